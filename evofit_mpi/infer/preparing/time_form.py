"""The time form of a correlator stored without its second half: exp, or folded cosh or sinh?"""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...kernels.solver import Solver
from ...model.form import Form
from ...model.terms import Kind, TimeForm
from ...settings import Settings
from ...statistics.dataset import Dataset
from ...statistics.goodness import single_p_value
from ..searching.wrap_around import with_wrap_around_marked
from .scouting import scout

# The χ² by which one time form must beat another.
DECISIVE = 9.0
DESCRIBED = 1e-3
# Less will do to confirm the form that was expected anyway.
DECISIVE_FOR_EXPECTED = 4.0
# A period that the layout of the file does not suggest is one guess among many.
DECISIVE_FOR_ODD_PERIOD = 16.0


@dataclass(frozen=True)
class TimeFormChoice:
    time_form: TimeForm
    reason: str
    # False where a rival that would change the energies fits about as well.
    settled: bool = True


@dataclass(frozen=True)
class _Trial:
    cost: float
    p_value: float
    # Which start won, and the ground state's energy reached from each start.
    winner: int
    grounds: np.ndarray
    ground_error: float


def _is_plausible(form: Form, most_light: int) -> bool:
    if not form.ordinary.any():
        return form.n_states > 0
    light = form.kind == Kind.WRAP_AROUND
    return bool(
        light.sum() <= most_light
        and (form.amplitude[0, light] > 0).all()
        and form.amplitude[0, form.ground] > 0
    )


def _trials(late: Dataset, settings: Settings, usual: int) -> dict[TimeForm, _Trial]:
    """The best fit in every time form that the settings leave open."""
    model = settings.model
    main = [TimeForm(model or "cosh", usual), *([TimeForm()] if model is None else [])]
    scouts = [scout(dataclasses.replace(late, time_form=form), settings) for form in main]
    problem, starts = scouts[0].problem, [found.form for found in scouts]
    # The wrong time form makes up for itself with a spurious state.
    starts += [form.take(np.arange(form.n_states) != n) for form in starts for n in range(form.n_states)]
    starts = [form for form in starts if form.n_states]

    # Few configurations support few points, and a form with a parameter for each of them cannot be ruled out.
    saturated = DECISIVE * problem.n_points / 2 if problem.n_points < late.n_slices else np.inf

    def trial(time_form: TimeForm) -> _Trial:
        shape = dataclasses.replace(late, time_form=time_form).shape()
        solver = Solver([shape], [problem.blocks[0].matrix], settings.least_searched, settings.max_energy)
        fits = solver.fit(problem.data, starts, steps=12, tolerance=1e-2)
        costs = problem.chi2_scale * fits.chi2 + DECISIVE * np.count_nonzero(fits.amplitude, axis=(1, 2))
        # Light terms can stand in for a boundary. They count where they may be expected: one, and positive.
        most_light = 1 if time_form.period in (None, usual, usual + 2) else 0
        forms = [with_wrap_around_marked(problem, form) for form in fits.forms(starts)]
        costs = np.where([_is_plausible(form, most_light) for form in forms], costs, np.inf)
        best = int(costs.argmin())
        p_value = single_p_value(problem, fits.chi2[best], problem.dof(starts[best])) * np.isfinite(
            costs[best]
        )
        grounds = np.array([form.energy[form.ground] if form.n_states else np.nan for form in forms])
        variance = np.diag(np.linalg.pinv(fits.curvature[best], 1e-14, hermitian=True))
        relative = np.sqrt(abs(variance[np.argmax(fits.energy[best] == grounds[best])]))
        return _Trial(min(float(costs[best]), saturated), p_value, best, grounds, grounds[best] * relative)

    near = [usual] if settings.period else [usual, usual + 1, usual + 2]
    forms = [
        *main,
        *(TimeForm(kind, period) for period in near for kind in ([model] if model else ["cosh", "sinh"])),
    ]
    if settings.period is None:
        forms += [
            TimeForm(model or "cosh", usual + 2 * int(1.4**i)) for i in range(3, 14, 2) if 2 * 1.4**i < usual
        ]
    trials = {form: trial(form) for form in dict.fromkeys(forms)}
    best = min(trials, key=lambda form: trials[form].cost)
    if best not in main and trials[best].p_value < DESCRIBED:
        # Starts from another time form may all be too far off.
        starts.append(scout(dataclasses.replace(late, time_form=best), settings).form)
        trials = {form: trial(form) for form in trials}
        best = min(trials, key=lambda form: trials[form].cost)
    period = best.period
    if period is not None and period > usual + 2 and trials[best].cost + DECISIVE < trials[main[-1]].cost:
        reach = (period - usual) // 2 * 2
        nearby = range(max(usual + 4, period - reach), period + reach + 1, 2)
        trials |= {TimeForm(best.name, p): trial(TimeForm(best.name, p)) for p in nearby}
    return trials


def infer_time_form(dataset: Dataset, settings: Settings) -> TimeFormChoice:
    """`dataset` has its window where the signal is."""
    last = int(dataset.times[-1])
    usual = settings.period or 2 * last
    folded = TimeForm(settings.model or "cosh", usual)
    expected = folded if settings.model or settings.period else TimeForm()
    if dataset.tmax < 0.6 * last or dataset.n_slices < 4:
        return TimeFormChoice(expected, "the signal ends before a backward state could show")
    start = max(dataset.tmin, min(dataset.tmin + dataset.n_slices // 4, dataset.tmax - 7))
    trials = _trials(dataclasses.replace(dataset, tmin=start), settings, usual)
    # Only if need be, since signed states let a wrong time form hide.
    for signed, oscillating in [(False, True), (True, True)]:
        if max(trial.p_value for trial in trials.values()) < DESCRIBED:
            trials = _trials(
                dataclasses.replace(dataset, tmin=start, signed=signed, oscillating=oscillating),
                settings,
                usual,
            )
    if max(trial.p_value for trial in trials.values()) < DESCRIBED and not settings.model:
        return TimeFormChoice(expected, "no backward state describes the last slices")

    def handicapped(form: TimeForm) -> float:
        if form.period is None or form == folded:
            return trials[form].cost + (0.0 if form == expected else DECISIVE)
        return trials[form].cost + (
            DECISIVE + 2 if form.period in (usual, usual + 2) else DECISIVE_FOR_ODD_PERIOD
        )

    best = min(trials, key=handicapped)
    if best.period is not None and best.period > usual + 2:
        return TimeFormChoice(expected, f"the last slices bend as at a boundary, or as in a {best}", False)
    rival = folded if best.period is None else TimeForm()
    if rival not in trials:
        return TimeFormChoice(best, "that period fits the last slices best")
    lead = trials[rival].cost - trials[best].cost
    if lead >= (DECISIVE_FOR_EXPECTED if best == expected else DECISIVE):
        return TimeFormChoice(best, f"{rival} fits the last slices worse, by {lead:.3g} in χ²")
    if abs(trials[best].grounds - trials[rival].grounds)[trials[best].winner] < trials[best].ground_error:
        return TimeFormChoice(best, f"the data do not rule out {rival}, but it gives the same ground state")
    return TimeFormChoice(best, f"{rival} fits about as well", False)
