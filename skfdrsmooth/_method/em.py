"""EM for the prior at one penalty: section 4.2 of the paper.

The objective is minus the log likelihood, plus the penalty times the total variation of the log
odds. The logit is increasing, so the M-step has the same optimality conditions as a least-squares
fused lasso of the posteriors. Solving that is an exact M-step, with no Taylor expansion.
"""

from typing import NamedTuple

import numpy as np

from skfdrsmooth._compile import summing_kernel
from skfdrsmooth._solver.session import Session
from skfdrsmooth._threads import even_blocks

# EM can never move a prior off 0 or 1, so stay just inside.
EDGE = 1e-6
# Beyond this the posterior is 0 or 1 to machine precision at every allowed prior.
MAX_LOG_RATIO = 50.0


class Estimate(NamedTuple):
    """A prior, with the E-step and the objective's two terms at it."""

    prior: np.ndarray
    posterior: np.ndarray
    log_likelihood: float  # relative to all tests being null
    variation: float

    def objective(self, penalty: float) -> float:
        """Return what EM minimises."""
        return penalty * self.variation - self.log_likelihood


class _Step(NamedTuple):
    """What the latest M-step was given, and whether EM had then converged."""

    target: np.ndarray
    penalty: float
    settled: bool


class EM:
    """The best `estimate` so far. Nodes whose weight in `session` is zero have no data."""

    def __init__(self, log_ratio: np.ndarray, session: Session, start: np.ndarray) -> None:
        self.session = session
        log_ratio = np.where(session.weights > 0, log_ratio, 0.0)
        clipped = np.clip(log_ratio, -MAX_LOG_RATIO, MAX_LOG_RATIO)
        self.clipped_off = float(np.maximum(log_ratio - clipped, 0).sum())
        self.ratio = np.exp(clipped, out=clipped)
        self.blocks = even_blocks(len(log_ratio))
        self.restart(start)

    def restart(self, prior: np.ndarray) -> None:
        """Make the next fit start from this prior."""
        self._last: _Step | None = None
        self.estimate = self.evaluate(prior)

    def evaluate(self, prior: np.ndarray) -> Estimate:
        """Take an E-step."""
        posterior, log_odds = np.empty_like(prior), np.empty_like(prior)
        run = self.session.threads.run
        parts = run(e_step, self.blocks, prior, self.ratio, posterior, log_odds)
        return Estimate(prior, posterior, sum(parts), self.session.total_variation(log_odds))

    def fit(self, penalty: float, max_iter: int, tol: float) -> tuple[int, bool]:
        """Go on from where the last fit stood. Return the steps taken, and whether they settled."""
        target, is_leap = self.estimate.posterior, False
        if self._last is not None:
            is_flat = not self.estimate.variation
            if self._last.settled and is_flat and self.session.flow_fits(penalty):
                return 0, True
            target, is_leap = self._leap(self._last, penalty), True
        for n_iter in range(1, max_iter + 1):
            self._last = None  # Its target is as large as the map.
            gain, solved = self._step(target, penalty)
            # Measured against the number of signals, a small region in a big map still counts.
            negligible = tol * (1 + np.einsum("i,i", self.estimate.posterior, self.session.weights))
            overshot = is_leap and gain < -negligible
            is_leap = gain > negligible
            self._last = _Step(target, penalty, solved and not is_leap and not overshot)
            if self._last.settled:
                return n_iter, True
            target = self._leap(self._last, penalty) if is_leap else self.estimate.posterior
        return max_iter, False

    def _step(self, target: np.ndarray, penalty: float) -> tuple[float, bool]:
        """Take an M-step and an E-step, and keep the result only if it lowers the objective."""
        solution = self.session.solve(target, penalty)
        # A user's solver gets its result back as a warm start, so that one must stay as it is.
        spare = None if solution is self.session.last else solution.x
        trial = self.evaluate(np.clip(solution.x, EDGE, 1 - EDGE, out=spare, dtype=float))
        gain = self.estimate.objective(penalty) - trial.objective(penalty)
        if gain > 0:
            self.estimate = trial
        return gain, solution.converged

    def _leap(self, last: _Step, penalty: float) -> np.ndarray:
        """Return the posteriors at the levels that EM is heading for, by Newton's method."""
        plateaus, n_plateaus = self.session.plateaus_of_last_solve()
        at_nodes = self.session.weights, self.estimate.prior, self.estimate.posterior, last.target
        levels = newton_levels(plateaus, n_plateaus, *at_nodes, penalty / last.penalty)
        posterior, run = np.empty_like(last.target), self.session.threads.run
        run(posteriors_at, self.blocks, levels, plateaus, self.ratio, posterior)
        return posterior


@summing_kernel
def e_step(
    first: int,
    last: int,
    prior: np.ndarray,
    ratio: np.ndarray,
    posterior: np.ndarray,
    log_odds: np.ndarray,
) -> float:
    """Fill in the posteriors and the prior log odds, and return the log likelihood."""
    log_likelihood, product = 0.0, 1.0
    level, level_log_odds = 0.5, 0.0
    for i in range(np.uint64(first), np.uint64(last)):
        if prior[i] != level:
            level = prior[i]
            level_log_odds = np.log(level / (1 - level))
        log_odds[i] = level_log_odds
        mixture = level * ratio[i] + (1 - level)
        posterior[i] = level * ratio[i] / mixture
        product *= mixture  # One logarithm serves many terms.
        if not 1e-200 < product < 1e200:
            log_likelihood, product = log_likelihood + np.log(product), 1.0
    return log_likelihood + np.log(product)


def posteriors_at(
    first: int,
    last: int,
    levels: np.ndarray,
    plateaus: np.ndarray,
    ratio: np.ndarray,
    posterior: np.ndarray,
) -> None:
    """Fill in the posteriors under a prior that has a level for each plateau."""
    level = levels.take(plateaus[first:last])
    signal = level * ratio[first:last]
    posterior[first:last] = signal / (signal + (1 - level))


def newton_levels(
    plateaus: np.ndarray,
    n_plateaus: int,
    weights: np.ndarray,
    prior: np.ndarray,
    posterior: np.ndarray,
    previous: np.ndarray,
    penalty_ratio: float,
) -> np.ndarray:
    """Extrapolate each plateau's level to the fixed point of EM.

    The last M-step put a level at the mean of `previous`, less a shrinkage that is proportional to
    the penalty. That gives the next step. Each one after it is smaller by the share of information
    that is missing, so the steps form a geometric series.
    """
    level, size, change, missing = sums = np.zeros((4, n_plateaus))
    add_up_steps(plateaus, weights, prior, posterior, previous, penalty_ratio, sums)
    size[size == 0] = np.inf  # A plateau with no data stays.
    rate = np.minimum(missing / (size * level * (1 - level)), 0.9)
    # Newton's method is only trusted part of the way to 0 or 1.
    return np.clip(level + change / (size * (1 - rate)), level / 4, 1 - (1 - level) / 4)


@summing_kernel
def add_up_steps(
    plateaus: np.ndarray,
    weights: np.ndarray,
    prior: np.ndarray,
    posterior: np.ndarray,
    previous: np.ndarray,
    penalty_ratio: float,
    sums: np.ndarray,
) -> None:
    """Fill in each plateau's level, its size, its next step, and the information that it lacks."""
    for i in range(len(plateaus)):
        p, shrinkage = plateaus[i], penalty_ratio * (previous[i] - prior[i])
        sums[0, p] = prior[i]
        sums[1, p] += weights[i]
        sums[2, p] += weights[i] * (posterior[i] - shrinkage - prior[i])
        sums[3, p] += weights[i] * posterior[i] * (1 - posterior[i])
