"""Tables with a column for each configuration, where the decay alone would mislead."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reading_support import LAYOUTS, ensemble, only, read, saved


@pytest.mark.parametrize("size", [1, 1e-15])
@pytest.mark.parametrize("n_config", [12, 200])
@pytest.mark.parametrize("layout", ["transposed with times", "bare"])
def test_imaginary_parts_among_the_configurations_are_named(tmp_path, layout, n_config, size):
    real = ensemble(n_config, 32, periodic=True)
    imaginary = size * real.std(axis=0) * np.random.default_rng(0).standard_normal(real.shape)
    for stored, remedy in (
        (np.vstack([real, imaginary]), {"drop": (f"{n_config + 1}-{2 * n_config}",)}),
        (np.hstack([real, imaginary]).reshape(-1, 32), {"stride": 2}),
    ):
        path = saved(tmp_path, LAYOUTS[layout](stored))
        assert "imaginary parts" in read(path).doubts[0].text
        assert_allclose(only(path, **remedy).samples, real)


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize(
    ("separations", "padded"), [((8, 10, 12), False), ((8, 9, 10), True), ((16,), False)]
)
def test_rows_of_separation_and_time(tmp_path, separations, padded, header):
    random = np.random.default_rng(1)
    stored = {
        T: np.exp(-0.3 * T) * (1 + 0.03 * random.standard_normal((50, 11 if padded else T + 1)))
        for T in separations
    }
    rows = [(T, t, *column) for T, samples in stored.items() for t, column in enumerate(samples.T)]
    names = [("T", "t", *(f"cfg{n}" for n in range(50)))] * header
    found = read(saved(tmp_path, names + rows)).correlators
    for correlator, (separation, samples) in zip(found, stored.items(), strict=True):
        assert_allclose(correlator.samples, samples)
        assert len(found) == 1 or correlator.name == f"pion/{'T' if header else 'column1'}={separation}"
