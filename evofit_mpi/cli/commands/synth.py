import dataclasses
import io
import secrets
from argparse import Namespace
from pathlib import Path

import numpy as np

from ...errors import EXIT_FITTED, InputError
from ...files.atomic import require_writable
from ...files.keeping import write_keeping_earlier
from ...synthetic import PAPER_TESTS, Recipe, synthesise
from ...terminal import line, table
from ..session import Session

MOST_VALUES = 2 * 10**8


def _recipe(arguments: Namespace) -> Recipe:
    given = {f.name: v for f in dataclasses.fields(Recipe) if (v := getattr(arguments, f.name)) is not None}
    if "energies" in given:
        given.setdefault("amplitudes", [[1.0] * len(given["energies"])])
    r = dataclasses.replace(PAPER_TESTS[arguments.test], **given)
    correlations = (r.time_correlation, r.autocorrelation, r.cross_correlation)
    for sound, message in [
        (all(0 < energy < np.inf for energy in r.energies), "--energies must be positive"),
        (
            all(len(row) == len(r.energies) for row in r.amplitudes),
            "each --amplitudes needs one value for each energy",
        ),
        (
            all(len(row) == len(r.energies) for row in r.overlaps),
            "each --overlaps needs one value for each energy",
        ),
        (not (r.overlaps and arguments.amplitudes), "give --overlaps or --amplitudes, and not both"),
        (
            all(0 <= n < len(r.energies) for n in r.oscillating),
            "--oscillating must count the energies, from 0",
        ),
        (r.n_config > 0 and r.n_time > 0, "--n-config and --n-time must be at least 1"),
        (
            r.n_config
            * r.n_time
            * (len(r.overlaps) * (len(r.overlaps) + 1) // 2 or len(r.amplitudes) + len(r.separations))
            <= MOST_VALUES,
            f"at most {MOST_VALUES:,} values can be made",
        ),
        (
            all(2 < separation < r.n_time for separation in r.separations),
            "--separations must lie between 2 and --n-time",
        ),
        (
            not r.separations
            or (not r.overlaps and all(map(any, r.amplitudes[:2])) and np.isfinite(r.matrix_element)),
            "--separations needs --amplitudes that are not all zero, a finite --matrix-element, and no --overlaps",
        ),
        (
            not r.separations or Path(arguments.output).suffix != ".npy",
            "--separations does not fit into one .npy array",
        ),
        (0 <= r.noise < np.inf, "--noise must not be negative"),
        (all(0 <= rho < 1 for rho in correlations), "correlations must be at least 0 and below 1"),
        ((arguments.seed or 0) >= 0, "--seed must not be negative"),
    ]:
        if not sound:
            raise InputError(f"{message}. See `evofit synth --help`.")
    return r


def _encode(ensemble: dict[str, np.ndarray], path: Path, recipe: Recipe, seed: int) -> bytes:
    buffer = io.BytesIO()
    if path.suffix in (".h5", ".hdf5"):
        import h5py

        with h5py.File(buffer, "w") as file:
            file.update(ensemble)
            file.attrs.update(
                energies=recipe.energies, amplitudes=list(recipe.couplings.values()), seed=str(seed)
            )
    elif path.suffix == ".npz":
        np.savez(buffer, allow_pickle=False, **ensemble)
    elif path.suffix == ".npy":
        stacked = np.stack(list(ensemble.values()), axis=1)
        np.save(buffer, stacked[:, 0] if len(ensemble) == 1 else stacked)
    else:
        for name, samples in ensemble.items():
            np.savetxt(buffer, samples, fmt=name + " %.17g" * samples.shape[1])
    return buffer.getvalue()


def _write(arguments: Namespace, session: Session) -> None:
    recipe, path = _recipe(arguments), Path(arguments.output)
    require_writable(path)
    seed = secrets.randbits(32) if arguments.seed is None else arguments.seed
    ensemble = synthesise(recipe, seed)
    content = _encode(ensemble, path, recipe, seed)
    write_keeping_earlier(
        path,
        content,
        lambda earlier: earlier.stat().st_size == len(content) and earlier.read_bytes() == content,
    )
    said = f"Wrote {path}: {recipe.n_config} configurations, {recipe.n_time} slices, {recipe.model}, seed {seed}."
    names = [f"operator {i}" for i in range(len(recipe.overlaps))] or list(recipe.couplings)
    columns = np.transpose(recipe.overlaps or recipe.amplitudes)
    rows = ([energy, *column] for energy, column in zip(recipe.energies, columns, strict=True))
    session.show([line(said), table(["energy", *names], rows)])


def run(arguments: Namespace, session: Session) -> int:
    session.team.on_root(lambda: _write(arguments, session))
    return EXIT_FITTED
