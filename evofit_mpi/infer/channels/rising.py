"""Correlators that rise with time, as a ratio does whose energy shift is negative.

The search needs positive energies. So such data are multiplied by exp(-offset t), and the offset is taken off again.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...data.correlator import Correlator
from ...data.signal import CLEAR_SIGNAL, mean_and_error
from ...findings import Findings
from ...model.form import Form
from ...settings import Settings
from ...settings.given import Given
from ..judging.given import GivenFacts
from ..level import Level
from ..outcome import Outcome
from ..searching.listed_fit import ListedFit


def judge_rising(correlators: Sequence[Correlator], findings: Findings) -> None:
    """For a fit that is not good: names a correlator that grows through both of its halves."""
    for one in correlators:
        samples = one.samples[:, int(one.first_time == 0) :]
        points = samples[:, [0, samples.shape[1] // 2, -1]] * np.sign(samples[:, -1].mean())
        (step, error), mean = mean_and_error(np.diff(points)), points.mean(axis=0)
        if mean[0] > 0 and (step > 0).all() and step.sum() > CLEAR_SIGNAL * np.linalg.norm(error):
            span = samples.shape[1] - 1
            rate = np.log(mean[-1] / mean[0]) / span
            reason = (
                f"{one.name} rises with time, as exp({rate:.2g} t), so its lowest energy is negative. To allow that, "
                f"give --min-energy {-2 * (rate + 1 / span):.1g}."
            )
            # Among other correlators it may be a three-point function, and other reasons matter more.
            reasons = findings.failures or findings.doubts
            reasons.insert(0 if len(correlators) == 1 else len(reasons), reason)
            return


def _moved(given: Given, offset: float) -> Given:
    return given if given.is_gap else dataclasses.replace(given, value=round(given.value + offset, 12))


def raised(correlators: Sequence[Correlator], settings: Settings) -> tuple[list[Correlator], Settings, float]:
    """With every energy raised by an offset that takes --min-energy to its default; and that offset."""
    offset = Settings.min_energy - settings.min_energy
    decaying = [
        dataclasses.replace(one, samples=one.samples * np.exp(-offset * one.times)) for one in correlators
    ]
    return (
        decaying,
        dataclasses.replace(
            settings.with_given([_moved(one, offset) for one in settings.given]),
            model="exp",
            min_energy=Settings.min_energy,
            max_energy=settings.max_energy + offset,
        ),
        offset,
    )


def lowered(outcome: Outcome, offset: float) -> Outcome:
    """The outcome for the data as they were given."""
    replace = dataclasses.replace

    def form(own: Form) -> Form:
        return replace(own, energy=own.energy - offset)

    def level(own: Level) -> Level:
        return replace(
            own, quantity=own.quantity.mapped(own.energy - offset, 1.0), samples=own.samples - offset
        )

    def fit(own: ListedFit) -> ListedFit:
        return replace(own, form=form(own.form))

    def given(own: GivenFacts) -> GivenFacts:
        moved = _moved(own.given, -offset)
        return replace(
            own, given=moved, fitted=own.fitted.mapped(own.fitted.value + moved.value - own.given.value, 1.0)
        )

    best, agreement = outcome.best, outcome.agreement
    return replace(
        outcome,
        datasets=[replace(one, samples=one.samples * np.exp(offset * one.times)) for one in outcome.datasets],
        levels=list(map(level, outcome.levels)),
        thermal=list(map(level, outcome.thermal)),
        best=replace(best, form=form(best.form), energy_samples=best.energy_samples - offset),
        rivals=[(weight, fit(own)) for weight, own in outcome.rivals],
        priors=[replace(one, given=list(map(given, one.given))) for one in outcome.priors],
        stability=list(map(fit, outcome.stability)),
        history=replace(outcome.history, energy=outcome.history.energy - offset),
        agreement=replace(agreement, best=[replace(one, form=form(one.form)) for one in agreement.best]),
    )
