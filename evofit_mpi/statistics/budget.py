"""How much of an error comes from states that may lie close above the ground state."""

from typing import TypedDict

import numpy as np

from ..model.ladder import Ladder
from ..model.terms import Kind
from .fit import Fit
from .influence import Quantity

# The shares of the draws that the bounds of a scan leave out.
SCANNED = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8])


class AssumedGapEntry(TypedDict):
    min_gap: float
    value: float
    error: float


class BudgetEntry(TypedDict):
    quantity: str
    # Four fifths of the refits have a state within `gap`. Without those, the variance falls by the `near_share`.
    gap: float
    near_share: float
    scan: list[AssumedGapEntry]


def _with_bound(answer: Quantity, shifts: np.ndarray, gaps: np.ndarray, bound: float) -> AssumedGapEntry:
    """From the `shifts` of the refits whose nearest state lies beyond the bound:

    value = the answer's + their mean        error² = stat² + their variance
    """
    kept = shifts[gaps >= bound]
    return {
        "min_gap": bound,
        "value": answer.value + kept.mean(),
        "error": np.hypot(answer.stat_error, kept.std()),
    }


def budget_of(fit: Fit, symbol: str, n_operators: int, unit: float) -> BudgetEntry | None:
    """For the fit's first answer, which messages call by that symbol, and which it has in that `unit`.

    None if no states were drawn.
    """
    model = fit.model
    ladders = [spectrum.parts.get(Kind.ORDINARY) for spectrum in model.spectra]
    if not (fit.refits and all(isinstance(ladder, Ladder) for ladder in ladders)):
        return None
    nearest = [
        ladder.nearest_gap(model.of_spectrum(fit.refits.parameters, n), n_operators)
        for n, ladder in enumerate(ladders)
        if isinstance(ladder, Ladder)
    ]
    gaps = np.min(nearest, axis=0)
    answer = model.answers(fit.quantities)[0]
    if not (np.all((gaps > 0) & (gaps < np.inf)) and answer.error > 0):
        return None
    shifts = answer.systematic[fit.refits.name][fit.refits.kept] * np.sqrt(len(gaps))
    ascending = np.sort(gaps)
    scan = [_with_bound(answer, shifts, gaps, ascending[int(share * len(gaps))]) for share in SCANNED]
    near_share = max(1 - (scan[-1]["error"] / answer.error) ** 2, 0.0)
    for point in scan:
        point["value"] *= unit
        point["error"] *= unit
    return {"quantity": symbol, "gap": scan[-1]["min_gap"], "near_share": near_share, "scan": scan}
