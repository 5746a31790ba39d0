"""Spins from irreps."""

import numpy as np
import pytest

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.model.spin import SUBDUCTION, assign_spin
from evofit_mpi.synthetic import Recipe, synthesise

ENERGIES = np.array([0.3, 0.6, 1.0])
OVERLAPS = np.array([[1.0, 0.7, 0.6], [0.8, -0.5, 0.9], [0.4, 0.9, -0.7]])
IRREPS = ["A1", "A2", "E", "T1", "T2"]


def matrix(overlaps=OVERLAPS, seed=0):
    signal = np.einsum("in,jn,nt->ijt", overlaps, overlaps, np.exp(-np.outer(ENERGIES, np.arange(20))))
    size = np.sqrt(np.einsum("iit,jjt->ijt", signal, signal))
    samples = signal + 0.005 * size * np.random.default_rng(seed).normal(size=(300, *signal.shape))
    return {f"C_{i}{j}": samples[:, i, j] for i, j in np.ndindex(signal.shape[:2])}


def test_four_spins_from_five_irreps():
    masses, right = (0.3, 0.5, 0.75, 1.05), 0
    for seed in range(10):
        strengths = np.random.default_rng(seed).uniform(0.5, 1.5, (5, 4))
        amplitudes = strengths * [[irrep in SUBDUCTION[spin] for spin in range(4)] for irrep in IRREPS]
        data = synthesise(
            Recipe(masses, amplitudes.tolist(), n_time=32, noise=0.01, time_correlation=0.5), seed
        )
        labels = [f"c{d}={irrep}++" for d, irrep in enumerate(IRREPS)]
        spins = [level["spin"] for level in evofit_mpi.fit(data, irrep=labels, seed=seed).spectrum]
        right += [spin and (spin["spins"], spin["pc"], spin["ambiguous"]) for spin in spins] == [
            ([j], "++", False) for j in range(4)
        ]
    assert right >= 9


def test_subduction_counts_all_the_states_of_each_spin():
    dimensions = {"A1": 1, "A2": 1, "E": 2, "T1": 3, "T2": 3}
    assert all(
        sum(dimensions[irrep] for irrep in irreps) == 2 * spin + 1 for spin, irreps in SUBDUCTION.items()
    )


@pytest.mark.parametrize(
    ("seen", "measured", "spins", "also"),
    [
        (["T1"], ["T1"], [1, 3, 4], []),
        (["T1"], IRREPS, [1], [3, 4]),
        (["E"], IRREPS, [], [2, 4]),
        (["A1", "A2"], IRREPS, [], []),
        (["A1+", "A1-"], ["A1+", "A1-"], [], []),
        (["A1+"], ["A1+", "E-"], [0, 4], []),
    ],
)
def test_ambiguous_patterns_say_so(seen, measured, spins, also):
    found = assign_spin(seen, measured)
    assert (found["spins"], found["also_possible"], found["ambiguous"]) == (spins, also, len(spins) != 1)
    assert bool(found["note"]) == found["ambiguous"]


@pytest.mark.parametrize("labels", [["C_00=T3"], ["nothing=A1"], ["C_00=A1"], ["*=A1", "C_00=E"]])
def test_bad_labels_are_refused(labels):
    with pytest.raises(InputError, match="--irrep"):
        evofit_mpi.fit(matrix(), irrep=labels)
