"""Simulations with a known truth, on every kind of graph, for the calibration benchmarks."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from skfdrsmooth.graphs import chain_graph, grid_graph, mesh_graph, neighbors_graph

GRIDS = {"chain": (5000,), "grid": (70, 70), "volume": (18, 18, 18), "100 tests": (10, 10)}
GRAPHS = [*GRIDS, "mesh", "irregular", "islands"]

# Independent layers of noise: (share of the variance, FWHM in node spacings along each axis).
NOISES = {
    "independent": [(1.0, 0.0)],
    "smooth": [(1.0, 3.0)],
    "very smooth": [(1.0, 6.0)],
    "one axis": [(1.0, (0.5, 7.0))],
    "long-tailed": [(0.3, 0.0), (0.4, 2.5), (0.3, 9.0)],
    "shared": [(0.85, 0.0), (0.15, np.inf)],
    "smooth and shared": [(0.75, 3.0), (0.25, np.inf)],
    "partly smooth": [(1.0, 12.0)],  # but independent in the last two thirds of the nodes
    "linked": [(0.2, 0.0), (0.8, 12.0)],  # and then each z gets a random sign
}


@dataclass(frozen=True)
class Signal:
    """Balls at random places, in which a share of the nodes have an effect."""

    n_regions: int
    coverage: float  # the share of all nodes in each region
    inside: float
    outside: float
    size: float  # the mean size of an effect
    spread: float
    two_sided: bool


SIGNALS = {
    "none": Signal(0, 0.0, 0.0, 0.0, 0.0, 0.0, False),
    "large": Signal(1, 0.2, 0.7, 0.01, 2.5, 0.7, True),
    "small": Signal(3, 0.02, 0.9, 0.0, 3.0, 0.0, False),
    "weak": Signal(1, 0.25, 0.6, 0.0, 1.7, 0.0, False),
    "strong": Signal(2, 0.06, 0.5, 0.002, 4.5, 1.0, True),
    "scattered": Signal(0, 0.0, 0.0, 0.08, 3.0, 0.5, True),
}


@cache
def layout(graph):
    """Return the nodes' coordinates, about 1 apart, and the adjacency matrix."""
    rng = np.random.default_rng(0)
    if graph in GRIDS:
        shape = GRIDS[graph]
        return np.indices(shape).reshape(len(shape), -1).T * 1.0, grid_graph(shape)
    if graph == "mesh":
        from nilearn.datasets import load_fsaverage

        mesh = load_fsaverage()["sphere"].parts["left"]
        sides = mesh.coordinates[mesh.faces[:, 0]] - mesh.coordinates[mesh.faces[:, 1]]
        return mesh.coordinates / np.linalg.norm(sides, axis=1).mean(), mesh_graph(mesh.faces)
    if graph == "irregular":
        points = 70 * rng.random((5000, 2))
        return points, neighbors_graph(points)
    positions = np.cumsum(np.where(rng.random(5000) < 0.05, 10.0, 1.0))
    return positions[:, None], chain_graph(positions, max_gap=2)


@cache
def smoother(graph, fwhm):
    """Return a matrix that turns white noise into smooth noise of variance 1."""
    tree = KDTree(layout(graph)[0] / (np.array(fwhm) / np.sqrt(8 * np.log(2))))
    pairs = tree.sparse_distance_matrix(tree, 3.2, output_type="ndarray")
    kernel = sparse.csr_array((np.exp(-(pairs["v"] ** 2) / 2), (pairs["i"], pairs["j"])))
    return sparse.diags_array(kernel.power(2).sum(axis=1) ** -0.5) @ kernel


def draw(graph, noise, signal, seed):
    """Return z, the truth and the adjacency matrix."""
    points, adjacency = layout(graph)
    kind, n = SIGNALS[signal], len(points)
    rng = np.random.default_rng([seed, *f"{graph} {noise} {signal}".encode()])
    share = np.full(n, kind.outside)
    for centre in points[rng.choice(n, kind.n_regions)]:
        nearest = np.argsort(np.linalg.norm(points - centre, axis=1))
        share[nearest[: round(kind.coverage * n)]] = kind.inside
    truth = rng.random(n) < share
    sign = rng.choice([-1, 1], n if kind.two_sided else 1)
    z = truth * sign * rng.normal(kind.size, kind.spread, n)
    for variance, fwhm in NOISES[noise]:
        white = rng.normal(size=n)
        if fwhm == np.inf:
            layer = np.full(n, white[0])
        else:
            layer = smoother(graph, fwhm) @ white if fwhm else white
        if noise == "partly smooth":
            layer[n // 3 :] = rng.normal(size=n - n // 3)
        z += np.sqrt(variance) * layer
    if noise == "linked":
        z *= rng.choice([-1, 1], n)
    return z, truth, adjacency


def errors_and_power(found, truth):
    """Return the false discovery proportion and the power."""
    return (found & ~truth).sum() / max(found.sum(), 1), found[truth].sum() / max(truth.sum(), 1)
