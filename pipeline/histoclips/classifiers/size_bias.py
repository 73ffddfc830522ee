"""How a set's log-covariance depends on its size alone.

The logarithm is concave, so a small set's comes out too low, and a rule could learn to count.
"""

import numpy as np

SIZES = np.geomspace(1, 20_000, 48)
_SHIFTS = np.exp(np.linspace(-8, 11, 20))
_ITERATIONS = 12


def own_share(sizes: np.ndarray, strength: float) -> np.ndarray:
    """The weight of a set's own covariance, with divisor m - 1, beside the average one."""
    return (sizes - 1) / np.maximum(sizes - 1 + strength, 1e-12)


def log_bias(spectrum: np.ndarray, strength: float, eps: float) -> np.ndarray:
    """(SIZES, p): the bias along each axis, for normal sets whose covariance has this spectrum.

    log M is the integral of 1/(1 + t) - (M + t)^-1 over t, and the expected inverse follows from
    the fixed point of Marchenko and Pastur, with the term that matters for few features.
    """
    own, freedom = own_share(SIZES, strength)[:, None, None], np.maximum(SIZES - 1, 1e-9)
    sampled, fixed = own * spectrum, (1 - own) * spectrum + eps + _SHIFTS[:, None]
    exact = inverse = 1 / (sampled + fixed)
    for _ in range(_ITERATIONS):
        load = sampled * inverse / freedom[:, None, None]
        inverse = 1 / (sampled / (1 + load.sum(axis=2, keepdims=True) + load) + fixed)
    return ((exact - inverse) * _SHIFTS[:, None]).sum(axis=1) * np.log(_SHIFTS[1] / _SHIFTS[0])
