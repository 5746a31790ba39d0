"""A quick look at correlators: what `evofit inspect` shows."""

from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from ...data.correlator import Correlator
from ...data.signal import signal_to_noise
from ...errors import InputError
from ...findings import Findings
from ...settings import Settings
from ...statistics.dataset import Dataset
from .datasets import widest_dataset, with_time_form
from .folding import fold_if_periodic
from .time_form import infer_time_form

# Effective masses that differ by this factor, beyond 3σ, belong to different channels.
DISTINCT_MASSES = 1.3


class Overview(TypedDict):
    n_config: int
    n_time: int
    first_time: int
    last_time: int
    model: str | None
    period: int | None
    tau_int: float | None
    bin: int | None
    signal_to_noise: list[float] | None
    signal_ends: int | None
    mass: float | None
    mass_error: float | None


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
    fall = dataset.mean[i] / dataset.mean[i + 2]
    mass = float(dataset.time_form.effective_mass(np.array(fall), dataset.times[i], 2))
    return mass if np.isfinite(mass) else float(np.log(fall) / 2), float(
        np.linalg.norm(relative @ [0.5, -0.5])
    )


def overview(correlator: Correlator, settings: Settings, findings: Findings) -> Overview:
    entry: Any = dict.fromkeys(Overview.__annotations__)
    entry["n_config"], entry["n_time"] = correlator.samples.shape
    entry |= {"first_time": correlator.first_time, "last_time": int(correlator.times[-1])}
    try:
        folded = fold_if_periodic(correlator, settings, findings)
        tau, of_modes = correlator.ensemble.autocorrelation([folded.correlator.samples])
        ensemble = correlator.ensemble.binned(tau, of_modes, None)
        entry["tau_int"], entry["bin"] = tau, ensemble.bin
        if folded.time_form:
            entry["model"], entry["period"] = folded.time_form.name, folded.time_form.period
        dataset = widest_dataset(folded, ensemble, settings, findings)
    except InputError as error:
        findings.warnings.append(str(error))
        return entry
    if dataset is not None:
        if folded.time_form is None:
            dataset = with_time_form(dataset, infer_time_form(dataset, settings), set(), findings)
            entry["model"], entry["period"] = dataset.time_form.name, dataset.time_form.period
        ratio = np.abs(signal_to_noise(dataset.mean, dataset.error))[dataset.window()]
        entry["signal_to_noise"] = [ratio[0], ratio[len(ratio) // 2], ratio[-1]]
        entry["signal_ends"] = dataset.tmax
        entry["mass"], entry["mass_error"] = rough_mass(dataset) or (None, None)
    return entry


def mass_groups(entries: dict[str, Overview]) -> Sequence[Sequence[str]]:
    """The correlators, split wherever their effective masses leave a plain gap."""
    known = sorted(
        (e["mass"], e["mass_error"] or 0.0, name) for name, e in entries.items() if e["mass"] is not None
    )
    groups: list[list[str]] = []
    for i, (mass, error, name) in enumerate(known):
        if i == 0 or mass - 3 * error > DISTINCT_MASSES * abs(known[i - 1][0] + 3 * known[i - 1][1]):
            groups.append([])
        groups[-1].append(name)
    return groups
