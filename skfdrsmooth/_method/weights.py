"""Share out a budget of error among the tests, by what surrounds each of them.

Weighted Benjamini-Hochberg holds its level if a null's weight does not depend on its own z. The
prior alone will not do: smooth noise raises a z and the prior around it together. So a weight is
large only where the prior is high and the test's *surroundings* agree. They are an average over a
wide area, less whatever part of it moves with the test's own noise. For normal noise that leaves
them independent of a null's z, however smooth the noise is.
"""

import numpy as np
from scipy import special

from skfdrsmooth._graph import Graph

# The averages are over a random walk. On a 2-D grid these reach about 3 and 5 nodes along an axis.
SCALES = (20, 80)
STAY = 0.25  # A walk that always moved would see only one colour of a chequerboard.
CERTAIN = 8.0  # A larger z says no more about its neighbours.
MAX_EXAMINED = 10_000  # More tests than this hardly sharpen a covariance.
ROBUST_STEPS = 10
RIDGE = 1e-6  # the least variance, for a map that is constant or all but
ROUGH_ENOUGH = 2 / 3  # of the typical roughness, round which even noise of one kind varies
# In real maps the smoothest twentieth is up to 15 times as smooth as is typical. Beyond this the
# noise is of two kinds.
UNEVEN = 100.0
# In a smaller component the wide average is the near one, and leaves only the test's own noise.
MIN_COMPONENT = 10

# A test in a certain region weighs this much more than one in the background.
MAX_GAIN = 80.0
# Surroundings count for half at this many standard deviations, where noise seldom gets.
CLEAR = 3.5


def fit_weights(
    extremes: np.ndarray,
    prior: np.ndarray,
    has_data: np.ndarray,
    signs: tuple[int, ...],
    charge: np.ndarray | float,
) -> np.ndarray:
    """Return each node's weight for a negative and for a positive z.

    `extremes` holds each node's least and greatest surroundings over the scales. The weights
    average 1, if each is counted in proportion to its `charge`.
    """
    weights = np.zeros((2, len(prior)))
    for sign in signs:
        row = int(sign > 0)
        weights[row] = 1 + MAX_GAIN * prior * special.ndtr(sign * extremes[row] - CLEAR)
    cost = np.mean(weights.sum(axis=0) * charge, where=has_data) / len(signs)
    return weights / max(cost, 1)


def no_surroundings(n_nodes: int) -> np.ndarray:
    """Return least and greatest surroundings that are infinitely weak for either sign."""
    return np.array([[np.inf], [-np.inf]]).repeat(n_nodes, axis=1)


def surroundings(z: np.ndarray, graph: Graph | None) -> np.ndarray | None:
    """Return each node's least and greatest surroundings over the scales, from one map alone.

    They are in standard deviations of the map's own background, so a shift that the whole map
    shares is no evidence. If the noise is too uneven for one map to show them, return None.
    """
    extremes, has_data = no_surroundings(len(z)), ~np.isnan(z)
    if graph is None:
        return extremes
    is_large = graph.count_in_component(has_data) >= MIN_COMPONENT
    examined = np.flatnonzero(has_data & is_large)
    if not len(examined):
        return extremes
    # Thinning by rank, not by place, makes the order of the nodes irrelevant.
    examined = examined[np.argsort(z[examined])][:: len(examined) // MAX_EXAMINED + 1]

    z = np.clip(z, -CERTAIN, CERTAIN)
    near, *wide = local_averages(z, graph, (1, *SCALES))
    trust = roughness_of_size(z, near, graph, examined)
    if trust is None:
        return None
    for average in wide:
        mean, covariance = robust_moments(np.array([v[examined] for v in (z, near, average)]))
        # The near average stands for the test's own noise. Taking out z itself would do as well
        # for a null, but would count a lone signal's own effect against it.
        slope = max(covariance[0, 2], 0) / max(covariance[0, 1], covariance[0, 0] * STAY / 2)
        contrast = np.array([0, -slope, 1])
        residual = average - mean[2] - slope * (near - mean[1])
        residual *= is_large * trust / np.sqrt(contrast @ covariance @ contrast)
        np.fmin(extremes[0], residual, out=extremes[0])
        np.fmax(extremes[1], residual, out=extremes[1])
    return extremes


def roughness_of_size(
    z: np.ndarray, near: np.ndarray, graph: Graph, examined: np.ndarray
) -> np.ndarray | None:
    """Return how far each node's surroundings can be trusted, from 0 to 1; or None if nowhere.

    One slope for the whole map takes out too little where neighbours are more alike than usual. So
    |z| must be nearly as rough as z typically is. And it must be half as rough as z is there, or
    else neighbours are alike with arbitrary signs, as linked variants are.
    """
    squares = (abs(z) - local_averages(abs(z), graph, (1,))[0]) ** 2, (z - near) ** 2
    of_size, of_z = (local_averages(square, graph, SCALES[:1])[0] for square in squares)
    trust = np.minimum(2 * of_size / (of_z + RIDGE), 1)
    # Geometric means, since signals scattered through a smooth part would make its mean look rough.
    of_size, of_z = (
        np.exp(local_averages(np.log(square + RIDGE), graph, SCALES[:1])[0]) for square in squares
    )
    # Signals that crowd into a far smoother part would hide it, so no place is then above doubt.
    quiet = of_z[examined[abs(near[examined]) < CLEAR]]
    if len(quiet) and np.median(quiet) > UNEVEN * np.quantile(quiet, 0.05):
        return None
    return np.minimum(trust, of_size / (ROUGH_ENOUGH * np.median(of_z[examined])))


def local_averages(values: np.ndarray, graph: Graph, scales: tuple[int, ...]) -> list[np.ndarray]:
    """Return the mean value where a random walk from each node stands after so many steps.

    `values` has a row for each node, which is NaN if the node has no data.
    """
    missing = np.isnan(values if values.ndim == 1 else values[:, :1])
    if not missing.any():
        return graph.walk(values, scales, STAY)
    totals = graph.walk(np.where(missing, 0, values), scales, STAY)
    with np.errstate(invalid="ignore"):
        return list(np.divide(totals, graph.walk((~missing).astype(values.dtype), scales, STAY)))


def robust_moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and covariance of the rows' normal core, which signals hardly touch.

    A normal sample weighted by its own density keeps its mean and has half of its covariance.
    """
    mean, weight = np.median(values, axis=1), np.ones(values.shape[1])
    ridge = RIDGE * np.eye(len(values))
    for step in range(ROBUST_STEPS):
        if step:
            mean = values @ weight / weight.sum()
        deviation = values - mean[:, None]
        covariance = (2 if step else 1) * (deviation * weight) @ deviation.T / weight.sum() + ridge
        weight = np.exp(-(deviation * (np.linalg.inv(covariance) @ deviation)).sum(axis=0) / 2)
    return mean, covariance
