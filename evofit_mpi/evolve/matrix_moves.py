"""How one fit of a matrix leads to another, and how the two compare."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ..model.factorised import Factorised
from ..model.terms import Kind
from ..statistics.ladder_fit import TEMPERING
from ..statistics.matrix_fit import MatrixFit, Objective, fitted
from ..statistics.matrix_problem import Choices, MatrixProblem
from ..statistics.points import Window

# A state of rank one gains about this much in χ² for each of its parameters from noise alone.
CHANCE_GAIN = 2.0
# A level that hides among the others is sought from these places in their order.
HIDING_PLACES = 0.5, 0.2, 0.8
# Energies closer than this over the length of the window look alike.
RESOLUTION = 3.0
# An operator that decays this much faster than the tower's lowest state is not expected to see a level below it.
FAR_ABOVE = 1.0
# A new state needs this many steps to find its place, before the weakest is taken out.
SETTLING_STEPS = 12
# A refit that gains less than this is the same fit.
LEAST_GAIN = 0.5


class Scoring:
    """-2 ln of the posterior probability. `anchors` are one good fit in each basis.

    N operators are expected to see N levels of about unit strength. So the prior odds of each of those levels
    offset what a typical level's parameters cost. χ² in one basis says nothing about χ² in another, so each
    basis is measured from its anchor. Scores are tempered by the number of elements, as those of many correlators are.
    """

    def __init__(self, problem: MatrixProblem, anchors: list[MatrixFit]) -> None:
        self.problem, self._offsets = problem, np.zeros(len(problem.bases))
        self._temperature = len(problem.bases[0].elements.rows) ** TEMPERING
        self._odds = anchors[0].occam / anchors[0].states.n_states
        self._offsets[: len(anchors)] = [
            self._temperature * (self(anchor) - self(anchors[0])) for anchor in anchors
        ]

    def __call__(self, fit: MatrixFit | None) -> float:
        problem = self.problem
        if fit is None or (n_levels := int(np.sum(fit.states.kind == Kind.ORDINARY))) > problem.most_levels:
            return np.inf
        states, levels = fit.states, fit.states.kind == Kind.ORDINARY
        n_parameters = problem.n_operators * (1 + problem.is_complex) + 1
        threshold = problem.threshold(fit.choices.thresholds[Kind.ORDINARY])
        n_too_heavy = int(np.sum(problem.rough_energies > threshold + FAR_ABOVE))
        expected = min(n_levels, problem.n_operators - n_too_heavy)
        expected += len(np.intersect1d(states.energy[states.kind == Kind.WRAP_AROUND], problem.wrap_energies))
        length = problem.times[-1] - problem.times[0]
        lowest, highest = states.energy[levels][[0, -1]]
        # A term that the window cannot tell from the lowest level is a level, unless the hadrons say otherwise.
        wraps = states.energy[states.kind == Kind.WRAP_AROUND]
        if not problem.wrap_energies and (wraps > max(lowest - RESOLUTION / length, lowest / 2)).any():
            return np.inf
        # Poisson's law, at an unknown density, for no further state below the threshold; and a level and a tower
        # that the window cannot tell apart are one thing. Both count once for each element, since the
        # likelihood gives every element a tower of its own, and so overrates what it knows of the threshold.
        emptiness = np.log(threshold - lowest + RESOLUTION / length)
        emptiness += np.log(np.hypot(1, 1 / (length * (threshold - highest))))
        prior = (
            -self._odds * expected
            + np.sum(np.log(states.strength[levels]) ** 2)
            + CHANCE_GAIN * n_parameters * (states.n_states - expected)
            + problem.n_operators * (problem.n_operators + 1) * emptiness
        )
        return float(fit.misfit + prior - self._offsets[fit.choices.basis]) / self._temperature


Shift = Callable[[Choices, int], Choices]


def _threshold(kind: Kind) -> Shift:
    def shift(choices: Choices, by: int) -> Choices:
        ordinary, oscillating = choices.thresholds
        moved = (ordinary + by, oscillating) if kind == Kind.ORDINARY else (ordinary, oscillating + by)
        return dataclasses.replace(choices, thresholds=moved)

    return shift


def shifts(problem: MatrixProblem) -> list[Shift]:
    """One for each choice that can move along a line."""
    return [
        *map(_threshold, problem.towers),
        lambda c, by: dataclasses.replace(c, pivot=c.pivot + by),
        lambda c, by: dataclasses.replace(c, window=Window(c.window.early + by, c.window.late)),
        lambda c, by: dataclasses.replace(c, window=Window(c.window.early, c.window.late + by)),
    ]


def nearby_choices(problem: MatrixProblem, choices: Choices) -> Iterator[Choices]:
    nearby = [shift(choices, by) for shift in shifts(problem) for by in (1, -1)]
    nearby += [dataclasses.replace(choices, basis=b) for b in range(len(problem.bases)) if b != choices.basis]
    return filter(problem.allows, nearby)


def refitted(problem: MatrixProblem, fit: MatrixFit, choices: Choices) -> MatrixFit | None:
    return fitted(problem, dataclasses.replace(fit, choices=choices)) if problem.allows(choices) else None


def without_state(problem: MatrixProblem, fit: MatrixFit, state: int) -> MatrixFit | None:
    return fitted(
        problem, dataclasses.replace(fit, states=fit.states.take(np.arange(fit.states.n_states) != state))
    )


def _weakest_level(objective: Objective, states: Factorised, rank: int) -> int:
    levels = np.flatnonzero(states.kind == Kind.ORDINARY)
    return int(levels[np.argsort(objective.significance(states)[levels])[min(rank, len(levels) - 1)]])


def with_state(
    problem: MatrixProblem, fit: MatrixFit, energy: float, kind: Kind, n_levels: int, rank: int = 0
) -> MatrixFit | None:
    """With a new state. If the levels then number more than `n_levels`, the weakest goes, or that of this `rank`."""
    objective = Objective(problem, fit.choices, fit.tower)
    from_principal = objective.basis.from_principal
    try:
        states = objective.with_likeliest_state(fit.states.transformed(from_principal), energy, kind)
        if np.sum(states.kind == Kind.ORDINARY) > n_levels:
            states = objective.minimum(states, SETTLING_STEPS)
        if np.sum(states.kind == Kind.ORDINARY) > n_levels:
            states = states.take(np.arange(states.n_states) != _weakest_level(objective, states, rank))
    except np.linalg.LinAlgError:
        return None
    return fitted(problem, dataclasses.replace(fit, states=states.transformed(np.linalg.inv(from_principal))))


def with_hidden_level(problem: MatrixProblem, fit: MatrixFit, place: float) -> MatrixFit | None:
    """A level whose overlaps are nearly a combination of the others' is in no start. It is found from their midst."""
    levels = fit.states.energy[fit.states.kind == Kind.ORDINARY]
    if not 1 < len(levels) < problem.most_levels:
        return None
    middle = 1 + int(place * (len(levels) - 1))
    return with_state(
        problem, fit, levels[middle - 1 : middle + 1].mean(), Kind.ORDINARY, problem.most_levels
    )


def with_top_level_lowered(problem: MatrixProblem, fit: MatrixFit, energy: float) -> MatrixFit | None:
    """A level that the operators hardly see hides among the others, while a state of the tower takes its place."""
    levels, energies = np.flatnonzero(fit.states.kind == Kind.ORDINARY), fit.states.energy.copy()
    energies[levels[-1]] = energy
    place = problem.place_above(energies[levels].max() + 2 * problem.spacing)
    lowered = _threshold(Kind.ORDINARY)(fit.choices, min(place - fit.choices.thresholds[Kind.ORDINARY], 0))
    # Weaker, since it will last longer.
    overlap = fit.states.overlap * np.exp(2 * np.minimum(energies - fit.states.energy, 0.0))
    states = dataclasses.replace(fit.states, energy=energies, overlap=overlap)
    return fitted(problem, dataclasses.replace(fit, choices=lowered, states=states))


def with_wrap_around(problem: MatrixProblem, fit: MatrixFit, energy: float) -> MatrixFit | None:
    """Such a term shows at the last slices, so the window takes them in."""
    whole = dataclasses.replace(fit.choices, window=Window(fit.choices.window.early))
    return with_state(
        problem,
        dataclasses.replace(fit, choices=whole),
        problem.wrap_energy_near(energy),
        Kind.WRAP_AROUND,
        problem.most_levels,
    )


def with_ground_as_constant(problem: MatrixProblem, fit: MatrixFit) -> MatrixFit | None:
    """A strong wrap-around term draws a level down to itself. The highest level is then missing."""
    states, threshold = fit.states, problem.threshold(fit.choices.thresholds[Kind.ORDINARY])
    lowest = np.arange(states.n_states) == states.form.ground
    light = problem.wrap_energy_near(0.0)
    if states.energy[lowest] > (problem.ground + light) / 2 or np.sum(states.kind == Kind.ORDINARY) < 2:
        return None
    energy, kind = np.where(lowest, light, states.energy), np.where(lowest, Kind.WRAP_AROUND, states.kind)
    overlap = states.overlap / np.sqrt(problem.strength_scale(energy, kind)) ** lowest
    choices = _threshold(Kind.ORDINARY)(
        dataclasses.replace(fit.choices, window=Window(fit.choices.window.early)), 3
    )
    start = dataclasses.replace(fit, choices=choices, states=Factorised(energy, kind, states.sign, overlap))
    return with_state(problem, start, threshold, Kind.ORDINARY, problem.most_levels)


def descended(scoring: Scoring, fit: MatrixFit, tell: Callable[[int], None]) -> MatrixFit:
    """After walking along each choice, and adding constants and levels, for as long as the score falls."""
    problem, tried = scoring.problem, itertools.count(1)

    def improved(other: MatrixFit | None) -> bool:
        nonlocal fit
        tell(next(tried))
        if other is None or scoring(other) >= scoring(fit):
            return False
        fit = other
        return True

    if fit.choices.window.late:
        improved(
            refitted(problem, fit, dataclasses.replace(fit.choices, window=Window(fit.choices.window.early)))
        )
    improved(with_ground_as_constant(problem, fit))
    for energy in problem.wrap_energies or [0.0]:
        while improved(with_wrap_around(problem, fit, energy)):
            pass
    before = np.inf
    while scoring(fit) < before - LEAST_GAIN:
        before = scoring(fit)
        for shift in shifts(problem):
            for by in (1, -1):
                start = fit
                while improved(refitted(problem, fit, shift(fit.choices, by))):
                    pass
                if fit is not start:
                    break
        for place in HIDING_PLACES:
            if improved(with_hidden_level(problem, fit, place)):
                break
    # A constant may have stood in for a tower that was out of place.
    while fit.states.kind[0] == Kind.WRAP_AROUND and improved(without_state(problem, fit, 0)):
        pass
    return fit


def mutant(problem: MatrixProblem, fit: MatrixFit, random: np.random.Generator) -> MatrixFit | None:
    states, (move, where, rank) = fit.states, random.random(3)
    if move < 0.1 and (relabelled := with_ground_as_constant(problem, fit)):
        return relabelled
    levels, kind = states.energy[states.kind == Kind.ORDINARY], Kind(random.choice(problem.towers))
    threshold = problem.threshold(fit.choices.thresholds[kind])
    edges = np.r_[levels[0] - problem.spacing / 2, levels, threshold]
    among_levels = float(np.interp(where * (len(edges) - 1), np.arange(len(edges)), edges))
    if move < 0.25:
        shift = shifts(problem)[random.integers(len(shifts(problem)))]
        return refitted(problem, fit, shift(fit.choices, int(random.choice([-2, -1, 1, 2]))))
    if move < 0.3:
        # Counted from the top, and mostly there.
        return without_state(problem, fit, states.n_states - 1 - int(where**2 * states.n_states))
    if move < 0.35:
        return with_wrap_around(problem, fit, max(1.5 * where - 0.6, 0.0) * levels[0])
    if move < 0.5:
        raised = _threshold(kind)(fit.choices, 1 + int(3 * where))
        if not problem.allows(raised):
            return None
        return with_state(
            problem, dataclasses.replace(fit, choices=raised), threshold, kind, problem.most_levels
        )
    if move < 0.7:
        return with_top_level_lowered(problem, fit, among_levels)
    room = (
        problem.most_levels if move < 0.8 else min(max(len(levels), problem.n_operators), problem.most_levels)
    )
    return with_state(problem, fit, among_levels, kind, room, int(3 * rank**2))
