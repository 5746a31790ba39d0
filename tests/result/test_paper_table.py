"""Tables for a paper."""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest
from launching import evofit
from spectra import samples_of, terms

import evofit_mpi
from evofit_mpi.result.paper_table import as_table

RELEASED = Path(__file__).parents[1] / "released/release-1.1.0"
NAME = "=1+\\input{x}_%&π"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("table") / "[a]_1.h5"
    return evofit_mpi.fit(
        {NAME: 1e-9 * samples_of([1, 1] @ terms([0.3, 0.9], 24))}, seed=1, output=path
    ), path


def test_csv_has_every_digit_and_no_formula(stored):
    result, path = stored
    energy, amplitude, *_ = csv.DictReader(io.StringIO(evofit("show", path, "--format", "csv").stdout))
    level = result.ground_state
    assert (energy["quantity"], energy["level"], energy["verdict"]) == ("energy", "E0", "good")
    assert (float(energy["value"]), float(energy["error"])) == (level["energy"], level["error"])
    assert amplitude["name"] == "'" + NAME and float(amplitude["value"]) == level["amplitudes"][NAME]["value"]


def test_latex_keeps_names_as_text(stored):
    rows = evofit("show", stored[1], "--format", "latex").stdout.splitlines()
    assert rows[0].startswith(r"\begin{tabular}") and rows[-1] == r"\end{tabular}"
    result, symbol, name, value, _ = next(row for row in rows if "A_" in row).split(" & ")
    assert (result, symbol) == (r"{[}a]\_1", "$A_{0}$") and r"\times 10^{-" in value
    assert name == r"=1+\textbackslash{}input\{x\}\_\%\&$\pi$"


def test_each_channel_and_level_has_one_row_with_window_chi2_and_both_errors():
    summaries = {kind: json.loads((RELEASED / f"{kind}.json").read_text()) for kind in ("shift", "vertex")}
    summaries["shift"]["spectrum"][0] |= {
        "energy": 0.50612,
        "error": 5e-4,
        "stat_error": 4e-4,
        "sys_error": 3e-4,
    }
    levels, elements, _ = (
        [row.removesuffix(r" \\").split(" & ") for row in table.splitlines() if " & " in row][1:]
        for table in as_table(summaries, "latex").split(r"\medskip")
    )
    assert [row[0] for row in levels] == [
        kind for kind, summary in summaries.items() for level in summary["spectrum"] if level["resolved"]
    ]
    _, symbol, _, energy, shift, *fit = levels[0]
    assert (symbol, energy, fit) == ("$E_{0}$", "$0.50612(40)(30)$", ["1--15", "8.3/11", "$0.79$", "good"])
    assert shift.startswith("$0.00") and [row[:2] for row in elements] == [["vertex", "$V_{00}$"]]
    first = next(csv.DictReader(io.StringIO(as_table(summaries, "csv"))))
    assert list(first)[8:] == [
        "verdict",
        "tmin",
        "tmax",
        "chi2",
        "dof",
        "p_value",
        "measured",
        "low",
        "high",
        "min_gap",
        "ensemble",
    ]
    assert (first["tmin"], first["tmax"], float(first["chi2"])) == (
        "1",
        "15",
        summaries["shift"]["fit"]["chi2"],
    )


def test_several_results_are_one_table_with_no_format_given(stored):
    done = evofit("show", stored[1], shutil.copy(stored[1], stored[1].with_name("twin.h5")))
    assert done.returncode == 0 and "twin" in done.stdout and stored[1].stem in done.stdout


def test_what_is_no_one_table_is_refused(stored):
    done = evofit("show", stored[1], "--json", "--format", "csv")
    assert done.returncode == 2 and "--format" in done.stderr
