"""The errors that are shown to users as a message, without a traceback."""

import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# Decoders raise OSError for a damaged file too, but with none of these numbers.
_MACHINE_FAULTS = {
    *(errno.EIO, errno.ESTALE, errno.EACCES, errno.EPERM, errno.EMFILE, errno.ENFILE),
    *(errno.ENOMEM, errno.ENOSPC, errno.EDQUOT, errno.ENODEV, errno.ENXIO, errno.ETIMEDOUT),
    *(errno.ENOTCONN, errno.ECONNABORTED, errno.ECONNRESET, errno.EHOSTDOWN, errno.EHOSTUNREACH),
    *(errno.ENETDOWN, errno.ENETUNREACH, errno.ESHUTDOWN, errno.EAGAIN, errno.EBUSY),
}


class InputError(ValueError):
    """One or more problems with the user's input, each naming its file, cause and remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class Mismatch(InputError):
    """A tissue that a model cannot read. `code` is the flag that it gets."""

    def __init__(self, code: str, problem: str) -> None:
        super().__init__(problem)
        self.code = code


class MachineError(Exception):
    """A failure that says nothing about the file, and so must never become a tissue's result.

    It is no InputError, so that the code which skips a bad file lets it through.
    """


def raise_if_machine_fault(error: BaseException, path: object) -> None:
    """For an error that was raised while the file was being read."""
    if isinstance(error, MachineError):
        raise error
    if isinstance(error, ImportError):
        raise MachineError(
            f"{path}: its reader cannot be loaded ({error}). Install histoclips again."
        ) from None
    if isinstance(error, OSError) and error.errno in _MACHINE_FAULTS:
        raise MachineError(
            f"{path}: cannot be read ({error.strerror}). Check its permissions and its disk or "
            "share, and run again."
        ) from None


class Problems(list[str]):
    """Collects problems so that the user sees all of them at once."""

    @contextmanager
    def collect(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(error.problems)
        except MachineError as error:
            self.append(str(error))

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
