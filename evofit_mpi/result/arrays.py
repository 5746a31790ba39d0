"""From the outcome of a fit to the arrays of its result file."""

import numpy as np

from ..infer.outcome import Outcome
from ..model.terms import Kind
from ..statistics.dataset import Dataset


def _measured(group: str, datasets: list[Dataset]) -> dict[str, np.ndarray]:
    arrays = {}
    for d, dataset in enumerate(datasets):
        arrays[f"{group}/{d}/times"], arrays[f"{group}/{d}/mean"] = (
            dataset.times,
            dataset.scale * dataset.mean,
        )
        arrays[f"{group}/{d}/error"] = abs(dataset.scale) * dataset.error
        arrays[f"{group}/{d}/correlation"] = dataset.correlation
    return arrays


def arrays_of(outcome: Outcome | None) -> dict[str, np.ndarray]:
    if outcome is None:
        return {"spectrum/samples": np.zeros((0, 0))}
    history, levels = outcome.history, outcome.levels
    arrays = {
        "spectrum/samples": np.reshape([level.samples for level in levels], (len(levels), -1)).T,
        "fit/energy_samples": outcome.best.energy_samples,
        "fit/amplitude_samples": outcome.best.amplitude_samples,
        "fit/chi2_samples": outcome.best.chi2_samples,
        "history/organisms": history.organisms,
        "history/fitness": history.fitness,
        "history/chi2_per_dof": history.chi2_per_dof,
        "history/energies": history.energy,
        "history/oscillating": history.kind == Kind.OSCILLATING,
    }
    if outcome.matrix:
        arrays |= {f"data/{d}/tower": tower for d, tower in enumerate(outcome.matrix.tower)}
        arrays |= _measured("principal", outcome.matrix.principal)
    return arrays | _measured("data", outcome.datasets)
