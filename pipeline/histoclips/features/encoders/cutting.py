"""Cutting a segmented tissue into tiles, each of one piece, within its regions and unspoiled."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice

import numpy as np
from PIL import Image

from histoclips.arrays import rows_by_value
from histoclips.cohort.tissues import Source
from histoclips.features.encoders.record import EncoderRecord
from histoclips.features.tiles import Tiles
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.pixels import as_rgb
from histoclips.formats.rasters import Box, Raster
from histoclips.nuclei.segmented import Picture, Segmented
from histoclips.slides.lighting import Look
from histoclips.slides.scale import Scale
from histoclips.slides.squares import SQUARE_DIAMETERS

_BATCH = 16
_LEAST_TISSUE = 0.25  # of what the piece's fullest tile holds
_MOST_SPOILED = 0.15  # of a tile's tissue; ink or a fold would become its diagnosis
_UNCOVERED = 0.1  # of a tile: a rim so thin is not worth one more row of them
_MASK_STEP = 4  # tile pixels


@dataclass(frozen=True)
class Cut:
    """Where one tile lies, in the pixels of the segmented picture."""

    box: Box
    piece: int
    weight: float
    foreign: list[Box]  # the squares of other pieces in it


def _starts(low: int, high: int, side: int, extent: int) -> list[int]:
    """Evenly from end to end, so that tiles overlap and none is part glass for no reason."""
    count = max(math.ceil((high - low) / side - _UNCOVERED), 1)
    starts = np.linspace(low, high - side, count) if count > 1 else [(low + high - side) / 2]
    return np.clip(starts, 0, max(extent - side, 0)).round().astype(int).tolist()


def _overlaps(starts: np.ndarray, length: int, low: int, high: int) -> np.ndarray:
    return (np.minimum(starts + length, high) - np.maximum(starts, low)).clip(0) / length


def plan_cuts(squares: np.ndarray, shape: tuple[int, int], side: int) -> list[Cut]:
    """`squares` are those of one picture."""
    if not len(squares):
        return []
    step, cuts = int(squares["side"][0]), []
    tops, lefts = squares["row"] * step, squares["column"] * step
    spoiled = squares["blemish"] + squares["blood"] + squares["unread"]
    # A square at the picture's edge has its tissue in the part that lies inside.
    inside = _overlaps(tops, step, 0, shape[0]) * _overlaps(lefts, step, 0, shape[1])
    for piece, own in rows_by_value(squares["piece"]).items():
        bottom, right = (
            min(tops[own].max() + step, shape[0]),
            min(lefts[own].max() + step, shape[1]),
        )
        found = []
        for top in _starts(tops[own].min(), bottom, side, shape[0]) if piece >= 0 else ():
            down = _overlaps(tops, step, top, min(top + side, shape[0]))
            band = np.flatnonzero(down)
            for left in _starts(lefts[own].min(), right, side, shape[1]):
                box = Box(top, left, top + side, left + side).grown(0, shape)
                shares = down[band] * _overlaps(lefts[band], step, left, box.right) / inside[band]
                ours = squares["piece"][band] == piece
                tissue, lost = ((shares * ours) @ x[band] for x in (squares["tissue"], spoiled))
                if tissue > 0 and lost <= _MOST_SPOILED * tissue:
                    others = zip(
                        *(x[band[~ours & (shares > 0)]] for x in (tops, lefts)), strict=True
                    )
                    foreign = [Box(y, x, y + step, x + step) for y, x in others]
                    found.append(Cut(box, piece, tissue / SQUARE_DIAMETERS**2, foreign))
        fullest = max((cut.weight for cut in found), default=0)
        cuts += [cut for cut in found if cut.weight >= _LEAST_TISSUE * fullest]
    return cuts


@dataclass(frozen=True)
class _Reader:
    """Of one picture's tiles."""

    picture: Picture
    level: Raster
    level_zoom: float  # its pixels for each of the picture's
    regions: Regions
    look: Look
    zoom: float  # a tile's pixels for each of the picture's
    side: int

    def _hidden(self, cut: Cut, shape: tuple[int, ...]) -> np.ndarray:
        """Other pieces, and what the regions leave out."""
        rows, columns = (np.arange(_MASK_STEP / 2, n + _MASK_STEP, _MASK_STEP) for n in shape[:2])
        rows, columns = np.meshgrid(
            cut.box.top + rows / self.zoom, cut.box.left + columns / self.zoom, indexing="ij"
        )
        in_file = (each.ravel() / self.picture.zoom - 0.5 for each in (rows, columns))
        hidden = ~self.regions.contain(*in_file).reshape(rows.shape)
        for box in cut.foreign:
            hidden |= box.holds(rows, columns)
        return hidden.repeat(_MASK_STEP, 0).repeat(_MASK_STEP, 1)[: shape[0], : shape[1]]

    def read(self, cut: Cut) -> np.ndarray:
        box = cut.box.zoomed(self.level_zoom).grown(0, self.level.shape)
        pixels = Image.fromarray(as_rgb(self.look.prepare(self.level.read(box))))
        height, width = (min(max(round(n * self.zoom), 1), self.side) for n in cut.box.shape)
        tile = np.array(pixels.resize((width, height), Image.Resampling.BICUBIC))
        if cut.foreign or self.regions != Regions():
            tile[self._hidden(cut, tile.shape)] = 0 if self.look.fluorescent else 255
        # An image that is smaller than a tile is mirrored: glass would change what the tile shows.
        return np.pad(tile, ((0, self.side - height), (0, self.side - width), (0, 0)), "symmetric")


@dataclass(frozen=True)
class TileCutter:
    record: EncoderRecord
    scale: Scale
    reading: Reading

    def _zoom(self, picture: Picture) -> float:
        own = self.scale.stretch(picture.microns_per_pixel) * picture.zoom
        return self.record.zoom(self.scale) / own

    def side(self, picture: Picture) -> int:
        """Of a tile, in the picture's pixels."""
        return max(round(self.record.preprocessing.side / self._zoom(picture)), 1)

    def _reader(self, picture: Picture, source: Source, raster: Raster) -> _Reader:
        side = self.record.preprocessing.side
        zoom = side / self.side(picture)
        stored = raster.stored_zoom(zoom * picture.zoom)
        look = Look.of([raster.overview()], picture.kind == "fluorescence")
        regions = Regions.read(source.regions, raster, source.region_name)
        level = raster.zoomed(stored)
        return _Reader(picture, level, stored / picture.zoom, regions, look, zoom, side)

    def tiles(
        self, segmented: Segmented, sources: list[Source]
    ) -> Iterator[tuple[int, Cut, np.ndarray]]:
        """Each with the number of its picture, and its pixels."""
        for number, own in groupby(enumerate(segmented.pictures), lambda each: each[1].source):
            with open_rasters(sources[number].path, self.reading) as rasters:
                for image, picture in own:
                    squares = segmented.squares[segmented.squares["image"] == image]
                    if cuts := plan_cuts(squares, picture.shape, self.side(picture)):
                        reader = self._reader(picture, sources[number], rasters[picture.plane])
                        yield from ((image, cut, reader.read(cut)) for cut in cuts)

    def encode(
        self, segmented: Segmented, sources: list[Source], embed: Callable[[np.ndarray], np.ndarray]
    ) -> Tiles:
        embeddings, rows, tiles = [], [], self.tiles(segmented, sources)
        while batch := list(islice(tiles, _BATCH)):
            embeddings.append(embed(np.stack([pixels for _, _, pixels in batch])))
            for image, cut, _ in batch:
                top, left, bottom, right = cut.box
                middle = (left + right) / 2, (top + bottom) / 2
                rows.append((image, *middle, max(cut.box.shape), cut.piece, cut.weight))
        table = np.reshape(rows, (-1, 6)).astype(float)
        stacked = np.vstack(embeddings or [np.zeros((0, 0))], dtype=np.float32)
        return Tiles(stacked, table[:, :3], table[:, 3], table[:, 4].astype(int), table[:, 5])
