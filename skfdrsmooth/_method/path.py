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
    degrees = graph.degrees[graph.degrees > 0]
    weight_per_node = np.minimum(degrees, HEAVIEST_DEGREE * np.median(degrees)).mean() / 2
    crossing = 4 * special.owens_t(1, np.sqrt((1 - correlation) / (1 + correlation)))
    return float(special.ndtr(-1) / (crossing * weight_per_node))


def default_penalties(floor: float, length: int, debias: bool) -> np.ndarray:
    """Return a falling path. The paper's method may go below the floor that the noise sets."""
    return np.geomspace(floor if debias else floor / 2, TOP_OF_PATH * floor, length)[::-1]


def fit_path(
    em: EM,
    penalties: np.ndarray,
    criterion: str,
    constant: float,
    max_iter: int,
    tol: float,
    verbose: int,
) -> PathFit:
    """Fit each penalty in turn, and keep the best by `criterion`.

    `constant` is the part of the log likelihood that does not depend on the penalty.
    """
    has_data = em.session.has_data
    n_tests = int(has_data.sum())
    rows: list[dict] = []
    best = np.inf
    for penalty in tqdm(penalties, desc="Penalties", disable=not verbose):
        n_iter, converged = em.fit(penalty, max_iter, tol)
        if n_iter:
            plateaus, _ = em.session.plateaus(em.estimate.prior)
            n_plateaus = int(np.count_nonzero(np.bincount(plateaus[has_data])))
        # One huge z can make the constant swamp the rest, so compare without it.
        score = information_criteria(em.estimate.log_likelihood, n_plateaus, n_tests)[criterion]
        if score < best - EM_ERROR:
            best, kept = score, (len(rows), em.estimate.prior, plateaus)
        total = em.estimate.log_likelihood + em.clipped_off + constant
        rows.append(_row(penalty, total, n_plateaus, n_tests, n_iter, converged))
    return PathFit(pd.DataFrame(rows), *kept)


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
