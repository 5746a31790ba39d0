"""Mutations that add or remove states and terms. Each keeps every dataset's total amplitude.

Ordinary and oscillating amplitudes have separate totals, since one cannot stand in for the other.
"""

import math

from ..layout import AMPLITUDES, ENERGIES, INDICES, KINDS, N_STATES, N_TERMS
from .genotype import append_term, count_dof, delete_term, reduce_genotype, terms_of
from .lanes import Pointer, Record, kernel
from .random import below, uniform

# In lattice units, where a blind guess at an energy is drawn from.
GUESS_LOW, GUESS_HIGH = 0.03, 4.0


@kernel
def clamp_energy(problem: Record, energy: float) -> float:
    return min(max(energy, problem.min_energy), problem.max_energy)


@kernel
def guess_energy(problem: Record, organism: Pointer, random: Pointer) -> float:
    """Anywhere on a log scale, or beside an existing state, or above the highest."""
    n_states, kind = int(organism[N_STATES]), uniform(random)
    if n_states == 0 or kind < 0.3:
        energy = GUESS_LOW * math.exp(uniform(random) * math.log(GUESS_HIGH / GUESS_LOW))
    elif kind < 0.75:
        energy = organism[ENERGIES + below(random, n_states)] * math.exp(uniform(random) - 0.5)
    else:
        energy = organism[ENERGIES + n_states - 1] * (1.2 + uniform(random))
    return clamp_energy(problem, energy)


@kernel
def share_amplitude(organism: Pointer, terms: Pointer, state: int, random: Pointer) -> None:
    """Give the dataset a term for `state`, paid for by its other terms."""
    share, taken = 0.01 + 0.5 * uniform(random), 0.0
    for term in range(int(terms[N_TERMS])):
        if organism[KINDS + int(terms[INDICES + term])] == organism[KINDS + state]:
            part = share * terms[AMPLITUDES + term]
            terms[AMPLITUDES + term] -= part
            taken += part
    append_term(terms, taken if taken != 0.0 else share, state)


@kernel
def find_term(terms: Pointer, state: int) -> int:
    for term in range(int(terms[N_TERMS])):
        if terms[INDICES + term] == state:
            return term
    return -1


@kernel
def neighbour(organism: Pointer, terms: Pointer, state: int, direction: int, held: bool) -> int:
    """The next state of the same kind in this direction, among those `held` by the dataset if asked."""
    other = state + direction
    while 0 <= other < organism[N_STATES]:
        if organism[KINDS + other] == organism[KINDS + state] and (not held or find_term(terms, other) >= 0):
            return other
        other += direction
    return -1


@kernel
def hand_over(organism: Pointer, terms: Pointer, term: int, to_held: bool) -> None:
    """Delete a term. Its amplitude goes to the held neighbours, or to the nearest state, held or not."""
    state, amplitude = int(terms[INDICES + term]), terms[AMPLITUDES + term]
    delete_term(terms, term)
    lower, upper = (
        neighbour(organism, terms, state, -1, to_held),
        neighbour(organism, terms, state, 1, to_held),
    )
    if to_held and lower < 0 and upper < 0:
        lower, upper = (
            neighbour(organism, terms, state, -1, False),
            neighbour(organism, terms, state, 1, False),
        )
        to_held = False
    to_lower = 1.0 if upper < 0 else 0.0
    if lower >= 0 and upper >= 0:
        span = organism[ENERGIES + upper] - organism[ENERGIES + lower]
        to_lower = (organism[ENERGIES + upper] - organism[ENERGIES + state]) / span if span > 0.0 else 0.5
        if not to_held:
            to_lower = 1.0 if to_lower > 0.5 else 0.0
    for side in range(2):
        heir, share = (upper, 1.0 - to_lower) if side else (lower, to_lower)
        if heir >= 0 and share > 0.0:
            at = find_term(terms, heir)
            if at >= 0:
                terms[AMPLITUDES + at] += share * amplitude
            else:
                append_term(terms, share * amplitude, heir)


@kernel
def add_state(problem: Record, rates: Record, organism: Pointer, random: Pointer) -> None:
    reduce_genotype(problem, organism)
    state, spare = int(organism[N_STATES]), count_dof(problem, organism) - 2
    if state >= rates.max_states:
        return
    organism[ENERGIES + state] = guess_energy(problem, organism, random)
    organism[KINDS + state] = 1.0 if rates.oscillating and uniform(random) < 0.5 else 0.0
    organism[N_STATES] = state + 1
    first, density = below(random, problem.n_datasets), uniform(random)
    for offset in range(problem.n_datasets):
        terms = terms_of(organism, (first + offset) % problem.n_datasets)
        if spare > 0 and terms[N_TERMS] < rates.max_terms and (offset == 0 or uniform(random) < density):
            share_amplitude(organism, terms, state, random)
            spare -= 1
    reduce_genotype(problem, organism)


@kernel
def remove_state(problem: Record, organism: Pointer, random: Pointer) -> None:
    reduce_genotype(problem, organism)
    if organism[N_STATES] < 2:
        return
    state = below(random, int(organism[N_STATES]))
    for d in range(problem.n_datasets):
        terms = terms_of(organism, d)
        term = find_term(terms, state)
        if term >= 0:
            hand_over(organism, terms, term, problem.n_datasets == 1 or uniform(random) < 0.5)
    reduce_genotype(problem, organism)


@kernel
def add_term(problem: Record, rates: Record, organism: Pointer, random: Pointer) -> None:
    reduce_genotype(problem, organism)
    terms = terms_of(organism, below(random, problem.n_datasets))
    state = below(random, int(organism[N_STATES]))
    if terms[N_TERMS] < rates.max_terms and count_dof(problem, organism) > 1 and find_term(terms, state) < 0:
        share_amplitude(organism, terms, state, random)


@kernel
def remove_term(problem: Record, organism: Pointer, random: Pointer) -> None:
    reduce_genotype(problem, organism)
    terms = terms_of(organism, below(random, problem.n_datasets))
    if terms[N_TERMS] > 1:
        hand_over(organism, terms, below(random, int(terms[N_TERMS])), True)
