"""A scanner's pictures of the label and of the whole glass. A label may bear the patient's name."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from histoclips.cohort.contents import picture_size
from histoclips.cohort.words import words_of
from histoclips.errors import listing

_LABEL = "label|labelimage|slidelabel|barcode|bar code|qr ?code|lbl|etikett|étiquette|etiqueta"
_VIEW = "macro|macroimage|thumbnail|thumb|overview|preview|slidepreview|slideoverview|übersicht"
_EXTRA = re.compile(
    rf"(?P<before>.*? )??(slide )?((?P<label>{_LABEL})|(?P<view>{_VIEW}))"
    r"( (image|img|picture|photo|area|scan))?(?P<number>( \d+( x \d+)?)*)( (?P<after>.+))?"
)
_FOLDER = re.compile(
    rf"(slide )?({_LABEL}|macro|thumbnail|thumb|preview)s?( images?)?|associated images"
)
# Words that are also anatomy, or a photographer's name for a field at low power.
_ALSO_TISSUE = {"thumb", "overview", "preview", "übersicht"}
_PICTURES = {".png", ".jpg", ".jpeg", ".bmp", ".webp", ".jp2", ".tif", ".tiff"}
_LARGEST_VIEW = 30_000_000  # pixels; no scanner's photograph of the glass has more
_DOUBTFUL = (
    "it is named like an overview of a slide, but may be a field. If it is one, rename it; if not, "
    "move it out of the folder."
)


def names_an_extra(title: str) -> bool:
    """For a picture inside a slide's file, where 'a.czi - label image' follows the file's name."""
    found = _EXTRA.fullmatch(" ".join(words_of(re.split(r" [-–#] ?|[/|]", title)[-1])))
    return found is not None and not found["after"] and not (found["before"] and found["view"])


def names_a_label(title: str) -> bool:
    """With no other word, so that a lone picture is never refused for a name like 'a_label'."""
    found = _EXTRA.fullmatch(" ".join(words_of(title)))
    return found is not None and bool(found["label"]) and not (found["before"] or found["after"])


@dataclass
class Extras:
    sure: set[Path] = field(default_factory=set)
    doubtful: dict[Path, str] = field(default_factory=dict)  # why it is left unread

    def notices(self) -> list[str]:
        names = listing(sorted({file.name for file in self.sure}))
        return [f"{names}: taken for a slide's label or overview, and not used."] if names else []


def _words(image: Path) -> tuple[str, ...]:
    """Without extensions, even in 'a.svs_label.png'."""
    stem = re.sub(r"\.(ome|svs|ndpi|scn|mrxs|czi|vsi|tiff?)(?![a-z])", "", image.stem, flags=re.I)
    return words_of(stem)


def _could_be_a_field(view: Path, scans: list[Path], bare: bool) -> bool:
    if (size := picture_size(view)) is None:
        return False
    sizes = [picture_size(scan) if scan.suffix.lower() in _PICTURES else None for scan in scans]
    largest = max(math.prod(each) if each else math.inf for each in sizes)
    return size in sizes or math.prod(size) >= (
        _LARGEST_VIEW if bare else min(largest, _LARGEST_VIEW)
    )


def scanner_extras(
    images: list[Path], *, beside_unread: bool = False, listed: bool = False
) -> Extras:
    """Among one folder's images. `listed` ones were named in a sheet, and get the benefit of doubt.

    `beside_unread` if the scan may be there in a format that cannot be read.
    """
    pictures = [image for image in images if image.suffix.lower() in _PICTURES]
    named = {i: found for i in pictures if (found := _EXTRA.fullmatch(" ".join(_words(i))))}
    filed = {i for i in pictures if _FOLDER.fullmatch(" ".join(words_of(i.parent.name)))}
    scans = [image for image in images if image not in named and image not in filed]
    extras = Extras(filed if scans else set())
    stems = {_words(scan) for scan in scans} if named else set()
    starts = {stem[:count] for stem in stems for count in range(1, len(stem) + 1)}
    for image, found in named.items():
        rest = tuple(f"{found['before'] or ''} {found['after'] or ''}".split())
        numbered = (*found["number"].split(), *rest)
        of_a_scan = numbered in stems or (rest in stems if found["after"] else rest in starts)
        last = not found["after"] and not found["number"]
        if found["label"]:
            beside = bool(scans) or beside_unread
            if of_a_scan or (last and not rest) or (beside and (last or not rest)):
                extras.sure.add(image)
        elif not scans:
            if last and not listed and (beside_unread or found["view"] not in _ALSO_TISSUE):
                extras.sure.add(image)
        elif of_a_scan or last or not rest:
            unrelated = rest and not of_a_scan and found["view"] in _ALSO_TISSUE
            if not unrelated and not _could_be_a_field(image, scans, bare=not rest):
                extras.sure.add(image)
            elif not listed:
                extras.doubtful[image] = _DOUBTFUL
    return extras
