"""The one form in which the package holds a graph."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from skfdrsmooth._compile import kernel

MAX_ENTRIES = 2**31 - 1  # The kernels index with 32 bits.
LARGE = 100_000  # A matrix with fewer entries is copied sooner than a check of it is compiled.
EXTREME_WEIGHT = 1e100  # The solver squares products of weights and penalties.


def as_adjacency(adjacency: Any) -> sparse.csr_array:
    """Return it sorted and symmetric, with no diagonal and no stored zeros; a copy if need be."""
    if not sparse.issparse(adjacency):
        try:
            adjacency = np.asarray(adjacency, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"adjacency must be a sparse or dense matrix, not {type(adjacency).__name__}. "
                "Build one with skfdrsmooth.graphs."
            ) from error
    shape = adjacency.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(
            f"adjacency must be a square matrix, but its shape is {shape}. Build one from a "
            "shape, a mask or a list of edges with skfdrsmooth.graphs."
        )
    if sparse.issparse(adjacency) and adjacency.format == "csr" and adjacency.has_canonical_format:
        matrix = sparse.csr_array(adjacency, dtype=float)
        if matrix.nnz >= LARGE and _is_ready(matrix):
            return matrix  # A large graph is not held twice.
        if _usable(matrix.data).all() and not matrix.diagonal().any():
            return _symmetrise(matrix)
    entries = sparse.coo_array(adjacency, copy=True)
    entries.sum_duplicates()  # That is what SciPy takes a repeated entry to mean.
    return from_edges(entries.row, entries.col, entries.data, shape[0])


def from_edges(i: np.ndarray, j: np.ndarray, weights: np.ndarray, n: int) -> sparse.csr_array:
    """Build an adjacency matrix. Loops are dropped, and a repeated edge keeps its top weight."""
    proper = i != j
    i, j, weights = i[proper], j[proper], weights[proper].astype(float, copy=False)
    bad = ~_usable(weights)
    if bad.any():
        raise ValueError(
            f"Edge weights must be finite and not negative, but {bad.sum()} are not, such as "
            f"{weights[bad][0]} between nodes {i[bad][0]} and {j[bad][0]}."
        )
    matrix = sparse.csr_array((weights, (i, j)), shape=(n, n))
    matrix.sum_duplicates()
    if matrix.nnz < len(weights):  # Some edges were repeated, and must not add up.
        heaviest_first = np.argsort(-weights, kind="stable")
        keys = i.astype(np.int64) * n + j
        keep = heaviest_first[np.unique(keys[heaviest_first], return_index=True)[1]]
        matrix = sparse.csr_array((weights[keep], (i[keep], j[keep])), shape=(n, n))
    return _symmetrise(matrix)


def _usable(weights: np.ndarray) -> np.ndarray:
    return (weights >= 0) & (weights < np.inf)


def _is_ready(matrix: sparse.csr_array) -> bool:
    """Say whether a sorted matrix is already in the form that `as_adjacency` returns."""
    parts = matrix.indptr, matrix.indices, matrix.data
    if not all(part.flags.writeable and part.flags.c_contiguous for part in parts):
        return False
    is_narrow = matrix.indptr.dtype == matrix.indices.dtype == np.int32
    return is_narrow and is_undirected(*parts, matrix.indptr.copy())


@kernel
def is_undirected(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, cursor: np.ndarray
) -> bool:
    """Say whether each entry is positive, off the diagonal and mirrored. `cursor` is `indptr`.

    Going down the rows meets each column's entries in order, as its own sorted row lists them.
    """
    for i in range(len(indptr) - 1):
        for entry in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j = np.uint32(indices[entry])
            mirror = np.uint32(cursor[j])
            if j == i or mirror == indptr[j + 1] or not 0 < data[entry] < np.inf:
                return False
            if indices[mirror] != i or data[mirror] != data[entry]:
                return False
            cursor[j] += 1
    return True


def _symmetrise(matrix: sparse.csr_array) -> sparse.csr_array:
    both = matrix.maximum(matrix.T)
    if max(both.nnz, both.shape[0]) > MAX_ENTRIES:
        raise ValueError(
            f"The graph has {both.shape[0]:,} nodes and {both.nnz // 2:,} edges, but the limit "
            f"is {MAX_ENTRIES // 2:,} of each. Fit its components one at a time."
        )
    both.sort_indices()  # The kernels rely on it, and not every SciPy promises it.
    both.indices = both.indices.astype(np.int32, copy=False)
    both.indptr = both.indptr.astype(np.int32, copy=False)
    return both


class Graph:
    """A checked adjacency matrix, and the things derived from it, each worked out once."""

    def __init__(self, adjacency: Any) -> None:
        self.adjacency = as_adjacency(adjacency)
        heaviest = self.adjacency.data.max(initial=0)
        if heaviest and not 1 / EXTREME_WEIGHT <= heaviest <= EXTREME_WEIGHT:
            raise ValueError(
                f"The largest edge weight is {heaviest:.3g}, too extreme to compute with. Divide "
                "the weights by it: only their product with the penalty matters."
            )
        self.n_nodes: int = self.adjacency.shape[0]
        self.n_edges: int = self.adjacency.nnz // 2

    @cached_property
    def components(self) -> np.ndarray:
        """Label of each node's connected component."""
        # In a symmetric matrix the strong components are the same, and need no transpose.
        return csgraph.connected_components(self.adjacency, connection="strong")[1]

    @cached_property
    def degrees(self) -> np.ndarray:
        """Total weight of each node's edges."""
        return self.adjacency.sum(axis=1)

    def count_in_component(self, marked: np.ndarray) -> np.ndarray:
        """Return, for each node, the number of marked nodes in its component."""
        return np.bincount(self.components, marked)[self.components]

    def walk(self, values: np.ndarray, scales: Sequence[int], stay: float) -> list[np.ndarray]:
        """Return the mean value where a random walk from each node is after each rising scale.

        At each step it stays with probability `stay`, or else moves in proportion to the weights.
        A lone node stays. `values` has a row for each node.
        """
        matrix, is_lone = self.adjacency, self.degrees == 0
        chances = matrix.data / np.repeat(self.degrees, np.diff(matrix.indptr))
        chances *= 1 - stay
        step = sparse.csr_array(
            (chances, matrix.indices, matrix.indptr), matrix.shape, values.dtype
        )
        step = step + sparse.diags_array(np.where(is_lone, 1, stay), dtype=values.dtype)
        averages = []
        for n_steps in np.diff(scales, prepend=0):
            for _ in range(n_steps):
                values = step @ values
            averages.append(values)
        return averages


def as_graph(adjacency: Any) -> Graph:
    """Check an adjacency matrix, unless that has been done."""
    return adjacency if isinstance(adjacency, Graph) else Graph(adjacency)


def count_nodes(adjacency: Any) -> int:
    """Return the number of nodes, without looking at the edges of a square matrix."""
    shape: Any = getattr(adjacency, "shape", ())
    return shape[0] if len(shape) == 2 and shape[0] == shape[1] else as_graph(adjacency).n_nodes
