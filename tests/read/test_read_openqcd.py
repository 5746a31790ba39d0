"""openQCD's reweighting factors are multiplied together, and matched by replica and configuration."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reading_support import ensemble, only, read, saved
from spectra import assert_right, fitted, smooth_noise

from evofit_mpi import InputError

SAMPLES = ensemble(24)


def factors_file(version, trajectories, seed=0):
    """Its bytes, and each configuration's weight. There are two factors, of 3 and 2 sources."""
    shapes = [(1, 3), (1 if version == "1.4" else 2, 2)]
    parts, sources = zip(*shapes, strict=True)
    header = {"1.4": [2, *sources], "1.6": [2, *parts, *sources], "2.0": [4, *parts, *sources, 0]}[version]
    content = struct.pack(f"<{len(header)}i", *header)
    random = np.random.default_rng(seed)
    weights = np.ones(len(trajectories))
    for c, trajectory in enumerate(trajectories):
        content += struct.pack("<i", trajectory)
        for shape in shapes:
            norms, logarithms = 100 + random.random(shape), 0.2 * random.standard_normal(shape)
            weights[c] *= np.exp(-logarithms).mean(axis=1).prod()
            if version == "2.0":
                for values in norms, logarithms:
                    content += struct.pack("<4i", 2, shape[0], 2 * shape[1], 8)
                    content += np.stack([values, 1e-20 * values], axis=2).tobytes()
            else:
                content += np.stack([norms, logarithms], axis=1).tobytes()
    return content, weights


def labelled(folder, labels):
    return saved(
        folder, [("cfg", *range(16)), *((label, *row) for label, row in zip(labels, SAMPLES, strict=True))]
    )


def assert_weighted(path, pattern, weights):
    found = read(path, reweight=str(pattern))
    assert_allclose(found.correlators[0].samples.mean(axis=0), np.average(SAMPLES, 0, weights))
    assert not found.warnings


@pytest.mark.parametrize("version", ["1.4", "1.6", "2.0"])
def test_each_version_gives_the_product_that_pyerrors_reads(tmp_path, version):
    pyerrors = pytest.importorskip("pyerrors")
    content, weights = factors_file(version, range(4, 100, 4))
    path = saved(tmp_path, content, "w/Ar1.ms1.dat")
    factors = pyerrors.input.openQCD.read_rwms(str(path.parent), "A", version, postfix="ms1")
    assert_allclose(np.prod([w.deltas["A|r1"] + w.r_values["A|r1"] for w in factors], axis=0), weights)
    assert_weighted(labelled(tmp_path, [f"A|r1:{n}" for n in range(1, 25)]), path, weights)


@pytest.mark.parametrize("numbers", [range(1, 25), range(100, 124), range(400, 496, 4), None])
def test_configurations_may_be_numbered_in_each_usual_way(tmp_path, numbers):
    content, weights = factors_file("1.6", range(400, 496, 4))
    data = SAMPLES if numbers is None else labelled(tmp_path, numbers)
    assert_weighted(data, saved(tmp_path, content, "Ar1.ms1.dat"), weights)


def test_numbers_that_fit_two_ways_are_doubted(tmp_path):
    path = saved(tmp_path, factors_file("1.6", range(2, 202, 2))[0], "Ar1.ms1.dat")
    (doubt,) = read(labelled(tmp_path, range(2, 50, 2)), reweight=str(path)).doubts
    assert "may count the records" in doubt.text
    weights = factors_file("1.6", range(2, 202, 2))[1][:24]
    rows = saved(tmp_path, list(zip(range(2, 50, 2), weights.tolist(), strict=True)), "w.txt")
    assert_weighted(labelled(tmp_path, range(2, 50, 2)), rows, weights)


@pytest.mark.parametrize("seed", range(3))
def test_the_recipe_of_the_refusal_gives_the_true_energy(tmp_path, seed):
    """Two factors on each of two replicas. One that is left out, or misplaced, moves the energy by many errors."""
    random = np.random.default_rng(seed)
    t = np.arange(20)
    rows = [("cfg", *t)]
    sums = []
    for replica in "r2", "r10":
        x = random.standard_normal((500, 2))
        records = (struct.pack("<i4d", n, 1, -0.4 * a, 1, -0.4 * b) for n, (a, b) in enumerate(x, 1))
        saved(tmp_path, struct.pack("<5i", 2, 1, 1, 1, 1) + b"".join(records), f"A{replica}.ms1.dat")
        sums += list(x.sum(axis=1))
        # The weights shift the mean of each x to 0.4.
        mean = np.exp(-0.3 * t) * (1 - 0.008 * np.outer((x - 0.4).sum(axis=1), t)) + 0.7 * np.exp(-0.9 * t)
        samples = mean * (1 + 0.01 * smooth_noise(random, mean.shape))
        rows += [(f"A|{replica}:{n}", *row) for n, row in enumerate(samples, 1)]
    path = saved(tmp_path, rows)
    with pytest.raises(InputError, match="give it as --reweight") as refusal:
        only(tmp_path / "Ar2.ms1.dat")
    summary = fitted(path, reweight=str(refusal.value).split("'")[-2], bootstrap=0)
    # That of these very configurations, which differs from 0.3 by their noise.
    energy = 0.3 + 0.008 * (np.average(sums, weights=np.exp(0.4 * np.array(sums))) - 0.8)
    assert_right(summary, [energy], widest=0.001)
    assert fitted(path, bootstrap=0)["spectrum"][0]["energy"] < 0.296


def test_replicas_meet_their_own_weights(tmp_path):
    weights = []
    for seed, replica in enumerate(["r2", "r10"]):
        content, own = factors_file("2.0", range(1, 16), seed)
        saved(tmp_path, content, f"A{replica}.ms1.dat")
        weights += list(own[3:])
    path = labelled(tmp_path, [f"A|{replica}:{n}" for replica in ("r2", "r10") for n in range(4, 16)])
    with pytest.raises(InputError, match=r"no weight for the configurations A.r10:4"):
        only(path, reweight=str(tmp_path / "Ar2.ms1.dat"))
    with pytest.raises(InputError, match=r"give it as --reweight '(.*)'") as refusal:
        only(tmp_path / "Ar2.ms1.dat")
    assert_weighted(path, str(refusal.value).split("'")[-2], weights)
    assert "not reweighted" in read(tmp_path).doubts[0].text
    assert not read(tmp_path, reweight=str(tmp_path / "*.ms1.dat")).warnings
    with pytest.raises(InputError, match="narrow the pattern"):
        only(path, reweight=str(tmp_path / "*.dat"))
    (warning,) = read(path, reweight=str(saved(tmp_path, np.c_[weights], "w.txt"))).warnings
    assert "have no labels" in warning and "A|r2, A|r10" in warning


@pytest.mark.parametrize("version", ["1.4", "1.6", "2.0"])
def test_a_damaged_file_is_refused(tmp_path, version):
    content = factors_file(version, range(1, 25))[0]
    for damaged in content[:-8], content[:6], b"\xff" * 400, factors_file(version, [1, 2, 3, 2, 3, 4])[0]:
        with pytest.raises(InputError, match=r"Ar1\.ms1\.dat: is no whole file"):
            only(SAMPLES, reweight=str(saved(tmp_path, damaged, "Ar1.ms1.dat")))
