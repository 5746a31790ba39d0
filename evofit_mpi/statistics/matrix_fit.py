"""One factorised fit of a matrix: Levenberg-Marquardt with the tower integrated out, and its evidence."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..model.factorised import Factorised
from ..model.terms import Kind
from .covariance import variance_scale
from .matrix_problem import Choices, MatrixProblem
from .normal_equations import curvature, gradient, hermitian, stepped

# The variance of the tower per unit energy at t0, where the matrix is 1: a first guess, and its prior's centre.
TYPICAL_TOWER = 0.2
# That prior counts for as much as one measured amplitude.
PRIOR_WEIGHT = 1.0
# A fit is done when χ² falls by less than this, and the tower's size changes by less than this logarithm.
TOLERANCE, SIZE_TOLERANCE = 0.03, 0.15
MOST_STEPS, MOST_SIZINGS, CORRECTIONS = 40, 5, 2


@dataclass(frozen=True)
class MatrixFit:
    choices: Choices
    states: Factorised
    # The variances of the tower in the diagonal elements, and in the others.
    tower: np.ndarray
    # With the tower's own share.
    chi2: float = np.nan
    dof: int = 0
    # -2 ln of the likelihood, integrated over the tower and over the parameters. Also the second integral alone.
    misfit: float = np.nan
    occam: float = np.nan
    # Of the energies, from the curvature.
    error: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(0))


class Objective:
    """χ² of the elements for one set of choices, as a function of the states in its basis."""

    def __init__(self, problem: MatrixProblem, choices: Choices, tower: np.ndarray) -> None:
        self.problem, self.choices, self.basis = problem, choices, problem.bases[choices.basis]
        self.elements = self.basis.elements
        self._whitening, self._variances = problem.tower_modes(choices)
        self._classes = (self.elements.diagonal, ~self.elements.diagonal)
        self._last: tuple[Factorised | None, np.ndarray] = None, np.zeros(0)
        # Added to the whitened data, for a refit.
        self.shift: np.ndarray | float = 0.0
        self.resize(tower)

    def resize(self, tower: np.ndarray) -> None:
        self.tower = tower
        elements, shares = self.elements, self.elements.tower_shares
        sizes = np.where(elements.diagonal, tower[0], tower[1] / elements.n_parts)
        self._sizes = sizes * shares[elements.rows] * shares[elements.columns]
        # [element, mode]: the share of each mode's variance that is noise, and not the tower.
        self.weights = 1 / (1 + self._sizes[:, None] * self._variances)
        self.whitening = np.sqrt(self.weights)[..., None] * self._whitening

    def _terms(self, states: Factorised) -> np.ndarray:
        if self._last[0] is not states:
            self._last = states, self.problem.terms(states.energy, states.kind)
        return self._last[1]

    def residuals(self, states: Factorised) -> np.ndarray:
        """[element, mode]"""
        terms = self._terms(states)[:, : states.n_states]
        left = self.elements.mean - states.amplitudes(self.elements.rows, self.elements.columns) @ terms.T
        if self.elements.is_complex:
            return (self.whitening @ left.view(float).reshape(*left.shape, 2)).view(complex)[
                ..., 0
            ] + self.shift
        return (self.whitening @ left[..., None])[..., 0] + self.shift

    def columns(self, states: Factorised) -> np.ndarray:
        terms = self._terms(states) * np.concatenate([states.sign, states.sign])
        return (self.whitening.reshape(-1, len(terms)) @ terms).reshape(*self.weights.shape, -1)

    def prior_curvature(self, states: Factorised) -> np.ndarray:
        """Of priors that only set scales: the spacing for an energy, and unit length for a level's overlaps.

        They pull on nothing. Centred on zero, they would lower every energy.
        """
        n_real = self.elements.n_operators * (1 + self.elements.is_complex)
        scales = np.repeat([self.problem.spacing**-2, n_real], [states.n_states, n_real * states.n_states])
        return self.elements.redundancy * scales

    def covariance(self, states: Factorised, columns: np.ndarray) -> tuple[np.ndarray, float]:
        """Of the parameters, were the elements independent; and ln of the ratio of prior to posterior variance."""
        matrix, prior = curvature(self.elements, states, columns), self.prior_curvature(states)
        # Rounding would otherwise decide along a level's phase, which nothing fixes.
        np.fill_diagonal(matrix, np.diag(matrix) * (1 + 1e-12) + prior)
        factor, failed = lapack.dpotrf(matrix.T, lower=True)
        if failed or not np.isfinite(np.diag(factor)).all():
            raise np.linalg.LinAlgError
        lower = lapack.dpotri(factor, lower=True)[0]
        return lower + np.tril(lower, -1).T, float(2 * np.log(np.diag(factor)).sum() - np.log(prior).sum())

    def tower_curvature(
        self, states: Factorised, columns: np.ndarray, among: np.ndarray | bool = True
    ) -> np.ndarray:
        """The part of JᵀJ that is due to the tower's variance, in those elements."""
        shares = np.sqrt(1 - self.weights) * np.reshape(among, (-1, 1))
        return curvature(self.elements, states, columns * shares[..., None])

    def better_tower(self, states: Factorised, columns: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """MacKay's step towards the most probable size. It counts what the states take from the tower."""
        power = np.sum((1 - self.weights) * np.abs(self.residuals(states)) ** 2, axis=1)
        measured, sizes = self.elements.n_parts * np.sum(1 - self.weights, axis=1), []
        weight = PRIOR_WEIGHT * self.elements.redundancy
        for size, among in zip(self.tower, self._classes, strict=True):
            taken = float(np.vdot(covariance, self.tower_curvature(states, columns, among)))
            left = max(measured[among].sum() - taken, 0.0)
            sizes.append(size * (power[among].sum() + weight * _prior_pull(size)) / (left + weight))
        return np.array(sizes)

    def tower_curves(self, states: Factorised) -> np.ndarray:
        """[element, slice]: the tower that the residuals make likeliest."""
        terms = self.problem.tower(self.choices)
        pull = self.residuals(states)[:, None] @ self.whitening @ terms
        return self._sizes[:, None] * (pull @ terms.swapaxes(1, 2))[:, 0]

    def minimum(self, states: Factorised, most_steps: int, keep_all: bool = False) -> Factorised:
        """A state that reaches its tower becomes a part of it, unless all are to be kept."""
        problem, damping = self.problem, 1e-6
        residuals = self.residuals(states)
        chi2 = np.vdot(residuals, residuals).real
        for _ in range(most_steps):
            columns = self.columns(states)
            matrix = curvature(self.elements, states, columns)
            downhill = gradient(self.elements, states, columns, residuals[:, None])[0]
            diagonal, steady = np.diag(matrix).copy(), self.prior_curvature(states) / 10
            floor = problem.settings.min_energy * (states.kind != Kind.WRAP_AROUND)
            while True:
                np.fill_diagonal(matrix, diagonal * (1 + damping) + steady)
                factor, step, failed = lapack.dposv(matrix.T, downhill, lower=True)
                if not failed:
                    trial, residuals = self._bent(
                        states, step, floor, columns, factor, damping * diagonal + steady
                    )
                    if (gain := chi2 - np.vdot(residuals, residuals).real) > 0:
                        break
                damping = max(10 * damping, 1e-9)
                if damping > 1e3:
                    return states
            states, damping = trial if keep_all else self.below_towers(trial), damping / 10
            if states.n_states < trial.n_states:
                residuals = self.residuals(states)
            elif gain < TOLERANCE * self.elements.redundancy:
                break
            chi2 = np.vdot(residuals, residuals).real
        return states

    def _bent(
        self,
        states: Factorised,
        step: np.ndarray,
        floor: np.ndarray,
        columns: np.ndarray,
        factor: np.ndarray,
        held: np.ndarray,
    ) -> tuple[Factorised, np.ndarray]:
        """The step's end and its residuals. χ² has curved valleys; the same factor leads back to their floor."""
        trial = stepped(states, step, floor)
        residuals = self.residuals(trial)
        for _ in range(CORRECTIONS):
            downhill = gradient(self.elements, states, columns, residuals[:, None])[0] - held * step
            step = step + lapack.dpotrs(factor, downhill, lower=True)[0]
            left = self.residuals(other := stepped(states, step, floor))
            if not (gain := np.vdot(residuals, residuals).real - np.vdot(left, left).real) > 0:
                break
            trial, residuals = other, left
            if gain < TOLERANCE:
                break
        return trial, residuals

    def below_towers(self, states: Factorised) -> Factorised:
        kept = states.energy < self.problem.ceilings(self.choices, states)
        if Kind.ORDINARY not in states.kind[kept]:
            raise np.linalg.LinAlgError
        return states if kept.all() else states.take(kept)

    def with_likeliest_state(self, states: Factorised, energy: float, kind: Kind) -> Factorised:
        """With one more state at this energy, whose overlaps are those that the residuals ask for most."""
        elements = self.elements
        term = self.whitening @ self.problem.terms(np.array([energy]), np.array([kind]))[:, 0]
        values, vectors = np.linalg.eigh(hermitian(elements, np.sum(term * self.residuals(states), axis=1)))
        which = 0 if kind == Kind.OSCILLATING and -values[0] > values[-1] else -1
        vector = vectors[:, which]
        norm = np.abs(vector[elements.rows] * vector[elements.columns]) ** 2 @ np.sum(term**2, axis=1)
        # More than the best at fixed others, since they have taken its place and will give it back.
        return states.with_state(
            energy, kind, -1.0 if which == 0 else 1.0, vector * np.sqrt(2 * abs(values[which]) / norm)
        )

    def significance(self, states: Factorised) -> np.ndarray:
        """Each state's strength over its error."""
        covariance, z = self.covariance(states, self.columns(states))[0], states.overlap
        own = (np.eye(states.n_states)[:, None] * z).reshape(states.n_states, -1)
        slopes = 2 * np.hstack(
            [np.zeros((len(own), len(own))), own.real] + [own.imag] * self.elements.is_complex
        )
        return states.strength / np.sqrt(np.sum((slopes @ covariance) * slopes, axis=1))

    def influence(
        self, states: Factorised, columns: np.ndarray, covariance: np.ndarray, deviations: np.ndarray
    ) -> np.ndarray:
        """[bin, parameter]: the pull of `deviations` [element, bin, slice], with all correlations between elements."""
        elements = self.elements
        # In slices, so that the many bins are whitened only through these few columns.
        back = self.whitening.swapaxes(1, 2) @ columns
        chunks = np.array_split(deviations, -(-deviations.shape[1] // 64), axis=1)
        pulls = np.vstack([gradient(elements, states, back, chunk) for chunk in chunks]) @ covariance
        if not self.problem.settings.finite_sample:
            return pulls
        return pulls * np.sqrt(self.variance_scale(len(covariance)))

    def variance_scale(self, n_parameters: int) -> float:
        elements = self.elements
        n_residual = np.mean(self.weights) * elements.n_adapting(self.choices.window)
        return variance_scale(
            elements.ensemble.n_independent, n_residual - n_parameters / elements.n_parts.sum()
        )


def _prior_pull(size: float) -> float:
    """Above 1 where the prior would have the tower larger. Its tails are flat, so it never overrules data."""
    return 2 / (1 + np.sqrt(size / TYPICAL_TOWER))


def _prior_cost(tower: np.ndarray) -> float:
    """-2 ln of the hyperbolic secant in ln(size) that has that pull."""
    return float(4 * PRIOR_WEIGHT * np.log(np.cosh(np.log(tower / TYPICAL_TOWER) / 4)).sum())


def fitted(problem: MatrixProblem, start: MatrixFit, most_steps: int = MOST_STEPS) -> MatrixFit | None:
    """The minimum near `start`, with its states in ascending order. None if the fit falls apart."""
    objective = Objective(problem, start.choices, start.tower)
    elements, states = objective.elements, start.states.transformed(objective.basis.from_principal)
    try:
        states = objective.below_towers(states)
        for sizings_left in reversed(range(MOST_SIZINGS)):
            states = objective.minimum(states, most_steps)
            columns = objective.columns(states)
            covariance, occam = objective.covariance(states, columns)
            tower = objective.better_tower(states, columns, covariance)
            if not sizings_left or np.abs(np.log(tower / objective.tower)).max() < SIZE_TOLERANCE:
                break
            objective.resize(tower)
    except np.linalg.LinAlgError:
        return None
    chi2 = float(np.sum(np.abs(objective.residuals(states)) ** 2))
    data_cost = (
        chi2
        - elements.n_parts @ np.log(objective.weights).sum(axis=1)
        + elements.charge(start.choices.window)
    )
    misfit = data_cost / elements.redundancy + occam + _prior_cost(objective.tower)
    dof = (
        int(elements.n_parts.sum()) * objective.weights.shape[1]
        - len(covariance)
        + states.n_states * elements.is_complex
    )
    order = np.argsort(states.energy, kind="stable")
    principal = states.take(order).transformed(np.linalg.inv(objective.basis.from_principal))
    error = np.sqrt(elements.redundancy * np.diag(covariance)[order])
    usable = np.isfinite(misfit) and dof > 0
    return (
        MatrixFit(start.choices, principal, objective.tower, chi2, dof, misfit, occam, error)
        if usable
        else None
    )
