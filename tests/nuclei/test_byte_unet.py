import zlib

import numpy as np
import onnxruntime
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.measure import find_contours
from synthetic import field, overlap, painted

from histoclips import segment_nuclei
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import MachineError
from histoclips.nuclei import coding, networks
from histoclips.nuclei.nucleus import Nucleus
from histoclips.nuclei.segmenters import byte_unet, unet
from histoclips.nuclei.segmenters.blocks import stained_blocks
from histoclips.nuclei.segmenters.slide_unet import FirstSlideUnet, SlideUnet
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.nuclei.tracing import outlines
from histoclips.slides.lighting import Look
from histoclips.slides.scale import Scale

RGB, LABELS = field()
CROWDED = np.minimum(RGB, np.roll(RGB, (9, 14), (0, 1)))


def segment(path, diameter=21, segmenter="unet-3", tile=None):
    scale = Scale(None, diameter, 64, 1, segmenter)
    return TissueSegmenter(Segmentation(), scale, False, tile).segment([Source(path)])


@pytest.fixture
def shown(monkeypatch):
    """The number of pixels of each run of the network."""
    counts = []

    def counted(weights, values):
        counts.append(values.shape[0] * values.shape[1])
        return networks.run_graph(weights, values)

    monkeypatch.setattr(byte_unet, "run_graph", counted)
    return counts


@pytest.mark.parametrize("pixels", [RGB[:37, :50], RGB[:3, :1], RGB[:20, :33, 0] * np.uint16(257)])
def test_coded_planes_are_the_planes(pixels):
    contrast = Look.of([pixels], False).contrast
    margins = [(0, 0), *((0, -extent % 16) for extent in pixels.shape[:2])]
    expected = np.pad(contrast.planes(pixels), margins, "symmetric").clip(-1 / 8, 239 / 128)
    found = coding.decoded_planes(coding.coded_planes(pixels, contrast))
    np.testing.assert_allclose(found, expected, atol=0.51 / coding.INPUT_STEPS)


@pytest.mark.parametrize("diameter", [16, 21])
def test_the_compiled_watershed_is_that_of_scikit_image(monkeypatch, diameter):
    """Both segmenters are given the same maps."""
    maps = []
    real = byte_unet.byte_maps
    monkeypatch.setattr(byte_unet, "byte_maps", lambda *x: maps.append(real(*x)) or maps[0])
    look = Look.of([CROWDED], False)
    ours = byte_unet.ByteUnet(look, diameter).outline(CROWDED).labels
    height, width = maps[0].shape[:2]
    planes = maps[0].reshape(height, width, 5, 2, 2).transpose(2, 0, 3, 1, 4)
    planes = planes.reshape(5, 2 * height, -1) - np.float32(coding.MAP_ZERO)
    planes /= np.array(coding.MAP_STEPS)[:, None, None]
    monkeypatch.setattr(unet, "pixel_maps", lambda _, x: planes[:, : x.shape[1], : x.shape[2]])
    theirs = unet.Unet(look, diameter).outline(CROWDED).labels
    pairs = np.zeros((ours.max() + 1, theirs.max() + 1))
    np.add.at(pairs, (ours, theirs), 1)
    assert ours.max() == theirs.max() > 1.5 * ndimage.label(ours)[1]
    assert pairs[1:, 1:].max(axis=1).sum() > 0.985 * ((ours > 0) | (theirs > 0)).sum()


@pytest.mark.parametrize("weights", [byte_unet.ByteUnet.weights, SlideUnet.weights])
def test_integer_kernels_agree_with_floating_point(weights):
    """With 8-bit weights the sums overflow on some processors, and this fails there."""
    coded = coding.coded_planes(CROWDED[:96, :96], Look.of([CROWDED], False).contrast)
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    plain = onnxruntime.InferenceSession(weights, options)
    expected = plain.run(None, {"planes": coded[None]})[0][0]
    found = networks.run_graph(weights, coded)
    assert np.abs(found - expected.astype(int)).mean() < 1


@pytest.mark.parametrize(
    ("kind", "checksum"),
    [(byte_unet.ByteUnet, 3424550639), (FirstSlideUnet, 652350122), (SlideUnet, 2423869120)],
)
def test_every_processor_gives_the_same_bytes(kind, checksum):
    y, x, plane = np.indices((96, 96, 4))
    discs, grain = (y % 24 - 12) ** 2 + (x % 20 - 10) ** 2 < 50, 7 * y * y + 13 * x * x + 29 * plane
    coded = (16 + (plane < 3) * (70 * discs + grain % 41)).astype(np.uint8)
    assert zlib.crc32(networks.run_graph(kind.weights, coded).tobytes()) == checksum


def maps_of(discs, centres, log_odds=5):
    """A sure network's: each disc is deepest in its middle, and points to one of `centres`."""
    y, x = np.indices((32, 64))
    distances = np.array([np.hypot(y - 16, x - column) for column in discs])
    depth, to = 1 - distances.min(axis=0) / 9, np.take(centres, distances.argmin(axis=0))
    ways = (16 - y) / unet.OFFSET_UNIT, (to - x) / unet.OFFSET_UNIT
    planes = np.array([np.sign(depth) * log_odds, 6 * depth - 3, np.full(y.shape, -5), *ways])
    coded = np.rint(planes * np.reshape(coding.MAP_STEPS, (5, 1, 1)) + coding.MAP_ZERO).clip(0, 255)
    return (
        coded.astype(np.uint8).reshape(5, 16, 2, 32, 2).transpose(1, 3, 0, 2, 4).reshape(16, 32, 20)
    )


@pytest.mark.parametrize(("centres", "count"), [((24, 40), 2), ((32, 32), 1)])
def test_parts_that_point_to_one_centre_are_one_nucleus(centres, count):
    maps, shape = maps_of((24, 40), centres), (32, 64)
    assert byte_unet.labels_of(maps, shape, shape, 13, SlideUnet.decoding).max() == count
    cut = SlideUnet.decoding._replace(one_centre=0)
    assert byte_unet.labels_of(maps, shape, shape, 13, cut).max() == 2


@pytest.mark.parametrize(("log_odds", "count"), [(0.3, 0), (2, 1)])
def test_an_object_that_the_network_barely_favours_is_no_nucleus(log_odds, count):
    maps, shape = maps_of((24,), (24,), log_odds), (32, 64)
    assert byte_unet.labels_of(maps, shape, shape, 13, SlideUnet.decoding).max() == count
    lenient = SlideUnet.decoding._replace(least_log_odds=0)
    assert byte_unet.labels_of(maps, shape, shape, 13, lenient).max() == 1


def test_blocks_hold_each_stained_cell_once():
    stained = np.abs(np.subtract(*np.indices((300, 260)))) < 12
    for cells, most in ((stained, 0.3), (stained | True, 1.05)):
        covered, blocks = np.zeros(cells.shape, int), stained_blocks(cells)
        for block, _ in blocks:
            covered[block.slices] += 1
        assert covered.max() == covered[cells].min() == 1
        assert sum(np.prod(seen.shape) for _, seen in blocks) < most * cells.size
        assert max(max(seen.shape) for _, seen in blocks) < 200


def test_glass_is_not_shown_to_the_network(shown, monkeypatch):
    slide, truth = np.full((1000, 1100, 3), 245, np.uint8), np.zeros((1000, 1100), bool)
    for place in (np.s_[30:286, 50:370], np.s_[744:, 700:1020]):
        slide[place], truth[place] = RGB, LABELS > 0
    found = segment_nuclei(slide, nucleus_diameter=16)
    assert overlap(found, truth) > 0.8 and sum(shown) < 0.35 * truth.size
    shown.clear()
    assert not segment_nuclei(slide[300:700]).any() and not shown
    monkeypatch.setattr(byte_unet, "_FAINTEST", -1)
    assert overlap(found, segment_nuclei(slide, nucleus_diameter=16)) > 0.99


def test_a_fine_scan_is_read_from_a_reduced_level(tmp_path):
    fine = np.asarray(Image.fromarray(RGB).resize((641, 513)))
    with tifffile.TiffWriter(path := tmp_path / "a.tif") as file:
        file.write(fine, tile=(128, 128), subifds=1)
        file.write(RGB, tile=(128, 128), subfiletype=1)
    for tile in (None, 320):
        found = segment(path, 42, tile=tile)
        assert found.pictures[0].zoom == 0.5 and overlap(painted(found), LABELS) > 0.85
        assert len(found.nuclei) == LABELS.max()
    assert segment(path, 30).pictures[0].zoom == segment(path, 42, "unet-2").pictures[0].zoom == 1


def test_any_mask_is_traced_as_by_scikit_image():
    def area(ring):
        return abs(ring[:-1, 0] @ ring[1:, 1] - ring[1:, 0] @ ring[:-1, 1])

    masks = [mask for mask in np.random.default_rng(0).random((200, 5, 7)) < 0.55 if mask.any()]
    for mask, ring in zip(masks, outlines([Nucleus(m, m) for m in masks]), strict=True):
        rings = find_contours(np.pad(mask, 1), 0.5, fully_connected="high")
        assert area(ring) == max(map(area, rings)) and (ring[0] == ring[-1]).all()


@pytest.mark.parametrize("device", ["cuda", "abacus"])
def test_a_missing_device_stops_the_run(monkeypatch, tmp_path, device):
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CPUExecutionProvider"])
    monkeypatch.setenv("HISTOCLIPS_DEVICE", device)
    Image.fromarray(RGB).save(tmp_path / "a.png")
    with pytest.raises(MachineError, match=f"'{device}', but ONNX Runtime can use only cpu"):
        segment(tmp_path / "a.png")
