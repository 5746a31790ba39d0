"""The paper's synthetic tests, and its hard search."""

import numpy as np
import pytest

import evofit_mpi
from benchmarks.cases import many_correlators
from benchmarks.search.searching import make_search, seconds_to_target
from evofit_mpi.evolve.partition import stitch
from evofit_mpi.model.form import Form
from evofit_mpi.synthetic import PAPER_TESTS, synthesise

FOUR = PAPER_TESTS["four"]


def merged_states(summary, truth):
    """For each true mass, the amplitudes and the mean energy of the fitted states nearest to it."""
    amplitudes, moments = np.zeros((2, len(summary["correlators"]), len(truth)))
    for state in summary["fit"]["states"]:
        n = np.abs(np.array(truth) - state["energy"]).argmin()
        for name, amplitude in state["amplitudes"].items():
            amplitudes[int(name[1:]), n] += amplitude["value"]
            moments[int(name[1:]), n] += amplitude["value"] * state["energy"]
    return amplitudes, moments.sum(axis=0) / np.maximum(amplitudes.sum(axis=0), 1e-30)


@pytest.mark.parametrize("name", ["pion", "rho"])
@pytest.mark.parametrize("seed", range(3))
def test_the_two_lowest_states_of_one_correlator(name, seed):
    truth, data = PAPER_TESTS[name].energies, synthesise(PAPER_TESTS[name], seed)
    for level, energy in zip(evofit_mpi.fit(data, seed=seed).spectrum, truth[:2], strict=False):
        assert level["resolved"] and abs(level["energy"] - energy) < 3 * level["error"] < 0.25 * energy
    _, energies = merged_states(evofit_mpi.fit(data, seed=seed, preset="paper").to_dict(), truth)
    assert energies[0] == pytest.approx(truth[0], rel=0.005) and energies[1] == pytest.approx(
        truth[1], rel=0.1
    )


def test_four_datasets_with_the_defaults():
    holders = [[f"c{d}" for d in np.flatnonzero(column)] for column in np.transpose(FOUR.amplitudes)]
    recovered = 0
    for seed in range(10):
        summary = evofit_mpi.fit(synthesise(FOUR, seed), seed=seed).to_dict()
        states, spectrum = summary["fit"]["states"], summary["spectrum"]
        recovered += (
            [list(state["amplitudes"]) for state in states] == holders
            and [state["energy"] for state in states] == pytest.approx(FOUR.energies, rel=0.01)
            and all(
                abs(x["energy"] - true) < 3 * x["error"]
                for x, true in zip(spectrum, FOUR.energies, strict=True)
            )
            # No data can show that nothing lies above the highest state, so that one may be flagged.
            and all(level["resolved"] for level in spectrum[:3])
        )
    assert recovered >= 9


def test_four_datasets_as_the_paper_does_it():
    """Split states are merged, and slight extra amplitudes ignored, as in the paper's own account."""
    recovered = 0
    for seed in range(10):
        summary = evofit_mpi.fit(synthesise(FOUR, seed), seed=seed, preset="paper", bootstrap=0).to_dict()
        amplitudes, energies = merged_states(summary, FOUR.energies)
        pattern_found = np.array_equal(amplitudes > 0.05, np.array(FOUR.amplitudes) > 0)
        recovered += pattern_found and energies == pytest.approx(FOUR.energies, rel=0.03)
    assert recovered >= 9


def test_sixteen_correlators_reach_the_fitness_of_the_truth():
    reached = [
        np.isfinite(seconds_to_target(make_search(many_correlators(16, seed), seed), seed))
        for seed in range(20)
    ]
    assert sum(reached) >= 19


def test_stitching_matches_common_masses():
    first = Form(np.array([0.3, 0.8]), np.zeros(2, bool), np.array([[1.0, 2.0]]))
    second = Form(np.array([0.81, 0.83, 1.5]), np.zeros(3, bool), np.array([[3.0, 4.0, 5.0]]))
    merged = stitch([first, second], 0.1, 12)
    assert merged.energy == pytest.approx([0.3, 0.805, 0.83, 1.5])
    assert merged.amplitude.tolist() == [[1, 2, 0, 0], [0, 3, 4, 5]]
    assert (
        stitch([first, second], 0.001, 12).n_states == 5 and stitch([first, second], 0.001, 3).n_states == 3
    )


def test_partition_and_merge_gives_the_founders_a_head_start():
    data = synthesise(many_correlators(16, 1), 1)
    known = {
        "model": "exp",
        "tmin": 1,
        "signed": False,
        "oscillating": False,
        "average": False,
        "bootstrap": 0,
    }
    plain, merged = (evofit_mpi.fit(data, seed=1, generations=1, partition=n, **known) for n in (0, 4))
    assert -merged.arrays["history/fitness"][0, 0] < -plain.arrays["history/fitness"][0, 0] / 10


def test_the_constrained_fit_takes_its_priors_from_the_islands():
    data = synthesise(FOUR, 1)
    summary = evofit_mpi.fit(data, seed=1, islands=6, constrained=True).to_dict()
    for free, constrained in zip(summary["fit"]["states"], summary["constrained"]["states"], strict=True):
        assert abs(constrained["energy"] - free["energy"]) < free["error"]
        assert 0.2 * free["error"] < constrained["error"] < free["error"]
    with pytest.raises(evofit_mpi.InputError, match="--islands"):
        evofit_mpi.fit(data, constrained=True)
