"""Invariants of mutation, crossover and selection, on random organisms."""

from dataclasses import replace

import numpy as np
import pytest
from bench import QUIET, Bench
from hypothesis import given, settings
from hypothesis import strategies as st

from evofit_mpi.evolve.island import Island
from evofit_mpi.kernels import layout
from evofit_mpi.kernels.layout import Move
from evofit_mpi.kernels.organisms import to_form
from evofit_mpi.synthetic import PAPER_TESTS

FOUR, PION = PAPER_TESTS["four"], PAPER_TESTS["pion"]
seeds = st.integers(0, 2**32)
examples = settings(max_examples=150, deadline=None, derandomize=True, database=None)


@pytest.fixture(scope="module", params=["one", "many", "short windows", "integer", "oscillating"])
def bench(request):
    options = {"short windows": {"windows": [(1, 4)] * 4}, "integer": {"coding": "integer"}}.get(
        request.param, {}
    )
    return Bench(
        {"one": PION, "oscillating": replace(FOUR, oscillating=(1,))}.get(request.param, FOUR), **options
    )


def curve(organism):
    form = to_form(organism)
    return form.amplitude @ np.exp(-np.outer(form.energy, np.arange(6)))


@examples
@given(seed=seeds, move=st.sampled_from([Move.ADD_STATE, Move.REMOVE_STATE, Move.ADD_TERM, Move.REMOVE_TERM]))
def test_length_mutations_conserve_each_total_amplitude(bench, seed, move):
    before = bench.organism(seed)
    after = to_form(bench.moved(before, move, seed))
    assert after.amplitude[:, ~after.oscillating].sum(axis=1) == pytest.approx(curve(before)[:, 0], rel=1e-12)


def test_length_mutations_change_the_length_by_one():
    bench = Bench(FOUR)
    for seed in range(50):
        before = bench.moved(bench.organism(seed), Move.REDUCE, 0)
        n = before[layout.N_STATES]
        assert bench.moved(before, Move.REMOVE_STATE, seed)[layout.N_STATES] == max(n - 1, 1)
        full = before[layout.HEAD :: layout.TERM_LIST].max() == 6
        assert full or bench.moved(before, Move.ADD_STATE, seed)[layout.N_STATES] == n + 1


@examples
@given(seed=seeds)
def test_reduction_keeps_the_function_and_is_idempotent(bench, seed):
    before = bench.organism(seed)
    once = bench.moved(before, Move.REDUCE, seed)
    form = to_form(once)
    assert curve(once) == pytest.approx(curve(before), rel=1e-12)
    assert np.array_equal(bench.moved(once, Move.REDUCE, seed), once)
    assert (np.diff(form.energy) > 0).all() and form.amplitude.any(axis=0).all()
    assert form.n_terms == once[layout.HEAD :: layout.TERM_LIST].sum()


@examples
@given(seed=seeds, moves=st.lists(st.sampled_from(list(Move)), max_size=12))
def test_any_chain_of_mutations_and_crossovers_stays_valid(bench, seed, moves):
    organism = bench.organism(seed)
    for step, move in enumerate(moves):
        organism = bench.moved(organism, move, seed + step)
        bench.check_valid(organism)
    bench.check_valid(bench.child(organism, bench.organism(seed + 1), seed))


def test_crossover_interpolates_up_to_delta_and_keeps_the_longer_tail():
    bench = Bench(PION)
    first, second = bench.organism(0), bench.organism(0)
    first[layout.N_STATES], second[layout.N_STATES] = 1, 2
    first[layout.ENERGIES], second[layout.ENERGIES : layout.ENERGIES + 2] = 1.0, (2.0, 3.0)
    children = np.array([to_form(bench.child(first, second, seed)).energy for seed in range(500)])
    assert 0.8 <= children[:, 0].min() < 0.85 and 2.15 < children[:, 0].max() <= 2.2
    assert (children[:, 1] == 3.0).all()
    assert np.array_equal(bench.child(first, first, 1), first)


def test_the_width_of_parameter_mutation_follows_the_paper():
    bench = Bench(PION)
    organism = bench.organism(1)
    organism[layout.ENERGIES] = 5.0
    for reduced in (1.0, 30.0):
        organism[layout.CHI2] = reduced * organism[layout.DOF]
        shifts = [
            bench.moved(organism, Move.PERTURB, 7919 * seed)[layout.ENERGIES] - 5 for seed in range(1500)
        ]
        assert np.std(shifts) == pytest.approx(0.5 * (1 - np.exp(-0.1 * reduced)), rel=0.06)


def test_single_parameter_mutation_changes_at_most_one_gene():
    for single, most in ((True, 1), (False, 5)):
        bench = Bench(FOUR, single_parameter=single)
        before = bench.organism(3)
        changed = [
            np.sum(bench.moved(before, Move.PERTURB, s)[layout.ENERGIES :] != before[layout.ENERGIES :])
            for s in range(40)
        ]
        assert (max(changed) == 1) if single else (max(changed) >= most)


def test_integer_coded_parameters_lie_on_their_grid():
    bench = Bench(PION, coding="integer")
    energy = to_form(bench.moved(bench.organism(2), Move.PERTURB, 1)).energy
    codes = (np.log(energy) + 16) / 24 * (2**24 - 1)
    assert codes == pytest.approx(np.round(codes), abs=1e-5)


def test_oscillation_and_index_bits_are_genes():
    bench = Bench(replace(FOUR, oscillating=(1,)), p_bit=0.5)
    before = bench.organism(4)
    assert to_form(bench.moved(before, Move.SWITCH_OSCILLATION, 1)).oscillating.sum() == 1
    flipped = bench.moved(before, Move.FLIP_INDEX_BITS, 1)
    assert not np.array_equal(flipped[layout.HEAD :], before[layout.HEAD :])
    assert curve(flipped)[:, 0] == pytest.approx(curve(before)[:, 0])


VARIATIONS = [
    {},
    {"preset": "paper"},
    {"selection": "tournament"},
    {"selection": "rank"},
    {"selection": "roulette"},
    {"survivors": "distance"},
    {"niching": False},
    {"single_parameter": True},
    {"coding": "integer"},
    {"search": "annealing"},
    {"p_hold": 0.5},
    {"p_local": 0.0},
]


def evolved(options, generations=12):
    bench = Bench(FOUR, **options)
    island, costs = Island(bench.problem, bench.rates, key=11), []
    for generation in range(generations):
        island.step(generation)
        costs.append(island.best[layout.COST])
    return bench, island, np.array(costs)


@pytest.mark.parametrize("options", VARIATIONS, ids=str)
def test_the_best_fitness_never_falls_and_each_variation_has_an_effect(options):
    bench, island, costs = evolved(options)
    assert len(island.population) == 120
    assert (np.diff(costs) <= 0).all() and costs[-1] < costs[0]
    for organism in island.population:
        bench.check_valid(organism)
    assert np.array_equal(island.population, evolved({})[1].population) == (not options)


def test_the_archive_holds_distinct_forms_and_niching_keeps_rival_sizes_alive():
    _, island, costs = evolved({}, 25)
    forms = island.archive[layout.MAX_STATES :]
    assert len(set(forms[:, layout.FORM])) == len(forms) and forms[:, layout.COST].min() == costs[-1]

    # With no mutation, the clones of the elite show whom selection kept.
    kept = {}
    for niching in (True, False):
        bench = Bench(FOUR, niching=niching, **QUIET)
        heir = Island(bench.problem, bench.rates, key=1)
        heir.population[:] = np.concatenate([island.population[:60], np.tile(island.best, (60, 1))])
        heir.step(1)
        kept[niching] = len(set(heir.population[:50:11, layout.FORM]))
    assert kept == {True: 5, False: 1}


def test_unchanged_organisms_are_not_scored_again():
    _, island, _ = evolved(QUIET | {"n_elite": 1, "n_diversity": 0, "n_mutants": 0}, 5)
    assert island.n_evaluations == 1
