"""A variance that borrows from the neighbours', as limma's does from a trend (Smyth, 2004)."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from skfdrsmooth._graph import Graph
from skfdrsmooth._method.weights import SCALES, local_averages
from skfdrsmooth._subjects.fitting import Fit, blocks

# Tied values can leave no residual at all, which would drag the trend down without limit.
LOWEST_QUANTILE = 0.01


class Moderation(NamedTuple):
    """The moderated variance over the node's own, as the sum of two parts."""

    moving: np.ndarray  # rises and falls with the node's own variance
    fixed: np.ndarray  # does not
    sentence: str


def moderate(fit: Fit, graph: Graph | None) -> Moderation:
    """Draw each variance toward the trend around it. With no graph, the trend is a constant."""
    df = float(np.median(fit.df))
    log_variance = np.log(np.maximum(fit.variance, np.quantile(fit.variance, LOWEST_QUANTILE)))
    trend = trend_of(log_variance[None], fit, graph)[0]
    trend_df = prior_df(np.var(log_variance - trend), df)
    weight = trend_df / (trend_df + df)
    borrowed = weight * np.minimum(np.exp(trend) / fit.variance, 1e25)  # within single precision
    shared = shared_part(fit, graph)
    toward = "that of the whole map" if graph is None else "those around it"
    sentence = f"Each variance was moderated toward {toward} (after Smyth, 2004)."
    return Moderation(1 - weight + shared * borrowed, (1 - shared) * borrowed, sentence)


def prior_df(scatter: float, df: float) -> float:
    """Return the trend's degrees of freedom, from the variance of log variances about it.

    Smooth noise hides some of that scatter, so the trend never counts for more than the node's own.
    """
    by_chance = special.polygamma(1, df / 2)
    real = scatter - by_chance
    if real <= by_chance:
        return df
    return optimize.brentq(lambda d: special.polygamma(1, d / 2) - real, 1e-6, df)


def shared_part(fit: Fit, graph: Graph | None) -> np.ndarray:
    """Return how far the trend follows each node's own chance errors, from 0 to 1.

    In smooth noise, a variance that is too small by chance has neighbours that are too. This is
    the slope, across the subjects, of the trend of their squared residuals on the node's own.
    """
    n_rows, n_nodes = fit.residuals.shape
    mean_square = np.nansum(np.square(fit.residuals), axis=0) / n_rows
    products, squares = np.full((2, n_nodes), 1e-9)
    for rows in blocks(n_rows, n_nodes // 8 + 1):
        own = fit.noise(rows) ** 2 - mean_square
        products += (own * trend_of(own, fit, graph)).sum(axis=0)
        squares += (own**2).sum(axis=0)
    return np.clip(products / squares, 0, 1)


def trend_of(maps: np.ndarray, fit: Fit, graph: Graph | None) -> np.ndarray:
    """Return each row's average around each node, or with no graph over the whole map."""
    if graph is None:
        return maps.mean(axis=1, keepdims=True)
    return averages_of_maps(maps, fit, graph, SCALES[:1])[0]


def averages_of_maps(
    maps: np.ndarray, fit: Fit, graph: Graph, scales: tuple[int, ...]
) -> list[np.ndarray]:
    """Return the local averages, at each scale, of rows that have a value per testable node."""
    values = np.full((len(fit.testable), len(maps)), np.nan, maps.dtype)
    values[fit.testable] = maps.T
    return [average[fit.testable].T for average in local_averages(values, graph, scales)]
