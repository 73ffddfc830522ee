"""`histoclips monitor`."""

from pathlib import Path
from typing import Annotated

import typer

from histoclips.commands.options import LabelMap, OutFolder, label_aliases


def monitor(
    calls: Annotated[
        list[Path], typer.Argument(metavar="CALLS...", help="The results folders of batches.")
    ],
    out: OutFolder,
    diagnoses: Annotated[
        Path | None,
        typer.Option(
            metavar="SHEET",
            help="With 'label', and 'tissue' or 'patient'. Without it, only drift is tested.",
        ),
    ] = None,
    label_map: LabelMap = None,
) -> None:
    """Check the calls as they were issued against later diagnoses, and look for drift."""
    from histoclips.study import monitor

    found = monitor.monitor(calls, diagnoses, label_aliases(label_map))
    monitor.write_monitored(found, out)
    print(f"{found.words()}\nReport: {out / monitor.PAGE}")
