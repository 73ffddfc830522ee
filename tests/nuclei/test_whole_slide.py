"""A synthetic slide, searched tile by tile: every nucleus, and what could not be judged."""

import os
from dataclasses import replace

import numpy as np
import pytest
import spoilt
import tifffile
from blemished import with_pen
from scipy import ndimage
from synthetic import field

from histoclips.checks.coverage import Coverage, least_sharpness
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.features.census import PIECES, SQUARES, Census
from histoclips.features.from_images import measure_images, tissue_segmenter
from histoclips.features.measured import PLACES, Measured
from histoclips.features.named import NamedFeatures
from histoclips.features.space import JoinedSpace
from histoclips.nuclei import field_search
from histoclips.nuclei.roll import Roll
from histoclips.nuclei.segmented import Segmented
from histoclips.nuclei.workers import in_order
from histoclips.slides.scale import Scale

SCALE = Scale(None, 14, 64, 1, fluorescent=False, samples_everywhere=True)
SPACE = JoinedSpace({"morphometry": NamedFeatures(["area"], own=True)})
PIECE, LABELS = field(0, (560, 560), radius=7)
SLIDE = np.pad(
    np.hstack([PIECE, np.full((560, 120, 3), 245, np.uint8), PIECE]), 60, constant_values=245
)[..., 60:63]


def measure(folder, rgb=SLIDE, *, scale=SCALE, processes=1, **settings):
    tifffile.imwrite(folder / "a.tif", rgb, tile=(128, 128))
    segmenter = replace(
        tissue_segmenter(Segmentation(**settings), scale, False, processes), tile=400
    )
    segmenter.segment([Source(folder / "a.tif")]).save(folder / "segmented.npz")
    segmented = Segmented.load(folder / "segmented.npz")
    measure_images(segmented, scale, ["morphometry", "neighbourhood"]).save(folder / "measured.npz")
    return Measured.load(folder / "measured.npz")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return measure(tmp_path_factory.mktemp("slide"))


def by_place(places, values):
    return np.c_[places, values][np.lexsort(places.T)]


def test_the_cap_limits_the_sample_and_not_the_search_in_any_number_of_processes(whole, tmp_path):
    assert len(whole.values) == pytest.approx(2 * LABELS.max(), rel=0.02)
    expected = by_place(whole.array(PLACES), np.c_[whole.values[:, 0], whole.array(PIECES)])
    for processes in (1, 2):
        capped = measure(tmp_path, max_nuclei=20, processes=processes)
        census = Census.of(capped, SPACE)
        found = by_place(census.places, np.c_[census.arrays["values"][:, 0], census.pieces])
        np.testing.assert_allclose(found, expected, rtol=1e-5)
        assert len(capped.values) == 20 and Coverage.of(capped, None).fit_fraction() == 1
    assert (census.pieces == (census.places[:, 1] > 680)).all()


def test_earlier_models_draw_their_sample_from_the_first_tiles_and_still_see_all(whole, tmp_path):
    early = measure(tmp_path, max_nuclei=5, scale=replace(SCALE, samples_everywhere=False))
    assert np.ptp(early.array(PLACES)[:, 1:], axis=0).max() < 400
    assert len(Census.of(early, SPACE).places) == len(whole.values)


def test_a_budget_is_paid_for_in_the_searched_share(whole, tmp_path):
    stopped = measure(tmp_path, max_searched=300)
    coverage = Coverage.of(stopped, None)
    assert coverage.fit_fraction() == pytest.approx(
        len(stopped.values) / len(whole.values), abs=0.05
    )
    assert coverage.fit_fraction() < 0.7 and coverage.flags()[0].hides_tissue


def blurred(rgb, rows, columns):
    rgb[rows, columns] = ndimage.gaussian_filter(rgb, (3, 3, 0))[rows, columns]


def bloody(rgb, rows, columns):
    rgb[rows, columns] = (205, 55, 75)


@pytest.mark.parametrize("spoil", [blurred, bloody])
@pytest.mark.parametrize(("side", "sizeable"), [(210, False), (500, True)])
def test_a_spoilt_area_lowers_the_searched_share_where_it_lies(
    whole, tmp_path, spoil, side, sizeable
):
    spoil(rgb := SLIDE.copy(), np.s_[60 : 60 + side], np.s_[60 : 60 + side])
    sharp = least_sharpness([whole])
    coverage = Coverage.of(measure(tmp_path, rgb), sharp)
    assert 1 - coverage.fit_fraction() == pytest.approx(side**2 / 2 / 560**2, rel=0.35)
    assert coverage.of_pieces([1]).fit_fraction() == 1 and not Coverage.of(whole, sharp).flags()
    assert [flag.hides_tissue for flag in coverage.flags()] == [sizeable]


def test_ink_counts_on_tissue_and_not_on_bare_glass(tmp_path):
    glass = np.pad(PIECE, ((0, 0), (0, 1100), (0, 0)), constant_values=245)
    glass[:, 1100:] = with_pen(glass[:, 1100:])[0]
    assert Coverage.of(measure(tmp_path, glass), None).fit_fraction() == 1
    assert Coverage.of(measure(tmp_path, with_pen(PIECE)[0]), None).fit_fraction() < 0.99


def test_a_file_that_fails_halfway_leaves_nothing_in_the_roll():
    roll = Roll(2, lambda nuclei, stretch: np.array(nuclei)[:, None])
    roll.add([1, 2], 1, None), roll.add([3, 4], 1, None)
    roll.cut_back(2)
    roll.add([5], 1, None)
    assert roll.close().ravel().tolist() == [1, 2, 5]


def test_the_tiles_of_a_worker_that_dies_are_done_again():
    def dying(item):
        return os._exit(1) if item == 3 else item

    assert list(in_order(range(8), lambda item: item, lambda: dying, 2)) == list(range(8))


def test_dust_a_coverslip_and_a_dark_corner_are_not_tissue(whole, tmp_path):
    glass = np.pad(SLIDE, ((0, 700), (0, 0), (0, 0)), constant_values=245)
    glass[1300:1312] = 170
    glass[900:1020, 200:330] = (190, 192, 188)
    y, x = np.indices(glass.shape[:2])
    corner = (1 - np.hypot(len(glass) - y, glass.shape[1] - x) / 450).clip(0)
    dirty = measure(tmp_path, (glass * (1 - 0.5 * corner[..., None])).astype(np.uint8))
    assert len(dirty.pieces) == 2
    areas = [each.array(SQUARES)["tissue"].sum() for each in (dirty, whole)]
    assert areas[0] == pytest.approx(areas[1], rel=0.02)


def test_a_piece_that_has_lost_its_colour_is_no_dust(whole, tmp_path):
    faded = SLIDE.copy()
    faded[:, 700:] = faded[:, 700:, 1:2]
    found = measure(tmp_path, faded)
    assert len(found.pieces) == 2 and found.found == pytest.approx(whole.found, rel=0.05)


def test_dust_does_not_make_a_sharp_piece_look_blurred(tmp_path):
    pieces = [PIECE[:300, :300], *spoilt.dust(np.random.default_rng(0), 20)]
    clean, dusty = (measure(tmp_path, spoilt.on_glass(own)) for own in (pieces[:1], pieces))
    assert dusty.quality["sharpness"] == pytest.approx(clean.quality["sharpness"], rel=0.02)


@pytest.mark.parametrize("seed", range(2))
def test_the_largest_blemish_is_shown_whichever_tile_comes_first(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(field_search, "_BLEMISH_RINGS", 1)
    rgb = SLIDE.copy()
    for top, left in ((150, 520), (480, 520), (150, 900), (480, 900)):
        rgb[top : top + 45, left : left + 45] = 0
    rgb[80:240, 80:240] = 0
    measure(tmp_path, rgb, seed=seed)
    (ring,) = Segmented.load(tmp_path / "segmented.npz").pictures[0].blemishes
    assert np.ptp(ring[::2]) > 150
