"""Synthetic ensembles with a known spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .model.terms import Kind, TimeForm


@dataclass(frozen=True)
class Recipe:
    """`amplitudes[d][n]` couples correlator d to `energies[n]`."""

    energies: Sequence[float]
    amplitudes: Sequence[Sequence[float]]
    n_config: int = 200
    n_time: int = 48
    model: str = "exp"
    # Indices of the states that carry (-1)^t.
    oscillating: Sequence[int] = ()
    # Per configuration, as a share of the signal: everywhere ("relative"), or at t = 0 ("constant", "growing").
    noise: float = 0.02
    noise_kind: str = "relative"
    # For "growing": the rate at which the noise gains on the signal.
    growth: float = 0.1
    # Correlation between neighbouring slices, neighbouring configurations, and any two correlators.
    time_correlation: float = 0.0
    autocorrelation: float = 0.0
    cross_correlation: float = 0.0
    # [operator, state]. With these, the correlators are the upper triangle of Σ Z_in Z_jn, and `amplitudes` is unused.
    overlaps: Sequence[Sequence[float]] = ()
    # Of three-point functions from the first correlator to the second, or to itself if it is alone. Between their
    # ith and jth states, V is `matrix_element` × (-1/2)^|i - j|.
    separations: Sequence[int] = ()
    matrix_element: float = 1.0

    @property
    def couplings(self) -> dict[str, np.ndarray]:
        """Each correlator's amplitudes."""
        if not len(self.overlaps):
            return {f"c{d}": np.asarray(row, float) for d, row in enumerate(self.amplitudes)}
        z = np.asarray(self.overlaps, float)
        return {f"m.{i}_{j}": z[i] * z[j] for i, j in zip(*np.triu_indices(len(z)), strict=True)}

    @property
    def time_form(self) -> TimeForm:
        return TimeForm(self.model, None if self.model == "exp" else self.n_time)

    @property
    def kinds(self) -> np.ndarray:
        return np.where(
            np.isin(np.arange(len(self.energies)), self.oscillating), Kind.OSCILLATING, Kind.ORDINARY
        )

    def signal(self) -> np.ndarray:
        """[correlator, time]"""
        energies = np.asarray(self.energies, float)
        terms = self.time_form.terms(energies, self.kinds, np.arange(self.n_time))[0]
        return np.array(list(self.couplings.values())) @ terms.T

    def three_point(self, separation: int) -> tuple[np.ndarray, np.ndarray]:
        """At t = 0 to T: the function, and its ground-state term without V."""
        energies, times, ends = np.asarray(self.energies, float), np.arange(separation + 1), []
        for row, steps in (self.amplitudes[0], times), (self.amplitudes[:2][-1], separation - times):
            held = np.array([n for n in np.argsort(energies) if row[n]])
            ends.append(
                np.sqrt(np.abs(row))[held] * TimeForm().terms(energies[held], self.kinds[held], steps)[0]
            )
        vertex = self.matrix_element * (-0.5) ** np.abs(
            np.subtract.outer(*(np.arange(end.shape[1]) for end in ends))
        )
        return np.einsum("ti,ij,tj->t", ends[0], vertex, ends[1]), np.abs(ends[0][:, 0] * ends[1][:, 0])


def _autoregressive(white: np.ndarray, rho: float, axis: int) -> np.ndarray:
    """Unit variance, and correlation rho^distance along the axis."""
    series = np.moveaxis(white, axis, 0)
    for i in range(1, len(series) if rho else 0):
        series[i] = rho * series[i - 1] + np.sqrt(1 - rho**2) * series[i]
    return white


def synthesise(recipe: Recipe, seed: int) -> dict[str, np.ndarray]:
    """Samples [configuration, time] of correlators named c0, c1, ..., or m.0_0, m.0_1, ...; and v{T}."""
    random, signal = np.random.default_rng(seed), recipe.signal()
    noise = random.standard_normal((len(signal) + len(recipe.separations), recipe.n_config, recipe.n_time))
    shared = random.standard_normal(noise.shape[1:])
    noise = np.sqrt(1 - recipe.cross_correlation) * noise + np.sqrt(recipe.cross_correlation) * shared
    noise = _autoregressive(_autoregressive(noise, recipe.time_correlation, 2), recipe.autocorrelation, 1)
    # The size of the signal, which unlike the signal itself has no zeros.
    sizes = np.square(recipe.overlaps) if len(recipe.overlaps) else np.abs(recipe.amplitudes)
    size = Recipe(
        recipe.energies,
        sizes.tolist(),
        n_time=recipe.n_time,
        model="exp" if recipe.model == "exp" else "cosh",
    ).signal()
    if len(recipe.overlaps):
        rows, columns = np.triu_indices(len(size))
        size = np.sqrt(size[rows] * size[columns])
    times = np.arange(recipe.n_time)
    distance = times if recipe.model == "exp" else np.minimum(times, recipe.n_time - times)
    width = {
        "relative": size,
        "constant": np.ones_like(size) * size[:, :1],
        "growing": size * np.exp(recipe.growth * distance),
    }[recipe.noise_kind]
    samples = signal[:, None] + recipe.noise * width[:, None] * noise[: len(signal)]
    ensemble = dict(zip(recipe.couplings, samples, strict=True))
    for separation, own in zip(recipe.separations, noise[len(signal) :], strict=True):
        mean, ground = recipe.three_point(separation)
        growth = np.exp(recipe.growth * separation) if recipe.noise_kind == "growing" else 1.0
        ensemble[f"v{separation}"] = mean + recipe.noise * growth * ground * own[:, : separation + 1]
    return ensemble


# The paper's three tests. It prints neither masses nor noise levels, so these are chosen in its spirit.
PAPER_TESTS = {
    "pion": Recipe((0.2, 0.6, 1.1, 1.8), ((1.0, 0.9, 0.8, 0.7),), model="cosh", noise=0.005),
    "rho": Recipe(
        (0.4, 0.8, 1.3, 2.0), ((1.0, 0.9, 0.8, 0.7),), model="cosh", noise=2e-6, noise_kind="constant"
    ),
    "four": Recipe(
        (0.25, 0.55, 0.95, 1.6),
        ((1.0, 0.8, 0, 0), (0.7, 0, 1.1, 0.9), (0, 1.0, 0.6, 1.2), (0.5, 0.9, 0.7, 1.0)),
        model="cosh",
        noise=0.002,
    ),
}
