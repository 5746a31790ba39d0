"""python -m benchmarks [--quick] [NAME...]: run benchmarks, and write their tables and plots to results/."""

import argparse
import compileall
import importlib
import json
import os
import platform
from typing import Any

from evofit_mpi.kernels.library import library
from evofit_mpi.kernels.machine import host

from .measuring import RESULTS
from .tables import markdown, plot_calibration

PACKAGES = {
    "benchmarks": "whole_process starting refit kernel_rate ranks large_matrix largest_matrix growth matrices "
    "many_elements reading last_release campaign sample_sizes large_plan scaling",
    "benchmarks.search": "generations time_to_best ablation evolution final_answers tuner",
    "benchmarks.errors": "calibration families quantities excited tails steadiness rivals large_rivals",
}
# Each benchmark's module, by its name.
NAMES = {name: f"{package}.{name}" for package, names in PACKAGES.items() for name in names.split()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; default all")
    parser.add_argument("--quick", action="store_true", help="small sizes, to see that they run")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"unknown benchmark: {', '.join(sorted(unknown))}")
    folder = RESULTS / "quick" if arguments.quick else RESULTS
    folder.mkdir(parents=True, exist_ok=True)
    library()
    # As installed packages are, and with one thread for every program.
    compileall.compile_dir(RESULTS.parents[1] / "evofit_mpi", quiet=1)
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in arguments.names or NAMES:
        figures = importlib.import_module(NAMES[name]).run(arguments.quick)
        (folder / f"{name}.json").write_text(json.dumps(figures, indent=1))
        print(markdown(name, figures), flush=True)
    stored: dict[str, Any] = {
        n: json.loads(path.read_text()) for n in NAMES if (path := folder / f"{n}.json").exists()
    }
    heading = f"# Benchmarks on {host()[1]}, Python {platform.python_version()}\n\n"
    (folder / "tables.md").write_text(heading + "\n".join(markdown(*item) for item in stored.items()))
    if "calibration" in stored:
        plot_calibration(stored["calibration"]["rows"], folder / "calibration.png")


if __name__ == "__main__":
    main()
