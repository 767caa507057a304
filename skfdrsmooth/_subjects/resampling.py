"""The moderated statistic after each subject's residuals have been given a random sign.

That is the wild bootstrap. It keeps each subject's spread and outliers, and no effect is in it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import sparse, special
from tqdm import tqdm

from skfdrsmooth._compile import kernel
from skfdrsmooth._subjects.design import Design
from skfdrsmooth._subjects.fitting import Fit, blocks, influences, z_from_p
from skfdrsmooth._subjects.moderation import Moderation
from skfdrsmooth._threads import count_threads

# The bins are even in F / (F + MIDDLE), where F is the squared t. So half of them lie below t = 4.
N_BINS, MIDDLE = 256, 16.0
EDGES = np.sqrt(MIDDLE * np.arange(N_BINS) / (N_BINS - np.arange(N_BINS)))  # the lower ones, in t
N_WHOLE_MAPS = 24  # They give what a covariate explains by chance to within a quarter.


class Counts(NamedTuple):
    """Histograms of the statistic's size."""

    pooled: np.ndarray  # over null maps in which every node had signs of its own
    by_map: np.ndarray  # a row for each of a quarter as many more, in which all nodes share theirs


def random_signs(n_subjects: int, n_maps: int, rng: np.random.Generator) -> np.ndarray:
    """Return a sign for each map and subject."""
    return rng.choice(np.array([-1, 1], np.float32), (n_maps, n_subjects))


def resample(
    fit: Fit,
    design: Design,
    moderation: Moderation,
    n_maps: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    verbose: int,
) -> Counts:
    """Count the statistics of null maps.

    In smooth noise a whole map is worth only a few independent values. So the pooled null flips
    each node apart from the rest, which leaves its expectation as it is and makes it far steadier.
    """
    n_rows, n_tested = design.tested.shape
    signs = random_signs(design.n_subjects, n_maps, rng)
    kept = _kept_by_confounds(design, n_maps)
    by_subject = sparse.eye_array(design.n_subjects, format="csc", dtype="float32")
    by_subject = by_subject[:, design.subjects]
    # Each node takes its own signs by the rank of its variance, so its place plays no part.
    more_signs = random_signs(design.n_subjects, n_maps, rng)
    own_signs = np.argsort(np.argsort(fit.variance)) % n_maps

    def count(parts: list[slice], is_shown: bool) -> Counts:
        counts = Counts(*(np.zeros((n, N_BINS), np.int64) for n in (1, len(signs[::4]))))
        for nodes in tqdm(parts, "Resampling", disable=not is_shown):
            terms = np.array([by_subject @ each for each in influences(fit, design, nodes)])
            # A flipped node's variance is what its effect leaves of `total`, over `df`.
            total = (fit.noise(nodes=nodes) ** 2).sum(axis=0) + 1e-30
            df = fit.df[nodes]
            moving = n_tested * moderation.moving[nodes] * (df + design.basis.shape[1]) / df
            fixed = n_tested * moderation.fixed[nodes]
            variance = np.array([moving, 1 / total, fixed], np.float32)
            apart = terms * more_signs[own_signs[nodes]].T
            add_to_bins(signs @ apart, kept, *variance, counts.pooled)
            add_to_bins(signs[::4] @ terms, kept[::4].copy(), *variance, counts.by_map)
        return counts

    parts = list(blocks(len(fit.z), max(n_maps, n_rows) * n_tested))
    n_threads = count_threads(n_jobs)
    tasks = (delayed(count)(parts[k::n_threads], verbose and not k) for k in range(n_threads))
    pooled, by_map = zip(*Parallel(n_threads, require="sharedmem")(tasks), strict=True)
    return Counts(np.sum(pooled, axis=(0, 1)), np.sum(by_map, axis=0))


def null_maps(fit: Fit, design: Design, seed: int) -> Iterator[np.ndarray]:
    """Yield some maps of the noise alone, as z-scores with the variances taken for known."""
    signs = random_signs(design.n_subjects, N_WHOLE_MAPS, np.random.default_rng(seed))
    maps = np.empty((N_WHOLE_MAPS, len(fit.z)), np.float16)
    for nodes in blocks(len(fit.z), len(design.tested)):
        t = signs[:, design.subjects] @ influences(fit, design, nodes)
        if design.signed:
            maps[:, nodes] = t[0]
        else:
            maps[:, nodes] = z_from_p(special.chdtrc(len(t), (t**2).sum(axis=0)), None)
    yield from (each.astype(np.float32) for each in maps)


def _kept_by_confounds(design: Design, n_maps: int) -> np.ndarray:
    """Return the share of the residuals that refitting the confounds leaves, in each map.

    For normal noise it has a beta distribution, whose quantiles stand in for the refits.
    """
    n_confounds = design.nuisance.shape[1]
    if not n_confounds:
        return np.ones(n_maps, np.float32)
    quantiles = (np.arange(n_maps) + 0.5) / n_maps
    return special.betaincinv(design.df / 2, n_confounds / 2, quantiles).astype(np.float32)


@kernel
def add_to_bins(
    effects: np.ndarray,
    kept: np.ndarray,
    moving: np.ndarray,
    per_square: np.ndarray,
    fixed: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Count the statistics, in a row for each map or in one. `effects` are by column, map, node."""
    n_tested, n_maps, n_nodes = effects.shape
    zero, one, tiny, last = np.float32(0), np.float32(1), np.float32(1e-30), np.float32(N_BINS - 1)
    squares, bins = np.empty(n_nodes, np.float32), np.empty(n_nodes, np.uint32)
    for k in range(n_maps):
        squares[:] = 0
        for column in range(n_tested):
            for i in range(n_nodes):
                squares[i] += effects[column, k, i] * effects[column, k, i]
        for i in range(n_nodes):  # This loop is vectorised, which the next cannot be.
            variance = kept[k] * moving[i] * max(one - per_square[i] * squares[i], zero) + fixed[i]
            share = squares[i] / (squares[i] + np.float32(MIDDLE) * variance + tiny)
            place = share * np.float32(N_BINS)
            bins[i] = np.int32(place if place < last else last)  # With min, NaN would be an index.
        row = counts[k % len(counts)]
        for i in range(n_nodes):
            row[bins[i]] += 1
