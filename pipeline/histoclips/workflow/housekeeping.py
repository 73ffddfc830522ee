"""Removing what is out of date, so that after a failed run a result is missing and not stale."""

import os
from pathlib import Path

from histoclips import layout
from histoclips.files import PARTIAL_SUFFIX, read_json, remove
from histoclips.steps.stamps import report_request
from histoclips.workflow.earlier_results import take_over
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


def _newest(results: Path, names: list[str]) -> int:
    times = (path.stat().st_mtime_ns for name in names if (path := results / name).exists())
    return max(times, default=0)


def _remove_older(results: Path, outputs: list[str], time: int) -> None:
    for path in (results / name for name in outputs):
        if path.exists() and path.stat().st_mtime_ns < time:
            remove(path)


def _remove_stale_pages(results: Path, place: str, part: str, model_time: int) -> None:
    """Those of an earlier model, or of a tissue whose files or row have changed."""
    description = layout.job("report", place, part)
    done = _newest(results, [layout.REPORTS_DONE.format(place=place, part=part)])
    if done >= max(model_time, _newest(results, [description])):
        return
    job = read_json(results / description)
    for tissue in job["tissues"]:
        key = tissue["key"]
        pages = [layout.PAGE.format(place=place, key=key, suffix=s) for s in ("html", "json")]
        stamp = results / layout.STAMPS.format(place=place) / f"{key}.report"
        if stamp.exists() and stamp.read_text().startswith(report_request(job, tissue)):
            _remove_older(results, pages, model_time)
        else:
            for page in pages:
                remove(results / page)


def drop_broken_receipts(plan: Plan) -> None:
    """A job's receipt stands for its tissues' files, so it goes if one of them has."""
    results = Path(plan.results)
    expected = [
        (layout.NUCLEI_DONE, layout.MEASURED, ".npz"),
        (layout.NUCLEI_DONE, layout.STAMPS, ".measure"),
        *([(layout.NUCLEI_DONE, layout.SEGMENTED, ".npz")] if plan.images else []),
        *((layout.REPORTS_DONE, layout.PAGES, suffix) for suffix in (".html", ".json")),
    ]
    for place, shares in plan.shares.items():
        for receipt, pattern, suffix in expected:
            folder = results / pattern.format(place=place)
            present = set(os.listdir(folder)) if folder.is_dir() else set()
            for part, share in shares.items():
                if any(key + suffix not in present for key in share.keys):
                    remove(results / receipt.format(place=place, part=part))


def clear_stale(plan: Plan) -> None:
    results = Path(plan.results)
    show_lines("Note", filter(None, [take_over(results, list(plan.shares))]))

    def jobs(step: str, place: str) -> list[str]:
        return [layout.job(step, place, part) for part in plan.shares[place]]

    model_time = _newest(results, [layout.MODEL])
    if plan.trains:
        evaluation = [*map(layout.job, ("survey", "cohort", "split", "score")), *jobs("nuclei", "")]
        model_time = _newest(results, [*evaluation, layout.job("fit")])
        _remove_older(results, list(_EVALUATION), _newest(results, evaluation))
        _remove_older(results, [layout.MODEL, layout.COEFFICIENTS], model_time)
    for place, shares in plan.shares.items():
        own = [*jobs("nuclei", place), *jobs("report", place), layout.job("index", place)]
        summaries = [name.format(place=place) for name in _SUMMARIES]
        _remove_older(results, summaries, max(model_time, _newest(results, own)))
        for part in shares:
            _remove_stale_pages(results, place, part, model_time)
        for prefix in (place, *(f"{place}{folder}/**/" for folder in layout.OWN_FOLDERS)):
            for partial in results.glob(f"{prefix}.*.????????{PARTIAL_SUFFIX}"):
                remove(partial)
