"""A user's own formula: its answers, its result, its ranks, and what is said of a faulty one."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from launching import evofit, run_python
from spectra import samples_of, says, terms

import evofit_mpi
from evofit_mpi import InputError, Interrupted

EXAMPLE = re.search(
    r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/formulae.md").read_text(), re.DOTALL
)[1]
PION, KAON = terms([0.3, 0.9], 16), terms([0.5, 1.0], 16)
DATA = {
    "pion": samples_of(PION.sum(axis=0)),
    "c": samples_of(-0.7 * np.exp(-0.1 * np.arange(16)) * PION.sum(axis=0), 1),
}
PRIORS = {"g": "0(2)", "shift_of_all": "0.0(2)"}


def shifted(t, states, p):
    """Every state of the pion, moved by the same energy."""
    pion = states["pion"]
    return p["g"] * np.exp(-np.outer(t, pion.energy + p["shift_of_all"])) @ pion.amplitude


def fit(function=shifted, priors=PRIORS, data=DATA, **options):
    return evofit_mpi.fit(
        data, formula={"c": function}, priors=priors, **{"seed": 1, "bootstrap": 20} | options
    )


def assert_right(quantity, truth, widest):
    assert abs(quantity["value"] - truth) < 3 * quantity["error"] < 3 * widest


@pytest.fixture(scope="module")
def result():
    return fit()


@pytest.mark.mpi
def test_the_manuals_example_gives_its_known_answer_on_one_rank_and_on_two():
    assert len(EXAMPLE.splitlines()) <= 25
    on_ranks = EXAMPLE.replace("seed=1)", "seed=1, islands=1, comm=MPI.COMM_WORLD)").partition("print(")[0]
    ending = (
        "if MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1: print(json.dumps(result.to_dict() | {'run': 0}))"
    )
    runs = [
        run_python("-c", f"import json\nfrom mpi4py import MPI\n{on_ranks}{ending}", ranks=n) for n in (1, 2)
    ]
    one, two = (json.loads(done.stdout) for done in runs)
    assert one == two and one["verdict"] == "good"
    assert_right(one["quantities"]["alpha[0]"], -1.2, 0.02)
    assert_right(one["quantities"]["V[0]"], 0.5, 0.002)


def test_its_parameters_reach_every_output_without_the_code(result, tmp_path):
    gvar = pytest.importorskip("gvar")
    quantities = result.to_dict()["quantities"]
    assert result.verdict == "good" and list(quantities) == list(PRIORS)
    assert_right(quantities["g"], -0.7, 0.005)
    assert_right(quantities["shift_of_all"], 0.1, 0.001)
    result.save(tmp_path / "r.h5")
    assert b"shifted" not in (tmp_path / "r.h5").read_bytes() and result.settings["priors"]["g"] == [0, 2]
    combined = evofit_mpi.combine(
        {"r": tmp_path / "r.h5", "alone": evofit_mpi.fit({"pion": DATA["pion"]}, seed=2)}
    )
    assert (combined["r:g"].mean, combined["r:g"].sdev) == pytest.approx(
        (quantities["g"]["value"], quantities["g"]["error"])
    )
    assert gvar.evalcorr([combined["r:shift_of_all"], combined["alone"][0]])[0, 1] < -0.1
    assert evofit_mpi.resample({"r": result})["r:g"].std() == pytest.approx(quantities["g"]["error"], rel=0.1)
    assert result.to_gvar()["g"].mean == pytest.approx(quantities["g"]["value"])
    for words in [], ["--format", "csv"], ["--format", "latex"]:
        assert re.search(r"shift\\?_of\\?_all", evofit("show", "r.h5", *words, cwd=tmp_path).stdout)
    assert len(evofit_mpi.load_result(tmp_path / "r.h5").plot("residuals").axes) == 2
    fitted = evofit_mpi.load_result(tmp_path / "r.h5").curve("c", 40)[0]
    assert abs(fitted.mean + 0.7 * np.exp(-0.4 * 40)) < 3 * fitted.sdev < 0.1 * abs(fitted.mean)


def test_a_matrix_of_parameters_between_two_hadrons(least_draws):
    def three_point(t, states, p):
        source, sink = states["pion"], states["kaon"]
        left = np.sqrt(source.amplitude) * np.exp(-np.outer(t, source.energy))
        right = np.sqrt(sink.amplitude) * np.exp(-np.outer(12 - t, sink.energy))
        return np.sum(left @ p["V"] * right, axis=1)

    truth = np.einsum("it,ij,jt->t", PION[:, :13], [[0.8, -0.4], [0.3, 0.5]], KAON[:, 12::-1])
    data = {"pion": DATA["pion"], "kaon": samples_of(KAON.sum(axis=0), 2), "c": samples_of(truth[:12], 3)}
    summary = fit(three_point, {"V[pion,kaon]": "0(1)"}, data).to_dict()
    assert summary["verdict"] == "good" and {level["hadron"] for level in summary["spectrum"]} == {
        "pion",
        "kaon",
    }
    for name, value in ("V[0,0]", 0.8), ("V[0,1]", -0.4), ("V[1,0]", 0.3):
        assert_right(summary["quantities"][name], value, 0.15)


def test_a_plain_fit_and_a_fit_that_was_stopped(result, tmp_path):
    assert_right(fit(states=2).to_dict()["quantities"]["g"], -0.7, 0.005)
    for _ in range(2):
        with pytest.raises(Interrupted):
            fit(output=tmp_path / "r.h5", max_time=0, resume=True)
    with pytest.raises(InputError, match="setting priors was"):
        fit(priors=PRIORS | {"g": "0(3)"}, output=tmp_path / "r.h5", resume=True)
    assert (
        fit(output=tmp_path / "r.h5", resume=True).to_dict()["quantities"] == result.to_dict()["quantities"]
    )


def test_a_wrong_formula_or_a_narrow_prior_is_not_good():
    wrong = fit(
        lambda t, states, p: p["g"] * np.exp(-states["pion"].energy[0] * t) / t, {"g": "0(2)"}
    ).to_dict()
    assert wrong["verdict"] == "failed" and says(wrong, "Check the formula")
    narrow = fit(priors=PRIORS | {"g": "-0.50(5)", "idle": "1(1)"}).to_dict()
    assert narrow["verdict"] == "doubtful" and says(narrow, "contradict the prior of g.")
    assert [quantity["measured"] for quantity in narrow["quantities"].values()] == [True, True, False]


def test_a_function_that_knows_only_the_times_of_the_data_is_tabulated_there():
    known = fit(lambda t, states, p: np.ones(16)[t] * shifted(t, states, p))
    assert known.verdict == "good"
    with pytest.raises(InputError, match="whole times 1 to 15"):
        known.curve("c", 16)


def overwrites(t, states, p):
    states["pion"].energy[0] = 1.0


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (
            lambda t, states, p: p["G"],
            r"raised KeyError: 'G', at .*test_formula.py line \d+.* parameters g, shift_of_all",
        ),
        (lambda t, states, p: 1 / 0, "raised ZeroDivisionError"),
        (lambda t: t, r"raised TypeError.*called as function\(t, states, p\)"),
        (overwrites, "read-only"),
        (
            lambda t, states, p: None,
            "returned NoneType. It must return one real number for each of the 15 times",
        ),
        (lambda t, states, p: 1.0, "returned float"),
        (lambda t, states, p: np.ones((len(t), 2)), r"the shape \(15, 2\)"),
        (lambda t, states, p: 1j * t, "complex"),
        (lambda t, states, p: [[1], [1, 2]], "returned list"),
        (lambda t, states, p: np.log(t - 3.0), "returned NaN at t = 1"),
        (lambda t, states, p: np.sqrt(p["g"]) * t, "returned NaN at t = 1, for g = -"),
        (lambda t, states, p: 1 / (t - 4.0), "returned infinity at t = 4"),
        (lambda t, states, p: np.cumsum(shifted(t, states, p)), "when the first time is left out"),
    ],
)
def test_a_faulty_function_gets_a_clear_error(function, message):
    with pytest.raises(InputError, match=f"the formula of c.*{message}"):
        fit(function)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"formula": shifted}, "a function for each correlator by name"),
        ({"formula": {"c": "g * exp(-E * t)"}}, "a function for each correlator by name"),
        ({"formula": {"d": shifted}}, "formula 'd' must name one correlator"),
        ({"formula": {"c": shifted, "pion": shifted}}, "there is none"),
        ({"priors": None}, "needs priors"),
        ({"priors": {"g": 1.0}}, "a value with an error"),
        ({"priors": {"g": "1(0)"}}, "a value with an error"),
        ({"priors": {"a b": "0(1)"}}, "Write 'g'"),
        ({"priors": {"g[kaon]": "0(1)"}}, "the two-point functions are pion"),
        ({"priors": {"g": "0(1)", "g[pion]": "0(1)"}}, "two parameters of one name"),
        ({"priors": {"shift": "0(1)"}}, "Choose another"),
        ({"principal": True}, "cannot be joined"),
        ({"average": False}, "rests on the average"),
    ],
)
def test_wrong_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        evofit_mpi.fit(DATA, **{"formula": {"c": shifted}, "priors": PRIORS} | arguments)


FAILS_ON_ONE_RANK = """
import itertools, numpy as np, evofit_mpi
from mpi4py import MPI

comm, times = MPI.COMM_WORLD, np.arange(12)
noise = 1 + 0.02 * np.random.default_rng(0).standard_normal((2, 100, 12))
data = {"a": np.exp(-0.3 * times) * noise[0], "c": np.exp(-0.3 * times) * noise[1]}

def outcome(rank, after, give=True):
    calls = itertools.count()
    def function(t, states, p):
        assert comm.rank != rank or next(calls) < after
        return p["g"] * np.exp(-np.outer(t, states["a"].energy)) @ states["a"].amplitude
    try:
        given = {"formula": {"c": function}, "priors": {"g": "0(2)"}} if give else {}
        evofit_mpi.fit(data, comm=comm, seed=1, islands=1, bootstrap=0, **given)
    except evofit_mpi.InputError as error:
        return str(error)
    return next(calls)

n_calls = comm.allgather(outcome(comm.rank, np.inf))
for rank in 0, 1:
    for after in 0, 70, n_calls[rank] // 2, n_calls[rank] - 1500:
        said = comm.allgather(outcome(rank, after))
        # Timing deals the chunks, so a rank may make fewer calls this time and never reach a late failure.
        if after > 70 and isinstance(said[rank], int):
            assert said[rank] <= after, said
        else:
            assert all("raised AssertionError" in text for text in said), said
assert "every rank" in outcome(0, np.inf, give=comm.rank == 0)
"""


@pytest.mark.mpi
def test_a_function_that_fails_on_one_rank_stops_all_with_its_error():
    done = run_python("-c", FAILS_ON_ONE_RANK, ranks=2)
    assert done.returncode == 0, done.stderr
