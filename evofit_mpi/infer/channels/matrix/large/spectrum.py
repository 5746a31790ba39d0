"""The spectrum of a large matrix, from the fits of its rotated correlators."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .....findings import Cause, Findings
from .....model.form import Form
from .....parallel import Team
from .....settings import Settings
from .....statistics.dataset import Dataset
from .....statistics.draws import LARGEST_CHUNK, N_DRAWS
from .....statistics.goodness import Goodness, joint_goodness
from .....statistics.resampling import count_resamples, resampled
from ....estimators.average import Estimator
from ....judging.numbering import numbered
from ....judging.verdict import POOR_FIT, disowned_if_failed, judge_spectrum
from ....level import Flaw, Level
from ....outcome import Outcome, Part
from ....searching.best_form import BestForm
from ....searching.search import Search
from ....stages import Stages
from ...principal import settings_for_each
from .levels import Direction, LevelFit, RotatedLevel, direction_of
from .overlaps import with_overlaps
from .preparing import RotatedMatrix
from .threshold import Threshold, threshold_of


def _doubts(fit: LevelFit, n_fits: int) -> Findings:
    """Among many fits some are poor by chance, so one counts as poor only if it is so for their number."""
    is_chance = fit.goodness.p_value * n_fits > POOR_FIT
    doubts = [doubt for doubt in fit.findings.doubts if not (doubt.cause == Cause.POOR_FIT and is_chance)]
    return Findings(doubts=doubts)


def _single_form(
    levels: Sequence[Level], fits: Sequence[LevelFit], goodness: Goodness, ground: Dataset, seed: int
) -> BestForm:
    """For the released keys: each level in its own correlator, with its statistical errors."""
    names = [fit.dataset.name for fit in fits]
    places = [names.index(level.rotated) for level in levels], range(len(levels))
    amplitudes = [level.amplitudes[level.rotated] for level in levels]
    value, error = np.zeros((2, len(fits), len(levels)))
    value[places] = [amplitude.value for amplitude in amplitudes]
    error[places] = [amplitude.stat_error for amplitude in amplitudes]
    energy, kind = (np.array([getattr(level, key) for level in levels]) for key in ("energy", "kind"))
    samples = np.column_stack([level.samples for level in levels])
    amplitude_samples = np.zeros((len(samples), *value.shape))
    amplitude_samples[:, *places] = resampled(amplitudes, [ground.ensemble], seed, len(samples))
    energy_error = np.array([level.quantity.stat_error for level in levels])
    chi2_samples = np.sum([fit.chi2_samples for fit in fits], axis=0)
    form = Form(energy, kind, value)
    return BestForm(
        form, energy_error, value, error, goodness, None, samples, amplitude_samples, chi2_samples
    )


def _directions(rotated: RotatedMatrix, settings: Settings, team: Team) -> list[Direction]:
    """Those with a signal, named in the order of their energies."""
    found = team.map(
        lambda pair: direction_of(*pair, rotated.ground, settings), list(enumerate(rotated.correlators))
    )
    ascending = sorted(filter(None, found), key=lambda direction: direction.energy)
    return [
        dataclasses.replace(
            direction,
            dataset=dataclasses.replace(direction.dataset, name=f"gevp/{n}"),
            lowest=ascending[0].energy,
            leak=float(rotated.joint.leaks[direction.number]),
        )
        for n, direction in enumerate(ascending)
    ]


def _fit_levels(
    rotated: RotatedMatrix, directions: Sequence[Direction], settings: Settings, stages: Stages
) -> tuple[list[LevelFit | None], Threshold, Search | None]:
    """The fits, and the islands' search of the lowest level, are on the root."""
    name = rotated.ground.name
    size = len(rotated.matrix.labels)
    n_resamples = count_resamples(settings, rotated.ground.ensemble.n_config, size**3 // 2)
    # All levels make the same draws, since they have the same unseen states.
    draws = LARGEST_CHUNK * math.ceil(max(settings.draws or 0, N_DRAWS) / LARGEST_CHUNK)
    alike = dataclasses.replace(settings, draws=draws)
    energy, error = np.array([(direction.energy, direction.error) for direction in directions]).T
    each = settings_for_each(energy, error, alike)
    lowest = RotatedLevel(name, directions[0], each[0])
    form, search = stages.search(lowest)
    if searched := Direction.of(directions[0].number, lowest.problems[0], form):
        directions = [dataclasses.replace(searched, leak=directions[0].leak), *directions[1:]]
    with stages.phase("final_fit"):
        threshold = threshold_of(directions, each, stages)

    def fitted(n: int, own: Stages) -> LevelFit | None:
        level = RotatedLevel(name, directions[n], each[n], n_resamples, threshold.energy)
        return level.fitted(own, n == 0)

    with stages.phase("bootstrap"):
        return stages.share_out("levels", fitted, len(directions)), threshold, search


def _outcome(
    rotated: RotatedMatrix,
    directions: Sequence[Direction],
    every: Sequence[LevelFit | None],
    threshold: Threshold,
    search: Search,
    settings: Settings,
    findings: Findings,
) -> Outcome:
    """The verdict is that of the lowest level's correlator. Trouble with another costs the numbers above it."""
    if (lowest := every[0]) is None:
        findings.doubt(Cause.BROKE_DOWN, Estimator.breakdown, rotated.ground.name)
        return Outcome()
    fits = [fit for fit in every if fit]
    levels = []
    complete = threshold.complete
    for direction, fit in zip(directions, every, strict=True):
        if fit is None:
            complete = min(complete, direction.energy)
            continue
        flaw = Flaw.DOUBTED if _doubts(fit, len(fits)).doubts else None
        levels += [
            dataclasses.replace(level, flaw=flaw, rotated=fit.dataset.name, direction=direction.number)
            for level in fit.levels
        ]
    levels, complete = numbered(levels, complete, settings)
    levels = levels[: (settings.max_states or len(levels)) + sum(level.is_added for level in levels)]
    findings.extend(_doubts(lowest, len(fits)), lowest.dataset.name)
    judge_spectrum(levels, findings)
    levels = disowned_if_failed(levels, findings)
    judged = {level.rotated for level in levels if level.resolved} | {lowest.dataset.name}
    goodness = joint_goodness([fit.goodness for fit in fits if fit.dataset.name in judged])
    seed = settings.seed or 0
    part = Part(
        [fit.dataset for fit in fits],
        np.array([fit.n_points for fit in fits]),
        lowest.covariance,
        lowest.thermal,
        [ladder | {"min_gap": settings.min_gap_at() or None} for ladder in lowest.ladders],
        lowest.curves,
        search,
        _single_form(levels, fits, goodness, rotated.ground, seed),
        lowest.members,
        [facts for fit in fits for facts in fit.given],
    )
    entry: dict[str, Any] = {
        "operators": rotated.matrix.labels,
        "complex": np.iscomplexobj(rotated.to_operators),
        "independent": rotated.joint.vectors.shape[1],
        "threshold": threshold.energy,
        "t0": rotated.first.t0,
        "complete_up_to": complete,
    }
    order = list(
        dict.fromkeys([*(direction.number for direction in directions), *range(entry["independent"])])
    )
    return Outcome(
        [part],
        [with_overlaps(level, rotated, seed) for level in levels],
        more_curves=[fit.curves for fit in fits[1:]],
        goodness=goodness,
        budget=lowest.budget,
        n_operators=len(rotated.matrix.labels),
        entries={"matrix": entry} | ({"gevp": rotated.gevp(order)} if settings.gevp else {}),
        rotated_elements=[] if settings.gevp else rotated.names,
    )


def fit_rotated(rotated: RotatedMatrix, settings: Settings, stages: Stages, findings: Findings) -> Outcome:
    """All ranks call this, and the root gets the outcome."""
    with stages.phase("prepare"):
        directions = _directions(rotated, settings, stages.team)
    if not directions:
        findings.doubt(
            Cause.NO_SIGNAL, "No combination of the operators holds a decaying signal. Check --tmin."
        )
        return Outcome()
    fits, threshold, search = _fit_levels(rotated, directions, settings, stages)

    def concluded() -> Outcome:
        assert search
        return _outcome(rotated, directions, fits, threshold, search, settings, findings)

    with stages.phase("summarise"):
        return stages.team.on_root(concluded, lambda _: Outcome())
