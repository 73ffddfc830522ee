"""Classify a share of the tissues, and write their reports."""

from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from histoclips.calling.caller import Caller
from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Source, Tissue
from histoclips.features.measured import Measured
from histoclips.files import read_json, to_json, write_text
from histoclips.model.file import load_model, load_part
from histoclips.model.frozen import FrozenModel
from histoclips.nuclei.outline_files import write_outlines
from histoclips.nuclei.segmented import Segmented
from histoclips.report.case import Case
from histoclips.report.index_data import brief
from histoclips.report.nucleus_table import nucleus_table
from histoclips.report.tissue_data import tissue_data
from histoclips.report.tissue_page import small_pictures, tissue_page
from histoclips.steps.stamps import digest, make_once, report_request


@dataclass(frozen=True)
class _Judge:
    """Who scores a tissue, and which of its nuclei if not all."""

    caller: Caller
    id: str
    chosen: list[int] | None = None


def _held_out(splits: Path, fold_models: list[Path]) -> dict[str, tuple[Path, list[int] | None]]:
    """By tissue: the first repeat's model that did not see it, and the nuclei that it scored."""
    files = {file.stem: file for folder in fold_models for file in folder.glob("*.npz")}
    return {
        name: (files[f"fold{split['fold']}"], chosen)
        for split in read_json(splits)
        if split["repeat"] == 1
        for name, chosen in split["roles"]["test"].items()
    }


def _write(
    job: dict[str, Any],
    entry: dict[str, Any],
    model: FrozenModel,
    judge: _Judge,
    folders: dict[str, Path],
) -> None:
    sources, key = [Source.from_json(source) for source in entry["sources"]], entry["key"]
    tissue = Tissue(entry["name"], entry["label"], entry["columns"], sources)
    measured = Measured.load(folders["measured"] / f"{key}.npz")
    segmented = Segmented.load(folders["segmented"] / f"{key}.npz") if model.scale else None
    config, batch = Config.from_settings(model.settings), job["batch"]
    config.calls.prevalence = (
        None if batch is None else job["prevalence"] or config.calls.prevalence
    )
    assessment = judge.caller.assess(measured, config.calls, judge.chosen)
    if batch is not None:
        assessment.flags.extend(model.training.overlap_flags(tissue, measured))
    case = Case(tissue, measured, segmented, assessment, judge.caller, model, config, batch)
    data = tissue_data(case)
    write_text(folders["pages"] / f"{key}.html", tissue_page(case, data))
    write_text(folders["pages"] / f"{key}.json", to_json(data | small_pictures(segmented)))
    if segmented:
        table = nucleus_table(measured, judge.caller.space, data.get("nuclei"))
        write_outlines(folders["outlines"] / key, segmented, table)


def run(
    job: dict[str, Any],
    model: Path,
    splits: Path | None,
    fold_models: list[Path],
    segmented: Path,
    measured: Path,
    stamps: Path,
    pages: Path,
    outlines: Path,
    done: Path,
) -> None:
    frozen, load_fold = load_model(model), cache(load_part)
    held_out = _held_out(splits, fold_models) if splits else {}
    folders = {"segmented": segmented, "measured": measured, "pages": pages, "outlines": outlines}
    briefs = []
    for entry in job["tissues"]:
        key, judge = entry["key"], _Judge(frozen.caller, frozen.id)
        if entry["name"] in held_out:
            file, chosen = held_out[entry["name"]]
            judge = _Judge(*load_fold(file), chosen)
        nuclei_from = (stamps / f"{key}.measure").read_text()
        scored_from = digest(nuclei_from, frozen.id, judge.id, judge.chosen)
        made_from = report_request(job, entry) + scored_from
        outputs = [pages / f"{key}.html", pages / f"{key}.json"]
        make_once(
            stamps / f"{key}.report",
            made_from,
            outputs,
            partial(_write, job, entry, frozen, judge, folders),
        )
        briefs.append(brief(read_json(outputs[1])))
    write_text(done, to_json(briefs))
