"""Breeding, level by level: the genotype's two halves, its term lists, and the pairs in each list."""

from ..layout import (
    AMPLITUDES,
    CHI2,
    DOF,
    ENERGIES,
    HEAD,
    INDEX_BITS,
    MAX_STATES,
    N_STATES,
    N_TERMS,
    STATUS,
    TERM_LIST,
    UNSCORED,
)
from .coding import CODE_BITS, cross_bits, decode, encode
from .genotype import copy_values, count_dof, terms_of
from .lanes import Pointer, Record, advance, kernel, same_place
from .length_moves import clamp_energy
from .mutation import restore_signs
from .random import below, uniform

ELEMENTWISE, RANDOM_PAIRS, IN_ORDER, SUBSET = 0, 1, 2, 3


@kernel
def blend(rates: Record, first: float, second: float, random: Pointer) -> float:
    """A point on the line through both values, up to δ beyond either, that keeps their common sign."""
    if rates.integer_coded:
        return decode(cross_bits(encode(first), encode(second), CODE_BITS, random), first)
    weight = -rates.delta + uniform(random) * (1.0 + 2.0 * rates.delta)
    value = second + weight * (first - second)
    return value if value * first > 0.0 or first * second <= 0.0 else first


@kernel
def untaken(taken: int, number: int) -> int:
    """The place of the clear bit that has `number` clear bits below it."""
    place = 0
    while taken >> place & 1 or number > 0:
        number -= 1 - (taken >> place & 1)
        place += 1
    return place


@kernel
def cross_lists(
    rates: Record, first: Pointer, second: Pointer, child: Pointer, way: int, limit: int, random: Pointer
) -> None:
    """Each pointer is at a list's length, which is followed by its values and then its integers."""
    n_first, n_second = int(first[0]), int(second[0])
    if way == SUBSET:
        count = 0
        for i in range(n_first + n_second):
            pair = advance(first, i) if i < n_first else advance(second, i - n_first)
            last_chance = count == 0 and i == n_first + n_second - 1
            if count < limit and (last_chance or uniform(random) < 0.5):
                child[1 + count], child[1 + MAX_STATES + count] = pair[1], pair[1 + MAX_STATES]
                count += 1
        child[0] = count
        return
    taken = 0
    for i in range(1, 1 + max(n_first, n_second)):
        if way < IN_ORDER and i <= min(n_first, n_second):
            j = 1 + untaken(taken, below(random, n_second + 1 - i)) if way == RANDOM_PAIRS else i
            taken |= 1 << (j - 1)
            child[i] = blend(rates, first[i], second[j], random)
            integers = int(first[MAX_STATES + i]), int(second[MAX_STATES + j])
            child[MAX_STATES + i] = cross_bits(integers[0], integers[1], INDEX_BITS, random)
        elif i > n_second or (i <= n_first and uniform(random) < 0.5):
            child[i], child[MAX_STATES + i] = first[i], first[MAX_STATES + i]
        else:
            # The elements that found no partner follow in their order.
            j = 1 + untaken(taken, i - 1 - n_first) if way == RANDOM_PAIRS else i
            child[i], child[MAX_STATES + i] = second[j], second[MAX_STATES + j]
    child[0] = max(n_first, n_second)


@kernel
def picks(problem: Record, rates: Record, random: Pointer) -> bool:
    """Whether a list is crossed by picking whole elements. One correlator is bred as the paper first has it."""
    return problem.n_datasets > 1 and uniform(random) < rates.p_list_crossover


@kernel
def choose_way(problem: Record, rates: Record, random: Pointer) -> int:
    if picks(problem, rates, random):
        return IN_ORDER + below(random, 2)
    return RANDOM_PAIRS if problem.n_datasets > 1 and uniform(random) < rates.p_random_pairs else ELEMENTWISE


@kernel
def cross_halves(
    problem: Record, rates: Record, first: Pointer, second: Pointer, child: Pointer, random: Pointer
) -> None:
    """The list of states with the list of states, and the term lists with the term lists."""
    way = choose_way(problem, rates, random)
    states = advance(child, N_STATES)
    cross_lists(
        rates, advance(first, N_STATES), advance(second, N_STATES), states, way, rates.max_states, random
    )
    for state in range(int(child[N_STATES])):
        child[ENERGIES + state] = clamp_energy(problem, child[ENERGIES + state])
    whole_lists = picks(problem, rates, random)
    for d in range(problem.n_datasets):
        ours, theirs, terms = terms_of(first, d), terms_of(second, d), terms_of(child, d)
        if whole_lists:
            copy_values(ours if uniform(random) < 0.5 else theirs, terms, TERM_LIST)
        else:
            cross_lists(
                rates, ours, theirs, terms, choose_way(problem, rates, random), rates.max_terms, random
            )


@kernel
def breed(
    problem: Record,
    rates: Record,
    first: Pointer,
    second: Pointer,
    child: Pointer,
    width: int,
    random: Pointer,
) -> None:
    """Write a child. A clone keeps its parent's score, and stands in for a child with no freedom left."""
    copy_values(first, child, width)
    if same_place(first, second):
        return
    if picks(problem, rates, random):
        # The states of one parent, and all terms of the other. The opposite child is bred too.
        copy_values(advance(second, HEAD), advance(child, HEAD), width - HEAD)
    else:
        cross_halves(problem, rates, first, second, child, random)
    if count_dof(problem, child) < 1:
        copy_values(first, child, width)
        return
    if rates.oscillating:
        restore_signs(problem, child)
    # The rates of mutation follow χ²/n_dof, which the child takes from its parents until it is scored.
    child[CHI2], child[DOF] = first[CHI2] + second[CHI2], first[DOF] + second[DOF]
    child[STATUS] = UNSCORED


# `cross_lists` relies on both kinds of list having one shape.
assert ENERGIES - N_STATES == AMPLITUDES - N_TERMS == 1
