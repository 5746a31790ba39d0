"""The first look at one correlator: its symmetry, and folding it if it has one."""

import dataclasses
from dataclasses import dataclass

from ...data.correlator import Correlator
from ...data.signal import mean_and_error, valley
from ...errors import InputError
from ...findings import Cause, Findings
from ...model.terms import TimeForm
from ...settings import Settings
from .symmetry import best_mirror, coarse_blocks, compare_halves, fold

FEWEST_SAMPLES = 8


@dataclass(frozen=True)
class Folded:
    correlator: Correlator
    # None where only fits can tell.
    time_form: TimeForm | None
    # It rises again at late times, and the model has no term for that.
    has_partner: bool = False


def _check(correlator: Correlator, settings: Settings) -> None:
    place = f"{correlator.source}: {correlator.name}"
    last = int(correlator.times[-1])
    n_samples = min(len(correlator.samples), correlator.ensemble.n_measured or len(correlator.samples))
    if n_samples < FEWEST_SAMPLES:
        raise InputError(
            f"{place} has {n_samples:g} configurations, too few to estimate errors from. "
            f"A fit needs at least {FEWEST_SAMPLES}; for a mean with errors, use --samples mean."
        )
    if settings.period is not None and settings.period < last:
        raise InputError(
            f"{place} runs to t = {last}, beyond --period {settings.period}. Correct that or --first-time."
        )


def fold_if_periodic(correlator: Correlator, settings: Settings, findings: Findings) -> Folded:
    _check(correlator, settings)
    mean, error = mean_and_error(correlator.samples)
    if not error.any():
        raise InputError(
            f"{correlator.source}: {correlator.name} is the same on every configuration, so it has no errors. "
            "Leave it out with --select."
        )
    name = correlator.name
    first = correlator.first_time
    model = settings.model
    period = settings.period
    rises = len(mean) > 3 and valley(mean, error) is not None
    if model == "exp":
        return Folded(correlator, TimeForm(), rises)
    blocks = coarse_blocks(correlator.samples)
    if model and period:
        mirror = compare_halves(blocks, first, TimeForm(model, period))
    else:
        mirror = best_mirror(blocks, first, [model] if model else ["cosh", "sinh"], period, rises)
        if mirror is None or not mirror.holds:
            if period and 2 * correlator.times[-1] > period:
                # The data run past the middle, so they would show a mirror image if they had one.
                findings.notes.append(f"{name}: exp, since no mirror image shows about t = {period / 2:g}")
                return Folded(correlator, TimeForm(), rises)
            if rises and model is None:
                findings.notes.append(f"{name}: exp, since its two halves are no mirror images of each other")
                return Folded(correlator, TimeForm(), True)
            if rises:
                raise InputError(
                    f"{correlator.source}: {name} is no {model} for any period. Give --period, or leave out --model."
                )
            return Folded(correlator, None)
        model = mirror.time_form.name
        period = mirror.time_form.period
        how = "are copies of each other" if mirror.exact else "agree within errors"
        findings.notes.append(f"{name}: {model} with period {period}, folded, since its two halves {how}")
    if mirror is not None and not mirror.holds:
        text = f"folded as {model} with period {period}, but its halves differ by {mirror.mismatch**0.5:.3g}σ"
        findings.doubt(Cause.MODEL, f"{text} on average. Check --model, --period and --first-time.", name)
    samples, start = fold(correlator.samples, first, TimeForm(model, period))
    return Folded(dataclasses.replace(correlator, samples=samples, first_time=start), TimeForm(model, period))
