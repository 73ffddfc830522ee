import numpy as np
import pytest
from scipy import ndimage
from synthetic import field

from histoclips.formats.pixels import percentiles
from histoclips.formats.rasters import tiles
from histoclips.slides.sharpness import detail_energy
from histoclips.slides.tiling import fullest_window, tissue_tiles


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (90, 70)])
def test_detail_energy_is_that_of_scipy(shape):
    rgb = field()[0][: shape[0], : shape[1]]
    planes = [ndimage.gaussian_filter(rgb.mean(axis=2), share * 18) for share in (0.035, 0.1)]
    expected = [sum(np.square(np.diff(p, axis=k)).sum() for k in (0, 1)) for p in planes]
    np.testing.assert_allclose(detail_energy(rgb, 18), expected, rtol=1e-4)


@pytest.mark.parametrize("shape", [(1, 3), (7, 3), (5000, 3), (333,)])
def test_counted_percentiles_are_those_of_numpy(shape):
    rows = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    for ranks in (99.5, (0, 0.1, 50, 99.9, 100)):
        np.testing.assert_allclose(percentiles(rows, ranks), np.percentile(rows, ranks, axis=0))


def test_tiles_are_cut_to_their_tissue_and_lose_none():
    tissue, shape = np.zeros((100, 130), bool), (1003, 1297)
    tissue[40:55, 5:120] = tissue[90, 127] = True
    covered = np.zeros(shape, int)
    for box in tissue_tiles(shape, 450, tissue, margin=8):
        covered[box.slices] += 1
    full = ndimage.zoom(tissue, np.divide(shape, tissue.shape), order=0)
    assert covered.max() == 1 and covered[full].all()
    assert covered.sum() < 2.2 * full.sum()
    window = fullest_window(tiles(shape, 450)[3], shape, tissue, 100)
    assert full[window.slices].mean() > 0.9
