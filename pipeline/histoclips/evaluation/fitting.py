"""Fitting the procedure that makes the calls, with everything that it judges a tissue against."""

import numpy as np

from histoclips.arrays import evenly
from histoclips.calling.caller import Caller
from histoclips.calling.origin import Origin
from histoclips.calling.quality import QualityReference
from histoclips.calling.regions import RegionReference, region_rows
from histoclips.calling.typical import Themes, TypicalTissue
from histoclips.classifiers.calibrated import CalibratedCLIPS
from histoclips.classifiers.clips import CLIPS
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.pairs import pair_scores
from histoclips.classifiers.sets import Sets
from histoclips.cohort.tissues import fold
from histoclips.evaluation.dataset import Projection, Selection
from histoclips.evaluation.on_disk import StoredSets

_REFERENCE_TISSUES = 100  # of each class, for the ranges that reports and the focal flag use


def fit_caller(projection: Projection, training: Selection, guard: Guard) -> Caller:
    """`training` has been through the guard."""
    data, config = projection.dataset, projection.dataset.config
    clips = CLIPS(**config.clips.model_dump(), cv=3, random_state=config.seed)
    fitted = CalibratedCLIPS(config.classifier, clips=clips, random_state=config.seed, guard=False)
    fitted.fit(training.sets, training.codes, groups=training.groups)

    by_class = (np.flatnonzero(training.codes == code) for code in range(len(data.classes)))
    sample = np.concatenate([own[evenly(len(own), _REFERENCE_TISSUES)] for own in by_class])
    plain, log_odds, codes, sizes = [], [], [], []
    for k in sample.tolist():
        nuclei = training.readers[k]()
        plain.append(StoredSets.moments_of(nuclei.plain))
        tissue = training.tissues[k]
        regions = region_rows(nuclei.places(tissue), tissue.sampled_share)
        if regions and (rules := fitted.fold_rules_.get(fitted.folds_[k])):
            log_odds.append(pair_scores(rules, Sets([nuclei.vectors[rows] for rows in regions])))
            codes.append(training.codes[k])
            sizes.extend([len(rows) for rows in regions])
    reference, themes = training.take(sample), Themes.of(projection.space.features)
    positive = (label for label in data.classes if fold(label) == fold(config.positive_label or ""))
    return Caller(
        data.classes,
        next(positive, None),
        projection.space,
        guard,
        fitted.rules_,
        fitted.shares_,
        fitted.calibration_,
        Origin.of(training.tissues),
        QualityReference.fit(training.tissues, training.sets, training.codes),
        TypicalTissue.fit(
            fitted.rules_, reference.sets, StoredSets.joined(plain), reference.codes, themes
        ),
        RegionReference.fit(log_odds, np.array(codes), sizes, len(data.classes)) if codes else None,
    )
