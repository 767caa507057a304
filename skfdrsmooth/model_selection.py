"""Cross-validation that smooth noise cannot fool."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csgraph
from sklearn.model_selection import BaseCrossValidator

from skfdrsmooth._checks import check_integer
from skfdrsmooth._estimators.rows import place_tests, read_rows
from skfdrsmooth._estimators.transformers import as_generator
from skfdrsmooth._graph import Graph, as_graph

__all__ = ["BlockKFold"]

_FAINT = 0.1  # A weaker correlation predicts under 1% of a held-out node's variance.
_MIN_SEEDS = 20


class BlockKFold(BaseCrossValidator):
    """Hold out connected blocks of a graph, and train on nothing near them.

    Where the noise is smooth, a held-out node is predicted by its neighbours' noise, so a shuffled
    split rewards a prior that follows it. Here every row is tested once, in a block, and the rows
    within `buffer` edges of a fold's blocks are left out of its training set.

    Parameters
    ----------
    adjacency : matrix of shape (n_nodes, n_nodes)
        The graph.
    n_splits : int, default=5
        The number of folds.
    block_size : int, optional
        The mean number of nodes in a block. The default is the least of 16, 32, 64, ... that
        leaves half of the rows outside each fold to train on.
    buffer : int, optional
        The width of the buffer, in edges. The default is the distance over which the noise in X
        is correlated, and at least 1.
    random_state : int, RandomState or None, default=0
        Places the blocks and deals them to the folds.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV
    >>> from skfdrsmooth import FDRSmoother, with_node_ids
    >>> from skfdrsmooth.datasets import make_grid
    >>> from skfdrsmooth.model_selection import BlockKFold
    >>> data = make_grid(random_state=0)
    >>> A = data.adjacency
    >>> search = GridSearchCV(FDRSmoother(A), {"penalty": [0.5, 50]}, cv=BlockKFold(A))
    >>> search.fit(with_node_ids(data.z, A)).best_params_
    {'penalty': 0.5}
    """

    def __init__(
        self,
        adjacency: Any,
        n_splits: int = 5,
        *,
        block_size: int | None = None,
        buffer: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.adjacency = adjacency
        self.n_splits = check_integer("n_splits", n_splits, 2)
        self.block_size = None if block_size is None else check_integer("block_size", block_size, 1)
        self.buffer = None if buffer is None else check_integer("buffer", buffer, 0)
        self.random_state = random_state

    def get_n_splits(self, X: Any = None, y: None = None, groups: None = None) -> int:
        """Return the number of folds."""
        return self.n_splits

    def split(
        self, X: ArrayLike, y: None = None, groups: None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the training and the test rows of X, the output of `with_node_ids`, by fold."""
        graph, rows = as_graph(self.adjacency), read_rows(X)
        nodes = rows.nodes(graph.n_nodes)
        rng, buffer = as_generator(self.random_state), self.buffer
        if buffer is None:
            tests = place_tests(rows, graph)
            buffer = _reach(tests.per_node(tests.z), graph, rng)
        size = self.block_size or 16
        while True:
            fold = self._deal_blocks(graph, size, rng)
            splits = [
                (
                    np.flatnonzero(~_widen(fold == k, graph, buffer)[nodes]),
                    np.flatnonzero(fold[nodes] == k),
                )
                for k in range(self.n_splits)
            ]
            roomy = all(2 * len(train) >= len(rows.z) - len(test) for train, test in splits)
            if roomy or self.block_size or size * self.n_splits >= graph.n_nodes:
                break
            size *= 2
        if not all(len(train) and len(test) for train, test in splits):
            raise ValueError(
                f"Blocks of {size} nodes with a buffer of {buffer} leave one of {self.n_splits} "
                f"folds of these {len(rows.z)} rows nothing to train or to test on. Use a smaller "
                "buffer, or another block_size or n_splits."
            )
        yield from splits

    def _deal_blocks(self, graph: Graph, size: int, rng: np.random.Generator) -> np.ndarray:
        """Grow a block round each of some random nodes, and return the fold of each node."""
        order = rng.permutation(graph.n_nodes)
        one_per_component = order[np.unique(graph.components[order], return_index=True)[1]]
        seeds = np.union1d(order[: max(graph.n_nodes // size, self.n_splits)], one_per_component)
        nearest_seed = csgraph.dijkstra(
            graph.adjacency, indices=seeds, unweighted=True, min_only=True, return_predecessors=True
        )[2]
        fold = np.empty(graph.n_nodes, dtype=int)
        fold[seeds] = rng.permutation(len(seeds)) % self.n_splits
        return fold[nearest_seed]


def _reach(z: np.ndarray, graph: Graph, rng: np.random.Generator) -> int:
    """Return the number of edges over which the noise is correlated, and at least 1."""
    tests = rng.permutation(np.flatnonzero(~np.isnan(z)))
    z = z - np.median(z[tests])
    sill = _semivariance(z[tests], np.roll(z[tests], 1))
    reach, n_seeds = 1, len(tests) // 4
    while n_seeds >= _MIN_SEEDS:
        distance, _, seed = csgraph.dijkstra(
            graph.adjacency,
            indices=tests[:n_seeds],
            unweighted=True,
            limit=reach + 1,
            min_only=True,
            return_predecessors=True,
        )
        far = tests[distance[tests] == reach + 1]
        if len(far) < n_seeds:  # The seeds are too close to leave nodes that far from all of them.
            n_seeds //= 2
        elif _semivariance(z[far], z[seed[far]]) < sill * (1 - max(_FAINT, 2 / np.sqrt(n_seeds))):
            reach += max(reach // 4, 1)
        else:
            break
    return reach


def _semivariance(a: np.ndarray, b: np.ndarray) -> float:
    """Return a multiple of the variance of a - b, from the pairs whose sum suggests no signal."""
    total = abs(a + b)
    return float(np.median((a - b)[total <= np.median(total)] ** 2))


def _widen(inside: np.ndarray, graph: Graph, steps: int) -> np.ndarray:
    for _ in range(steps):
        inside = inside | (graph.adjacency @ inside > 0)
    return inside
