"""Checks of the estimators' parameters, by name."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from histoclips.classifiers.calibration import prevalence_shares


def _real(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _whole(least: int) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, Integral) and _real(value) and int(value) >= least


def _levels(value: Any) -> bool:
    values = np.ravel(np.asarray(value, object)).tolist()
    return len(values) > 0 and all(_real(each) and each >= 0 for each in values)


def _splits(value: Any) -> bool:
    return _whole(2)(value) or hasattr(value, "get_n_splits") or isinstance(value, list | tuple)


def _seed(value: Any) -> bool:
    return _whole(0)(value) or isinstance(value, np.random.RandomState | np.random.Generator)


_LEVELS = (_levels, "a number from 0 up, a list of them, or None")
_FROM_ZERO = (lambda value: _real(value) and value >= 0, "a number from 0 up")
_SWITCH = (lambda value: isinstance(value, bool | np.bool_), "True or False")
_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    **dict.fromkeys(("lambda1", "threshold", "lambda2", "lambdas"), _LEVELS),
    **dict.fromkeys(("ridge", "shrinkage"), _FROM_ZERO),
    **dict.fromkeys(("standardize", "sample_splitting", "on_mean", "guard"), _SWITCH),
    "eps": (lambda value: _real(value) and value > 0, "a number above 0"),
    "max_pairs": (_whole(0), "a whole number from 0 up, or None"),
    "cv": (_splits, "a whole number from 2 up, a splitter, or a list of splits"),
    "random_state": (_seed, "a whole number from 0 up, a RandomState, or None"),
    "error_level": (lambda value: _real(value) and 0 < value < 0.5, "above 0 and below 0.5"),
}
_OPTIONAL = {"lambda1", "threshold", "lambda2", "lambdas", "ridge", "max_pairs", "random_state"}


def check_parameters(parameters: Mapping[str, Any], classes: list[Any]) -> None:
    for name, value in parameters.items():
        if name == "prevalence":
            prevalence_shares(value, classes)
        elif name in _RULES and not (value is None and name in _OPTIONAL):
            holds, wanted = _RULES[name]
            if not holds(value):
                raise ValueError(f"{name} must be {wanted}, not {value!r}.")
