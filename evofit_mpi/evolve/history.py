"""What an evolution leaves for the record."""

from dataclasses import dataclass

import numpy as np

from ..kernels import layout
from .archipelago import Snapshot


@dataclass(frozen=True)
class History:
    """The best organism of each [island, generation], and its states' energies and kinds, padded with NaN."""

    organisms: np.ndarray
    energy: np.ndarray
    kind: np.ndarray
    # Why the evolution ended.
    reason: str

    @property
    def n_generations(self) -> int:
        return self.organisms.shape[1] - 1

    @property
    def fitness(self) -> np.ndarray:
        return -self.organisms[..., layout.COST]

    @property
    def chi2_per_dof(self) -> np.ndarray:
        return self.organisms[..., layout.CHI2] / self.organisms[..., layout.DOF]


def history_of(evolution: Snapshot) -> History:
    rows = evolution.history
    states = rows[..., layout.ENERGIES : layout.HEAD].reshape(*rows.shape[:2], 2, -1)
    present = np.arange(states.shape[-1]) < rows[..., layout.N_STATES, None]
    energy, kind = (np.where(present, states[..., gene, :], np.nan) for gene in (0, 1))
    return History(rows, energy, kind, evolution.reason)
