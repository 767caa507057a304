"""What the columns of X mean, and which node each row belongs to."""

import inspect
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from skfdrsmooth._checks import as_floats, node_numbers
from skfdrsmooth._estimators.units import Units, rising_index, units_of
from skfdrsmooth._graph import count_nodes
from skfdrsmooth._method.alternative import log_null_density
from skfdrsmooth._warn import warn
from skfdrsmooth.exceptions import InputWarning

# Infinite and absurd z-scores count as this, whose square is still exact to a few decimals.
LARGEST_Z = 1e6
ABSURD = 1e4  # times the typical size, for raw values that are themselves large
COLUMNS = {1: ["z"], 2: ["z", "node"], 3: ["z", "log_f0", "log_f1"]}
COLUMNS[4] = [*COLUMNS[3], "node"]


class Tests(NamedTuple):
    """The rows that have a z-score, in node order so that the rows' order cannot matter."""

    z: np.ndarray
    log_f1: np.ndarray | None
    nodes: np.ndarray | slice
    n_nodes: int
    rows: np.ndarray | slice
    n_rows: int

    def per_node(self, values: Any, missing: Any = np.nan) -> np.ndarray:
        """Turn a value per test into a value per node."""
        return _spread(values, self.nodes, self.n_nodes, missing)

    def per_row(self, values: Any, missing: Any = np.nan) -> np.ndarray:
        """Turn a value per test into a value per row of X."""
        return _spread(values, self.rows, self.n_rows, missing)


class Rows(NamedTuple):
    """The columns of X. `ids` and `log_f1` are None if X does not have them."""

    z: np.ndarray
    ids: np.ndarray | None
    log_f1: np.ndarray | None
    n_columns: int
    units: Units
    labels: np.ndarray | None  # the index of a Series or DataFrame, if it rises

    def nodes(self, n_nodes: int | None) -> np.ndarray | slice:
        """Return an index that takes a value per node to a value per row."""
        if self.ids is not None:
            return node_numbers("The node ids in X", self.ids, n_nodes)
        if n_nodes is None or len(self.z) == n_nodes:
            return slice(None)
        problem = f"X has {len(self.z)} rows but adjacency has {n_nodes} nodes."
        advice = (
            "Give one z per node, with NaN for any that is missing. To cross-validate, pass "
            "with_node_ids(z, adjacency) in place of z, or a Series whose index counts the nodes "
            "in order from 0."
        )
        if self.labels is None or self.labels[-1] >= n_nodes:
            raise ValueError(f"{problem} {advice}")
        # The first nodes are a fold like any other. But so looks a map that is simply too short.
        if self.labels[-1] == len(self.labels) - 1 and not _in_cross_validation():
            warn(InputWarning(f"{problem} By its index, they are the first nodes.", advice))
        return self.labels

    def tests(self, n_nodes: int | None) -> Tests:
        """Match the rows to the nodes. With None, the rows or their ids say how many there are."""
        nodes, missing = self.nodes(n_nodes), np.isnan(self.z)
        rows: Any = np.flatnonzero(~missing) if missing.any() else slice(None)
        if isinstance(nodes, slice):
            nodes, n_nodes = rows, len(self.z)
        else:
            n_nodes = n_nodes or int(nodes.max()) + 1
            rows = np.flatnonzero(~missing)[np.argsort(nodes[~missing])]
            nodes = nodes[rows]
        log_f1 = None if self.log_f1 is None else self.log_f1[rows]
        return Tests(self.z[rows], log_f1, nodes, n_nodes, rows, len(self.z))

    def stack(self, *columns: np.ndarray) -> np.ndarray:
        """Return the given columns, followed by the ids if there are any."""
        return np.column_stack(columns if self.ids is None else (*columns, self.ids))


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
    z, n_columns = _limited(table[:, 0]), table.shape[1]
    if n_columns >= 3 and not (
        np.allclose(table[:, 1], log_null_density(z), rtol=1e-4, atol=1e-4, equal_nan=True)
        and (table[~np.isnan(z), 2] < np.inf).all()
    ):
        raise ValueError(
            f"X has {n_columns} columns, but they are not the z, log f0 and log f1 that "
            "AltEstimator.transform returns. For several maps, use fit_many."
        )
    ids = _read_ids(X, table[:, -1], n_columns) if n_columns in (2, 4) else None
    if ids is not None and (doubt := _named_otherwise(X, ids)):
        warn(doubt)
    log_f1 = table[:, 2] if n_columns >= 3 else None
    return Rows(z, ids, log_f1, n_columns, units_of(X), rising_index(X))


def place_tests(rows: Rows, adjacency: Any = None) -> Tests:
    """Return the tests to fit; there must be some."""
    tests = rows.tests(None if adjacency is None else count_nodes(adjacency))
    if not len(tests.z):
        raise ValueError(f"All {len(rows.z)} z-scores are NaN, so there is nothing to fit.")
    return tests


def _limited(z: np.ndarray) -> np.ndarray:
    size, limit = abs(z), LARGEST_Z
    if (size > limit).any() and (finite := size < 1e100).any():
        limit = max(limit, ABSURD * np.median(size[finite]))
    return np.clip(z, -limit, limit)


def _spread(values: Any, places: np.ndarray | slice, length: int, missing: Any) -> np.ndarray:
    if isinstance(places, slice) and np.ndim(values):
        return values
    spread = np.full(length, missing)
    spread[places] = values
    return spread


def _in_cross_validation() -> bool:
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__") != "sklearn.model_selection._validation":
        frame = frame.f_back
    return frame is not None


def _last_name(X: Any) -> str | None:
    name = list(getattr(X, "columns", [None]))[-1]
    return name if isinstance(name, str) else None


def _named_otherwise(X: Any, ids: np.ndarray) -> InputWarning | None:
    """Notice a column that moves the rows to other nodes, though its name does not say so."""
    name = _last_name(X)
    if name is None or "node" in name.lower() or (np.diff(ids) > 0).all():
        return None
    return InputWarning(
        f"The column {name!r} of X is taken for node ids, so each z is placed at that node.",
        'If that is meant, name the column "node". If not, pass the column of z-scores alone.',
    )


def _read_ids(X: Any, column: np.ndarray, n_columns: int) -> np.ndarray:
    named = f" ({name!r})" if (name := _last_name(X)) else ""
    try:
        ids = node_numbers("it", column, None)
    except ValueError as error:
        raise ValueError(
            f"The last of the {n_columns} columns of X{named} is taken for node ids, as "
            f"with_node_ids makes them, so {error} For several maps, use fit_many."
        ) from error
    ordered = np.sort(ids)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(repeated):
        raise ValueError(
            f"The node ids in X{named} must be distinct, but {len(repeated)} are repeats, "
            f"such as {repeated[0]}. Resample without replacement."
        )
    return ids
