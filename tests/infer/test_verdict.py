"""What is refused."""

from dataclasses import replace

import numpy as np
import pytest
from launching import evofit_json

import evofit_mpi
from evofit_mpi.synthetic import Recipe

BASE = Recipe((0.3, 0.8, 1.5), ((1.0, 0.8, 0.9),), noise=0.01, time_correlation=0.5)
COSH, TIMES = replace(BASE, model="cosh"), np.arange(48)


def fitted(data, **options):
    return evofit_mpi.fit(data, seed=1, **options)


def test_pure_noise_fails_with_status_3_and_is_still_written(tmp_path):
    np.save(tmp_path / "noise.npy", np.random.default_rng(0).normal(size=(100, 32)))
    summary = evofit_json("fit", tmp_path / "noise.npy", "-o", tmp_path / "r.h5", status=3)
    assert (summary["verdict"], summary["spectrum"]) == ("failed", [])
    assert evofit_mpi.load_result(tmp_path / "r.h5").to_dict() == summary


IMPOSSIBLE = {
    "wave": np.exp(-0.2 * TIMES) * (1.5 + np.cos(0.9 * TIMES)),
    "sign changes": np.exp(-0.2 * TIMES) * np.cos(0.7 * TIMES),
    "gaussian": np.exp(-((TIMES / 12) ** 2)),
    "growing": np.exp(0.1 * TIMES),
    "constant": np.ones(48),
    "falling line": 50.0 - TIMES,
    "ragged": np.exp(-0.3 * TIMES) * np.random.default_rng(5).uniform(0.7, 1.3, 48),
}


@pytest.mark.parametrize("noise", [0.01, 0.05])
@pytest.mark.parametrize("name", IMPOSSIBLE)
def test_data_that_no_form_describes_fail(name, noise):
    result = fitted(IMPOSSIBLE[name] * (1 + noise * np.random.default_rng(1).normal(size=(200, 48))))
    assert result.verdict == "failed" and result.ground_state is None, result
