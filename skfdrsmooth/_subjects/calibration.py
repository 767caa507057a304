"""P-values from the study's own noise.

The moderated statistic's values on all null maps and nodes are pooled into one null distribution.
That makes the p-values right on average over the nodes, which is nearly all that Benjamini and
Hochberg's procedure needs (compound p-values; Ignatiadis, Wang and Ramdas). The null comes from the
residuals alone, so real effects, however many, do not widen it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from skfdrsmooth._graph import Graph
from skfdrsmooth._subjects.bounds import simes_level
from skfdrsmooth._subjects.design import Design
from skfdrsmooth._subjects.effects import Threshold
from skfdrsmooth._subjects.fitting import Fit, influences, squared_products, z_from_p
from skfdrsmooth._subjects.moderation import moderate
from skfdrsmooth._subjects.resampling import EDGES, resample
from skfdrsmooth._subjects.skew import Skew, measure_skew


class Calibration(NamedTuple):
    """The result of resampling. Each array has a value for each testable node."""

    size: np.ndarray  # of the moderated t, or the root of the moderated F
    z: np.ndarray  # standard normal over this study's nulls
    p: np.ndarray  # for an effect of either sign
    null_share: float  # of the tests, estimated cautiously
    simes_level: float  # what the k-th smallest null p stays above, times k over their number
    skew: Skew
    sentences: list[str]


def calibrate(
    fit: Fit,
    design: Design,
    graph: Graph | None,
    threshold: Threshold,
    n_maps: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    verbose: int,
) -> Calibration:
    """Moderate the statistics, look them up among the null's, and allow for skew."""
    moderation = moderate(fit, graph)
    size = np.sqrt((fit.t**2).mean(axis=0) / (moderation.moving + moderation.fixed))
    counts = resample(fit, design, moderation, n_maps, rng, n_jobs, verbose)
    null_tail = partial(tail, counts=counts.pooled, n_maps=n_maps, design=design)
    skew = measure_skew(fit, design)
    two_sided = partial(skew.p_values, is_negative=fit.t[0] < 0, tail=null_tail)
    p = threshold.p_values(size, fit.effect, two_sided)

    sentences = [
        moderation.sentence,
        f"P-values came from {n_maps:,} random sign flips of the subjects' studentised residuals, "
        "pooled over the map.",
        *skew.describe(),
        *threshold.describe(),
    ]
    z = z_from_p(p, fit.t[0] if design.signed else None)
    level = simes_level(null_tail(np.append(EDGES[1:], 2 * EDGES[-1])), counts.by_map)
    return Calibration(size, z, p, null_share(p, fit, design), level, skew, sentences)


def tail(size: np.ndarray, counts: np.ndarray, n_maps: int, design: Design) -> np.ndarray:
    """Return the share of a histogram that lies beyond each size.

    Beyond what half a node of each map reaches, the counts would depend on the seed. There the
    tail is that of the ordinary t or F, stretched to meet them.
    """
    n_tested, beyond = design.tested.shape[1], np.cumsum(counts[::-1])[::-1]
    last = np.count_nonzero(beyond >= n_maps / 2) - 1
    if not last:  # There is no noise to speak of.
        return special.fdtrc(n_tested, design.df, size**2)
    log_p = np.log(beyond[: last + 1] / beyond[0])
    stretch = special.fdtri(n_tested, design.df, 1 - np.exp(log_p[-1])) / EDGES[last] ** 2
    p = np.exp(np.interp(size, EDGES[: last + 1], log_p))
    is_far = size > EDGES[last]
    p[is_far] = special.fdtrc(n_tested, design.df, stretch * size[is_far] ** 2)
    return np.maximum(p, 1e-300)


def null_share(p: np.ndarray, fit: Fit, design: Design) -> float:
    """Return Storey's estimate, with an allowance for noise that moves many p-values at once.

    The mean squared correlation between nodes bounds the estimate's relative variance, and half of
    its root is about the standard error. If the map moves as one it is 1, and nothing is gained.
    """
    noise = influences(fit, design, fit.sample_of_nodes())[0]
    noise /= np.linalg.norm(noise, axis=0) + 1e-30
    seen, df = squared_products(noise) / noise.shape[1] ** 2, design.effective_df
    correlation = max((seen * df - 1) / (df - 1), 0)  # Chance alone gives 1 / df.
    storey = 2 * (np.count_nonzero(p > 0.5) + 1) / len(p)
    return float(min(max(storey * (1 + np.sqrt(correlation) / 2), correlation), 1))
