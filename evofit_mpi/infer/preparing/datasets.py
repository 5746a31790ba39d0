"""From correlators as read to datasets with a time form, a bin size and a window."""

import dataclasses
from collections.abc import Collection, Sequence

import numpy as np

from ...data.correlator import Correlator
from ...data.ensemble import Ensemble
from ...data.signal import (
    TAIL,
    end_before_backward_state,
    late_sign,
    mean_and_error,
    signal_end,
    signal_to_noise,
    valley,
)
from ...errors import InputError
from ...findings import Cause, Findings
from ...model.terms import TimeForm
from ...parallel import Team
from ...settings import Settings
from ...statistics.blocks import require_few_slices
from ...statistics.dataset import Dataset, binned
from .folding import FEWEST_SAMPLES, Folded, fold_if_periodic
from .time_form import TimeFormChoice, infer_time_form
from .window import choose_window

# The contact term at t = 0 is no sum over states.
FIRST_TIME_FITTED = 1
FEWEST_SLICES = 3
# A bin size that the user gives is questioned if it understates the variance by more than this factor.
TOLERATED_INFLATION = 1.4


def binned_ensemble(
    members: Sequence[Correlator], size: int | None, findings: Findings, who: str = ""
) -> Ensemble:
    """One bin size for the correlators of an ensemble, so that they can be resampled together."""
    first = members[0]
    tau, of_modes = first.ensemble.autocorrelation([member.samples for member in members])
    ensemble = first.ensemble.binned(tau, of_modes, size)
    who = who or (first.name if len(members) == 1 else f"{first.name} and {len(members) - 1} more")
    if not ensemble.ordered:
        if (size or 1) > 1:
            raise InputError(f"{first.source}: {who}: resampled data cannot be binned. Leave out --bin.")
    elif size is not None:
        if ensemble.n_independent < FEWEST_SAMPLES:
            raise InputError(
                f"{first.source}: {who}: --bin {size} leaves {ensemble.n_independent:g} bins of {ensemble.n_config} "
                f"configurations, too few. A fit needs at least {FEWEST_SAMPLES}; lower --bin."
            )
        if (missed := of_modes.after_binning(size)) > TOLERATED_INFLATION:
            text = (
                f"τ_int = {tau:.2g}, so bins of {size} give errors too small by a factor {missed**0.5:.2g}."
            )
            findings.doubt(Cause.SAMPLES, f"{text} Raise --bin, or leave it out.", who)
    elif tau > 0.5:
        findings.notes.append(
            f"{who}: bins of {ensemble.bin}, since τ_int = {tau:.2g}; errors are raised by "
            f"{ensemble.inflation**0.5 - 1:.0%} for the autocorrelation between bins (--bin)"
        )
        if ensemble.n_config < 30 * tau:
            text = f"{ensemble.n_config} configurations span only {ensemble.n_config / tau:.0f} autocorrelation times"
            fix = "Check thermalisation (--skip), or use a longer run."
            findings.doubt(Cause.SAMPLES, f"{text}, so the errors are uncertain. {fix}", who)
    else:
        findings.notes.append(f"{who}: no binning, since no autocorrelation shows (--bin)")
    return ensemble


def _users_range(
    correlator: Correlator, mean: np.ndarray, error: np.ndarray, settings: Settings
) -> tuple[int, int]:
    """Columns [start, end) that the settings allow and in which the data fluctuate."""
    first = correlator.first_time
    last = int(correlator.times[-1])
    start = max(FIRST_TIME_FITTED if settings.tmin is None else settings.tmin, first) - first
    end = min(last if settings.tmax is None else settings.tmax, last) + 1 - first
    while start < end and error[start] == 0:
        start += 1
    # One exact slice among noisy ones is where a principal correlator is normalised; a zero is a wall.
    normalised = (mean != 0) & (np.append(error[1:], 0) > 0)
    end = next((column for column in range(start, end) if error[column] == 0 and not normalised[column]), end)
    if end - start < FEWEST_SLICES:
        raise InputError(
            f"{correlator.source}: {correlator.name}: the window holds {max(end - start, 0)} usable time slices, and "
            f"a fit needs {FEWEST_SLICES}. After any folding the data run from t = {first} to {last}; "
            "check --tmin, --tmax and --first-time."
        )
    return start, end


def _leave_out(correlator: Correlator, why: str, settings: Settings, findings: Findings) -> None:
    """A glob may catch noise. One that the user has named exactly is meant to be in the answer."""
    if {correlator.name, *correlator.aliases} & {name.strip("/") for name in settings.select}:
        findings.doubt(Cause.INCOMPLETE, f"left out, as {why}, though --select names it.", correlator.name)
    else:
        findings.warnings.append(f"{correlator.name}: left out, as {why}.")


def widest_dataset(
    folded: Folded, ensemble: Ensemble, settings: Settings, findings: Findings
) -> Dataset | None:
    """Binned and normalised, with all of its signal in the window. None if there is nothing to fit."""
    correlator = folded.correlator
    name = folded.correlator.name
    time_form = folded.time_form or TimeForm()
    samples = ensemble.bin_means(correlator.samples)
    mean, error = mean_and_error(samples)
    if time_form.vanishes_at(correlator.times[-1]):
        error[-1] = 0.0
    error *= np.sqrt(ensemble.inflation)
    start, end = _users_range(correlator, mean, error, settings)
    ratio = signal_to_noise(mean, error)[start:end]
    n_signal = signal_end(ratio, ensemble.n_independent)
    if n_signal == 0:
        _leave_out(
            correlator, f"it holds only noise from t = {correlator.times[start]} on", settings, findings
        )
        return None
    if settings.tmax is None:
        lowest = valley(mean, error) if folded.has_partner else None
        clean = end if lowest is None else end_before_backward_state(mean, error, lowest)
        faded = start + n_signal + TAIL if settings.preset is None else end
        if clean - start < FEWEST_SLICES:
            _leave_out(correlator, "it does not decay like a two-point function", settings, findings)
            return None
        if min(clean, faded) < end:
            why = "before a backward state sets in" if clean < faded else "where the signal has faded"
            end = min(clean, faded)
            findings.notes.append(f"{name}: ends at t = {correlator.times[end - 1]}, {why} (--tmax)")
    sign = late_sign(ratio[: min(n_signal, end - start)])
    if sign < 0:
        findings.notes.append(f"{name}: has an overall negative sign")
    scale = sign * float(np.abs(mean[start:end]).max())
    dataset = binned(
        correlator, ensemble, scale, int(correlator.times[start]), int(correlator.times[end - 1])
    )
    return dataclasses.replace(dataset, samples=samples / scale, time_form=time_form)


def with_time_form(
    dataset: Dataset, choice: TimeFormChoice, peers: set[TimeForm], findings: Findings
) -> Dataset:
    """`peers` are the settled time forms of correlators with the same slices."""
    if not choice.settled and len(peers) == 1:
        choice = TimeFormChoice(next(iter(peers)), "like the other correlators")
    time_form = choice.time_form
    stated = f"{time_form}, stored up to T/2" if time_form.period else str(time_form)
    if choice.settled:
        findings.notes.append(f"{dataset.name}: {stated}: {choice.reason} (--model, --period)")
    else:
        text = f"the data do not settle the time form. Taken as {stated}: {choice.reason}. Give --model and --period."
        findings.doubt(Cause.MODEL, text, dataset.name)
    midpoint = time_form.vanishes_at(dataset.tmax) and dataset.n_slices > FEWEST_SLICES
    return dataclasses.replace(dataset, time_form=time_form, tmax=dataset.tmax - midpoint)


def describe(
    correlators: Sequence[Correlator], settings: Settings, team: Team, findings: Findings
) -> list[Dataset]:
    """Datasets with their time form and bin size, and the widest window. Those with nothing to fit are left out."""
    folded = [fold_if_periodic(correlator, settings, findings) for correlator in correlators]
    ensembles = {
        label: binned_ensemble(
            [f.correlator for f in folded if f.correlator.ensemble.label == label], settings.bin, findings
        )
        for label in dict.fromkeys(correlator.ensemble.label for correlator in correlators)
    }
    pairs = [
        (one, widest_dataset(one, ensembles[one.correlator.ensemble.label], settings, findings))
        for one in folded
    ]
    datasets = {dataset.name: dataset for _, dataset in pairs if dataset}
    for dataset in datasets.values():
        require_few_slices([dataset])
    open_ones = [dataset for one, dataset in pairs if dataset and one.time_form is None]
    forms = team.map(lambda dataset: infer_time_form(dataset, settings), open_ones)
    for dataset, form in zip(open_ones, forms, strict=True):
        alike = [
            f for d, f in zip(open_ones, forms, strict=True) if d.times[-1] == dataset.times[-1] == d.tmax
        ]
        peers = {f.time_form for f in alike if f.settled}
        datasets[dataset.name] = with_time_form(dataset, form, peers, findings)
    return list(datasets.values())


def prepare(
    correlators: Sequence[Correlator],
    settings: Settings,
    team: Team,
    findings: Findings,
    signed: Collection[str] = (),
) -> list[Dataset]:
    """Datasets ready to fit. Those named in `signed` may have amplitudes of either sign."""
    windows = team.map(
        lambda dataset: choose_window(dataset, settings, True if dataset.name in signed else settings.signed),
        describe(correlators, settings, team, findings),
    )
    findings.notes += [f"{dataset.name}: {reason}" for dataset, reasons in windows for reason in reasons]
    labels = list(dict.fromkeys(dataset.ensemble.label for dataset, _ in windows))
    # A joint covariance needs the datasets of an ensemble side by side.
    return sorted(
        (dataset for dataset, _ in windows), key=lambda dataset: labels.index(dataset.ensemble.label)
    )
