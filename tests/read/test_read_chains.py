"""Replicas and streams keep their names and numbers, from the file through the weights to pyerrors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reading_support import ensemble, only, read, saved

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.data.autocorrelation import Autocorrelation
from evofit_mpi.data.ensemble import Ensemble
from evofit_mpi.result.measured import ensembles_of

SAMPLES, WEIGHTS = ensemble(100), np.exp(0.3 * np.random.default_rng(4).standard_normal(100))
NUMBERS = [*range(1, 61), *range(1, 41)]
ROWS = [(n, *row) for n, row in zip(NUMBERS, SAMPLES, strict=True)]
WEIGHTED = np.average(SAMPLES, axis=0, weights=WEIGHTS)


def observable(values, names=("A|r1", "A|r2")):
    return pytest.importorskip("pyerrors").Obs(np.split(values, [60]), list(names))


def corr(names=("A|r1", "A|r2")):
    return pytest.importorskip("pyerrors").Corr([observable(column, names) for column in SAMPLES.T])


def weights_file(folder, labels, delimiter=" "):
    rows = zip(labels, WEIGHTS, strict=False)
    return str(saved(folder, "".join(f"{label}{delimiter}{w}\n" for label, w in rows), "weights"))


@pytest.mark.parametrize("delimiter", [" ", ",", ";"])
def test_each_replica_gets_its_own_weights(tmp_path, delimiter):
    path, weights = saved(tmp_path, ROWS), weights_file(tmp_path, NUMBERS, delimiter)
    assert_allclose(only(path, reweight=weights).samples.mean(axis=0), WEIGHTED)
    second = only(path, reweight=weights, drop=("1:1-60",))
    assert_allclose(second.samples.mean(axis=0), np.average(SAMPLES[60:], axis=0, weights=WEIGHTS[60:]))
    assert second.ensemble.names[0] == "2:1"


def test_weights_of_another_number_of_replicas_are_refused(tmp_path):
    for data in (saved(tmp_path, ROWS), corr()):
        with pytest.raises(InputError, match=r"weights of 1 chain, but .* has 2"):
            read(data, reweight=weights_file(tmp_path, NUMBERS[:60]))
    with pytest.raises(InputError, match=r"weights of 2 chains, but .* has 1"):
        read(saved(tmp_path, ROWS[:40]), reweight=weights_file(tmp_path, NUMBERS))
    with pytest.raises(InputError, match=r"no weight for the configurations A\|r1:1"):
        read({"pion": corr(), "w": observable(WEIGHTS, ("B|r1", "B|r2"))}, reweight="w")


def test_files_that_hold_their_own_weights_use_their_own(tmp_path):
    for name, rows in ("a", slice(50)), ("b", slice(50, 100)):
        np.savez(tmp_path / name, pion=SAMPLES[rows], w=WEIGHTS[rows])
    second = read(tmp_path, reweight="w").correlators[1]
    assert_allclose(second.samples.mean(axis=0), np.average(SAMPLES[50:], axis=0, weights=WEIGHTS[50:]))


def test_weights_for_pyerrors_input(tmp_path):
    pyerrors, both = pytest.importorskip("pyerrors"), {"pion": corr(), "rw": observable(WEIGHTS)}
    pyerrors.input.json.dump_dict_to_json(both, str(tmp_path / "both"))
    pyerrors.input.json.dump_to_json(both["rw"], str(tmp_path / "rw"))
    named = [f"r{1 + n // 60}:{number}" for n, number in enumerate(NUMBERS)]
    theirs = both["pion"].reweight(both["rw"])
    for data, weights in (
        (both, "rw"),
        (tmp_path / "both.json.gz", "rw"),
        (both["pion"], str(tmp_path / "rw.json.gz")),
        (both["pion"], weights_file(tmp_path / "numbered", NUMBERS)),
        (both["pion"], weights_file(tmp_path / "named", named)),
    ):
        assert_allclose(
            only(data, reweight=weights).samples.mean(axis=0), [c[0].value for c in theirs.content]
        )
    with pytest.raises(InputError, match="--reweight the name of one"):
        read(both["pion"], reweight=str(tmp_path / "both.json.gz"))
    assert "weighted twice" in read(both | {"pion": theirs}, reweight="rw").doubts[0].text
    assert_allclose(only(theirs).samples.mean(axis=0), WEIGHTED, rtol=1e-3)


def test_joined_files_are_chains_named_after_them(tmp_path):
    saved(tmp_path, ROWS[:60], "pion_r1.dat"), saved(tmp_path, ROWS[60:], "pion_r2.dat")
    found = only(tmp_path, join=("pion_*",), skip=5)
    assert (found.name, found.ensemble.replicas) == ("pion", (55, 35))
    assert found.ensemble.names[54:56] == ("r1:60", "r2:6")


def test_no_bin_is_longer_than_the_chains():
    binned = Ensemble(1200, replicas=(10,) * 120).binned(5.0, Autocorrelation(np.zeros(0)), None)
    assert (binned.bin, binned.n_bins) == (10, 120)


@pytest.fixture(scope="module")
def unnamed(tmp_path_factory):
    return evofit_mpi.fit(saved(tmp_path_factory.mktemp("replicas"), ROWS), seed=1)


def correlation_with_slope(energy):
    """Wrongly paired rows would give 0 ± 0.1."""
    slope = np.log(corr()[4] / corr()[15])
    slope.gamma_method()
    return pytest.importorskip("pyerrors").covariance([energy, slope], correlation=True)[0, 1]


def test_replicas_without_names_are_paired_only_as_the_user_says(unnamed):
    pytest.importorskip("pyerrors")
    with pytest.warns(UserWarning, match=r"ensemble=\['A\|r1', 'A\|r2'\]"):
        energy = unnamed.to_pyerrors("A")["spectrum"][0]
    assert not {"A|r0", "A|r1", "A|r2"} & set(energy.names)
    energy = unnamed.to_pyerrors(["A|r1", "A|r2"])["spectrum"][0]
    assert list(energy.idl["A|r2"]) == NUMBERS[60:] and correlation_with_slope(energy) > 0.3
    with pytest.raises(InputError, match="has 2 replicas"):
        unnamed.to_pyerrors("A|r1")


def test_replicas_as_release_1_1_stored_them_still_combine(unnamed, monkeypatch):
    today = ensembles_of(unnamed, "")
    monkeypatch.setitem(unnamed.provenance["ensembles"][0], "configurations", NUMBERS)
    assert ensembles_of(unnamed, "") == today and today[0].names[60] == "2:1"


def test_streams_keep_their_names_and_a_short_one_is_named(tmp_path):
    pytest.importorskip("pyerrors")
    labels = [*(f"r{1 + n // 60}:{number}" for n, number in enumerate(NUMBERS)), "r3:1", "r3:2"]
    rows = zip(labels, [*SAMPLES, *ensemble(2, seed=8)], strict=True)
    path = saved(tmp_path, [("cfg", *range(16)), *((label, *row) for label, row in rows)])
    with pytest.raises(InputError, match=r"r3 has 2 configurations.*--drop 'r3:1-2'"):
        evofit_mpi.fit(path, seed=1).to_pyerrors("A")
    energy = evofit_mpi.fit(path, seed=1, drop="r3:1-2").to_pyerrors("A")["spectrum"][0]
    assert energy.e_content["A"] == ["A|r1", "A|r2"] and correlation_with_slope(energy) > 0.3


def test_replicas_may_have_equal_weights_by_chance(tmp_path):
    weights = saved(tmp_path, list(zip(NUMBERS, WEIGHTS.round(1), strict=True)), "weights")
    found = only(saved(tmp_path, ROWS), reweight=str(weights)).samples
    assert_allclose(found.mean(axis=0), np.average(SAMPLES, axis=0, weights=WEIGHTS.round(1)))


def test_replicas_without_names_are_stored_as_numbers(unnamed):
    (stored,) = unnamed.provenance["ensembles"]
    assert (stored["configurations"], stored["replicas"]) == (NUMBERS, [60, len(NUMBERS) - 60])


def part(folder, name, numbers, samples):
    return saved(folder, [("pi", n, *row) for n, row in zip(numbers, samples, strict=True)], name)


def test_weights_without_numbers_follow_joined_streams_as_given(tmp_path):
    paths = [
        part(tmp_path, "a", range(11, 71), SAMPLES[:60]),
        part(tmp_path, "b", range(1, 41), SAMPLES[60:100]),
    ]
    weights = saved(tmp_path, WEIGHTS[:100, None], "w")
    reading = read(paths, join=("pi",), reweight=str(weights))
    assert_allclose(reading.correlators[0].samples.mean(axis=0), np.average(SAMPLES[:100], 0, WEIGHTS[:100]))
    assert "in the order a/pi, b/pi" in reading.warnings[0]


def history(seed, n_config, memory):
    """Rows whose fluctuations last for about 1 / (1 - memory) configurations."""
    mean, noise = ensemble(1, noise=0)[0], ensemble(n_config + 50, seed=seed) - ensemble(1, noise=0)
    for n in range(1, len(noise)):
        noise[n] = memory * noise[n - 1] + np.sqrt(1 - memory**2) * noise[n]
    return mean + noise[50:]


def test_jobs_of_one_chain_agree_and_another_correlator_does_not():
    for seed in range(40):
        jobs = dict(zip("abcdef", np.split(history(seed, 240, 0.8), [10, 20, 60, 100, 200]), strict=True))
        assert not read(jobs, join=("?",), config_axis=0).doubts, seed
    jobs["d"] = ensemble(40, energy=0.5)
    (doubt,) = read(jobs, join=("?",), config_axis=0).doubts
    assert "plainly disagree: d against the rest" in doubt.text
