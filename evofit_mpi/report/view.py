"""A result as the figures want it: numbers, with NaN where the summary has null."""

import fnmatch
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.curves import Sums
from ..model.terms import Kind, TimeForm
from ..result import Result
from ..result.curves import stored_curves
from ..result.queries import fitted_correlators, interval_of, is_rotated, level_numbers
from ..result.rows import level_names
from ..result.summary import CorrelatorEntry, LevelEntry
from .curves import Curve

# Enough for a smooth 68% band.
MOST_REFITS = 400
MOST_PANELS = 8


def numbers(values: Any) -> np.ndarray:
    return np.array(values, dtype=float)


def column(entries: Sequence[Mapping[str, Any]], key: str) -> np.ndarray:
    return numbers([entry.get(key) for entry in entries])


def chi2_per_dof(entries: Sequence[Mapping[str, Any]]) -> np.ndarray:
    dof = column(entries, "dof")
    return column(entries, "chi2") / np.where(dof > 0, dof, np.nan)


@dataclass(frozen=True)
class DrawnLevel:
    # Its place in the spectrum, its number among the resolved levels of its kind, and its name: E0, Eo1, E?
    index: int
    number: int | None
    name: str
    energy: float
    error: float
    stat_error: float
    interval: list[float]
    oscillating: bool
    resolved: bool
    correlators: list[str]
    # "source" or "sink", beside a three-point function whose two ends differ.
    side: str | None = None


def levels_of(spectrum: list[LevelEntry]) -> list[DrawnLevel]:
    """Those that have an energy."""
    levels = []
    for index, (number, name) in enumerate(zip(level_numbers(spectrum), level_names(spectrum), strict=True)):
        entry = spectrum[index]
        energy, error, stat_error = numbers([entry["energy"], entry["error"], entry["stat_error"]])
        facts = (
            interval_of(entry),
            entry["oscillating"],
            entry["resolved"],
            entry["correlators"],
            entry.get("side"),
        )
        if np.isfinite(energy):
            levels.append(DrawnLevel(index, number, name, energy, error, stat_error, *facts))
    return levels


class View:
    def __init__(self, result: Result) -> None:
        self.summary, self.arrays = result.to_dict(), result.arrays
        self.settings, self.provenance = result.settings, result.provenance
        self.stored = stored_curves(result)
        self.states = self.summary["fit"]["states"]
        self.levels = levels_of(self.summary["spectrum"])

    def leading_levels(self, most: int) -> list[DrawnLevel]:
        """The lowest resolved levels; or, with none resolved, the lowest level."""
        return [level for level in self.levels if level.resolved][:most] or self.levels[:1]

    def scanned_levels(self, most: int) -> list[DrawnLevel]:
        """The `leading_levels` that the listed fits hold. Those of a large matrix are of its lowest level alone."""
        return self.leading_levels(1 if is_rotated(self.summary) else most)

    def _single_form(self, d: int, name: str) -> dict[str, Any]:
        """Releases up to 1.2.0 stored no curves, so their single form and its bootstrap are drawn."""
        entry = self.summary["correlators"][name]
        held = [n for n, state in enumerate(self.states) if name in state["amplitudes"]]
        states = [self.states[n] for n in held]
        refits = np.flatnonzero(np.isfinite(self.arrays["fit/energy_samples"]).all(axis=1))[:MOST_REFITS]
        energies = np.vstack([column(states, "energy"), self.arrays["fit/energy_samples"][refits][:, held]])
        central = column([state["amplitudes"][name] for state in states], "value")
        amplitudes = np.vstack([central, self.arrays["fit/amplitude_samples"][refits, d][:, held]])
        kind = np.where(column(states, "oscillating"), Kind.OSCILLATING, Kind.ORDINARY)
        kind[column(states, "thermal") == 1] = Kind.WRAP_AROUND
        shape = Sums(kind.tolist(), [(entry["model"], entry["period"])], [0])

        def evaluate(levels_only: bool) -> np.ndarray:
            values = shape.at(
                np.hstack([energies, amplitudes]), 0, self.arrays[f"data/{d}/times"], levels_only
            )
            # What the unseen states of a matrix add.
            return values + self.arrays.get(f"data/{d}/tower", 0.0)

        return {"kind": kind, "evaluate": evaluate, "label": "best single form"}

    def _with_all_states(self, group: str, name: str, entry: CorrelatorEntry) -> dict[str, Any]:
        curves, place = self.stored[name]
        kind = np.array(getattr(curves.shape, "kinds", []))
        kind = kind[(kind != Kind.OSCILLATING) | entry["oscillating"]]
        return {
            "kind": kind,
            "evaluate": functools.partial(curves.with_refits, place, self.arrays[f"{group}/times"]),
        }

    def _curves(self, folder: str, entries: Mapping[str, CorrelatorEntry]) -> list[Curve]:
        curves = []
        for d, (name, entry) in enumerate(entries.items()):
            fit = (
                self._with_all_states(f"{folder}/{d}", name, entry)
                if self.stored
                else self._single_form(d, name)
            )
            time_form = TimeForm(entry["model"], entry["period"])
            data = self.measured(f"{folder}/{d}")
            curves.append(
                Curve(name, time_form, entry["tmin"], entry["tmax"], entry["n_points"], **data, **fit)
            )
        return curves

    @functools.cached_property
    def curves(self) -> list[Curve]:
        """Those of the correlators that are sums over states."""
        return self._curves("data", fitted_correlators(self.summary))

    @functools.cached_property
    def dependent_curves(self) -> list[Curve]:
        return self._curves("dependent", self.summary.get("dependent", {}))

    def measured(self, group: str) -> dict[str, Any]:
        return {key: self.arrays[f"{group}/{key}"] for key in ("times", "mean", "error", "correlation")}

    @property
    def principal_curves(self) -> list[Curve]:
        """Only their data are their own."""
        if is_rotated(self.summary):
            return self.curves
        count = sum(name.startswith("principal/") and name.endswith("/mean") for name in self.arrays)
        return [replace(self.curves[0], **self.measured(f"principal/{n}")) for n in range(count)]

    def selected(self, select: str | None, with_dependent: bool = True) -> list[Curve]:
        """The correlator of that name, or those that match it as a glob."""
        curves = self.curves + self.dependent_curves * with_dependent
        if select is None:
            return curves
        found = [curve for curve in curves if curve.name == select]
        found = found or [curve for curve in curves if fnmatch.fnmatchcase(curve.name, select)]
        if not found:
            names = ", ".join(curve.name for curve in curves[:20]) + ", ..." * (len(curves) > 20)
            raise InputError(f"plot(): select={select!r} matches no correlator. The names are {names}.")
        return found


def worst_fitted(curves: list[Curve]) -> list[Curve]:
    """As many as get a panel each, in their own order. Showing the worst hides nothing."""
    worst = np.argsort([-curve.misfit() for curve in curves], kind="stable")[:MOST_PANELS]
    return [curves[d] for d in sorted(worst)]
