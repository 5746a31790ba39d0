"""Matrices that are rotated, and fitted level by level."""

import dataclasses
import functools

import gvar
import numpy as np
import pytest
from large_matrices import N_TIMES, SIZE, large_matrix, sampled, states
from spectra import PATTERN, assert_right, elements, fitted, samples_of, says, smooth_noise, terms

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.data.ensemble import Ensemble
from evofit_mpi.data.matrix import find_matrix
from evofit_mpi.findings import Findings
from evofit_mpi.infer.channels.matrix.large.levels import Direction, RotatedLevel
from evofit_mpi.infer.channels.matrix.large.preparing import prepare_large
from evofit_mpi.infer.channels.matrix.large.threshold import ASSURED, SHARES, SHOWN, _around_edge
from evofit_mpi.infer.channels.matrix.preparing import prepare_matrix
from evofit_mpi.infer.judging.numbering import numbered
from evofit_mpi.infer.level import Level
from evofit_mpi.infer.preparing.scouting import scout
from evofit_mpi.infer.stages import Stages
from evofit_mpi.model.form import Form
from evofit_mpi.model.terms import Kind
from evofit_mpi.parallel import Team
from evofit_mpi.result.queries import ordinary_levels
from evofit_mpi.run.start import read_input
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics.dataset import Dataset
from evofit_mpi.statistics.influence import Quantity
from evofit_mpi.statistics.pilots import posterior_quantiles
from evofit_mpi.statistics.problem import Problem


@functools.cache
def result_of(seed, phases=False):
    return evofit_mpi.fit(large_matrix(seed, phases)[0], matrix=PATTERN, seed=seed)


def pulls(summary, energies):
    levels = ordinary_levels(summary["spectrum"])
    return np.array(
        [(level["energy"] - true) / level["error"] for level, true in zip(levels, energies, strict=False)]
    )


def assert_covers(summary, energies, n_levels=8):
    """Of a dozen levels one may well lie 3σ out, so they are held together."""
    assert summary["verdict"] == "good", summary["warnings"]
    found = pulls(summary, energies)
    assert len(found) >= n_levels
    assert np.abs(found).max() < 4
    assert np.sqrt(np.mean(found**2)) < 1.7


@pytest.mark.parametrize("phases", [False, True])
def test_levels_and_overlaps_cover_the_truth(phases):
    of_levels, of_overlaps = [], []
    for seed in range(3):
        _, energies, z = large_matrix(seed, phases)
        summary = result_of(seed, phases).to_dict()
        assert_covers(summary, energies)
        assert summary["matrix"]["complex"] == phases
        of_levels += list(pulls(summary, energies))
        for level, true in zip(ordinary_levels(summary["spectrum"]), z.T[:8], strict=False):
            found = list(level["overlaps"].values())
            of_overlaps += [
                (one["value"] - abs(size)) / one["error"] for one, size in zip(found, true, strict=True)
            ]
            turns = np.array([one["sign"] if "sign" in one else np.exp(1j * one["phase"]) for one in found])
            vector = turns * [one["value"] for one in found]
            assert abs(np.vdot(vector, true)) > 0.98 * np.linalg.norm(vector) * np.linalg.norm(true)
    for found in of_levels, of_overlaps:
        assert np.mean(np.abs(found) < 2) > 0.88
        # Nor are the errors needlessly wide.
        assert np.std(found) > 0.6


def test_its_levels_are_correlated_and_have_curves():
    result, (_, energies, _) = result_of(0), large_matrix(0)
    levels = evofit_mpi.combine({"a": result})["a"]
    splitting = levels[3] - levels[2]
    assert abs(splitting.mean - (energies[3] - energies[2])) < 3 * splitting.sdev
    assert gvar.sdev(levels[:3]) == pytest.approx([level["error"] for level in result.spectrum[:3]], rel=0.02)
    curve, measured = result.curve(result.spectrum[2]["rotated"], [5, 60, 61])
    assert abs((curve[0] - measured[0]).mean) < 3 * measured[0].sdev
    assert np.log(curve[1].mean / curve[2].mean) == pytest.approx(energies[2], abs=0.005)
    with pytest.raises(InputError, match="rotated correlator, such as 'gevp/0'"):
        result.curve("m.0_1", [5])


def test_it_keeps_the_keys_of_a_small_matrix():
    summary = result_of(0).to_dict()
    level = summary["spectrum"][0]
    assert summary["correlators"]["m.0_11"]["tmin"] == 1
    assert "m.3_3" in level["correlators"]
    assert level["amplitudes"]["m.3_3"]["value"] == pytest.approx(level["overlaps"]["3"]["value"] ** 2)
    assert summary["fit"]["states"][0]["energy"] == level["energy"]
    assert result_of(0).to_gvar()["spectrum"][0].mean == level["energy"]


def test_a_state_without_an_operator_ends_the_numbers():
    """Every level above it would otherwise have the wrong number."""
    for seed in range(3):
        energies, z = states(seed, SIZE + 1)
        z = np.delete(z, 7, axis=0)
        z[:, 7] = 0.25 * np.random.default_rng(seed).choice([-1, 1], SIZE)
        summary = fitted(elements(sampled(z, terms(energies, N_TIMES), seed, noise=0.003)), matrix=PATTERN)
        found = np.array([level["energy"] for level in ordinary_levels(summary["spectrum"])])
        assert len(found) >= 7
        assert (np.abs(found[:, None] - energies[:13]).argmin(axis=1) == np.arange(len(found))).all()
        assert summary["matrix"]["complete_up_to"] < energies[10]


def test_levels_above_the_complete_spectrum_are_found_and_have_no_number():
    """The levels reach beyond the excited state of the lowest operator, which has no operator of its own."""
    energies, z = states(spacing=0.07)
    summary = fitted(elements(sampled(z, terms(energies, N_TIMES), noise=0.005)), matrix=PATTERN)
    assert_covers(summary, np.sort(energies), 6)
    found = [level for level in summary["spectrum"] if level["found"]]
    assert len(found) > 1
    assert all(
        level["energy"] > summary["matrix"]["complete_up_to"] and not level["resolved"] for level in found
    )
    assert abs(found[0]["energy"] - energies).min() < 4 * found[0]["error"]


def test_operators_of_pure_noise_make_no_level():
    for seed in range(3):
        energies, z = states(seed, 6)
        random = np.random.default_rng(seed)
        heavy = random.standard_normal((14, 14))
        z = np.c_[np.r_[z, 0.3 * random.standard_normal((8, 6)) @ z], heavy]
        mean = np.einsum("in,jn,nt->ijt", z, z, terms(np.r_[energies, 5.0 + random.random(14)], 14))
        noise = 0.0003 * smooth_noise(random, (200, *mean.shape), 0.5)
        summary = fitted(elements(mean + noise + noise.swapaxes(1, 2)), matrix=PATTERN)
        assert_covers(summary, np.sort(energies), 4)
        assert len(summary["spectrum"]) <= 6


def test_close_levels_are_not_left_mixed():
    """Unseen states just above a pair of levels would explain their mixing away, and draw the two together."""
    for seed in range(4):
        energies, z = states(seed)
        energies[3] = energies[2] + 0.004
        z[:, 2:4] = z[:, 2:4] @ [[0.8, 0.6], [-0.6, 0.8]]
        summary = fitted(elements(sampled(z, terms(energies, N_TIMES), seed, noise=0.01)), matrix=PATTERN)
        assert_covers(summary, np.sort(energies))


def test_a_strong_unseen_state_does_not_hold_two_close_levels_mixed():
    """With whole diagonals in every pass, the mean share of the other level is 0.27."""
    settings = make_settings({"matrix": PATTERN, "seed": 0})
    shares = []
    for seed in range(8):
        energies, z = states(seed)
        energies[3] = energies[2] + 0.004
        z[:, 2:4] = z[:, 2:4] @ [[0.8, 0.6], [-0.6, 0.8]]
        samples = sampled(np.c_[z, 3 * np.eye(SIZE)[2]], terms(np.r_[energies, 0.9], N_TIMES), seed)
        matrix = read_input(elements(samples), settings).matrix
        vectors = prepare_large(matrix, settings, Team(), Findings()).joint.vectors
        weights = (vectors.T @ z[:, 2:4]) ** 2
        of_lower = weights[weights[:, 0].argmax()]
        shares.append(of_lower.min() / of_lower.sum())
    assert np.mean(shares) < 0.15


def drawn_level(energy, error, random):
    draws = {"m": error / np.sqrt(2 * 128) * random.standard_normal(128)}
    return Level(Quantity(energy, error / np.sqrt(2), {}, draws), Kind.ORDINARY, np.zeros(1))


@pytest.mark.parametrize("distance", [1.0, 1.5, 2.0])
def test_a_precise_level_allows_for_a_poor_neighbour_that_seldom_passes_it(distance):
    """The neighbour lies that many of its errors above. A root mean square leaves 2% to 8% past 4σ."""
    random = np.random.default_rng(0)
    values = np.array([0.5, 0.7, 0.7 + 0.01 * distance])
    errors = np.array([1e-4, 3e-4, 0.01])
    misses = []
    for _ in range(20):
        levels = [drawn_level(value, error, random) for value, error in zip(values, errors, strict=True)]
        second = numbered(levels, 1.0, make_settings({}))[0][1]
        truth = np.sort(values + errors * random.standard_normal((2000, 3)))[:, 1]
        assert second.resolved
        misses.append(np.mean(abs(truth - second.energy) > 4 * second.error))
    assert np.mean(misses) < 0.003


def test_a_precise_level_far_below_a_poor_one_keeps_its_error():
    random = np.random.default_rng(0)
    levels = [drawn_level(*pair, random) for pair in [(0.5, 1e-4), (0.7, 3e-4), (0.75, 0.01)]]
    assert numbered(levels, 1.0, make_settings({}))[0][1].error == pytest.approx(levels[1].error)


def test_a_periodic_matrix_with_a_wrap_around_term():
    energies, z = states()
    in_time = np.r_[terms(energies, 40, 40), np.full((1, 40), 2 * np.exp(-0.15 * 40))]
    samples = sampled(np.c_[z, z[:, 0]], in_time)
    summary = fitted(elements(samples), matrix=PATTERN, thermal=True)
    assert_covers(summary, np.sort(energies), 6)
    assert summary["correlators"]["gevp/0"]["period"] == 40
    assert summary["thermal"]


def test_oscillating_states_are_allowed_for():
    energies, z = states()
    partners = 0.3 * np.random.default_rng(1).standard_normal((SIZE, 3))
    in_time = np.r_[terms(energies, N_TIMES), (-1.0) ** np.arange(N_TIMES) * terms([0.45, 0.6, 0.8], N_TIMES)]
    summary = fitted(elements(sampled(np.c_[z, partners], in_time, noise=0.01)), matrix=PATTERN)
    assert summary["correlators"]["gevp/0"]["oscillating"]
    assert_covers(summary, np.sort(energies), 5)


def test_autocorrelation_is_binned():
    data, energies, _ = large_matrix(1, n_config=600, memory=0.6)
    summary = fitted(data, matrix=PATTERN)
    assert summary["correlators"]["gevp/0"]["bin"] > 2
    assert_covers(summary, energies)


def test_the_sign_and_the_size_of_the_matrix_do_not_matter():
    data = large_matrix(0)[0]
    scaled = fitted({name: -1e-160 * values for name, values in data.items()}, matrix=PATTERN, seed=0)
    for level, usual in zip(ordinary_levels(scaled["spectrum"]), result_of(0).spectrum[:8], strict=False):
        assert level["energy"] == pytest.approx(usual["energy"], abs=0.3 * usual["error"])
        assert level["amplitudes"]["m.0_0"]["value"] < 0


def test_a_given_level_is_matched_and_a_wrong_bound_is_contradicted():
    data, energies, _ = large_matrix(0)
    summary = fitted(data, matrix=PATTERN, level=[f"{energies[2]}+-0.005"], min_gap=0.4)
    assert_covers(summary, energies)
    assert summary["prior"]["given"][0]["fitted"]["value"] == pytest.approx(energies[2], abs=0.003)
    assert "no state but the levels lies within 0.4" in summary["prior"]["statement"]
    assert says(fitted(data, matrix=PATTERN, min_gap=1.5), "contradict --min-gap")


def test_each_level_has_its_shift_from_its_own_free_level():
    data, energies, _ = large_matrix(0)
    random = np.random.default_rng(5)
    for n in range(3):
        mean = [1.0, 0.4] @ terms([(energies[n] - 0.004) / 2, energies[n] / 2 + 0.5], N_TIMES)
        data[f"pion{n}"] = mean * (1 + 0.01 * smooth_noise(random, (200, N_TIMES)))
    summary = fitted(data, matrix=PATTERN, free=[f"pion{n} pion{n}" for n in range(3)], model="exp")
    assert summary["verdict"] == "good", summary["warnings"]
    for n, level in enumerate(summary["spectrum"][:3]):
        assert level["free"] == [f"pion{n}"] * 2
        assert abs(level["shift"]["value"] - 0.004) < 3 * level["shift"]["error"] < 0.01


def test_gevp_reports_the_rotation():
    data, _, z = large_matrix(0)
    summary = fitted(data, matrix=PATTERN, gevp=True, max_states=5)
    assert len(summary["spectrum"]) == 5
    assert all(name.startswith("gevp/") for name in summary["correlators"])
    products = np.abs(np.array(summary["gevp"]["vectors"]) @ z)
    assert (products[:8].argmax(axis=1) == np.arange(8)).all()
    assert len(summary["gevp"]["mixing"]) == SIZE * (SIZE - 1) // 2


def test_an_element_that_changes_sign_at_the_last_slice_is_no_sinh():
    z = np.array([[1.0, 0.7, 0.3], [0.7 * np.exp(-0.15 * 11), -1.0, 0.4]])
    for seed in range(4):
        data = elements(sampled(z, terms([0.3, 0.45, 0.9], 12), seed, noise=0.003))
        settings = make_settings({"matrix": PATTERN})
        matrix = find_matrix(read_input(data, settings).correlators, PATTERN, Findings())
        assert prepare_matrix(matrix, settings, Findings()).ground.time_form.name == "exp"


def test_operators_that_are_all_alike_give_their_one_level():
    norms = np.linspace(0.5, 2.0, SIZE)
    rows = samples_of([1.0, 0.5] @ terms([0.3, 0.9], N_TIMES))
    summary = fitted(elements(np.einsum("i,j,ct->cijt", norms, norms, rows)), matrix=PATTERN, gevp=True)
    assert summary["matrix"]["independent"] == 1
    assert_right(summary, [0.3])
    overlaps = [overlap["value"] for overlap in summary["spectrum"][0]["overlaps"].values()]
    assert overlaps == pytest.approx(norms, rel=0.01)


def test_few_configurations_or_none_with_a_signal():
    data, energies, _ = large_matrix(2, n_config=24)
    assert_covers(fitted(data, matrix=PATTERN), energies, 4)
    random = np.random.default_rng(0)
    noise = random.standard_normal((50, SIZE, SIZE, N_TIMES))
    assert fitted(elements(noise + noise.swapaxes(1, 2)), matrix=PATTERN)["verdict"] == "failed"


def test_a_light_term_that_fits_late_noise_is_not_taken_for_the_level():
    form = Form(np.array([0.05, 1.5]), np.zeros(2, int), np.array([[0.004, 1.0]]))
    for seed in range(5):
        rows = terms([1.5], 12)[0] + 0.015 * np.random.default_rng(seed).standard_normal((200, 12))
        rows[:, 11] += 0.004 - rows[:, 11].mean()
        dataset = Dataset("gevp/0", rows, 0, 1.0, Ensemble(200), 1, 11)
        assert dataset.reach == 11
        assert Direction.of(0, Problem([dataset], make_settings({})), form).energy == 1.5


def test_a_level_allows_for_the_neighbours_that_its_rotation_may_have_left_in_it():
    """The signal is too short to show the neighbour, so only the rotation's own errors can tell of it."""
    settings = make_settings({"seed": 1, "model": "exp", "signed": False, "oscillating": False})
    found = {0.0: [], 0.1: []}
    for seed in range(24):
        rows = samples_of([1.0, 0.3] @ terms([0.7, 0.85], 12), seed, 400, 0.1, 0.35, 0.9)
        problem = Problem([Dataset("gevp/0", rows, 0, 1.0, Ensemble(400), 1, 11)], settings)
        direction = Direction.of(0, problem, scout(problem.datasets[0], settings).form)
        for leak, own in found.items():
            channel = RotatedLevel("m", dataclasses.replace(direction, leak=leak), settings, 8)
            level = channel.fitted(Stages.alone(settings), False).levels[0]
            own.append((level.energy - 0.7) / level.error)
    without, with_leak = (np.sqrt(np.mean(np.square(own))) for own in found.values())
    assert with_leak < 0.6 * without


def test_a_pure_level_is_not_pressed_down_however_precise_it_is():
    """With λ between 1 and 1e-4, whatever the noise, the mean pull is -1.0."""
    settings = make_settings({"seed": 1, "model": "exp", "signed": False, "oscillating": False})
    found = []
    for seed in range(24):
        rows = samples_of(terms([0.4], 16)[0], seed, 400, 2e-4, 0.2, 0.5)
        problem = Problem([Dataset("gevp/0", rows, 0, 1.0, Ensemble(400), 1, 15)], settings)
        direction = Direction.of(0, problem, scout(problem.datasets[0], settings).form)
        level = RotatedLevel("m", direction, settings, 8).fitted(Stages.alone(settings), False).levels[0]
        found.append((level.energy - 0.4) / level.error)
    assert np.mean(found) > -0.6


def test_the_finer_thresholds_bring_the_posterior_nearer_to_the_exact_one():
    """The score falls gently up to the first unseen state, and then rises as a parabola."""
    shares = np.array([ASSURED, SHOWN])
    misses = []
    for state in np.random.default_rng(0).uniform(0.15, 0.8, 100):

        def quantiles(grid, state=state):
            scores = -20 * grid + (np.maximum(grid - state, 0) / (0.04 * state)) ** 2
            return posterior_quantiles(grid, scores, shares), scores

        exact = quantiles(np.linspace(0, 1, 400))[0]
        coarse, scores = quantiles(SHARES)
        finer = quantiles(np.sort(np.r_[SHARES, _around_edge(SHARES, scores)]))[0]
        misses.append(np.abs([coarse[1] - exact[1], finer[1] - exact[1]]))
    of_coarse, of_finer = np.mean(misses, axis=0)
    assert of_finer < 0.5 * of_coarse
