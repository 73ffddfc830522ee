"""Ordinary classifiers on one summary vector per set: the paper's baselines, and the set size."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from histoclips.classifiers.base import SetClassifier
from histoclips.classifiers.dwd import dwd_coefficients
from histoclips.classifiers.folds import Seed, Splitter
from histoclips.classifiers.sets import Sets

Decision = Callable[[np.ndarray], np.ndarray]
Points = list[tuple[Decision, dict[str, object]]]


@dataclass(frozen=True)
class _SummaryRule:
    summarise: Callable[[Sets], np.ndarray]
    scaler: StandardScaler
    decision: Decision

    def scores(self, sets: Sets) -> np.ndarray:
        return self.decision(self.scaler.transform(self.summarise(sets)))


@dataclass(frozen=True)
class _SummaryGrid:
    summarise: Callable[[Sets], np.ndarray]
    scaler: StandardScaler
    points: Points

    def __len__(self) -> int:
        return len(self.points)

    def scores(self, sets: Sets) -> np.ndarray:
        summaries = self.scaler.transform(self.summarise(sets))
        return np.array([decision(summaries) for decision, _ in self.points])

    def pick(self, index: int) -> tuple[_SummaryRule, dict[str, object]]:
        decision, parameters = self.points[index]
        return _SummaryRule(self.summarise, self.scaler, decision), parameters


class _SummaryClassifier(SetClassifier):
    def __init__(self, *, cv: Splitter = 5, random_state: Seed = 0) -> None:
        self.cv = cv
        self.random_state = random_state

    @staticmethod
    def summarise(sets: Sets) -> np.ndarray:
        return np.hstack([sets.means, sets.variances])

    def _points(self, x: np.ndarray, positive: np.ndarray) -> Points:
        raise NotImplementedError

    def _grid(self, sets: Sets, positive: np.ndarray) -> _SummaryGrid:
        summaries = self.summarise(sets)
        scaler = StandardScaler().fit(summaries)
        points = self._points(scaler.transform(summaries), positive)
        return _SummaryGrid(self.summarise, scaler, points)


class SummarySVM(_SummaryClassifier):
    """A support vector machine on per-set means and variances; kernel, cost and width are tuned."""

    def _points(self, x: np.ndarray, positive: np.ndarray) -> Points:
        width = x.shape[1]
        grid: list[dict[str, object]] = [
            {"kernel": "linear", "C": cost / width} for cost in (0.1, 0.3, 1, 3, 10, 100)
        ]
        grid += [
            {"kernel": "rbf", "C": cost, "gamma": gamma / width}
            for cost in (1, 10, 100)
            for gamma in (0.1, 0.3, 1, 3)
        ]
        return [(SVC(**point).fit(x, positive).decision_function, point) for point in grid]


def _affine(coefficients: np.ndarray, x: np.ndarray) -> np.ndarray:
    return coefficients[0] + x @ coefficients[1:]


class SummaryDWD(_SummaryClassifier):
    """Sparse DWD on per-set means and variances; both penalties are tuned."""

    def _points(self, x: np.ndarray, positive: np.ndarray) -> Points:
        signs = np.where(positive, 1.0, -1.0)
        lassos = np.tile(np.abs(signs @ x).max() / len(x) * np.geomspace(0.8, 0.01, 7), 3)
        ridges = np.repeat([10.0, 1.0, 0.1], 7)
        fitted = dwd_coefficients(x, signs, lassos, ridges)
        return [
            (partial(_affine, coefficients), {"lambda": lasso, "lambda2": ridge})
            for coefficients, lasso, ridge in zip(fitted, lassos, ridges, strict=True)
        ]


class NucleusCount(_SummaryClassifier):
    """Logistic regression on the log of the set's size: what counting alone achieves."""

    @staticmethod
    def summarise(sets: Sets) -> np.ndarray:
        return np.log(sets.sizes)[:, None]

    def _points(self, x: np.ndarray, positive: np.ndarray) -> Points:
        return [(LogisticRegression().fit(x, positive).decision_function, {})]
