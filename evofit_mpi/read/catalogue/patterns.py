"""Correlators whose names match a pattern, replaced by one for each value of its placeholders."""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from ...errors import InputError
from ...settings.reading import ReadOptions
from ..naming import listed
from ..stored_array import StoredArray
from .elements import Element, elements_of, values_of

Merge = Callable[[str, list[Element], ReadOptions], StoredArray]


def expression_of(flag: str, pattern: str) -> re.Pattern[str]:
    pieces, parts = re.findall(r"\{\w+\}|\[[^\]]+\]|.", pattern.strip("/"), re.DOTALL), []
    for piece in pieces:
        if re.fullmatch(r"\{\w+\}", piece):
            parts.append("([^/]+?)")
        elif len(piece) > 1:
            parts.append("[" + "".join(c if c == "-" else re.escape(c) for c in piece[1:-1]) + "]")
        else:
            parts.append({"*": ".*", "?": "."}.get(piece, re.escape(piece)))
    try:
        return re.compile("".join(parts), re.DOTALL)
    except re.error as error:
        raise InputError(f"{flag} '{pattern}' is no pattern ({error}); check its brackets") from None


def _name(pattern: str, kept: tuple[str, ...]) -> str:
    """The pattern without its wildcards, and with its placeholders filled."""
    values = iter(kept)
    name = re.sub(
        r"\{\w+\}|[._-]?(?:[*?]|\[[^\]]+\])+", lambda m: next(values) if m[0][0] == "{" else "", pattern
    )
    return re.sub("/+", "/", name).strip("/._-") or "average"


def _alone(element: Element) -> StoredArray:
    return replace(
        element.dataset,
        name=element.name,
        aliases=tuple(element.names[1:]),
        shape=element.shape,
        load=lambda index: values_of(element)[index],
        config_axis=0,
        time_axis=1,
    )


def merged_by_pattern(
    datasets: list[StoredArray], flag: str, pattern: str, merge: Merge, options: ReadOptions
) -> list[StoredArray]:
    expression, groups = expression_of(flag, pattern), defaultdict(list)
    result: list[StoredArray | str] = []
    for dataset in datasets:
        elements = [] if dataset.incidental else elements_of(dataset, options)
        matches = [next(filter(None, map(expression.fullmatch, element.names)), None) for element in elements]
        if not any(matches):
            result.append(dataset)
            continue
        for element, match in zip(elements, matches, strict=True):
            if match:
                if dataset.vacuum:
                    raise InputError(
                        f"{dataset.place}: has a vacuum of its own to subtract, so {flag} cannot take it; "
                        "write a sum with --define"
                    )
                name = _name(pattern, match.groups())
                result += [name] * (name not in groups)
                groups[name].append(element)
            else:
                result.append(_alone(element))
    if not groups and not any(dataset.whole_file for dataset in datasets):
        raise InputError(
            f"{flag} '{pattern}' matches nothing. There are: {listed((d.name for d in datasets), 20)}"
        )
    return [merge(item, groups[item], options) if isinstance(item, str) else item for item in result]


def broken(name: str, members: list[Element]) -> StoredArray | None:
    """What stands for the whole if one of them cannot be used."""
    problem = next((member.dataset.problem for member in members if member.axes is None), None)
    return replace(members[0].dataset, name=name, aliases=(), problem=problem) if problem else None


def reserve_all(members: list[Element]) -> Callable[[], None]:
    def reserve() -> None:
        for own in filter(None, (member.dataset.reserve for member in members)):
            own()

    return reserve


def pass_on_remarks(members: list[Element], merged: StoredArray) -> None:
    """Once the members have been loaded."""
    merged.warnings += dict.fromkeys(warning for member in members for warning in member.dataset.warnings)
    merged.doubts += dict.fromkeys(doubt for member in members for doubt in member.dataset.doubts)
