"""The overlaps of a large matrix's levels with the user's operators."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from .....seeds import Purpose, stream
from .....statistics.influence import Quantity
from ....level import Level, Overlap
from .preparing import RotatedMatrix


def with_overlaps(level: Level, rotated: RotatedMatrix, seed: int) -> Level:
    """Z_i = √A Σ_m B_im (δ_nm + θ*_nm), for the level's amplitude A in the nth rotated correlator.

    B takes the rotated operators to the user's. The angles θ are zero, but have errors. What each configuration gives
    for them makes the statistical one, and draws from the rest of their posterior variance make the systematic one.
    """
    direction = level.direction
    ensemble = rotated.ground.ensemble
    (amplitude,) = level.amplitudes.values()
    ((draws_name, of_amplitude),) = amplitude.systematic.items()
    of_each = rotated.joint.angles[:, direction].conj()
    of_bins = ensemble.deviations(ensemble.bin_means(of_each))
    within = ensemble.within_bins(of_each)
    influence = ensemble.shared_out(of_bins.real) + 1j * ensemble.shared_out(of_bins.imag)
    if within is not None:
        influence += within
    rest = rotated.joint.open_variance[direction]
    normals = stream(seed, Purpose.ANGLES, direction).standard_normal((2, len(of_amplitude), len(rest)))
    unit = (normals[0] + 1j * normals[1]) / np.sqrt(2) if np.iscomplexobj(of_each) else normals[0]
    draws = unit * np.sqrt(rest / len(unit))

    to_operators = rotated.to_operators
    own = to_operators[:, direction]
    norms = np.maximum(np.linalg.norm(to_operators, axis=1), np.finfo(float).tiny)
    phases = np.divide(own, np.abs(own), out=np.ones_like(own), where=own != 0)
    root = np.sqrt(abs(amplitude.value))

    def changes(of_angles: np.ndarray, of_amplitude: np.ndarray) -> np.ndarray:
        """[operator, ...]: of the sizes |Z_i|."""
        turned = (phases.conj()[:, None] * to_operators @ of_angles.T).real
        return root * turned + np.outer(np.abs(own), of_amplitude / (2 * root))

    by_configuration = changes(influence, amplitude.influence[ensemble.label])
    errors = np.linalg.norm(ensemble.bin * ensemble.bin_means(by_configuration.T), axis=0)
    sizes = [
        Quantity(float(value), float(error), {ensemble.label: moved}, {draws_name: drawn})
        for value, error, moved, drawn in zip(
            root * np.abs(own), errors, by_configuration, changes(draws, of_amplitude), strict=True
        )
    ]
    # The phases are counted from the operator that the level dominates most.
    phases = phases / phases[np.argmax(np.abs(own) / norms)]
    overlaps = dict(zip(rotated.matrix.labels, map(Overlap, sizes, phases), strict=True))
    return dataclasses.replace(level, overlaps=overlaps, amplitudes=_on_diagonal(sizes, rotated))


def _on_diagonal(sizes: Sequence[Quantity], rotated: RotatedMatrix) -> dict[str, Quantity]:
    """The amplitudes ± |Z_i|² in the user's own correlators."""
    return {
        rotated.matrix.elements[i, i].name: size.mapped(
            rotated.sign * size.value**2, 2 * rotated.sign * size.value
        )
        for i, size in enumerate(sizes)
    }
