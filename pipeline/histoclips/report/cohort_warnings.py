"""What a reader of a cohort's or a batch's figures must know first."""

from collections import Counter
from pathlib import Path

from histoclips.classifiers.calibration import sets_needed
from histoclips.cohort.config import Config
from histoclips.cohort.paths import OUTLINE_SUFFIXES, kind_of
from histoclips.decision.patients import NOT_EVALUABLE
from histoclips.errors import listing
from histoclips.evaluation import confounding
from histoclips.model.frozen import FrozenModel
from histoclips.report.results import TissueResult

Tissues = list[TissueResult]
_MISMATCHES = ("other_encoder", "other_position_unit", "missing_columns")
_FAILED_SHARE = 0.05  # of the tissues; fewer are left to their own flags


def group_of(tissue: TissueResult, model: FrozenModel) -> str:
    columns = tissue.columns
    return columns.get(model.training.group_by) or columns.get("patient") or tissue.tissue


def failed_tissues(tissues: Tissues) -> Tissues:
    """Those whose images were read, and gave no nuclei or doubtful ones."""
    return [t for t in tissues if t.failures or (t.call == NOT_EVALUABLE and t.kinds)]


def segmentation_failure(tissues: Tissues) -> str | None:
    failed = failed_tissues(tissues)
    if len(failed) <= _FAILED_SHARE * len(tissues):
        return None
    example = next((t.failures[0] for t in failed if t.failures), "no nuclei were found")
    return (
        f"Segmentation seems to have failed in {len(failed)} of {len(tissues)} tissues "
        f"({listing((t.tissue for t in failed), 4)}): for one, {example}. Do not rely on these "
        "figures. Look at the outlines, and check the scale and segmentation.illumination."
    )


def _traits(tissue: TissueResult) -> dict[str, str]:
    size = next(iter(tissue.pixel_sizes), None)
    values = (
        tissue.n_nuclei,
        f"{size:.3g}" if size else "unknown",
        tissue.methods,
        tissue.kinds,
    )
    return tissue.columns | dict(zip(confounding.MEASURED_TRAITS, map(str, values), strict=True))


def _measured_parts(tissue: TissueResult) -> list[str]:
    """Its images' digests. Different regions of one slide are no copies, and differ in nuclei."""
    if not any(kind_of(Path(file["name"])) in OUTLINE_SUFFIXES for file in tissue.files):
        return tissue.digests
    return [f"{digest} {tissue.n_found}" for digest in dict.fromkeys(tissue.digests)]


def _level_warnings(tissues: Tissues, level: float) -> list[str]:
    warnings = []
    if unsupported := sum(not tissue.level_supported for tissue in tissues):
        warnings.append(
            f"The training cohort is too small to support error level {level:g} for {unsupported} "
            f"of these tissues. A call needs about {sets_needed(level)} training groups (patients) "
            "of each class, besides any that are held out. Add some, or raise calls.error_level."
        )
    rare: dict[str, float] = {}
    for tissue in tissues:
        rare |= {label: max(own, rare.get(label, 0)) for label, own in tissue.rare_levels.items()}
    if rare:
        shares = " and ".join(f"{own:.0%} of {label}" for label, own in rare.items())
        warnings.append(
            f"There are too few training patients with {listing(rare)} for error level {level:g}. "
            f"Expect the true label to be ruled out in up to {shares} tissues."
        )
    return warnings


def _mismatch_warnings(tissues: Tissues) -> list[str]:
    """One cause often costs a whole batch, and nobody should have to open a page to learn it."""
    causes = Counter(f.message for t in tissues for f in t.flags if f.code in _MISMATCHES)
    return [f"For {count} of these tissues: {cause}" for cause, count in causes.most_common(3)]


def cohort_warnings(tissues: Tissues, model: FrozenModel, config: Config) -> list[str]:
    labelled = [t for t in tissues if t.label in model.caller.classes and t.n_nuclei]
    warnings = confounding.duplicate_warnings({t.tissue: _measured_parts(t) for t in tissues})
    warnings += confounding.confounding_warnings(
        [_traits(tissue) for tissue in labelled],
        [tissue.label for tissue in labelled],
        [group_of(tissue, model) for tissue in labelled],
        trained=all(tissue.batch is None for tissue in tissues),
    )
    warnings += _mismatch_warnings(tissues) + _level_warnings(tissues, config.calls.error_level)
    if config.evaluation.protocol == "paper":
        warnings.append(
            "The paper's protocol tests on nuclei of the tissues that it trained on. Its figures "
            "say little about new patients; 'protocol: patient' does."
        )
    return warnings
