"""What all set classifiers share: input checks, tuning and the scikit-learn interface."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from histoclips.classifiers.folds import grouped_folds, groups_per_class
from histoclips.classifiers.sets import Sets, SetsLike, as_sets


class Rule(Protocol):
    """A fitted classifier."""

    def scores(self, sets: Sets) -> np.ndarray: ...


class Grid(Protocol):
    """The rules fitted at every point of a tuning grid. Point i means the same in every fold."""

    def __len__(self) -> int: ...

    def scores(self, sets: Sets) -> np.ndarray:
        """Shape (points, sets), with NaN at a point that could not be fitted."""

    def pick(self, index: int) -> tuple[Rule, dict[str, object]]:
        """The rule at one point, and its parameters."""


@dataclass(frozen=True)
class RuleList:
    points: Sequence[tuple[Rule, dict[str, object]]]

    def __len__(self) -> int:
        return len(self.points)

    def scores(self, sets: Sets) -> np.ndarray:
        return np.array([rule.scores(sets) for rule, _ in self.points])

    def pick(self, index: int) -> tuple[Rule, dict[str, object]]:
        return self.points[index]


def separation(scores: np.ndarray, positive: np.ndarray) -> np.ndarray:
    """Distance between the classes' mean scores in within-class deviations, along the last axis."""
    high, low = scores[..., positive], scores[..., ~positive]
    spread = np.sqrt((high.var(axis=-1) + low.var(axis=-1)) / 2)
    return (high.mean(axis=-1) - low.mean(axis=-1)) / (spread + 1e-9)


def best_point(scores: np.ndarray, positive: np.ndarray) -> int:
    """Fewest tuning errors; the many ties go to the best separation, then to the first point."""
    wrong = ((scores > 0) != positive).sum(axis=1)
    errors = np.where(np.isnan(scores).any(axis=1), np.inf, wrong)
    return int(np.lexsort((-separation(scores, positive).round(9), errors))[0])


class SetClassifier(ClassifierMixin, BaseEstimator):
    """A binary classifier of sets. `sets` is a list of (m_i, p) arrays."""

    cv: int = 5
    random_state: int | None = 0
    rule_: Rule

    def _grid(self, sets: Sets, positive: np.ndarray) -> Grid:
        raise NotImplementedError

    def fit(
        self,
        sets: SetsLike,
        y: ArrayLike,
        tuning: tuple[SetsLike, ArrayLike] | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit on `sets` and tune on `tuning`, or by cross-validation that keeps `groups` whole."""
        training, positive, members = self._training_data(sets, y, groups)
        grid = self._grid(training, positive)
        if tuning is not None:
            tuning_sets, tuning_positive = self._tuning_data(tuning)
            point = best_point(grid.scores(tuning_sets), tuning_positive)
        elif len(grid) == 1:
            point = 0
        else:
            point = best_point(self._cross_validate(grid, training, positive, members), positive)
        self.rule_, self.best_params_ = grid.pick(point)
        return self

    def decision_function(self, sets: SetsLike) -> np.ndarray:
        """One score per set, above zero for `classes_[1]`."""
        chunks = self._new_sets(sets).chunks()
        return np.concatenate([self.rule_.scores(chunk) for chunk in chunks])

    def predict(self, sets: SetsLike) -> np.ndarray:
        chosen = (self.decision_function(sets) > 0).astype(int)
        return self.classes_[chosen]

    def _new_sets(self, sets: SetsLike) -> Sets:
        check_is_fitted(self, "rule_")
        return as_sets(sets, self.n_features_in_)

    def _training_data(
        self, sets: SetsLike, y: ArrayLike, groups: ArrayLike | None
    ) -> tuple[Sets, np.ndarray, np.ndarray]:
        training = as_sets(sets)
        labels = _one_per_set(y, training, "labels")
        self.classes_, self.n_features_in_ = np.unique(labels), training.width
        if len(self.classes_) != 2:
            raise ValueError(
                f"Exactly two classes are needed, but y has {len(self.classes_)}: "
                f"{self.classes_.tolist()}."
            )
        members = np.arange(len(training)) if groups is None else groups
        return training, labels == self.classes_[1], _one_per_set(members, training, "groups")

    def _tuning_data(self, tuning: tuple[SetsLike, ArrayLike]) -> tuple[Sets, np.ndarray]:
        sets = as_sets(tuning[0], self.n_features_in_, "tuning set")
        labels = _one_per_set(tuning[1], sets, "tuning labels")
        if set(labels.tolist()) != set(self.classes_.tolist()):
            raise ValueError(
                f"The tuning sets have the classes {np.unique(labels).tolist()}; they need the "
                f"two training classes, {self.classes_.tolist()}."
            )
        return sets, labels == self.classes_[1]

    def _cross_validate(
        self, grid: Grid, sets: Sets, positive: np.ndarray, groups: np.ndarray
    ) -> np.ndarray:
        """Out-of-fold scores at each point of `grid`."""
        scores = grid.scores(sets)
        unfitted = np.isnan(scores)
        if groups_per_class(positive, groups) >= 2:
            folds = grouped_folds(
                positive, groups, self.cv, np.random.default_rng(self.random_state)
            )
            for fold in np.unique(folds):
                rest, held = folds != fold, folds == fold
                scores[:, held] = self._grid(sets.take(rest), positive[rest]).scores(
                    sets.take(held)
                )
        elif sets.sizes.min() >= 2:
            # A class with one group has none to spare, so halve every set instead.
            first, second = (Sets([array[k::2] for array in sets.arrays]) for k in (0, 1))
            scores = self._grid(first, positive).scores(second)
        return np.where(unfitted, np.nan, scores)


def _one_per_set(values: ArrayLike, sets: Sets, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.shape != (len(sets),):
        raise ValueError(f"There are {len(sets)} sets but {array.size} {name}. Give one per set.")
    return array
