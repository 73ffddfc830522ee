"""The command line. Each command imports what it needs, so that --help is quick."""

import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from histoclips import __version__
from histoclips.commands.compare import compare
from histoclips.commands.failures import explained, outliving_decoders
from histoclips.commands.monitor import monitor
from histoclips.commands.options import (
    ConfigFile,
    Cores,
    Device,
    EncoderFolder,
    LabelMap,
    ModelFile,
    Profile,
    ResultsFolder,
    TrustEncoder,
    encoder_settings,
    label_aliases,
)
from histoclips.commands.pdf import pdf
from histoclips.commands.review import review
from histoclips.commands.show import show
from histoclips.errors import InputError, Problems
from histoclips.threads import hold_threads
from histoclips.workflow.terminal import show_lines

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

# With Python's 700, a fifth of the start-up goes into searching the libraries for garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_PASS_ON = {"allow_extra_args": True, "ignore_unknown_options": True}


def _shares(given: list[str] | None) -> float | dict[str, float] | None:
    try:
        if not given or not any("=" in each for each in given):
            return float(given[-1]) if given else None
        return {each.rpartition("=")[0]: float(each.rpartition("=")[2]) for each in given}
    except ValueError:
        raise InputError(
            "--prevalence takes a share such as 0.1, or LABEL=SHARE for each label."
        ) from None


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"histoclips {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Classify tissues by their nuclei, and write a report for each. Research use only.

    To try it: histoclips init demo --tissue-demo && histoclips run demo/config.yaml
    """


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The project's folder.")],
    demo: Annotated[
        bool, typer.Option("--demo", help="Generate the paper's analysis, on synthetic nuclei.")
    ] = False,
    tissue_demo: Annotated[
        bool,
        typer.Option(
            "--tissue-demo", help="Generate synthetic fields in three classes, and a batch."
        ),
    ] = False,
    source: Annotated[
        Path | None, typer.Option("--from", help="List the images of this folder. Default: DIR.")
    ] = None,
) -> None:
    """Write DIR/config.yaml, and a sample sheet of the images found."""
    from histoclips.commands.scaffold import start_project

    print(*start_project(folder, source, demo=demo, tissue_demo=tissue_demo), sep="\n")


@app.command()
def check(config: ConfigFile) -> None:
    """List every problem with the config, the sheets and their files. Computes nothing."""
    from histoclips.cohort.config_file import load_config
    from histoclips.commands.check import check
    from histoclips.evaluation.cohort_size import size_advice

    def show() -> None:
        request = check(load_config(config))
        for cohort in request.cohorts():
            show_lines("Note", cohort.notices)
            labels = [tissue.label for tissue in cohort.tissues]
            counts = ", ".join(
                f"{labels.count(label)} {label}" for label in request.classes if label in labels
            )
            files = sum(len(tissue.sources) for tissue in cohort.tissues)
            print(
                f"{cohort.origin.name}: {len(labels)} tissues in {files} files"
                + f", labelled {counts}" * bool(counts)
                + "."
            )
        if request.training and request.config.evaluation.protocol != "paper":
            labels = [tissue.label for tissue in request.training.tissues]
            print(size_advice(request.config, labels, request.groups))
        print("No problems found.")

    outliving_decoders(show)


@app.command()
def preview(
    config: ConfigFile,
    count: Annotated[int, typer.Option(min=1, help="How many tissues to draw.")] = 4,
) -> None:
    """Draw the segmentation of a few tissues, before a long run."""
    from histoclips.cohort.config_file import load_config
    from histoclips.commands.preview import write_preview

    outliving_decoders(lambda: print(f"Preview: {write_preview(load_config(config), count)}"))


@app.command()
def export(
    results: ResultsFolder,
    tissue: Annotated[str, typer.Argument(metavar="TISSUE", help="Its name in predictions.csv.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    batch: Annotated[str | None, typer.Option(help="The config's batch that holds it.")] = None,
) -> None:
    """Write a tissue's table of nuclei: positions, features and scores."""
    from histoclips.commands.export import export_nuclei

    print(f"Wrote {export_nuclei(results, tissue, batch, out)} nuclei to {out}.")


@app.command(context_settings=_PASS_ON)
def run(
    context: typer.Context, config: ConfigFile, cores: Cores = None, profile: Profile = None
) -> None:
    """Evaluate, train, classify the batches and write the reports. Redoes only what changed.

    Anything after CONFIG goes to Snakemake: a target (features, evaluation, model, simulations),
    or flags such as --dry-run.
    """
    from histoclips.cohort.config_file import load_config
    from histoclips.workflow.launch import Launch
    from histoclips.workflow.request import training_request

    launch, problems = Launch(context.args, cores, profile), Problems()
    request = training_request(load_config(config, launch.overrides), problems)
    problems.raise_any()
    raise typer.Exit(launch.run(request))


@app.command(context_settings=_PASS_ON)
def classify(
    context: typer.Context,
    model: ModelFile,
    samples: Annotated[
        Path, typer.Argument(metavar="SAMPLES", help="A sample sheet, or a folder of tissues.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")],
    prevalence: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SHARE",
            help="Expected share of the positive label; or LABEL=SHARE, once for each.",
        ),
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail if any file or tissue is unusable.")
    ] = False,
    label_map: LabelMap = None,
    microns_per_pixel: Annotated[
        float | None,
        typer.Option(
            metavar="SIZE", min=0.01, max=20, help="The pixel size, where the sheet gives none."
        ),
    ] = None,
    cores: Cores = None,
    profile: Profile = None,
    encoder: EncoderFolder = None,
    device: Device = "auto",
    trust_encoder: TrustEncoder = False,
) -> None:
    """Classify a new batch with a frozen model. Further flags go to Snakemake."""
    from histoclips.workflow.launch import Launch
    from histoclips.workflow.request import classify_request

    launch = Launch(context.args, cores, profile)
    launch.refuse_overrides()
    shares, settings = _shares(prevalence), encoder_settings(encoder, device, trust_encoder)
    request = classify_request(
        model,
        samples,
        out,
        strict=strict,
        prevalence=shares,
        encoder=settings,
        aliases=label_aliases(label_map),
        microns_per_pixel=microns_per_pixel,
    )
    raise typer.Exit(launch.run(request))


@app.command(context_settings=_PASS_ON)
def adapt(
    context: typer.Context,
    model: ModelFile,
    sheet: Annotated[
        Path, typer.Argument(metavar="SHEET", help="The new laboratory's tissues, with labels.")
    ],
    out: Annotated[Path, typer.Option(metavar="NEW.npz", help="The new model.")],
    group_by: Annotated[
        str, typer.Option(metavar="COLUMN", help="What is held out whole.")
    ] = "patient",
    cores: Cores = None,
    profile: Profile = None,
    encoder: EncoderFolder = None,
    device: Device = "auto",
    trust_encoder: TrustEncoder = False,
) -> None:
    """Make a model for another laboratory, from about 15 of its patients of each label.

    Further flags go to Snakemake.
    """
    hold_threads(1)  # its matrices are small, and it may run on a login node
    from histoclips.commands.adapt import adapt
    from histoclips.workflow.adapting import adapt_request
    from histoclips.workflow.launch import Launch

    launch = Launch(["features", *context.args], cores, profile)
    launch.refuse_overrides()
    request = adapt_request(
        model, sheet, out, group_by, encoder_settings(encoder, device, trust_encoder)
    )
    if (code := launch.run(request, summary=False)) or not launch.runs_jobs:
        raise typer.Exit(code)
    print("Adapting, once for each fold and once on all tissues.", flush=True)
    print(adapt(request, out))


app.command()(show)
app.command()(monitor)
app.command(context_settings=_PASS_ON)(compare)


app.command()(review)
app.command()(pdf)


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.exit(explained(app))
