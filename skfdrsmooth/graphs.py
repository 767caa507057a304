"""Build the graph that says which tests are neighbours.

Each builder returns a symmetric :class:`scipy.sparse.csr_array` whose nodes are in the order of
its input. An entry multiplies the penalty on its edge.
"""

import itertools
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from skfdrsmooth._checks import check_integer, check_number, node_numbers
from skfdrsmooth._graph import as_adjacency, from_edges

__all__ = [
    "chain_graph",
    "edge_list_graph",
    "grid_graph",
    "mesh_graph",
    "neighbors_graph",
    "product_graph",
]

# Whatever joins more pairs than this is surely a mistake, such as a radius in the wrong units.
_MAX_EDGES = 200_000_000
_ROUNDING = 1 + 1e-9  # Distances within this ratio are equal.


def grid_graph(shape_or_mask: ArrayLike, *, connectivity: int = 1) -> sparse.csr_array:
    """Join the neighbouring cells of a grid in any number of dimensions.

    Parameters
    ----------
    shape_or_mask : int, tuple of int or array
        The grid's shape, or a mask whose true (non-zero, not NaN) cells are the nodes. Nodes are
        in C order, as in ``z_map.ravel()`` or ``z_map[mask]``. A 1-D mask must be boolean.
    connectivity : int, default=1
        The most axes along which neighbours may differ: 1 joins faces, 2 adds diagonals, and so on.

    Returns
    -------
    scipy.sparse.csr_array
        The adjacency matrix.

    Examples
    --------
    >>> from skfdrsmooth.graphs import grid_graph
    >>> grid_graph((2, 3)).sum(axis=1)
    array([2., 3., 2., 2., 3., 2.])
    """
    mask = _as_mask(shape_or_mask)
    check_integer("connectivity", connectivity, 1, mask.ndim)
    n_nodes = int(mask.sum())
    number = np.full(mask.shape, -1, dtype=np.int32)
    number[mask] = np.arange(n_nodes)
    padded = np.pad(number, 1, constant_values=-1)
    steps = [
        step
        for step in itertools.product((-1, 0, 1), repeat=mask.ndim)
        if 0 < np.count_nonzero(step) <= connectivity
    ]
    # The steps are in C order, so each row comes out sorted.
    neighbours = np.empty((n_nodes, len(steps)), dtype=np.int32)
    degree = np.zeros(n_nodes + 1, dtype=np.int64)
    for column, step in enumerate(steps):
        window = tuple(slice(1 + s, 1 + s + size) for s, size in zip(step, mask.shape, strict=True))
        neighbours[:, column] = found = padded[window][mask]
        degree[1:] += found >= 0
    indices = neighbours[neighbours >= 0]
    indptr = np.cumsum(degree, dtype=np.int32 if len(indices) < 2**31 else np.int64)
    return sparse.csr_array((np.ones(len(indices)), indices, indptr), shape=(n_nodes, n_nodes))


def chain_graph(
    n_or_positions: ArrayLike, *, groups: ArrayLike | None = None, max_gap: float | None = None
) -> sparse.csr_array:
    """Join each site to the next one along a line, such as a chromosome.

    Parameters
    ----------
    n_or_positions : int or array of shape (n_nodes,)
        The number of evenly spaced sites, or their positions in any order. Sites that share a
        position are joined to each other, and have the same neighbours.
    groups : array of shape (n_nodes,), optional
        A label for each site. Each label gets a chain of its own.
    max_gap : float, optional
        Sites farther apart than this are not joined.

    Returns
    -------
    scipy.sparse.csr_array
        The adjacency matrix.

    Examples
    --------
    >>> from skfdrsmooth.graphs import chain_graph
    >>> chain_graph([30, 10, 20, 900], max_gap=100).sum(axis=1)
    array([1., 1., 2., 0.])
    """
    if np.ndim(n_or_positions) == 0:
        positions = np.arange(check_integer("n_or_positions", n_or_positions, 1), dtype=float)
    else:
        points = _as_points("positions", n_or_positions)
        if points.shape[1] != 1:
            raise ValueError(
                f"positions must hold one number per site, but its shape is {points.shape}. "
                "For coordinates, use neighbors_graph."
            )
        positions = points[:, 0]
    labels = _group_labels(groups, len(positions))
    order, starts = _places(positions[:, None], labels)
    first = order[starts]
    joined = np.diff(labels[first]) == 0
    if max_gap is not None:
        joined &= np.diff(positions[first]) <= check_number("max_gap", max_gap, 0, closed=True)
    before = np.flatnonzero(joined)
    return _join_places(before, before + 1, order, starts)


def neighbors_graph(
    coordinates: ArrayLike,
    *,
    n_neighbors: int | None = None,
    radius: float | None = None,
    groups: ArrayLike | None = None,
) -> sparse.csr_array:
    """Join points that lie near each other.

    Parameters
    ----------
    coordinates : array of shape (n_nodes, n_dimensions)
        The points. Distances are Euclidean.
    n_neighbors : int, optional
        Join each point to those at this many nearest other places, and at any place that ties
        with the last. Points that share a place are joined too. With no `radius` either, it is
        twice the number of dimensions, as on a grid, plus two.
    radius : float, optional
        Join points at most this far apart. With `n_neighbors`, both conditions must hold.
        A radius that joins more than 200 million pairs is refused.
    groups : array of shape (n_nodes,), optional
        A label for each point. Only points with the same label are joined.

    Returns
    -------
    scipy.sparse.csr_array
        The adjacency matrix.

    Examples
    --------
    >>> from skfdrsmooth.graphs import neighbors_graph
    >>> neighbors_graph([[0, 0], [0, 1], [1, 1], [5, 5]], radius=1).sum(axis=1)
    array([1., 2., 1., 0.])
    """
    points = _as_points("coordinates", coordinates)
    if n_neighbors is not None:
        check_integer("n_neighbors", n_neighbors, 1)
    elif radius is None:
        n_neighbors = 2 * points.shape[1] + 2
    reach = np.inf if radius is None else check_number("radius", radius, 0) * _ROUNDING
    labels = _group_labels(groups, len(points))
    order, starts = _places(points, labels)
    places, sizes = points[order[starts]], np.bincount(labels[order[starts]])
    members = np.split(np.arange(len(places)), np.cumsum(sizes)[:-1])
    pairs = np.concatenate([m[_near_pairs(places[m], n_neighbors, reach)] for m in members])
    return _join_places(pairs[:, 0], pairs[:, 1], order, starts)


def edge_list_graph(
    edges: ArrayLike, n_nodes: int, *, weights: ArrayLike | None = None
) -> sparse.csr_array:
    """Build a graph from pairs of node numbers.

    Parameters
    ----------
    edges : array of shape (n_edges, 2)
        Node numbers, counted from 0. Loops are ignored. An edge listed more than once, in either
        direction, counts once with its largest weight.
    n_nodes : int
        The number of nodes, including those with no edge.
    weights : array of shape (n_edges,), optional
        Finite weights, none negative. The default is 1.

    Returns
    -------
    scipy.sparse.csr_array
        The adjacency matrix.

    Examples
    --------
    >>> from skfdrsmooth.graphs import edge_list_graph
    >>> edge_list_graph([(0, 1), (1, 0), (1, 2)], 4).sum(axis=1)
    array([1., 2., 1., 0.])
    """
    n_nodes = check_integer("n_nodes", n_nodes, 1)
    pairs = np.asarray(edges) if np.size(edges) else np.empty((0, 2))
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"edges must have shape (n_edges, 2), but its shape is {pairs.shape}.")
    pairs = node_numbers("edges", pairs, n_nodes)
    values = np.ones(len(pairs)) if weights is None else np.asarray(weights, dtype=float)
    if values.shape != (len(pairs),):
        raise ValueError(f"There are {len(pairs)} edges, but weights has shape {values.shape}.")
    return from_edges(pairs[:, 0], pairs[:, 1], values, n_nodes)


def mesh_graph(faces: ArrayLike, n_nodes: int | None = None) -> sparse.csr_array:
    """Join the vertices of a surface along the sides of its faces.

    Parameters
    ----------
    faces : array of shape (n_faces, n_corners)
        The vertex numbers of each triangle or other polygon, counted from 0.
    n_nodes : int, optional
        The number of vertices. The default is one more than the largest in `faces`.

    Returns
    -------
    scipy.sparse.csr_array
        The adjacency matrix.

    Examples
    --------
    >>> from skfdrsmooth.graphs import mesh_graph
    >>> mesh_graph([(0, 1, 2), (1, 2, 3)]).sum(axis=1)
    array([2., 3., 3., 2.])
    """
    corners = np.asarray(faces)
    if corners.ndim != 2 or corners.shape[1] < 3 or not len(corners):
        raise ValueError(f"faces must have shape (n_faces, 3), but its shape is {corners.shape}.")
    corners = node_numbers("faces", corners, n_nodes)
    sides = np.column_stack([corners.ravel(), np.roll(corners, 1, axis=1).ravel()])
    return edge_list_graph(sides, int(corners.max()) + 1 if n_nodes is None else n_nodes)


def product_graph(*adjacencies: Any) -> sparse.csr_array:
    """Combine one graph per axis of an array, such as channels x time x frequency.

    Two cells are joined when they are neighbours along one axis and agree on all the others.

    Parameters
    ----------
    *adjacencies : matrices
        One adjacency matrix for each axis, in the order of the axes.

    Returns
    -------
    scipy.sparse.csr_array
        The adjacency matrix, with nodes in the order of ``data.ravel()``.

    Examples
    --------
    >>> from skfdrsmooth.graphs import chain_graph, grid_graph, product_graph
    >>> (product_graph(chain_graph(2), chain_graph(3)) != grid_graph((2, 3))).nnz
    0
    """
    if not adjacencies:
        raise ValueError("product_graph needs at least one adjacency matrix.")
    # SciPy's Kronecker sum varies its first argument fastest, which is Fortran order.
    return as_adjacency(reduce(sparse.kronsum, map(as_adjacency, reversed(adjacencies))))


def _as_mask(shape_or_mask: Any) -> np.ndarray:
    given = np.ma.filled(shape_or_mask, 0) if np.ma.isMA(shape_or_mask) else shape_or_mask
    array = np.atleast_1d(given)
    if array.dtype.kind not in "biuf":
        raise ValueError(
            f"grid_graph takes a shape or an array, not {type(given).__name__}. "
            "For an image, pass image.get_fdata() != 0."
        )
    if array.ndim == 1 and array.dtype != bool:
        if not 0 < len(array) <= 12 or array.dtype.kind == "f" or array.min() < 1:
            raise ValueError(
                f"A shape is up to 12 positive integers, not {np.array2string(array, threshold=8)}."
                " For a 1-D mask, pass booleans."
            )
        return np.ones(tuple(array), dtype=bool)
    mask = (array != 0) & ~np.isnan(array)
    if not mask.any():
        raise ValueError(f"The mask of shape {mask.shape} selects no cell.")
    return mask


def _as_points(name: str, values: ArrayLike) -> np.ndarray:
    points = np.asarray(values, dtype=float)
    if points.ndim not in (1, 2) or not points.size:
        raise ValueError(f"{name} must have one row per node, but its shape is {points.shape}.")
    points = points.reshape(len(points), -1)
    bad = np.flatnonzero(~np.isfinite(points).all(axis=1))
    if len(bad):
        raise ValueError(f"{name} must be finite, but {len(bad)} rows are not, such as {bad[0]}.")
    return points


def _group_labels(groups: ArrayLike | None, n_nodes: int) -> np.ndarray:
    if groups is None:
        return np.zeros(n_nodes, dtype=np.int8)
    if np.shape(groups) != (n_nodes,):
        raise ValueError(f"There are {n_nodes} nodes, but groups has shape {np.shape(groups)}.")
    labels = pd.factorize(pd.Series(groups))[0]
    if (labels < 0).any():
        raise ValueError(f"groups has {(labels < 0).sum()} missing labels. Give every node one.")
    return labels


def _places(points: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort the points by label and place, and say where in that order each place starts."""
    order = np.lexsort((*points.T, labels)).astype(np.int32)
    is_new = np.diff(points[order], axis=0).any(axis=1) | (np.diff(labels[order]) != 0)
    return order, np.flatnonzero(np.append(True, is_new))


def _join_places(
    i: np.ndarray, j: np.ndarray, order: np.ndarray, starts: np.ndarray
) -> sparse.csr_array:
    """Join all points of places i and j, and of each place, so that no tie needs breaking."""
    n_points, n_places = len(order), len(starts)
    if n_places == n_points:
        return from_edges(order[i], order[j], np.ones(len(i)), n_points)
    bounds = np.append(starts, n_points)
    sizes = np.diff(bounds).astype(float)
    # A point is tied to a neighbouring place about as strongly, however many points are there.
    places = from_edges(i, j, (sizes[i] * sizes[j]) ** -0.5, n_places) + sparse.eye_array(n_places)
    if (n_edges := sizes @ (places > 0) @ sizes / 2) > _MAX_EDGES:
        raise ValueError(
            f"Up to {sizes.max():,.0f} points share one place, which joins {n_edges:,.0f} pairs, "
            f"and the limit is {_MAX_EDGES:,}. Give the coordinates with more digits."
        )
    members = sparse.csr_array((np.ones(n_points), order, bounds), shape=(n_places, n_points))
    return as_adjacency(members.T @ places @ members)


def _near_pairs(points: np.ndarray, n_neighbors: int | None, reach: float) -> np.ndarray:
    tree, n = KDTree(points), len(points)
    if n_neighbors is None:
        sample = points[:: max(n // 200, 1)]
        n_edges = n * (tree.query_ball_point(sample, reach, return_length=True).mean() - 1) / 2
        if n_edges > _MAX_EDGES:
            raise ValueError(
                f"A radius of {reach:g} joins about {n_edges:,.0f} pairs, and the limit is "
                f"{_MAX_EDGES:,}. Use a smaller radius, or a number of neighbours."
            )
        return tree.query_pairs(reach, output_type="ndarray")
    n_neighbors = min(n_neighbors, n)
    pairs, waiting, k = [], np.arange(n), n_neighbors + 2
    while len(waiting):  # Ask for more wherever the ties may go on past the end of the list.
        distance, nearest = tree.query(points[waiting], k, distance_upper_bound=reach)
        wanted = (distance <= distance[:, [n_neighbors]] * _ROUNDING) & (nearest < n)
        done = ~wanted[:, -1]
        row, column = np.nonzero(wanted & done[:, None])
        pairs.append(np.column_stack([waiting[row], nearest[row, column]]))
        waiting, k = waiting[~done], 2 * k
    return np.concatenate(pairs)
