"""Trail ADMM: solve each trail exactly, reconcile the trails at the nodes, and repeat.

This is section 4.3 of the paper, in its Douglas-Rachford form and over-relaxed. Every few sweeps
the plateaus are read off the trails and levelled exactly, and the dual says how good that is.
Where the last digits would take long, `finish` gets them by minimum cuts.
"""

import math
import sys

import numpy as np

from skfdrsmooth._solver import kernels
from skfdrsmooth._solver.chain import solve_chains
from skfdrsmooth._solver.direct import SeparateChains
from skfdrsmooth._solver.finish import finish
from skfdrsmooth._solver.result import FusedLassoResult, Iterate, negligible_gap
from skfdrsmooth._solver.trails import Trails
from skfdrsmooth._threads import Threads, even_blocks

# These set the speed and never the answer. The step is STEP times a node's mean weight, shared
# among its visits. From 5 to 9 do about equally well on grids, meshes and irregular graphs.
STEP = 7.0
RELAXATION = 1.7
# A cold start takes its first sweeps at a smaller step, which removes the roughness of y sooner.
OPENING_SWEEPS, OPENING_STEP = 4, 0.4
# A flow that had to shrink to fit a lower penalty takes at least this many sweeps to settle.
SETTLING_SWEEPS = 6
# The exact finish needs a flow that is roughly right, which takes this many sweeps; fewer if only
# the data have changed since the last solve.
FINISH_AFTER, FINISH_AGAIN_AFTER = 12, 4
# It is then worth this many more, or half the cube root of a large graph's size. A small graph
# would gain a little from less, but its first fit would wait for the finish to compile.
FINISH_COST = 40.0


class TrailADMM:
    """A solver for one graph and one set of weights. Each solve starts where the last ended."""

    def __init__(self, trails: Trails, weights: np.ndarray, threads: Threads) -> None:
        self.trails, self.weights, self.threads = trails, weights, threads
        n_nodes = len(weights)
        self.node_blocks = even_blocks(n_nodes)
        self.visit_blocks = even_blocks(len(trails.node))
        self.trail_blocks = trails.blocks
        self.mean_weight = float(weights.mean())
        visits_per_node = max(len(trails.node) / n_nodes, 1.0)
        self.step = self.mean_weight * (1.0 if trails.disjoint else STEP / visits_per_node)
        self.finish_cost = max(FINISH_COST, n_nodes ** (1 / 3) / 2)
        self.v = self.z = np.empty(0)
        self.penalty = 0.0
        self.wanted = np.empty(n_nodes)  # at each node, the sum of 2 z - v over its visits
        self.plateaus, self.n_plateaus = np.empty(n_nodes, np.uint32), 0

    def start_from(self, x: np.ndarray, iterate: Iterate | None, penalty: float) -> None:
        """Resume from an iterate if it suits these trails, and otherwise from x."""
        if iterate is not None and len(iterate.z) == len(self.trails.node):
            self.z = iterate.z.copy()
            self.v = self.z + iterate.flow * (penalty / self.step)
        else:
            self.z = kernels.gather(x, self.trails.node, np.empty(len(self.trails.node)))
            self.v = self.z.copy()
        self.penalty = penalty
        self._add_up(2.0, self.wanted)

    def iterate(self) -> Iterate:
        """Return what `start_from` needs."""
        return Iterate(self.z, (self.v - self.z) * (self.step / self.penalty))

    def solve(
        self, y: np.ndarray, penalty: float, tol: float, max_iter: int, precision: float = 0.0
    ) -> FusedLassoResult:
        """Sweep until the relative gap is at most `tol`, or x is within `precision` on average."""
        x, low, high = np.empty_like(y), float(y.min()), float(y.max())
        negligible = self.mean_weight * negligible_gap(len(y), max(-low, high), precision)
        n_iter, next_check, next_finish = 0, 1, FINISH_AFTER
        if not len(self.z):
            n_iter, next_check = min(OPENING_SWEEPS, max_iter - 1), OPENING_SWEEPS + 1
            self._open(y, x, penalty, n_iter)
        elif penalty < self.penalty and penalty < (least := self.least_penalty()):
            self._scale_dual(penalty / least)
            next_check = SETTLING_SWEEPS
        elif penalty == self.penalty and self.n_plateaus:
            next_finish = FINISH_AGAIN_AFTER
        self.penalty = penalty
        while True:
            while n_iter < min(next_check, max_iter):
                self._sweep(y, x)
                n_iter += 1
            objective, gap = self._certify(y, x, low, high)
            excess = gap / max(tol * objective + negligible, sys.float_info.min)
            # The gap falls roughly as the square of the number of sweeps, unless it has stalled.
            to_go = n_iter * (math.sqrt(excess) - 1)
            if excess > 1 and n_iter >= next_finish and max(to_go, n_iter) > self.finish_cost:
                self._finish(y, x)
                objective, gap = self._certify(y, x, low, high)
                next_finish = 2 * n_iter  # Only rounding can make another one necessary.
            converged = bool(gap <= tol * objective + negligible)
            if converged or n_iter == max_iter:
                return FusedLassoResult(x, objective, gap, n_iter, converged)
            # A check costs about one sweep, so wait until the gap could have closed.
            longest = next_finish - n_iter if n_iter < next_finish else n_iter / 2
            next_check = n_iter + math.ceil(max(2, min(longest, to_go)))

    def least_penalty(self) -> float:
        """Return the least penalty at which every edge could carry its present flow."""
        return self.step * kernels.greatest_load(self.trails.capacity, self.v, self.z)

    def _open(self, y: np.ndarray, x: np.ndarray, penalty: float, n_sweeps: int) -> None:
        """Take the first sweeps of a cold start."""
        self.start_from(y, None, penalty)
        usual, self.step = self.step, self.step * OPENING_STEP
        for _ in range(n_sweeps):
            self._sweep(y, x)
        self._scale_dual(OPENING_STEP)  # The flow is the dual times the step, and must not change.
        self.step = usual

    def _scale_dual(self, factor: float) -> None:
        self.threads.run(kernels.scale_dual, self.visit_blocks, factor, self.z, self.v)
        self._add_up(2.0, self.wanted)

    def _finish(self, y: np.ndarray, x: np.ndarray) -> None:
        state = self.v, self.z, x, self.plateaus
        finish(self.trails, y, self.weights, self.penalty, self.step, *state)
        self._add_up(2.0, self.wanted)

    def _sweep(self, y: np.ndarray, x: np.ndarray) -> None:
        at_nodes = self.trails.n_visits, self.wanted, y, self.weights
        self.threads.run(kernels.average_visits, self.node_blocks, *at_nodes, self.step, x)
        self.threads.run(self._solve_trails, self.trail_blocks, x, in_turn=self._report_trails)

    def _solve_trails(self, first: int, last: int, x: np.ndarray) -> None:
        trails = self.trails
        part = slice(trails.starts[first], trails.starts[last])
        kernels.pull_visits(trails.node[part], x, RELAXATION, self.z[part], self.v[part])
        scale = self.penalty / self.step
        solve_chains(first, last, trails.starts, self.v, trails.capacity, scale, self.z)

    def _report_trails(self, first: int, last: int) -> None:
        """Tell the nodes what these trails want, while they are still in the cache."""
        starts, visits = self.trails.starts, (self.trails.node, self.v, self.z)
        kernels.add_visits(starts[first], starts[last], *visits, 2.0, self.wanted)

    def _add_up(self, z_share: float, total: np.ndarray) -> None:
        total[:] = 0
        kernels.add_visits(0, len(self.z), self.trails.node, self.v, self.z, z_share, total)

    def _certify(
        self, y: np.ndarray, x: np.ndarray, low: float, high: float
    ) -> tuple[float, float]:
        """Level the plateaus of x in place, and return its objective and duality gap."""
        trails, run, outflow = self.trails, self.threads.run, np.empty_like(x)
        # Labelling cannot be split among threads, but it can run beside the dual.
        count = self.threads.begin(
            kernels.label_fused, trails.node, trails.capacity, self.z, self.plateaus
        )
        self._add_up(1.0, outflow)
        outflow *= -self.step
        at_nodes = y, self.weights, outflow, low, high
        bound = sum(run(kernels.dual_objective, self.node_blocks, *at_nodes))
        self.n_plateaus = count()
        kernels.level_plateaus(self.plateaus, self.n_plateaus, *at_nodes, x)
        error = sum(run(kernels.squared_error, self.node_blocks, y, self.weights, x))
        objective = error + self.penalty * total_variation(trails, x, self.threads)
        return objective, max(objective - bound, 0.0)


def solver_for(trails: Trails, weights: np.ndarray, threads: Threads) -> TrailADMM | SeparateChains:
    """Return ADMM, unless the trails have nothing to reconcile."""
    if trails.disjoint and weights.min() == weights.max():
        return SeparateChains(trails, float(weights[0]), threads)
    return TrailADMM(trails, weights, threads)


def total_variation(trails: Trails, x: np.ndarray, threads: Threads) -> float:
    """Return ``sum(a_ij * abs(x_i - x_j))``, each edge once."""
    blocks = even_blocks(len(trails.node))
    return float(sum(threads.run(kernels.variation, blocks, trails.node, trails.capacity, x)))
