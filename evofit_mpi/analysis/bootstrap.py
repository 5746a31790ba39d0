"""Refitting forms on resamples, and errors from the scatter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels.solver import Form
from ..prepare.problem import Problem
from .resampling import Resampler, whitened_shifts
from .rivals import Rival

# A refit is done when χ² can fall by less than this: the parameters are then within 0.003σ.
TOLERANCE = 1e-5
MOST_STEPS = 60


@dataclass(frozen=True)
class Refits:
    """One row for each resample; a failed refit is a row of NaN."""

    energy: np.ndarray
    chi2: np.ndarray
    # [resample, dataset, state], for the best form only.
    amplitude: np.ndarray


def spread(samples: np.ndarray) -> np.ndarray:
    """Standard deviations along the first axis, with runaway refits pulled in to 4σ and failed ones ignored."""
    usable = samples[np.isfinite(samples).all(axis=tuple(range(1, samples.ndim)))]
    if len(usable) < 2:
        return np.full(samples.shape[1:], np.nan)
    low, middle, high = np.quantile(usable, [0.1587, 0.5, 0.8413], axis=0)
    size = np.where(high > low, high - low, 1.0)
    return np.clip((usable - middle) / size, -2.0, 2.0).std(axis=0, ddof=1) * (high - low)


def _in_order(form: Form, energy: np.ndarray) -> np.ndarray:
    """Indices [resample, state] that undo crossings among states which only their energy tells apart."""
    order = np.tile(np.arange(form.n_states), (len(energy), 1))
    kinds = [
        (flag, held.tobytes()) for flag, held in zip(form.oscillating, form.amplitude.T != 0, strict=True)
    ]
    for kind in set(kinds):
        alike = np.flatnonzero([kind == other for other in kinds])
        order[:, alike] = alike[np.argsort(energy[:, alike], axis=1, kind="stable")]
    return order


class Bootstrap:
    """Refits `rivals`, of which the first is the best form. A chunk's results are one array, to checkpoint."""

    def __init__(
        self, problems: Mapping[int, Problem], rivals: Sequence[Rival], resampler: Resampler
    ) -> None:
        self._problems, self._rivals, self._resampler = problems, rivals, resampler
        self._scales = [problems[rival.cut].variance_scale(rival.form) ** 0.5 for rival in rivals]

    def run_chunk(self, chunk: int) -> np.ndarray:
        shifts = self._resampler.shifts(chunk)
        whitened = {
            cut: whitened_shifts(self._problems[cut], shifts) for cut in {r.cut for r in self._rivals}
        }
        columns = []
        for i, (rival, scale) in enumerate(zip(self._rivals, self._scales, strict=True)):
            problem = self._problems[rival.cut]
            fits = problem.solver.fit(
                problem.data + scale * whitened[rival.cut], [rival.form], MOST_STEPS, TOLERANCE
            )
            order = _in_order(rival.form, fits.energy)
            parts = [np.take_along_axis(fits.energy, order, axis=1), fits.chi2[:, None]]
            if i == 0:
                parts.append(
                    np.take_along_axis(fits.amplitude, order[:, None], axis=2).reshape(len(order), -1)
                )
            columns.append(np.hstack(parts))
            columns[-1][~(fits.converged & np.isfinite(fits.chi2))] = np.nan
        return np.hstack(columns)

    def unpack(self, table: np.ndarray | None) -> list[Refits]:
        """From the rows of all chunks; None for no resamples."""
        if table is None:
            table = np.zeros(
                (0, sum(r.form.n_states + 1 for r in self._rivals) + self._rivals[0].form.amplitude.size)
            )
        refits, start = [], 0
        for i, rival in enumerate(self._rivals):
            n, n_amplitudes = rival.form.n_states, 0 if i else rival.form.amplitude.size
            energy, chi2, amplitude = np.split(
                table[:, start : start + n + 1 + n_amplitudes], [n, n + 1], axis=1
            )
            refits.append(Refits(energy, chi2[:, 0], amplitude.reshape(len(table), n_amplitudes // n, n)))
            start += n + 1 + n_amplitudes
        return refits
