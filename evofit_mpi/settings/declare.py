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
    # Its text names correlators, so a plan fills in the placeholders that it holds.
    names_correlators: bool = False


def option(
    default: Any,
    help: str,
    *,
    choices: tuple[str, ...] = (),
    low: float | None = None,
    high: float | None = None,
    metavar: str | None = None,
    names_correlators: bool = False,
) -> Any:
    """A dataclass field that becomes a command-line option, a TOML key and a keyword of `fit`."""
    return field(
        default=default, metadata={"rule": Rule(help, choices, low, high, metavar, names_correlators)}
    )
