"""How well the islands agree."""

from typing import TypedDict

import numpy as np

from ...evolve.archipelago import Snapshot
from ...evolve.polishing import polish
from ...kernels.layout import COST, FORM
from ...statistics.problem import Problem
from .listed_fit import ListedFit


class IslandEntry(TypedDict):
    fitness: float | None
    chi2: float | None
    dof: int
    energies: list[float | None]
    oscillating: list[bool]


class AgreementEntry(TypedDict):
    same_form: int
    same_ground_state: int
    best: list[IslandEntry]


def island_agreement(problem: Problem, evolution: Snapshot, best: ListedFit) -> AgreementEntry:
    bests = evolution.history[:, -1]
    forms, chi2 = polish(problem, bests)
    ground = best.form.ground
    distances = [np.abs(form.energy - best.form.energy[ground]).min(initial=np.inf) for form in forms]
    return {
        "same_form": int(np.sum(bests[:, FORM] == bests[bests[:, COST].argmin(), FORM])),
        "same_ground_state": int(np.sum(np.array(distances) <= best.error[ground])),
        "best": [
            {
                "fitness": -organism[COST],
                "chi2": value,
                "dof": problem.dof(form),
                "energies": form.energy.tolist(),
                "oscillating": form.oscillating.tolist(),
            }
            for organism, form, value in zip(bests, forms, chi2, strict=True)
        ],
    }
