"""Making a model for another laboratory, once its labelled tissues are measured."""

from dataclasses import asdict, fields, replace
from pathlib import Path

import numpy as np

from histoclips import layout
from histoclips.cohort.tissues import Tissue
from histoclips.decision import columns
from histoclips.errors import InputError, listing
from histoclips.evaluation import adaptation
from histoclips.evaluation.confounding import duplicate_warnings
from histoclips.evaluation.splits import Member
from histoclips.features.measured import Measured
from histoclips.files import write_bytes, write_csv
from histoclips.fitting.dataset import Dataset
from histoclips.fitting.on_disk import StoredMeasured
from histoclips.model.file import identifier_of, save_part
from histoclips.model.frozen import FrozenModel, Parent, current_versions
from histoclips.report.adaptation_words import adaptation_words
from histoclips.steps.store import NucleiStore
from histoclips.workflow.adapting import earlier_adaptation, refuse_too_few
from histoclips.workflow.recipes import Recipes
from histoclips.workflow.request import Request

_OTHER_MAGNIFICATION = 1.4  # the median of a cohort; disease alone does not move it so far

Local = list[tuple[Tissue, Measured]]


def local_dataset(request: Request) -> tuple[Local, Dataset]:
    """All its measured tissues, and those of them that the model can read."""
    assert request.model is not None
    store = NucleiStore(request.config.results, request.model.scale)
    planned = Recipes(request).tissues[""]
    tissues = [
        (each.tissue, store.load(each.measured, each.encoded, each.tissue.missing, StoredMeasured))
        for each in planned
    ]
    pairs = zip(tissues, request.groups, strict=True)
    members = [(Member(t.name, t.label, group), own) for (t, own), group in pairs]
    return tissues, Dataset.for_caller(request.config, members, request.model.caller)


def _overlap_warnings(model: FrozenModel, tissues: Local) -> list[str]:
    """A name may recur by chance, and an image cannot."""
    seen = {t.name: {f.code for f in model.training.overlap_flags(t, own)} for t, own in tissues}
    if again := [name for name, codes in seen.items() if "image_in_training" in codes]:
        raise InputError(
            f"The model has already learned from {listing(again)}, so its scores for them cannot "
            "calibrate it. Leave them out"
            + (", or adapt the original model with all local tissues." if model.parent else ".")
        )
    patients = [name for name, codes in seen.items() if "patient_in_training" in codes]
    warning = (
        f"The patients of {listing(patients)} are named as training patients were. If they are "
        "the same people, leave them out, or the figures are too good."
    )
    return [warning] * bool(patients)


def _scale_warnings(model: FrozenModel, local: Dataset) -> list[str]:
    ratios = [
        r for own in local.measured.values() if (r := model.caller.quality.magnification(own))
    ]
    if not ratios or 1 / _OTHER_MAGNIFICATION < np.median(ratios) < _OTHER_MAGNIFICATION:
        return []
    stated = "Check the pixel size, or resize" if model.caller.origin.pixel_sizes else "Resize"
    return [
        f"The nuclei look {np.median(ratios):.1f} times as wide as in training, and are outlined "
        f"at the training scale all the same. {stated} the images, and adapt again."
    ]


def _input_warnings(tissues: Local, local: Dataset) -> list[str]:
    warnings = [f"{t.name}: {cause}" for t, own in tissues for cause in own.skipped.values()]
    warnings += duplicate_warnings({tissue.name: own.digests for tissue, own in tissues})
    if local.unusable:
        warnings.append(f"Left out, since the model cannot read them: {listing(local.unusable)}.")
    if failed := [tissue.name for tissue, own in tissues if own.failures]:
        warnings.append(
            f"Segmentation seems to have failed in {listing(failed)}. Look at their outlines, and "
            "leave them out if so."
        )
    return warnings


def _keep_earlier(earlier: FrozenModel | None, model: FrozenModel, out: Path) -> str:
    """Reports may have been issued with it. Returns what to tell the user."""
    if earlier is None or earlier.id == identifier_of(model):
        return ""
    if not (copy := out.with_name(f"{out.stem}-{earlier.id}.npz")).exists():
        write_bytes(copy, out.read_bytes())
    return f"\nIt replaces the earlier adaptation {earlier.id}, which is kept as {copy}."


def adapt(request: Request, out: Path) -> str:
    """Writes the new model and its held-out figures, and returns what to tell the user."""
    parent, config, classes = request.model, request.config, list(request.classes)
    assert parent is not None
    (cohort,) = request.batches.values()
    tissues, local = local_dataset(request)
    refuse_too_few(list(local.members.values()), classes, cohort.origin)
    warnings = _overlap_warnings(parent, tissues)
    warnings += _scale_warnings(parent, local) + _input_warnings(tissues, local)

    rows = adaptation.held_out_rows(parent.caller, local)
    adaptation.refuse_reversed_labels(rows, classes, cohort.origin)
    stages, by_label = (
        adaptation.stage_figures(rows, local),
        adaptation.label_figures(rows, classes),
    )
    used = [(tissue, own) for tissue, own in tissues if tissue.name in local.members]
    patients = len({member.group for member in local.members.values()})
    model = FrozenModel(
        caller=adaptation.adapted_caller(parent.caller, local, list(local.members)),
        settings=config.settings(),
        scale=parent.scale,
        training=parent.training.continued(used, classes, config.evaluation.group_by, patients),
        performance=stages["after"] | {"left_out": len(local.unusable)},
        versions=current_versions(parent.scale),
        encoder=parent.encoder,
        parent=Parent(parent.id, sum(parent.training.counts), stages["before"], parent.parent),
        card=parent.card.for_adapted(out.stem),
    )
    kept = _keep_earlier(earlier_adaptation(parent, cohort.tissues, out), model, out)
    model = replace(model, id=save_part(out, model))

    names = [each.name for each in fields(adaptation.LabelFigures)]
    write_csv(config.results / layout.ADAPTATION, names, map(asdict, by_label))
    write_csv(
        config.results / layout.ADAPTATION_HELD_OUT,
        [*columns.HELD_OUT, "candidates", *columns.probability_columns(classes)],
        (row | {"candidates": ";".join(row["candidates"])} for row in rows),
    )
    wanted = adaptation.patients_wanted(model.caller, local)
    words = adaptation_words(model, by_label, wanted, warnings)
    return f"{words}{kept}\nFigures: {config.results / layout.ADAPTATION}\nModel: {out}"
