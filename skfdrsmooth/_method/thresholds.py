"""P-values and posteriors, and the q-values that each leads to."""

import numpy as np
from scipy import special, stats


def p_values(z: np.ndarray, side: str) -> np.ndarray:
    """Return the p-values of z-scores under a standard normal null."""
    if side == "both":
        return 2 * special.ndtr(-abs(z))
    return special.ndtr(-z if side == "positive" else z)


def benjamini_hochberg(p: np.ndarray) -> np.ndarray:
    """Return the least level at which their step-up procedure discovers each test."""
    return np.atleast_1d(stats.false_discovery_control(p))


def step_up(p: np.ndarray, fdr: float) -> np.ndarray:
    """Return their discoveries at one level, which takes far less sorting. NaN is no test."""
    small = np.sort(p[p <= fdr])
    steps = fdr * np.arange(1, len(small) + 1) / np.count_nonzero(~np.isnan(p))
    return p <= small[small <= steps].max(initial=-1)


def posterior_from(prior: np.ndarray | float, log_ratio: np.ndarray) -> np.ndarray:
    """Return the probability that each test is a signal: equation 6 of the paper."""
    return special.expit(special.logit(prior) + log_ratio)


def posterior_qvalues(posterior: np.ndarray, least: float = 0.0) -> np.ndarray:
    """Return the Bayesian FDR of the smallest set of top posteriors that holds each test.

    A test whose posterior is not above `least` gets 1, so it is never a discovery.
    """
    qvalues, eligible = np.ones(len(posterior)), posterior > least
    candidates = posterior[eligible]
    order = np.argsort(-candidates)
    ranked = candidates[order]
    running_mean = np.cumsum(1 - ranked) / np.arange(1, len(ranked) + 1)
    qvalues[eligible] = spread_qvalues(running_mean, ranked, order)
    return qvalues


def spread_qvalues(fdr_of_top: np.ndarray, ranked: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Give each test the least FDR of any list that reaches it, in the tests' own order."""
    fdr_of_top[:-1][ranked[:-1] == ranked[1:]] = 1  # A list cannot end inside a tie.
    qvalues = np.empty(len(order))
    qvalues[order] = np.minimum.accumulate(np.minimum(fdr_of_top, 1)[::-1])[::-1]
    return qvalues
