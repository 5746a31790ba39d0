"""Success rate and time to the best known fitness, for each variation of the search."""

from typing import Any

from ..cases import many_correlators
from .searching import make_search, seconds_to_target, success_and_median

LIMIT = 2.0
VARIATIONS: dict[str, dict[str, Any]] = {
    "default": {},
    "tournament selection": {"selection": "tournament"},
    "rank selection": {"selection": "rank"},
    "roulette selection": {"selection": "roulette"},
    "survivors by distance": {"survivors": "distance"},
    "no niching": {"niching": False},
    "one parameter at a time": {"single_parameter": True},
    "integer coding": {"coding": "integer"},
    "simulated annealing": {"search": "annealing"},
    "partition and merge": {"partition": 4},
    "half the energies held": {"p_hold": 0.5},
    "no recoupling": {"p_recouple": 0.0},
    "amplitudes not projected": {"project": False},
    "no local step": {"p_local": 0.0},
}


def run(quick: bool) -> dict[str, Any]:
    # The tuner never sees these seeds.
    seeds = range(100, 103 if quick else 120)
    searches = {seed: make_search(many_correlators(16, seed), seed) for seed in seeds}
    seconds: dict[str, list[float]] = {name: [] for name in VARIATIONS}
    for seed, search in searches.items():
        for name, options in VARIATIONS.items():
            seconds[name].append(seconds_to_target(search, seed, LIMIT, **options))
    return {"rows": [{"search": name} | success_and_median(values) for name, values in seconds.items()]}
