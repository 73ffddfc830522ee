"""A tissue's result is kept with the hash of what made it, so a job redoes only what changed."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from histoclips.files import to_json, write_text


def digest(*inputs: Any) -> str:
    return hashlib.sha256(to_json(inputs).encode()).hexdigest()[:20]


def make_once(stamp: Path, made_from: str, outputs: list[Path], make: Callable[[], None]) -> None:
    if stamp.exists() and stamp.read_text() == made_from and all(p.exists() for p in outputs):
        return
    stamp.unlink(missing_ok=True)
    make()
    write_text(stamp, made_from)
    print(f"made {stamp.name}")


def report_request(job: dict[str, Any], tissue: dict[str, Any]) -> str:
    """How a report's stamp begins: the part that is known before any job has run."""
    return digest({name: value for name, value in job.items() if name != "tissues"}, tissue)
