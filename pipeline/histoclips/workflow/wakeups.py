"""Keeping Snakemake's scheduler to one timer.

In 9.27 every scheduling pass starts a timer that causes another pass, and every finished job adds
one more such chain. After a few hundred jobs they fill a core, and on a login node they can use up
the allowance of threads (snakemake/snakemake#3804). One pending timer serves the same purpose.
"""

import threading
from typing import Any


def keep_one_timer(scheduler: Any) -> None:
    """Does nothing to a Snakemake whose scheduler is built otherwise."""
    if not all(hasattr(scheduler, name) for name in ("_schedule_reevalutation", "_open_jobs")):
        return
    pending = threading.Lock()

    def wake() -> None:
        pending.release()
        scheduler._open_jobs.release()

    def wake_after(delay: float) -> None:
        if pending.acquire(blocking=False):
            timer = threading.Timer(delay, wake)
            timer.daemon = True  # or the finished run would wait for it
            timer.start()

    scheduler._schedule_reevalutation = wake_after
