"""The final fit, and the scan of rival forms over the windows."""

import numpy as np

from ..evolve.archipelago import Snapshot
from ..kernels.layout import COST, FORM, N_STATES
from ..kernels.organisms import to_form
from ..kernels.solver import Form
from ..parallel import Team
from ..prepare.problem import Problem
from .rivals import Rival, assess, fitted_forms, neighbours, rivals_in_window

# Archived forms that are refitted in every window, beside the best of each size.
MOST_ARCHIVED = 6
# Each further slice left out costs a factor e^-0.5 or more, so later windows have no weight left.
MOST_CUTS = 12
FEWEST_SLICES = 5


def polish(problem: Problem, organisms: np.ndarray) -> tuple[list[Form], np.ndarray]:
    """The Levenberg-Marquardt minimum of each organism's form, and its χ²."""
    starts = [to_form(organism).reduced() for organism in organisms]
    starts = [form if form.n_states else _one_state(problem) for form in starts]
    fits = problem.solver.fit(problem.data, starts, steps=500, tolerance=1e-10)
    forms = fitted_forms(starts, fits)
    return [form if form.n_states else start for form, start in zip(forms, starts, strict=True)], fits.chi2


def _one_state(problem: Problem) -> Form:
    return Form(np.ones(1), np.zeros(1, bool), np.ones((len(problem.datasets), 1)))


def final_fit(problem: Problem, evolution: Snapshot, redundancy: float) -> Rival:
    bests = evolution.history[:, -1]
    forms, chi2 = polish(problem, bests[None, bests[:, COST].argmin()])
    return assess(problem, forms[0], chi2[0], redundancy)


def archived_forms(evolution: Snapshot, n_states: int) -> list[Form]:
    """The fittest distinct forms of all islands, and the best of each size near `n_states`."""
    organisms = evolution.archives.reshape(-1, evolution.archives.shape[-1])
    organisms = organisms[np.argsort(organisms[:, COST], kind="stable")]
    organisms = organisms[np.isfinite(organisms[:, COST])]
    distinct = np.sort(np.unique(organisms[:, FORM], return_index=True)[1])[:MOST_ARCHIVED]
    sizes, champions = np.unique(organisms[:, N_STATES], return_index=True)
    chosen = np.union1d(distinct, champions[np.abs(sizes - n_states) <= 2])
    return [to_form(organism).reduced() for organism in organisms[chosen]]


class Windows(dict[int, Problem]):
    """The problem for each number of slices left out, built when first needed."""

    def __init__(self, base: Problem) -> None:
        super().__init__({0: base})

    def __missing__(self, cut: int) -> Problem:
        self[cut] = Problem(self[0].datasets, self[0].settings, cut)
        return self[cut]


def scan_rivals(
    team: Team, windows: Windows, best: Rival, evolution: Snapshot, redundancy: float
) -> list[Rival]:
    base = windows[0]
    starts = [best.form, *archived_forms(evolution, best.form.n_states), *neighbours(best.form, base)]
    spare = min(dataset.n_slices for dataset in base.datasets) - FEWEST_SLICES
    most = max(3, round(MOST_CUTS * redundancy / len(base.datasets)))
    cuts = range(1 + (max(0, min(spare, most, MOST_CUTS)) if base.settings.tmin is None else 0))
    return [
        r
        for found in team.map(lambda cut: rivals_in_window(windows[cut], starts, redundancy), cuts)
        for r in found
    ]
