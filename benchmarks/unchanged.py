"""Does a change leave every result as it was? Run this before it and after it:

    python -m benchmarks.unchanged FOLDER

The first run stores what each kind of fit gives. A later one names whatever differs, to the last bit, and then exits
with 1. It allows new keys and arrays only if it is given --additions.
"""

import argparse
import hashlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import evofit_mpi
from evofit_mpi.result.methods import methods
from evofit_mpi.result.paper_table import as_table

from . import ensembles

PLAIN, ONE_FORM = {"states": 2}, {"average": False}
PAPER_EXTRAS = {"islands": 4, "constrained": True, "evolve_bootstrap": True, "bootstrap": 10, "irrep": "*=A1"}
# Each family is fitted with its own options, and again with each of these added.
VARIATIONS: dict[str, list[dict[str, Any]]] = {
    "tower": [PLAIN, {"states": 1}, ONE_FORM, PAPER_EXTRAS, {"gap": "0.10(1)"}],
    "staggered": [PLAIN, ONE_FORM, {"oscillating": False, "tmin": 1}],
    "smeared": [{"gap": "0.20(2)"}, {"level": "0.10(1)"}, {"min_energy": -0.5, "level": "0.9(1)"}],
    "several": [PLAIN, ONE_FORM, {"covariance": "joint"}, {"min_energy": -0.2, "islands": 2}],
    "two_pions": [PLAIN | {"thermal": True}, ONE_FORM],
    "kaon_pion": [],
    "kaon_pion_unsaid": [],
    "wall": [{"tmax": 63}],
    "own_levels": [PLAIN, ONE_FORM, {"gap": "0.10(2)"}, {"min_energy": -0.1}, {"principal": False}],
    "matrix4": [{"states": 4}, ONE_FORM, {"gevp": True, "irrep": "*=T1"}, {"gevp": True, "preset": "paper"}],
    "hermitian6": [],
    "free_fields": [{"gap": "0.05(1)"}],
    "unlike_ends": [PLAIN, ONE_FORM],
    "pion_shift": [],
    "kaon_pion_shift": [],
    "matrix_shift": [],
    "three_point": [PLAIN, {"sink": "a"}, {"gap": "sink:0.20(2)"}, {"gap": "0.002(1)"}],
    "staggered_vertex": [],
    "charge": [PLAIN],
    "form_factors": [PLAIN, {"bin": 30}],
    "spoilt_form_factors": [],
    "exceptional": [],
    "rising": [{"min_energy": -0.3}],
    "noise": [],
}


def _input(family: str, random: np.random.Generator) -> tuple[Any, dict[str, Any]]:
    """The data, and the options that they need."""
    if family == "noise":
        return random.normal(size=(50, 20)), {}
    if family == "rising":
        return ensembles.noisy(random, ensembles.decay([-0.05, 0.5], [1, 1], 24)), {}
    if family == "exceptional":
        samples = ensembles.tower(random).data["c"]
        samples[7] *= 30
        return samples, {}
    if family == "unlike_ends":
        case = ensembles.matrix4(random)
        return {name: case.data[name] for name in ("m.0_0", "m.1_0", "m.2_0")}, case.options
    if family.endswith("form_factors"):
        data, options, _ = ensembles.form_factors(random, 2, 2, (8, 11))
        if family.startswith("spoilt"):
            first, *_, last = data
            data[first][5] = data[first][4]
            data[last] = data[last] * np.linspace(1, 3, data[last].shape[1]) ** 3
        return data, options
    case = getattr(ensembles, family)(random)
    return case.data, case.options


def _everything(data: Any, options: dict[str, Any]) -> dict[str, Any]:
    """All that a fit gives, but its times. An array stands here by its digest."""
    try:
        result = evofit_mpi.fit(data, seed=1, **options)
    except evofit_mpi.InputError as error:
        return {"refused": str(error)}
    summary = result.to_dict()
    phases = sorted(summary["run"].pop("seconds"))
    arrays = dict(result.arrays)
    if result.spectrum:
        arrays |= evofit_mpi.resample({"resampled": result}, n=3)
    return {
        "summary": summary,
        "phases": phases,
        "arrays": {name: hashlib.sha256(array.tobytes()).hexdigest() for name, array in arrays.items()},
        "printed": [line for line in repr(result).splitlines() if "fit took" not in line],
        "methods": methods(result),
        "tables": [as_table({"result": summary}, kind) for kind in ("csv", "latex")],
    }


def _differences(before: Any, after: Any, place: str, additions: bool) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        if [key for key in after if key in before] != list(before) and not place.endswith("arrays"):
            yield f"{place}: the keys were {list(before)}"
        for key in before if additions else before | after:
            yield from _differences(before.get(key), after.get(key), f"{place}/{key}", additions)
    elif isinstance(before, list) and isinstance(after, list) and len(before) == len(after):
        for n, pair in enumerate(zip(before, after, strict=True)):
            yield from _differences(*pair, f"{place}/{n}", additions)
    elif before != after:
        yield f"{place}: {before!r:.200} is now {after!r:.200}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--additions", action="store_true")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    n_compared = n_changed = 0
    for family, variations in VARIATIONS.items():
        data, options = _input(family, np.random.default_rng(0))
        for n, variation in enumerate([{}, *variations]):
            path = arguments.folder / f"{family}-{n}.json"
            text = json.dumps(_everything(data, options | variation))
            if not path.exists():
                path.write_text(text)
                continue
            before = json.loads(path.read_text())
            found = list(_differences(before, json.loads(text), path.stem, arguments.additions))
            print("".join(f"{line}\n" for line in found[:8]), end="", flush=True)
            n_compared += 1
            n_changed += bool(found)
    print(f"{n_changed} of the {n_compared} stored fits have changed.")
    sys.exit(bool(n_changed))


if __name__ == "__main__":
    main()
