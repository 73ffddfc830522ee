"""Removing, at the start of a run, whatever could pass for a current result and is not."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from histoclips import layout
from histoclips.files import PARTIAL_SUFFIX
from histoclips.workflow.plan import Plan

_SUMMARIES = (layout.PREDICTIONS, layout.INDEX, layout.INDEX_DATA)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _remove_departed_tissues(plan: Plan, place: str) -> None:
    for job in Path(layout.job("report", place)).parent.glob("*.json"):
        if job.stem not in plan.tissues[place]:
            for pattern in layout.TISSUE_FILES:
                _remove(layout.at(pattern, place=place, key=job.stem))
            for step in ("segment", "measure", "report"):
                _remove(Path(layout.job(step, place, job.stem)))


def clear_stale(plan: Plan, outputs_to_redo: Iterable[str]) -> None:
    """If the run then fails or is killed, results are missing and not out of date."""
    _remove(Path(layout.FAILURES))
    outputs = set(outputs_to_redo)
    if outputs & {layout.MODEL, layout.SUMMARY}:  # even if this run's target stops there
        outputs |= {pattern.format(place=place) for pattern in _SUMMARIES for place in plan.tissues}
    for output in outputs:
        if not output.startswith("work/"):
            _remove(Path(output))
    for place in plan.tissues:
        _remove_departed_tissues(plan, place)
        leftovers = [f"{place}{folder}/**/" for folder in layout.OWN_FOLDERS] + [place]
        for prefix in leftovers:
            for partial in Path().glob(f"{prefix}.*.????????{PARTIAL_SUFFIX}"):
                _remove(partial)
