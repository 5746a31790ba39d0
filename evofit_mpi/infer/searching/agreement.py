"""How well the islands agree."""

from dataclasses import dataclass

import numpy as np

from ...evolve.archipelago import Snapshot
from ...evolve.polishing import polish
from ...kernels.layout import COST, FORM
from ...model.form import Form
from ...statistics.problem import Problem
from .listed_fit import ListedFit


@dataclass(frozen=True)
class IslandBest:
    fitness: float
    form: Form
    chi2: float
    dof: int


@dataclass(frozen=True)
class Agreement:
    same_form: int
    same_ground_state: int
    best: list[IslandBest]


def island_agreement(problem: Problem, evolution: Snapshot, best: ListedFit) -> Agreement:
    bests = evolution.history[:, -1]
    forms, chi2 = polish(problem, bests)
    ground = best.form.ground
    distances = [np.abs(form.energy - best.form.energy[ground]).min(initial=np.inf) for form in forms]
    return Agreement(
        int(np.sum(bests[:, FORM] == bests[bests[:, COST].argmin(), FORM])),
        int(np.sum(np.array(distances) <= best.error[ground])),
        [
            IslandBest(-organism[COST], form, value, problem.dof(form))
            for organism, form, value in zip(bests, forms, chi2, strict=True)
        ],
    )
