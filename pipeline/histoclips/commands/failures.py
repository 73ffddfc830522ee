"""A command's failures, as messages and exit codes in place of tracebacks."""

import signal
from collections.abc import Callable

import typer

from histoclips.crashes import supervised
from histoclips.errors import InputError, MachineError
from histoclips.workflow.terminal import show_problems


def explained(action: Callable[[], object]) -> int:
    """Returns the exit code, after a message in place of any traceback."""
    try:
        action()
    except InputError as error:
        show_problems(error.problems)
    except MachineError as error:
        show_problems([str(error)])
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        show_problems(
            [f"{place}{error.strerror or error}. Check the path, permissions and free space."]
        )
    else:
        return 0
    return 1


def outliving_decoders(action: Callable[[], object]) -> None:
    if (code := supervised(lambda: explained(action))) < 0:
        show_problems([f"Ended with '{signal.strsignal(-code)}', perhaps for lack of memory."])
    raise typer.Exit(int(code != 0))
