"""The spectrum of a matrix: its members' states, matched from the bottom and averaged."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...model.terms import Kind
from ...statistics.estimate import Estimate
from ...statistics.influence import Quantity
from ...statistics.matrix_problem import MatrixProblem
from ..level import Flaw, Level, Overlaps

# A state is listed if fits with this much of the weight have it, and can be resolved with this much.
LISTED, ESTABLISHED = 0.3, 0.7
# In errors: how far a resolved level lies from zero, and how close two degenerate ones are.
FROM_ZERO, DEGENERATE = 4.0, 3.0
# A level cannot be numbered if the typical spacing is less than this many of its errors.
FROM_NEIGHBOURS = 4.0
# Errors that move the levels in step confuse no numbers, so a large matrix may have up to this many times more.
MOST_LEEWAY = 2.0


def slots_for(kinds: Sequence[np.ndarray], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From each member's kinds: the kind of each state of the average, and the weight behind it."""
    slots: list[Kind] = []
    presence: list[float] = []
    for kind in Kind:
        counts = np.array([np.sum(own == kind) for own in kinds])
        shares = [share for n in range(counts.max()) if (share := weights @ (counts > n)) >= LISTED]
        slots, presence = slots + [kind] * len(shares), presence + shares
    return np.array(slots), np.array(presence)


def matrix_flaws(
    energy: Estimate, slots: np.ndarray, presence: np.ndarray, problem: MatrixProblem, spacing: float
) -> list[Flaw | None]:
    flaws: list[Flaw | None] = []
    for n, (value, error) in enumerate(zip(energy.value, energy.error, strict=True)):
        tests = {
            Flaw.LOST: presence[n] < ESTABLISHED,
            Flaw.AT_LIMIT: value < 1.1 * problem.settings.min_energy,
            Flaw.ABSORBER: np.sum(slots[:n] == slots[n]) >= problem.n_operators,
            Flaw.UNCERTAIN: not FROM_ZERO * error < value,
            Flaw.UNNUMBERED: n > 0 and slots[n - 1] == slots[n] and not FROM_NEIGHBOURS * error < spacing,
            Flaw.ABOVE_UNRESOLVED: n > 0 and slots[n - 1] == slots[n] and flaws[-1] is not None,
        }
        flaws.append(next((flaw for flaw, applies in tests.items() if applies), None))
    return flaws


def _with_degeneracies(levels: list[Level], energy: Estimate) -> list[Level]:
    """`energy` is in the order of the levels."""
    products = energy.influence.T @ energy.influence
    variance = energy.error[:, None] ** 2 + energy.error**2 - 2 * products
    kinds, resolved = (
        np.array([level.kind for level in levels]),
        np.array([level.resolved for level in levels]),
    )
    agree = (energy.value[:, None] - energy.value) ** 2 < DEGENERATE**2 * variance
    alike = (kinds[:, None] == kinds) & np.outer(resolved, resolved) & ~np.eye(len(levels), dtype=bool)
    # Two levels that the data tell apart also part all those below from all those above.
    for lower, upper in np.argwhere(np.triu(alike & ~agree)):
        own = kinds == kinds[lower]
        parted = np.outer(own & (np.arange(len(own)) <= lower), np.arange(len(own)) >= upper)
        agree &= ~(parted | parted.T)
    agree &= alike
    return [
        dataclasses.replace(level, degenerate_with=tuple(map(int, np.flatnonzero(row))))
        for level, row in zip(levels, agree, strict=True)
    ]


def _squared(overlap: Quantity, sign: float) -> Quantity:
    slope = 2 * overlap.value
    influence = {label: sign * slope * own for label, own in overlap.influence.items()}
    return Quantity(sign * overlap.value**2, slope * overlap.stat_error, slope * overlap.sys_error, influence)


def matrix_levels(
    problem: MatrixProblem,
    average: Estimate,
    measured: np.ndarray,
    diagonal: Sequence[str],
    signs: np.ndarray,
    slots: np.ndarray,
    presence: np.ndarray,
    places: np.ndarray,
    phases: np.ndarray,
    samples: np.ndarray,
    threshold: float,
) -> tuple[list[Level], list[Level]]:
    """The spectrum, and the wrap-around terms. `average` is [energy and overlaps, slot], as is `measured`.

    `diagonal` has each operator's own correlator, by name, and `signs` the sign of each slot in those.
    `places` are the slots' states in the best fit. Each independent operator accounts for a level; one that no
    fit determines is listed at the `threshold` of the tower, with no error.
    """
    energy = average.part(0)
    ordinary = energy.value[slots == Kind.ORDINARY]
    spacing = max((threshold - ordinary[0]) / len(ordinary), problem.spacing)
    flaws = matrix_flaws(energy, slots, presence, problem, spacing * min(problem.in_step**0.5, MOST_LEEWAY))
    states = [
        Level.of(
            int(places[n]),
            measured[0, n],
            slots[n],
            samples[:, n],
            flaw=flaws[n],
            overlaps=Overlaps(list(measured[1:, n]), phases[:, n]),
            amplitudes={
                name: _squared(z, signs[n]) for name, z in zip(diagonal, measured[1:, n], strict=True)
            },
        )
        for n in range(len(slots))
    ]
    order = np.array([n for n in np.argsort(energy.value, kind="stable") if slots[n] != Kind.WRAP_AROUND])
    levels = _with_degeneracies([states[n] for n in order], energy.take(order))
    least = max(threshold, levels[-1].energy)
    missing = Level(
        -1, least, np.nan, np.nan, Kind.ORDINARY, np.full(len(samples), np.nan), Flaw.UNDETERMINED
    )
    n_missing = min(problem.n_operators, problem.most_levels) - int(np.sum(slots == Kind.ORDINARY))
    return levels + [missing] * n_missing, [state for state in states if state.kind == Kind.WRAP_AROUND]
