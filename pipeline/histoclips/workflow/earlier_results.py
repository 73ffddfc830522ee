"""Taking over a results folder of an earlier release."""

from pathlib import Path

from histoclips import layout
from histoclips.files import remove

_KEPT = (
    "predictions.csv",
    "reports",
    "outlines",
    "evaluation",
    "model/coefficients.csv",
    "simulations",
    # No earlier release wrote these, so they are the user's.
    *("pieces.csv", "patients.csv", "suspicious"),
)
# By release: where its results are kept, and the working folders that only it has.
_RELEASES = {
    layout.EARLIER: ("jobs/segment", "jobs/measure"),
    f"{layout.EARLIER}/0.2": ("done", "stamps"),
}


def take_over(results: Path, places: list[str]) -> list[str]:
    """Moves its tables and reports aside, since a run would replace them. Returns notices."""
    notices = []
    for home, own in _RELEASES.items():
        marks = [results / f"work/{place}{name}" for name in own for place in places]
        if not any(mark.is_dir() for mark in marks):
            continue
        for place in places:
            for name in _KEPT:
                old, kept = results / place / name, results / home / place / name
                if old.exists() and not kept.exists():
                    kept.parent.mkdir(parents=True, exist_ok=True)
                    old.rename(kept)
            if place:
                for name in ("segmented", "measured"):
                    remove(results / f"work/{place}{name}")
        # Last, so that a run that is killed on the way finds the folder still to be taken over.
        for mark in marks:
            remove(mark)
        notices.append(f"The earlier release's tables and reports are kept in {results / home}.")
    return notices
