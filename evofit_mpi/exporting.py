"""The file of resamples that `evofit export` writes. docs/python.md has its layout."""

import io
from pathlib import Path
from typing import Any

import h5py

from ._version import VERSION
from .combining import Joined
from .errors import InputError
from .files.keeping import write_keeping_earlier
from .result.queries import named_quantities
from .result.resamples import resamples
from .result.rows import level_names
from .result.summary import Summary

KIND, FORMAT = "samples", 1


def _description(summary: Summary, key: str, scalar: bool) -> dict[str, Any]:
    """What tells a reader which numbers may be quoted. `key` is the result's own."""
    named = list(named_quantities(summary))
    facts: dict[str, Any] = {"verdict": next((q.verdict for q in named if key in q.keys), summary["verdict"])}
    if key == "excited_elements":
        facts["columns"] = [f"{q.name}: " * bool(q.name) + f"V{q.levels}" for q in named if q.array == key]
    elif not scalar:
        facts["columns"] = level_names(summary["spectrum"])
    return facts


def _encoded(joined: Joined, n: int, seed: int) -> bytes:
    reaches, buffer = joined.reaches(), io.BytesIO()
    summaries = {name: result.to_dict() for name, result in joined.results.items()}
    with h5py.File(buffer, "w") as file:
        file.attrs.update(evofit=KIND, format=FORMAT, version=VERSION, n=n, seed=seed, reach=reaches)
        for key, samples in resamples(joined.quantities, joined.ensembles, reaches, n, seed).items():
            one, (name, own_key) = joined.quantities[key], joined.owners[key]
            try:
                # Tracking the order lifts HDF5's limit of 64 kB on an attribute.
                dataset = file.create_dataset(key, data=samples, track_order=True)
                dataset.attrs.update(_description(summaries[name], own_key, one.scalar))
            except (ValueError, TypeError, OSError):
                raise InputError(
                    f"export: {key!r} cannot name a dataset, as HDF5 takes only UTF-8, and reads each / as a group. "
                    "Rename that result or correlator, or use evofit_mpi.resample in Python."
                ) from None
            for part in ("value", "stat_error", "sys_error"):
                dataset.attrs[part] = getattr(one, part)[0] if one.scalar else getattr(one, part)
    return buffer.getvalue()


def write_samples(path: Path, joined: Joined, n: int, seed: int) -> None:
    """Other resamples at that path are kept beside the new ones."""
    content = _encoded(joined, n, seed)
    write_keeping_earlier(path, content, lambda earlier: earlier.read_bytes() == content)
