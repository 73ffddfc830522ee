"""How each nucleus lies among the others: its nearest neighbours' places, axes and sizes."""

from dataclasses import dataclass

import numpy as np

from histoclips.features.catalogue import Feature

REACH = 8  # diameters; a farther nucleus is no neighbour, so that a tile's overlap is enough
_RANKS, _GROUPS = (1, 4, 12), {"near": 4, "wide": 12}
_GOLDEN_ANGLE, _DISC_POINTS = np.pi * (3 - np.sqrt(5)), 24
_SPIRAL = np.sqrt((np.arange(_DISC_POINTS) + 0.5) / _DISC_POINTS) * np.exp(
    1j * _GOLDEN_ANGLE * np.arange(_DISC_POINTS)
)
_DISC = np.concatenate([_SPIRAL, -_SPIRAL])  # evenly over the unit disc, and balanced
_LEAST_VISIBLE = 0.2

SPACING = [
    Feature("distance_1", "distance to the nearest nucleus", "crowding", 1, True),
    Feature("distance_4", "distance to the 4th nearest nucleus", "crowding", 1, True),
    Feature("distance_12", "distance to the 12th nearest nucleus", "crowding", 1, True),
    *(
        feature
        for name, k in _GROUPS.items()
        for feature in (
            Feature(f"{name}_one_sidedness", f"one-sidedness of the {k} nearest nuclei", "glands"),
            Feature(f"{name}_row", f"lining up of the {k} nearest nuclei in a row", "glands"),
        )
    ),
]
COMPANY = [
    feature
    for name, k in _GROUPS.items()
    for feature in (
        Feature(f"{name}_along_row", f"orientation along a row of {k} nuclei", "polarity"),
        Feature(f"{name}_parallel", f"alignment with the {k} nearest nuclei", "polarity"),
        Feature(f"{name}_order", f"alignment among the {k} nearest nuclei", "polarity"),
        Feature(f"{name}_area", f"area of the {k} nearest nuclei", "size", 2, True),
        Feature(
            f"{name}_area_spread",
            f"unevenness in size of {k} neighbouring nuclei",
            "variation in size",
        ),
    )
]


@dataclass(frozen=True)
class Neighbours:
    """For each point, its nearest others in order. Directions are complex numbers, x + iy."""

    places: np.ndarray
    index: np.ndarray
    distances: np.ndarray  # at most the reach
    present: np.ndarray  # false where there is no such neighbour within it
    directions: np.ndarray

    @classmethod
    def of(cls, places: np.ndarray, reach: float) -> "Neighbours":
        from scipy.spatial import KDTree

        points = np.column_stack([places.real, places.imag])
        ranks = list(range(2, _RANKS[-1] + 2))
        distances, index = KDTree(points).query(points, ranks, distance_upper_bound=reach)
        present = np.isfinite(distances)
        index = np.where(present, index, np.arange(len(places))[:, None])
        directions = np.sign(places[index] - places[:, None])
        return cls(places, index, distances.clip(reach / 1000, reach), present, directions)

    def mean(self, values: np.ndarray, count: int) -> np.ndarray:
        present = self.present[:, :count]
        return (values[:, :count] * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1)

    def seen(self, rank: int, visible: np.ndarray | None) -> np.ndarray:
        """For points over the disc out to that neighbour: whether a nucleus there would show."""
        if visible is None:
            return np.ones((len(self.places), len(_DISC)))
        points = self.places[:, None] + self.distances[:, rank - 1, None] * _DISC
        rows, columns = np.floor(points.imag).astype(int), np.floor(points.real).astype(int)
        height, width = visible.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return (inside & visible[rows.clip(0, height - 1), columns.clip(0, width - 1)]).astype(
            float
        )

    def bias(self, count: int, power: int, seen: np.ndarray) -> np.ndarray:
        """The mean direction (power 1) or axis (2) of the neighbours, less what an edge causes."""
        pattern = np.sign(_DISC) ** power
        expected = seen @ (pattern - pattern.mean()) / np.maximum(seen.sum(axis=1), 1)
        return self.mean(self.directions**power, count) - expected


def pattern_features(
    neighbours: Neighbours,
    visible: np.ndarray | None = None,
    shapes: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """Columns as in SPACING, and as in COMPANY if `shapes` gives the areas and the axes.

    An axis is a complex number with the long axis's angle doubled, and the elongation as its size.
    """
    seen = {rank: neighbours.seen(rank, visible) for rank in _RANKS}
    # Where part of the disc is off the image, as many nuclei would lie in a smaller whole one.
    columns = [
        neighbours.distances[:, rank - 1] * np.sqrt(seen[rank].mean(axis=1).clip(_LEAST_VISIBLE))
        for rank in _RANKS
    ]
    rows = {k: neighbours.bias(k, 2, seen[k]) for k in _GROUPS.values()}
    for k, row in rows.items():
        columns += [np.abs(neighbours.bias(k, 1, seen[k])), np.abs(row)]
    if shapes is not None:
        log_areas, axes = np.log(shapes[0]), shapes[1]
        for k, row in rows.items():
            common_axis = neighbours.mean(axes[neighbours.index], k)
            ratios = log_areas[neighbours.index] - log_areas[:, None]
            mean = neighbours.mean(ratios, k)
            spread = np.sqrt(neighbours.mean((ratios - mean[:, None]) ** 2, k))
            columns += [(axes * row.conj()).real, (axes * common_axis.conj()).real]
            columns += [np.abs(common_axis), np.exp(log_areas + mean), spread]
    return np.column_stack(columns)


def point_features(points: np.ndarray) -> np.ndarray:
    """SPACING for bare (x, y) centres, in their own unit. Where the image ends is unknown."""
    extent = float(np.hypot(*np.ptp(points, axis=0))) or 1.0
    return pattern_features(Neighbours.of(points @ [1, 1j], 1.001 * extent))
