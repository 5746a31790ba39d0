"""Every dataset that the user's data hold, under its final name."""

import os
from collections.abc import Collection
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...parallel.team import Helpers
from ...settings.reading import ReadOptions
from ..files.opening import reporting_damage
from ..files.paths import Series, expand, find_series
from ..files.sections import Sections
from ..formats import FORMATS, File, Format, Head, Program, Resources, openqcd
from ..formats.memory import memory_datasets
from ..formats.numpy_files import NPY
from ..formats.programs.records import Record
from ..naming import natural_key, stem_of
from ..remarks import Remarks
from ..stored_array import StoredArray, unusable
from .array_tables import as_tables
from .averaging import averaged
from .companions import mark_bookkeeping, pair_means
from .labelled_axis import without_label_columns
from .named_times import refuse_single_numbers
from .namesakes import names_a_file, with_unique_names
from .runs import Runs
from .stacking import FileStack, is_one_configuration, stack_groups


class Catalogue:
    """Its datasets can be loaded until it is closed."""

    def __init__(self, options: ReadOptions, remarks: Remarks, share: int | None = None) -> None:
        """With a `share`, a large file gives only that one of its `n_shares`."""
        self._options = options
        self._remarks = remarks
        self._resources = Resources()
        self._share, self._one_file, self.n_shares = share, False, 1
        self._run_files: list[Path] = []

    def close(self) -> None:
        self._resources.stack.close()

    def datasets(self, data: Any, helpers: Helpers | None = None) -> list[StoredArray]:
        self._resources.helpers = helpers
        if isinstance(data, str | os.PathLike):
            data = [data]
        if isinstance(data, list | tuple) and all(isinstance(item, str | os.PathLike) for item in data):
            datasets = with_unique_names(self._from_files(files := expand(data)))
            # Only the first of these to be applied sees the files' own names.
            patterns = self._options.join or self._options.average_over or self._options.patterns()
            if self._run_files and any(names_a_file(one, self._run_files, datasets) for one in patterns):
                datasets = with_unique_names(self._from_files(files, apart=True))
        else:
            datasets = pair_means(memory_datasets(data))
            mark_bookkeeping(datasets)
            datasets = with_unique_names(self._with_tables(datasets))
        if not datasets:
            raise InputError("there are no data; give a file or an array with correlators")
        datasets = averaged(
            [without_label_columns(dataset, self._options) for dataset in datasets], self._options
        )
        refuse_single_numbers(datasets)
        return datasets

    def _with_tables(self, datasets: list[StoredArray]) -> list[StoredArray]:
        return [table for dataset in datasets for table in as_tables(dataset, self._options)]

    def _from_files(self, files: dict[Path, bool], apart: bool = False) -> list[StoredArray]:
        all_series, self._one_file = find_series(list(files)), len(files) == 1
        loners = [series.paths[0] for series in all_series if len(series.paths) == 1]
        # A few unnumbered files beside numbered ones are strays; among many, some look numbered by chance.
        if self._options.layout == "files" and 2 * len(loners) > len(files) > 1:
            paths = sorted(files, key=lambda path: natural_key(str(path)))
            all_series = [Series(paths, None, paths[0].with_name("*"))]
        programs = {series.paths[0]: _program_of(series) for series in all_series}
        runs = Runs(self._options, self._remarks, self._records)
        for series in all_series:
            if program := programs[series.paths[0]]:
                runs.add(series, program)
        measured, datasets, strays = runs.datasets_apart() if apart else runs.datasets(), [], []
        self._run_files = [
            path for one in all_series if programs[one.paths[0]] for path in (one.pattern, *one.paths)
        ]
        for series in all_series:
            found = measured[series.paths[0]] if programs[series.paths[0]] else self._from_series(series)
            stray = (
                len(files) > 1
                and len(series.paths) == 1
                and files[series.paths[0]]
                and series.paths[0].exists()
            )
            if len(files) > 1 and files[series.paths[0]] and openqcd.NAME.fullmatch(series.paths[0].name):
                strays += found
                if self._options.reweight is None:
                    self._remarks.doubt("", f"the data are not reweighted, though {found[0].problem}")
            elif stray and found and all(dataset.problem or len(dataset.shape) < 2 for dataset in found):
                reason = found[0].problem or "it holds no ensemble"
                self._remarks.warn(str(series.pattern), f"left out of the folder's data ({reason})")
                strays += found
            else:
                datasets += found
        return pair_means(datasets or strays, across_files=True)

    def _from_series(self, series: Series) -> list[StoredArray]:
        n_files = len(series.paths)
        datasets: list[StoredArray] = []
        undecided = n_files > 1
        for path in series.paths:
            found = self._from_file(path, n_files)
            # The first sound file speaks for the series.
            if undecided and not all(dataset.problem for dataset in found):
                undecided = False
                if self._options.layout == "files" or is_one_configuration(found, n_files):
                    stack = FileStack(
                        series, found, partial(self._scan, n_files), self._options.source_time is None
                    )
                    return stack.datasets(self._options.time_axis)
            datasets += found
        return datasets

    def _from_file(self, path: Path, n_files: int) -> list[StoredArray]:
        try:
            datasets = self._scan(n_files, path, None)
            if not datasets:
                raise InputError(f"{path}: holds no datasets")
        except InputError as error:
            return [unusable(stem_of(path), str(path), str(error), anonymous=True, whole_file=True)]
        return stack_groups(datasets) if n_files == 1 else datasets

    def _part(self, sections: Sections) -> list[str] | None:
        options = self._options
        if (
            not self._one_file
            or options.average_over
            or options.join
            or options.reweight
            or options.vacuum
            or options.define
            or options.average_axis is not None
        ):
            return None
        if self._share is None:
            return sections.matching(options.patterns())
        self.n_shares = sections.n_shares
        return sections.share(self._share) if self.n_shares > 1 else None

    def _records(
        self, program: Program, path: Path, n_files: int, only: Collection[str] | None
    ) -> list[Record]:
        with reporting_damage(path):
            if not program.recognises(Head(path)):
                raise InputError(
                    f"{path}: is not {program.name}'s output, as the files beside it are; leave it out"
                )
            return program.records(File(path, self._options, self._resources, n_files, only, self._part))

    def _scan(self, n_files: int, path: Path, only: Collection[str] | None) -> list[StoredArray]:
        with reporting_damage(path):
            if isinstance(found := _format_of(path), Program):
                raise InputError(
                    f"{path}: is {found.name}'s output, as the files beside it are not; leave it out"
                )
            datasets = found.datasets(File(path, self._options, self._resources, n_files, only, self._part))
        if not found.is_container:
            return self._with_tables(datasets) if found is NPY else datasets
        datasets = pair_means(sorted(datasets, key=lambda dataset: natural_key(dataset.name)))
        mark_bookkeeping(datasets)
        return self._with_tables(datasets)


def _format_of(path: Path) -> Format | Program:
    head = Head(path)
    return next(one for one in FORMATS if one.recognises(head))


def _program_of(series: Series) -> Program | None:
    """The first file that can be opened speaks for the series."""
    for path in series.paths:
        with suppress(InputError), reporting_damage(path):
            return found if isinstance(found := _format_of(path), Program) else None
    return None
