"""200 operators of the trial's coupled channels on one rank, and a projection from that run to many."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .costs import measured_fit
from .errors.grading import graded, listed_levels, shares
from .errors.rivals import TRIAL
from .large_matrix import RIGHT, written
from .measuring import require_agreement

N_BILINEARS = 6
PROJECTED_RANKS = 2, 16, 64, 256


def run(quick: bool) -> dict[str, Any]:
    if not TRIAL.exists():
        return {"skipped": "the trial in ../shared/trial is absent"}
    size, needed, box = (24, 12, 65) if quick else (200, 120, 135)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "matrix.h5"
        truth = written(path, "_scattering", size - N_BILINEARS, N_BILINEARS, needed, box, n=256, n_times=24)
        data_mb = path.stat().st_size / 2**20
        costs = measured_fit(path, "--matrix=m.{i}_{j}", "--seed=1", "--islands=1", ranks=1)
    grades = graded(listed_levels(costs.summary), truth)
    require_agreement(np.mean(abs(grades[:, 0]) < 4) >= RIGHT, "the true levels")
    return {
        "operators": size,
        "verdict": costs.summary["verdict"],
        "numbered": sum(level["resolved"] for level in costs.summary["spectrum"]),
        "seconds": costs.seconds,
        "serial_seconds": costs.serial_seconds,
        "data_MB": data_mb,
        "peak_MB": costs.peak_mb,
        **shares("levels", [grades]),
        "projection": [{"ranks": ranks, "projected_seconds": costs.on(ranks)} for ranks in PROJECTED_RANKS],
    }
