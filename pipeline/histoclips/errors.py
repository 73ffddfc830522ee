"""The error that is shown to users as a message, without a traceback."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """One or more problems with the user's input, each naming its file, cause and remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class Problems(list[str]):
    """Collects problems so that the user sees all of them at once."""

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.problems)

    def raise_any(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quoted items for a message, cut short if there are many."""
    texts = [f"'{item}'" for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def note_skipped(skipped: dict[str, str], name: str, cause: str) -> None:
    """Record why a file was not used. Files of different folders may share a name."""
    skipped[name] = f"{skipped[name]} {cause}" if name in skipped else cause


def refuse_if_strict(strict: bool, skipped: list[str], unusable: list[str]) -> None:
    if strict and (skipped or unusable):
        raise InputError(
            *skipped,
            *(f"Tissue '{name}' is not evaluable: it has no usable nuclei." for name in unusable),
            "Stopped because 'strict' is on. Mend these, or turn it off to go on without them.",
        )
