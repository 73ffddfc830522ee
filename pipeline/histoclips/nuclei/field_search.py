"""The nuclei of a field or slide: overlapping tiles, and each nucleus once."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from histoclips.cohort.config import Segmentation
from histoclips.formats.labels import labelled_boxes
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.rasters import Box, Gap, Raster, tiles
from histoclips.formats.resampling import softened
from histoclips.nuclei.health import Health
from histoclips.nuclei.nucleus import Nucleus, box_centres, cut_nucleus
from histoclips.nuclei.roll import Roll
from histoclips.nuclei.sampling import Found
from histoclips.nuclei.segment import Glance
from histoclips.nuclei.tracing import contours
from histoclips.nuclei.windows import Describe, Window
from histoclips.nuclei.workers import in_order
from histoclips.slides.tally import Grid, Sums

_EARLY_SAMPLE = 10  # times the cap: models of formats 1 and 2 draw their sample from so many
_BLEMISH_RINGS = 300  # the most that are kept for the report


def _middle(box: Box) -> tuple[int, int]:
    return (box.top + box.bottom) // 2, (box.left + box.right) // 2


def _largest(rings: list[list[int]]) -> list[list[int]]:
    def extent(ring: list[int]) -> int:
        return (max(ring[::2]) - min(ring[::2])) * (max(ring[1::2]) - min(ring[1::2]))

    return sorted(rings, key=extent, reverse=True)[:_BLEMISH_RINGS]


def _blemish_rings(window: Window) -> list[list[int]]:
    if window.hidden is None:
        return []
    step, corner = max(1, round(window.diameter / 6)), (window.box.left, window.box.top)
    rings = contours(window.hidden[::step, ::step])
    return _largest([(ring * step + corner).astype(int).ravel().tolist() for ring in rings])


@dataclass
class _Tile:
    """All that one tile gives, so that another process can work it out."""

    sums: Sums
    nuclei: list[Nucleus] = field(default_factory=list)
    rows: np.ndarray | None = None  # their features, if a worker has measured them
    on_border: int = 0
    blemished: int = 0
    rings: list[list[int]] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)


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
    roll: Roll
    stretch: float  # how many times larger than usual `raster` shows things
    softening: float  # see `Scale.softening`
    early_sample: bool

    @property
    def _grid(self) -> Grid:
        return Grid(self.raster.shape, self.glance.segmenter.diameter)

    def _wanted(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        if self.regions == Regions():
            return np.ones(rows.shape, bool)
        down, across = (
            (each.ravel() + 0.5) / self.found.picture.zoom - 0.5 for each in (rows, columns)
        )
        return self.regions.contain(down, across).reshape(rows.shape)

    def _in_regions(self, nuclei: list[Nucleus]) -> list[Nucleus]:
        if not nuclei or self.regions == Regions():
            return nuclei
        inside = self._wanted(*np.array([nucleus.centre() for nucleus in nuclei]).T)
        return [nucleus for nucleus, wanted in zip(nuclei, inside, strict=True) if wanted]

    def _examined(self, core: Box, window: Window) -> Sums:
        top, left = core.top - window.box.top, core.left - window.box.left
        own = Box(top, left, top + core.shape[0], left + core.shape[1]).slices
        hidden = None if window.hidden is None else window.hidden[own]
        return self._grid.examine(core, window.pixels[own], hidden, window.look, self._wanted)

    def _tile(self, core: Box) -> _Tile:
        """With the nuclei whose box is centred in `core`."""
        window = self.glance.window(self.raster, core.grown(self.overlap, self.raster.shape))
        tile = _Tile(
            self._examined(core, window), blemished=window.blemished, rings=_blemish_rings(window)
        )
        if self.softening:
            window = replace(window, pixels=softened(window.pixels, self.softening))
        features = self.describe(window) if self.describe else None
        (down, across), (height, width), nuclei = window.box[:2], self.raster.shape, []
        for label, box in labelled_boxes(window.labels):
            placed = Box(box.top + down, box.left + across, box.bottom + down, box.right + across)
            if not core.holds(*_middle(placed)):
                continue
            cut = 0 in placed[:2] or placed.bottom == height or placed.right == width
            if cut and not self.settings.keep_border_nuclei:
                tile.on_border += 1
                continue
            pixels, mask, top, left, *_ = cut_nucleus(window.pixels, window.labels, label, box)
            around = None if features is None else features[label - 1]
            doubtful = label in window.doubtful
            nuclei.append(Nucleus(pixels, mask, top + down, left + across, 0, around, doubtful))
        tile.nuclei = self._in_regions(nuclei)
        return tile

    def _tile_in_worker(self, core: Box) -> _Tile:
        tile = self._tile(core)
        if tile.nuclei and self.roll.measure:
            tile.rows = self.roll.measure(tile.nuclei, self.stretch)
        return replace(tile, gaps=self.raster.gaps)

    def _note(self, tile: _Tile) -> None:
        picture = self.found.picture
        picture.found += len(tile.nuclei)
        picture.on_border += tile.on_border
        picture.blemished += tile.blemished
        picture.blemishes = _largest(picture.blemishes + tile.rings)
        self.raster.gaps += [gap for gap in tile.gaps if gap not in self.raster.gaps]
        self.found.sums.append(tile.sums)
        self.found.centres.append(box_centres(tile.nuclei))
        self.roll.add(tile.nuclei, self.stretch, tile.rows)

    def _note_unread(self, skipped: list[Box]) -> None:
        """Tiles beyond the budget, and the file's gaps, which may have been tissue throughout."""
        tissue, (height, width) = self.glance.tissue, self.raster.shape

        def on_overview(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            seen = tissue[rows * len(tissue) // height, columns * tissue.shape[1] // width]
            return seen & self._wanted(rows, columns)

        self.found.sums += [self._grid.unread(core, on_overview) for core in skipped]
        for gap in dict.fromkeys(self.raster.gaps):
            box = gap.box.zoomed(self.found.picture.zoom).grown(0, self.raster.shape)
            parts = (
                Box(*np.add(part, box[:2] * 2).tolist()) for part in tiles(box.shape, self.side)
            )
            self.found.sums += [self._grid.unread(part, self._wanted) for part in parts]

    def _health(self) -> Health:
        picture, segmenter = self.found.picture, self.glance.segmenter
        zoom = max(int(picture.zoom / picture.working_zoom), 1)
        return sum((Health.of(probe, zoom, segmenter) for probe in self.glance.probes), Health())

    def segment(self, cores: list[Box], reopen: Callable[[], Raster], processes: int) -> None:
        picture, done = self.found.picture, 0

        def prepare() -> Callable[[Box], _Tile]:
            return replace(self, raster=reopen())._tile_in_worker

        with closing(in_order(cores, self._tile, prepare, processes)) as results:
            for tile in results:
                if (
                    not self.early_sample
                    or picture.found < _EARLY_SAMPLE * self.settings.max_nuclei
                ):
                    self.found.sample.add(tile.nuclei)
                self._note(tile)
                done += 1
                if picture.found >= (self.settings.max_searched or np.inf):
                    picture.searched_share = done / len(cores)
                    break
        self._note_unread(cores[done:])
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

    def _pixels_of(self, box: Box, window: Window) -> np.ndarray:
        top, left = box.top - window.box.top, box.left - window.box.left
        part = window.pixels[max(top, 0) : top + box.shape[0], max(left, 0) : left + box.shape[1]]
        whole = part.shape[:2] == box.shape  # an object may be wider than the overlap
        return (part if whole else window.look.prepare(self.raster.read(box))).copy()

    def take_over(self, nuclei: list[Nucleus]) -> None:
        """Imported nuclei, which lack their pixels."""
        wanted = self._in_regions(nuclei)
        self.found.sample.add(wanted)
        entries, kept = self.found.sample.entries, set(map(id, wanted))
        entry_of = {id(nucleus): k for k, (_, nucleus) in enumerate(entries)}
        places = np.array([_middle(nucleus.box) for nucleus in nuclei]).reshape(-1, 2)
        for core in tiles(self.raster.shape, self.side):
            box = core.grown(self.overlap, self.raster.shape)
            near = [nuclei[row] for row in np.flatnonzero(box.holds(*places.T))]
            own = [k for k, n in enumerate(near) if id(n) in kept and core.holds(*_middle(n.box))]
            if not own:
                continue
            window = self._painted(box, near)
            tile, features = (
                _Tile(self._examined(core, window)),
                self.describe(window) if self.describe else None,
            )
            for k in own:
                pixels, around = (
                    self._pixels_of(near[k].box, window),
                    None if features is None else features[k],
                )
                tile.nuclei.append(near[k]._replace(pixels=pixels, surroundings=around))
                if (entry := entry_of.get(id(near[k]))) is not None:
                    entries[entry] = entries[entry][0], tile.nuclei[-1]
            self._note(tile)
        self._note_unread([])
        seen = self._health()
        self.found.health = Health(octaves=seen.octaves, certainty=seen.certainty)
