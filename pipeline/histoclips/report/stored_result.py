"""A tissue's whole result on disk, so that pages and tables are drawn without classifying again."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_type_hints

from histoclips.archives import document_array, read_archive, read_document, write_archive
from histoclips.errors import InputError
from histoclips.nested import decoded, encoded, field_names
from histoclips.report.results import TissueResult

_EVIDENCE = "evidence"  # a document of its own, so that the rest is quick to read


@dataclass(frozen=True)
class StoredResult:
    result: TissueResult
    segmented: str  # the names of the working files that it was made from
    measured: str

    def save(self, path: Path) -> None:
        content, arrays = encoded(self, _parts())
        result = content["items"]["result"]["items"]
        arrays[_EVIDENCE], result[_EVIDENCE] = document_array(result[_EVIDENCE]), None
        write_archive(path, content, arrays, compress=False)

    @classmethod
    def load(cls, path: Path, *, evidence: bool = False) -> "StoredResult":
        """A cohort's tables and index need no `evidence`, which is most of the file."""
        content, arrays = read_archive(path) if evidence else (read_document(path), {})
        if "items" not in content:
            raise InputError(f"{path}: is of an earlier release. Run the analysis again first.")
        if _EVIDENCE in arrays or not evidence:
            own = json.loads(arrays[_EVIDENCE].tobytes()) if evidence else None
            content["items"]["result"]["items"][_EVIDENCE] = own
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
