"""Layouts in which public data are stored by their owners."""

import re

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reading_support import cells, ensemble, only, read, saved

from evofit_mpi import InputError

SAMPLES = ensemble(24)
MESON = ensemble(60, periodic=True, noise=0.01)
IMAGINARY = ensemble(24, seed=2) * np.resize([1, -1], 16)
SPELLINGS = [
    "{}+i({})",
    "{}{:+}j",
    "({}{:+}j)",
    "({},{})",
    "({}, {})",
    "{}{:+}*I",
    "{} + {}im",
    "{:e}+I*{:e}",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(
    "line", ["{cells}", "pion {cells}", "{number}|{cells}", "{number};{semicolons}", "long"]
)
def test_complex_numbers_in_one_cell(tmp_path, spelling, line):
    rows = [
        list(map(spelling.format, *pair)) for pair in zip(SAMPLES.tolist(), IMAGINARY.tolist(), strict=True)
    ]
    lines = [
        line.format(cells=" ".join(row), semicolons=";".join(row), number=10 * n)
        for n, row in enumerate(rows)
    ]
    if line == "long":
        lines = [f"{n} {t} {cell}" for n, t, cell in cells(rows)]
    path = saved(tmp_path, "\n".join(["A title", *lines, ""]))
    assert_allclose(only(path).samples, SAMPLES, rtol=1e-6)
    assert_allclose(only(path, part="imaginary").samples, IMAGINARY, rtol=1e-6)


@pytest.mark.parametrize("count", ["24\n", ""])
@pytest.mark.parametrize("normalised", [False, True])
def test_one_column_of_numbers_and_values(tmp_path, count, normalised):
    samples = SAMPLES / SAMPLES[:, :1] if normalised else SAMPLES
    text = count + "".join(
        f"{10 + n}\n" + "".join(f"{value}\n" for value in row) for n, row in enumerate(samples)
    )
    assert_allclose(only(saved(tmp_path, text)).samples, samples)
    with pytest.raises(InputError, match="ends within a configuration"):
        only(saved(tmp_path, "".join(text.splitlines(keepends=True)[:-3])))


@pytest.mark.parametrize("names", ["config,t,value", None])
def test_a_table_in_an_array(tmp_path, names):
    table = np.array(cells(SAMPLES))
    np.save(tmp_path / "table.npy", table)
    with h5py.File(tmp_path / "table.h5", "w") as file:
        file["pion"] = table
    for data in table, tmp_path / "table.npy", tmp_path / "table.h5":
        found = only(data, column_names=names)
        assert_allclose(found.samples, SAMPLES)
        assert found.ensemble.configurations[:2] == (100, 110)
    assert_allclose(only(table[:, ::-1], column_names="value,t,config").samples, SAMPLES)


@pytest.mark.parametrize(
    "group", ["L16T32_cfg_{}.lime", "ckpoint_lat.{}", "H101r001n{}", "l3264f211b600m0102a.{}", "b5.8_{}.ildg"]
)
def test_groups_named_after_the_gauge_file(tmp_path, group):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        for n, row in enumerate(SAMPLES):
            file[f"{group.format(990 + n)}/pion"] = row
    found = only(tmp_path / "data.h5", select=("pion",))
    assert_allclose(found.samples, SAMPLES)
    assert found.ensemble.configurations[0] == 990


def test_gauge_files_of_two_runs_stay_apart(tmp_path):
    with h5py.File(tmp_path / "data.h5", "w") as file:
        for n, row in enumerate(SAMPLES):
            file[f"b58_cfg_{n}.lime/pion"] = row
            file[f"b60_cfg_{n}.lime/pion"] = 2 * row
    first, second = read(tmp_path / "data.h5").correlators
    assert_allclose([first.samples, second.samples], [SAMPLES, 2 * SAMPLES])


def test_a_number_for_each_slice_by_the_pattern_that_the_refusal_gives(tmp_path):
    for c, row in enumerate(SAMPLES[:8, :6]):
        with h5py.File(tmp_path / f"loops_cfg_{c}.h5", "w") as file:
            for r, t, plane in np.ndindex(2, 6, 2):
                file[f"loop_{r + 1}_x_{t + 1}/plane_{plane}"] = row[t] ** (r + 1) + 1e-5 * (-1) ** (plane + c)
    with pytest.raises(InputError, match="say where with") as refusal:
        read(tmp_path)
    found = read(tmp_path, average_over=(re.search("--average-over '(.*)'", str(refusal.value))[1],))
    assert_allclose([c.samples for c in found.correlators], [SAMPLES[:8, :6], SAMPLES[:8, :6] ** 2])
    assert found.correlators[0].first_time == 1


@pytest.mark.parametrize("spread", [0.3, 1.0])
def test_rows_of_any_size_are_shifted_from_their_own_sources(spread):
    for seed in range(10):
        random = np.random.default_rng(seed)
        samples = MESON * np.exp(spread * random.standard_normal((60, 1)))
        assert_allclose(
            only(np.array([np.roll(row, random.integers(16)) for row in samples])).samples, samples
        )


@pytest.mark.parametrize("is_shifted", [False, True])
def test_the_source_time_in_a_files_name(tmp_path, is_shifted):
    """These rows are too noisy to show their sources themselves."""
    random = np.random.default_rng(0)
    samples = MESON * (1 + 0.6 * random.standard_normal(MESON.shape))
    for n, row in enumerate(samples):
        source = random.integers(16)
        np.save(tmp_path / f"pion_t{source}.{1000 + n}.npy", row if is_shifted else np.roll(row, source))
    assert_allclose(only(tmp_path).samples, samples)


def test_periodic_correlators_side_by_side_are_named():
    for seed in range(20):
        light, heavy = (
            ensemble(60, energy=e, seed=seed + n, periodic=True) for n, e in enumerate((0.3, 0.5))
        )
        light, heavy = ((x + np.roll(x[::-1, ::-1], 1, axis=1)) / 2 for x in (light, heavy))
        assert any(
            "2 periodic correlators side by side" in d.text for d in read(np.c_[light, 0.6 * heavy]).doubts
        )
        assert not read(light).doubts
