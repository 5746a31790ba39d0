"""Each rule beside the prior earns its place: a case comes out right with it, and wrong without it."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from building import make_problem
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
from benchmarks.cases import CASES, many_correlators
from evofit_mpi.data.ensemble import Ensemble
from evofit_mpi.findings import Findings
from evofit_mpi.infer import verdict
from evofit_mpi.infer.average.levels import with_flaws
from evofit_mpi.infer.level import Flaw, Level
from evofit_mpi.infer.matrix.conclusion import MatrixAverage
from evofit_mpi.infer.matrix.levels import matrix_flaws
from evofit_mpi.model.form import Form
from evofit_mpi.model.terms import Kind
from evofit_mpi.result.summary import ordinary_levels
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics.covariance import Whitening
from evofit_mpi.statistics.estimate import Estimate
from evofit_mpi.statistics.ladder_errors import held_out_noise
from evofit_mpi.statistics.ladder_problem import LadderProblem, Member
from evofit_mpi.statistics.points import Window
from evofit_mpi.synthetic import Recipe, synthesise


def right(family, widest=np.inf, **shape):
    """Every resolved level is within 3σ, and there are enough of them."""

    def check(seed):
        case = getattr(ensembles, family)(np.random.default_rng(seed), **shape)
        summary = fitted(case.data, **case.options)
        count = max(len(ordinary_levels(summary["spectrum"])), case.needed)
        assert_right(summary, case.levels[:1], widest)
        assert_right(summary, case.levels[:count])

    return check


def plain(make, **options):
    """Good, and with neither signed nor oscillating states."""

    def check(seed):
        summary = fitted(make(seed), **options)
        assert summary["verdict"] == "good"
        assert not any(one["signed"] or one["oscillating"] for one in summary["correlators"].values())

    return check


def declined(family):
    def check(seed):
        case = getattr(ensembles, family)(np.random.default_rng(seed))
        assert fitted(case.data, seed=seed, bootstrap=0, average=False)["verdict"] != "good"

    return check


def artefact(seed):
    """Slice 1 is too low for any sum over states, as with improved actions."""
    return samples_of([1, 1] @ terms([0.3, 0.9], 24) * np.r_[1, 0.995, np.ones(22)], seed, rho=0.9)


def rounded_copies(seed):
    half = samples_of([1, 1] @ terms([0.3, 0.9], 13, 24), seed)
    summary = fitted(np.hstack([half, (1 + 2e-6) * half[:, -2:0:-1]]))
    assert any("copies" in note for note in summary["notes"])


def nearly_mirrored(seed):
    """Halves that differ by less than a thousandth, but by many errors."""
    mean = [1, 1] @ terms([0.3, 0.9], 24, 24) * (1 + 1e-5 * np.arange(24))
    assert any("folded" in note for note in fitted(samples_of(mean, seed, noise=1e-4, rho=0.0))["notes"])


def weak_ground_state(seed):
    assert_right(fitted(samples_of([0.1, 1] @ terms([0.3, 0.8], 24), seed)), [0.3, 0.8])


def four_independent(seed):
    recipe = CASES["4 states, relative, four independent"]
    level = fitted(synthesise(recipe, seed))["spectrum"][1]
    assert abs(level["energy"] - recipe.energies[1]) < 2 * level["error"]


def no_sum_of_states(seed):
    t = np.arange(48)
    assert fitted(samples_of(np.exp(-0.3 * t - 2e-6 * t**3), seed, rho=0.95))["verdict"] != "good"


def one_refit_runs_away(seed):
    usual = MatrixAverage.remainder
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(MatrixAverage, "remainder", lambda self, refit: usual(self, refit) + 0.5 * (refit == 0))
        right("matrix4", 1e-3)(seed)


def missing_states(seed):
    """Correlators that each lack some of the shared states."""
    recipe = many_correlators(6, seed, 4, 0.1)
    assert not says(fitted(synthesise(recipe, seed), bootstrap=0), "Fitted alone")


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
    ("infer.windows.last_slice.MARGIN", 0.0, right("wall"), 19),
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
    ("infer.windows.window.BETTER_COST", -np.inf, plain(artefact), 10),
    ("infer.windows.window.ARTEFACT_SLICES", -1, plain(artefact), 43),
    ("infer.windows.window.MUCH_BETTER_SCORE", 0.0, plain(artefact), 43),
    ("infer.windows.last_slice.LEAST_KEPT", 0.3, no_sum_of_states, 0),
    ("infer.windows.time_form.DECISIVE_FOR_EXPECTED", 9.0, right("own_levels"), 2),
    ("infer.windows.time_form.DECISIVE_FOR_ODD_PERIOD", 0.0, right("skewed"), 0),
    ("infer.windows.time_form.DESCRIBED", 0.0, right("wall"), 2),
    ("infer.windows.symmetry.NEGLIGIBLE_SHARE", 0.0, nearly_mirrored, 0),
    ("infer.windows.symmetry.COPIES", 0.0, rounded_copies, 0),
    ("infer.wrap_around.OVERTAKES", 0.0, weak_ground_state, 0),
    ("infer.sharing.DISTINCT", 0.0, missing_states, 0),
    ("infer.sharing._fit_better_alone", lambda *_: False, declined("own_levels_unsaid"), 10029),
    ("statistics.ladder_fit.PAY_AS_ONE", 1, four_independent, 0),
    ("statistics.ladder_fit.TEMPERING", 0.0, right("several", count=16), 5034),
    ("infer.matrix.conclusion.FURTHEST_REMAINDER", 1e9, one_refit_runs_away, 0),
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
    assert [
        level.flaw for level in with_flaws(levels, form, np.ones(len(states)), make_settings({}))
    ] == flaws


def test_a_state_is_an_absorber_if_the_fits_with_the_weight_have_none_above_it():
    states = [(0.3, 0.001), (0.7, 0.02), (1.2, 0.04), (1.9, 0.1)]
    levels = [Level(n, e, error, 0.0, Kind.ORDINARY, np.zeros(0)) for n, (e, error) in enumerate(states)]
    form = Form(np.array(states)[:, 0], np.zeros(4, int), np.ones((1, 4)))
    flaws = [with_flaws(levels, form, np.r_[1, 1, 1, top], make_settings({}))[2].flaw for top in (0.9, 0.1)]
    assert flaws == [None, Flaw.ABSORBER]


@pytest.mark.parametrize(
    ("errors", "presence", "flaws"),
    [
        ([0.001, 0.005, 0.005], [1, 1, 0.8], [None, None, None]),
        ([0.001, 0.005, 0.005], [1, 1, 0.6], [None, None, Flaw.LOST]),
        ([0.001, 0.015, 0.005], [1, 1, 1], [None, Flaw.UNNUMBERED, Flaw.ABOVE_UNRESOLVED]),
        ([0.08, 0.005, 0.005], [1, 1, 1], [Flaw.UNCERTAIN, Flaw.ABOVE_UNRESOLVED, Flaw.ABOVE_UNRESOLVED]),
    ],
)
def test_the_flaws_of_the_levels_of_a_matrix(errors, presence, flaws):
    energy = Estimate(np.array([0.3, 0.35, 0.4]), np.array([errors]), np.zeros(3))
    problem = SimpleNamespace(settings=make_settings({}), n_operators=3)
    assert matrix_flaws(energy, np.zeros(3, int), np.array(presence), problem, 0.05) == flaws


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


def test_one_odd_amplitude_does_not_set_the_scale_of_a_prior():
    problem = make_problem(Recipe((0.3, 0.7), ((1, 1),) * 2), windows=[(8, 30)] * 2)
    faint = Form(np.array([0.3, 0.7, 1.1]), np.zeros(3, int), np.array([[1, 1, 1], [1, 1, 1e-9]]))
    runaway = Form(np.array([0.3, 0.7, 9.0]), np.zeros(3, int), np.ones((2, 3)))
    unseen = LadderProblem(problem, faint, 1.0).priors([Member((2, 0), 0, 0, Window())]).width[0, :, 3]
    assert unseen[1] > 0.05 * unseen[0]
    widths = LadderProblem(problem, runaway, 1.0).priors([Member((3, 0), 0, 0, Window())]).width[0, 0]
    assert widths[2] < 1e4 * widths[0]


@pytest.mark.parametrize(
    ("factor", "options", "option"),
    [
        (1 + 0.02 * (-1) ** np.arange(24), {"oscillating": False, "tmin": 1}, "--oscillating"),
        (1 - 0.1 * (np.arange(24) < 3), {"tmin": 1, "signed": False, "oscillating": False}, "--tmin"),
        (1 - 0.1 * (np.arange(24) == 20), {"tmax": 23, "model": "exp"}, "--tmax"),
    ],
)
def test_a_poor_fit_names_the_one_option_that_helps(factor, options, option):
    reason = fitted(samples_of([1, 1] @ terms([0.3, 0.8], 24) * factor), **options)["warnings"][0]
    assert re.findall(r"--\w+", reason) == [option]


def test_a_bin_that_fixes_the_whole_covariance_gets_a_finite_weight():
    whitening, ensemble = Whitening(np.eye(3), 3.0, 1.0), Ensemble(4)
    noise = held_out_noise(np.array([[1.0, 0.1, 0.1, 0.1]]), np.ones(1), ensemble, whitening, True)
    assert 1 < noise.factor[0, 1] < noise.factor[0, 0] < 11
