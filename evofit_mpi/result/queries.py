"""What is read off a summary: its levels with their numbers, its named quantities, and its leading fits."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..statistics.goodness import GoodnessEntry
from .summary import CorrelatorEntry, LevelEntry, Quantity, RivalEntry, Summary, ThreePointEntry


def hadron_of(level: LevelEntry) -> str:
    """The two-point function whose level it is, in a fit that rests on such functions. Otherwise empty."""
    return level.get("hadron") or (level["correlators"][0] if "side" in level else "")


def is_rotated(summary: Summary) -> bool:
    """Whether it is of a large matrix, whose levels were fitted in its rotated correlators."""
    return "complete_up_to" in summary.get("matrix", ())


def fitted_correlators(summary: Summary) -> dict[str, CorrelatorEntry]:
    """Those whose data and curves the result holds."""
    return {name: entry for name, entry in summary["correlators"].items() if not entry.get("rotated")}


def overlap_shares(summary: Summary) -> np.ndarray:
    """[operator, place in the spectrum]: |Z|² over its sum for that operator."""
    sizes = [
        [level["overlaps"][name]["value"] or 0.0 for level in summary["spectrum"]]
        for name in summary["matrix"]["operators"]
    ]
    # In units of the largest, since squares may leave the range of a float.
    squares = (sizes / np.maximum(np.max(sizes, axis=1, keepdims=True), np.finfo(float).tiny)) ** 2
    return squares / np.maximum(squares.sum(axis=1, keepdims=True), np.finfo(float).tiny)


def levels_by_hadron(summary: Summary) -> dict[str, list[int]]:
    """The places in the spectrum of each two-point function's levels, by their key in `combine`."""
    # Releases up to 1.2.0 did not name the hadron where both ends were the same.
    only = next((element.fit["source"] for element in elements_of(summary)), "")
    places: dict[str, list[int]] = {name: [] for name in summary["correlators"]}
    for n, level in enumerate(summary["spectrum"]):
        places.get(hadron_of(level) or only, []).append(n)
    return {f"levels:{name}": found for name, found in places.items() if found}


def goodness_of(summary: Summary, correlator: str = "") -> GoodnessEntry:
    """What the verdict judged: of the whole result, or of the fit that gave that correlator's levels.

    Releases up to 1.2.0 did not store it, and their single form stands in.
    """
    if correlator and "goodness" in summary["correlators"][correlator]:
        return summary["correlators"][correlator]["goodness"]
    fit = summary.get("goodness", summary["fit"])
    return {"chi2": fit["chi2"], "dof": fit["dof"], "p_value": fit["p_value"]}


def energy_of(level: LevelEntry) -> Quantity:
    energy = Quantity(
        value=level["energy"],
        error=level["error"],
        stat_error=level["stat_error"],
        sys_error=level["sys_error"],
    )
    if "interval" in level:
        energy["interval"] = level["interval"]
    return energy


def interval_of(entry: Mapping[str, Any]) -> list[float]:
    """Of a level or a quantity, with NaN for what is unknown. Releases up to 1.2.0 stored the error alone."""
    value, error = np.array([entry.get("value", entry.get("energy")), entry["error"]], float)
    return np.array(entry.get("interval", [value - error, value + error]), float).tolist()


def min_gaps(summary: Summary) -> dict[str, float]:
    """What --min-gap assumes, by the name of each ladder that has a bound."""
    ladders = summary["prior"]["ladders"] if "prior" in summary else []
    return {ladder["name"]: bound for ladder in ladders if (bound := ladder.get("min_gap"))}


def level_numbers(spectrum: list[LevelEntry]) -> list[int | None]:
    """Each resolved level's number among those of its kind, and of its hadron if it names one."""
    numbers: list[int | None] = []
    counts: Counter[tuple[bool, str]] = Counter()
    for level in spectrum:
        kind = level["oscillating"], hadron_of(level)
        numbers.append(counts[kind] if level["resolved"] else None)
        counts[kind] += level["resolved"]
    return numbers


def ordinary_levels(spectrum: list[LevelEntry]) -> list[LevelEntry]:
    """E0, E1, ...: those that are resolved and do not oscillate. Of matrix elements, the lightest source's."""
    found = [
        level
        for level in spectrum
        if level["resolved"] and not level["oscillating"] and level.get("side") != "sink"
    ]
    return [level for level in found if hadron_of(level) == hadron_of(found[0])]


class Element(NamedTuple):
    name: str
    quantity: Quantity
    verdict: str
    fit: ThreePointEntry
    # Where its ratios are among the arrays.
    arrays: str

    @property
    def goodness(self) -> GoodnessEntry:
        """What its verdict judged. In releases up to 1.2.0, that of its three-point functions stands in."""
        stored: GoodnessEntry = {
            "chi2": self.fit.get("chi2"),
            "dof": self.fit.get("dof"),
            "p_value": self.fit["p_value"],
        }
        return self.fit.get("goodness", stored)


def elements_of(summary: Summary) -> list[Element]:
    """The matrix elements of a result of any release."""
    if "three_point" in summary:
        name = next(iter(summary.get("matrix_elements", [""])))
        return [
            Element(
                name, summary["matrix_element"], summary["verdict"], summary["three_point"], "three_point"
            )
        ]
    return [
        Element(name, one, one["verdict"], summary["three_points"][name], f"three_points/{n}")
        for n, (name, one) in enumerate(summary.get("matrix_elements", {}).items())
    ]


class Quoted(NamedTuple):
    """A named quantity of a result of any release."""

    # As the tables call it: what it is, between which levels, and whose.
    kind: str
    levels: str
    name: str
    quantity: Quantity
    verdict: str
    # Its keys in `combine`, and the name and the column of its arrays of influences.
    keys: list[str]
    array: str
    column: int


def named_quantities(summary: Summary) -> Iterator[Quoted]:
    verdict = summary["verdict"]
    for n, (name, quantity) in enumerate(summary.get("quantities", {}).items()):
        yield Quoted(name, "", "", quantity, verdict, [name], "quantities", n)
    for n, (name, hadron) in enumerate(summary.get("hadrons", {}).items()):
        yield Quoted("hadron", "", name, hadron, verdict, [f"hadrons:{name}"], "hadrons", n)
    elements = {element.name: element for element in elements_of(summary)}
    array = "matrix_element" + "s" * (len(elements) > 1)
    for n, (name, element) in enumerate(elements.items()):
        keys = [array] * (len(elements) == 1) + [f"matrix_elements:{name}"] * bool(name)
        yield Quoted("matrix_element", "", name, element.quantity, element.verdict, keys, array, n)
    for n, excited in enumerate(summary.get("excited_elements", [])):
        levels = f"{excited['source']}{excited['sink']}"
        verdict = elements[excited["name"]].verdict
        yield Quoted("excited_element", levels, excited["name"], excited, verdict, [], "excited_elements", n)


def answer_of(summary: Summary) -> Quantity:
    """What the `budget` is of: the first named quantity, or else the lowest ordinary level."""
    if named := [quoted.quantity for quoted in named_quantities(summary) if quoted.kind != "hadron"]:
        return named[0]
    return energy_of(next(level for level in summary["spectrum"] if not level["oscillating"]))


def amplitude_names(by_level: Iterable[Iterable[str]]) -> list[str]:
    """The correlators in which any level has an amplitude, in the order that numbers their arrays."""
    return list(dict.fromkeys(name for names in by_level for name in names))


def leading_fits(rivals: list[RivalEntry], most: int) -> list[RivalEntry]:
    """The heaviest; or, where each correlator has its own average, the heaviest of each."""
    if rivals and "correlator" in rivals[0]:
        return list({fit["correlator"]: fit for fit in reversed(rivals)}.values())[::-1][:most]
    return rivals[:most]
