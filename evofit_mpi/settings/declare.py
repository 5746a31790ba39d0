"""How a setting is declared."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Rule:
    """What a setting means and which values it takes, beyond its annotated type."""

    help: str
    choices: tuple[str, ...] = ()
    low: float | None = None
    high: float | None = None
    metavar: str | None = None


def option(
    default: Any,
    help: str,
    *,
    choices: tuple[str, ...] = (),
    low: float | None = None,
    high: float | None = None,
    metavar: str | None = None,
) -> Any:
    """A dataclass field that becomes a command-line option, a TOML key and a keyword of `fit`."""
    return field(default=default, metadata={"rule": Rule(help, choices, low, high, metavar)})
