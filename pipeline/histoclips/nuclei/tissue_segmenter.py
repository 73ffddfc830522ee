"""Segmenting all the images of one tissue, where a bad file costs only that file."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace

import numpy as np

from histoclips.cohort.checksums import file_record
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, note_skipped
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.outlines.reading import shapes_on
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.outlines.shapes import Shape
from histoclips.formats.pixels import overview_jpeg
from histoclips.formats.rasters import Box, Raster
from histoclips.nuclei.crops import central_nucleus
from histoclips.nuclei.field_search import FieldSearch
from histoclips.nuclei.health import Health
from histoclips.nuclei.imported import read_mask
from histoclips.nuclei.layout import Layout
from histoclips.nuclei.nucleus import Nucleus, box_centres
from histoclips.nuclei.roll import Measure, Roll
from histoclips.nuclei.sampling import Found, Sample, pixel_digest
from histoclips.nuclei.segment import Glance
from histoclips.nuclei.segmented import AllNuclei, Picture, Segmented
from histoclips.nuclei.segmenters import segmenter_class
from histoclips.nuclei.tracing import outlines
from histoclips.nuclei.windows import Describe
from histoclips.slides.colours import H_AND_E
from histoclips.slides.levels import repeats, sections_of
from histoclips.slides.likeness import likeness
from histoclips.slides.scale import Scale
from histoclips.slides.sharpness import detail_energy
from histoclips.slides.tally import Grid
from histoclips.slides.tiling import fullest_window, tissue_tiles, wiped, without_dust

_OVERVIEWS = 12
_FOCUS_TILES, _FOCUS_PARTS = 8, 3  # of a large tile, a window of a third of its side is enough


def _on_level(boxes: list[Box], zoom: float, level: Raster) -> list[Box]:
    """A reduced level may lack the last sliver of the picture."""
    zoomed = (box.zoomed(zoom).grown(0, level.shape) for box in boxes)
    return [box for box in zoomed if min(box.shape) > 0]


def _named_cores(source: Source, raster: Raster) -> list[Shape]:
    """Those of QuPath's TMA grid, if the regions' file holds one."""
    shapes = shapes_on(source.regions, raster) if source.regions else []
    return [s for s in shapes if s.kind == "container" and s.name and not s.name.startswith("Tile")]


def _placed(found: Found, image: int, first_piece: int) -> Iterator[tuple[float, Nucleus]]:
    """A picture's sample, with each nucleus's place among the tissue's pictures and pieces."""
    entries = found.sample.entries
    pieces = np.zeros(len(entries), int)
    if found.layout:
        pieces = first_piece + found.layout.pieces_at(box_centres([n for _, n in entries]))
    for (rank, nucleus), piece in zip(entries, pieces.tolist(), strict=True):
        yield rank, nucleus._replace(image=image, piece=piece)


def _sharpness(energy: np.ndarray) -> float:
    return float(np.sqrt(energy[0] / energy[1])) if energy[1] > 0 else 1.0


def _with_own_measures(found: Found) -> Picture:
    """In the tissue's averages, one bad image among many good ones would not show."""
    return replace(
        found.picture,
        sharpness=_sharpness(found.energy),
        magnification=found.health.magnification,
        failures=found.health.failures(),
    )


@dataclass(frozen=True)
class TissueSegmenter:
    settings: Segmentation
    scale: Scale
    crops: bool
    tile: int | None = None  # in pixels; by default the segmenter's own
    describe: Describe | None = None
    measure: Measure | None = None  # without it, nothing is known of nuclei beyond the sample
    processes: int = 1

    def segment(self, sources: list[Source]) -> Segmented:
        result, energy, health = Segmented(), np.zeros(2), Health()
        sample, roll = self._new_sample(0), Roll(self.settings.max_nuclei, self.measure)
        squares, places, pieces, sections = [result.squares], [], [], []
        for number, source in enumerate(sources):
            before = roll.count
            try:
                finds = self._file(source, number, roll)
                result.files += map(file_record, source.files())
            except InputError as error:
                roll.cut_back(before)
                note_skipped(result.skipped, source.at_fault(error).name, str(error))
                continue
            for found in finds:
                index, first_piece = len(result.pictures), len(result.pieces)
                result.pictures.append(_with_own_measures(found))
                sample.merge(_placed(found, index, first_piece))
                if layout := found.layout:
                    own_pieces, own_squares = layout.in_tissue(index, first_piece)
                    result.pieces += own_pieces
                    sections += found.sections
                    squares.append(own_squares)
                    places.append(np.insert(layout.centres, 0, index, axis=1))
                    pieces.append(first_piece + layout.pieces_at(layout.centres))
                energy, health = energy + found.energy, health + found.health
                result.notices += found.notices
                self._note_doubts(result, source, found)
                if found.overview is not None and len(result.overviews) < _OVERVIEWS:
                    result.overviews[index] = overview_jpeg(found.overview)
        for later, earlier in repeats(sections).items():
            result.pieces[later] = replace(result.pieces[later], repeat_of=earlier)
        kept = (nucleus for _, nucleus in sample.entries)
        result.nuclei = sorted(kept, key=lambda n: (n.image, n.top, n.left))
        result.squares = np.concatenate(squares)
        if (features := roll.close()) is not None:
            result.all_nuclei = AllNuclei(features, np.vstack(places), np.concatenate(pieces))
        result.outlines = outlines(result.nuclei)
        result.magnification, result.failures = health.magnification, health.failures()
        if result.pictures:
            result.sharpness = _sharpness(energy)
        return result

    def _note_doubts(self, result: Segmented, source: Source, found: Found) -> None:
        if found.gap_causes:
            causes = "; ".join(found.gap_causes)
            cause = f"part of it could not be read: {causes}. Copy or export the file again."
        elif self.crops and not found.picture.found:
            result.empty.append(found.picture.name)
            cause = (
                "no nucleus at the centre of this crop. Remove it, or set 'input: fields' if it "
                "shows a field."
            )
        else:
            return
        note_skipped(result.skipped, found.picture.name, f"{source.path}: {cause}")

    def _new_sample(self, *key: int) -> Sample:
        return Sample(self.settings.max_nuclei, self.settings.seed, *key)

    def _open(self, source: Source) -> AbstractContextManager[Sequence[Raster]]:
        reading = self.scale.reading(crops=self.crops, channel=self.settings.channel)
        return open_rasters(source.path, reading)

    def _file(self, source: Source, number: int, roll: Roll) -> list[Found]:
        finds = []
        with self._open(source) as rasters:
            for plane, raster in enumerate(rasters):
                name = source.path.name + (f" page {plane + 1}" if len(rasters) > 1 else "")
                size, diameter = self._pixel_size(source, raster.microns_per_pixel)
                picture = Picture(name, raster.shape, size, "", "", source=number, plane=plane)
                found = Found(picture, self._new_sample(number, plane), notices=raster.notices[:])
                if self.crops:
                    self._crop(source, raster, diameter, found)
                else:
                    self._field(source, raster, diameter, found, roll)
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

    def _choose_zoom(
        self, picture: Picture, raster: Raster, diameter: float, outlined: bool
    ) -> None:
        kind, picture.aspect = segmenter_class(self.scale.segmenter), raster.aspect
        if self.scale.working_microns_per_pixel:
            picture.zoom = picture.working_zoom = self.scale.working_zoom(picture.microns_per_pixel)
            picture.zoom *= kind.enlargement(diameter * picture.zoom) if outlined else 1
        elif outlined:
            picture.zoom = kind.zoom(raster, diameter)
            picture.working_zoom = min(picture.zoom, 1)

    def _field(
        self, source: Source, raster: Raster, diameter: float, found: Found, roll: Roll
    ) -> None:
        picture, kind = found.picture, segmenter_class(self.scale.segmenter)
        regions = Regions.read(source.regions, raster, source.region_name)
        found.notices += regions.notices
        self._choose_zoom(picture, raster, diameter, outlined=not source.mask)
        zoom, imported = picture.zoom, None
        if source.mask:
            imported = read_mask(source.mask, raster, picture.plane, source.microns_per_pixel, zoom)
        overview = raster.overview()
        kind.check_stains(source.path, overview, self.scale)
        enlarged = picture.worked_on(raster)
        glance = Glance.at(enlarged, overview, self.scale, diameter * zoom)
        look = glance.segmenter.look
        picture.shape, picture.digest = enlarged.shape, pixel_digest(overview)
        picture.method, picture.kind, picture.stain = glance.segmenter.method, look.kind, look.stain
        found.overview, picture.likeness = overview, likeness(overview)

        side, overlap = kind.tile_geometry(diameter)
        side = self.tile or side
        # Sparse fluorescent nuclei can fall between the overview's pixels.
        margin = overlap // 2 if kind.frugal and not look.fluorescent else None
        tissue = glance.tissue
        if kind.skips_dust and look.stain == H_AND_E:
            on_overview = diameter * len(overview) / raster.shape[0]
            tissue = without_dust(tissue, look.prepare(overview), on_overview)
        cores = regions.touching(tissue_tiles(raster.shape, side, tissue, margin))
        cores = [cores[k] for k in found.sample.rng.permutation(len(cores))]
        stored = picture.working_zoom  # focus is judged before any enlargement
        level, dust = raster.zoomed(stored), glance.tissue & ~tissue
        for core in cores[:_FOCUS_TILES]:
            if kind.frugal and len(cores) > 1:
                core = fullest_window(core, raster.shape, tissue, side // _FOCUS_PARTS)
            for box in _on_level([core], stored, level):
                pixels = wiped(level.read(box), box, level.shape, dust)
                found.energy += detail_energy(pixels, diameter * stored)
        stretch = diameter * zoom / self.scale.nucleus_diameter
        search = FieldSearch(
            enlarged,
            glance,
            regions,
            self.settings,
            self.describe,
            found,
            round(side * zoom),
            round(overlap * zoom),
            roll,
            stretch,
            self.scale.softening(stretch),
            early_sample=not self.scale.samples_everywhere,
        )
        in_worker = ExitStack()  # a worker's file stays open for as long as it lives

        def reopen() -> Raster:
            return picture.worked_on(in_worker.enter_context(self._open(source))[picture.plane])

        if imported is None:
            search.segment(_on_level(cores, zoom, enlarged), reopen, self.processes)
        else:
            picture.method = "binary mask" if imported.merged else "mask"
            found.notices += imported.notices
            search.take_over(imported.nuclei)
        grid, centres = (
            Grid(enlarged.shape, diameter * zoom),
            np.vstack([np.zeros((0, 2)), *found.centres]),
        )
        named = _named_cores(source, raster)
        found.layout = Layout.of(grid, zoom, glance.tissue, found.sums, centres, named)
        found.sections = sections_of(overview, found.layout.map, found.layout.pieces)
