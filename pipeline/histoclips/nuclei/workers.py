"""Working on a picture's tiles in several processes, with the results in their order."""

import ctypes
import multiprocessing
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_AHEAD = 2  # tiles for each process; more would only fill the memory
# The C library's numbers for M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, and their values in bytes.
_MALLOC_LIMITS = {-1: 256 << 20, -3: 32 << 20}

_work: list[Callable[[Any], Any]] = []  # in a worker: what it does


def _reuse_freed_memory() -> None:
    """Else each tile's arrays are fetched anew from the system, which takes a sixth of the time."""
    with suppress(AttributeError, OSError, TypeError):  # only glibc has this
        for option, value in _MALLOC_LIMITS.items():
            ctypes.CDLL(None).mallopt(option, value)


def _begin(prepare: Callable[[], Callable[[Any], Any]], parent: int) -> None:
    def end_with_the_parent() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    threading.Thread(target=end_with_the_parent, daemon=True).start()
    _work.append(prepare())


def _do(item: object) -> object:
    return _work[-1](item)


def in_order(
    items: Sequence[Item],
    here: Callable[[Item], Result],
    prepare: Callable[[], Callable[[Item], Result]],
    processes: int,
) -> Generator[Result, None, None]:
    """`prepare` gives a worker its own `here`, since an open file cannot be shared.

    If a worker dies, the rest is done in this process, where a crash is traced to its file.
    """
    done = 0
    if len(items) > 1:
        _reuse_freed_memory()
    if (processes := min(processes, len(items))) > 1:
        pool = ProcessPoolExecutor(
            processes, multiprocessing.get_context("fork"), _begin, (prepare, os.getpid())
        )
        pending: deque[Future[Any]] = deque()
        try:
            with suppress(BrokenProcessPool):
                while done < len(items):
                    ahead = items[done + len(pending) : done + _AHEAD * processes]
                    pending.extend(pool.submit(_do, item) for item in ahead)
                    yield pending.popleft().result()
                    done += 1
        finally:
            pool.shutdown(cancel_futures=True)
    yield from map(here, items[done:])
