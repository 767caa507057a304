"""FDR smoothing from likelihood ratios to a prior: the paper's section 4, then `debias`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skfdrsmooth._graph import Graph
from skfdrsmooth._method.debias import debiased_prior
from skfdrsmooth._method.em import EM
from skfdrsmooth._method.levels import best_level, bin_tests, cautious_level
from skfdrsmooth._method.noise import INDEPENDENT, Noise
from skfdrsmooth._method.path import PathFit, fit_path
from skfdrsmooth._solver.session import Session
from skfdrsmooth._threads import Threads

# A component with fewer tests cannot estimate its own share of signals even to within 0.1, and
# would take any lean of its z-scores as proof.
MIN_COMPONENT = 20


@dataclass(frozen=True)
class Evidence:
    """What the fit may know about each node. All are NaN where there is no data."""

    z: np.ndarray  # standard normal under the null
    log_ratio: np.ndarray
    null_log_likelihood: float
    masked: bool  # whether z is only the outer member of a masked pair


@dataclass(frozen=True)
class Settings:
    """How to fit the path."""

    penalties: np.ndarray
    criterion: str
    solver: Any
    debias: bool
    max_iter: int
    tol: float
    n_threads: int
    verbose: int


def shared_prior(
    evidence: Evidence, tests: np.ndarray, debias: bool, noise: Noise = INDEPENDENT
) -> float:
    """Return one prior for all of `tests`: the two-groups model."""
    bins = bin_tests(evidence.z[tests], evidence.log_ratio[tests])
    return cautious_level(bins, noise) if debias else best_level(bins)


def smooth_prior(
    evidence: Evidence, graph: Graph | None, noise: Noise, settings: Settings
) -> tuple[np.ndarray, PathFit]:
    """Return the prior of each node, and the path that led to it."""
    observed = ~np.isnan(evidence.z)
    if graph is None:
        return _nothing_to_smooth(evidence, observed, noise, settings)
    n_in_component = np.bincount(graph.components, observed)[graph.components]
    large = n_in_component >= (MIN_COMPONENT if settings.debias else 1)
    smoothed, pooled = observed & large, observed & ~large
    if not smoothed.any():
        return _nothing_to_smooth(evidence, observed, noise, settings)

    bins = bin_tests(evidence.z[smoothed], evidence.log_ratio[smoothed])
    rest = np.zeros(graph.n_nodes)
    if not large.all():
        rest[:] = shared_prior(evidence, observed, settings.debias, noise)
    if pooled.sum() >= MIN_COMPONENT:  # Together they can speak for themselves.
        rest[n_in_component > 0] = shared_prior(evidence, pooled, settings.debias, noise)
    constant = evidence.null_log_likelihood + _log_likelihood_ratio(evidence, rest, pooled)

    with Threads(settings.n_threads) as threads:
        path = fit_path(
            EM(evidence.log_ratio, Session(settings.solver, graph, smoothed, threads)),
            max(best_level(bins), 0.5 / len(bins.of_test)),
            settings.penalties,
            settings.criterion,
            constant,
            settings.max_iter,
            settings.tol,
            settings.verbose,
        )
    prior = path.prior
    if settings.debias:
        penalty = settings.penalties[path.chosen]
        prior = debiased_prior(
            path.plateaus, penalty, smoothed, bins, graph, noise, not evidence.masked
        )
    return np.where(large, prior, rest), path


def _nothing_to_smooth(
    evidence: Evidence, observed: np.ndarray, noise: Noise, settings: Settings
) -> tuple[np.ndarray, PathFit]:
    prior = np.full(len(observed), shared_prior(evidence, observed, settings.debias, noise))
    total = evidence.null_log_likelihood + _log_likelihood_ratio(evidence, prior, observed)
    return prior, PathFit.flat(settings.penalties, total, int(observed.sum()), prior)


def _log_likelihood_ratio(evidence: Evidence, prior: np.ndarray, tests: np.ndarray) -> float:
    signal = np.log(prior[tests]) + evidence.log_ratio[tests]
    return float(np.logaddexp(np.log1p(-prior[tests]), signal).sum())
