"""Matrix elements from three-point functions."""

import numpy as np
import pytest
from building import bootstrap_of
from spectra import fitted, says

import evofit_mpi
from benchmarks import ensembles
from evofit_mpi import InputError
from evofit_mpi.data.ensemble import Ensemble
from evofit_mpi.infer.channels.three_point.shared_noise import cancelled
from evofit_mpi.model.three_point import FREE
from evofit_mpi.statistics.dataset import Dataset
from evofit_mpi.synthetic import Recipe, synthesise

OPTIONS = {"three_point": "v{T}", "source": "a", "sink": "b"}


def case_of(seed=0, family="three_point", **shape):
    return getattr(ensembles, family)(np.random.default_rng(seed), **shape)


def assert_element(summary, true, widest):
    found = summary["matrix_element"]
    assert summary["verdict"] == "good", summary["warnings"]
    assert abs(found["value"] - true) < 3 * found["error"] < 3 * widest


@pytest.mark.parametrize(
    "case",
    [
        case_of(),
        case_of(element=0.0),
        case_of(element=-0.7),
        case_of(family="staggered_vertex"),
        case_of(separations=range(6, 20)),
    ],
    ids=["plain", "zero", "negative", "staggered", "many separations"],
)
def test_the_matrix_element_is_right(case):
    assert_element(fitted(case.data, **case.options), case.matrix_element, 0.03)


def test_a_current_that_vanishes_between_all_states():
    data, random = case_of().data, np.random.default_rng(1)
    data |= {
        f"v{T}": 0.02 * data[f"v{T}"].mean(axis=0) * ensembles.wander(random, (300, T + 1), 0.8)
        for T in (10, 13, 16)
    }
    assert_element(fitted(data, **OPTIONS), 0.0, 0.01)


def test_oscillating_states_at_the_sink_alone():
    recipe = Recipe(
        (0.3, 0.9, 0.7, 0.95, 1.3),
        ((1, 1, 0, 0, 0), (0, 0, 1, -0.3, 1)),
        oscillating=(3,),
        n_time=28,
        noise=0.01,
        separations=(11, 14),
        matrix_element=0.6,
    )
    assert_element(fitted(synthesise(recipe, 0), three_point="v{T}", source="c0", sink="c1"), 0.6, 0.01)


def test_data_averaged_over_both_ends_are_recognised():
    case = case_of(family="staggered_vertex")
    data = {name: (x + x[:, ::-1]) / 2 if name[0] == "v" else x for name, x in case.data.items()}
    assert_element(fitted(data, **case.options), case.matrix_element, 0.03)


def test_the_prior_of_the_vertex_is_in_the_units_of_the_matrix_element():
    model = bootstrap_of(case_of().data, **OPTIONS).model
    parameters = model.prior.draw(np.random.default_rng(0), np.ones(1), typical=True).start
    parameters[0, sum(3 * spectrum.n_states for spectrum in model.spectra)] = 1 / FREE
    assert model.quantities(parameters, parameters[0])["vertex"][:, 0, 0] == pytest.approx([model.size])


def test_units_and_the_direction_of_time_do_not_matter():
    data = case_of().data
    usual = fitted(data, **OPTIONS)["matrix_element"]
    turned = {name: -6e-20 * x[:, ::-1] for name, x in data.items() if name[0] == "v"}
    found = fitted(turned | {"a": 4e-40 * data["b"], "b": 9 * data["a"]}, **OPTIONS)["matrix_element"]
    assert -found["value"] == pytest.approx(usual["value"], abs=0.5 * usual["error"])
    assert found["error"] == pytest.approx(usual["error"], rel=0.25)


def test_the_answer_follows_from_the_members_and_both_spectra_stand_beside_it():
    result = evofit_mpi.fit(case_of().data, seed=1, **OPTIONS)
    summary = result.to_dict()
    found, members = (
        summary["matrix_element"],
        [member["value"] for member in summary["three_point"]["members"]],
    )
    assert found["value"] == pytest.approx(np.median(members))
    assert found["error"] == pytest.approx(np.hypot(found["stat_error"], np.std(members)), rel=0.35)
    assert found["sys_error"] > 0.7 * np.ptp(np.quantile(members, [0.16, 0.84])) / 2
    assert {(level["side"], *level["correlators"]) for level in result.spectrum} == {
        ("source", "a"),
        ("sink", "b"),
    }
    assert result.ground_state["side"] == "source" and "E0'" in repr(result)


def test_the_stored_ratio_is_the_usual_one():
    data = case_of().data
    result, t = evofit_mpi.fit(data, seed=1, bin=1, **OPTIONS), np.arange(1, 13)
    a, b, c = (data[name].mean(axis=0) for name in ("a", "b", "v13"))
    usual = c[t] / b[13] * np.sqrt(a[13 - t] * b[t] * b[13] / (b[13 - t] * a[t] * a[13]))
    assert result.arrays["three_point/13/value"][2:-2] == pytest.approx(usual[2:-2])
    pulls = (result.arrays["three_point/13/fit"] - usual) / result.arrays["three_point/13/error"]
    assert np.nanmax(abs(pulls[2:-2])) < 4
    assert len(result.plot("ratios").axes[0].containers) == 3


@pytest.mark.parametrize(("separations", "least"), [((4, 5), 0.05), ((11,), 0.02)])
def test_separations_that_cannot_control_the_excited_states_give_a_wide_error(separations, least):
    for case in (case_of(seed, separations=separations) for seed in range(2)):
        found = fitted(case.data, **OPTIONS)["matrix_element"]
        assert abs(found["value"] - case.matrix_element) < 2 * found["error"] and found["error"] > least


def test_allowing_for_a_conserved_charge_narrows_its_prior_and_no_other(monkeypatch):
    def spreads():
        cases = [case_of(seed, family) for family in ("charge", "staggered_vertex") for seed in range(3)]
        return np.array([bootstrap_of(case.data, **case.options).model.spread for case in cases]).reshape(
            2, 3
        )

    allowing = spreads()
    monkeypatch.setattr("evofit_mpi.infer.channels.spread.SORTS_OF_CURRENT", [(1.0, -1.0, 1.0)])
    charges, others = allowing / spreads()
    assert np.all(charges < 0.7) and others == pytest.approx(1, abs=1e-3)


def test_shared_noise_cancels_with_few_configurations(monkeypatch):
    def errors():
        cases = [case_of(seed, "charge", n_config=30) for seed in range(3)]
        found = [fitted(case.data, bootstrap=0, **case.options)["matrix_element"] for case in cases]
        assert all(
            abs(one["value"] - c.matrix_element) < 3 * one["error"]
            for one, c in zip(found, cases, strict=True)
        )
        return np.median([one["error"] for one in found])

    cancelling = errors()
    monkeypatch.setattr("evofit_mpi.infer.channels.three_point.shared_noise.ROUNDING", 0.999)
    assert cancelling < 0.5 * errors()


def test_the_regression_leaves_the_noise_that_is_not_shared():
    """With so few bins, its own residuals would be a fifth too small."""
    random, ensemble, variances = np.random.default_rng(0), Ensemble(12), []
    for _ in range(400):
        two = 1 + random.standard_normal((12, 7))
        three = 3 * two[:, [6]] + 0.1 * random.standard_normal((12, 7))
        found = cancelled(
            Dataset("v", three, 0, 1.0, ensemble, 1, 5), [Dataset("a", two, 0, 1.0, ensemble, 1, 6)]
        )
        miss = found.rest.mean + found.factors.sum(axis=1) - 3
        variances.append([np.mean(miss**2), np.mean(found.rest.error**2)])
    actual, quoted = np.mean(variances, axis=0)
    assert quoted == pytest.approx(actual, rel=0.12)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("change", "words"), [(-0.2, "hold no trace of"), (0.1, "decay more slowly than")])
def test_a_sink_that_is_too_light_or_too_heavy_is_not_good(seed, change, words):
    data = case_of(seed).data
    summary = fitted(data | {"b": data["b"] * np.exp(-change * np.arange(32))}, bootstrap=0, **OPTIONS)
    assert summary["verdict"] != "good" and says(summary, f"{words} the ground state of b. Check --sink.")


def test_one_hadron_named_for_unlike_ends_fails_by_the_three_point_functions_own_chi2():
    summary = fitted(case_of().data, bootstrap=0, tmin=4, **OPTIONS | {"sink": "a"})
    assert summary["verdict"] == "failed" and says(summary, "even or odd")
    assert summary["three_point"]["p_value"] < 1e-5 < summary["fit"]["p_value"]


@pytest.mark.parametrize(("heavier", "words"), [(0.1, "decay more slowly"), (-0.3, "hold no trace")])
def test_a_sink_of_the_wrong_mass_is_doubted_though_chi2_is_fine(heavier, words):
    for seed in 0, 1, 3:
        data = case_of(seed, separations=(10, 13)).data
        data["b"] = data["b"] * np.exp(-heavier * np.arange(32))
        (only_reason,) = fitted(data, bootstrap=0, **OPTIONS)["warnings"]
        assert words in only_reason and "--sink" in only_reason


def test_the_elements_between_excited_levels():
    recipe = Recipe(
        (0.3, 0.8), ((1, 1),), n_time=24, noise=0.002, separations=(6, 8, 10, 12), matrix_element=0.8
    )
    summary = fitted(synthesise(recipe, 0), three_point="v{T}", source="c0", sink="c0", bootstrap=0)
    found = {(one["source"], one["sink"]): one for one in summary["excited_elements"]}
    assert set(found) == {(0, 1), (1, 1)}
    for pair, true in ((0, 1), -0.4), ((1, 1), 0.8):
        assert abs(found[pair]["value"] - true) < 3 * found[pair]["error"] < 0.5
    summed, scan = summary["three_point"]["summed"], summary["three_point"]["scan"]
    assert summed["value"] == pytest.approx(0.8, abs=0.06) and [one["distances"][0] for one in scan] == [
        1,
        2,
        3,
        4,
    ]
    assert all(abs(one["value"] - 0.8) < 3 * one["error"] < 0.02 for one in scan)


@pytest.fixture(scope="module")
def as_stored():
    data = case_of().data
    two, three = {key: data[key] for key in "ab"}, {key: rows for key, rows in data.items() if key[0] == "v"}
    return two, three, fitted(data, bootstrap=0, **OPTIONS)["matrix_element"]


def alike(quantity):
    return {key: pytest.approx(value, rel=1e-3) for key, value in quantity.items()}


def test_the_imaginary_part_is_fitted_if_it_is_asked_for(as_stored):
    (two, three, usual), random = as_stored, np.random.default_rng(1)
    data = two | {key: 1j * v + v.std(axis=0) * random.standard_normal(v.shape) for key, v in three.items()}
    assert fitted(data, bootstrap=0, part="imaginary", **OPTIONS)["matrix_element"] == alike(usual)
    unasked = fitted(data, bootstrap=0, **OPTIONS)
    assert unasked["verdict"] != "good" and says(unasked, "--part imaginary")


def test_functions_that_are_padded_to_one_length(as_stored):
    two, three, usual = as_stored
    padded = {key: np.pad(rows, [(0, 0), (0, 20 - rows.shape[1])]) for key, rows in three.items()}
    summary = fitted(two | padded, bootstrap=0, **OPTIONS)
    assert summary["matrix_element"] == alike(usual)
    assert "v10: the slices beyond the sink are left out" in summary["notes"]


def test_a_name_without_its_separation(as_stored):
    (two, three, _), options = as_stored, OPTIONS | {"three_point": "current", "bootstrap": 0}
    by_columns = fitted(two | {"current": three["v16"]}, **options)
    told = fitted(two | {"current": np.pad(three["v16"], [(0, 0), (0, 15)])}, separation=16, **options)
    assert told["matrix_element"] == alike(by_columns["matrix_element"])
    assert_element(told, case_of().matrix_element, 0.05)


@pytest.mark.parametrize("seed", range(3))
def test_swapping_source_and_sink_is_not_good(seed):
    summary = fitted(case_of(seed).data, three_point="v{T}", source="b", sink="a")
    assert summary["verdict"] != "good" and says(summary, "--source")


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda d: {"v13": d["v13"][:, :-1]}, {}, "v13.*T = 13.*0 to 12"),
        (lambda d: {"v11": d["v13"]}, {}, "v11.*T = 11.*0 to 13"),
        (lambda d: {"v013": d["v13"]}, {}, "both have T = 13"),
        (lambda d: {"v13": d["v13"][:-1]}, {}, "v13 has 299 configurations"),
        (lambda d: {"v13": 0 * d["v13"]}, {}, "v13.*no error"),
        (lambda d: {}, {"three_point": "w{T}"}, "--three-point 'w{T}' matches nothing.*v10"),
        (lambda d: {"wx": d["a"]}, {"three_point": "w{T}"}, "whole number"),
        (lambda d: {"v": d["a"]}, {"three_point": "v"}, "v is as long as.*--separation"),
        (lambda d: {}, {"separation": 10}, "Leave out --separation"),
        (lambda d: {}, {"sink": "b{q}"}, "--sink holds {q}"),
        (lambda d: {}, {"part": "imaginary"}, "'v10' has no imaginary part"),
        (lambda d: {}, {"sink": "c"}, "--sink 'c'"),
        (lambda d: {}, {"sink": None}, "go together"),
        (lambda d: {}, {"tmin": 9}, "--tmin 9 leaves too few"),
    ],
)
def test_bad_input_is_refused(change, options, words):
    data = case_of().data
    with pytest.raises(InputError, match=words):
        fitted(data | change(data), **OPTIONS | options)
