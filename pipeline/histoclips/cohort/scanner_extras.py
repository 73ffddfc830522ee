"""A scanner's pictures of the label and of the whole glass. A label may bear the patient's name."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from histoclips.cohort.pictures import picture_size
from histoclips.cohort.words import words_of
from histoclips.errors import listing

_LABEL = "label|labelimage|slidelabel|barcode|bar code|qr ?code|lbl|etikett|étiquette|etiqueta"
_VIEW = "macro|macroimage|thumbnail|thumb|overview|preview|slidepreview|slideoverview|übersicht"
_EXTRA = re.compile(
    rf"(?P<before>.*? )??(slide )?((?P<label>{_LABEL})|(?P<view>{_VIEW}))"
    r"( (image|img|picture|photo|area|scan))?(?P<number>( \d+( x \d+)?)*)( (?P<after>.+))?"
)
_FOLDER = re.compile(
    rf"(slide )?((?P<label>{_LABEL})s?|macros?|thumbnails?|thumbs|previews|associated)( images?)?"
)
# Words that are also anatomy, or a photographer's name for a field at low power.
_ALSO_TISSUE = {"thumb", "overview", "preview", "übersicht"}
_PICTURES = {".png", ".jpg", ".jpeg", ".bmp", ".webp", ".jp2", ".tif", ".tiff"}
_LARGEST_VIEW = 30_000_000  # pixels; no scanner's photograph of the glass has more
_DOUBTFUL = (
    "it is named like a slide's label or overview, but may be a field. If it is one, rename it; if "
    "not, move it out of the folder."
)

Verdict = Literal["extra", "doubtful", "field"]


@dataclass(frozen=True)
class _Name:
    """One that has a word for a label or an overview in it."""

    view: str | None  # that word, unless it is a label's
    before: tuple[str, ...] = ()
    number: tuple[str, ...] = ()
    after: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str) -> "_Name | None":
        if (found := _EXTRA.fullmatch(" ".join(words_of(text)))) is None:
            return None
        parts = (tuple((found[key] or "").split()) for key in ("before", "number", "after"))
        return cls(found["view"], *parts)

    @property
    def bare(self) -> bool:
        return not (self.before or self.after)

    @property
    def last(self) -> bool:
        return not (self.number or self.after)


def names_an_extra(title: str) -> bool:
    """For a picture inside a slide's file, where 'a.czi - label image' follows the file's name."""
    name = _Name.of(re.split(r" [-–#] ?|[/|]", title)[-1])
    return name is not None and (name.bare or not (name.view or name.after))


def names_a_label(title: str) -> bool:
    """With no other word, so that a lone picture is never refused for a name like 'a_label'."""
    name = _Name.of(title)
    return name is not None and name.bare and not name.view


def holds_extras(folder: Path) -> bool:
    return bool(_FOLDER.fullmatch(" ".join(words_of(folder.name))))


@dataclass
class Extras:
    sure: set[Path] = field(default_factory=set)
    doubtful: dict[Path, str] = field(default_factory=dict)  # why it is left unread

    def notices(self) -> list[str]:
        names = listing(sorted({file.name for file in self.sure}))
        return [f"{names}: taken for a slide's label or overview, and not used."] if names else []


def _stem(image: Path) -> str:
    """Without extensions, even in 'a.svs_label.png'."""
    return re.sub(r"\.(ome|svs|ndpi|scn|mrxs|czi|vsi|tiff?)(?![a-z])", "", image.stem, flags=re.I)


def may_stand_alone(image: Path) -> bool:
    """Of a doubtful one, where each file is a tissue: 'array_overview.png' is then one too."""
    name = _Name.of(_stem(image))
    return name is not None and name.view in _ALSO_TISSUE and not name.bare


class _Scans:
    """The images that nothing marks as extras."""

    def __init__(self, files: list[Path]) -> None:
        self.stems = {words_of(_stem(file)) for file in files}
        self.starts = {stem[:count] for stem in self.stems for count in range(1, len(stem) + 1)}
        self.sizes = {picture_size(f) if f.suffix.lower() in _PICTURES else None for f in files}

    def _have_namesake(self, name: _Name) -> bool:
        if name.after:
            return name.before + name.after in self.stems or name.number + name.after in self.stems
        return name.bare or name.before in self.starts

    def _could_include(self, view: Path, bare: bool) -> bool:
        if (size := picture_size(view)) is None:
            return False
        largest = max(math.prod(each) if each else _LARGEST_VIEW for each in self.sizes)
        return size in self.sizes or math.prod(size) >= (_LARGEST_VIEW if bare else largest)

    def verdict(self, image: Path, name: _Name) -> Verdict:
        related = self._have_namesake(name)
        if name.view is None:
            return "extra" if related or name.last else "doubtful"
        if not related and name.view in _ALSO_TISSUE:
            return "doubtful" if name.last else "field"
        likely = related or name.last
        return "extra" if likely and not self._could_include(image, name.bare) else "doubtful"


def _verdict_alone(name: _Name, beside_unread: bool) -> Verdict:
    """Where no image is plainly a scan, as among 'patch_label_1.png' and its like."""
    if name.view is None:
        return "extra" if name.last or beside_unread else "field"
    return "extra" if beside_unread or (name.bare and name.view not in _ALSO_TISSUE) else "field"


def scanner_extras(
    images: list[Path], *, beside_unread: bool = False, listed: bool = False
) -> Extras:
    """Among one folder's images. `listed` ones were named in a sheet, and get the benefit of doubt.

    `beside_unread` if the scan may be there in a format that cannot be read.
    """
    named: dict[Path, _Name] = {}
    elsewhere = beside_unread or len({image.parent for image in images}) > 1
    for image in (each for each in images if each.suffix.lower() in _PICTURES):
        folder = _FOLDER.fullmatch(" ".join(words_of(image.parent.name))) if elsewhere else None
        if (
            name := _Name(None if folder["label"] else "macro")
            if folder
            else _Name.of(_stem(image))
        ):
            named[image] = name
    rest = [image for image in images if image not in named]
    scans, extras = _Scans(rest) if named and rest else None, Extras()
    for image, name in named.items():
        verdict = scans.verdict(image, name) if scans else _verdict_alone(name, beside_unread)
        if verdict == "extra":
            extras.sure.add(image)
        elif verdict == "doubtful" and not listed:
            extras.doubtful[image] = _DOUBTFUL
    return extras
