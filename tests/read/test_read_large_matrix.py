"""The off-diagonal elements of a large matrix, which are read as its diagonal is."""

import h5py
import numpy as np
import pytest
from large_matrices import N_TIMES, SIZE, large_matrix, sampled, states
from spectra import PATTERN, elements, terms

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.data.matrix import find_matrix
from evofit_mpi.findings import Findings
from evofit_mpi.infer.channels import operators
from evofit_mpi.run.start import read_input
from evofit_mpi.settings import make_settings


def jackknife(rows):
    return (rows.sum(axis=0) - rows) / (len(rows) - 1)


def periodic():
    energies, z = states()
    return elements(sampled(z, terms(energies, 32, 32), n_config=40))


LAYOUTS = {
    "plain": (lambda data: data, {}),
    "one triangle": (
        lambda data: {k: v for k, v in data.items() if int(k[2:].split("_")[0]) >= int(k.split("_")[1])},
        {},
    ),
    "time first": (lambda data: {name: values.T for name, values in data.items()}, {}),
    "rows dropped": (lambda data: data, {"skip": 3, "drop": ["7"]}),
    "jackknife": (
        lambda data: {name: jackknife(values) for name, values in data.items()},
        {"samples": "jackknife"},
    ),
    "one array": (
        lambda data: {"m": np.moveaxis(np.reshape(list(data.values()), (SIZE, SIZE, -1, N_TIMES)), 2, 0)},
        {"matrix": "m/{i}/{j}"},
    ),
    "source moved": (
        lambda _: {name: np.roll(values, 5, axis=1) for name, values in periodic().items()},
        {"source_time": 5},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("phases", [False, True])
def test_it_is_what_reading_every_element_with_all_checks_gives(tmp_path, layout, phases):
    change, options = LAYOUTS[layout]
    with h5py.File(path := tmp_path / "m.h5", "w") as file:
        file.update(change(large_matrix(0, phases, n_config=40)[0]))
    settings = make_settings({"matrix": PATTERN} | options)
    shared, whole = read_input(path, settings), read_input(path, settings, may_share=False)
    assert len(shared.correlators) == SIZE
    assert list(shared.fingerprints.items()) == list(whole.fingerprints.items())
    samples = find_matrix(whole.correlators, settings.matrix, Findings()).samples()
    np.testing.assert_allclose(shared.matrix.share.mean, samples.mean(axis=0), rtol=1e-10, atol=1e-15)
    vectors = np.linalg.eigh(samples[:, 1].mean(axis=0))[1]
    rotated = vectors.conj().T @ samples @ vectors
    np.testing.assert_allclose(
        shared.matrix.share.diagonal(vectors), np.einsum("ctnn->ctn", rotated).real, rtol=1e-9
    )
    (block,) = shared.matrix.share.rotated(vectors, np.array([2, 4]), (np.array([0]), np.array([5]))).values()
    np.testing.assert_allclose(block[0], rotated[:, [2, 4], 0, 5].T, rtol=1e-7)


def test_a_nan_or_an_unwritten_row_off_the_diagonal_is_named():
    data = large_matrix(n_config=40)[0]
    settings = make_settings({"matrix": PATTERN})
    data["m.9_4"][5] = 0.0
    assert "m.9_4: all values are zero in row 6" in read_input(data, settings).doubts[0].text
    data["m.3_7"][11, 2] = np.nan
    with pytest.raises(InputError, match=r"m.3_7.*row 12.*t=2 is NaN"):
        read_input(data, settings)


def square(size):
    rows = terms([0.3], 6) * np.random.default_rng(0).uniform(0.9, 1.1, (10, 6))
    return {f"m.{i}_{j}": rows for i in range(size) for j in range(i, size)}


def test_too_many_operators_are_refused_before_any_is_read_and_select_leaves_some_out():
    rows = square(1)["m.0_0"]
    data = square(2) | {f"m.{i}_{i}": rows for i in range(257)}
    with pytest.raises(InputError, match="has 257 operators, and the limit is 256"):
        evofit_mpi.fit(data, matrix=PATTERN)
    settings = make_settings({"matrix": PATTERN, "select": "m.[01]_[01]"})
    assert len(read_input(data, settings).correlators) == 3


def test_options_that_need_one_fit_of_all_elements_have_a_lower_limit(monkeypatch):
    monkeypatch.setattr(operators, "MOST_UNROTATED", 11)
    with pytest.raises(InputError, match="cannot be rotated, since these options ask"):
        evofit_mpi.fit(square(12), matrix=PATTERN, states=2)


class Reached(Exception):
    pass


@pytest.mark.parametrize("fault", ["not Hermitian", "is a sinh"])
def test_a_matrix_that_cannot_be_rotated_is_read_whole(monkeypatch, fault):
    data = periodic()
    if fault == "not Hermitian":
        data["m.2_3"] = data["m.2_3"] + 0.3 * data["m.2_2"]
    for i in range(SIZE - 1 if fault == "is a sinh" else 0):
        for name in f"m.{i}_11", f"m.11_{i}":
            data[name] = data[name] * np.tanh(0.3 * (16 - np.arange(32)))

    def reached(found, *_):
        raise Reached(len(found.correlators))

    with monkeypatch.context() as patch:
        patch.setattr(operators, "fit_operators", reached)
        with pytest.raises(Reached) as stop:
            evofit_mpi.fit(data, matrix=PATTERN)
    assert stop.value.args[0] >= SIZE * (SIZE + 1) // 2
    monkeypatch.setattr(operators, "MOST_UNROTATED", 11)
    with pytest.raises(InputError, match=f"cannot be rotated, since .*{fault}"):
        evofit_mpi.fit(data, matrix=PATTERN)
