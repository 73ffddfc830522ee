"""Classify a share of the tissues, and write their reports."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from histoclips.calling.caller import Caller
from histoclips.cohort.config import Config
from histoclips.files import read_json, to_json, write_text
from histoclips.model.file import load_model, load_part
from histoclips.model.frozen import FrozenModel
from histoclips.nuclei.outline_files import write_outlines
from histoclips.nuclei.segmented import Segmented
from histoclips.report.annotations import write_annotations
from histoclips.report.case import Case
from histoclips.report.extent import Extent
from histoclips.report.nucleus_table import nucleus_table
from histoclips.report.stored_result import StoredResult
from histoclips.report.tissue_data import tissue_result
from histoclips.report.tissue_page import tissue_page
from histoclips.steps.jobs import PlannedTissue, Reporting, ReportJob
from histoclips.steps.store import NucleiStore
from histoclips.steps.workspace import Workspace


@dataclass(frozen=True)
class _Judge:
    """Who scores a tissue, and which of its nuclei if not all."""

    caller: Caller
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


@dataclass(frozen=True)
class _Writer:
    settings: Reporting
    workspace: Workspace
    model: FrozenModel
    store: NucleiStore

    def _case(self, planned: PlannedTissue, judge: _Judge) -> Case:
        tissue, model, batch = planned.tissue, self.model, self.settings.batch
        measured = self.store.load(planned.measured, planned.encoded, tissue.missing)
        segmented = Segmented.load(self.store.segmented(planned.segmented)) if model.scale else None
        config = Config.from_settings(model.settings)
        prevalence = self.settings.prevalence or config.calls.prevalence
        config.calls.prevalence = None if batch is None else prevalence
        assessment = judge.caller.assess(measured, config.calls, judge.chosen)
        if batch is not None:
            assessment.flags.extend(model.training.overlap_flags(tissue, measured))
        return Case(tissue, measured, segmented, assessment, judge.caller, model, config, batch)

    def write(self, planned: PlannedTissue, judge: _Judge) -> None:
        case = self._case(planned, judge)
        extent = Extent(case)
        result = tissue_result(extent)
        html = tissue_page(extent, result)
        if case.segmented:
            planned.confirm_inputs()  # the page's close views are read from the images
        self.workspace.confirm_run()
        files = planned.page_files(self.settings.place)
        stored, page, figures, outlines, annotations = (
            self.workspace.results / file for file in files
        )
        write_text(page, html)
        write_text(figures, to_json(result.figures()))
        scores = result.evidence.nuclei if result.evidence else None
        if case.segmented:
            table = nucleus_table(case.measured, judge.caller.space, scores)
            write_outlines(outlines, case.segmented, table)
            write_annotations(annotations, result, case.segmented.pictures)
        names = map(self.store.file_name, (planned.segmented, planned.measured))
        StoredResult(result, *names).save(stored)
        self.workspace.records.write(planned.page, files)


def run(
    job: ReportJob, workspace: Workspace, model: Path, splits: Path | None, fold_models: list[Path]
) -> None:
    frozen, load_fold = load_model(model), cache(load_part)
    held_out = _held_out(splits, fold_models) if splits else {}
    writer = _Writer(job.settings, workspace, frozen, NucleiStore(workspace.results, frozen.scale))
    for planned in job.tissues:
        if workspace.records.stands(planned.page):  # an earlier attempt got this far
            continue
        judge = _Judge(frozen.caller)
        if planned.tissue.name in held_out:
            file, chosen = held_out[planned.tissue.name]
            judge = _Judge(load_fold(file)[0], chosen)
        writer.write(planned, judge)
        print(f"reported {planned.tissue.key}")
