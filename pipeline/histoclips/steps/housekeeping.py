"""Removing what the plan no longer names: results before a run's jobs, and nuclei after them.

The jobs do it themselves, so that a dry run changes nothing and an importing workflow needs no
handler. After a failure a result is then missing, and never stale.
"""

import fcntl
import os
from collections.abc import Iterable, Iterator, Set
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from histoclips import layout
from histoclips.files import PARTIAL_SUFFIX, quick_json, read_json, remove, write_bytes, write_text
from histoclips.steps.earlier_results import is_earlier, take_over
from histoclips.steps.jobs import PlannedTissue, Record
from histoclips.steps.receipts import Receipts, checksum, place_aside
from histoclips.steps.store import NucleiStore
from histoclips.steps.workspace import set_aside_words
from histoclips.study.history import record_unrecorded


@dataclass
class _Obsolete:
    """What the first job of a run removes."""

    places: list[str]  # of the study
    batches: list[str]  # those of them whose results are issued
    results: dict[str, list[str]]  # by place
    working_files: list[str]


@dataclass(frozen=True)
class _InUse:
    """What the last job of a run keeps in the store of nuclei."""

    indexes: dict[str, str]  # the results that make a run complete, by place
    names: list[str]
    images: bool


def listed(results: Path, folder: str) -> list[str]:
    """What a folder holds, if it exists, by paths under the results."""
    with suppress(FileNotFoundError, NotADirectoryError):
        return [f"{folder}/{name}" for name in os.listdir(results / folder)]
    return []


def _obsolete_list(results: Path, place: str) -> Path:
    """The simulations and the study leave each other's results alone."""
    group = "simulations" if place == layout.SIMULATIONS else "study"
    return results / layout.OBSOLETE.format(group=group)


def list_obsolete(
    results: Path, places: list[str], batches: list[str], names: set[str], records: Set[str]
) -> None:
    """Notes the results and records of these places that are not among those given."""
    left = (file for folder in ("work", layout.ARCHIVE) for file in listed(results, folder))
    litter = [*listed(results, layout.STAGED), *(f for f in left if f.endswith(PARTIAL_SUFFIX))]
    for group in (places, [layout.SIMULATIONS]):
        obsolete = _Obsolete(places, batches, {}, list(litter))
        for place in group:
            made = map(os.path.basename, listed(results, layout.RECEIPTS.format(place=place)))
            obsolete.results[place] = [name for name in made if name not in names]
            for path in results.glob(layout.record("*", place, "*").removesuffix(".json")):
                if (record := str(path.relative_to(results))) not in records:
                    obsolete.working_files += [
                        record,
                        layout.log(path.parent.name, place, path.stem),
                    ]
        write_text(_obsolete_list(results, group[0]), quick_json(obsolete))


def list_in_use(
    results: Path, indexes: dict[str, str], tissues: list[PlannedTissue], images: bool
) -> None:
    """Not while a tissue has no readable file: its disk may only be unmounted."""
    remove(results / layout.IN_USE)
    if all(each.tissue.sources for each in tissues):
        used = [name for t in tissues for name in (t.segmented, t.measured, t.encoded) if name]
        write_text(results / layout.IN_USE, quick_json(_InUse(indexes, used, images)))


def copy_foreign_outputs(
    results: Path, places: list[str], jobs: Iterable[tuple[str, str, str, str]]
) -> list[str]:
    """Snakemake removes a job's declared outputs, whoever wrote them, before the job can look.

    `jobs` has the step, place, part and name of those that declare any. Returns notes.
    """
    if is_earlier(results, places):
        return []
    ours, notes = set(), []
    for step, place, part, name in jobs:
        earlier = Record.read(results / layout.record(step, place, part))
        for each in {name, *(earlier.results if earlier else [])}:
            files = Receipts(results, place).files(each) or {}
            ours |= {(file, written) for file, (_, written) in files.items()}
    for file in sorted({name.format(place=place) for name in layout.DECLARED for place in places}):
        foreign = (found := checksum(results / file)) and (file, found) not in ours
        if foreign and file == layout.MODEL:  # an earlier release's is in the archive
            foreign = all(checksum(results / f) != found for f in listed(results, layout.ARCHIVE))
        if foreign and not (kept := place_aside(results, file)).exists():
            write_bytes(kept, (results / file).read_bytes())
            notes.append(set_aside_words(file, kept))
    return notes


@contextmanager
def _one_job_at_a_time(results: Path) -> Iterator[None]:
    """Where there are no locks, jobs may remove the same files side by side."""
    with (results / layout.HOUSEKEEPING_LOCK).open("a") as lock:
        with suppress(OSError):
            fcntl.lockf(lock, fcntl.LOCK_EX)
        yield


def withdraw_obsolete(results: Path, place: str) -> list[str]:
    """Before any job's work. Returns notes for the user."""
    listing = _obsolete_list(results, place)
    with _one_job_at_a_time(results):
        try:
            obsolete = _Obsolete(**read_json(listing))
        except FileNotFoundError:  # another job came first
            return []
        notes = [line for batch in obsolete.batches for line in record_unrecorded(results / batch)]
        notes += take_over(results, obsolete.places)
        for own, names in obsolete.results.items():
            for name in names:
                Receipts(results, own).withdraw(name)
        for file in obsolete.working_files:
            with suppress(FileNotFoundError):
                remove(results / file)
        listing.unlink(missing_ok=True)
    return notes


def remove_unused_nuclei(results: Path) -> None:
    """Only after a success: nuclei cost hours, and a setting may be a slip."""
    if not (results / layout.IN_USE).exists():
        return
    used = _InUse(**read_json(results / layout.IN_USE))
    if not all(Receipts(results, place).stands(name) for place, name in used.indexes.items()):
        return
    store = NucleiStore.open(results, results / layout.SCALE if used.images else None)
    kept = set(map(store.file_name, used.names))
    for file in (file for folder in layout.STORES for file in listed(results, folder)):
        if file.endswith((".npz", PARTIAL_SUFFIX)) and os.path.basename(file) not in kept:
            (results / file).unlink(missing_ok=True)
