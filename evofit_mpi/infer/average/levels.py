"""The spectrum: each level averaged over forms and windows."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...model.terms import Kind
from ...statistics.resampling import spread
from ..level import Flaw, Level
from .bootstrap import Refits
from .matching import gaps, lower_neighbours
from .rivals import Rival
from .weights import Member

# The ends of the central 68% and 95% intervals, and each end's share in the centre and in the error.
_ENDS = (0.0228, 0.1587, 0.8413, 0.9772)
_TO_CENTRE = np.array([3, 1, 1, 3]) / 8
_TO_ERROR = np.array([-3 / 16, -1 / 8, 1 / 8, 3 / 16])
# How far the 95% interval may reach beyond the 68% one, in half-widths of that; a Gaussian has 1. A few per
# cent of the weight always sits on late windows that know next to nothing, and contradict nothing.
LONGEST_TAIL = 3.0
# A resolved level has this much of the weight behind it, and lies this many errors from zero and from
# the level below.
LEAST_WEIGHT, FROM_ZERO, FROM_BELOW = 0.1, 4.0, 2.0
# The highest of three or more states is a level only if a state above it could move it by less than this
# share of its gap.
ABSORBER = 0.05


def _single_form_level(best: Rival, state: int, refits: Refits, widen: float) -> Level:
    energy, samples = best.form.energy[state], refits.energy[:, state]
    error = float(spread(samples)) if len(samples) else best.error[state]
    samples = energy + widen * np.nan_to_num(samples - energy)
    return Level(state, energy, widen * error, 0.0, Kind(best.form.kind[state]), samples)


def _averaged_level(
    best: Rival, state: int, members: Sequence[Member], refits: Refits, widen: float
) -> Level:
    """The draws are refits of members picked by weight, so they scatter by noise and by choice of form.

    They are skewed, since unseen states only ever push a level one way. The level is placed half way between
    the weighted mean of the fits and the centre of the draws' intervals, and its error is their width.
    """
    fitted = np.array([m.form.energy[m.places[state]] if m.places[state] >= 0 else np.nan for m in members])
    weights, draws = np.array([m.weight for m in members]) * np.isfinite(fitted), refits.draws[:, state]
    if weights.sum() < LEAST_WEIGHT or np.isfinite(draws).mean() < LEAST_WEIGHT / 2:
        level = _single_form_level(best, state, refits, widen)
        return dataclasses.replace(level, flaw=Flaw.LOST)
    ends = np.nanquantile(draws, _ENDS)
    reach = LONGEST_TAIL * (ends[2] - ends[1]) / 2
    ends = np.clip(ends, ends[1] - reach, ends[2] + reach)
    energy = (np.nansum(weights * np.clip(fitted, ends[0], ends[-1])) / weights.sum() + _TO_CENTRE @ ends) / 2
    noise = draws - fitted[refits.drawn]
    error = widen * float(_TO_ERROR @ ends)
    stat_error = min(widen * float(spread(noise)), error)
    # Where the member drawn has no such state, the best form's refit of that resample stands in.
    standard, own = (
        (noise - np.nanmedian(noise)) / spread(noise),
        refits.energy[:, state] - best.form.energy[state],
    )
    standard[: len(own)] = np.where(np.isnan(standard[: len(own)]), own / spread(own), standard[: len(own)])
    samples = np.clip(np.nan_to_num(standard), -4, 4)
    samples = samples[: len(own)]
    samples = energy + stat_error * (samples - samples.mean()) / samples.std(ddof=1) if len(own) else samples
    sys_error = float(np.sqrt(error**2 - stat_error**2))
    return Level(state, energy, stat_error, sys_error, Kind(best.form.kind[state]), samples)


def _flaws(
    best: Rival, levels: Sequence[Level], limits: tuple[float, float], absorbers: bool
) -> list[Flaw | None]:
    form, flaws = best.form, list[Flaw | None]()
    below, above = gaps(form, np.array([level.energy for level in levels]))
    lower = lower_neighbours(form)
    for n, level in enumerate(levels):
        error, beneath = level.error, np.flatnonzero(lower[n])
        tests = [
            (
                not all(1.1 * limits[0] < e < 0.99 * limits[1] for e in (form.energy[n], level.energy)),
                Flaw.AT_LIMIT,
            ),
            (not 0 < (FROM_BELOW if len(beneath) else FROM_ZERO) * error < level.energy, Flaw.UNCERTAIN),
            (
                not FROM_BELOW * max([error, *(levels[m].error for m in beneath[-1:])]) < below[n],
                Flaw.NEAR_LOWER,
            ),
            (not error < above[n], Flaw.NEAR_HIGHER),
            # Its number in the spectrum would be unknown. A mere constant below it is the verdict's business.
            (
                any(flaws[m] and form.energy[m] > 1.1 * limits[0] for m in beneath),
                Flaw.ABOVE_UNRESOLVED,
            ),
            (
                absorbers and len(beneath) > 1 and np.isinf(above[n]) and error > ABSORBER * below[n],
                Flaw.ABSORBER,
            ),
        ]
        flaws.append(level.flaw or next((flaw for failed, flaw in tests if failed), None))
    return flaws


def average(
    best: Rival, members: Sequence[Member], refits: Refits, widen: np.ndarray, limits: tuple[float, float]
) -> list[Level]:
    """In ascending order. With no members, the best form alone. `widen` is a factor on each state's error."""
    levels = [
        _averaged_level(best, n, members, refits, widen[n])
        if members
        else _single_form_level(best, n, refits, widen[n])
        for n in range(best.form.n_states)
    ]
    flaws = _flaws(best, levels, limits, absorbers=bool(members))
    flagged = [dataclasses.replace(level, flaw=flaw) for level, flaw in zip(levels, flaws, strict=True)]
    return sorted(flagged, key=lambda level: level.energy)
