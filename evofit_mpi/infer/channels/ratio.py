"""A level's correlator over those of its free hadrons, in which their common noise and excited states cancel."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...data.correlator import Correlator
from ...data.matrix import Matrix
from ...model.correlators import Correlators
from ...model.form import Form
from ...model.interface import Model
from ...model.terms import Kind
from ...statistics.modes import Modes
from ..level import Level
from .correlators import SharedEnergies
from .free_levels import FreeLevel
from .spread import spread_of


def projected(matrix: Matrix, levels: Sequence[Level], wanted: Level) -> Correlator:
    """Of the combination of operators that has no overlap with the other resolved levels."""
    fitted = [level for level in levels if level.kind == Kind.ORDINARY and level.resolved]
    z = np.array([[size.value * phase for size, phase in level.overlaps.values()] for level in fitted]).T
    norms = np.maximum(np.linalg.norm(z, axis=1), np.finfo(float).tiny)
    vector = np.linalg.pinv(z / norms[:, None])[[level is wanted for level in fitted]][0] / norms
    return dataclasses.replace(
        matrix.first, samples=(matrix.samples() @ vector.conj() @ vector).real, imaginary=None
    )


def ratio_of(channel: Correlator, free: FreeLevel, name: str) -> Correlator:
    """The folded channel over its hadrons' correlators, times their ground states' curves, while they have a signal.

    What is left is a sum over states, of either sign, whose lowest energy is the shift plus the curves' masses. Each
    configuration enters to first order.
    """
    first = max(channel.first_time, *(hadron.dataset.first_time for hadron in free.hadrons))
    last = min(channel.times[-1], *(hadron.dataset.reach for hadron in free.hadrons))
    times = np.arange(first, last + 1)
    factor = np.ones(())
    relative = np.zeros(())
    for hadron in free.hadrons:
        own = hadron.correlator.samples[:, times - hadron.correlator.first_time] / hadron.dataset.scale
        mass = np.array([hadron.mass.value])
        curve = hadron.dataset.time_form.terms(mass, np.array([Kind.ORDINARY]), times)[0][:, 0]
        factor = factor * curve / own.mean(axis=0)
        relative = relative + own / own.mean(axis=0) - 1
    samples = channel.samples[:, times - channel.first_time]
    samples = np.nan_to_num(factor * (samples - samples.mean(axis=0) * relative), posinf=0.0, neginf=0.0)
    return dataclasses.replace(channel, name=name, samples=samples, first_time=first)


class Ratio(SharedEnergies):
    """Its excited amplitudes are λ times those of any correlator. The better they cancel, the smaller λ comes out."""

    def modelled(self, forms: Sequence[Form], cut: int) -> tuple[Model, Modes] | None:
        if not (modelled := super().modelled(forms, cut)):
            return None
        model, modes = modelled
        assert isinstance(model, Correlators)
        spectrum = model.spectrum
        couplings = model.couplings
        excited = np.broadcast_to((spectrum.kind == Kind.ORDINARY) & ~spectrum.seen, couplings.size.shape)
        spread = spread_of(model, modes, spectrum.size + np.flatnonzero(excited), False)
        couplings = dataclasses.replace(couplings, size=couplings.size * np.where(excited, spread, 1.0))
        times, time_forms, _ = model.as_arrays()
        return Correlators(spectrum, couplings, time_forms, times, model.origin), modes
