"""Choosing the parents of the next generation."""

import math

from ..layout import COST, ENERGIES, FORM, N_STATES, Selection
from .lanes import Pointer, Record, advance, as_floats, as_integers, as_words, kernel
from .random import below, uniform

ELITE, TOURNAMENT, RANK = int(Selection.ELITE), int(Selection.TOURNAMENT), int(Selection.RANK)


@kernel
def member(island: Record, index: int) -> Pointer:
    return advance(as_floats(island.population), index * island.width)


@kernel
def rank_members(island: Record) -> None:
    """`order` lists the members from the fittest down; ties keep their places."""
    order = as_integers(island.order)
    for index in range(island.size):
        at, cost = index, member(island, index)[COST]
        while at > 0 and member(island, order[at - 1])[COST] > cost:
            order[at] = order[at - 1]
            at -= 1
        order[at] = index


@kernel
def next_of_its_kind(island: Record, n_chosen: int, gene: int) -> int:
    """The fittest member that differs from all chosen parents in this gene; failing that, the next fittest."""
    order, parents = as_integers(island.order), as_integers(island.parents)
    for place in range(island.size):
        candidate, new = member(island, order[place]), True
        for i in range(n_chosen):
            new = new and member(island, parents[i])[gene] != candidate[gene]
        if new and candidate[COST] < math.inf:
            return order[place]
    return order[n_chosen]


@kernel
def spin_wheel(island: Record, random: Pointer) -> int:
    """Chances in proportion to the paper's bounded fitness, 1/(1 + cost)."""
    total = 0.0
    for index in range(island.size):
        total += 1.0 / (1.0 + member(island, index)[COST])
    mark = total * uniform(random)
    for index in range(island.size):
        mark -= 1.0 / (1.0 + member(island, index)[COST])
        if mark < 0.0:
            return index
    return 0


@kernel
def distance_one_way(first: Pointer, second: Pointer) -> float:
    total = 0.0
    for i in range(int(first[N_STATES])):
        nearest = 1.0
        for j in range(int(second[N_STATES])):
            a, b = first[ENERGIES + i], second[ENERGIES + j]
            nearest = min(nearest, abs(a - b) / (a + b))
        total += nearest
    return total


@kernel
def most_distant(island: Record, n_chosen: int) -> int:
    """Of the fitter half, the member whose energies are furthest from those of any chosen parent."""
    order, parents = as_integers(island.order), as_integers(island.parents)
    furthest, found = -1.0, order[0]
    for place in range((island.size + 1) // 2):
        candidate, nearest = member(island, order[place]), math.inf
        for i in range(n_chosen):
            parent = member(island, parents[i])
            nearest = min(nearest, distance_one_way(candidate, parent) + distance_one_way(parent, candidate))
        if nearest > furthest:
            furthest, found = nearest, order[place]
    return found


@kernel
def choose_parents(rates: Record, island: Record) -> None:
    """Fill `parents`. The fittest always comes first, so the best fitness never falls."""
    order, parents, random = as_integers(island.order), as_integers(island.parents), as_words(island.random)
    parents[0] = order[0]
    for i in range(1, rates.n_elite):
        if rates.selection == ELITE and rates.niching:
            # Every other place goes to a rival with another number of states.
            parents[i] = next_of_its_kind(island, i, N_STATES if i % 2 else FORM)
        elif rates.selection == ELITE:
            parents[i] = order[i]
        elif rates.selection == TOURNAMENT:
            place = island.size
            for _ in range(rates.tournament_size):
                place = min(place, below(random, island.size))
            parents[i] = order[place]
        elif rates.selection == RANK:
            # Chances fall linearly with the rank.
            parents[i] = order[int(island.size * (1.0 - math.sqrt(1.0 - uniform(random))))]
        else:
            parents[i] = spin_wheel(island, random)
    for i in range(rates.n_elite, rates.n_elite + rates.n_diversity):
        parents[i] = most_distant(island, i) if rates.distant_survivors else below(random, island.size)
