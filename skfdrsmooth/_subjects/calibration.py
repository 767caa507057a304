"""What the robust statistic does on this study's own noise.

Its values on all null maps and nodes are pooled into one null distribution, which replaces the
textbook's. Only a histogram of each map is kept.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import special
from tqdm import tqdm

from skfdrsmooth._method.thresholds import p_values
from skfdrsmooth._subjects.bounds import CONFIDENCE, simes_ratio
from skfdrsmooth._subjects.design import Design
from skfdrsmooth._subjects.fitting import (
    Fit,
    Resample,
    bootstrap,
    flip_signs,
    null_statistics,
    robust_df,
    z_from_statistic,
)

# The bins are even in t / (|t| + KNEE), so that each changes a p-value by a few percent at most.
KNEE, HALF = 4.0, 2000
_SQUEEZED = np.linspace(-1, 1, 2 * HALF + 1)
EDGES = KNEE * _SQUEEZED / (1 + 1e-9 - abs(_SQUEEZED))
BATCH = 1 << 20  # statistics that one task holds at once
FEWEST_IN_TAIL = 10  # Farther out, the resamples say too little, and the curve is continued.
# Where resampling is more lenient than the textbook, only this share of the gain in z is taken. The
# smoother's weights already use up what correlated noise leaves spare under the level.
LENIENCE = 0.4
# Sign flips assume symmetry. It is rejected if the residuals are more skewed than all these flips.
SYMMETRY_FLIPS = 100
SYMMETRY_NODES = 2000


class Calibration(NamedTuple):
    """The result of resampling."""

    z: np.ndarray  # for each testable node; standard normal over this study's nulls
    p: np.ndarray  # the textbook's, for the robust statistic
    simes_level: float  # what the k-th smallest null p stays above, times k over their number
    skewed: bool


def calibrate(
    fit: Fit,
    design: Design,
    n_resamples: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    verbose: int,
) -> Calibration:
    """Resample by sign flips, and by the bootstrap too if the noise is skewed. The worse counts."""
    side, df = "both" if design.signed else "positive", robust_df(fit, design)
    nominal, nominal_edges = (
        z_from_statistic(values, design, df) for values in (fit.robust, EDGES)
    )
    p, skewed = p_values(nominal, side), is_skewed(fit, design, rng)
    # The most extreme p-value that each bin can hold. An F has no negative bins.
    p_edges = p_values(nominal_edges, side)
    least_p = np.minimum(p_edges[1:], p_edges[:-1])
    candidates, levels = [], []
    for draw in (flip_signs, bootstrap) if skewed else (flip_signs,):
        counts = _histograms(fit, design, draw, n_resamples, rng, n_jobs, verbose)
        used = slice(0 if design.signed else HALF + 1, None)
        below = np.append(0, np.cumsum(counts.sum(axis=0)))
        candidates.append(_to_normal(nominal, nominal_edges[used], below[used], below[-1]))
        ratios = np.sort([simes_ratio(p), *(simes_ratio(least_p, row) for row in counts)])
        levels.append(ratios[int((1 - CONFIDENCE) * len(ratios))])
    weakest = np.argmin(np.abs(candidates) if design.signed else candidates, axis=0)
    z = np.choose(weakest, candidates)
    is_lenient = (z - nominal) * (np.sign(nominal) if design.signed else 1) > 0
    # A small group's residuals sum to 0, so flips of them have too light a tail to be believed.
    lenience = 0 if design.kind == "groups" else LENIENCE
    z[is_lenient] = (nominal + lenience * (z - nominal))[is_lenient]
    return Calibration(z, p, float(min(levels)), skewed)


def is_skewed(fit: Fit, design: Design, rng: np.random.Generator) -> bool:
    """Say whether the nodes' residuals are more skewed, either way, than symmetry allows."""
    by_rank = np.argsort(fit.robust)  # so that the order of the nodes is irrelevant
    residuals = fit.residuals[:, by_rank[:: len(by_rank) // SYMMETRY_NODES + 1]]
    basis = design.basis.astype(np.float32)
    # One outlying subject moves all the others' residuals to one side, which no flip would do.
    for group in np.unique(design.groups):
        residuals[design.groups == group] -= np.median(residuals[design.groups == group], axis=0)

    def skew(signs: np.ndarray) -> np.ndarray:
        """Return the size of the nodes' mean skew, and its mean size."""
        values = residuals * signs[:, None].astype(np.float32)
        values -= basis @ (basis.T @ values)
        squares = values * values
        of_node = (squares * values).sum(axis=0) / (squares.sum(axis=0) + 1e-12) ** 1.5
        return np.array([abs(of_node.mean()), abs(of_node).mean()])

    flips = (flip_signs(design, rng).signs for _ in range(SYMMETRY_FLIPS))
    flipped = [skew(signs) for signs in flips if np.ptp(signs)]  # One sign for all changes nothing.
    return bool((skew(np.ones(len(basis))) > np.max(flipped, axis=0)).any())


def _histograms(
    fit: Fit,
    design: Design,
    draw: Callable[[Design, np.random.Generator], Resample],
    n_resamples: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    verbose: int,
) -> np.ndarray:
    """Return a row of counts for each null map."""
    n_subjects, n_nodes = fit.residuals.shape
    squares, per_resample = fit.residuals**2, max(n_nodes * design.basis.shape[1], n_subjects**2)
    size = max(BATCH // per_resample, 1)

    def count(resamples: list[Resample]) -> list[np.ndarray]:
        statistics = null_statistics(fit.residuals, squares, design, resamples)
        bins = (HALF * statistics / (abs(statistics) + KNEE) + HALF).astype(np.intp)
        return [np.bincount(row, minlength=2 * HALF).astype(np.int32) for row in bins]

    resamples = [draw(design, rng) for _ in range(n_resamples)]
    tasks = [delayed(count)(resamples[k : k + size]) for k in range(0, n_resamples, size)]
    batches = Parallel(n_jobs, require="sharedmem", return_as="generator")(tasks)
    return np.concatenate(list(tqdm(batches, "Resamples", len(tasks), disable=not verbose)))


def _to_normal(nominal: np.ndarray, edges: np.ndarray, below: np.ndarray, total: int) -> np.ndarray:
    """Return the z that has as much of the standard normal below it as of the null maps."""
    known = (np.minimum(below, total - below) >= min(FEWEST_IN_TAIL, total / 4)) & np.isfinite(
        edges
    )
    if not known.any():  # There is no noise at all.
        return nominal
    edges, z = edges[known], special.ndtri(below[known] / total)
    # Past each end, go on as over the last unit of z, but never faster than the textbook's z.
    inner = np.clip(z[[0, -1]] + [1, -1], z[0], z[-1])
    run = abs(edges[[0, -1]] - np.interp(inner, z, edges))
    slopes = np.minimum(abs(z[[0, -1]] - inner) / np.maximum(run, 1e-12), 1)
    beyond = (
        np.minimum(nominal - edges[0], 0) * slopes[0]
        + np.maximum(nominal - edges[-1], 0) * slopes[1]
    )
    return np.interp(nominal, edges, z) + beyond
