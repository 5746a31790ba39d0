"""The model average: its coverage, its parts, and what it flags."""

import numpy as np
import pytest

import evofit_mpi
from benchmarks.calibration import coverage, pulls
from benchmarks.cases import CASES, THREE
from evofit_mpi.synthetic import synthesise


def test_a_small_calibration():
    outcomes = [pulls(recipe, 500 + 10 * i + n) for i, recipe in enumerate(CASES.values()) for n in range(8)]
    found = coverage(outcomes)
    assert found["E0_2sigma"] >= 90 and found["E1_2sigma"] >= 88
    assert 50 < found["E0_1sigma"] <= 85 and 50 < found["E1_1sigma"] <= 85
    assert found["stray"] < 1 and found["E1_resolved"] >= 85


def test_the_levels_parts_and_samples_are_consistent():
    result = evofit_mpi.fit(synthesise(THREE, 2), seed=1)
    summary = result.to_dict()
    assert sum(rival["weight"] for rival in summary["rivals"]) == pytest.approx(1)
    assert len({rival["tmin"] for rival in summary["rivals"]}) > 1
    for level, samples in zip(result.spectrum, result.bootstrap_samples.T, strict=True):
        assert level["error"] == pytest.approx(np.hypot(level["stat_error"], level["sys_error"]))
        assert (samples.mean(), samples.std(ddof=1)) == pytest.approx((level["energy"], level["stat_error"]))
    assert np.corrcoef(result.bootstrap_samples[:, 0], result.arrays["fit/energy_samples"][:, 0])[0, 1] > 0.5
    assert len(result.bootstrap_samples) == 3 * THREE.n_config


def test_the_highest_state_of_a_tower_is_flagged():
    for seed in range(3):
        spectrum = evofit_mpi.fit(synthesise(CASES["tower, relative"], seed), seed=1).spectrum
        assert spectrum[0]["resolved"] and not spectrum[-1]["resolved"]
