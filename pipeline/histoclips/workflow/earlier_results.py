"""Taking over a results folder of the first release."""

import shutil
from pathlib import Path

from histoclips import layout

_KEPT = ("predictions.csv", "reports", "outlines", "evaluation", "model/coefficients.csv")
_OLD_JOBS = ("segment", "measure")


def take_over(results: Path, places: list[str]) -> str | None:
    """Moves its tables and reports aside, since a run would replace them. Returns a notice."""
    if not any((results / f"work/{place}jobs/measure").is_dir() for place in places):
        return None
    for place in places:
        for name in _KEPT:
            old, kept = results / place / name, results / layout.EARLIER / place / name
            if old.exists() and not kept.exists():
                kept.parent.mkdir(parents=True, exist_ok=True)
                old.rename(kept)
    # Last, so that a run that is killed on the way finds the folder still to be taken over.
    for place in places:
        for step in _OLD_JOBS:
            shutil.rmtree(results / f"work/{place}jobs/{step}", ignore_errors=True)
    return f"The earlier release's tables and reports are kept in {results / layout.EARLIER}."
