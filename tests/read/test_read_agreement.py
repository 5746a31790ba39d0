"""The tests for agreement raise no false alarms on awkward data, and catch what is plain."""

import numpy as np
import pytest
from reading_support import ensemble, read

from evofit_mpi.read.evidence import agreement
from evofit_mpi.read.samples.reweighting import doubts_about_weights

TIMES = np.arange(48)


def history(random, n_config, memory):
    """[configuration, time], of unit variance. Successive configurations have the correlation `memory`."""
    noise = random.standard_normal((n_config + 50, len(TIMES)))
    for row in range(1, len(noise)):
        noise[row] = memory * noise[row - 1] + np.sqrt(1 - memory**2) * noise[row]
    return noise[50:]


def pairs(n_seeds):
    """Independent samples of one correlator: few or many, Gaussian or skewed, with τ_int up to a fortieth of them."""
    for seed in range(n_seeds):
        random, (n_config, memory) = np.random.default_rng(seed), [(6, 0), (30, 0.2), (200, 0.8)][seed % 3]
        width = (0.02, 1.0)[seed % 2]
        yield [np.exp(-0.3 * TIMES + width * history(random, n_config, memory)) for _ in range(2)]


def test_parts_that_agree_are_not_doubted():
    for first, second in pairs(300):
        assert not agreement.differ_on_same_configurations(first, second, "configurations")
        assert not agreement.differ_as_chains(first, second[: max(5, len(second) // 3)])
        assert not agreement.fluctuate_together(first, second, plainly=True)


@pytest.mark.parametrize("seed", range(10))
def test_a_tenth_more_energy_is_plain(seed):
    first, second = ensemble(40, seed=seed), ensemble(40, energy=0.44, seed=seed + 100)
    assert agreement.differ_on_same_configurations(first, second, "configurations")
    assert agreement.differ_as_chains(first, second)
    assert agreement.fluctuate_together(first, first + 0.5 * (second - second.mean(axis=0)), plainly=True)


def test_a_sloppy_solve_agrees_with_a_precise_one():
    assert not agreement.differ_on_same_configurations(ensemble(40), 1.0001 * ensemble(40), "configurations")


@pytest.mark.parametrize("energy", [0.4, 0.5])
def test_averages_of_resamples_are_judged_by_their_true_errors(energy):
    parts, draws = [ensemble(60), ensemble(60, energy=energy, seed=2)], np.random.default_rng(0)
    rows = draws.integers(60, size=(300, 60))
    for kind, resampled in (
        ("jackknife", [(part.sum(axis=0) - part) / 59 for part in parts]),
        ("bootstrap", [part[rows].mean(axis=1) for part in parts]),
    ):
        doubts = read(
            dict(zip(("a1", "a2"), resampled, strict=True)), samples=kind, average_over=("a?",)
        ).doubts
        assert [("a2 against a1" in doubt.text) for doubt in doubts] == [True] * (energy != 0.4)


def test_parts_along_an_axis_that_disagree_are_named():
    cube = np.stack([ensemble(40), ensemble(40, seed=2), ensemble(40, energy=0.5, seed=3)], axis=1)
    assert "data/2 against data/0" in read(cube, average_axis=1).doubts[0].text


def test_logarithms_are_told_from_factors_of_any_usual_size():
    for seed in range(100):
        logs = [0.03, 0.3, 0.6][seed % 3] * np.random.default_rng(seed).standard_normal(200)
        for scale in (1e-30, 1, 2, 1e6, 1e30):
            assert not list(doubts_about_weights(scale * np.exp(logs)))
        assert "logarithms" in next(doubts_about_weights([10, 70, 3000][seed % 3] + logs))
