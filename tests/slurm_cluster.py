"""A private one-node Slurm cluster on loopback, wholly inside a scratch folder."""

import getpass
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

PATH = f"{os.environ['PATH']}:/usr/sbin"
FLAGS = ("--profile", "slurm", "--seconds-between-status-checks", 2)
FLAGS += ("--slurm-status-command", "squeue", "--slurm-no-account")
CONFIG = """\
ClusterName=histoclips
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc={folder}/completed.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES MaxTime=INFINITE State=UP
"""


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return a.getsockname()[1], b.getsockname()[1]


def _wait_for(ready, what, folder):
    deadline = time.time() + 40
    while not ready():
        assert time.time() < deadline, f"no {what}:\n{(folder / 'daemons.log').read_text()}"
        time.sleep(0.2)


def _stop(process):
    process.terminate()
    try:
        process.wait(15)
    except subprocess.TimeoutExpired:
        process.kill()


@contextmanager
def private_cluster():
    """Yields the environment that reaches the cluster, and its log of completed jobs."""
    absent = [
        n for n in ("munged", "slurmctld", "slurmd", "sbatch") if not shutil.which(n, path=PATH)
    ]
    assert not absent, f"{absent} not found: apt-get install munge slurmctld slurmd slurm-client"
    with ExitStack() as stack:
        # A timeout must unwind this stack too, or the daemons would outlive the test.
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, previous)
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-")))
        folder.chmod(0o755)
        for name in ("state", "spool"):
            (folder / name).mkdir()
        conf, host = folder / "slurm.conf", socket.gethostname().split(".")[0]
        conf.write_text(
            CONFIG.format(host=host, ports=_free_ports(), user=getpass.getuser(), folder=folder)
        )
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(os.urandom(128))
        env = {name: value for name, value in os.environ.items() if not name.startswith("SLURM")}
        env |= {"SLURM_CONF": str(conf), "PATH": PATH}
        log = stack.enter_context((folder / "daemons.log").open("w"))

        def start(*command):
            stack.callback(_stop, subprocess.Popen(command, env=env, stdout=log, stderr=log))

        def state():
            return subprocess.run(["sinfo", "-ho", "%t"], env=env, capture_output=True).stdout

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        _wait_for((folder / "munge.socket").exists, "munge socket", folder)
        start("slurmctld", "-D", "-f", conf)
        start("slurmd", "-D", "-f", conf, "-N", host)
        _wait_for(lambda: state().strip() == b"idle", "idle node", folder)
        stack.callback(subprocess.run, ["scancel", "--partition=main"], env=env)
        yield env, folder / "completed.txt"
