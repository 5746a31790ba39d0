"""The operators and rates of `--preset paper` for many datasets, in plain NumPy and SciPy."""

import copy
import math
import random
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from evofit_mpi.statistics.problem import Problem


@dataclass
class Organism:
    masses: list[float]
    # For each dataset, [amplitude, index] pairs; an index is read modulo the number of masses.
    terms: list[list[list[float]]]
    fitness: float = math.inf
    changed: bool = True


class Evolution:
    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.rates, self.random = problem, problem.settings, random.Random(seed)
        shape = problem.shapes[0]
        times = shape.tmin + np.arange(shape.n_points)[:, None]
        self.forward, self.backward = times - shape.origin, shape.time_form.period - times - shape.origin
        self.weights = np.array([block.matrix for block in problem.blocks])
        self.data = problem.data.reshape(len(self.weights), -1)
        size = (self.rates.n_elite + self.rates.n_diversity) ** 2 + self.rates.n_mutants
        self.islands = [[self.founder() for _ in range(size)] for _ in range(self.rates.islands or 1)]

    def shapes(self, masses: np.ndarray) -> np.ndarray:
        return np.exp(-self.forward * masses) + np.exp(-self.backward * masses)

    def amplitudes(self, one: Organism) -> np.ndarray:
        table = np.zeros((len(one.terms), len(one.masses)))
        for row, terms in zip(table, one.terms, strict=True):
            for amplitude, index in terms:
                row[int(index) % len(one.masses)] += amplitude
        return table

    def set_from(self, one: Organism, masses: np.ndarray, table: np.ndarray) -> None:
        """Also the reduction mutation."""
        order = [n for n in np.argsort(masses) if table[:, n].any()] or [0]
        one.masses = masses[order].tolist()
        one.terms = [[[value, n] for n, value in enumerate(row) if value] for row in table[:, order].tolist()]

    def score(self, one: Organism) -> Organism:
        if one.changed:
            model = self.amplitudes(one) @ self.shapes(np.array(one.masses)).T
            chi2 = float(np.sum(((self.weights @ model[..., None])[..., 0] - self.data) ** 2))
            one.fitness = chi2 / (self.problem.n_points - len(one.masses) - sum(map(len, one.terms)))
            one.changed = False
        return one

    def local_step(self, one: Organism) -> None:
        """A few Levenberg-Marquardt steps on the log-masses, with the amplitudes projected out."""
        held, table = self.amplitudes(one) > 0, self.amplitudes(one)
        jacobian = np.zeros((*self.data.shape, len(one.masses)))

        def residuals(logs: np.ndarray) -> np.ndarray:
            masses = np.exp(np.clip(logs, -7, 2.3))
            ahead, behind = np.exp(-self.forward * masses), np.exp(-self.backward * masses)
            columns = self.weights @ (ahead + behind)
            slopes = self.weights @ (-masses * (self.forward * ahead + self.backward * behind))
            table[:] = 0
            for d, kept in enumerate(held.copy()):
                solution = np.zeros((0, 1 + len(masses)))
                while kept.any():
                    solution = np.linalg.lstsq(
                        columns[d][:, kept], np.column_stack([self.data[d], slopes[d]])
                    )[0]
                    if solution[:, 0].min() >= 0:
                        table[d, kept] = solution[:, 0]
                        break
                    kept[np.flatnonzero(kept)[solution[:, 0].argmin()]] = False
                jacobian[d] = (slopes[d] - columns[d][:, kept] @ solution[: kept.sum(), 1:]) * table[d]
            return ((columns @ table[..., None])[..., 0] - self.data).ravel()

        steps = self.rates.local_steps + 1
        fit = least_squares(
            residuals,
            np.log(one.masses),
            lambda x: jacobian.reshape(-1, len(x)).copy(),
            method="lm",
            max_nfev=steps,
        )
        residuals(fit.x)
        self.set_from(one, np.exp(np.clip(fit.x, -7, 2.3)), table)

    def resize(self, one: Organism, grow: bool) -> None:
        masses, table, draw = np.array(one.masses), self.amplitudes(one), self.random
        if grow and len(masses) < self.rates.max_states:
            shares = np.array([0.5 * draw.random() * (draw.random() < 0.5) for _ in table])
            shares[draw.randrange(len(table))] = 0.5 * draw.random()
            shares *= np.count_nonzero(table, axis=1) < self.rates.max_terms
            table = np.column_stack([table * (1 - shares[:, None]), shares * table.sum(axis=1)])
            masses = np.append(masses, min(draw.choice(one.masses) * math.exp(2 * draw.random() - 1), 10))
        elif not grow and len(masses) > 1:
            gone = draw.randrange(len(masses))
            table[:, np.argsort(np.abs(masses - masses[gone]), kind="stable")[1]] += table[:, gone]
            table[:, gone] = 0
        self.set_from(one, masses, table)

    def founder(self) -> Organism:
        one = Organism(
            [0.03 * 130 ** self.random.random()], [[[0.5 + self.random.random(), 0]] for _ in self.data]
        )
        for _ in range(self.random.randrange(6)):
            self.resize(one, True)
        return self.score(one)

    def mutate(self, one: Organism, targeted: bool) -> None:
        rates, draw, before = (
            self.rates,
            self.random,
            (one.masses[:], [[t[:] for t in ts] for ts in one.terms]),
        )
        resized = draw.random() < (
            0.8 if targeted else rates.p_len * (1 - math.exp(-rates.alpha_len * one.fitness))
        )
        if resized:
            self.resize(one, draw.random() < (0.6 if targeted else 1 / len(one.masses)))
        if draw.random() < rates.p_parm:
            sigma = rates.sigma_parm * (1 - math.exp(-rates.alpha_parm * one.fitness))
            one.masses = [
                new if 0 < (new := mass + draw.gauss(0, sigma)) < 10 else mass for mass in one.masses
            ]
            for term in (term for terms in one.terms for term in terms):
                term[0] = new if (new := term[0] + draw.gauss(0, sigma)) > 0 else term[0]
        terms = draw.choice(one.terms)
        if draw.random() < rates.p_term and terms:
            if draw.random() < 0.5 and len(terms) > 1:
                removed = terms.pop(draw.randrange(len(terms)))
                terms[0][0] += removed[0]
            elif len(terms) < rates.max_terms:
                terms[0][0] /= 2
                terms.append([terms[0][0], draw.randrange(len(one.masses))])
        for term in terms if draw.random() < rates.p_index else ():
            term[1] = int(term[1]) ^ sum(1 << bit for bit in range(4) if draw.random() < rates.p_bit)
        if draw.random() < rates.p_permute:
            i, j = draw.randrange(len(one.masses)), draw.randrange(len(one.masses))
            one.masses[i], one.masses[j] = one.masses[j], one.masses[i]
        if draw.random() < rates.p_reduce:
            self.set_from(one, np.array(one.masses), self.amplitudes(one))
        if targeted or resized or draw.random() < rates.p_local:
            self.local_step(one)
        one.changed |= before != (one.masses, one.terms)

    def blend(self, a: float, b: float) -> float:
        value = b + self.random.uniform(-self.rates.delta, 1 + self.rates.delta) * (a - b)
        return value if value > 0 else a

    def cross(self, first: list, second: list, limit: int) -> list:  # type: ignore[type-arg]
        draw, tail = self.random, max(first, second, key=len)[min(len(first), len(second)) :]
        if draw.random() < self.rates.p_list_crossover:
            picked = [item for item in first + second if draw.random() < 0.5][:limit] or first
            chosen = (
                picked
                if draw.random() < 0.5
                else [draw.choice(p) for p in zip(first, second, strict=False)] + tail
            )
            return [copy.copy(item) for item in chosen]
        child = []
        for a, b in zip(first, second, strict=False):
            mask = (1 << draw.randrange(5)) - 1
            child.append(
                [self.blend(a[0], b[0]), int(a[1]) & ~mask | int(b[1]) & mask]
                if isinstance(a, list)
                else self.blend(a, b)
            )
        return child + [copy.copy(item) for item in tail]

    def breed(self, first: Organism, second: Organism) -> Organism:
        if first is second:
            return Organism(
                first.masses[:], [[t[:] for t in terms] for terms in first.terms], first.fitness, False
            )
        terms = [
            self.cross(a, b, self.rates.max_terms) for a, b in zip(first.terms, second.terms, strict=True)
        ]
        masses = self.cross(first.masses, second.masses, self.rates.max_states)
        return Organism(masses, terms, (first.fitness + second.fitness) / 2)

    def step(self) -> None:
        rates, draw = self.rates, self.random
        for i, population in enumerate(self.islands):
            population.sort(key=lambda one: one.fitness)
            if draw.random() < rates.p_mig:
                population[-1] = draw.choice(draw.choice(self.islands))
            parents = population[: rates.n_elite] + draw.choices(population, k=rates.n_diversity)
            children = [self.breed(a, b) for a in parents for b in parents]
            mutants = [
                self.breed(one, one) for one in draw.choices(parents[: rates.n_elite], k=rates.n_mutants)
            ]
            for n, one in enumerate(children[1:] + mutants, 1):
                self.mutate(one, n >= len(children))
            self.islands[i] = [self.score(one) for one in children + mutants]

    def best(self) -> Organism:
        return min((one for population in self.islands for one in population), key=lambda one: one.fitness)
