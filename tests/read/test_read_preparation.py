"""What users do before a fit: shift to the source, average, reweight and drop."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading_support import LAYOUTS, ensemble, only, read, saved
from spectra import samples_of, smooth_noise, terms

from evofit_mpi import InputError

MESON = samples_of([1.0, 0.7] @ terms([0.35, 0.9], 32, 32), n_config=40, noise=0.04)
SOURCES = MESON * (1 + 0.02 * smooth_noise(np.random.default_rng(3), (24, *MESON.shape)))


@pytest.mark.parametrize("source", [0, 1, 12, 16, 31])
@pytest.mark.parametrize("given", [False, True])
def test_the_source_is_shifted_to_zero(source, given):
    reading = read(np.roll(MESON, source, axis=1), source_time=source if given else None)
    assert_array_equal(reading.correlators[0].samples, MESON)
    assert given or any("--source-time" in note for note in reading.notes + reading.warnings) == bool(source)


def test_each_configuration_may_have_its_own_source():
    rolled = np.array([np.roll(row, 7 * n) for n, row in enumerate(MESON)])
    assert_array_equal(only(rolled).samples, MESON)


def test_a_baryon_changes_sign_at_the_boundary():
    baryon = samples_of(terms([0.4], 32)[0] + 0.5 * np.exp(-0.7 * (32 - np.arange(32))), n_config=40)
    stored = np.roll(np.where(np.arange(32) < 32 - 20, baryon, -baryon), 20, axis=1)
    assert_array_equal(only(stored).samples, baryon)


def test_files_of_hadrons_for_each_source_in_absolute_time(tmp_path):
    for n in range(len(MESON)):
        for row, source in zip(SOURCES[:2, n], (12, 28), strict=True):
            with h5py.File(tmp_path / f"pion_t{source}.{100 + n}.h5", "w") as file:
                file[f"meson_t{source}/corr"] = np.roll(row, source)
    assert_allclose(only(str(tmp_path / "pion_t12.*.h5")).samples, SOURCES[0])
    assert_allclose(only(tmp_path, average_over=("meson_t*/corr",)).samples, SOURCES[:2].mean(axis=0))


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2)])
def test_sources_along_an_axis_are_never_configurations(order):
    stored, axis = SOURCES.transpose(order), order.index(0)
    assert_allclose(only(stored, average_axis=axis).samples, SOURCES.mean(axis=0))
    if axis:
        assert {len(one.samples) for one in read(stored).correlators} == {40}
    else:
        with pytest.raises(InputError, match="--config-axis 1 --average-axis 0"):
            read(stored)


def test_rows_with_one_number_are_sources(tmp_path):
    rows = [(100 + 10 * n, *SOURCES[s, n]) for n in range(40) for s in range(3)]
    assert_allclose(only(saved(tmp_path, [("cfg", *range(32)), *rows])).samples, SOURCES[:3].mean(axis=0))


def test_equivalent_correlators_are_averaged_by_pattern():
    data = {
        f"rho_{p}_{d}": (1 + n) * SOURCES[k] for n, p in enumerate(("p0", "p1")) for k, d in enumerate("xyz")
    }
    found = read(data | {"pion": MESON}, average_over=("rho_{p}_[xyz]",)).correlators
    assert len(found) == 3 and "p1" in found[1].name and found[2].name == "pion"
    assert_allclose(found[1].samples, 2 * SOURCES[:3].mean(axis=0))


@pytest.mark.parametrize(
    ("other", "pattern", "message"),
    [
        (-MESON, "a*", "opposite signs"),
        (MESON[:30], "a*", "differ in their configurations"),
        (MESON, "b*", "matches nothing"),
    ],
)
def test_averages_that_make_no_sense_are_refused(other, pattern, message):
    with pytest.raises(InputError, match=message):
        read({"a1": SOURCES[0], "a2": other}, average_over=(pattern,))


def test_reweighting_gives_the_ratio_and_its_jackknife_error():
    samples = ensemble(400)
    weights = np.exp(4 * (samples[:, 3] / samples[:, 3].mean() - 1))
    found = only({"pion": samples, "w": weights}, reweight="w").samples
    jackknife = (weights @ samples - weights[:, None] * samples) / (weights.sum() - weights)[:, None]
    assert_allclose(found.mean(axis=0), np.average(samples, axis=0, weights=weights))
    assert_allclose(found.std(axis=0) / np.sqrt(399), jackknife.std(axis=0) * np.sqrt(399), rtol=0.01)


def test_weights_from_a_file_go_by_configuration(tmp_path):
    path, weights = saved(tmp_path, LAYOUTS["numbered"](MESON)), np.linspace(0.5, 1.5, 40)
    rows = [(100 + 10 * n, weight) for n, weight in enumerate(weights)][::-1]
    found = only(path, reweight=str(saved(tmp_path, rows, "w.txt")), skip=5).samples
    assert_allclose(found.mean(axis=0), np.average(MESON[5:], axis=0, weights=weights[5:]))
    with pytest.raises(InputError, match="no weight for the configurations 490"):
        read(path, reweight=str(saved(tmp_path, rows[1:], "w.txt")))
    with pytest.raises(InputError, match="logarithms"):
        read({"pion": MESON, "w": np.log(weights)}, reweight="w")


def test_configurations_are_dropped_by_number_or_by_row(tmp_path):
    path = saved(tmp_path, LAYOUTS["numbered"](MESON))
    assert_array_equal(only(path, drop=("110", "200-220")).samples, np.delete(MESON, [1, 10, 11, 12], axis=0))
    assert_array_equal(only(MESON, drop=("1,40",)).samples, MESON[1:-1])
    with pytest.raises(InputError, match="--drop 7 names none of its configurations, which are 100 to 490"):
        read(path, drop=("7",))


def test_a_dropped_row_may_hold_nan():
    assert_array_equal(only(np.vstack([MESON, np.full(32, np.nan)]), drop=("41",)).samples, MESON)
