"""Nuclei and regions from other tools."""

import gzip
import json
import zipfile

import numpy as np
import pytest
import roifile
import tifffile
from outline_files import aperio, asap, feature, square
from PIL import Image
from scipy import io, ndimage
from skimage.draw import disk
from skimage.measure import find_contours
from synthetic import field, painted

from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.formats.outlines.geojson import outlines_document
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.rasters import Raster
from histoclips.formats.scenes import Scene
from histoclips.nuclei.imported import read_mask
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.slides.scale import Scale

RGB, LABELS = field()


def rings(labels):
    return [find_contours(labels == k, 0.5)[0][:, ::-1] + 0.5 for k in range(1, labels.max() + 1)]


def edge_pixels(mask):
    """In order around a convex object, as OpenCV traces them."""
    points = np.argwhere(mask & ~ndimage.binary_erosion(mask))[:, ::-1]
    return points[np.argsort(np.angle((points - points.mean(axis=0)) @ [1, 1j]))].tolist()


def traced(labels):
    return [edge_pixels(labels == k) for k in range(1, labels.max() + 1)]


def geojson(labels):
    return outlines_document(rings(labels), range(labels.max()))


def zipped(path, text):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a.geojson", text)


def as_json(make):
    return lambda path, labels: path.write_text(json.dumps(make(labels)))


WRITERS = {
    "gaps.tif": lambda path, labels: tifffile.imwrite(path, labels.astype(np.uint32) * 70_000_000),
    "a_cp_masks.png": lambda path, labels: Image.fromarray(labels.astype(np.uint16)).save(path),
    "binary.png": lambda path, labels: Image.fromarray(labels > 0).save(path),
    "colours.png": lambda path, labels: Image.fromarray(
        (labels[..., None] * [1, 3, 5]).astype(np.uint8)
    ).save(path),
    "clipped.png": lambda path, labels: Image.fromarray(labels.clip(0, 30).astype(np.uint8)).save(
        path
    ),
    "wrapped.png": lambda path, labels: Image.fromarray(
        ((labels % 20 + 1) * (labels > 0)).astype(np.uint8)
    ).save(path),
    "a.npy": np.save,
    "a.mat": lambda path, labels: io.savemat(path, {"inst_map": labels, "inst_type": [[1]]}),
    "a.geojson": lambda path, labels: path.write_text(geojson(labels)),
    "a.geojson.gz": lambda path, labels: path.write_bytes(gzip.compress(geojson(labels).encode())),
    "a.geojson.zip": lambda path, labels: zipped(path, geojson(labels)),
    "RoiSet.zip": lambda path, labels: roifile.roiwrite(
        path,
        [roifile.ImagejRoi.frompoints(ring, name=str(k)) for k, ring in enumerate(rings(labels))],
    ),
    "a.xml": lambda path, labels: path.write_text(
        f"<Annotations>{aperio(rings(labels))}</Annotations>"
    ),
    "hover.json": as_json(
        lambda labels: {
            "mag": 40,
            "nuc": {k: {"contour": edge_pixels(labels == k)} for k in range(1, labels.max() + 1)},
        }
    ),
    "cellpose_rois.zip": lambda path, labels: roifile.roiwrite(
        path, [roifile.ImagejRoi.frompoints(ring) for ring in traced(labels)]
    ),
    "opencv.geojson": as_json(lambda labels: [feature([ring]) for ring in traced(labels)]),
    "by_class.json": as_json(
        lambda labels: [feature(rings(labels)[k::3], objectType="annotation") for k in range(3)]
    ),
    "with_others.json": as_json(
        lambda labels: [
            *(feature([ring], objectType="detection") for ring in rings(labels)),
            *(
                feature([square(0, 0, 50)], objectType=kind)
                for kind in ("tmaCore", "tile", "annotation")
            ),
            feature([square(0, 0, 255)]),
            feature([square(0, 0, 9)], objectType="detection", classification={"name": "Ignore*"}),
        ]
    ),
}


def pixel_sets(nuclei):
    return sorted(np.add(np.argwhere(n.mask), (n.top, n.left)).tolist() for n in nuclei)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", WRITERS)
def test_one_set_of_nuclei_through_every_format(tmp_path, name, seed):
    rgb, labels = field(seed, spread=0.2)
    WRITERS[name](tmp_path / name, labels)
    imported = read_mask(tmp_path / name, Raster.of(rgb), 0)
    expected = sorted(np.argwhere(labels == k).tolist() for k in range(1, labels.max() + 1))
    assert pixel_sets(imported.nuclei) == expected
    assert imported.merged == (name == "binary.png")
    noted = ("clipped", "wrapped", "with_others", "cellpose", "opencv")
    assert bool(imported.notices) == name.startswith(noted)


def test_labels_that_restart_in_each_tile_lose_no_nucleus(tmp_path):
    tile = np.zeros((100, 100), int)
    for label in range(1, 10):
        tile[disk((20 + 30 * ((label - 1) // 3), 20 + 30 * ((label - 1) % 3)), 9)] = label
    tile[2:5, 2:6] = 10  # a small one
    tile[8:32, 19:21][tile[8:32, 19:21] == 1] = 11  # and one that cuts another in two
    mosaic = np.block([[tile, tile[:, ::-1]], [tile, tile]])
    mosaic[disk((95, 90), 4)] = mosaic[disk((104, 108), 4)] = 12  # near, across a seam
    np.save(tmp_path / "a.npy", mosaic)
    nuclei = read_mask(tmp_path / "a.npy", Raster.of(mosaic), 0).nuclei
    assert len(nuclei) == 4 * 11 + 2
    assert sum(nucleus.mask.sum() for nucleus in nuclei) == np.count_nonzero(mosaic)


def test_a_nucleus_that_a_neighbour_cuts_in_two_stays_one(tmp_path):
    labels = LABELS.copy()
    labels[disk((21, 21), 9)], labels[8:35, 20:22] = 1, 99
    np.save(tmp_path / "a.npy", labels)
    assert len(read_mask(tmp_path / "a.npy", Raster.of(RGB), 0).nuclei) == LABELS.max() + 1


def test_outlines_along_the_pixels_corners_are_not_widened(tmp_path):
    step = [[5, 5], [9, 5], [9, 6], [10, 6], [10, 9], [6, 9], [6, 8], [5, 8]]
    roifile.roiwrite(tmp_path / "a.roi", roifile.ImagejRoi.frompoints(step))
    assert read_mask(tmp_path / "a.roi", Raster.of(RGB), 0).nuclei[0].mask.sum() == 18


@pytest.mark.parametrize(("mag", "zoom"), [(40, 2), (10, 0.5)])
def test_hovernet_outlines_are_scaled_from_their_magnification(tmp_path, mag, zoom):
    seen = ndimage.zoom(LABELS, zoom, order=0, grid_mode=True, mode="nearest")
    nuclei = {k: {"contour": ring} for k, ring in enumerate(traced(seen))}
    (path := tmp_path / "a.json").write_text(json.dumps({"mag": mag, "nuc": nuclei}))
    scanned = Scene(Raster.of(RGB).levels, objective=20)
    for raster, size in (Raster.of(RGB, 0.46), None), (Raster.of(RGB, 9), 0.5), (scanned, None):
        found = read_mask(path, raster, 0, size).nuclei
        assert sum(n.mask.sum() for n in found) == pytest.approx((LABELS > 0).sum(), rel=0.02)
        assert [LABELS[n.box.slices][n.mask].max() for n in found] == [*range(1, len(nuclei) + 1)]
    with pytest.raises(InputError, match=f"magnification of {mag}x.*microns_per_pixel"):
        read_mask(path, Raster.of(RGB), 0)


@pytest.mark.parametrize("name", ["RoiSet.zip", "a.geojson"])
def test_outlines_belong_to_the_page_that_they_were_drawn_on(tmp_path, name):
    path, placed = tmp_path / name, [(square(5, 5, 9), 0), (square(25, 5, 9), 1)]
    if name == "RoiSet.zip":
        roifile.roiwrite(path, [roifile.ImagejRoi.frompoints(r, position=k) for r, k in placed])
    else:
        first, second = (feature([ring]) for ring, _ in placed)
        second["geometry"]["plane"] = {"c": -1, "z": 1, "t": 0}
        path.write_text(json.dumps([first, second]))
    pages = [Scene(Raster.of(RGB).levels, page=k, pages=3) for k in range(3)]
    found = [[n.centre()[1] for n in read_mask(path, page, 0).nuclei] for page in pages]
    assert found == [[9], [29], []] and [len(page.gaps) for page in pages] == [0, 0, 1]
    points = np.array([9, 9]), np.array([9, 29])
    assert Regions.read(path, pages[1]).contain(*points).tolist() == [False, True]
    with pytest.raises(InputError, match="on plane 2 of a stack"):
        read_mask(path, Raster.of(RGB), 0)
    (tmp_path / "flat.json").write_text(json.dumps([feature([square(5, 5, 9)])]))
    with pytest.raises(InputError, match="which of its image's 3 pages"):
        read_mask(tmp_path / "flat.json", pages[0], 0)


def segment(tmp_path, **files):
    Image.fromarray(RGB).save(tmp_path / "a.png")
    return TissueSegmenter(Segmentation(), Scale(None, 21, 64, 1), False).segment(
        [Source(tmp_path / "a.png", **files)]
    )


def test_imported_nuclei_are_taken_as_given(tmp_path):
    np.save(tmp_path / "m.npy", LABELS)
    np.testing.assert_array_equal(
        painted(segment(tmp_path, mask=tmp_path / "m.npy")) > 0, LABELS > 0
    )


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (LABELS[1:], "the mask's size is 320 x 255"),
        (255 * (LABELS == 0), "Make the background 0"),
        ((LABELS % 2 + 1) * (LABELS > 0), "seem to be classes"),
        (LABELS / 7, "Export labels, not probabilities"),
        (np.array({"masks": LABELS}), "is a pickle.*--save_png"),
    ],
)
def test_a_bad_mask_is_blamed_and_not_its_image(tmp_path, mask, message):
    np.save(tmp_path / "m.npy", mask)
    with pytest.raises(InputError, match=f"m.npy: .*{message}"):
        read_mask(tmp_path / "m.npy", Raster.of(RGB), 0)
    assert list(segment(tmp_path, mask=tmp_path / "m.npy").skipped) == ["m.npy"]


OUTER, HOLE = square(10, 10, 80), square(30, 30, 20)


@pytest.mark.parametrize(
    ("text", "origin"),
    [
        (
            json.dumps(
                [
                    feature([OUTER], classification={"name": "Region*"}),
                    feature([HOLE], classification={"name": "Ignore*"}),
                ]
            ),
            (7, 3),
        ),
        (
            "<A>" + aperio([OUTER[::2]], 'Type="1"') + aperio([HOLE], 'NegativeROA="1"') + "</A>",
            (0, 0),
        ),
        (
            f"<ASAP_Annotations>{asap(square(17, 13, 80))}"
            f"{asap(square(37, 33, 20), 'Exclusion')}</ASAP_Annotations>",
            (7, 3),
        ),
    ],
    ids=["QuPath", "Aperio", "ASAP"],
)
def test_regions_leave_out_what_is_marked_so(tmp_path, text, origin):
    (tmp_path / "r").write_text(text)
    raster, expected = Raster.of(RGB), np.zeros((100, 100), bool)
    raster.origin, expected[10:90, 10:90] = origin, True
    expected[30:50, 30:50] = False
    inside = Regions.read(tmp_path / "r", raster).contain(*np.indices((100, 100)).reshape(2, -1))
    np.testing.assert_array_equal(inside.reshape(100, 100), expected)


def test_only_ignored_regions_leave_the_rest_and_regions_off_the_image_are_refused(tmp_path):
    (tmp_path / "r").write_text(json.dumps([feature([HOLE], classification={"name": "Ignore*"})]))
    points = np.array([35, 200])
    assert Regions.read(tmp_path / "r", Raster.of(RGB)).contain(points, points).tolist() == [
        False,
        True,
    ]
    (tmp_path / "r").write_text(json.dumps([feature([square(900, 900, 9)])]))
    with pytest.raises(InputError, match="outside the image"):
        Regions.read(tmp_path / "r", Raster.of(RGB))


def test_the_sheets_region_name_reaches_the_segmenter_and_the_report(tmp_path):
    np.save(tmp_path / "m.npy", LABELS)
    halves = (square(0, 0, 160), "Normal"), (square(160, 0, 160), "Tumor")
    (tmp_path / "r").write_text(json.dumps([feature([r], classification=n) for r, n in halves]))
    found = segment(tmp_path, mask=tmp_path / "m.npy", regions=tmp_path / "r", region_name="Tumor")
    assert found.nuclei and min(nucleus.centre()[1] for nucleus in found.nuclei) >= 160
    assert found.notices == ["r: measured in 'Tumor' (1 shape)."]
