"""What a run is asked to do, checked as far as can be without heavy work."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from histoclips import layout
from histoclips.cohort import paths
from histoclips.cohort.config import Config
from histoclips.cohort.labels import match_labels, settle_groups, settle_labels
from histoclips.cohort.tissues import Cohort, Source, read_cohort
from histoclips.errors import InputError, Problems, listing
from histoclips.evaluation.splits import Member, make_splits

if TYPE_CHECKING:
    from histoclips.model.frozen import FrozenModel

_KIND_PROBES = 5
_KIND_WORDS = {"nuclei": "one nucleus per image", "fields": "fields or slides", "table": "tables"}


@dataclass
class Request:
    """Either `training` is set, or `model` and a single batch."""

    config: Config
    classes: tuple[str, str]
    batches: dict[str, Cohort] = field(default_factory=dict)
    training: Cohort | None = None
    groups: list[str] = field(default_factory=list)
    model: "FrozenModel | None" = None
    model_path: Path | None = None
    prevalence: float | None = None

    @property
    def command(self) -> str:
        return "run" if self.model is None else "classify"

    def cohorts(self) -> list[Cohort]:
        return [*([self.training] if self.training else []), *self.batches.values()]


def probe_sources(cohort: Cohort, count: int) -> list[Source]:
    """A few files, spread over the tissues whatever the order of the sheet."""
    tissues = sorted((t for t in cohort.tissues if t.sources), key=lambda tissue: tissue.name)
    picks = [(tissues[k * len(tissues) // count], k) for k in range(count if tissues else 0)]
    return list(dict.fromkeys(tissue.sources[k % len(tissue.sources)] for tissue, k in picks))


def _detect_input(cohort: Cohort) -> str:
    tables = {paths.is_table(source.path) for t in cohort.tissues for source in t.sources}
    if tables == {True, False}:
        raise InputError(f"{cohort.origin}: mixes tables with images. Use one kind throughout.")
    if True in tables:
        return "table"
    from histoclips.imaging.scale import looks_like_crop

    votes: Counter[bool] = Counter()
    for source in probe_sources(cohort, _KIND_PROBES):
        with suppress(InputError):
            votes[looks_like_crop(source.path)] += 1
    return "nuclei" if votes[True] > votes[False] else "fields"


def _known_size(config: Config, sources: list[Source]) -> int | None:
    """The number of nuclei, where the files tell it and it may be too small."""
    needed = 3 * config.evaluation.nuclei_per_split
    if config.evaluation.protocol != "paper" or config.input != "nuclei" or not sources:
        return None
    if len(sources) < needed:
        from histoclips.imaging.reading import image_shape

        with suppress(InputError):
            return sum(image_shape(source.path)[0] for source in sources)
    return None


def _check_kind(config: Config, cohort: Cohort) -> None:
    tables = [paths.is_table(source.path) for t in cohort.tissues for source in t.sources]
    if tables and all(is_table != (config.input == "table") for is_table in tables):
        raise InputError(
            f"{cohort.origin}: lists {'tables' if tables[0] else 'images'}, but the input is "
            f"'{config.input}'. Correct 'input', or use a model trained on this kind of file."
        )


def _check_results(request: Request) -> None:
    """A run must neither touch the user's files nor take its own output for input."""
    results = request.config.results.resolve()
    if results.exists() and not results.is_dir():
        raise InputError(f"{results}: is a file. Name a folder for the results.")
    places = [results, *(results / place for place in batch_places(list(request.batches)).values())]
    own = [
        place / name
        for place in places
        for name in (*layout.OWN_FOLDERS, layout.at(layout.PREDICTIONS))
    ]
    prefixes = tuple(f"{path}/" for path in own)
    for cohort in request.cohorts():
        inputs = [path for t in cohort.tissues for source in t.sources for path in source.files()]
        clashes = [path for path in (cohort.origin, *inputs) if f"{path}/".startswith(prefixes)]
        if clashes or results.is_relative_to(cohort.origin):
            raise InputError(
                f"The results folder {results} overlaps the input "
                f"{clashes[0] if clashes else cohort.origin}. Choose a folder of its own."
            )
    owner = results / layout.OWNER
    if owner.exists() and owner.read_text().strip() != request.command:
        held = "a training run" if request.command == "classify" else "`histoclips classify`"
        raise InputError(f"{results}: holds the results of {held}. Choose another folder.")
    if not owner.exists() and not (results / layout.PLAN).exists():
        foreign = [path for path in own if path.is_file() or any(path.glob("*"))]
        if foreign:
            raise InputError(
                f"{foreign[0]} was not written by histoclips, and a run would write there. Choose "
                "an empty folder for the results."
            )


def batch_places(names: list[str]) -> dict[str, str]:
    """A batch's folder bears its name where that is safe."""
    lowered = Counter(name.lower() for name in names)
    plain = {n for n in names if lowered[n.lower()] == 1 and paths.file_key(n.lower()) == n.lower()}
    return {name: f"batches/{name if name in plain else paths.file_key(name)}/" for name in names}


def _read_batch(request: Request, origin: Path) -> Cohort:
    config, rules = request.config, request.config.labels
    labels = (
        *request.classes,
        *rules.exclude,
        *(old for olds in rules.merge.values() for old in olds),
    )
    batch = read_cohort(origin, labelled=False, tables=config.input == "table", labels=labels)
    batch.problems.raise_any()
    _check_kind(config, batch)
    match_labels(batch, request.classes, rules)
    return batch


def _settle_training(request: Request, cohort: Cohort, problems: Problems) -> None:
    config = request.config
    with problems.collect():
        request.classes = settle_labels(cohort, config.positive_label, config.labels)
    problems += cohort.all_problems()
    with problems.collect():
        if config.input == "auto":
            config.input = _detect_input(cohort)  # type: ignore[assignment]
            cohort.notices.append(
                f"input: auto chose '{config.input}': {_KIND_WORDS[config.input]}."
            )
        _check_kind(config, cohort)
    if config.input == "table" and config.representation == "pca":
        problems.append("'representation: pca' needs images. For tables, use 'morphometry'.")
    if reserved := set(request.classes) & {"indeterminate", "not_evaluable"}:
        problems.append(
            f"The label {listing(reserved)} is also a call. Rename it with labels.merge."
        )
    if not cohort.tissues:
        return
    with problems.collect():
        config.evaluation.group_by, request.groups = settle_groups(
            cohort, config.evaluation.group_by
        )
        if all(request.classes):
            members = [
                Member(tissue.name, tissue.label, group, _known_size(config, tissue.sources))
                for tissue, group in zip(cohort.tissues, request.groups, strict=True)
            ]
            make_splits(members, config.evaluation, config.seed)


def training_request(config: Config, problems: Problems) -> Request:
    """Adds everything that is wrong to `problems`."""
    request = Request(config, ("", ""))
    with problems.collect():
        request.training = read_cohort(
            config.samples, labelled=True, tables=config.input == "table"
        )
        _settle_training(request, request.training, problems)
    for name, origin in config.batches.items():
        with problems.collect():
            request.batches[name] = _read_batch(request, origin)
    with problems.collect():
        _check_results(request)
    return request


def classify_request(
    model_path: Path, samples: Path, out: Path, *, strict: bool, prevalence: float | None
) -> Request:
    from histoclips.model.file import load_model

    model = load_model(model_path)
    config = Config.from_settings(model.settings)
    config.results, config.strict = out.resolve(), strict
    negative, positive = model.caller.classes
    request = Request(config, (negative, positive), model=model, model_path=model_path)
    request.prevalence = prevalence
    origin = paths.resolve(str(samples), Path.cwd())
    request.batches[origin.name] = _read_batch(request, origin)
    _check_results(request)
    return request
