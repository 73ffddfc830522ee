"""Segmenting all the images of one tissue, where a bad file costs only that file."""

from dataclasses import dataclass

import numpy as np

from histoclips.cohort.checksums import file_record
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, note_skipped
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.pixels import overview_jpeg
from histoclips.formats.rasters import Box, Raster
from histoclips.nuclei.crops import central_nucleus
from histoclips.nuclei.field_search import FieldSearch
from histoclips.nuclei.health import Health
from histoclips.nuclei.imported import read_mask
from histoclips.nuclei.sampling import Found, Sample, pixel_digest
from histoclips.nuclei.segment import Glance
from histoclips.nuclei.segmented import Picture, Segmented
from histoclips.nuclei.segmenters import segmenter_class
from histoclips.nuclei.tracing import outlines
from histoclips.nuclei.windows import Describe
from histoclips.slides.likeness import likeness
from histoclips.slides.scale import Scale
from histoclips.slides.sharpness import detail_energy
from histoclips.slides.tiling import fullest_window, tissue_tiles

_OVERVIEWS = 12
_FOCUS_TILES, _FOCUS_PARTS = 8, 3  # of a large tile, a window of a third of its side is enough


def _on_level(boxes: list[Box], zoom: float, level: Raster) -> list[Box]:
    """A reduced level may lack the last sliver of the picture."""
    zoomed = (box.zoomed(zoom).grown(0, level.shape) for box in boxes)
    return [box for box in zoomed if min(box.shape) > 0]


@dataclass(frozen=True)
class TissueSegmenter:
    settings: Segmentation
    scale: Scale
    crops: bool
    tile: int | None = None  # in pixels; by default the segmenter's own
    describe: Describe | None = None

    def segment(self, sources: list[Source]) -> Segmented:
        result, energy, health = Segmented(), np.zeros(2), Health()
        sample = self._new_sample(0)
        for number, source in enumerate(sources):
            try:
                finds = self._file(source, number)
                result.files += map(file_record, source.files())
            except InputError as error:
                note_skipped(result.skipped, source.at_fault(error).name, str(error))
                continue
            for found in finds:
                index = len(result.pictures)
                result.pictures.append(found.picture)
                sample.merge((rank, n._replace(image=index)) for rank, n in found.sample.entries)
                energy, health = energy + found.energy, health + found.health
                result.notices += found.notices
                if found.gap_causes:
                    note_skipped(
                        result.skipped,
                        found.picture.name,
                        f"{source.path}: part of it could not be read: "
                        f"{'; '.join(found.gap_causes)}. Copy or export the file again.",
                    )
                elif self.crops and not found.picture.found:
                    result.empty.append(found.picture.name)
                    note_skipped(
                        result.skipped,
                        found.picture.name,
                        f"{source.path}: no nucleus at the centre of this crop. Remove it, or set "
                        "'input: fields' if it shows a field.",
                    )
                if found.overview is not None and len(result.overviews) < _OVERVIEWS:
                    result.overviews[index] = overview_jpeg(found.overview)
        kept = (nucleus for _, nucleus in sample.entries)
        result.nuclei = sorted(kept, key=lambda n: (n.image, n.top, n.left))
        result.outlines = outlines(result.nuclei)
        result.magnification, result.failures = health.magnification, health.failures()
        if result.pictures:
            result.sharpness = float(np.sqrt(energy[0] / energy[1])) if energy[1] > 0 else 1.0
        return result

    def _new_sample(self, *key: int) -> Sample:
        return Sample(self.settings.max_nuclei, self.settings.seed, *key)

    def _file(self, source: Source, number: int) -> list[Found]:
        reading = self.scale.reading(crops=self.crops, channel=self.settings.channel)
        finds = []
        with open_rasters(source.path, reading) as rasters:
            for plane, raster in enumerate(rasters):
                name = source.path.name + (f" page {plane + 1}" if len(rasters) > 1 else "")
                size, diameter = self._pixel_size(source, raster.microns_per_pixel)
                picture = Picture(name, raster.shape, size, "", "", source=number, plane=plane)
                found = Found(picture, self._new_sample(number, plane), notices=raster.notices[:])
                (self._crop if self.crops else self._field)(source, raster, diameter, found)
                gaps = list(dict.fromkeys(raster.gaps))
                picture.gaps = [list(gap.box.zoomed(picture.zoom)) for gap in gaps]
                found.gap_causes = list(dict.fromkeys(gap.cause for gap in gaps))
                finds.append(found)
        return finds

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

    def _crop(self, source: Source, raster: Raster, diameter: float, found: Found) -> None:
        pixels, picture = raster.whole(), found.picture
        if source.mask:
            objects = read_mask(source.mask, raster, picture.plane).nuclei
            objects.sort(key=lambda each: -each.mask.sum())
            nuclei = [each._replace(pixels=pixels[each.box.slices]) for each in objects[:1]]
        else:
            nucleus = central_nucleus(pixels, self.scale, diameter)
            nuclei = [nucleus] if nucleus else []
        picture.method, picture.digest, picture.found = "crop", pixel_digest(pixels), len(nuclei)
        picture.kind = "colour crops" if pixels.ndim == 3 else "grey crops"
        found.energy = detail_energy(pixels, diameter)
        found.sample.add(nuclei)

    def _field(self, source: Source, raster: Raster, diameter: float, found: Found) -> None:
        picture, kind = found.picture, segmenter_class(self.scale.segmenter)
        regions = Regions.read(source.regions, raster, source.region_name)
        found.notices += regions.notices
        imported = None
        if source.mask:
            imported = read_mask(source.mask, raster, picture.plane, source.microns_per_pixel)
        overview = raster.overview()
        kind.check_stains(source.path, overview, self.scale)
        if imported is None:
            picture.zoom = kind.zoom(raster, diameter)
        zoom = picture.zoom
        enlarged = raster.enlarged(zoom)
        glance = Glance.at(enlarged, overview, self.scale, diameter * zoom)
        look = glance.segmenter.look
        picture.shape, picture.digest = enlarged.shape, pixel_digest(overview)
        picture.method, picture.kind = glance.segmenter.method, look.kind
        found.overview, picture.likeness = overview, likeness(overview)

        side, overlap = kind.tile_geometry(diameter)
        side = self.tile or side
        # Sparse fluorescent nuclei can fall between the overview's pixels.
        margin = overlap // 2 if kind.frugal and not look.fluorescent else None
        cores = regions.touching(tissue_tiles(raster.shape, side, glance.tissue, margin))
        cores = [cores[k] for k in found.sample.rng.permutation(len(cores))]
        stored = min(zoom, 1)  # focus is judged on the file's own pixels
        level = raster.enlarged(stored)
        for core in cores[:_FOCUS_TILES]:
            if kind.frugal and len(cores) > 1:
                core = fullest_window(core, raster.shape, glance.tissue, side // _FOCUS_PARTS)
            for box in _on_level([core], stored, level):
                found.energy += detail_energy(level.read(box), diameter * stored)
        search = FieldSearch(
            enlarged,
            glance,
            regions,
            self.settings,
            self.describe,
            found,
            round(side * zoom),
            round(overlap * zoom),
        )
        if imported is None:
            search.segment(_on_level(cores, zoom, enlarged))
        else:
            picture.method = "binary mask" if imported.merged else "mask"
            found.notices += imported.notices
            search.take_over(imported.nuclei)
