"""The trial's coupled channels as whole processes: beside the expert's recipe on one core, and on two ranks."""

import importlib
import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .costs import measured_fit
from .errors.calibration import FIRST_SEED
from .errors.grading import graded, listed_levels, shares
from .errors.rivals import TRIAL, find_trial
from .measuring import median_runs, python_output, require_agreement

# An answer is right if this share of its levels lies within 4σ. The expert's recipe misses too often for more.
RIGHT = 0.8
_EXPERT = """
import json, sys, h5py
sys.path.append(sys.argv[1])
import expert
with h5py.File(sys.argv[2]) as file:
    data = {name: file[name][()] for name in file}
print(json.dumps(expert.levels(data, int(sys.argv[3]))))
"""


def written(path: Path, family: str, *arguments: Any, **options: Any) -> np.ndarray:
    """An ensemble from that function of the trial. Returns the levels that the trial asks for."""
    find_trial()
    draw = getattr(importlib.import_module("large"), family)
    case = draw(np.random.default_rng(FIRST_SEED), *arguments, **options)
    with h5py.File(path, "w") as file:
        file.update(case.data)
    return case.levels[: case.needed]


def _row(family: str, path: Path, repeats: int) -> dict[str, Any]:
    truth = written(path, family)
    words = path, "--matrix=m.{i}_{j}", "--seed=1", "--islands=1"
    tasks = [partial(measured_fit, *words, ranks=ranks) for ranks in (1, 2)]
    tasks.append(partial(python_output, "-B", "-c", _EXPERT, TRIAL, path, len(truth)))
    (_, one), (_, two), (seconds, printed) = median_runs(tasks, repeats)
    require_agreement(one.summary | {"run": None} == two.summary | {"run": None}, "one rank and two")
    ours, theirs = (graded(answer, truth) for answer in (listed_levels(one.summary), json.loads(printed)))
    require_agreement(all(np.mean(abs(own[:, 0]) < 4) >= RIGHT for own in (ours, theirs)), family)
    data_mb = path.stat().st_size / 2**20
    return {
        "family": family,
        "evofit_seconds": one.seconds,
        "expert_seconds": seconds,
        "times_the_expert": one.seconds / seconds,
        "two_ranks_seconds": two.seconds,
        "speed_up": one.seconds / two.seconds,
        "data_MB": data_mb,
        "two_ranks_memory_over_data": 2 * two.peak_mb / data_mb,
        "numbered": sum(level["resolved"] for level in one.summary["spectrum"]),
        **shares("evofit", [ours]),
        **shares("expert", [theirs]),
    }


def run(quick: bool) -> dict[str, Any]:
    if not TRIAL.exists():
        return {"skipped": "the trial in ../shared/trial is absent"}
    families = ["channels24"] if quick else ["channels24", "channels48", "channels96"]
    with tempfile.TemporaryDirectory() as folder:
        return {
            "rows": [_row(family, Path(folder) / f"{family}.h5", 1 if quick else 3) for family in families]
        }
