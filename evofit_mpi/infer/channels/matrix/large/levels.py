"""The fit of one rotated correlator, whose lowest state is a level of the matrix."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .....data.signal import EXACT
from .....findings import Findings
from .....model.correlators import Correlators
from .....model.form import Form
from .....model.interface import Model
from .....model.ladder import HARMFUL_GAP
from .....model.prior import Suppression
from .....model.terms import Kind
from .....settings import Settings
from .....statistics.budget import BudgetEntry, budget_of
from .....statistics.curves import Curves
from .....statistics.dataset import Dataset
from .....statistics.goodness import Goodness
from .....statistics.modes import Modes
from .....statistics.pilots import evidence, posterior_quantiles
from .....statistics.plain_errors import energy_errors
from .....statistics.problem import Problem
from ....judging.given import GivenFacts
from ....judging.verdict import judge_fit, judge_wrap_around
from ....level import Level
from ....outcome import LadderEntry
from ....preparing.datasets import widest_dataset
from ....preparing.folding import Folded
from ....preparing.scouting import scout
from ....preparing.window import POSSIBLE_FIT, scouted_window
from ....searching.best_form import CovarianceEntry, covariance_entry
from ....searching.listed_fit import Members
from ....searching.wrap_around import with_wrap_around_marked
from ....stages import Stages
from ...correlators import correlators_model, spectrum_curves, spectrum_levels
from ...interface import Channel, ladder_entries, members_of
from ...principal import own_levels
from ..gevp import STRONG

# A rotation may leave the unseen states as strong as the level, or far below the noise: down to this share of the
# least relative error. The evidence is found at so many strengths between the two.
WEAKEST, N_SUPPRESSIONS = 1e-3, 6
N_QUANTILES = 64


@dataclass(frozen=True)
class Direction:
    """A rotated operator, with the window and the states that a short search of its correlator found."""

    number: int
    dataset: Dataset
    form: Form
    # Of its level, in a fit with no prior.
    error: float
    # That of the whole matrix.
    lowest: float = np.inf
    # The share of other states that the errors of the rotation may leave in it.
    leak: float = 0.0

    @classmethod
    def of(cls, number: int, problem: Problem, form: Form) -> "Direction | None":
        """Its level is the ordinary state that stands out halfway through the strong signal. None if there is none.

        The others are dropped. The search may have split the level in two, and a state that it found above would
        hide weaker ones from the prior. Only under --thermal do those far above stay, or a fit could take the level for
        one of them, and a wrap-around term for the level.
        """
        (dataset,) = problem.datasets
        if not form.ordinary.any():
            return None
        # A late slice that stands out by chance is no signal.
        is_strong = (np.abs(dataset.mean) > STRONG * dataset.error)[dataset.window()]
        halfway = 1 + np.logical_and.accumulate(is_strong).sum() / 2
        sizes = form.ordinary * np.abs(form.amplitude[0]) * np.exp(-form.energy * halfway)
        level = int(sizes.argmax())
        is_far = form.energy > form.energy[level] + HARMFUL_GAP / max(dataset.reach - dataset.tmin, 1)
        kept = np.flatnonzero(
            ~form.ordinary | (is_far & problem.settings.thermal) | (np.arange(form.n_states) == level)
        )
        return cls(number, dataset, form.take(kept), float(energy_errors(problem, form)[level]))

    @property
    def energy(self) -> float:
        return float(self.form.energy[self.form.ground])


def direction_of(number: int, folded: Folded, like: Dataset, settings: Settings) -> Direction | None:
    """None if it holds only noise. `like` has the bins, the earliest start and the latest end."""
    dataset = widest_dataset(folded, like.ensemble, settings, Findings())
    if dataset is None or dataset.scale < 0:
        return None
    dataset = dataclasses.replace(dataset, tmax=min(dataset.tmax, like.tmax))
    if dataset.tmax - like.tmin > 2:
        dataset = dataclasses.replace(dataset, tmin=max(dataset.tmin, like.tmin))
    found = scout(dataclasses.replace(dataset, oscillating=like.oscillating), settings)
    # Among many correlators, some would lose their best slices by chance.
    if found.p_value < POSSIBLE_FIT:
        found = scouted_window(dataset, dataclasses.replace(settings, oscillating=like.oscillating), False)[0]
    return Direction.of(number, found.problem, with_wrap_around_marked(found.problem, found.form))


@dataclass(frozen=True)
class LevelFit:
    """What is told of one rotated correlator."""

    dataset: Dataset
    # Its own level, and then any that the user added beside it.
    levels: list[Level]
    thermal: list[Level]
    n_points: int
    goodness: Goodness
    findings: Findings
    ladders: list[LadderEntry]
    given: list[GivenFacts]
    curves: Curves
    covariance: CovarianceEntry
    members: Members
    budget: BudgetEntry | None
    chi2_samples: np.ndarray


class RotatedLevel(Channel):
    """Its unseen states lie above the `threshold`, as those of the whole matrix do. `name` is the matrix's."""

    n_listed = 1
    shows_search = False
    shares_draws = True

    def __init__(
        self,
        name: str,
        direction: Direction,
        settings: Settings,
        n_resamples: int = 0,
        threshold: float = 0.0,
    ) -> None:
        self.direction = direction
        self.name = name
        self.settings = settings
        self.n_resamples = n_resamples
        self.problems = [Problem([direction.dataset], settings)]
        self._gap = max(threshold - direction.energy, 0.0)

    @property
    def min_gaps(self) -> list[float]:
        """The user's bound counts only where it says more than the threshold."""
        return [bound * (bound > self._gap) for bound in super().min_gaps]

    def ladder_model(self) -> tuple[Correlators, Modes]:
        """With unseen states that are as strong as the level."""
        (problem,) = self.problems
        # Without --thermal, a light term is rather what is left of any lower level.
        lowest = self.direction.lowest if self.settings.thermal else np.inf
        model = correlators_model(problem, self.direction.form, problem.times, True, lowest)
        return model.with_min_gaps([self._gap], 1), Modes(problem, self.direction.energy)

    def modelled(self, forms: Sequence[Form], cut: int) -> tuple[Model, Modes] | None:
        """The window has been chosen already. The posterior of ln λ is its flat prior times the evidence.

        λ is what a perfect rotation would leave of the unseen states. Its errors add the leak, so they get λ + leak.
        """
        if cut:
            return None
        model, modes = self.ladder_model()
        spectrum = model.spectrum
        ordinary = spectrum.kind == Kind.ORDINARY
        # The ordinary states come first, with their strengths after their energies.
        places = ordinary.sum() + np.flatnonzero(ordinary & ~spectrum.seen)
        grid = self._log_suppressions()
        scores = []
        for logarithm in self._with_leak(grid):
            model.prior.suppression = Suppression(places, np.array([logarithm]), np.zeros(1))
            scores.append(evidence(model, modes))
        shares = (np.arange(N_QUANTILES) + 0.5) / N_QUANTILES
        quantiles = posterior_quantiles(grid, np.array(scores), shares)
        model.prior.suppression = Suppression(
            places, self._with_leak(quantiles), np.interp(quantiles, grid, scores)
        )
        return model, modes

    def _log_suppressions(self) -> np.ndarray:
        """The range of ln λ. A fixed one would press a precise level down, with states that are not there."""
        dataset = self.direction.dataset
        noise = np.abs(dataset.error / dataset.mean)[dataset.window()]
        return np.linspace(np.log(WEAKEST * np.clip(np.nanmin(noise), EXACT, 1.0)), 0.0, N_SUPPRESSIONS)

    def _with_leak(self, log_suppressions: np.ndarray) -> np.ndarray:
        return np.log(np.exp(log_suppressions) + self.direction.leak)

    def fitted(self, stages: Stages, is_lowest: bool) -> LevelFit | None:
        """None if the fit broke down. In any but the lowest, a weak light term is what is left of a lower level."""
        form = self.direction.form
        if (fit := self.estimator.fit(self, [form], [], stages)) is None:
            return None
        (problem,) = self.problems
        levels, thermal, given = spectrum_levels(fit, problem, form, self.n_resamples)
        findings = Findings()
        judge_fit(self, fit, fit.judged, self.advice(fit), Findings(), findings)
        if is_lowest:
            judge_wrap_around(thermal, self.settings, findings)
        spectrum = fit.model.spectra[0]
        listed = np.arange(spectrum.n_states) == np.argmax(spectrum.kind == Kind.ORDINARY)
        return LevelFit(
            self.direction.dataset,
            own_levels(levels),
            thermal,
            int(problem.points_of_each[0]),
            fit.judged,
            findings,
            ladder_entries(self.name, fit),
            given,
            spectrum_curves(fit, problem),
            covariance_entry(fit.response),
            members_of(fit, 0, listed, problem.times, 1),
            budget_of(fit, "E0", 1, 1.0) if is_lowest else None,
            fit.resampled_chi2(self.n_resamples),
        )
