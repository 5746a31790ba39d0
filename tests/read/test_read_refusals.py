import gzip
import pickle

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from reading_support import LAYOUTS, ensemble, only, read, saved, text_of

from evofit_mpi.errors import InputError
from evofit_mpi.read import survey
from evofit_mpi.settings.reading import ReadOptions

SAMPLES = ensemble()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("row", "cell"),
    [(1, "nan"), (1, "#DIV/0!"), (1, "oops"), (9, "-Inf"), (9, "1.#QNAN"), (9, "0.1.2"), (9, "*****")],
)
def test_a_bad_value_is_refused_by_line(tmp_path, layout, cell, row):
    rows = [list(cells) for cells in LAYOUTS[layout](SAMPLES)]
    column = next(c for c, value in enumerate(rows[row]) if isinstance(value, float))
    rows[row][column] = cell
    with pytest.raises(InputError, match=rf"pion\.dat, line {row + 1}\b"):
        read(saved(tmp_path, rows))


@pytest.mark.parametrize("layout", ["tagged", "bare", "numbered", "stacked", "tagged long"])
@pytest.mark.parametrize("style", ["{:.8e}", "{:.10f}"])
def test_a_file_cut_anywhere_in_its_last_row_is_refused(tmp_path, layout, style):
    rows = [[style.format(c) if isinstance(c, float) else c for c in r] for r in LAYOUTS[layout](SAMPLES)]
    text = text_of(rows).rstrip()
    start = text.rindex("\n") + 2
    for end in {*range(start, start + 12), *range(len(text) - 16, len(text))} - {len(text)}:
        if start <= end < len(text):
            with pytest.raises(InputError, match=rf"line ({len(rows)}|{len(rows) - 1})\b"):
                read(saved(tmp_path, text[:end]))


def test_a_lost_exponent_among_shortest_form_numbers_is_refused(tmp_path):
    text = text_of([f"{value:g}" for value in row] for row in ensemble(energy=1))
    with pytest.raises(InputError, match=r"line 24.*truncated"):
        read(saved(tmp_path, text[: text.rindex("e")]))


@pytest.mark.parametrize("layout", ["stacked", "config t re im", "sorted by time", "t config value"])
@pytest.mark.parametrize("row", [0, 37, -1])
def test_a_missing_time_slice_is_refused(tmp_path, layout, row):
    rows = LAYOUTS[layout](SAMPLES)
    del rows[row]
    with pytest.raises(InputError, match=r"pion\.dat, line \d+: .*(t=\d+|truncated)"):
        read(saved(tmp_path, rows))


def test_a_time_that_no_configuration_has_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 4: time slice t=3 is missing"):
        read(saved(tmp_path, [row for row in LAYOUTS["stacked"](SAMPLES) if row[0] != 3]))


@pytest.mark.parametrize("row", [0, 5])
def test_an_empty_cell_or_a_short_row_is_refused(tmp_path, row):
    for replacement in ([""], []):
        rows = SAMPLES.tolist()
        rows[row][3:4] = replacement
        with pytest.raises(InputError, match=rf"line {row + 1}\b"):
            read(saved(tmp_path, text_of(rows, ",")))


def test_a_second_title_does_not_merge_two_correlators(tmp_path):
    with pytest.raises(InputError, match="line 26: the text 'rho'"):
        read(saved(tmp_path, [("pion",), *SAMPLES, ("rho",), *SAMPLES / 2]))


def test_sections_marked_only_by_comments_get_a_warning(tmp_path):
    rows = [("# pion",), *SAMPLES, ("# rho",), *ensemble(energy=0.9, seed=3)]
    assert "not statistically alike" in read(saved(tmp_path, rows)).warnings[0]


def test_commas_before_three_digits_need_the_option(tmp_path):
    path = saved(tmp_path, "9,125;4,250;2,125\n9,250;4,125;2,500\n")
    with pytest.raises(InputError, match="--decimal"):
        read(path)
    assert only(path, decimal="comma").samples[0, 0] == 9.125


@pytest.mark.parametrize("layout", ["tagged", "bare", "stacked", "config t re im"])
def test_one_configuration_says_what_is_needed(tmp_path, layout):
    with pytest.raises(InputError, match=r"single configuration.*--samples mean"):
        read(saved(tmp_path, LAYOUTS[layout](SAMPLES[:1])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"# nothing\n\n", "no rows of numbers"),
        (b"Dear reader\n", "no rows of numbers"),
        (bytes(range(256)) * 8, "binary"),
        (pickle.dumps({"pion": SAMPLES}), "pickle"),
        (gzip.compress(text_of(SAMPLES).encode())[:-40], "damaged"),
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "damaged"),
        (b"\x93NUMPY\x01\x00\x10\x00{'descr': <f8    \n", "damaged"),
        (b"PK\x03\x04 broken", "damaged"),
        (b'{"obsdata": [', "JSON"),
        (b'{"pion": [1, 2]}', "obsdata"),
        (b'{"obsdata": [{"type": "Corr"}]}', "pyerrors format"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_hold_no_data(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"pion\.dat.*{message}"):
        read(saved(tmp_path, content))


@pytest.mark.parametrize("data", [None, 3.0, [], {}, [[1, 2], [3]], np.empty((0, 4)), np.array([["a"]]), {1}])
def test_objects_that_hold_no_data(data):
    with pytest.raises(InputError):
        read(data)


def test_paths_that_lead_nowhere(tmp_path):
    for path, message in (("a.dat", "no such file"), ("*.dat", "no file matches"), ("", "no files")):
        with pytest.raises(InputError, match=message):
            read(tmp_path / path)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def test_pickled_arrays_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array(Trap()))
    np.savez(tmp_path / "b.npz", pion=np.array([[Trap()]]), rho=SAMPLES)
    for name in ("a.npy", "b.npz"):
        with pytest.raises(InputError, match="pickle"):
            read(tmp_path / name)


def test_truncated_npy(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES)
    with pytest.raises(InputError, match="incomplete"):
        read(saved(tmp_path, (tmp_path / "a.npy").read_bytes()[:-9], "a.npy"))


def test_a_bad_dataset_stops_only_the_runs_that_select_it(tmp_path):
    bad = SAMPLES.copy()
    bad[4, 7] = np.inf
    path = tmp_path / "e.npz"
    np.savez(path, good=SAMPLES, bad=bad)
    with pytest.raises(InputError, match=r"e\.npz, 'bad', row 5: the value at t=7 is infinite"):
        read(path)
    assert_array_equal(only(path, select=("good",)).samples, SAMPLES)
    assert_array_equal(only(path, select=("bad",), skip=5).samples, SAMPLES[5:])
    reading = survey(path, ReadOptions())
    assert [correlator.name for correlator in reading.correlators] == ["good"]
    assert "infinite" in reading.warnings[0]


def test_the_size_limit_is_met_before_loading(tmp_path):
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("pion", (10**10, 64), "f8", chunks=(64, 64))
    with pytest.raises(InputError, match=r"limit of 2 GB.*--max-input-gb"):
        read(tmp_path / "huge.h5")
    with pytest.raises(InputError, match="unpacked file is larger"):
        read(saved(tmp_path, gzip.compress(b"1.5 2.5\n" * 10**5)), max_input_gb=1e-4)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    layout=st.sampled_from(sorted(LAYOUTS)),
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), st.text(' \n\t,;."#[-e019x', max_size=3))),
)
def test_damaged_text_gives_finite_samples_or_an_input_error(tmp_path_factory, layout, edits):
    text = text_of(LAYOUTS[layout](ensemble(4, 5).round(4)))
    for where, length, insert in edits:
        start = int(where * len(text))
        text = text[:start] + insert + text[start + length :]
    path = saved(tmp_path_factory.getbasetemp(), text)
    try:
        correlators = read(path).correlators
    except InputError as error:
        assert "pion.dat" in str(error)
    else:
        assert all(np.isfinite(c.samples).all() and c.samples.ndim == 2 for c in correlators)


def test_a_misspelt_tag_is_refused_by_line(tmp_path):
    rows = [("Pion" if n == 6 else "pion", *row) for n, row in enumerate(SAMPLES)]
    with pytest.raises(InputError, match="line 7: the tag 'Pion' has one row"):
        read(saved(tmp_path, rows))


def test_rows_shorter_than_their_header_are_refused(tmp_path):
    with pytest.raises(InputError, match="16 cells under a header of 17"):
        read(saved(tmp_path, [[f"t{t}" for t in range(17)], *SAMPLES]))
