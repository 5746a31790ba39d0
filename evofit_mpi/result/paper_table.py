"""The numbers to quote from some results, as LaTeX or CSV tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..findings import Verdict
from ..notation import as_csv, with_error
from ..statistics.goodness import GoodnessEntry
from . import latex
from .ensemble_table import Cell, columns_by_ensemble
from .queries import Element, elements_of, energy_of, goodness_of, hadron_of, min_gaps, named_quantities
from .rows import as_sum, in_table_order, level_names
from .summary import LevelEntry, Quantity, Summary

_SYMBOLS = {
    "energy": "E",
    "amplitude": "A",
    "overlap": "Z",
    "shift": r"\Delta E",
    "hadron": "m",
    "matrix_element": "V",
    "excited_element": "V",
}


class Row(NamedTuple):
    result: str
    quantity: str
    level: str
    # The correlator, operator or hadron.
    name: str
    value: float | None
    error: float | None
    stat_error: float | None
    sys_error: float | None
    verdict: str
    # A level's window. For a matrix element, the current's times at the longest separation.
    tmin: int | None = None
    tmax: int | None = None
    chi2: float | None = None
    dof: int | None = None
    p_value: float | None = None
    # False for the energy of a level that the user gave, and the data did not improve.
    measured: bool = True
    # The ends of the central 68%, and any --min-gap that the number rests on.
    low: float | None = None
    high: float | None = None
    min_gap: float | None = None
    ensemble: str = ""


# The cells of a Row from tmin to p_value.
_Fit = tuple[int | None, int | None, float | None, int | None, float | None]


def _fit_cells(tmin: int, tmax: int, goodness: GoodnessEntry) -> _Fit:
    return tmin, tmax, goodness["chi2"], goodness["dof"], goodness["p_value"]


def _fit_of_correlators(summary: Summary, names: Sequence[str]) -> _Fit:
    """The window spans all of theirs."""
    windows = [summary["correlators"][name] for name in names]
    return _fit_cells(
        min(w["tmin"] for w in windows), max(w["tmax"] for w in windows), goodness_of(summary, names[0])
    )


def _fit_of_element(element: Element) -> _Fit:
    """Release 1.1.0 averaged over several windows. The widest is given."""
    fit = element.fit
    source, sink = (min(member["distances"][end] for member in fit["members"]) for end in (0, 1))
    return _fit_cells(source, max(fit["separations"]) - sink, element.goodness)


def _negated(quantity: Quantity) -> Quantity:
    ends = [end and -end for end in reversed(quantity.get("interval", [None, None]))]
    return quantity | {"value": quantity["value"] and -quantity["value"], "interval": ends}


def _of_level(summary: Summary, level: LevelEntry) -> Iterator[tuple[str, str, Quantity]]:
    yield "energy", hadron_of(level), energy_of(level)
    if "shift" in level:
        several = len(summary.get("free_levels", [])) > 1
        yield "shift", as_sum(level["free"]) if several else "", level["shift"]
    for operator, z in level.get("overlaps", {}).items():
        yield "overlap", operator, _negated(z) if z.get("sign", 1) < 0 else z
    if "matrix" not in summary:
        yield from (("amplitude", *item) for item in level.get("amplitudes", {}).items())


def _numbers(one: Quantity) -> tuple[float | None, float | None, float | None, float | None]:
    return one["value"], one["error"], one["stat_error"], one["sys_error"]


def _row(labels: tuple[str, str, str, str], quantity: Quantity, verdict: str, fit: _Fit) -> Row:
    low, high = quantity.get("interval", [None, None])
    cells = (*labels, *_numbers(quantity), verdict, *fit)
    return Row(*cells, quantity.get("measured") is not False, low, high)


def _quantities(result: str, summary: Summary) -> Iterator[Row]:
    names = level_names(summary["spectrum"])
    bounds = min_gaps(summary)
    largest = max(bounds.values(), default=None)
    for n in in_table_order(summary["spectrum"]):
        level = summary["spectrum"][n]
        holders = [level["rotated"]] if "rotated" in level else level["correlators"]
        fit = _fit_of_correlators(summary, holders or list(summary["correlators"]))
        min_gap = bounds.get(hadron_of(level)) if hadron_of(level) else largest
        for kind, name, quantity in _of_level(summary, level) if level["resolved"] else ():
            row = _row((result, kind, names[n], name), quantity, summary["verdict"], fit)
            yield row._replace(measured=kind != "energy" or level.get("measured", True), min_gap=min_gap)
    fits = {element.name: _fit_of_element(element) for element in elements_of(summary)}
    if windows := list(summary.get("dependent", {}).values()):
        fits[""] = _fit_cells(
            min(w["tmin"] for w in windows), max(w["tmax"] for w in windows), goodness_of(summary)
        )
    for named in named_quantities(summary):
        if named.kind == "hadron" or named.verdict != Verdict.FAILED:
            fit = fits.get(named.name, (None,) * 5)
            row = _row((result, named.kind, named.levels, named.name), named.quantity, named.verdict, fit)
            yield row._replace(min_gap=None if named.kind == "hadron" else largest)


def _rows(summaries: Mapping[str, Summary]) -> Iterator[Row]:
    """A result with nothing to quote keeps a row, for its verdict."""
    for result, summary in summaries.items():
        nothing = Row(result, "", "", "", None, None, None, None, summary["verdict"])
        for row in list(_quantities(result, summary)) or [nothing]:
            yield row._replace(ensemble=summary.get("ensemble", ""))


def _symbol(row: Row) -> str:
    if row.quantity not in _SYMBOLS:
        return latex.text(row.quantity)
    index = "00" if row.quantity == "matrix_element" else row.level.strip("Eo'")
    marks = r"\prime" * ("'" in row.level) + r"\,\mathrm{osc}" * ("o" in row.level)
    return f"${_SYMBOLS[row.quantity]}" + f"_{{{index}}}" * bool(index) + f"^{{{marks}}}" * bool(marks) + "$"


def _value(row: Row | None) -> str:
    if row is None or row.value is None:
        return ""
    parts = [] if row.stat_error is None or row.sys_error is None else [row.stat_error, row.sys_error]
    return latex.number(with_error(row.value, row.error, parts)) + " (given)" * (not row.measured)


_Columns = Mapping[str, Callable[[Row], str]]
_FIT: _Columns = {
    "window": lambda row: "" if row.tmin is None else f"{row.tmin}--{row.tmax}",
    r"$\chi^2/\mathrm{dof}$": lambda row: "" if row.chi2 is None else f"{row.chi2:.1f}/{row.dof}",
    "$p$": lambda row: "" if row.p_value is None else latex.number(f"{row.p_value:#.2g}"),
    "assumed gap": lambda row: "" if row.min_gap is None else latex.number(f"{row.min_gap:.3g}"),
}


def _tabular(rows: Sequence[Row], numbers: _Columns) -> str:
    columns: _Columns = {
        "result": lambda row: latex.text(row.result),
        "quantity": _symbol,
        "of": lambda row: latex.text(row.name),
        **numbers,
        "verdict": lambda row: row.verdict,
    }
    return latex.tabular({heading: list(map(cell, rows)) for heading, cell in columns.items()})


def _of_ensembles(rows: Sequence[Row]) -> list[str]:
    """A table of the ground states and named quantities, with a row for each ensemble; if several are named."""
    main = (
        row
        for row in rows
        if row.level in ("", "E0", "E0'") and row.quantity not in ("amplitude", "overlap", "")
    )
    cells = (
        Cell(
            row.ensemble,
            row.result,
            f"{_symbol(row)} {latex.text(row.name)}".strip(),
            _value(row) + f" ({row.verdict})" * (row.verdict != Verdict.GOOD),
        )
        for row in main
    )
    ensembles, columns = columns_by_ensemble(cells)
    headed = {
        f"{latex.text(channel)} {symbol}".strip(): texts for (channel, symbol), texts in columns.items()
    }
    return [latex.tabular({"ensemble": list(map(latex.text, ensembles)), **headed})] if ensembles else []


def as_latex(summaries: Mapping[str, Summary]) -> str:
    """A table of the levels, one of any named quantities, and one of the other numbers. They need no package."""
    rows = list(_rows(summaries))
    shifts = {(row.result, row.level): row for row in rows if row.quantity == "shift"}
    others = {row.quantity for row in rows} - {*_SYMBOLS, ""}
    tables: dict[tuple[str, ...], _Columns] = {
        ("energy", ""): {
            "energy(stat)(sys)": _value,
            "shift(stat)(sys)": lambda row: _value(shifts.get((row.result, row.level))),
            **_FIT,
        },
        ("matrix_element", "excited_element", *others): {"value(stat)(sys)": _value, **_FIT},
        ("amplitude", "overlap", "hadron"): {"value(stat)(sys)": _value},
    }
    by_kind = (
        _tabular(own, columns)
        for quantities, columns in tables.items()
        if (own := [row for row in rows if row.quantity in quantities])
    )
    return "\n\\medskip\n".join([*_of_ensembles(rows), *by_kind])


def as_table(summaries: Mapping[str, Summary], kind: str) -> str:
    return as_latex(summaries) if kind == "latex" else as_csv([Row._fields, *_rows(summaries)])
