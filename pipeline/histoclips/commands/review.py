"""The command that serves the reports for review."""

import secrets
import socket
from contextlib import suppress
from typing import Annotated

import typer

from histoclips import layout
from histoclips.commands.failures import outliving_decoders
from histoclips.commands.options import ResultsFolder
from histoclips.errors import InputError
from histoclips.threads import hold_threads

_LOOPBACK = "127.0.0.1"


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"Port {port} cannot be used ({error.strerror}). Give another, or leave --port out."
        ) from None


def review(
    results: ResultsFolder,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="Default: any that is free.")
    ] = 0,
) -> None:
    """Read the reports in a browser, with the slides at full resolution, and correct them."""
    hold_threads(1)  # it may run on a login node
    import uvicorn

    from histoclips.review.published import published_cohorts
    from histoclips.review.server import review_app
    from histoclips.review.sheet import write_sheet

    place = next(iter(published_cohorts(results)))
    if (results / layout.REVIEW_ACTS).exists():
        with suppress(PermissionError):  # one who may only read can still look
            write_sheet(results, {})  # a run may have found the slides elsewhere since
    listener, token = _listen(port), secrets.token_hex(16)
    port = listener.getsockname()[1]
    print(
        f"Open http://{_LOOPBACK}:{port}/{token}/{layout.INDEX.format(place=place)}",
        f"From another computer, first run: ssh -N -L {port}:{_LOOPBACK}:{port} "
        + socket.gethostname(),
        "Whoever has this address can read and review these results.",
        f"Reviews are saved at once, and listed in {results / layout.REVIEW_SHEET}. Ctrl+C stops.",
        sep="\n",
        flush=True,
    )
    config = uvicorn.Config(
        review_app(results, token), log_level="error", lifespan="off", proxy_headers=False
    )

    def serve() -> None:
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])

    with listener, suppress(KeyboardInterrupt):
        outliving_decoders(serve)
