"""Segmenting all the images of one tissue, where a bad file costs only that file."""

import hashlib
import io
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from PIL import Image

from histoclips.cohort.checksums import file_record
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, note_skipped
from histoclips.imaging import fields
from histoclips.imaging.crops import central_nucleus
from histoclips.imaging.geojson import outline, read_shapes
from histoclips.imaging.masks import mask_objects
from histoclips.imaging.nuclei import Nucleus
from histoclips.imaging.pixels import as_rgb, resize, zoomed
from histoclips.imaging.rasters import Raster, open_rasters
from histoclips.imaging.reading import read_planes
from histoclips.imaging.scale import Scale
from histoclips.imaging.segment import Segmenter
from histoclips.imaging.segmented import OUTLINE_POINTS, Picture, Segmented
from histoclips.imaging.sharpness import detail_energy

_SEARCH_FACTOR = 10  # a slide is searched until this many times the cap has been found
_OVERVIEWS, _OVERVIEW_SIDE = 3, 1100
_FOCUS_TILES = 8


class _Sample:
    """A seeded, uniform sample of at most `cap` nuclei, in bounded memory."""

    def __init__(self, cap: int, rng: np.random.Generator) -> None:
        self.cap, self.rng = cap, rng
        self.entries: list[tuple[float, Nucleus]] = []

    def add(self, nuclei: list[Nucleus]) -> None:
        self.merge(zip(self.rng.random(len(nuclei)).tolist(), nuclei, strict=True))

    def merge(self, entries: Iterable[tuple[float, Nucleus]]) -> None:
        self.entries += entries
        if len(self.entries) > self.cap:
            self.entries = sorted(self.entries, key=lambda entry: entry[0])[: self.cap]


@dataclass
class _Found:
    """What one picture gave."""

    picture: Picture
    sample: _Sample
    energy: np.ndarray = field(default_factory=lambda: np.zeros(2))
    overview: np.ndarray | None = None


def _digest(pixels: np.ndarray) -> str:
    return hashlib.sha256(pixels.tobytes()).hexdigest()[:16]


def _jpeg(pixels: np.ndarray) -> bytes:
    if pixels.ndim == 2:  # dim fluorescence would show as black
        pixels = (pixels * (65535 / max(int(pixels.max()), 1))).astype(np.uint16)
    small = resize(as_rgb(pixels), zoomed(pixels.shape, min(1, _OVERVIEW_SIDE / max(pixels.shape))))
    for quality in (80, 50, 25):
        stream = io.BytesIO()
        Image.fromarray(small).save(stream, "JPEG", quality=quality)
        if stream.tell() < 230_000:
            break
    return stream.getvalue()


@dataclass(frozen=True)
class TissueSegmenter:
    settings: Segmentation
    scale: Scale
    crops: bool
    tile: int = fields.TILE

    def segment(self, sources: list[Source]) -> tuple[Segmented, list[np.ndarray]]:
        """The tissue, and each kept nucleus's full outline."""
        result, energy = Segmented(), np.zeros(2)
        sample = self._new_sample(0)
        for number, source in enumerate(sources):
            try:
                read = self._crop_file if self.crops else self._field_file
                finds = read(source, number)
                result.files += map(file_record, source.files())
            except InputError as error:
                note_skipped(result.skipped, source.path.name, str(error))
                continue
            for found in finds:
                index = len(result.pictures)
                result.pictures.append(found.picture)
                sample.merge((rank, n._replace(image=index)) for rank, n in found.sample.entries)
                energy += found.energy
                if self.crops and not found.picture.found:
                    note_skipped(
                        result.skipped,
                        found.picture.name,
                        f"{source.path}: no nucleus at the centre of this crop. Remove it, or set "
                        "'input: fields' if it shows a field.",
                    )
                if found.overview is not None and len(result.overviews) < _OVERVIEWS:
                    result.overviews[index] = _jpeg(found.overview)
        result.nuclei = sorted(
            (n for _, n in sample.entries), key=lambda n: (n.image, n.top, n.left)
        )
        if result.pictures:
            result.sharpness = float(np.sqrt(energy[0] / energy[1])) if energy[1] > 0 else 1.0
        rings = [outline(nucleus) for nucleus in result.nuclei]
        steps = np.linspace(0, 1, OUTLINE_POINTS, endpoint=False)
        if rings:
            result.outlines = np.array([ring[(steps * len(ring)).astype(int)] for ring in rings])
        return result, rings

    def _new_sample(self, *key: int) -> _Sample:
        return _Sample(self.settings.max_nuclei, np.random.default_rng([self.settings.seed, *key]))

    def _pixel_size(self, source: Source, stated: float | None) -> tuple[float | None, float]:
        """The image's pixel size, and the typical nuclear diameter in its pixels."""
        size = source.microns_per_pixel or stated or self.settings.microns_per_pixel
        diameter = self.scale.nucleus_diameter * self.scale.stretch(size)
        if diameter < 3:
            raise InputError(
                f"{source.path}: at {size:g} microns per pixel a nucleus is under 3 pixels wide. "
                "Use a scan at 10x or more, or correct microns_per_pixel in the sheet."
            )
        return size, diameter

    def _crop_file(self, source: Source, number: int) -> list[_Found]:
        planes, stated = read_planes(source.path, crops=True, channel=self.settings.channel)
        size, diameter = self._pixel_size(source, stated)
        finds = []
        for index, pixels in enumerate(planes):
            shape = (pixels.shape[0], pixels.shape[1])
            if source.mask:
                objects = list(mask_objects(source.mask, shape, index))
                objects.sort(key=lambda each: -each[1].sum())
                nuclei = [Nucleus(pixels[b.slices], m, b.top, b.left) for b, m in objects[:1]]
            else:
                nucleus = central_nucleus(pixels, self.settings.method, diameter)
                nuclei = [nucleus] if nucleus else []
            name = source.path.name + (f" page {index + 1}" if len(planes) > 1 else "")
            picture = Picture(name, shape, size, "crop", _digest(pixels), len(nuclei))
            finds.append(
                _Found(picture, self._new_sample(number, index), detail_energy(pixels, diameter))
            )
            finds[-1].sample.add(nuclei)
        return finds

    def _field_file(self, source: Source, number: int) -> list[_Found]:
        with open_rasters(source.path, self.settings.channel) as rasters:
            finds = [self._field(source, raster, number, k) for k, raster in enumerate(rasters)]
        for index, found in enumerate(finds if len(finds) > 1 else []):
            found.picture.name += f" page {index + 1}"
        return finds

    def _field(self, source: Source, raster: Raster, number: int, plane: int) -> _Found:
        size, diameter = self._pixel_size(source, raster.microns_per_pixel)
        overview = raster.overview()
        segmenter = Segmenter.for_image(overview, self.settings.method, diameter)
        method = "mask" if source.mask else segmenter.method
        picture = Picture(source.path.name, raster.shape, size, method, _digest(overview))
        found = _Found(picture, self._new_sample(number, plane), overview=overview)
        regions = read_shapes(source.regions, prefer="annotation") if source.regions else None
        side, overlap = fields.tile_geometry(diameter, self.tile)
        tissue = fields.tissue_mask(overview, segmenter.fluorescent)
        boxes = fields.tissue_tiles(raster.shape, side, tissue, regions)
        boxes = [boxes[k] for k in found.sample.rng.permutation(len(boxes))]
        for box in boxes[:_FOCUS_TILES]:
            found.energy += detail_energy(raster.read(box), diameter)

        def keep(nuclei: list[Nucleus]) -> None:
            inside = fields.in_regions(nuclei, regions)
            picture.found += len(inside)
            found.sample.add(inside)

        if source.mask:
            objects = mask_objects(source.mask, raster.shape, plane)
            # Pixels are read afterwards, for the sampled nuclei only.
            keep([Nucleus(np.empty(0), mask, box.top, box.left) for box, mask in objects])
            found.sample.entries = [
                (rank, nucleus._replace(pixels=segmenter.prepare(raster.read(nucleus.box)).copy()))
                for rank, nucleus in found.sample.entries
            ]
            return found
        for done, box in enumerate(boxes, 1):
            nuclei = list(fields.tile_nuclei(raster, segmenter, box, overlap))
            whole = [n for n, cut in nuclei if self.settings.keep_border_nuclei or not cut]
            picture.on_border += len(nuclei) - len(whole)
            keep(whole)
            if picture.found >= _SEARCH_FACTOR * self.settings.max_nuclei:
                picture.searched_share = done / len(boxes)
                break
        return found
