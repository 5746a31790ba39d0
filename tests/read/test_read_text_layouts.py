import bz2
import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading_support import LAYOUTS, cells, ensemble, names, only, read, saved, text_of

from evofit_mpi.errors import InputError

SAMPLES = ensemble()


def commented(rows):
    lines = text_of(rows).splitlines()
    return "# made on day 12\n\n" + "".join(f"  {line}  # ok 1\n\n% more\n" for line in lines)


SAVED_AS = {
    "plain": text_of,
    "bom": lambda rows: text_of(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "utf-16 without mark": lambda rows: text_of(rows).encode("utf-16-le"),
    "cp1252 title": lambda rows: ("Corrélateur\n" + text_of(rows)).encode("cp1252"),
    "crlf": lambda rows: text_of(rows).replace("\n", "\r\n"),
    "cr": lambda rows: text_of(rows).replace("\n", "\r"),
    "no final newline": lambda rows: text_of(rows).rstrip(),
    "commas": lambda rows: text_of(rows, ","),
    "commas and spaces": lambda rows: text_of(rows, ", "),
    "trailing commas": lambda rows: text_of(rows, ",").replace("\n", ",\n") + ",,,\n",
    "quoted": lambda rows: text_of([[f'"{cell}"' for cell in row] for row in rows], ","),
    "semicolons": lambda rows: text_of(rows, ";").replace(".", ","),
    "decimal commas": lambda rows: text_of(rows).replace(".", ","),
    "comments": commented,
    "titles": lambda rows: "Pion at beta 6.0, run 12\n\n" + text_of(rows),
    "fortran": lambda rows: text_of(
        [[f"{c:.16E}".replace("E", "D") if isinstance(c, float) else c for c in row] for row in rows]
    ),
    "gzip": lambda rows: gzip.compress(text_of(rows).encode()),
    "bzip2": lambda rows: bz2.compress(text_of(rows).encode()),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_every_form_gives_the_same_samples(tmp_path, layout, form):
    reading = read(saved(tmp_path, SAVED_AS[form](LAYOUTS[layout](SAMPLES))))
    (correlator,) = reading.correlators
    assert_array_equal(correlator.samples, SAMPLES)
    assert (correlator.name, correlator.first_time, correlator.ensemble.label) == (
        "pion",
        0,
        "24 configurations",
    )
    assert reading.warnings == []


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("scale", [1e-30, -1, 1e7, 1e30])
def test_the_scale_does_not_matter(tmp_path, layout, scale):
    rows = [
        [f"{c:g}" if isinstance(c, float) else c for c in row] for row in LAYOUTS[layout](scale * SAMPLES)
    ]
    assert_allclose(only(saved(tmp_path, rows)).samples, scale * SAMPLES, rtol=1e-5)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("shape", [(5, 32), (16, 16), (150, 8), (40, 5)])
def test_the_shape_does_not_matter(tmp_path, layout, shape):
    samples = ensemble(*shape, periodic=shape[1] > 8)
    assert_array_equal(only(saved(tmp_path, LAYOUTS[layout](samples))).samples, samples)


def test_savetxt_writes_times_and_numbers_as_floats(tmp_path):
    for layout in ("numbered", "config t re im"):
        np.savetxt(tmp_path / "c.txt", LAYOUTS[layout](SAMPLES))
        assert_array_equal(only(tmp_path / "c.txt").samples, SAMPLES)


def test_tags_interleave_and_keep_the_order_of_the_file(tmp_path):
    rows = [(tag, *(factor * row)) for row in SAMPLES for tag, factor in (("1_2", 1), ("1s0.ll", 2))]
    first, second = read(saved(tmp_path, rows)).correlators
    assert (first.name, second.name) == ("1_2", "1s0.ll")
    assert_array_equal(second.samples, 2 * SAMPLES)


def test_gvar_text_with_brackets_and_scalars(tmp_path):
    gvar = pytest.importorskip("gvar")
    path = saved(tmp_path, "".join(f"plaq 0.59{n}\npion {row.tolist()}\n" for n, row in enumerate(SAMPLES)))
    assert_array_equal(only(path).samples, gvar.dataset.Dataset(str(path))["pion"])


def test_a_key_column_gives_a_correlator_for_each_value(tmp_path):
    rows = [(r, t + 1, r * row[t]) for row in SAMPLES for r in (1, 2, 10) for t in range(16)]
    path = saved(tmp_path, text_of([("R", "T", "Mean"), *rows], ","), "loops.csv")
    assert names(path) == ["loops/R=1", "loops/R=2", "loops/R=10"]
    correlator = only(path, select=("R=2",))
    assert correlator.first_time == 1
    assert_array_equal(correlator.samples, 2 * SAMPLES)


def test_keys_may_be_fractions_or_words_beside_a_configuration_column(tmp_path):
    rows = [(n, op, m, t, m * v) for n, t, v in cells(SAMPLES) for op in ("P", "V") for m in (0.5, 0.25)]
    path = saved(tmp_path, [("cfg", "op", "m", "t", "C"), *rows])
    assert names(path) == ["P/m=0.25", "P/m=0.5", "V/m=0.25", "V/m=0.5"]
    assert_array_equal(only(path, select=("V/m=0.5",)).samples, SAMPLES / 2)


def test_two_decaying_columns_without_a_header_need_names(tmp_path):
    rows = [(r, t, np.exp(-r) * row[t]) for row in SAMPLES for r in range(1, 7) for t in range(16)]
    path = saved(tmp_path, rows)
    with pytest.raises(InputError, match="--column-names"):
        read(path)
    assert len(names(path, column_names="R,t,value")) == 6


def test_times_come_from_the_file(tmp_path):
    stacked = saved(tmp_path, [(t + 5, value) for _, t, value in cells(SAMPLES)])
    reading = read(stacked, first_time=1)
    assert reading.correlators[0].first_time == 5
    assert "--first-time is ignored" in reading.warnings[0]
    assert only(saved(tmp_path, [[f"t{t + 3}" for t in range(16)], *SAMPLES])).first_time == 3
    assert only(saved(tmp_path, SAMPLES), first_time=2).first_time == 2


def test_column_counts_the_columns_of_the_file(tmp_path):
    path = saved(tmp_path, [("pion", t, 0.0, value, 3 * value) for _, t, value in cells(SAMPLES)])
    reading = read(path)
    assert_array_equal(reading.correlators[0].samples, SAMPLES)
    assert "from column 4; column 5" in reading.warnings[0]
    assert_array_equal(only(path, column=5).samples, 3 * SAMPLES)
    assert read(path, column=5).warnings == []
    for column in (1, 2, 3, 6):
        with pytest.raises(InputError, match="values are in 4, 5"):
            read(path, column=column)


def test_a_header_in_a_comment_names_the_imaginary_part(tmp_path):
    text = "# cfg t re im\n" + text_of((*cell, 0.3 * cell[2]) for cell in cells(SAMPLES))
    assert "imaginary part is significant" in read(saved(tmp_path, text)).warnings[0]


def test_numbers_in_alphabetical_order_are_sorted(tmp_path):
    rows = sorted(((n + 1, *row) for n, row in enumerate(SAMPLES)), key=lambda row: str(row[0]))
    assert_array_equal(only(saved(tmp_path, rows)).samples, SAMPLES)


def test_a_line_of_sizes_and_labels_between_blocks_are_passed_over(tmp_path):
    blocks = "".join(f"config {n}\n" + text_of(enumerate(row)) for n, row in enumerate(SAMPLES))
    assert_array_equal(only(saved(tmp_path, "24 16 0 8 1\n" + blocks)).samples, SAMPLES)


def test_a_source_column_in_wide_rows_is_no_time(tmp_path):
    rows = [(100 + n, (7 * n) % 24, *row) for n, row in enumerate(SAMPLES)]
    assert_array_equal(only(saved(tmp_path, rows)).samples, SAMPLES)


def test_numeric_tags_are_not_taken_for_configurations(tmp_path):
    path = saved(tmp_path, [(tag, *(row / tag)) for row in SAMPLES for tag in (1, 2, 3)])
    with pytest.raises(InputError, match="over and over"):
        read(path)
    assert len(only(path, column_names="skip").samples) == 72


def test_a_normalised_first_slice_is_a_value(tmp_path):
    samples = SAMPLES / SAMPLES[:, :1]
    assert_array_equal(only(saved(tmp_path, [(1, *row[1:]) for row in samples])).samples, samples)


def test_encoding_settles_the_names(tmp_path):
    path = saved(tmp_path, text_of(("пион", *row) for row in SAMPLES).encode("cp1251"))
    assert "--encoding" in read(path).warnings[0]
    assert names(path, encoding="cp1251") == ["пион"]


def test_a_header_of_times_allows_any_order_of_columns_and_a_remark(tmp_path):
    header = [*(f"t{t}" for t in range(16, 0, -1)), "cfg", "status"]
    rows = [(*row[::-1], n, "checked") for n, row in enumerate(SAMPLES)]
    correlator = only(saved(tmp_path, text_of([header, *rows], ",")))
    assert (correlator.name, correlator.first_time) == ("pion", 1)
    assert_array_equal(correlator.samples, SAMPLES)


@pytest.mark.parametrize("title", ["Pion correlator data", "# correlator against t", "# my first sample"])
def test_a_title_with_a_word_for_each_column_is_no_header(tmp_path, title):
    rows = [(n, t, value) for n, row in enumerate(SAMPLES) for t, value in enumerate(row)]
    assert_array_equal(only(saved(tmp_path, [(title,), *rows])).samples, SAMPLES)


def test_labels_around_wide_rows_are_not_taken_for_slices_quietly(tmp_path):
    for rows in (
        [(0.013, 100 + n, *row) for n, row in enumerate(SAMPLES)],
        [(*row, 100 + n) for n, row in enumerate(SAMPLES)],
    ):
        assert_array_equal(only(saved(tmp_path, rows)).samples, SAMPLES)
    path = saved(tmp_path, [(0.013, *row) for row in SAMPLES])
    assert "column 1 is 0.013 throughout" in read(path).warnings[0]
    assert_array_equal(only(path, column_names="skip").samples, SAMPLES)


def test_negative_times_are_left_out(tmp_path):
    reading = read(saved(tmp_path, [(t - 3, value) for _, t, value in cells(SAMPLES)]))
    assert_array_equal(reading.correlators[0].samples, SAMPLES[:, 3:])
    assert reading.correlators[0].first_time == 0 and "negative times" in reading.warnings[0]
