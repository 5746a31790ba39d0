"""Scoring the organisms that changed, one in each lane, with or without a local step."""

from ..layout import (
    AMPLITUDES,
    CONVERGED,
    ENERGIES,
    KINDS,
    LANES,
    MAX_STATES,
    N_STATES,
    N_TERMS,
    SCORED,
    STATUS,
    UNSCORED,
    WANTS_RECOUPLING,
)
from .basis import chi2_as_given
from .genotype import append_term, record_score, reduce_genotype, state_of, terms_of
from .lanes import Pointer, Record, advance, as_floats, as_integers, as_lanes, as_words, kernel, splat
from .levenberg import minimise
from .random import uniform

# A fall in χ² below this is not worth another step during evolution.
TOLERANCE = 1e-3


@kernel
def load(problem: Record, rates: Record, work: Record, organism: Pointer, lane: int, n: int) -> None:
    n_states = int(organism[N_STATES])
    for state in range(n):
        at, present = state * LANES + lane, state < n_states
        as_floats(work.energy)[at] = organism[ENERGIES + state] if present else 1.0
        as_floats(work.sign)[at] = -1.0 if present and organism[KINDS + state] else 1.0
    # Recoupling offers every state to every dataset, and the solver keeps the terms that pay their cost.
    offer_all = (
        organism[STATUS] == WANTS_RECOUPLING
        and n_states <= rates.max_terms
        and n_states * (problem.n_datasets + 1) < problem.n_points
    )
    for d in range(problem.n_datasets):
        terms = terms_of(organism, d)
        for term in range(int(terms[N_TERMS])):
            at = (d * MAX_STATES + state_of(organism, terms, term)) * LANES + lane
            as_floats(work.allowed)[at] = 1.0
            as_floats(work.amplitude)[at] += terms[AMPLITUDES + term]
        for state in range(n_states if offer_all else 0):
            as_floats(work.allowed)[(d * MAX_STATES + state) * LANES + lane] = 1.0


@kernel
def store(problem: Record, work: Record, organism: Pointer, lane: int) -> None:
    for state in range(int(organism[N_STATES])):
        organism[ENERGIES + state] = as_floats(work.energy)[state * LANES + lane]
    for d in range(problem.n_datasets):
        terms = terms_of(organism, d)
        terms[N_TERMS] = 0.0
        for state in range(int(organism[N_STATES])):
            amplitude = as_floats(work.amplitude)[(d * MAX_STATES + state) * LANES + lane]
            if amplitude != 0.0:
                append_term(terms, amplitude, state)
    reduce_genotype(problem, organism)


@kernel
def score_group(
    problem: Record, rates: Record, work: Record, island: Record, rows: Pointer, members: Pointer, count: int
) -> None:
    """Score up to LANES organisms of one status, of which the last has the most states."""
    last = advance(rows, members[count - 1] * island.width)
    n, status = int(last[N_STATES]), last[STATUS]
    for d in range(problem.n_datasets):
        for state in range(n):
            as_lanes(work.allowed)[d * MAX_STATES + state] = splat(0.0)
            as_lanes(work.amplitude)[d * MAX_STATES + state] = splat(0.0)
    holding = 0
    for lane in range(LANES):
        load(problem, rates, work, advance(rows, members[min(lane, count - 1)] * island.width), lane, n)
        hold_some = status > UNSCORED and uniform(as_words(island.random)) < rates.p_hold
        holding |= hold_some << lane
        for state in range(n):
            held = hold_some and uniform(as_words(island.random)) < 0.5
            as_floats(work.free)[state * LANES + lane] = 0.0 if held else 1.0
    solved = status > UNSCORED or rates.project
    if solved:
        steps = rates.local_steps if status > UNSCORED else 0
        term_cost = rates.term_cost / rates.chi2_scale if status == WANTS_RECOUPLING else 0.0
        minimise(problem, work, n, steps, TOLERANCE, term_cost)
    else:
        as_lanes(work.outcome)[0] = chi2_as_given(problem, work, n)
    for lane in range(count):
        organism = advance(rows, members[lane] * island.width)
        if solved:
            store(problem, work, organism, lane)
        record_score(problem, rates, organism, as_floats(work.outcome)[lane])
        settled = solved and as_floats(work.outcome)[LANES + lane] > 0.0 and not holding >> lane & 1
        organism[STATUS] = CONVERGED if settled else SCORED
    island.evaluations += count


@kernel
def score_pending(problem: Record, rates: Record, work: Record, island: Record, rows: Pointer) -> None:
    """Like goes with like, by status and size, so that few lanes idle."""
    queue = as_integers(island.order)
    for status in range(UNSCORED, WANTS_RECOUPLING + 1):
        count = 0
        for member in range(island.size):
            organism = advance(rows, member * island.width)
            if organism[STATUS] != status:
                continue
            if status > UNSCORED or rates.project:
                reduce_genotype(problem, organism)
            at = count
            while at > 0 and rows[queue[at - 1] * island.width + N_STATES] > organism[N_STATES]:
                queue[at] = queue[at - 1]
                at -= 1
            queue[at] = member
            count += 1
        for first in range(0, count, LANES):
            score_group(problem, rates, work, island, rows, advance(queue, first), min(LANES, count - first))
