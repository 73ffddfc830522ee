"""A tissue that was not wholly read is never called benign, and harmless files cost no call."""

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from slide_files import LOSSLESS_WRITERS, write_aperio_slide, write_lif, write_ome_zarr
from synthetic import field

from histoclips import load_model
from histoclips.cohort.config import Config
from histoclips.cohort.discovery import read_cohort
from histoclips.errors import InputError
from histoclips.features.from_images import measure_images
from histoclips.formats.images import raw_picture
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.rasters import Box, Raster
from histoclips.nuclei.imported import read_mask
from histoclips.nuclei.tissue_segmenter import TissueSegmenter

RGB = field(701, (192, 256), spread=0.08)[0]
WRITERS = LOSSLESS_WRITERS | {
    "a.jpg": lambda path, rgb: Image.fromarray(rgb).save(path, quality=95),
    "jpeg.tif": lambda path, rgb: tifffile.imwrite(path, rgb, tile=(64, 64), compression="jpeg"),
    "a.svs": lambda path, rgb: write_aperio_slide(path, rgb, compression="jpeg"),
    "old.zarr": lambda path, rgb: write_ome_zarr(path, rgb, "0.4", tile=96),
    "new.ome.zarr": lambda path, rgb: write_ome_zarr(path, rgb, tile=96),
    "pages.tif": lambda path, rgb: Image.fromarray(rgb[:96]).save(
        path, save_all=True, append_images=[Image.fromarray(rgb[96:])]
    ),
}


@cache
def model():
    return load_model(Path(__file__).parents[1] / "fixtures/model_v1_morphometry.npz")


def judged(folder):
    """The call, the flags of what was skipped, and the outlines of the nuclei."""
    (tissue,) = read_cohort(folder, labelled=False).tissues
    config, scale = Config.from_settings(model().settings), model().scale
    segmented = TissueSegmenter(config.segmentation, scale, False).segment(tissue.sources)
    measured = measure_images(segmented, scale, [])
    measured.skipped |= tissue.missing
    found = model().caller.assess(measured, config.calls)
    return found.call, list(measured.skipped), [ring.tolist() for ring in segmented.outlines]


def overwrite(path, start, new):
    content = path.read_bytes()
    path.write_bytes((content[:start] + new + content[start + len(new) :])[: len(content)])


def spoil(rng, image, how):
    """In a store, the harm is done to one of the largest level's chunks."""
    chunks = [file for file in sorted(image.glob("0/**/*")) if file.name[0].isdigit()]
    path = rng.choice([file for file in chunks if file.is_file()] or [image])
    size = path.stat().st_size
    start = int(rng.uniform(0.1, 0.8) * size)
    if how == "cut":
        path.write_bytes(path.read_bytes()[:start])
    elif how == "zeroed":
        overwrite(path, start, bytes(size))
    elif how == "renamed":
        path.rename(path.with_suffix(rng.choice([".xyz", ".part", ".dat"])))
    elif how == "unreadable":
        path.unlink()
        if path == image:
            path.symlink_to("gone")
    elif image.suffix in (".tif", ".svs"):
        with tifffile.TiffFile(path) as tiff:
            page = tiff.pages[-1]
            tile = rng.integers(len(page.dataoffsets))
            start, size = page.dataoffsets[tile], page.databytecounts[tile]
        # Nothing can tell other values from pixels, where those are not compressed.
        overwrite(path, start, (b"\0" if page.compression == 1 else b"\xff") * size)
    else:
        overwrite(path, start, bytes(8192))


@pytest.mark.parametrize("name", sorted(set(WRITERS) - {"deep.j2k", "shards.zarr"}))
@pytest.mark.slow
def test_a_spoiled_file_changes_no_nucleus_or_withholds_the_mild_call(tmp_path, name):
    (whole := tmp_path / "whole/t").mkdir(parents=True)
    Image.fromarray(field(700, (128, 192), spread=0.08)[0]).save(whole / "0.png")
    WRITERS[name](whole / name, RGB)
    call, skipped, nuclei = judged(whole.parent)
    assert not skipped and call == "benign"
    for seed, how in enumerate(("cut", "zeroed", "renamed", "unreadable", "corrupt")):
        folder = shutil.copytree(whole.parent, tmp_path / how)
        spoil(np.random.default_rng([seed, *name.encode()]), folder / "t" / name, how)
        call, skipped, found = judged(folder)
        assert found == nuclei or (skipped and call != "benign" and found), how


def test_harmless_companions_cost_no_call(tmp_path):
    (folder := tmp_path / "t").mkdir()
    Image.fromarray(RGB).save(folder / "scan.png")
    alone = judged(tmp_path)
    for name in ("label.jpg", "macro.jpg", "thumbnail.jpg", "scan_mask.png"):
        Image.fromarray(RGB[::2, ::2]).save(folder / name)
    for name in ("Thumbs.db", "notes.txt", "report.pdf", "scan.png.md5"):
        (folder / name).write_text("words")
    assert judged(tmp_path) == alone and alone[0] == "benign"


def read(path):
    """The first picture, and the gaps of all."""
    with open_rasters(path) as rasters:
        pixels = [raster.whole() for raster in rasters]
        return pixels[0], [gap for raster in rasters for gap in raster.gaps]


def assert_lost(path, expected, box, cause):
    """Just this box is glass, and the rest is as it was."""
    pixels, gaps = read(path)
    expected = expected.copy()
    expected[box.slices] = 255
    np.testing.assert_array_equal(pixels, expected)
    assert gaps and all(cause in gap.cause for gap in gaps)


@pytest.mark.parametrize("windowed", [False, True])
@pytest.mark.parametrize(
    ("name", "harm"),
    [
        *((name, b"\xff" * 200) for name in ("tiles.ome.tif", "jpeg.tif", "a.svs")),
        ("jpeg.tif", bytes(200)),
    ],
    ids=lambda value: value if isinstance(value, str) else value[0],
)
def test_one_bad_tile_costs_only_itself(tmp_path, monkeypatch, name, harm, windowed):
    monkeypatch.setattr(raw_picture, "WHOLE_PIXELS", 100 if windowed else 10**9)
    WRITERS[name](path := tmp_path / name, RGB)
    expected = read(path)[0]
    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        overwrite(path, page.dataoffsets[6] + page.databytecounts[6] * 2 // 3, harm)
    assert_lost(path, expected, Box(64, 128, 128, 192), "corrupt")


def test_half_a_file_gives_half_its_picture(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.tif", RGB)
    with tifffile.TiffFile(path) as tiff:
        overwrite(path, tiff.pages.first.dataoffsets[0] + RGB[:170].size + 300, bytes(RGB.size))
    assert_lost(path, RGB, Box(170, 0, 192, 256), "zeros")
    WRITERS["tiles.ome.tif"](path, RGB)
    with tifffile.TiffFile(path) as tiff:
        path.write_bytes(path.read_bytes()[: tiff.pages.first.dataoffsets[8] + 9])
    assert_lost(path, RGB, Box(128, 0, 192, 256), "cut short")


@pytest.mark.parametrize("write", [write_aperio_slide, WRITERS["raw_tiles.tif"]])
def test_a_slides_unwritten_tiles_are_known_before_any_is_read(tmp_path, write):
    write(path := tmp_path / "a.tif", RGB)
    with tifffile.TiffFile(path) as tiff:
        overwrite(path, tiff.pages.first.dataoffsets[9], bytes(RGB.size))
    with open_rasters(path) as (raster,):
        assert [gap.box for gap in raster.gaps] == [Box(128, 64, 192, 256)]


@pytest.mark.parametrize("zeroed", [False, True])
def test_pages_that_are_cut_off_are_missed(tmp_path, zeroed):
    WRITERS["pages.tif"](path := tmp_path / "a.tif", RGB)
    with tifffile.TiffFile(path) as tiff:
        kept = path.read_bytes()[: tiff.pages[1].offset]
    path.write_bytes(kept.ljust(zeroed * path.stat().st_size, b"\0"))
    assert_lost(path, RGB[:96], Box(0, 0, 0, 0), "lacks its last pages")


def test_a_page_that_may_be_a_label_or_a_field_is_neither_shown_nor_forgotten(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.tif") as file:
        file.write(RGB, tile=(64, 64))
        file.write(RGB[:90])
    assert_lost(path, RGB, Box(0, 0, 0, 0), "a label or a field")


def test_a_stack_of_crops_may_hold_a_blank_one_but_not_end_in_zeros(tmp_path):
    for blank, gaps in (1, []), (4, [4]):
        stack = np.pad(np.full((5, 20, 20), 200, np.uint8), ((0, 0), (9, 9), (9, 9)))
        stack[blank] = 0
        tifffile.imwrite(tmp_path / "a.tif", stack)
        with open_rasters(tmp_path / "a.tif", Reading(crops=True)) as rasters:
            assert [k for k, each in enumerate(rasters) if each.whole().size and each.gaps] == gaps


def test_a_colour_that_was_never_written_is_missed(tmp_path):
    planes = np.moveaxis(RGB * np.uint8([1, 1, 0]), 2, 0)
    tifffile.imwrite(path := tmp_path / "a.tif", planes, photometric="rgb", planarconfig="separate")
    assert_lost(path, RGB, Box(0, 0, 192, 256), "zeros")


def test_zeros_that_a_decoder_takes_for_data(tmp_path):
    WRITERS["a.jpg"](path := tmp_path / "a.jpg", RGB)
    overwrite(path, path.stat().st_size // 2, bytes(2000))
    with pytest.raises(InputError, match="Corrupt JPEG data"):
        read(path)
    tifffile.imwrite(path := tmp_path / "a.tif", RGB, tile=(64, 64), compression="jpeg2000")
    with tifffile.TiffFile(path) as tiff:
        overwrite(path, tiff.pages.first.dataoffsets[7] - 1000, bytes(990))
    assert_lost(path, RGB, Box(64, 128, 128, 192), "zeros")


@pytest.mark.parametrize("cause", ["cut short", "zeros"])
def test_a_chunk_that_blosc_stored_as_it_is(tmp_path, cause):
    noise = np.random.default_rng(0).integers(1, 255, (64, 64, 3), np.uint8)
    write_ome_zarr(tmp_path / "a.zarr", noise, "0.4")
    kept = (chunk := tmp_path / "a.zarr/0/0.0.0.1.0").read_bytes()[:2500]
    chunk.write_bytes(kept.ljust(chunk.stat().st_size * (cause == "zeros"), b"\0"))
    assert_lost(tmp_path / "a.zarr", noise, Box(32, 0, 64, 32), cause)


def test_a_project_that_has_lost_its_last_image(tmp_path):
    write_lif(path := tmp_path / "a.lif", {"one": RGB, "two": RGB})
    path.write_bytes(path.read_bytes()[:-99])
    assert_lost(path, RGB, Box(0, 0, 0, 0), "cut short")


def test_a_smaller_page_at_the_scans_pixel_size_is_a_field(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as file:
        file.write(RGB, tile=(64, 64), metadata={"PhysicalSizeX": 0.25})
        file.write(RGB[:90], metadata={"PhysicalSizeX": 0.25})
        file.write(RGB[:80])
    with open_rasters(path) as rasters:
        assert [raster.shape[0] for raster in rasters] == [192, 90]


def black_pictures():
    framed, mosaic = RGB.copy(), RGB.copy()
    framed[:20] = framed[-20:] = mosaic[:100, 100:] = 0
    rotated = Image.fromarray(RGB).rotate(7, expand=True)
    stained = np.pad(np.where(RGB[..., 0] < 150, 255 - RGB[..., 0], 0), ((0, 150), (0, 0)))
    tilted = RGB.copy()
    for row, held in enumerate((256, 190, 70, 0), 170):  # an edge at under a degree to the rows
        tilted[row:, held:] = 0
    return [framed, mosaic, tilted, np.pad(rotated, ((90, 90), (0, 0), (0, 0))), stained]


@pytest.mark.parametrize(
    "name", ["raw.tif", "raw_tiles.tif", "lzw.tif", "a.jpg", "a.jp2", "old.zarr"]
)
def test_black_fill_and_a_dark_ground_are_no_damage(tmp_path, name):
    for pixels in black_pictures():
        WRITERS[name](tmp_path / name, np.atleast_3d(pixels) if "zarr" in name else pixels)
        assert not read(tmp_path / name)[1]


@pytest.mark.parametrize(("levels", "fill"), [(1, 0), (2, 0), (2, 255)])
def test_a_chunk_that_is_empty_is_told_from_one_that_is_lost(tmp_path, levels, fill):
    sparse = RGB.copy()
    sparse[:80, :80] = fill
    write_ome_zarr(path := tmp_path / "a.zarr", sparse, levels=levels, fill=fill)
    assert not (path / "0/c/0/0/0/0/0").exists() and not read(path)[1]
    write_ome_zarr(path, RGB, levels=levels, fill=fill)
    (path / "0/c/0/0/0/2/3").unlink()
    assert_lost(path, RGB, Box(64, 96, 96, 128), "chunks are missing")


def test_a_damaged_reduced_level_is_not_used(tmp_path):
    write_ome_zarr(store := tmp_path / "a.zarr", RGB)
    (store / "1/c/0/0/0/1/1").unlink()
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as file:
        file.write(RGB, tile=(64, 64), subifds=1, compression="zlib")
        file.write(RGB[::2, ::2], tile=(64, 64), subfiletype=1, compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        page = tiff.series[0].levels[1].keyframe
        overwrite(path, page.dataoffsets[1], bytes(page.databytecounts[1]))
    for each in (store, path):
        with open_rasters(each) as (raster,):
            assert len(raster.levels) == 1 and not raster.gaps


def test_a_mask_with_a_bad_tile_is_refused(tmp_path):
    labels = field(701, RGB.shape[:2])[1]
    tifffile.imwrite(path := tmp_path / "m.tif", labels, tile=(64, 64), compression="zlib")
    with tifffile.TiffFile(path) as tiff:
        overwrite(path, tiff.pages.first.dataoffsets[6], b"\xff" * 20)
    with pytest.raises(InputError, match="not a readable mask"):
        read_mask(path, Raster.of(RGB), 0)
