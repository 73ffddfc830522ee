"""The neighbourhood features, on patterns whose values are known or computed plainly."""

import json

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import ndimage
from skimage.draw import ellipse
from skimage.measure import regionprops
from synthetic import field

from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.features.neighbourhood import NEIGHBOURHOOD, describe_surroundings
from histoclips.features.pattern import SPACING, point_features
from histoclips.formats.rasters import Box
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.nuclei.windows import Window
from histoclips.slides.lighting import Look
from histoclips.slides.scale import Scale
from histoclips.slides.stain import DENSITY

NAMES = [feature.name for feature in NEIGHBOURHOOD]


def of_points(points):
    return pd.DataFrame(point_features(points), columns=[feature.name for feature in SPACING])


def described(labels, rgb=None, diameter=16):
    rgb = np.full((*labels.shape, 3), 200, np.uint8) if rgb is None else rgb
    window = Window(
        Box(0, 0, *labels.shape), rgb, labels, None, Look(False, rgb), diameter, labels.max()
    )
    return pd.DataFrame(describe_surroundings(window), columns=NAMES)


def drawn(points, angles, shape=(400, 400), axes=(4, 8)):
    labels = np.zeros(shape, np.int32)
    for label, ((x, y), angle) in enumerate(zip(points, angles, strict=True), 1):
        labels[ellipse(y, x, *axes, shape, -angle)] = label
    return labels


def test_a_lattice():
    points = 10.0 * np.indices((9, 9)).reshape(2, -1).T
    middle, corner = of_points(points).iloc[40], of_points(points).iloc[0]
    assert middle.tolist() == pytest.approx([10, 10, 20, 0, 0, 0, 0], abs=1e-9)
    assert corner["wide_one_sidedness"] > 0.8


def test_a_ring_is_a_row_that_bends():
    ring = 100 * np.exp(2j * np.pi * np.arange(40) / 40)
    table, turns = of_points(np.c_[ring.real, ring.imag]), np.pi * np.array([1, 2]) / 40
    np.testing.assert_allclose(table["distance_1"], 200 * np.sin(turns[0]))
    np.testing.assert_allclose(table["near_one_sidedness"], np.sin(turns).mean())
    np.testing.assert_allclose(table["near_row"], np.cos(2 * turns).mean())


def test_nuclei_that_stand_across_a_ring_or_lie_along_it():
    angles = 2 * np.pi * np.arange(30) / 30
    points = 200 + 100 * np.c_[np.cos(angles), np.sin(angles)]
    across, along = (described(drawn(points, angles + turn)) for turn in (0, np.pi / 2))
    assert across["near_along_row"].max() < -0.5 and along["near_along_row"].min() > 0.5
    assert across["near_parallel"].min() > 0.2


def test_random_points_against_plain_numpy_and_scikit_image():
    rng = np.random.default_rng(0)
    labels = drawn(rng.uniform(0, 400, (250, 2)), rng.uniform(0, np.pi, 250), axes=(3, 5))
    table, regions = described(labels), regionprops(labels)
    places = np.array([complex(*region.centroid[::-1]) for region in regions])
    areas = np.array([region.area for region in regions])
    tensors = np.array([region.inertia_tensor for region in regions])
    axes = (tensors[:, 0, 0] - tensors[:, 1, 1] - 2j * tensors[:, 0, 1]) / (
        np.trace(tensors, 0, 1, 2) + 1 / 6
    )
    inner = np.flatnonzero(np.abs(places - 200 - 200j) < 110)
    for k in inner:
        order = np.argsort(np.abs(places - places[k]))[1:13]
        ways = np.sign(places[order] - places[k])
        expected = {f"distance_{n}": abs(places[order[n - 1]] - places[k]) for n in (1, 4, 12)}
        expected |= {
            "wide_one_sidedness": abs(ways.mean()),
            "near_row": abs((ways[:4] ** 2).mean()),
        }
        expected |= {
            "wide_area": np.exp(np.log(areas[order]).mean()),
            "wide_order": abs(axes[order].mean()),
        }
        expected |= {"near_area_spread": np.log(areas[order[:4]]).std()}
        expected |= {"wide_parallel": (axes[k] * axes[order].conj()).real.mean()}
        row = table.iloc[regions[k].label - 1]
        assert row[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4, abs=1e-5)
    assert len(inner) > 40


def test_the_tissue_against_scipys_filters():
    rgb, labels = field(shape=(400, 400), spread=0.3)
    rgb[:, :200] = rgb[:, :200] * (0.9 + 0.1 * np.sin(np.arange(200) / 3))[:, None]
    table, density = described(labels, rgb), DENSITY[rgb].mean(axis=2)
    strong = np.percentile(density[density >= 0.15 * np.percentile(density, 99.5)], 95)
    small = DENSITY[np.asarray(Image.fromarray(rgb).reduce(4))].mean(axis=2) / strong
    at = (np.array([region.centroid for region in regionprops(labels)]).T + 0.5) / 4 - 0.5
    inner = (np.abs(at - 50) < 35).all(axis=0)

    def around(plane, sigma):
        return ndimage.map_coordinates(
            ndimage.gaussian_filter(plane.astype(float), sigma), at, order=1
        )

    rise, run = np.gradient(small)
    down, oblique, across = (around(product, 4) for product in (rise**2, rise * run, run**2))
    expected = {
        "near_density": around(small, 4),
        "near_density_spread": np.sqrt(around(small**2, 4) - around(small, 4) ** 2),
        "near_dense": around(small > 0.7, 4),
        "near_nuclear_share": around((labels > 0).reshape(100, 4, 100, 4).mean(axis=(1, 3)), 4),
        "near_fibres": np.hypot(across - down, 2 * oblique) / (across + down),
    }
    for name, values in expected.items():
        # Our window is cut off and summed in cells, which a ratio of gradients feels most.
        slack = 0.07 if name == "near_fibres" else 0.03
        np.testing.assert_allclose(table[name][inner], values[inner], atol=slack, err_msg=name)


def test_the_edge_of_an_image_is_no_edge_of_the_tissue():
    points = np.random.default_rng(0).uniform(0, (3000, 160), (1200, 2))
    table = described(drawn(points, np.zeros(1200), (160, 3000), (1.5, 1.5)))
    edge, middle = np.abs(points[:, 1] - 80) > 72, np.abs(points[:, 1] - 80) < 30
    assert table["distance_12"][edge].mean() == pytest.approx(
        table["distance_12"][middle].mean(), rel=0.07
    )
    assert (
        table["wide_one_sidedness"][edge].mean() < 1.15 * table["wide_one_sidedness"][middle].mean()
    )


@pytest.mark.parametrize("masked", [False, True])
def test_seams_the_cap_and_regions_change_no_nucleus(tmp_path, masked):
    rgb, labels = field(shape=(420, 700), spread=0.2)
    Image.fromarray(rgb).save(tmp_path / "a.png")
    np.save(tmp_path / "m.npy", labels)
    (tmp_path / "r.json").write_text(
        json.dumps({"type": "Polygon", "coordinates": [[[0, 0], [400, 0], [0, 400]]]})
    )

    def features(tile=None, regions=None, **settings):
        source = Source(tmp_path / "a.png", tmp_path / "m.npy" if masked else None, regions)
        segmenter = TissueSegmenter(
            Segmentation(method="watershed", **settings),
            Scale(None, 21, 64, 1, "watershed"),
            False,
            tile,
            describe_surroundings,
        )
        return {(n.top, n.left): n.surroundings for n in segmenter.segment([source]).nuclei}

    whole = features()
    for part in (
        features(tile=170),
        features(max_nuclei=20),
        features(regions=tmp_path / "r.json"),
    ):
        np.testing.assert_allclose(list(part.values()), [whole[place] for place in part], atol=2e-3)
