"""Smooth functions of a node's position, to regress a prior on."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from sklearn.preprocessing import SplineTransformer


def spline_basis(coordinates: np.ndarray, n_basis: int) -> np.ndarray:
    """Return at most `n_basis` tensor-product B-splines, cubic if there are enough per axis."""
    axes = coordinates[:, np.ptp(coordinates, axis=0) > 0].T
    per_axis = int(n_basis ** (1 / max(len(axes), 1)) + 1e-9)
    if per_axis < 2:
        raise ValueError(
            f"Splines in {len(axes)} coordinates need n_basis of at least {2 ** len(axes)}, "
            f"not {n_basis}. Raise it, or pass the columns as covariates."
        )
    degree = min(3, per_axis - 1)
    splines = SplineTransformer(n_knots=per_axis - degree + 1, degree=degree)
    basis = np.ones((len(coordinates), 1))
    for axis in axes:
        along = splines.fit_transform(axis[:, None])
        basis = (basis[:, :, None] * along[:, None, :]).reshape(len(axis), -1)
    return basis


def bump_basis(edges: sparse.csr_array, n_basis: int) -> np.ndarray:
    """Return bumps of the graph distance around evenly spread nodes, which sum to 1 as splines do.

    A component too small to get a bump of its own has all zeros.
    """
    component = csgraph.connected_components(edges, directed=False)[1]
    # Starting from its size, not from infinity, stops every island from claiming a bump.
    to_nearest = np.bincount(component)[component].astype(float)
    distances = []
    for _ in range(min(n_basis, len(component))):
        distances.append(csgraph.dijkstra(edges, indices=to_nearest.argmax(), unweighted=True))
        to_nearest = np.minimum(to_nearest, distances[-1])
    bumps = np.exp(-((np.column_stack(distances) / max(to_nearest.max(), 1)) ** 2))
    bumps[bumps < 1e-12] = 0  # Subnormal numbers would slow every product with the basis.
    return bumps / np.maximum(bumps.sum(axis=1, keepdims=True), 1e-12)
