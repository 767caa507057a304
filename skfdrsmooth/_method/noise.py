"""Whether the noise can be shown to be independent, which the posterior rule needs.

Independent nulls have variance 1 however they are looked at. Correlated ones have less than that
next to a neighbour, whether they share a smooth field or one value for the whole map. Signals can
only add to a variance, so a shortfall against the null's own 1 is never their doing.

Each test is weighted by exp(-z^2 / 2), which all but removes the signals. That turns a normal
variance v into v / (1 + v), so it can be undone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skfdrsmooth._graph import Graph

# From n independent tests, the two variances and the mean below have these standard errors over √n.
VARIANCE_ERRORS, MEAN_ERROR = np.array([2.6, 3.6]), 1.3
STANDARD_ERRORS = 3.0  # so that under one independent map in a hundred is doubted by chance
# Noise that is shared more weakly than this seldom shifts a region by as much as `FAINT_SHIFT`.
FAINT_CORRELATION = 0.03
# A larger shift of the background makes the posterior rule see weak signals all over it.
FAINT_SHIFT = 0.15
# A correlation that is too small to see still adds up over a node's neighbours. It takes this many
# tests, times their number squared, for the standard error of that sum to be about 2/3.
TESTS_PER_SQUARED_DEGREE = 16
MIN_TESTS = 200
LEAST_VARIANCE = 0.7  # of independent nulls, on the scale of a null that signals have widened
ROWS_ALIKE = 0.2  # Signals that cluster make rows this alike, even in independent noise.
HEAVY = 0.9  # An edge with this share of its node's largest weight joins nearest neighbours.


class Noise(NamedTuple):
    """What is known of the noise."""

    correlation: float  # between neighbours, in size; 0 unless it is clear
    independent: bool | None  # None if the data cannot tell
    finding: str  # the reason, as a clause


SHIFTED = Noise(0.0, False, "a whole part of the map is shifted a little, as it is by shared noise")


def given_noise(correlation: float) -> Noise:
    """Take the user's word."""
    finding = f"the noise was said to have a correlation of {correlation:g} between neighbours"
    return Noise(correlation, not correlation, finding)


def measure_noise(z: np.ndarray, graph: Graph | None, null_is_known: bool) -> Noise:
    """Judge the noise in standardised z-scores, which are NaN where a node has no data."""
    if graph is None:
        return Noise(0.0, None, "without a graph the noise cannot be shown to be independent")
    has_data = ~np.isnan(z)
    z = np.where(has_data, z, 0.0)
    weight = np.exp(-(z**2) / 2) * has_data
    nearest = _heaviest_edges(graph.adjacency)
    degree = _count_neighbours(nearest, has_data)
    n_tests = np.count_nonzero(degree)
    if not n_tests:
        return Noise(0.0, None, "no two neighbours have data that could show the noise")
    chance = STANDARD_ERRORS / np.sqrt(n_tests)
    *variances, shift = _local_moments(z, weight, has_data, nearest)
    # An estimated null has lost any shared part, and signals have widened it by an unknown amount.
    expected = 1.0 if null_is_known else np.clip(variances[1], LEAST_VARIANCE, 1)
    if nearest is not graph.adjacency:
        on_all_edges = _local_moments(z, weight, has_data, graph.adjacency)
        variances = [min(pair) for pair in zip(variances, on_all_edges, strict=False)]

    # In logarithms, since a small map's variance cannot fall by many standard errors.
    shortfall = np.maximum(chance * VARIANCE_ERRORS, FAINT_CORRELATION)
    if (variances < expected * np.exp(-shortfall)).any():
        correlation = min(1 - min(variances), 0.999)
        finding = f"the noise has a correlation of {correlation:.2f} between neighbours"
        return Noise(correlation, False, finding)
    if n_tests < max(MIN_TESTS, TESTS_PER_SQUARED_DEGREE * np.median(degree[degree > 0]) ** 2):
        finding = "there are too few tests on this graph to show that the noise is independent"
        return Noise(0.0, None, finding)
    # Beyond 1, a shared part would have taken a clear share of the variance.
    if max(FAINT_SHIFT, chance * MEAN_ERROR) < abs(shift) < 1:
        finding = f"the whole background is shifted by {shift:.2f}, as it is by shared noise"
        return Noise(0.0, False, finding)
    return Noise(0.0, True, "the noise shows no correlation between neighbours")


def along_rows(z: np.ndarray) -> Noise:
    """Judge noise that has no graph by the rows' own order, which is all that could show it."""
    z = np.clip(z[~np.isnan(z)], -2, 2)
    correlation = 1 - np.mean(np.diff(z) ** 2) / (2 * z.var() + 1e-300) if len(z) > 1 else 0
    is_sorted = any(abs(np.sign(np.diff(v)).sum()) > 0.9 * len(z) for v in (z, abs(z)))
    if len(z) < MIN_TESTS:
        return Noise(0.0, None, "there are too few tests to show that the noise is independent")
    if abs(correlation) > max(ROWS_ALIKE, STANDARD_ERRORS / np.sqrt(len(z))) and not is_sorted:
        return Noise(0.0, None, f"consecutive rows have a correlation of {correlation:.2f}")
    finding = "tests with covariates and no graph are taken for independent, and rows look so"
    return Noise(0.0, True, finding)


def shifted_plateaus(z: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Mark the plateaus of a prior whose z-scores are all shifted a little, as in a batch.

    Noise that is too faint to show between neighbours still adds up over a whole section. Signals
    of at least 1 that moved the centre by c would also add c (1 - c) to the variance.
    """
    has_data = ~np.isnan(z)
    z, plateaus = z[has_data], labels[has_data]
    weight = np.exp(-(z**2) / 2)
    n_tests = np.bincount(plateaus)
    total = np.bincount(plateaus, weight) + 1e-300
    mean = np.bincount(plateaus, weight * z) / total
    scatter = np.minimum(np.bincount(plateaus, weight * z**2) / total - mean**2, 1 - 1e-9)
    shift, variance = abs(mean) / (1 - scatter), scatter / (1 - scatter)
    # The fit has chosen the plateaus, so a shift must pass Bonferroni's bound over the nodes.
    is_clear = 2 * abs(mean) * np.sqrt(n_tests) > MEAN_ERROR * np.sqrt(2 * np.log(len(z)))
    is_shifted = is_clear & (shift > FAINT_SHIFT) & (shift < 1) & (variance < 1 + shift - shift**2)
    return np.isin(labels, np.flatnonzero(is_shifted))


def _local_moments(
    z: np.ndarray, weight: np.ndarray, has_data: np.ndarray, edges: sparse.csr_array
) -> tuple[float, float, float]:
    """Return two variances that independence makes 1, and the background's mean."""
    strength = edges @ has_data.astype(float)
    strength[strength == 0] = np.inf
    # Half the squared difference between neighbours. The root keeps a hub from having all the say.
    end = weight / np.sqrt(strength)
    other_ends = edges @ end
    squares = (end * z**2) @ other_ends - (end * z) @ (edges @ (end * z))
    between_neighbours = _variance(squares, end @ other_ends)
    # A test whose neighbours are near zero is near zero too, if they correlate with either sign.
    quiet = weight * (edges @ weight / strength) ** 4
    if not quiet.any():
        return between_neighbours, np.inf, 0.0
    shift = 2 * float(quiet @ z / quiet.sum())
    return between_neighbours, _variance(quiet @ z**2, quiet.sum()), shift


def _variance(weighted_squares: float, total_weight: float) -> float:
    """Undo the weighting. A variance of 1 comes out as 1, and that of pure signal as infinite."""
    if weighted_squares >= total_weight:
        return np.inf
    return max(float(weighted_squares / (total_weight - weighted_squares)), 0.0)


def _heaviest_edges(edges: sparse.csr_array) -> sparse.csr_array:
    """Drop the lighter edges, which can be so many and so long that they hide smooth noise."""
    if not edges.nnz or edges.data.min() >= HEAVY * edges.data.max():
        return edges
    largest = np.repeat(edges.max(axis=1).toarray().ravel(), np.diff(edges.indptr))
    heavy = edges.copy()
    heavy.data = (edges.data >= HEAVY * largest).astype(float)
    heavy.eliminate_zeros()
    return heavy.maximum(heavy.T)


def _count_neighbours(edges: sparse.csr_array, has_data: np.ndarray) -> np.ndarray:
    """Count each test's neighbours that have data, on edges of about equal weight."""
    return (edges @ has_data.astype(float)) * has_data / (edges.data.max(initial=0) or 1)
