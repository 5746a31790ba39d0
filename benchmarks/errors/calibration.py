"""Do the error bars cover the truth? Many ensembles a case, fitted with the defaults and as the paper does."""

import multiprocessing
from typing import Any

import numpy as np

import evofit_mpi
from evofit_mpi.synthetic import Recipe, synthesise

from ..cases import CASES

ENSEMBLES = 200
# Not the seeds that the method was developed on.
FIRST_SEED = 50_000


def pulls(recipe: Recipe, seed: int, preset: str | None = None) -> tuple[float, float, bool]:
    """Of the ground and first excited states, in σ, and whether a resolved state is over 5σ from every level.

    A missing ground state counts as infinitely wrong; an unresolved first excited state is NaN.
    """
    levels = [
        level
        for level in evofit_mpi.fit(synthesise(recipe, seed), seed=seed, preset=preset).spectrum
        if level["resolved"]
    ]
    truth = np.array(recipe.energies)
    ordinary = [level for level in levels if not level["oscillating"]]
    found = [
        (level["energy"] - true) / level["error"] for level, true in zip(ordinary, truth[:2], strict=False)
    ]
    stray = any(
        level["oscillating"] or np.abs(level["energy"] - truth).min() > 5 * level["error"] for level in levels
    )
    return found[0] if found else np.inf, found[1] if len(found) > 1 else np.nan, stray


def coverage(outcomes: list[tuple[float, float, bool]]) -> dict[str, float]:
    """In per cent, and the mean signed pulls."""
    ground, excited, stray = np.abs(outcomes).T
    resolved = excited[np.isfinite(excited)]
    shares = {
        "E0_1sigma": ground < 1,
        "E0_2sigma": ground < 2,
        "E1_resolved": np.isfinite(excited),
        "E1_1sigma": resolved < 1,
        "E1_2sigma": resolved < 2,
        "stray": stray,
    }
    found = {name: 100 * float(np.mean(share)) if len(share) else np.nan for name, share in shares.items()}
    signed = np.ma.masked_invalid(outcomes).mean(axis=0).filled(np.nan)
    return found | {"E0_mean_pull": float(signed[0]), "E1_mean_pull": float(signed[1])}


def _misses(recipe: Recipe, row: dict[str, float]) -> str:
    precise = recipe.noise_kind == "relative" and recipe.n_config == 200
    demands = {
        "E0_2sigma": row["E0_2sigma"] >= 90,
        "E1_2sigma": row["E1_2sigma"] >= 88,
        "E0_1sigma": row["E0_1sigma"] <= 85,
        "E1_1sigma": row["E1_1sigma"] <= 85,
        "stray": row["stray"] < 1,
        "E1_resolved": row["E1_resolved"] >= 90 or not precise,
    }
    return " ".join(name for name, met in demands.items() if not met)


def run(quick: bool) -> dict[str, Any]:
    seeds, rows = range(FIRST_SEED, FIRST_SEED + (10 if quick else ENSEMBLES)), []
    with multiprocessing.Pool() as pool:
        for preset in (None, "paper"):
            for name, recipe in CASES.items():
                row = coverage(pool.starmap(pulls, [(recipe, seed, preset) for seed in seeds], 5))
                rows.append(
                    {"case": name, "preset": preset or "default", **row, "misses": _misses(recipe, row)}
                )
    return {"ensembles": len(seeds), "rows": rows}
