import json

import numpy as np
import pytest
import tifffile
from PIL import Image
from synthetic import field

from histoclips import segment_nuclei
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.imaging.crops import central_nucleus
from histoclips.imaging.geojson import outlines_document
from histoclips.imaging.pixels import standard_pixels
from histoclips.imaging.scale import Scale, looks_like_crop, survey_scale
from histoclips.imaging.tissue import TissueSegmenter

RGB, LABELS = field()
SCALE = Scale(None, 21, 64, 1)


def overlap(a, b):
    return ((a > 0) & (b > 0)).sum() / ((a > 0) | (b > 0)).sum()


def saved(path, values):
    tifffile.imwrite(path, values) if path.suffix == ".tif" else Image.fromarray(values).save(path)
    return path


def segment(source, tile=1024, **settings):
    return TissueSegmenter(Segmentation(**settings), SCALE, False, tile).segment([source])


def painted(segmented):
    labels = np.zeros(segmented.pictures[0].shape, int)
    for number, nucleus in enumerate(segmented.nuclei, 1):
        labels[nucleus.box.slices][nucleus.mask] = number
    return labels


@pytest.mark.parametrize(
    ("image", "method"),
    [
        (RGB, "learned"),
        (RGB, "watershed"),
        (RGB / 255, "auto"),
        (RGB[..., 0], "auto"),
        ((255 - RGB[..., 0]).astype(np.uint16) * 12, "auto"),
        (((255 - RGB[..., :1]) * [0, 0.2, 1]).astype(np.uint8), "auto"),
    ],
    ids=["learned", "watershed", "float", "grey", "12-bit fluorescence", "blue fluorescence"],
)
def test_nuclei_are_found(image, method):
    found = segment_nuclei(image, method=method)
    assert abs(found.max() - LABELS.max()) <= 1 and overlap(found, LABELS) > 0.8


@pytest.mark.parametrize("radius", [5, 20])
def test_other_magnifications(radius, tmp_path):
    rgb, labels = field(shape=(25 * radius, 30 * radius), radius=radius)
    found = segment_nuclei(rgb, microns_per_pixel=2.5 / radius)
    assert abs(found.max() - labels.max()) <= 1 and overlap(found, labels) > 0.75
    scale = survey_scale([Source(saved(tmp_path / "a.png", rgb))], Segmentation(), crops=False)
    assert scale.nucleus_diameter == pytest.approx(2 * radius, rel=0.1)


@pytest.mark.parametrize("method", ["learned", "watershed"])
def test_blank_and_tiny_images_have_no_nuclei(method):
    noise = np.random.default_rng(0).normal(0, 2, (200, 200, 3))
    images = [np.full((64, 64, 3), 255), np.zeros((64, 64, 3)), 238 + noise, 20 + noise[..., 0]]
    for image in (*images, np.full((1, 1, 3), 240)):
        assert not segment_nuclei(image.astype(np.uint8), method=method).any()


@pytest.mark.parametrize("method", ["learned", "watershed"])
def test_tiles_count_each_nucleus_once(tmp_path, method):
    source = Source(saved(tmp_path / "a.png", field(shape=(410, 930))[0]))
    whole, tiled = (segment(source, tile, method=method)[0] for tile in (1024, 192))
    assert len(whole.nuclei) == len(tiled.nuclei) > 200
    assert overlap(painted(whole), painted(tiled)) > 0.99


def test_cap_border_and_regions(tmp_path):
    source = Source(saved(tmp_path / "a.png", RGB[20:]))
    inner, everything = (segment(source, keep_border_nuclei=keep)[0] for keep in (False, True))
    assert len(everything.nuclei) - len(inner.nuclei) == inner.pictures[0].on_border > 0
    first, again, other = (painted(segment(source, max_nuclei=9, seed=s)[0]) for s in (0, 0, 1))
    assert first.max() == 9 and (first == again).all() and (first != other).any()

    left = {"type": "Polygon", "coordinates": [[[0, 0], [155, 0], [155, 300], [0, 300], [0, 0]]]}
    (tmp_path / "r.geojson").write_text(json.dumps({"type": "Feature", "geometry": left}))
    inside = segment(Source(source.path, regions=tmp_path / "r.geojson"))[0].nuclei
    assert [n.centre() for n in inside] == [n.centre() for n in inner.nuclei if n.centre()[1] < 155]


@pytest.mark.parametrize("kind", ["gaps.tif", "binary.png", "colours.png", "exported.geojson"])
def test_masks_from_other_tools(tmp_path, kind):
    image, mask = saved(tmp_path / "a.png", RGB), tmp_path / kind
    if kind == "exported.geojson":
        _, rings = segment(Source(image, saved(tmp_path / "m.tif", LABELS)))
        mask.write_text(outlines_document(rings, list(range(len(rings)))))
    else:
        values = {
            "gaps.tif": LABELS.astype(np.uint32) * 70_000_000,
            "binary.png": LABELS > 0,
            "colours.png": (LABELS[..., None] * [1, 3, 5]).astype(np.uint8),
        }
        saved(mask, values[kind])
    found = painted(segment(Source(image, mask))[0])
    assert found.max() == LABELS.max() and overlap(found, LABELS) == 1


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (LABELS[1:], "m.tif: the mask's size is 320 x 255"),
        (255 * (LABELS == 0), "Make the background 0"),
        ((LABELS % 2 + 1) * (LABELS > 0), "seem to be classes"),
    ],
)
def test_a_bad_mask_is_named(tmp_path, mask, message):
    segmented, _ = segment(Source(saved(tmp_path / "a.png", RGB), saved(tmp_path / "m.tif", mask)))
    assert not segmented.nuclei and message in segmented.skipped["a.png"]


@pytest.mark.parametrize("kind", ["colour", "watershed", "grey", "fluorescent", "segmented"])
def test_the_central_nucleus_of_a_crop(kind, tmp_path):
    window = np.s_[65:129, 65:129]
    truth, rgb = LABELS[window] == LABELS[97, 97], RGB[window]
    forms = {
        "grey": rgb[..., 0],
        "fluorescent": 255 - rgb[..., 0],
        "segmented": rgb * truth[..., None],
    }
    crop = forms.get(kind, rgb)
    nucleus = central_nucleus(standard_pixels(crop), kind if kind == "watershed" else "auto", 21)
    found = np.zeros_like(truth)
    found[nucleus.box.slices] = nucleus.mask
    assert overlap(found, truth) > 0.8
    assert looks_like_crop(saved(tmp_path / "crop.png", crop))


def test_fields_are_not_taken_for_crops(tmp_path):
    for image in (RGB, RGB[:180, :180], RGB[..., 0] * (LABELS > 0)):
        assert not looks_like_crop(saved(tmp_path / "field.png", image))
