"""Working out a tissue's result."""

from dataclasses import replace

import numpy as np

from histoclips.arrays import evenly
from histoclips.classifiers.calibration import prevalence_shares
from histoclips.cohort.tabular import column_key
from histoclips.decision.assessment import Assessment
from histoclips.decision.reasons import reason_words
from histoclips.errors import listing
from histoclips.features.measured import PLACES
from histoclips.model.explanation import Explanation, ranked_terms
from histoclips.report.case import Case
from histoclips.report.extent import Extent
from histoclips.report.findings import findings
from histoclips.report.observations import Description, moments, observations
from histoclips.report.results import (
    Driver,
    Drivers,
    Evidence,
    FeatureDriver,
    ModelSummary,
    NucleusScores,
    Overlay,
    RegionScore,
    TissueResult,
)
from histoclips.report.thumbnails import failure_picture, thumbnail
from histoclips.report.tile_evidence import source_parts, telling_tiles
from histoclips.report.wording import either
from histoclips.scoring.local_scores import local_scores
from histoclips.scoring.prediction import Prediction
from histoclips.scoring.suspicious import heights_at
from histoclips.scoring.tile_rules import TileSets

_SHOWN = 8
_TRAINING_POINTS = 150
_DESCRIBED_NUCLEI = 3000
_LEAST_REST = 0.2  # of the nuclei; with fewer outside its places, a tissue is described as a whole


def _drivers(extent: Extent, found: Prediction, explanation: Explanation) -> Drivers:
    case = extent.case
    glossary, names = case.glossary, case.glossary.names
    usual = case.caller.typical.by_class[[found.contrast.first, found.contrast.second]]
    contributions, totals = explanation.contributions, explanation.by_feature()
    terms = ranked_terms(contributions)
    leading = np.argsort(-np.abs(totals), kind="stable")[: min(_SHOWN, np.count_nonzero(totals))]

    def values(kind: str, row: int, column: int) -> list[str]:
        numbers = [explanation.statistics[row, column], *usual[:, row, column]]
        return [glossary.value(kind, column, each) for each in numbers]

    sources = source_parts(case, extent.assessment.tiles, found)
    beside = found.contrast.sign * found.beside_nuclei[found.contrast.pair]
    return Drivers(
        baseline=explanation.baseline,
        features=[
            FeatureDriver(glossary.words(j), values("mean", 0, j), totals[j], j, names[j])
            for j in leading.tolist()
        ],
        other_features=totals.sum() - totals[leading].sum(),
        leading_terms=[
            Driver(
                glossary.term(t.kind, t.features),
                values(t.kind, t.row, t.column),
                contributions[t.row, t.column],
            )
            for t in terms[:_SHOWN]
        ],
        terms=[
            (t.kind, [names[j] for j in t.features], contributions[t.row, t.column]) for t in terms
        ],
        worst_part=found.contrast.sign * found.worst_part[found.contrast.pair],
        sources=sources,
        average_tissue=explanation.baseline - beside,
    )


def _unused_columns(case: Case) -> list[str]:
    used = set(map(column_key, case.caller.space.columns()))
    unused = [name for name in case.measured.names if used and column_key(name) not in used]
    why = "constant within each training image, or absent or over 20% empty in one"
    return [f"Columns not used, as they are {why}: {listing(unused, 30)}."] if unused else []


def _nuclei_and_regions(
    extent: Extent, found: Prediction, explanation: Explanation
) -> tuple[NucleusScores, list[RegionScore]]:
    case = extent.case
    nuclei = NucleusScores(
        found.nuclei.rows + 1, explanation.pulls.round(3), explanation.typicality.round(3)
    )
    if (places := found.nuclei.places(case.measured)) is None:
        return nuclei, []
    regions, by_region = [], np.full(len(places), np.nan)
    for region in found.regions:
        score = round(float(found.contrast.sign * region.log_odds[found.contrast.pair]), 3)
        by_region[region.rows], own = score, places[region.rows]
        box = [*own[:, 1:].min(axis=0), *own[:, 1:].max(axis=0)]
        regions.append(RegionScore(int(own[0, 0]), box, len(own), score, region.unlike))
    if case.caller.search and (scan := extent.assessment.scan):
        local = heights_at(places, scan, extent.local[:, 0])
        if scan.census.is_sample:  # exactly, even for nuclei without positions
            exact = extent.local[found.nuclei.rows, 0]
            local = np.where(np.isnan(exact), local, exact)
    else:
        local = local_scores(places, explanation.pulls)
        if extent.assessment.tiles and np.ndim(
            leanings := extent.assessment.tiles.leanings_at(places)
        ):
            local += found.contrast.sign * np.asarray(leanings)[:, found.contrast.pair]
    return replace(nuclei, local_score=local.round(3), region_score=by_region), regions


def _description(extent: Extent, found: Prediction) -> Description:
    """Of the worst place, against the mildest label, where a focus keeps a tissue from that one."""
    case, scan = extent.case, extent.assessment.scan
    classes, order = case.caller.classes, case.caller.severity.order

    def described(
        place: str | None, codes: list[int], own: np.ndarray, rest: np.ndarray | None = None
    ) -> Description:
        ranges, others = (
            case.caller.typical.ranges[:, codes],
            None if rest is None else moments(rest),
        )
        seen = observations(moments(own), others, ranges, case.glossary)
        return Description(place, classes[codes[0]], classes[codes[1]], seen)

    if scan and order and extent.areas and extent.assessment.call != order[0]:
        clear = scan.windows.covered().copy()
        clear[np.concatenate([area.rows for area in extent.areas])] = False
        chosen = np.sort(extent.areas[0].rows), np.flatnonzero(clear)
        samples = (scan.census.part(rows[evenly(len(rows), _DESCRIBED_NUCLEI)]) for rows in chosen)
        has_rest = clear.sum() >= _LEAST_REST * scan.nuclei
        parts = [case.caller.space.read(each)[0] for each in samples] if has_rest else []
        if parts and all(map(len, parts)):
            place = extent.places[0]
            return described(place.name, list(map(classes.index, (order[0], place.like))), *parts)
    codes = [found.contrast.first, found.contrast.second]
    against_first = (extent.assessment.score or 0) > 0 or len(classes) > 2
    return described(None, codes if against_first else codes[::-1], found.nuclei.plain)


def _overlay(extent: Extent, nuclei: NucleusScores) -> Overlay:
    """The map is of every nucleus, where the search has scored them all."""
    case, scan, coverage = extent.case, extent.assessment.scan, extent.assessment.coverage
    assert coverage is not None
    places, scores = np.zeros((0, 3)), np.zeros(0)
    if case.maps_windows and scan:
        covered = scan.windows.covered()
        places, scores = scan.census.places[covered], extent.local[covered, 0]
    elif nuclei.local_score is not None:
        places, scores = case.measured.array(PLACES)[nuclei.rows], nuclei.local_score
    return Overlay(places, scores, coverage.unjudged_squares(), case.maps_windows)


def _explained(result: TissueResult, extent: Extent, found: Prediction) -> TissueResult:
    case = extent.case
    caller, contrast, calibration = case.caller, found.contrast, case.caller.calibration
    shares = prevalence_shares(case.config.calls.prevalence, caller.classes)
    tiles = extent.assessment.tiles or TileSets({}, [])
    leanings = tiles.leanings_of(case.measured, found.nuclei.rows, caller.tile_references)
    explanation = Explanation.of(case.model, caller, found, shares, leanings)
    labels = [caller.classes[contrast.first], caller.classes[contrast.second]]
    themes = findings(explanation, caller.typical, contrast, case.glossary)
    scores = contrast.sign * calibration.held_out[:, contrast.pair]
    by_class = (
        np.sort(scores[calibration.codes == code]) for code in (contrast.first, contrast.second)
    )
    order, description = caller.severity.order, _description(extent, found)
    nuclei, regions = _nuclei_and_regions(extent, found, explanation)
    evidence = Evidence(
        nuclei,
        regions,
        left_out=found.nuclei.left_out + 1,
        training_scores=[each[evenly(len(each), _TRAINING_POINTS)].round(3) for each in by_class],
        findings=themes,
        description=description,
        sentences=description.sentences(),
        drivers=_drivers(extent, found, explanation),
        places=extent.places,
        map_labels=[order[0], either(order[1:])] if case.maps_windows else labels,
        tiles=telling_tiles(tiles, found),
        overlay=_overlay(extent, nuclei),
    )
    shifts = caller.quality.feature_shifts(found.nuclei.single, found.probabilities)
    return replace(
        result,
        contrast=labels,
        probabilities=found.probabilities.tolist(),
        prevalence=float((calibration.shares if shares is None else shares)[contrast.second]),
        interval=explanation.interval.tolist(),
        n_nuclei=len(found.nuclei.rows) + len(found.nuclei.left_out),
        n_scored=len(found.nuclei.rows),
        feature_shifts=shifts.round(3).tolist(),
        evidence=evidence,
    )


def _reason_words(case: Case, assessment: Assessment) -> str:
    found, decision = assessment.prediction, assessment.decision
    chances = dict(zip(case.caller.classes, found.probabilities, strict=True)) if found else {}
    level = case.config.calls.error_level
    return reason_words(decision.reason, chances, decision.candidates, level, case.model.promise)


def classify(case: Case) -> TissueResult:
    """The call, and all that its page says. Nothing is drawn."""
    tissue, measured, caller = case.tissue, case.measured, case.caller
    # The record has seen a training tissue's label, so it must not sway that tissue's call.
    foreign = [] if case.batch is None else case.model.training.organ_flags(tissue)
    assessment = caller.assess(measured, case.config.calls, case.chosen, foreign)
    extent, error_level = Extent(case, assessment), case.config.calls.error_level
    overlaps = [] if case.batch is None else case.model.training.overlap_flags(tissue, measured)
    levels = zip(caller.classes, caller.calibration.levels(error_level), strict=True)
    result = TissueResult(
        synthetic=case.config.synthetic,
        tissue=tissue.name,
        key=tissue.key,
        label=tissue.label,
        columns=tissue.columns,
        batch=case.batch,
        classes=caller.classes,
        call=assessment.call,
        predicted=assessment.predicted,
        probability=assessment.probability,
        score=assessment.score,
        reason=assessment.decision.reason.value,
        reason_words=_reason_words(case, assessment),
        candidates=assessment.decision.candidates,
        flags=assessment.flags + overlaps,
        error_level=error_level,
        level_supported=caller.calibration.supports(error_level),
        rare_levels={label: level for label, level in levels if level > error_level},
        n_found=measured.found,
        n_nuclei_found=measured.found,
        n_blemished=measured.blemished,
        methods=measured.methods,
        kinds=measured.kinds,
        pixel_sizes=measured.pixel_sizes,
        failures=measured.failures,
        files=measured.files,
        digests=measured.digests,
        notices=measured.notices + _unused_columns(case),
        shifts=caller.quality.deviations(measured),
        model=ModelSummary.of(case.model, caller.shares),
        mildest=next(iter(caller.severity.order), None),
        severity=caller.severity.order,
        searched=assessment.searched,
        unjudged=assessment.unjudged,
        suspicious=extent.suspicious(),
        pieces=extent.pieces(),
        detection_limit=extent.detection_limit(),
        thumbnail=thumbnail(case.segmented) if case.segmented else None,
        failure_picture=failure_picture(case.segmented) if case.segmented else None,
    )
    if assessment.prediction is not None:
        result = _explained(result, extent, assessment.prediction)
    if case.batch is None and case.config.evaluation.protocol == "paper":
        result.n_nuclei = len(measured.values)
    return result
