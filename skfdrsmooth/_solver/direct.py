"""Chains with equal node weights, which one pass solves with no ADMM."""

from typing import Any

import numpy as np
from scipy import sparse

from skfdrsmooth._compile import kernel, summing_kernel
from skfdrsmooth._solver.chain import solve_chains
from skfdrsmooth._solver.kernels import gather, label_fused, scatter
from skfdrsmooth._solver.result import FusedLassoResult, negligible_gap
from skfdrsmooth._solver.trails import Trails
from skfdrsmooth._threads import Threads


class SeparateChains:
    """What stands in for `TrailADMM` where trails never meet and all nodes weigh the same."""

    def __init__(self, trails: Trails, weight: float, threads: Threads) -> None:
        self.trails, self.weight, self.threads = trails, weight, threads
        self.v, self.z = np.empty((2, len(trails.node)))
        self.plateaus, self.n_plateaus = np.empty(len(trails.indptr) - 1, np.uint32), 0

    def solve(
        self, y: np.ndarray, penalty: float, tol: float, max_iter: int, precision: float = 0.0
    ) -> FusedLassoResult:
        """Solve exactly. The tolerances only say how much rounding is too much."""
        trails, z, scale = self.trails, self.z, penalty / self.weight
        v, x = gather(y, trails.node, self.v), y.copy()
        self.threads.run(solve_chains, trails.blocks, trails.starts, v, trails.capacity, scale, z)
        objective, gap = certify_chain(v, trails.capacity, scale, z)
        scatter(z, trails.node, x)
        self.n_plateaus = label_fused(trails.node, trails.capacity, z, self.plateaus)
        negligible = negligible_gap(len(y), max(-y.min(), y.max()), precision)
        converged = bool(gap <= tol * objective + negligible)
        return FusedLassoResult(x, self.weight * objective, self.weight * gap, 1, converged)


def solve_if_chain(y: Any, adjacency: Any, penalty: float, tol: float) -> FusedLassoResult | None:
    """Solve a chain in node order, which needs no trails; for anything else, return None."""
    if not (sparse.issparse(adjacency) and adjacency.format == "csr" and type(y) is np.ndarray):
        return None
    n = adjacency.shape[0]
    if adjacency.shape != (n, n) or y.shape != (n,) or not y.dtype == adjacency.dtype == float:
        return None
    capacity, x = np.empty(n), np.empty(n)
    if not n or not read_chain(adjacency.indptr, adjacency.indices, adjacency.data, capacity):
        return None
    y = np.require(y, requirements=["C", "W"])
    solve_chains(0, 1, np.array([0, n]), y, capacity, penalty, x)
    objective, gap = certify_chain(y, capacity, penalty, x)
    if not gap <= tol * objective < np.inf:  # NaN, or a large offset in the data
        return None
    return FusedLassoResult(x, objective, gap, 1, True)


@kernel
def read_chain(
    indptr: np.ndarray, indices: np.ndarray, data: np.ndarray, capacity: np.ndarray
) -> bool:
    """Store the weight from each node to the next, if those and their mirrors are all there is."""
    k, before = np.uint64(0), 0.0
    for i, end in enumerate(indptr[1:]):
        stop = np.uint64(end)
        if before:
            if k == stop or indices[k] != i - 1 or data[k] != before:
                return False
            k += np.uint64(1)
        before = 0.0
        if k < stop:
            before = data[k]
            if stop - k != np.uint64(1) or indices[k] != i + 1 or not 0 < before < np.inf:
                return False
        k, capacity[np.uint64(i)] = stop, before
    return True


@summing_kernel
def certify_chain(
    y: np.ndarray, capacity: np.ndarray, penalty: float, x: np.ndarray
) -> tuple[float, float]:
    """Return the objective and the duality gap. The dual is the running sum of the residuals."""
    objective = gap = running = before = 0.0
    for i in range(len(y)):
        residual, jump = y[i] - x[i], x[i] - x[min(i + 1, len(y) - 1)]
        limit = penalty * capacity[i]
        running += residual
        flow = min(max(running, -limit), limit)
        objective += residual**2 / 2 + limit * abs(jump)
        gap += (residual - flow + before) ** 2 / 2 + (limit * abs(jump) - flow * jump)
        before = flow
    return objective, abs(gap)
