"""Starting a local run's jobs from a process that has their libraries loaded already.

For a small batch, importing is most of the work. A job that finds no such process, as on a cluster
or under plain Snakemake, does the same work in its own.
"""

import gc
import json
import os
import select
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_ADDRESS = "HISTOCLIPS_WARM_START"
_ALWAYS_COLD = ("encode",)  # torch sizes its threads, and goes offline, as it is imported

Step = Callable[[list[str]], object]


def hand_over(argv: list[str]) -> int | None:
    """The job's exit code, or None if nothing takes it."""
    if _ADDRESS not in os.environ or argv[0] in _ALWAYS_COLD:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[_ADDRESS])
        except OSError:
            return None
        with suppress(OSError):
            connection.sendall(json.dumps([argv, os.getcwd(), dict(os.environ)]).encode() + b"\n")
            return int(connection.recv(1) or 1)
    return 1


def _in_child(action: Callable[[], object]) -> int:
    sys.stdout.flush()  # or the child would print it too
    if (child := os.fork()) == 0:
        try:
            action()
        finally:
            os._exit(0)
    return child


def _start_job(connection: socket.socket, preload: Step, run: Step) -> None:
    with connection.makefile("rb") as stream:
        argv, folder, environment = json.loads(stream.readline())
    os.chdir(folder)
    os.environ.update(environment)
    with suppress(Exception):  # the job will meet it again, and report it
        preload(argv)
    gc.freeze()  # or each job would go through, and so copy, all that is loaded

    def end_with_the_caller() -> None:
        with suppress(OSError):
            connection.recv(1)
        os._exit(1)

    def job() -> None:
        threading.Thread(target=end_with_the_caller, daemon=True).start()
        sys.argv[1:] = argv
        connection.sendall(b"1" if run(argv) else b"0")

    _in_child(job)


def _serve(listener: socket.socket, parent: int, preload: Step, run: Step) -> None:
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    while parent not in select.select([listener.fileno(), parent], [], [])[0]:
        with suppress(OSError, ValueError), listener.accept()[0] as connection:
            _start_job(connection, preload, run)
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    listener.close()
    with suppress(ChildProcessError):
        while True:
            os.wait()


@contextmanager
def serving(preload: Step, run: Step) -> Iterator[None]:
    """Jobs that this process starts meanwhile are run by copies of it, as it is now."""
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="histoclips-") as private:
        address, (watched, held) = os.path.join(private, "jobs"), os.pipe()
        with socket.socket(socket.AF_UNIX) as listener:

            def server() -> None:
                os.close(held)
                _serve(listener, watched, preload, run)

            with suppress(OSError):  # too long a path: then every job starts cold
                listener.bind(address)
                listener.listen(socket.SOMAXCONN)
                os.environ[_ADDRESS] = address
            child = _in_child(server if _ADDRESS in os.environ else lambda: None)
        try:
            yield
        finally:
            os.environ.pop(_ADDRESS, None)
            os.close(held)
            os.close(watched)
            os.waitpid(child, 0)
