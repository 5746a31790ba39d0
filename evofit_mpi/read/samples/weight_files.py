"""Where reweighting factors come from: an array of the input, or a file of their own."""

import glob
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...data.labels import ConfigId, split_label
from ...errors import InputError
from ...settings.reading import ReadOptions
from ..files.decoding import Lines
from ..files.opening import check_file_size, open_bytes, reporting_damage
from ..files.paths import expand
from ..formats import Head, openqcd
from ..formats.numpy_files import NPY, npy_datasets
from ..formats.pyerrors_data import PYERRORS, json_datasets
from ..formats.text.dialect import Dialect, sniff, split_comment
from ..naming import listed
from ..numbering import SHORTEST_CHAIN, look_like_replicas, repeated, rising_runs
from ..stored_array import StoredArray
from .repeats import settled
from .reweighting import Weights


def _weights(
    place: str, values: np.ndarray, ids: tuple[ConfigId, ...] | None, options: ReadOptions
) -> Weights:
    if not repeated(ids):
        return Weights(place, values, ids or None)
    assert ids
    choice = None if options.repeats == "sources" else options.repeats
    # Unlike a row of a correlator, one number can come again by chance.
    if not choice and look_like_replicas(rising_runs(ids)):
        choice = "replicas"
    repeats = settled(values[:, None], ids, choice, place, may_be_sources=False)
    if twice := repeated(repeats.ids):
        raise InputError(
            f"{place}: has different weights for the configurations {listed(twice)}. After a restart, give --repeats "
            "last; for replicas, --repeats replicas"
        )
    return Weights(place, values[repeats.kept], repeats.ids)


def _label(cell: str, dialect: Dialect) -> ConfigId | None:
    if (number := dialect.number(cell)) is not None:
        return int(number) if number % 1 == 0 else None
    return cell if split_label(cell)[1] is not None else None


def _from_text(path: Path, options: ReadOptions) -> Weights:
    lines = [(number, split_comment(line)[0]) for number, line in Lines(path, options)]
    dialect = sniff([text for _, text in lines[:120]], options.decimal, str(path))
    labels, values, width = list[ConfigId](), list[float](), 0
    for number, text in lines:
        cells = dialect.cells(text)
        weight = dialect.number(cells[-1]) if cells else None
        # Blank lines, and a header.
        if not cells or (not values and all(map(dialect.is_word, cells))):
            continue
        width, label = width or len(cells), _label(cells[0], dialect) if len(cells) == 2 else 0
        if weight is None or label is None or len(cells) != width or width > 2:
            raise InputError(
                f"{path}, line {number}: is neither 'weight' nor 'configuration weight', as all rows must be; repair it"
            )
        labels += [label] * (width == 2)
        values.append(weight)
    weights = np.array(values)
    # Independent weights rise from one row to the next half of the time.
    if (
        width == 1
        and len(weights) >= SHORTEST_CHAIN
        and (weights == weights.round()).all()
        and np.mean(np.diff(weights) > 0) > 0.8
    ):
        raise InputError(
            f"{path}: holds rising whole numbers, which number configurations; add the column of weights"
        )
    return _weights(str(path), weights, tuple(labels), options)


def _from_array(dataset: StoredArray, options: ReadOptions) -> Weights:
    if dataset.problem and not dataset.single_observable:
        raise InputError(dataset.problem)
    if sorted(dataset.shape)[:-1] not in ([], [1]):
        raise InputError(
            f"{dataset.place}: has shape {dataset.shape}; --reweight needs one number for each configuration"
        )
    values = dataset.load(()).real.ravel().astype(float)
    return _weights(
        dataset.place, values, dataset.ids if len(dataset.ids or ()) == len(values) else None, options
    )


def _from_openqcd(paths: Sequence[Path], place: str, options: ReadOptions) -> Weights:
    """A file for each replica. Its records go by trajectory, and the user's data may be numbered otherwise."""
    replicas: dict[str, openqcd.Factors] = {}
    for path in paths:
        match = openqcd.NAME.fullmatch(path.name)
        if not match or (replica := match["replica"] or "") in replicas or (len(paths) > 1 and not replica):
            raise InputError(
                f"{path}: several files serve --reweight only if they are openQCD's, one for each replica of one run, "
                "as in 'Ar*.ms1.dat'; narrow the pattern"
            )
        with reporting_damage(path), open_bytes(path) as stream:
            check_file_size(path, options)
            replicas[replica] = openqcd.read_factors(path, stream.read())
    if len(counts := {factors.n_factors for factors in replicas.values()}) > 1:
        raise InputError(
            f"{place}: the replicas have different numbers of factors; give the files of one run"
        )
    numberings: list[list[ConfigId]] = [[], [], []]
    for replica, factors in replicas.items():
        step = np.diff(factors.trajectories).min()
        counted = factors.trajectories // step
        # pyerrors takes the first record for configuration 1, unless every trajectory has one.
        from_one = counted - max(counted[0] - 1, 0) * (step > 1)
        for labels, numbers in zip(numberings, (from_one, counted, factors.trajectories), strict=True):
            labels += (f"{replica}:{number}" if replica else number for number in numbers.tolist())
    logarithms = np.concatenate([factors.logarithms for factors in replicas.values()])
    usual, *others = dict.fromkeys(map(tuple, numberings))
    weights = Weights(place, np.exp(logarithms - np.nanmax(logarithms)), usual)
    return replace(
        weights, other_numberings=tuple(others), note=f"the product of openQCD's {min(counts)} factor(s)"
    )


def _from_file(path: Path, options: ReadOptions) -> Weights:
    with reporting_damage(path):
        if NPY.recognises(head := Head(path)):
            datasets = npy_datasets(path, options)
        elif PYERRORS.recognises(head):
            datasets = json_datasets(path, options)
        else:
            return _from_text(path, options)
    if len(datasets) != 1:
        raise InputError(
            f"{path}: holds {len(datasets)} objects; give it as an input, and --reweight the name of one"
        )
    return _from_array(datasets[0], options)


def take_weights(datasets: list[StoredArray], options: ReadOptions) -> dict[str | None, Weights]:
    """By the file whose correlators they belong to, or under None if to all. Their arrays leave the `datasets`."""
    name = options.reweight or ""
    if found := [dataset for dataset in datasets if name.strip("/") in (dataset.name, *dataset.aliases)]:
        for dataset in found:
            datasets.remove(dataset)
        return {one.source if len(found) > 1 else None: _from_array(one, options) for one in found}
    if not (os.path.exists(path := os.path.expanduser(name)) or glob.glob(path)):
        raise InputError(
            f"--reweight '{name}' is no file, and no array of the input. "
            f"There are: {listed((d.name for d in datasets), 20)}"
        )
    paths = list(expand([name]))
    if len(paths) > 1 or openqcd.NAME.fullmatch(paths[0].name):
        return {None: _from_openqcd(paths, name, options)}
    return {None: _from_file(paths[0], options)}
