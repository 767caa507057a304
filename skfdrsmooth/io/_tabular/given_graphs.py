"""Neighbours that are given as an object: an adjacency matrix, or a graph of libpysal's."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._doubt import WARN, Doubt, Doubts
from skfdrsmooth._graph import as_adjacency
from skfdrsmooth._wording import option, spell_label
from skfdrsmooth.graphs import edge_list_graph
from skfdrsmooth.io._given import Given, is_a


def is_matrix(given: Any) -> bool:
    """Say whether the edges are a matrix, whose rows are the nodes in their order."""
    value = getattr(given, "value", None)
    return sparse.issparse(value) or isinstance(value, np.ndarray)


def as_pairs(value: Any) -> Any:
    """Return a frame of pairs for an array of them, and for a matrix whose axes have names."""
    if isinstance(value, np.ndarray) and value.shape[1:] == (2,) and len(value) != 2:
        return pd.DataFrame(value)
    if not isinstance(value, pd.DataFrame) or not 3 < len(value) == value.shape[1]:
        return value
    if set(value.index) != set(value.columns):
        return value
    rows, columns = np.nonzero(weights := value.fillna(0).to_numpy(float))
    ends = {"from": value.index[rows], "to": value.columns[columns]}
    return pd.DataFrame(ends | {"weight": weights[rows, columns]})


def graph_of(
    given: Given, name: str, n_nodes: int, ids: pd.Index | None, doubts: Doubts
) -> sparse.csr_array:
    """Return the graph of the nodes of `name`. libpysal's areas are matched to their `ids`."""
    graph = given.value
    is_spatial = is_a(graph, "libpysal.weights.W", "libpysal.graph.Graph")
    if not (is_spatial or is_matrix(given)):
        raise ValueError(
            f"{option('edges')} takes a file, a frame of pairs, an adjacency matrix or a libpysal "
            f"graph, not a {type(graph).__name__}. Build a matrix with skfdrsmooth.graphs."
        )
    matrix = graph.sparse if is_spatial else as_adjacency(graph)
    if matrix.shape[0] != n_nodes:
        raise ValueError(
            f"{option('edges')} is a graph of {matrix.shape[0]:,} nodes, but {name} has "
            f"{n_nodes:,}. They must match."
        )
    if not is_spatial:
        return matrix
    # Spatial weights are often scaled by row, or are distances, so only the pairs are used.
    own = graph.id_order if hasattr(graph, "id_order") else graph.unique_ids
    rows = _rows_of(pd.Index(list(map(spell_label, own)), dtype=object), ids, name, doubts)
    return edge_list_graph(rows[np.column_stack(matrix.nonzero())], n_nodes)


def _rows_of(areas: pd.Index, ids: pd.Index | None, name: str, doubts: Doubts) -> np.ndarray:
    count = pd.RangeIndex(len(areas)).astype(str).astype(object)
    rows = (count if ids is None else ids).get_indexer(areas)
    if not areas.equals(count):
        if (rows < 0).any():
            raise ValueError(
                f"{option('edges')} has the id {areas[rows < 0][0]!r}, which {name} does not "
                f"have. Make the ids its index, or name their column with {option('id')}."
            )
        return rows
    if (rows < 0).any():
        return np.arange(len(areas))
    if (np.diff(rows) < 0).any():
        problem = (
            f"The graph's ids could count the rows of {name}. They are matched to its own ids."
        )
        advice = "If they do count rows, give the graph's sparse matrix."
        doubts.weigh(Doubt("edge-numbering", WARN, problem, advice))
    return rows
