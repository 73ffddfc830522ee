"""Gather the held-out predictions into tables and figures."""

from collections import defaultdict
from pathlib import Path

import pandas as pd

from histoclips.cohort.severity import labels_in_order
from histoclips.evaluation import metrics
from histoclips.evaluation.evaluated import Evaluated
from histoclips.evaluation.learning_curve import learning_curve
from histoclips.evaluation.merging import merging_advice
from histoclips.evaluation.subgroups import EvaluatedTissue
from histoclips.files import read_json, write_bytes, write_csv, write_json
from histoclips.fitting.on_disk import StoredMeasured
from histoclips.report.figures import rendered
from histoclips.steps.jobs import TrainingJob
from histoclips.steps.store import NucleiStore
from histoclips.steps.training import load_cohort, load_dataset, load_splits
from histoclips.steps.workspace import Workspace
from histoclips.study.evaluation_folder import write_evaluation, write_figure


def _write_paper_figure(
    job: TrainingJob, cohort: Path, store: NucleiStore, splits: Path, picture: Path
) -> None:
    from histoclips.paper.components import paper_figure

    dataset, split = load_dataset(job, cohort, store), load_splits(splits)[0]
    projection = dataset.project(list(dataset.members))
    everything = projection.select(dict.fromkeys(dataset.members))
    training, test = (projection.select(split.roles[role]).sets for role in ("training", "test"))
    one_unit, synthetic = not any(dataset.parts.values()), dataset.config.synthetic
    figure, points = paper_figure(
        everything.sets, training, test, everything.codes, dataset.classes, one_unit, synthetic
    )
    write_bytes(picture, rendered(figure, "png"))
    write_figure(picture.parent, picture.stem, figure, points, synthetic)


def _tissues(job: TrainingJob, cohort: Path, store: NucleiStore) -> list[EvaluatedTissue]:
    return [
        EvaluatedTissue(
            *(t.name, t.label, t.group, t.patient),
            nuclei=StoredMeasured(store.measured(t.measured)).found,
            columns=job.subgroups.get(t.name, {}),
        )
        for t in load_cohort(cohort)
    ]


def run(
    job: TrainingJob,
    workspace: Workspace,
    cohort: Path,
    scale: Path | None,
    splits: Path,
    parts: list[Path],
    summary: Path,
    confounders: Path,
    performance: Path,
    paper_table: Path | None,
    paper_figure: Path | None,
) -> None:
    contents, classes = [read_json(part) for part in parts], job.classes
    by_confounder: dict[str | None, list[metrics.Figures]] = defaultdict(list)
    for content in contents:
        by_confounder[content["held_out"]] += content["rows"]
    store = NucleiStore.open(workspace.results, scale)
    evaluated = Evaluated(by_confounder[None], _tissues(job, cohort, store), classes, job.config)
    learning = [row for content in contents for row in content["learning"]]
    figures = evaluated.figures()
    final = pd.DataFrame([row for row in evaluated.rows if row["method"] == "final"])
    order, level = labels_in_order(job.config, classes), job.config.calls.error_level
    figures |= {
        "label_advice": merging_advice(final, classes, order, level),
        "confounders": [
            {"held_out": other.column}
            | metrics.summarise(pd.DataFrame(own), other.groups, classes)[0]
            for other in job.regroupings
            if (own := by_confounder[other.column])
        ],
        "by_size": metrics.accuracy_by_size([hit for each in contents for hit in each["by_size"]]),
        "learning_curve": learning_curve(learning, evaluated.groups, classes),
    }
    if paper_table and paper_figure:
        wrong = figures["paper_table"] = metrics.misclassified_sets(pd.DataFrame(evaluated.rows))
        write_csv(paper_table, list(wrong[0]), wrong)
        _write_paper_figure(job, cohort, store, splits, paper_figure)
    write_evaluation(summary.parent, evaluated, figures)
    write_csv(confounders, ("held_out", *metrics.COLUMNS), figures["confounders"])
    write_json(performance, figures)
