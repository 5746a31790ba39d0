"""evofit's own file of resamples. docs/ensembles.md has its layout."""

import io
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import h5py

from .._version import VERSION
from ..combining import Joined
from ..errors import InputError
from ..files.container import require_replaceable
from ..files.keeping import write_keeping_earlier
from ..result.queries import hadron_of, named_quantities
from ..result.rows import level_names
from ..result.summary import Summary

KIND, FORMAT = "samples", 1
USUAL_RESAMPLES = 1000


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
        if joined.label:
            found[key]["ensemble"] = joined.label
        for part in "value", "stat_error", "sys_error":
            found[key][part] = getattr(measured, part)[0] if measured.scalar else getattr(measured, part)
    for key, (name, places) in joined.hadrons.items():
        found[key] = {
            attribute: value if attribute in ("verdict", "ensemble") else [value[n] for n in places]
            for attribute, value in found[name].items()
        }
    return found


def _write_datasets(file: Any, joined: Joined, n: int, seed: int) -> None:
    samples = joined.resamples(n, seed)
    for key, attributes in _attributes(joined).items():
        try:
            # Tracking the order lifts HDF5's limit of 64 kB on an attribute.
            dataset = file.create_dataset(key, samples[key].shape, float, track_order=True)
            dataset.attrs.update(attributes)
        except (ValueError, TypeError, OSError):
            raise InputError(
                f"export: {key!r} cannot name a dataset, as HDF5 takes only UTF-8, and reads each / as a group. "
                "Rename that result or correlator, or use evofit_mpi.resample in Python."
            ) from None
        dataset[...] = samples.pop(key)


def _encoded(ensembles: Iterable[Joined], n: int, seed: int) -> bytes:
    reaches = []
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        for joined in ensembles:
            _write_datasets(file, joined, n, seed)
            reaches += joined.reaches()
        file.attrs.update(evofit=KIND, format=FORMAT, version=VERSION, n=n, seed=seed, reach=reaches)
    return buffer.getvalue()


def write_samples(
    path: Path, ensembles: Mapping[str, Joined], n: int | None, seed: int, warn: Callable[[str], None]
) -> str:
    """Other resamples at that path are kept beside the new ones. Returns what it wrote, in words."""
    require_replaceable(path, KIND)
    n = n or USUAL_RESAMPLES
    content = _encoded(ensembles.values(), n, seed)
    write_keeping_earlier(path, content, lambda earlier: earlier.read_bytes() == content)
    n_results = sum(len(joined.results) for joined in ensembles.values())
    return (
        f"{n} resamples of {n_results} result(s), with seed {seed}. Every row is a draw; the central values are in "
        "each dataset's attribute `value`"
    )
