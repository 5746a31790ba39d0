"""One outcome from those of correlators that were each fitted alone."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from ...model.form import Form
from ...model.linear_algebra import block_diagonal
from ...statistics.goodness import Goodness
from ..level import Level
from ..outcome import Outcome
from ..searching.best_form import BestForm


def _best_forms(bests: list[BestForm]) -> tuple[BestForm, np.ndarray]:
    """Also each state's place, in the order of `bests`."""

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(best, name) for best in bests], axis=-1)

    def blocks(arrays: list[np.ndarray]) -> np.ndarray:
        return block_diagonal(arrays)[:, order]

    energy = np.concatenate([best.form.energy for best in bests])
    order, kind = np.argsort(energy, kind="stable"), np.concatenate([best.form.kind for best in bests])
    form = Form(energy[order], kind[order], blocks([best.form.amplitude for best in bests]))
    parts = [best.goodness for best in bests]
    # Of the worst correlator, allowing for how many there are.
    p_value = 1 - (1 - min(part.p_value for part in parts)) ** len(parts)
    merged = BestForm(
        form,
        joined("energy_error")[order],
        blocks([best.amplitude for best in bests]),
        blocks([best.amplitude_error for best in bests]),
        Goodness(
            sum(p.chi2 for p in parts), sum(p.dof for p in parts), sum(p.expected for p in parts), p_value
        ),
        None,
        joined("energy_samples")[:, order],
        np.where(form.amplitude != 0, joined("amplitude_samples")[..., order], 0.0),
        np.sum([best.chi2_samples for best in bests], axis=0),
    )
    return merged, np.argsort(order)


def side_by_side(
    outcomes: Sequence[Outcome], levels: Sequence[Sequence[Level]], order: Sequence[int]
) -> Outcome:
    """With these `levels` of each, in turn. The rivals are listed in this `order` of the correlators."""
    best, places = _best_forms([outcome.best for outcome in outcomes])
    offsets = np.cumsum([0, *(outcome.best.form.n_states for outcome in outcomes)])
    named = [(outcomes[d], outcomes[d].datasets[0].name) for d in order]
    return dataclasses.replace(
        outcomes[0],
        datasets=[outcome.datasets[0] for outcome in outcomes],
        n_points=np.concatenate([outcome.n_points for outcome in outcomes]),
        levels=[
            dataclasses.replace(level, state=int(places[offset + level.state]) if level.state >= 0 else -1)
            for own, offset in zip(levels, offsets, strict=False)
            for level in own
        ],
        best=best,
        rivals=[(w, dataclasses.replace(fit, correlator=name)) for o, name in named for w, fit in o.rivals],
        stability=[dataclasses.replace(fit, correlator=name) for o, name in named for fit in o.stability],
        thermal=[term for outcome in outcomes for term in outcome.thermal],
        priors=[ladder for outcome in outcomes for ladder in outcome.priors],
    )


def ends_side_by_side(ends: Sequence[Outcome], sources: Collection[str]) -> Outcome:
    """Of the two-point functions of matrix elements. Those that are none of the `sources` are sinks."""
    if len(ends) == 1:
        return ends[0]
    sides = ["source" if end.datasets[0].name in sources else "sink" for end in ends]
    levels = [
        [dataclasses.replace(level, side=side) for level in end.levels]
        for end, side in zip(ends, sides, strict=True)
    ]
    merged = side_by_side(ends, levels, range(len(ends)))
    return dataclasses.replace(merged, levels=sorted(merged.levels, key=lambda level: level.energy))
