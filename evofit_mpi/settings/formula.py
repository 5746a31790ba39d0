"""A user's own formulae, as `fit` takes them: a function for each correlator, and a prior for each parameter."""

import contextlib
import contextvars
import math
import re
import reprlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .given import as_texts, value_and_error

_KEY = re.compile(r"([A-Za-z_]\w*)\s*(?:\[(.+)\])?", re.ASCII)
# These are keys of `combine` and `to_gvar`, or kinds of row in the tables.
_TAKEN = (
    "spectrum shift excited_elements energy amplitude overlap hadron excited_element E dE one Eo dEo oneo"
)
# Each rank calls its own functions. They are no part of the settings, so they are never sent or stored.
_functions: contextvars.ContextVar[Mapping[str, Callable[..., Any]]] = contextvars.ContextVar("functions")


@dataclass(frozen=True)
class Parameter:
    """One number; or one for each state of the two-point functions that it is `of`. All have this Gaussian prior."""

    name: str
    of: tuple[str, ...]
    value: float
    error: float

    @property
    def key(self) -> str:
        return self.name + f"[{','.join(self.of)}]" * bool(self.of)


@dataclass(frozen=True)
class Formula:
    # The correlators that have a function.
    names: tuple[str, ...]
    parameters: tuple[Parameter, ...]

    def stored(self) -> dict[str, Any]:
        """As the settings of a result have it."""
        return {"formula": list(self.names), "priors": {p.key: [p.value, p.error] for p in self.parameters}}


def _parameter(key: Any, prior: Any) -> Parameter:
    if not (isinstance(key, str) and (match := _KEY.fullmatch(key.strip()))):
        raise InputError(
            f"fit(): priors has the key {reprlib.repr(key)}. Write 'g', or 'g[pion]' for one of each state."
        )
    name = match[1]
    of = tuple(hadron.strip() for hadron in match[2].split(",")) if match[2] else ()
    if name in _TAKEN.split() and not of:
        raise InputError(f"fit(): priors has the name {name!r}, which a result uses itself. Choose another.")
    if len(of) > 2:
        raise InputError(
            f"fit(): priors has the key {key!r}. A parameter belongs to one or two two-point functions."
        )
    numbers = value_and_error(text.strip()) if isinstance(text := as_texts(prior), str) else None
    if not (numbers and math.isfinite(numbers[0]) and 0 < numbers[1] < math.inf):
        raise InputError(
            f"fit(): the prior of {key} is {reprlib.repr(prior)}. Give a value with an error above zero, as '0(5)' "
            "or as a gvar."
        )
    return Parameter(name, of, *numbers)


def formula_of(functions: Any, priors: Any) -> Formula | None:
    """From the arguments of `fit`. None if there are neither."""
    if functions is None and priors is None:
        return None
    is_mapping = isinstance(functions, Mapping) and functions
    if not is_mapping or not all(isinstance(name, str) and callable(f) for name, f in functions.items()):
        raise InputError(
            "fit(): formula must give a function for each correlator by name, as in {'c3': function}."
        )
    if not (isinstance(priors, Mapping) and priors):
        raise InputError(
            "fit(): a formula needs priors for its parameters by name, as in priors={'g': '0(5)'}."
        )
    parameters = tuple(_parameter(key, prior) for key, prior in priors.items())
    if len({parameter.name for parameter in parameters}) < len(parameters):
        raise InputError("fit(): priors has two parameters of one name. Rename one.")
    return Formula(tuple(functions), parameters)


@contextlib.contextmanager
def calling(functions: Mapping[str, Callable[..., Any]]) -> Iterator[None]:
    """Within this, `function_of` gives these."""
    token = _functions.set(functions)
    try:
        yield
    finally:
        _functions.reset(token)


def function_of(name: str) -> Callable[..., Any]:
    return _functions.get()[name]
