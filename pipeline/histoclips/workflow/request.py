"""The request of a training run or of `classify`: its config, its cohorts and its model."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from histoclips.classifiers.calibration import prevalence_shares
from histoclips.cohort import paths
from histoclips.cohort.config import Config, Encoder
from histoclips.cohort.discovery import read_cohort
from histoclips.cohort.fixed_split import TEST_BATCH, set_aside_test
from histoclips.cohort.groups import refuse_absent_subgroups, settle_groups, unused_patient_column
from histoclips.cohort.labels import match_labels, settle_labels
from histoclips.cohort.severity import check_severity, positive_of
from histoclips.cohort.tissues import Cohort, Source, fold
from histoclips.crashes import answer_of
from histoclips.errors import InputError, MachineError, Problems, listing
from histoclips.evaluation.splits import Member, make_splits
from histoclips.features.encoders.weights import Weights
from histoclips.features.representations import wanted_names
from histoclips.formats.extras import absent_library, missing_extra
from histoclips.formats.tables.bags import refuse_mixed_scales
from histoclips.nuclei.segmenters import segmenter_name
from histoclips.workflow.encoding import frozen_settings, settle_weights
from histoclips.workflow.input_kind import settle_input
from histoclips.workflow.results_folder import check_results_folder

if TYPE_CHECKING:
    from histoclips.model.frozen import FrozenModel


@dataclass
class Request:
    """Either `training` is set, or `model` and a single batch."""

    config: Config
    classes: tuple[str, ...]
    batches: dict[str, Cohort] = field(default_factory=dict)
    training: Cohort | None = None
    groups: list[str] = field(default_factory=list)
    model: "FrozenModel | None" = None
    model_path: Path | None = None
    prevalence: float | dict[str, float] | None = None
    weights: Weights | None = None  # of the encoder

    @property
    def command(self) -> str:
        return "run" if self.model is None else "classify"

    def check_results(self) -> None:
        check_results_folder(self.config.results, self.command, self.cohorts(), list(self.batches))

    def cohorts(self) -> list[Cohort]:
        return [*([self.training] if self.training else []), *self.batches.values()]


def _known_size(config: Config, sources: list[Source]) -> int | None:
    """The number of nuclei, where the files tell it and it may be too small."""
    needed = 3 * config.evaluation.nuclei_per_split
    if config.evaluation.protocol != "paper" or config.input != "nuclei" or not sources:
        return None
    if len(sources) < needed:
        from histoclips.formats.images.reading import count_crops

        with suppress(InputError, MachineError):
            return sum(count_crops(source.path) for source in sources)
    return None


def _settled_prevalence(
    given: float | dict[str, float] | None, classes: tuple[str, ...]
) -> float | dict[str, float] | None:
    """Checked, and with the labels spelled as the classes are."""
    if isinstance(given, dict):
        spelling = {fold(label): label for label in classes}
        given = {spelling.get(fold(label), label): share for label, share in given.items()}
    try:
        prevalence_shares(given, list(classes))
    except ValueError as error:
        raise InputError(f"The {error}") from None
    return given


def _refuse_missing_extras(cohort: Cohort) -> None:
    """Before any job starts, and once for each library."""
    needed: dict[str, list[Path]] = {}
    for source in cohort.spread_sources():
        if library := absent_library(source.path):
            needed.setdefault(library, []).append(source.path)
    problems = []
    for library, files in needed.items():
        if file := next((file for file in files if not _openslide_reads(file)), None):
            problems.append(str(missing_extra(file, library)))
    if problems:
        raise InputError(*problems)


def _openslide_reads(path: Path) -> bool:
    """It reads some CZI files, which then need no extra."""
    from histoclips.formats.images.zeiss import needs_no_extra

    return path.suffix.lower() == ".czi" and bool(answer_of(lambda: needs_no_extra(path)))


def _read_batch(request: Request, origin: Path | list[Path]) -> Cohort:
    config, rules = request.config, request.config.labels
    batch = read_cohort(
        origin,
        labelled=False,
        tables=config.input == "table",
        labels=(*request.classes, *rules.other_names()),
        layout=config.cohort,
    )
    batch.problems.raise_any()
    if column := unused_patient_column(batch):
        batch.notices.append(
            f"There is no 'patient' column, so each tissue stands alone. But '{column}' looks like "
            "one: if it is, rename it, and each patient gets the worst call of their tissues."
        )
    _refuse_missing_extras(batch)
    settle_input(config, batch)
    match_labels(batch, request.classes, rules)
    return batch


def _settle_training(request: Request, cohort: Cohort, problems: Problems) -> None:
    config = request.config
    with problems.collect():
        request.classes = settle_labels(cohort, positive_of(config), config.labels)
        check_severity(config, request.classes)
    problems += cohort.all_problems()
    with problems.collect():
        _refuse_missing_extras(cohort)
    with problems.collect():
        settle_input(config, cohort)
    with problems.collect():
        refuse_mixed_scales(cohort)
    with problems.collect():
        wanted_names(config)
    with problems.collect():
        segmenter_name(config.segmentation.method)
    if request.classes:
        with problems.collect():
            config.calls.prevalence = _settled_prevalence(config.calls.prevalence, request.classes)
        with problems.collect():
            expected = config.evaluation.prevalence
            config.evaluation.prevalence = _settled_prevalence(expected, request.classes)
    if len(request.classes) > 2 and (
        joined := [label for label in request.classes if ";" in label]
    ):
        problems.append(f"';' separates candidates, so rename {listing(joined)} with labels.merge.")
    if reserved := set(request.classes) & {"indeterminate", "not_evaluable"}:
        problems.append(
            f"The label {listing(reserved)} is also a call. Rename it with labels.merge."
        )
    if not cohort.tissues:
        return
    with problems.collect():
        refuse_absent_subgroups(cohort, config.evaluation.subgroups)
    with problems.collect():
        config.evaluation.group_by, request.groups = settle_groups(
            cohort, config.evaluation.group_by
        )
        if test := set_aside_test(cohort, request.groups, config.evaluation.split_by):
            if TEST_BATCH in config.batches:
                problems.append(f"The test tissues become the batch '{TEST_BATCH}'. Rename yours.")
            request.batches[TEST_BATCH] = test
        if request.classes:
            members = [
                Member(tissue.name, tissue.label, group, _known_size(config, tissue.sources))
                for tissue, group in zip(cohort.tissues, request.groups, strict=True)
            ]
            make_splits(members, config.evaluation, config.seed)


def training_request(config: Config, problems: Problems) -> Request:
    """Adds everything that is wrong to `problems`."""
    request = Request(config, ())
    with problems.collect():
        request.training = read_cohort(
            config.samples, labelled=True, tables=config.input == "table", layout=config.cohort
        )
        _settle_training(request, request.training, problems)
    for name, origin in config.batches.items():
        with problems.collect():
            request.batches[name] = _read_batch(request, origin)
    with problems.collect():
        request.check_results()
    with problems.collect():
        request.weights = settle_weights(config)
    return request


def classify_request(
    model_path: Path,
    samples: Path,
    out: Path,
    *,
    strict: bool,
    prevalence: float | dict[str, float] | None,
    encoder: Encoder | None = None,
    aliases: dict[str, list[str]] | None = None,
    microns_per_pixel: float | None = None,
    model: "FrozenModel | None" = None,
) -> Request:
    from histoclips.model.file import load_model

    model = model or load_model(model_path)
    config = Config.from_settings(model.settings)
    config.results, config.strict = out.resolve(), strict
    config.labels.in_batches = aliases or {}
    request = Request(config, tuple(model.caller.classes), model=model, model_path=model_path)
    request.prevalence = _settled_prevalence(prevalence, request.classes)
    origin = paths.resolve(str(samples), Path.cwd())
    request.batches[origin.name] = batch = _read_batch(request, origin)
    for tissue in batch.tissues if microns_per_pixel else ():
        sizes = ((each, each.microns_per_pixel or microns_per_pixel) for each in tissue.sources)
        tissue.sources[:] = [replace(source, microns_per_pixel=size) for source, size in sizes]
    request.check_results()
    config.encoder = frozen_settings(model.encoder, encoder or Encoder(), model_path)
    request.weights = settle_weights(config)
    return request
