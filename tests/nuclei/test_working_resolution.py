"""A synthetic field from several scanners."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from synthetic import field

from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.features.from_images import measure_images, tissue_segmenter
from histoclips.formats.resampling import softened
from histoclips.nuclei.survey import survey_scale

FINE = field(0, (640, 640))[0]
FINE_SIZE = 0.25


def scan(folder, across, down=None):
    """With pixels of this size, in microns."""
    sizes = across, down or across
    shape = [round(len(FINE) * FINE_SIZE / size) for size in sizes]
    pixels = np.asarray(Image.fromarray(FINE).resize(shape, Image.BOX))
    resolution = {"resolution": [1e4 / size for size in sizes], "resolutionunit": "centimeter"}
    tifffile.imwrite(path := folder / f"{across}-{down}.tif", pixels, **resolution)
    return Source(path)


def survey(sources, **settings):
    return survey_scale(sources, Segmentation(**settings), crops=False)


def measure(source, scale):
    segmented = tissue_segmenter(Segmentation(), scale, False).segment([source])
    return measure_images(segmented, scale, ["morphometry"])


@pytest.mark.parametrize(
    ("sizes", "settings", "working"),
    [
        ([0.25], {}, 0.5),
        ([0.25, 0.25, 0.8], {}, 0.8),
        ([0.25], {"working_microns_per_pixel": 0.3}, 0.3),
        ([0.25], {"illumination": "fluorescence"}, 0.25),
    ],
)
def test_the_working_resolution_is_one_that_the_cohort_can_give(tmp_path, sizes, settings, working):
    scale = survey([scan(tmp_path, size) for size in sizes], **settings)
    assert scale.working_microns_per_pixel == pytest.approx(working)


def test_a_working_resolution_needs_a_pixel_size(tmp_path):
    Image.fromarray(FINE).save(tmp_path / "a.png")
    with pytest.raises(InputError, match="state no pixel size"):
        survey([Source(tmp_path / "a.png")], working_microns_per_pixel=0.5, nucleus_diameter=21)


@pytest.mark.parametrize("working", [0.5, 0.8])
@pytest.mark.parametrize("finer", [(0.25,), (0.32,), (0.25, 0.4)])
def test_a_finer_scan_gives_the_same_nuclei_and_texture(tmp_path, working, finer):
    usual = scan(tmp_path, working)
    scale = survey([usual])
    expected, found = measure(usual, scale), measure(scan(tmp_path, *finer), scale)
    assert found.found == pytest.approx(expected.found, rel=0.03) and found.coarseness < 1
    shifts = (found.values.mean(0) - expected.values.mean(0)) / (expected.values.std(0) + 1e-9)
    assert np.median(abs(shifts)) < 0.25


def test_an_image_without_a_size_is_treated_as_the_cohort_was(tmp_path):
    stated = scan(tmp_path, FINE_SIZE)
    Image.fromarray(FINE).save(tmp_path / "a.png")
    scale = survey([stated])
    np.testing.assert_allclose(
        measure(Source(tmp_path / "a.png"), scale).values, measure(stated, scale).values, 1e-6
    )


@pytest.mark.parametrize("reach", [2, 3.1])
def test_softening_is_a_tent_filter(reach):
    tent = (reach - abs(np.arange(-4, 5))).clip(0)
    kernel = np.outer(tent, tent)[..., None] / tent.sum() ** 2
    expected = ndimage.correlate(FINE.astype(float), kernel, mode="nearest")
    assert abs(softened(FINE, reach) - expected).max() < 0.501


def test_the_finest_detail_of_a_scanner_hardly_moves_the_texture(tmp_path):
    plain = scan(tmp_path, 0.5)
    pixels, scale = tifffile.imread(plain.path), survey([plain])
    alternate = 6 * (-1) ** np.indices(pixels.shape[:2]).sum(axis=0)[..., None]
    Image.fromarray((pixels + alternate).clip(0, 255).astype(np.uint8)).save(tmp_path / "a.png")
    expected, found = measure(plain, scale), measure(Source(tmp_path / "a.png"), scale)
    column = expected.names.index("laplacian_sd")
    assert found.values[:, column].mean() == pytest.approx(expected.values[:, column].mean(), 0.05)


def test_a_coarser_scan_is_marked(tmp_path):
    scale = survey([scan(tmp_path, 0.5)])
    assert measure(scan(tmp_path, 1.0), scale).coarseness == pytest.approx(2)
