"""P-values from the study's own noise.

The moderated statistic's values on all null maps and nodes are pooled into one null distribution.
That makes the p-values right on average over the nodes, which is nearly all that Benjamini and
Hochberg's procedure needs (compound p-values; Ignatiadis, Wang and Ramdas).
"""

from typing import NamedTuple

import numpy as np
from scipy import special
from tqdm import tqdm

from skfdrsmooth._graph import Graph
from skfdrsmooth._method.thresholds import benjamini_hochberg
from skfdrsmooth._method.weights import local_averages
from skfdrsmooth._subjects import resampling, skew
from skfdrsmooth._subjects.bounds import CONFIDENCE, simes_ratios
from skfdrsmooth._subjects.data import per_node
from skfdrsmooth._subjects.design import Design
from skfdrsmooth._subjects.fitting import Fit
from skfdrsmooth._subjects.moderation import Moderated, moderate
from skfdrsmooth._subjects.resampling import INNER_EDGES

# Effects inflate both the trend and the null maps, so those found at this level are taken out.
STEP_DOWN_LEVEL = 0.05
# Resampling is repeated until their number grows by less than this share.
LEAST_GROWTH, MOST_ROUNDS = 0.03, 8
# With a target, the effects that were missed inflate the null too, through the few subjects that
# count most. So they are also taken out where a random walk ends on a found one this often.
AROUND_STEPS, AROUND_SHARE = 20, 0.1
# An overwhelming effect is this many times its noise's norm, and passes Bonferroni's bound at this.
OVERWHELMING_SIZE, OVERWHELMING_LEVEL = 2.0, 0.001
# Farther out than the first of these counts the null maps say too little. The tail is continued at
# the slope that it has from the second.
FEWEST_IN_TAIL, ENOUGH_IN_TAIL = 10, 300
LEAST_P = 1e-300


class Calibration(NamedTuple):
    """The result of resampling. The arrays of z and p have a value for each testable node."""

    study: Moderated
    z: np.ndarray  # standard normal over this study's nulls
    p: np.ndarray  # for an effect of either sign
    simes_level: float  # what the k-th smallest null p stays above, times k over their number
    shrinkage: np.ndarray  # for skew


class _Null(NamedTuple):
    """One kind of null map."""

    counts: np.ndarray  # by map, sign and size
    pooled: np.ndarray  # by sign and size


def calibrate(
    fit: Fit,
    design: Design,
    graph: Graph | None,
    n_maps: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    verbose: int,
) -> Calibration:
    """Moderate, resample and step down."""
    seed, found = rng.integers(2**31), _overwhelming(fit, design, graph)
    p, is_fixed = np.ones(len(found)), np.zeros_like(found)
    for _ in tqdm(range(MOST_ROUNDS), "Rounds of resampling", disable=not verbose):
        rng = np.random.default_rng(seed)  # Every round has the same rearrangements.
        removed = _with_surroundings(found, fit, graph) if design.permutable else found
        study = moderate(fit, design, graph, removed)
        spread = resampling.subjects_spread(study)
        nulls = _resample(study, spread, n_maps, rng, n_jobs)
        shrinkage = skew.measure_shrinkage(study, spread, rng)
        p = np.where(is_fixed, p, _p_values(study, nulls, shrinkage))
        q, n_before = benjamini_hochberg(p), found.sum()
        found = found | (q <= STEP_DOWN_LEVEL)
        # Taking a chance bump out of its own null would carry it on to stricter levels.
        is_fixed = (q <= STEP_DOWN_LEVEL) & (q > OVERWHELMING_LEVEL)
        if found.sum() <= (1 + LEAST_GROWTH) * n_before:
            break

    if design.signed:
        z = -np.sign(study.statistic()) * special.ndtri(p / 2)
    else:
        z = -special.ndtri(np.minimum(p, 1 - 1e-9))
    simes_level = min(_simes_level(null, study.df) for null in nulls)
    return Calibration(study, z, p, simes_level, shrinkage)


def _overwhelming(fit: Fit, design: Design, graph: Graph | None) -> np.ndarray:
    """Mark effects so large that a region of them would be its own trend, and hide behind it."""
    study = moderate(fit, design, graph, np.ones(len(fit.z), dtype=bool))
    size, n_tested = abs(study.statistic()), design.tested.shape[1]
    p = special.fdtrc(n_tested, study.df, size**2 * study.df / n_tested)
    return (size > OVERWHELMING_SIZE) & (p < OVERWHELMING_LEVEL / len(p))


def _with_surroundings(found: np.ndarray, fit: Fit, graph: Graph | None) -> np.ndarray:
    if graph is None:
        return found
    share = local_averages(per_node(found, fit), graph, (AROUND_STEPS,))[0]
    return found | (share[fit.testable] > AROUND_SHARE)


def _resample(
    study: Moderated, spread: np.ndarray, n_maps: int, rng: np.random.Generator, n_jobs: int | None
) -> list[_Null]:
    """Flip signs, and permute too if there is a target."""
    flips = resampling.flips(study.design, n_maps, rng)
    counts = resampling.histograms(study, flips, spread, n_jobs)
    nulls = [_Null(counts, np.tile(counts.sum(axis=(0, 1)), (2, 1)))]  # Flips are symmetric.
    if study.design.permutable:
        moves = resampling.permutations(spread, n_maps, rng)
        counts = resampling.histograms(study, moves, spread, n_jobs)
        nulls.append(_Null(counts, counts.sum(axis=0)))
    return nulls


def _p_values(study: Moderated, nulls: list[_Null], shrinkage: np.ndarray) -> np.ndarray:
    """Return the largest p-value that any kind of null map gives, among those of its own sign."""
    t = study.statistic() * np.sqrt(study.df)
    size, p = skew.shrink(t, shrinkage) / np.sqrt(study.df), np.zeros(len(t))
    for sign, nodes in enumerate((t < 0, t >= 0)):
        p[nodes] = np.max([tail(size[nodes], null.pooled[sign], study.df) for null in nulls], 0)
    return p


def tail(size: np.ndarray, counts: np.ndarray, df: float) -> np.ndarray:
    """Return the share of a histogram that lies beyond each size.

    Past its end the tail falls as a power, and no faster than Student's t does there. Tails steepen
    as they go, so that errs on the safe side.
    """
    beyond = np.cumsum(counts[::-1])[::-1]
    last, earlier = (np.count_nonzero(beyond >= n) - 1 for n in (FEWEST_IN_TAIL, ENOUGH_IN_TAIL))
    if last < 1:  # There is no noise to speak of.
        return np.maximum(2 * special.stdtr(df, -size * np.sqrt(df)), LEAST_P)
    log_p, end = np.log(beyond[: last + 1] / beyond[0]), INNER_EDGES[last]
    power = df * end**2 / (1 + end**2)
    if 0 < earlier < last:
        power = min(power, (log_p[earlier] - log_p[last]) / np.log(end / INNER_EDGES[earlier]))
    past_the_end = power * np.log(np.maximum(size / end, 1))
    within = np.interp(size, INNER_EDGES[: last + 1], log_p)
    return np.maximum(np.exp(within - past_the_end), LEAST_P)


def _simes_level(null: _Null, df: float) -> float:
    """Return the Simes ratio that the null maps stay above, with the confidence of the bounds."""
    outer_edges = np.append(INNER_EDGES[1:], 2 * INNER_EDGES[-1])
    p = np.concatenate([tail(outer_edges, side, df) for side in null.pooled])
    ratios = np.sort(simes_ratios(p, null.counts.reshape(len(null.counts), -1)))
    return float(ratios[max(int((1 - CONFIDENCE) * (len(ratios) + 1)) - 1, 0)])
