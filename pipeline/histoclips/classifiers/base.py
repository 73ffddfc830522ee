"""What all set classifiers share: input checks, tuning and the scikit-learn interface."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.validation import check_is_fitted, column_or_1d

from histoclips.classifiers.folds import (
    Seed,
    Split,
    Splitter,
    folds_of,
    given_splits,
    group_counts,
)
from histoclips.classifiers.inputs import (
    SetsLike,
    as_sets,
    column_names,
    or_sets,
    refuse_continuous,
)
from histoclips.classifiers.pairs import (
    Rule,
    as_decision,
    class_pairs,
    class_scores,
    pair_members,
    pair_scores,
)
from histoclips.classifiers.parameters import check_parameters
from histoclips.classifiers.sets import Sets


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


def _tuned_points(grid_scores: Sequence[np.ndarray], codes: np.ndarray) -> list[int]:
    """`grid_scores` holds each pair's scores for the sets of its two classes."""
    pairs = zip(grid_scores, pair_members(codes), strict=True)
    return [best_point(scores, second) for scores, (_, second) in pairs]


def _own_scores(grids: Sequence[Grid], sets: Sets, codes: np.ndarray) -> list[np.ndarray]:
    pairs = zip(grids, pair_members(codes), strict=True)
    return [grid.scores(sets.take(members)) for grid, (members, _) in pairs]


class SetClassifier(ClassifierMixin, BaseEstimator):
    """A classifier with a rule for each two classes. `X` is a list of (m_i, p) arrays."""

    cv: Splitter = 5
    random_state: Seed = 0
    rules_: list[Any]
    _columns: list[object] | None = None

    def _grid(self, sets: Sets, positive: np.ndarray) -> Grid:
        raise NotImplementedError

    def _grids(self, sets: Sets, codes: np.ndarray) -> Sequence[Grid]:
        """One for each pair of classes. Subclasses replace this where the pairs can share work."""
        return [self._grid(sets.take(members), second) for members, second in pair_members(codes)]

    @property
    def rule_(self) -> Any:
        """The one rule of two classes. With more, see `rules_`."""
        if len(self.rules_) > 1:
            raise AttributeError("With more than two classes there is one for each pair in rules_.")
        return self.rules_[0]

    @or_sets
    def fit(
        self,
        X: SetsLike,
        y: ArrayLike,
        tuning: tuple[SetsLike, ArrayLike] | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit on `X` and tune on `tuning`, or by cross-validation that keeps `groups` whole."""
        training, codes, members = self._training_data(X, y, groups)
        grids = self._grids(training, codes)
        tuning_data = None if tuning is None else self._tuning_data(tuning)
        if len(grids[0]) == 1:
            self._chosen = [0] * len(grids)
        elif tuning_data is None:
            self._chosen = self._cross_validate(grids, training, codes, members)
        else:
            tuning_sets, tuning_codes = with_every_class(*tuning_data, training, codes)
            self._chosen = _tuned_points(
                _own_scores(grids, tuning_sets, tuning_codes), tuning_codes
            )
        return self._pick(grids)

    def _pick(self, grids: Sequence[Grid]) -> Self:
        picks = [grid.pick(point) for grid, point in zip(grids, self._chosen, strict=True)]
        self.rules_ = [rule for rule, _ in picks]
        names = [tuple(self.classes_[[*pair]].tolist()) for pair in class_pairs(len(self.classes_))]
        chosen = dict(zip(names, (parameters for _, parameters in picks), strict=True))
        self.best_params_: dict[Any, Any] = picks[0][1] if len(picks) == 1 else chosen
        return self

    def refit(self, sets: Sets, codes: np.ndarray) -> Self:
        """Fit again on more sets, at the tuned points of the grids if those are still feasible."""
        grids, probe = self._grids(sets, codes), sets.take(np.arange(1))
        scores = [
            grid.scores(probe)[point] for grid, point in zip(grids, self._chosen, strict=True)
        ]
        return self._pick(grids) if np.isfinite(scores).all() else self

    @or_sets
    def pair_scores(self, X: SetsLike) -> np.ndarray:
        """(sets, pairs): each rule's score, for the classes (0, 1), (0, 2), ..., (1, 2), ..."""
        checked = self._new_sets(X)
        return pair_scores(self.rules_, checked)

    @or_sets
    def decision_function(self, X: SetsLike) -> np.ndarray:
        """For two classes one score per set, above zero for `classes_[1]`; else one per class."""
        return as_decision(class_scores(self.pair_scores(X)))

    @or_sets
    def predict(self, X: SetsLike) -> np.ndarray:
        chosen = class_scores(self.pair_scores(X)).argmax(axis=1)
        return self.classes_[chosen]

    def _new_sets(self, sets: SetsLike, name: str = "set") -> Sets:
        check_is_fitted(self, "classes_")
        check_parameters(self.get_params(deep=False), self.classes_.tolist())
        return as_sets(sets, self.n_features_in_, name, self._columns)

    def _training_data(
        self, sets: SetsLike, y: ArrayLike, groups: ArrayLike | None
    ) -> tuple[Sets, np.ndarray, np.ndarray]:
        if y is None:
            raise ValueError("fit requires y to be passed, but the target y is None.")
        given = sets if isinstance(sets, Sets) else list(sets)
        self._columns = column_names(given[0]) if isinstance(given, list) and given else None
        training = as_sets(given, columns=self._columns)
        refuse_continuous(labels := _one_per_set(y, training, "labels"))
        classes, codes = np.unique(labels, return_inverse=True)
        if len(classes) < 2:
            raise ValueError(f"At least two classes are needed, but y has only {classes.tolist()}.")
        check_parameters(self.get_params(deep=False), classes.tolist())
        self.classes_, self.n_features_in_ = classes, training.width
        if self._columns:
            self.feature_names_in_ = np.array(self._columns, object)
        members = np.arange(len(training)) if groups is None else groups
        return training, codes, _one_per_set(members, training, "groups")

    def _tuning_data(self, tuning: tuple[SetsLike, ArrayLike]) -> tuple[Sets, np.ndarray]:
        sets = self._new_sets(tuning[0], "tuning set")
        labels = _one_per_set(tuning[1], sets, "tuning labels")
        found = set(labels.tolist())
        if len(found) < 2 or not found <= set(self.classes_.tolist()):
            raise ValueError(
                f"The tuning sets have the classes {np.unique(labels).tolist()}; they need at "
                f"least two of the training classes, {self.classes_.tolist()}, and no others."
            )
        return sets, np.searchsorted(self.classes_, labels)

    def _splits(self, codes: np.ndarray, groups: np.ndarray) -> list[Split]:
        if not isinstance(self.cv, int | np.integer):
            return given_splits(self.cv, codes, groups)
        if (group_counts(codes, groups) >= 2).sum() < 2:
            return []
        folds = folds_of(self.cv, codes, groups, self.random_state)
        return [(folds != fold, folds == fold) for fold in np.unique(folds[folds >= 0])]

    def _cross_validate(
        self, grids: Sequence[Grid], sets: Sets, codes: np.ndarray, groups: np.ndarray
    ) -> list[int]:
        """For each pair, the point of its grid with the best out-of-fold scores."""
        fitted = [grid.scores(sets) for grid in grids]
        rows, scores = np.arange(len(sets)), fitted
        if splits := self._splits(codes, groups):
            tested = [np.flatnonzero(test) for _, test in splits]
            by_split = [
                [grid.scores(sets.take(test)) for grid in self._grids(sets.take(rest), codes[rest])]
                for rest, test in splits
            ]
            # A class that is never held out has only the scores that it was fitted on.
            kept_in = np.flatnonzero(~np.isin(codes, codes[np.concatenate(tested)]))
            by_split.append([whole[:, kept_in] for whole in fitted])
            rows = np.concatenate([*tested, kept_in])
            scores = [np.hstack(own) for own in zip(*by_split, strict=True)]
        elif sets.sizes.min() >= 2:
            # A class with one group has none to spare, so halve every set instead.
            first, second = (Sets([array[k::2] for array in sets.arrays]) for k in (0, 1))
            scores = [grid.scores(second) for grid in self._grids(first, codes)]
        feasible = [
            np.where(np.isnan(whole[:, rows]), np.nan, own)[:, members]
            for whole, own, (members, _) in zip(
                fitted, scores, pair_members(codes[rows]), strict=True
            )
        ]
        return _tuned_points(feasible, codes[rows])


def with_every_class(
    sets: Sets, codes: np.ndarray, training: Sets, training_codes: np.ndarray
) -> tuple[Sets, np.ndarray]:
    """A class too rare to have tuning sets is stood in for by its training sets."""
    if not (absent := ~np.isin(training_codes, codes)).any():
        return sets, codes
    joined = Sets([*sets.arrays, *training.take(absent).arrays])
    return joined, np.append(codes, training_codes[absent])


def _one_per_set(values: ArrayLike, sets: Sets, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.shape == (len(sets), 1):
        return column_or_1d(array, warn=True)
    if array.shape != (len(sets),):
        raise ValueError(f"There are {len(sets)} sets but {array.size} {name}. Give one per set.")
    return array
