"""Taking over a results folder of an earlier release."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from histoclips import layout
from histoclips.files import read_json, remove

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
_THIRD_RELEASE_RECORDS = "work/made"


def _marks(results: Path, places: list[str], own: tuple[str, ...]) -> list[Path]:
    paths = (results / f"work/{place}{name}" for name in own for place in places)
    return [path for path in paths if path.is_dir()]


def is_earlier(results: Path, places: list[str]) -> bool:
    """Whether the folder is still to be taken over."""
    marks = (_marks(results, places, own) for own in _RELEASES.values())
    return (results / _THIRD_RELEASE_RECORDS).is_dir() or any(marks)


def _keep(results: Path, home: str, names: Iterable[str]) -> str:
    for name in names:
        old, kept = results / name, results / home / name
        if old.exists() and not kept.exists():
            kept.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):
                old.rename(kept)
    return f"The earlier release's tables and reports are kept in {results.absolute() / home}."


def _take_over_third(results: Path, places: list[str]) -> str:
    """It recorded its files, so what users have put among them stays where it is."""
    files = {name.format(place=place) for name in layout.DECLARED for place in places}
    for record in (results / _THIRD_RELEASE_RECORDS).iterdir():
        with suppress(FileNotFoundError, ValueError):
            files.update(read_json(record))
    working = {file for file in files if file.startswith("work/")}
    # A batch that has left the config keeps its folder as it is.
    batches = tuple(place for place in places if place)
    opened = (f for f in files - working if f.startswith(batches) or not f.startswith("batches/"))
    notice = _keep(results, f"{layout.EARLIER}/0.3", set(opened) - {layout.MODEL})
    for name in (*working, _THIRD_RELEASE_RECORDS):
        remove(results / name)
    return notice


def take_over(results: Path, places: list[str]) -> list[str]:
    """Moves its tables and reports aside, since a run would replace them. Returns notices."""
    notices = []
    for home, own in _RELEASES.items():
        if marks := _marks(results, places, own):
            notices.append(_keep(results, home, (p + name for p in places for name in _KEPT)))
            stores = (f"work/{p}{name}" for p in places if p for name in ("segmented", "measured"))
            # The marks go last, so that a run that is killed here leaves the folder to the next.
            for path in (*(results / store for store in stores), *marks):
                remove(path)
    if (results / _THIRD_RELEASE_RECORDS).is_dir():
        notices.append(_take_over_third(results, places))
    return notices
