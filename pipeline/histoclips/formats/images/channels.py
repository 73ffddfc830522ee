"""What a channel shows, by whole words of its name."""

import re

from histoclips.cohort.words import vocabulary, words_of

# By dye, as its words are spaced out. A number that follows is its kind, or its staining cycle.
_DYES = {
    "DAPI": "dapi",
    "Hoechst": r"ho(e|)chst|hoescht|h 33\d{3}|nuc ?blue",
    "DRAQ": "draq|dr aq",
    "SYTOX": "sytox|syto",
    "TO-PRO": "[ty]o ?pro",
    "propidium iodide": "propidium|7 aad",
    "SiR-DNA": r"(si ?r|spy \d+) dna",
}
# These say 'nuclei' only by themselves: DNA-PKcs and nuclear beta-catenin are markers.
_PLAIN_WORDS = vocabulary("dna nuclei nucleus nuclear nuc pi")
_BESIDE_THEM = vocabulary(
    "stain staining counterstain dye marker channel ch c cycle round r ir di intercalator blue nm"
)
_HISTONE = re.compile(r"\bh 2 b\b(?! (k \d|ub|ac))")
_BRIGHTFIELD = re.compile(
    r"\b(bright ?field|bright|bf|tl|trans(mitted|mission)?|rgb|colou?r|h ?e)\b"
)
_NEGATIONS = vocabulary("no non anti without autofluorescence")


def _dye(name: str) -> str | None:
    words = words_of(name)
    found = (dye for dye, said in _DYES.items() if re.search(rf"\b({said})\b", " ".join(words)))
    return None if set(words) & _NEGATIONS else next(found, None)


def _plain_name(name: str) -> str | None:
    words = {word for word in words_of(name) if not word.isdigit()} - _BESIDE_THEM
    if words and words <= _PLAIN_WORDS:
        return min(words)
    return "H2B" if _HISTONE.search(" ".join(words_of(name))) else None


def nuclear_channel(names: list[str]) -> int | None:
    """A dye's name goes before a plain word. None if no stain, or several, could be meant.

    Cyclic imaging repeats one stain, and its first round has lost the fewest cells.
    """
    for stain_of in (_dye, _plain_name):
        stains = list(map(stain_of, names))
        if found := set(stains) - {None}:
            return stains.index(found.pop()) if len(found) == 1 else None
    return None


def names_brightfield(name: str) -> bool:
    """As ZEN's 'TL Brightfield' does, which converters give to each of the three colours."""
    return bool(_BRIGHTFIELD.search(" ".join(words_of(name))))
