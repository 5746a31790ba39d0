"""A channel of several hadrons: its levels' shifts from the free hadrons."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.correlator import Correlator
from ...data.ensemble import Ensemble
from ...data.matrix import Matrix
from ...data.signal import SIGNAL
from ...model.terms import Kind
from ...notation import with_error
from ...statistics.curves import Curves
from ...statistics.dataset import Dataset, as_arrays
from ...statistics.influence import Quantity, summed
from ...statistics.resampling import resampled
from ..level import Level, ground_state
from ..outcome import Named, Outcome

# With an infinite scattering length, Lüscher's formula puts the lowest level of two hadrons 3.79 / (2μ L²) below
# threshold. In a box with m L ≥ 4, where m is the lighter mass, that is under this share of m.
LARGEST_SHIFT = 0.25
TOO_LARGE = "too large for an interaction"
FROM_RATIO = "the lowest shift and level come from a fit of the channel's ratio to its hadrons"


@dataclass(frozen=True)
class Hadron:
    # Folded as its dataset is, and not binned.
    correlator: Correlator
    dataset: Dataset
    curves: Curves
    mass: Quantity
    first_gap: float
    # How many of it the channel holds.
    count: int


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


def wrap_energies(hadrons: Sequence[Hadron]) -> tuple[float, ...]:
    """The differences of energy, for each way that some hadrons travel backwards and the others forwards."""
    counts, masses = np.array([(hadron.count, hadron.mass.value) for hadron in hadrons]).T
    backward = np.array(list(itertools.product(*(range(hadron.count + 1) for hadron in hadrons)))[1:-1])
    return tuple(np.unique(np.abs((counts - 2 * backward) @ masses).round(12)).tolist())


def ground_correlator(matrix: Matrix, levels: Sequence[Level]) -> Correlator:
    """Of the combination of operators that has no overlap with the other resolved levels."""
    fitted = [level.overlaps for level in levels if level.kind == Kind.ORDINARY and level.resolved]
    z = np.array([[size.value * phase for size, phase in overlaps.values()] for overlaps in fitted]).T
    norms = np.maximum(np.linalg.norm(z, axis=1), np.finfo(float).tiny)
    vector = np.linalg.pinv(z / norms[:, None])[0] / norms
    return dataclasses.replace(
        matrix.first, samples=(matrix.samples() @ vector.conj() @ vector).real, imaginary=None
    )


def ratio_of(channel: Correlator, hadrons: Sequence[Hadron]) -> Correlator:
    """The folded channel over its hadrons' correlators, times their ground states' curves, while they have a signal.

    That cancels their common noise and excited states. What is left is a sum over states, of either sign, whose lowest
    energy is the shift plus the curves' masses. Each configuration enters to first order.
    """
    first = max(channel.first_time, *(hadron.dataset.first_time for hadron in hadrons))
    times = np.arange(first, min(channel.times[-1], *(hadron.dataset.reach for hadron in hadrons)) + 1)
    factor = np.ones(())
    relative = np.zeros(())
    for hadron in hadrons:
        own = hadron.correlator.samples[:, times - hadron.correlator.first_time] / hadron.dataset.scale
        mass = np.array([hadron.mass.value])
        curve = hadron.dataset.time_form.terms(mass, np.array([Kind.ORDINARY]), times)[0][:, 0]
        factor = factor * (curve / own.mean(axis=0)) ** hadron.count
        relative = relative + hadron.count * (own / own.mean(axis=0) - 1)
    samples = channel.samples[:, times - channel.first_time]
    samples = np.nan_to_num(factor * (samples - samples.mean(axis=0) * relative), posinf=0.0, neginf=0.0)
    return dataclasses.replace(
        channel, name=f"{channel.name} over its hadrons", samples=samples, first_time=first
    )


def _shift(level: Level, hadrons: Sequence[Hadron], ensemble: Ensemble) -> Quantity | None:
    if level.kind != Kind.ORDINARY or not np.isfinite(level.error):
        return None
    return summed([(1.0, level.quantity), *((-hadron.count, hadron.mass) for hadron in hadrons)], ensemble)


def shift_warning(shift: Quantity, hadrons: Sequence[Hadron]) -> str | None:
    """For a lowest shift that lies clearly beyond LARGEST_SHIFT × the lightest mass, for each pair of hadrons."""
    lightest = min(hadrons, key=lambda hadron: hadron.mass.value)
    n_pairs = math.comb(sum(hadron.count for hadron in hadrons), 2)
    mass = lightest.mass.value
    if not abs(shift.value) - SIGNAL * shift.error > LARGEST_SHIFT * n_pairs * mass:
        return None
    return (
        f"The lowest shift, {with_error(shift.value, shift.error)}, is {abs(shift.value) / mass:.0%} of the energy of "
        f"{lightest.dataset.name}. That is {TOO_LARGE}, unless the state is deeply bound or the box is very small. "
        "Check that --hadron names each hadron of the channel, with its momentum."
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


def with_shifts(
    outcome: Outcome, hadrons: Sequence[Hadron], ratio: Outcome | None, seed: int, notes: list[str]
) -> Outcome:
    """`ratio` is a good fit of the ratio. Its ground state gives the lowest shift if it is more precise.

    The level is then that shift plus the hadrons, so that energies and shifts have one covariance.
    """
    ensemble = outcome.ensembles[0]
    ground = ground_state(outcome.levels)
    levels = []
    of_ratio = ground_state(ratio.levels) if ratio else None
    for level in outcome.levels:
        shift = _shift(level, hadrons, ensemble)
        if level is ground and shift and of_ratio and of_ratio.error < shift.error:
            free = [(float(hadron.count), hadron.mass) for hadron in hadrons]
            threshold = sum(count * mass.value for count, mass in free)
            shift = of_ratio.quantity.mapped(of_ratio.energy - threshold, 1.0)
            energy = summed([(1.0, shift), *free], ensemble)
            samples = resampled([energy], [ensemble], seed, len(level.samples))[:, 0]
            level = dataclasses.replace(level, quantity=energy, samples=samples)
            notes.append(FROM_RATIO)
        levels.append(dataclasses.replace(level, shift=shift))
    named = [
        Named(hadron.dataset.name, hadron.mass, "", "hadrons", {"count": hadron.count}) for hadron in hadrons
    ]
    arrays = as_arrays("shift_ratio", [_without_wrap_around(ratio)] if ratio else [])
    curves = [hadron.curves for hadron in hadrons]
    return dataclasses.replace(
        outcome, levels=levels, named=named, more_curves=curves, arrays={**outcome.arrays, **arrays}
    )
