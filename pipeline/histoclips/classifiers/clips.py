"""CLIPS as published by Ren, Jung and Qiao, and its majority-vote variant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.base import SetClassifier
from histoclips.classifiers.folds import Seed, Splitter, generator
from histoclips.classifiers.inputs import SetsLike, or_sets
from histoclips.classifiers.intercept import logistic_intercepts
from histoclips.classifiers.pairs import class_pairs, pair_members
from histoclips.classifiers.quadratic import QuadraticRule, log_prior_ratio
from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.sets import Sets
from histoclips.lp import clime, linear_term

Levels = float | Sequence[float] | None

_CLIME_LEVELS = 14
# Shares of the largest |Omega2 - Omega1|, and positions in the feasible range of lambda2.
# Finer grids overfit a dozen tuning sets and raise the error.
_THRESHOLD_SHARES = np.array([1.0, 0.3, 0.1, 0.0])
_LINEAR_POSITIONS = np.array([1.0, 0.75, 0.5, 0.15])


def _solver_functions(name: str) -> tuple[Callable, Callable, Callable]:
    if name == "path":
        return clime.clime_path, linear_term.linear_term_range, linear_term.linear_term_path
    if name == "cvxpy":
        from histoclips.lp import cvxpy_solver as slow

        return slow.clime_path, slow.linear_term_range, slow.linear_term_path
    raise ValueError(f"solver must be 'path' or 'cvxpy', not {name!r}.")


@dataclass(frozen=True)
class _Difference:
    """Omega2 - Omega1 at one CLIME level, symmetrised: its nonzero upper triangle."""

    level: float
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray  # (thresholds, entries); NaN throughout if the level is infeasible
    thresholds: np.ndarray

    @classmethod
    def of(cls, level: float, difference: np.ndarray, thresholds: Levels) -> "_Difference":
        # Keeping the smaller magnitude commutes with the hard threshold, so it is done once.
        upper = np.triu(clime.symmetrise(difference))
        if np.isnan(difference).any():
            upper = np.full((1, 1), np.nan)
        rows, columns = np.nonzero(upper)
        values = upper[rows, columns]
        if thresholds is None:
            cuts = _THRESHOLD_SHARES * np.abs(values).max(initial=0)
        else:
            cuts = np.atleast_1d(np.asarray(thresholds, float))
        return cls(level, rows, columns, values * (np.abs(values) > cuts[:, None]), cuts)

    def terms(self, second_moments: np.ndarray) -> np.ndarray:
        halved = np.where(self.rows == self.columns, 0.5, 1.0)
        return (self.values * halved) @ second_moments[:, self.rows, self.columns].T


@dataclass(frozen=True)
class _ClassEstimates:
    """Each class's moments and CLIME path, which all of its pairs share."""

    scaling: Scaling
    covariances: np.ndarray
    means: np.ndarray
    levels: np.ndarray
    precisions: list[np.ndarray]

    @classmethod
    def of(cls, settings: "CLIPS", sets: Sets, codes: np.ndarray) -> "_ClassEstimates":
        scaling = Scaling.fit(sets, standardise=settings.standardize)
        covariances, means = scaling.class_moments(sets, codes)
        if settings.lambda1 is None:
            # Level 1 gives D = 0 and is always feasible. Theory puts lambda near sqrt(log p / n).
            n = np.bincount(codes, sets.sizes).min()
            lowest = np.clip(0.25 * np.sqrt(np.log(len(scaling.kept) + 1) / n), 0.01, 0.1)
            levels = np.geomspace(1.0, lowest, _CLIME_LEVELS)
        else:
            levels = np.atleast_1d(np.asarray(settings.lambda1, float))
        clime_path = _solver_functions(settings.solver)[0]
        paths = [clime_path(covariance, levels, end_together=True) for covariance in covariances]
        return cls(scaling, covariances, means, levels, paths)


class _ClipsGrid:
    """For a pair of classes: each combination of CLIME level, threshold and linear-term level."""

    def __init__(
        self,
        settings: "CLIPS",
        estimates: _ClassEstimates,
        pair: tuple[int, int],
        prior: float,
        second: tuple[Sets, np.ndarray],
    ) -> None:
        """`second` holds the sets for the intercept, and which are of the paper's class 1."""
        self.prior, self.scaling, order = prior, estimates.scaling, [*pair[::-1]]
        covariances, means = estimates.covariances[order], estimates.means[order]
        _, linear_range, linear_path = _solver_functions(settings.solver)
        omegas = [estimates.precisions[code] for code in order]
        self.differences = [
            _Difference.of(level, omega2 - omega1, settings.threshold)
            for level, omega1, omega2 in zip(estimates.levels, *omegas, strict=True)
        ]
        if settings.lambda2 is None:
            low, high = linear_range(covariances, means)
            self.linear_levels = low + (high - low) * _LINEAR_POSITIONS
            self.linears = np.zeros((len(_LINEAR_POSITIONS), means.shape[1]))
            if high - low > 1e-9:
                self.linears[1:] = linear_path(covariances, means, self.linear_levels[1:])
        else:
            self.linear_levels = np.atleast_1d(np.asarray(settings.lambda2, float))
            self.linears = linear_path(covariances, means, self.linear_levels)

        offsets, sizes = self._offsets(second[0]), second[0].sizes.astype(float)
        feasible = ~np.isnan(offsets[:, 0])
        if not feasible.any():
            raise ValueError(
                "No given lambda1 and lambda2 are feasible for these sets; with more features "
                "than observations, small levels never are. Raise them, or leave them as None."
            )
        self.intercepts = np.full(len(offsets), np.nan)
        self.intercepts[feasible] = logistic_intercepts(
            offsets[feasible], sizes, sizes[second[1]].sum(), self.prior
        )

    def __len__(self) -> int:
        return len(self.intercepts)

    def _offsets(self, sets: Sets) -> np.ndarray:
        x = self.scaling.points(sets.means)
        second_moments = self.scaling.covariances(sets.covariances)
        second_moments += x[:, :, None] * x[:, None]
        quadratic = np.vstack([each.terms(second_moments) for each in self.differences])
        return (quadratic[:, None] + self.linears @ x.T).reshape(-1, len(sets))

    def scores(self, sets: Sets) -> np.ndarray:
        offsets = np.hstack([self._offsets(chunk) for chunk in sets.chunks()])
        return offsets + self.intercepts[:, None] + self.prior / sets.sizes

    def pick(self, index: int) -> tuple[QuadraticRule, dict[str, object]]:
        shape = (len(self.differences), len(self.differences[0].thresholds), len(self.linears))
        level, cut, linear = np.unravel_index(index, shape)
        chosen = self.differences[level]
        quadratic = np.zeros((len(self.scaling.kept),) * 2)
        quadratic[chosen.rows, chosen.columns] = chosen.values[cut]
        quadratic[chosen.columns, chosen.rows] = chosen.values[cut]
        intercept = float(self.intercepts[index])
        rule = QuadraticRule(self.scaling, self.prior, intercept, self.linears[linear], quadratic)
        return rule, {
            "lambda1": float(chosen.level),
            "threshold": float(chosen.thresholds[cut]),
            "lambda2": float(self.linear_levels[linear]),
        }


class CLIPS(SetClassifier):
    """The covariance-engaged linear programming set classifier.

    `lambda1` (CLIME), `threshold` and `lambda2` (linear term) each take a value, a list to tune
    over, or None for a grid made from the data. `solver` is "path" or "cvxpy". `sample_splitting`
    fits the intercept on one half of the sets and the rest on the other, as the paper's theory
    does. After fitting, `rule_` holds the coefficients and `best_params_` the three levels.
    """

    rules_: list[QuadraticRule]

    def __init__(
        self,
        *,
        lambda1: Levels = None,
        threshold: Levels = None,
        lambda2: Levels = None,
        solver: str = "path",
        standardize: bool = True,
        sample_splitting: bool = False,
        cv: Splitter = 5,
        random_state: Seed = 0,
    ) -> None:
        self.lambda1 = lambda1
        self.threshold = threshold
        self.lambda2 = lambda2
        self.solver = solver
        self.standardize = standardize
        self.sample_splitting = sample_splitting
        self.cv = cv
        self.random_state = random_state

    def _grids(self, sets: Sets, codes: np.ndarray) -> list[_ClipsGrid]:
        first, second = self._batches(sets, codes)
        estimates, grids = _ClassEstimates.of(self, sets.take(first), codes[first]), []
        pairs = class_pairs(codes.max() + 1)
        for pair, (members, positive) in zip(pairs, pair_members(codes), strict=True):
            for_intercept = sets.take(members & second), positive[second[members]]
            grids.append(
                _ClipsGrid(self, estimates, pair, log_prior_ratio(positive), for_intercept)
            )
        return grids

    def _batches(self, sets: Sets, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which sets serve the two LPs, and which the intercept."""
        if not self.sample_splitting:
            return np.ones(len(sets), bool), np.ones(len(sets), bool)
        order = generator(self.random_state).permutation(len(sets))
        first = np.zeros(len(sets), bool)
        for members in (order[codes[order] == code] for code in np.unique(codes)):
            if len(members) < 2:
                raise ValueError(
                    "Sample splitting needs two training sets of each class, in every fold. "
                    "Add sets, or turn sample_splitting off."
                )
            first[members[::2]] = True
        return first, ~first


def majority_vote(rules: Sequence[QuadraticRule], sets: Sets) -> np.ndarray:
    """(sets, pairs): the mean sign of each observation's own QDA score."""
    return np.array(
        [
            [
                np.sign(rule.observation_scores(array) + rule.log_prior_ratio).mean()
                for rule in rules
            ]
            for array in sets.arrays
        ]
    )


class MajorityVoteQDA(CLIPS):
    """QDA-MV: the coefficients of a tuned CLIPS, and one vote per observation."""

    @or_sets
    def pair_scores(self, X: SetsLike) -> np.ndarray:
        checked = self._new_sets(X)
        return majority_vote(self.rules_, checked)
