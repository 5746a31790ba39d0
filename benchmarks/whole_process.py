"""Whole runs with all defaults beside corrfitter's ladders, and how long starting and compiling take."""

import math
import os
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from .ensembles import matrix8
from .measuring import ETAS, evofit_json, median_seconds, python_output, require_agreement

_UNTIL_FITTING = (
    "import evofit_mpi.cli.main, evofit_mpi.cli.commands.fit, evofit_mpi.kernels.library as k; k.library()"
)
_VERTEX = ["--three-point", "3ptT{T}", "--source", "etas", "--sink", "Ds"]


def _beside(kind: str, path: Path, options: list[str], target: float, repeats: int) -> dict[str, Any]:
    found: dict[str, Any] = {}
    seconds = median_seconds(
        {
            "evofit": lambda: found.update(ours=evofit_json("fit", path, *options)),
            "corrfitter": lambda: found.update(
                theirs=python_output("-m", "benchmarks.peers.corrfitter_ladders", kind, path)
            ),
        },
        repeats,
    )
    ground, (value, error) = found["ours"]["spectrum"][0], map(float, found["theirs"].split())
    ours = found["ours"].get("matrix_element", {"value": ground["energy"], "error": ground["error"]})
    require_agreement(abs(ours["value"] - value) < 2 * math.hypot(ours["error"], error), kind)
    row = {"fit": kind, "ratio": seconds["corrfitter"] / seconds["evofit"], "target": target}
    return (
        row
        | {f"{name}_seconds": own for name, own in seconds.items()}
        | {"evofit_error": ours["error"], "corrfitter_error": error}
    )


def run(quick: bool) -> dict[str, Any]:
    if not ETAS.exists():
        return {"skipped": "the real data in ../shared/data are absent"}
    with tempfile.TemporaryDirectory() as folder:
        np.savez(matrix := Path(folder, "matrix.npz"), **matrix8(np.random.default_rng(0)).data)
        rows = [
            _beside("two_point", ETAS, [], 2, 1 if quick else 9),
            _beside("three_point", ETAS.with_name("hpqcd_etas_Ds.h5"), _VERTEX, 1, 1 if quick else 5),
            *([] if quick else [_beside("matrix", matrix, ["--matrix", "m.{i}_{j}"], 8, 3)]),
        ]
    starts = {
        "numpy_import": lambda: python_output("-c", "import numpy"),
        "start": lambda: python_output("-c", _UNTIL_FITTING),
        "help": lambda: python_output("-m", "evofit_mpi", "--help"),
        "demo": lambda: evofit_json("demo"),
    }
    figures = {f"{name}_seconds": value for name, value in median_seconds(starts, 1 if quick else 5).items()}
    if not quick:
        with tempfile.TemporaryDirectory() as cold, mock.patch.dict(os.environ, EVOFIT_CACHE_DIR=cold):
            start = time.perf_counter()
            python_output("-c", _UNTIL_FITTING)
            figures["cold_compile_seconds"] = time.perf_counter() - start
    return figures | {"rows": rows}
