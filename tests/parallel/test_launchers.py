"""Telling a launcher from a direct start, and refusing one that does not fit the MPI library."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from cluster_support import CHECKOUT, run
from launching import evofit, evofit_json, mpiexec, run_python

from evofit_mpi.parallel.launcher import find_launcher

BATCH = {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "8", "SLURM_PROCID": "0", "PMIX_MCA_gds": "hash"}
STEP = BATCH | {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "3"}


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        ({}, None),
        (BATCH, None),
        ({"PBS_JOBID": "1.server", "PBS_NP": "8"}, None),
        (STEP | {"SLURM_STEP_ID": "4294967290"}, None),
        (STEP | {"SLURM_STEP_NUM_TASKS": "1"}, None),
        (STEP | {"EVOFIT_NO_MPI": "1"}, None),
        (STEP, (3, 8)),
        (STEP | {"PMIX_RANK": "3"}, (3, 8)),
        (STEP | {"PMI_RANK": "20", "PMI_SIZE": "64"}, (20, 64)),
        (STEP | {"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "2", "PMIX_RANK": "1"}, (1, 2)),
        ({"PALS_RANKID": "5"}, (5, None)),
    ],
)
def test_the_environment_tells_the_task_and_their_number(environment, expected):
    launcher = find_launcher(environment)
    assert (launcher and (launcher.task, launcher.n_tasks)) == expected


def test_help_imports_nothing_heavy():
    done = run_python("-X", "importtime", "-m", "evofit_mpi", "campaign", "--help")
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "--max-time" in done.stdout
    assert "argparse" in imported
    assert not imported & {"numpy", "numba", "llvmlite", "mpi4py", "h5py", "rich"}


LIBRARY_USE = """
import os, signal, sys
import numpy, scipy.linalg, threadpoolctl

def state():
    threads = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    return dict(os.environ), threads, list(map(signal.getsignal, signal.valid_signals())), sys.excepthook

before = state()
import evofit_mpi, cluster_support
evofit_mpi.fit(cluster_support.ensemble())
assert state() == before
assert "mpi4py.MPI" not in sys.modules
"""


def test_the_library_changes_no_global_state():
    path = str(Path(__file__).parents[1] / "support")
    done = run_python("-c", LIBRARY_USE, env=os.environ | {"OPENBLAS_NUM_THREADS": "2", "PYTHONPATH": path})
    assert done.returncode == 0, done.stderr


def test_a_direct_start_inside_an_allocation_needs_no_mpi():
    facts = evofit_json("doctor", env=os.environ | BATCH | {"MPI4PY_LIBMPI": "/absent/libmpi.so"})
    assert (facts["launcher"], facts["world_size"], facts["mpi_library"]) == (None, 1, None)
    assert "no MPI library" in facts["warnings"][0]


def assert_one_error(done, text, folder):
    assert done.returncode == 2, done.stderr
    assert done.stderr.count("evofit: error") == 1
    assert text in done.stderr
    assert "Traceback" not in done.stderr
    assert not os.listdir(folder)


@pytest.mark.mpi
def test_a_missing_library_under_a_launcher_is_one_clear_error(tmp_path):
    environment = os.environ | {"MPI4PY_LIBMPI": "/absent/libmpi.so"}
    done = evofit("demo", "-o", "r.h5", ranks=2, cwd=tmp_path, env=environment)
    assert_one_error(done, "Load your site's MPI module", tmp_path)


@pytest.mark.parametrize("library", ["MPICH", "Open MPI"])
def test_the_other_librarys_launcher_is_refused_before_anything_is_written(
    tmp_path, tmp_path_factory, library
):
    hydra, open_mpi = Path(sys.executable).with_name("mpiexec.hydra"), shutil.which("mpiexec.openmpi")
    if not (hydra.exists() and open_mpi):
        pytest.skip("needs both PyPI's MPICH and Debian's openmpi-bin")
    environment = {name: value for name, value in os.environ.items() if name != "MPI4PY_LIBMPI"}
    environment |= {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self", "OMPI_MCA_oob_tcp_if_include": "lo"}
    launcher, apart = [open_mpi, "--allow-run-as-root", "--oversubscribe"], []
    if library == "Open MPI":
        launcher, environment["MPI4PY_LIBMPI"] = [hydra], "libmpi.so.40"
        # Each task starts alone, and they would race to make one session folder.
        environment["TMPDIR"] = str(tmp_path_factory.mktemp("s"))
        apart = ["sh", "-c", 'TMPDIR=$(mktemp -d) exec "$@"', "sh"]
    done = run(
        *launcher,
        "-n",
        3,
        *apart,
        sys.executable,
        "-m",
        "evofit_mpi",
        "demo",
        "-o",
        "r.h5",
        cwd=tmp_path,
        env=environment,
    )
    assert_one_error(done, f"started 3 tasks, but {library}", tmp_path)


@pytest.mark.mpi
def test_doctor_sees_every_rank_and_holds_each_to_one_thread():
    facts = evofit_json("doctor", ranks=3, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})
    (node,) = facts["nodes"].values()
    assert (facts["world_size"], node["ranks"], facts["threads_per_rank"]) == (3, 3, 1)
    assert any("runs 3 ranks on" in text for text in facts["warnings"]) == (node["cores"] < 3)
    assert "MPI" in facts["mpi_library"]
    assert all(map(os.path.isfile, facts["kernel_cache"]))


def test_local_sh_runs_the_demo_or_the_command_given(tmp_path):
    if "MPI4PY_LIBMPI" in os.environ or not (CHECKOUT / ".venv/bin/mpiexec").exists():
        pytest.skip("needs PyPI's MPICH in the checkout's .venv")
    demo = run(CHECKOUT / "jobscripts/local.sh", cwd=tmp_path)
    assert demo.returncode == 0, demo.stderr
    assert demo.stdout.count("Truth beside result") == 1
    assert "on 2 island" in demo.stderr
    doctor = run(CHECKOUT / "jobscripts/local.sh", "doctor", "--json", env=os.environ | {"RANKS": "1"})
    assert json.loads(doctor.stdout)["world_size"] == 1


@pytest.mark.mpi
def test_one_task_may_run_command_after_command():
    twice = "import subprocess, sys; [subprocess.run(sys.argv[1:], check=True) for _ in range(2)]"
    done = run_python("-c", twice, sys.executable, "-m", "evofit_mpi", "doctor", ranks=1)
    assert done.returncode == 0 and done.stdout.count("world size") == 2, done.stderr


@pytest.mark.mpi
def test_a_second_command_in_the_same_tasks_runs_or_names_the_way_out():
    script = '"$@" doctor >/dev/null; "$@" doctor; echo status $?'
    done = run(*mpiexec(), "-n", 2, "sh", "-c", script, "sh", sys.executable, "-m", "evofit_mpi")
    # Open MPI allows it from release 5 on.
    if "Open MPI v5" in done.stdout:
        assert done.stdout.count("status 0") == 2
    else:
        assert done.stdout.count("status 2") == done.stderr.count("EVOFIT_NO_MPI=1") == 2, done.stderr


CHILD_OF_A_RANK = """
import os, shlex, sys
from mpi4py import MPI

if MPI.COMM_WORLD.rank == 1:
    command = shlex.quote(sys.executable) + " -c 'import evofit_mpi.cli.main as cli; exit(cli.main([]))'"
    print([os.waitstatus_to_exitcode(os.system(start + command)) for start in ("", "EVOFIT_NO_MPI=1 ")])
MPI.COMM_WORLD.Barrier()
"""


@pytest.mark.mpi
def test_the_child_of_a_rank_is_refused_and_leaves_its_parent_unharmed():
    done = run_python("-c", CHILD_OF_A_RANK, ranks=2)
    assert done.returncode == 0 and "[2, 2]" in done.stdout, done.stderr
    # The second gets as far as its arguments.
    assert done.stderr.count("EVOFIT_NO_MPI=1") == done.stderr.count("required: COMMAND") == 1


@pytest.mark.mpi
def test_the_thread_level_that_the_site_asks_for():
    code = "from evofit_mpi.parallel.launch import join_world; join_world(); from mpi4py import MPI\n"
    code += "assert MPI.Query_thread() == MPI.THREAD_FUNNELED"
    done = run_python("-c", code, ranks=2, env=os.environ | {"MPI4PY_RC_THREAD_LEVEL": "funneled"})
    assert done.returncode == 0, done.stderr
