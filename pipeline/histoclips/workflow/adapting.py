"""The request of `adapt`: a batch with labels, checked before any of it is measured."""

import os
from contextlib import suppress
from pathlib import Path

from histoclips.cohort.config import Encoder
from histoclips.cohort.groups import settle_groups
from histoclips.cohort.tissues import Tissue
from histoclips.errors import InputError, listing
from histoclips.evaluation.adaptation import evaluation_for, patients_by_label
from histoclips.evaluation.splits import Member, make_splits
from histoclips.model.file import load_model
from histoclips.model.frozen import FrozenModel
from histoclips.workflow.request import Request, classify_request

_FEWEST_PATIENTS = 3  # of a label: to train on, to calibrate with and to test


def work_folder(out: Path) -> Path:
    return out.with_name(f"{out.stem}-adaptation")


def earlier_adaptation(parent: FrozenModel, tissues: list[Tissue], out: Path) -> FrozenModel | None:
    """What lies at `out`, if this run continues it with the same tissues. Anything else stays."""
    if not os.path.lexists(out):
        return None
    with suppress(InputError):
        earlier = load_model(out)
        again = sum(map(earlier.training.knows_name, tissues))
        same_parent = earlier.parent is not None and earlier.parent.id == parent.id
        if same_parent and 2 * again > sum(earlier.training.counts) and not out.is_symlink():
            return earlier
    raise InputError(f"{out}: exists, and would be overwritten. Give the new model a new name.")


def refuse_too_few(members: list[Member], classes: list[str], sheet: Path) -> None:
    counts = patients_by_label(members, classes)
    if short := [f"{n} '{label}'" for label, n in counts.items() if n < _FEWEST_PATIENTS]:
        raise InputError(
            f"{sheet}: has only {', '.join(short)} patients with usable tissues. Adapting needs "
            f"{_FEWEST_PATIENTS} of every label of the model, and about 15 to make calls. Give "
            "more, in a sheet with a 'label' column."
        )


def adapt_request(model: Path, sheet: Path, out: Path, group_by: str, encoder: Encoder) -> Request:
    """Its one batch holds only the tissues that have a label of the model."""
    if out.suffix != ".npz":
        raise InputError(f"{out}: name the new model's file, ending in .npz.")
    folder = work_folder(out.absolute())
    request = classify_request(model, sheet, folder, strict=False, prevalence=None, encoder=encoder)
    (cohort,) = request.batches.values()
    assert request.model is not None
    earlier_adaptation(request.model, cohort.tissues, out)
    if others := [tissue.name for tissue in cohort.tissues if tissue.label not in request.classes]:
        cohort.notices.append(
            f"Left out, since they have no label of the model: {listing(others)}."
        )
        cohort.tissues[:] = [tissue for tissue in cohort.tissues if tissue.label in request.classes]
    if cohort.tissues:
        group_by, request.groups = settle_groups(cohort, group_by)
    pairs = zip(cohort.tissues, request.groups, strict=True)
    members = [Member(tissue.name, tissue.label, group) for tissue, group in pairs]
    refuse_too_few(members, list(request.classes), sheet)
    config = request.config
    config.evaluation = evaluation_for(members, group_by, config.calls.error_level)
    make_splits(members, config.evaluation, config.seed)
    return request
