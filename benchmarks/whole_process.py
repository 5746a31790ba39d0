"""Whole runs with all defaults on one core, beside corrfitter at the quickest settings that give a right answer.

The known answer picks those settings, which no user could do, and the search for them is not timed. An answer is
right if nine in ten of its numbers lie within 2σ of the known ones. A second row also asks for a median error of at
most twice evofit's, since a late window is quick and right, but says little.
"""

import itertools
import json
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .ensembles import form_factors, scattering
from .errors.calibration import FIRST_SEED
from .measuring import ETAS, evofit_json, median_seconds, python_output, require_agreement, saved
from .peers import corrfitter_fits

RIGHT, WIDEST = 0.9, 2.0


@dataclass(frozen=True)
class Contest:
    name: str
    # The function of `corrfitter_fits`, and the words of `evofit fit`, which begin with the file.
    peer: str
    words: list[Any]
    # [number, value and error]
    known: np.ndarray
    # corrfitter's number of states, and its first and last time. The quickest come first.
    settings: Sequence[tuple[int, int, int]]
    repeats: int

    def is_right(self, answer: np.ndarray) -> bool:
        (value, error), (known, spread) = answer[: len(self.known)].T, self.known.T
        return bool(np.mean(abs(value - known) < 2 * np.hypot(error, spread)) >= RIGHT)

    def error(self, answer: np.ndarray) -> float:
        return float(np.median(answer[: len(self.known), 1]))


def of_evofit(contest: Contest, *more: str, **keywords: Any) -> np.ndarray:
    summary = evofit_json("fit", *contest.words, *more, **keywords)
    elements = list(summary.get("matrix_elements", {}).values()) or [summary.get("matrix_element")]
    if elements[0]:
        return np.array([(one["value"], one["error"]) for one in elements])
    return np.array([(level["energy"], level["error"]) for level in summary["spectrum"]])


def _quickest(contest: Contest, widest: float) -> dict[str, tuple[int, int, int]]:
    chosen = dict[str, tuple[int, int, int]]()
    for settings in contest.settings:
        try:
            answer = np.array(corrfitter_fits.FITS[contest.peer](contest.words[0], *settings))
        except (ValueError, np.linalg.LinAlgError):
            continue
        if contest.is_right(answer):
            chosen.setdefault("right", settings)
            if contest.error(answer) <= widest:
                return chosen | {"right and precise": settings}
    return chosen


def _rows(contest: Contest) -> list[dict[str, Any]]:
    found: dict[Any, np.ndarray] = {}
    ours = median_seconds({"": lambda: found.update(evofit=of_evofit(contest))}, 1)[""]
    chosen = _quickest(contest, WIDEST * contest.error(found["evofit"]))

    def of_corrfitter(settings: tuple[int, int, int]) -> None:
        words = "-m", corrfitter_fits.__name__, contest.peer, contest.words[0], *settings
        found[settings] = np.array(json.loads(python_output(*words)))

    tasks = {str(own): lambda own=own: of_corrfitter(own) for own in chosen.values()}
    again = {"evofit": lambda: of_evofit(contest)} if contest.repeats > 1 else {}
    seconds = {"evofit": ours} | median_seconds(again | tasks, contest.repeats)
    require_agreement(bool(chosen) and all(map(contest.is_right, found.values())), contest.name)
    return [
        {
            "fit": contest.name,
            "corrfitter_is": demand,
            "states_tmin_tmax": " ".join(map(str, own)),
            "evofit_seconds": seconds["evofit"],
            "corrfitter_seconds": seconds[str(own)],
            "ratio": seconds[str(own)] / seconds["evofit"],
            "evofit_error": contest.error(found["evofit"]),
            "corrfitter_error": contest.error(found[own]),
        }
        for demand, own in chosen.items()
    ]


def _exact(values: Any) -> np.ndarray:
    return np.array([(value, 0.0) for value in values])


def contests(folder: Path, quick: bool) -> list[Contest]:
    size, repeats = (3, 1) if quick else (8, 3)
    case = scattering(np.random.default_rng(0), size, size * 3 // 4)
    data, options, truth = form_factors(np.random.default_rng(FIRST_SEED), *((1, 2) if quick else (10, 5)))
    windows = [(first, first + length) for length in (3, 6, 10) for first in (8, 5, 3, 1)]
    synthetic = [
        Contest(
            f"{size}×{size} matrix",
            "matrix",
            saved(folder / "matrix.npz", case.data, case.options),
            _exact(case.levels[: case.needed]),
            [(size + more, *window) for more in (0, 2, 4) for window in windows],
            repeats,
        ),
        Contest(
            f"{len(truth)} matrix elements",
            "form_factors",
            saved(folder / "elements.npz", data, options),
            _exact(truth.values()),
            list(itertools.product((1, 2, 3, 4), (6, 4, 3, 2, 1), [16])),
            1,
        ),
    ]
    if not ETAS.exists():
        return synthetic
    vertex = [ETAS.with_name("hpqcd_etas_Ds.h5"), "--three-point=3ptT{T}", "--source=etas", "--sink=Ds"]
    late_first = list(itertools.product((1, 2, 3, 4), (12, 7, 5, 3), [32]))
    # The owners' results.
    return [
        Contest("η_s", "two_point", [ETAS], np.array([[0.41620, 0.00012]]), late_first, repeats**2),
        Contest("η_s to D_s", "three_point", vertex, np.array([[0.76716, 0.00085]]), late_first, repeats),
        *synthetic,
    ]


def run(quick: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        return {"rows": [row for contest in contests(Path(folder), quick) for row in _rows(contest)]}
