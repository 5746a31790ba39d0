"""Splittings from one hadron, and each level's shift from its own free level."""

import csv
import itertools
import warnings

import numpy as np
import pytest
from launching import evofit
from spectra import PATTERN, elements, fitted, smooth_noise, terms

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.infer.channels.free_levels import paired

MOMENTA = np.array([0.15, 0.22, 0.28])
SHIFTS = np.array([0.002, 0.005, -0.004])


def partners(seed, splitting=0.002):
    """Two hadrons that differ a little in every state, and share nearly all of their noise."""
    random = np.random.default_rng(seed)
    energies = 0.5 + 0.25 * np.arange(6)
    shared, own = 0.03 * np.exp(0.16 * np.arange(20)) * smooth_noise(random, (2, 300, 20), 0.9)
    other = energies + splitting * np.r_[1, random.uniform(0.3, 1.3, 5)]
    return {
        "a": terms(energies, 20).sum(0) * (1 + shared),
        "b": terms(other, 20).sum(0) * (1 + shared + 0.01 * own),
    }


def two_pions(seed):
    """A matrix whose levels share the noise and the excited states of their own pions."""
    random = np.random.default_rng(seed)
    noise = 0.04 * smooth_noise(random, (3, 300, 20), 0.95)
    pions = np.array([terms([energy, energy + 0.5], 20).T @ [1, 0.5] for energy in MOMENTA])
    levels = pions[:, None] ** 2 * np.exp(-np.outer(SHIFTS, np.arange(20)))[:, None] * (1 + 2 * noise)
    z = np.eye(3) + 0.1 * random.standard_normal((3, 3))
    own = 0.004 * smooth_noise(random, (300, 3, 3, 20)) * pions[0] ** 2
    samples = np.einsum("in,jn,nct->cijt", z, z, levels) + own + own.swapaxes(1, 2)
    return elements(samples) | {f"pi{n}": pions[n] * (1 + noise[n]) for n in range(3)}


def test_a_splitting_is_far_more_precise_than_either_level():
    summaries = [fitted(partners(seed), select="b", hadron="a", bootstrap=20) for seed in range(8)]
    shifts = [summary["spectrum"][0]["shift"] for summary in summaries]
    assert {summary["verdict"] for summary in summaries} == {"good"} and not summaries[0]["thermal"]
    assert np.sqrt(np.mean([((shift["value"] - 0.002) / shift["error"]) ** 2 for shift in shifts])) < 1.5
    assert np.median([shift["error"] for shift in shifts]) < 2e-4
    assert np.median([summary["hadrons"]["a"]["error"] for summary in summaries]) > 2e-3


@pytest.mark.parametrize(("splitting", "n_warnings"), [(0.002, 1), (0.15, 0)])
def test_combine_warns_of_results_that_are_nearly_alike(splitting, n_warnings):
    pytest.importorskip("gvar")
    data = partners(0, splitting)
    results = {name: evofit_mpi.fit({name: data[name]}, seed=1, bootstrap=20) for name in data}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        evofit_mpi.combine(results)
    assert sum("'a' and 'b' are nearly alike" in str(warning.message) for warning in caught) == n_warnings


def test_each_level_of_a_matrix_has_its_own_free_level():
    free = ["pi2 pi2", "pi0 pi0", "pi1 pi1"]
    result = evofit_mpi.fit(two_pions(0), matrix=PATTERN, free=free, min_gap=0.45, seed=1, bootstrap=20)
    summary = result.to_dict()
    direct = fitted(two_pions(0), matrix=PATTERN, min_gap=0.45, thermal=True, bootstrap=0)["spectrum"]
    assert result.verdict == "good"
    assert [level["value"] for level in summary["free_levels"]] == pytest.approx(2 * MOMENTA, abs=0.004)
    for n, level in enumerate(summary["spectrum"]):
        shift = level["shift"]
        assert level["free"] == [f"pi{n}"] * 2 and abs(shift["value"] - SHIFTS[n]) < 3 * shift["error"]
    # The highest level gains little, since unseen states may lie just above it.
    assert all(summary["spectrum"][n]["shift"]["error"] < 0.8 * direct[n]["error"] for n in (0, 1))
    assert "from 2 × pi1" in str(result)
    lines = [
        line.get_ydata()[0]
        for line in result.plot("spectrum").axes[0].lines
        if line.get_label() == "free level"
    ]
    assert lines == [level["value"] for level in summary["free_levels"]]
    found = evofit_mpi.resample({"r": result}, 2000)
    shifts = found["r"][:, 1] - 2 * found["r:hadrons:pi1"]
    assert shifts.std() == pytest.approx(summary["spectrum"][1]["shift"]["error"], rel=0.2)


def test_a_plan_fills_its_placeholders_into_free_levels(tmp_path):
    data = partners(0)
    np.savez(tmp_path / "data.npz", a1=data["a"], b1=data["b"], a2=data["b"], b2=data["a"])
    plan = 'name = "d{n}"\nfiles = ["data.npz"]\nselect = ["b{n}"]\nfree = ["a{n}"]\nmin_gap = 0.2\nbootstrap = 20\n'
    (tmp_path / "plan.toml").write_text(f"[[channel]]\n{plan}")
    assert evofit("campaign", "plan.toml", cwd=tmp_path).returncode == 0
    rows = csv.DictReader((tmp_path / "results/summary.csv").read_text().splitlines())
    assert [float(row["shift"]) for row in rows] == pytest.approx([0.002, -0.002], abs=3e-4)


@pytest.mark.parametrize("seed", range(20))
def test_levels_are_paired_in_order_with_the_least_squares(seed):
    random = np.random.default_rng(seed)
    lower, more = np.sort(random.random(random.integers(1, 5))), np.sort(random.random(6))
    choices = map(list, itertools.combinations(range(6), len(lower)))
    assert paired(lower, more) == min(choices, key=lambda places: np.sum((more[places] - lower) ** 2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"free": ["a a"], "hadron": ["a"]}, "Leave one out"),
        ({"free": [" "]}, "needs the names"),
        ({"free": ["a kaon"]}, "--free 'kaon'"),
        ({"free": ["a b"]}, "none is left"),
    ],
)
def test_wrong_free_levels_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        evofit_mpi.fit(partners(0), **options)
