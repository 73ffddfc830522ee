"""The galleries of a field or slide: squares around its most telling regions and nuclei."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from histoclips.calling.local_scores import distinct_spots, in_tissue
from histoclips.formats.rasters import Box
from histoclips.report import pictures
from histoclips.report.results import NucleusScores
from histoclips.report.views import View

_REGIONS, NUCLEI = 4, 8  # in a gallery
REGION_DIAMETERS, NUCLEUS_DIAMETERS = 14, 4.5  # the sides of their pictures
_MOST_OVERLAP = 0.2  # of two squares' side
_LEAST_APART = 0.04  # of the image; on a slide, squares that merely differ show one place
_AGREEING = 0.3  # the share of the map, at either end, that a gallery's nuclei come from


@dataclass(frozen=True)
class Picture:
    """A square of a view, or a picture of its own for a crop."""

    caption: str
    view: str | None = None
    box: Box | None = None
    ring: str = ""
    image: str | None = None


@dataclass(frozen=True)
class Spots:
    """The scored nuclei of a tissue, as the centres of its pictures."""

    places: np.ndarray  # image, x and y
    diameters: np.ndarray  # the typical one in each nucleus's image
    views: dict[int, View]  # by image

    @property
    def visible(self) -> np.ndarray:
        return np.flatnonzero(np.isin(self.places[:, 0], list(self.views)))

    def best(
        self, merit: np.ndarray, among: np.ndarray, side: float, count: int
    ) -> Iterator[tuple[int, View, Box]]:
        """Nuclei whose squares, of `side` diameters, show different places."""
        images, sides = self.places[:, 0], (side * self.diameters).round()
        sizes = np.zeros((len(images), 2))
        for index, view in self.views.items():
            sizes[images == index] = view.width, view.height
        # A square is moved inside the picture where it would reach over the edge.
        room = (sizes - sides[:, None]).clip(min=0)
        corners = (self.places[:, 1:] - sides[:, None] / 2).clip(0, room).astype(int)
        apart = np.maximum((1 - _MOST_OVERLAP) * sides, _LEAST_APART * sizes.max(axis=1))
        order = among[np.argsort(-merit[among], kind="stable")]
        for k in distinct_spots(np.c_[images, corners], order, apart, count):
            (left, top), length = corners[k].tolist(), int(sides[k])
            yield k, self.views[int(images[k])], Box(top, left, top + length, left + length)


def region_galleries(spots: Spots, local: np.ndarray, numbered: int | None) -> list[list[Picture]]:
    """The highest, lowest and middling. One gallery is numbered, as are its places in the views."""
    surrounded = in_tissue(spots.places, REGION_DIAMETERS / 2 * spots.diameters)
    among = spots.visible[surrounded[spots.visible]]
    galleries: list[list[Picture]] = [[], [], []]
    for index, merit in enumerate((local, -local, -np.abs(local - np.median(local)))):
        best = spots.best(merit, among, REGION_DIAMETERS, _REGIONS)
        for number, (_, view, box) in enumerate(best, 1):
            caption = [view.title] if len(spots.views) > 1 else []
            if index == numbered:
                view.numbered[number] = box
                caption.insert(0, str(number))
            galleries[index].append(Picture(" · ".join(caption), view.id, box))
    return galleries


def nucleus_galleries(
    spots: Spots, nuclei: NucleusScores, areas: np.ndarray, outlines: list[np.ndarray]
) -> list[list[Picture]]:
    """A nucleus stands for a place only if it is of a fair size, and its neighbours agree."""
    visible, local = spots.visible, nuclei.local_score
    assert local is not None
    sized = visible[areas[visible] >= np.median(areas[visible])]
    lean = np.argsort(np.argsort(local))[sized] / len(local)
    choices = (
        (nuclei.pull, sized[lean >= 1 - _AGREEING]),
        (-nuclei.pull, sized[lean <= _AGREEING]),
        (-nuclei.distance_from_typical, visible),
    )

    def picture(k: int, view: View, box: Box) -> Picture:
        number = nuclei.number[k]
        return Picture(
            f"#{number}", view.id, box, pictures.svg_path([outlines[number - 1]], 0.5, 60)
        )

    return [
        [picture(*spot) for spot in spots.best(merit, among, NUCLEUS_DIAMETERS, NUCLEI)]
        for merit, among in choices
    ]
