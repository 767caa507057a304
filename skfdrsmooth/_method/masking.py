"""FDR control in finite samples, by hiding one bit of each test (Lei and Fithian, 2018).

A z and its mirror have the same sign, and two-sided p-values of p and 1 - p. The fit sees the
pair, but not which of the two was observed. For a null that is a fair coin, so among the tests
ranked highest, those that turn out to be the inner member count the false ones among the outer.
"""

import numpy as np
from scipy import special

from skfdrsmooth._method.thresholds import spread_qvalues

QUARTILE = special.ndtri(0.75)  # its own mirror
# The mirror of 0 is infinite. Every z beyond this is paired as if it stood here.
FARTHEST = 30.0


def mask(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the outer and inner member of each pair, and whether z is the outer one."""
    size = abs(z)
    is_outer = size > QUARTILE
    outer = np.where(is_outer, size, np.sqrt(2) * special.erfcinv(special.erf(size / np.sqrt(2))))
    # Rounding removes the last digits, which could tell a computed member from an observed one.
    outer = np.minimum(outer, FARTHEST).round(8)
    inner = np.sqrt(2) * special.erfinv(special.erfc(outer / np.sqrt(2)))
    return np.copysign(outer, z), np.copysign(inner, z), is_outer


def masked_log_ratio(log_outer: np.ndarray, log_inner: np.ndarray) -> np.ndarray:
    """Return the log likelihood ratio of a pair, from those of its members."""
    return np.logaddexp(log_outer, log_inner) - np.log(2)


def outer_log_odds(prior: np.ndarray, log_outer: np.ndarray, log_inner: np.ndarray) -> np.ndarray:
    """Return the fitted log odds that the outer member was observed. This ranks the tests."""
    log_odds = special.logit(prior)
    return np.logaddexp(0, log_odds + log_outer) - np.logaddexp(0, log_odds + log_inner)


def masked_qvalues(rank_by: np.ndarray, is_outer: np.ndarray) -> np.ndarray:
    """Return the least level at which each test is discovered; 1 for an inner member."""
    order = np.argsort(-rank_by)
    n_outer = np.cumsum(is_outer[order])
    n_inner = np.arange(1, len(order) + 1) - n_outer
    estimate = (1 + n_inner) / np.maximum(n_outer, 1)
    estimate[rank_by[order] <= 0] = 1  # The fit sees no sign of an effect from here on.
    return np.where(is_outer, spread_qvalues(estimate, rank_by[order], order), 1.0)
