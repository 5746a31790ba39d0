"""The late slices: wrap-around terms, boundaries, and skewed noise."""

import numpy as np
import pytest
from spectra import assert_right, fitted, samples_of, says, terms


def two_mesons(light, heavy, seed=0):
    """On a lattice of 56, where the light one may go backwards."""
    levels = [1, 0.7, 1] @ terms(light + heavy + np.array([0, 0.45, 1.0]), 29, 56)
    return samples_of(levels + np.exp(-56 * light) * terms([heavy - light], 29, 56)[0], seed, rho=0.95)


def test_a_constant_is_listed_apart():
    summary = fitted(two_mesons(0.14, 0.14))
    assert_right(summary, [0.28], 0.003)
    assert len(summary["thermal"]) == 1 and summary["thermal"][0]["energy"] < 0.02


def test_an_unsubtracted_vacuum_is_no_level():
    summary = fitted(samples_of(0.3 + [1, 1] @ terms([0.5, 1.2], 24), noise=0.003), model="exp")
    assert_right(summary, [0.5], 0.02)
    assert len(summary["thermal"]) == 1


def test_a_weak_term_that_decays_is_doubted_unless_declared():
    data = two_mesons(0.09, 0.3)
    unsaid, declared = fitted(data), fitted(data, thermal=True)
    assert unsaid["verdict"] == "doubtful" and says(unsaid, "--thermal")
    assert_right(declared, [0.39], 0.002)
    assert abs(declared["thermal"][0]["energy"] - 0.21) < 3 * declared["thermal"][0]["error"]


def test_many_correlators_share_a_wrap_around_term():
    summary = fitted({f"c{seed}": two_mesons(0.14, 0.14, seed) for seed in range(3)})
    assert_right(summary, [0.28], 0.002)
    assert len(summary["thermal"]) == 1


@pytest.mark.parametrize("strength", [-1.0, -0.5, 0.7], ids=["dirichlet", "down", "up"])
def test_a_boundary_is_kept_out_and_is_no_cosh(strength):
    bend = 1 + strength * np.exp(-0.35 * np.arange(56, 0, -1))
    summary = fitted(samples_of([1, 1, 1] @ terms([0.22, 0.7, 1.3], 56) * bend, rho=0.95))
    assert_right(summary, [0.22], 3e-4)
    assert summary["correlators"]["data"]["model"] == "exp" and summary["correlators"]["data"]["tmax"] < 45


def test_a_few_odd_late_slices_do_not_fail_the_fit():
    data = samples_of([1, 1] @ terms([0.3, 0.9], 32), rho=0.3)
    data[:, -3:] *= [1.02, 0.97, 1.03]
    assert_right(fitted(data), [0.3], 5e-4)


def test_windows_without_a_signal_carry_no_weight():
    data = samples_of([0.3, 0.5] @ terms([1.05, 2.4], 13), noise=0.002, growth=0.75, rho=0.0)
    assert_right(fitted(data, model="exp"), [1.05], 0.02)


def test_log_normal_noise_is_covered():
    pulls = []
    for seed in range(48):
        walk = np.cumsum(np.random.default_rng(seed).normal(-0.02, 0.2, (150, 28)), axis=1)
        ground = fitted([1, 1, 1] @ terms([0.3, 0.85, 1.5], 28) * np.exp(walk), model="exp", bootstrap=0)
        pulls.append((ground["spectrum"][0]["energy"] - 0.3) / ground["spectrum"][0]["error"])
    assert abs(np.mean(pulls)) < 0.75 and np.mean(np.abs(pulls) < 2) >= 0.9
