"""The χ² and p-value that are shown as the fit's are those that the verdict judged."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from spectra import principal_correlators, samples_of, terms

import evofit_mpi
from benchmarks import ensembles
from evofit_mpi.campaign.summary_csv import result_row
from evofit_mpi.result.methods import methods
from evofit_mpi.result.paper_table import as_table

MEAN = [1, 1] @ terms([0.3, 0.8], 24)


def rows_of(result):
    return list(csv.DictReader(as_table({"r": result.to_dict()}, "csv").splitlines()))


def assert_quoted_in(reason, goodness):
    chi2, dof, p_value = re.search(r"χ² = (\S+) for (\d+) degrees of freedom, p = (\S+)\.", reason).groups()
    assert (chi2, dof, p_value) == (
        f"{goodness['chi2']:.4g}",
        str(goodness["dof"]),
        f"{goodness['p_value']:.1g}",
    )


@pytest.mark.parametrize("options", [{}, {"average": False}, {"states": 2}, {"signed": True}])
def test_it_is_the_one_that_the_verdict_gives_as_its_reason(options):
    spoilt = samples_of(MEAN * (1 - 0.01 * (np.arange(24) == 12)))
    summary = evofit_mpi.fit(spoilt, seed=1, tmin=1, tmax=23, model="exp", bootstrap=0, **options).to_dict()
    assert summary["verdict"] == "failed"
    assert_quoted_in(summary["warnings"][0], summary["goodness"])


def test_it_is_that_of_three_point_functions_which_fit_worse_than_the_whole():
    case = ensembles.three_point(np.random.default_rng(0))
    case.data["v13"][:, 6] *= 1.02
    summary = evofit_mpi.fit(case.data, seed=1, bootstrap=0, **case.options).to_dict()
    assert summary["goodness"]["p_value"] < 5e-3 < summary["fit"]["p_value"]
    assert summary["goodness"] == summary["three_point"]["goodness"]
    assert_quoted_in(summary["warnings"][0], summary["goodness"])


def test_every_output_shows_it():
    result = evofit_mpi.fit(ensembles.dense(np.random.default_rng(0)).data, seed=1, bootstrap=0)
    summary = result.to_dict()
    goodness = summary["goodness"]
    assert list(goodness) == ["chi2", "dof", "p_value"] and goodness["chi2"] != summary["fit"]["chi2"]
    sentence = f"The fit has χ² = {goodness['chi2']:.4g} for {goodness['dof']} degrees of freedom"
    assert sentence in repr(result) and sentence in methods(result) and sentence in result._repr_html_()
    for cells in rows_of(result)[0], result_row("r", result).cells():
        assert {key: float(cells[key]) for key in goodness} == goodness


def test_each_principal_level_has_that_of_its_own_fit():
    data = principal_correlators([0.46, 0.4, 0.53])
    result = evofit_mpi.fit(data, seed=1, principal=True, bootstrap=0)
    alone = [evofit_mpi.fit({name: data[name]}, seed=1).to_dict()["goodness"] for name in ("λ1", "λ0", "λ2")]
    shown = [float(row["chi2"]) for row in rows_of(result) if row["quantity"] == "energy"]
    assert shown == pytest.approx([goodness["chi2"] for goodness in alone], rel=0.02)
    assert result.to_dict()["goodness"]["chi2"] == shown[0]


def test_an_earlier_result_shows_what_it_stored():
    result = evofit_mpi.load_result(Path(__file__).parents[1] / "released/release-1.2.0/given.h5")
    assert float(rows_of(result)[0]["chi2"]) == result.to_dict()["fit"]["chi2"]
    assert "The best fit with no prior has" in methods(result) and "The fit has" not in repr(result)
