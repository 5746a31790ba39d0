"""Separate fits, correlated from their result files alone."""

from pathlib import Path

import numpy as np
import pytest
from spectra import PATTERN, elements, matrix_samples, overlaps_for, samples_of, terms

import evofit_mpi
from benchmarks import ensembles
from evofit_mpi import InputError, combine
from evofit_mpi.data.ensemble import Ensemble
from evofit_mpi.statistics.influence import covariance_of, reach_of

gvar = pytest.importorskip("gvar")


def plain(seed=0, n_config=300):
    return samples_of([1, 1] @ terms([0.3, 0.9], 24), seed, n_config)


def correlation(first, second):
    return gvar.evalcorr([first, second])[0, 1]


def test_a_splitting_keeps_its_correlation_across_seeds_bins_and_files(tmp_path):
    case = ensembles.correlated_pair(np.random.default_rng(0))
    evofit_mpi.fit(case.data["a"], seed=1, bin=5, output=tmp_path / "a.h5")
    result = evofit_mpi.fit(case.data["b"], seed=2, bin=7)
    found = combine({"a": tmp_path / "a.h5", "b": result})
    a, b = found["a"][0], found["b"][0]
    assert (b - a).sdev < 0.5 * np.hypot(a.sdev, b.sdev)
    assert abs((b - a).mean - np.ptp(case.levels)) < 3 * (b - a).sdev
    assert gvar.sdev(found["b"]) == pytest.approx([level["error"] for level in result.spectrum])
    amplitude = found["b:amplitudes:data"][0]
    assert amplitude.sdev == pytest.approx(result.spectrum[0]["amplitudes"]["data"]["error"])
    assert correlation(b, amplitude) > 0.3


@pytest.mark.parametrize("kind", ["average", "single form", "matrix", "shift", "vertex"])
def test_the_same_data_in_other_bins_are_almost_the_same_number(kind, monkeypatch):
    """They share their draws if they have one seed, and make as many."""
    monkeypatch.setattr("evofit_mpi.statistics.draws.ERROR_NOISE", 1.0)
    random = np.random.default_rng(0)
    case, key = {
        "average": (ensembles.Case({"c": plain(0, 1000)}, []), ""),
        "single form": (
            ensembles.Case({"c": plain(0, 1000)}, [], options={"average": False}),
            ":amplitudes:c",
        ),
        "matrix": (
            ensembles.Case(
                elements(matrix_samples(overlaps_for(2, 3), terms([0.4, 0.5, 1], 12), 0, 1000)),
                [],
                options={"matrix": PATTERN},
            ),
            ":overlaps:1",
        ),
        "shift": (ensembles.pion_shift(random), ":shift"),
        "vertex": (ensembles.three_point(random), ":matrix_element"),
    }[kind]
    results = {
        name: evofit_mpi.fit(case.data, seed=1, bin=size, **case.options)
        for name, size in (("a", 1), ("b", 2))
    }
    first, second = (
        results[name].arrays[
            "influence/0/"
            + {":amplitudes:c": "amplitudes/0", ":overlaps:1": "overlaps/1"}.get(key, key[1:] or "spectrum")
        ][:, 0]
        for name in "ab"
    )
    # Sharing out each bin evenly would give 0.71.
    assert np.corrcoef(first, second)[0, 1] > 0.78
    found = combine(results)
    assert correlation(*(np.ravel(found[name + key])[0] for name in "ab")) > 0.5


def test_independent_noise_is_uncorrelated():
    found = combine({name: evofit_mpi.fit(plain(seed), seed=1) for seed, name in enumerate("ab")})
    assert abs(correlation(found["a"][0], found["b"][0])) < 0.2


def test_a_correlation_that_lags_along_the_chain_is_found():
    slow = ensembles.wander(np.random.default_rng(0), (1, 20_005), 0.9)[0]
    influence, ensemble = np.column_stack([slow[5:], slow[:-5]]), Ensemble(20_000)
    covariance = covariance_of(influence, ensemble, reach_of(influence, ensemble))
    assert np.corrcoef(influence.T)[0, 1] < 0.65 and covariance[0, 1] / covariance[0, 0] > 0.9


def test_different_configurations_are_refused(tmp_path):
    def labelled(first):
        np.savez(tmp_path / "d.npz", c=plain(), config=first + np.arange(300))
        return evofit_mpi.fit(tmp_path / "d.npz", seed=1)

    usual = labelled(100)
    with pytest.raises(InputError, match=r"'a' and 'b' rest on 300 and 299 configurations.*own --ensemble"):
        combine({"a": usual, "b": evofit_mpi.fit(plain(), seed=1, skip=1)})
    with pytest.raises(InputError, match=r"different labels \(100 and 101\)"):
        combine({"x": evofit_mpi.fit(plain(), seed=1), "a": usual, "b": labelled(101)})
    means = [evofit_mpi.fit(gvar.dataset.avg_data(plain(seed)), seed=1) for seed in (0, 1)]
    with pytest.raises(InputError, match="given separately"):
        combine(dict(zip("ab", means, strict=True)))


def test_a_result_of_the_first_release_is_refused():
    path = next(
        p for p in sorted((Path(__file__).parent / "released/format-1").glob("*.h5")) if "result" in p.name
    )
    with pytest.raises(InputError, match=r"'old' was made by release 1\.0\.0.*Fit it again"):
        combine({"old": path})


def test_observables_have_the_quoted_errors_and_know_their_ensemble():
    pyerrors, samples = pytest.importorskip("pyerrors"), plain()
    parts, numbers = np.split(samples, [120]), [range(10, 1210, 10), range(1, 181)]
    corr = pyerrors.Corr(
        [pyerrors.Obs([part[:, t] for part in parts], ["A|r0", "A|r1"], idl=numbers) for t in range(24)]
    )
    result = evofit_mpi.fit(corr, seed=1)
    energy, level = result.to_pyerrors()["spectrum"][0], result.ground_state
    assert [energy.value, energy.dvalue] == pytest.approx([level["energy"], level["error"]], rel=1e-3)
    assert energy.idl["A|r0"] == numbers[0]
    slope = np.log(corr[6] / corr[22])
    slope.gamma_method()
    assert pyerrors.covariance([energy, slope], correlation=True)[0, 1] > 0.5
    assert "B" in evofit_mpi.fit(samples, seed=1).to_pyerrors("B")["amplitudes:data"][0].names


def test_one_result_has_one_covariance_in_every_library():
    gvar, _ = pytest.importorskip("gvar"), pytest.importorskip("pyerrors")
    samples = matrix_samples(overlaps_for(3, 10), terms(0.3 + 0.08 * np.arange(10), 16))
    result = evofit_mpi.fit(elements(samples), matrix=PATTERN, seed=1)
    combined, observables = combine({"m": result})["m"], result.to_pyerrors()["spectrum"]
    assert gvar.evalcov(result.to_gvar()["spectrum"]) == pytest.approx(gvar.evalcov(combined), rel=1e-6)
    splitting = observables[2] - observables[1]
    splitting.gamma_method()
    assert splitting.dvalue == pytest.approx((combined[2] - combined[1]).sdev, rel=0.03)
    shifts = result.arrays["systematic/spectrum"]
    assert shifts[:, 1] @ shifts[:, 2] > 0.1 * np.prod(np.linalg.norm(shifts[:, 1:], axis=0))


@pytest.mark.parametrize("family", ["pion_shift", "kaon_pion_shift"])
def test_a_shift_is_the_level_less_its_hadrons_error_and_all(family):
    case = getattr(ensembles, family)(np.random.default_rng(1))
    result = evofit_mpi.fit(case.data, seed=1, **case.options)
    found, hadrons = combine({"r": result}), result.to_dict()["hadrons"]
    difference = found["r"][0] - sum(
        one["count"] * found[f"r:hadrons:{name}"] for name, one in hadrons.items()
    )
    shift = found["r:shift"][0]
    assert difference.mean == pytest.approx(shift.mean) and (difference - shift).sdev < 0.03 * shift.sdev


def test_to_pyerrors_ignores_the_users_settings_for_tails(monkeypatch):
    pyerrors = pytest.importorskip("pyerrors")
    result = evofit_mpi.fit(plain(), seed=1, bootstrap=0)
    before = result.to_pyerrors("A")["spectrum"][0]
    monkeypatch.setitem(pyerrors.Obs.tau_exp_dict, "A", 20)
    after = result.to_pyerrors("A")["spectrum"][0]
    assert np.array_equal(before.deltas["A"], after.deltas["A"])


def test_to_pyerrors_refuses_replicas_with_unlike_strides():
    pyerrors, samples = pytest.importorskip("pyerrors"), plain()
    parts, numbers = [samples[:80], samples[80:160]], [range(4, 324, 4), range(6, 486, 6)]
    corr = pyerrors.Corr(
        [pyerrors.Obs([part[:, t] for part in parts], ["A|r0", "A|r1"], idl=numbers) for t in range(24)]
    )
    with pytest.raises(evofit_mpi.InputError, match="share one spacing"):
        evofit_mpi.fit(corr, seed=1, bootstrap=0).to_pyerrors()
