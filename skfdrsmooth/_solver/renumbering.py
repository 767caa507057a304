"""Give neighbours nearby numbers, so that a sweep finds them in the processor's cache.

Grids come numbered that way. Points in no particular order do not, and take up to twice as long.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skfdrsmooth._compile import kernel

MIN_NODES = 8192  # A smaller graph fits in the cache however it is numbered.
SAMPLE = 512  # consecutive entries of the matrix
PER_CACHE_LINE = 8


class Renumbering(NamedTuple):
    """``values[order]`` puts values in the new numbering, and ``[number]`` puts them back."""

    adjacency: sparse.csr_array
    order: np.ndarray | slice = slice(None)
    number: np.ndarray | slice = slice(None)


def renumber(adjacency: sparse.csr_array) -> Renumbering:
    """Number the nodes breadth first if their numbers are scattered, or else leave them."""
    lines = adjacency.indices[adjacency.nnz // 2 :][:SAMPLE] // PER_CACHE_LINE
    if adjacency.shape[0] < MIN_NODES or len(np.unique(lines)) < SAMPLE / 2:
        return Renumbering(adjacency)
    order, number = breadth_first(adjacency.indptr, adjacency.indices)
    indptr = np.zeros_like(adjacency.indptr)
    np.cumsum(np.diff(adjacency.indptr)[order], out=indptr[1:])
    parts = np.empty_like(adjacency.data), np.empty_like(adjacency.indices)
    old = adjacency.data, adjacency.indices, adjacency.indptr
    move_entries(*old, order, number, *parts, indptr.copy())
    return Renumbering(sparse.csr_array((*parts, indptr), shape=adjacency.shape), order, number)


@kernel
def breadth_first(indptr: np.ndarray, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes in the order of a search of each component, and the place of each in it."""
    n_nodes = len(indptr) - 1
    order, number = np.empty(n_nodes, np.int32), np.full(n_nodes, -1, np.int32)
    n_found = root = 0
    for place in range(n_nodes):
        if place == n_found:
            while number[root] >= 0:
                root += 1
            order[place], number[root], n_found = root, place, place + 1
        for j in indices[indptr[order[place]] : indptr[order[place] + 1]]:
            if number[j] < 0:
                order[n_found], number[j], n_found = j, n_found, n_found + 1
    return order, number


@kernel
def move_entries(
    data: np.ndarray,
    indices: np.ndarray,
    indptr: np.ndarray,
    order: np.ndarray,
    number: np.ndarray,
    new_data: np.ndarray,
    new_indices: np.ndarray,
    cursor: np.ndarray,
) -> None:
    """Write each row of a symmetric matrix as a column, so that the new rows come out sorted."""
    for column, i in enumerate(order):
        for entry in range(indptr[i], indptr[i + 1]):
            row = number[indices[entry]]
            new_data[cursor[row]], new_indices[cursor[row]] = data[entry], column
            cursor[row] += 1
