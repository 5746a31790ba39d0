"""The direction and the rate of every operator, against the laws that the paper and the manual state."""

from dataclasses import replace

import numpy as np
import pytest
from bench import QUIET, Bench
from scipy import stats

from evofit_mpi.evolve.island import Island
from evofit_mpi.kernels import layout
from evofit_mpi.kernels.organisms import to_form, to_organism
from evofit_mpi.model.form import Form
from evofit_mpi.synthetic import PAPER_TESTS

FOUR, PION = PAPER_TESTS["four"], PAPER_TESTS["pion"]
# Genes stay as the operators leave them.
STILL = QUIET | {"project": False, "p_list_crossover": 0.0, "p_random_pairs": 0.0, "p_oscillate": 0.0}
SIZE = 120


def organism(energies, n_datasets=1, amplitude=1.0, reduced_chi2=10.0):
    form = Form(
        np.array(energies), np.zeros(len(energies), int), np.full((n_datasets, len(energies)), amplitude)
    )
    row = to_organism(form, layout.SCORED)
    row[layout.COST], row[layout.CHI2], row[layout.DOF] = 1e30, 20 * reduced_chi2, 20
    return row


def heirs(bench, population, n_trials):
    """Islands one generation on from this population, each with other random numbers."""
    for key in range(n_trials):
        island = Island(bench.problem, bench.rates, key=7919 * key)
        island.population[:] = population
        island.step(1)
        yield island


def children(bench, parent, n_trials=40):
    """Of a population of copies, but for the first, which is spared, and the targeted mutants."""
    return np.vstack([island.population[1:100] for island in heirs(bench, parent, n_trials)])


def assert_rate(happened, probability):
    assert stats.binomtest(int(np.sum(happened)), np.size(happened), probability).pvalue > 1e-4, np.mean(
        happened
    )


def assert_law(drawn, chances):
    """In six groups of equal chance."""
    group = np.minimum((6 * (np.cumsum(chances) - chances / 2)).astype(int), 5)
    expected = np.bincount(group, chances, 6) * len(drawn)
    seen = np.bincount(group[drawn], minlength=6)
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-4


RANKS = np.arange(SIZE)
FITTER = 1 - np.arange(SIZE + 1) / SIZE


def ranked_population():
    """In random places, with a cost that is its rank, and each of its own form."""
    population = np.tile(organism([0.3]), (SIZE, 1))
    population[:, layout.COST] = population[:, layout.FORM] = np.random.default_rng(0).permutation(SIZE)
    return population


def ranks_of_parents(n_trials, **options):
    population = ranked_population()
    places = [
        island.parents.copy() for island in heirs(Bench(PION, **STILL, **options), population, n_trials)
    ]
    return population[places, layout.COST].astype(int)


@pytest.mark.parametrize(
    ("options", "chances"),
    [
        ({"selection": "tournament"}, -np.diff(FITTER**8)),
        ({"selection": "tournament", "tournament_size": 3}, -np.diff(FITTER**3)),
        ({"selection": "rank"}, -np.diff(FITTER**2)),
        ({"selection": "roulette"}, 1 / (1 + RANKS) / np.sum(1 / (1 + RANKS))),
    ],
    ids=["tournament of 8", "tournament of 3", "rank", "roulette"],
)
def test_selection_favours_the_fit_by_its_law(options, chances):
    ranks = ranks_of_parents(300, **options)
    assert not ranks[:, 0].any()
    assert_law(ranks[:, 1:5].ravel(), chances)


def test_the_elite_are_the_fittest_and_the_other_parents_are_anyone():
    ranks = ranks_of_parents(300, niching=False)
    assert (ranks[:, :5] == np.arange(5)).all()
    assert_law(ranks[:, 5:].ravel(), np.full(SIZE, 1 / SIZE))


def test_survivors_by_distance_are_the_most_unlike_of_the_fitter_half():
    population = ranked_population()
    for rank, energy in {20: 0.6, 30: 3.0, 90: 9.0}.items():
        population[population[:, layout.COST] == rank, layout.ENERGIES] = energy
    (island,) = heirs(Bench(PION, **STILL, survivors="distance", niching=False), population, 1)
    assert population[island.parents[5:7], layout.COST].tolist() == [30, 20]


@pytest.mark.parametrize("n_states", [1, 2, 4])
@pytest.mark.parametrize("reduced_chi2", [1.0, 30.0])
def test_poor_fits_change_their_length_more_and_long_ones_shrink(n_states, reduced_chi2):
    parent = organism(np.linspace(0.3, 2, n_states), reduced_chi2=reduced_chi2)
    change = children(Bench(PION, **STILL | {"p_len": 0.5}), parent)[:, layout.N_STATES] - n_states
    rate = 0.5 * (1 - np.exp(-0.2 * reduced_chi2))
    assert_rate(change == 1, rate / n_states)
    assert_rate(change == -1, rate * (1 - 1 / n_states))


@pytest.mark.parametrize(("preset", "reduced_chi2"), [(None, 0.5), ("paper", np.inf)])
def test_only_the_papers_child_mutates_at_its_own_chi2(preset, reduced_chi2):
    """The parents claim a good fit, and their children are poor ones."""
    bench = Bench(PION, **STILL | {"p_len": 0.5}, preset=preset, niching=False)
    changed = []
    for island in heirs(bench, organism([0.5, 1.5], reduced_chi2=0.5), 40):
        crossed = np.not_equal.outer(island.parents, island.parents).ravel()
        changed += list(island.population[:100][crossed, layout.N_STATES] != 2)
    assert_rate(changed, 0.5 * (1 - np.exp(-0.2 * reduced_chi2)))


def amplitudes(rows):
    return np.array([to_form(row).amplitude for row in rows])


def energies(rows, n=2):
    return rows[:, layout.ENERGIES : layout.ENERGIES + n]


def test_parameters_mutate_at_their_rate_and_in_no_direction():
    shifts = energies(children(Bench(PION, **STILL | {"p_parm": 0.3}), organism([3.0, 5.0]))) - [3, 5]
    assert_rate(shifts[:, 0] != 0, 0.3)
    assert_rate(shifts[shifts != 0] > 0, 0.5)


def test_terms_come_and_go_at_their_rate():
    parent = to_form(organism([0.3, 0.8, 1.5], 4))
    parent.amplitude[np.arange(4), np.arange(4) % 3] = 0
    rows = children(Bench(FOUR, **STILL | {"p_term": 0.6}), to_organism(parent))
    change = np.count_nonzero(amplitudes(rows), axis=(1, 2)) - 8
    # A new term is one of three states, two of which the dataset has.
    assert_rate(change == 1, 0.3 / 3)
    assert_rate(change == -1, 0.3)


def test_index_bits_flip_at_their_rate():
    parent = organism([0.3], 4)
    rows = children(Bench(FOUR, **STILL | {"p_index": 0.6}, p_bit=0.25), parent)
    indices = rows[:, layout.HEAD + layout.INDICES :: layout.TERM_LIST].astype(np.uint8)
    assert_rate(indices.any(axis=1), 0.6 * (1 - 0.75**4))
    for bit in range(4):
        assert_rate((indices >> bit & 1).any(axis=1), 0.6 * 0.25)


def test_lists_are_permuted_and_reduced_at_their_rates():
    rows = children(Bench(FOUR, **STILL | {"p_permute": 0.4}), organism([0.3, 0.8], 4))
    # Half the time an element is exchanged with itself.
    assert_rate(energies(rows)[:, 0] == 0.8, 0.4 / 2)
    rows = children(Bench(FOUR, **STILL | {"p_reduce": 0.4}), organism([0.8, 0.3], 4))
    assert_rate(energies(rows)[:, 0] == 0.3, 0.4)


def test_states_switch_their_kind_at_their_rate():
    bench = Bench(replace(PION, oscillating=(1,)), **STILL | {"p_oscillate": 0.3})
    assert_rate([to_form(row).oscillating.any() for row in children(bench, organism([0.3, 0.8]))], 0.3)


def test_local_steps_are_taken_at_their_rate_and_go_downhill():
    parent = organism([0.25, 0.9])
    start = children(Bench(PION, **STILL | {"p_parm": 1.0}, sigma_parm=0.0), parent, 1)[0, layout.CHI2]
    rows = children(Bench(PION, **STILL | {"p_local": 0.3}), parent)
    stepped = energies(rows)[:, 0] != 0.25
    assert_rate(stepped, 0.3)
    assert (rows[stepped, layout.CHI2] < start).all()


def test_a_local_step_holds_energies_at_its_rate():
    bench = Bench(PION, **STILL | {"p_local": 1.0}, p_hold=0.6, p_recouple=0.0)
    assert_rate(energies(children(bench, organism([0.25, 0.9])))[:, 0] == 0.25, 0.6 / 2)


def test_a_local_step_recouples_at_its_rate():
    parent = Form(np.array(FOUR.energies), np.zeros(4, int), np.array(FOUR.amplitudes))
    parent.amplitude[3, 1] = 0
    rows = children(Bench(FOUR, **STILL | {"p_local": 1.0}, p_recouple=0.4), to_organism(parent), 10)
    assert_rate([np.count_nonzero(to_form(row).amplitude[3]) == 4 for row in rows], 0.4)


def test_targeted_mutants_of_the_elite_gain_and_lose_states():
    rows = np.vstack(
        [i.population[100:] for i in heirs(Bench(PION, **STILL), organism([0.3, 0.8, 1.5]), 150)]
    )
    assert_rate(rows[:, layout.N_STATES] == 4, 0.4)
    assert_rate(rows[:, layout.N_STATES] == 2, 0.2)


def test_annealing_accepts_a_worse_move_by_the_metropolis_rule():
    def costs_after(parent, temperature):
        options = {"search": "annealing", "temperature": temperature, "cooling": 0.5, "fitness": "chi2/dof"}
        islands = heirs(Bench(PION, **STILL, **options), parent, 30)
        return np.concatenate([island.population[1:, layout.COST] for island in islands])

    parent = organism([0.2, 0.6, 1.1])
    # The same random numbers make the same proposals, and at this temperature all stand.
    proposed = costs_after(parent, 1e300)
    parent[layout.COST] = before = np.quantile(proposed, 0.2) * (1 + 1e-9)
    scale = np.median(proposed) - before
    accepted = costs_after(parent, 2 * scale) != before
    chance = np.minimum(1, np.exp(-(proposed - before) / scale))
    assert accepted[proposed < before].all() and 0.3 < chance.mean() < 0.7
    for part in (chance < 0.3, (chance >= 0.3) & (chance < 1)):
        assert abs(np.sum((accepted - chance)[part])) < 4 * np.sqrt(np.sum((chance * (1 - chance))[part]))


FIRST, SECOND = organism([0.3, 1.0, 4.0], 4, amplitude=1.0), organism([0.31, 1.03, 4.1], 4, amplitude=2.0)


def brood(first=FIRST, second=SECOND, **options):
    bench = Bench(FOUR, **STILL | options, delta=0.0)
    return np.array([bench.child(first, second, 7919 * seed) for seed in range(3000)])


def first_amplitudes(rows):
    """[child, dataset, term], as listed."""
    return rows[:, layout.HEAD :].reshape(len(rows), 4, -1)[:, :, layout.AMPLITUDES : layout.AMPLITUDES + 3]


def test_interpolation_favours_neither_parent():
    weights = (energies(brood(), 3) - energies(FIRST[None], 3)) / [0.01, 0.03, 0.1]
    assert stats.kstest(weights.ravel(), "uniform").pvalue > 1e-4
    assert abs(np.corrcoef(weights.T)[0, 1]) < 0.08


def test_elements_are_interpolated_in_random_pairs_at_their_rate():
    # Where the second parent's other states are out of reach, the partner shows in the child.
    lowest = energies(brood(second=organism([0.3, 8.0, 9.0], 4), p_random_pairs=0.6))[:, 0]
    assert_rate(lowest > 0.3, 0.6 * 2 / 3)


def test_random_pairs_use_each_element_once():
    rows = brood(organism([1.0], 4), organism([2.0, 3.0, 4.0], 4), p_random_pairs=1.0)
    tails, counts = np.unique(energies(rows, 3)[:, 1:], axis=0, return_counts=True)
    assert tails.tolist() == [[2, 3], [2, 4], [3, 4]] and stats.chisquare(counts).pvalue > 1e-4
    assert (energies(rows)[:, 0] < 9 - energies(rows, 3)[:, 1:].sum(axis=1)).all()


def test_each_level_of_the_genotype_is_crossed_by_picking_at_its_rate():
    p = 0.4
    rows = brood(p_list_crossover=p)
    terms, states = first_amplitudes(rows), energies(rows, 3)
    lengths = rows[:, layout.HEAD :: layout.TERM_LIST]
    whole = (terms == terms[..., :1]).all(axis=2) & np.isin(terms[..., 0], [1, 2]) & (lengths == 3)
    halves = (states == energies(FIRST[None], 3)).all(axis=1) & (whole & (terms[..., 0] == 2)).all(axis=1)
    # Picking lower down can give such a child too, at most one time in 500.
    assert_rate(halves, p)
    assert_rate(whole[~halves].all(axis=1), p)
    assert_rate(terms[~halves & whole.all(axis=1), :, 0] == 1, 0.5)
    assert_rate(np.isin(states[~halves, 0], [0.3, 1.0, 4.0, 0.31, 1.03, 4.1]), p)
    # Half of the lists that are picked from are subsets, and 44 in 64 of those have another length.
    assert_rate(rows[~halves, layout.N_STATES] != 3, p / 2 * 44 / 64)


def test_index_bits_are_crossed_at_a_uniform_point():
    first, second = organism([0.3], 4), organism([0.3], 4)
    second[layout.HEAD + layout.INDICES] = 15
    values, counts = np.unique(brood(first, second)[:, layout.HEAD + layout.INDICES], return_counts=True)
    assert values.tolist() == [0, 1, 3, 7, 15] and stats.chisquare(counts).pvalue > 1e-4
