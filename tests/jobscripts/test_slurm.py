"""The shipped scripts on a real SLURM."""

import json
import os
import sys

import pytest
from cluster_support import LONG, run, stored, summary_rows, wait_until, write_ensemble, write_long_plan
from jobscript_support import AWKWARD_NAME, copy_jobscripts
from launching import outside_run

import evofit_mpi

pytestmark = pytest.mark.skipif(
    not os.environ.get("EVOFIT_TEST_SLURM"),
    reason="no private SLURM; as root, run `.ci/with-slurm tests/run.sh`",
)
EVOFIT = (sys.executable, "-m", "evofit_mpi")


def submit(*words, folder):
    done = run(*words, cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()[-1]


def state(job):
    return run("squeue", "--noheader", "--states=all", "--jobs", job, "--format=%T").stdout.strip()


def log_of_completed(job, folder):
    wait_until(lambda: state(job) not in ("PENDING", "RUNNING", "COMPLETING"))
    log = next(folder.glob(f"evofit-*-{job}.log")).read_text()
    assert state(job) == "COMPLETED", log
    return log


def test_sbatch_runs_a_fit(tmp_path):
    write_ensemble(tmp_path / "data.h5", pion=1)
    script = copy_jobscripts(tmp_path) / "slurm/fit.sbatch"
    job = submit("sbatch", "--ntasks=2", script, "data.h5", "-o", AWKWARD_NAME, folder=tmp_path)
    assert log_of_completed(job, tmp_path).count("Verdict") == 1
    assert evofit_mpi.load_result(tmp_path / AWKWARD_NAME).to_dict()["run"]["ranks"] == 2


def test_a_campaign_is_signalled_resubmitted_and_finished(tmp_path):
    data = write_ensemble(tmp_path / "data.h5", pion=1, rho=1)
    write_long_plan(tmp_path, checkpoint_interval=0)
    scripts = copy_jobscripts(tmp_path, "slurm_options=(--ntasks=2)")
    job = submit(scripts / "submit.sh", "slurm", "campaign", "plan.toml", folder=tmp_path)
    wait_until((tmp_path / "results/long.h5.checkpoint").exists)
    write_long_plan(tmp_path, checkpoint_interval=60)
    run("scancel", "--batch", "--signal=USR1", job, check=True)
    wait_until(lambda: state(job) not in ("RUNNING", "COMPLETING"))
    assert state(job) == "PENDING"
    assert summary_rows(tmp_path / "results")["long"]["status"] == "stopped"
    # SLURM holds a requeued job back for two minutes.
    run("scontrol", "update", f"JobId={job}", "StartTime=now+2", check=True)
    log = log_of_completed(job, tmp_path)
    assert "run 1" in log
    assert "run 2" in log
    assert {row["status"] for row in summary_rows(tmp_path / "results").values()} == {"done"}
    unbroken = evofit_mpi.fit(data, select="pion", seed=1, generations=LONG)
    assert stored(tmp_path / "results/long.h5") == outside_run(unbroken.to_dict())


def test_sbatch_runs_a_scaling_study(tmp_path):
    scripts = copy_jobscripts(tmp_path, "slurm_options=(--ntasks=2)")
    log_of_completed(submit(scripts / "submit.sh", "slurm", "scaling", "--quick", folder=tmp_path), tmp_path)
    figures = json.loads((tmp_path / "scaling/scaling.json").read_text())
    assert [point["work"] for point in figures["measured"]["campaign, weak"]] == [1, 2]
    assert "projection" in figures["projection"]["kind"]


def test_plain_srun_is_refused_before_anything_is_written(tmp_path):
    done = run("srun", "--ntasks=2", *EVOFIT, "demo", "-o", "r.h5", cwd=tmp_path)
    assert done.returncode == 2
    assert done.stderr.count("evofit: error: srun started 2 tasks") == 1
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize(
    "allocation",
    [
        ["salloc", "--ntasks=2"],
        ["script", "-qec", 'srun --ntasks=2 --mpi=pmi2 --pty bash -c "$COMMAND"', "/dev/null"],
    ],
    ids=["salloc", "srun --pty"],
)
def test_one_process_inside_an_allocation_runs_alone(tmp_path, allocation):
    command = (
        f"[ ${{SLURM_PROCID:-0}} != 0 ] || '{sys.executable}' -m evofit_mpi doctor --json >facts.json; true"
    )
    words = ["bash", "-c", command] if allocation[0] == "salloc" else []
    done = run(*allocation, *words, cwd=tmp_path, env=os.environ | {"COMMAND": command})
    assert done.returncode == 0, done.stdout + done.stderr
    facts = json.loads((tmp_path / "facts.json").read_text())
    assert (facts["launcher"], facts["world_size"]) == (None, 1)


def test_under_a_terminal_the_first_task_alone_runs_a_command_of_the_shell(tmp_path):
    command = (
        f"'{sys.executable}' -m evofit_mpi doctor --json >$SLURM_PROCID.json; echo $? >$SLURM_PROCID.status"
    )
    srun = 'srun --ntasks=2 --mpi=pmi2 --pty bash -c "$COMMAND"'
    run("script", "-qec", srun, "/dev/null", cwd=tmp_path, env=os.environ | {"COMMAND": command}, check=True)
    assert [(tmp_path / f"{task}.status").read_text() for task in (0, 1)] == ["0\n"] * 2
    assert (
        json.loads((tmp_path / "0.json").read_text())["world_size"] == 1
        and not (tmp_path / "1.json").read_text()
    )


def test_one_task_of_srun_may_run_command_after_command(tmp_path):
    doctor = f"'{sys.executable}' -m evofit_mpi doctor"
    done = run("srun", "--ntasks=1", "--mpi=pmi2", "bash", "-ec", f"{doctor}; {doctor}; true", cwd=tmp_path)
    assert done.returncode == 0 and done.stdout.count("world size") == 2, done.stderr


def test_a_whole_node_with_no_variables_exported_gets_a_rank_on_each_cpu(tmp_path):
    write_ensemble(tmp_path / "data.h5", pion=1)
    options, script = (
        ["--nodes=1", "--exclusive", "--export=PATH=/usr/bin:/bin"],
        copy_jobscripts(tmp_path) / "slurm/fit.sbatch",
    )
    log_of_completed(submit("sbatch", *options, script, "data.h5", "-o", "r.h5", folder=tmp_path), tmp_path)
    assert evofit_mpi.load_result(tmp_path / "r.h5").to_dict()["run"]["ranks"] == 4


def test_a_task_of_an_array_requeues_only_itself(tmp_path):
    # The last task stops at a checkpoint, and the first has ended by then.
    ending = "((SLURM_ARRAY_TASK_ID)) || exit 0; until [ -e go ]; do sleep 0.1; done; exit 75"
    launcher = f"slurm_launcher=(bash -c '{ending}' -)"
    script = copy_jobscripts(tmp_path, launcher) / "slurm/campaign.sbatch"
    job = submit("sbatch", "--ntasks=1", "--array=0-1", script, "plan.toml", folder=tmp_path)
    try:
        wait_until(lambda: state(f"{job}_0") == "COMPLETED")
        (tmp_path / "go").touch()
        wait_until(lambda: "Restarts=1" in run("scontrol", "show", "job", f"{job}_1").stdout)
        assert state(f"{job}_0") == "COMPLETED"
    finally:
        run("scancel", job)
