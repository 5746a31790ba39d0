"""The traps of MPI: hand-out, unmatched messages, and a rank that fails alone."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from cluster_support import write_ensemble
from launching import evofit_json, outside_run, run_python

import evofit_mpi

pytestmark = pytest.mark.mpi

# The root stays inside its first ticket, and out of MPI, until the others have done all the rest.
BUSY_ROOT = """
import json, sys
from evofit_mpi.parallel import tickets
from evofit_mpi.parallel.launch import join_world

if sys.argv[1] == "no thread":
    tickets._threads_may_call_mpi = lambda: False
team, reports = join_world(), []
desk, ticket = tickets.TicketDesk(team, 3, 20, reports.append), team.rank
while ticket is not None:
    while team.is_root and len(reports) < 19:
        if sys.argv[1] == "no thread":
            desk.attend()
    ticket = desk.trade((ticket, team.rank, "long" * 50_000), False)
desk.close()
if team.is_root:
    print(json.dumps([(ticket, rank, len(text)) for ticket, rank, text in reports]))
"""
FIT_THEN_PROBE = """
import json, sys
from evofit_mpi.monitor import Monitor
from evofit_mpi.parallel.launch import join_world
from evofit_mpi.run.pipeline import run_fit
from evofit_mpi.settings import make_settings

team = join_world()
summary = run_fit(sys.argv[1], make_settings(json.loads(sys.argv[2])), team, Monitor()).to_dict()
team.barrier()
unmatched = team.gather(team.comm.Iprobe())
if team.is_root:
    print(json.dumps([summary, unmatched]))
"""
ONE_RANK_FAILS = """
import sys
from evofit_mpi import InputError
from evofit_mpi.cli import main
from evofit_mpi.cli.commands import doctor
from evofit_mpi.parallel import launch

def run(arguments, session):
    if session.team.rank == 1:
        raise {"bug": RuntimeError, "input": InputError}[sys.argv[1]]("only here")
    session.team.broadcast(None)

doctor.run, launch.SECONDS_TO_MEET = run, 0.5
sys.exit(main.main(["doctor"]))
"""


@pytest.mark.parametrize("mode", ["thread", "no thread"])
def test_tickets_go_out_while_the_root_computes(mode):
    done = run_python("-c", BUSY_ROOT, mode, ranks=3)
    assert done.returncode == 0, done.stderr
    reports = json.loads(done.stdout)
    assert sorted(ticket for ticket, _, _ in reports) == list(range(20))
    assert [ticket for ticket, rank, _ in reports if rank == 0] == [0]
    assert {length for _, _, length in reports} == {200_000}


def test_32_ranks_finish_with_no_unmatched_message(tmp_path):
    data = write_ensemble(tmp_path / "data.h5", pion=1)
    options = {"seed": 1, "islands": 32, "p_mig": 0.5, "generations": 8}
    done = run_python("-c", FIT_THEN_PROBE, data, json.dumps(options), ranks=32, timeout=400)
    assert (done.returncode, done.stderr) == (0, "")
    summary, unmatched = json.loads(done.stdout)
    assert unmatched == [False] * 32
    assert summary["run"]["migrants_across_ranks"] > 100
    assert outside_run(summary) == outside_run(evofit_mpi.fit(data, **options).to_dict())


@pytest.mark.parametrize(("kind", "status"), [("bug", 1), ("input", 2)])
def test_a_rank_that_fails_alone_ends_the_job(kind, status):
    done = run_python("-c", ONE_RANK_FAILS, kind, ranks=2)
    assert done.returncode == status
    assert "rank 1" in done.stderr
    assert "only here" in done.stderr


def test_evolve_bootstrap_is_the_same_on_any_ranks(tmp_path):
    data = write_ensemble(tmp_path / "data.h5", pion=1)
    shared = evofit_json(
        "fit", data, "--seed=1", "--islands=1", "--bootstrap=10", "--evolve-bootstrap", ranks=2
    )
    alone = evofit_mpi.fit(data, seed=1, bootstrap=10, evolve_bootstrap=True).to_dict()
    assert shared["recurrence"]["resamples"] == 10
    assert outside_run(shared) == outside_run(alone)


OVER_2_GIB = """
import numpy as np
from evofit_mpi.parallel.launch import join_world

team = join_world()
large = team.broadcast(np.zeros(2**28 + 8) if team.is_root else None)
large[-1] = team.rank
last = [part[-1] for part in team.gather(large)]
assert len(large) == 2**28 + 8 and last == [0, 1] * team.is_root
"""
# The bytes that the last rank receives as objects, through a stop, a resumption and the result.
TRAFFIC = """
import pickle, sys
from evofit_mpi.cli.main import main
from evofit_mpi.parallel import Team

received = 0

def counted(method):
    def call(team, value):
        global received
        result = method(team, value)
        received += len(pickle.dumps(result)) * (team.rank == team.size - 1)
        return result
    return call

for name in ("broadcast", "gather", "scatter"):
    setattr(Team, name, counted(getattr(Team, name)))
status = main(sys.argv[1:])
if received:
    print(status, received, file=open("received", "a"))
"""


def test_messages_may_pass_2_gib():
    if os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") < 12e9:
        pytest.skip("needs 12 GB of memory")
    done = run_python("-c", OVER_2_GIB, ranks=2)
    assert done.returncode == 0, done.stderr


def test_what_a_rank_receives_does_not_grow_with_the_others_islands(tmp_path):
    data = write_ensemble(tmp_path / "data.h5", pion=1)
    for ranks in (2, 6):
        words = ["fit", data, "--seed=1", f"--islands={8 * ranks}", "--generations=9", "-o", f"{ranks}.h5"]
        for more in (["--max-time=0"], ["--resume"]):
            run_python("-c", TRAFFIC, *words, *more, ranks=ranks, cwd=tmp_path)
    statuses, sizes = np.loadtxt(tmp_path / "received").T
    assert list(statuses) == [75, 0] * 2
    assert sizes[2:] == pytest.approx(sizes[:2], rel=0.1)


# The chunks are as small as a large matrix has them, so its pilots are fitted one by one.
SMALL_CHUNKS = """
import json, sys
import numpy as np
import evofit_mpi
from benchmarks.ensembles import scattering
from evofit_mpi import InputError
from evofit_mpi.monitor import Monitor
from evofit_mpi.parallel.launch import join_world
from evofit_mpi.resuming.checkpoint import Progress
from evofit_mpi.resuming.job import Job
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics import draws

draws.LARGEST_CHUNK, draws.N_DRAWS, draws.FEWER_DRAWS, draws.MOST_DRAWN = 1, 6, 6, 0
team, case = join_world(), scattering(np.random.default_rng(0), 2, 2)

def refused(n, job=None):
    if n == 1:
        raise InputError("the second")
    return np.zeros((1, 1))

job, errors = Job(team, make_settings({}), Monitor(), Progress({}, {})), []
for work in lambda: job.scatter("a", "", refused, 4), lambda: job.share_out("b", "cdef", refused):
    try:
        work()
    except InputError as error:
        errors.append(str(error))
errors, options = team.gather(errors), {"seed": 1, "islands": 1, **case.options}
shared = evofit_mpi.fit(case.data, comm=team.comm, **options).to_dict()
if team.is_root:
    print(json.dumps([errors, shared, evofit_mpi.fit(case.data, **options).to_dict()]))
"""


def test_shared_pilots_give_the_same_and_a_refusal_on_one_rank_reaches_all():
    done = run_python("-c", SMALL_CHUNKS, ranks=2, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr
    errors, shared, alone = json.loads(done.stdout)
    assert errors == [["the second"] * 2] * 2
    assert shared["prior"]["ladders"][0]["draws"] == 6 and outside_run(shared) == outside_run(alone)
