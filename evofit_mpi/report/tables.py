"""A summary as tables of plain text, for the page and for notebooks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..notation import number, with_error
from ..result import rows
from ..result.queries import fitted_correlators, is_rotated, leading_fits
from ..result.summary import FitEntry, LevelEntry, Provenance, Summary

MOST_DRAWS, MOST_PAIRS = 12, 45


@dataclass(frozen=True)
class Table:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]
    note: str = ""
    # Rows to grey out.
    faint: Sequence[int] = ()


def percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.3g}%"


def spectrum(levels: list[LevelEntry], remark: str = "") -> Table:
    faint = [row for row, n in enumerate(rows.in_table_order(levels)) if not levels[n]["resolved"]]
    headings = "level", "energy", "statistical", "systematic", "remarks"
    note = f"In lattice units. The error in brackets is the total. {remark}"
    return Table("Spectrum", headings, rows.spectrum_rows(levels), note.rstrip(), faint)


def quality(fit: FitEntry) -> str:
    floor = "" if fit["chi2_floor"] is None else f" (floor {number(fit['chi2_floor'])})"
    reduced = with_error(fit["chi2_per_dof"], fit["chi2_per_dof_error"])
    return (
        f"χ² = {number(fit['chi2'])}{floor} for {fit['dof']} degrees of freedom, χ²/dof = {reduced}, "
        f"p = {number(fit['p_value'], 2)}."
    )


def best_form(summary: Summary) -> Table:
    states = summary["fit"]["states"]
    headings = [
        with_error(s["energy"], s["error"])
        + " osc." * s["oscillating"]
        + " wrap-around" * s.get("thermal", False)
        for s in states
    ]
    cells = [
        [
            name,
            *(with_error(z["value"], z["error"]) if (z := s["amplitudes"].get(name)) else "" for s in states),
        ]
        for name in summary["correlators"]
    ]
    note = "Amplitudes in the units of the input, under the energy of their state. " + quality(summary["fit"])
    return Table(
        "Plain fit" if summary["fit"].get("plain") else "Best single form",
        ["correlator", *headings],
        cells,
        note,
    )


def _rivals(summary: Summary) -> Table:
    fits, note = summary["rivals"], ""
    if "prior" in summary:
        fits = leading_fits(fits, MOST_DRAWS)
        note = f"The {len(fits)} of {len(summary['rivals'])} that fit best; all weigh alike. "
        note += rows.draws(summary["prior"])
    cells = [[percent(fit["weight"]), *rows.member(fit, " osc.")] for fit in fits]
    return Table("Forms in the average", ("weight", *rows.MEMBER_HEADINGS), cells, note)


def _overlaps(summary: Summary) -> Table:
    names, cells = rows.overlaps(summary)
    return Table("Overlaps", ("operator", *names), cells, "Z, in the units of the input, with total errors.")


def _amplitudes(summary: Summary) -> Table:
    names, cells = rows.amplitudes(summary)
    return Table(
        "Amplitudes", ("correlator", *names), cells, "Averaged, in the units of the input, with total errors."
    )


def answers(summary: Summary) -> list[Table]:
    """The spectrum, any shifts or matrix elements, and any given values."""
    title, cells = rows.derived(summary)
    more = [Table(title, ("", "value", "statistical", "systematic", ""), cells)] * bool(cells)
    more += [Table("Given values", rows.GIVEN_HEADINGS, given)] if (given := rows.given_rows(summary)) else []
    levels = spectrum(summary["spectrum"], " ".join(rows.spectrum_notes(summary)))
    columns, cells = rows.spectrum_table(summary)
    return [
        replace(levels, headings=[*levels.headings[:-1], *columns, levels.headings[-1]], rows=cells),
        *more,
    ]


def _correlators(summary: Summary) -> Table:
    bootstrap = summary["bootstrap"]
    note = f"{rows.covariance(summary)} Bootstrap: {bootstrap['resamples']} resamples, {bootstrap['failed']} failed."
    return Table(
        "Correlators",
        rows.CORRELATOR_HEADINGS,
        rows.correlator_rows(fitted_correlators(summary) | summary.get("dependent", {}), " to "),
        note,
    )


def _gevp(summary: Summary) -> Table:
    gevp = summary["gevp"]
    note = (
        f"The largest C_mn / √(C_mm C_nn) after rotating {len(gevp['operators'])} operators "
        f"at t0 = {gevp['t0']}, t_d = {gevp['td']}, with {gevp['pruned']} pruned."
    )
    cells = rows.mixing_rows(gevp["mixing"], MOST_PAIRS)
    return Table("Mixing left by the rotation", ("m, n", "mixing", "at t"), cells, note)


def _recurrence(summary: Summary) -> Table:
    recurrence = summary["recurrence"]
    cells = [[with_error(s["energy"], s["error"]), percent(s["frequency"])] for s in recurrence["states"]]
    note = f"How often each level came back in whole evolutions on {recurrence['resamples']} resamples."
    return Table("Recurrence", ("level", "recurs"), cells, note)


def _constrained(summary: Summary) -> Table:
    note = "Its priors come from the same data, so its errors are too small to quote."
    return Table("Constrained fit", ("energy", "prior"), rows.constrained_rows(summary), note)


def details(summary: Summary) -> list[Table]:
    makers = (
        (_overlaps, "matrix" in summary and not is_rotated(summary)),
        (_amplitudes, "matrix" not in summary and rows.amplitudes(summary)[1]),
        (best_form, summary["fit"].get("plain")),
        (_correlators, summary["correlators"]),
        (_gevp, summary.get("gevp")),
        (_recurrence, summary.get("recurrence")),
        (_constrained, summary.get("constrained")),
    )
    return [make(summary) for make, present in makers if present]


def of_search(summary: Summary) -> list[Table]:
    makers = (
        (best_form, summary["fit"]["states"] and not (is_rotated(summary) or summary["fit"].get("plain"))),
        (_rivals, summary["rivals"]),
    )
    return [make(summary) for make, present in makers if present]


def _setting(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "not set"
    return "not set" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def record(summary: Summary, settings: dict[str, Any], provenance: Provenance) -> list[Table]:
    """What it takes to repeat the fit."""
    run, files = summary["run"], provenance["files"]
    cells = [[key.replace("_", " "), _setting(value)] for key, value in run.items() if key != "seconds"]
    cells += [
        ["seconds", ", ".join(f"{phase} {number(seconds, 2)}" for phase, seconds in run["seconds"].items())],
        ["created", provenance["created"]],
        ["versions", ", ".join(f"{name} {version}" for name, version in provenance["versions"].items())],
        ["data fingerprint", provenance["fingerprint"]],
    ]
    tables = [Table("Run", (), cells)]
    tables += [Table("Input files", (), [[file] for file in files])] if files else []
    chosen = [[name, _setting(value)] for name, value in sorted(settings.items())]
    return [
        *tables,
        Table("Settings", (), chosen, "What is not set was inferred from the data, or is unused."),
    ]
