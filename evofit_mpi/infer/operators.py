"""Which correlators enter the fit: those read, the elements of a matrix, or its rotated diagonal."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..data.correlator import Correlator
from ..data.matrix import find_matrix
from ..findings import Findings
from ..model.spin import label_correlators
from ..settings import Settings
from .matrix.gevp import Rotation, rotate


@dataclass(frozen=True)
class Operators:
    correlators: Sequence[Correlator]
    # Names of the off-diagonal elements.
    signed: Sequence[str]
    irreps: dict[str, str]
    gevp: Rotation | None


def choose_operators(correlators: Sequence[Correlator], settings: Settings, findings: Findings) -> Operators:
    signed, gevp = [], None
    if settings.matrix is not None:
        matrix = find_matrix(correlators, settings.matrix, findings)
        if settings.gevp:
            gevp = rotate(matrix, settings, findings)
            correlators = gevp.correlators
        else:
            correlators = list(matrix.elements.values())
            signed = [element.name for (i, j), element in matrix.elements.items() if i != j]
    irreps = label_correlators(settings.irrep, [correlator.name for correlator in correlators])
    return Operators(correlators, signed, irreps, gevp)
