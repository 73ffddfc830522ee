"""Checking the sets and labels that a caller gives to a classifier."""

from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from histoclips.classifiers.sets import Sets

SetsLike = Sets | Iterable[ArrayLike]
Method = TypeVar("Method", bound=Callable[..., Any])


def or_sets(method: Method) -> Method:
    """Lets `X`, as scikit-learn calls it, be given as `sets=` too."""

    @wraps(method)
    def renaming(self: object, *arguments: Any, **named: Any) -> Any:
        if "sets" in named:
            arguments = (named.pop("sets"), *arguments)
        return method(self, *arguments, **named)

    return cast(Method, renaming)


def refuse_continuous(labels: np.ndarray) -> None:
    for label in labels.tolist():
        if isinstance(label, float | np.floating) and not float(label).is_integer():
            raise ValueError(
                f"Unknown label type: y holds {label}, and so looks continuous. Give the class of "
                "each set, as a name or a whole number."
            )


def column_names(item: object) -> list[object] | None:
    """Those of a DataFrame, unless they are only the default numbers."""
    names = list(getattr(item, "columns", []))
    return None if names == list(range(len(names))) else names


def _in_order(item: Any, columns: list[object] | None, place: str) -> Any:
    own = column_names(item)
    if columns is None or own is None or own == columns:
        return item
    if set(own) != set(columns) or len(own) != len(columns):
        raise ValueError(
            f"{place} has the columns {own} where {columns} are expected. Give all sets the same "
            "columns, in any order."
        )
    return item[columns]


def as_sets(
    sets: SetsLike, width: int | None = None, name: str = "set", columns: list[object] | None = None
) -> Sets:
    """Validate user input against the `width` expected. DataFrames are matched to `columns`."""
    if isinstance(sets, Sets) and width in (None, sets.width):
        return sets
    arrays = []
    for index, item in enumerate(sets.arrays if isinstance(sets, Sets) else sets):
        item = _in_order(item, columns, f"{name} {index}")
        try:
            if np.iscomplexobj(item):
                raise TypeError("its imaginary parts would be lost.")
            array = np.asarray(item, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} {index} is not a numeric array: {error}") from None
        if array.size == 0:
            raise ValueError(f"{name} {index} is empty. Every set needs at least one observation.")
        if array.ndim != 2:
            raise ValueError(
                f"{name} {index} has shape {array.shape}. Give each set as an (observations, "
                "features) array; a single observation x is x[None, :]."
            )
        width = width or array.shape[1]
        if array.shape[1] != width:
            raise ValueError(
                f"{name} {index} has {array.shape[1]} features where {width} are expected. "
                "All sets need the same width, with the features in the same order."
            )
        if not np.isfinite(array).all():
            row, column = np.argwhere(~np.isfinite(array))[0]
            raise ValueError(
                f"{name} {index} holds NaN or infinity at row {row}, feature {column}. "
                "Remove or impute it."
            )
        arrays.append(array)
    if not arrays:
        raise ValueError(f"No {name} was given: the list is empty.")
    return Sets(arrays)
