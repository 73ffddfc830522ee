"""A tissue's whole result on disk, so that pages and tables are drawn without classifying again."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_type_hints

from histoclips.archives import read_archive, write_archive
from histoclips.errors import InputError
from histoclips.nested import decoded, encoded, field_names
from histoclips.report.results import TissueResult


@dataclass(frozen=True)
class StoredResult:
    result: TissueResult
    segmented: str  # the names of the working files that it was made from
    measured: str

    def save(self, path: Path) -> None:
        write_archive(path, *encoded(self, _parts()), compress=False)

    @classmethod
    def load(cls, path: Path, *, evidence: bool = False) -> "StoredResult":
        """A cohort's tables and index need no `evidence`, which is most of the file."""
        content, arrays = read_archive(path, None if evidence else [])
        if "items" not in content:
            raise InputError(f"{path}: is of an earlier release. Run the analysis again first.")
        if not evidence:
            content["items"]["result"]["items"]["evidence"] = None
        return decoded(content, arrays, _parts())


@cache
def _parts() -> dict[str, type]:
    """Every dataclass and named tuple that a stored result can hold."""
    found: dict[str, type] = {}
    waiting: list[Any] = [StoredResult]
    while waiting:
        waiting += get_args(kind := waiting.pop())
        if isinstance(kind, type) and field_names(kind) and kind.__name__ not in found:
            found[kind.__name__] = kind
            waiting += get_type_hints(kind).values()
    return found
