"""Campaigns from start to end, and run again."""

import json
import logging
import os

import h5py
import numpy as np
import pytest
import sigmond_files
from cluster_support import ensemble, stored, summary_rows, write_ensemble
from launching import evofit, evofit_json, outside_run
from spectra import matrix_samples, overlaps_for, terms

import evofit_mpi
from evofit_mpi.campaign.checking import check_plan
from evofit_mpi.campaign.plan import read_plan
from evofit_mpi.campaign.running import run_campaign
from evofit_mpi.campaign.summary_csv import Row, Status, write_summary
from evofit_mpi.monitor import Monitor
from evofit_mpi.parallel import Team

EVERY_GROUP = '[[channel]]\nname = "{x}"\nfiles = ["data.h5"]\nselect = ["{x}/*"]\n'


@pytest.fixture
def folder(tmp_path):
    write_ensemble(tmp_path / "data.h5", pion=1, rho=3, eta=2)
    (tmp_path / "plan.toml").write_text(EVERY_GROUP)
    return tmp_path


def campaign(folder, max_time=None):
    plan = read_plan(folder / "plan.toml")
    return run_campaign(plan, check_plan(plan, Team()), Team(), Monitor(max_time))


def statuses(folder):
    return {name: row["status"] for name, row in summary_rows(folder / "results").items()}


def set_value(folder, name, value):
    with h5py.File(folder / "data.h5", "r+") as file:
        before, file[name][5, 5] = file[name][5, 5], value
    return before


def test_channels_are_fitted_costliest_first_and_as_evofit_fit_does(folder, caplog):
    with caplog.at_level(logging.INFO, "evofit_mpi"):
        campaign(folder)
    assert [text.split(": ")[1] for text in caplog.messages if "done" in text] == ["rho", "eta", "pion"]
    row = summary_rows(folder / "results")["eta"]
    alone = evofit_mpi.fit(folder / "data.h5", select="eta/*", seed=int(row["seed"]))
    assert stored(folder / "results/eta.h5") == outside_run(alone.to_dict())
    assert (float(row["E0"]), row["verdict"]) == (alone.ground_state["energy"], alone.verdict)


def test_a_channel_reads_only_its_own_datasets(folder, monkeypatch):
    (folder / "plan.toml").write_text(EVERY_GROUP.replace("{x}", "eta"))
    plan, read, original = read_plan(folder / "plan.toml"), set(), h5py.Dataset.__getitem__
    tasks = check_plan(plan, Team())
    monkeypatch.setattr(
        h5py.Dataset, "__getitem__", lambda self, at: read.add(self.name) or original(self, at)
    )
    run_campaign(plan, tasks, Team(), Monitor())
    assert read == {"/eta/c0", "/eta/c1"}


def test_a_rerun_fits_only_what_changed(folder):
    def files():
        return {path.name: path.stat().st_ino for path in (folder / "results").glob("*.h5")}

    first, before = campaign(folder), files()
    again = campaign(folder)
    assert (again.rows, again.n_skipped, files()) == (first.rows, 3, before)
    set_value(folder, "pion/c0", 0.23)
    assert campaign(folder).n_skipped == 2
    assert {name for name, inode in files().items() if inode != before[name]} == {"pion.h5"}
    (folder / "results/eta.h5").write_bytes(b"damaged")
    assert campaign(folder).n_skipped == 2
    (folder / "plan.toml").write_text(EVERY_GROUP + "bootstrap = 50")
    assert campaign(folder).n_skipped == 0
    assert (folder / "results/eta.h5.outdated.earlier-1").read_bytes() == b"damaged"


def test_a_result_is_set_aside_while_its_data_are_bad(folder):
    campaign(folder)
    value = set_value(folder, "rho/c1", np.nan)
    campaign(folder)
    assert statuses(folder) == {"eta": "done", "pion": "done", "rho": "failed"}
    assert "rho/c1" in summary_rows(folder / "results")["rho"]["message"]
    assert not (folder / "results/rho.h5").exists()
    set_value(folder, "rho/c1", value)
    assert campaign(folder).n_skipped == 3
    assert sorted(os.listdir(folder / "results")) == ["eta.h5", "pion.h5", "rho.h5", "summary.csv"]


def test_a_campaign_with_no_time_still_ends_after_enough_runs(folder):
    set_value(folder, "rho/c0", np.nan)
    campaign(folder, max_time=0)
    assert statuses(folder) == {"eta": "stopped", "pion": "waiting", "rho": "failed"}
    for _ in range(200):
        if (tally := campaign(folder, max_time=0)).n_skipped == 2:
            break
    (folder / "results").rename(folder / "in steps")
    assert campaign(folder).rows == tally.rows


def test_a_checkpoint_for_other_settings_is_dropped(folder):
    campaign(folder, max_time=0)
    (folder / "plan.toml").write_text(EVERY_GROUP + "seed = 7")
    assert {(row.status, row.seed) for row in campaign(folder).rows} == {("done", 7)}


def test_users_text_starts_no_formula(tmp_path):
    rows = [Row("=1+1", Status.FAILED, message='@SUM(1);=2,"x"\n+3'), Row("T1--", Status.DONE, E0=-1.0)]
    write_summary(tmp_path, rows)
    written = summary_rows(tmp_path)
    assert written["'=1+1"]["message"] == "'@SUM(1);'=2,\"x\"\\n+3"
    assert written["T1--"]["E0"] == "-1.0"


def test_the_exit_status_tells_the_worst_that_happened(folder):
    with h5py.File(folder / "data.h5", "w") as file:
        file["pion/c0"], file["noise/c0"] = ensemble()["c0"], np.random.default_rng(1).normal(size=(80, 14))
    listed = evofit_json("campaign", "plan.toml", "--check", cwd=folder)["channels"]
    assert [row["channel"] for row in listed] == ["noise", "pion"]
    assert not (folder / "results").exists()
    assert evofit("campaign", "plan.toml", "--max-time", "00:00:00", cwd=folder).returncode == 75
    done = evofit("campaign", folder / "plan.toml")
    assert done.returncode == 3, done.stderr
    assert "E0" in done.stdout
    assert summary_rows(folder / "results")["noise"]["verdict"] == "failed"


@pytest.mark.mpi
@pytest.mark.parametrize(("ranks", "options", "n_groups"), [(2, [], 2), (5, ["--group-size", 2], 2)])
def test_results_do_not_depend_on_the_ranks(folder, ranks, options, n_groups):
    (folder / "plan.toml").write_text(EVERY_GROUP + "islands = 3\nfraction = [1, 0.5]")
    set_value(folder, "eta/c1", np.inf)
    done = evofit("campaign", folder / "plan.toml", "-o", folder / "shared", "--json", *options, ranks=ranks)
    assert done.returncode == 2, done.stderr
    assert done.stderr.count("error: channel eta-f1:") == 1
    assert json.loads(done.stdout)["run"]["groups"] == n_groups
    campaign(folder)
    assert summary_rows(folder / "shared") == summary_rows(folder / "results")
    names = sorted(path.name for path in (folder / "shared").glob("*.h5"))
    assert names == ["pion-f0.5.h5", "pion-f1.h5", "rho-f0.5.h5", "rho-f1.h5"]
    for name in names:
        assert stored(folder / "shared" / name) == stored(folder / "results" / name)
        assert evofit_mpi.load_result(folder / "shared" / name).to_dict()["run"]["ranks"] >= ranks // n_groups


def test_results_of_an_earlier_method_are_refitted(folder, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("evofit_mpi.run.provenance.METHOD", 1)
        campaign(folder)
    assert (campaign(folder).n_skipped, campaign(folder).n_skipped) == (0, 3)
    assert (folder / "results/pion.h5.outdated").exists()


def test_a_locale_without_utf8_gets_a_clear_refusal(folder):
    (folder / "plan.toml").write_text(EVERY_GROUP.replace('"{x}"', '"méson-{x}"'), encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = evofit("campaign", folder / "plan.toml", env=os.environ | ascii_only)
    assert done.returncode == 2 and "LC_ALL=C.UTF-8" in done.stderr and "Traceback" not in done.stderr


def test_placeholders_reach_definitions_the_vacuum_and_the_ensemble(tmp_path):
    for seed, (run, mass) in enumerate({"A": 0.4, "B": 0.5}.items()):
        random = np.random.default_rng(seed)
        connected = np.exp(-mass * np.arange(16)) * (1 + 0.02 * random.standard_normal((200, 16)))
        average = 1 + 1e-4 * random.standard_normal(200)
        np.savez(tmp_path / f"{run}.npz", **{f"c{run}": (connected + 1) / 2, f"o{run}": average})
    (tmp_path / "plan.toml").write_text(
        '[[channel]]\nname = "{run}"\nfiles = "{run}.npz"\nensemble = "{run}"\n'
        'define = "twice=2*[c{run}]"\nselect = "twice"\nvacuum = "o{run}"\nbootstrap = 0\n'
    )
    campaign(tmp_path)
    for run, mass in {"A": 0.4, "B": 0.5}.items():
        result = evofit_mpi.load_result(tmp_path / f"results/{run}.h5")
        assert result.settings["ensemble"] == run and result.verdict == "good"
        assert abs(result.ground_state["energy"] - mass) < 3 * result.ground_state["error"] < 0.01
    assert campaign(tmp_path).n_skipped == 2


def test_a_rerun_skips_a_file_that_states_its_own_settings(tmp_path):
    samples = matrix_samples(overlaps_for(2, 2), terms([0.3, 0.6], 14))
    sigmond_files.write(tmp_path / "bins.hdf5", "T1up", samples)
    (tmp_path / "plan.toml").write_text('[[channel]]\nname = "rho"\nfiles = "bins.hdf5"\nbootstrap = 0\n')
    assert [campaign(tmp_path).n_skipped for _ in range(2)] == [0, 1]
