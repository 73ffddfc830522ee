"""OME-Zarr 0.4 and 0.5: images, the series that bioformats2raw writes, or a plate's fields."""

import math
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import zarr
from defusedxml.ElementTree import fromstring

from histoclips.cohort.limits import read_bytes
from histoclips.cohort.paths import natural_order
from histoclips.errors import InputError, listing
from histoclips.formats.images import raw_picture
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.damage import NOWHERE, around_damage
from histoclips.formats.images.pixel_size import aspect_of, in_microns
from histoclips.formats.images.planes import (
    in_focus,
    planes_of,
    refuse_series_in_time,
    window,
    without_extras,
)
from histoclips.formats.images.raw_picture import Stored, refuse_large
from histoclips.formats.images.zarr_chunks import Chunked, keep_whole_levels
from histoclips.formats.rasters import Gap, Level

_AXES_BY_TYPE = {"channel": "C", "time": "T"}
_NO_IMAGES = ("labels", "tables", "OME")  # groups of masks and of metadata
_DEEPEST, _MOST_SERIES = 6, 100_000
_BEFORE_AXES_WERE_NAMED = "tczyx"
# numcodecs also has one that unpickles a chunk, which would run a file's code.
_CODECS = {"blosc", "zstd", "gzip", "zlib", "bz2", "lzma", "lz4", "delta", "shuffle", "crc32c"}


def _ome(group: Any) -> dict[str, Any]:
    attributes = group.attrs.asdict()
    return attributes.get("ome", attributes)


@dataclass(frozen=True)
class _Image:
    name: str
    group: Any
    scales: dict[str, Any]


def _inner_paths(folder: Path, described: dict[str, Any], group: Any) -> dict[str, str]:
    """The groups that the metadata promises or the folder holds, each with any name of its own."""
    if "plate" in described or "well" in described:
        listed = (
            described["plate"]["wells"] if "plate" in described else described["well"]["images"]
        )
        return {inner["path"]: "" for inner in listed}
    held = sorted((each.name for each in folder.iterdir() if each.is_dir()), key=natural_order)
    if "bioformats2raw.layout" not in described:
        groups = (name for name in held if isinstance(group.get(name), zarr.Group))
        return {name: "" for name in groups if name not in _NO_IMAGES}
    names = []
    if (xml := folder / "OME" / "METADATA.ome.xml").is_file():
        names = [each.get("Name", "") for each in fromstring(read_bytes(xml)).findall("{*}Image")]
    series = list(map(str, _ome(group["OME"]).get("series", []))) if "OME" in group else []
    count = max(len(names), len(series), *(int(name) + 1 for name in held if name.isdigit()))
    if count > _MOST_SERIES:
        raise ValueError(f"it claims {count:,} series")
    series += [str(k) for k in range(len(series), count) if str(k) not in series]
    return dict(zip(series, [*names, *[""] * len(series)], strict=False))


def _images(path: Path, group: Any, absent: list[str], depth: int = 0) -> list[_Image]:
    """All that a group holds, however deep. Notes the groups that it should hold, and does not."""
    described, found = _ome(group), []
    # A second entry with the same largest level is only another pyramid of the first.
    entries: dict[str, dict[str, Any]] = {}
    for scales in described.get("multiscales", []):
        entries.setdefault(scales["datasets"][0]["path"], scales)
    found += [_Image(str(scales.get("name") or ""), group, scales) for scales in entries.values()]
    inner = _inner_paths(path / group.path, described, group) if depth < _DEEPEST else {}
    promised = bool(described.keys() & {"plate", "well", "bioformats2raw.layout"})
    for key, name in inner.items():
        own = _images(path, group[key], absent, depth + 1) if key in group else []
        absent += [key] if promised and not own else []
        found += [replace(image, name=name or image.name) for image in own]
    return found


def _opened(path: Path, group: Any, dataset: dict[str, Any]) -> Any:
    array = group[dataset["path"]]
    if array.metadata.zarr_format == 2:
        used = {codec.codec_id for codec in (*array.filters, *array.compressors)}
        if used - _CODECS:
            raise InputError(
                f"{path}: is packed with {min(used - _CODECS)}, which is not opened. Write it "
                "again with Blosc or Zstandard."
            )
    if array.dtype.kind not in "buif":
        raise ValueError("its pixels are no numbers")
    refuse_large(path, 1, 1, math.prod(array.chunks) * array.dtype.itemsize)
    return array


def _pixel_size(scales: dict[str, Any], axes: list[dict[str, str]], across: int) -> float | None:
    steps = scales["datasets"][0].get("coordinateTransformations", [])
    steps = [*steps, *(scales.get("coordinateTransformations") or [])]
    factors = [step["scale"][across] for step in steps if step["type"] == "scale"]
    return in_microns(math.prod(factors), axes[across].get("unit", "")) if factors else None


def _planes(path: Path, image: _Image, reading: Reading) -> list[Stored]:
    group, scales, described = image.group, image.scales, _ome(image.group)
    named = scales.get("axes", _BEFORE_AXES_WERE_NAMED)
    listed = [{"name": axis} if isinstance(axis, str) else axis for axis in named]
    axes = "".join(_AXES_BY_TYPE.get(a.get("type", ""), a["name"][0].upper()) for a in listed)
    arrays = [_opened(path, group, scales["datasets"][0])]
    for dataset in scales["datasets"][1:]:
        with suppress(KeyError):  # an unfinished copy, which its absent chunks will show
            arrays.append(_opened(path, group, dataset))
    sizes = dict(zip(axes, arrays[0].shape, strict=True))
    refuse_series_in_time(path, sizes, reading.crops)
    count, dtype, shape = sizes.get("C", 1), arrays[0].dtype, (sizes["Y"], sizes["X"])
    windowed = raw_picture.check_tiled(path, shape, count * dtype.itemsize)
    labels = [
        str(each.get("label") or "") for each in described.get("omero", {}).get("channels", [])
    ]
    names = None if count == 1 else labels if len(labels) == count else [""] * count
    size, pictures = _pixel_size(scales, listed, axes.index("X")), []
    for plane in (places := planes_of(path, sizes)):
        stored = Stored([], count, dtype, "plain", 8 * dtype.itemsize, None, names, size)
        stored.aspect = aspect_of(size, _pixel_size(scales, listed, axes.index("Y")))
        stored.windowed, levels = windowed, []
        for array in arrays:
            own = array.shape[axes.index("Y")], array.shape[axes.index("X")]
            level = Level(own, partial(window, array, axes, plane))
            levels.append(Chunked(path, array, axes, plane, level))
        complete = len(arrays) == len(scales["datasets"])
        kept = keep_whole_levels(levels, stored.gaps, complete, may_be_blank=reading.crops)
        stored.levels = [around_damage(stored, Level(k.level.shape, k.read), k.tile) for k in kept]
        pictures.append(stored)
    return in_focus(path, pictures, places, reading.crops)


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    # Given as a store, so that no name is ever taken for an address.
    root = zarr.open_group(zarr.storage.LocalStore(path, read_only=True), mode="r")
    absent: list[str] = []
    if not (images := _images(path, root, absent)):
        raise InputError(
            f"{path}: a Zarr store with no OME-Zarr image. Copy it again with its hidden files, or "
            "name the image's own folder within it."
        )
    found = without_extras(path, [(i.name, partial(_planes, path, i, reading)) for i in images])
    if absent:
        found[0].gaps.append(Gap(NOWHERE, f"its images {listing(absent)} are missing"))
    return found
