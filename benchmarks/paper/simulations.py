"""The paper's simulations that skfdrsmooth.datasets lacks, with our reading of what it omits."""

import numpy as np
from sklearn.utils import Bunch

from skfdrsmooth.datasets import make_grid, make_map
from skfdrsmooth.graphs import grid_graph

SIDE = 64
# The appendix's effects, as (weight, mean, variance). Read as standard deviations, its numbers
# would give Benjamini-Hochberg up to twice the power that the paper reports.
ALTERNATIVES = {
    1: [(0.48, -2, 1), (0.04, 0, 16), (0.48, 2, 1)],
    2: [(0.4, -1.25, 2), (0.2, 0, 4), (0.4, 1.25, 2)],
    3: [(0.3, 0, 0.1), (0.4, 0, 1), (0.3, 0, 9)],
    4: [(0.2, -3, 0.01), (0.3, -1.5, 0.01), (0.3, 1.5, 0.01), (0.2, 3, 0.01)],
}
# The appendix does not give its regions. These areas and priors reproduce its power for
# Benjamini-Hochberg and for the oracle; no fitted method was used to choose them.
SQUARES = {
    "large": Bunch(side=48, corners=[(10, 10), (70, 70)], inside=0.8, outside=0.075),
    "small": Bunch(side=13, corners=[(28, 28), (88, 88)], inside=0.7, outside=0.05),
}


def table1_map(effects, inside, outside, random_state):
    data = make_grid(effects, inside=inside, outside=outside, random_state=random_state)
    # The paper tells the HMRF the true number of components.
    return Bunch(**data, n_components=2 if effects == "well_separated" else 1)


def regression_map(regions, alternative, random_state):
    squares = SQUARES[regions]
    prior = np.full((128, 128), squares.outside)
    for row, column in squares.corners:
        prior[row : row + squares.side, column : column + squares.side] = squares.inside
    effects = [
        (weight, mean, variance**0.5) for weight, mean, variance in ALTERNATIVES[alternative]
    ]
    return make_map(prior, effects, random_state=random_state)


def varying_mean():
    angles = 2 * np.pi * np.arange(SIDE) / SIDE
    return 6 * np.outer(np.sin(angles), np.cos(angles)).ravel()


def misspecified_map(random_state):
    return _plateau_map(varying_mean(), random_state.normal(size=(SIDE, SIDE)), random_state)


def correlated_map(side, bandwidth, random_state):
    """Draw noise whose covariance at distance d is exp(-d^2 / (2 bandwidth^2))."""
    distance = np.subtract.outer(np.arange(side), np.arange(side))
    # The covariance is a product over the two axes, so one small factor serves for both.
    factor = np.linalg.cholesky(np.exp(-((distance / bandwidth) ** 2) / 2) + 1e-8 * np.eye(side))
    noise = factor @ random_state.normal(size=(side, side)) @ factor.T
    return _plateau_map(random_state.choice([-2, 2], side**2), noise, random_state)


def pathological_map(share, random_state):
    """Fill the first rows of the grid with signals."""
    prior = np.arange(SIDE**2).reshape(SIDE, SIDE) < share * SIDE**2
    return make_map(prior, [(1, 2, 0)], random_state=random_state)


def _plateau_map(effects, noise, rng):
    """Put the effects on three random regions of 1,000 nodes, which may overlap."""
    adjacency, signal = grid_graph(noise.shape), np.zeros(noise.size, dtype=bool)
    for _ in range(3):
        signal[_grow_region(adjacency, 1000, rng)] = True
    z = signal * effects + noise.ravel()
    return Bunch(z=z, signal=signal, noise=noise, adjacency=adjacency, shape=noise.shape)


def _grow_region(adjacency, size, rng):
    """Start from a random node, and keep crossing a random edge out of the region."""
    region, frontier = set(), [rng.integers(adjacency.shape[0])]
    while len(region) < size:
        node = frontier.pop(rng.integers(len(frontier)))
        if node not in region:
            region.add(node)
            frontier.extend(adjacency.indices[adjacency.indptr[node] : adjacency.indptr[node + 1]])
    return list(region)
