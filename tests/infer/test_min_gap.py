"""--min-gap in every kind of fit, and the error budget that points to it."""

import csv
import functools
from types import SimpleNamespace

import numpy as np
import pytest
from building import bootstrap_of
from launching import evofit
from spectra import (
    PATTERN,
    assert_right,
    elements,
    fitted,
    matrix_samples,
    overlaps_for,
    samples_of,
    says,
    terms,
)

import evofit_mpi
from benchmarks import ensembles
from evofit_mpi import InputError
from evofit_mpi.findings import Findings
from evofit_mpi.infer.judging.given import judge_min_gap
from evofit_mpi.result.methods import methods

DENSE = 0.4 + 0.22 * np.arange(8)


def dense(seed=0):
    return samples_of(terms(DENSE, 24).sum(axis=0), seed, 400, 0.05, 0.2, 0.9)


@functools.cache
def result_of(seed=0, min_gap=None):
    return evofit_mpi.fit(dense(seed), seed=1, bootstrap=20, min_gap=min_gap)


def test_a_bound_narrows_the_error_and_still_covers():
    free, bounded = ([result_of(seed, bound).ground_state for seed in range(12)] for bound in (None, 0.18))
    pulls = np.array([(level["energy"] - DENSE[0]) / level["error"] for level in bounded])
    assert np.sqrt(np.mean(pulls**2)) < 1.4
    assert np.median([a["error"] / b["error"] for a, b in zip(bounded, free, strict=True)]) < 0.65


def test_a_tiny_bound_changes_little():
    ratios = [
        result_of(seed, 1e-4).ground_state["error"] / result_of(seed).ground_state["error"]
        for seed in range(6)
    ]
    assert np.median(ratios) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(
    ("data", "options", "n_inside"),
    [
        (dense(), {}, 1),
        (dense(), {"gap": "0.05(1)"}, 2),
        (
            elements(matrix_samples(overlaps_for(2, 5), terms([0.4, 0.45, 0.7, 1.0, 1.5], 16))),
            {"matrix": PATTERN},
            2,
        ),
    ],
)
def test_no_parameters_put_a_further_state_inside_the_bound(data, options, n_inside):
    model = bootstrap_of(data, min_gap=0.18, **options).model
    parameters = model.prior.draw(np.random.default_rng(0), np.ones(200)).centre
    energy = np.sort(model.spectrum.states(parameters)[0], axis=1)
    assert np.all(energy[:, n_inside] - energy[:, 0] > 0.18)
    assert n_inside == 1 or np.any(energy[:, n_inside - 1] - energy[:, 0] < 0.18)


def test_a_matrix_keeps_its_close_levels_and_gains_on_the_highest():
    data = elements(matrix_samples(overlaps_for(3, 5), terms([0.4, 0.45, 0.52, 1.0, 1.5], 16)))
    free, bounded = (fitted(data, matrix=PATTERN, min_gap=bound, bootstrap=20) for bound in (None, 0.5))
    assert_right(bounded, [0.4, 0.45, 0.52])
    assert bounded["spectrum"][2]["error"] < 0.7 * free["spectrum"][2]["error"]
    assert "no more states than operators lie within 0.5" in bounded["prior"]["statement"]


def test_each_end_of_a_three_point_function_has_its_own():
    case = ensembles.three_point(np.random.default_rng(0))
    summary = fitted(case.data, min_gap=["sink:0.1"], bootstrap=20, **case.options)
    bounds = {ladder["name"]: ladder["min_gap"] for ladder in summary["prior"]["ladders"]}
    assert bounds == {case.options["source"]: None, case.options["sink"]: 0.1}
    element = summary["matrix_element"]
    assert summary["verdict"] == "good" and abs(element["value"] - case.matrix_element) < 3 * element["error"]


def test_principal_correlators_count_it_from_the_lowest_level():
    data = {
        f"p{n}": samples_of(terms([energy, 1.1], 20).sum(axis=0), n) for n, energy in enumerate([0.3, 0.5])
    }
    summary = fitted(data, principal=True, min_gap=0.7, bootstrap=20)
    assert [ladder["min_gap"] for ladder in summary["prior"]["ladders"]] == pytest.approx(
        [0.7, 0.5], abs=0.01
    )
    assert_right(summary, [0.3, 0.5])


@pytest.mark.parametrize("seed", range(6))
def test_a_state_that_the_data_need_inside_the_bound_is_named(seed):
    summary = fitted(samples_of(terms([0.3, 0.6, 1.2], 24).sum(axis=0), seed), min_gap=0.4, bootstrap=20)
    assert summary["verdict"] != "good" and says(summary, "contradict --min-gap 0.4")


@pytest.mark.parametrize(("gain", "is_good"), [(10.4, True), (10.8, False)])
def test_the_bound_is_contradicted_from_a_gain_that_chance_gives_once_in_200_times(gain, is_good):

    fit = SimpleNamespace(
        observations=SimpleNamespace(chi2_scale=1.0),
        overall=SimpleNamespace(chi2=20 + gain),
        unbounded_chi2=20.0,
    )
    judge_min_gap(fit, [0.2], findings := Findings())
    assert (findings.verdict == "good") == is_good


def test_the_result_its_tables_and_its_methods_state_it(tmp_path):
    result = result_of(0, 0.18)
    result.save(tmp_path / "r.h5")
    assumption = "no other state lies within 0.18 of the ground state"
    assert assumption in methods(result) and assumption in " ".join(str(result).split())
    rows = csv.DictReader(evofit("show", "r.h5", "--format", "csv", cwd=tmp_path).stdout.splitlines())
    assert {row["min_gap"] for row in rows} == {"0.18"}
    assert "assumed gap" in evofit("show", "r.h5", "--format", "latex", cwd=tmp_path).stdout


def test_the_budget_speaks_only_where_near_states_make_most_of_the_error():
    results = [
        evofit_mpi.fit(ensembles.dense(np.random.default_rng(n)).data, seed=1, bootstrap=0) for n in range(12)
    ]
    spoken = [result for result in results if "give --min-gap" in " ".join(str(result).split())]
    clear = evofit_mpi.fit(samples_of(terms([0.3, 1.2], 32).sum(axis=0)), seed=1, bootstrap=20)
    assert len(spoken) >= 4 and "--min-gap" not in str(clear)
    scan = spoken[0].to_dict()["budget"]["scan"]
    drawn = spoken[0].plot("assumed_gap").axes[0].containers[0][0]
    assert list(drawn.get_xdata()) == [point["min_gap"] for point in scan]
    assert scan[-1]["error"] < 0.8 * spoken[0].ground_state["error"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"min_gap": -0.1}, "no positive number"),
        ({"min_gap": "0.2(1)"}, "with no error"),
        ({"min_gap": float("nan")}, "no positive number"),
        ({"min_gap": 280}, "lattice units"),
        ({"min_gap": "sink:0.2"}, "belongs to --three-point"),
        ({"min_gap": 0.2, "states": 2}, "enter the prior"),
    ],
)
def test_a_wrong_bound_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        evofit_mpi.fit(dense(), **options)
