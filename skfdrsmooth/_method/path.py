"""A warm-started path of penalties, and the choice among them: section 4.4 of the paper."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from tqdm import tqdm

from skfdrsmooth._graph import Graph
from skfdrsmooth._method.em import EM

# At this multiple of the floor, a region must be hundreds of noise bumps in size to survive.
TOP_OF_PATH = 24.0
# Boundaries go round a few very heavy edges, so a degree counts as at most this times the median.
HEAVIEST_DEGREE = 4.0
EM_ERROR = 0.1  # A smaller gain in the criterion says nothing about the penalty.


class PathFit(NamedTuple):
    """A summary of every penalty, and the full fit at the chosen one alone."""

    table: pd.DataFrame
    chosen: int  # a row of the table
    prior: np.ndarray
    plateaus: np.ndarray

    @classmethod
    def flat(
        cls, penalties: np.ndarray, log_likelihood: float, n_tests: int, prior: np.ndarray
    ) -> "PathFit":
        """Return a path that has one plateau at every penalty."""
        rows = [_row(penalty, log_likelihood, 1, n_tests, 0, True) for penalty in penalties]
        return cls(pd.DataFrame(rows), 0, prior, np.zeros(len(prior), np.uint32))


def penalty_floor(graph: Graph | None, correlation: float) -> float:
    """Return the penalty below which bumps in the noise survive as regions.

    A region survives the fused lasso when its ratio of volume to boundary is large against the
    penalty. This is that ratio for the noise's own excursions above z = 1.
    """
    if graph is None or not graph.n_edges:
        return 1.0
    degrees = graph.adjacency.sum(axis=1)  # `graph.degrees` would stay in memory through the fit.
    degrees = degrees[degrees > 0]
    weight_per_node = np.minimum(degrees, HEAVIEST_DEGREE * np.median(degrees)).mean() / 2
    crossing = 4 * special.owens_t(1, np.sqrt((1 - correlation) / (1 + correlation)))
    return float(special.ndtr(-1) / (crossing * weight_per_node))


def default_penalties(floor: float, length: int, debias: bool) -> np.ndarray:
    """Return a falling path. The paper's method may go below the floor that the noise sets."""
    return np.geomspace(floor if debias else floor / 2, TOP_OF_PATH * floor, length)[::-1]


class Path:
    """The penalties fitted so far, and the best fit among them by `criterion`.

    `constant` is the part of the log likelihood that does not depend on the penalty.
    """

    def __init__(
        self, em: EM, criterion: str, constant: float, max_iter: int, tol: float, progress: tqdm
    ) -> None:
        self.em, self.criterion, self.constant = em, criterion, constant
        self.max_iter, self.tol, self.progress = max_iter, tol, progress
        self.n_tests = int(em.session.has_data.sum())
        self.rows: list[dict] = []
        self.best_score = np.inf

    def fit(self, penalty: float) -> float:
        """Fit one more penalty, from where EM stands, and return its score."""
        em = self.em
        n_iter, converged = em.fit(penalty, self.max_iter, self.tol)
        if n_iter:
            self.plateaus, _ = em.session.plateaus(em.estimate.prior)
        n_plateaus = int(np.count_nonzero(np.bincount(self.plateaus[em.session.has_data])))
        # One huge z can make the constant swamp the rest, so compare without it.
        score = self.score(em.estimate.log_likelihood, n_plateaus)
        if score < self.best_score - EM_ERROR:
            self.best_score, self.best_penalty = score, penalty
            self.best_prior, self.best_plateaus = em.estimate.prior, self.plateaus
        total = em.estimate.log_likelihood + em.clipped_off + self.constant
        self.rows.append(_row(penalty, total, n_plateaus, self.n_tests, n_iter, converged))
        self.progress.update()
        return score

    def score(self, log_likelihood: float, n_plateaus: int) -> float:
        """Return the criterion."""
        return information_criteria(log_likelihood, n_plateaus, self.n_tests)[self.criterion]

    def result(self) -> PathFit:
        """Return the table, with the penalties falling, and the best fit."""
        rows = sorted(self.rows, key=lambda row: -row["penalty"])
        chosen = [row["penalty"] for row in rows].index(self.best_penalty)
        return PathFit(pd.DataFrame(rows), chosen, self.best_prior, self.best_plateaus)


def information_criteria(log_likelihood: float, n_plateaus: int, n_tests: int) -> dict[str, float]:
    """Return AIC and BIC, with the number of plateaus standing for the degrees of freedom."""
    return {
        "aic": -2 * log_likelihood + 2 * n_plateaus,
        "bic": -2 * log_likelihood + float(np.log(n_tests)) * n_plateaus,
    }


def _row(
    penalty: float, log_likelihood: float, n_plateaus: int, n_tests: int, n_iter: int, done: bool
) -> dict:
    return {
        "penalty": penalty,
        "log_likelihood": log_likelihood,
        "n_plateaus": n_plateaus,
        **information_criteria(log_likelihood, n_plateaus, n_tests),
        "n_iter": n_iter,
        "converged": done,
    }
