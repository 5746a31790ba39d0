"""Results so alike that the difference of their ground states should be fitted, and not taken."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..data.ensemble import Ensemble
from ..statistics.influence import covariance_of
from .measured import Measured
from .queries import ordinary_levels
from .result import Result

# Excited states cancel in a ratio if the ground states differ by less than this share of the typical gap.
ALIKE = 0.1
# A fit of the ratio is worth the trouble if it can be this many times as precise.
WORTH = 3.0


def alike_results(
    results: Mapping[str, Result], spectra: Mapping[str, Measured], ensembles: Sequence[Ensemble]
) -> str | None:
    """A warning, if the error of such a difference comes mostly from unseen states that were drawn apart."""
    grounds = {}
    for name, result in results.items():
        summary = result.to_dict()
        if (
            (levels := ordinary_levels(summary["spectrum"]))
            and "prior" in summary
            and "hadrons" not in summary
        ):
            grounds[name] = (
                summary["spectrum"].index(levels[0]),
                summary["prior"]["ladders"][0]["typical_gap"],
            )
    if len(grounds) < 2:
        return None
    value, stat, systematic = (
        np.array([getattr(spectra[name], part)[place] for name, (place, _) in grounds.items()])
        for part in ("value", "stat_error", "sys_error")
    )
    covariance = np.zeros((len(grounds),) * 2)
    for e, ensemble in enumerate(ensembles):
        influence = np.column_stack(
            [spectra[name].influence[e][:, place] for name, (place, _) in grounds.items()]
        )
        covariance += covariance_of(influence, ensemble, ensemble.bin)
    scale = stat / np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    of_noise = stat[:, None] ** 2 + stat**2 - 2 * covariance * np.outer(scale, scale)
    of_unseen = systematic[:, None] ** 2 + systematic**2
    gaps = np.array([gap for _, gap in grounds.values()], float)
    inputs = np.array([results[name].provenance["fingerprint"] for name in grounds])
    are_alike = (np.abs(value[:, None] - value) < ALIKE * gaps) & (inputs[:, None] != inputs)
    pairs = np.argwhere(np.triu(are_alike & (of_noise + of_unseen > WORTH**2 * of_noise), 1))
    if not len(pairs):
        return None
    first, second = (list(grounds)[n] for n in pairs[0])
    others = f", as are {len(pairs) - 1} more pairs" * (len(pairs) > 1)
    return (
        f"{first!r} and {second!r} are nearly alike{others}. Their unseen states count as independent here, so their "
        "difference gets a needlessly wide error. Fit one with the other's correlator as --hadron, for the splitting."
    )
