"""Lower bounds on the true discoveries in every set of tests at once.

If the k-th smallest null p-value stays above k steps for every k, then no set can hold more than
u - 1 nulls among its p-values below u steps. Simes's inequality gives such a step (Rosenblatt and
others, 2018), and resampling gives a longer one (Blanchard, Neuvial and Roquain, 2020).
"""

import numpy as np
from numpy.typing import ArrayLike

from skfdrsmooth._checks import as_floats, check_choice, check_number
from skfdrsmooth._method.outcome import Outcome
from skfdrsmooth._method.thresholds import p_values

CONFIDENCE = 0.95  # of the bounds in tables of regions


def true_discovery_bounds(
    z: ArrayLike, labels: ArrayLike, *, confidence: float = 0.95, side: str = "both"
) -> np.ndarray:
    """Return how many tests of each region are real, at the least.

    This is all-resolutions inference. The bounds of all regions hold together, however the regions
    were chosen, even from the same z-scores. It needs a standard normal null, and noise that is
    independent or positively correlated.

    Parameters
    ----------
    z : array
        The z-scores of all tests, in a region or not. NaN means that there is no test.
    labels : array of int, with the shape of z
        Each test's region, from 1; or 0 for none.
    confidence : float, default=0.95
        The chance that no bound is too high.
    side : {"both", "positive", "negative"}, default="both"
        The tail of the p-values.

    Returns
    -------
    ndarray of int
        A bound for each label from 1 to the largest.

    Examples
    --------
    >>> from skfdrsmooth import true_discovery_bounds
    >>> true_discovery_bounds([5.0, 4.0, 1.5, 0.1, -2.0, 0.3], [1, 1, 1, 0, 2, 0])
    array([2, 0])
    """
    alpha = 1 - check_number("confidence", confidence, 0, 1)
    check_choice("side", side, ("both", "positive", "negative"))
    z, labels = as_floats("z", z), as_floats("labels", labels)
    if z.shape != labels.shape:
        raise ValueError(f"z has shape {z.shape}, but labels has {labels.shape}. Label every test.")
    if not ((labels >= 0) & (labels < 2**31) & (labels == labels.round())).all():
        raise ValueError("labels must be whole numbers from 1, with 0 for a test in no region.")
    tested, labels = ~np.isnan(z), labels.astype(np.intp)
    steps = hommel_steps(p_values(z[tested], side), alpha)
    return count_true(steps, labels[tested], labels.max(initial=0))


def bounds_of(outcome: Outcome, labels: np.ndarray) -> np.ndarray:
    """Return the bounds from a fit's p-values, sharpened by its subjects' resampling if any."""
    tested = ~np.isnan(outcome.z)
    if outcome.resampled is None:
        steps = hommel_steps(outcome.p[tested], 1 - CONFIDENCE)
    else:
        steps = resampled_steps(outcome.resampled.p[tested], outcome.resampled.simes_level)
    return count_true(steps, labels[tested], labels.max(initial=0))


def hommel_steps(p: np.ndarray, alpha: float) -> np.ndarray:
    """Return the least u with h p <= u alpha, where h bounds the number of nulls."""
    ordered, m = np.sort(p), len(p)
    if not m or ordered[-1] <= alpha:
        return np.ones(m)
    small = ordered[ordered < alpha]
    limits = alpha * (m - np.arange(1, len(small) + 1)) / (alpha - small)
    return np.ceil(np.floor(limits.min(initial=m)) * p / alpha)


def resampled_steps(p: np.ndarray, simes_level: float) -> np.ndarray:
    """Return the least u with p < u simes_level / m."""
    return np.floor(p * len(p) / max(simes_level, 1e-250)) + 1


def simes_level(p: np.ndarray, counts: np.ndarray) -> float:
    """Return what the least p(k) m / k of a null map stays above, with the bounds' confidence.

    A row of `counts` says how often one map has each p. They fall from the first to the last.
    """
    ranks = np.cumsum(counts[:, ::-1], axis=1, dtype=np.int32)
    ratios = np.sort(ranks[:, -1] / (ranks / np.maximum(p[::-1], 1e-250)).max(axis=1))
    return float(ratios[max(int((1 - CONFIDENCE) * (len(ratios) + 1)) - 1, 0)])


def count_true(steps: np.ndarray, labels: np.ndarray, n_labels: int) -> np.ndarray:
    """Return, for each label from 1, the most by which its tests within u steps exceed u - 1."""
    steps, labels = np.maximum(steps[labels > 0], 1), labels[labels > 0]
    order = np.lexsort((steps, labels))
    steps, labels = steps[order], labels[order]
    n_within = np.arange(1, len(labels) + 1) - np.searchsorted(labels, labels)
    bounds = np.zeros(n_labels + 1)
    np.maximum.at(bounds, labels, n_within - steps + 1)
    return bounds[1:].astype(np.intp)
