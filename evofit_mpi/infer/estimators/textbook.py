"""The fit of --states: its window, and what the user should know of its errors."""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError
from ...findings import Findings
from ...model.form import Form
from ...statistics.covariance import variance_scale
from ...statistics.draws import Average
from ...statistics.textbook import textbook_fit
from ..channels.interface import Channel
from ..preparing.datasets import TOLERATED_INFLATION
from ..preparing.window import GOOD_FIT


def plain_average(channel: Channel, forms: Sequence[Form]) -> Average | None:
    """From the first start of the window that so many states describe; failing that, the best."""
    fits, cut = [], 0
    while modelled := channel.modelled(forms, cut):
        model, modes = modelled
        if (n_points := modes.observations.n_points) <= model.n_free:
            if cut:
                break
            raise InputError(
                f"{channel.subject}: --states {channel.settings.states} has {model.n_free} parameters, and the window "
                f"only {n_points} points. Lower --states, or widen the window with --tmin and --tmax."
            )
        if fit := textbook_fit(model, modes):
            fits.append(fit)
            if fit.goodness.p_value > GOOD_FIT:
                break
        cut += 1 + cut // 4
    return max(fits, key=lambda fit: fit.goodness.p_value, default=None)


def describe_plain(average: Average, findings: Findings) -> None:
    observations = average.response.observations
    count = observations.settings.states
    findings.warnings.append(
        f"A plain fit of {count} state{'s' * (count != 1)}: its errors ignore all other states, which may shift the "
        "levels by more. Leave out --states for errors that allow for them."
    )
    if observations.cut:
        findings.notes.append(
            f"the window starts {observations.cut} slice(s) later, as so few states miss the earlier ones (--tmin)"
        )
    spare = max(
        average.goodness.dof * block.n_points / observations.n_points for block in observations.blocks
    )
    factor = np.sqrt(variance_scale(min(e.n_independent for e in observations.ensembles), spare))
    is_whole = not any(block.whitening.diagonal or block.whitening.regulated for block in observations.blocks)
    if is_whole and not observations.settings.finite_sample and factor**2 > TOLERATED_INFLATION:
        findings.warnings.append(
            f"The covariance has few samples for its size, so these errors are too small by about a factor "
            f"{factor:.2g}, and the p-value is too low. Shorten the window."
        )
