"""The SLURM scripts find their folder though squeue fails. A stand-in plays squeue."""

import os

import pytest
from cluster_support import CHECKOUT, run

SQUEUE = """#!/bin/sh
[ -e asked ] || {{ touch asked; exit 1; }}
echo "{original}"
"""


@pytest.mark.parametrize("is_told", [False, True])
@pytest.mark.parametrize("job", ["fit", "campaign", "scaling"])
def test_one_failed_squeue_does_not_end_the_job(tmp_path, job, is_told):
    (tmp_path / "slurm").mkdir()
    (tmp_path / "slurm/system.sh").write_text('run_job() { echo "ran $1"; }\n')
    (tmp_path / "squeue").write_text(SQUEUE.format(original=f"{tmp_path}/slurm/{job}.sbatch"))
    (tmp_path / "sleep").write_text("#!/bin/sh\n")
    for name in "squeue", "sleep":
        (tmp_path / name).chmod(0o755)
    variables = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SLURM_JOB_ID": "1"}
    variables["EVOFIT_JOBSCRIPTS"] = str(tmp_path) if is_told else ""
    done = run("bash", CHECKOUT / f"jobscripts/slurm/{job}.sbatch", cwd=tmp_path, env=os.environ | variables)
    assert done.returncode == 0 and done.stdout.startswith("ran "), done.stderr
    assert (tmp_path / "asked").exists() != is_told
