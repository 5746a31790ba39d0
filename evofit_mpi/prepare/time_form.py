"""The time form of a correlator stored without its second half: exp, or folded cosh or sinh?"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..kernels.solver import Form, Solver
from ..settings import Settings
from .dataset import Dataset
from .scouting import Scouted, scout

# The χ² by which one time form must beat another.
DECISIVE = 9.0
# A period that the layout of the file does not suggest is one guess among many.
DECISIVE_FOR_ODD_PERIOD = 16.0


@dataclass(frozen=True)
class TimeForm:
    model: str
    period: int | None
    reason: str
    # False where a rival that would change the energies fits about as well.
    settled: bool = True


def _cost(trial: Dataset, like: Scouted, starts: list[Form], state_cost: float) -> float:
    problem = like.problem
    solver = Solver([trial.shape()], [problem.blocks[0].matrix], problem.settings.min_energy, problem.settings.max_energy)
    fits = solver.fit(problem.data, starts, steps=20, tolerance=1e-3)
    return float(np.min(problem.chi2_scale * fits.chi2 + state_cost * np.count_nonzero(fits.amplitude, axis=(1, 2))))


def _costs(late: Dataset, settings: Settings, last: int) -> dict[tuple[str, int | None], float]:
    """The information criterion of every time form that the settings leave open."""
    usual, model = settings.period or 2 * last, settings.model
    forms: list[tuple[str, int | None]] = [(model or "cosh", usual), *([("exp", None)] if model is None else [])]
    scouts = [scout(dataclasses.replace(late, model=m, period=p), settings) for m, p in forms]
    costs = {form: found.cost for form, found in zip(forms, scouts, strict=True)}
    starts = [found.form for found in scouts]
    # The wrong time form makes up for itself with a spurious lowest state.
    starts += [form.take(np.arange(1, form.n_states)) for form in starts if form.n_states > 1]
    state_cost = scouts[0].problem.settings.term_cost + 2.0

    def add(model: str, period: int) -> None:
        if (model, period) not in costs:
            trial = dataclasses.replace(late, model=model, period=period)
            costs[model, period] = _cost(trial, scouts[0], starts, state_cost)

    for period in [usual] if settings.period else [usual, usual + 1, usual + 2]:
        for kind in [model] if model else ["cosh", "sinh"]:
            add(kind, period)
    if settings.period is None and min(costs.values()) + DECISIVE_FOR_ODD_PERIOD > 2 * scouts[0].problem.n_points / 3:
        for period in range(usual + 4, 2 * usual, 2 * max(1, last // 32)):
            add(model or "cosh", period)
    return costs


def infer_time_form(dataset: Dataset, settings: Settings) -> TimeForm:
    """`dataset` has its window where the signal is."""
    last = int(dataset.times[-1])
    usual = settings.period or 2 * last
    expected = (settings.model or "cosh", usual) if settings.model or settings.period else ("exp", None)
    if dataset.tmax < 0.6 * last or dataset.n_slices < 4:
        return TimeForm(*expected, "the signal ends before a backward state could show")
    start = max(dataset.tmin, min(dataset.tmin + dataset.n_slices // 4, dataset.tmax - 7))
    costs = _costs(dataclasses.replace(dataset, tmin=start, signed=True, oscillating=True), settings, last)

    def handicap(form: tuple[str, int | None]) -> float:
        if form[1] is None or (form[1] == usual and form[0] == (settings.model or "cosh")):
            return 0.0 if form == expected else DECISIVE / 2
        return DECISIVE if form[1] <= usual + 2 and form[1] % 2 == 0 else DECISIVE_FOR_ODD_PERIOD

    best = min(costs, key=lambda form: costs[form] + handicap(form))
    rival = (settings.model or "cosh", usual) if best[1] is None else ("exp", None)
    if rival not in costs:
        return TimeForm(*best, "the period that fits the last slices best", best[1] <= usual + 2 if best[1] else True)
    lead = costs[rival] - costs[best]
    odd = best[1] is not None and best[1] > usual + 2
    name = "exp" if rival[1] is None else f"{rival[0]} with period {rival[1]}"
    if lead < DECISIVE:
        # A backward state that the data cannot see still matters if the signal reaches the last slices.
        matters = dataset.tmax == last and abs(dataset.mean[-1]) > 3 * dataset.error[-1]
        return TimeForm(*best, f"{name} fits about as well", not matters and (best[1] is None or best == expected))
    return TimeForm(*best, f"{name} fits the last slices worse, by {lead:.3g} in χ²", not odd)
