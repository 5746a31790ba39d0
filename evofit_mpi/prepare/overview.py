"""A quick look at correlators: what `evofit inspect` shows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..read import Correlator
from ..settings import Settings
from .binning import autocorrelations, choose_sampling
from .dataset import BACKWARD_SIGN, Dataset
from .datasets import widest_dataset, with_time_form
from .findings import Findings
from .folding import fold_if_periodic
from .signal import signal_to_noise
from .time_form import infer_time_form

# Effective masses that differ by this factor, beyond 3σ, belong to different channels.
DISTINCT_MASSES = 1.3


def rough_mass(dataset: Dataset) -> tuple[float, float] | None:
    """From the slope over two slices, which oscillating states disturb least, late in the precise signal."""
    ratio = signal_to_noise(dataset.mean, dataset.error)
    # Short of the middle of the lattice, where the slope says little.
    last = dataset.tmin + max(2, 2 * dataset.n_slices // 3) - dataset.first_time
    pairs = [i for i in range(dataset.tmin - dataset.first_time, last - 1) if min(ratio[i], ratio[i + 2]) > 3]
    if not pairs:
        return None
    i = max(
        pairs, key=lambda i: (min(ratio[i], ratio[i + 2]) > 20, i if min(ratio[i], ratio[i + 2]) > 20 else -i)
    )
    relative = dataset.deviations[:, [i, i + 2]] / dataset.mean[[i, i + 2]]
    mass = slope = float(np.log(dataset.mean[i] / dataset.mean[i + 2]) / 2)
    for _ in range(20 if dataset.period else 0):
        back = np.exp(-abs(mass) * (dataset.period - 2 * dataset.times[[i, i + 2]]))
        mass = slope + float(np.diff(np.log1p(BACKWARD_SIGN[dataset.model] * back))[0]) / 2
    return mass if np.isfinite(mass) else slope, float(np.linalg.norm(relative @ [0.5, -0.5]))


def overview(correlator: Correlator, settings: Settings, findings: Findings) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "n_config": len(correlator.samples),
        "n_time": correlator.samples.shape[1],
        "first_time": correlator.first_time,
        "last_time": int(correlator.times[-1]),
    }
    entry |= dict.fromkeys(
        ("model", "period", "tau_int", "bin", "signal_to_noise", "signal_ends", "mass", "mass_error")
    )
    try:
        folded = fold_if_periodic(correlator, settings, findings)
        of_values, of_modes = autocorrelations([folded.correlator])
        tau = max(of_values.tau, of_modes.tau)
        sampling = choose_sampling(correlator, tau, of_modes, None)
        entry |= {"model": folded.model, "period": folded.period, "tau_int": tau, "bin": sampling.bin}
        dataset = widest_dataset(folded, sampling, settings, findings)
    except InputError as error:
        findings.warnings.append(str(error))
        return entry
    if dataset is not None:
        if folded.model is None:
            dataset = with_time_form(dataset, infer_time_form(dataset, settings), set(), findings)
            entry |= {"model": dataset.model, "period": dataset.period}
        ratio = np.abs(signal_to_noise(dataset.mean, dataset.error))[dataset.window()]
        entry |= {
            "signal_to_noise": [ratio[0], ratio[len(ratio) // 2], ratio[-1]],
            "signal_ends": dataset.tmax,
        }
        entry["mass"], entry["mass_error"] = rough_mass(dataset) or (None, None)
    return entry


def mass_groups(entries: dict[str, dict[str, Any]]) -> Sequence[Sequence[str]]:
    """The correlators, split wherever their effective masses leave a plain gap."""
    known = sorted((e["mass"], e["mass_error"], name) for name, e in entries.items() if e["mass"] is not None)
    groups: list[list[str]] = []
    for i, (mass, error, name) in enumerate(known):
        if i == 0 or mass - 3 * error > DISTINCT_MASSES * abs(known[i - 1][0] + 3 * known[i - 1][1]):
            groups.append([])
        groups[-1].append(name)
    return groups
