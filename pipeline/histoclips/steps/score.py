"""Gather the held-out predictions into tables and curves."""

from collections import defaultdict
from pathlib import Path

import pandas as pd

from histoclips.calling import columns
from histoclips.calling.assessment import NOT_EVALUABLE
from histoclips.calling.patients import Severity, TissueCall
from histoclips.cohort.severity import labels_in_order, worst_label
from histoclips.evaluation import metrics
from histoclips.evaluation.by_patient import patient_figures
from histoclips.files import read_json, write_bytes, write_csv, write_json
from histoclips.steps.jobs import TrainingJob
from histoclips.steps.store import NucleiStore
from histoclips.steps.training import load_cohort, load_dataset, load_splits
from histoclips.steps.workspace import Workspace


def _paper_figure(job: TrainingJob, cohort: Path, store: NucleiStore, splits: Path) -> bytes:
    from histoclips.paper.components import paper_figure
    from histoclips.report.figures import rendered

    dataset, split = load_dataset(job, cohort, store), load_splits(splits)[0]
    projection = dataset.project(list(dataset.members))
    everything = projection.select(dict.fromkeys(dataset.members))
    training, test = (projection.select(split.roles[role]).sets for role in ("training", "test"))
    one_unit, synthetic = not any(dataset.parts.values()), dataset.config.synthetic
    figure = paper_figure(
        everything.sets, training, test, everything.codes, dataset.classes, one_unit, synthetic
    )
    return rendered(figure, "png")


def run(
    job: TrainingJob,
    workspace: Workspace,
    cohort: Path,
    scale: Path | None,
    splits: Path,
    parts: list[Path],
    predictions: Path,
    summary: Path,
    by_class: Path,
    by_patient: Path,
    confounders: Path,
    performance: Path,
    paper_table: Path | None,
    paper_figure: Path | None,
) -> None:
    contents, classes = [read_json(part) for part in parts], job.classes
    held_out: dict[str | None, list[metrics.Figures]] = defaultdict(
        list
    )  # by confounded column, if any
    for content in contents:
        held_out[content["held_out"]] += content["rows"]
    rows = held_out[None]
    table = pd.DataFrame(rows)
    final = table[table["method"] == "final"]
    tissues = load_cohort(cohort)
    groups = {tissue.name: tissue.group for tissue in tissues}
    unscored = [TissueCall(t.name, t.patient, t.label, NOT_EVALUABLE) for t in tissues]
    order, worst = labels_in_order(job.config, classes), worst_label(job.config, classes)
    patients = patient_figures(final, unscored, groups, Severity(classes, order, worst))
    figures: metrics.Figures = metrics.curves(final, classes) | {
        "summary": metrics.summarise(table, groups, classes),
        "by_class": metrics.by_class(final, groups, classes),
        "by_patient": patients,
        "confounders": [
            {"held_out": other.column}
            | metrics.summarise(pd.DataFrame(own), other.groups, classes)[0]
            for other in job.regroupings
            if (own := held_out[other.column])
        ],
        "by_size": metrics.accuracy_by_size([hit for each in contents for hit in each["by_size"]]),
        "scored": final["tissue"].nunique(),
        "left_out": len(groups) - final["tissue"].nunique(),
    }
    if paper_table and paper_figure:
        wrong = figures["paper_table"] = metrics.misclassified_sets(table)
        write_csv(paper_table, list(wrong[0]), wrong)
        store = NucleiStore.open(workspace.results, scale)
        write_bytes(paper_figure, _paper_figure(job, cohort, store, splits))
    written = (row | {"candidates": ";".join(row["candidates"] or [])} for row in rows)
    write_csv(
        predictions,
        [*columns.HELD_OUT, "candidates", *columns.probability_columns(classes), "log_odds"],
        written,
    )
    write_csv(summary, metrics.COLUMNS, figures["summary"])
    write_csv(by_class, metrics.CLASS_COLUMNS, figures["by_class"])
    write_csv(by_patient, metrics.PATIENT_COLUMNS, [patients] if patients else [])
    write_csv(confounders, ("held_out", *metrics.COLUMNS), figures["confounders"])
    write_json(performance, figures)
