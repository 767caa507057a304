"""How smooth the noise is, measured along the graph."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from skfdrsmooth._compile import kernel
from skfdrsmooth._graph import Graph

MAX_CORRELATION = 0.999
# Noise that is shared more weakly than this shifts a region by under a quarter of a standard
# deviation, which is far from the smallest effect that counts as a signal.
FAINT = 0.05
MIN_PAIRS = 20
FEW_TESTS = 30  # With fewer, the variance of the noise is uncertain by over a quarter.
# These bound the work, not the statistics: beyond them the estimates hardly sharpen.
MAX_PAIRS = 100_000
MAX_SEARCHED = 1_000_000


class Noise(NamedTuple):
    """The smoothness of the noise."""

    correlation: float  # between neighbours
    span: float  # nodes per independent test
    reach: int  # edges over which the correlation is more than faint
    few_tests: bool  # whether the smoothness leaves under FEW_TESTS independent ones
    long_tailed: bool  # whether the span is far above that of a bell-shaped correlation


INDEPENDENT = Noise(0.0, 1.0, 0, False, False)


def estimate_noise(z: np.ndarray, graph: Graph, correlation: float | None = None) -> Noise:
    """Measure the correlation at growing distances; `correlation` fixes it between neighbours.

    The span is the sum of one node's correlations with all nodes, itself included. That is the
    factor by which smoothness inflates the variance of a large region's mean.
    """
    if correlation == 0 or not graph.n_edges:
        return INDEPENDENT
    rng = np.random.default_rng(0)
    observed = z[np.isfinite(z)]
    n_tests = len(observed)
    # Two nodes far apart differ by the noise's whole variance. Signals can only add to that,
    # so it is trusted below 1, the null's variance, and not above.
    sill = min(_semivariance(*rng.choice(observed, (2, min(20 * n_tests, MAX_PAIRS)))), 1.0)

    distances, shells, correlations = [0], [1.0], [1.0]
    first, last_measured = 0.0, 0
    for distance, i, j, shell in _shells(graph, rng):
        both = np.isfinite(z[i] + z[j])
        if correlation is not None:
            rho = correlation ** (distance**2)
        else:
            rho = _correlation(z[i[both]], z[j[both]], sill, n_tests)
        distances.append(distance)
        correlations.append(rho)
        shells.append(shell * both.sum() / max(np.isfinite(z[i]).sum(), 1))  # those with data
        # Where every other node is missing, say, too few pairs at one distance prove nothing.
        if both.sum() >= MIN_PAIRS or correlation is not None:
            first, last_measured = first or float(rho ** (1 / distance**2)), distance
            if rho < FAINT:
                break
        elif distance > 2 * last_measured + 10:
            break
    span, bell_shaped = (
        float(np.interp(np.arange(distances[-1] + 1), distances, np.multiply(shells, curve)).sum())
        for curve in (correlations, first ** np.square(distances))
    )
    few_tests = bool(first) and n_tests < FEW_TESTS * span
    # Edges zigzag, which by itself makes a bell shape look up to about three times as wide.
    return Noise(first, span, max(last_measured - 1, 0), few_tests, span > 3 * bell_shaped)


def _correlation(a: np.ndarray, b: np.ndarray, sill: float, n_tests: int) -> float:
    """Return the noise's correlation in these pairs, or 0 unless it is clearly above zero."""
    if len(a) < MIN_PAIRS or not sill:
        return 0.0
    rho = 1 - _semivariance(a, b) / sill
    standard_error = 3 * (1 - rho) / np.sqrt(min(len(a), 2 * n_tests))
    return min(rho, MAX_CORRELATION) if rho > 3 * standard_error else 0.0


def _semivariance(a: np.ndarray, b: np.ndarray) -> float:
    """Estimate half the variance of the difference between two nulls.

    For normal noise a pair's difference is independent of its sum. So keeping the pairs whose sum
    is small drops most that hold a signal, and does not bias the rest.
    """
    total = abs(a + b)
    squares = (a - b)[total <= np.median(total)] ** 2 / 2
    variance = np.median(squares) / special.ndtri(0.75) ** 2
    # A normal sample weighted by its own density has half of its variance.
    # Solving that equation gives next to no weight to the signals that are left.
    for _ in range(15):
        if variance < 1e-12:
            return 0.0
        variance = 2 * np.average(squares, weights=np.exp(-squares / (2 * variance)))
    return float(variance)


def _shells(
    graph: Graph, rng: np.random.Generator
) -> Iterator[tuple[int, np.ndarray, np.ndarray, float]]:
    """Yield growing distances, with a sample of pairs so far apart and the mean number per node."""
    indptr, indices, n_nodes = graph.adjacency.indptr, graph.adjacency.indices, graph.n_nodes
    degrees = np.diff(indptr)
    # A hub is next to everything, so its edges say nothing about distance.
    max_degree = int(10 * np.median(degrees[degrees > 0])) + 20
    distance, ball = 1, 1.0 + 2 * graph.n_edges / n_nodes  # the nodes searched from one centre
    while True:
        n_centres = int(min(n_nodes, max(MAX_SEARCHED / ball, 100), MAX_PAIRS / 2))
        centres = np.sort(rng.choice(n_nodes, n_centres, replace=False))
        per_centre = min(MAX_PAIRS // n_centres, 16)
        i, j, at, within = search_shells(indptr, indices, centres, distance, per_centre, max_degree)
        yield distance, i, j, at / n_centres
        if not at or within / n_centres > n_nodes / 4:
            return
        distance, ball = distance + max(distance // 3, 1), 2 * within / n_centres


@kernel
def search_shells(
    indptr: np.ndarray,
    indices: np.ndarray,
    centres: np.ndarray,
    distance: int,
    per_centre: int,
    max_degree: int,
) -> tuple[np.ndarray, np.ndarray, int, int]:
    """Search breadth-first from each centre, and pair it with nodes at exactly `distance`."""
    seen_from = np.full(len(indptr) - 1, -1, np.int32)
    queue = np.empty(len(indptr) - 1, np.int32)
    pairs = np.empty((2, len(centres) * per_centre), np.int32)
    n_pairs = at = within = 0
    for centre in centres:
        queue[0] = seen_from[centre] = centre
        head, tail = 0, 1
        for _ in range(distance):
            shell_end = tail
            for i in queue[head:shell_end]:
                if indptr[i + 1] - indptr[i] > max_degree:
                    continue
                for j in indices[indptr[i] : indptr[i + 1]]:
                    if seen_from[j] != centre and indptr[j + 1] - indptr[j] <= max_degree:
                        seen_from[j], queue[tail] = centre, j
                        tail += 1
            head = shell_end
        size = tail - head
        taken = min(size, per_centre)
        for k in range(taken):
            pairs[0, n_pairs] = centre
            pairs[1, n_pairs] = queue[head + (centre + k * size // taken) % size]
            n_pairs += 1
        at, within = at + size, within + tail
    return pairs[0, :n_pairs], pairs[1, :n_pairs], at, within


def penalty_floor(graph: Graph, correlation: float) -> float:
    """Return the penalty below which bumps in the noise survive as regions.

    A region survives the fused lasso when its ratio of volume to boundary is large against the
    penalty. This is that ratio for the noise's own excursions above z = 1.
    """
    if not graph.n_edges:
        return 1.0
    degrees = graph.adjacency.sum(axis=1)
    degrees = degrees[degrees > 0]
    # Boundaries go round a few very heavy edges, so those must not set the scale.
    weight_per_node = np.minimum(degrees, 4 * np.median(degrees)).mean() / 2
    crossing = 4 * special.owens_t(1, np.sqrt((1 - correlation) / (1 + correlation)))
    return float(special.ndtr(-1) / (crossing * weight_per_node))
