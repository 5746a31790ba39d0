"""A result's quantities beside each configuration's influence on them, for `combine` and for pyerrors."""

import hashlib
import importlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.ensemble import Ensemble
from ..data.labels import with_chain_numbers
from ..errors import InputError
from ..findings import Verdict
from .queries import amplitude_names, energy_of, named_quantities
from .result import Result
from .summary import EnsembleEntry

# Their covariance then takes 200 MB.
MOST_CORRELATED = 5000


@dataclass(frozen=True)
class Measured:
    """Quantities side by side, with NaN for those that are absent."""

    value: np.ndarray
    stat_error: np.ndarray
    sys_error: np.ndarray
    # For each ensemble, [configuration, quantity].
    influence: list[np.ndarray]
    # [draw, quantity], with the same draws for all of one `origin`. None if the result stores none.
    systematic: np.ndarray | None
    origin: str
    scalar: bool = False
    by_correlator: bool = False


def needed(package: str, by: str) -> Any:
    try:
        return importlib.import_module(package)
    except ImportError:
        raise ImportError(
            f"{by} needs the package {package}. Install it with `pip install {package}`."
        ) from None


def _ensemble(entry: EnsembleEntry) -> Ensemble:
    labels = None if entry["configurations"] is None else tuple(entry["configurations"])
    replicas = tuple(entry["replicas"])
    # Replicas without names are stored by their numbers alone.
    if labels and replicas and isinstance(labels[0], int):
        labels = with_chain_numbers(labels, replicas)
    return Ensemble(
        entry["n_config"],
        entry["label"],
        labels,
        replicas,
        entry["ordered"],
        bin=entry["bin"],
        rows=None if entry["rows"] is None else tuple(entry["rows"]),
    )


def ensembles_of(result: Result, who: str) -> list[Ensemble]:
    if "ensembles" not in result.provenance:
        raise InputError(
            f"{who} was made by release {result.provenance['versions']['evofit']}, which did not store what each "
            "configuration does to it. Fit it again with this release."
        )
    if not result.provenance["ensembles"]:
        raise InputError(f"{who} has no numbers, as nothing was fitted. Its warnings say why.")
    return [_ensemble(entry) for entry in result.provenance["ensembles"]]


def measured(result: Result) -> dict[str, Measured]:
    summary, count = result.to_dict(), len(result.provenance["ensembles"])
    levels, ladders = summary["spectrum"], summary["prior"]["ladders"] if "prior" in summary else []
    # Fits of the same data share their draws if they have one seed. Up to release 1.2.0 they did with any.
    drawn = (
        [(ladder["name"], ladder["draws"]) for ladder in ladders],
        len(result.arrays.get("systematic/spectrum", ())),
    )
    made_from = [result.provenance["fingerprint"], drawn if ladders else result.settings]
    made_from += [result.settings["seed"]] * ("draws" in result.settings)
    origin = hashlib.sha256(json.dumps(made_from).encode()).hexdigest()[:8]

    def group(
        array: str, entries: Sequence[Mapping[str, Any]], columns: slice = slice(None), **flags: bool
    ) -> Measured:
        parts = [[entry.get(key) for entry in entries] for key in ("value", "stat_error", "sys_error")]
        value, stat_error, sys_error = np.array(parts, float)
        signs = np.array([entry.get("sign", 1) for entry in entries])
        influence = [signs * result.arrays[f"influence/{e}/{array}"][:, columns] for e in range(count)]
        stored = result.arrays.get(f"systematic/{array}")
        systematic = None if stored is None else signs * stored[:, columns]
        return Measured(signs * value, stat_error, sys_error, influence, systematic, origin, **flags)

    entries: list[Any]
    found = {"spectrum": group("spectrum", list(map(energy_of, levels)))}
    for d, name in enumerate(amplitude_names(level["amplitudes"] for level in levels)):
        entries = [level["amplitudes"].get(name) or {} for level in levels]
        found[f"amplitudes:{name}"] = group(f"amplitudes/{d}", entries, by_correlator=True)
    for i, name in enumerate(summary["matrix"]["operators"] if "matrix" in summary else ()):
        entries = [level["overlaps"].get(name) or {} for level in levels]
        found[f"overlaps:{name}"] = group(f"overlaps/{i}", entries, by_correlator=True)
    if "hadrons" in summary:
        found["shift"] = group("shift", [level.get("shift") or {} for level in levels])
    for named in named_quantities(summary):
        # Among others that hold, one that failed must not pass for a number.
        entries = [
            {} if named.array == "matrix_elements" and named.verdict == Verdict.FAILED else named.quantity
        ]
        for key in named.keys:
            found[key] = group(named.array, entries, slice(named.column, named.column + 1), scalar=True)
    if excited := summary.get("excited_elements"):
        found["excited_elements"] = group("excited_elements", excited)
    return found
