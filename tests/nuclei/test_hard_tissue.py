import numpy as np
import pytest
from blemished import with_pen
from PIL import Image
from scipy import ndimage
from skimage.draw import disk, ellipse
from synthetic import field, painted

from histoclips import segment_nuclei
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.nuclei.segmenters.base import Outlined
from histoclips.nuclei.segmenters.byte_unet import ByteUnet
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.slides.scale import Scale

RGB, LABELS = field()
BROWN = 150, 115, 110
PATCH = np.zeros(LABELS.shape, bool)
PATCH[ellipse(128, 160, 60, 110)] = True


def segment(folder, rgb, segmenter):
    Image.fromarray(rgb.clip(0, 255).astype(np.uint8)).save(folder / "a.png")
    scale = Scale(None, 21, 64, 1, segmenter)
    return TissueSegmenter(Segmentation(), scale, False).segment([Source(folder / "a.png")])


def dark_fragment():
    """Crowded nuclei in cytoplasm that is nearly as dark, amid usual tissue."""
    nuclei = (LABELS > 0) | np.roll(LABELS > 0, (19, 19), (0, 1))
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 0.2, PATCH.shape), 1.2)
    light = ndimage.gaussian_filter(np.where(nuclei, 0.55, 1.0), 1) + grain
    return np.where(PATCH[..., None], light[..., None] * [72, 42, 92], RGB), nuclei & PATCH


@pytest.mark.parametrize("segmenter", ["unet-3", "unet-5"])
def test_dark_crowded_tissue_keeps_its_nuclei(tmp_path, segmenter):
    rgb, nuclei = dark_fragment()
    found = segment(tmp_path, rgb, segmenter)
    assert (painted(found) > 0)[nuclei].mean() > 0.7 and not found.failures


def test_an_older_segmenter_says_that_it_lost_them(tmp_path):
    assert "too dark to outline" in segment(tmp_path, dark_fragment()[0], "unet-2").failures[0]


@pytest.mark.parametrize("segmenter", ["unet-2", "unet-3"])
def test_an_opaque_mass_is_a_failure_and_ink_is_not(tmp_path, segmenter):
    opaque = np.where(PATCH[..., None], [88, 50, 95], RGB)
    assert "too dark to outline" in segment(tmp_path, opaque, segmenter).failures[-1]
    assert not segment(tmp_path, with_pen(RGB)[0], segmenter).failures


@pytest.mark.parametrize("segmenter", ["unet-3", "unet-5"])
def test_red_cells_are_no_nuclei(tmp_path, segmenter):
    cells, rng = np.zeros(PATCH.shape), np.random.default_rng(0)
    for centre in rng.choice(np.argwhere(PATCH), 90):
        cells[disk(centre, 10)] = 0.3
        cells[disk(centre, 8)] = rng.uniform(0.8, 1.2)
    blood = 240 * np.exp(-ndimage.gaussian_filter(cells, 1)[..., None] * [0.4, 2, 1.5])
    rgb = np.where((PATCH | (cells > 0))[..., None], blood, RGB)
    found = painted(segment(tmp_path, rgb, segmenter)) > 0
    assert found[cells > 0.5].mean() < 0.03
    assert found[(LABELS > 0) & ~ndimage.binary_dilation(PATCH, iterations=25)].mean() > 0.8
    assert (painted(segment(tmp_path, rgb, "unet-2")) > 0)[cells > 0.5].mean() > 0.2


@pytest.mark.parametrize(
    ("colour", "count", "kept"),
    [(BROWN, 3, False), (BROWN, 24, True), ((45, 12, 18), 3, True), ((200, 140, 185), 3, True)],
    ids=["pigment", "a faded part", "overstained", "pale and pink"],
)
def test_only_scattered_brown_objects_are_dropped(monkeypatch, colour, count, kept):
    monkeypatch.setattr(ByteUnet, "outline", lambda *_: Outlined(LABELS.astype(np.int32)))
    own = (LABELS > 0) & (count >= LABELS)
    found = segment_nuclei(np.where(own[..., None], np.uint8(colour), RGB), nucleus_diameter=21) > 0
    assert (found[own].mean() > 0.7) == kept and found[(LABELS > 0) & ~own].mean() > 0.9


def test_an_opaque_mass_is_never_counted_as_searched(tmp_path):
    found = segment(tmp_path, np.where(PATCH[..., None], [88, 50, 95], RGB), "unet-5")
    assert found.failures or found.squares["blemish"].sum() * 21**2 > 0.7 * PATCH.sum()


@pytest.mark.parametrize("radii", [(40, 36), (9, 42)], ids=["20 µm wide", "long"])
@pytest.mark.parametrize("pale", [False, True])
def test_a_large_nucleus_among_ordinary_ones_is_found_whole(tmp_path, radii, pale):
    nucleus, rng = np.zeros(LABELS.shape, bool), np.random.default_rng(0)
    nucleus[ellipse(128, 160, *radii, rotation=0.5)] = True
    depth, room = ndimage.distance_transform_edt(nucleus), ndimage.maximum_filter(nucleus, 21)
    chromatin = 1 + ndimage.gaussian_filter(rng.normal(0, 1.2, nucleus.shape), 1.5)
    if pale:
        chromatin[depth > 3] *= 0.45
        chromatin[disk((128, 160), 5)] = 1.5
    ground, stain = (np.median(RGB[where], axis=0) for where in (LABELS == 0, LABELS > 0))
    own = ground * (stain / ground) ** ndimage.gaussian_filter(chromatin * nucleus, 1)[..., None]
    cleared = room | np.isin(LABELS, LABELS[room & (LABELS > 0)])
    found = painted(segment(tmp_path, np.where(cleared[..., None], own, RGB), "unet-5"))
    best = found == np.bincount(found[nucleus]).argmax()
    assert (best & nucleus).sum() > 0.7 * (best | nucleus).sum()
