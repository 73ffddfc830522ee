"""The arguments and options that several commands take."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from histoclips.errors import InputError

if TYPE_CHECKING:
    from histoclips.cohort.config import Encoder

ResultsFolder = Annotated[Path, typer.Argument(metavar="RESULTS", help="A results folder.")]
ConfigFile = Annotated[Path, typer.Argument(metavar="CONFIG", help="The project's config.yaml.")]
Cores = Annotated[str | None, typer.Option(metavar="N", help="Cores to use. Default: all.")]
Profile = Annotated[
    str | None, typer.Option(help="'slurm' for the shipped profile, or a Snakemake profile folder.")
]
ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model.npz.")]
EncoderFolder = Annotated[
    str | None,
    typer.Option(
        "--encoder", metavar="FOLDER", help="A copy of the model's encoder, if it has one."
    ),
]
Device = Annotated[Literal["auto", "cpu", "cuda"], typer.Option(help="Where the encoder runs.")]
TrustEncoder = Annotated[
    bool, typer.Option("--trust-encoder", help="Let the encoder load pickles and its own code.")
]
OutFolder = Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")]
LabelMap = Annotated[
    list[str] | None,
    typer.Option(
        "--map", metavar="WORD=LABEL", help="A word of the sheet, and the model's label for it."
    ),
]


def label_aliases(pairs: list[str] | None) -> dict[str, list[str]]:
    """By label, the words that --map gives for it."""
    aliases: dict[str, list[str]] = {}
    for word, _, label in (pair.rpartition("=") for pair in pairs or []):
        if not (word and label):
            raise InputError("--map takes the sheet's word and the model's label, as Polyp=benign.")
        aliases.setdefault(label, []).append(word)
    return aliases


def encoder_settings(
    folder: str | None, device: Literal["auto", "cpu", "cuda"], trusted: bool
) -> "Encoder":
    from histoclips.cohort.config import Encoder

    return Encoder(
        name=folder or None, device=device, allow_pickle=trusted, trust_remote_code=trusted
    )
