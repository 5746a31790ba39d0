"""A whole run on the η_s beside corrfitter's, and how long starting and compiling take."""

import os
import tempfile
import time
from typing import Any
from unittest import mock

from .measuring import ETAS, evofit_json, median_seconds, python_output, require_agreement

_UNTIL_FITTING = (
    "import evofit_mpi.cli.main, evofit_mpi.cli.commands.fit, evofit_mpi.kernels.library as k; k.library()"
)


def run(quick: bool) -> dict[str, Any]:
    if not ETAS.exists():
        return {"skipped": "the real data in ../shared/data are absent"}
    answers: dict[str, Any] = {}
    evofit_json("fit", ETAS)
    seconds = median_seconds(
        {
            "evofit": lambda: answers.update(ours=evofit_json("fit", ETAS)["spectrum"][0]),
            "corrfitter": lambda: answers.update(
                theirs=python_output("-m", "benchmarks.peers.corrfitter_ladder", ETAS)
            ),
            "start": lambda: python_output("-c", _UNTIL_FITTING),
            "help": lambda: python_output("-m", "evofit_mpi", "--help"),
            "demo": lambda: evofit_json("demo"),
        },
        1 if quick else 3,
    )
    energy, error = map(float, answers["theirs"].split())
    require_agreement(abs(answers["ours"]["energy"] - energy) < error, "the ground state")
    figures = {f"{name}_seconds": value for name, value in seconds.items()}
    if not quick:
        with tempfile.TemporaryDirectory() as cold, mock.patch.dict(os.environ, EVOFIT_CACHE_DIR=cold):
            start = time.perf_counter()
            python_output("-c", _UNTIL_FITTING)
            figures["cold_compile_seconds"] = time.perf_counter() - start
    return {"ratio": seconds["corrfitter"] / seconds["evofit"], "target": 4} | figures
