"""Running evofit as a user does, with or without an MPI launcher."""

import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


def mpiexec():
    """The launcher's command: $EVOFIT_TEST_MPIEXEC, or the mpiexec beside this Python or on the PATH."""
    if chosen := os.environ.get("EVOFIT_TEST_MPIEXEC"):
        return shlex.split(chosen)
    found = shutil.which(
        "mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    )
    if found is None:
        pytest.skip("no mpiexec; install the extra `mpich`")
    return [found]


def python_command(*words, ranks=None):
    launcher = [*mpiexec(), "-n", str(ranks)] if ranks else []
    return [*launcher, sys.executable, *map(str, words)]


def run_python(*words, ranks=None, timeout=180, **keywords):
    command = python_command(*words, ranks=ranks)
    return subprocess.run(
        command, capture_output=True, text=True, timeout=timeout, stdin=subprocess.DEVNULL, **keywords
    )


def evofit(*words, **keywords):
    return run_python("-m", "evofit_mpi", *words, **keywords)


def evofit_json(*words, status=0, **keywords):
    done = evofit(*words, "--json", **keywords)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout, parse_constant=pytest.fail)


def outside_run(summary):
    return {key: value for key, value in summary.items() if key != "run"}
