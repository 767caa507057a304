"""The same problem through CVXPY and OSQP, as an independent check."""

from importlib.metadata import version

import numpy as np
from scipy import sparse

from skfdrsmooth._checks import import_extra
from skfdrsmooth._solver.result import ROUNDING, FusedLassoResult

MAX_SIZE = 20_000  # nodes plus edges; beyond this a fit takes OSQP hours
# OSQP's polish often makes a rough answer exact, so its own tolerance starts loose.
TOLERANCES = (1e-4, 1e-5, 1e-6, 1e-7, 1e-9, 1e-11)


class ConvexProblem:
    """The fused lasso on one graph, stated once. The data and the penalty are its parameters."""

    def __init__(self, adjacency: sparse.csr_array, weights: np.ndarray) -> None:
        n_nodes, n_edges = len(weights), adjacency.nnz // 2
        if n_nodes + n_edges > MAX_SIZE:
            raise ValueError(
                f"The cvxpy backend is for checking small problems, up to {MAX_SIZE:,} nodes plus "
                f'edges. This one has {n_nodes:,} nodes and {n_edges:,} edges: use backend="admm".'
            )
        cp = import_extra("cvxpy", "cvxpy")
        edges = sparse.triu(adjacency, format="coo")
        identity = sparse.eye_array(n_nodes, format="csr")
        self.differences = identity[edges.row] - identity[edges.col]
        self.edge_weights = edges.data
        self.weights = weights
        # After its first solve CVXPY would stop polishing. OSQP 1 renamed the setting.
        self.polish = {"polish" if version("osqp").startswith("0.") else "polishing": True}
        if not n_edges:
            return
        self.x, jump = cp.Variable(n_nodes), cp.Variable(n_edges)
        self.pull, self.penalty = cp.Parameter(n_nodes), cp.Parameter(nonneg=True)
        self.link = self.differences @ self.x == jump
        # The squared loss, multiplied out and without its constant, needs no further variables.
        curvature = sparse.diags_array(weights / weights.mean(), format="csc")
        loss = cp.quad_form(self.x, curvature, assume_PSD=True) / 2 - self.pull @ self.x
        variation = edges.data @ cp.abs(jump)
        self.problem = cp.Problem(cp.Minimize(loss + self.penalty * variation), [self.link])

    def solve(self, y: np.ndarray, penalty: float, tol: float, max_iter: int) -> FusedLassoResult:
        """Solve, tightening OSQP's own tolerance until the duality gap is within `tol`."""
        if not (len(self.edge_weights) and np.ptp(y)):
            return FusedLassoResult(y.copy(), 0.0, 0.0, 0, True)
        weights, capacity = self.weights, penalty * self.edge_weights
        # OSQP's tolerances are partly absolute, so hand it a problem on the scale of 1.
        size, weight = np.ptp(y), weights.mean()
        self.pull.value = weights * y / size / weight
        self.penalty.value = penalty / size / weight
        n_iter = 0
        for eps in TOLERANCES:
            limits = {"eps_abs": eps, "eps_rel": eps, "max_iter": max_iter - n_iter}
            self.problem.solve(solver="OSQP", warm_start=True, **self.polish, **limits)
            if self.x.value is None:
                raise RuntimeError(f'OSQP stopped as {self.problem.status}. Use backend="admm".')
            n_iter += self.problem.solver_stats.num_iters
            x = size * self.x.value
            objective = weights @ (y - x) ** 2 / 2 + capacity @ abs(self.differences @ x)
            flow = np.clip(size * weight * self.link.dual_value, -capacity, capacity)
            gap = max(objective - _dual_objective(y, weights, self.differences.T @ flow), 0.0)
            converged = bool(gap <= tol * objective + ROUNDING * weight * size**2 * np.sqrt(len(y)))
            if converged or n_iter >= max_iter:
                break
        return FusedLassoResult(x, float(objective), float(gap), n_iter, converged)


def _dual_objective(y: np.ndarray, weights: np.ndarray, outflow: np.ndarray) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        best = np.clip(np.where(outflow == 0, y, y - outflow / weights), y.min(), y.max())
    return float(weights @ (y - best) ** 2 / 2 + outflow @ best)
