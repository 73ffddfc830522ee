import json

import numpy as np
import pytest
import tifffile
from blemished import with_black_fill, with_pen, with_text
from PIL import Image
from skimage.measure import find_contours
from synthetic import field, overlap, painted

from histoclips import estimate_nucleus_diameter, segment_nuclei
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.formats.pixels import is_fluorescent, standard_pixels
from histoclips.nuclei.crops import central_nucleus, looks_like_crop
from histoclips.nuclei.diameter import Guess
from histoclips.nuclei.segmenters import segmenter_name
from histoclips.nuclei.survey import odd_magnifications, survey_scale
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.slides.pen_strokes import whole_strokes
from histoclips.slides.scale import Scale

RGB, LABELS = field()


def saved(path, values):
    tifffile.imwrite(path, values) if path.suffix == ".tif" else Image.fromarray(values).save(path)
    return path


def scale_of(method="auto", diameter=21, crops=False):
    return Scale(None, diameter, 64, 1, segmenter_name(method, crops))


def segment(source, tile=None, diameter=21, **settings):
    scale = scale_of(settings.get("method", "auto"), diameter)
    return TissueSegmenter(Segmentation(**settings), scale, False, tile).segment([source])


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


@pytest.mark.parametrize("radius", [3, 5, 20, 38])
def test_other_magnifications(radius, tmp_path):
    rgb, labels = field(shape=(25 * radius, 30 * radius), radius=radius)
    found = segment_nuclei(rgb, microns_per_pixel=2.5 / radius)
    assert abs(found.max() - labels.max()) <= 1 and overlap(found, labels) > 0.75
    scale = survey_scale([Source(saved(tmp_path / "a.png", rgb))], Segmentation(), crops=False)
    assert scale.nucleus_diameter == pytest.approx(2 * radius, rel=0.15)
    assert estimate_nucleus_diameter([rgb]) == pytest.approx(2 * radius, rel=0.15)


@pytest.mark.parametrize("method", ["learned", "watershed"])
def test_blank_and_tiny_images_have_no_nuclei(method):
    noise = np.random.default_rng(0).normal(0, 2, (200, 200, 3))
    images = [np.full((64, 64, 3), 255), np.zeros((64, 64, 3)), 238 + noise, 20 + noise[..., 0]]
    for image in (*images, np.full((1, 1, 3), 240)):
        assert not segment_nuclei(image.astype(np.uint8), method=method).any()


@pytest.mark.parametrize("method", ["learned", "watershed"])
def test_tiles_count_each_nucleus_once(tmp_path, method):
    source = Source(saved(tmp_path / "a.png", field(shape=(410, 930))[0]))
    whole, tiled = (segment(source, tile, method=method) for tile in (1024, 192))
    assert len(whole.nuclei) == len(tiled.nuclei) > 200
    assert overlap(painted(whole), painted(tiled)) > 0.97  # each tile is resampled by itself


def test_cap_border_and_regions(tmp_path):
    source = Source(saved(tmp_path / "a.png", RGB[20:]))
    inner, everything = (segment(source, keep_border_nuclei=keep) for keep in (False, True))
    assert len(everything.nuclei) - len(inner.nuclei) == inner.pictures[0].on_border > 0
    first, again, other = (painted(segment(source, max_nuclei=9, seed=s)) for s in (0, 0, 1))
    assert first.max() == 9 and (first == again).all() and (first != other).any()

    left = {"type": "Polygon", "coordinates": [[[0, 0], [155, 0], [155, 300], [0, 300], [0, 0]]]}
    (tmp_path / "r.geojson").write_text(json.dumps({"type": "Feature", "geometry": left}))
    inside = segment(Source(source.path, regions=tmp_path / "r.geojson")).nuclei
    assert [n.centre() for n in inside] == [n.centre() for n in inner.nuclei if n.centre()[1] < 155]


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
    nucleus = central_nucleus(
        standard_pixels(crop), scale_of(kind if kind == "watershed" else "auto", crops=True), 21
    )
    found = np.zeros_like(truth)
    found[nucleus.box.slices] = nucleus.mask
    assert overlap(found, truth) > 0.8
    assert looks_like_crop(saved(tmp_path / "crop.png", crop))


def test_fields_are_not_taken_for_crops(tmp_path):
    for image in (RGB, RGB[:180, :180], RGB[..., 0] * (LABELS > 0)):
        assert not looks_like_crop(saved(tmp_path / "field.png", image))


def test_small_nuclei_are_outlined_between_the_pixels(tmp_path):
    small = np.asarray(Image.fromarray(RGB).reduce(4))
    found = segment(Source(saved(tmp_path / "a.png", small)), diameter=5.25)
    assert found.pictures[0].zoom == 2 and overlap(painted(found), LABELS[::2, ::2]) > 0.7


def test_outlines_are_those_of_scikit_image(tmp_path):
    found = segment(Source(saved(tmp_path / "a.png", RGB)))
    for nucleus, ring in zip(found.nuclei, found.outlines, strict=True):
        expected = find_contours(np.pad(nucleus.mask, 1), 0.5, fully_connected="high")[0][:, ::-1]
        expected += (nucleus.left - 0.5, nucleus.top - 0.5)
        areas = [abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) for x, y in (ring.T, expected.T)]
        assert areas[0] == areas[1] and set(map(tuple, ring)) <= set(map(tuple, expected))


@pytest.mark.parametrize("light", [(0.6, 0.6, 0.6), (1, 0.9, 0.75)])
def test_exposure_and_colour_casts_change_nothing(tmp_path, light):
    clean = segment(Source(saved(tmp_path / "a.png", RGB)))
    dim = segment(Source(saved(tmp_path / "b.png", np.rint(RGB * light).astype(np.uint8))))
    assert overlap(painted(clean), painted(dim)) > 0.98
    colours = [
        np.mean([n.pixels[n.mask].mean(axis=0) for n in each.nuclei], 0) for each in (clean, dim)
    ]
    np.testing.assert_allclose(*colours, atol=2)


@pytest.mark.parametrize("spoil", [with_pen, with_text, with_black_fill])
def test_ink_text_and_fill_give_no_nuclei(tmp_path, spoil):
    rgb, labels = field(shape=(400, 480))
    spoiled, where = spoil(rgb)
    found = segment(Source(saved(tmp_path / "a.png", spoiled)))
    assert found.pictures[0].blemishes and (painted(found) > 0)[where].mean() < 0.005
    clear = labels * ~np.isin(labels, labels[where])
    assert (painted(found) > 0)[clear > 0].mean() > 0.7


def test_failure_is_noticed(tmp_path):
    source = Source(saved(tmp_path / "a.png", field(shape=(200, 240), radius=3)[0]))
    assert not segment(source, diameter=6).failures
    too_large = segment(source, diameter=42)
    assert too_large.failures and too_large.magnification < 0.35
    source = Source(saved(tmp_path / "b.png", field(shape=(600, 700))[0]))
    nothing_found = " ".join(segment(source, diameter=84, method="watershed").failures)
    assert "stain lies outside every outline" in nothing_found


def test_mixed_magnifications_stop_the_survey_and_are_named(tmp_path):
    radii = [10, 11, 5, 9, 10, 5.5, 12, 10]
    sources = [
        Source(saved(tmp_path / f"{k}.png", field(k, radius=r)[0])) for k, r in enumerate(radii)
    ]
    with pytest.raises(InputError, match=r"in '\S*/2.png', '\S*/5.png', and.*microns_per_pixel"):
        survey_scale(sources, Segmentation(), crops=False)
    assert (
        survey_scale(sources, Segmentation(nucleus_diameter=20), crops=False).nucleus_diameter == 20
    )
    alike = [source for source, radius in zip(sources, radii, strict=True) if radius > 6]
    assert 18 < survey_scale(alike, Segmentation(), crops=False).nucleus_diameter < 23


def test_the_cohort_decides_between_brightfield_and_fluorescence(tmp_path):
    dense = (RGB[..., 0] * 0.5 + 100 * (np.arange(320) < 40)).astype(np.uint8)  # a long bright tail
    assert not is_fluorescent(standard_pixels(dense))
    images = [RGB[..., 0], RGB[..., 1], 255 - RGB[..., 0]]
    sources = [Source(saved(tmp_path / f"{k}.png", image)) for k, image in enumerate(images)]
    settings = {"nucleus_diameter": 20}
    assert survey_scale(sources, Segmentation(**settings), crops=False).fluorescent is False
    assert survey_scale(
        sources, Segmentation(illumination="fluorescence", **settings), crops=False
    ).fluorescent


def test_a_merge_of_fluorescent_stains_asks_for_the_channel(tmp_path):
    blue = 200 * (LABELS > 0)
    merged = np.dstack([0 * blue, np.roll(blue, 19, axis=1), blue]).astype(np.uint8)
    source = Source(saved(tmp_path / "a.png", merged))
    assert "Set segmentation.channel" in segment(source).skipped["a.png"]
    assert overlap(painted(segment(source, channel=3)), LABELS) > 0.85


@pytest.mark.parametrize("images", [[], RGB, [np.full((99, 99, 3), 240, np.uint8)]])
def test_the_estimate_refuses_what_it_cannot_judge(images):
    with pytest.raises(ValueError, match=r"empty|list of images|No nuclei"):
        estimate_nucleus_diameter(images)


def test_the_middle_of_a_broad_stroke_is_left_out_with_its_edges():
    planes = (255 - field(shape=(400, 400))[0].transpose(2, 0, 1)) / 255
    planes[:, 150:250] = np.random.default_rng(0).normal(
        [[[0.9]], [[0.8]], [[0.3]]], 0.1, (3, 100, 400)
    )
    edges = np.zeros((400, 400), bool)
    edges[150:175] = edges[225:250] = True
    whole = whole_strokes(edges, planes, 16)
    assert whole[150:250].all() and not whole[:140].any() and not whole[260:].any()


def test_one_unsure_guess_does_not_stop_the_survey():
    usual = [Guess(diameter, 3.5) for diameter in np.linspace(17, 20, 30)]
    assert odd_magnifications([Guess(6, 2.6), *usual]) == []
    assert odd_magnifications([Guess(9, 3.8), *usual]) == [0]
