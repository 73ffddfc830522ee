"""Whether a cohort holds crops, fields or tables."""

from contextlib import suppress

from histoclips.cohort import paths
from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Cohort
from histoclips.crashes import answer_of
from histoclips.errors import InputError, MachineError

_KIND_PROBES = 5
_KIND_WORDS = {"nuclei": "one nucleus per image", "fields": "fields or slides", "table": "tables"}


def _detect_input(cohort: Cohort) -> str:
    tables = {paths.is_table(source.path) for t in cohort.tissues for source in t.sources}
    if tables == {True, False}:
        raise InputError(f"{cohort.origin}: mixes tables with images. Use one kind throughout.")
    if True in tables:
        return "table"
    from histoclips.nuclei.crops import looks_like_crop

    def vote() -> str:
        lead = 0
        for source in cohort.spread_sources()[:_KIND_PROBES]:
            with suppress(InputError, MachineError):
                lead += 1 if looks_like_crop(source.path) else -1
        return "nuclei" if lead > 0 else "fields"

    if (kind := answer_of(vote)) is None:
        raise InputError(
            f"{cohort.origin}: could not tell what its images show. Set 'input' to 'fields' or "
            "'nuclei'."
        )
    return kind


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
