"""One spectrum from principal correlators: the lowest level of each."""

import dataclasses

import numpy as np
from scipy.linalg import block_diag

from ..findings import Findings, Verdict
from ..model.form import Form
from ..model.terms import Kind
from ..statistics.dataset import Dataset
from . import verdict
from .best_form import BestForm
from .level import Flaw, Level
from .outcome import Outcome


def _side_by_side(bests: list[BestForm]) -> tuple[BestForm, np.ndarray]:
    """Also each state's place, in the order of `bests`."""

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(best, name) for best in bests], axis=-1)

    def blocks(arrays: list[np.ndarray]) -> np.ndarray:
        return block_diag(*arrays)[:, order]

    energy = np.concatenate([best.form.energy for best in bests])
    order, kind = np.argsort(energy, kind="stable"), np.concatenate([best.form.kind for best in bests])
    form = Form(energy[order], kind[order], blocks([best.form.amplitude for best in bests]))
    chi2, expected = sum(best.chi2 for best in bests), sum(best.chi2_expected for best in bests)
    merged = BestForm(
        form,
        joined("energy_error")[order],
        blocks([best.amplitude for best in bests]),
        blocks([best.amplitude_error for best in bests]),
        chi2,
        sum(best.dof for best in bests),
        expected,
        # Of the worst correlator, allowing for how many there are.
        1 - (1 - min(best.p_value for best in bests)) ** len(bests),
        None,
        joined("energy_samples")[:, order],
        np.where(form.amplitude != 0, joined("amplitude_samples")[..., order], 0.0),
        np.sum([best.chi2_samples for best in bests], axis=0),
    )
    return merged, np.argsort(order)


def _lowest(outcome: Outcome, own: Findings) -> Level:
    level = next((level for level in outcome.levels if level.kind == Kind.ORDINARY), outcome.levels[0])
    return dataclasses.replace(
        level, flaw=level.flaw or (None if own.verdict == Verdict.GOOD else Flaw.DOUBTED)
    )


def _least_energy(level: Level, dataset: Dataset) -> float:
    """That an unresolved level may have. A failed fit says nothing of it, so the correlator's late slope counts too."""
    late = np.arange(len(dataset.mean))[dataset.window()][dataset.n_slices // 3 :]
    late = late[np.abs(dataset.mean[late]) > 3 * dataset.error[late]]
    slope = -np.polyfit(late, np.log(np.abs(dataset.mean[late])), 1)[0] if len(late) > 1 else np.inf
    return min(level.energy - 2 * np.nan_to_num(level.error), slope)


def _numbered(levels: list[Level], datasets: list[Dataset]) -> list[Level]:
    """Ascending. Numbering stops below the least energy that an unresolved level may have."""
    gap = min(
        (_least_energy(*pair) for pair in zip(levels, datasets, strict=True) if pair[0].flaw), default=np.inf
    )
    return [
        dataclasses.replace(level, flaw=level.flaw or (Flaw.ABOVE_UNRESOLVED if level.energy > gap else None))
        for level in sorted(levels, key=lambda level: level.energy)
    ]


def combined(fits: list[tuple[Outcome, Findings]], findings: Findings) -> Outcome:
    """The verdict is that of the lowest level's correlator. Trouble with another costs its level and those above."""
    outcomes = [outcome for outcome, _ in fits]
    best, places = _side_by_side([outcome.best for outcome in outcomes])
    offsets = np.cumsum([0, *(outcome.best.form.n_states for outcome in outcomes)])
    levels = [
        dataclasses.replace(level := _lowest(*fit), state=int(places[offset + level.state]))
        for fit, offset in zip(fits, offsets, strict=False)
    ]
    ascending = [fits[d] for d in np.argsort([level.energy for level in levels], kind="stable")]
    for outcome, own in ascending:
        name, is_ground = outcome.datasets[0].name, outcome is ascending[0][0]
        findings.notes += own.notes
        for reasons, to in (own.failures, findings.failures), (own.doubts, findings.doubts):
            (to if is_ground else findings.warnings).extend(f"{name}: {reason}" for reason in reasons)
        findings.warnings += [f"{name}: {warning}" for warning in own.warnings]
    levels = _numbered(levels, [outcome.datasets[0] for outcome in outcomes])
    if not findings.failures and not findings.doubts:
        verdict.judge_spectrum(levels, findings)
    named = [(outcome, outcome.datasets[0].name) for outcome, _ in ascending]
    return dataclasses.replace(
        outcomes[0],
        datasets=[outcome.datasets[0] for outcome in outcomes],
        n_points=np.concatenate([outcome.n_points for outcome in outcomes]),
        levels=verdict.disowned_if_failed(levels, findings),
        best=best,
        rivals=[(w, dataclasses.replace(fit, correlator=name)) for o, name in named for w, fit in o.rivals],
        stability=[dataclasses.replace(fit, correlator=name) for o, name in named for fit in o.stability],
        thermal=[term for outcome in outcomes for term in outcome.thermal],
    )
