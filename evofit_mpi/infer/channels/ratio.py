"""A level's correlator over those of its free hadrons, in which their common noise and excited states cancel."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...data.correlator import Correlator
from ...model.correlators import Correlators
from ...model.form import Form
from ...model.interface import Model
from ...model.terms import Kind
from ...statistics.modes import Modes
from ..level import Level
from .correlators import SharedEnergies
from .free_levels import FreeLevel
from .matrix.bases import lasting, one_kind
from .matrix.preparing import PreparedMatrix
from .spread import spread_of


def projected(prepared: PreparedMatrix, level: Level) -> Correlator:
    """Of the combination of operators v = C(t)⁻¹ Z, in which the level with the overlaps Z stands out most at t.

    That t is late, but early enough for all levels to have a signal. The other levels' overlaps are not needed, which
    is as well, since the higher ones are poorly known.
    """
    ground = prepared.ground
    principal = one_kind(prepared.principal[:, ground.window()], Kind.ORDINARY, prepared.fall)
    late = principal[:, 2 * lasting(principal) // 3].mean(axis=0)
    norms = np.maximum(np.linalg.norm(prepared.to_operators, axis=1), np.finfo(float).tiny)
    from_operators = np.linalg.pinv(prepared.to_operators / norms[:, None]) / norms
    overlaps = np.array([size.value * phase for size, phase in level.overlaps.values()])
    vector = from_operators.conj().T @ np.linalg.lstsq(late, from_operators @ overlaps, rcond=None)[0]
    samples = (prepared.matrix.samples() @ vector @ vector.conj()).real
    return dataclasses.replace(prepared.matrix.first, samples=samples, imaginary=None)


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
