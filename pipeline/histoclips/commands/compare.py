"""`histoclips compare`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from histoclips import layout
from histoclips.commands.options import (
    Cores,
    Device,
    EncoderFolder,
    LabelMap,
    OutFolder,
    Profile,
    TrustEncoder,
    encoder_settings,
    label_aliases,
)
from histoclips.files import write_bytes


def _lend_nuclei(source: Path, target: Path) -> None:
    """Their files are named by all that made them, so a model takes only what it would find."""
    for store in layout.STORES:
        for file in (source / store).glob("*.npz"):
            if not (lent := target / store / file.name).exists():
                lent.parent.mkdir(parents=True, exist_ok=True)
                try:
                    os.link(file, lent)
                except OSError:  # a file system without links
                    write_bytes(lent, file.read_bytes())


def compare(
    context: typer.Context,
    old: Annotated[Path, typer.Argument(metavar="OLD", help="The model in use.")],
    new: Annotated[Path, typer.Argument(metavar="NEW", help="The model that may replace it.")],
    sheet: Annotated[
        Path, typer.Argument(metavar="SHEET", help="A sample sheet or a folder, best with labels.")
    ],
    out: OutFolder,
    label_map: LabelMap = None,
    cores: Cores = None,
    profile: Profile = None,
    encoder: EncoderFolder = None,
    device: Device = "auto",
    trust_encoder: TrustEncoder = False,
) -> None:
    """Classify the same tissues with two models: which calls change, and which model is better.

    Further flags go to Snakemake.
    """
    from histoclips.model.file import load_model
    from histoclips.study import comparison
    from histoclips.study.card_page import describe
    from histoclips.study.out_folder import claim
    from histoclips.workflow.launch import Launch
    from histoclips.workflow.request import classify_request

    launch = Launch(context.args, cores, profile)
    launch.refuse_overrides()
    cards = [describe(load_model(path)) for path in (old, new)]
    folders = [out.absolute() / side for side in comparison.SIDES]
    requests = [
        classify_request(
            path,
            sheet,
            folder,
            strict=False,
            prevalence=None,
            encoder=encoder_settings(card.encoder and encoder, device, trust_encoder),
            aliases=label_aliases(label_map),
        )
        for path, card, folder in zip((old, new), cards, folders, strict=True)
    ]
    if launch.runs_jobs:
        claim(out, "compare", comparison.FILES)
    for request, folder, other in zip(requests, folders, folders[::-1], strict=True):
        if launch.runs_jobs:
            claim(folder, "classify", ())
            _lend_nuclei(other, folder)
        if code := launch.run(request, summary=False):
            raise typer.Exit(code)
    if launch.runs_jobs:
        found = comparison.compare(cards[0], cards[1], out)
        comparison.write_comparison(found, out)
        print(f"{found.words()}\nReport: {out / comparison.PAGE}")
