"""The tails of the χ² and F laws. SciPy's take longer to import than a fit to run; the tests compare them."""

import itertools
import math
from collections.abc import Iterable, Iterator

_TINY, _PRECISION, _MOST_TERMS = 1e-300, 1e-14, 100_000


def _continued(first: float, terms: Iterable[tuple[float, float]]) -> float:
    """first + a1/(b1 + a2/(b2 + ...)), by Lentz's method."""
    value = upper = first or _TINY
    lower = 0.0
    for a, b in itertools.islice(terms, _MOST_TERMS):
        lower, upper = 1 / (b + a * lower or _TINY), b + a / upper or _TINY
        value *= upper * lower
        if abs(upper * lower - 1) < _PRECISION:
            break
    return value


def chi2_tail(dof: float, chi2: float) -> float:
    a, x = float(dof) / 2, float(chi2) / 2
    if not (x > 0 and a > 0):
        return 1.0 if x <= 0 else math.nan
    front = math.exp(a * math.log(x) - x - math.lgamma(a))
    if x > a + 1:
        return front / _continued(x + 1 - a, ((n * (a - n), x + 2 * n + 1 - a) for n in itertools.count(1)))
    term = total = 1 / a
    for n in itertools.count(1):
        term *= x / (a + n)
        total += term
        if term < _PRECISION * total:
            break
    return 1 - front * total


def _incomplete_beta(a: float, b: float, x: float, rest: float) -> float:
    """`rest` is 1 - x."""

    def terms() -> Iterator[tuple[float, float]]:
        for m in itertools.count():
            yield -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1.0
            yield (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)), 1.0

    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log(rest) - log_beta) / a / _continued(1.0, terms())


def f_tail(n_above: float, n_below: float, ratio: float) -> float:
    a, b, odds = float(n_below) / 2, float(n_above) / 2, float(n_above * ratio / n_below)
    if not (0 < odds < math.inf and a > 0 and b > 0):
        return 1.0 if odds <= 0 else 0.0 if odds == math.inf else math.nan
    x, rest = 1 / (1 + odds), odds / (1 + odds)
    return (
        _incomplete_beta(a, b, x, rest) if x < (a + 1) / (a + b + 2) else 1 - _incomplete_beta(b, a, rest, x)
    )
