"""The morphometry features, in the order in which the kernels return them."""

from typing import NamedTuple


class Feature(NamedTuple):
    name: str
    words: str
    theme: str  # the finding that a report counts it toward
    length_power: int = 0  # 1 for a length, 2 for an area
    skewed: bool = False  # positive and long-tailed, so classifiers see its logarithm

    def unit(self, microns: bool) -> str:
        length = "µm" if microns else "px"
        return ("", length, f"{length}²")[self.length_power]


def _cooccurrence(reach: str) -> list[Feature]:
    return [
        Feature(f"{reach}_contrast", f"{reach} texture contrast", "chromatin"),
        Feature(f"{reach}_homogeneity", f"{reach} texture smoothness", "chromatin"),
        Feature(f"{reach}_energy", f"{reach} texture uniformity", "chromatin", skewed=True),
        Feature(f"{reach}_correlation", f"{reach} texture correlation", "chromatin"),
        Feature(f"{reach}_entropy", f"{reach} texture disorder", "chromatin"),
    ]


SHAPE = [
    Feature("area", "nuclear area", "size", 2, True),
    Feature("perimeter", "perimeter", "size", 1, True),
    Feature("major_axis", "nuclear length", "size", 1, True),
    Feature("minor_axis", "nuclear width", "size", 1, True),
    Feature("max_feret", "greatest diameter", "size", 1, True),
    Feature("min_feret", "least diameter", "size", 1, True),
    Feature("eccentricity", "elongation", "outline"),
    Feature("circularity", "roundness", "outline"),
    Feature("solidity", "solidity", "outline"),
    Feature("convexity", "smoothness of the outline", "outline"),
    Feature("ellipse_fit", "likeness to an ellipse", "outline"),
    Feature("radius_variation", "variation of the radius", "outline"),
    Feature("outline_roughness", "irregularity of the outline", "outline"),
    Feature("triangularity", "three-cornered or pear shape", "outline"),
    Feature("squareness", "four-cornered shape", "outline"),
]
INTENSITY = [
    Feature("mean_intensity", "chromatin density", "chromatin"),
    Feature("intensity_sd", "spread of chromatin density", "chromatin"),
    Feature("intensity_skewness", "skew of chromatin density", "chromatin"),
    Feature("intensity_kurtosis", "extremes of chromatin density", "chromatin", skewed=True),
    Feature("min_intensity", "density of the palest point", "chromatin"),
    Feature("intensity_p10", "density of the pale chromatin", "chromatin"),
    Feature("median_intensity", "median chromatin density", "chromatin"),
    Feature("intensity_p90", "density of the dense chromatin", "chromatin"),
    Feature("max_intensity", "density of the densest point", "chromatin"),
    Feature("intensity_iqr", "interquartile range of density", "chromatin"),
    Feature("intensity_entropy", "variety of density levels", "chromatin"),
    Feature("integrated_intensity", "total chromatin", "chromatin", 2, True),
    Feature("mass_displacement", "lopsidedness of chromatin", "chromatin"),
    Feature("core_intensity", "density at the centre", "chromatin"),
    Feature("rim_intensity", "density at the rim", "chromatin"),
    Feature("margination", "chromatin margination", "chromatin"),
]
TEXTURE = [
    Feature("gradient_mean", "mean chromatin gradient", "chromatin"),
    Feature("gradient_sd", "spread of the chromatin gradient", "chromatin"),
    Feature("laplacian_sd", "graininess of chromatin", "chromatin"),
    Feature("dense_fraction", "share of dense chromatin", "chromatin"),
    Feature("pale_fraction", "share of cleared chromatin", "chromatin"),
    Feature("peak_fraction", "frequency of chromatin granules", "chromatin"),
    Feature("peak_prominence", "prominence of the densest spot", "chromatin"),
    *_cooccurrence("fine"),
    *_cooccurrence("coarse"),
]
FEATURES = SHAPE + INTENSITY + TEXTURE
BY_NAME = {feature.name: feature for feature in FEATURES}
