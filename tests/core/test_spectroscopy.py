"""Correlator matrices, the variational method and spins."""

import numpy as np
import pytest
from scipy.linalg import eigh

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.spectroscopy.spin import SUBDUCTION, assign_spin
from evofit_mpi.synthetic import Recipe, synthesise

ENERGIES = np.array([0.3, 0.6, 1.0])
OVERLAPS = np.array([[1.0, 0.7, 0.6], [0.8, -0.5, 0.9], [0.4, 0.9, -0.7]])
IRREPS = ["A1", "A2", "E", "T1", "T2"]


def matrix(overlaps=OVERLAPS, seed=0):
    signal = np.einsum("in,jn,nt->ijt", overlaps, overlaps, np.exp(-np.outer(ENERGIES, np.arange(20))))
    size = np.sqrt(np.einsum("iit,jjt->ijt", signal, signal))
    samples = signal + 0.005 * size * np.random.default_rng(seed).normal(size=(300, *signal.shape))
    return {f"C_{i}{j}": samples[:, i, j] for i, j in np.ndindex(signal.shape[:2])}


def assert_levels(result):
    assert result.verdict == "good", result
    for level, energy in zip(result.spectrum, ENERGIES, strict=True):
        assert level["resolved"] and abs(level["energy"] - energy) < 3 * level["error"]


@pytest.mark.parametrize("covariance", ["block", "joint"])
def test_elements_share_energies_and_only_off_diagonal_ones_are_signed(covariance):
    result = evofit_mpi.fit(matrix(), matrix="C_{i}{j}", covariance=covariance, seed=1)
    summary = result.to_dict()
    assert_levels(result)
    assert {name for name, c in summary["correlators"].items() if c["signed"]} == {"C_01", "C_02", "C_12"}
    assert len(summary["correlators"]) == 6
    amplitudes = [state["amplitudes"]["C_12"]["value"] for state in summary["fit"]["states"]]
    assert amplitudes == pytest.approx(OVERLAPS[1] * OVERLAPS[2], rel=0.05)


def test_the_rotation_agrees_with_scipy_and_leaves_no_mixing():
    data = matrix()
    result = evofit_mpi.fit(data, matrix="C_{i}{j}", gevp=True, t0=2, td=4, seed=1)
    mean = np.array([samples.mean(axis=0) for samples in data.values()]).reshape(3, 3, -1)
    mean = (mean + mean.transpose(1, 0, 2)) / 2
    gevp = result.to_dict()["gevp"]
    assert np.abs(gevp["vectors"]) == pytest.approx(np.abs(eigh(mean[..., 4], mean[..., 2])[1].T[::-1]))
    assert len(gevp["mixing"]) == 3 and all(abs(m["value"]) < 0.1 for m in gevp["mixing"])
    assert_levels(result)


def test_a_redundant_operator_is_pruned():
    result = evofit_mpi.fit(
        matrix(np.vstack([OVERLAPS, OVERLAPS[0] + OVERLAPS[1]])), matrix="C_{i}{j}", gevp=True, seed=1
    )
    assert result.to_dict()["gevp"]["pruned"] == 1
    assert_levels(result)


def test_too_few_operators_show_as_mixing():
    gevp = evofit_mpi.fit(matrix(OVERLAPS[:2]), matrix="C_{i}{j}", gevp=True, t0=1, td=2, seed=1).to_dict()[
        "gevp"
    ]
    assert abs(gevp["mixing"][0]["value"]) > 0.1


def test_bad_matrices_are_refused_or_doubted():
    data = matrix()
    with pytest.raises(InputError, match="lacks both C_01 and C_10"):
        evofit_mpi.fit({k: v for k, v in data.items() if k not in ("C_01", "C_10")}, matrix="C_{i}{j}")
    with pytest.raises(InputError, match="needs both"):
        evofit_mpi.fit(data, matrix="C_{i}")
    lopsided = evofit_mpi.fit(data | {"C_10": 1.5 * data["C_10"]}, matrix="C_{i}{j}", gevp=True, bootstrap=0)
    assert lopsided.verdict != "good" and any(
        "C_01 and C_10 differ" in w for w in lopsided.to_dict()["warnings"]
    )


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
