"""Turn the fused lasso's plateaus into a prior that can be trusted.

The penalised prior has two biases. The penalty shrinks real regions toward the background, which
costs power. And every plateau was drawn round the z-scores that it is then used to judge, which
costs control of the FDR. So keep only the shapes: merge, re-estimate the levels, and blur.
"""

import numpy as np

from skfdrsmooth._compile import kernel
from skfdrsmooth._graph import Graph
from skfdrsmooth._method.levels import Bins, cautious_level
from skfdrsmooth._method.merging import merge_plateaus
from skfdrsmooth._method.rules.base import LevelEstimate


def debiased_prior(
    plateaus: np.ndarray,
    penalty: float,
    has_data: np.ndarray,
    bins: Bins,
    graph: Graph,
    estimate_levels: LevelEstimate,
) -> np.ndarray:
    """Return a prior for each node. `bins` has an entry for each node with data."""
    regions = merge_plateaus(plateaus, has_data, bins, graph, penalty)
    if not regions.any():
        return np.full(len(regions), cautious_level(bins))
    levels = estimate_levels(neighbour_histograms(regions, has_data, bins, graph), bins)
    # Boundaries are uncertain. The neighbours' mean takes a node's own z out of its prior.
    prior = levels[regions]
    return np.divide(graph.adjacency @ prior, graph.degrees, out=prior, where=graph.degrees > 0)


def neighbour_histograms(
    regions: np.ndarray, has_data: np.ndarray, bins: Bins, graph: Graph
) -> np.ndarray:
    """Return a histogram for each region, in which a test counts toward its neighbours' regions.

    A boundary swerves to take in high z-scores and leave out low ones. Counted this way, those on
    both sides of it come in, and the swerves cancel.
    """
    counts, matrix = np.zeros((regions.max() + 1, len(bins.z))), graph.adjacency
    tests = np.flatnonzero(has_data)
    share_out(matrix.indptr, matrix.indices, matrix.data, regions, tests, bins.of_test, counts)
    return counts


@kernel
def share_out(
    indptr: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    regions: np.ndarray,
    tests: np.ndarray,
    bin_of_test: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Divide each test among the regions of its neighbours, in proportion to the edge weights."""
    for k, i in enumerate(tests):
        total = 0.0
        for entry in range(indptr[i], indptr[i + 1]):
            total += weights[entry]
        for entry in range(indptr[i], indptr[i + 1]):
            counts[regions[indices[entry]], bin_of_test[k]] += weights[entry] / total
