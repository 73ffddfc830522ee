"""Fitting the procedure that makes the calls, with everything that it judges a tissue against."""

import numpy as np

from histoclips.arrays import evenly
from histoclips.calling.caller import Caller
from histoclips.calling.coverage import least_sharpness
from histoclips.calling.origin import Origin
from histoclips.calling.quality import QualityReference
from histoclips.calling.regions import RegionReference, region_rows
from histoclips.calling.typical import Themes, TypicalTissue
from histoclips.classifiers.calibrated import CalibratedCLIPS
from histoclips.classifiers.clips import CLIPS
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.pairs import pair_scores
from histoclips.classifiers.sets import Sets
from histoclips.cohort.severity import labels_in_order, severity_order, worst_label
from histoclips.evaluation.dataset import Projection, Selection
from histoclips.evaluation.on_disk import StoredSets
from histoclips.evaluation.search_fitting import FittedSearch
from histoclips.features.measured import PLACES
from histoclips.features.named import NamedFeatures
from histoclips.features.representations import WIDE_TABLE
from histoclips.features.space import JoinedSpace

_REFERENCE_TISSUES = 100  # of each class, for the ranges that reports and the flags use


def _search(
    projection: Projection,
    training: Selection,
    guard: Guard,
    folds: np.ndarray,
    sharp: float | None,
) -> FittedSearch | None:
    """None for labels without an order, for crops, and under the paper's protocol."""
    data, config, tissues = projection.dataset, projection.dataset.config, training.tissues
    order = severity_order(config, data.classes)
    placed = all(tissue.has(PLACES) for tissue in tissues)
    if order is None or not placed or config.evaluation.protocol == "paper" or (folds < 0).all():
        return None
    space = projection.space
    if any(part.learned for part in space.parts.values()):
        # What is learned is known only for a slide's sample, and differs from fold to fold.
        named = {name: part for name, part in space.parts.items() if not part.learned}
        space = JoinedSpace(named | {NamedFeatures.name: NamedFeatures.fit(tissues, config)})
        if len(space.names) > WIDE_TABLE:
            return None
        guard = Guard.fit((space.read(tissue)[0] for tissue in tissues), len(tissues))
    labelled = tissues, training.codes, training.groups, folds
    return FittedSearch.of(*labelled, order, space, guard, sharp, config.calls.error_level)


def _regions(
    fitted: CalibratedCLIPS, training: Selection, sample: np.ndarray
) -> RegionReference | None:
    log_odds, codes, sizes = [], [], []
    for k in sample.tolist():
        nuclei, tissue = training.readers[k](), training.tissues[k]
        regions = region_rows(nuclei.places(tissue), tissue.sampled_share)
        if regions and (rules := fitted.fold_rules_.get(fitted.folds_[k])):
            log_odds.append(pair_scores(rules, Sets([nuclei.vectors[rows] for rows in regions])))
            codes.append(training.codes[k])
            sizes.extend([len(rows) for rows in regions])
    classes = len(fitted.classes_)
    return RegionReference.fit(log_odds, np.array(codes), sizes, classes) if codes else None


def fit_caller(projection: Projection, training: Selection, guard: Guard) -> Caller:
    """`training` has been through the guard."""
    data, config = projection.dataset, projection.dataset.config
    clips = CLIPS(**config.clips.model_dump(), cv=3, random_state=config.seed)
    fitted = CalibratedCLIPS(config.classifier, clips=clips, random_state=config.seed, guard=False)
    fitted.fit(training.sets, training.codes, groups=training.groups)

    by_class = (np.flatnonzero(training.codes == code) for code in range(len(data.classes)))
    sample = np.concatenate([own[evenly(len(own), _REFERENCE_TISSUES)] for own in by_class])
    reference, themes = training.take(sample), Themes.of(projection.space.features)
    plain = StoredSets.joined([StoredSets.moments_of(read().plain) for read in reference.readers])
    sharp = least_sharpness(reference.tissues)
    rules, calibration, search = fitted.rules_, fitted.calibration_, None
    if found := _search(projection, training, guard, fitted.folds_, sharp):
        search = found.search
        if config.labels.severity:
            unseen = fitted.folds_ >= 0
            rules, search, calibration = found.joined(rules, calibration, training.groups, unseen)
    return Caller(
        classes=data.classes,
        positive=worst_label(config, data.classes),
        space=projection.space,
        guard=guard,
        rules=rules,
        shares=fitted.shares_,
        calibration=calibration,
        origin=Origin.of(training.tissues),
        quality=QualityReference.fit(training.tissues, training.sets, training.codes),
        typical=TypicalTissue.fit(rules, reference.sets, plain, reference.codes, themes),
        regions=None if search else _regions(fitted, training, sample),
        search=search,
        least_sharpness=sharp,
        order=labels_in_order(config, data.classes),
    )
