"""Partition and merge: evolve subsets of the correlators, then stitch their genotypes together."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..kernels.layout import WANTS_RECOUPLING
from ..kernels.organisms import to_form, to_organism
from ..model.form import Form
from ..parallel import Team
from ..seeds import Purpose, key
from ..statistics.problem import Problem
from .archipelago import evolve_alone
from .rates import make_rates

SUBSET_GENERATIONS = 6
# Each gives one stitched organism: states whose energies differ by less than this share are taken as one.
MATCHING_TOLERANCES = (0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3)


def stitch(parts: Sequence[Form], tolerance: float, max_states: int) -> Form:
    """One form for all datasets. The closest states merge first, as far as the tolerance or the limit demand."""
    energy = np.concatenate([p.energy for p in parts])
    kind = np.concatenate([p.kind for p in parts])
    amplitude = np.zeros((sum(len(part.amplitude) for part in parts), len(energy)))
    row = column = 0
    for part in parts:
        amplitude[row : row + len(part.amplitude), column : column + part.n_states] = part.amplitude
        row, column = row + len(part.amplitude), column + part.n_states
    form = Form(energy, kind, amplitude)
    while form.n_states > 1:
        distance = np.abs(np.log(form.energy[:, None] / form.energy))
        held = form.amplitude != 0
        # States that one dataset holds side by side are known to differ.
        distance += 10.0 * (held.T @ held) + 100.0 * (form.kind[:, None] != form.kind)
        np.fill_diagonal(distance, np.inf)
        kept, gone = np.unravel_index(distance.argmin(), distance.shape)
        if distance[kept, gone] > tolerance and form.n_states <= max_states:
            break
        form.energy[kept] = np.average(form.energy[[kept, gone]], weights=held.sum(axis=0)[[kept, gone]])
        form.amplitude[:, kept] += form.amplitude[:, gone]
        form = form.take(np.arange(form.n_states) != gone)
    return form.reduced()


def merged_settlers(team: Team, problem: Problem) -> list[np.ndarray]:
    """Founders for the evolution on all correlators; none unless the settings ask for a partition."""
    settings, n_datasets = problem.settings, len(problem.datasets)
    if not 0 < settings.partition < n_datasets:
        return []
    brief = dataclasses.replace(settings, islands=1, generations=SUBSET_GENERATIONS)

    def evolve_subset(first: int) -> Form:
        subset = Problem(problem.datasets[first : first + settings.partition], brief)
        seed = key(settings.seed or 0, Purpose.PARTITION, first)
        return to_form(evolve_alone(subset, make_rates(subset), seed)).reduced()

    parts = team.map(evolve_subset, range(0, n_datasets, settings.partition))
    forms = [stitch(parts, tolerance, settings.most_states) for tolerance in MATCHING_TOLERANCES]
    return [to_organism(form, WANTS_RECOUPLING) for form in forms if form.n_states and problem.dof(form) > 0]
