"""Matrices fitted as Σ Z Z† exp(-E t), against the spectra they were made from."""

import numpy as np
import pytest
from spectra import PATTERN, assert_right, elements, fitted, matrix_samples, overlaps_for, says, terms

from evofit_mpi.infer.judging.resolution import with_degeneracies
from evofit_mpi.infer.level import Level
from evofit_mpi.model.terms import Kind
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics.influence import Quantity

ENERGIES = np.array([0.42, 0.45, 0.50, 0.54, 0.75, 0.9, 1.1, 1.4])
LEVELS = ENERGIES[:4]


def close(phases=False, energies=ENERGIES):
    return matrix_samples(overlaps_for(4, len(energies), phases=phases), terms(energies, 22))


def fit(samples, **options):
    return fitted(elements(samples), matrix=PATTERN, **options)


def column(summary, key):
    return np.array([level[key] for level in summary["spectrum"]])


def assert_all_but_the_highest(summary, energies):
    """That one may be unresolved, but its error must still hold."""
    assert_right(summary, energies[:-1])
    highest = summary["spectrum"][len(energies) - 1]
    assert abs(highest["energy"] - energies[-1]) < 2 * highest["error"]


@pytest.mark.parametrize("phases", [False, True])
def test_close_levels_and_their_overlaps(phases):
    summary, z = fit(close(phases)), overlaps_for(4, len(ENERGIES), phases=phases)
    assert_right(summary, LEVELS[:2], 0.005)
    assert_all_but_the_highest(summary, LEVELS)
    assert column(summary, "error").max() < 0.02
    assert summary["matrix"]["complex"] == phases and len(summary["spectrum"]) == 4
    for level, true, widest in zip(summary["spectrum"], z.T, [0.05, 0.05, 0.3, 0.3], strict=False):
        found = list(level["overlaps"].values())
        size, error = np.array([(one["value"], one["error"]) for one in found]).T
        assert (np.abs(size - np.abs(true)) < 4 * error).all() and error.max() < widest
        phase = np.array([np.exp(1j * one["phase"]) if phases else one["sign"] for one in found])
        assert abs(np.vdot(size * phase, true)) == pytest.approx(np.vdot(true, true).real, rel=widest)


@pytest.mark.parametrize("phases", [False, True])
def test_rescaling_reordering_and_rephasing_operators_moves_no_level(phases):
    samples = close(phases)
    factors = np.array([1e-7, 3.0, -1e5, 0.02]) * np.exp(1j * np.arange(4)) ** phases
    factors, order = factors if phases else factors.real, [2, 0, 3, 1]
    changed = (samples * np.outer(factors, factors.conj())[..., None])[:, order][:, :, order]
    before, after = fit(samples), fit(changed)
    assert (np.abs(column(before, "energy") - column(after, "energy")) < column(before, "error") / 5).all()


def test_degenerate_levels_are_both_listed():
    energies = np.r_[0.42, 0.5, 0.5, ENERGIES[3:]]
    summary = fit(close(energies=energies))
    assert_all_but_the_highest(summary, energies[:4])
    assert [[n for n in level["degenerate_with"] if n < 3] for level in summary["spectrum"][:3]] == [
        [],
        [2],
        [1],
    ]


def test_a_vague_level_is_not_degenerate_with_one_beyond_a_clear_gap():
    found = [
        Quantity(e, s, {"": s * np.eye(3)[n]})
        for n, (e, s) in enumerate([(0.4, 0.002), (0.44, 0.005), (0.47, 0.03)])
    ]
    levels = [Level(one, Kind.ORDINARY, np.zeros(0)) for one in found]
    assert [level.degenerate_with for level in with_degeneracies(levels)] == [(), (2,), (1,)]


@pytest.mark.parametrize(("error", "twins"), [(0.02, [(1,), (0,)]), (0.06, [(), ()])])
def test_a_level_that_may_lie_a_whole_spacing_away_is_imprecise_and_not_degenerate(error, twins):
    found = [
        Quantity(0.63, 0.006, {"": np.array([0.006, 0])}),
        Quantity(0.67, error, {"": np.array([0, error])}),
    ]
    levels = [Level(one, Kind.ORDINARY, np.zeros(0)) for one in found]
    assert [level.degenerate_with for level in with_degeneracies(levels, {Kind.ORDINARY: 0.15})] == twins


def test_a_redundant_operator_adds_no_level():
    mixing = np.vstack([np.eye(4), [1.0, -2.0, 0.0, 0.5]])
    summary = fit(np.einsum("ai,cijt,bj->cabt", mixing, close(), mixing))
    assert_right(summary, LEVELS)
    assert summary["matrix"]["independent"] == sum(column(summary, "resolved")) == 4


def test_a_level_that_is_lost_in_the_noise_is_listed_and_not_numbered():
    energies = np.array([0.2, 0.26, 2.2, 2.4, 2.7])
    summary = fit(matrix_samples(overlaps_for(3, 5), terms(energies, 20), noise=0.3))
    assert_right(summary, energies[:2])
    assert list(column(summary, "resolved")) == [True, True, False]


@pytest.mark.parametrize("n_time", [32, 17])
def test_a_periodic_matrix_has_one_time_form(n_time):
    summary = fit(matrix_samples(overlaps_for(4, 8), terms(ENERGIES, n_time, 32)))
    assert_all_but_the_highest(summary, LEVELS)
    assert {(c["model"], c["period"]) for c in summary["correlators"].values()} == {("cosh", 32)}


@pytest.mark.parametrize("sign", [1, -1])
def test_oscillating_partners(sign):
    energies, partners = np.array([0.42, 0.47, 0.55, 0.95, 1.3]), np.array([0.6, 0.75])
    in_time = np.vstack([terms(energies, 24), sign * (-1.0) ** np.arange(24) * terms(partners, 24)])
    pulls = []
    for seed in range(4):
        z = np.column_stack([overlaps_for(3, 5, seed), 0.6 * overlaps_for(3, 2, seed + 1)])
        levels = [level for level in fit(matrix_samples(z, in_time, seed))["spectrum"] if level["resolved"]][
            :4
        ]
        assert [level["oscillating"] for level in levels] == [False, False, False, True]
        pulls += [
            (level["energy"] - e) / level["error"]
            for level, e in zip(levels, [*energies[:3], 0.6], strict=True)
        ]
    assert np.sqrt(np.mean(np.square(pulls))) < 1.6


def test_a_spectrum_that_goes_on_as_densely_is_covered():
    energies, pulls = 0.4 + 0.05 * np.arange(16), []
    for seed in range(6):
        summary = fit(matrix_samples(overlaps_for(3, 16, seed), terms(energies, 18), seed))
        levels = [level for level in summary["spectrum"] if level["resolved"]]
        pulls += [
            (level["energy"] - true) / level["error"] for level, true in zip(levels, energies, strict=False)
        ]
    assert len(pulls) >= 12 and np.mean(np.abs(pulls) < 2) > 0.85 and abs(np.mean(pulls)) < 0.7


def test_a_level_whose_overlaps_are_nearly_those_of_others_misnumbers_none():
    energies, z = [0.3, 0.34, 0.39, 0.43, 0.48, 0.9, 1.3], overlaps_for(5, 7)
    z[:, 2] = 0.6 * (z[:, 0] + z[:, 4]) + 0.05 * z[:, 2]
    summary = fit(matrix_samples(z, terms(energies, 24), noise=0.002))
    assert_right(summary, energies[: max(sum(column(summary, "resolved")), 2)])


def test_a_state_close_above_the_levels_displaces_none():
    energies = [0.3, 0.34, 0.39, 0.43, 0.48, 0.56, 1.3]
    assert_right(fit(matrix_samples(overlaps_for(5, 7), terms(energies, 24), noise=0.001)), energies[:5])


def test_max_states_limits_a_matrix_even_at_the_default_of_other_fits():
    assert len(fit(close(), max_states=2)["spectrum"]) == 2
    assert [make_settings({"matrix": PATTERN} | given).max_states for given in ({}, {"max_states": 12})] == [
        None,
        12,
    ]


def test_a_constant_is_no_level():
    z = np.column_stack([overlaps_for(3, 6), [0.02, 0.01, -0.015]])
    energies = np.array([0.3, 0.36, 0.45, 0.8, 1.0, 1.3])
    summary = fit(matrix_samples(z, np.vstack([terms(energies, 25, 48), np.ones(25)])), period=48)
    assert_all_but_the_highest(summary, energies[:3])
    assert len(summary["thermal"]) == 1


def test_a_matrix_that_is_not_hermitian_keeps_free_amplitudes_and_says_so():
    samples = close()[:, :2, :2].copy()
    samples[:, 0, 1] *= 2
    summary = fit(samples, bootstrap=0)
    assert "matrix" not in summary and summary["verdict"] != "good" and says(summary, "not Hermitian")
