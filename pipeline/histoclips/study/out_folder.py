"""The folder that `compare` or `monitor` writes to."""

import os
from collections.abc import Iterable
from pathlib import Path

from histoclips import layout
from histoclips.errors import InputError
from histoclips.files import write_text


def claim(folder: Path, command: str, names: Iterable[str]) -> None:
    """Marks it as the command's. Refuses where any of `names` might be someone else's file."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file. Name a folder for the results.")
    owner = folder / layout.OWNER
    if owner.exists():
        if (other := owner.read_text(errors="replace").strip()) != command:
            raise InputError(
                f"{folder}: holds the results of `histoclips {other}`. Choose another folder."
            )
    elif taken := [name for name in names if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder / taken[0]} was not written by `histoclips {command}`, which would replace "
            "it. Choose an empty folder for the results."
        )
    write_text(owner, f"{command}\n")
