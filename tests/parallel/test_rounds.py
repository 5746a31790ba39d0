import json

import pytest
from launching import run_python

pytestmark = pytest.mark.mpi

# The second rank's first task lasts until the first rank has done all of its own. No time limit ends a round.
UNEVEN = """
import json, math, pathlib, sys, time
import numpy as np
from evofit_mpi.monitor import Monitor
from evofit_mpi.parallel.launch import join_world
from evofit_mpi.resuming import job
from evofit_mpi.resuming.checkpoint import Progress
from evofit_mpi.settings import make_settings

job.ROUND_SECONDS = job.LONGEST_ROUND_SECONDS = math.inf
team, done = join_world(), pathlib.Path(sys.argv[1])

def task(n):
    if n == 38:
        done.touch()
    while team.rank and not done.exists():
        time.sleep(0.01)
    time.sleep(0.05 * team.rank)
    return np.array([[n, team.rank]])

rows = job.Job(team, make_settings({}), Monitor(), Progress({}, {})).scatter("draws", "", task, 40)
if team.is_root:
    print(json.dumps(rows.T.tolist()))
"""


def test_a_rank_that_runs_out_of_work_takes_over_from_a_slow_one(tmp_path):
    done = run_python("-c", UNEVEN, tmp_path / "done", ranks=2)
    assert done.returncode == 0, done.stderr
    numbers, ranks = json.loads(done.stdout)
    assert numbers == list(range(40))
    assert 0 < sum(ranks) < 20
