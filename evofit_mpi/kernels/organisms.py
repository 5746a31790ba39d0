"""Between organisms, which are rows of numbers, and forms."""

import numpy as np

from ..model.form import Form
from . import layout


def _term_lists(organism: np.ndarray) -> np.ndarray:
    return organism[layout.HEAD :].reshape(-1, layout.TERM_LIST)


def to_form(organism: np.ndarray) -> Form:
    """The function that an organism stands for, with its states in the organism's order."""
    n_states, lists = int(organism[layout.N_STATES]), _term_lists(organism)
    dataset, term = np.nonzero(np.arange(layout.MAX_STATES) < lists[:, layout.N_TERMS, None])
    amplitude = np.zeros((len(lists), n_states))
    state = lists[dataset, layout.INDICES + term].astype(int) % n_states
    np.add.at(amplitude, (dataset, state), lists[dataset, layout.AMPLITUDES + term])
    energy = organism[layout.ENERGIES :][:n_states].copy()
    return Form(energy, organism[layout.KINDS :][:n_states].astype(int), amplitude)


def to_organism(form: Form, status: int = layout.UNSCORED) -> np.ndarray:
    organism = np.zeros(layout.organism_width(len(form.amplitude)))
    organism[layout.STATUS], organism[layout.N_STATES] = status, form.n_states
    organism[layout.ENERGIES :][: form.n_states] = form.energy
    organism[layout.KINDS :][: form.n_states] = form.kind
    for terms, amplitudes in zip(_term_lists(organism), form.amplitude, strict=True):
        held = np.flatnonzero(amplitudes)
        terms[layout.N_TERMS] = len(held)
        terms[layout.AMPLITUDES :][: len(held)] = amplitudes[held]
        terms[layout.INDICES :][: len(held)] = held
    return organism
