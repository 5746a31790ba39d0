"""Names with {placeholders}, as options and plans write them."""

import functools
import re
from collections.abc import Callable, Mapping

PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)\}", re.ASCII)
# As short as can be, with no slash.
ANY_VALUE = "[^/]+?"
Values = Mapping[str, str]


def placeholders(text: str) -> list[str]:
    return list(dict.fromkeys(PLACEHOLDER.findall(text)))


def filled(text: str, values: Values) -> str:
    return PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), text) if "{" in text else text


def expression(pattern: str, wanted: Mapping[str, str], between: Callable[[str], str] = re.escape) -> str:
    """A regular expression with a group for each placeholder that is `wanted`, which says what it may match.

    One that stands twice has one value. `between` translates the rest of the pattern.
    """
    parts, seen, end = [], set(), 0
    for match in PLACEHOLDER.finditer(pattern):
        if (name := match[1]) in wanted:
            group = f"(?P={name})" if name in seen else f"(?P<{name}>{wanted[name]})"
            parts.append(between(pattern[end : match.start()]) + group)
            seen.add(name)
            end = match.end()
    return "".join(parts) + between(pattern[end:])


@functools.lru_cache(maxsize=64)
def _compiled(pattern: str) -> re.Pattern[str]:
    wanted = dict.fromkeys(placeholders(pattern), ANY_VALUE) | {"T": "[0-9]{1,6}"}
    return re.compile(expression(pattern.strip("/"), wanted))


def values_in(name: str, pattern: str) -> Values | None:
    """None if the name does not match. {T} is a whole number."""
    match = _compiled(pattern).fullmatch(name)
    return match.groupdict() if match else None
