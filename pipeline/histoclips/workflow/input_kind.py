"""Whether a cohort holds crops, fields or tables."""

from collections import Counter
from contextlib import suppress

from histoclips.cohort import paths
from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Cohort
from histoclips.crashes import supervised
from histoclips.errors import InputError, MachineError

_KIND_PROBES = 5
_EXIT_FIELDS, _EXIT_CROPS = 10, 11
_KIND_WORDS = {"nuclei": "one nucleus per image", "fields": "fields or slides", "table": "tables"}


def _detect_input(cohort: Cohort) -> str:
    tables = {paths.is_table(source.path) for t in cohort.tissues for source in t.sources}
    if tables == {True, False}:
        raise InputError(f"{cohort.origin}: mixes tables with images. Use one kind throughout.")
    if True in tables:
        return "table"
    from histoclips.nuclei.crops import looks_like_crop

    def vote() -> int:
        votes: Counter[bool] = Counter()
        for source in cohort.spread_sources()[:_KIND_PROBES]:
            with suppress(InputError, MachineError):
                votes[looks_like_crop(source.path)] += 1
        return _EXIT_CROPS if votes[True] > votes[False] else _EXIT_FIELDS

    if (code := supervised(vote)) not in (_EXIT_CROPS, _EXIT_FIELDS):
        raise InputError(
            f"{cohort.origin}: could not tell what its images show. Set 'input' to 'fields' or "
            "'nuclei'."
        )
    return "nuclei" if code == _EXIT_CROPS else "fields"


def settle_input(config: Config, cohort: Cohort) -> None:
    """Resolve `input: auto`, and refuse a cohort of another kind."""
    if config.input == "auto":
        config.input = _detect_input(cohort)  # type: ignore[assignment]
        cohort.notices.append(f"input: auto chose '{config.input}': {_KIND_WORDS[config.input]}.")
    tables = [paths.is_table(source.path) for t in cohort.tissues for source in t.sources]
    if tables and all(is_table != (config.input == "table") for is_table in tables):
        raise InputError(
            f"{cohort.origin}: lists {'tables' if tables[0] else 'images'}, but the input is "
            f"'{config.input}'. Correct 'input', or use a model trained on this kind of file."
        )
