"""What is known of each test beforehand, as a shift in the log odds of a signal.

Each covariate has a curve over its ranks, or a level for each of its groups. A smooth covariate
fits smooth noise by chance. So each is kept only as far as it explains more than chance would,
which is measured on subjects' null maps, or else from how far blocks of the map disagree.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from scipy.sparse import csgraph

from skfdrsmooth._graph import Graph
from skfdrsmooth._method.levels import Bins, cautious_levels

# A covariate counts once it explains this many times what chance does. Blocks need less, since
# real regions make them disagree too.
OVER_NULL_MAPS, OVER_BLOCKS = 6.0, 2.0
N_BLOCKS = 30
LEAST_PRIOR = 0.01  # Under a smaller one, a few tests would have all the say.
RIDGE = 0.25  # The log odds are expected to vary by about 2.
STRATUM = 2.0  # Within this range of log odds, the tests are enough to check a level on.
MAX_STEPS, NEGLIGIBLE_GAIN = 25, 0.05


class Covariate(NamedTuple):
    """A covariate whose values have been sorted into bins."""

    name: str
    bins: np.ndarray  # of each test
    basis: np.ndarray  # a row for each bin, which sums to 1
    labels: list[str]  # of the bins


class Contribution(NamedTuple):
    """What one covariate did."""

    name: str
    kept: float  # the share of its fitted effect that was used; 0 if it was no better than chance
    odds_ratio: float  # of a signal, from the least favoured twentieth of tests to the most
    most: str  # the values that it favours most
    least: str


# From the covariates and the map's residuals, to what each must explain.
Chance = Callable[[list[Covariate], np.ndarray], np.ndarray]


def fit_covariates(
    covariates: list[Covariate], prior: np.ndarray | float, log_ratio: np.ndarray, chance: Chance
) -> tuple[np.ndarray, np.ndarray, list[Contribution]]:
    """Return each test's fitted chance of a signal, its shift in log odds, and what each did.

    The strongest covariate is fitted first, and each later one to what is left.
    """
    log_odds = special.logit(np.clip(prior, LEAST_PRIOR, 1 - LEAST_PRIOR))
    shift, done = np.zeros(len(log_ratio)), {}
    residuals = _residuals(log_odds, log_ratio)
    # The best of several does better by chance than any one.
    needed = chance(covariates, residuals) * (1 + np.log(len(covariates)) / 2) + 1e-12
    strength = [explained(each, residuals) for each in covariates] / needed
    for index in np.argsort(-strength, kind="stable"):
        each = covariates[index]
        seen = explained(each, residuals)
        kept = 1 - (needed[index] / seen) ** 2 if seen > needed[index] else 0.0
        curve = np.zeros(len(each.basis))
        if kept:
            curve = _fit_curve(each, log_odds + shift, log_ratio)
            middle = np.mean(curve[each.bins])
            curve = middle + kept * (curve - middle)
            shift += curve[each.bins]
            residuals = _residuals(log_odds + shift, log_ratio)
        done[index] = _contribution(each, curve, kept)
    return special.expit(log_odds + shift), shift, [done[index] for index in sorted(done)]


def shifted(prior: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """Return a prior that moves by `shift`, but expects no more signals in all than before."""
    log_odds = special.logit(prior) + shift
    counts, edges = np.histogram(log_odds, 2000)
    middles, expected = (edges[1:] + edges[:-1]) / 2, prior.sum()
    level = optimize.brentq(lambda a: counts @ special.expit(middles + a) - expected, -99, 99)
    return special.expit(log_odds + level)


def cautious(prior: np.ndarray, shift: np.ndarray, bins: Bins) -> np.ndarray:
    """Lower the prior to the cautious level of the tests that have a like shift, if it is above."""
    strata, log_odds = (shift - shift.min()) // STRATUM, special.logit(prior)
    for stratum in np.unique(strata):
        tests = strata == stratum
        counts = np.bincount(bins.of_test[tests], minlength=len(bins.z))
        level = cautious_levels(counts[None], bins)[0]
        log_odds[tests] -= max(special.logit(prior[tests].mean()) - special.logit(level), 0)
    return special.expit(log_odds)


def explained(covariate: Covariate, residuals: np.ndarray) -> float:
    """Return the sum of squares of the residuals' regression on a covariate."""
    sums = np.bincount(covariate.bins, residuals, len(covariate.basis))
    return float(((sums @ _orthonormal(covariate)) ** 2).sum())


def chance_from_maps(
    null_maps: Iterable[np.ndarray], z: np.ndarray, covariates: list[Covariate], seen: np.ndarray
) -> np.ndarray:
    """Return what each covariate must explain, given maps of the study's noise as z-scores."""
    # A null map gets the residuals that the same z-scores have, on average, in the real one.
    cells = np.clip(5 * z + 30, 0, 59).astype(np.intp)
    counts = np.bincount(cells)
    typical = np.bincount(cells, seen)[counts > 0] / counts[counts > 0]
    table = np.interp(np.arange(60), np.flatnonzero(counts), typical)
    bases, total = [_orthonormal(each) for each in covariates], []
    for null in null_maps:
        residuals = table[np.clip(5 * null + 30, 0, 59).astype(np.intp)]
        sums = (np.bincount(each.bins, residuals, len(each.basis)) for each in covariates)
        total.append([((s @ basis) ** 2).sum() for s, basis in zip(sums, bases, strict=True)])
    # Null maps lack the real signals, which any covariate also fits a little by chance.
    with_signals = chance_from_blocks(None, covariates, seen)
    return np.maximum(OVER_NULL_MAPS * np.mean(total, axis=0), with_signals)


def chance_from_blocks(
    blocks: np.ndarray | None, covariates: list[Covariate], seen: np.ndarray
) -> np.ndarray:
    """Return the same if blocks of tests are independent of each other; with None, if all are."""
    seen, total = seen - seen.mean(), []
    for each in covariates:
        basis = _orthonormal(each)
        if blocks is None:
            total.append(np.bincount(each.bins, seen**2, len(basis)) @ (basis**2).sum(axis=1))
        else:
            cells = blocks * len(basis) + each.bins
            sums = np.bincount(cells, seen, (blocks.max() + 1) * len(basis))
            total.append(((sums.reshape(-1, len(basis)) @ basis) ** 2).sum())
    return OVER_BLOCKS * np.array(total)


def divide_into_blocks(graph: Graph) -> np.ndarray:
    """Give each node to the nearest of some random ones. Islands with none stand apart."""
    seeds = np.random.default_rng(0).integers(graph.n_nodes, size=N_BLOCKS)
    nearest = csgraph.dijkstra(
        graph.adjacency, indices=seeds, unweighted=True, min_only=True, return_predecessors=True
    )[2]
    block_of_seed = np.zeros(graph.n_nodes, dtype=np.intp)
    block_of_seed[seeds] = np.arange(N_BLOCKS)
    islands = N_BLOCKS + graph.components % N_BLOCKS**2
    return np.where(nearest < 0, islands, block_of_seed[np.maximum(nearest, 0)])


def _residuals(log_odds: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
    """Return posterior less prior, which is the slope of the log likelihood in the log odds."""
    return special.expit(log_odds + log_ratio) - special.expit(log_odds)


def _orthonormal(covariate: Covariate) -> np.ndarray:
    """Return a basis whose columns, over the tests, have no mean and are orthonormal."""
    counts = np.bincount(covariate.bins, minlength=len(covariate.basis))
    basis = covariate.basis - counts @ covariate.basis / counts.sum()
    sizes, directions = np.linalg.eigh((basis.T * counts) @ basis)
    return basis @ directions[:, sizes > 1e-6] / np.sqrt(sizes[sizes > 1e-6])


def _fit_curve(covariate: Covariate, log_odds: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
    """Return the likeliest shift in each bin, by scoring with the squared slopes."""
    bins, basis = covariate.bins, covariate.basis
    beta = np.zeros(basis.shape[1])
    penalty = RIDGE * (np.eye(len(beta)) - 0.9 / len(beta))  # Their common level is nearly free.
    for _ in range(MAX_STEPS):
        residuals = _residuals(log_odds + (basis @ beta)[bins], log_ratio)
        gradient = basis.T @ np.bincount(bins, residuals, len(basis)) - penalty @ beta
        information = (basis.T * np.bincount(bins, residuals**2, len(basis))) @ basis + penalty
        step = np.linalg.solve(information, gradient)
        beta += step / max(abs(step).max(), 1)
        if gradient @ step < NEGLIGIBLE_GAIN:
            break
    return basis @ beta


def _contribution(covariate: Covariate, curve: np.ndarray, kept: float) -> Contribution:
    if not kept:
        return Contribution(covariate.name, 0.0, 1.0, "", "")
    order = np.argsort(curve, kind="stable")
    share = np.cumsum(np.bincount(covariate.bins, minlength=len(curve))[order])
    low, high = order[np.searchsorted(share, [0.025 * share[-1], 0.975 * share[-1]])]
    ratio, labels = float(np.exp(curve[high] - curve[low])), covariate.labels
    return Contribution(covariate.name, float(kept), ratio, labels[high], labels[low])
