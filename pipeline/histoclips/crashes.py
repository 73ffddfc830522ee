"""Surviving a file that crashes its decoder outright, where there is no exception to catch."""

import hashlib
import json
import mmap
import os
import signal
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

# Not SIGKILL: a job that ran out of memory should fail, and be retried with more.
_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE)
_NO_FILE = bytes(32)

_open_file: bytearray | mmap.mmap = bytearray(_NO_FILE)  # a hash of the path being decoded
_culprits: set[bytes] = set()


@contextmanager
def blamed_for_a_crash(path: Path) -> Iterator[None]:
    """Raises if this file crashed earlier attempts of `supervised`."""
    mark, outer = hashlib.sha256(os.fsencode(path)).digest(), bytes(_open_file)
    if mark in _culprits:
        raise ValueError("it crashes the decoder")
    _open_file[:] = mark
    try:
        yield
    finally:
        _open_file[:] = outer


def _in_child(action: Callable[[], int]) -> int:
    """The action's exit code, or minus the signal that ended it. It never outlives this process."""
    watched, held = os.pipe()
    sys.stdout.flush()  # or the child would print it too

    def end_with_the_parent() -> None:
        os.read(watched, 1)
        os._exit(1)

    try:
        if (child := os.fork()) == 0:
            try:
                os.close(held)
                threading.Thread(target=end_with_the_parent, daemon=True).start()
                code = action()
                sys.stdout.flush()
                os._exit(code)
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(1)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    finally:
        os.close(watched)
        os.close(held)


def supervised(action: Callable[[], int]) -> int:
    """Run the action in a child process, and again without each file that crashes it twice."""
    global _open_file
    suspects = set()
    while True:
        _open_file = mmap.mmap(-1, len(_NO_FILE))  # shared with the child
        code = _in_child(action)
        if -code not in _CRASHES or (culprit := bytes(_open_file)) == _NO_FILE:
            return code
        if culprit in suspects:
            _culprits.add(culprit)
        suspects.add(culprit)


def answer_of(question: Callable[[], T]) -> T | None:
    """What a supervised child returns, in JSON's types; or None if it failed."""
    with tempfile.TemporaryFile("w+") as answer:

        def ask() -> int:
            print(json.dumps(question()), file=answer, flush=True)
            return 0

        if supervised(ask) != 0:
            return None
        answer.seek(0)
        return json.load(answer)
