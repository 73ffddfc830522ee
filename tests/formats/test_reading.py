import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import openslide
import pytest
import tifffile
from PIL import Image
from slide_files import LOSSLESS_WRITERS, write_aperio_slide, write_dicom_slide, write_leica_slide
from synthetic import field

from histoclips.cohort.discovery import read_cohort
from histoclips.cohort.image_formats import IMAGE_FORMATS, format_of
from histoclips.errors import InputError
from histoclips.formats.images import raw_picture
from histoclips.formats.images.channels import nuclear_channel
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.rasters import Box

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


def pictures(path, **reading):
    with open_rasters(path, Reading(**reading)) as rasters:
        return [raster.whole() for raster in rasters]


def whole(path, channel=None):
    with open_rasters(path, Reading(channel=channel)) as (raster,):
        return raster.whole(), raster.microns_per_pixel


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
    np.testing.assert_array_equal(pictures(path, crops=True), stack * np.uint16(257))
    tifffile.imwrite(path, stack, imagej=True, metadata={"axes": "TYX"})
    with pytest.raises(InputError, match="focus or time stack"):
        whole(path)
    tifffile.imwrite(path, stack, ome=True, metadata={"axes": "CYX"})
    with pytest.raises(InputError, match=r"5 channels.*Set segmentation\.channel"):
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


def write_in_a_random_layout(rng, path):
    """Returns the pixels that must be read back, and how far off a lossy colour model may be."""
    shape = tuple(rng.integers(40, 110, 2))
    model = rng.choice(
        ["rgb", "planar", "channels", "palette", "ycbcr", "cmyk", "grey", "miniswhite"]
    )
    rgb, top, tolerance = (
        field(int(rng.integers(99)), shape)[0],
        int(rng.choice([255, 4095, 65535])),
        0,
    )
    options = {"compression": rng.choice([None, "lzw", "zlib", "packbits", "zstd", "lzma"])}
    options |= (
        {"tile": (32, 48)} if rng.random() < 0.6 else {"rowsperstrip": int(rng.integers(1, 50))}
    )
    expected = rgb[..., 0] * np.uint16(257) if model in ("grey", "miniswhite") else rgb
    values = np.rint(rgb * (top / 255)).astype(np.uint8 if top == 255 else np.uint16)
    if model in ("grey", "miniswhite"):
        values, tolerance = values[..., 0], 16
        values = values if model == "grey" else ~rgb[..., 0]
        options["photometric"] = "minisblack" if model == "grey" else "miniswhite"
    elif model == "palette":
        indexed = Image.fromarray(rgb).quantize()
        table = np.resize(indexed.getpalette(), (256, 3)).T.astype(np.uint16) * 257
        values, expected = np.asarray(indexed), np.asarray(indexed.convert("RGB"))
        options |= {"photometric": "palette", "colormap": table}
    elif model in ("ycbcr", "cmyk"):
        values, tolerance = (
            np.asarray(Image.fromarray(rgb).convert({"ycbcr": "YCbCr", "cmyk": "CMYK"}[model])),
            3,
        )
        options |= (
            {"photometric": "ycbcr", "subsampling": (1, 1)}
            if model == "ycbcr"
            else {"photometric": "separated"}
        )
    elif model == "rgb":
        options["photometric"] = "rgb"
    else:
        values = np.moveaxis(values, 2, 0)
        planar = {"photometric": "rgb", "planarconfig": "separate"}
        options |= (
            planar
            if model == "planar"
            else {"photometric": "minisblack", "metadata": {"axes": "CYX"}}
        )
    pyramid = "tile" in options and rng.random() < 0.5
    ome = model == "channels" or (model in ("rgb", "grey") and rng.random() < 0.5)
    with tifffile.TiffWriter(
        path, ome=ome, bigtiff=rng.random() < 0.3, byteorder=rng.choice(list("<>"))
    ) as file:
        file.write(values, subifds=1 if pyramid else None, **options)
        if pyramid:
            halved = values[:, ::2, ::2] if model in ("planar", "channels") else values[::2, ::2]
            file.write(halved, subfiletype=1, **options)
    return expected, tolerance


@pytest.mark.parametrize("seed", range(80))
def test_one_image_in_many_layouts_gives_the_same_pixels(tmp_path, monkeypatch, seed):
    expected, tolerance = write_in_a_random_layout(np.random.default_rng(seed), tmp_path / "a.tif")
    pixels = expected.shape[0] * expected.shape[1]
    for threshold in (pixels - 1, pixels):
        monkeypatch.setattr(raw_picture, "WHOLE_PIXELS", threshold)
        with open_rasters(tmp_path / "a.tif") as (raster,):
            np.testing.assert_allclose(raster.overview().astype(int), expected, atol=tolerance)
            window = raster.read(Box(17, 9, 39, 40)).astype(int)
            np.testing.assert_allclose(window, expected[17:39, 9:40], atol=tolerance)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", LOSSLESS_WRITERS)
def test_one_image_in_every_format_gives_the_same_pixels(tmp_path, monkeypatch, name, seed):
    rgb = field(seed, tuple(np.random.default_rng(seed).integers(40, 140, 2)))[0]
    LOSSLESS_WRITERS[name](tmp_path / name, rgb)
    monkeypatch.setattr(raw_picture, "WHOLE_PIXELS", 100 if seed else 10**9)
    with open_rasters(tmp_path / name) as (raster,):
        np.testing.assert_array_equal(raster.overview(), rgb)
        np.testing.assert_array_equal(raster.read(Box(17, 9, 39, 40)), rgb[17:39, 9:40])
        stated = name.endswith((".svs", ".zarr", ".czi", ".lif"))
        assert raster.microns_per_pixel == pytest.approx(0.25 if stated else None)
        assert not raster.gaps


def test_every_format_that_can_be_written_is_read_back():
    untried = set(IMAGE_FORMATS) - {format_of(Path(name)) for name in LOSSLESS_WRITERS}
    assert [each.name for each in untried if each.reader] == ["Nikon ND2"]  # tried on real files


@pytest.mark.parametrize("threshold", [100, 10**9])
def test_scenes_count_and_their_levels_and_labels_do_not(tmp_path, monkeypatch, threshold):
    monkeypatch.setattr(raw_picture, "WHOLE_PIXELS", threshold)
    first, second = field(1)[0], field(2, (128, 160), radius=7)[0]  # of the same proportions
    with tifffile.TiffWriter(tmp_path / "a.ome.tif", ome=True) as file:
        file.write(np.flip(first, 0), tile=(32, 32), metadata={"Name": "label image"})
        for factor in (4, 1, 2):
            file.write(np.asarray(Image.fromarray(first).reduce(factor)), tile=(32, 32))
        file.write(second, tile=(32, 32))
        file.write(RGB)
    found = pictures(tmp_path / "a.ome.tif")
    assert len(found) == 2 and (found[0] == first).all() and (found[1] == second).all()


def test_pages_and_named_channels(tmp_path):
    stack = np.random.default_rng(0).integers(90, 4000, (5, 20, 30), np.uint16)
    stack[:, 5:] //= 40
    tifffile.imwrite(tmp_path / "pages.tif", stack)
    np.testing.assert_array_equal(pictures(tmp_path / "pages.tif", channel=2), stack[1:2])
    for names in (["CK", "DAPI", "CD3"], ["CK", "CD8", "CD3"]):
        metadata = {"axes": "CYX", "Channel": {"Name": names}}
        tifffile.imwrite(
            tmp_path / f"{names[1]}.ome.tif", stack[:3], photometric="minisblack", metadata=metadata
        )
    np.testing.assert_array_equal(pictures(tmp_path / "DAPI.ome.tif"), stack[1:2])
    tifffile.imwrite(tmp_path / "four.tif", np.moveaxis(stack[:4], 0, 2), photometric="rgb")
    for name in ("CD8.ome.tif", "four.tif"):
        with pytest.raises(InputError, match=r"Set segmentation\.channel"):
            pictures(tmp_path / name)


def test_a_slide_counts_from_its_scanned_area(tmp_path):
    write_leica_slide(tmp_path / "a.scn", RGB, left=256, top=128)
    with open_rasters(tmp_path / "a.scn") as (raster,):
        assert raster.origin == (256, 128)
        np.testing.assert_array_equal(raster.whole(), RGB)


def test_a_dicom_slide_is_one_source_that_holds_every_file(tmp_path):
    for series in (1, 2):
        write_dicom_slide(tmp_path / "tissue", RGB, series)
    (tissue,) = read_cohort(tmp_path, labelled=False).tissues
    assert [len(source.files()) for source in tissue.sources] == [2, 2]
    np.testing.assert_array_equal(whole(tissue.sources[0].path)[0], RGB)


@pytest.mark.parametrize("name", ["a.vsi", "a.isyntax"])
def test_other_formats_are_named_with_the_way_to_convert_them(tmp_path, name):
    (tmp_path / name).write_bytes(b"II*\0")
    with pytest.raises(InputError, match=f"(?i){name}: this .* {name[2:]} file.*bfconvert"):
        whole(tmp_path / name)


def test_exif_orientation_and_icc_profiles_are_not_applied(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    profile = imagecodecs.cms_profile("adobergb")
    for name in ("a.png", "a.tif"):
        Image.fromarray(RGB).save(tmp_path / name, exif=exif, icc_profile=profile)
        np.testing.assert_array_equal(whole(tmp_path / name)[0], RGB)


def test_a_hot_pixel_does_not_darken_the_image_and_the_white_level_can_be_set(tmp_path):
    values = np.rint(RGB * (4095 / 255)).astype(np.uint16)
    values[0, 0] = 65535
    tifffile.imwrite(tmp_path / "a.tif", values)
    np.testing.assert_array_equal(whole(tmp_path / "a.tif")[0][1:], RGB[1:])
    np.testing.assert_allclose(
        pictures(tmp_path / "a.tif", white_level=8190)[0][1:], RGB[1:] / 2, atol=1
    )


def test_crops_keep_their_brightness_in_proportion(tmp_path):
    disc = np.hypot(*np.mgrid[-11:12, -11:12]) <= 11
    for peak in (1000, 1050, 4000, 4200):
        tifffile.imwrite(tmp_path / "a.tif", (disc * peak).astype(np.uint16))
        assert pictures(tmp_path / "a.tif", crops=True)[0].max() == peak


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


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        *(([marker, "DAPI"], 1) for marker in ("DNA-PKcs", "Nucleolin", "nuclear YAP", "dsDNA")),
        *((["CD3", dye], 1) for dye in ("Hoechst33342", "TO-PRO-3", "DRAQ5", "Ir191_DNA1", "PI")),
        (["H2B-GFP", "Nuclei", "DAPI"], 2),
        (["CK", "DAPI_1", "DAPI_2"], 1),
        (["DAPI", "SYTOX Green"], None),
        (["DNA-PKcs", "Nucleophosmin", "PI3K", "H2BK120ub", "anti-DNA", "no DAPI"], None),
    ],
)
def test_the_nuclear_channel_is_known_by_whole_words(names, expected):
    assert nuclear_channel(names) == expected


def write_file_set(folder, images, planes):
    """`images` lists the files of each one's channels, and `planes` gives what each file holds."""
    described = ""
    for k, files in enumerate(images):
        links = "".join(
            f'<Channel Name="{("CD3", "DAPI")[c]}"/><TiffData FirstC="{c}" IFD="0">'
            f'<UUID FileName="{name}.ome.tif">urn:uuid:{name}</UUID></TiffData>'
            for c, name in enumerate(files)
        )
        described += (
            f'<Image><Pixels DimensionOrder="XYCZT" SizeX="128" SizeY="96" SizeC="{len(files)}" '
            f'SizeZ="1" SizeT="1" PhysicalSizeX="{k + 1}">{links}</Pixels></Image>'
        )
    for name, plane in planes.items():
        xml = f'<OME xmlns="urn:ome" UUID="urn:uuid:{name}">{described}</OME>'
        tifffile.imwrite(folder / f"{name}.ome.tif", plane, description=xml, metadata=None)


def test_a_file_of_an_ome_set_gives_only_its_own_pictures(tmp_path):
    write_file_set(tmp_path, ["a", "bc"], dict(zip("abc", PLANAR, strict=True)))
    (tmp_path / "a.ome.tif").rename(tmp_path / "another name.ome.tif")
    first, second = (t.sources[0] for t in read_cohort(tmp_path, labelled=False).tissues)
    assert (first.parts, second.parts) == ((), (tmp_path / "c.ome.tif",))
    for source, plane, size in (first, PLANAR[0], 1), (second, PLANAR[2], 2):
        pixels, stated = whole(source.path)
        assert (pixels >> 8 == plane).all() and stated == size
    second.parts[0].unlink()
    with pytest.raises(InputError, match=r"continues in 'c\.ome\.tif'"):
        whole(second.path)


def test_what_a_scanner_left_out_has_the_slides_own_background(tmp_path, monkeypatch):
    write_aperio_slide(tmp_path / "a.svs", RGB)
    stated = {"openslide.background-color": "102030", "openslide.bounds-width": "200"}
    monkeypatch.setattr(openslide.OpenSlide, "properties", stated)
    assert whole(tmp_path / "a.svs")[0][0, -1].tolist() == [16, 32, 48]


def test_an_animation_is_not_taken_for_its_first_frame(tmp_path):
    frames = [Image.fromarray(RGB), Image.fromarray(RGB[::-1])]
    for name in ("a.png", "a.webp"):
        frames[0].save(tmp_path / name, save_all=True, append_images=frames[1:])
        with pytest.raises(InputError, match="time stack"):
            whole(tmp_path / name)
