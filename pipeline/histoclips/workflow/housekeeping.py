"""At the start of a run: if it then fails or is killed, summaries are missing and not stale."""

from pathlib import Path

from histoclips import layout
from histoclips.files import PARTIAL_SUFFIX, remove
from histoclips.version1.results import take_over
from histoclips.workflow.plan import Plan
from histoclips.workflow.terminal import show_lines

_EVALUATION = (
    layout.HELD_OUT,
    layout.SUMMARY,
    layout.BY_CLASS,
    layout.PAPER_TABLE,
    layout.PAPER_FIGURE,
)
_SUMMARIES = (layout.PREDICTIONS, layout.INDEX, layout.INDEX_DATA)


def _remove_older(results: Path, outputs: list[str], causes: list[str]) -> None:
    times = (path.stat().st_mtime_ns for name in causes if (path := results / name).exists())
    newest = max(times, default=0)
    for path in (results / name for name in outputs):
        if path.exists() and path.stat().st_mtime_ns < newest:
            remove(path)


def clear_stale(plan: Plan) -> None:
    results = Path(plan.results)
    show_lines("Note", filter(None, [take_over(results, list(plan.shares))]))

    def jobs(step: str, place: str) -> list[str]:
        return [layout.job(step, place, part) for part in plan.shares[place]]

    model = [layout.MODEL]
    if plan.trains:
        evaluation = [*map(layout.job, ("survey", "cohort", "split", "score")), *jobs("nuclei", "")]
        model = [*evaluation, layout.job("fit")]
        _remove_older(results, list(_EVALUATION), evaluation)
        _remove_older(results, [layout.MODEL, layout.COEFFICIENTS], model)
    for place in plan.shares:
        own = [*jobs("nuclei", place), *jobs("report", place), layout.job("index", place)]
        _remove_older(results, [name.format(place=place) for name in _SUMMARIES], model + own)
        for prefix in (place, *(f"{place}{folder}/**/" for folder in layout.OWN_FOLDERS)):
            for partial in results.glob(f"{prefix}.*.????????{PARTIAL_SUFFIX}"):
                remove(partial)
