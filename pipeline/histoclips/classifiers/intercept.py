"""CLIPS's intercept: a one-parameter logistic regression with offset, for many offsets at once."""

import numpy as np

from histoclips.compiled import inner_kernel, kernel


@inner_kernel
def _log_balance(
    intercept: float, offsets: np.ndarray, sizes: np.ndarray, positive_size: float, prior: float
) -> tuple[float, float]:
    """A function with the sign and root of the score  sum m (expit(eta) - y), and its slope.

    Each expit is split into 0 or 1 and a small remainder, and the remainders are compared as
    logarithms. The root then stays sharp when the sets are separable and the loss is flat.
    """
    whole, nearest_above, nearest_below = -positive_size, np.inf, np.inf
    for i in range(len(sizes)):
        eta = prior + sizes[i] * (intercept + offsets[i])
        if eta > 0:
            whole, nearest_above = whole + sizes[i], min(nearest_above, eta)
        else:
            nearest_below = min(nearest_below, -eta)
    shift_up = nearest_below if whole <= 0 else 0.0
    shift_down = nearest_above if whole >= 0 else 0.0
    up, down, up_slope, down_slope = max(whole, 0.0), max(-whole, 0.0), 0.0, 0.0
    up_unit, down_unit = np.exp(-shift_up), np.exp(-shift_down)
    for i in range(len(sizes)):
        eta = prior + sizes[i] * (intercept + offsets[i])
        exponent = shift_down - eta if eta > 0 else shift_up + eta
        if exponent > -45:
            tail = np.exp(exponent)
            share = 1 / (1 + tail * (down_unit if eta > 0 else up_unit))
            term = sizes[i] * tail * share
            if eta > 0:
                down, down_slope = down + term, down_slope + term * sizes[i] * share
            else:
                up, up_slope = up + term, up_slope + term * sizes[i] * share
    return np.log(up / down) + shift_down - shift_up, up_slope / up + down_slope / down


@kernel
def logistic_intercepts(
    offsets: np.ndarray, sizes: np.ndarray, positive_size: float, prior: float
) -> np.ndarray:
    """For each row q of `offsets`, the maximum-likelihood b0 in  logit = prior + m (b0 + q).

    The labels enter only as `positive_size`, the number of observations in positive sets.
    """
    roots = np.empty(len(offsets))
    reach = (abs(prior) + np.log(sizes.sum()) + 1) / sizes.min()
    for row in range(len(offsets)):
        low, high = -offsets[row].max() - reach, -offsets[row].min() + reach
        root, last_move = (low + high) / 2, high - low
        for _ in range(200):
            value, slope = _log_balance(root, offsets[row], sizes, positive_size, prior)
            move = -value / slope
            if not abs(move) > 1e-13 * (1 + abs(root)) and np.isfinite(value):
                break
            if value > 0:
                high = root
            else:
                low = root
            # Newton's step while it stays in the bracket and shrinks; bisection otherwise.
            if not (low < root + move < high and abs(move) <= last_move):
                move = (low + high) / 2 - root
            root, last_move = root + move, abs(move)
            if last_move <= 1e-15 * abs(root):
                break
        roots[row] = root
    return roots
