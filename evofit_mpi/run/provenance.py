"""When, with what and from what a result was made."""

import contextlib
import datetime
import functools
import hashlib
import os
import platform
import re
import sys
from collections.abc import Sequence

from .._version import VERSION
from ..data.ensemble import Ensemble
from ..data.labels import ConfigId, split_label, with_chain_numbers
from ..read import Reading
from ..result.summary import METHOD, Provenance

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "h5py", "mpi4py")


@functools.cache
def _versions() -> dict[str, str]:
    """From the names of the folders that installers write: importlib.metadata takes as long as a fit's search."""
    installed: dict[str, str] = {}
    for folder in reversed(sys.path):
        with contextlib.suppress(OSError):
            names = (
                re.match(r"(\w+)-(\d[^-]*?)(-py.*)?\.(dist|egg)-info$", name)
                for name in os.listdir(folder or ".")
            )
            installed |= {match[1].lower(): match[2] for match in names if match}
    versions = {name: installed.get(name, "absent") for name in _LIBRARIES}
    return {"evofit": VERSION, "python": platform.python_version()} | versions


def _stored_labels(ensemble: Ensemble) -> list[ConfigId] | None:
    """Replicas without names are stored as bare numbers, which programs expect. Their lengths tell them apart."""
    if (labels := ensemble.configurations) is None:
        return None
    numbers: list[ConfigId] = [split_label(label)[1] or 0 for label in labels]
    is_unnamed = with_chain_numbers(numbers, ensemble.replicas or [len(labels)]) == labels
    return numbers if is_unnamed else list(labels)


def provenance(
    files: list[str], fingerprints: dict[str, str], ensembles: Sequence[Ensemble], reading: Reading
) -> Provenance:
    found: Provenance = {
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        "versions": dict(_versions()),
        "files": files,
        "fingerprint": hashlib.sha256(repr(fingerprints).encode()).hexdigest(),
        "fingerprints": fingerprints,
        "method": METHOD,
        "ensembles": [
            {
                "label": ensemble.label,
                "n_config": ensemble.n_config,
                "configurations": _stored_labels(ensemble),
                "rows": None if ensemble.rows is None else list(ensemble.rows),
                "replicas": list(ensemble.replicas),
                "ordered": ensemble.ordered,
                "bin": ensemble.bin,
            }
            for ensemble in ensembles
        ],
    }
    if reading.header:
        found["sigmond_header"] = reading.header
    if reading.vacuum_subtracted:
        found["vacuum_subtracted"] = True
    return found
