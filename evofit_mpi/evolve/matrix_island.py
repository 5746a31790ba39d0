"""An island whose organisms are whole fits of a matrix."""

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from ..kernels.layout import CHI2, COST, DOF, N_STATES
from ..model.factorised import Factorised
from ..statistics.matrix_fit import MatrixFit, fitted
from ..statistics.matrix_problem import Choices
from ..statistics.points import Window
from .matrix_moves import LEAST_GAIN, Scoring, mutant

POPULATION, CHILDREN, CROSSING = 8, 2, 0.15
_N_CHOICES = 6
_CHOICES = slice(N_STATES + 1, N_STATES + 1 + _N_CHOICES)


class Genotype:
    """A fit as one row of numbers, so that it travels through MPI and HDF5 as it is."""

    def __init__(self, scoring: Scoring) -> None:
        problem = scoring.problem
        self.scoring, self.room = scoring, problem.most_levels * len(problem.kinds)
        # Beside its levels, a fit has room for as many states of each other kind.
        self._size, self._is_complex = problem.n_operators, problem.is_complex
        # The misfit and its Occam factor, then the sizes of the tower.
        self._sizes = slice(_CHOICES.stop, _CHOICES.stop + 4)
        self.width = self._sizes.stop + self.room * (4 + self._size * (1 + self._is_complex))

    def row(self, fit: MatrixFit | None) -> np.ndarray:
        """With an infinite cost for no fit."""
        row = np.zeros(self.width)
        row[COST] = self.scoring(fit) if fit and fit.states.n_states <= self.room else np.inf
        if fit and np.isfinite(row[COST]):
            states, choices = fit.states, fit.choices
            row[CHI2], row[DOF], row[N_STATES] = fit.chi2, fit.dof, states.n_states
            row[_CHOICES] = choices.basis, *choices.window, *choices.thresholds, choices.pivot
            row[self._sizes] = fit.misfit, fit.occam, *fit.tower
            parts = [states.overlap.real] + [states.overlap.imag] * self._is_complex
            self.states(row)[:, : states.n_states] = np.vstack(
                [states.energy, states.kind, states.sign, fit.error, *parts]
            )
        return row

    def states(self, rows: np.ndarray) -> np.ndarray:
        """[..., gene, state]: the energy, the kind, the sign, the energy's error, then the overlaps."""
        return rows[..., self._sizes.stop :].reshape(*rows.shape[:-1], -1, self.room)

    def fit(self, row: np.ndarray) -> MatrixFit:
        basis, early, late, ordinary, oscillating, pivot = map(int, row[_CHOICES])
        genes, (misfit, occam, *tower) = self.states(row)[:, : int(row[N_STATES])].copy(), row[self._sizes]
        overlap = genes[4 : 4 + self._size] + 1j * genes[4 + self._size :] if self._is_complex else genes[4:]
        return MatrixFit(
            Choices(basis, Window(early, late), (ordinary, oscillating), pivot),
            Factorised(genes[0], genes[1].astype(int), genes[2], overlap),
            np.array(tower),
            row[CHI2],
            int(row[DOF]),
            misfit,
            occam,
            genes[3],
        )

    def same_minimum(self, first: np.ndarray, second: np.ndarray) -> bool:
        if first[N_STATES] != second[N_STATES] or (first[_CHOICES] != second[_CHOICES]).any():
            return False
        ours, theirs = self.states(first), self.states(second)
        return bool((np.abs(ours[0] - theirs[0]) <= np.maximum(ours[3], theirs[3])).all())

    def distinct(self, rows: Iterable[np.ndarray]) -> list[np.ndarray]:
        """Fittest first. Of two rows at one minimum the earlier stays, unless the later is clearly better."""
        kept: list[np.ndarray] = []
        for row in rows:
            if np.isfinite(row[COST]):
                twin = next((i for i, other in enumerate(kept) if self.same_minimum(row, other)), None)
                if twin is None:
                    kept.append(row)
                elif row[COST] < kept[twin][COST] - LEAST_GAIN:
                    kept[twin] = row
        return sorted(kept, key=lambda row: row[COST])


class MatrixIsland:
    """Its random stream follows from `key` and the generation, so a checkpoint needs no random state."""

    def __init__(self, genotype: Genotype, anchor: MatrixFit, starts: Sequence[Factorised], key: int) -> None:
        """The founders are the anchor, and fits from the `starts` that other reference times give."""
        self._genotype, self._anchor, self._starts, self._key = genotype, anchor, starts, key
        self.population = np.tile(genotype.row(None), (POPULATION, 1))
        # The population never loses a fit but to a better one, so it is its own archive.
        self.archive = self.population

    @property
    def best(self) -> np.ndarray:
        return self.population[0]

    def _admit(self, rows: Iterable[np.ndarray]) -> None:
        kept = np.array(self._genotype.distinct([*self.population, *rows])[:POPULATION])
        self.population[:] = self._genotype.row(None)
        self.population[: len(kept)] = kept

    def take_in(self, migrant: np.ndarray) -> None:
        self._admit([migrant])

    def _parent(self, random: np.random.Generator) -> MatrixFit:
        alive = np.isfinite(self.population[:, COST]).sum()
        return self._genotype.fit(self.population[int(alive * random.random() ** 3)])

    def step(self, generation: int, settlers: Sequence[np.ndarray] = ()) -> None:
        genotype, problem = self._genotype, self._genotype.scoring.problem
        if generation == 0:
            founders = [
                fitted(problem, dataclasses.replace(self._anchor, states=start)) for start in self._starts
            ]
            self._admit([*map(genotype.row, [self._anchor, *founders]), *settlers])
            return
        for number in range(CHILDREN):
            # A stream for each child, so that one changed decision does not change all that follow.
            random = np.random.default_rng([self._key, generation, number])
            parent = self._parent(random)
            if random.random() < CROSSING and problem.settings.crossover:
                parent = dataclasses.replace(parent, choices=self._parent(random).choices)
            self._admit([genotype.row(mutant(problem, parent, random))])
