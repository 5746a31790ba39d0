"""Checking one value against its setting's declaration."""

import dataclasses
import math
import numbers
import os
import reprlib
import types
import typing
from typing import Any

from ..errors import InputError

DURATIONS = ("max_time", "checkpoint_interval")
_EXPECTED = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text",
    tuple: "a list of text",
}


def base_type(field: dataclasses.Field[Any]) -> type:
    """int, float, bool, str or tuple, without any `| None`."""
    kind: Any = field.type
    if isinstance(kind, types.UnionType):
        kind = typing.get_args(kind)[0]
    return typing.get_origin(kind) or kind


def parse_duration(text: str) -> float:
    """Seconds from `SECONDS`, `MM:SS`, `HH:MM:SS` or SLURM's `D-HH:MM:SS`."""
    days, dash, clock = text.rpartition("-") if ":" in text else ("", "", text)
    parts = [float(part) for part in clock.split(":")]
    if len(parts) > 3 or (dash and len(parts) != 3):
        raise ValueError(text)
    return 86400 * (int(days) if dash else 0) + sum(part * 60**i for i, part in enumerate(reversed(parts)))


def _converted(field: dataclasses.Field[Any], value: Any) -> Any:
    kind = base_type(field)
    if hasattr(value, "item") and getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if field.name in DURATIONS and (isinstance(value, str) or hasattr(value, "isoformat")):
        value = parse_duration(str(value))
    if kind is tuple:
        items = (value,) if isinstance(value, str | numbers.Integral) else tuple(value)
        if field.name == "drop":
            items = tuple(str(item) if isinstance(item, numbers.Integral) else item for item in items)
        if all(isinstance(item, str) for item in items):
            return items
    elif kind in (bool, str):
        if isinstance(value, kind):
            return value
    elif isinstance(value, numbers.Integral if kind is int else numbers.Real) and not isinstance(value, bool):
        return kind(value)
    raise ValueError(value)


def checked(field: dataclasses.Field[Any], value: Any, place: str) -> Any:
    """The value as the setting's type. `place` says where it was given."""
    if value is None:
        return field.default
    rule, name = field.metadata["rule"], f"{place}: {field.name}"
    try:
        value = _converted(field, value)
    except (ValueError, TypeError, OverflowError):
        expected = "seconds or HH:MM:SS" if field.name in DURATIONS else _EXPECTED[base_type(field)]
        raise InputError(f"{name} must be {expected}, not {reprlib.repr(value)}.") from None
    if rule.choices and value not in rule.choices:
        raise InputError(f"{name} must be one of {', '.join(rule.choices)}, not {value!r}.")
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value}.")
    if rule.low is not None and value < rule.low:
        raise InputError(f"{name} must be at least {rule.low:g}, not {value}.")
    if rule.high is not None and value > rule.high:
        raise InputError(f"{name} must be at most {rule.high:g}, not {value}.")
    return value
