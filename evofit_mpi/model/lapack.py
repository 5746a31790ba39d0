"""SciPy's wrappers of LAPACK and BLAS, without the rest of `scipy.linalg`, which takes 0.2 s to import."""

import functools
import importlib
import os
import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from typing import Any


@functools.cache
def wrappers(name: str) -> Any:
    """Of "lapack" or "blas". Should SciPy move its compiled module, the public one is imported instead."""
    import scipy

    spec = PathFinder.find_spec(f"scipy.linalg._f{name}", [os.path.join(scipy.__path__[0], "linalg")])
    if "scipy.linalg" in sys.modules or spec is None or spec.loader is None:
        return importlib.import_module(f"scipy.linalg.{name}")
    spec.loader.exec_module(module := module_from_spec(spec))
    # Or a later import of `scipy.linalg` would find it there, and not make it one of its attributes.
    sys.modules.pop(spec.name, None)
    return module
