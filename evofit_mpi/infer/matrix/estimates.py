"""What one fit of a matrix says about energies and overlaps, with errors that allow for all correlations."""

import copy
import functools

import numpy as np

from ...model.factorised import Factorised
from ...statistics.distributions import normal_tail
from ...statistics.estimate import Estimate
from ...statistics.goodness import tail_probability
from ...statistics.matrix_fit import MOST_STEPS, MatrixFit, Objective
from ...statistics.normal_equations import gradient, split
from .gevp import rotated
from .preparing import PreparedMatrix


def p_value(prepared: PreparedMatrix, fit: MatrixFit) -> float:
    """The covariance's overall size is taken to be as uncertain as that of one element."""
    elements = prepared.problem.bases[fit.choices.basis].elements
    n_spare = max(elements.ensemble.n_independent - elements.n_adapting(fit.choices.window), 3.0)
    return tail_probability(fit.chi2, fit.dof * (1 - 2 / n_spare), fit.dof / elements.redundancy, n_spare)


def _crossing_variance(states: Factorised, variance: np.ndarray) -> np.ndarray:
    """Levels are numbered by energy, so a precise one shares the error of a vaguer one that may pass it."""
    excess = np.maximum(variance - variance[:, None], 0.0) * (states.kind == states.kind[:, None])
    z = np.abs(states.energy - states.energy[:, None]) / np.sqrt(np.where(excess > 0, excess, 1.0))
    # The mean square of a Gaussian's reach beyond z.
    return np.sum(
        excess * ((1 + z**2) * normal_tail(z) - z * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)), axis=1
    )


class Linearisation:
    def __init__(self, prepared: PreparedMatrix, fit: MatrixFit) -> None:
        self._t0, self.objective = prepared.problem.t0, Objective(prepared.problem, fit.choices, fit.tower)
        from_principal = self.objective.basis.from_principal
        self.states = fit.states.transformed(from_principal)
        self.to_operators = prepared.to_operators @ np.linalg.inv(from_principal)
        self._columns = self.objective.columns(self.states)
        self._covariance = self.objective.covariance(self.states, self._columns)[0]

    @functools.cached_property
    def influence(self) -> np.ndarray:
        """[bin, parameter]"""
        return self.objective.influence(
            self.states, self._columns, self._covariance, self.objective.elements.deviations
        )

    def pulls(self, principal: np.ndarray) -> np.ndarray:
        """[row, quantity, state], of deviations [row, time, i, j] of the principal operators."""
        objective, elements = self.objective, self.objective.elements
        upper = rotated(principal, objective.basis.from_principal.conj().T)[
            :, :, elements.rows, elements.columns
        ]
        return self._response(
            objective.influence(self.states, self._columns, self._covariance, upper.transpose(2, 0, 1))
        )

    @functools.cached_property
    def overlaps(self) -> np.ndarray:
        """Z [operator, state] of the user's operators, at t = 0."""
        return self.to_operators @ self.states.overlap * np.exp(self.states.energy * self._t0 / 2)

    def _response(self, steps: np.ndarray) -> np.ndarray:
        """From [..., parameter], [..., quantity, state]: the change in the energy, then in each operator's |Z|."""
        energy, overlap = split(self.states, steps)
        change = self.to_operators @ overlap * np.exp(self.states.energy * self._t0 / 2)
        sizes = (change * np.exp(-1j * np.angle(self.overlaps))).real
        sizes += np.abs(self.overlaps) * energy[..., None, :] * self._t0 / 2
        return np.concatenate([energy[..., None, :], sizes], axis=-2)

    def estimate(self) -> Estimate:
        """[quantity, state]. The systematic error is what the tower, and the priors' scales, leave open."""
        objective, value = self.objective, np.vstack([self.states.energy, np.abs(self.overlaps)])
        unseen = objective.tower_curvature(self.states, self._columns)
        unseen[np.diag_indices_from(unseen)] += objective.prior_curvature(self.states)
        response = self._response(self._covariance).reshape(len(unseen), -1)
        variance = objective.elements.redundancy * np.sum(response * (unseen @ response), axis=0)
        variance *= objective.problem.in_step
        influence = self._response(self.influence)
        influence *= np.sqrt(objective.elements.ensemble.slow_modes(influence))
        variance = variance.reshape(value.shape) * objective.problem.moves(
            self.states.energy, self.states.kind
        )
        variance[0] += _crossing_variance(self.states, variance[0] + np.sum(influence[:, 0] ** 2, axis=0))
        return Estimate(value, influence, variance)

    def remainder(self, random: np.random.Generator) -> np.ndarray:
        """For each state, the energy refitted on one resample of the bins and the tower, less its first order."""
        objective, states = copy.copy(self.objective), self.states
        elements, ensemble = objective.elements, objective.elements.ensemble
        noise = np.tensordot(
            ensemble.resample(random, 1)[0], ensemble.stretches(elements.deviations.swapaxes(0, 1)), 1
        )
        tower = random.standard_normal((2, *objective.weights.shape)) * np.sqrt(1 - objective.weights)
        tower = tower[0] + 1j * tower[1] * ~elements.diagonal[:, None] if elements.is_complex else tower[0]
        objective.shift = shift = (objective.whitening @ noise[..., None])[..., 0] + tower
        first_order = (
            states.energy
            + (gradient(elements, states, self._columns, shift[:, None])[0] @ self._covariance)[
                : states.n_states
            ]
        )
        energy = objective.minimum(states, MOST_STEPS, keep_all=True).energy.copy()
        for kind in np.unique(states.kind):
            for values in (energy, first_order):
                values[states.kind == kind] = np.sort(values[states.kind == kind])
        return energy - first_order

    def refitted(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """To first order, for resamples [resample, stretch]: energies, overlaps in the basis, and χ²."""
        objective, states = self.objective, self.states
        ensemble = objective.elements.ensemble
        shifts = np.tensordot(counts, ensemble.stretches(objective.elements.deviations.swapaxes(0, 1)), 1)
        residuals = objective.residuals(states)[:, None] + shifts.swapaxes(
            0, 1
        ) @ objective.whitening.swapaxes(1, 2)
        downhill = gradient(objective.elements, states, self._columns, residuals)
        chi2 = np.sum(np.abs(residuals) ** 2, axis=(0, 2)) - np.sum(
            downhill @ self._covariance * downhill, axis=1
        )
        energy, overlap = split(states, counts @ ensemble.stretches(self.influence))
        return states.energy + energy, states.overlap + overlap, chi2


def places_by_kind(states: Factorised, slots: np.ndarray) -> np.ndarray:
    """For slots that are each a kind, the state that fills it, counting from the lowest; or -1."""
    places = np.full(len(slots), -1)
    for kind in np.unique(slots):
        own, theirs = np.flatnonzero(slots == kind), np.flatnonzero(states.kind == kind)
        places[own[: len(theirs)]] = theirs[: len(own)]
    return places
