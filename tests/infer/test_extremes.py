"""Inputs at the edge of what can be fitted: extreme units, lost parts, and samples that cannot be right."""

import numpy as np
import pytest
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

MESON = [1, 0.5] @ terms([0.3, 0.9], 20)


def scaled(data, factor, first_letter):
    return {name: rows * (factor if name.startswith(first_letter) else 1) for name, rows in data.items()}


@pytest.mark.parametrize("factor", [1e-200, 1e200])
@pytest.mark.parametrize("family", [ensembles.charge, ensembles.summed_scalar])
def test_a_matrix_element_in_extreme_units(family, factor):
    case = family(np.random.default_rng(0))
    data = {
        name: rows * (1 if name == case.options["source"] else factor) for name, rows in case.data.items()
    }
    summary = fitted(data, bootstrap=0, **case.options)
    found = summary["matrix_element"]
    assert summary["verdict"] == "good"
    assert abs(found["value"] / factor - case.matrix_element) < 3 * found["error"] / factor < 0.3


def rectangle(n_sinks, factor=1.0):
    sinks = np.random.default_rng(0).uniform(0.5, 1.5, (n_sinks, 2))
    sources = np.array([[1.0, 0.3], [0.8, -0.9]])
    return {
        f"m.a{i}_b{j}": factor * samples_of(sinks[i] * sources[j] @ terms([0.3, 0.9], 12), [i, j], 100)
        for i, j in np.ndindex(n_sinks, 2)
    }


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_a_rectangle_in_extreme_units(factor):
    assert_right(fitted(rectangle(3, factor), matrix=PATTERN, bootstrap=0), [0.3], 0.01)


def test_a_rectangle_has_the_limit_of_every_matrix():
    with pytest.raises(InputError, match=r"257 operators.* 256"):
        fitted(rectangle(257), matrix=PATTERN)


@pytest.mark.parametrize("fault", [0.0, np.nan])
def test_an_element_that_is_lost_leaves_the_others_as_they_were(fault):
    data, options, truth = ensembles.form_factors(np.random.default_rng(0), 2, 1, (8, 11))
    summary = fitted(scaled(data, fault, "J1"), bootstrap=0, **options)
    kept = summary["matrix_elements"]["J0/0"]
    assert abs(kept["value"] - truth["J0/0"]) < 3 * kept["error"] < 0.3
    assert kept["verdict"] == "good"
    assert summary["verdict"] == "doubtful" and says(summary, "J1")


@pytest.mark.parametrize("seed", range(3))
def test_a_matrix_contradicts_a_level_that_it_does_not_hold(seed):
    data = elements(matrix_samples(overlaps_for(2, 3, seed), terms([0.3, 0.6, 1.1], 16), seed))
    summary = fitted(data, matrix=PATTERN, level="0.10(1)", bootstrap=0)
    assert summary["verdict"] != "good" and says(summary, "contradict")


@pytest.mark.parametrize(("select", "verdict"), [(["a", "b"], "doubtful"), ("*", "good")])
def test_noise_that_was_named_exactly_is_not_left_out_in_a_good_fit(select, verdict):
    data = {"a": samples_of(MESON), "b": np.random.default_rng(1).standard_normal((300, 20))}
    summary = fitted(data, select=select, bootstrap=0)
    assert summary["verdict"] == verdict and says(summary, "b: left out")


@pytest.mark.parametrize("seed", range(4))
def test_resamples_that_lack_the_correlations_of_their_mean_draw_a_warning(seed):
    rows = samples_of(MESON, seed, rho=0.99)
    random = np.random.default_rng(seed)
    each_alone = rows.mean(0) + rows.std(0) / np.sqrt(300) * random.standard_normal((500, 20))
    whole = rows[random.integers(300, size=(500, 300))].mean(1)
    warned = [
        says(fitted(samples, samples="bootstrap", n_config=300, bootstrap=0), "lack the correlations")
        for samples in (each_alone, whole)
    ]
    assert warned == [True, False]


def test_too_many_slices_are_refused_before_any_fit(monkeypatch):
    monkeypatch.setattr("evofit_mpi.statistics.problem.Problem.__init__", pytest.fail)
    with pytest.raises(InputError, match=r"limit is 4096\. Set --tmax"):
        evofit_mpi.fit(samples_of(terms([0.003], 5000)[0], n_config=20, rho=0.0))
