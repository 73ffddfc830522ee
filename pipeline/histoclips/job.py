"""The entry point of every rule:  python -m histoclips.job JOB THREADS LOG.

It imports nothing heavy, since it usually just hands the job to the warm worker.
"""

import json
import os
import signal
import socket
import sys
import time

WORKER_VARIABLE = "HISTOCLIPS_WORKER"


def hold_threads(threads: int) -> None:
    """Must come before NumPy, Numba or ONNX Runtime is imported."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA", "NUMEXPR"):
        os.environ[f"{library}_NUM_THREADS"] = str(threads)
    os.environ["VECLIB_MAXIMUM_THREADS"] = str(threads)


def _through_worker(address: str, request: dict[str, object]) -> int | None:
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(address)
            connection.sendall(json.dumps(request).encode() + b"\n")
        except OSError:
            return None
        if answer := connection.recv(1):
            return answer[0]
    print(f"{request['job']}: the job was killed, perhaps for lack of memory.", file=sys.stderr)
    return 1


def main(job: str, threads: str, log: str) -> int:
    started = time.time()
    if threads == "1" and (address := os.environ.get(WORKER_VARIABLE)):
        code = _through_worker(address, {"job": job, "log": log, "started": started})
        if code is not None:
            return code
    hold_threads(int(threads))
    from histoclips.steps.runner import run_job

    return run_job(job, log, started)


if __name__ == "__main__":
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C, without a traceback from every job
    sys.exit(main(*sys.argv[1:]))
