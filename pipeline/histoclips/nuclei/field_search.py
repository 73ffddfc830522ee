"""The nuclei of a field or slide: overlapping tiles, and each nucleus once."""

from dataclasses import dataclass

import numpy as np

from histoclips.cohort.config import Segmentation
from histoclips.formats.labels import labelled_boxes
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.rasters import Box, Raster, tiles
from histoclips.nuclei.health import Health
from histoclips.nuclei.nucleus import Nucleus, cut_nucleus
from histoclips.nuclei.sampling import Found
from histoclips.nuclei.segment import Glance
from histoclips.nuclei.tracing import contours
from histoclips.nuclei.windows import Describe, Window

_SEARCH_FACTOR = 10  # a slide is searched until this many times the cap has been found
_BLEMISH_RINGS = 300  # the most that are kept for the report


def _middle(box: Box) -> tuple[int, int]:
    return (box.top + box.bottom) // 2, (box.left + box.right) // 2


@dataclass(frozen=True)
class FieldSearch:
    """Fills in `found` for one picture. `raster` is at the picture's zoom."""

    raster: Raster
    glance: Glance
    regions: Regions
    settings: Segmentation
    describe: Describe | None
    found: Found
    side: int
    overlap: int

    def _keep(self, nuclei: list[Nucleus]) -> None:
        if nuclei and self.regions != Regions():
            centres = np.array([nucleus.centre() for nucleus in nuclei])
            rows, columns = (centres.T + 0.5) / self.found.picture.zoom - 0.5
            inside = self.regions.contain(rows, columns)
            nuclei = [nucleus for nucleus, wanted in zip(nuclei, inside, strict=True) if wanted]
        self.found.picture.found += len(nuclei)
        self.found.sample.add(nuclei)

    def _note_blemishes(self, window: Window) -> None:
        picture, step = self.found.picture, max(1, round(window.diameter / 6))
        picture.blemished += window.blemished
        if window.hidden is not None and len(picture.blemishes) < _BLEMISH_RINGS:
            corner = (window.box.left, window.box.top)
            rings = sorted(contours(window.hidden[::step, ::step]), key=len, reverse=True)
            placed = ((ring * step + corner).astype(int) for ring in rings[:_BLEMISH_RINGS])
            picture.blemishes += [ring.ravel().tolist() for ring in placed]

    def _tile(self, core: Box) -> list[Nucleus]:
        """The nuclei whose box is centred in `core`."""
        window = self.glance.window(self.raster, core.grown(self.overlap, self.raster.shape))
        self._note_blemishes(window)
        features = self.describe(window) if self.describe else None
        (down, across), (height, width), nuclei = window.box[:2], self.raster.shape, []
        for label, box in labelled_boxes(window.labels):
            placed = Box(box.top + down, box.left + across, box.bottom + down, box.right + across)
            if not core.holds(*_middle(placed)):
                continue
            cut = 0 in placed[:2] or placed.bottom == height or placed.right == width
            if cut and not self.settings.keep_border_nuclei:
                self.found.picture.on_border += 1
                continue
            pixels, mask, top, left, *_ = cut_nucleus(window.pixels, window.labels, label, box)
            around = None if features is None else features[label - 1]
            doubtful = label in window.doubtful
            nuclei.append(Nucleus(pixels, mask, top + down, left + across, 0, around, doubtful))
        return nuclei

    def _health(self) -> Health:
        zoom, frugal = max(int(self.found.picture.zoom), 1), self.glance.segmenter.frugal
        return sum((Health.of(probe, zoom, frugal) for probe in self.glance.probes), Health())

    def segment(self, cores: list[Box]) -> None:
        picture = self.found.picture
        for done, core in enumerate(cores, 1):
            self._keep(self._tile(core))
            if max(self.raster.shape) > self.side:
                picture.searched.append(list(core))
            if picture.found >= _SEARCH_FACTOR * self.settings.max_nuclei:
                picture.searched_share = done / len(cores)
                break
        self.found.health = self._health()

    def _painted(self, box: Box, nuclei: list[Nucleus]) -> Window:
        labels = np.zeros(box.shape, np.int32)
        for label, nucleus in enumerate(nuclei, 1):
            rows, columns = np.nonzero(nucleus.mask)
            rows, columns = rows + nucleus.top, columns + nucleus.left
            inside = box.holds(rows, columns)
            labels[rows[inside] - box.top, columns[inside] - box.left] = label
        segmenter = self.glance.segmenter
        pixels = segmenter.look.prepare(self.raster.read(box))
        return Window(box, pixels, labels, None, segmenter.look, segmenter.diameter, len(nuclei))

    def take_over(self, nuclei: list[Nucleus]) -> None:
        """Imported nuclei. Pixels are read only around those that the sample keeps."""
        self._keep(nuclei)
        entries, look = self.found.sample.entries, self.glance.segmenter.look
        places = np.array([_middle(nucleus.box) for nucleus in nuclei]).reshape(-1, 2)
        row_of = {id(nucleus): row for row, nucleus in enumerate(nuclei)}
        sampled = np.array([row_of[id(nucleus)] for _, nucleus in entries], int)
        for core in tiles(self.raster.shape, self.side):
            own = np.flatnonzero(core.holds(*places[sampled].T))
            box = core.grown(self.overlap, self.raster.shape)
            near, features = np.flatnonzero(box.holds(*places.T)), None
            if len(own) and self.describe:
                features = self.describe(self._painted(box, [nuclei[row] for row in near]))
            for k in own.tolist():
                rank, nucleus = entries[k]
                pixels = look.prepare(self.raster.read(nucleus.box)).copy()
                around = None if features is None else features[np.searchsorted(near, sampled[k])]
                entries[k] = rank, nucleus._replace(pixels=pixels, surroundings=around)
        seen = self._health()
        self.found.health = Health(octaves=seen.octaves, certainty=seen.certainty)
