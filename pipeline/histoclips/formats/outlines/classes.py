"""What the class or name of a shape means."""

from functools import lru_cache
from typing import Literal

from histoclips.cohort.words import vocabulary, words_of

Meaning = Literal["area", "leave out", "unclear"]

# These mean 'leave out' at either end of a name, whatever else it says.
_ORDERS = vocabulary(
    "ignore exclude exclusion exclusions excl omit skip discard remove avoid reject subtract "
    "ignorieren ausschluss ausschliessen exclure ignorer excluir ignorar escludi uitsluiten"
)
# These do so alone. 'Immune excluded' is a kind of tumour, and 'Tumor at ink' a margin.
_FAULTS = vocabulary(
    "ignored excluded omitted skipped discarded removed rejected unwanted unusable artifact "
    "artifacts artefact artefacts artefakt artefakte artefacto hole holes fold folds folded blur "
    "blurred blurry oof unfocused pen ink bubble bubbles dust dirt debris background glass "
    "whitespace junk trash bad"
)
_PHRASES = {
    "omit": (
        *("leave out", "left out", "cut out", "cutout", "do not", "don t", "dont", "donot"),
        *("not for analysis", "not to be", "no analysis", "not use", "not used", "not analysed"),
        *("not analyzed", "not included", "non roi", "not roi", "negative roa", "negative pen"),
    ),
    "blur": ("out of focus",),
    "glass": ("no tissue", "non tissue", "white space"),
}
_FILLERS = vocabulary(
    "area areas region regions zone zones tissue roi mask layer annotation to be from analysis "
    "this the and or mark marks marking marker air"
)
# What the drawing programs call a shape or a layer that nobody has named.
_UNNAMED = vocabulary(
    "annotation annotations region roi layer polygon rectangle ellipse area none null unclassified"
)


@lru_cache(maxsize=4096)
def meaning_of(name: str) -> Meaning:
    if name.endswith("*"):  # as QuPath marks what it ignores; 'Region*' only says where to look
        return "area" if name == "Region*" else "leave out"
    text = f" {' '.join(words_of(name))} "
    for word, phrases in _PHRASES.items():
        for phrase in phrases:
            text = text.replace(f" {phrase} ", f" {word} ")
    words = [word for word in text.split() if word not in _FILLERS and not word.isdigit()]
    marked = [word in _ORDERS or word in _FAULTS for word in words]
    if not any(marked):
        return "area"
    if words[0] == "omit" and any(marked[1:]):
        return "unclear"  # do not exclude
    ordered = {words[0], words[-1]} & _ORDERS and not {"no", "not"} & set(words)
    return "leave out" if all(marked) or ordered else "unclear"


def kind_in_name(name: str) -> str:
    """'Tumor 2' without its counter. Nothing is left of the names that ImageJ and roifile give."""
    words = () if name.count("-") == 4 and len(name) == 36 else words_of(name)
    return " ".join(w for w in words if len(w) > 1 and not w.isdigit() and w not in _UNNAMED)
