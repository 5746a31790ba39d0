"""Evolves the rates that the paper leaves open, then checks them on problems it has not seen."""

import math
from typing import Any

import numpy as np

from evofit_mpi.settings import FIELDS

from ..cases import many_correlators
from .searching import Search, make_search, seconds_to_target

RANGES = {
    "p_local": (0.005, 1.0),
    "p_recouple": (0.05, 1.0),
    "local_steps": (2, 30),
    "p_term": (0.005, 1.0),
    "p_index": (0.005, 1.0),
    "p_reduce": (0.005, 1.0),
    "p_list_crossover": (0.02, 1.0),
}
PARENTS, CHILDREN, LIMIT = 2, 6, 1.0


def _searches(seeds: range) -> list[Search]:
    kinds = [(8, 8, 1e-4), (16, 8, 1e-4), (16, 8, 1e-3), (8, 5, 1e-2)]
    return [
        make_search(many_correlators(n, seed, states, noise), seed)
        for seed in seeds
        for n, states, noise in kinds
    ]


def _typical_seconds(searches: list[Search], rates: dict[str, Any], first_seed: int) -> float:
    """The geometric mean, with a failure counted as three times the limit."""
    seconds = [seconds_to_target(search, first_seed + i, LIMIT, **rates) for i, search in enumerate(searches)]
    return math.exp(np.mean(np.log(np.minimum(seconds, 3 * LIMIT))))


def _mutant(rates: dict[str, Any], random: np.random.Generator) -> dict[str, Any]:
    values = {
        name: float(np.clip(rates[name] * random.lognormal(0, 0.5), *span)) for name, span in RANGES.items()
    }
    return {
        name: round(value) if name == "local_steps" else round(value, 3) for name, value in values.items()
    }


def run(quick: bool) -> dict[str, Any]:
    random, defaults = np.random.default_rng(0), {name: FIELDS[name].default for name in RANGES}
    training, unseen = _searches(range(1 if quick else 4)), _searches(range(50, 51 if quick else 60))
    parents = [defaults]
    for generation in range(1 if quick else 6):
        brood = parents + [_mutant(parents[i % len(parents)], random) for i in range(CHILDREN)]
        # Parents are timed again with new seeds, so that one lucky run cannot rule for ever.
        parents = sorted(brood, key=lambda rates: _typical_seconds(training, rates, 100 * generation))[
            :PARENTS
        ]
    contenders = {"default": defaults, "tuned": parents[0]}
    return {
        "rows": [
            {"rates": name, **r, "seconds_unseen": _typical_seconds(unseen, r, 0)}
            for name, r in contenders.items()
        ]
    }
