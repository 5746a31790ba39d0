"""Benchmarks. Each module has `run(quick) -> dict`; `python -m benchmarks` runs them and writes the tables."""

import os

# Equal cores on both sides of every ratio.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
