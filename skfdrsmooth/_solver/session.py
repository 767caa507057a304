"""Many solves on one graph, each warm-started from the last, with any solver."""

from dataclasses import replace
from itertools import pairwise
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from skfdrsmooth._graph import Graph
from skfdrsmooth._solver.admm import TrailADMM, solver_for, total_variation
from skfdrsmooth._solver.convex import ConvexProblem
from skfdrsmooth._solver.kernels import label_linked
from skfdrsmooth._solver.renumbering import renumber
from skfdrsmooth._solver.strategy import GraphFusedLassoSolver
from skfdrsmooth._solver.trails import split_into_trails
from skfdrsmooth._threads import Threads, even_blocks

# Probabilities this close are one level. It matters for solvers that do not fuse exactly.
SAME_LEVEL = 1e-6

# Each graph's trails and their numbering of its nodes, kept for as long as the graph is.
_prepared: WeakKeyDictionary[Graph, tuple] = WeakKeyDictionary()


class Session:
    """A solver, bound to a graph and to the nodes that have data."""

    def __init__(self, solver: Any, graph: Graph, has_data: np.ndarray, threads: Threads) -> None:
        self.solver, self.graph, self.has_data, self.threads = solver, graph, has_data, threads
        self.weights = has_data.astype(float)
        if graph not in _prepared:
            adjacency, *numbering = renumber(graph.adjacency)
            _prepared[graph] = split_into_trails(adjacency), *numbering
        self.trails, self.order, self.number = _prepared[graph]
        self.last: Any = None
        # Our own solver can keep its state, and need not check the same graph again and again.
        backend = solver.backend if type(solver) is GraphFusedLassoSolver else None
        self.admm, self.convex = None, None
        if backend == "admm":
            self.admm = solver_for(self.trails, self.weights[self.order], threads)
        elif backend == "cvxpy":
            self.convex = ConvexProblem(graph.adjacency, self.weights)

    def solve(self, y: np.ndarray, penalty: float) -> Any:
        """Solve the fused lasso."""
        if self.admm is not None:
            limits = self.solver.tol, self.solver.max_iter, SAME_LEVEL
            result = self.admm.solve(y[self.order], penalty, *limits)
            return replace(result, x=result.x[self.number])
        if self.convex is not None:
            self.last = self.convex.solve(y, penalty, self.solver.tol, self.solver.max_iter)
        else:
            self.last = self.solver.solve(
                y, self.graph.adjacency, penalty, weights=self.weights, warm_start=self.last
            )
        return self.last

    def flow_fits(self, penalty: float) -> bool:
        """Say whether the flow that proved the last solution is known to fit another penalty.

        If that solution was flat, it is then the solution at this penalty too.
        """
        return isinstance(self.admm, TrailADMM) and self.admm.least_penalty() <= penalty

    def total_variation(self, x: np.ndarray) -> float:
        """Return ``sum(a_ij * abs(x_i - x_j))``, each edge once."""
        return total_variation(self.trails, x[self.order], self.threads)

    def plateaus(self, x: np.ndarray) -> tuple[np.ndarray, int]:
        """Label the connected sets on which x is constant, and count them."""
        x, node, is_level = x[self.order], self.trails.node, self.trails.capacity > 0
        for first, last in pairwise(even_blocks(len(node) - 1)):  # Blocks save a value per visit.
            is_level[first:last] &= abs(np.diff(x[node[first : last + 1]])) <= SAME_LEVEL
        labels = np.empty(len(x), np.uint32)
        count = label_linked(node, is_level, labels)
        return labels[self.number], count

    def plateaus_of_last_solve(self) -> tuple[np.ndarray, int]:
        """Return `plateaus` for the latest solution, which ADMM has at hand."""
        if self.admm is not None:
            return self.admm.plateaus[self.number], self.admm.n_plateaus
        return self.plateaus(np.asarray(self.last.x, dtype=float))
