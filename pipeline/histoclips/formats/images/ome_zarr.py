"""OME-Zarr 0.4 and 0.5: an image, the series that bioformats2raw writes, or a plate's fields."""

import math
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import zarr
from defusedxml.ElementTree import fromstring

from histoclips.cohort.limits import read_bytes
from histoclips.errors import InputError
from histoclips.formats.images import raw_picture
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.damage import around_damage
from histoclips.formats.images.pixel_size import in_microns
from histoclips.formats.images.planes import planes_of, refuse_stack, window, without_extras
from histoclips.formats.images.raw_picture import Stored, refuse_large
from histoclips.formats.images.zarr_chunks import Chunked, keep_whole_levels
from histoclips.formats.rasters import Level

_AXES_BY_TYPE = {"channel": "C", "time": "T"}
_BEFORE_AXES_WERE_NAMED = "tczyx"
# numcodecs also has one that unpickles a chunk, which would run a file's code.
_CODECS = {"blosc", "zstd", "gzip", "zlib", "bz2", "lzma", "lz4", "delta", "shuffle", "crc32c"}


def _ome(group: Any) -> dict[str, Any]:
    attributes = group.attrs.asdict()
    return attributes.get("ome", attributes)


def _image_groups(path: Path, group: Any) -> list[tuple[str, Any]]:
    """Each with its name. The masks under 'labels' are no images."""
    described = _ome(group)
    if "multiscales" in described:
        return [(str(described["multiscales"][0].get("name") or ""), group)]
    if "plate" in described or "well" in described:
        listed = (
            described["plate"]["wells"] if "plate" in described else described["well"]["images"]
        )
        return [each for inner in listed for each in _image_groups(path, group[inner["path"]])]
    if "bioformats2raw.layout" not in described:
        raise InputError(
            f"{path}: a Zarr store with no OME-Zarr image. Copy it again with its hidden files, or "
            "name the image's own folder within it."
        )
    names = []
    if (xml := path / "OME" / "METADATA.ome.xml").is_file():
        names = [each.get("Name", "") for each in fromstring(read_bytes(xml)).findall("{*}Image")]
    count = max(
        (int(entry.name) + 1 for entry in path.iterdir() if entry.name.isdigit()), default=0
    )
    series = (_image_groups(path, group[str(k)])[0] for k in range(max(count, len(names))))
    return [(names[k] if names else name, inner) for k, (name, inner) in enumerate(series)]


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


def _image(path: Path, group: Any, reading: Reading) -> list[Stored]:
    described = _ome(group)
    scales = described["multiscales"][0]
    named = scales.get("axes", _BEFORE_AXES_WERE_NAMED)
    listed = [{"name": axis} if isinstance(axis, str) else axis for axis in named]
    axes = "".join(_AXES_BY_TYPE.get(a.get("type", ""), a["name"][0].upper()) for a in listed)
    arrays = [_opened(path, group, scales["datasets"][0])]
    for dataset in scales["datasets"][1:]:
        with suppress(KeyError):  # an unfinished copy, which its absent chunks will show
            arrays.append(_opened(path, group, dataset))
    sizes = dict(zip(axes, arrays[0].shape, strict=True))
    refuse_stack(path, sizes, reading.crops)
    count, dtype, shape = sizes.get("C", 1), arrays[0].dtype, (sizes["Y"], sizes["X"])
    windowed = raw_picture.check_tiled(path, shape, count * dtype.itemsize)
    labels = [
        str(each.get("label") or "") for each in described.get("omero", {}).get("channels", [])
    ]
    names = None if count == 1 else labels if len(labels) == count else [""] * count
    size, pictures = _pixel_size(scales, listed, axes.index("X")), []
    for plane in planes_of(path, sizes):
        stored = Stored([], count, dtype, "plain", 8 * dtype.itemsize, None, names, size)
        stored.windowed, levels = windowed, []
        for array in arrays:
            own = array.shape[axes.index("Y")], array.shape[axes.index("X")]
            level = Level(own, partial(window, array, axes, plane))
            levels.append(Chunked(path, array, axes, plane, level))
        complete = len(arrays) == len(scales["datasets"])
        kept = keep_whole_levels(levels, stored.gaps, complete, may_be_blank=reading.crops)
        stored.levels = [around_damage(stored, Level(k.level.shape, k.read), k.tile) for k in kept]
        pictures.append(stored)
    return pictures


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    # Given as a store, so that no name is ever taken for an address.
    root = zarr.open_group(zarr.storage.LocalStore(path, read_only=True), mode="r")
    named = [
        (name, partial(_image, path, each, reading)) for name, each in _image_groups(path, root)
    ]
    return without_extras(path, named)
