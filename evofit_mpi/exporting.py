"""The file of resamples that `evofit export` writes. docs/python.md has its layout."""

import io
from pathlib import Path
from typing import Any

import h5py

from ._version import VERSION
from .combining import Joined
from .errors import InputError
from .files.keeping import write_keeping_earlier
from .result.queries import hadron_of, named_quantities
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
        if all(hadrons := list(map(hadron_of, summary["spectrum"]))):
            facts["hadrons"] = hadrons
    return facts


def _attributes(joined: Joined) -> dict[str, dict[str, Any]]:
    """Those of each dataset, by its key."""
    summaries = {name: result.to_dict() for name, result in joined.results.items()}
    found = {}
    for key, measured in joined.quantities.items():
        name, own_key = joined.owners[key]
        found[key] = _description(summaries[name], own_key, measured.scalar)
        for part in "value", "stat_error", "sys_error":
            found[key][part] = getattr(measured, part)[0] if measured.scalar else getattr(measured, part)
    for key, (name, places) in joined.hadrons.items():
        found[key] = {
            attribute: value if attribute == "verdict" else [value[n] for n in places]
            for attribute, value in found[name].items()
        }
    return found


def _encoded(joined: Joined, n: int, seed: int) -> bytes:
    reaches = joined.reaches()
    samples = resamples(joined.quantities, joined.ensembles, reaches, n, seed)
    samples |= joined.by_hadron(samples)
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.attrs.update(evofit=KIND, format=FORMAT, version=VERSION, n=n, seed=seed, reach=reaches)
        for key, attributes in _attributes(joined).items():
            try:
                # Tracking the order lifts HDF5's limit of 64 kB on an attribute.
                file.create_dataset(key, data=samples[key], track_order=True).attrs.update(attributes)
            except (ValueError, TypeError, OSError):
                raise InputError(
                    f"export: {key!r} cannot name a dataset, as HDF5 takes only UTF-8, and reads each / as a group. "
                    "Rename that result or correlator, or use evofit_mpi.resample in Python."
                ) from None
    return buffer.getvalue()


def write_samples(path: Path, joined: Joined, n: int, seed: int) -> None:
    """Other resamples at that path are kept beside the new ones."""
    content = _encoded(joined, n, seed)
    write_keeping_earlier(path, content, lambda earlier: earlier.read_bytes() == content)
