"""A labelled tissue of the training cohort."""

from dataclasses import dataclass

Members = dict[str, list[int] | None]  # by tissue: the rows of its nuclei, or None for all


@dataclass(frozen=True)
class Member:
    """A tissue as fitting and the splits see it."""

    name: str
    label: str
    group: str
    size: int | None = None  # its number of nuclei, once that is known
