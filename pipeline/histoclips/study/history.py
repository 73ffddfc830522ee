"""Keeping every result that a batch was ever issued, with its page.

Pages are copied first, and then history.csv is replaced whole. So after a kill at any moment the
table is the old one or the new one, and every page that it names is there.
"""

import hashlib
import posixpath
import re
import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from histoclips.errors import InputError
from histoclips.files import to_json, write_bytes, write_csv, write_text
from histoclips.study.issued import (
    CARD_DATA,
    CARD_PAGE,
    COLUMNS,
    HISTORY,
    PREDICTIONS,
    Issued,
    read_history,
    read_predictions,
    same_probability,
    timestamp,
)

VERSIONS = "history"
_REPORTS, _INDEX = "reports", "index.html"
_LINK = re.compile(rb'href="([\w./-]+\.html)[#"]')
# Of a page's JSON, most of which is nuclei: what `monitor` reads, and the inputs' checksums.
_KEPT_FIGURES = (
    *("classes", "error_level", "rare_levels", "model", "synthetic"),
    *("shifts", "feature_shifts", "files"),
)
_MOST_NAMED = 20


@dataclass(frozen=True)
class Reissue:
    """A new row, and the tissue's row before it."""

    now: Issued
    before: Issued | None

    @property
    def call_changed(self) -> bool:
        return self.before is not None and self.before.call != self.now.call


def record_issued(folder: Path) -> list[str]:
    """After a batch's pages and predictions.csv are written. Returns what to tell the user."""
    now = timestamp(time.time())
    return _record(folder, [replace(r, issued=now) for r in read_predictions(folder / PREDICTIONS)])


def record_unrecorded(folder: Path) -> list[str]:
    """Before they are replaced: an earlier release, or a killed run, has not recorded its own."""
    try:
        current = read_predictions(folder / PREDICTIONS)
    except (FileNotFoundError, InputError):  # then it is not as it was issued
        current = []
    return _record(folder, current)


def _record(folder: Path, current: list[Issued]) -> list[str]:
    history = read_history(folder / HISTORY) if (folder / HISTORY).exists() else []
    latest = {row.tissue: row for row in history}
    changed = [r for r in current if r.tissue not in latest or not r.same_result(latest[r.tissue])]
    if not changed:
        return []
    # A second attempt finds the folder that the first began, and no other version has its name.
    digest = hashlib.sha256(
        to_json([len(history), [replace(r, issued="") for r in changed]]).encode()
    )
    version = _Version(folder, f"{VERSIONS}/{changed[0].issued[:10]}-{digest.hexdigest()[:8]}")
    reissues = [Reissue(kept, latest.get(r.tissue)) for r in changed if (kept := version.keep(r))]
    if not reissues:
        return []
    version.close(reissues)
    rows = [vars(row) | row.added for row in (*history, *(each.now for each in reissues))]
    write_csv(folder / HISTORY, [*COLUMNS, *(history[0].added if history else ())], rows)
    return _changes_in_words(reissues, folder / version.place / _INDEX)


@dataclass
class _Version:
    """The pages of one run's new results, laid out as under reports/ so that their links hold."""

    folder: Path
    place: str
    synthetic: bool = False
    copied: set[str] = field(default_factory=lambda: {_INDEX})

    def keep(self, row: Issued) -> Issued | None:
        """With its kept page. None if its page says otherwise: then someone has edited the row."""
        page = posixpath.normpath(row.report).removeprefix(f"{_REPORTS}/")
        if not self._is_report(page):
            return replace(row, report="")
        if figures := row.figures(self.folder):
            if figures["call"] != row.call or not same_probability(
                figures.get("probability"), row.probability
            ):
                return None
            self.synthetic = bool(figures.get("synthetic"))
            brief = {name: figures[name] for name in _KEPT_FIGURES if name in figures}
            write_text((self.folder / self.place / page).with_suffix(".json"), to_json(brief))
        self._copy_with_links(page)
        return replace(row, report=f"{self.place}/{page}")

    def close(self, reissues: list[Reissue]) -> None:
        """Its own list takes the place of the batch's index, to which every page links."""
        from histoclips.report.html import render

        if self._is_report(CARD_DATA):
            self._copy(CARD_DATA)
        ordered = sorted(reissues, key=lambda each: not each.call_changed)
        has_card = (self.folder / self.place / CARD_PAGE).exists()
        page = render("issued.html", reissues=ordered, synthetic=self.synthetic, has_card=has_card)
        write_text(self.folder / self.place / _INDEX, page)

    def _is_report(self, name: str) -> bool:
        inside = not name.startswith(("../", "/"))
        return inside and (self.folder / _REPORTS / name).is_file()

    def _copy(self, name: str) -> bytes:
        content = (self.folder / _REPORTS / name).read_bytes()
        if not (kept := self.folder / self.place / name).exists():
            write_bytes(kept, content)
        return content

    def _copy_with_links(self, page: str) -> None:
        waiting = [page]
        while waiting:
            if (name := waiting.pop()) in self.copied or not self._is_report(name):
                continue
            self.copied.add(name)
            for link in _LINK.findall(self._copy(name)):
                waiting.append(
                    posixpath.normpath(f"{posixpath.dirname(name) or '.'}/{link.decode()}")
                )


def _changes_in_words(reissues: list[Reissue], page: Path) -> list[str]:
    again = [(each.before, each.now) for each in reissues if each.before]
    if not again:
        return []
    changes = [
        f"{now.tissue}: {old.call} -> {now.call}" for old, now in again if old.call != now.call
    ]
    more = len(changes) - _MOST_NAMED
    return [
        f"Issued again: {len(again)} tissues. Calls that changed: {len(changes) or 'none'}.",
        *(f"  {change}" for change in changes[:_MOST_NAMED]),
        *[f"  and {more} more"] * (more > 0),
        f"The earlier results and their pages are kept: {page}",
    ]
