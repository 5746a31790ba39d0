"""Settings that the selected files state themselves: their matrix, their kind of samples, and their ensemble."""

import itertools
from collections.abc import Sequence
from typing import Any

from ...errors import InputError
from ...settings.reading import ReadOptions
from ..naming import listed
from ..remarks import Remarks
from .elements import Element

STATED = ("matrix", "samples", "n_config", "ensemble")


def matrix_of(element: Element) -> str | None:
    """The pattern of the matrix that its file says it belongs to."""
    operators = element.dataset.operators
    end = "/".join(operators or ())
    return element.name.removesuffix(end) + "{i}/{j}" if operators and element.name.endswith(end) else None


def _is_whole(elements: Sequence[Element]) -> bool:
    pairs = {element.dataset.operators for element in elements}
    operators = {operator for pair in pairs for operator in pair or ()}
    return len(operators) > 1 and all(
        (i, j) in pairs or (j, i) in pairs for i, j in itertools.combinations_with_replacement(operators, 2)
    )


def with_stated_matrix(
    elements: Sequence[Element], options: ReadOptions, remarks: Remarks
) -> tuple[list[Element], str | None]:
    """The elements to fit, and their pattern if they are one whole matrix beside the user's hadrons."""
    hadrons = {name.strip("/") for name in options.hadron_names()}
    channel = [element for element in elements if hadrons.isdisjoint(element.names)]
    patterns = list(dict.fromkeys(filter(None, map(matrix_of, channel))))
    if not options.patterns() and len(patterns) > 1:
        raise InputError(
            f"{channel[0].dataset.source}: holds {len(patterns)} matrices. Choose one with --matrix: "
            + listed((f"'{pattern}'" for pattern in patterns), 20)
        )
    others = {element: None for element in channel if not matrix_of(element)}
    if len(patterns) != 1 or (others and options.patterns()) or not _is_whole(channel):
        return list(elements), None
    if others:
        remarks.note(
            "", f"left out, as no elements of the matrix: {listed(element.name for element in others)}"
        )
    return [element for element in elements if element not in others], patterns[0]


def stated_settings(elements: Sequence[Element], options: ReadOptions) -> dict[str, Any]:
    """`samples`, `n_config` and `ensemble`, where all files state them alike."""
    by_statement = {element.dataset.stated: element.dataset for element in elements}
    (stated, first), *others = by_statement.items()
    for other, dataset in others:
        kinds = {statement.samples if statement else options.samples for statement in (stated, other)}
        if len(kinds) > 1:
            raise InputError(
                f"{first.source} and {dataset.source} hold {' and '.join(sorted(kinds))}, which cannot be fitted "
                "together; give files of one kind"
            )
    if not (statements := list(filter(None, by_statement))):
        return {}
    stated = statements[0]
    found: dict[str, Any] = {}
    if stated.samples != "configurations":
        if options.samples not in ("configurations", stated.samples):
            raise InputError(f"{first.source}: these are {stated.samples} samples; leave out --samples")
        found["samples"] = stated.samples
    if stated.samples == "bootstrap":
        found["n_config"] = stated.n_bins
    if stated.ensemble and all(other.ensemble == stated.ensemble for other in statements):
        found["ensemble"] = stated.ensemble
    return found
