"""From the outcome of a fit to its summary."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..data.exceptional import Chain
from ..findings import Findings
from ..infer.level import Flaw, Level
from ..infer.outcome import Outcome
from ..model.spin import assign_spin
from ..model.terms import Kind
from ..statistics.dataset import Dataset
from ..statistics.goodness import Goodness
from . import released
from . import summary as entries
from .prior import prior_entry
from .summary import (
    JSON_FORMAT,
    NOT_JUDGED,
    RunEntry,
    Summary,
    in_order,
    nothing_fitted,
    plain,
    quantity_entries,
    quantity_entry,
)


def _correlator(dataset: Dataset, n_points: int, goodness: Goodness | None = None) -> entries.CorrelatorEntry:
    entry: entries.CorrelatorEntry = {
        "model": dataset.time_form.name,
        "period": dataset.time_form.period,
        "tmin": dataset.tmin,
        "tmax": dataset.tmax,
        "n_config": dataset.ensemble.n_config,
        "bin": dataset.ensemble.bin,
        "n_points": n_points,
        "signed": dataset.signed,
        "oscillating": dataset.oscillating,
    }
    if goodness:
        entry["goodness"] = goodness.entry()
    return entry


def _overlaps(level: Level) -> list[entries.OverlapEntry]:
    sizes = quantity_entries([overlap.size for overlap in level.overlaps.values()])
    phases = np.array([overlap.phase for overlap in level.overlaps.values()])
    if np.iscomplexobj(phases):
        return [
            {**size, "phase": angle} for size, angle in zip(sizes, np.angle(phases).tolist(), strict=True)
        ]
    return [{**size, "sign": round(sign)} for size, sign in zip(sizes, phases.tolist(), strict=True)]


def _level(level: Level, outcome: Outcome) -> entries.LevelEntry:
    names = [dataset.name for dataset in outcome.datasets]
    entry: entries.LevelEntry = {
        "energy": level.energy,
        "error": level.error,
        "interval": list(level.quantity.interval),
        "stat_error": level.quantity.stat_error,
        "sys_error": level.quantity.sys_error,
        "oscillating": level.kind == Kind.OSCILLATING,
        "resolved": level.resolved,
        "flaw": level.flaw or "",
        "correlators": names if level.overlaps else list(level.amplitudes),
        "amplitudes": dict(
            zip(level.amplitudes, quantity_entries(list(level.amplitudes.values())), strict=True)
        ),
    }
    if level.shift:
        entry["shift"] = quantity_entry(level.shift)
        entry["free"] = list(level.free)
    if not level.is_measured:
        entry["measured"] = False
    if level.is_added:
        entry["added"] = True
    if level.rotated:
        entry["correlators"] = [level.rotated, *level.amplitudes]
        entry["rotated"] = level.rotated
        entry["found"] = level.flaw == Flaw.ABOVE_COMPLETE
    if level.hadron:
        entry["hadron"] = level.hadron
    if level.side:
        entry["side"] = level.side
    if level.overlaps:
        entry["overlaps"] = dict(zip(level.overlaps, _overlaps(level), strict=True))
        entry["degenerate_with"] = list(level.degenerate_with)
    if irreps := outcome.irreps:
        seen = {irreps[name] for name in entry["correlators"] if name in irreps}
        entry["spin"] = assign_spin(seen, {irreps[name] for name in names}) if level.resolved else None
    return entry


def _wrap_around(term: Level) -> entries.ThermalEntry:
    return {"energy": term.energy, "error": term.error, "interval": list(term.quantity.interval)}


def _chain(chain: Chain) -> entries.ChainEntry:
    names = chain.correlator.ensemble.names
    exceptional = [names[row] for row in np.flatnonzero(chain.exceptional).tolist()]
    return {"correlator": chain.correlator.name, "time": chain.time, "exceptional": exceptional}


def summarise(
    outcome: Outcome, chains: Sequence[Chain], findings: Findings, run: RunEntry, ensemble: str | None
) -> Summary:
    summary: dict[str, Any] = {
        "format": JSON_FORMAT,
        "verdict": findings.verdict,
        "goodness": outcome.goodness.entry() if outcome.goodness else NOT_JUDGED,
        "spectrum": [_level(level, outcome) for level in outcome.levels],
        "thermal": list(map(_wrap_around, outcome.thermal)),
        "fit": nothing_fitted(),
        "correlators": {
            dataset.name: _correlator(dataset, n_points, part.goodness)
            for part in outcome.parts
            for dataset, n_points in zip(part.datasets, part.n_points, strict=True)
        },
        "rivals": [],
        "stability": [],
        "monte_carlo": list(map(_chain, chains)),
        "warnings": findings.reasons + findings.warnings,
        "notes": findings.notes,
        "run": run,
        **outcome.entries,
        **released.named_keys(released.grouped(outcome.named, findings), findings),
    }
    if ensemble:
        summary["ensemble"] = ensemble
    if outcome.parts:
        summary |= {"covariance": outcome.parts[0].covariance, **released.Released(outcome).keys()}
    if outcome.rotated_elements:
        like = next(iter(summary["correlators"].values())) | {"rotated": True}
        summary["correlators"] |= dict.fromkeys(outcome.rotated_elements, like)
    if outcome.dependent:
        summary["dependent"] = {dataset.name: _correlator(dataset, n) for dataset, n in outcome.dependent}
    if outcome.ladders:
        summary["prior"] = prior_entry(outcome)
    if outcome.free_levels:
        summary["free_levels"] = [
            {**quantity_entry(energy), "hadrons": names} for names, energy in outcome.free_levels
        ]
    if outcome.budget:
        summary["budget"] = outcome.budget
    return plain(in_order(summary))
