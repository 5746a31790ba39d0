"""A plain fit of correlators, in the place that the search's best form has in other results."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..model.form import Form
from ..model.terms import Kind
from ..statistics.dataset import Dataset
from ..statistics.draws import Average
from ..statistics.resampling import resampled
from .level import Level
from .outcome import CovarianceUsed, Outcome
from .searching.best_form import BestForm


def _as_best_form(states: Sequence[Level], datasets: Sequence[Dataset], average: Average) -> BestForm:
    """A plain fit, whose states ascend. Its resamples are those of its errors, to first order."""
    n_resamples, absent = len(states[0].samples), states[0].quantity.scaled(0.0)
    amplitudes = [one.amplitudes.get(dataset.name, absent) for dataset in datasets for one in states]
    value, error = np.array([(one.value, one.error) for one in amplitudes]).T.reshape(2, -1, len(states))
    energy, kind = (np.array([getattr(one, key) for one in states]) for key in ("energy", "kind"))
    to_zero = np.array([dataset.scale * dataset.at_zero(energy, kind) for dataset in datasets])
    observations = average.response.observations
    return BestForm(
        Form(energy, kind, value / to_zero),
        np.array([one.error for one in states]),
        value,
        error,
        average.goodness,
        None,
        np.column_stack([one.samples for one in states]),
        resampled(amplitudes, observations.ensembles, observations.settings.seed or 0, n_resamples).reshape(
            n_resamples, *value.shape
        ),
        average.resampled_chi2(n_resamples),
    )


def as_plain(outcome: Outcome, average: Average, side: int) -> Outcome:
    """The plain fit takes the place of the search's best form, and its window that of the search."""
    observations, states = (
        average.response.observations,
        sorted([*outcome.levels, *outcome.thermal], key=lambda one: one.energy),
    )
    states, own = (
        [dataclasses.replace(one, state=n) for n, one in enumerate(states)],
        slice(side, side + len(outcome.datasets)),
    )
    datasets = [
        dataclasses.replace(one, tmin=one.tmin + observations.cut) for one in observations.datasets[own]
    ]
    return dataclasses.replace(
        outcome,
        datasets=datasets,
        n_points=observations.points_of_each[own],
        covariance=CovarianceUsed.of(average.response),
        levels=[one for one in states if one.kind != Kind.WRAP_AROUND],
        best=_as_best_form(states, datasets, average),
    )
