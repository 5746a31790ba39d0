"""Text that fits a terminal."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import evofit
from spectra import samples_of, terms

from evofit_mpi.notation import grouped, with_error
from evofit_mpi.terminal import laid_out, line, table

NUMBERS = st.builds(with_error, st.floats(-1e9, 1e9), st.floats(1e-6, 1e6))


@settings(deadline=None, derandomize=True, database=None, max_examples=40)
@given(st.lists(NUMBERS, min_size=1, max_size=14), st.integers(60, 120), st.booleans())
def test_no_number_is_cut_and_no_line_too_long(numbers, width, prose):
    row = ["name", *numbers, " ".join(numbers) if prose else ""]
    lines = [
        one.text for one in laid_out([table(["x"] * len(row), [row], prose), line(" ".join(numbers))], width)
    ]
    assert all(len(text) <= width and text == text.rstrip() for text in lines)
    words = " ".join(lines).split()
    assert all(words.count(number) >= 2 + prose for number in numbers)


def test_notes_that_differ_in_names_or_numbers_become_one():
    notes = (
        [f"c{n}: folded" for n in range(6)]
        + [f"c{n}: starts at t = {n}" for n in range(3)]
        + ["a: t = 1", "b: t = 2"]
    )
    assert grouped(notes) == [
        "c0, c1, c2, c3 and 2 more: folded",
        "c0: starts at t = 0; likewise c1, c2",
        "a: t = 1",
        "b: t = 2",
    ]


def test_a_fit_of_many_correlators_reads_well_at_80_columns(tmp_path, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    mean = np.ones(3) @ terms([0.3, 0.7, 1.3], 32, 32)
    np.savez(tmp_path / "a.npz", **{f"a_long_name_of_a_channel_{n}": samples_of(mean, n) for n in range(10)})
    for command in ("inspect", "fit"):
        lines = evofit(command, tmp_path / "a.npz").stdout.splitlines()
        assert all(len(text) <= 80 and text == text.rstrip() for text in lines)
        assert " ".join(" ".join(lines).split()).count("cosh with period") == 1
    starts = ["Spectrum", "E0 ", "The errors assume", "Verdict: ", "Inferred"]
    places = [next(n for n, text in enumerate(lines) if text.startswith(start)) for start in starts]
    assert places == sorted(places) and places[0] == 0


def test_the_search_is_shown_only_on_request(tmp_path):
    np.save(tmp_path / "a.npy", samples_of(np.ones(2) @ terms([0.3, 0.9], 20)))
    plain, verbose = (
        evofit("fit", tmp_path / "a.npy", "--seed", 1, *more).stdout for more in ([], ["--verbose"])
    )
    for word in "single form", "generations", "resamples":
        assert word in verbose and word not in plain


def test_help_hides_the_rates_of_the_search():
    short, long = (evofit("fit", option).stdout for option in ("--help", "--help-all"))
    assert "--matrix" in short and "--min-gap" in short
    assert all(flag in long and flag not in short for flag in ("--islands", "--p-len"))
