"""What the columns of X mean, and which node each row belongs to."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from skfdrsmooth._checks import as_floats, node_numbers
from skfdrsmooth._graph import count_nodes
from skfdrsmooth._method.alternative import log_null_density

# Infinite and absurd z-scores count as this, whose square is still exact to a few decimals.
LARGEST_Z = 1e6
COLUMNS = {1: ["z"], 2: ["z", "node"], 3: ["z", "log_f0", "log_f1"]}
COLUMNS[4] = [*COLUMNS[3], "node"]


@dataclass(frozen=True)
class Rows:
    """The columns of X. `ids` and `log_f1` are None if X does not have them."""

    z: np.ndarray
    ids: np.ndarray | None
    log_f1: np.ndarray | None
    n_columns: int

    def nodes(self, n_nodes: int | None) -> np.ndarray | slice:
        """Return an index that takes a value per node to a value per row."""
        if self.ids is not None:
            return node_numbers("The node ids in X", self.ids, n_nodes)
        if n_nodes is not None and len(self.z) != n_nodes:
            raise ValueError(
                f"X has {len(self.z)} rows but adjacency has {n_nodes} nodes. Give one z per node, "
                "with NaN for any that is missing. To cross-validate, pass "
                "with_node_ids(z, adjacency) in place of z."
            )
        return slice(None)

    def stack(self, *columns: np.ndarray) -> np.ndarray:
        """Return the given columns, followed by the ids if there are any."""
        return np.column_stack(columns if self.ids is None else (*columns, self.ids))


@dataclass(frozen=True)
class Tests:
    """The rows that have a z-score, and their nodes."""

    z: np.ndarray
    rows: np.ndarray  # a mask
    nodes: np.ndarray | slice
    n_nodes: int

    def per_node(self, values: np.ndarray) -> np.ndarray:
        """Turn a value per test into a value per node, with NaN where there is no test."""
        if isinstance(self.nodes, slice):
            return values
        spread = np.full(self.n_nodes, np.nan)
        spread[self.nodes] = values
        return spread


def with_node_ids(z: ArrayLike, adjacency: Any) -> np.ndarray:
    """Attach node numbers to z-scores, so that any subset of rows can be fitted or scored.

    Cross-validation hands an estimator some of the rows without saying which, so the rows have to
    say so themselves.

    Parameters
    ----------
    z : array of shape (n_nodes,)
        The z-score of every node, in node order.
    adjacency : matrix of shape (n_nodes, n_nodes)
        The graph, to check that the lengths agree.

    Returns
    -------
    ndarray of shape (n_nodes, 2)
        The z-scores and the node numbers.

    Examples
    --------
    >>> from skfdrsmooth import with_node_ids
    >>> from skfdrsmooth.graphs import chain_graph
    >>> with_node_ids([0.5, 3.0], chain_graph(2))
    array([[0.5, 0. ],
           [3. , 1. ]])
    """
    values = as_floats("z", z)
    n_nodes = values.size if adjacency is None else count_nodes(adjacency)
    if values.shape not in ((n_nodes,), (n_nodes, 1)):
        raise ValueError(
            f"adjacency has {n_nodes} nodes but z has shape {values.shape}. Give one z per node, "
            "as in z_map.ravel() or z_map[mask]."
        )
    return np.column_stack([values, np.arange(n_nodes)])


def read_rows(X: Any) -> Rows:
    """Split a copy of X into its columns, refusing anything that is not one map."""
    if sparse.issparse(X):
        raise ValueError("X is sparse, but it must hold z-scores. The graph goes in adjacency.")
    table = as_floats("X", X)
    shape = table.shape
    table = table[:, None] if table.ndim == 1 else table
    if table.ndim != 2 or table.shape[1] not in COLUMNS or not len(table):
        raise ValueError(
            f"X must have one row per test, but its shape is {shape}. For a map, pass "
            "z_map.ravel() or z_map[mask]. For several maps, use fit_many."
        )
    z, n_columns = np.clip(table[:, 0], -LARGEST_Z, LARGEST_Z), table.shape[1]
    if n_columns >= 3 and not (
        np.allclose(table[:, 1], log_null_density(z), rtol=1e-4, atol=1e-4, equal_nan=True)
        and (table[~np.isnan(z), 2] < np.inf).all()
    ):
        raise ValueError(
            f"X has {n_columns} columns, but they are not the z, log f0 and log f1 that "
            "AltEstimator.transform returns. For several maps, use fit_many."
        )
    ids = _read_ids(table[:, -1], n_columns) if n_columns in (2, 4) else None
    return Rows(z, ids, table[:, 2] if n_columns >= 3 else None, n_columns)


def place_tests(rows: Rows, adjacency: Any) -> Tests:
    """Match the rows to the nodes. With no graph, the rows or their ids say how many there are."""
    n_nodes = None if adjacency is None else count_nodes(adjacency)
    nodes, seen = rows.nodes(n_nodes), ~np.isnan(rows.z)
    if n_nodes is None:
        n_nodes = len(rows.z) if rows.ids is None else int(rows.ids.max()) + 1
    if not seen.all():
        nodes = np.arange(n_nodes)[nodes][seen]
    return Tests(observed_z(rows), seen, nodes, n_nodes)


def observed_z(rows: Rows) -> np.ndarray:
    """Return the z-scores that are not missing; there must be some."""
    z = rows.z[~np.isnan(rows.z)]
    if not len(z):
        raise ValueError(f"All {len(rows.z)} z-scores are NaN, so there is nothing to fit.")
    return z


def _read_ids(column: np.ndarray, n_columns: int) -> np.ndarray:
    try:
        ids = node_numbers("it", column, None)
    except ValueError as error:
        raise ValueError(
            f"The last of the {n_columns} columns of X is taken for node ids, as with_node_ids "
            f"makes them, so {error} For several maps, use fit_many."
        ) from error
    ordered = np.sort(ids)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        raise ValueError(
            f"The node ids in X must be distinct, but {len(repeated)} are repeats, such as "
            f"{repeated[0]}. Resample without replacement."
        )
    return ids
