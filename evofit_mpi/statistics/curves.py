"""A fit's curves with all that moves them, so that they can be found later at any times and with both errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..data.ensemble import Ensemble
from ..model.curves import Shape, Sums
from .dataset import Dataset
from .errors import Function, changes, slope_and_rest
from .fit import Fit
from .resampling import clipped


class Source(NamedTuple):
    """The noise of one ensemble, as a unit Gaussian for each stretch of its bins."""

    label: str
    n_stretches: int
    # As in Ensemble, for the autocorrelation that binning left.
    inflation: float
    correct_further: bool


class Values(NamedTuple):
    """Of one correlator at some times: value + Σ_s x_s noise[s] + Σ_m y_m draws[m], for unit Gaussians x and y."""

    value: np.ndarray
    noise: np.ndarray
    draws: np.ndarray


@dataclass(frozen=True)
class Curves:
    """The correlators of one fit that have one shape. docs/result.md describes the arrays."""

    names: list[str]
    shape: Shape
    # Each correlator's values are its scale × exp(offset t) × what the shape gives.
    scales: list[float]
    # Fits that name their draws alike share them.
    draws: str
    sources: list[Source]
    arrays: Mapping[str, np.ndarray]
    offset: float = 0.0

    def factor(self, d: int, times: np.ndarray) -> np.ndarray:
        return self.scales[d] * np.exp(self.offset * times)

    def _slow_modes(self, noise: np.ndarray) -> np.ndarray:
        """[time]: the factor on the statistical error for autocorrelation that the bins do not hold."""
        parts = np.split(noise, np.cumsum([source.n_stretches for source in self.sources]))
        variance = np.sum(noise**2, axis=0)
        raised = np.zeros_like(variance)
        for source, part in zip(self.sources, parts, strict=False):
            ensemble = Ensemble(len(part), inflation=source.inflation, correct_further=source.correct_further)
            raised += ensemble.slow_modes(part) * np.sum(part**2, axis=0)
        return np.sqrt(np.divide(raised, variance, out=np.ones_like(raised), where=variance > 0))

    def fitted(self, d: int, times: np.ndarray) -> Values:
        """The dth correlator with all its states. Its errors are those of any quantity, in `errors.estimate`.

        Its value is the winsorised mean of the members. Their median would jump from one member to another as t
        changes, and differences of neighbouring times would show that.
        """

        def curve(coefficients: np.ndarray) -> np.ndarray:
            return self.shape.at(coefficients, d, times)

        arrays = self.arrays
        members = curve(arrays["members"])
        value = clipped(members).mean(axis=0)
        noise = changes(curve, arrays["central"], arrays["influence"])
        draws = np.zeros((len(arrays["kept"]), len(times)))
        if len(draws):
            linear = changes(curve, arrays["central"], arrays["linear"])
            slope, draws = slope_and_rest(value, members, curve(arrays["refits"]), linear, arrays["kept"])
            noise = slope * noise
        factor = self.factor(d, times)
        return Values(factor * value, factor * self._slow_modes(noise) * noise, factor * draws)

    def with_refits(self, d: int, times: np.ndarray, levels_only: bool = False) -> np.ndarray:
        """[row, time]: the value as in `fitted`, and below it curves that scatter about it by the total error.

        `levels_only` leaves out the wrap-around terms of a sum over states.
        """
        arrays = self.arrays

        def curve(coefficients: np.ndarray) -> np.ndarray:
            if isinstance(self.shape, Sums):
                return self.shape.at(coefficients, d, times, levels_only)
            return self.shape.at(coefficients, d, times)

        if "refits" in arrays:
            scattered = curve(arrays["refits"])
        else:
            # Each stretch's influence, once with either sign, has the right variance if it is magnified so.
            linear = np.sqrt(len(arrays["influence"])) * changes(
                curve, arrays["central"], arrays["influence"]
            )
            scattered = curve(arrays["central"][None]) + np.concatenate([linear, -linear])
        return self.factor(d, times) * np.vstack([clipped(curve(arrays["members"])).mean(axis=0), scattered])

    def measured(self, d: int, times: np.ndarray) -> Values:
        """The data, folded and binned as they were fitted. NaN at times that they do not have."""
        matches = times[:, None] == self.arrays["times"]
        columns = matches.argmax(axis=1)
        factor = np.where(matches.any(axis=1), self.factor(d, times), np.nan)
        noise = self.arrays["noise"][:, d, columns] * self.arrays["error"][d, columns]
        return Values(factor * self.arrays["mean"][d, columns], factor * noise, np.zeros((0, len(times))))


def _measured(datasets: Sequence[Dataset], ensembles: Sequence[Ensemble]) -> dict[str, np.ndarray]:
    """The noise is stored in units of its error, for which single precision is enough."""
    times = np.arange(min(d.first_time for d in datasets), max(d.times[-1] for d in datasets) + 1)
    mean, error = np.full((2, len(datasets), len(times)), np.nan)
    noise = {e.label: np.zeros((e.n_stretches, len(datasets), len(times)), np.float32) for e in ensembles}
    for d, dataset in enumerate(datasets):
        columns = slice(dataset.first_time - times[0], dataset.times[-1] + 1 - times[0])
        mean[d, columns] = dataset.mean
        error[d, columns] = dataset.error
        unit = dataset.deviations / np.where(dataset.error > 0, dataset.error, 1.0)
        noise[dataset.ensemble.label][:, d, columns] = dataset.ensemble.stretches(unit)
    return {"times": times, "mean": mean, "error": error, "noise": np.concatenate(list(noise.values()))}


def curves_of(fit: Fit, datasets: Sequence[Dataset], shape: Shape, coefficients: Function) -> Curves:
    """`coefficients` takes the model's parameters [fit, parameter] to those of the shape, in the datasets' units."""
    ensembles = fit.observations.ensembles
    central = fit.parameters[0]
    moves = np.concatenate(
        [ensemble.stretches(own) for ensemble, own in zip(ensembles, fit.moves, strict=True)]
    )
    # With --no-average, the central member is the one that is quoted.
    members = fit.members if fit.observations.settings.average else np.tile(central, (len(fit.members), 1))
    arrays = {
        "central": coefficients(fit.parameters)[0],
        "members": coefficients(members),
        "influence": changes(coefficients, central, moves),
        "kept": np.zeros(0, bool),
    }
    if refits := fit.refits:
        arrays["kept"] = refits.kept
        arrays["refits"] = coefficients(refits.parameters)
        arrays["linear"] = changes(coefficients, central, refits.moves)
    return Curves(
        [dataset.name for dataset in datasets],
        shape,
        [dataset.scale for dataset in datasets],
        refits.name if refits else "",
        [Source(e.label, e.n_stretches, e.inflation, e.correct_further) for e in ensembles],
        arrays | _measured(datasets, ensembles),
    )


def sums_of(datasets: Sequence[Dataset], kinds: np.ndarray, origins: Sequence[int]) -> Sums:
    return Sums(kinds.tolist(), [(d.time_form.name, d.time_form.period) for d in datasets], list(origins))
