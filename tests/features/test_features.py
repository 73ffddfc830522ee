import re

import numpy as np
import pytest
from running import ROOT
from scipy import ndimage, stats
from scipy.spatial import ConvexHull
from skimage.draw import ellipse
from skimage.feature import graycomatrix, graycoprops
from skimage.measure import regionprops
from synthetic import field

from histoclips import measure_nuclei
from histoclips.features.canvas import upright_canvas
from histoclips.features.catalogue import BY_NAME
from histoclips.features.neighbourhood import NEIGHBOURHOOD

RGB, LABELS = field(spread=0.25)


def ragged(seed):
    """Irregular bright objects with holes, some on the border."""
    rng = np.random.default_rng(seed)
    labels, _ = ndimage.label(ndimage.gaussian_filter(rng.standard_normal((120, 120)), 4) > 0.04)
    labels[(np.bincount(labels.ravel()) < 60)[labels] | (rng.random(labels.shape) < 0.01)] = 0
    grey = 30000 + 40000 * ndimage.gaussian_filter(rng.standard_normal(labels.shape), 1.5)
    return (grey.clip(300, 65535) * (labels > 0)).astype(np.uint16), labels


def expected_shape(region):
    points = np.argwhere(region.image)
    edges = (points[:, None] + [[0, 0.5], [0, -0.5], [0.5, 0], [-0.5, 0]]).reshape(-1, 2)
    hull, offsets = ConvexHull(edges), points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(np.cov(offsets.T, bias=True))
    z = offsets @ axes / np.sqrt(4 * variances) @ [1, 1j]
    edge = ~ndimage.binary_erosion(region.image)[region.image]
    return np.abs(z), {
        "area": region.area,
        "perimeter": region.perimeter_crofton,
        "major_axis": region.axis_major_length,
        "minor_axis": region.axis_minor_length,
        "max_feret": region.feret_diameter_max,
        "min_feret": np.ptp(edges @ hull.equations[:, :2].T, axis=0).min(),
        "eccentricity": region.eccentricity,
        "circularity": 4 * np.pi * region.area / region.perimeter_crofton**2,
        "solidity": region.solidity,
        "convexity": hull.area / region.perimeter_crofton,
        "ellipse_fit": np.mean(np.abs(z) <= 1),
        "radius_variation": stats.variation(np.hypot(*offsets[edge].T)),
        "outline_roughness": np.abs(z[edge]).std(),
        "triangularity": abs(np.mean(z**3)),
        "squareness": abs(np.mean(z**4)),
    }


def expected_intensity(region, radii):
    values = region.image_intensity[region.image]
    shift = np.hypot(*np.subtract(region.centroid_weighted, region.centroid))
    return {
        "mean_intensity": region.intensity_mean,
        "intensity_sd": region.intensity_std,
        "intensity_skewness": stats.skew(values),
        "intensity_kurtosis": stats.kurtosis(values, fisher=False),
        "min_intensity": region.intensity_min,
        "intensity_p10": np.percentile(values, 10),
        "median_intensity": np.median(values),
        "intensity_p90": np.percentile(values, 90),
        "max_intensity": region.intensity_max,
        "intensity_iqr": stats.iqr(values),
        "intensity_entropy": stats.entropy(np.bincount((32 * values).astype(int)), base=2),
        "integrated_intensity": values.sum(),
        "mass_displacement": 2 * shift / region.equivalent_diameter_area,
        "core_intensity": values[radii < 0.5].mean(),
        "rim_intensity": values[radii > 0.75].mean(),
        "margination": np.corrcoef(values, radii)[0, 1],
        "dense_fraction": np.mean(values > 1.2 * values.mean()),
        "pale_fraction": np.mean(values < 0.8 * values.mean()),
    }


def expected_texture(region):
    plane = np.pad(
        np.where(region.image, region.image_intensity, np.nan), 2, constant_values=np.nan
    )
    around = np.array([np.roll(plane, step, axis) for axis in (0, 1) for step in (2, -2)])
    inner = ~np.isnan(around.sum(axis=0) + plane)
    here, around = plane[inner], around[:, inner]
    gradient = np.hypot(around[0] - around[1], around[2] - around[3]) / 2
    expected = {
        "gradient_mean": gradient.mean(),
        "gradient_sd": gradient.std(),
        "laplacian_sd": (around.sum(axis=0) - 4 * here).std(),
        "peak_fraction": np.mean(here > around.max(axis=0)),
        "peak_prominence": ((around.sum(0) + here).max() / 5 - np.nanmean(plane))
        / np.nanstd(plane),
    }
    scaled = 16 * ((plane - np.nanmin(plane)) / (np.nanmax(plane) - np.nanmin(plane)))
    levels = np.nan_to_num(np.minimum(scaled, 15), nan=16).astype(np.uint8)
    for reach, distance in (("fine", 2), ("coarse", 6)):
        counts = graycomatrix(levels, [distance], np.arange(4) * np.pi / 4, 17, symmetric=True)
        pooled = counts[:16, :16].sum(axis=3, keepdims=True)
        for name in ("contrast", "homogeneity", "energy", "correlation", "entropy"):
            expected[f"{reach}_{name}"] = graycoprops(pooled, name).item()
    return expected


@pytest.mark.parametrize("seed", range(3))
def test_every_feature_matches_scikit_image_or_scipy(seed):
    grey, labels = ragged(seed)
    table = measure_nuclei(grey, labels)
    for region in regionprops(labels, (grey / np.float32(65535)).astype(float)):
        radii, expected = expected_shape(region)
        expected |= expected_intensity(region, radii) | expected_texture(region)
        row = table.loc[region.label].to_dict()
        # scikit-image measures the diameter on the pixels of its hull, and not on the hull itself.
        assert row.pop("max_feret") == pytest.approx(expected.pop("max_feret"), abs=0.5)
        assert row == pytest.approx(expected, rel=1e-4, abs=1e-6)


def test_the_manual_defines_every_feature():
    manual = (ROOT / "docs" / "features.md").read_text()
    names = [*BY_NAME, *(re.sub("^(near|wide)_", "", feature.name) for feature in NEIGHBOURHOOD)]
    assert [name for name in names if f"{name}`" not in manual] == []


@pytest.mark.parametrize("image", [RGB, np.full_like(RGB, 255), np.zeros(RGB.shape[:2])])
def test_degenerate_objects_give_finite_features(image):
    labels = np.zeros(RGB.shape[:2], np.int64)
    assert measure_nuclei(image, labels).shape == (0, len(BY_NAME))
    labels[5, 5], labels[10, 3:30], labels[20:50, 9], labels[:6, -6:] = 3, 7, 8, 2**40
    labels[[60, 61, 62, 90], [60, 61, 62, 90]] = 9
    table = measure_nuclei(image, labels)
    assert table["area"].to_dict() == {3: 1, 7: 27, 8: 30, 9: 4, 2**40: 36}
    assert np.isfinite(table.to_numpy()).all()


def test_labels_of_the_wrong_size_are_refused():
    with pytest.raises(ValueError, match="image's size"):
        measure_nuclei(RGB, LABELS[1:])


def test_features_in_microns_do_not_depend_on_magnification():
    usual = measure_nuclei(RGB, LABELS, microns_per_pixel=0.25)
    doubled = measure_nuclei(
        *(x.repeat(2, 0).repeat(2, 1) for x in (RGB, LABELS)), microns_per_pixel=0.125
    )
    np.testing.assert_allclose(usual["area"], measure_nuclei(RGB, LABELS)["area"] / 16)
    for name in ("area", "major_axis", "mean_intensity", "gradient_mean"):
        np.testing.assert_allclose(doubled[name], usual[name], rtol=0.02)


def test_stain_strength_is_normalised_but_noise_is_not_magnified():
    usual, strong, faint = (
        measure_nuclei((255 * (RGB / 255) ** power).astype(np.uint8), LABELS)["mean_intensity"]
        for power in (1, 1.5, 0.02)
    )
    np.testing.assert_allclose(strong, usual, rtol=0.05)
    assert faint.max() < 0.15


def test_canvas_is_upright_keeps_size_and_ignores_turns_and_mirrors():
    mask = np.zeros((50, 60), bool)
    mask[ellipse(22, 30, 9, 17, rotation=0.5)] = True
    density = np.fromfunction(lambda y, x: 1 + y / 50 + x / 90, mask.shape)
    canvas = upright_canvas(density, mask, 64, 1.0)
    (region,) = regionprops((canvas > 0.8).astype(int))
    assert abs(region.orientation) < 0.05 and region.area == pytest.approx(mask.sum(), rel=0.05)
    assert region.centroid == pytest.approx((31.5, 31.5), abs=0.3)
    for change in (np.rot90, np.fliplr, np.flipud):
        np.testing.assert_allclose(
            upright_canvas(change(density), change(mask), 64, 1.0), canvas, atol=1e-6
        )


def test_the_objects_of_a_boolean_mask_are_its_parts():
    np.testing.assert_allclose(
        measure_nuclei(RGB, LABELS > 0)["area"].sort_values(),
        measure_nuclei(RGB, LABELS)["area"].sort_values(),
    )
