"""A warm process that forks once per job, so that a local run imports each library only once.

It lives as long as its standard input is open, which is as long as the run that started it.
Where there is no worker, as on a compute node, a job simply runs in its own process.
"""

import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from histoclips.job import WORKER_VARIABLE, hold_threads
from histoclips.steps.runner import load_step, run_job

_running: list[subprocess.Popen[bytes]] = []


def start_worker() -> None:
    # Forking after system libraries have loaded is safe on Linux only.
    if sys.platform != "linux":
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        address = os.path.join(tempfile.mkdtemp(prefix="histoclips-"), "socket")
        listener.bind(address)
        listener.listen(256)
        command = [sys.executable, "-P", "-m", __name__, str(listener.fileno())]
        _running.append(
            subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
        )
        os.environ[WORKER_VARIABLE] = address


def _run_forked(connection: socket.socket, request: dict) -> None:
    def end_with_the_run() -> None:
        select.select([connection, sys.stdin], [], [])
        os._exit(1)

    try:
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        threading.Thread(target=end_with_the_run, daemon=True).start()
        connection.sendall(bytes([run_job(**request)]))
    finally:
        os._exit(0)


def _serve(listener: socket.socket) -> None:
    warmed = set()
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        with connection, connection.makefile("rb") as stream:
            if not (line := stream.readline()):
                continue
            request = json.loads(line)
            if (step := Path(request["job"]).parent.name) not in warmed:
                warmed.add(step)
                with suppress(Exception):  # the job will meet the same error, and report it
                    getattr(load_step(request["job"]), "warm", lambda: None)()
            if os.fork() == 0:
                listener.close()
                _run_forked(connection, request)


def _main(descriptor: int) -> None:
    hold_threads(1)
    os.environ["HISTOCLIPS_WORK"] = os.path.abspath("work")
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with socket.socket(fileno=descriptor) as listener:
        try:
            _serve(listener)
        finally:
            shutil.rmtree(os.path.dirname(listener.getsockname()), ignore_errors=True)


if __name__ == "__main__":
    _main(int(sys.argv[1]))
