"""What the user knows of the spectrum: the values of --gap, --level and --min-gap."""

import math
import numbers
import re
import reprlib
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..notation import with_error

SINK = "sink:"
_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"
_EXPONENT = r"(?:[eE][+-]?\d{1,2})?"
_BRACKETED = re.compile(rf"([+-]?{_DECIMAL})\s*\(\s*({_DECIMAL})\s*\)({_EXPONENT})")
_PLUS_MINUS = re.compile(rf"([+-]?{_DECIMAL}{_EXPONENT})\s*(?:±|\+-|\+/-)\s*({_DECIMAL}{_EXPONENT})")


@dataclass(frozen=True)
class Given:
    """A state is expected at this energy or, if `is_gap`, this far above the ground state."""

    is_gap: bool
    value: float
    error: float
    at_sink: bool = False

    @property
    def setting(self) -> str:
        return "gap" if self.is_gap else "level"

    @property
    def text(self) -> str:
        """As its setting holds it, with no digit lost."""
        return f"{SINK * self.at_sink}{float(self.value)!r}±{float(self.error)!r}"

    def __str__(self) -> str:
        return f"--{self.setting} {SINK * self.at_sink}{with_error(self.value, self.error)}"


def value_and_error(text: str) -> tuple[float, float] | None:
    if found := _PLUS_MINUS.fullmatch(text):
        return float(found[1]), float(found[2])
    if not (found := _BRACKETED.fullmatch(text)):
        return None
    value, error, exponent = found.groups()
    # An error with no point of its own is in units of the value's last digit.
    decimals = 0 if "." in error else len(value.partition(".")[2])
    return float(value + exponent), float(f"{error}e{int(exponent[1:] or 0) - decimals}")


def parse_given(setting: str, text: str, place: str = "options") -> Given:
    """From 0.025(5), 0.025(0.005), 25(5)e-3 or 0.025±0.005, after any `sink:`."""
    bare, name = text.strip(), f"{place}: {setting} {reprlib.repr(text)}"
    if not (parts := value_and_error(bare.removeprefix(SINK).strip())):
        raise InputError(f"{name} is no value with an error. Write it as '0.025(5)', in quotes.")
    given = Given(setting == "gap", *parts, bare.startswith(SINK))
    if not 0 < given.error < math.inf:
        raise InputError(f"{name} needs an error above zero. Say how well you know it, as in '0.025(5)'.")
    if given.is_gap and given.value < 2 * given.error:
        raise InputError(
            f"{name} must be at least two errors above zero. For a state that may lie below the ground state, "
            "give --level."
        )
    return given


def parse_min_gap(text: str, place: str = "options") -> tuple[float, bool]:
    """The bound, and whether it is the sink's."""
    bare = text.strip()
    number = bare.removeprefix(SINK).strip()
    if not (re.fullmatch(_DECIMAL + _EXPONENT, number) and 0 < float(number) < math.inf):
        raise InputError(
            f"{place}: min_gap {reprlib.repr(text)} is no positive number. Give it in lattice units and with no "
            "error, as in 0.2 or 'sink:0.2'."
        )
    return float(number), bare.startswith(SINK)


def as_texts(values: Any) -> Any:
    """With each gvar or number written out. Anything else is left for the setting's own check."""

    def written(one: Any) -> Any:
        if isinstance(one, numbers.Real) and not isinstance(one, bool):
            return repr(float(one))
        return Given(False, one.mean, one.sdev).text if hasattr(one, "sdev") else one

    is_list = isinstance(values, list | tuple) or getattr(values, "ndim", 0) == 1
    return [written(one) for one in values] if is_list else written(values)
