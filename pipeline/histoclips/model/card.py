"""What a model's makers say of it, and when they made it."""

from dataclasses import dataclass, field, replace
from datetime import date


@dataclass(frozen=True)
class Card:
    """It is no part of the model's identifier: other words, or another day, change no result.

    Models of formats 1 to 3 have an empty one.
    """

    name: str | None = None
    organ: str | None = None
    stain: str | None = None
    intended_use: str | None = None
    authors: list[str] = field(default_factory=list)
    date: str | None = None  # as 2026-12-24
    parent_name: str | None = None

    def dated(self, earlier: "Card | None" = None) -> "Card":
        """Today, unless the same model was made before and has that `earlier` card."""
        return replace(self, date=(earlier and earlier.date) or date.today().isoformat())

    def for_adapted(self, name: str) -> "Card":
        """The card of a model that is adapted from this one."""
        return replace(self, name=name, parent_name=self.name).dated()
