"""One way to grade any method's answers: on all fits, whatever the method itself thinks of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def listed_levels(summary: dict[str, Any]) -> list[tuple[float, float]]:
    """evofit's ordinary levels with their errors, resolved or not."""
    levels = [level for level in summary["spectrum"] if not level["oscillating"]]
    return [(level["energy"], level["error"] or np.nan) for level in levels]


def graded(answer: Sequence[tuple[float, float]], truth: Sequence[float]) -> np.ndarray:
    """[number, pull and error], in the order of the truth. NaN where the answer has none."""
    found = np.full((len(truth), 2), np.nan)
    for n, ((value, error), true) in enumerate(zip(answer, truth, strict=False)):
        found[n] = (value - true) / error, error
    return found


def shares(name: str, grades: Sequence[np.ndarray]) -> dict[str, float | None]:
    """In per cent of all that were asked for, so an answer that is missing is not within 2σ."""
    pull, error = np.concatenate(grades).T
    given = np.isfinite(pull)
    marks = {"given": given, "1sigma": abs(pull) < 1, "2sigma": abs(pull) < 2, "past_4sigma": abs(pull) > 4}
    found = {key: 100 * float(own.mean()) if len(own) else None for key, own in marks.items()}
    found["error"] = float(np.median(error[given])) if given.any() else None
    # Minus the logarithm of the Gaussian's density at the truth. A miss raises it, and so does needless width.
    found["score"] = float(np.mean(pull[given] ** 2 / 2 + np.log(error[given]))) if given.any() else None
    return {f"{name}_{key}": value for key, value in found.items()}


def lowest_and_excited(grades: Sequence[np.ndarray]) -> dict[str, float | None]:
    return shares("lowest", [own[:1] for own in grades]) | shares("excited", [own[1:] for own in grades])
