"""The estimator of --states: a fixed number of states, and no prior."""

import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...findings import Findings
from ...model.form import Form, numbers_in_kind
from ...model.ladder import ClosedLadder, Ladder, Seen
from ...model.terms import Kind
from ...parallel import Team
from ...statistics.covariance import variance_scale
from ...statistics.dataset import Dataset
from ...statistics.fit import Fit
from ...statistics.resampling import resampled
from ...statistics.textbook import textbook_fit
from ..level import Level
from ..outcome import Outcome, Part
from ..preparing.datasets import TOLERATED_INFLATION
from ..preparing.window import GOOD_FIT
from ..searching.best_form import BestForm, covariance_entry
from ..searching.search import Search
from .average import Estimator
from .windows import later_windows

if TYPE_CHECKING:
    from ..channels.interface import Channel
    from ..stages import Stages


def _as_single_form(states: Sequence[Level], datasets: Sequence[Dataset], fit: Fit) -> BestForm:
    """From states that ascend. Its resamples are those of its errors, to first order."""
    n_resamples = len(states[0].samples)
    absent = states[0].quantity.scaled(0.0)
    amplitudes = [state.amplitudes.get(dataset.name, absent) for dataset in datasets for state in states]
    value, error = np.array([(z.value, z.error) for z in amplitudes]).T.reshape(2, -1, len(states))
    energy = np.array([state.energy for state in states])
    kind = np.array([state.kind for state in states])
    to_zero = np.array([dataset.scale * dataset.at_zero(energy, kind) for dataset in datasets])
    samples = resampled(
        amplitudes, fit.observations.ensembles, fit.observations.settings.seed or 0, n_resamples
    )
    return BestForm(
        Form(energy, kind, value / to_zero),
        np.array([state.error for state in states]),
        value,
        error,
        fit.overall,
        None,
        np.column_stack([state.samples for state in states]),
        samples.reshape(n_resamples, *value.shape),
        fit.resampled_chi2(n_resamples),
    )


class Textbook(Estimator):
    has_prior = False
    breakdown = "the plain fit broke down from every start. Try fewer --states."

    def _on_first_window(self, channel: "Channel", forms: Sequence[Form]) -> Fit | None:
        """From the first start of the window that so many states describe; failing that, the best."""
        fits = []
        for n, (model, modes) in enumerate(later_windows(channel, forms, Team())):
            if (n_points := modes.observations.n_points) <= model.n_free:
                if n:
                    break
                raise InputError(
                    f"{channel.subject}: --states {self.settings.states} has {model.n_free} parameters, and the window "
                    f"only {n_points} points. Lower --states, or widen the window with --tmin and --tmax."
                )
            if fit := textbook_fit(model, modes):
                fits.append(fit)
                if fit.overall.p_value > GOOD_FIT:
                    break
        return max(fits, key=lambda fit: fit.overall.p_value, default=None)

    def fit(
        self, channel: "Channel", forms: Sequence[Form], searches: Sequence[Search], stages: "Stages"
    ) -> Fit | None:
        with stages.phase("final_fit"):
            return stages.team.on_root(lambda: self._on_first_window(channel, forms), lambda _: None)

    def wanted_states(self, energy: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """The lowest of each kind, and wrap-around terms only on request."""
        is_low = numbers_in_kind(kind) < self.settings.states
        return np.where(kind == Kind.WRAP_AROUND, self.settings.thermal, is_low)

    def ladder(self, seen: Seen, kind: Kind, rank: int = 1) -> Ladder:
        return ClosedLadder(seen, self.settings.states or 0)

    def listed(self, part: Part, levels: Sequence[Level], fit: Fit, first: int) -> Part:
        """The fit itself is the single form, and its window may start later than the search's."""
        observations = fit.observations
        places = slice(first, first + len(part.datasets))
        datasets = [
            dataclasses.replace(d, tmin=d.tmin + observations.cut) for d in observations.datasets[places]
        ]
        states = sorted([*levels, *part.thermal], key=lambda state: state.energy)
        return dataclasses.replace(
            part,
            datasets=datasets,
            n_points=observations.points_of_each[places],
            covariance=covariance_entry(fit.response),
            single_form=_as_single_form(states, datasets, fit),
            is_plain=True,
        )

    def outcome(
        self, channel: "Channel", fit: Fit, searches: Sequence[Search], findings: Findings
    ) -> Outcome:
        outcome = super().outcome(channel, fit, searches, findings)
        observations = fit.observations
        count = self.settings.states
        findings.warnings.append(
            f"A plain fit of {count} state{'s' * (count != 1)}: its errors ignore all other states, which may shift "
            "the levels by more. Leave out --states for errors that allow for them."
        )
        if observations.cut:
            findings.notes.append(
                f"the window starts {observations.cut} slice(s) later, as so few states miss the earlier ones (--tmin)"
            )
        spare = max(fit.overall.dof * block.n_points / observations.n_points for block in observations.blocks)
        factor = np.sqrt(variance_scale(min(e.n_independent for e in observations.ensembles), spare))
        is_whole = not any(
            block.whitening.diagonal or block.whitening.regulated for block in observations.blocks
        )
        if is_whole and not self.settings.finite_sample and factor**2 > TOLERATED_INFLATION:
            findings.warnings.append(
                f"The covariance has few samples for its size, so these errors are too small by about a factor "
                f"{factor:.2g}, and the p-value is too low. Shorten the window."
            )
        return outcome
