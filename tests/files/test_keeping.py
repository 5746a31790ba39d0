"""No command replaces data, or a result that it does not repeat."""

import errno
import logging
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cluster_support import ensemble, started_evofit, stored
from launching import evofit, outside_run

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.files.atomic import require_writable
from evofit_mpi.files.keeping import write_keeping_earlier

QUICK = {"seed": 1, "bootstrap": 0}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("name", ["other.dat", "other.h5", "other.npz"])
def test_fit_and_save_refuse_data(tmp_path, name):
    np.savez(tmp_path / "data.npz", **ensemble())
    assert evofit("synth", "-o", name, cwd=tmp_path).returncode == 0
    before = contents(tmp_path)
    done = evofit("fit", "data.npz", "-o", name, cwd=tmp_path)
    assert done.returncode == 2 and f"{name}: holds data" in done.stderr
    result = evofit_mpi.fit(tmp_path / "data.npz", **QUICK)
    for path in (name, "data.npz"):
        with pytest.raises(InputError, match="holds data"):
            result.save(tmp_path / path)
    assert contents(tmp_path) == before


def test_an_empty_file_and_a_repeated_result_are_replaced(tmp_path):
    (tmp_path / "r.h5").touch()
    for _ in range(2):
        evofit_mpi.fit(ensemble(), output=tmp_path / "r.h5", **QUICK)
    assert list(contents(tmp_path)) == ["r.h5"]


def test_results_of_other_data_or_settings_are_kept(tmp_path, caplog):
    noise = np.random.default_rng(0).normal(size=(50, 20))
    fits = [(ensemble(), {}), (ensemble(), {"tmin": 2}), (noise, {})]
    with caplog.at_level(logging.WARNING):
        results = [evofit_mpi.fit(data, output=tmp_path / "r.h5", **QUICK, **more) for data, more in fits]
    assert [result.verdict for result in results] == ["good", "good", "failed"]
    for name, result in zip(["r.h5.earlier-1", "r.h5.earlier-2", "r.h5"], results, strict=True):
        assert stored(tmp_path / name) == outside_run(result.to_dict())
    assert "r.h5.earlier-1" in caplog.messages[0] and "r.h5.earlier-2" in caplog.messages[1]


def test_synth_keeps_what_was_there_and_says_so(tmp_path):
    (tmp_path / "real.h5").write_bytes(b"a year of computing")
    first, again = (evofit("synth", "-o", "real.h5", "--seed", 1, cwd=tmp_path) for _ in range(2))
    assert first.returncode == again.returncode == 0
    assert "real.h5.earlier-1" in first.stderr and not again.stderr
    assert contents(tmp_path).keys() == {"real.h5", "real.h5.earlier-1"}
    assert contents(tmp_path)["real.h5.earlier-1"] == b"a year of computing"


def test_two_jobs_with_one_output_lose_neither_result(tmp_path):
    np.savez(tmp_path / "data.npz", **ensemble())
    words = "fit", "data.npz", "-o", "r.h5", "--seed"
    with started_evofit(*words, 1, cwd=tmp_path) as one, started_evofit(*words, 2, cwd=tmp_path) as two:
        assert one.wait() == two.wait() == 0
    assert {evofit_mpi.load_result(path).settings["seed"] for path in tmp_path.glob("r.h5*")} == {1, 2}


def test_writers_that_race_lose_nothing(tmp_path):
    def write(text):
        write_keeping_earlier(tmp_path / "r", text, lambda earlier: False)

    texts = [str(n).encode() for n in range(200)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, texts))
    assert sorted(contents(tmp_path).values()) == sorted(texts)


def test_a_job_that_starts_does_not_spoil_a_write_under_way(tmp_path, monkeypatch):
    starts = [lambda: require_writable(tmp_path / "r")]
    monkeypatch.setattr(os, "fsync", lambda file: starts and starts.pop()())
    write_keeping_earlier(tmp_path / "r", b"new", lambda earlier: False)
    assert not starts and contents(tmp_path) == {"r": b"new"}


def test_a_file_system_without_hard_links(tmp_path, monkeypatch):
    def refuse(*paths):
        raise OSError(errno.EPERM, "no links here")

    monkeypatch.setattr(os, "link", refuse)
    for text in (b"old", b"new"):
        write_keeping_earlier(tmp_path / "r", text, lambda earlier: False)
    assert contents(tmp_path) == {"r": b"new", "r.earlier-1": b"old"}
