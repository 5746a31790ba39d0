"""Which light terms of a form are no levels."""

import numpy as np

from ..model.form import Form
from ..model.ladder import WRAP_AROUND_SHARE
from ..model.terms import Kind
from ..statistics.problem import Problem

# A term that falls by less than this exponent over the whole signal can be no level.
CONSTANT = 0.5
# A wrap-around term has at most this share of the next state's amplitude, and overtakes that state no earlier
# than this far through the signal. In theory it does so at T/2.
WEAK, OVERTAKES = 0.2, 0.5


def _is_weak(problem: Problem, form: Form, state: int) -> bool:
    """In every dataset that holds it."""
    for dataset, amplitude in zip(problem.datasets, form.amplitude, strict=True):
        above = np.flatnonzero((amplitude != 0) & form.ordinary & (form.energy > form.energy[state]))
        if amplitude[state]:
            if not len(above):
                return False
            gap = form.energy[above[0]] - form.energy[state]
            log_ratio = np.log(abs(amplitude[above[0]] / amplitude[state])) + gap * dataset.origin
            if log_ratio < max(-np.log(WEAK), gap * OVERTAKES * dataset.reach):
                return False
    return True


def is_constant(energy: float, reach: int) -> bool:
    return energy * reach < CONSTANT


def with_wrap_around_marked(problem: Problem, form: Form) -> Form:
    """From the bottom, the terms that are constant or weak."""
    kind = form.kind.copy()
    for state in np.flatnonzero(form.ordinary)[:-1]:
        if not (is_constant(form.energy[state], problem.reach) or _is_weak(problem, form, state)):
            break
        kind[state] = Kind.WRAP_AROUND
    return Form(form.energy, kind, form.amplitude)


def with_expected_wrap_around(problem: Problem, form: Form) -> Form:
    """Under --thermal, a form with no such term gets one, listed last. Those that hadrons fix replace its own.

    Each is as large as the ground state in the middle of the lattice, as theory expects, or as those it replaces.
    """
    tied, own, settings = problem.datasets[0].wrap_energies, form.kind == Kind.WRAP_AROUND, problem.settings
    if not tied and (own.any() or not settings.thermal):
        return form
    ground = form.energy[form.ground]
    spans = np.array(
        [(d.time_form.period or settings.period or 2 * d.tmax) / 2 - d.origin for d in problem.datasets]
    )
    in_the_middle = np.abs(form.amplitude) * np.exp(-np.outer(spans, form.energy))
    size = np.maximum(in_the_middle[:, form.ground], in_the_middle[:, own].sum(axis=1))
    extended = Form(form.energy, form.kind, form.amplitude * ~own)
    for energy in tied or [WRAP_AROUND_SHARE * ground]:
        extended = extended.with_state(energy, Kind.WRAP_AROUND)
        extended.amplitude[:, -1] = size * np.exp(energy * spans)
    return extended
