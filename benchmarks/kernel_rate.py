"""Useful flops of the batched χ² beside this core's dgemm, and the vector instructions in the kernels."""

import json
import os
import platform
import re
import sys
import tempfile
from typing import Any
from unittest import mock

import numpy as np

from evofit_mpi.model.form import Form
from evofit_mpi.model.terms import Kind
from evofit_mpi.synthetic import Recipe, synthesise

from .measuring import median_seconds, prepared_problem, python_output, require_agreement

POINTS, STATES, BATCH, BATCHES, MATRIX = 32, 4, 4096, 50, 1500
# Shapes; triangular whitening; Gram-Schmidt on the columns and the data; back substitution and the norm.
FLOPS = 3 * POINTS * STATES + STATES * POINTS**2 + 2 * POINTS * STATES * (STATES + 2) + STATES**2 + 2 * POINTS
# The same with a full whitening matrix, as from an eigendecomposition, which the kernels save half of.
FLOPS_IF_DENSE = FLOPS + STATES * POINTS * (POINTS - 1)


def _instructions() -> dict[str, Any]:
    with mock.patch.dict(os.environ, NUMBA_OPT="0"):
        assembly = python_output("-m", "evofit_mpi.kernels.build", "--assembly")
    fused = re.findall(r"vfn?m(?:add|sub)\d+pd\s.*%([xyz]mm)|fml[as]\s+(v)\d+\.2d", assembly)
    registers = ["".join(match) for match in fused]
    calls = set(re.findall(r"\b(malloc|calloc|NRT_\w+)\b", assembly))
    return {f"vector_fma_{name}": registers.count(name) for name in sorted(set(registers))} | {
        "allocators": len(calls)
    }


def rate(quick: bool) -> dict[str, Any]:
    recipe = Recipe((0.3, 0.7, 1.2, 2.0), ((1, 1, 1, 1),), n_time=2 * POINTS, model="cosh", noise=1e-3)
    problem = prepared_problem(synthesise(recipe, 0), tmin=1, signed=True, oscillating=False, bin=1)
    random = np.random.default_rng(0)
    energies = np.array(recipe.energies) * np.exp(random.normal(0, 0.05, (BATCH, STATES)))
    batch = problem.solver.batch(
        [Form(row, np.full(STATES, Kind.ORDINARY), np.ones((1, STATES))) for row in energies]
    )
    a, b, out = random.random((3, MATRIX, MATRIX))
    seconds = median_seconds(
        {
            "chi2": lambda: [
                problem.solver.run(problem.data, batch, steps=0).chi2[0] for _ in range(BATCHES)
            ],
            "dgemm": lambda: np.matmul(a, b, out=out),
        },
        3 if quick else 15,
    )
    columns = (
        problem.blocks[0].matrix @ problem.shapes[0].columns(energies[-1], np.full(STATES, Kind.ORDINARY))[0]
    )
    expected = np.linalg.lstsq(columns, problem.data)[1][0]
    require_agreement(
        abs(problem.solver.run(problem.data, batch, steps=0).chi2[-1] / expected - 1) < 1e-6, "χ²"
    )
    ours, dgemm = FLOPS * BATCH * BATCHES / seconds["chi2"], 2 * MATRIX**3 / seconds["dgemm"]
    figures = {
        "chi2_gflops": ours / 1e9,
        "dgemm_gflops": dgemm / 1e9,
        "microseconds_per_chi2": 1e6 * seconds["chi2"] / (BATCH * BATCHES),
    }
    return {"ratio": ours / dgemm, "ratio_at_dense_flops": ours / dgemm * FLOPS_IF_DENSE / FLOPS} | figures


def run(quick: bool) -> dict[str, Any]:
    def measured(module: str, **variables: str) -> dict[str, Any]:
        with mock.patch.dict(os.environ, OPENBLAS_NUM_THREADS="1", **variables):
            if not variables:
                # An inherited choice of older kernels would slow dgemm, and flatter ours.
                os.environ.pop("OPENBLAS_CORETYPE", None)
            return json.loads(python_output("-m", f"benchmarks.{module}", *["quick"] * quick))

    figures = measured("kernel_rate")
    if not quick and platform.machine() == "x86_64":
        with tempfile.TemporaryDirectory() as cold:
            older = {"OPENBLAS_CORETYPE": "Haswell", "NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
            figures |= _instructions() | {
                "avx2": measured("kernel_rate_avx2", NUMBA_OPT="0", EVOFIT_CACHE_DIR=cold, **older)
            }
    return figures


if __name__ == "__main__":
    print(json.dumps(rate("quick" in sys.argv)))
