"""Mutations of values and indices, and the schedule that chooses among all mutations."""

import math

from ..layout import (
    AMPLITUDES,
    CHI2,
    CONVERGED,
    DOF,
    ENERGIES,
    INDEX_BITS,
    INDICES,
    KINDS,
    N_STATES,
    N_TERMS,
    STATUS,
    UNSCORED,
    WANTS_LOCAL_STEP,
    WANTS_RECOUPLING,
    Move,
)
from .coding import CODE_BITS, decode, encode, flip_bits
from .genotype import count_dof, must_be_positive, reduce_genotype, state_of, swap_pairs, terms_of
from .lanes import Pointer, Record, advance, kernel
from .length_moves import add_state, add_term, remove_state, remove_term
from .random import below, gaussian, uniform

ADD_STATE, REMOVE_STATE, ADD_TERM, REMOVE_TERM = map(
    int, (Move.ADD_STATE, Move.REMOVE_STATE, Move.ADD_TERM, Move.REMOVE_TERM)
)
PERTURB, SWITCH_OSCILLATION, FLIP_INDEX_BITS, PERMUTE, REDUCE = map(
    int, (Move.PERTURB, Move.SWITCH_OSCILLATION, Move.FLIP_INDEX_BITS, Move.PERMUTE, Move.REDUCE)
)


@kernel
def badness(organism: Pointer, alpha: float) -> float:
    """The paper's 1 - exp(-α χ²/n_dof): poor fits search widely, good ones nearby."""
    return 1.0 - math.exp(-alpha * organism[CHI2] / max(organism[DOF], 1.0))


@kernel
def varied(rates: Record, value: float, sigma: float, random: Pointer) -> float:
    if rates.integer_coded:
        return decode(flip_bits(encode(value), CODE_BITS, rates.p_bit, random), value)
    return value + sigma * gaussian(random)


@kernel
def perturb(problem: Record, rates: Record, organism: Pointer, random: Pointer) -> None:
    """Vary every parameter, or a single one, unless that would leave its allowed range."""
    sigma = rates.sigma_parm * badness(organism, rates.alpha_parm)
    only = below(random, problem.n_points - count_dof(problem, organism)) if rates.single_parameter else -1
    parameter = int(organism[N_STATES])
    for state in range(parameter):
        if only < 0 or only == state:
            energy = varied(rates, organism[ENERGIES + state], sigma, random)
            if problem.min_energy <= energy <= problem.max_energy:
                organism[ENERGIES + state] = energy
    for d in range(problem.n_datasets):
        terms = terms_of(organism, d)
        for term in range(int(terms[N_TERMS])):
            if only < 0 or only == parameter:
                amplitude = varied(rates, terms[AMPLITUDES + term], sigma, random)
                if amplitude > 0.0 or not must_be_positive(
                    problem, organism, d, state_of(organism, terms, term)
                ):
                    terms[AMPLITUDES + term] = amplitude
            parameter += 1


@kernel
def restore_signs(problem: Record, organism: Pointer) -> None:
    """A term that has moved from an oscillating state to an ordinary one may have to turn positive."""
    for d in range(problem.n_datasets):
        terms = terms_of(organism, d)
        for term in range(int(terms[N_TERMS])):
            if terms[AMPLITUDES + term] < 0.0 and must_be_positive(
                problem, organism, d, state_of(organism, terms, term)
            ):
                terms[AMPLITUDES + term] *= -1.0


@kernel
def apply_move(problem: Record, rates: Record, organism: Pointer, move: int, random: Pointer) -> None:
    n_states = int(organism[N_STATES])
    terms = terms_of(organism, below(random, problem.n_datasets))
    n_terms = int(terms[N_TERMS])
    if move == ADD_STATE:
        add_state(problem, rates, organism, random)
    elif move == REMOVE_STATE:
        remove_state(problem, organism, random)
    elif move == ADD_TERM:
        add_term(problem, rates, organism, random)
    elif move == REMOVE_TERM:
        remove_term(problem, organism, random)
    elif move == PERTURB:
        perturb(problem, rates, organism, random)
    elif move == SWITCH_OSCILLATION and rates.oscillating:
        state = below(random, n_states)
        organism[KINDS + state] = 1.0 - organism[KINDS + state]
    elif move == FLIP_INDEX_BITS:
        for term in range(n_terms):
            terms[INDICES + term] = flip_bits(int(terms[INDICES + term]), INDEX_BITS, rates.p_bit, random)
    elif move == PERMUTE:
        swap_pairs(advance(organism, ENERGIES), below(random, n_states), below(random, n_states))
        swap_pairs(advance(terms, AMPLITUDES), below(random, n_terms), below(random, n_terms))
    elif move == REDUCE:
        reduce_genotype(problem, organism)
    if rates.oscillating:
        restore_signs(problem, organism)
    organism[STATUS] = max(organism[STATUS], UNSCORED)


@kernel
def request_local_step(rates: Record, organism: Pointer, random: Pointer) -> None:
    if rates.p_local > 0.0:
        organism[STATUS] = WANTS_RECOUPLING if uniform(random) < rates.p_recouple else WANTS_LOCAL_STEP


@kernel
def mutate(problem: Record, rates: Record, organism: Pointer, targeted: bool, random: Pointer) -> None:
    """The paper's mutation step. A `targeted` mutant always changes, and always gets a local step."""
    many, moves = problem.n_datasets > 1, 0
    if targeted:
        kind = uniform(random)
        if kind < 0.4:
            moves = 1 << ADD_STATE
        elif kind < 0.6:
            moves = 1 << REMOVE_STATE
        elif kind < 0.8:
            moves = 1 << ADD_STATE | 1 << REMOVE_STATE
        elif many and kind < 0.9:
            moves = 1 << (ADD_TERM + below(random, 2))
        else:
            moves = 1 << (SWITCH_OSCILLATION if rates.oscillating and uniform(random) < 0.5 else PERTURB)
    else:
        if uniform(random) < rates.p_len * badness(organism, rates.alpha_len):
            moves = 1 << (REMOVE_STATE if uniform(random) < 1.0 - 1.0 / organism[N_STATES] else ADD_STATE)
        moves |= (uniform(random) < rates.p_parm) << PERTURB
        if rates.oscillating:
            moves |= (uniform(random) < rates.p_oscillate) << SWITCH_OSCILLATION
        if many:
            moves |= (uniform(random) < rates.p_term) << (ADD_TERM + below(random, 2))
            moves |= (uniform(random) < rates.p_index) << FLIP_INDEX_BITS
            moves |= (uniform(random) < rates.p_permute) << PERMUTE
            moves |= (uniform(random) < rates.p_reduce) << REDUCE
    for move in range(REDUCE + 1):
        if moves >> move & 1:
            apply_move(problem, rates, organism, move, random)
    resized = moves & (1 << ADD_STATE | 1 << REMOVE_STATE)
    if targeted or (many and resized) or (organism[STATUS] != CONVERGED and uniform(random) < rates.p_local):
        request_local_step(rates, organism, random)
