"""The cells of the tables that the terminal and the page share."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ..findings import Verdict
from ..infer.channels.matrix.gevp import MixingEntry
from ..infer.channels.shifts import TOO_LARGE
from ..notation import number, with_error
from .queries import (
    amplitude_names,
    elements_of,
    energy_of,
    hadron_of,
    is_rotated,
    level_numbers,
    named_quantities,
    ordinary_levels,
    overlap_shares,
)
from .summary import CorrelatorEntry, LevelEntry, OverlapEntry, PriorEntry, Quantity, RivalEntry, Summary

MEMBER_HEADINGS = "window", "unseen gap", "χ²/dof", "energies"
CORRELATOR_HEADINGS = "correlator", "model", "period", "window", "points", "configurations", "bin"
GIVEN_HEADINGS = "", "given", "fitted", ""
MOST_ENERGIES, MOST_TWINS = 6, 3
# A level's main operators are at most this many, each with at least this share of the first one's weight.
MOST_MAIN, LEAST_MAIN = 2, 0.25


def level_names(levels: list[LevelEntry]) -> list[str]:
    """E0, E1, ... and Eo0, Eo1, ... for oscillating states. Only resolved levels get a number; a sink's, a prime."""
    return [
        ("Eo" if level["oscillating"] else "E")
        + ("?" if n is None else str(n))
        + "'" * (level.get("side") == "sink")
        for level, n in zip(levels, level_numbers(levels), strict=True)
    ]


def _remarks(level: LevelEntry, names: list[str], says_whose: bool) -> Iterator[str]:
    if says_whose:
        yield hadron_of(level)
    if level["oscillating"]:
        yield "oscillating"
    if level.get("found"):
        yield "found"
    elif not level["resolved"]:
        yield f"unresolved: {level['flaw']}"
    if not level.get("measured", True):
        yield "as given, not measured"
    if twins := level.get("degenerate_with"):
        if len(twins) > MOST_TWINS:
            yield f"degenerate with {len(twins)} from {names[twins[0]]} to {names[twins[-1]]}"
        else:
            yield f"degenerate with {', '.join(names[n] for n in twins)}"
    if spin := level.get("spin"):
        spins = " or ".join(f"{j}{spin['pc']}" for j in spin["spins"]) or "?"
        yield (
            f"in {', '.join(spin['irreps'])}: J = {spins}"
            + f", ambiguous: {spin['note']}" * spin["ambiguous"]
        )


def in_table_order(levels: list[LevelEntry]) -> list[int]:
    """The places of the levels in the spectrum: hadron by hadron, the lightest first, and ascending within each."""
    hadrons = list(map(hadron_of, levels))
    return sorted(range(len(levels)), key=lambda n: hadrons.index(hadrons[n]))


def spectrum_rows(levels: list[LevelEntry]) -> list[list[str]]:
    """Each level's name, energy, stat, sys and remarks."""
    names = level_names(levels)
    says_whose = len(set(map(hadron_of, levels))) > 1
    return [
        [*_with_parts(names[n], energy_of(levels[n])), "; ".join(_remarks(levels[n], names, says_whose))]
        for n in in_table_order(levels)
    ]


def spectrum_table(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The `spectrum_rows`, and the heading of any further column that stands before the remarks."""
    cells = spectrum_rows(summary["spectrum"])
    if not (is_rotated(summary) and cells):
        return [], cells
    operators = summary["matrix"]["operators"]
    for row, shares in zip(cells, overlap_shares(summary).T, strict=True):
        main = [i for i in np.argsort(-shares)[:MOST_MAIN] if shares[i] >= LEAST_MAIN * shares.max()]
        row.insert(-1, ", ".join(f"{operators[i]} ({shares[i]:.0%})" for i in main))
    return ["main operators"], cells


def correlator_rows(correlators: Mapping[str, CorrelatorEntry], to: str) -> list[list[object]]:
    """Under CORRELATOR_HEADINGS. `to` stands between the ends of a window."""
    return [
        [
            name,
            c["model"],
            c["period"] or "-",
            f"{c['tmin']}{to}{c['tmax']}",
            c["n_points"],
            c["n_config"],
            c["bin"],
        ]
        for name, c in correlators.items()
    ]


def covariance(summary: Summary) -> str:
    used = summary["covariance"]
    methods = ", ".join(used["methods"][:3])
    return f"Covariance: {used['kind']} ({methods}), condition number {number(used['condition'], 2)}."


def mixing_rows(mixing: list[MixingEntry], most: int) -> list[list[object]]:
    """Of more pairs than `most`, the largest."""
    if len(mixing) > most:
        mixing = sorted(mixing, key=lambda pair: -abs(pair["value"] or 0))[:most]
    return [["{}, {}".format(*m["levels"]), with_error(m["value"], m["error"]), m["t"]] for m in mixing]


def constrained_rows(summary: Summary) -> list[list[str]]:
    states = summary["constrained"]["states"]
    return [[with_error(s["energy"], s["error"]), with_error(s["prior"], s["prior_width"])] for s in states]


def goodness(summary: Summary) -> str:
    """A sentence on the fit that the verdict judged. Empty for a result of a release that did not store it."""
    if "goodness" not in summary or not (judged := summary["goodness"])["dof"]:
        return ""
    which = "The fit"
    if "three_points" in summary:
        which = "The worst of the matrix elements' fits"
    elif is_rotated(summary):
        which = "The fit of the numbered levels' correlators"
    elif any("goodness" in correlator for correlator in summary["correlators"].values()):
        which = "The fit of the lowest level's correlator"
    return (
        f"{which} has χ² = {number(judged['chi2'], max(4, len(str(judged['dof'])) + 1))} for {judged['dof']} degrees "
        f"of freedom (p = {number(judged['p_value'], 2)})."
    )


def wrap_around(summary: Summary) -> str:
    """Empty if there is none."""
    terms = [
        "a constant" if not term["energy"] else f"energy {with_error(term['energy'], term['error'])}"
        for term in summary.get("thermal", [])
    ]
    return f"Wrap-around terms, which are no levels: {', '.join(terms)}." if terms else ""


def budget(summary: Summary) -> str:
    """Empty unless possible near states make most of the answer's error."""
    if (
        not (found := summary.get("budget"))
        or not found["near_share"] > 0.5
        or summary["verdict"] == Verdict.FAILED
    ):
        return ""
    return (
        f"Possible states within {found['gap']:.2g} of the ground state make {found['near_share']:.0%} of the variance "
        f"of {found['quantity']}. If you know a bound on them, give --min-gap."
    )


def completeness(summary: Summary) -> str:
    """Empty unless it is of a large matrix."""
    if not is_rotated(summary) or summary["verdict"] == Verdict.FAILED:
        return ""
    return (
        f"The spectrum is complete up to {number(summary['matrix']['complete_up_to'], 3)}, as far as the data show. "
        "A state that no operator aims at may escape them."
        + " Levels above that are only found, and have no number."
        * any(level.get("found", False) for level in summary["spectrum"])
    )


def spectrum_notes(summary: Summary) -> list[str]:
    """The sentences under the table of levels."""
    assumed = summary["prior"]["statement"] if "prior" in summary else ""
    return list(
        filter(
            None, [completeness(summary), wrap_around(summary), goodness(summary), assumed, budget(summary)]
        )
    )


def draws(prior: PriorEntry) -> str:
    # The ladders of one fit share its draws.
    worst = max(prior["ladders"], key=lambda ladder: ladder["failed"] / ladder["draws"])
    where = f" for {worst['name']}" * bool(worst["failed"] and len(prior["ladders"]) > 1)
    noise = max(ladder.get("error_noise") or 0.0 for ladder in prior["ladders"])
    steady = f" Other draws would change the answer's error by {noise:.0%} (--draws)." * (noise > 0)
    return f"Errors: {worst['draws']} resamples with drawn states, {worst['failed']} failed{where}.{steady}"


def window(fit: RivalEntry) -> str:
    return f"{fit['tmin']}..{fit.get('tmax', '')}"


def member(fit: RivalEntry, oscillating: str) -> list[str]:
    """Under MEMBER_HEADINGS. `oscillating` marks such a state."""
    wraps = fit.get("thermal", [False] * len(fit["energies"]))
    states = zip(fit["energies"], fit["errors"], fit["oscillating"], wraps, strict=True)
    energies = [
        with_error(energy, error) + oscillating * flag for energy, error, flag, wrap in states if not wrap
    ]
    return [
        f"{fit['correlator']}: {window(fit)}" if "correlator" in fit else window(fit),
        number(fit.get("unseen_gap"), 2),
        f"{number(fit['chi2'], max(4, len(str(fit['dof'])) + 1))}/{fit['dof']}",
        "  ".join(energies[:MOST_ENERGIES] + ["..."] * (len(energies) > MOST_ENERGIES)),
    ]


def _overlap(z: OverlapEntry) -> str:
    size = "-" * (z.get("sign", 1) < 0) + with_error(z["value"], z["error"])
    return f"{size} ∠{z['phase']:.2f}" if z.get("phase") else size


def overlaps(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The names of the resolved levels, and a row for each operator."""
    named = zip(level_names(summary["spectrum"]), summary["spectrum"], strict=True)
    levels = {name: level["overlaps"] for name, level in named if level["resolved"]}
    rows = [[op, *(_overlap(z[op]) for z in levels.values())] for op in summary["matrix"]["operators"]]
    return list(levels), rows


def quoted(quantity: Quantity | None) -> str:
    return with_error(quantity["value"], quantity["error"]) if quantity else ""


def amplitudes(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """As `overlaps`, with a row for each correlator. A result of release 1.0.0 has none."""
    named = zip(level_names(summary["spectrum"]), summary["spectrum"], strict=True)
    levels: dict[str, dict[str, Quantity]] = {}
    # The levels of several sinks have the same names, and share a column.
    for name, level in named:
        if level["resolved"]:
            levels.setdefault(name, {}).update(level.get("amplitudes", {}))
    return list(levels), [
        [c, *(quoted(z.get(c)) for z in levels.values())] for c in amplitude_names(levels.values())
    ]


def _with_parts(name: str, quantity: Quantity) -> list[str]:
    return [name, quoted(quantity), number(quantity["stat_error"], 2), number(quantity["sys_error"], 2)]


def _element_rows(summary: Summary) -> Iterator[list[str]]:
    elements, excited = elements_of(summary), summary.get("excited_elements", [])
    for element in elements:
        judged = element.goodness
        label = f"{element.name}: " * bool(element.name)
        quality = f"χ² = {number(judged['chi2'], 3)}/{judged['dof']}, " if judged["dof"] else ""
        quality += f"p = {number(judged['p_value'], 2)}" + f", {element.verdict}" * (len(elements) > 1)
        yield [*_with_parts(f"{label}V00", element.quantity), quality]
    # Those of many elements would crowd out the answers.
    for one in excited if len(elements) == 1 else ():
        yield [*_with_parts(f"V{one['source']}{one['sink']}", one), ""]


def as_sum(names: Iterable[str]) -> str:
    return " + ".join(f"{count} × " * (count > 1) + name for name, count in Counter(names).items())


def free_level(summary: Summary) -> str:
    """The lowest, as a sum of its hadrons."""
    return as_sum(name for name, hadron in summary.get("hadrons", {}).items() for _ in range(hadron["count"]))


def derived(summary: Summary) -> tuple[str, list[list[str]]]:
    """A title, and rows of name, value, stat, sys and a remark: the named quantities or shifts, if any."""
    if "quantities" in summary:
        return "Quantities", [
            [
                *_with_parts(name, quantity),
                "" if quantity.get("measured", True) else "the data do not improve its prior",
            ]
            for name, quantity in summary["quantities"].items()
        ]
    if elements := elements_of(summary):
        ends = {(one.fit["source"], one.fit["sink"]) for one in elements}
        title = (
            "Matrix element"
            + "s" * (len(elements) > 1)
            + " from {} to {}".format(*min(ends)) * (len(ends) == 1)
        )
        return title, list(_element_rows(summary))
    several = len(summary.get("free_levels", [])) > 1
    named = zip(level_names(summary["spectrum"]), summary["spectrum"], strict=True)
    shifts = [
        [*_with_parts(f"Δ{name}", level["shift"]), f"from {as_sum(level['free'])}" if several else ""]
        for name, level in named
        if level["resolved"] and "shift" in level
    ]
    hadrons = [[*_with_parts(*hadron), ""] for hadron in summary.get("hadrons", {}).items()]
    return f"Shifts from {'the free levels' if several else free_level(summary)}", hadrons + shifts


def headline_numbers(summary: Summary) -> dict[str, Any]:
    """Named quantities and the lowest shift; of several elements, how many are good. Named as in summary.csv."""
    if len(elements := elements_of(summary)) > 1:
        n_good = sum(one.verdict == Verdict.GOOD for one in elements)
        return {"n_matrix_elements": len(elements), "n_good_matrix_elements": n_good}
    if not (levels := ordinary_levels(summary["spectrum"])):
        return {}
    named = {q.kind: q.quantity for q in named_quantities(summary) if q.kind in q.keys}
    if "shift" in levels[0]:
        named["shift"] = levels[0]["shift"]
    numbers: dict[str, Any] = {}
    for name, quantity in named.items():
        numbers |= {name: quantity["value"], f"{name}_error": quantity["error"]}
    return numbers


def headline(numbers: Mapping[str, Any], warnings: str) -> str:
    """Those numbers in one cell, or "" if there are none. A shift that drew a warning does not pass unmarked."""
    if numbers.get("n_matrix_elements"):
        return f"{numbers['n_good_matrix_elements']} of {numbers['n_matrix_elements']} V good"
    for key, symbol in ("matrix_element", "V"), ("shift", "ΔE"):
        if numbers.get(key) is not None:
            return f"{symbol} = {with_error(numbers[key], numbers[f'{key}_error'])}" + " (!)" * (
                TOO_LARGE in warnings
            )
    return ""


def given_rows(summary: Summary) -> list[list[str]]:
    """Under GIVEN_HEADINGS."""
    if "prior" not in summary:
        return []
    several = len({ladder["name"] for ladder in summary["prior"]["ladders"]}) > 1
    return [
        [
            f"{one['correlator']}: " * several + one["setting"],
            with_error(one["value"], one["error"]),
            quoted(one["fitted"]),
            "contradicted by the data"
            if one["contradicted"]
            else "measured"
            if one["measured"]
            else "yours: the data do not improve it",
        ]
        for one in summary["prior"]["given"]
    ]
