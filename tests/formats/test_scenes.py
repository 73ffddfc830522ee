"""Files of several scenes or planes: none is lost, none counts twice, and outlines find theirs."""

import json
import shutil

import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage
from slide_files import write_czi, write_leica_slide, write_ome_zarr, write_scanned_czi
from synthetic import field

from histoclips.errors import InputError
from histoclips.formats.images import vendor, zeiss
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.rasters import Box, Raster
from histoclips.nuclei.imported import read_mask

FIRST, SECOND, THIRD = (field(seed, (192, 256))[0] for seed in range(3))
THROUGH_FOCUS = np.stack([ndimage.gaussian_filter(FIRST, (b, b, 0)) for b in (2.5, 1.2, 0, 1)])


def read(path):
    with open_rasters(path) as rasters:
        pixels = [raster.whole() for raster in rasters]
        return pixels, [gap for raster in rasters for gap in raster.gaps], rasters[0].notices


def drawn(path, *boxes):
    features = [
        {
            "properties": {"objectType": "annotation", "classification": "Tumor"},
            "geometry": {"type": "Polygon", "coordinates": [[[a, b], [c, b], [c, d], [a, d]]]},
        }
        for b, a, d, c in boxes
    ]
    path.write_text(json.dumps(features))
    return path


def write_aperio_stack(path, planes):
    options = {"tile": (64, 64), "description": "Aperio |TotalDepth = 4", "metadata": None}
    with tifffile.TiffWriter(path) as file:
        for plane in [*planes, *planes[:, ::4, ::4]]:
            file.write(plane, compression="zlib", **options)


def write_czi_stack(path, planes):
    from pylibCZIrw import czi

    with czi.create_czi(str(path)) as file:
        for k, plane in enumerate(planes):
            file.write(plane[..., ::-1].copy(), plane={"Z": k})


def write_zarr_stack(path, planes):
    group = zarr.open_group(path, mode="w", zarr_format=2)
    group.create_array("0", data=np.moveaxis(planes, 3, 0)[None])
    group.attrs["multiscales"] = [{"datasets": [{"path": "0"}]}]


STACKS = {
    "plain.tif": lambda path, planes: tifffile.imwrite(path, planes, metadata=None),
    "a.ome.tif": lambda path, planes: tifffile.imwrite(path, planes, metadata={"axes": "ZYXS"}),
    "a.svs": write_aperio_stack,
    "a.czi": write_czi_stack,
    "a.zarr": write_zarr_stack,
}


@pytest.mark.parametrize("name", STACKS)
def test_of_a_focus_stack_the_sharpest_plane_is_read(tmp_path, name):
    STACKS[name](tmp_path / name, THROUGH_FOCUS)
    pixels, gaps, notices = read(tmp_path / name)
    np.testing.assert_array_equal(pixels, [FIRST])
    assert not gaps and notices == ["Of 4 planes of focus, the sharpest is used: number 3."]


def test_pages_that_differ_anywhere_are_no_focus_stack(tmp_path):
    other = FIRST.copy()
    other[:, 192:] = SECOND[::-1, 100:164]
    STACKS["plain.tif"](tmp_path / "a.tif", np.stack([FIRST, other]))
    np.testing.assert_array_equal(read(tmp_path / "a.tif")[0], [FIRST, other])
    STACKS["plain.tif"](tmp_path / "a.tif", np.stack([FIRST, SECOND, THIRD]))
    assert len(read(tmp_path / "a.tif")[0]) == 3
    STACKS["a.ome.tif"](tmp_path / "a.ome.tif", np.stack([FIRST, np.roll(SECOND, 15, 1)]))
    with pytest.raises(InputError, match="no one of these planes stands for the others"):
        read(tmp_path / "a.ome.tif")


@pytest.mark.parametrize("write", [write_czi, write_scanned_czi])
def test_a_region_is_measured_on_the_scene_that_it_was_drawn_on(tmp_path, write):
    write(path := tmp_path / "a.czi", FIRST, SECOND)
    assert zeiss.needs_no_extra(path) == (write is write_scanned_czi)
    np.testing.assert_array_equal(read(path)[0], [FIRST, SECOND])
    box, on_glass = Box(10, 20, 50, 90), tmp_path / "asap.xml"
    corners = '<Coordinate X="1020" Y="10"/><Coordinate X="1090" Y="50"/>'
    on_glass.write_text(
        f'<Annotation Type="Rectangle"><Coordinates>{corners}</Coordinates></Annotation>'
    )
    named = [drawn(tmp_path / f"a.czi - {n}.geojson", box) for n in ("Scene #2", "ScanRegion1")]
    with open_rasters(path) as scenes:
        for file in (*named, on_glass):
            found = [[s.box for s in Regions.read(file, scene).included] for scene in scenes]
            assert found == [[], [box]]
        with pytest.raises(InputError, match="which of its image's 2 scenes"):
            Regions.read(drawn(tmp_path / "a.geojson", box), scenes[0])


def test_twelve_bit_colour_keeps_its_levels_where_openslide_opens_the_file(tmp_path):
    write_scanned_czi(path := tmp_path / "a.czi", np.rint(FIRST * (4095 / 255)).astype(np.uint16))
    assert vendor.opens(path) and not zeiss.needs_no_extra(path)
    np.testing.assert_array_equal(read(path)[0], [FIRST])


@pytest.mark.parametrize("kept", [0, 40_000])
@pytest.mark.parametrize("packing", ["uncompressed:", "zstd0:"])
def test_a_czi_block_of_zeros_is_missed(tmp_path, kept, packing):
    from pylibCZIrw import czi

    with czi.create_czi(str(path := tmp_path / "a.czi"), compression_options=packing) as file:
        for k, pixels in enumerate([FIRST, SECOND]):
            file.write(pixels[..., ::-1].copy(), (256 * k - 9, 5), scene=0)
    assert not read(path)[1]
    whole = path.read_bytes()
    start = whole.rfind(b"ZISRAWSUBBLOCK") + 288 + kept
    end = whole.find(b"ZISRAW", start)
    path.write_bytes(whole[:start] + bytes(end - start) + whole[end:])
    (pixels,), gaps, _ = read(path)
    assert gaps[0].box[1:] == (256, 192, 512) and gaps[0].box.top < 60
    assert (pixels[60:, 256:] == 255).all()


def test_every_image_of_a_store_is_read_and_a_missing_one_is_missed(tmp_path):
    root = zarr.open_group(path := tmp_path / "a.zarr", mode="w", zarr_format=2)
    for name, pixels in ("0", FIRST), ("1", SECOND), ("labels", THIRD):
        write_ome_zarr(path / name, pixels, "0.4")
    np.testing.assert_array_equal(read(path)[0], [FIRST, SECOND])
    root.attrs["bioformats2raw.layout"] = 3
    root.create_group("OME").attrs["series"] = ["0", "1"]
    shutil.rmtree(path / "1")
    pixels, gaps, _ = read(path)
    assert len(pixels) == 1 and gaps[0].cause == "its images '1' are missing"

    image = zarr.open_group(path / "0")
    image.create_array("other", data=np.moveaxis(SECOND, 2, 0)[None, :, None])
    (first,) = image.attrs["multiscales"]
    image.attrs["multiscales"] = [first, first | {"datasets": [{"path": "other"}]}, first]
    image.attrs["omero"] = {"channels": [{"label": "TL Brightfield"}] * 3}
    (path / "0").rename(tmp_path / "b.zarr")
    np.testing.assert_array_equal(read(tmp_path / "b.zarr")[0], [FIRST, SECOND])


def test_a_lost_chunk_is_missed_in_a_picture_with_a_black_edge(tmp_path):
    edged = FIRST.copy()
    edged[:12] = 0
    write_ome_zarr(path := tmp_path / "a.zarr", edged, levels=1, tile=64)
    (path / "0/c/0/0/0/0/3").unlink()
    assert [gap.box for gap in read(path)[1]] == [Box(0, 192, 64, 256)]


def test_a_shape_off_the_image_is_named(tmp_path):
    def gaps(*boxes):
        Regions.read(drawn(tmp_path / "r.geojson", *boxes), raster := Raster.of(FIRST))
        return [gap.cause for gap in raster.gaps]

    inside = Box(10, 10, 90, 90)
    assert gaps(inside, Box(-5, 200, 90, 260)) == gaps(Box(-500, -500, 900, 900)) == []
    (cause,) = gaps(inside, Box(0, 206, 90, 306))
    assert cause.startswith("50% of r.geojson's shape 2 'Tumor', at x = 206")
    with pytest.raises(InputError, match="shape 2 'Tumor', at x = 300"):
        gaps(inside, Box(0, 300, 90, 400))


@pytest.mark.parametrize("mag", [40, 20])
def test_hovernet_counts_from_the_corner_of_the_glass(tmp_path, mag):
    write_leica_slide(tmp_path / "a.scn", FIRST, 100, 60)
    square = np.array([[20, 10], [39, 10], [39, 29], [20, 29]])
    contour = (square + np.array([100, 60])) * mag // 40
    content = {"mag": mag, "nuc": {"1": {"contour": contour.tolist()}}}
    (tmp_path / "a.json").write_text(json.dumps(content))
    with open_rasters(tmp_path / "a.scn") as (raster,):
        (nucleus,) = read_mask(tmp_path / "a.json", raster, 0).nuclei
    assert nucleus.centre() == pytest.approx((19.5, 29.5), abs=0.6)
