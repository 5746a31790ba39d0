"""Several real ranks: the same answer, migrants that cross, and no rank left waiting."""

import json

import numpy as np
import pytest
from launching import evofit, evofit_json, outside_run, run_python

from evofit_mpi import load_result
from evofit_mpi.evolve.migration import LAG, migrations
from evofit_mpi.synthetic import PAPER_TESTS, synthesise

pytestmark = pytest.mark.mpi


@pytest.fixture(scope="module")
def four(tmp_path_factory):
    path = tmp_path_factory.mktemp("ranks") / "four.npz"
    np.savez(path, **synthesise(PAPER_TESTS["four"], 2))
    return path


def test_the_result_is_identical_on_any_number_of_ranks(four, tmp_path):
    summaries, arrays = [], []
    for ranks in (1, 2, 3, 4):
        output = tmp_path / f"{ranks}.h5"
        summary = evofit_json(
            "fit", four, "--seed", 1, "--islands", 4, "--p-mig", 0.5, "-o", output, ranks=ranks
        )
        assert summary["run"]["ranks"] == ranks and (summary["run"]["migrants_across_ranks"] > 0) == (
            ranks > 1
        )
        summaries.append(outside_run(summary))
        arrays.append(load_result(output).arrays)
    for summary, stored in zip(summaries[1:], arrays[1:], strict=True):
        assert summary == summaries[0]
        assert all(np.array_equal(stored[name], arrays[0][name], equal_nan=True) for name in arrays[0])


def test_the_eta_s_on_two_ranks(shared_data):
    options = ["--model", "cosh", "--period", 64, "--tmin", 3, "--bin", 1]
    summary = evofit_json("fit", shared_data / "hpqcd_etas.data", *options, ranks=2)
    assert summary["run"]["islands"] == 2 and summary["fit"]["chi2"] == pytest.approx(21.641, abs=1e-3)
    assert [state["energy"] for state in summary["fit"]["states"]] == pytest.approx(
        [0.4162267, 1.022139, 1.65769], 1e-5
    )


TRACE_MIGRANTS = """
import json, sys
from mpi4py import MPI
import evofit_mpi
from evofit_mpi.evolve.island import Island

made, arrived = set(), []
step, take_in = Island.step, Island.take_in

def traced_step(self, *arguments):
    step(self, *arguments)
    made.update(row.tobytes() for row in self.population)

def traced_take_in(self, migrant):
    arrived.append(migrant.tobytes())
    take_in(self, migrant)
    assert any(row.tobytes() == arrived[-1] for row in self.population)

Island.step, Island.take_in = traced_step, traced_take_in
world = MPI.COMM_WORLD
evofit_mpi.fit(sys.argv[1], comm=world, select="c0", seed=3, generations=300, p_mig=float(sys.argv[2]), bootstrap=0)
theirs = world.allgather(made)[1 - world.rank]
counts = world.gather([len(arrived), sum(migrant in theirs for migrant in arrived)])
if world.rank == 0:
    print(json.dumps(counts))
"""


@pytest.mark.parametrize("p_mig", [0.0, 0.3])
def test_migrants_cross_ranks_at_the_set_rate(four, p_mig):
    done = run_python("-c", TRACE_MIGRANTS, four, p_mig, ranks=2)
    assert done.returncode == 0, done.stderr
    chances = 301 - LAG
    for arrived, from_the_other_rank in json.loads(done.stdout):
        assert arrived == from_the_other_rank
        assert abs(arrived - p_mig * chances) <= 3 * np.sqrt(chances * p_mig * (1 - p_mig))


def test_the_schedule_draws_every_other_island_alike():
    moves = np.array(
        [move[:2] for generation in range(2000) for move in migrations(1, generation, 4, 0.5, range(4))]
    )
    counts = np.histogram2d(*moves.T, bins=4)[0]
    assert not np.diag(counts).any()
    assert counts[~np.eye(4, dtype=bool)] == pytest.approx(1000 / 3, rel=0.2)


def write_rows(path, rows):
    path.write_text("".join(f"c {' '.join(map(str, row))}\n" for row in rows))
    return path


BAD_INPUT = {
    "missing file": (lambda rows: None, [], "data.txt"),
    "ragged rows": (lambda rows: [*rows[:5], rows[5][:-1], *rows[6:]], [], "line 6"),
    "NaN": (lambda rows: [*rows[:7], [np.nan, *rows[7][1:]], *rows[8:]], [], "line 8"),
    "too few configurations": (lambda rows: rows[:3], [], "too few"),
    "empty window": (lambda rows: rows, ["--tmin", 40], "--tmin"),
    "unknown option": (lambda rows: rows, ["--tmni", 4], "--tmni"),
    "unknown setting": (lambda rows: rows, ["--config", "settings.toml"], "p_mig"),
}


@pytest.mark.parametrize("ranks", [None, 3])
@pytest.mark.parametrize("case", BAD_INPUT)
def test_bad_input_gives_one_message_and_status_2(tmp_path, case, ranks):
    spoil, options, expected = BAD_INPUT[case]
    if rows := spoil(synthesise(PAPER_TESTS["pion"], 0)["c0"][:40].tolist()):
        write_rows(tmp_path / "data.txt", rows)
    (tmp_path / "settings.toml").write_text("p_mog = 0.2\n")
    done = evofit("fit", "data.txt", *options, "-o", "result.h5", ranks=ranks, cwd=tmp_path)
    assert done.returncode == 2
    assert (
        done.stderr.count("evofit: error:") == 1
        and expected in done.stderr
        and "Traceback" not in done.stderr
    )
    assert not (tmp_path / "result.h5").exists()


BREAK_RANK_ONE = """
import sys
from mpi4py import MPI
from evofit_mpi.cli.main import main
from evofit_mpi.evolve.island import Island

step = Island.step

def broken(self, generation, *arguments):
    if MPI.COMM_WORLD.rank == 1 and generation == 20:
        raise ZeroDivisionError("planted")
    step(self, generation, *arguments)

Island.step = broken
sys.exit(main(["demo", "--generations", "100000000"]))
"""


def test_an_exception_on_one_rank_ends_the_job():
    done = run_python("-c", BREAK_RANK_ONE, ranks=2)
    assert done.returncode == 1 and "planted" in done.stderr and "rank 1" in done.stderr


def test_each_rank_works_out_its_own_part_of_the_schedule():
    for generation in range(20):
        whole = migrations(1, generation, 40, 0.3, range(40))
        assert migrations(1, generation, 40, 0.3, [3, 17]) == [
            move for move in whole if {3, 17} & set(move[:2])
        ]
