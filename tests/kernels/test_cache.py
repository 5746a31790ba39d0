"""Who compiles, and where the code goes, with a stand-in compiler. test_installs.py runs the real one."""

import base64
import errno
import fcntl
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from evofit_mpi.kernels import cache


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    done = []

    def compile_slowly():
        done.append(1)
        time.sleep(0.1)
        return b"code"

    (tmp_path / "tmp").mkdir()
    monkeypatch.setattr(cache, "_compile", compile_slowly)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    monkeypatch.setenv("EVOFIT_CACHE_DIR", str(tmp_path / "cache"))
    return done


def eight_at_once():
    gate = threading.Barrier(8)
    with ThreadPoolExecutor(8) as pool:
        return set(pool.map(lambda _: (gate.wait(), cache.machine_code())[1], range(8)))


def test_eight_at_once_compile_once(tmp_path, compilations):
    ((code, path),) = eight_at_once()
    assert (code, path.parent, len(compilations)) == (b"code", tmp_path / "cache", 1)


def test_a_file_system_without_locks_still_gets_a_sound_file(compilations, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert {code for code, _ in eight_at_once()} == {b"code"}
    compilations.clear()
    assert cache.machine_code()[0] == b"code"
    assert not compilations


def test_a_damaged_file_is_compiled_again(compilations):
    path = cache.machine_code()[1]
    path.write_bytes(path.read_bytes()[:-1])
    assert cache.machine_code() == (b"code", path)
    assert len(compilations) == 2


def test_a_full_folder_gives_way_to_a_private_one(tmp_path, compilations, monkeypatch):
    monkeypatch.setattr(cache, "_has_room", lambda folder: folder != tmp_path / "cache")
    assert cache.machine_code()[1].parent.parent == tmp_path / "tmp"
    cache.machine_code()
    assert len(compilations) == 1


def test_code_in_a_temporary_folder_that_others_can_write_is_not_trusted(tmp_path, compilations):
    (tmp_path / "cache").write_text("a file, where the folder should be")
    cache.machine_code()[1].parent.chmod(0o777)
    assert cache.machine_code() == (b"code", None)
    assert len(compilations) == 2


def test_what_else_the_compiler_prints_is_no_code(monkeypatch):
    output = b"Welcome to the cluster\n" + cache.MARK + base64.b64encode(b"code") + cache.MARK + b"bye"
    monkeypatch.setattr(
        subprocess, "run", lambda words, **_: subprocess.CompletedProcess(words, 0, output, b"")
    )
    assert cache._compile() == b"code"
