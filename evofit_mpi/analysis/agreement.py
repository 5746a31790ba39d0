"""How well the islands agree."""

from typing import Any

import numpy as np

from ..evolve.archipelago import Snapshot
from ..evolve.judging import polish
from ..kernels.layout import COST, FORM
from ..prepare.problem import Problem
from .rivals import Rival


def island_agreement(problem: Problem, evolution: Snapshot, best: Rival) -> dict[str, Any]:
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
                "energies": form.energy,
                "oscillating": form.oscillating,
            }
            for organism, form, value in zip(bests, forms, chi2, strict=True)
        ],
    }
