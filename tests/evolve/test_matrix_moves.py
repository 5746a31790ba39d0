"""What keeps a matrix from losing a level."""

import dataclasses

import numpy as np
import pytest
from spectra import PATTERN, assert_right, elements, fitted, matrix_samples, overlaps_for, terms

from benchmarks.ensembles import matrix8
from evofit_mpi.evolve import matrix_moves
from evofit_mpi.findings import Findings
from evofit_mpi.infer.matrix import levels, preparing
from evofit_mpi.infer.matrix.members import anchored
from evofit_mpi.infer.operators import choose_operators
from evofit_mpi.model.terms import Kind
from evofit_mpi.read import read_correlators
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics import matrix_problem

ENERGIES = [0.3, 0.34, 0.39, 0.43, 0.48, 0.9, 1.3]


def data(energies=ENERGIES, noise=0.01):
    return elements(matrix_samples(overlaps_for(5, len(energies)), terms(energies, 24), noise=noise))


@np.errstate(all="ignore")
def first_fit(matrix):
    settings = make_settings({"matrix": PATTERN})
    prepared = choose_operators(read_correlators(matrix, settings).correlators, settings, Findings()).matrix
    return anchored(prepared.problem, prepared.starts, lambda done: None)


def test_a_level_whose_overlaps_are_nearly_those_of_others_is_found(monkeypatch):
    z = overlaps_for(5, 7)
    z[:, 2] = 0.6 * (z[:, 0] + z[:, 4]) + 0.05 * z[:, 2]
    hidden = elements(matrix_samples(z, terms(ENERGIES, 24), noise=0.002))
    assert first_fit(hidden)[1].states.energy[:5] == pytest.approx(ENERGIES[:5], abs=0.005)
    monkeypatch.setattr(matrix_moves, "HIDING_PLACES", ())
    assert first_fit(hidden)[1].states.n_states == 4


def test_the_lowest_level_cannot_pass_for_a_wrap_around_term():
    scoring, fit = first_fit(data())
    kind = np.r_[Kind.WRAP_AROUND, fit.states.kind[1:]]
    assert (
        scoring(fit)
        < scoring(dataclasses.replace(fit, states=dataclasses.replace(fit.states, kind=kind)))
        == np.inf
    )


def test_a_state_close_above_the_levels_takes_the_spare_place(monkeypatch):
    crowded = data([*ENERGIES[:5], 0.56, 1.3], noise=0.001)
    summary = fitted(crowded, matrix=PATTERN)
    assert_right(summary, ENERGIES[:5])
    spare = summary["spectrum"][5]
    assert not spare["resolved"] and spare["energy"] == pytest.approx(0.56, abs=0.02)
    monkeypatch.setattr(preparing, "OPERATORS_PER_SPARE", 99)
    with pytest.raises(AssertionError):
        assert_right(
            fitted(crowded, matrix=PATTERN),
            ENERGIES[:5],
            max(level["error"] for level in summary["spectrum"][:5]),
        )


def test_tempering_keeps_one_fit_from_taking_all_the_weight(monkeypatch):
    def heaviest():
        return fitted(data(), matrix=PATTERN)["rivals"][0]["weight"]

    tempered = heaviest()
    monkeypatch.setattr(matrix_moves, "TEMPERING", 0.0)
    assert tempered < 0.6 * heaviest()


def test_a_state_that_gains_no_more_than_chance_is_not_listed(monkeypatch):
    assert len(fitted(data(), matrix=PATTERN)["spectrum"]) == 5
    monkeypatch.setattr(matrix_moves, "CHANCE_GAIN", 0.0)
    assert len(fitted(data(), matrix=PATTERN)["spectrum"]) == 6


def pulls_of_eight(seed):
    case = matrix8(np.random.default_rng(seed))
    pairs = zip(fitted(case.data, **case.options)["spectrum"], case.levels, strict=False)
    return [abs(level["energy"] - true) / level["error"] for level, true in pairs if level["resolved"]]


def test_the_errors_of_a_larger_matrix_allow_for_towers_in_step(monkeypatch):
    assert max(pulls_of_eight(40007)) < 2.1
    monkeypatch.setattr(matrix_problem, "INDEPENDENT_OPERATORS", 99)
    assert max(pulls_of_eight(40007)) > 2.3


def test_errors_in_step_leave_the_levels_their_numbers(monkeypatch):
    pulls = pulls_of_eight(40019)
    assert max(pulls) < 2
    monkeypatch.setattr(levels, "MOST_LEEWAY", 1.0)
    assert len(pulls_of_eight(40019)) < len(pulls)
