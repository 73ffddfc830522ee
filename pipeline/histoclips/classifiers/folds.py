"""Cross-validation folds that keep groups whole and spread both classes."""

import numpy as np


def groups_per_class(positive: np.ndarray, groups: np.ndarray) -> int:
    """The number of groups that hold the rarer class."""
    return min(len(np.unique(groups[positive])), len(np.unique(groups[~positive])))


def grouped_folds(
    positive: np.ndarray, groups: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """A fold number for each set, from 0 to at most min(folds, groups) - 1.

    Unlike StratifiedGroupKFold, this guarantees that a class found in k groups is found in
    min(k, folds) folds, so no training side loses a class, and it ignores which class is positive.
    """
    names, group_of = np.unique(groups, return_inverse=True)
    counts = np.column_stack([np.bincount(group_of, side) for side in (~positive, positive)])
    shares = counts / np.maximum(counts.sum(axis=0), 1)
    load = np.zeros((min(folds, len(names)), 2))
    fold_of = np.empty(len(names), int)
    shuffled = rng.permutation(len(names))
    # Groups with both classes go first, so that the others can fill the folds that lack a class.
    for group in shuffled[np.argsort(~(counts[shuffled] > 0).all(axis=1), kind="stable")]:
        fold_of[group] = np.lexsort((load.sum(axis=1), load @ shares[group]))[0]
        load[fold_of[group]] += shares[group]
    return fold_of[group_of]
