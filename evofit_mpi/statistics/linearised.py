"""A fit to first order in the noise: how each bin pulls on the parameters, and what is left for χ²."""

import functools

import numpy as np

from ..model.form import Form
from .problem import Block, Problem


class Linearised:
    """Works block by block, with the amplitudes projected out, so its cost follows the number of blocks."""

    def __init__(self, problem: Problem, form: Form, noise: list[np.ndarray] | None = None) -> None:
        """`noise` stands in for the problem's own in the pulls."""
        self.problem, self.form, self._noise = problem, form, problem.noise if noise is None else noise
        # Datasets with the same times share these.
        self._columns: dict[tuple[object, ...], tuple[np.ndarray, np.ndarray]] = {}
        # For each block: the QR factors of its amplitudes' columns, and its derivatives by the energies.
        self._blocks = [self._factorise(block) for block in problem.blocks]
        free = np.vstack([slopes - q @ (q.T @ slopes) for q, _, slopes in self._blocks])
        # Twice, since with near-degenerate states the first pass leaves mostly rounding.
        for block, (q, _, _) in zip(problem.blocks, self._blocks, strict=True):
            free[block.rows] -= q @ (q.T @ free[block.rows])
        norms = np.maximum(np.linalg.norm(free, axis=0), 1e-150)
        self._directions, singular, rotation = np.linalg.svd(free / norms, full_matrices=False)
        self._to_energies = rotation / np.maximum(singular, 1e-14)[:, None] / norms
        # For each ensemble, [bin, direction].
        self._along = [
            np.sum([self._noise[b] @ self._directions[problem.blocks[b].rows] for b in members], axis=0)
            for members in problem.ensembles
        ]

    def _factorise(self, block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        form, values, slopes = self.form, [], 0.0
        for d in block.members:
            shape, rows, amplitude = self.problem.shapes[d], self.problem.rows[d], form.amplitude[d]
            weights = block.matrix[:, rows.start - block.rows.start : rows.stop - block.rows.start]
            if (key := (shape.tmin, shape.n_points, shape.origin, shape.time_form)) not in self._columns:
                self._columns[key] = shape.columns(form.energy, form.kind)
            value, slope = self._columns[key]
            values.append(weights @ value[:, amplitude != 0])
            slopes = slopes + weights @ (slope * amplitude)
        q, r = np.linalg.qr(np.hstack(values))
        return q, r, np.asarray(slopes)

    @functools.cached_property
    def energy_pulls(self) -> list[np.ndarray]:
        """For each ensemble, [bin, state]; the summed squares are the variances."""
        return [along @ self._to_energies for along in self._along]

    @property
    def energy_covariance(self) -> np.ndarray:
        return self.problem.variance_scale(self.form) * np.sum([p.T @ p for p in self.energy_pulls], axis=0)

    def amplitude_pulls(self) -> list[np.ndarray]:
        """For each ensemble, [bin, dataset, state]."""
        problem, result = self.problem, []
        for members, energies in zip(problem.ensembles, self.energy_pulls, strict=True):
            pulls = np.zeros((len(energies), *self.form.amplitude.shape))
            for b, (block, (q, r, slopes)) in enumerate(zip(problem.blocks, self._blocks, strict=True)):
                along = (self._noise[b] @ q if b in members else 0.0) - energies @ (slopes.T @ q)
                datasets, states = np.nonzero(self.form.amplitude[block.members])
                pulls[:, block.members.start + datasets, states] = along @ np.linalg.pinv(r, 1e-15).T
            result.append(pulls)
        return result

    def pulls_at_zero(self) -> list[np.ndarray]:
        """As `amplitude_pulls`, but as they are on the amplitudes at t = 0, over those amplitudes' factor."""
        origins = np.array([shape.origin for shape in self.problem.shapes])[:, None]
        pairs = zip(self.amplitude_pulls(), self.energy_pulls, strict=True)
        return [p + self.form.amplitude * origins * e[:, None] for p, e in pairs]

    def slow_modes(self, pulls: list[np.ndarray]) -> np.ndarray:
        """The factor on each parameter's error for autocorrelation of its own, beyond its ensemble's."""
        plain, raised = np.zeros((2, *pulls[0].shape[1:]))
        for members, series in zip(self.problem.ensembles, pulls, strict=True):
            variance = (series**2).sum(axis=0)
            factor = self.problem.blocks[members[0]].ensemble.slow_modes(series)
            plain, raised = plain + variance, raised + factor * variance
        return np.sqrt(np.divide(raised, plain, out=np.ones_like(plain), where=plain > 0))

    @property
    def absorbed(self) -> float:
        """The χ² that the parameters take out of the noise: their number, if the whitened data are independent."""
        local = sum(
            float(np.sum((z @ q) ** 2)) for z, (q, _, _) in zip(self.problem.noise, self._blocks, strict=True)
        )
        return local + sum(float(np.vdot(along, along)) for along in self._along)

    def residual_scatter(self) -> list[np.ndarray]:
        """For each ensemble, [bin, row]: the whitened deviations that the fit leaves."""
        result = []
        for members, along in zip(self.problem.ensembles, self._along, strict=True):
            residual = -along @ self._directions.T
            for b in members:
                z, q = self.problem.noise[b], self._blocks[b][0]
                residual[:, self.problem.blocks[b].rows] += z - (z @ q) @ q.T
            result.append(residual)
        return result
