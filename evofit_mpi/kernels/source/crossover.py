"""Breeding: the state list and each dataset's term list are crossed as lists of pairs."""

from ..layout import (
    AMPLITUDES,
    CHI2,
    DOF,
    ENERGIES,
    INDEX_BITS,
    MAX_STATES,
    N_STATES,
    N_TERMS,
    STATUS,
    UNSCORED,
)
from .coding import CODE_BITS, cross_bits, decode, encode
from .genotype import copy_values, count_dof, terms_of
from .lanes import Pointer, Record, advance, kernel, same_place
from .length_moves import clamp_energy
from .mutation import restore_signs
from .random import below, uniform

ELEMENTWISE, IN_ORDER, SUBSET = 0, 1, 2


@kernel
def blend(rates: Record, first: float, second: float, random: Pointer) -> float:
    """A point on the line through both values, up to δ beyond either, that keeps their common sign."""
    if rates.integer_coded:
        return decode(cross_bits(encode(first), encode(second), CODE_BITS, random), first)
    weight = -rates.delta + uniform(random) * (1.0 + 2.0 * rates.delta)
    value = second + weight * (first - second)
    return value if value * first > 0.0 or first * second <= 0.0 else first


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
    for i in range(1, 1 + max(n_first, n_second)):
        if way == ELEMENTWISE and i <= min(n_first, n_second):
            child[i] = blend(rates, first[i], second[i], random)
            integers = int(first[MAX_STATES + i]), int(second[MAX_STATES + i])
            child[MAX_STATES + i] = cross_bits(integers[0], integers[1], INDEX_BITS, random)
        else:
            parent = first if i > n_second or (i <= n_first and uniform(random) < 0.5) else second
            child[i], child[MAX_STATES + i] = parent[i], parent[MAX_STATES + i]
    child[0] = max(n_first, n_second)


@kernel
def choose_way(problem: Record, rates: Record, random: Pointer) -> int:
    if problem.n_datasets > 1 and uniform(random) < rates.p_list_crossover:
        return IN_ORDER + below(random, 2)
    return ELEMENTWISE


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
    way = choose_way(problem, rates, random)
    states = advance(child, N_STATES)
    cross_lists(
        rates, advance(first, N_STATES), advance(second, N_STATES), states, way, rates.max_states, random
    )
    for state in range(int(child[N_STATES])):
        child[ENERGIES + state] = clamp_energy(problem, child[ENERGIES + state])
    for d in range(problem.n_datasets):
        way = choose_way(problem, rates, random)
        cross_lists(
            rates, terms_of(first, d), terms_of(second, d), terms_of(child, d), way, rates.max_terms, random
        )
    if count_dof(problem, child) < 1:
        copy_values(first, child, width)
        return
    if rates.oscillating:
        restore_signs(problem, child)
    # The rates of the next mutation follow χ²/n_dof, which the child takes from its parents until scored.
    child[CHI2], child[DOF] = first[CHI2] + second[CHI2], first[DOF] + second[DOF]
    child[STATUS] = UNSCORED


# `cross_lists` relies on both kinds of list having one shape.
assert ENERGIES - N_STATES == AMPLITUDES - N_TERMS == 1
