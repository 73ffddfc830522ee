"""What a column is, by its name: a measurement, a position, or mere bookkeeping."""

import re
from collections.abc import Sequence
from functools import lru_cache

from histoclips.cohort.words import vocabulary

# Words that make a column an identifier, a position or a bounding box wherever they stand.
_BOOKKEEPING = vocabulary(
    "uuid guid unnamed metadata parent location position centroid bbox bounding coordinate "
    "coordinates coord coords atlas xmin xmax ymin ymax orientation angle objectid cellid "
    "imagenumber objectnumber fov barcode annotation xcoord ycoord timestamp"
)
# These are also parts of markers' names, and so do it only where nothing is said to be measured.
_UNLESS_MEASURED = vocabulary("id ids pos")
_MEASURES = vocabulary("mean median intensity od std sd dev sum variance range expression")
# And these only among words of position, or beside the other axis: H2A.X and Cx 43 are markers.
_OTHER_AXIS = {"x": "y", "y": "x", "z": "x", "xm": "ym", "ym": "xm"}
_OTHER_AXIS |= {"bx": "by", "by": "bx", "cx": "cy", "cy": "cx"}
_BESIDE_AN_AXIS = vocabulary(
    "feret stage start end offset origin mass global local area shape mm pixel pixels microns"
)
# CellProfiler's measurements of a whole image or of its own run, and the index of pandas and Dask.
_NOT_OF_A_NUCLEUS = re.compile(
    r"Image_[A-Z]\w+_|(ExecutionTime|ModuleError|ImageQuality|Threshold|Series|Frame|Scaling)_"
    r"|Group_(Index|Number|Length)|__(index_level_\d+|null_dask_index)__"
)
_SHORTEST_NUMBERED = 4  # letters; 'centroid0' is a centroid, but ID1 and COL1 are genes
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
_UNITS = {"µm": "µm", "um": "µm", "microns": "µm", "mm": "mm", "px": "px", "pixels": "px"}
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


def _tokens(name: str) -> tuple[str, ...]:
    """As `_words`, but digits stay in their word: CX3CR1 is one, and no axis."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XY])(?=[A-Z][a-z])", " ", name)
    found = re.findall(r"[^\W_]+", spaced.lower().replace("μ", "µ"))
    bare = (token.rstrip("0123456789") for token in found)
    return tuple(b if len(b) >= _SHORTEST_NUMBERED else t for t, b in zip(found, bare, strict=True))


def _has_other_axis(tokens: tuple[str, ...], header: set[tuple[str, ...]]) -> bool:
    for k, token in enumerate(tokens):
        axis = token.rstrip("0123456789")
        if axis in _OTHER_AXIS:
            other = _OTHER_AXIS[axis] + token[len(axis) :]
            # A box has two corners. Columns that go on to x3 are numbered features.
            numbered = axis != token and (*tokens[:k], f"{axis}3", *tokens[k + 1 :]) in header
            if (*tokens[:k], other, *tokens[k + 1 :]) in header and not numbered:
                return True
    return False


def _is_bookkeeping(name: str, header: set[tuple[str, ...]]) -> bool:
    tokens = _tokens(name)
    if _NOT_OF_A_NUCLEUS.match(name) or _has_other_axis(tokens, header):
        return True
    if re.fullmatch(r"[a-zA-Z]?[_.]?\d+", name):
        return False  # 0, 1, ... and x1, x2, ... are how embeddings and statisticians name features
    words = {token for token in tokens if not token.isdigit()}
    if words <= {"min", "max"} and words:
        return False  # ImageJ's intensity range
    of_position = set(tokens) - _BOOKKEEPING_ALONE - _BESIDE_AN_AXIS
    joined = "".join(_words(name))
    return (
        bool(words & _BOOKKEEPING)
        or bool(words & _UNLESS_MEASURED and not words & _MEASURES)
        or bool(of_position and of_position <= set(_OTHER_AXIS))
        or words <= _BOOKKEEPING_ALONE
        or bool(_RUN_TOGETHER.search(joined) or _DISTANCE_TO_OUTLINE.search(joined))
    )


@lru_cache(maxsize=8)  # every tissue of a cohort has the same header
def _bookkeeping(names: tuple[str, ...]) -> frozenset[str]:
    header = set(map(_tokens, names))
    return frozenset(name for name in names if _is_bookkeeping(name, header))


def bookkeeping_among(names: Sequence[str]) -> frozenset[str]:
    return _bookkeeping(tuple(names))


def centre_columns(names: list[str]) -> tuple[int, int] | None:
    """The first two columns that give each nucleus's x and y in the same way."""
    found: dict[tuple[str, ...], dict[str, int]] = {}
    for index, name in enumerate(names):
        # scikit-image numbers the axes, rows first.
        words = _words(re.sub(r"(?<=centroid)-[01]$", lambda m: " " + "yx"[int(m[0][1])], name))
        if re.search(r"(?i)\bc[xy]\W?\d", name):
            continue  # connexins and cyanine dyes
        axes = [_AXES[w] for w in words if w in _AXES]
        rest = tuple(w for w in words if w not in _AXES)
        if len(axes) == 1 and set(rest) <= _POSITION_WORDS:
            found.setdefault(rest, {}).setdefault(axes[0], index)
    return next(((pair["x"], pair["y"]) for pair in found.values() if len(pair) == 2), None)


def position_unit(name: str) -> str | None:
    """The one that a column's name states."""
    return next((_UNITS[word] for word in _words(name) if word in _UNITS), None)
