"""The result object and its file."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..hdf5 import read_file, write_file

FORMAT = 1


class Result:
    """What a fit found. docs/result.md describes the summary and the arrays."""

    def __init__(
        self,
        summary: dict[str, Any],
        settings: dict[str, Any],
        provenance: dict[str, Any],
        arrays: Mapping[str, np.ndarray],
    ) -> None:
        self._summary = summary
        self.settings, self.provenance, self.arrays = settings, provenance, arrays

    def to_dict(self) -> dict[str, Any]:
        """The summary that `--json` prints."""
        return copy.deepcopy(self._summary)

    @property
    def verdict(self) -> str:
        """One of good, doubtful and failed."""
        return self._summary["verdict"]

    @property
    def spectrum(self) -> list[dict[str, Any]]:
        """The levels in ascending order, unresolved ones included and flagged."""
        return copy.deepcopy(self._summary["spectrum"])

    @property
    def ground_state(self) -> dict[str, Any] | None:
        """The first resolved level that does not oscillate."""
        return next(
            (level for level in self.spectrum if level["resolved"] and not level["oscillating"]), None
        )

    @property
    def bootstrap_samples(self) -> np.ndarray:
        """[resample, level] of the spectrum; they scatter by `stat_error`."""
        return self.arrays["spectrum/samples"].copy()

    def save(self, path: str | os.PathLike[str]) -> None:
        documents = {"summary": self._summary, "settings": self.settings, "provenance": self.provenance}
        write_file(Path(path), "result", FORMAT, documents, self.arrays)

    def __repr__(self) -> str:
        from .printing import as_text

        return as_text(self._summary)


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file back."""
    documents, arrays = read_file(Path(path), "result", FORMAT)
    return Result(documents["summary"], documents["settings"], documents["provenance"], arrays)
