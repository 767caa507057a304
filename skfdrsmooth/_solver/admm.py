"""Trail ADMM: solve each trail exactly, reconcile the trails at the nodes, and repeat.

This is section 4.3 of the paper, in its Douglas-Rachford form and over-relaxed. Every few sweeps
the plateaus are read off the trails and levelled exactly. That turns an approximate iterate into
the exact solution as soon as the plateaus are right, and the dual then proves it.
"""

import numpy as np

from skfdrsmooth._solver import kernels
from skfdrsmooth._solver.chain import solve_chains
from skfdrsmooth._solver.result import ROUNDING, FusedLassoResult, Iterate
from skfdrsmooth._solver.trails import Trails
from skfdrsmooth._threads import Threads, even_blocks

# These set the speed and never the answer. Steps from 3 to 8 times the mean weight do about
# equally well on grids, volumes, meshes and irregular graphs. Where more than four trails cross
# at a node, the step shrinks in proportion.
STEP = 6.0
RELAXATION = 1.85
RETUNE_EVERY = 60  # sweeps, in a solve that is still going
MAX_RETUNING = 1000.0


class TrailADMM:
    """A solver for one graph and one set of weights. Each solve starts where the last ended."""

    def __init__(self, trails: Trails, weights: np.ndarray, threads: Threads) -> None:
        self.trails, self.weights, self.threads = trails, weights, threads
        n_nodes = len(weights)
        self.node_blocks = even_blocks(n_nodes)
        self.visit_blocks = even_blocks(len(trails.node))
        cuts = np.searchsorted(trails.starts, self.visit_blocks)
        self.trail_blocks = np.unique(cuts).tolist()
        # Trails that never meet have nothing to reconcile, so one sweep solves them.
        self.one_sweep = trails.disjoint and weights.min() == weights.max()
        self.mean_weight = float(weights.mean())
        crowding = max(len(trails.node) / n_nodes / 4, 1.0)
        self.usual_step = self.mean_weight * (1.0 if trails.disjoint else STEP / crowding)
        self.step = self.usual_step
        self.v = self.z = np.empty(0)
        self.penalty = 0.0
        self.inbox, self.outflow = np.empty(len(trails.node)), np.empty(n_nodes)
        self.plateaus, self.n_plateaus = np.empty(n_nodes, np.uint32), 0

    def start_from(self, x: np.ndarray, iterate: Iterate | None, penalty: float) -> None:
        """Resume from an iterate if it suits these trails, and otherwise from x."""
        if iterate is not None and len(iterate.z) == len(self.trails.node):
            self.z = iterate.z.copy()
            self.v = self.z + iterate.flow * (penalty / self.step)
        else:
            self.z = x[self.trails.node]
            self.v = self.z.copy()
        self.penalty = penalty

    def iterate(self) -> Iterate:
        """Return what `start_from` needs."""
        return Iterate(self.z, (self.v - self.z) * (self.step / self.penalty))

    def solve(
        self, y: np.ndarray, penalty: float, tol: float, max_iter: int, precision: float = 0.0
    ) -> FusedLassoResult:
        """Sweep until the relative gap is at most `tol`, or x is within `precision` on average."""
        cold = not len(self.z)
        if cold:
            self.start_from(y, None, penalty)
        elif self.one_sweep:
            self.v[:] = np.take(y, self.trails.node, out=self.z, mode="clip")
            self.penalty = penalty
        self._rescale(self.usual_step, penalty)
        x = np.empty_like(y)
        low, high = float(y.min()), float(y.max())
        rounding = ROUNDING * max(-low, high) ** 2 * np.sqrt(len(y))
        negligible = self.mean_weight * (rounding + len(y) * precision**2 / 2)
        next_check, mark = (1 if self.one_sweep else 20 if cold else 4), None
        for n_iter in range(1, max_iter + 1):
            self._sweep(y, x)
            if n_iter >= min(next_check, max_iter):
                objective, gap = self._certify(y, x, low, high)
                allowed = tol * objective + negligible
                if converged := bool(gap <= allowed):
                    break
                # A check costs about one sweep, so wait longer while the end is far off.
                next_check += 5 if gap < 30 * allowed else 10
            if n_iter % RETUNE_EVERY == 0:
                mark = self._retune(mark)
        return FusedLassoResult(x, objective, gap, n_iter, converged)

    def _sweep(self, y: np.ndarray, x: np.ndarray) -> None:
        self.threads.run(kernels.average_visits, self.node_blocks, *self._post(y, 2.0), x)
        self.threads.run(self._solve_trails, self.trail_blocks, x)

    def _solve_trails(self, first: int, last: int, x: np.ndarray) -> None:
        trails = self.trails
        part = slice(trails.starts[first], trails.starts[last])
        kernels.pull_visits(trails.node[part], x, RELAXATION, self.z[part], self.v[part])
        scale = self.penalty / self.step
        solve_chains(first, last, trails.starts, self.v, trails.capacity, scale, self.z)

    def _post(self, y: np.ndarray, z_share: float) -> tuple:
        """Fill the inbox, and return what a kernel over the nodes needs."""
        visits = self.trails.slot, self.v, self.z
        self.threads.run(kernels.post_visits, self.visit_blocks, *visits, z_share, self.inbox)
        return self.trails.slot_starts, self.inbox, y, self.weights, self.step

    def _certify(
        self, y: np.ndarray, x: np.ndarray, low: float, high: float
    ) -> tuple[float, float]:
        """Level the plateaus of x in place, and return its objective and duality gap."""
        trails, run, outflow = self.trails, self.threads.run, self.outflow
        # Labelling cannot be split among threads, but it can run beside the dual.
        count = self.threads.begin(
            kernels.label_fused, trails.node, trails.capacity, self.z, 0.0, self.plateaus
        )
        at_nodes = self._post(y, 1.0)
        bound = sum(run(kernels.dual_objective, self.node_blocks, *at_nodes, low, high, outflow))
        self.n_plateaus = count()
        kernels.level_plateaus(
            self.plateaus, self.n_plateaus, y, self.weights, outflow, low, high, x
        )
        error = sum(run(kernels.squared_error, self.node_blocks, y, self.weights, x))
        objective = error + self.penalty * total_variation(trails, x, self.threads)
        return objective, max(objective - bound, 0.0)

    def _retune(self, mark: Iterate | None) -> Iterate:
        """Move the step toward the ratio of the dual's progress since `mark` to the primal's."""
        now = self.iterate()
        if mark is not None:
            dual = self.penalty**2 * np.square(now.flow - mark.flow).sum()
            primal = np.square(now.z - mark.z).sum()
            if dual > 0 and primal > 0:
                step = self.step * np.clip((dual / primal) ** 0.25 / self.step**0.5, 1 / 3, 3)
                limits = self.usual_step / MAX_RETUNING, self.usual_step * MAX_RETUNING
                self._rescale(float(np.clip(step, *limits)), self.penalty)
        return Iterate(now.z.copy(), now.flow)

    def _rescale(self, step: float, penalty: float) -> None:
        """Change the step or the penalty, keeping the flow on each edge within its capacity."""
        factor = min(penalty / self.penalty, 1.0) * self.step / step
        if factor != 1:
            self.v -= self.z
            self.v *= factor
            self.v += self.z
        self.step, self.penalty = step, penalty


def total_variation(trails: Trails, x: np.ndarray, threads: Threads) -> float:
    """Return ``sum(a_ij * abs(x_i - x_j))``, each edge once."""
    blocks = even_blocks(len(trails.node))
    return float(sum(threads.run(kernels.variation, blocks, trails.node, trails.capacity, x)))
