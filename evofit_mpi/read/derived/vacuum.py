"""The vacuum's part of a correlator: whose averages make it, taking it off, and noticing that its noise was left."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from ...data.correlator import Correlator, require_same_configurations
from ...data.rectangle import labels_of_elements
from ...data.signal import SIGNAL, mean_and_error
from ...placeholders import filled
from ..evidence.checks import noise_is_a_shift
from .jackknife import as_configurations, leaving_one_out


def operators_of(
    names: Sequence[str], matrix: str | None, labels: Collection[str]
) -> dict[str, tuple[str, str]]:
    """The sink and source of each correlator that has a vacuum. `labels` are the operators that have an average.

    Outside a matrix, a correlator is that of the operator of its own name, unless its name ends in two labels.
    """
    if matrix is not None:
        return labels_of_elements(names, matrix)
    found = {}
    for name in names:
        *_, sink, source = ["", "", *re.split(r"[\W_]+", name)]
        found[name] = (sink, source) if name not in labels and {sink, source} <= set(labels) else (name, name)
    return found


def average_names(pattern: str, operators: tuple[str, str]) -> tuple[str, str]:
    sink, source = (filled(pattern, {"i": operator}).strip("/") for operator in operators)
    return sink, source


def subtracted(correlator: Correlator, sink: Correlator, source: Correlator) -> Correlator:
    """⟨C(t)⟩ - ⟨O_sink⟩⟨O_source⟩*, with the noise of all three means. An O that is given by slice is averaged."""
    require_same_configurations([correlator, sink, source], "Its vacuum must be measured together with it.")
    at_sink, at_source = (leaving_one_out(end.values.mean(axis=1, keepdims=True)) for end in (sink, source))
    vacuum = as_configurations(at_sink * at_source.conj())
    return correlator.with_values(
        correlator.values - (vacuum.real if correlator.imaginary is None else vacuum)
    )


def holds_vacuums_noise(correlator: Correlator) -> bool:
    """Whether a constant was taken from the mean alone.

    Each row then still moves by 2⟨O⟩δO, which the mean does not. That hides all but the first slices, whose
    effective mass passes for the ground state's.
    """
    if not noise_is_a_shift(correlator.samples):
        return False
    mean, error = mean_and_error(correlator.samples)
    return bool((np.abs(mean) < SIGNAL * error).any())
