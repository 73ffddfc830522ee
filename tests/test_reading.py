import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image
from synthetic import field

from histoclips.errors import InputError
from histoclips.imaging import rasters
from histoclips.imaging.rasters import Box, open_rasters
from histoclips.imaging.reading import read_planes

RGB = field(shape=(96, 128))[0]
RGBA = np.dstack([RGB, np.full(RGB.shape[:2], 255, np.uint8)])
PLANAR = np.moveaxis(RGB, 2, 0)


def tiff(values, **options):
    return lambda path: tifffile.imwrite(path, values, **{"photometric": "rgb"} | options)


LOSSLESS = {
    "lzw.tif": tiff(RGB, compression="lzw"),
    "packbits.TIF": tiff(RGB, compression="packbits"),
    "deflate.tiff": tiff(RGB, compression="deflate", tile=(32, 32)),
    "planar.tif": tiff(PLANAR, planarconfig="separate"),
    "channels.ome.tif": tiff(PLANAR, photometric="minisblack", metadata={"axes": "CYX"}),
    "16bit.tif": tiff(RGB.astype(np.uint16) * 257, byteorder=">"),
    "12bit.tif": tiff(np.rint(RGB * (4095 / 255)).astype(np.uint16)),
    "float.tif": tiff(RGB / np.float32(255)),
    "float255.tif": tiff(RGB.astype(float)),
    "rgba.tif": tiff(RGBA),
    "rgba.png": Image.fromarray(RGBA).save,
    "16bit.png": lambda path: path.write_bytes(imagecodecs.png_encode(RGB.astype(np.uint16) * 257)),
    "plain.BMP": Image.fromarray(RGB).save,
    "misnamed.tif": lambda path: Image.fromarray(RGB).save(path, "PNG"),
}


def whole(path, channel=None):
    with open_rasters(path, channel) as (raster,):
        return raster.read(Box(0, 0, *raster.shape)), raster.microns_per_pixel


@pytest.mark.parametrize("name", LOSSLESS)
def test_lossless_formats_give_the_same_pixels(tmp_path, name):
    LOSSLESS[name](tmp_path / name)
    np.testing.assert_array_equal(whole(tmp_path / name)[0], RGB)


def test_jpeg_and_palette(tmp_path):
    tiff(RGB, compression="jpeg")(tmp_path / "jpeg.tif")
    Image.fromarray(RGB).save(tmp_path / "a.JPG", quality=95)
    for name in ("palette.tif", "palette.png"):
        Image.fromarray(RGB).quantize().save(tmp_path / name)
    for path in tmp_path.iterdir():
        assert np.abs(whole(path)[0] - RGB.astype(float)).mean() < 4


def test_stacks_and_channels(tmp_path):
    stack, path = np.stack([RGB[..., k % 3] for k in range(5)]), tmp_path / "s.tif"
    tifffile.imwrite(path, stack, imagej=True, metadata={"axes": "ZYX"})
    np.testing.assert_array_equal(read_planes(path, crops=True)[0], stack * np.uint16(257))
    with pytest.raises(InputError, match="focus or time stack"):
        whole(path)
    tifffile.imwrite(path, stack, ome=True, metadata={"axes": "CYX"})
    with pytest.raises(InputError, match=r"5 channels\. Set segmentation\.channel"):
        whole(path)
    np.testing.assert_array_equal(whole(path, channel=2)[0] >> 8, stack[1])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"resolution": (72, 72)}, None),
        ({"resolution": (96, 96)}, None),
        ({"resolution": (20000, 20000), "resolutionunit": "centimeter"}, 0.5),
        ({"resolution": (4, 4), "imagej": True, "metadata": {"unit": "um"}}, 0.25),
        ({"ome": True, "metadata": {"PhysicalSizeX": 300, "PhysicalSizeXUnit": "nm"}}, 0.3),
    ],
)
def test_only_real_pixel_sizes_count(tmp_path, options, expected):
    tiff(RGB, **options)(tmp_path / "a.tif")
    assert whole(tmp_path / "a.tif")[1] == pytest.approx(expected)


@pytest.mark.parametrize(
    "write",
    [
        tiff(RGB, tile=(32, 48), compression="zlib"),
        tiff(PLANAR, tile=(32, 48), planarconfig="separate"),
        tiff(PLANAR, tile=(32, 48), ome=True, photometric="minisblack", metadata={"axes": "CYX"}),
        tiff(RGB.astype(np.uint16) * 257, tile=(64, 48)),
    ],
)
def test_slides_are_read_a_window_at_a_time(tmp_path, write, monkeypatch):
    monkeypatch.setattr(rasters, "_SMALL_TILED_PIXELS", 5000)
    write(tmp_path / "slide.tif")
    with open_rasters(tmp_path / "slide.tif") as (raster,):
        assert not isinstance(raster, rasters.ArrayRaster)
        np.testing.assert_array_equal(raster.read(Box(17, 40, 90, 128)), RGB[17:90, 40:])
        np.testing.assert_array_equal(raster.overview(), RGB)


@pytest.mark.parametrize("name", ["lzw.tif", "16bit.tif", "rgba.png", "plain.BMP"])
@pytest.mark.parametrize("kept", [0, 0.6])
def test_truncated_files_are_refused(tmp_path, name, kept):
    LOSSLESS[name](path := tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=f"{name}: not a readable image"):
        whole(path)


@pytest.mark.parametrize(
    ("tile", "side", "message"),
    [(None, 10**5, "too large"), ((32, 32), 10**6, "too large"), ((32, 32), 10**5, "header")],
)
def test_a_tiff_header_that_lies_is_refused(tmp_path, tile, side, message):
    tiff(RGB, tile=tile, metadata=None)(tmp_path / "a.tif")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as forged:
        for tag in ("ImageWidth", "ImageLength"):
            forged.pages.first.tags[tag].overwrite(side)
    with pytest.raises(InputError, match=message):
        whole(tmp_path / "a.tif")


@pytest.mark.parametrize("side", [10_000, 200_000])
def test_a_png_header_that_lies_is_refused(tmp_path, side):
    content = bytearray(imagecodecs.png_encode(RGB))
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    (tmp_path / "a.png").write_bytes(content)
    with pytest.raises(InputError, match="too large"):
        whole(tmp_path / "a.png")


def test_dim_fluorescence_keeps_its_scale(tmp_path):
    for brightest in (250, 262):
        image = np.pad(np.full((4, 4), brightest, np.uint16), 8)
        tifffile.imwrite(tmp_path / "a.tif", image)
        np.testing.assert_array_equal(whole(tmp_path / "a.tif")[0], image)
