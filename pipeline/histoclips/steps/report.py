"""Classify one tissue and write its report."""

from typing import Any

from histoclips import layout
from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Tissue
from histoclips.evaluation.caller import Caller
from histoclips.evaluation.splits import Split
from histoclips.features.measured import Measured
from histoclips.files import read_json, to_json, write_text
from histoclips.imaging.segmented import Segmented
from histoclips.model.file import load_model, load_part
from histoclips.report.html import environment
from histoclips.report.tissue import tissue_page
from histoclips.report.tissue_data import tissue_data


def warm() -> None:
    for name in environment().list_templates():
        environment().get_template(name)


def _held_out(name: str, parts: list[str]) -> tuple[Caller, list[int] | None] | None:
    """The first repeat's caller that did not see this tissue, and the nuclei that it scored."""
    for part, fields in zip(parts, read_json(layout.at(layout.SPLITS)), strict=False):
        if name in (test := Split(**fields).roles["test"]):
            return load_part(layout.at(layout.PART_CALLER, key=part))[0], test[name]
    return None


def run(job: dict[str, Any]) -> None:
    model, where = load_model(layout.MODEL), job["where"]
    tissue, measured = Tissue(**job["tissue"]), Measured.load(layout.at(layout.MEASURED, **where))
    config = Config.from_settings(model.settings)
    training = "held_out_by" in job
    config.calls.prevalence = None if training else job["prevalence"] or config.calls.prevalence
    held_out = _held_out(tissue.name, job["held_out_by"]) if training else None
    caller, rows = held_out or (model.caller, None)

    vectors = None if rows is None else caller.space.vectors(measured)[rows]
    assessment = caller.assess(measured, config.calls, vectors)
    if not training:
        assessment.flags.extend(model.training.overlap_flags(tissue, measured))
    data = tissue_data(tissue, measured, assessment, rows, caller, model, config, job.get("batch"))
    segmented = Segmented.load(layout.at(layout.SEGMENTED, **where)) if model.scale else None
    write_text(layout.at(layout.REPORT, **where), tissue_page(data, segmented, caller))
    write_text(layout.at(layout.REPORT_DATA, **where), to_json(data))
