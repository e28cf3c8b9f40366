"""SLURM for the tests: a stand-in for its commands, or under `make slurm` Debian's daemons on loopback."""

import getpass
import os
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from tests.flows.running import wait_for

IS_REAL = "REAL_SLURM" in os.environ
PARTITION = "short"
# A job is a process group, with the number of its leader. It starts at once.
_STAND_IN = {
    "sbatch": f"""
script=$(cat "${{1/--test-only/-}}")
if grep '^#SBATCH -p' <<< "$script" | grep -qv ' {PARTITION}$'; then
    echo 'sbatch: error: invalid partition specified' >&2; exit 1
fi
[ "$1" = --test-only ] && exit
copy=$(mktemp -p "$QUEUE")
echo "export SLURM_JOB_ID=\\$\\$; $(tail -n +2 <<< "$script")" > "$copy"
setsid bash "$copy" < /dev/null >> "$QUEUE/log" 2>&1 &
echo $! >> "$QUEUE/jobs"
echo "Submitted batch job $!"
""",
    "squeue": """
while read -r job; do
    if grep -qsE '^State:\\s+[^Z[:space:]]' /proc/$job/status; then echo $job; fi
done < "$QUEUE/jobs"
""",
    "scancel": """
grep -qx "$1" "$QUEUE/jobs" && kill -KILL -- "-$1"
""",
}
_CONFIGURATION = """
ClusterName=trial
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=5
NodeName={host} NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName={partition} Nodes=ALL Default=YES State=UP
"""


class Slurm:
    """`variables` lead to its commands. `logs` is a folder that its nodes can write."""

    def __init__(self, variables, logs):
        self.variables, self.logs = variables, logs

    def run(self, *command):
        return subprocess.check_output(command, env=os.environ | self.variables, text=True)

    def jobs(self):
        return self.run("squeue", "--noheader", "--format=%A").split()


@pytest.fixture
def slurm(tmp_path_factory, user, simulated):
    folder = tmp_path_factory.mktemp("slurm")
    with _daemons(folder, hidden=[user.root, simulated]) if IS_REAL else _stand_in(folder) as started:
        user.variables |= started.variables
        try:
            yield started
        finally:
            for job in started.jobs():
                started.run("scancel", job)


@contextmanager
def _stand_in(folder):
    if sys.platform != "linux":
        pytest.skip("the stand-in for SLURM needs Linux")
    (folder / "jobs").touch()
    for name, script in _STAND_IN.items():
        (folder / name).write_text(f"#!/bin/bash\nQUEUE='{folder}'{script}")
        (folder / name).chmod(0o755)
    yield Slurm({"PATH": f"{folder}{os.pathsep}{os.environ['PATH']}"}, folder)


@contextmanager
def _daemons(folder, hidden):
    """The node finds the `hidden` folders empty."""
    # SLURM listens on every interface.
    assert [name for name, each in psutil.net_if_stats().items() if each.isup] == ["lo"], "run `make slurm`"
    assert getpass.getuser() == "root", "slurmd needs root"
    for name in ("state", "spool"):
        (folder / name).mkdir()
    host = socket.gethostname().partition(".")[0]
    (folder / "slurm.conf").write_text(_CONFIGURATION.format(host=host, folder=folder, partition=PARTITION))
    started = Slurm({"SLURM_CONF": str(folder / "slurm.conf")}, folder)
    started.run("mungekey", f"--keyfile={folder}/key")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("pid", "seed")]
    hide = 'for each; do mount -t tmpfs none "$each" || exit; done; exec slurmd -D'
    with ExitStack() as stack:

        def start(name, *command):
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            process = subprocess.Popen(command, env=os.environ | started.variables, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.terminate)
            return process

        # --force, as it objects to a socket in a private folder.
        options = "--foreground", "--force", f"--socket={folder}/munge", f"--key-file={folder}/key"
        daemons = [start("munged", "munged", *options, *files)]
        wait_for((folder / "munge").exists, "munged")
        daemons += [
            start("slurmctld", "slurmctld", "-D"),
            start("slurmd", "unshare", "--mount", "sh", "-c", hide, "sh", *hidden),
        ]

        def is_ready():
            assert all(each.poll() is None for each in daemons), f"see the logs in {folder}"
            return started.run("sinfo", "--noheader", "--format=%T").strip() == "idle"

        wait_for(is_ready, "the node", pause_s=0.5)
        yield started
