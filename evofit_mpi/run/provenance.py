"""When, with what and from what a result was made."""

import datetime
import functools
import hashlib
import importlib.metadata
import platform
from collections.abc import Sequence

from .._version import VERSION
from ..data.ensemble import Ensemble
from ..result.summary import METHOD, Provenance

_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "h5py", "mpi4py")


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"evofit": VERSION, "python": platform.python_version()}
    for name in _LIBRARIES:
        versions[name] = next((d.version for d in importlib.metadata.distributions(name=name)), "absent")
    return versions


def provenance(files: list[str], fingerprints: dict[str, str], ensembles: Sequence[Ensemble]) -> Provenance:
    return {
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
                "configurations": None if ensemble.configurations is None else list(ensemble.configurations),
                "rows": None if ensemble.rows is None else list(ensemble.rows),
                "replicas": list(ensemble.replicas),
                "ordered": ensemble.ordered,
                "bin": ensemble.bin,
            }
            for ensemble in ensembles
        ],
    }
