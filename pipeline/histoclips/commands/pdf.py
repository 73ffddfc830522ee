"""The command that writes a PDF for each patient."""

from pathlib import Path
from typing import Annotated

import typer

from histoclips.commands.failures import outliving_decoders
from histoclips.commands.options import ResultsFolder
from histoclips.errors import InputError, listing
from histoclips.workflow.terminal import show_lines


def pdf(
    results: ResultsFolder,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the PDFs.")],
    batch: Annotated[str | None, typer.Option(help="Only this batch of the config.")] = None,
) -> None:
    """Write one PDF for each patient, with the call, all their tissues and any review."""
    from histoclips.report.wording import counted
    from histoclips.review.pdf_files import write_pdfs
    from histoclips.review.published import published_cohorts

    def write() -> None:
        cohorts = list(published_cohorts(results).values())
        if not (chosen := [each for each in cohorts if batch in (None, each.index["batch"])]):
            names = listing(filter(None, (each.index["batch"] for each in cohorts)))
            raise InputError(f"{results}: has no batch '{batch}'. It has {names or 'none'}.")
        count, troubles = write_pdfs(chosen, out)
        show_lines("Warning", (f"A PDF lacks pictures. {each}" for each in troubles))
        print(f"Wrote {counted(count, 'PDF')} to {out}.")

    outliving_decoders(write)
