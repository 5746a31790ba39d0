"""Jobs across two hosts: network namespaces joined by a cable, with a stand-in for ssh that forgets the environment."""

import os
import shlex
import shutil
import sys
import uuid

import pytest
from cluster_support import run, stored, wait_until, write_ensemble
from jobscript_support import copy_jobscripts
from launching import mpiexec

import evofit_mpi

pytestmark = pytest.mark.mpi
HOSTS = "10.213.0.1", "10.213.0.2"
IP = shutil.which("ip", path=f"{os.defpath}:/usr/sbin:/sbin")
# Each host has a name, and shared memory, of its own.
ON_HOST = """#!/bin/bash
while [[ $1 == -* ]]; do shift; done
host=${{1##*.}}
shift
exec {ip} netns exec {name}-$host unshare --uts --ipc --mount env -i PATH=/usr/bin:/bin HOME=/ \\
    bash -c "hostname host$host; mount -t tmpfs none /dev/shm; $*"
"""


@pytest.fixture
def ssh(tmp_path):
    name = f"evofit-{uuid.uuid4().hex[:8]}"
    cable = f"link add eth0 netns {name}-1 type veth peer name eth0 netns {name}-2"
    steps = [f"netns add {name}-1", f"netns add {name}-2", cable]
    for n, address in enumerate(HOSTS, 1):
        steps += [
            f"-n {name}-{n} {step}"
            for step in (f"addr add {address}/24 dev eth0", "link set eth0 up", "link set lo up")
        ]
    if IP is None:
        pytest.skip("needs iproute2 to make network namespaces")
    try:
        for step in steps:
            if (done := run(IP, *step.split())).returncode:
                pytest.skip(f"cannot make network namespaces: {done.stderr.strip()}")
        wait_until(
            lambda: all(
                "state UP" in run(IP, "-n", f"{name}-{n}", "link", "show", "eth0").stdout for n in (1, 2)
            )
        )
        (script := tmp_path / "ssh").write_text(ON_HOST.format(ip=IP, name=name))
        script.chmod(0o755)
        if (done := run(script, HOSTS[0], "hostname")).stdout != "host1\n" or done.stderr:
            pytest.skip(f"cannot enter a namespace: {done.stderr.strip()}")
        yield script
    finally:
        for n in (1, 2):
            run(IP, "netns", "delete", f"{name}-{n}")


def job_on_both(ssh, job, *arguments):
    """Through the PBS script, whose environment has to reach the second host."""
    folder, launcher = ssh.parent, mpiexec()
    if "openmpi" in launcher[0]:
        launcher += ["--mca", "plm_rsh_agent", ssh, "--mca", "btl", "self,tcp", "--host", ",".join(HOSTS)]
        environment = f"export MPI4PY_LIBMPI={os.environ['MPI4PY_LIBMPI']} OMPI_MCA_pml=ob1"
    else:
        launcher += ["-launcher", "ssh", "-launcher-exec", ssh, "-iface", "eth0", "-hosts", ",".join(HOSTS)]
        # UCX would see one machine, and try its loopback.
        environment = "export UCX_NET_DEVICES=eth0 UCX_TLS=self,tcp"
    scripts = copy_jobscripts(folder / job, f"pbs_launcher=({shlex.join(map(str, launcher))})\n{environment}")
    (folder / "nodes").write_text("\n".join(HOSTS))
    variables = f"PBS_O_WORKDIR={folder}", f"PBS_NODEFILE={folder}/nodes", f"EVOFIT_JOBSCRIPTS={scripts}"
    done = run(ssh, HOSTS[0], shlex.join(["env", *variables, "bash", f"{scripts}/pbs/{job}.pbs", *arguments]))
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def on_one(ssh, *arguments):
    """On the first host, whose environment may choose other BLAS kernels than ours, and so round otherwise."""
    command = shlex.join([sys.executable, "-m", "evofit_mpi", *arguments])
    done = run(ssh, HOSTS[0], f"cd {shlex.quote(str(ssh.parent))} && {command}")
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_fit_and_a_campaign_give_the_result_of_one_host(ssh, tmp_path):
    write_ensemble(tmp_path / "data.h5", pion=2, rho=1, eta=1)
    options = "data.h5", "--select=pion", "--seed=1", "--islands=2", "--p-mig=0.5"
    job_on_both(ssh, "fit", *options, "-o", "two.h5")
    on_one(ssh, "fit", *options, "-o", "one.h5")
    assert stored(tmp_path / "two.h5") == stored(tmp_path / "one.h5")
    assert evofit_mpi.load_result(tmp_path / "two.h5").to_dict()["run"]["migrants_across_ranks"] > 0

    (tmp_path / "plan.toml").write_text(
        '[[channel]]\nname = "{c}"\nfiles = ["data.h5"]\nselect = ["{c}/*"]\n'
    )
    assert "2 rank(s) in 2 group(s)" in job_on_both(ssh, "campaign", "plan.toml", "-o", "two").stderr
    on_one(ssh, "campaign", "plan.toml", "-o", "one")
    for name in ("pion", "rho", "eta"):
        assert stored(tmp_path / f"two/{name}.h5") == stored(tmp_path / f"one/{name}.h5")
