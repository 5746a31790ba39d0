"""Each rule beside the prior earns its place: a case comes out right with it, and wrong without it."""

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

from benchmarks import ensembles
from evofit_mpi.findings import Findings
from evofit_mpi.infer import verdict
from evofit_mpi.infer.average.levels import with_flaws
from evofit_mpi.infer.level import Flaw, Level
from evofit_mpi.model.form import Form
from evofit_mpi.model.terms import Kind
from evofit_mpi.settings import make_settings


def right(family, widest=np.inf):
    def check(seed):
        case = getattr(ensembles, family)(np.random.default_rng(seed))
        assert_right(fitted(case.data, **case.options), case.levels[:1], widest)

    return check


def doubted(words, make, **options):
    def check(seed):
        summary = fitted(make(seed), **options)
        assert summary["verdict"] == "doubtful" and says(summary, words)

    return check


def early_signal(seed):
    data = samples_of([0.3, 0.5] @ terms([1.05, 2.4], 13), seed, noise=0.002, growth=0.75, rho=0.0)
    assert_right(fitted(data, model="exp"), [1.05], 0.015)


def heavy_operator(seed):
    samples = matrix_samples(overlaps_for(3, 5), terms([0.2, 0.26, 2.2, 2.4, 2.7], 20), seed, noise=0.3)
    summary = fitted(elements(samples), matrix=PATTERN)
    assert_right(summary, [0.2, 0.26])
    assert not summary["spectrum"][2]["resolved"]


def short(seed):
    return samples_of([1, 1] @ terms([0.1, 0.9], 14), seed, noise=0.005)


def mixed(seed):
    return ensembles.dense(np.random.default_rng(seed)).data


def two_states(seed):
    return samples_of([1, 1] @ terms([0.3, 0.6], 30), seed, noise=0.2)


# The constant, the value that turns its rule off, and the case with its seed.
RULES = [
    ("infer.windows.last_slice.MARGIN", 0.0, right("wall"), 0),
    ("infer.windows.last_slice.CANCELLING", np.inf, right("wall"), 5),
    ("infer.wrap_around.CONSTANT", 0.0, right("two_pions"), 0),
    ("infer.wrap_around.WEAK", 1e-9, right("kaon_pion"), 0),
    ("statistics.ladder_problem.RESOLUTION", 0.4, right("nucleon", 9e-4), 0),
    ("statistics.ladder_problem.CONSTANT_ODDS", 1.0, right("two_pions", 3.3e-3), 3),
    ("statistics.points.STRONG", 0.0, early_signal, 4),
    ("evolve.matrix_moves.FAR_ABOVE", np.inf, heavy_operator, 0),
    ("infer.verdict.LEAST_DECAY", 0.0, doubted("stands alone", short, model="exp"), 0),
    ("infer.verdict.LEAST_PURITY", 0.0, doubted("stands alone", mixed), 5011),
    ("infer.verdict.FLOOR_GAP", np.inf, doubted("More states", two_states, max_states=1, tmin=6), 0),
]


@pytest.mark.parametrize(("constant", "off", "check", "seed"), RULES, ids=[rule[0] for rule in RULES])
def test_a_rule_is_needed(constant, off, check, seed, monkeypatch):
    check(seed)
    monkeypatch.setattr(f"evofit_mpi.{constant}", off)
    with pytest.raises(AssertionError):
        check(seed)


@pytest.mark.parametrize(
    ("states", "flaws"),
    [
        ([(0.3, 0.001), (0.7, 0.02), (1.2, 0.02)], [None, None, None]),
        ([(0.3, 0.001), (0.7, 0.02), (1.2, 0.04)], [None, None, Flaw.ABSORBER]),
        ([(0.3, 0.001), (0.7, 0.25), (1.2, 0.01)], [None, Flaw.NEAR_LOWER, Flaw.ABOVE_UNRESOLVED]),
        ([(0.3, 0.001), (9.95, 0.1)], [None, Flaw.AT_LIMIT]),
        ([(0.3, 0.09)], [Flaw.UNCERTAIN]),
    ],
)
def test_the_flaws_of_levels(states, flaws):
    levels = [Level(n, e, error, 0.0, Kind.ORDINARY, np.zeros(0)) for n, (e, error) in enumerate(states)]
    form = Form(np.array(states)[:, 0], np.zeros(len(states), int), np.ones((1, len(states))))
    assert [level.flaw for level in with_flaws(levels, form, make_settings({}))] == flaws


def test_correlators_that_repeat_each_other_are_doubted_in_a_joint_covariance():
    data = two_states(0)[:, :12]
    assert says(fitted({"a": data, "b": 2 * data}, covariance="joint"), "singular")


def test_failed_refits_are_a_doubt_only_where_the_spectrum_rests_on_them():
    verdicts = []
    for n_failed, averaged in [(4, False), (6, False), (6, True)]:
        verdict.judge_refits(n_failed, 100, averaged, findings := Findings())
        verdicts.append((findings.verdict, len(findings.warnings)))
    assert verdicts == [("good", 0), ("doubtful", 0), ("good", 1)]


def test_a_window_too_short_to_test_does_not_rescue_a_failed_fit():
    case = ensembles.kaon_pion_unsaid(np.random.default_rng(10070))
    assert fitted(case.data, seed=10070)["verdict"] != "good"
