"""Fitting the procedure that makes the calls, with everything that it judges a tissue against."""

from dataclasses import replace

import numpy as np

from histoclips.arrays import evenly
from histoclips.checks.coverage import Coverage, least_sharpness
from histoclips.checks.origin import Origin
from histoclips.checks.quality import QualityReference
from histoclips.classifiers.calibrated import CalibratedCLIPS
from histoclips.classifiers.clips import CLIPS
from histoclips.classifiers.guard import Guard
from histoclips.cohort.severity import labels_in_order, severity_order, worst_label
from histoclips.decision.caller import Caller
from histoclips.features.measured import PLACES
from histoclips.features.named import NamedFeatures
from histoclips.features.sources import SOURCES
from histoclips.features.space import JoinedSpace
from histoclips.fitting.dataset import Projection, Selection
from histoclips.fitting.inheritance import inherited_scoring, with_centred_tiles
from histoclips.fitting.on_disk import StoredSets
from histoclips.fitting.rules import Labelled, Rules, Scoring
from histoclips.fitting.search_fitting import FittedSearch
from histoclips.fitting.tile_fitting import TrainingTiles
from histoclips.fitting.window_reader import WindowReader
from histoclips.scoring.regions import RegionReference, region_log_odds, region_rows
from histoclips.scoring.tile_rules import TileReference
from histoclips.scoring.typical import Themes, TypicalTissue
from histoclips.scoring.windows import WINDOW_NUCLEI, WINDOW_TILES

LOCAL = "local"  # among the shares of the methods: what was learned in adapting
_REFERENCE_TISSUES = 100  # of each class, for the ranges that reports and the flags use


def _window_reader(
    projection: Projection,
    training: Selection,
    guard: Guard | None,
    sharp: float | None,
    references: dict[str, TileReference],
) -> WindowReader:
    space, config, tissues = projection.space, projection.dataset.config, training.tissues
    embedded = any(not SOURCES[source].of_images for source in references)
    if not embedded and any(part.learned for part in space.parts.values()):
        # What is learned from pictures is known only for a slide's sample.
        named = {name: part for name, part in space.parts.items() if not part.learned}
        space = JoinedSpace(named | {NamedFeatures.name: NamedFeatures.fit(tissues, config)})
        guard = None
    guard = guard or Guard.fit((space.read(tissue)[0] for tissue in tissues), len(tissues))
    tiles = {name: own for name, own in references.items() if own.share and SOURCES[name].of_images}
    bags = all(tissue.bag is not None for tissue in tissues)
    return WindowReader(space, guard, sharp, tiles, WINDOW_TILES if bags else WINDOW_NUCLEI)


def _search(
    projection: Projection,
    training: Selection,
    tissues: Labelled,
    guard: Guard | None,
    sharp: float | None,
    references: dict[str, TileReference],
    parent: Caller | None,
) -> FittedSearch | None:
    """None for labels without an order, for crops, and under the paper's protocol."""
    config = projection.dataset.config
    order = severity_order(config, projection.dataset.classes)
    placed = all(tissue.has(PLACES) for tissue in training.tissues)
    untested = config.evaluation.protocol == "paper" or (tissues.folds < 0).all()
    if order is None or not placed or untested:
        return None
    reader, inherited = _window_reader(projection, training, guard, sharp, references), None
    known = parent.search if parent else None
    inputs = projection.space.names, list(reader.tiles)
    if known and (known.space.names, list(known.tile_axes)) == inputs:
        tiles = {n: replace(references[n], axes=axes) for n, axes in known.tile_axes.items()}
        reader = WindowReader(projection.space, known.guard, sharp, tiles, known.window)
        inherited = known.rules
    level = config.calls.error_level
    return FittedSearch.of(training.tissues, tissues, order, reader, level, inherited)


def _regions(
    caller: Caller, scoring: Scoring, training: Selection, folds: np.ndarray, sample: np.ndarray
) -> RegionReference | None:
    log_odds, codes, sizes = [], [], []
    for k in sample.tolist():
        nuclei, tissue = training.readers[k](), training.tissues[k]
        regions = region_rows(nuclei.places(tissue), tissue.sampled_share)
        if regions and (rules := scoring.by_fold.get(folds[k])):
            tiles = caller.tiles_of(tissue, Coverage.of(tissue, caller.least_sharpness))
            tiles = replace(tiles, rules=rules.tiles)
            log_odds.append(region_log_odds(rules.blends, tiles, nuclei, tissue, regions))
            codes.append(training.codes[k])
            sizes.extend([len(rows) for rows in regions])
    classes = len(caller.classes)
    return RegionReference.fit(log_odds, np.array(codes), sizes, classes) if codes else None


def _training_tiles(
    training: Selection, sharp: float | None, parent: Caller | None
) -> list[TrainingTiles]:
    columns: dict[str, list[str] | None] = (
        {name: own.columns for name, own in parent.tile_references.items()}
        if parent
        else {
            name: None for name, own in SOURCES.items() if all(map(own.applies, training.tissues))
        }
    )
    labelled = training.tissues, training.codes, sharp
    return [TrainingTiles.read(name, *labelled, own) for name, own in columns.items()]


def fit_caller(
    projection: Projection, training: Selection, guard: Guard | None, parent: Caller | None = None
) -> Caller:
    """`training` has been through the guard. A `parent` is fused with what these tissues teach."""
    data, config = projection.dataset, projection.dataset.config
    clips = CLIPS(**config.clips.model_dump(), cv=3, random_state=config.seed)
    fitted = CalibratedCLIPS(config.classifier, clips=clips, random_state=config.seed, guard=False)
    fitted.fit(training.sets, training.codes, groups=training.groups)
    tissues = Labelled(training.codes, training.groups, fitted.folds_)
    by_fold = {fold: Rules(own, []) for fold, own in fitted.fold_rules_.items()}
    scoring = Scoring(Rules(fitted.rules_, []), by_fold, fitted.calibration_)

    by_class = (np.flatnonzero(training.codes == code) for code in range(len(data.classes)))
    sample = np.concatenate([own[evenly(len(own), _REFERENCE_TISSUES)] for own in by_class])
    reference, themes = training.take(sample), Themes.of(projection.space.features)
    sharp, references, shares = least_sharpness(reference.tissues), {}, fitted.shares_
    # The paper's protocol tests on the training tissues, whose tiles would give them away.
    unseen = config.evaluation.protocol != "paper" and bool(by_fold)
    tiles = _training_tiles(training, sharp, parent) if unseen else []
    for own in tiles:
        scoring, share = scoring.fused(own.scoring(tissues), tissues)
        references[own.source] = own.reference(tissues, share)
    if parent:
        parent = with_centred_tiles(parent, tiles, training.codes)
        inherited = inherited_scoring(parent, training.sets, tiles, tissues)
        scoring, local = inherited.fused(scoring, tissues)
        shares = {name: (1 - local) * share for name, share in parent.shares.items()}
        shares[LOCAL] = shares.get(LOCAL, 0) + local
        for name, known in parent.tile_references.items():
            share = (1 - local) * known.share + local * references[name].share
            references[name] = replace(references[name], share=share)

    search = None
    if found := _search(projection, training, tissues, guard, sharp, references, parent):
        search = found.search
        if config.labels.severity:
            scoring, search = found.joined(scoring, tissues)
    rules = scoring.final.blends
    plain = StoredSets.joined([StoredSets.moments_of(read().plain) for read in reference.readers])
    origin = Origin.of(training.tissues)
    caller = Caller(
        classes=data.classes,
        positive=worst_label(config, data.classes),
        space=projection.space,
        guard=guard,
        rules=rules,
        shares={name: share for name, share in shares.items() if share},
        calibration=scoring.calibration,
        origin=origin.under(parent.origin) if parent else origin,
        quality=QualityReference.fit(training.tissues, training.sets, training.codes),
        typical=TypicalTissue.fit(rules, reference.sets, plain, reference.codes, themes),
        regions=None,
        search=search,
        least_sharpness=sharp,
        order=labels_in_order(config, data.classes),
        tile_rules=scoring.final.tiles,
        tile_references=references,
    )
    regions = None if search else _regions(caller, scoring, training, tissues.folds, sample)
    return replace(caller, regions=regions)
