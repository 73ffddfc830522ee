"""A second source of sets beside the nuclei, with synthetic embeddings."""

import numpy as np
import pytest
from measured_biopsies import CALLS, biopsy, trained
from sklearn.metrics import roc_auc_score

from histoclips.classifiers.mean_rule import RIDGES, MeanRule
from histoclips.features.tiles import Tiles
from histoclips.model.file import load_part, save_part
from histoclips.scoring.suspicious import local_heights

WIDTH, ACROSS = 24, 4


@pytest.fixture
def make(tmp_path):
    rng = np.random.default_rng(0)

    def tissue(by_nuclei=0.0, by_tiles=0.0, odd=0.0):
        """`by_tiles` is one number, or one for each tile."""
        measured, side = biopsy(rng, 144)[0], 12 / ACROSS
        measured.values[:, 0] += by_nuclei
        embeddings = rng.normal(size=(ACROSS**2, WIDTH)) + rng.normal(0, 0.2, WIDTH)
        embeddings[:, :3] += np.reshape(by_tiles, (-1, 1))
        embeddings[:, 3:] += odd * rng.normal(size=WIDTH - 3)
        middles = side * (np.indices((ACROSS, ACROSS)).reshape(2, -1).T + 0.5)
        ones, measured.encoded = np.ones(ACROSS**2), tmp_path / f"{rng.integers(2**60)}.npz"
        tiles = Tiles(embeddings, np.c_[0 * ones, middles], side * ones, 0 * ones, ones)
        tiles.save(measured.encoded)
        return measured

    return tissue


def cohort(make, count, by_nuclei, by_tiles):
    return [("ab"[k % 2], make(k % 2 * by_nuclei, k % 2 * by_tiles)) for k in range(count)]


def auc(caller, labelled):
    scores = [caller.assess(tissue, CALLS).score for _, tissue in labelled]
    return roc_auc_score([label for label, _ in labelled], scores)


def without_tiles(labelled):
    for _, tissue in labelled:
        tissue.encoded = None
    return labelled


@pytest.mark.slow
def test_two_weak_sources_are_better_than_either(make):
    training, test = cohort(make, 80, 0.35, 0.35), cohort(make, 200, 0.35, 0.35)
    fused = trained(training)
    assert 0.3 < fused.tile_references["encoder"].share < 0.7
    assert auc(fused, test) > auc(trained(without_tiles(training)), test) + 0.03


def test_an_encoder_of_noise_gets_no_weight_and_changes_no_score(make):
    training, tissue = cohort(make, 40, 0.6, 0), make(0.3)
    fused = trained(training)
    assert fused.tile_references["encoder"].share == 0
    alone = trained(without_tiles(training))
    assert fused.assess(tissue, CALLS).score == pytest.approx(alone.assess(tissue, CALLS).score)


def test_the_map_the_flags_and_the_stored_model_follow_the_tiles(make, tmp_path):
    save_part(tmp_path / "caller.npz", trained(cohort(make, 40, 1, 1.5), positive_label="b"))
    caller = load_part(tmp_path / "caller.npz")[0]

    def flags(tissue):
        return {flag.code: flag.withholds_call for flag in caller.assess(tissue, CALLS).flags}

    assert flags(make()) == {}
    assert flags(make(odd=3))["tiles_outside_training"]
    assert flags(make(by_nuclei=1))["sources_disagree"] is False
    found = caller.assess(half := make(by_tiles=1.5 * (np.arange(ACROSS**2) < 8)), CALLS)
    heights = found.scan.windows.at_nuclei(found.scan.heights[:, 0])
    assert roc_auc_score(half.arrays["places"][:, 1] < 6, heights) > 0.85
    pulls = found.tiles.pulls("encoder")
    assert pulls.mean() == pytest.approx(found.prediction.by_tiles["encoder"][0])
    assert pulls[:8].mean() > 0 > pulls[8:].mean()


def test_a_tissue_without_tiles_gets_no_call_from_a_model_that_relies_on_them(make):
    caller, tissue = trained(cohort(make, 40, 1, 1.5)), make()
    Tiles(np.zeros((0, 0)), np.zeros((0, 3)), *np.zeros((3, 0))).save(tissue.encoded)
    found = caller.assess(tissue, CALLS)
    assert found.call == "indeterminate" and [flag.code for flag in found.flags] == ["no_tiles"]


def test_the_mean_rule_is_ridge_discriminant_analysis():
    rng, codes = np.random.default_rng(0), np.arange(40) % 2
    means = rng.normal(codes[:, None] * 0.5, 1, (40, 12))
    points = (means - means.mean(axis=0)) / means.std(axis=0)
    points *= np.sqrt(12) / np.linalg.norm(points, axis=1, keepdims=True)
    within = sum(np.cov(points[codes == code].T, bias=True) for code in (0, 1)) / 2
    gap = points[codes == 1].mean(axis=0) - points[codes == 0].mean(axis=0)
    for ridge, rule in zip(RIDGES, MeanRule.path(means, codes, np.arange(40)), strict=True):
        weights = np.linalg.solve(within + ridge * np.eye(12), gap)
        np.testing.assert_allclose(rule.weights[0], 2 * weights / (weights @ gap), atol=1e-6)


def test_a_tissue_that_the_encoder_saw_only_in_part_is_not_called_mild(make):
    caller, tissue = trained(cohort(make, 40, 0, 1.5), positive_label="b"), make(by_tiles=-0.3)
    assert caller.assess(tissue, CALLS).call == "a"
    half = {name: np.array(array[:8]) for name, array in vars(Tiles.load(tissue.encoded)).items()}
    Tiles(**half).save(tissue.encoded)
    found = caller.assess(tissue, CALLS)
    assert found.call == "indeterminate" and found.flags[0].code == "partly_encoded"


def test_labels_without_an_order_are_still_searched_for_the_positive_one(make):
    kinds = {"a": (0, 0), "b": (-1.5, -1.5), "c": (0, 1.5)}
    labelled = [(label, make(*shifts)) for label, shifts in [*kinds.items()] * 15]
    caller = trained(labelled, positive_label="c")
    tissue = biopsy(np.random.default_rng(0), 1600)[0]
    middles = 4 * (np.indices((10, 10)).reshape(2, -1).T + 0.5)
    embeddings = np.random.default_rng(1).normal(size=(100, WIDTH))
    embeddings[(middles < 12).all(axis=1), :3] += 1.5
    ones, tissue.encoded = np.ones(100), labelled[0][1].encoded
    Tiles(embeddings, np.c_[0 * ones, middles], 4 * ones, 0 * ones, ones).save(tissue.encoded)
    found = caller.assess(tissue, CALLS)
    assert (found.predicted, found.call) == ("a", "indeterminate")
    assert "c" in found.decision.candidates
    heights, inside = local_heights(found.scan)[:, 0], (found.scan.census.places[:, 1:] < 12).all(1)
    assert roc_auc_score(inside, heights) > 0.9
