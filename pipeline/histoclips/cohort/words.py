"""Names as whole words, so that a meaning is never read into a part of one."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=65536)
def words_of(name: str) -> tuple[str, ...]:
    """In lower case. 'SlideLabel_02' is 'slide', 'label' and '02'."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", name))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


def identity_key(identifier: str) -> str:
    """What is left of an identifier without its case, punctuation and leading zeros."""
    words = words_of(re.sub(r"^(\d+)\.0$", r"\1", identifier.casefold()))
    plain = (word.lstrip("0") or "0" if word.isdigit() else word for word in words)
    return " ".join(plain) + "".join(re.findall(r"[+*']|-$", identifier)) or identifier
