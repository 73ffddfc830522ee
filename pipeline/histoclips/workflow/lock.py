"""One run at a time in a results folder."""

import fcntl
import os
import socket
import sys
from pathlib import Path

from histoclips import layout
from histoclips.errors import InputError
from histoclips.files import write_text


def claim_results(results: Path, command: str) -> None:
    """The lock is held until this process ends, however it ends."""
    path = results / layout.LOCK
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise InputError(
            f"{results}: cannot write here ({error.strerror}). Choose another folder."
        ) from None
    try:
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        owner = os.read(descriptor, 200).decode(errors="replace")
        raise InputError(
            f"{results} is locked: another run is already using it ({owner}). Wait for it to end, "
            "or choose another results folder."
        ) from None
    except OSError:
        print(f"{results} does not support locks. Start one run at a time.", file=sys.stderr)
    os.ftruncate(descriptor, 0)
    os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
    write_text(results / layout.OWNER, f"{command}\n")
