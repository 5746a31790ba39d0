"""Reading and tidying an organism: a list of states, and a list of (amplitude, index) terms per dataset."""

import math

import numpy as np

from ..layout import (
    AMPLITUDES,
    CHI2,
    COST,
    DOF,
    ENERGIES,
    FORM,
    HEAD,
    INDICES,
    KINDS,
    MAX_STATES,
    N_STATES,
    N_TERMS,
    TERM_LIST,
)
from .basis import as_dataset
from .lanes import Pointer, Record, advance, kernel
from .random import scramble

# Two opposite terms whose sum is smaller than this share of the larger one only mimic a derivative.
CANCELLATION = 0.2
# Terms of either sign that may be this many times the data could draw any smooth curve.
LARGEST_TERMS = 15.0


@kernel
def terms_of(organism: Pointer, dataset: int) -> Pointer:
    return advance(organism, HEAD + dataset * TERM_LIST)


@kernel
def state_of(organism: Pointer, terms: Pointer, term: int) -> int:
    """Indices are read modulo the number of states, so any bit pattern is valid."""
    index, n_states = int(terms[INDICES + term]), int(organism[N_STATES])
    return index if index < n_states else index % n_states


@kernel
def copy_values(source: Pointer, target: Pointer, count: int) -> None:
    for i in range(count):
        target[i] = source[i]


@kernel
def count_dof(problem: Record, organism: Pointer) -> int:
    """The paper's count: every state and term costs one, redundant or not."""
    dof = problem.n_points - int(organism[N_STATES])
    for d in range(problem.n_datasets):
        dof -= int(terms_of(organism, d)[N_TERMS])
    return dof


@kernel
def must_be_positive(problem: Record, organism: Pointer, dataset: int, state: int) -> bool:
    return not advance(as_dataset(problem.datasets), dataset).signed and not organism[KINDS + state]


@kernel
def append_term(terms: Pointer, amplitude: float, state: int) -> None:
    count = int(terms[N_TERMS])
    terms[AMPLITUDES + count], terms[INDICES + count], terms[N_TERMS] = amplitude, state, count + 1


@kernel
def delete_term(terms: Pointer, term: int) -> None:
    terms[N_TERMS] -= 1.0
    for i in range(term, int(terms[N_TERMS])):
        terms[AMPLITUDES + i], terms[INDICES + i] = terms[AMPLITUDES + i + 1], terms[INDICES + i + 1]


@kernel
def swap_pairs(pairs: Pointer, i: int, j: int) -> None:
    """Exchange two (energy, oscillating) or two (amplitude, index) pairs."""
    for part in range(0, 2 * MAX_STATES, MAX_STATES):
        pairs[part + i], pairs[part + j] = pairs[part + j], pairs[part + i]


@kernel
def reduce_genotype(problem: Record, organism: Pointer) -> None:
    """The one representation of this function: used states in ascending order, one term for each."""
    n_states, used = int(organism[N_STATES]), 0
    for d in range(problem.n_datasets):
        terms = terms_of(organism, d)
        for term in range(int(terms[N_TERMS])):
            used |= 1 << state_of(organism, terms, term)
    used = used if used else 1
    # The new place of every state, four bits each; unused states go last.
    places, n_used = 0, 0
    for state in range(n_states):
        if used >> state & 1:
            place, energy = 0, organism[ENERGIES + state]
            for other in range(n_states):
                rival = organism[ENERGIES + other]
                if used >> other & 1 and (rival < energy or (rival == energy and other < state)):
                    place += 1
            places |= place << 4 * state
            n_used += 1
    for d in range(problem.n_datasets):
        terms, count = terms_of(organism, d), 0
        for term in range(int(terms[N_TERMS])):
            index = places >> 4 * state_of(organism, terms, term) & 15
            amplitude, at = terms[AMPLITUDES + term], count
            while at > 0 and terms[INDICES + at - 1] > index:
                at -= 1
            if at > 0 and terms[INDICES + at - 1] == index:
                terms[AMPLITUDES + at - 1] += amplitude
                continue
            for i in range(count, at, -1):
                terms[AMPLITUDES + i], terms[INDICES + i] = terms[AMPLITUDES + i - 1], terms[INDICES + i - 1]
            terms[AMPLITUDES + at], terms[INDICES + at] = amplitude, index
            count += 1
        terms[N_TERMS] = count
    for state in range(n_states):
        if not used >> state & 1:
            organism[ENERGIES + state] = math.inf
        at = state
        while at > 0 and organism[ENERGIES + at - 1] > organism[ENERGIES + at]:
            swap_pairs(advance(organism, ENERGIES), at - 1, at)
            at -= 1
    for state in range(n_used, n_states):
        organism[ENERGIES + state] = organism[KINDS + state] = 0.0
    organism[N_STATES] = n_used


@kernel
def overlap(energy_sum: float, n_points: int) -> float:
    """The sum over the window of two exponentials' product, each 1 at its start."""
    return (1.0 - math.exp(-energy_sum * n_points)) / (1.0 - math.exp(-energy_sum))


@kernel
def cancels(dataset: Record, organism: Pointer, terms: Pointer) -> bool:
    """Whether two terms all but annihilate, or all terms together dwarf the data that they sum to."""
    negative, lead = False, dataset.tmin - dataset.origin
    for i in range(int(terms[N_TERMS])):
        negative = negative or terms[AMPLITUDES + i] < 0.0
    total = 0.0
    for i in range(int(terms[N_TERMS]) if negative else 0):
        first = state_of(organism, terms, i)
        e = organism[ENERGIES + first]
        a = terms[AMPLITUDES + i] * math.exp(-e * lead)
        total += abs(a)
        for j in range(i):
            second = state_of(organism, terms, j)
            f = organism[ENERGIES + second]
            b = terms[AMPLITUDES + j] * math.exp(-f * lead)
            if a * b < 0.0 and organism[KINDS + first] == organism[KINDS + second]:
                one, other = (
                    a * a * overlap(2 * e, dataset.n_points),
                    b * b * overlap(2 * f, dataset.n_points),
                )
                if one + other + 2.0 * a * b * overlap(e + f, dataset.n_points) < CANCELLATION**2 * max(
                    one, other
                ):
                    return True
    return total > LARGEST_TERMS * dataset.height


@kernel
def record_score(problem: Record, rates: Record, organism: Pointer, chi2: float) -> None:
    """Fill in χ², the degrees of freedom, the cost and the form."""
    n_states, dof = int(organism[N_STATES]), count_dof(problem, organism)
    form, cancelling = np.uint64(0), False
    for state in range(n_states):
        form = scramble(form + np.uint64(1.0 + organism[KINDS + state]))
    for d in range(problem.n_datasets):
        terms, held = terms_of(organism, d), 0
        for term in range(int(terms[N_TERMS])):
            held |= 1 << state_of(organism, terms, term)
        form = scramble(form + np.uint64(held))
        cancelling = cancelling or cancels(advance(as_dataset(problem.datasets), d), organism, terms)
    if rates.reduced_chi2:
        cost = chi2 / dof
    else:
        n_terms = problem.n_points - dof - n_states
        cost = rates.chi2_scale * chi2 + rates.term_cost * n_terms + rates.state_cost * n_states
    organism[COST] = cost if dof > 0 and cost < math.inf and not cancelling else math.inf
    organism[CHI2], organism[DOF], organism[FORM] = chi2, dof, int(form >> np.uint64(12))
