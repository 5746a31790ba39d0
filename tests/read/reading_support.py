"""A small ensemble, and ways to write and read it."""

import numpy as np

import evofit_mpi
from evofit_mpi.read import read_correlators
from evofit_mpi.settings.reading import ReadOptions


def ensemble(n_config=24, n_time=16, energy=0.4, noise=0.05, seed=1, periodic=False):
    rng = np.random.default_rng(seed)
    t = np.arange(n_time)
    mean = 0.7 * np.exp(-energy * t) + 0.4 * np.exp(-3 * energy * t)
    if periodic:
        mean = mean + 0.7 * np.exp(-energy * (n_time - t))
    drift = np.cumsum(rng.standard_normal((n_config, n_time)), axis=1) / np.sqrt(1 + t)
    return mean * (1 + noise * drift)


def read(data, **options):
    return read_correlators(data, ReadOptions(**options))


def only(data, **options):
    (correlator,) = read(data, **options).correlators
    return correlator


def assert_fits(data, **options):
    """Data from `ensemble` give its energy. Few configurations may leave a doubt, but no failure."""
    ground = evofit_mpi.fit(data, seed=1, bootstrap=0, **options).ground_state
    assert abs(ground["energy"] - 0.4) < 3 * ground["error"] < 0.1


def names(data, **options):
    return [correlator.name for correlator in read(data, **options).correlators]


def text_of(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def saved(folder, content, name="pion.dat"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if not isinstance(content, str | bytes):
        content = text_of(content)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def cells(samples):
    """(configuration number, time, value), configuration by configuration."""
    return [(100 + 10 * n, t, value) for n, row in enumerate(samples) for t, value in enumerate(row)]


def imaginary_noise(count):
    return 1e-9 * np.random.default_rng(2).standard_normal(count)


LAYOUTS = {
    "tagged": lambda s: [("pion", *row) for row in s],
    "bare": lambda s: [tuple(row) for row in s],
    "numbered": lambda s: [(100 + 10 * n, *row) for n, row in enumerate(s)],
    "tagged and numbered": lambda s: [("pion", n, *row) for n, row in enumerate(s)],
    "labelled": lambda s: [(f"cfg_{n}", *row) for n, row in enumerate(s)],
    "header of times": lambda s: [("cfg", *range(s.shape[1])), *((n, *row) for n, row in enumerate(s))],
    "transposed": lambda s: [tuple(row) for row in s.T],
    "transposed with times": lambda s: [(t, *row) for t, row in enumerate(s.T)],
    "stacked": lambda s: [(t, value) for _, t, value in cells(s)],
    "sorted by time": lambda s: [(t, value) for t, row in enumerate(s.T) for value in row],
    "config t re im": lambda s: [(*c, im) for c, im in zip(cells(s), imaginary_noise(s.size), strict=True)],
    "t config value": lambda s: sorted((t, n, value) for n, t, value in cells(s)),
    "tagged long": lambda s: [("pion", *cell) for cell in cells(s)],
    "named columns": lambda s: [("value", "time", "traj"), *((v, t, n) for n, t, v in cells(s))],
    "row counter": lambda s: [(row, *cell) for row, cell in enumerate(cells(s))],
}
