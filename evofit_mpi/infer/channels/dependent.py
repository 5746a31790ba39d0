"""What the channels share whose correlators depend on the states of two-point functions, and are fitted with those."""

import dataclasses
from abc import abstractmethod
from collections.abc import Collection, Sequence

import numpy as np

from ...data.correlator import Correlator, require_same_configurations
from ...data.signal import mean_and_error
from ...errors import InputError
from ...findings import Cause, Findings
from ...model.correlators import Correlators
from ...model.form import Form
from ...model.interface import Model
from ...model.two_points import OnTwoPoints
from ...parallel import Team
from ...settings import Settings
from ...statistics.curves import Curves
from ...statistics.dataset import Dataset, binned
from ...statistics.fit import Fit
from ...statistics.modes import Modes
from ...statistics.observations import Observations
from ...statistics.problem import Problem
from ...statistics.resampling import count_resamples
from ..outcome import Named, Outcome
from ..preparing.datasets import FEWEST_SLICES, prepare
from ..preparing.window import latest_start
from ..searching.best_form import covariance_entry
from ..searching.search import Search
from .correlators import correlators_model, spectrum_outcome
from .interface import Channel, warn_of_partition

# A ground state must be the lightest state in this share of the members.
LIGHTEST = 0.5


def _for_each_end(
    sources: Collection[str], sinks: Collection[str], settings: Settings
) -> dict[str, Settings]:
    """By two-point function: the settings with the given values for its end, or for both if it stands at both."""
    for given in settings.given:
        if not given.is_gap and len(names := sinks if given.at_sink else sources) > 1:
            raise InputError(
                f"{given} is one energy, but there are {len(names)} two-point functions at that end. Give a --gap, "
                "which holds for each, or fit them apart."
            )
    return {
        name: settings.with_given(
            [given for given in settings.given if name in (sinks if given.at_sink else sources)],
            max(settings.min_gap_at() * (name in sources), settings.min_gap_at(sink=True) * (name in sinks)),
        )
        for name in [*sources, *sinks]
    }


def two_point_problems(
    two_points: Sequence[Correlator],
    ends: tuple[Collection[str], Collection[str]],
    settings: Settings,
    team: Team,
    findings: Findings,
) -> dict[str, Problem]:
    """By name, for those that have a signal. `ends` are the names of the sources and of the sinks."""
    warn_of_partition(settings, findings)
    datasets = prepare(two_points, settings, team, findings)
    of_end = _for_each_end(*ends, settings)
    return {dataset.name: Problem([dataset], of_end[dataset.name]) for dataset in datasets}


def side_by_side(ends: Sequence[Outcome], sources: Collection[str] = ()) -> Outcome:
    """One outcome from those of the two-point functions. If there are several and `sources`, the others are sinks."""
    levels = []
    for end in ends:
        name = end.datasets[0].name
        side = ("source" if name in sources else "sink") if sources and len(ends) > 1 else None
        levels += [dataclasses.replace(level, hadron=name, side=side) for level in end.levels]
    return Outcome([end.parts[0] for end in ends], sorted(levels, key=lambda level: level.energy))


def _dependent_dataset(correlator: Correlator, sides: Sequence[Dataset], tmax: int | None) -> Dataset:
    """Its window starts where the states of all its two-point functions hold, and has only slices with an error."""
    mean, error = mean_and_error(correlator.samples)
    times = correlator.times
    usable = np.flatnonzero(
        (error > 0) & (times >= max(side.tmin for side in sides)) & (times <= (tmax or times[-1]))
    )
    if len(usable) < FEWEST_SLICES:
        raise InputError(
            f"{correlator.source}: {correlator.name} has {len(usable)} usable time slices in the window of its "
            f"two-point functions, and a fit needs {FEWEST_SLICES}. Check --tmin, --tmax and --first-time."
        )
    scale = float(np.hypot(mean, error)[usable].max())
    return binned(correlator, sides[0].ensemble, scale, int(times[usable[0]]), int(times[usable[-1]]))


class Dependent(Channel):
    """The islands search each two-point function. All correlators share one covariance, so that common noise cancels.

    A kind of such correlators says what its model is, and what is told of the fit.
    """

    def __init__(
        self, correlators: Sequence[Correlator], problems: Sequence[Problem], tmax: int | None
    ) -> None:
        settings = problems[0].settings
        is_diagonal = settings.covariance == "diagonal"
        self.settings = settings if is_diagonal else dataclasses.replace(settings, covariance="joint")
        self.name = correlators[0].name
        self.problems = list(problems)
        self.n_listed = len(problems)
        self.n_resamples = count_resamples(settings, problems[0].ensembles[0].n_config)
        self.sides = [problem.datasets[0] for problem in problems]
        self.datasets = [_dependent_dataset(correlator, self.sides, tmax) for correlator in correlators]

    @abstractmethod
    def model(self, sides: Sequence[Correlators], modes: Modes) -> OnTwoPoints:
        """From the models of the two-point functions. Those are the first of the observations."""

    @abstractmethod
    def named(self, fit: Fit, outcome: Outcome) -> list[Named]:
        """The quantities to quote. The outcome has the levels of the two-point functions."""

    @abstractmethod
    def curves(self, fit: Fit) -> Curves:
        """Those of the dependent correlators."""

    def modelled(self, forms: Sequence[Form], cut: int) -> tuple[Model, Modes] | None:
        """The two-point functions keep their windows, unless there is no prior and so few states miss those too."""
        moving = self.datasets if self.estimator.has_prior else [*self.sides, *self.datasets]
        may_move = self.settings.tmin is None and all(d.tmin + cut <= latest_start(d) for d in moving)
        if not all(form.ordinary.any() for form in forms) or (cut and not may_move):
            return None
        if self.estimator.has_prior:
            later = [dataclasses.replace(dataset, tmin=dataset.tmin + cut) for dataset in self.datasets]
            observations = Observations([*self.sides, *later], self.settings)
        else:
            observations = Observations(moving, self.settings, cut)
        pairs = zip(self.problems, forms, strict=True)
        sides = [
            correlators_model(problem, form, observations.times, alike_ends=True) for problem, form in pairs
        ]
        modes = Modes(observations)
        return self.model(sides, modes), modes

    def outcome(self, fit: Fit, searches: Sequence[Search]) -> Outcome:
        ends = [spectrum_outcome(fit, self.problems[n], search, n) for n, search in enumerate(searches)]
        outcome = side_by_side(ends)
        observations = fit.observations
        fitted = zip(observations.datasets, observations.points_of_each, strict=True)
        others = [(dataclasses.replace(d, tmin=d.tmin + observations.cut), n) for d, n in fitted][
            self.n_listed :
        ]
        return dataclasses.replace(
            outcome,
            parts=[
                dataclasses.replace(part, covariance=covariance_entry(fit.response)) for part in outcome.parts
            ],
            named=self.named(fit, outcome),
            dependent=others,
            more_curves=[self.curves(fit)],
        )

    def doubt(self, fit: Fit, outcome: Outcome, findings: Findings) -> None:
        """A faint state below the ground state can stand in for a hadron that should have been named."""
        assert isinstance(fit.model, OnTwoPoints)
        for side, is_lightest in zip(self.sides, fit.model.lightest_states(fit.members), strict=True):
            if is_lightest.mean() < LIGHTEST:
                text = f"decays more slowly than the ground state of {side.name}. Is that its two-point function?"
                findings.doubt(Cause.MODEL, text, self.name)


def own_problems(
    two_points: Sequence[Correlator],
    dependent: Sequence[Correlator],
    settings: Settings,
    team: Team,
    findings: Findings,
) -> list[Problem]:
    """For one `Dependent` channel, which needs all of its two-point functions. Empty if one has no signal."""
    require_same_configurations(
        [*two_points, *dependent], "They are fitted together, and so must be measured together."
    )
    names = [correlator.name for correlator in two_points]
    problems = two_point_problems(two_points, (names, ()), settings, team, findings)
    for name in names:
        if name not in problems:
            findings.doubt(
                Cause.NO_SIGNAL, "holds no decaying signal, so it gives no states to fit with.", name
            )
    return list(problems.values()) if len(problems) == len(names) else []
