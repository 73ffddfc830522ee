"""A reason to doubt a call."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Flag:
    code: str
    message: str
    withholds_call: bool = False
    hides_tissue: bool = False  # something worse may have gone unseen: only the worst label stands
