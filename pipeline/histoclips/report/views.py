"""What the viewer shows of an image: the picture, its outlines, the map, and what was left out."""

import io
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import numpy as np
from PIL import Image

from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.pixels import displayed, overview_jpeg, resize, zoomed
from histoclips.formats.rasters import Box, Raster
from histoclips.nuclei.segmented import Segmented
from histoclips.report import pictures
from histoclips.report.callouts import Callout, free_steps
from histoclips.report.html import data_uri
from histoclips.slides.scale import Scale

_MAP_CELLS, _MAP_REACH = 110, 2.5  # across the picture; and diameters from the nearest nucleus
_MOST_MAP_CELLS = 600
_DETAIL_SIDE, _DETAIL_BYTES = 640, 70_000
_SHARP_SHARE = 0.6  # of the image's width; a smaller overview gets details at full resolution
_SHEET_NUCLEI = 100
_MOST_OUTLINES = 3500
_DOTS_WIDTH = 1000
_USUAL_SIDE = 700  # of a viewer on the screen
_BOUNDARY_POINTS = 1000


@dataclass(frozen=True)
class Legend:
    colours: list[str]  # of the two labels that are set against each other
    limit: float  # the log-odds at which a colour is three quarters full


@dataclass(frozen=True)
class Detail:
    box: Box
    image: str


@dataclass
class View:
    """Coordinates are the picture's pixels, or for a table a thousand across."""

    id: str
    title: str
    width: int
    height: int
    image: str | None
    unit: str = "px"
    units_per_pixel: float | None = None  # None where there is no scale to show
    diameter: float = 0
    zoom: float = 1  # its units to a pixel of the file
    resolution: float = 1  # of `image`, as a fraction of the file's
    details: list[Detail] = field(default_factory=list)
    outlines: dict[str, str] = field(default_factory=dict)  # by colour: a path in half pixels
    map: str | None = None
    left_out: str = ""
    blemishes: str = ""
    unjudged: str = ""  # paths, like the next two in whole pixels
    places: str = ""
    boundary: str = ""  # of the sheet's `regions`
    callouts: list[Callout] = field(default_factory=list)
    gaps: list[list[int]] = field(default_factory=list)
    foci: list[list[float]] = field(default_factory=list)  # x, y, x, y
    sheet: bool = False

    @property
    def sharp(self) -> bool:
        """Whether `image` shows the nuclei well enough to need no details."""
        return self.resolution > _SHARP_SHARE

    def placed_callouts(self) -> tuple[float, list[tuple[Callout, list[int]]]]:
        """For a reader without scripts: the units to a screen's pixel, and each one's step."""
        pixel = max(self.width, self.height) / _USUAL_SIDE
        steps = free_steps(self.callouts, (self.width, self.height), pixel)
        return pixel, list(zip(self.callouts, steps, strict=True))


def score_map(points: np.ndarray, scores: np.ndarray, view: View, legend: Legend) -> str:
    """Each cell takes the local score of the nearest nuclei, and fades where there are none."""
    from scipy.spatial import KDTree

    across = max(view.width, view.height)
    step = np.clip(_MAP_REACH * view.diameter, across / _MOST_MAP_CELLS, across / _MAP_CELLS)
    shape = max(1, round(view.height / step)), max(1, round(view.width / step))
    rows, columns = np.indices(shape) + 0.5
    centres = np.stack([columns * view.width / shape[1], rows * view.height / shape[0]], axis=-1)
    tree, reach = KDTree(points, balanced_tree=False), max(_MAP_REACH * view.diameter, 1.5 * step)
    gaps = tree.query(centres, distance_upper_bound=reach)[0]  # most of a slide is farther off
    distances, nearest = tree.query(centres[gaps < reach], range(1, min(len(points), 4) + 1))
    values, weights = np.zeros(shape), 1 / (distances + step) ** 2
    values[gaps < reach] = (scores[nearest] * weights).sum(1) / weights.sum(1) / legend.limit
    # The colour never quite saturates, so that a clear-cut tissue still shows where it is clearest.
    opacity = np.tanh(np.abs(values)) * (2 - 2 * gaps / reach).clip(0, 1)
    rgba = np.dstack(
        [pictures.diverging(np.sign(values), legend.colours), (opacity * 15).round() * 17]
    )
    stream = io.BytesIO()
    Image.fromarray(rgba.astype(np.uint8)).save(stream, "PNG")
    return data_uri(stream.getvalue(), "png")


@dataclass(frozen=True)
class Viewer:
    """Makes the views of one segmented tissue."""

    segmented: Segmented
    scale: Scale
    sources: Sequence[Source] | Mapping[int, Source]  # by their number in the tissue
    reading: Reading

    def diameter(self, index: int) -> float:
        picture = self.segmented.pictures[index]
        return (
            self.scale.nucleus_diameter
            * self.scale.stretch(picture.microns_per_pixel)
            * picture.zoom
        )

    @contextmanager
    def _raster(self, index: int) -> Iterator[Raster]:
        picture = self.segmented.pictures[index]
        with open_rasters(self.sources[picture.source].path, self.reading) as rasters:
            yield rasters[picture.plane]

    def overview(self, index: int) -> bytes | None:
        """Only a tissue's first images are kept as JPEG, and its most telling may come later."""
        if index not in self.segmented.overviews and self.segmented.overviews:
            with suppress(InputError, IndexError), self._raster(index) as raster:
                self.segmented.overviews[index] = overview_jpeg(raster.overview())
        return self.segmented.overviews.get(index)

    def details(self, index: int, boxes: list[Box]) -> list[Detail]:
        """Read again from the file. If that has gone, the page does without them."""
        found = []
        with suppress(InputError, IndexError), self._raster(index) as stored:
            raster = self.segmented.pictures[index].worked_on(stored)
            for box in (each.grown(0, raster.shape) for each in boxes):
                pixels = displayed(raster.read(box))
                small = resize(pixels, zoomed(box.shape, min(1, _DETAIL_SIDE / max(box.shape))))
                found.append(Detail(box, pictures.encoded(Image.fromarray(small), _DETAIL_BYTES)))
        return found

    def boundary(self, index: int) -> list[np.ndarray]:
        """The rings of the regions that were measured or left out, if the sheet gave any."""
        picture, shapes = self.segmented.pictures[index], []
        if (source := self.sources[picture.source]).regions:
            with suppress(InputError, IndexError), self._raster(index) as raster:
                regions = Regions.read(source.regions, raster, source.region_name)
                shapes = [*(regions.included or []), *regions.excluded]
        return [ring * picture.zoom for s in shapes for polygon in s.polygons for ring in polygon]

    def view(self, index: int, left_out: set[int]) -> View:
        """`left_out` are the rows of the nuclei that are not scored."""
        picture, overview = self.segmented.pictures[index], self.overview(index)
        height, width = picture.shape
        view = View(
            f"view{index}",
            picture.name,
            width,
            height,
            data_uri(overview, "jpeg") if overview else None,
        )
        size = picture.microns_per_pixel or self.scale.microns_per_pixel
        view.unit, view.units_per_pixel = "µm" if size else "px", (size or 1) / picture.zoom
        view.diameter = self.diameter(index)
        view.gaps = picture.gaps
        shown_width = Image.open(io.BytesIO(overview)).width if overview else 0
        view.zoom, view.resolution = picture.zoom, min(shown_width * picture.zoom / width, 1)
        view.boundary = pictures.svg_path(self.boundary(index), 1, _BOUNDARY_POINTS)
        rows = [row for row, nucleus in enumerate(self.segmented.nuclei) if nucleus.image == index]
        rings, stride = self.segmented.outlines, len(self.segmented.nuclei) // _MOST_OUTLINES + 1
        kept = [rings[row] for row in rows if row not in left_out]
        view.outlines = {pictures.OUTLINE: pictures.svg_path(kept, 0.5, 24 // stride)}
        view.left_out = pictures.svg_path([rings[row] for row in rows if row in left_out], 0.5)
        blemishes = [np.reshape(ring, (-1, 2)) for ring in picture.blemishes]
        view.blemishes = pictures.svg_path(blemishes, 0.5, 200)
        return view

    def contact_sheet(self, colours: dict[int, str]) -> View:
        """For crops. `colours` names the nuclei to show, by row."""
        rows = list(colours)[:_SHEET_NUCLEI]
        nuclei, cell = [self.segmented.nuclei[row] for row in rows], pictures.CELL
        frame, across = pictures.frame_of(nuclei), 8 if len(rows) <= 32 else 10
        sheet = Image.new("RGB", (across * cell, math.ceil(len(rows) / across) * cell), "white")
        rings: dict[str, list[np.ndarray]] = {}
        for k, (row, nucleus, image) in enumerate(
            zip(rows, nuclei, pictures.cells(nuclei, frame), strict=True)
        ):
            corner = np.array([k % across, k // across])
            sheet.paste(image, tuple((corner * cell).tolist()))
            inset = (frame - np.array(nucleus.mask.shape[::-1])) // 2 - (nucleus.left, nucleus.top)
            ring = ((self.segmented.outlines[row] + inset) / frame + corner) * cell
            rings.setdefault(colours[row], []).append(ring)
        title = f"{len(rows)} of {len(self.segmented.nuclei)} nuclei"
        paths = {colour: pictures.svg_path(own, 0.5) for colour, own in rings.items()}
        return View(
            "sheet", title, *sheet.size, pictures.encoded(sheet), outlines=paths, sheet=True
        )


def dots_view(index: int, points: np.ndarray, scores: np.ndarray, legend: Legend) -> View:
    """For a table with positions, which has no picture: each nucleus is a dot."""
    margin, extent = 30, max(float(np.ptp(points, axis=0).max()), 1e-9)
    placed = margin + (points - points.min(axis=0)) * (_DOTS_WIDTH - 2 * margin) / extent
    width, height = (placed.max(axis=0) + margin).round().astype(int).tolist()
    # Centred in a frame of the usual shape, so that a long, thin gland does not fill the page.
    frame = max(width, height * 4 // 3), max(height, width // 2)
    placed += (np.subtract(frame, (width, height))) / 2
    view = View(f"view{index}", "", *frame, None)
    view.diameter = min(0.4 * math.sqrt(width * height / len(points)), 36)
    dot = view.diameter / 2 * np.exp(2j * np.pi * np.arange(10) / 10)
    view.outlines = {
        "#1c2630": pictures.svg_path(
            list(placed[:_MOST_OUTLINES, None] + np.c_[dot.real, dot.imag]), 0.5
        )
    }
    view.map = score_map(placed, scores, view, legend)
    return view
