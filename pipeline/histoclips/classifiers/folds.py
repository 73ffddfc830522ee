"""Cross-validation folds that keep groups whole and spread every class."""

import warnings
from typing import Any

import numpy as np

Seed = int | np.random.RandomState | np.random.Generator | None
Splitter = Any  # a number of folds, an object with `split`, or a list of (training, test) indices
Split = tuple[np.ndarray, np.ndarray]  # masks of the training sets and of the test sets


def generator(seed: Seed) -> np.random.Generator:
    if isinstance(seed, np.random.RandomState):
        return np.random.default_rng(seed.randint(2**31))
    return np.random.default_rng(seed)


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


def given_splits(cv: Splitter, codes: np.ndarray, groups: np.ndarray) -> list[Split]:
    """Those of a user's splitter. Each must keep groups whole, and train on every class."""
    with warnings.catch_warnings():  # that a splitter ignores the groups matters only if so below
        warnings.filterwarnings("ignore", "The groups parameter is ignored")
        pairs = list(cv.split(codes[:, None], codes, groups) if hasattr(cv, "split") else cv)
    index = np.arange(len(codes))
    splits = [(np.isin(index, index[rest]), np.isin(index, index[held])) for rest, held in pairs]
    if not splits or not all(test.any() for _, test in splits):
        raise ValueError("cv must give at least one split, and test some sets in each.")
    for training, test in splits:
        if np.isin(groups[test], groups[training]).any():
            raise ValueError(
                "cv puts a group on both sides of a split. Use a number of folds, or a splitter "
                "such as StratifiedGroupKFold."
            )
        if len(set(codes[training])) < len(set(codes)):
            raise ValueError(
                "cv leaves a split with no training set of some class. Use a number of folds, or "
                "a stratified splitter."
            )
    return splits


def folds_of(cv: Splitter, codes: np.ndarray, groups: np.ndarray, seed: Seed) -> np.ndarray:
    """Each set's fold, as `usable_folds` gives it."""
    if isinstance(cv, int | np.integer):
        return usable_folds(codes, grouped_folds(codes, groups, int(cv), generator(seed)))
    training, test = np.moveaxis(np.array(given_splits(cv, codes, groups)), 1, 0)
    if (test.sum(axis=0) != 1).any() or (training == test).any():
        raise ValueError(
            "To calibrate, cv must test each set once, and train on all the others. Use a number "
            "of folds, or a splitter such as StratifiedGroupKFold."
        )
    return test.argmax(axis=0)
