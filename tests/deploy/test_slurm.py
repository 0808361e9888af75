"""The sbatch script on a real SLURM of one node: Debian's slurmctld, slurmd and slurm-client.

SLURM cannot bind `srun` to one address, so all of it runs in a network that has only loopback.
"""

import os
import shutil

import pytest

from tests.support.paths import ROOT
from tests.support.processes import Background
from tests.support.stores import tables

NEEDED = ("slurmctld", "slurmd", "sbatch", "unshare", "ip")

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not all(map(shutil.which, NEEDED)), reason="SLURM is not installed"),
    pytest.mark.skipif(os.geteuid() != 0, reason="slurmd and a new network need root"),
]

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
AuthType=auth/none
CredType=cred/none
MpiDefault=none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=all Nodes=localhost Default=YES State=UP
"""
# The resolver gives no answer on a host whose only address is 127.0.0.1.
SESSION = """
set -e
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo
slurmctld -D &
slurmd -D &
until [ "$(sinfo --noheader --format=%T)" = idle ]; do sleep 0.5; done
sbatch --wait --nodes 1 --cpus-per-task 2 --output job.log "$@"
"""


@pytest.mark.parametrize(
    ("memory", "limit"),
    [("--mem-per-cpu=1G", "2.00 GiB"), ("--mem=3G", "3.00 GiB"), ("--time=5", "GiB")],
)
def test_the_sbatch_script(memory, limit, clean, tmp_path):
    (tmp_path / "slurm.conf").write_text(CONFIGURATION.format(folder=tmp_path))
    job = [memory, ROOT / "deploy/slurm.sbatch", clean.edges, "-o", tmp_path / "store"]
    # The daemons end with the first process of their own tree.
    isolated = ["unshare", "--net", "--uts", "--pid", "--kill-child", "--mount-proc"]
    command = [*isolated, "bash", "-c", SESSION, "session", *job]
    with Background(
        command, tmp_path / "log", {"SLURM_CONF": str(tmp_path / "slurm.conf")}
    ) as slurm:
        status = slurm.wait(300)
    log = "".join(file.read_text() for file in tmp_path.glob("*log"))
    assert status == 0, log
    assert any("Memory:" in line and line.endswith(limit) for line in log.splitlines()), log
    assert tables(tmp_path / "store") == clean.tables
    assert not list(tmp_path.glob(".firmcore-*"))
