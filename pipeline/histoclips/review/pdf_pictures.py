"""A tissue's pictures in a PDF: the overview with its places, and the worst of these close up."""

import io
import math
from dataclasses import dataclass, field

import numpy as np
from reportlab.lib.utils import ImageReader
from reportlab.platypus import Flowable

from histoclips.errors import InputError
from histoclips.formats.outlines.shapes import rectangle_of
from histoclips.formats.pixels import jpeg
from histoclips.report.callouts import ROOM, Callout, free_steps
from histoclips.report.galleries import PLACE_DIAMETERS, square_at
from histoclips.report.marks import piece_numbers
from histoclips.report.pictures import zooms
from histoclips.report.results import Place
from histoclips.review.pdf_text import BOLD, REGULAR
from histoclips.review.published import PublishedTissue
from histoclips.review.slide import OpenSlides, viewer_of

_CLOSE_UP_PIXELS, _CLOSE_UP_BYTES = 500, 120_000
_LETTER = 13  # points across
_INK = "#000000"
# By what is outlined: its colour, and the caption's words for it.
_KINDS = {
    "unjudged": ("#1c2630", "Grey: not judged."),
    "left out": ("#00a050", "Green: left out."),
    "boundary": ("#0050ff", "Blue: the boundary of the sheet's regions."),
    "place": (_INK, "Black: suspicious."),
    "drawn": ("#e00000", "Red: drawn by a reviewer."),
}


@dataclass(frozen=True)
class Plate:
    """A JPEG and what is drawn over it, in the pixels of a view."""

    content: bytes
    width: float
    height: float
    microns_per_pixel: float | None
    rings: dict[str, list[np.ndarray]] = field(default_factory=dict)  # by kind
    callouts: list[Callout] = field(default_factory=list)

    @property
    def key(self) -> str:
        return " ".join(_KINDS[kind][1] for kind, rings in self.rings.items() if rings)


def _pixel_size(tissue: PublishedTissue, image: int) -> float | None:
    scale = tissue.cohort.model.scale
    return tissue.pictures[image].microns_per_pixel or (scale.microns_per_pixel if scale else None)


def _unjudged(tissue: PublishedTissue, image: int) -> list[np.ndarray]:
    boxes = list(tissue.pictures[image].gaps)
    if evidence := tissue.result.evidence:
        squares = evidence.overlay.unjudged[evidence.overlay.unjudged["image"] == image]
        corners = np.c_[squares["row"], squares["column"]]
        boxes += (np.c_[corners, corners + 1] * squares["side"][:, None]).tolist()
    return [rectangle_of(np.reshape(box, (2, 2))[:, ::-1]) for box in boxes]


def overview(
    tissue: PublishedTissue, image: int, shown: list[Place], drawn: list[np.ndarray]
) -> Plate:
    """Only the `shown` places are outlined, since dozens would bury the tissue."""
    assert tissue.segmented is not None
    picture, content = tissue.pictures[image], tissue.segmented.overviews.get(image)
    boundary = []
    if content is None or tissue.source(image).regions:
        viewer = viewer_of(tissue, image)
        content, boundary = viewer.overview(image), viewer.boundary(image)
    if content is None:
        raise InputError(f"{picture.name}: cannot be read.")
    places = {p.name: zooms(picture) * p.ring for p in shown if p.image == image and p.ring}
    rings = {
        "unjudged": _unjudged(tissue, image),
        "left out": [np.reshape(ring, (-1, 2)) for ring in picture.blemishes],
        "boundary": boundary,
        "place": list(places.values()),
        "drawn": [ring * zooms(picture) for ring in drawn],
    }
    size = _pixel_size(tissue, image)
    callouts = [Callout.of_outline(*place) for place in places.items()]
    callouts += piece_numbers(tissue.segmented, image, tissue.result)
    return Plate(content, *picture.shape[::-1], size and size / picture.zoom, rings, callouts)


def close_up(tissue: PublishedTissue, place: Place, slides: OpenSlides) -> Plate:
    scale, picture = tissue.cohort.model.scale, tissue.pictures[place.image]
    assert scale is not None
    side = PLACE_DIAMETERS * scale.nucleus_diameter * scale.stretch(picture.microns_per_pixel)
    with slides.of(tissue, place.image) as slide:
        box = square_at(slide.raster.shape, place.x, place.y * picture.aspect, side)
        rgb = slide.read(box, max(box.shape[0] / _CLOSE_UP_PIXELS, 1))
    return Plate(jpeg(rgb, _CLOSE_UP_BYTES), *box.shape, _pixel_size(tissue, place.image))


class PlateFlowable(Flowable):
    """A plate as large as fits a width and a height, in points."""

    def __init__(self, plate: Plate, width: float, height: float) -> None:
        super().__init__()
        self._plate, self._points = plate, min(width / plate.width, height / plate.height)
        self.width, self.height = plate.width * self._points, plate.height * self._points
        self.hAlign = "CENTER"

    def _on_page(self, x: float, y: float) -> tuple[float, float]:
        return x * self._points, self.height - y * self._points

    def _draw_rings(self) -> None:
        self.canv.setLineWidth(0.6)
        frame = self.canv.beginPath()
        frame.rect(0, 0, self.width, self.height)
        self.canv.clipPath(frame, stroke=False)  # a drawn outline may reach over the edge
        for kind, rings in self._plate.rings.items():
            path, (colour, _) = self.canv.beginPath(), _KINDS[kind]
            for ring in rings:
                path.moveTo(*self._on_page(*ring[0]))
                for corner in ring[1:]:
                    path.lineTo(*self._on_page(*corner))
                path.close()
            self.canv.setStrokeColor(colour)
            self.canv.setFillColor(colour, alpha=0.45)
            if rings:
                self.canv.drawPath(path, stroke=kind != "unjudged", fill=kind == "unjudged")
        self.canv.setFillAlpha(1)

    def _draw_letters(self) -> None:
        plate, canvas, pixel = self._plate, self.canv, _LETTER / ROOM / self._points
        steps = free_steps(plate.callouts, (plate.width, plate.height), pixel)
        canvas.setStrokeColor(_INK)
        canvas.setFont(BOLD, 8)
        for callout, step in zip(plate.callouts, steps, strict=True):
            if not step and callout.kind == "piece":  # of a crowded microarray
                continue
            x, y = self._on_page(*np.multiply(step or [0, 0], pixel) + callout.corners[0])
            canvas.line(*self._on_page(*callout.corners[0]), x, y)
            canvas.setFillColor("#ffe600" if callout.kind == "place" else "#ffffff")
            canvas.circle(x, y, _LETTER / 2 - 0.5, fill=True)
            canvas.setFillColor(_INK)
            canvas.drawCentredString(x, y - 3, callout.text)

    def _draw_scale(self, microns_per_pixel: float) -> None:
        wanted = self._plate.width * microns_per_pixel / 4
        power = 10 ** math.floor(math.log10(wanted))
        microns = power * next(step for step in (5, 2, 1) if step * power <= wanted)
        length, canvas = microns / microns_per_pixel * self._points, self.canv
        words = f"{microns / 1000:g} mm" if microns >= 1000 else f"{microns:g} µm"
        canvas.setFillColor("#ffffff", alpha=0.8)
        canvas.rect(1, 1, max(length, canvas.stringWidth(words, REGULAR, 6)) + 4, 11, 0, 1)
        canvas.setFillColor("#000000", alpha=1)
        canvas.rect(3, 2.5, length, 1.2, 0, 1)
        canvas.setFont(REGULAR, 6)
        canvas.drawString(3, 5.5, words)

    def draw(self) -> None:
        picture = ImageReader(io.BytesIO(self._plate.content))
        self.canv.drawImage(picture, 0, 0, self.width, self.height)
        self._draw_rings()
        self._draw_letters()
        if self._plate.microns_per_pixel:
            self._draw_scale(self._plate.microns_per_pixel)
