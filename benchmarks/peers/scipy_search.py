"""Searches for unknown couplings with SciPy alone, on evofit's whitening and fitness."""

import math
import time

import numpy as np
from scipy.optimize import differential_evolution, least_squares, nnls

from ..search.searching import Search

# Log-energies; generous bounds, and two more states than there are, as someone who cannot know would choose.
LOW, HIGH, N_START = math.log(0.05), math.log(4.0), 10


class _Model:
    """Amplitudes by non-negative least squares, energies by `least_squares` with Kaufman's Jacobian."""

    def __init__(self, search: Search) -> None:
        problem = search.problem
        self.search, self.steps = search, np.arange(1, problem.shapes[0].n_points + 1)[:, None]
        self.weights = np.array([block.matrix for block in problem.blocks])
        self.data = problem.data.reshape(len(self.weights), -1)

    def solve(self, logs: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        columns = self.weights @ np.exp(-self.steps * np.exp(logs))
        amplitudes = np.zeros(allowed.shape)
        for d, held in enumerate(allowed):
            if held.any():
                amplitudes[d, held] = nnls(columns[d][:, held], self.data[d], maxiter=1000)[0]
        return columns, amplitudes, (columns @ amplitudes[..., None])[..., 0] - self.data

    def minimise(self, logs: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        last: dict[bytes, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

        def solved(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            if x.tobytes() not in last:
                last.clear()
                last[x.tobytes()] = self.solve(np.clip(x, -8, 3), allowed)
            return last[x.tobytes()]

        def jacobian(x: np.ndarray) -> np.ndarray:
            columns, amplitudes, _ = solved(x)
            rate = self.steps * np.exp(np.clip(x, -8, 3))
            slopes = self.weights @ (-rate * np.exp(-rate)) * amplitudes[:, None]
            for d, held in enumerate(amplitudes > 0):
                q = np.linalg.qr(columns[d][:, held])[0]
                slopes[d] -= q @ (q.T @ slopes[d])
            return slopes.reshape(-1, len(x))

        fit = least_squares(
            lambda x: solved(x)[2].ravel(), logs, jacobian, method="lm", ftol=1e-5, max_nfev=100
        )
        held = solved(fit.x)[1] > 0
        used = held.any(axis=0)
        cost = self.search.cost(2 * fit.cost, int(held.sum()), int(used.sum()))
        return np.clip(fit.x, -8, 3)[used], held[:, used], cost

    def without_weak_terms(self, logs: np.ndarray) -> np.ndarray:
        """Greedy backward elimination in each dataset, at fixed energies."""
        columns, amplitudes, _ = self.solve(logs, np.ones((len(self.data), len(logs)), bool))
        allowed = amplitudes > 0
        for d, held in enumerate(allowed):
            while held.sum() > 1:
                inverse = np.linalg.pinv(columns[d][:, held])
                gains = (inverse @ self.data[d]) ** 2 / (inverse**2).sum(axis=1)
                if self.search.chi2_scale * gains.min() > self.search.term_cost:
                    break
                held[np.flatnonzero(held)[gains.argmin()]] = False
        return allowed

    def descend(self, logs: np.ndarray) -> tuple[np.ndarray, float]:
        logs, _, _ = self.minimise(logs, np.ones((len(self.data), len(logs)), bool))
        logs, _, cost = self.minimise(logs, self.without_weak_terms(logs))
        return np.sort(logs), cost

    def prune(self, logs: np.ndarray) -> float:
        """Fit, then drop states, the most crowded first, for as long as that lowers the cost."""
        logs, cost = self.descend(logs)
        while cost > self.search.target and len(logs) > 1:
            gaps = np.minimum(np.diff(logs, prepend=-np.inf), np.diff(logs, append=np.inf))
            trials = (self.descend(np.delete(logs, n)) for n in np.argsort(gaps))
            better = next((trial for trial in trials if trial[1] < cost - 1e-3), None)
            if better is None:
                break
            logs, cost = better
        return cost


def multi_start(search: Search, seed: int, limit: float) -> float:
    """Seconds until the target is reached; infinite beyond the limit."""
    model, random, start = _Model(search), np.random.default_rng(seed), time.perf_counter()
    while time.perf_counter() - start < limit:
        if model.prune(np.sort(random.uniform(LOW, HIGH, N_START))) <= search.target:
            return time.perf_counter() - start
    return math.inf


def differential(search: Search, seed: int, limit: float) -> float:
    """`differential_evolution` on the energies, whose best is polished and pruned every tenth generation."""
    model, start, reached = _Model(search), time.perf_counter(), [math.inf]
    everything = np.ones((len(model.data), N_START), bool)

    def check(intermediate_result):  # type: ignore[no-untyped-def]
        if intermediate_result.nit % 10 == 0 and model.prune(np.sort(intermediate_result.x)) <= search.target:
            reached[0] = time.perf_counter() - start
        return reached[0] < math.inf or time.perf_counter() - start > limit

    differential_evolution(
        lambda logs: np.sum(model.solve(logs, everything)[2] ** 2),
        [(LOW, HIGH)] * N_START,
        popsize=8,
        tol=0,
        maxiter=10**6,
        rng=seed,
        callback=check,
        polish=False,
    )
    return reached[0]
