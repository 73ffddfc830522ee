"""The one patch to Snakemake, for snakemake/snakemake#3804. Only `histoclips` itself applies it.

Every finished job starts one more endless chain of timers. A slide is a job of its own, and a
thousand chains would use up a login node's threads.
"""

import threading
from contextlib import suppress
from types import SimpleNamespace
from typing import Any


def timers_pile_up(scheduler: Any) -> bool:
    """Asks twice for a wake-up in an hour, and counts the timers."""
    before, stand_in = set(threading.enumerate()), SimpleNamespace()
    with suppress(AttributeError, TypeError):  # then it has been rewritten
        for _ in range(2):
            scheduler._schedule_reevalutation(stand_in, 3600)
    timers = [
        new for new in set(threading.enumerate()) - before if isinstance(new, threading.Timer)
    ]
    for timer in timers:
        timer.cancel()
    return len(timers) > 1


def keep_one_timer(scheduler: Any) -> None:
    pending = threading.Lock()

    def wake_after(self: Any, delay: float) -> None:
        def wake() -> None:
            pending.release()
            self._open_jobs.release()

        if pending.acquire(blocking=False):
            timer = threading.Timer(delay, wake)
            timer.daemon = True  # or the finished run would wait for it
            timer.start()

    if timers_pile_up(scheduler):
        scheduler._schedule_reevalutation = wake_after
