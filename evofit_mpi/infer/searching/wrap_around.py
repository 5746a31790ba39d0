"""Which light terms of a form are no levels."""

import numpy as np

from ...model.form import Form
from ...model.terms import Kind
from ...statistics.problem import Problem

# A term is a constant unless an energy gains it this much χ², which is 3σ.
DECAYS = 9.0
# Only a weak term is put to that test, or one that falls by less than this exponent over the whole signal.
CONSTANT = 0.5
NO_ENERGY = 1e-8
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


def is_constant(problem: Problem, form: Form, state: int) -> bool:
    if problem.settings.is_lightest(form.energy[state]):
        return True
    moves = np.arange(form.n_states) != state
    without = Form(np.where(moves, form.energy, NO_ENERGY), form.kind, form.amplitude)
    chi2 = problem.solver.fit(problem.data, [without], steps=20, tolerance=1e-2, free=moves).chi2[0]
    return problem.chi2_scale * (chi2 - np.sum(problem.residuals(form) ** 2)) < DECAYS


def with_wrap_around_marked(problem: Problem, form: Form) -> Form:
    """From the bottom, the terms that are constant or weak."""
    kind = form.kind.copy()
    for state in np.flatnonzero(form.ordinary)[:-1]:
        is_slow = form.energy[state] * problem.reach < CONSTANT
        if not (_is_weak(problem, form, state) or (is_slow and is_constant(problem, form, state))):
            break
        kind[state] = Kind.WRAP_AROUND
    return Form(form.energy, kind, form.amplitude)


def _with_expected(problem: Problem, form: Form) -> Form:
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
    for energy in tied or [ground / 2]:
        extended = extended.with_state(energy, Kind.WRAP_AROUND)
        extended.amplitude[:, -1] = size * np.exp(energy * spans)
    return extended


def wrap_around_of(problem: Problem, form: Form) -> tuple[Form, bool]:
    """The form with the wrap-around terms that the fit allows for, and whether their energies are fixed."""
    wraps = form.kind == Kind.WRAP_AROUND
    own = np.flatnonzero(wraps).tolist()
    # A wrap-around term is weaker than the ground state. Even under --thermal, a stronger one is the vacuum's.
    origins = np.array([dataset.origin for dataset in problem.datasets])
    at_zero = np.abs(form.amplitude) * np.exp(np.outer(origins, form.energy))
    is_vacuum = len(own) and (at_zero[:, own].sum(axis=1) > at_zero[:, form.ground]).all()
    may_be_constant = not problem.settings.thermal or (is_vacuum and not problem.datasets[0].wrap_energies)
    if len(own) and may_be_constant and all(is_constant(problem, form, state) for state in own):
        # A search that stops at --min-energy may draw a precise constant with several terms.
        amplitude = form.amplitude * ~wraps
        amplitude[:, own[0]] = form.amplitude[:, own].sum(axis=1)
        return Form(form.energy * ~wraps, form.kind, amplitude), True
    return _with_expected(problem, form), bool(problem.datasets[0].wrap_energies)
