"""The shifts of a channel's levels from their free levels."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from ...data.ensemble import Ensemble
from ...data.signal import SIGNAL
from ...model.terms import Kind
from ...notation import with_error
from ...statistics.dataset import Dataset, as_arrays
from ...statistics.influence import Quantity, summed
from ...statistics.resampling import resampled
from ..level import Level, ground_state
from ..outcome import Named, Outcome
from .free_levels import FreeLevel, own_free_levels

# With an infinite scattering length, Lüscher's formula puts the lowest level of two hadrons 3.79 / (2μ L²) below
# threshold. In a box with m L ≥ 4, where m is the lighter mass, that is under this share of m.
LARGEST_SHIFT = 0.25
TOO_LARGE = "too large for an interaction"
FROM_RATIO = "the lowest shift and level come from a fit of the channel's ratio to its hadrons"
HIGHER_FROM_RATIOS = "each come from the ratio to the hadrons of its free level"

# Gives a good fit of that level's ratio to those hadrons, or None.
FitOfRatio = Callable[[Level, FreeLevel], Outcome | None]


def first_gap(outcome: Outcome) -> float:
    """From the ground state to the next, in the middle of the members. Of a matrix, to its first unresolved state."""
    n = 1
    if outcome.levels[0].overlaps:
        n = sum(level.resolved and level.kind == Kind.ORDINARY for level in outcome.levels)
    gaps = []
    for _, fit in [member for part in outcome.parts for member in part.listed_members]:
        energies = fit.form.energy[fit.form.ordinary]
        with_unseen = np.r_[energies, energies[-1] + (fit.unseen_gap or 0.0)]
        gaps.append(with_unseen[min(n, len(energies))] - energies[0])
    return float(np.median(gaps))


def shift_warning(shift: Quantity, free: FreeLevel) -> str | None:
    """For a lowest shift that lies clearly beyond LARGEST_SHIFT × the lightest mass, for each pair of hadrons."""
    lightest = min(free.hadrons, key=lambda hadron: hadron.mass.value)
    n_pairs = math.comb(len(free.hadrons), 2)
    mass = lightest.mass.value
    if not (n_pairs and abs(shift.value) - SIGNAL * shift.error > LARGEST_SHIFT * n_pairs * mass):
        return None
    return (
        f"The lowest shift, {with_error(shift.value, shift.error)}, is {abs(shift.value) / mass:.0%} of the energy of "
        f"{lightest.dataset.name}. That is {TOO_LARGE}, unless the state is deeply bound or the box is very small. "
        "Check that --hadron or --free names each hadron of the channel, with its momentum."
    )


def _without_wrap_around(outcome: Outcome) -> Dataset:
    """As the average has those terms, with the energies that the hadrons give them."""
    dataset = outcome.datasets[0]
    held = [term for term in outcome.thermal if dataset.name in term.amplitudes]
    energy, amplitude = (
        np.array([(term.energy, term.amplitudes[dataset.name].value) for term in held]).reshape(-1, 2).T
    )
    terms = dataset.time_form.terms(energy, np.full(len(held), Kind.WRAP_AROUND), dataset.times)[0]
    return dataclasses.replace(dataset, samples=dataset.samples - terms @ amplitude / dataset.scale)


def _from_ratio(level: Level, free: FreeLevel, ratio: Outcome, ensemble: Ensemble, seed: int) -> Level | None:
    """The level as that shift plus the hadrons, so that energies and shifts have one covariance.

    None unless the ratio is the more precise. It must agree with the channel's own fit, or it shows another state.
    """
    found = ground_state(ratio.levels)
    if not (found and level.shift and found.error < level.shift.error):
        return None
    shift = found.quantity.mapped(found.energy - free.energy, 1.0)
    if abs(shift.value - level.shift.value) > SIGNAL * math.hypot(shift.error, level.shift.error):
        return None
    energy = summed([(1.0, shift), *free.terms(1.0)], ensemble)
    samples = resampled([energy], [ensemble], seed, len(level.samples))[:, 0]
    return dataclasses.replace(level, quantity=energy, samples=samples, shift=shift)


def with_shifts(
    outcome: Outcome, free_levels: Sequence[FreeLevel], fit_of_ratio: FitOfRatio, seed: int, notes: list[str]
) -> Outcome:
    """The `free_levels` ascend. Only the first level of each gets a ratio, since no other shares its noise."""
    ensemble = outcome.ensembles[0]
    ground = ground_state(outcome.levels)
    levels = list(outcome.levels)
    places = [n for n, level in enumerate(levels) if level.kind == Kind.ORDINARY and np.isfinite(level.error)]
    owners = own_free_levels(np.array([levels[n].energy for n in places]), free_levels)
    arrays = dict(outcome.arrays)
    budget = outcome.budget
    higher = []
    for number, (n, free) in enumerate(zip(places, owners, strict=True)):
        if free is None:
            continue
        level = levels[n]
        shift = summed([(1.0, level.quantity), *free.terms(-1.0)], ensemble)
        levels[n] = dataclasses.replace(level, shift=shift, free=free.names)
        ratio = (
            fit_of_ratio(level, free)
            if level.resolved and (level is ground or len(free_levels) > 1)
            else None
        )
        if ratio and level is ground:
            arrays |= as_arrays("shift_ratio", [_without_wrap_around(ratio)])
        if ratio and (better := _from_ratio(levels[n], free, ratio, ensemble, seed)):
            levels[n] = better
            if level is ground:
                notes.append(FROM_RATIO)
                budget = None
            else:
                higher.append(f"E{number}")
    if higher:
        notes.append(f"the shifts and levels {', '.join(higher)} {HIGHER_FROM_RATIOS}")
    hadrons = dict.fromkeys(hadron for free in free_levels for hadron in free.hadrons)
    counts = [{"count": free_levels[0].hadrons.count(hadron)} for hadron in hadrons]
    return dataclasses.replace(
        outcome,
        levels=levels,
        named=[
            Named(h.dataset.name, h.mass, "", "hadrons", count)
            for h, count in zip(hadrons, counts, strict=True)
        ],
        free_levels=[(free.names, summed(free.terms(1.0), ensemble)) for free in free_levels],
        more_curves=[hadron.curves for hadron in hadrons],
        budget=budget,
        arrays=arrays,
    )
