"""The same problem through CVXPY and OSQP, as an independent check."""

import numpy as np
from scipy import sparse

from skfdrsmooth._checks import import_extra
from skfdrsmooth._solver.result import ROUNDING, FusedLassoResult

MAX_SIZE = 20_000  # nodes plus edges; beyond this a fit takes OSQP hours


def solve_with_cvxpy(
    y: np.ndarray,
    adjacency: sparse.csr_array,
    penalty: float,
    weights: np.ndarray,
    tol: float,
    max_iter: int,
) -> FusedLassoResult:
    """Solve, tightening OSQP's own tolerance until the duality gap is within `tol`."""
    n_edges = adjacency.nnz // 2
    if len(y) + n_edges > MAX_SIZE:
        raise ValueError(
            f"The cvxpy backend is for checking small problems, up to {MAX_SIZE:,} nodes plus "
            f'edges. This one has {len(y):,} nodes and {n_edges:,} edges: use backend="admm".'
        )
    cp = import_extra("cvxpy", "cvxpy")
    if not n_edges or not np.ptp(y):
        return FusedLassoResult(y.copy(), 0.0, 0.0, 0, True)
    edges = sparse.triu(adjacency, format="coo")
    identity = sparse.eye_array(len(y), format="csr")
    differences = identity[edges.row] - identity[edges.col]
    capacity = penalty * edges.data

    # OSQP's tolerances are partly absolute, so hand it a problem on the scale of 1.
    size, weight = np.ptp(y), weights.mean()
    x, jump = cp.Variable(len(y)), cp.Variable(n_edges)
    link = differences @ x == jump
    loss = (weights / weight) @ cp.square(y / size - x) / 2
    problem = cp.Problem(cp.Minimize(loss + (capacity / size / weight) @ cp.abs(jump)), [link])
    n_iter = 0
    for eps in (1e-7, 1e-9, 1e-11):
        problem.solve(solver=cp.OSQP, eps_abs=eps, eps_rel=eps, max_iter=max_iter - n_iter)
        if x.value is None:
            raise RuntimeError(f'OSQP stopped as {problem.status}. Use backend="admm".')
        n_iter += problem.solver_stats.num_iters
        solution = size * x.value
        objective = weights @ (y - solution) ** 2 / 2 + capacity @ abs(differences @ solution)
        outflow = differences.T @ np.clip(size * weight * link.dual_value, -capacity, capacity)
        gap = max(objective - _dual_objective(y, weights, outflow), 0.0)
        converged = bool(gap <= tol * objective + ROUNDING * weight * size**2 * np.sqrt(len(y)))
        if converged or n_iter >= max_iter:
            break
    return FusedLassoResult(solution, float(objective), float(gap), n_iter, converged)


def _dual_objective(y: np.ndarray, weights: np.ndarray, outflow: np.ndarray) -> float:
    with np.errstate(divide="ignore", invalid="ignore"):
        best = np.clip(np.where(outflow == 0, y, y - outflow / weights), y.min(), y.max())
    return float(weights @ (y - best) ** 2 / 2 + outflow @ best)
