"""What a column is, by its name: a measurement, a position, or mere bookkeeping."""

import re

# Words that make a column an identifier, a position or a bounding box wherever they stand.
_BOOKKEEPING = {
    *("id", "ids", "uuid", "guid", "unnamed", "metadata", "parent", "location", "position", "pos"),
    *("centroid", "bbox", "bounding", "coordinate", "coordinates", "coord", "coords", "atlas"),
    *("x", "y", "z", "xm", "ym", "bx", "by", "cx", "cy", "xmin", "xmax", "ymin", "ymax"),
    *("orientation", "angle", "objectid", "cellid", "imagenumber", "objectnumber"),
    *("fov", "barcode", "annotation", "xcoord", "ycoord"),
}
# Words that do so when the name has no others: "Image", "Object Number", but not "Euler Number".
_BOOKKEEPING_ALONE = {
    *("image", "object", "cell", "nucleus", "nuclei", "number", "no", "nr", "num", "index", "idx"),
    *("label", "class", "classification", "name", "tissue", "patient", "sample", "slide", "case"),
    *("roi", "row", "col", "column", "slice", "frame", "time", "field", "tile", "well", "plate"),
    *("site", "batch", "group", "top", "left", "right", "bottom", "min", "max", "center", "centre"),
    *("table", "µm", "um", "px", "core", "scene", "series", "region", "cluster", "section", "spot"),
}
_RUN_TOGETHER = re.compile(
    r"objectnumber|imagenumber|spatialmoment|^(image|pxl|pixel|array|tile|spot)(row|col)|^level$"
    r"|^[xy](start|end|pos|loc|cent(er|re|roid)|coord)|^(center|centre|centroid|pos|loc)[xy]"
)
# How far a cell lies from what someone outlined tells what they thought of it.
_DISTANCE_TO_OUTLINE = re.compile(
    r"dist(ance)?(to|from)(?!nearest(cell|nucle|neighbou?r))|signeddist"
)
_POSITION_WORDS = {
    *("centroid", "center", "centre", "location", "position", "pos", "coord", "coords", "nucleus"),
    *("nuclei", "cell", "area", "shape", "µm", "um", "px", "global", "local"),
}
_AXES = {
    "x": "x",
    "xm": "x",
    "cx": "x",
    "imagecol": "x",
    "y": "y",
    "ym": "y",
    "cy": "y",
    "imagerow": "y",
}


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XY])(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W\d_]+", spaced.lower().replace("μ", "µ"))


def is_bookkeeping(name: str) -> bool:
    words = _words(name)
    if re.fullmatch(r"[a-zA-Z]?[_.]?\d+", name):
        return False  # 0, 1, ... and x1, x2, ... are how embeddings and statisticians name features
    if set(words) <= {"min", "max"} and words:
        return False  # ImageJ's intensity range
    joined = "".join(words)
    return (
        bool(set(words) & _BOOKKEEPING)
        or set(words) <= _BOOKKEEPING_ALONE
        or bool(_RUN_TOGETHER.search(joined) or _DISTANCE_TO_OUTLINE.search(joined))
    )


def centre_columns(names: list[str]) -> tuple[int, int] | None:
    """The first two columns that give each nucleus's x and y in the same way."""
    found: dict[tuple[str, ...], dict[str, int]] = {}
    for index, name in enumerate(names):
        # scikit-image numbers the axes, rows first.
        words = _words(re.sub(r"(?<=centroid)-[01]$", lambda m: " " + "yx"[int(m[0][1])], name))
        axes = [_AXES[w] for w in words if w in _AXES]
        rest = tuple(w for w in words if w not in _AXES)
        if len(axes) == 1 and set(rest) <= _POSITION_WORDS:
            found.setdefault(rest, {}).setdefault(axes[0], index)
    return next(((pair["x"], pair["y"]) for pair in found.values() if len(pair) == 2), None)
