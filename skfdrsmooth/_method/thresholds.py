"""From priors to posteriors, and from posteriors to discoveries."""

import numpy as np
from scipy import special

# Where signals are unmistakable, the paper's rule has room to spare under the level, and fills it
# with tests that are all but certainly null. Below this posterior, none is worth reporting.
LEAST_POSTERIOR = 0.1


def posterior_from(prior: np.ndarray | float, log_ratio: np.ndarray) -> np.ndarray:
    """Return the probability that each test is a signal: equation 6 of the paper."""
    return special.expit(special.logit(prior) + log_ratio)


def posterior_qvalues(posterior: np.ndarray, least: float = 0.0) -> np.ndarray:
    """Return the Bayesian FDR of the smallest set of top posteriors that holds each test.

    A test whose posterior is not above `least` gets 1, so it is never a discovery.
    """
    order = np.argsort(-posterior)
    ranked = posterior[order]
    running_mean = np.cumsum(1 - ranked) / np.arange(1, len(ranked) + 1)
    running_mean[ranked <= least] = 1
    return spread_qvalues(running_mean, ranked, order)


def spread_qvalues(fdr_of_top: np.ndarray, ranked: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Give each test the least FDR of any list that reaches it, in the tests' own order."""
    fdr_of_top[:-1][ranked[:-1] == ranked[1:]] = 1  # A list cannot end inside a tie.
    qvalues = np.empty(len(order))
    qvalues[order] = np.minimum.accumulate(np.minimum(fdr_of_top, 1)[::-1])[::-1]
    return qvalues
