"""Finding a slide's file from its identifier, as the sheets of CLAM and STAMP require."""

import os
from functools import cached_property
from pathlib import Path

from histoclips.cohort import paths
from histoclips.cohort.image_formats import format_of
from histoclips.cohort.strays import is_torch_file
from histoclips.cohort.tissues import fold
from histoclips.errors import InputError, listing

_COORDINATES_ONLY = "patches"  # CLAM's folder of .h5 files that hold no features


class _Folder:
    def __init__(self, path: Path) -> None:
        self.path = path

    @cached_property
    def by_name(self) -> dict[str, set[Path]]:
        """Each input below it, by its name with and without the extension."""
        found: dict[str, set[Path]] = {}
        for file in paths.files_below(self.path) if self.path.is_dir() else []:
            if paths.is_image(file) or paths.is_table(file) or is_torch_file(file):
                stem = paths.stem_of(file)
                for name in (file.name, stem, stem.removesuffix(".ome")):
                    found.setdefault(fold(name), set()).add(file)
        return found


def _rank(file: Path, tables: bool) -> tuple[bool, ...]:
    """Lowest is best. Those tools name their thumbnails and masks after the slide too."""
    picture = paths.is_image(file) and format_of(file).reader == "plain"
    other_kind = tables and paths.is_image(file)
    return other_kind, file.parent.name == _COORDINATES_ONLY, picture, is_torch_file(file)


class Lookup:
    """In the folder that the config names, and else in the sheet's own."""

    def __init__(self, files: Path | None, beside: Path, tables: bool) -> None:
        self._folders = [_Folder(each) for each in (files, beside) if each]
        self._tables = tables

    def stated(self, text: str, place: str) -> Path:
        """A path, relative to one of the folders. A bare file name may also lie deeper."""
        tried = [paths.resolve(text, folder.path) for folder in self._folders]
        found = next((path for path in tried if os.path.exists(path)), None)
        return found or self._named(text, place) or tried[0]

    def identified(self, identifier: str, place: str) -> Path:
        own = (paths.resolve(identifier, folder.path) for folder in self._folders)
        if found := self._named(identifier, place) or next(filter(os.path.exists, own), None):
            return found
        raise InputError(
            f"{place}: no file below {self._folders[0].path} is named '{identifier}'. Set "
            "cohort.files to the folder of the slides or bags, or add a 'path' column."
        )

    def _named(self, name: str, place: str) -> Path | None:
        found = next(filter(None, (each.by_name.get(fold(name)) for each in self._folders)), None)
        if not found:
            return None
        best = min(_rank(file, self._tables) for file in found)
        files = sorted(file for file in found if _rank(file, self._tables) == best)
        if len(files) > 1:
            raise InputError(
                f"{place}: '{name}' could be any of {listing(files)}. Set cohort.files to the one "
                "folder that is meant."
            )
        return files[0]
