"""The morphometry features, in the order in which the kernels return them."""

from typing import NamedTuple


class Feature(NamedTuple):
    name: str
    words: str
    length_power: int = 0  # 1 for a length, 2 for an area
    skewed: bool = False  # positive and long-tailed, so classifiers see its logarithm

    def unit(self, microns: bool) -> str:
        length = "µm" if microns else "px"
        return ("", length, f"{length}²")[self.length_power]


def _cooccurrence(reach: str) -> list[Feature]:
    return [
        Feature(f"{reach}_contrast", f"{reach} texture contrast"),
        Feature(f"{reach}_homogeneity", f"{reach} texture smoothness"),
        Feature(f"{reach}_energy", f"{reach} texture uniformity", skewed=True),
        Feature(f"{reach}_correlation", f"{reach} texture correlation"),
        Feature(f"{reach}_entropy", f"{reach} texture disorder"),
    ]


SHAPE = [
    Feature("area", "nuclear area", 2, True),
    Feature("perimeter", "perimeter", 1, True),
    Feature("major_axis", "nuclear length", 1, True),
    Feature("minor_axis", "nuclear width", 1, True),
    Feature("max_feret", "greatest diameter", 1, True),
    Feature("min_feret", "least diameter", 1, True),
    Feature("eccentricity", "elongation"),
    Feature("circularity", "roundness"),
    Feature("solidity", "freedom from indentations"),
    Feature("convexity", "smoothness of the outline"),
    Feature("ellipse_fit", "likeness to an ellipse"),
    Feature("radius_variation", "variation of the radius"),
    Feature("outline_roughness", "irregularity of the outline"),
    Feature("triangularity", "three-cornered or pear shape"),
    Feature("squareness", "four-cornered shape"),
]
INTENSITY = [
    Feature("mean_intensity", "mean chromatin density"),
    Feature("intensity_sd", "spread of chromatin density"),
    Feature("intensity_skewness", "skew of chromatin density"),
    Feature("intensity_kurtosis", "extremes of chromatin density", skewed=True),
    Feature("min_intensity", "density of the palest point"),
    Feature("intensity_p10", "density of the pale chromatin"),
    Feature("median_intensity", "median chromatin density"),
    Feature("intensity_p90", "density of the dense chromatin"),
    Feature("max_intensity", "density of the densest point"),
    Feature("intensity_iqr", "interquartile range of density"),
    Feature("intensity_entropy", "variety of density levels"),
    Feature("integrated_intensity", "total chromatin", 2, True),
    Feature("mass_displacement", "lopsidedness of chromatin"),
    Feature("core_intensity", "density at the centre"),
    Feature("rim_intensity", "density at the rim"),
    Feature("margination", "chromatin margination"),
]
TEXTURE = [
    Feature("gradient_mean", "mean chromatin gradient"),
    Feature("gradient_sd", "spread of the chromatin gradient"),
    Feature("laplacian_sd", "graininess of chromatin"),
    Feature("dense_fraction", "share of dense chromatin"),
    Feature("pale_fraction", "share of cleared chromatin"),
    Feature("peak_fraction", "frequency of chromatin granules"),
    Feature("peak_prominence", "prominence of the densest spot"),
    *_cooccurrence("fine"),
    *_cooccurrence("coarse"),
]
FEATURES = SHAPE + INTENSITY + TEXTURE
BY_NAME = {feature.name: feature for feature in FEATURES}
