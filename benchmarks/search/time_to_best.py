"""Time to the best known fitness with unknown couplings, beside SciPy's searches."""

from typing import Any

from ..cases import many_correlators
from ..peers.scipy_search import differential, multi_start
from .searching import make_search, seconds_to_target, success_and_median

PEER_LIMIT = 15.0


def run(quick: bool) -> dict[str, Any]:
    rows, ratios = [], []
    for n_correlators in (8, 16):
        searches = [
            make_search(many_correlators(n_correlators, seed), seed)
            for seed in range(200, 203 if quick else 207)
        ]
        found = {
            "evofit": [seconds_to_target(search, seed) for seed, search in enumerate(searches)],
            "multi-start LM": [multi_start(search, seed, PEER_LIMIT) for seed, search in enumerate(searches)],
            "differential_evolution": [
                differential(search, seed, PEER_LIMIT) for seed, search in enumerate(searches)
            ],
        }
        new = [
            {"correlators": n_correlators, "search": name} | success_and_median(s)
            for name, s in found.items()
        ]
        ours, *peers = (row["median_seconds"] or PEER_LIMIT for row in new)
        rows, ratios = rows + new, [*ratios, min(peers) / ours]
    return {"ratio": min(ratios), "ratio_8": ratios[0], "ratio_16": ratios[1], "rows": rows}
