"""A tissue's area in small squares: how much of each is tissue, and how much is fit to judge."""

import numpy as np

SQUARE_DIAMETERS = 10  # a side; in a smaller square, sharpness is mostly chance
# Areas are in squared nuclear diameters. The three after `tissue` are parts of it.
SQUARE = np.dtype(
    [
        *((name, np.int32) for name in ("image", "row", "column", "side", "piece")),
        *((name, np.float32) for name in ("tissue", "blemish", "blood", "unread", "sharpness")),
    ]
)
_MOST_ACROSS = 1 << 20


def _keys(images: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return (images.astype(np.int64) * _MOST_ACROSS + rows) * _MOST_ACROSS + columns


def square_of(squares: np.ndarray, places: np.ndarray) -> np.ndarray:
    """For each image, x and y: the index of its square, or -1."""
    if not len(squares):
        return np.full(len(places), -1)
    images = places[:, 0].astype(int)
    sides = np.ones(max(images.max(initial=0), squares["image"].max()) + 1)
    sides[squares["image"]] = squares["side"]
    columns, rows = (places[:, 1:] // sides[images, None]).astype(np.int64).T
    wanted, keys = (
        _keys(images, rows, columns),
        _keys(squares["image"], squares["row"], squares["column"]),
    )
    order = np.argsort(keys)
    nearest = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[nearest] == wanted, nearest, -1)
