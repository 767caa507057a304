"""The public solver: it checks a problem and hands it to a backend."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from skfdrsmooth._checks import as_floats, check_choice, check_integer, check_number
from skfdrsmooth._graph import as_adjacency
from skfdrsmooth._solver.admm import TrailADMM, solver_for
from skfdrsmooth._solver.convex import ConvexProblem
from skfdrsmooth._solver.direct import solve_if_chain
from skfdrsmooth._solver.renumbering import renumber
from skfdrsmooth._solver.result import FusedLassoResult
from skfdrsmooth._solver.trails import split_into_trails
from skfdrsmooth._threads import Threads, count_threads
from skfdrsmooth._warn import warn


class GraphFusedLassoSolver(BaseEstimator):
    """Solve the fused lasso on any graph.

    It minimises ``sum(weights * (y - x)**2) / 2 + penalty * sum(a_ij * abs(x_i - x_j))``, where
    each edge counts once.

    Parameters
    ----------
    backend : {"admm", "cvxpy"}, default="admm"
        ``"admm"`` is the paper's method: it splits the graph into trails and solves each in linear
        time. ``"cvxpy"`` calls CVXPY and OSQP, to check it. That needs the ``cvxpy`` extra, and
        takes up to 20,000 nodes plus edges.
    tol : float, default=1e-6
        Stop when the duality gap is at most this share of the objective.
    max_iter : int, default=20000
        Stop, with a warning, after this many iterations.
    n_jobs : int, optional
        Threads for ``"admm"``; -1 is one per core. The result does not depend on it.

    Examples
    --------
    >>> from skfdrsmooth import GraphFusedLassoSolver
    >>> from skfdrsmooth.graphs import chain_graph
    >>> GraphFusedLassoSolver().solve([0, 1, 5, 6], chain_graph(4), penalty=2).x
    array([1.5, 1.5, 4.5, 4.5])
    """

    def __init__(
        self,
        backend: str = "admm",
        *,
        tol: float = 1e-6,
        max_iter: int = 20_000,
        n_jobs: int | None = None,
    ) -> None:
        self.backend = backend
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs

    def solve(
        self,
        y: ArrayLike,
        adjacency: Any,
        penalty: float,
        *,
        weights: ArrayLike | None = None,
        warm_start: FusedLassoResult | None = None,
    ) -> FusedLassoResult:
        """Solve one problem.

        Parameters
        ----------
        y : array of shape (n_nodes,)
            The data. Where the weight is zero it is ignored, and may be NaN.
        adjacency : sparse or dense matrix of shape (n_nodes, n_nodes)
            The edge weights ``a_ij``.
        penalty : float
            Zero or more.
        weights : array of shape (n_nodes,), optional
            Zero or more for each node. The default is 1.
        warm_start : result, optional
            An earlier result on the same nodes, for ``"admm"`` to start from.

        Returns
        -------
        result
            It has the solution ``x``, its ``objective``, a ``gap`` that bounds the distance from
            the optimal objective, ``n_iter`` and ``converged``.
        """
        n_threads = check_solver(self)
        penalty = check_number("penalty", penalty, 0, closed=True)
        plain = self.backend == "admm" and weights is None and warm_start is None
        if plain and (result := solve_if_chain(y, adjacency, penalty, self.tol)):
            return result
        matrix = as_adjacency(adjacency)
        y, weights, centre = _centred_data(y, weights, matrix.shape[0])
        if warm_start is not None and np.shape(getattr(warm_start, "x", ())) != y.shape:
            raise ValueError(f"warm_start must be the result of a solve on these {len(y)} nodes.")
        if penalty == 0:
            result = FusedLassoResult(y, 0.0, 0.0, 0, True)
        elif self.backend == "cvxpy":
            result = ConvexProblem(matrix, weights).solve(y, penalty, self.tol, self.max_iter)
        else:
            matrix, order, number = renumber(matrix)
            with Threads(n_threads) as threads:
                admm = solver_for(split_into_trails(matrix), weights[order], threads)
                if warm_start is not None and isinstance(admm, TrailADMM):
                    iterate = getattr(warm_start, "_iterate", None)
                    admm.start_from((warm_start.x - centre)[order], iterate, penalty)
                result = admm.solve(y[order], penalty, self.tol, self.max_iter)
            iterate = admm.iterate() if isinstance(admm, TrailADMM) else None
            result = replace(result, x=result.x[number], _iterate=iterate)
        if not result.converged:
            warn(
                f"After {result.n_iter} iterations the duality gap is {result.gap:.3g}, on an "
                f"objective of {result.objective:.3g}. Raise the solver's max_iter or tol.",
                ConvergenceWarning,
            )
        return replace(result, x=result.x + centre)


def check_solver(solver: GraphFusedLassoSolver) -> int:
    """Check a solver's parameters, and return its number of threads."""
    check_choice("backend", solver.backend, ("admm", "cvxpy"))
    check_number("tol", solver.tol, 0, closed=True)
    check_integer("max_iter", solver.max_iter, 1)
    return count_threads(solver.n_jobs)


def _centred_data(y: Any, weights: Any, n_nodes: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Check the data, and centre them so that a large offset does not use up the digits."""
    y = as_floats("y", y)
    weights = np.ones(n_nodes) if weights is None else as_floats("weights", weights)
    for name, values in (("y", y), ("weights", weights)):
        if values.shape != (n_nodes,):
            raise ValueError(f"adjacency has {n_nodes} nodes, but {name} has shape {values.shape}.")
    if not (n_nodes and weights.min() >= 0 and 0 < weights.max() < np.inf):
        raise ValueError("weights must be finite and not negative, and at least one above zero.")
    used = weights > 0
    centre = float(np.mean(y, where=used))
    if not np.isfinite(centre):
        raise ValueError(
            f"y has {(~np.isfinite(y[used])).sum()} values that are NaN or infinite. "
            "Give those nodes a weight of zero."
        )
    y -= centre
    y[~used] = 0.0
    return y, weights, centre
