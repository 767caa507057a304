"""Turn the fused lasso's plateaus into a prior that can be trusted.

The penalised prior has two biases. The penalty shrinks real regions toward the background, which
costs power. And every plateau was drawn round the z-scores that it is then used to judge, which
costs control of the FDR. So keep only the shapes: merge, re-estimate the levels, and blur.
"""

import numpy as np
from scipy import special

from skfdrsmooth._compile import kernel
from skfdrsmooth._graph import Graph
from skfdrsmooth._method.levels import (
    Bins,
    Caution,
    cautious_level,
    cautious_levels,
    levels_with_refitted_effects,
)
from skfdrsmooth._method.merging import FALSE_REGION_RATE, merge_plateaus
from skfdrsmooth._method.noise import Noise

# A region reaches out to wherever smooth noise runs high, by amounts that do not average out over
# its area. So it counts this many times fewer independent tests than an area fixed in advance.
SELECTION = 3.0
MAX_BLUR_STEPS = 100  # bounds the work where neighbours are all but identical


def debiased_prior(
    plateaus: np.ndarray,
    penalty: float,
    has_data: np.ndarray,
    bins: Bins,
    graph: Graph,
    noise: Noise,
    refit_effects: bool,
) -> np.ndarray:
    """Return a prior for each node. `bins` has an entry for each node with data."""
    regions = merge_plateaus(plateaus, has_data, bins, graph, noise, penalty)
    if not regions.any():
        return np.full(len(regions), cautious_level(bins, noise))

    # The background is the region with the most tests that look null.
    background = np.bincount(regions[has_data], bins.ratio[bins.of_test] < 1).argmax()
    spans = np.full(regions.max() + 2, 1 + SELECTION * (noise.span - 1))
    spans[background] = noise.span
    spans[-1] = 1  # for one more region, of unmistakable peaks
    if noise.correlation:
        peaks = beyond_any_noise(plateaus, has_data, bins) & (regions != background)
        regions[peaks] = len(spans) - 1
    counts = neighbour_histograms(regions, has_data, bins, graph)
    doubled = (np.arange(len(counts)) != background) | noise.few_tests
    caution = Caution(spans[: len(counts)], doubled)
    if refit_effects:
        levels = levels_with_refitted_effects(counts, bins, caution)
    else:
        levels = cautious_levels(counts, bins.ratio, caution)
    return blur(levels[regions], graph, noise)


def beyond_any_noise(plateaus: np.ndarray, has_data: np.ndarray, bins: Bins) -> np.ndarray:
    """Mark the plateaus in which most tests pass Bonferroni's bound.

    That bound holds however smooth the noise is, so these need no allowance for it.
    """
    passes = abs(bins.z) > -special.ndtri(FALSE_REGION_RATE / 2 / len(bins.of_test))
    votes = np.where(passes, 1, -1)[bins.of_test]
    return (np.bincount(plateaus[has_data], votes, plateaus.max() + 1) > 0)[plateaus]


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


def blur(prior: np.ndarray, graph: Graph, noise: Noise) -> np.ndarray:
    """Average the prior over a random walk that is as long as the noise is smooth.

    Where a boundary lies is uncertain. One step is enough to take a node's own z out of its
    prior. Smooth noise needs to go as far as a correlation of exp(-2), where little is left.
    """
    steps = 1 - 2 / np.log(noise.correlation) if noise.correlation else 1
    weight = graph.adjacency.sum(axis=1)
    for _ in range(min(round(steps), MAX_BLUR_STEPS)):
        np.divide(graph.adjacency @ prior, weight, out=prior, where=weight > 0)
    return prior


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
