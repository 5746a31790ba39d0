"""Which levels of a large matrix get a number. Each has been fitted alone, and is known by its overlaps."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...data.quantiles import quantiles
from ...settings import Settings
from ..level import Flaw, Level
from .resolution import CLEAR_OF_ZERO, SPACING, with_degeneracies

# Draws and resamples are paired at random so often.
_N_PAIRED = 4096
# The shares of a Gaussian that lie within 1σ, 2σ and 3σ.
_COVERED = 0.6827, 0.9545, 0.9973


def _scatter_in_order(levels: Sequence[Level]) -> np.ndarray:
    """[level]: how much further the nth lowest energy strays from the nth level's value than that level itself does.

    Each draw of the levels gets the noise of a resample, and is then sorted. With q_p the pth quantile, this is

        the largest over p in _COVERED of  q_p |nth lowest - value| / q_p |own shift|.

    It is 1 unless levels may pass each other. A neighbour that seldom passes, but then by far, makes a long tail,
    which a root mean square would not cover. `levels` ascend, and share their draws.
    """
    values = np.array([level.energy for level in levels])
    drawn = np.column_stack([shifts for level in levels for shifts in level.quantity.systematic.values()])
    noise = np.random.default_rng(0).standard_normal((_N_PAIRED, len(levels)))
    noise *= [level.quantity.stat_error for level in levels]
    shifts = np.sqrt(len(drawn)) * drawn[np.arange(_N_PAIRED) % len(drawn)] + noise
    # The ground state dominates all operators in the end. What a poor one may hide far below it is too faint to count.
    energies = np.maximum(values + shifts, values[0] - np.abs(shifts[:, :1]))
    own, in_order = (np.array(quantiles(np.abs(x), *_COVERED)) for x in (shifts, np.sort(energies) - values))
    return np.max(in_order / own, axis=0)


def _as_nth(level: Level, scatter: float, is_precise: bool) -> Level:
    """With the error of the nth lowest energy. What its neighbours add is systematic.

    A precise level keeps at least its own error. An imprecise one is known better from where its neighbours lie.
    """
    quantity = level.quantity
    if scatter > 1 and quantity.sys_error > 0:
        factor = np.sqrt((scatter * quantity.error) ** 2 - quantity.stat_error**2) / quantity.sys_error
        systematic = {name: factor * shifts for name, shifts in quantity.systematic.items()}
        return dataclasses.replace(level, quantity=dataclasses.replace(quantity, systematic=systematic))
    if is_precise:
        return level
    samples = level.energy + scatter * (level.samples - level.energy)
    return dataclasses.replace(level, quantity=quantity.mapped(level.energy, scatter), samples=samples)


def _flaw(level: Level, ground: Level, spacing: float, settings: Settings) -> Flaw | None:
    """The ground state must stand clear of zero. Any other must stand clear of it, or be known within the spacing."""
    if settings.is_lightest(level.energy) or settings.is_heaviest(level.energy):
        return Flaw.AT_LIMIT
    if level.energy == ground.energy:
        is_known = CLEAR_OF_ZERO * level.error < level.energy
    else:
        is_known = SPACING * level.error < max(level.energy - ground.energy, spacing)
    return None if level.error > 0 and is_known else Flaw.UNCERTAIN


def numbered(levels: Sequence[Level], complete: float, settings: Settings) -> tuple[list[Level], float]:
    """In ascending order; and the energy up to which the spectrum is complete, which is that of the last number.

    The numbers end at the first level that has a flaw, or that lies above `complete`. Later sound ones are only found.
    """
    own = sorted(levels, key=lambda level: level.energy)
    spacing = (own[-1].energy - own[0].energy) / max(len(own) - 1, 1)
    listed: list[Level] = []
    for level, scatter in zip(own, _scatter_in_order(own), strict=True):
        flaw = level.flaw or _flaw(level, own[0], spacing, settings)
        if not listed or (listed[-1].resolved and level.energy <= complete):
            nth = _as_nth(level, scatter, flaw is None)
            if not (level.flaw or _flaw(nth, own[0], spacing, settings)):
                listed.append(nth)
                continue
        listed.append(dataclasses.replace(level, flaw=flaw or Flaw.ABOVE_COMPLETE))
    return with_degeneracies(listed), max(
        (level.energy for level in listed if level.resolved), default=np.nan
    )
