"""A channel that is a matrix of any shape, fitted as Σ A B exp(-E t)."""

from collections.abc import Sequence

import numpy as np

from ...data.rectangle import Rectangle
from ...model.correlators import Correlators, Couplings
from ...model.form import Form
from ...model.interface import Model
from ...model.products import Products
from ...settings import Settings
from ...statistics.dataset import Dataset
from ...statistics.modes import Modes
from .correlators import SharedEnergies

_SWEEPS = 30


def _factors(values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """[operator, state]: the z for which z_i z_j is nearest to `values` [correlator, state], by least squares.

    Each sweep moves every z half way to its best value given the others, since a full step would swing.
    """
    # A diagonal element holds its operator at both ends.
    holds = np.eye(ends.max() + 1)[ends]
    z = np.ones((holds.shape[2], values.shape[1]))
    strongest = np.abs(values).argmax(axis=0)
    z[ends[strongest, 0], np.arange(len(strongest))] = np.where(
        ends[strongest, 0] == ends[strongest, 1],
        3.0,
        3 * np.sign(values[strongest, np.arange(len(strongest))]),
    )
    for _ in range(_SWEEPS):
        other = z[ends[:, ::-1]]
        best = np.einsum("deo,des,ds->os", holds, other, values) / np.maximum(
            np.einsum("deo,des->os", holds, other**2), 1e-12
        )
        z = (z + best) / 2
    return z


def _signs(rectangle: Rectangle, pairs: Sequence[tuple[str, str]], datasets: Sequence[Dataset]) -> list[int]:
    """Of each element beside z_i z_j, where the ends are alike. Conventions differ, so the data decide.

    An operator that is the negative of its conjugate has a negative diagonal, and that sign goes with the source.
    """
    if not rectangle.has_alike_ends():
        return [1] * len(pairs)
    negative = {i for (i, j), one in zip(pairs, datasets, strict=True) if i == j and one.scale < 0}
    signs = {(i, j): -1 if j in negative else 1 for i, j in rectangle.elements}
    signs |= {(j, i): sign * signs[i, j] for (i, j), sign in rectangle.transposed_signs().items()}
    return [signs[pair] for pair in pairs]


class FactorisedRectangle(SharedEnergies):
    """The islands search all elements with free amplitudes. Their factors then begin the fit."""

    def __init__(self, rectangle: Rectangle, datasets: Sequence[Dataset], settings: Settings) -> None:
        super().__init__(datasets, settings)
        labels = {one.name: pair for pair, one in rectangle.elements.items()}
        alike, operators = rectangle.has_alike_ends(), dict[tuple[str, int], int]()
        pairs = [
            [(label, 0 if alike else end) for end, label in enumerate(labels[one.name])] for one in datasets
        ]
        self.n_operators = min(len({pair[end] for pair in pairs}) for end in (0, 1))
        self._signs = np.array(_signs(rectangle, [labels[one.name] for one in datasets], datasets))[:, None]
        self._ends = np.array([[operators.setdefault(key, len(operators)) for key in pair] for pair in pairs])

    def modelled(self, forms: Sequence[Form], cut: int) -> tuple[Model, Modes] | None:
        if not (modelled := super().modelled(forms, cut)):
            return None
        (free, modes), (problem,), ends = modelled, self.problems, self._ends
        assert isinstance(free, Correlators)
        spectrum, scales = free.spectrum, np.array([[one.scale] for one in problem.datasets])
        # The seen amplitudes over their states' strengths, in the input's units.
        seen = (free.couplings.size * free.couplings.centre * scales)[:, spectrum.found]
        # Each operator's norm is what makes its elements about 1.
        holds = np.eye(ends.max() + 1)[ends].sum(axis=1)
        sizes = np.maximum(
            np.hypot.reduce(np.abs(seen), axis=1) / np.sqrt(seen.shape[1]), np.finfo(float).tiny
        )
        norms = np.exp(holds @ np.linalg.lstsq(holds, np.log(sizes), rcond=None)[0])[:, None]
        signs = self._signs
        centre = np.zeros((holds.shape[1], spectrum.n_states))
        centre[:, spectrum.found] = _factors(signs * seen / norms, ends)
        couplings = Couplings(np.tile(signs * norms / scales, spectrum.n_states), centre, np.zeros(0, bool))
        time_forms = [one.time_form for one in problem.datasets]
        return Products(spectrum, couplings, ends, time_forms, modes.observations.times, free.origin), modes
