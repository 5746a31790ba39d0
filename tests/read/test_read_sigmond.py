"""sigmond's bins and samplings, and HadSpec's ensemble files."""

import re

import h5py
import numpy as np
import pytest
import sigmond_files as sigmond
from numpy.testing import assert_allclose
from reading_support import ensemble, names, only, saved
from spectra import assert_right, fitted, matrix_samples, overlaps_for, terms

from evofit_mpi import InputError
from evofit_mpi.data.matrix import find_matrix
from evofit_mpi.findings import Findings
from evofit_mpi.run.start import read_input
from evofit_mpi.settings import make_settings

ENERGIES = [0.3, 0.45, 1.0]
REAL = matrix_samples(overlaps_for(2, 3), terms(ENERGIES, 14))
COMPLEX = matrix_samples(overlaps_for(3, 3, phases=True), terms(ENERGIES, 8), n_config=40)
PION = ensemble(300)[:, None, None]


def reading(path, **options):
    return read_input(path, make_settings(options))


def as_matrix(found, operators):
    """[row, i, j, time], in the order of those operators."""
    matrix = find_matrix(found.correlators, found.stated["matrix"], Findings())
    order = [matrix.labels.index(name) for _, name in operators]
    return np.moveaxis(matrix.samples(), 1, 3)[:, order][:, :, order]


def test_a_file_with_one_matrix_needs_no_option(tmp_path):
    path = sigmond.write(tmp_path / "bins.hdf5", "isotriplet/T1up", REAL)
    sigmond.write(path, "pion", PION)
    summary = fitted(path)
    assert_right(summary, ENERGIES[:2])
    assert set(summary["matrix"]["operators"]) == {sigmond.operator(n)[1] for n in range(2)}
    assert summary["ensemble"] == "A|300|1|24|24|24|64"


def test_a_hermitian_matrix_of_both_kinds_of_operator(tmp_path):
    found = reading(sigmond.write(tmp_path / "bins.hdf5", "T1up", COMPLEX))
    assert_allclose(as_matrix(found, map(sigmond.operator, range(3))), COMPLEX[..., 2:], atol=1e-15)
    assert found.correlators[0].first_time == 2 and not found.warnings


def test_several_matrices_ask_for_a_choice(tmp_path):
    path = sigmond.write(
        tmp_path / "bins.hdf5", "all", REAL, [("GI", f"isotriplet A1g op {n}") for n in range(2)]
    )
    sigmond.write(path, "all", 2 * REAL, operators := [("GI", f"isotriplet T1u op {n}") for n in range(2)])
    sigmond.write(path, "all", PION, [("GI", "isotriplet PSQ=0 A1um P 0")])
    with pytest.raises(InputError, match=r"Choose one with --matrix: .*'all/isotriplet_T1u_op/\{i\}/\{j\}'"):
        reading(path)
    for options in {"matrix": "all/isotriplet_T1u_op/{i}/{j}"}, {"select": "all/isotriplet_T1u_op"}:
        assert_allclose(as_matrix(reading(path, **options), operators), 2 * REAL[..., 2:])
    assert "all/isotriplet_PSQ=0_A1um_P_0" in names(path)


@pytest.mark.parametrize("size", [3, 12], ids=["small", "shared out"])
@pytest.mark.parametrize("skip", [0, 7])
def test_vacuum_values_are_subtracted(tmp_path, size, skip):
    random = np.random.default_rng(0)
    averages = (3 + 2j) * (1 + np.arange(size)[:, None] + 0.01 * random.standard_normal((size, 40)))
    connected = matrix_samples(
        overlaps_for(size, size, phases=True), terms(np.linspace(0.3, 1, size), 6), n_config=40
    )
    samples = connected + np.einsum("ic,jc->cij", averages, averages.conj())[..., None]
    operators = [("GI", f"scalar {n}") for n in range(size)]
    found = reading(
        sigmond.write(tmp_path / "bins.hdf5", "A1g", samples, operators, averages=averages), skip=skip
    )
    means = averages[:, skip:].mean(axis=1)
    wanted = samples[skip:].mean(axis=0) - np.outer(means, means.conj())[..., None]
    assert_allclose(found.correlators[0].samples.mean(axis=0), wanted[0, 0, 2:].real, atol=1e-10)
    if size == 3:
        assert_allclose(as_matrix(found, operators).mean(axis=0), wanted[..., 2:], atol=1e-10)
    else:
        whole = read_input(tmp_path / "bins.hdf5", make_settings({"skip": skip}), may_share=False)
        assert found.matrix and found.fingerprints == whole.fingerprints


def test_a_subtracted_correlator_is_not_subtracted_again(tmp_path):
    path = sigmond.write(
        tmp_path / "bins.hdf5", "f0", PION, averages=[np.arange(300.0)], flags=" HermMat SubVEV"
    )
    sigmond.write(path, "f0", PION + 1)
    assert_allclose(only(path).samples, PION[:, 0, 0, 2:])


def test_a_vacuum_is_not_averaged_away(tmp_path):
    for root in "f0_x", "f0_y":
        path = sigmond.write(tmp_path / "bins.hdf5", root, PION + 4, averages=[np.full(300, 2.0)])
    with pytest.raises(InputError, match="write a sum with --define"):
        only(path, average_over=("f0_*",))
    assert_allclose(only(path, define=("f0=([f0_x]+[f0_y])/2",)).samples, PION[:, 0, 0, 2:], atol=1e-9)


def test_omitted_and_rebinned_measurements_keep_their_numbers(tmp_path):
    info = sigmond.bins_info(10, tweaks="<Rebin>2</Rebin><Omissions>0 3</Omissions>")
    path = sigmond.write(tmp_path / "bins.hdf5", "pion", PION[:10], info=info)
    assert only(path).ensemble.configurations == (1, 4, *range(6, 22, 2))
    with pytest.raises(InputError, match="one number for each bin"):
        only(path, reweight=str(saved(tmp_path, [(n, 1 + n / 50) for n in range(22)], "w.dat")))
    weights = 1 + np.arange(10) / 50
    found = only(path, reweight=str(saved(tmp_path, weights[:, None], "w.dat")))
    assert_allclose(found.samples.mean(axis=0), np.average(PION[:10, 0, 0, 2:], 0, weights))


def test_weighted_ensembles_need_their_weights(tmp_path):
    path = sigmond.write(tmp_path / "bins.hdf5", "pion", PION, info=sigmond.bins_info(300, "cls21_c103"))
    assert re.search("sigmond weights the bins.*--reweight", reading(path).doubts[0].text)
    assert not reading(path, reweight=str(saved(tmp_path, np.full((300, 1), 0.5), "w.dat"))).doubts


def test_samplings_say_what_they_are(tmp_path):
    mean = PION.mean(axis=0, keepdims=True)
    jackknife = np.concatenate([mean, (300 * mean - PION) / 299])
    path = sigmond.write(
        tmp_path / "j.hdf5", "pion", jackknife, None, sigmond.bins_info(300), sigmond.JACKKNIFE
    )
    assert_allclose(only(path).samples, PION[:, 0, 0, 2:])
    with pytest.raises(InputError, match="these are jackknife samples; leave out --samples"):
        only(path, samples="bootstrap")
    resamples = PION[np.random.default_rng(0).integers(300, size=(500, 300))].mean(axis=1)
    rows = np.concatenate([mean, resamples])
    other = sigmond.write(
        tmp_path / "b.hdf5", "pion", rows, None, sigmond.bins_info(300), sigmond.bootstrapper(500)
    )
    found = only(other)
    assert_allclose(found.samples.mean(axis=0), mean[0, 0, 0, 2:])
    assert_allclose(found.samples.std(axis=0) / np.sqrt(500), resamples.std(axis=0)[0, 0, 2:])
    assert found.ensemble.n_measured == 300
    with pytest.raises(InputError, match="give files of one kind"):
        reading([path, other])


@pytest.mark.parametrize(
    ("damage", "words"),
    [("gap", "lacks a part of t=5"), ("short", "300 samples of the others"), ("header", "gives 7")],
)
def test_damage_is_named(tmp_path, damage, words):
    info = sigmond.bins_info(7 if damage == "header" else 300)
    path = sigmond.write(tmp_path / "bins.hdf5", "pion", PION, info=info)
    with h5py.File(path, "a") as file:
        key = next(key for key in file["pion/Values"] if "time=5 " in key)
        del file["pion/Values"][key]
        if damage != "gap":
            file["pion/Values"][key] = np.ones(299 if damage == "short" else 300)
    with pytest.raises(InputError, match=rf"bins\.hdf5.*{words}"):
        only(path)


def test_the_older_binary_files_name_their_conversion(tmp_path):
    with pytest.raises(InputError, match=r"WriteToFile.*hdf5"):
        only(saved(tmp_path, b"L" + b"Sigmond--BinsFile".ljust(32) + bytes(100), "pion.bins"))


def hadspec(samples):
    is_complex = np.iscomplexobj(samples)
    lines = (
        f"{t} {v.real!r}" + f" {v.imag!r}" * is_complex for row in samples.tolist() for t, v in enumerate(row)
    )
    return "{} {} {:d} 0 1\n".format(*samples.shape, is_complex) + "\n".join(lines) + "\n"


def test_hadspecs_files_are_a_matrix(tmp_path):
    for i, j in np.ndindex(3, 3):
        saved(tmp_path, hadspec(COMPLEX[:, i, j]), f"T1mM/corr_{i}_{j}.dat")
    found = reading(tmp_path / "T1mM", matrix="corr_{i}_{j}")
    assert_allclose(as_matrix(found, [("", label) for label in "012"]), COMPLEX, atol=1e-15)
    assert not found.warnings


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda lines: lines[:-16], "has 23 configurations of 16 slices, but its first line gives 24"),
        (lambda lines: lines[:20] + lines[21:], "line 21"),
        (lambda lines: [*lines[:20], "3 oops", *lines[21:]], "line 21"),
    ],
)
def test_a_damaged_file_of_hadspecs_is_refused(tmp_path, damage, words):
    with pytest.raises(InputError, match=words):
        only(saved(tmp_path, "\n".join([*damage(hadspec(ensemble()).splitlines()), ""])))
