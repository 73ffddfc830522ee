"""The features that can be judged at the microscope, in a pathologist's words."""

from typing import NamedTuple


class Appearance(NamedTuple):
    measure: str
    lower: str  # how a lower value looks; a comparative, since it may be said of a benign tissue
    higher: str


VARIED_SIZE = Appearance("variation in nuclear area", "More uniform size", "More anisonucleosis")
_OF_THE_NUCLEUS = {
    "area": ("nuclear area", "Smaller nuclei", "Larger nuclei"),
    "major_axis": ("nuclear length", "Shorter nuclei", "Longer nuclei"),
    "minor_axis": ("nuclear width", "Thinner nuclei", "Plumper nuclei"),
    "eccentricity": ("elongation", "Rounder nuclei", "More elongated nuclei"),
    "circularity": ("roundness", "Less round nuclei", "Rounder nuclei"),
    "solidity": ("solidity", "More notched contours", "Smoother contours"),
    "outline_roughness": ("contour irregularity", "Smoother contours", "More irregular contours"),
    "mean_intensity": ("chromatin density", "Paler nuclei", "More hyperchromatic"),
    "integrated_intensity": ("chromatin per nucleus", "Less chromatin", "More chromatin"),
    "margination": ("margination", "Less margination", "More margination"),
    "laplacian_sd": ("graininess", "Finer chromatin", "Coarser chromatin"),
    "dense_fraction": ("dense fraction", "Less condensed chromatin", "More condensed chromatin"),
    "pale_fraction": ("cleared fraction", "Less chromatin clearing", "More chromatin clearing"),
    "peak_prominence": (
        "contrast of the densest spot",
        "Fainter nucleoli or chromocentres",
        "More prominent nucleoli or chromocentres",
    ),
    "distance_1": ("distance to the next nucleus", "More crowded", "Less crowded"),
    "distance_4": ("distance to the fourth neighbour", "More crowded", "Less crowded"),
    "wide_fibres": ("directed texture", "Less fibrous", "More fibrous"),
    "wide_blueness": ("blueness", "More eosinophilic", "More basophilic"),
}
# Each of these is measured near the nucleus, and more widely.
_OF_ITS_SURROUNDINGS = {
    "area_spread": ("size difference among neighbours", *VARIED_SIZE[1:]),
    "nuclear_share": ("nuclear fraction of the area", "Less cellular", "More cellular"),
    "parallel": ("alignment with neighbours", "Less polarity", "More parallel nuclei"),
    "along_row": ("orientation along the row", "More upright nuclei", "Flatter nuclei"),
    "row": ("lining up in rows", "Fewer rows of nuclei", "More rows of nuclei"),
    "clear": ("clear fraction of the area", "Less clear space", "More clear space"),
    "cytoplasm": ("stain between nuclei", "Paler background", "Darker background"),
}
APPEARANCES = {name: Appearance(*words) for name, words in _OF_THE_NUCLEUS.items()} | {
    f"{reach}_{name}": Appearance(*words)
    for name, words in _OF_ITS_SURROUNDINGS.items()
    for reach in ("near", "wide")
}
