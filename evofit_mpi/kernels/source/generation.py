"""One generation of one island, from selection to the archive."""

import math

from ..layout import CHI2, COST, DOF, ENERGIES, FORM, MAX_STATES, N_STATES, STATUS, UNSCORED
from .crossover import breed
from .genotype import append_term, copy_values, count_dof, terms_of
from .lanes import Pointer, Record, advance, as_floats, as_integers, as_words, kernel
from .length_moves import add_state, guess_energy
from .mutation import mutate, request_local_step
from .random import below, uniform
from .scoring import score_pending
from .selection import choose_parents, member, rank_members

MOST_FOUNDER_STATES = 6


@kernel
def found(problem: Record, rates: Record, organism: Pointer, width: int, random: Pointer) -> None:
    """A random organism: one state in every dataset, and a few more in some."""
    for i in range(width):
        organism[i] = 0.0
    organism[ENERGIES] = guess_energy(problem, organism, random)
    organism[N_STATES] = 1.0
    for d in range(problem.n_datasets):
        append_term(terms_of(organism, d), 0.5 + uniform(random), 0)
    for _ in range(below(random, MOST_FOUNDER_STATES)):
        add_state(problem, rates, organism, random)
    organism[CHI2], organism[DOF], organism[STATUS] = math.inf, count_dof(problem, organism), UNSCORED
    if uniform(random) < rates.p_local:
        request_local_step(rates, organism, random)


@kernel
def reproduce(problem: Record, rates: Record, work: Record, island: Record) -> None:
    """A child of every ordered pair of parents, then mutants of the elite. The first child is the fittest."""
    choose_parents(rates, island)
    parents, random = as_integers(island.parents), as_words(island.random)
    n_parents = rates.n_elite + rates.n_diversity
    for index in range(island.size):
        child = advance(as_floats(island.offspring), index * island.width)
        if rates.annealing:
            first = second = index if index else parents[0]
        elif index >= n_parents * n_parents:
            # Squaring favours the fittest of the elite.
            first = second = parents[int(rates.n_elite * uniform(random) ** 2)]
        else:
            first = parents[index // n_parents]
            second = parents[index % n_parents] if rates.crossover else first
        breed(problem, rates, member(island, first), member(island, second), child, island.width, random)
    if rates.score_newborn:
        score_pending(problem, rates, work, island, as_floats(island.offspring))
    for index in range(1, island.size):
        child = advance(as_floats(island.offspring), index * island.width)
        mutate(problem, rates, child, index >= n_parents * n_parents or rates.annealing != 0, random)


@kernel
def undo_rejected_moves(island: Record, temperature: float) -> None:
    """Simulated annealing: every member but the first is a Metropolis chain."""
    for index in range(1, island.size):
        old, new = member(island, index), advance(as_floats(island.offspring), index * island.width)
        if not new[COST] <= old[COST] - temperature * math.log(1.0 - uniform(as_words(island.random))):
            copy_values(old, new, island.width)


@kernel
def update_archive(rates: Record, island: Record) -> None:
    """The archive holds the best organism of each size, then the best of each of the fittest forms."""
    archive, width = as_floats(island.archive), island.width
    for place in range(island.size):
        organism = member(island, as_integers(island.order)[place])
        champion = advance(archive, (int(organism[N_STATES]) - 1) * width)
        if organism[COST] < champion[COST]:
            copy_values(organism, champion, width)
        rival = advance(archive, MAX_STATES * width)
        for slot in range(MAX_STATES, MAX_STATES + rates.n_archive):
            entry = advance(archive, slot * width)
            if entry[FORM] == organism[FORM]:
                rival = entry
                break
            if entry[COST] > rival[COST]:
                rival = entry
        if organism[COST] < rival[COST]:
            copy_values(organism, rival, width)


@kernel
def run_generation(
    problem: Record, rates: Record, work: Record, island: Record, generation: int, n_settlers: int
) -> None:
    """Generation 0 founds the population, around the `n_settlers` first rows of `offspring`."""
    offspring = as_floats(island.offspring)
    if generation == 0:
        for index in range(n_settlers, island.size):
            found(
                problem,
                rates,
                advance(offspring, index * island.width),
                island.width,
                as_words(island.random),
            )
    else:
        rank_members(island)
        reproduce(problem, rates, work, island)
    score_pending(problem, rates, work, island, offspring)
    if rates.annealing and generation > 0:
        undo_rejected_moves(island, rates.temperature * math.exp(generation * math.log(rates.cooling)))
    island.population, island.offspring = island.offspring, island.population
    rank_members(island)
    update_archive(rates, island)
