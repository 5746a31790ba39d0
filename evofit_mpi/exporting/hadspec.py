"""HadSpec's ensemble files, one for each number, in a folder. Their rows are a jackknife that is scaled up."""

import itertools
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from ..combining import Joined
from ..errors import InputError
from ..files.atomic import write_atomically
from .observables import samples_of


def _content(rows: np.ndarray) -> bytes:
    """Of one real number, which HadSpec stores as a correlator with one slice."""
    return (f"{len(rows)} 1 0 0 1\n" + "".join(f"0 {value!r}\n" for value in rows.tolist())).encode()


def _make_room(folder: Path, files: Mapping[Path, bytes], warn: Callable[[str], None]) -> None:
    """Files of another export must neither be lost, nor pass for part of this one."""
    there = [path for path in folder.rglob("*") if not path.is_dir()]
    if folder.is_file() or any(path.suffix != ".jack" for path in there):
        raise InputError(
            f"{folder}: holds something else than .jack files, and is left as it is. Name another folder."
        )
    if any(files.get(path) != path.read_bytes() for path in there):
        names = (
            folder.resolve().with_name(f"{folder.resolve().name}.earlier-{n}") for n in itertools.count(1)
        )
        aside = folder.resolve().rename(next(name for name in names if not name.exists()))
        warn(f"{folder} held other files, which are kept in {aside}.")


def write_ensemble_files(
    folder: Path, ensembles: Mapping[str, Joined], n: int | None, seed: int, warn: Callable[[str], None]
) -> str:
    """Each of several `ensembles` has a folder of its name. Returns what it wrote, in words."""
    if n is not None:
        raise InputError("export: a jackknife has one sample for each configuration. Leave out -n.")
    files = {}
    for name, joined in ensembles.items():
        samples = samples_of(joined, None, seed, warn)
        own = folder / name if len(ensembles) > 1 else folder
        for (observable, index), rows in zip(samples.observables, samples.configurations().T, strict=True):
            files[own / f"{observable}.{index}.jack"] = _content(rows)
    try:
        _make_room(folder, files, warn)
        for own in {path.parent for path in files}:
            own.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}). Choose another place.") from None
    for path, content in files.items():
        write_atomically(path, content)
    return f"{len(files)} ensemble files"
