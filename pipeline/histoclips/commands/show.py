"""`histoclips show`."""

from typing import Annotated

import typer

from histoclips.commands.options import ModelFile


def show(
    model: ModelFile,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Print a model's card: what it is for, what it learned from, its figures and its limits."""
    from histoclips.files import to_json
    from histoclips.model.file import load_model
    from histoclips.study.card_page import describe

    card = describe(load_model(model))
    print(to_json(card, indent=1) if as_json else card.text())
