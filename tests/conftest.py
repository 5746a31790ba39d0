import os
from pathlib import Path

import pytest

# Before NumPy loads: tests run side by side, and small matrices gain nothing from threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture
def least_draws(monkeypatch):
    """For slow fits whose test does not need the error's own noise to be small."""
    monkeypatch.setattr("evofit_mpi.statistics.draws.ERROR_NOISE", float("inf"))


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the real data in ../shared/data are absent")
    return SHARED_DATA
