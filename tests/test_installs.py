"""Installed outside the checkout, with only the dependencies that the package declares."""

import json
import os
import shutil
import sys

import pytest
from cluster_support import CHECKOUT, run

from evofit_mpi.kernels.library import library

# Makes file modes bind root as they bind any user.
WITHOUT_OVERRIDE = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


def succeed(*words, **keywords):
    done = run(*words, **keywords)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def pip_install(venv, *words):
    succeed(sys.executable, "-m", "pip", "--python", venv / "bin/python", "install", "--no-compile", *words)


def demo(venv, ranks, before=(), **variables):
    environment = {"PATH": os.defpath, **variables}
    words = [
        venv / "bin/mpiexec",
        "-n",
        ranks,
        venv / "bin/evofit",
        "demo",
        "--seed=1",
        "--islands=2",
        "--json",
    ]
    done = succeed(*before, *words, cwd=venv, env=environment)
    summary = json.loads(done.stdout)
    assert summary["run"]["ranks"] == ranks
    assert summary["spectrum"][0]["energy"] == pytest.approx(0.25, abs=1e-3)
    return summary["spectrum"], done.stderr


def test_the_demo_runs_from_a_wheel_from_git_and_read_only_on_a_cold_cache(tmp_path):
    """One test, since its three parts share one environment and one compilation."""
    if not shutil.which("git") or (os.getuid() == 0 and not shutil.which("setpriv")):
        pytest.skip("needs git, and setpriv if run as root")
    source, venv, scratch = tmp_path / "source", tmp_path / "venv", tmp_path / "scratch"
    shutil.copytree(
        CHECKOUT / "evofit_mpi", source / "evofit_mpi", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(CHECKOUT / name, source)
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=t", "-c", "user.email=t@localhost", "commit", "-m", "t"],
    ):
        succeed("git", *words, cwd=source)
    if run(sys.executable, "-m", "pip", "download", "--no-deps", "-d", scratch, "setuptools").returncode:
        pytest.skip("pip reaches no package index")
    succeed(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, source)
    succeed(sys.executable, "-m", "venv", "--without-pip", venv)
    warm = {"EVOFIT_CACHE_DIR": str(library().path.parent)}

    pip_install(venv, f"{next(tmp_path.glob('*.whl'))}[mpich]")
    from_wheel, _ = demo(venv, 2, **warm)

    pip_install(venv, "--force-reinstall", "--no-deps", f"git+{source.as_uri()}")
    assert demo(venv, 2, **warm)[0] == from_wheel

    # A site's greeting, in the compiler's process too.
    (next(venv.glob("lib/*/site-packages")) / "sitecustomize.py").write_text(
        "import sys\nif 'evofit_mpi.kernels.build' in sys.orig_argv: print('Welcome')"
    )
    succeed("chmod", "-R", "a-w", venv)
    try:
        before = WITHOUT_OVERRIDE * (os.getuid() == 0)
        spectrum, log = demo(venv, 8, before, HOME=str(venv), TMPDIR=str(scratch))
    finally:
        succeed("chmod", "-R", "u+w", venv)
    assert spectrum == from_wheel
    assert log.count("compiling the kernels") == 1
    assert len(list(scratch.glob("evofit-*/kernels-*.bin"))) == 1
    assert not list(venv.rglob("kernels-*"))
    shutil.rmtree(venv)
