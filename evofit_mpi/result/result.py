"""The result object and its file."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..files.container import encoded, read_file, require_replaceable
from ..files.keeping import write_keeping_earlier
from .queries import ordinary_levels
from .summary import LevelEntry, Provenance, Summary, plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = 1


class Result:
    """What a fit found. `fit` and `load_result` make one; docs/result.md describes the summary and the arrays.

    Parameters
    ----------
    summary
        What `to_dict` returns.
    settings
        Every setting that the result depends on, by name. Kept as the attribute `settings`.
    provenance
        The time, library versions, input files and fingerprints of the data. Kept as `provenance`.
    arrays
        Resamples, the data as fitted, and the history of the search, by name. Kept as `arrays`.
    curves
        How `curve` reads the arrays of the fitted curves. Releases up to 1.2.0 stored none.
    """

    def __init__(
        self,
        summary: Summary,
        settings: dict[str, Any],
        provenance: Provenance,
        arrays: Mapping[str, np.ndarray],
        curves: list[dict[str, Any]] | None = None,
    ) -> None:
        self._curves = curves
        self._summary = summary
        self.settings, self.provenance, self.arrays = settings, provenance, arrays

    def to_dict(self) -> Summary:
        """The summary that `--json` prints."""
        return plain(self._summary)

    @property
    def verdict(self) -> str:
        """One of good, doubtful and failed."""
        return self._summary["verdict"]

    @property
    def spectrum(self) -> list[LevelEntry]:
        """The levels in ascending order, unresolved ones included and flagged."""
        return copy.deepcopy(self._summary["spectrum"])

    @property
    def ground_state(self) -> LevelEntry | None:
        """The first resolved level that does not oscillate."""
        return next(iter(ordinary_levels(self.spectrum)), None)

    @property
    def bootstrap_samples(self) -> np.ndarray:
        """[resample, level] of the spectrum; they scatter by `stat_error`."""
        return self.arrays["spectrum/samples"].copy()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the result file, for `load_result` and `evofit show`.

        Raises InputError if `path` holds anything but a result. Another result there is kept beside the new
        one, as NAME.earlier-1.
        """
        require_replaceable(Path(path), "result")
        documents: dict[str, Any] = {
            "summary": self._summary,
            "settings": self.settings,
            "provenance": self.provenance,
        }
        if self._curves is not None:
            documents["curve_shapes"] = self._curves
        write_keeping_earlier(Path(path), encoded("result", FORMAT, documents, self.arrays), self._repeats)

    def _repeats(self, path: Path) -> bool:
        """Whether the file holds this very answer, from the same data and settings."""

        def essence(result: "Result") -> tuple[object, ...]:
            return {**result._summary, "run": None}, result.settings, result.provenance["fingerprints"]

        try:
            return essence(load_result(path)) == essence(self)
        except InputError:
            return False

    def plot(self, name: str = "effective_mass", select: str | None = None) -> "Figure":
        """One figure of the report. `select`, a name or a glob, picks correlators where they have panels.

        The names are spectrum, effective_mass, residuals, residual_map, correlators, stability, rivals,
        bootstrap, history and islands.
        """
        from ..report.figures.gallery import draw
        from ..report.view import View

        return draw(name, View(self), select)

    def report(
        self, path: str | os.PathLike[str], figures: str | os.PathLike[str] | None = None, format: str = "pdf"
    ) -> None:
        """Write the HTML page to `path`, and each figure as pdf or png into the folder `figures`."""
        from ..report.writing import write_report

        write_report(self, Path(path), None if figures is None else Path(figures), format)

    def curve(self, correlator: str, times: Any) -> tuple[Any, Any]:
        """A fitted correlator at any times, beside its measured values. It needs the package gvar.

        Parameters
        ----------
        correlator
            Its name.
        times
            A number or an array of them. They may lie beyond the data.

        Returns
        -------
        fitted, measured : arrays of gvars, shaped as `times`
            `fitted` has all states, seen and unseen, and both kinds of error. `measured` has the data, folded and
            binned, and an infinite error where there are none. All that one Result gives here is correlated.

        Raises
        ------
        InputError
            If no such correlator was fitted, or the result comes from release 1.2.0 or earlier.
        """
        from .curves import curve

        return curve(self, correlator, times)

    def to_gvar(self, widen: float = 1.0) -> Any:
        """A gvar.BufferDict of arrays, correlated through the resamples, with errors times `widen`.

        "spectrum" has the levels with total errors. The best form is in "E", its gaps "dE" and "Z:NAME", and
        for oscillating states in "Eo", "dEo" and "Zo:NAME". It is a prior for corrfitter's
        `Corr2(NAME, a="Z:NAME", b="one", dE="dE")`; shifts and matrix elements have the keys of `combine`.
        docs/python.md has the details.
        """
        from .gvars import as_gvars

        return as_gvars(self, widen)

    def to_pyerrors(self, ensemble: str | list[str] | None = None) -> dict[str, Any]:
        """Lists of pyerrors.Obs by level, with the quoted errors, that are correlated with others of their ensemble.

        The keys are "spectrum", and those of `combine` without the result's name. `ensemble` is pyerrors' name for
        the ensemble, in place of the input's; or a list with its name for each replica, such as ["A|r1", "A|r2"].
        """
        from .observables import as_observables

        return as_observables(self, ensemble)

    def _repr_html_(self) -> str:
        from ..report.templating import notebook_html

        return notebook_html(self._summary)

    def __repr__(self) -> str:
        from .printing import as_text

        return as_text(self._summary)


def outline_of(result: Result) -> Result:
    """For the ranks other than the root: without the arrays, and each island's fit."""
    summary = result._summary.copy()
    if "agreement" in summary:
        summary["agreement"] = {**summary["agreement"], "best": []}
    return Result(summary, result.settings, result.provenance, {})


def load_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file back.

    Parameters
    ----------
    path
        A file that `fit`, `Result.save` or the command line wrote, in this release or an earlier one.

    Raises
    ------
    InputError
        If the file is missing, altered, no result, or from a later release.
    """
    documents, arrays = read_file(Path(path), "result", FORMAT)
    return Result(
        documents["summary"],
        documents["settings"],
        documents["provenance"],
        arrays,
        documents.get("curve_shapes"),
    )
