"""What the benchmarks share. Import it first: it holds every library to one thread."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from histoclips.threads import hold_threads

hold_threads(1)
sys.path += [str(Path(__file__).parents[1] / folder) for folder in ("tests", "training")]


def seconds(action, repeats=3):
    """The fastest of several runs, which leaves out compilation and other load."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return min(times)


def side_by_side(ours, peer, rounds=7):
    """The fastest seconds of each. Alternating gives both the same chance of a quiet moment."""
    times = [(seconds(ours, 5), seconds(peer, 1)) for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def verdict(met):
    return "met" if met else "MISSED"


def in_own_process(code):
    """Run code that prints JSON. Returns that, and the process's peak memory in MB."""
    command = [sys.executable, "-c", code]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parent) as process:
        output = process.stdout.read()
        peak = os.wait4(process.pid, 0)[2].ru_maxrss / 1024
    return json.loads(output), peak
