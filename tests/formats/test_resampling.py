"""A picture at any coarser pixel size, and with square pixels."""

import json

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from slide_files import write_aperio_slide
from synthetic import field

from histoclips.formats import rasters
from histoclips.formats.images import raw_picture
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.rasters import Box, Level, Raster
from histoclips.nuclei.imported import read_mask

RGB, LABELS = field(shape=(250, 333))[:2]


def area_means(pixels, parts, of):
    """At a zoom of parts/of: each pixel is cut into parts, and those are gathered again."""
    for axis in (0, 1):
        fine = np.moveaxis(pixels, axis, 0).repeat(parts, axis=0)
        fine = np.concatenate([fine, fine[-1:].repeat(-len(fine) % of, axis=0)])
        pixels = np.moveaxis(fine.reshape(-1, of, *fine.shape[1:]).mean(axis=1), 0, axis)
    return pixels


@pytest.mark.parametrize(("parts", "of"), [(1, 2), (1, 3), (3, 7), (19, 20), (2, 23)])
@pytest.mark.parametrize("pixels", [RGB, RGB[..., 0].astype(np.uint16) * 257], ids=["rgb", "grey"])
def test_a_pixel_is_the_mean_of_its_area_in_any_window(monkeypatch, pixels, parts, of):
    whole = Raster.of(pixels).zoomed(parts / of).whole()
    assert whole.dtype == pixels.dtype
    assert np.abs(whole - area_means(pixels, parts, of)).max() < 0.52
    monkeypatch.setattr(rasters, "_BLOCK", 50)
    raster, rng = Raster.of(pixels).zoomed(parts / of), np.random.default_rng(0)
    for _ in range(20):
        top, left = rng.integers(raster.shape).tolist()
        box = Box(top, left, *(rng.integers((top, left), raster.shape) + 1).tolist())
        np.testing.assert_array_equal(raster.read(box), whole[box.slices])


@pytest.mark.parametrize(("zoom", "step"), [(0.9, 1), (0.34, 1), (0.3, 3), (0.25, 4), (0.1, 4)])
def test_the_nearest_finer_level_is_read(zoom, step):
    def level(step):
        return Level((250 // step, 333 // step), lambda box: np.full(box.shape, step, np.uint16))

    assert (Raster([level(1), level(3), level(4)]).zoomed(zoom).whole() == step).all()


def write_jpeg_tiles(**options):
    return lambda path, rgb: tifffile.imwrite(
        path, rgb, tile=(64, 64), compression="jpeg", **options
    )


def write_as_aperio_does(path, rgb):
    """Its tiles hold RGB, share their tables, and have no marker that names their colours."""
    padded, tiles = np.pad(rgb, ((0, 64), (0, 64), (0, 0))), []
    for top, left, *_ in rasters.tiles(rgb.shape, 64):
        tile = padded[top : top + 64, left : left + 64]
        coded = imagecodecs.jpeg8_encode(tile, 90, colorspace="rgb", outcolorspace="rgb")
        coded = coded.replace(b"R\x11\0G\x11\0B\x11", b"\0\x11\0\1\x11\0\2\x11", 1)
        coded = coded.replace(b"\3R\0G\0B\0", b"\3\0\0\1\0\2\0", 1)
        first, frame = coded.index(b"\xff\xdb"), coded.index(b"\xff\xc0")
        tables = b"\xff\xd8" + coded[first:frame] + b"\xff\xd9"
        tiles.append(b"\xff\xd8" + coded[frame:])
    layout = {"shape": rgb.shape, "dtype": "u1", "jpegtables": tables}
    write_aperio_slide(path, iter(tiles), compression="jpeg", **AS_RGB, **layout)


AS_RGB = {"compressionargs": {"outcolorspace": "rgb"}, "photometric": "rgb"}
JPEG_SLIDES = {
    "ycbcr.tif": write_jpeg_tiles(),
    "rgb.tif": write_jpeg_tiles(**AS_RGB),
    "aperio.svs": write_as_aperio_does,
}


@pytest.mark.parametrize("name", JPEG_SLIDES)
def test_jpeg_tiles_are_decoded_at_the_size_that_is_needed(tmp_path, monkeypatch, name):
    monkeypatch.setattr(raw_picture, "WHOLE_PIXELS", 0)
    JPEG_SLIDES[name](tmp_path / name, RGB)
    expected = tifffile.imread(tmp_path / name)
    with open_rasters(tmp_path / name) as (raster,):
        np.testing.assert_array_equal(raster.whole(), expected)
        assert raster.stored_zoom(0.1) == 1  # older models use stored levels only
        monkeypatch.setattr("PIL.Image.Image.reduce", None)
        raster.levels[0] = Level(raster.shape, None)
        for parts, of in ((1, 2), (1, 4), (2, 5)):
            errors = raster.zoomed(parts / of).whole() - area_means(expected, parts, of)
            assert np.abs(errors).mean() < 2.5 and abs(errors.mean()) < 0.5


def test_a_bad_tile_is_missed_at_half_the_size_too(tmp_path, monkeypatch):
    monkeypatch.setattr(raw_picture, "WHOLE_PIXELS", 0)
    write_jpeg_tiles()(path := tmp_path / "slide.tif", RGB[:, :320])
    with tifffile.TiffFile(path) as tiff, path.open("r+b") as file:
        file.seek(tiff.pages[0].dataoffsets[6] + tiff.pages[0].databytecounts[6] - 200)
        file.write(b"\xff\xd9")
    with open_rasters(path) as (raster,):
        assert (raster.zoomed(0.5).whole()[32:64, 32:64] == 255).all()
        assert [gap.box for gap in raster.gaps] == [Box(64, 64, 128, 128)]


def test_oblong_pixels_are_made_square_with_their_regions_masks_and_gaps(tmp_path):
    image, mask, drawn = tmp_path / "a.ome.tif", tmp_path / "a.npy", tmp_path / "a.geojson"
    sizes = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}
    tifffile.imwrite(
        image, RGB.repeat(2, axis=0), metadata=sizes, tile=(64, 64), compression="zlib"
    )
    np.save(mask, LABELS.repeat(2, axis=0))
    ring = [[0, 100], [50, 100], [50, 200], [0, 200]]
    drawn.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    with open_rasters(image) as (raster,):
        assert raster.shape == (500, 333)
    with open_rasters(image, Reading(square_pixels=True)) as (raster,):
        np.testing.assert_array_equal(raster.whole(), RGB)
        assert (raster.aspect, raster.microns_per_pixel) == (0.5, 0.5)
        assert Regions.read(drawn, raster).included[0].box == Box(50, 0, 100, 50)
        for label, nucleus in enumerate(read_mask(mask, raster, 0).nuclei, 1):
            np.testing.assert_array_equal(nucleus.mask, LABELS[nucleus.box.slices] == label)
    with tifffile.TiffFile(image) as tiff, image.open("r+b") as file:
        file.seek(tiff.pages[0].dataoffsets[6])
        file.write(b"spoiled")
    with open_rasters(image, Reading(square_pixels=True)) as (raster,):
        raster.whole()
        assert [gap.box for gap in raster.gaps] == [Box(32, 0, 64, 64)]


def test_imported_nuclei_keep_their_place_and_area_at_a_coarser_size(tmp_path):
    np.save(tmp_path / "a.npy", LABELS)
    full, small = (
        read_mask(tmp_path / "a.npy", Raster.of(RGB), 0, zoom=z).nuclei for z in (1, 0.4)
    )
    areas = [sum(nucleus.mask.sum() for nucleus in each) for each in (full, small)]
    assert areas[1] == pytest.approx(0.16 * areas[0], rel=0.02)
    centres = [np.array([nucleus.centre() for nucleus in each]) + 0.5 for each in (full, small)]
    assert np.abs(centres[1] - 0.4 * centres[0]).max() < 0.4


@pytest.mark.parametrize("zoom", [1.25, 1.5, 2.5])
def test_enlarging_by_a_fraction_is_bicubic_in_any_window(zoom):
    raster = Raster.of(pixels := RGB[:200, :300]).zoomed(zoom)
    expected = Image.fromarray(pixels).resize(raster.shape[::-1], Image.Resampling.BICUBIC)
    whole, box = raster.whole(), Box(31, 7, 102, 250)
    assert np.abs(whole - np.asarray(expected, int))[4:-4, 4:-4].max() <= 1
    np.testing.assert_array_equal(raster.read(box), whole[box.slices])
