"""Refitting forms on resamples, and errors from the scatter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.solver import Batch
from ...model.form import Form
from ...statistics.problem import Problem
from ...statistics.resampling import CHUNK, Resampler, whitened_shifts
from .matching import undercut
from .rivals import Rival
from .weights import Member

# A refit is done when χ² can fall by less than this: the parameters are then within 0.01σ.
TOLERANCE, MOST_STEPS = 1e-4, 100
# Blurred forms crawl along flat valleys, where further steps change nothing that matters.
DRAW_TOLERANCE, DRAW_STEPS = 1e-3, 25
# The average rests on the tails of its draws, so it takes this many however few resamples are kept.
FEWEST_DRAWS = 1536
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Refits:
    # The best form on each resample; a failed refit is a row of NaN. `amplitude` is [resample, dataset, state].
    energy: np.ndarray
    chi2: np.ndarray
    amplitude: np.ndarray
    # For the average: which member was refitted on each resample, and its values for the best form's states.
    drawn: np.ndarray
    draws: np.ndarray


def _in_order(form: Form, energy: np.ndarray) -> np.ndarray:
    """Indices [resample, state] that undo crossings among states which only their energy tells apart."""
    order = np.tile(np.arange(form.n_states), (len(energy), 1))
    if (energy[:, 1:] > energy[:, :-1]).all():
        return order
    kinds = [(flag, held.tobytes()) for flag, held in zip(form.kind, form.amplitude.T != 0, strict=True)]
    for kind in set(kinds):
        alike = np.flatnonzero([kind == other for other in kinds])
        order[:, alike] = alike[np.argsort(energy[:, alike], axis=1, kind="stable")]
    return order


class Bootstrap:
    """Each resample is fitted with the best form, and with one member of the average, picked by weight.

    So the average costs one more bootstrap, however many members it has. A chunk is one array, to checkpoint.
    """

    def __init__(
        self,
        problems: Mapping[int, Problem],
        best: Rival,
        members: Sequence[Member],
        seed: int,
        n_resamples: int,
    ) -> None:
        self._problems, self._best, self._members, self._n_resamples = problems, best, members, n_resamples
        self.resampler = Resampler(
            problems[0].datasets, seed, max(n_resamples, FEWEST_DRAWS if members else 0)
        )
        self._scales = np.sqrt([problems[m.rival.cut].variance_scale(m.form) for m in members])
        self._best_scale = problems[0].variance_scale(best.form) ** 0.5

    def _refit_best(self, shifts: Sequence[np.ndarray], count: int) -> np.ndarray:
        problem, form = self._problems[0], self._best.form
        rows = np.full((len(shifts[0]), form.n_states + 1 + form.amplitude.size), np.nan)
        if count > 0:
            data = problem.data + self._best_scale * whitened_shifts(
                problem, [shift[:count] for shift in shifts]
            )
            fits = problem.solver.fit(data, [form], MOST_STEPS, TOLERANCE)
            order = _in_order(form, fits.energy)
            amplitude = np.take_along_axis(fits.amplitude, order[:, None], axis=2).reshape(len(order), -1)
            found = np.column_stack([np.take_along_axis(fits.energy, order, axis=1), fits.chi2, amplitude])
            rows[:count] = np.where((fits.converged & np.isfinite(fits.chi2))[:, None], found, np.nan)
        return rows

    def _draw(self, shifts: Sequence[np.ndarray], chunk: int) -> np.ndarray:
        size, members = len(shifts[0]), self._members
        rows = np.full((size, 1 + self._best.form.n_states), np.nan)
        if not members:
            return rows
        # Evenly spaced marks give every member its due share, with no noise from drawing them.
        marks = (np.arange(size) + (chunk + 1) * _GOLDEN % 1) / size
        rows[:, 0] = drawn = np.searchsorted(np.cumsum([member.weight for member in members])[:-1], marks)
        cuts = np.array([member.rival.cut for member in members])[drawn]
        for cut in np.unique(cuts):
            problem, chosen = self._problems[int(cut)], np.flatnonzero(cuts == cut)
            used, which = np.unique(drawn[chosen], return_inverse=True)
            batch = problem.solver.batch([members[m].form for m in used])
            free = np.arange(batch.energy.shape[1]) < np.array(
                [[members[m].rival.form.n_states] for m in used]
            )
            noise = self._scales[drawn[chosen], None] * whitened_shifts(
                problem, [shift[chosen] for shift in shifts]
            )
            each = Batch(*(array[which] for array in batch))
            fits = problem.solver.run(
                problem.data + noise, each, DRAW_STEPS, DRAW_TOLERANCE, free=free[which]
            )
            for i, m in enumerate(used):
                form, places = members[m].rival.form, members[m].places
                energy = fits.energy[which == i, : form.n_states]
                energy = np.take_along_axis(energy, _in_order(form, energy), axis=1)
                energy[undercut(form, energy)] = np.nan
                rows[chosen[which == i], 1:] = np.where(places >= 0, energy[:, places], np.nan)
        return rows

    def run_chunk(self, chunk: int) -> np.ndarray:
        shifts = self.resampler.shifts(chunk)
        return np.hstack(
            [self._refit_best(shifts, self._n_resamples - chunk * CHUNK), self._draw(shifts, chunk)]
        )

    def unpack(self, table: np.ndarray) -> Refits:
        """From the rows of all chunks."""
        n_datasets, n = self._best.form.amplitude.shape
        table = table.reshape(len(table), n * (n_datasets + 2) + 2)
        kept = table[: self._n_resamples]
        amplitude = kept[:, n + 1 : -n - 1].reshape(len(kept), n_datasets, n)
        return Refits(
            kept[:, :n], kept[:, n], amplitude, np.nan_to_num(table[:, -n - 1]).astype(int), table[:, -n:]
        )
