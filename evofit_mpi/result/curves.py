"""The fitted curves of a result: how its file holds them, and `Result.curve`."""

import dataclasses
import warnings
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..findings import Verdict
from ..model.curves import SHAPES, Tabulated
from ..model.terms import Kind
from ..statistics.curves import Curves, Source, Values
from .measured import needed
from .result import Result

MOST_NAMED = 20
# The unit Gaussians behind each result's curves. They are made once, so that separate calls are correlated.
_gaussians: weakref.WeakKeyDictionary[Result, dict[tuple[object, ...], Any]] = weakref.WeakKeyDictionary()


def as_stored(groups: Sequence[Curves]) -> tuple[list[dict[str, Any]], dict[str, np.ndarray]]:
    """The document and the arrays of a result file."""
    document = []
    arrays: dict[str, np.ndarray] = {}
    for n, curves in enumerate(groups):
        shape = {"name": type(curves.shape).__name__, **dataclasses.asdict(curves.shape)}
        document.append(
            {key: value for key, value in vars(curves).items() if key != "arrays"} | {"shape": shape}
        )
        arrays |= {f"curves/{n}/{name}": array for name, array in curves.arrays.items()}
    return document, arrays


def stored_curves(result: Result) -> dict[str, tuple[Curves, int]]:
    """By correlator: the curves that hold it, and its place among them. Empty for a result that stores none."""
    found: dict[str, tuple[Curves, int]] = {}
    for n, entry in enumerate(result._curves or ()):
        fields = dict(entry["shape"])
        shape = SHAPES[fields.pop("name")](**fields)
        folder = f"curves/{n}/"
        arrays = {
            name.removeprefix(folder): array
            for name, array in result.arrays.items()
            if name.startswith(folder)
        }
        sources = [Source(*source) for source in entry["sources"]]
        curves = Curves(
            entry["names"], shape, entry["scales"], entry["draws"], sources, arrays, entry["offset"]
        )
        found |= {name: (curves, d) for d, name in enumerate(curves.names)}
    return found


def _find(result: Result, correlator: str) -> tuple[Curves, int]:
    if result._curves is None:
        raise InputError(
            f"curve(): this result was made by release {result.provenance['versions']['evofit']}, which did not store "
            "the unseen states. Fit it again with this release."
        )
    if not (stored := stored_curves(result)):
        raise InputError("curve(): nothing was fitted. The result's warnings say why.")
    if not isinstance(correlator, str) or correlator not in stored:
        if isinstance(correlator, str) and correlator in result.to_dict()["correlators"]:
            raise InputError(
                f"curve(): {correlator!r} belongs to a large matrix, and has no curve of its own. Ask for a level's "
                f"rotated correlator, such as {next(iter(stored))!r}."
            )
        names = ", ".join(list(stored)[:MOST_NAMED]) + ", ..." * (len(stored) > MOST_NAMED)
        raise InputError(f"curve(): {correlator!r} is no fitted correlator. The names are {names}.")
    return stored[correlator]


def _checked_times(times: Any, curves: Curves, d: int) -> np.ndarray:
    try:
        values = np.asarray(times, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not np.isfinite(values).all():
        raise InputError("curve(): times must be finite numbers, such as range(100).")
    name = curves.names[d]
    shape = curves.shape
    are_whole = (values % 1 == 0).all()
    if isinstance(shape, Tabulated):
        if not (are_whole and (shape.firsts[d] <= values).all() and (values <= shape.lasts[d]).all()):
            raise InputError(
                f"curve(): {name} is no plain sum over states, and its curve is stored only at the whole times "
                f"{shape.firsts[d]} to {shape.lasts[d]}. Ask for those."
            )
    elif Kind.OSCILLATING in shape.kinds and not are_whole:
        raise InputError(f"curve(): {name} has states with a factor (-1)^t. Ask for whole times.")
    return values


def _as_gvars(gvar: Any, values: Values, gaussians: np.ndarray) -> np.ndarray:
    """What is unknown has an infinite error."""
    weights = np.concatenate([values.noise, values.draws]).T
    found = np.empty(len(weights), object)
    for n, (value, row) in enumerate(zip(values.value, weights, strict=True)):
        if np.isfinite(value + row.sum()):
            found[n] = value + gvar.wsum_gvar(np.ascontiguousarray(row, float), gaussians[: len(row)])
        else:
            found[n] = gvar.gvar(0.0, np.inf)
    return found


def curve(result: Result, correlator: str, times: Any) -> tuple[Any, Any]:
    curves, d = _find(result, correlator)
    times = _checked_times(times, curves, d)
    gvar = needed("gvar", "curve()")
    if result.verdict == Verdict.FAILED:
        warnings.warn("curve(): the fit failed, so its curve means little.", stacklevel=3)
    known = _gaussians.setdefault(result, {})
    keys: list[tuple[Any, ...]] = [("bins", source.label, source.n_stretches) for source in curves.sources]
    keys.append(("draws", curves.draws, len(curves.arrays["kept"])))
    for key in keys:
        if key not in known:
            known[key] = np.array([gvar.gvar(0.0, 1.0) for _ in range(key[-1])], object)
    gaussians = np.concatenate([known[key] for key in keys])
    with np.errstate(all="ignore"):
        both = curves.fitted(d, times.ravel()), curves.measured(d, times.ravel())
        fitted, measured = (_as_gvars(gvar, values, gaussians).reshape(times.shape)[()] for values in both)
    return fitted, measured
