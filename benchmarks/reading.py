"""How the time and memory of reading, or of refusing, grow with the number of configurations, files or datasets.

Run `python -m benchmarks.reading [--quick]`. Ten times as many should give ratios near ten.
"""

import argparse
import functools
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import h5py
import numpy as np

from evofit_mpi import InputError
from evofit_mpi.read import read_correlators
from evofit_mpi.settings import make_settings
from evofit_mpi.settings.reading import ReadOptions

from . import program_output

N_TIME = 48


def write_tagged(path: Path, samples: np.ndarray) -> None:
    np.savetxt(path, samples, fmt="pion" + " %.12e" * N_TIME)


def write_stacked(path: Path, samples: np.ndarray) -> None:
    times = np.indices(samples.shape)[1]
    np.savetxt(path, np.column_stack([times.ravel(), samples.ravel()]), fmt="%d %.12e")


def write_config_t_re_im(path: Path, samples: np.ndarray) -> None:
    columns = [*np.indices(samples.shape), samples, 1e-3 * (samples - samples.mean(axis=0))]
    np.savetxt(path, np.column_stack([column.ravel() for column in columns]), fmt="%d %d %.12e %.12e")


def write_text_files(path: Path, samples: np.ndarray) -> None:
    path.mkdir()
    for number, row in enumerate(samples):
        (path / f"pion.{number}.dat").write_text(
            "".join(f"{t} {value:.12e}\n" for t, value in enumerate(row))
        )


def write_hadrons_files(path: Path, samples: np.ndarray) -> None:
    path.mkdir()
    for number, row in enumerate(samples):
        with h5py.File(path / f"pion.{number}.h5", "w") as file:
            group = file.create_group("meson/meson_0")
            group.attrs["gamma_snk"] = group.attrs["gamma_src"] = np.array([b"Gamma5"])
            group["corr"] = row.astype(complex).view([("re", "f8"), ("im", "f8")])


def files_of(program: Callable[[int, program_output.Rows], str]) -> Callable[[Path, np.ndarray], None]:
    def write(path: Path, samples: np.ndarray) -> None:
        path.mkdir()
        for number, row in enumerate(samples):
            (path / f"corr.{number}").write_text(program(number, {"15": row}))

    return write


def write_hirep_jobs(path: Path, samples: np.ndarray) -> None:
    """Ten configurations to a log."""
    path.mkdir()
    for job, first in enumerate(range(0, len(samples), 10)):
        rows = enumerate(samples[first : first + 10])
        log = "".join(program_output.hirep(first + n, {"g5": row}, count=n + 1) for n, row in rows)
        (path / f"out_{job}").write_text(log)


def write_hdf5(path: Path, samples: np.ndarray) -> None:
    with h5py.File(path, "w") as file:
        file["pion"] = samples


def write_npz(path: Path, samples: np.ndarray) -> None:
    with path.open("wb") as stream:
        np.savez(stream, pion=samples)


def write_gauge_groups(path: Path, samples: np.ndarray) -> None:
    with h5py.File(path, "w") as file:
        for number, row in enumerate(samples):
            file[f"L24T48_cfg_{number}.lime/pion"] = row


def write_one_column(path: Path, samples: np.ndarray) -> None:
    lines = (
        f"{number}\n" + "".join(f"{value:.12e}\n" for value in row) for number, row in enumerate(samples)
    )
    path.write_text("".join(lines))


def write_complex_cells(path: Path, samples: np.ndarray) -> None:
    np.savetxt(path, samples, fmt="(%.12e,0)")


def write_array_table(path: Path, samples: np.ndarray) -> None:
    write_hdf5(path, np.column_stack([column.ravel() for column in (*np.indices(samples.shape), samples)]))


LAYOUTS: dict[str, Callable[[Path, np.ndarray], None]] = {
    "tagged text": write_tagged,
    "stacked text": write_stacked,
    "config t re im": write_config_t_re_im,
    "text file per configuration": write_text_files,
    "Hadrons": write_hadrons_files,
    "MILC": files_of(program_output.milc),
    "HiRep": files_of(program_output.hirep),
    "HiRep jobs": write_hirep_jobs,
    "Chroma": files_of(program_output.chroma),
    "HDF5": write_hdf5,
    "npz": write_npz,
    "a group for each gauge file": write_gauge_groups,
    "one column": write_one_column,
    "complex cells": write_complex_cells,
    "a table in an array": write_array_table,
}


def matrix_elements(n_operators: int) -> Iterator[tuple[int, int, np.ndarray]]:
    """The upper triangle, as [configuration, time]."""
    random = np.random.default_rng(1)
    for i, j in zip(*np.triu_indices(n_operators), strict=True):
        noise = 0.01 * random.standard_normal((100, 12))
        yield i, j, np.exp(-0.3 * np.arange(12)) * (0.1 + (i == j) + noise)


def write_sigmond(folder: Path, n_operators: int) -> tuple[dict, int]:
    """Like the next two, it returns the options that read it and the count of its datasets or files."""
    with h5py.File(folder / "bins.hdf5", "w") as file:
        file["Info/FIdentifier"] = np.bytes_("Sigmond--BinsFile")
        info = "<MCEnsembleInfo>A|100|1|24|24|24|64</MCEnsembleInfo><NumberOfBins>100</NumberOfBins>"
        file["T1up/Header"] = np.bytes_(f"<SigmondBinsFile><MCBinsInfo>{info}</MCBinsInfo></SigmondBinsFile>")
        values = file.create_group("T1up/Values")
        for i, j, samples in matrix_elements(n_operators):
            ends = " ".join(f"GI{{isotriplet S=0 P=(0,0,0) T1up rho {n}}}" for n in (i, j))
            for t, column in enumerate(samples.T):
                key = f"<MCObservable><CorrT>{ends} time={t} HermMat<|CorrT><Arg>Re<|Arg><|MCObservable>"
                values[key] = column
        return {}, len(values)


def write_hadspec(folder: Path, n_operators: int) -> tuple[dict, int]:
    for i, j, samples in matrix_elements(n_operators):
        rows = np.column_stack([np.indices(samples.shape)[1].ravel(), samples.ravel()])
        np.savetxt(folder / f"corr_{i}_{j}.dat", rows, fmt="%d %.12e", header="100 12 0 0 1", comments="")
    return {"matrix": "corr_{i}_{j}"}, n_operators * (n_operators + 1) // 2


def write_loops(folder: Path, n_files: int, is_explained: bool = True) -> tuple[dict, int]:
    """Wilson loops, as one number for each size, time and plane."""
    random = np.random.default_rng(1)
    for number in range(n_files):
        with h5py.File(folder / f"loops_cfg_{number}.h5", "w") as file:
            for r, t, plane in np.ndindex(4, 8, 3):
                file[f"loop_{r}_x_{t}/plane_{plane}"] = np.exp(-0.2 * (r + 1) * t) * random.normal(1, 0.01)
    return {"average_over": "loop_{r}_x_{t}/plane_*"} if is_explained else {}, n_files


# Each with a size, and one that gives it about ten times the datasets or files.
MANY_PIECES = {
    "sigmond": (write_sigmond, 31, 100),
    "HadSpec": (write_hadspec, 31, 100),
    "a number for each slice": (write_loops, 30, 300),
    "the same, refused": (functools.partial(write_loops, is_explained=False), 30, 300),
}


def measure_pieces(write: Callable[[Path, int], tuple[dict, int]], size: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        options, n_pieces = write(Path(folder), size)
        start = time.perf_counter()
        try:
            n_read = len(read_correlators(folder, make_settings(options)).correlators)
        except InputError:
            n_read = 0
        return {"pieces": n_pieces, "correlators": n_read, "seconds": time.perf_counter() - start}


def measure(write: Callable[[Path, np.ndarray], None], n_config: int) -> dict[str, float]:
    noise = np.random.default_rng(1).standard_normal((n_config, N_TIME))
    samples = np.exp(-0.3 * np.arange(N_TIME)) * (1 + 0.05 * noise)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "pion"
        write(path, samples)
        # Tracing slows reading, so it has a pass of its own, which also warms the file cache.
        tracemalloc.start()
        (correlator,) = read_correlators(path, ReadOptions()).correlators
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        np.testing.assert_allclose(correlator.samples, samples, rtol=1e-11)
        timings: list[float] = []
        while len(timings) < 5 and sum(timings) < 1:
            start = time.perf_counter()
            read_correlators(path, ReadOptions())
            timings.append(time.perf_counter() - start)
    return {"n_config": n_config, "seconds": min(timings), "peak_mb": peak / 1e6}


def run(quick: bool) -> dict:
    """Peak memory is what Python and NumPy allocate while reading."""
    sizes = (20, 200) if quick else (1_000, 10_000)
    results = {}
    for layout, write in LAYOUTS.items():
        # The first read of a format pays for imports.
        measure(write, 10)
        small, large = (measure(write, n_config) for n_config in sizes)
        results[layout] = {
            "small": small,
            "large": large,
            "time_ratio": large["seconds"] / small["seconds"],
            "memory_ratio": large["peak_mb"] / small["peak_mb"],
        }
    pieces = {}
    for layout, (write_pieces, *both) in MANY_PIECES.items():
        small, large = (measure_pieces(write_pieces, size // 4 if quick else size) for size in both)
        pieces[layout] = {"small": small, "large": large, "time_ratio": large["seconds"] / small["seconds"]}
    return {"n_time": N_TIME, "layouts": results, "pieces": pieces}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="20 and 200 configurations, as a check")
    print(json.dumps(run(parser.parse_args().quick), indent=2))
