"""Names: their order, what they say about a column or array, and how they are listed."""

import functools
import re
from collections.abc import Iterable
from pathlib import PurePath

_COMPRESSED = (".gz", ".bz2", ".xz")
_CONFIG_WORD = r"(?:cfg|cnfg|conf(?:ig(?:uration)?)?|traj(?:ectory|ectorie)?|sample|sweep|meas(?:urement)?)"
_ROLES = {
    "config": rf"[in]?{_CONFIG_WORD}s?(?:ids?|no|nr|num|numbers?|index|idx|list)?|idl|id",
    "time": r"[in]?t|times?|tau|τ|x[04]|ta|dt|t(?:ime)?slices?",
    "error": r"(?:std|stat)?err(?:or)?s?|sdev|std(?:dev)?|sem|dc|dy|uncertainty",
    "covariance": r"cov(?:ariance|mat|matrix)?",
    "imaginary": r"im(?:ag(?:inary)?)?(?:part|c|ct|corr)?",
    "value": r"re(?:al)?(?:part|c|ct|corr)?|val(?:ue)?s?|means?|avg|average|c|ct|corr(?:elator)?|c2pt",
    "skip": r"skip|ignore",
}
_ANY_ROLE = re.compile("|".join(f"(?P<{role}>{pattern})" for role, pattern in _ROLES.items()))
CONFIG_LABEL = re.compile(rf"{_CONFIG_WORD}[\W_]*(\d+)", re.IGNORECASE)
# The number in the name of a gauge field's file: Chroma's, Grid's, openQCD's, MILC's, or any with a known ending.
GAUGE_NAME = re.compile(
    rf"(?:(?<![a-z]){_CONFIG_WORD}[\W_]*|ckpoint_lat\.|r\d+n|^l\d+f\d+\w*\.|(?<!\d)(?=\d+\.(?:lime|ildg|scidac|nersc)$))"
    r"(\d+)",
    re.IGNORECASE,
)
ENDS_IN_CONFIG_WORD = re.compile(rf"{_CONFIG_WORD}[\W_]*$", re.IGNORECASE)
_SOURCE_WORD = r"(?<![A-Za-z])(?:[xyzt]|t?src|source|ts)[_=-]?"
ENDS_IN_SOURCE_WORD = re.compile(_SOURCE_WORD + "$")
SOURCE_TIME = re.compile(r"(?<![A-Za-z])(?:t|t?src|source|ts)[_=-]?([0-9]{1,5})(?![0-9])")


def without_source(name: str) -> str:
    """With the source's position left out: pion_t12 and pion_t36 are the same."""
    return re.sub(rf"({_SOURCE_WORD})[0-9]+", r"\1", name)


@functools.lru_cache(4096)
def role_of(name: str) -> str | None:
    """What a column or array of this name usually holds."""
    bare = re.sub(r"[\W_]", "", name).lower()
    return match.lastgroup if (match := _ANY_ROLE.fullmatch(bare)) else None


def split_role(name: str) -> tuple[str, str | None]:
    last = re.split(r"[/._-]", name)[-1]
    return name.removesuffix(last)[:-1], role_of(last)


def split_numbers(text: str) -> list[str]:
    """Text at the even positions, runs of digits at the odd ones."""
    return re.split(r"([0-9]{1,30})", text)


def natural_key(text: str) -> tuple[list[int | str], str]:
    """Sorts 2 before 10."""
    return [int(part) if position % 2 else part for position, part in enumerate(split_numbers(text))], text


def stem_of(path: PurePath) -> str:
    """The file's name without its extensions; a trailing number, as in pion.100, is no extension."""
    if path.suffix.lower() in _COMPRESSED:
        path = path.with_suffix("")
    return path.stem if re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]{0,4}", path.suffix) else path.name


def listed(names: Iterable[object], most: int = 4) -> str:
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more
