"""Cross-validation folds that keep groups whole and spread every class."""

import numpy as np


def group_counts(codes: np.ndarray, groups: np.ndarray, classes: int = 2) -> np.ndarray:
    """The number of groups that hold each class."""
    count = max(classes, int(codes.max()) + 1)
    return np.array([len(np.unique(groups[codes == code])) for code in range(count)])


def grouped_folds(
    codes: np.ndarray, groups: np.ndarray, folds: int, rng: np.random.Generator
) -> np.ndarray:
    """A fold number for each set, from 0 to at most min(folds, groups) - 1.

    Unlike StratifiedGroupKFold, this spreads a class of few groups over as many folds, so that no
    training side loses it, and it ignores the order of the classes.
    """
    names, group_of = np.unique(groups, return_inverse=True)
    counts = np.column_stack([np.bincount(group_of, codes == code) for code in np.unique(codes)])
    shares, held = counts / counts.sum(axis=0), counts > 0
    load = np.zeros((min(folds, len(names)), counts.shape[1]))
    fold_of = np.empty(len(names), int)
    shuffled = rng.permutation(len(names))
    # Groups with several classes go first, so that the others can fill the folds that lack one.
    for group in shuffled[np.argsort(-held[shuffled].sum(axis=1), kind="stable")]:
        crowding = (load @ shares[group]).round(12)
        fold_of[group] = np.lexsort((load.sum(axis=1).round(12), crowding))[0]
        load[fold_of[group]] += shares[group]
    return fold_of[group_of]


def usable_folds(codes: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """The folds, with -1 for the sets of a class that lies in one alone: never held out."""
    lone = [code for code in np.unique(codes) if np.ptp(folds[codes == code]) == 0]
    return np.where(np.isin(codes, lone), -1, folds)
