"""The conclusion of a fit of a matrix: its average, its levels and its verdict."""

import dataclasses
import functools

import numpy as np

from ...evolve.archipelago import Snapshot
from ...evolve.history import history_of
from ...evolve.matrix_island import Genotype
from ...evolve.matrix_moves import RESOLUTION
from ...findings import Findings
from ...kernels.layout import COST
from ...model.terms import Kind, step_sign
from ...seeds import Purpose, stream
from ...statistics.estimate import Estimate, averaged, weights_of
from ...statistics.influence import hidden_influence, quantities
from ...statistics.matrix_fit import MatrixFit
from ...statistics.resampling import count_resamples, resampled
from .. import verdict
from ..agreement import Agreement, IslandBest
from ..listed_fit import ListedFit, best_of_each_size
from ..outcome import CovarianceUsed, MatrixFacts, Outcome
from .estimates import Linearisation, p_value, places_by_kind
from .gevp import principal_correlators
from .levels import matrix_levels, slots_for
from .listed_correlators import Listing
from .members import MOST_MEMBERS, PROMISING
from .preparing import PreparedMatrix

# The members' influences together are at most this many numbers.
MOST_VALUES = 2 * 10**7
# True refits, which measure what first-order errors leave out; and how many errors one of them may add.
N_REFITS, FURTHEST_REMAINDER = 16, 1.5


class MatrixAverage:
    """`rows` are all distinct fits that were found, fittest first."""

    def __init__(self, prepared: PreparedMatrix, genotype: Genotype, rows: list[np.ndarray]) -> None:
        self._prepared, self._genotype, self._rows = prepared, genotype, rows
        problem, scores = prepared.problem, np.array([row[COST] for row in rows])
        affordable = MOST_VALUES // (len(prepared.bins) * len(prepared.matrix.labels) * problem.most_levels)
        most = min(MOST_MEMBERS, max(affordable, 4)) if problem.settings.average else 1
        count = min(most, int(np.sum(scores < scores[0] + 2 * PROMISING)))
        self.members, self.weights = [genotype.fit(row) for row in rows[:count]], weights_of(scores[:count])
        self._slots, self._presence = slots_for([fit.states.kind for fit in self.members], self.weights)

    def estimate(self, member: int) -> np.ndarray:
        """Packed, as one row."""
        fit = self.members[member]
        return (
            Linearisation(self._prepared, fit)
            .estimate()
            .take(places_by_kind(fit.states, self._slots))
            .packed()[None]
        )

    @functools.cached_property
    def _listing(self) -> Listing:
        return Listing(self._prepared, self.members[0], self._prepared.problem.settings)

    def remainder(self, refit: int) -> np.ndarray:
        """Of the heaviest member's energies in one true refit, as one row."""
        places = places_by_kind(self.members[0].states, self._slots)
        remainder = self._listing.linear.remainder(
            stream(self._prepared.problem.settings.seed or 0, Purpose.REFIT, refit)
        )
        return np.where(places >= 0, remainder[places], 0.0)[None]

    def _rival(self, fit: MatrixFit, estimate: Estimate | None = None) -> ListedFit:
        problem = self._prepared.problem
        slices = problem.bases[fit.choices.basis].elements.slices(fit.choices.window)
        error, places = fit.error.copy(), places_by_kind(fit.states, self._slots)
        if estimate is not None:
            error[places[places >= 0]] = estimate.error[0, places >= 0]
        tmin, tmax = map(int, problem.times[slices[[0, -1]]])
        return ListedFit(
            int(slices[0]),
            tmin,
            tmax,
            fit.states.form,
            fit.chi2,
            fit.dof,
            self._genotype.scoring(fit),
            error,
            problem.threshold(fit.choices.thresholds[Kind.ORDINARY])
            - fit.states.energy[fit.states.kind == Kind.ORDINARY].max(),
        )

    def _phases(self) -> np.ndarray:
        """[operator, slot], from the heaviest member that has the state."""
        prepared, phases = self._prepared, []
        norms = np.maximum(np.linalg.norm(prepared.to_operators, axis=1), np.finfo(float).tiny)
        places = np.array([places_by_kind(fit.states, self._slots) for fit in self.members])
        for slot, member in enumerate((places >= 0).argmax(axis=0)):
            z = prepared.to_operators @ self.members[member].states.overlap[:, places[member, slot]] / norms
            z = z * z[np.abs(z).argmax()].conj()
            phases.append(np.divide(z, np.abs(z), out=np.ones_like(z), where=z != 0))
        return np.array(phases).T

    def _signs(self) -> np.ndarray:
        """Of each slot's amplitudes, in the convention Z (±1)^t exp(-E t)."""
        places = np.array([places_by_kind(fit.states, self._slots) for fit in self.members])
        signs = [
            self.members[m].states.sign[places[m, slot]]
            for slot, m in enumerate((places >= 0).argmax(axis=0))
        ]
        return self._prepared.sign * np.array(signs) * step_sign(self._slots) ** self._prepared.problem.t0

    def _hidden(self, average: Estimate) -> np.ndarray | None:
        """From the heaviest member."""
        prepared, linear = self._prepared, self._listing.linear
        if prepared.within_bins is None:
            return None
        places = places_by_kind(linear.states, self._slots)
        within = linear.pulls(prepared.within_bins)[..., places] * (places >= 0)
        return hidden_influence(average, linear.estimate().take(places).influence, within)

    def _agreement(self, evolution: Snapshot, ground: float, error: float) -> Agreement:
        rows = evolution.history[:, -1]
        fits, leader = (
            [self._genotype.fit(row) for row in rows],
            self._genotype.fit(rows[rows[:, COST].argmin()]),
        )
        return Agreement(
            sum(np.array_equal(fit.states.kind, leader.states.kind) for fit in fits),
            sum(bool(np.abs(fit.states.energy - ground).min() <= error) for fit in fits),
            [
                IslandBest(-row[COST], fit.states.form, fit.chi2, fit.dof)
                for row, fit in zip(rows, fits, strict=True)
            ],
        )

    def _advice(self) -> str:
        objective, states = self._listing.linear.objective, self._listing.linear.states
        elements, problem = objective.elements, objective.problem
        terms = problem.terms(states.energy, states.kind)[:, : states.n_states]
        left = elements.mean - states.amplitudes(elements.rows, elements.columns) @ terms.T
        left -= objective.tower_curves(states)
        residuals = (elements.whitening(objective.choices.window) @ left.real[..., None])[..., 0]
        return verdict.advice_for(
            residuals[np.sum(residuals**2, axis=1).argmax()], Kind.OSCILLATING in problem.kinds
        )

    def conclude(
        self, packed: np.ndarray, remainders: np.ndarray, evolution: Snapshot, findings: Findings
    ) -> Outcome:
        """`packed` holds each member's `estimate`, and `remainders` each refit's `remainder`."""
        prepared, best = self._prepared, self.members[0]
        problem, ground, settings = prepared.problem, prepared.ground, prepared.problem.settings
        estimates = [Estimate.unpacked(array.copy()) for array in packed]
        # Clipped, since a refit knows none of the priors that keep a level from running off into the noise.
        reach = FURTHEST_REMAINDER * estimates[0].error[0]
        for estimate in estimates:
            estimate.sys_variance[0] += np.mean(np.clip(remainders, -reach, reach) ** 2, axis=0)
        average, listing = averaged(estimates, self.weights), self._listing
        datasets, objective = listing.datasets(), listing.linear.objective
        n_resamples = count_resamples(
            settings, ground.ensemble.n_config, len(datasets) * best.states.n_states
        )
        threshold = problem.threshold(best.choices.thresholds[Kind.ORDINARY])
        levels, thermal = matrix_levels(
            problem,
            average,
            quantities(average, [ground.ensemble], self._hidden(average)),
            [prepared.matrix.elements[i, i].name for i in range(len(prepared.matrix.labels))],
            self._signs(),
            self._slots,
            self._presence,
            places_by_kind(best.states, self._slots),
            self._phases(),
            resampled(average.part(0), [ground.ensemble], settings.seed or 0, n_resamples),
            threshold,
        )
        elements, window = objective.elements, best.choices.window
        lowest = next(level for level in levels if level.kind == Kind.ORDINARY)
        p_values = np.array([p_value(prepared, fit) for fit in self.members])
        verdict.judge_goodness(best.chi2, best.dof, float(self.weights @ p_values), self._advice(), findings)
        verdict.judge_covariance({ground.name: elements.whitenings}, findings)
        verdict.judge_spectrum(levels, findings)
        verdict.judge_wrap_around(thermal, ground.reach, settings, findings)
        if not findings.failures:
            verdict.judge_decay(lowest.energy, ground.reach, findings)
            verdict.judge_threshold(levels, threshold, RESOLUTION / np.ptp(problem.times), findings)
        covariance = CovarianceUsed(
            "diagonal" if settings.covariance == "diagonal" else "block",
            list(dict.fromkeys(whitening.method for whitening in elements.whitenings)),
            max(whitening.condition for whitening in elements.whitenings),
            float(elements.chi2_scale(window).mean()),
            objective.variance_scale(listing.linear.influence.shape[1]) if settings.finite_sample else 1.0,
            elements.redundancy,
        )
        principal = [
            dataclasses.replace(ground, name=f"λ{n}", samples=samples, scale=1.0, within_bins=None)
            for n, samples in enumerate(principal_correlators(prepared.bins, prepared.rotation))
        ]
        return Outcome(
            datasets,
            np.full(len(datasets), elements.n_points - window.early - window.late),
            covariance,
            verdict.disowned_if_failed(levels, findings),
            listing.best_form(n_resamples),
            [
                (w, self._rival(fit, estimate))
                for w, fit, estimate in zip(self.weights, self.members, estimates, strict=True)
            ],
            best_of_each_size([self._rival(self._genotype.fit(row)) for row in self._rows]),
            history_of(evolution, self._genotype.states(evolution.history)),
            self._agreement(evolution, lowest.energy, lowest.error),
            thermal=thermal,
            matrix=MatrixFacts(
                prepared.matrix.labels,
                problem.is_complex,
                problem.n_operators,
                threshold,
                listing.tower(),
                prepared.rotation.t0,
                principal,
            ),
        )
