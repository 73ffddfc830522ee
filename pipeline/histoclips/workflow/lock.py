"""One run at a time in a results folder."""

import atexit
import fcntl
import os
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

from histoclips import layout
from histoclips.errors import InputError
from histoclips.files import write_text

_RENEW_SECONDS, _LAPSE_SECONDS = 15, 120  # file servers' attribute caches lag by up to a minute


def _in_use(results: Path, owner: str, remedy: str = "Wait for it to end") -> InputError:
    return InputError(
        f"{results} is locked: another run is already using it ({owner}). {remedy}, "
        "or choose another results folder."
    )


def _lock(results: Path) -> bool:
    """Held until this process ends, however it ends. False where there are no locks."""
    descriptor = os.open(results / layout.LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise _in_use(results, os.read(descriptor, 200).decode(errors="replace")) from None
    except OSError:
        return False
    os.ftruncate(descriptor, 0)
    os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
    return True


def _renew(claim: Path) -> None:
    while True:
        time.sleep(_RENEW_SECONDS)
        with suppress(OSError):
            os.utime(claim)


def _claim(results: Path, locked: bool) -> None:
    """Some cluster file systems grant a lock on each node, so a run also keeps a file fresh."""
    host = socket.gethostname()
    claim = results / layout.CLAIMS / f"{os.getpid()}@{host}"
    claim.touch()
    atexit.register(claim.unlink, missing_ok=True)
    now = claim.stat().st_mtime  # by the file server's clock
    for other in set(claim.parent.iterdir()) - {claim}:
        process, _, where = other.name.partition("@")
        with suppress(FileNotFoundError):
            if not (locked and where == host) and now - other.stat().st_mtime < _LAPSE_SECONDS:
                claim.unlink()
                remedy = f"Wait for it to end, or {_LAPSE_SECONDS} seconds if it was killed"
                raise _in_use(results, f"process {process} on {where}", remedy)
            other.unlink()
    threading.Thread(target=_renew, args=(claim,), daemon=True).start()


def claim_results(results: Path, command: str) -> None:
    try:
        (results / layout.CLAIMS).mkdir(parents=True, exist_ok=True)
        _claim(results, _lock(results))
    except OSError as error:
        raise InputError(
            f"{results}: cannot write here ({error.strerror}). Choose another folder."
        ) from None
    write_text(results / layout.OWNER, f"{command}\n")
