"""FDR smoothing from likelihood ratios to a prior: the paper's section 4, then `debias`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from skfdrsmooth._graph import Graph
from skfdrsmooth._method.debias import debiased_prior
from skfdrsmooth._method.em import EM
from skfdrsmooth._method.levels import best_level, bin_tests, cautious_level
from skfdrsmooth._method.path import Path, PathFit
from skfdrsmooth._method.rules.base import Rule
from skfdrsmooth._method.search import search_path
from skfdrsmooth._solver.session import Session
from skfdrsmooth._threads import Threads

# A component with fewer tests cannot estimate its own share of signals even to within 0.1, and
# would take any lean of its z-scores as proof.
MIN_COMPONENT = 20


class Evidence(NamedTuple):
    """What the fit may know about each node. The arrays are NaN where there is no data."""

    z: np.ndarray
    log_ratio: np.ndarray
    null_log_likelihood: float


@dataclass(frozen=True)
class Settings:
    """How to fit the path."""

    penalties: np.ndarray
    search: bool  # whether to leave out the penalties that are clearly worse than the best
    criterion: str
    solver: Any
    max_iter: int
    tol: float
    n_threads: int
    verbose: int


def shared_prior(evidence: Evidence, tests: np.ndarray, debias: bool) -> float:
    """Return one prior for all of `tests`: the two-groups model."""
    bins = bin_tests(evidence.z[tests], evidence.log_ratio[tests])
    return cautious_level(bins) if debias else best_level(bins)


def smooth_prior(
    evidence: Evidence, graph: Graph | None, rule: Rule, settings: Settings
) -> tuple[np.ndarray, PathFit]:
    """Return the prior of each node, and the path that led to it."""
    observed = ~np.isnan(evidence.z)
    large = _in_components_of(MIN_COMPONENT if rule.debias else 1, observed, graph)
    smoothed, pooled = observed & large, observed & ~large

    rest = np.broadcast_to(0.0, len(observed))  # This takes no memory.
    if not large.all():
        rest = np.full(len(observed), shared_prior(evidence, observed, rule.debias))
    if smoothed.any() and pooled.sum() >= MIN_COMPONENT:  # Together they can speak for themselves.
        rest[_in_components_of(1, observed, graph)] = shared_prior(evidence, pooled, rule.debias)
    signal = np.log(rest[pooled]) + evidence.log_ratio[pooled]
    constant = evidence.null_log_likelihood + np.logaddexp(np.log1p(-rest[pooled]), signal).sum()
    if graph is None or not smoothed.any():
        return rest, PathFit.flat(settings.penalties, constant, int(observed.sum()), rest)

    bins = bin_tests(evidence.z[smoothed], evidence.log_ratio[smoothed])
    start = max(best_level(bins), 0.5 / len(bins.of_test))
    path = _fit_path(evidence.log_ratio, smoothed, graph, start, constant, settings)
    prior, penalty = path.prior, path.table["penalty"].iloc[path.chosen]
    if estimate_levels := rule.level_estimate():
        prior = debiased_prior(path.plateaus, penalty, smoothed, bins, graph, estimate_levels)
    return np.where(large, prior, rest), path


def _fit_path(
    log_ratio: np.ndarray,
    has_data: np.ndarray,
    graph: Graph,
    start: float,
    constant: float,
    settings: Settings,
) -> PathFit:
    progress = tqdm(desc="Penalties", total=len(settings.penalties), disable=not settings.verbose)
    with Threads(settings.n_threads) as threads, progress:
        session = Session(settings.solver, graph, has_data, threads)
        em = EM(log_ratio, session, np.full(len(has_data), start))
        path = Path(em, settings.criterion, constant, settings.max_iter, settings.tol, progress)
        if settings.search:
            search_path(path, settings.penalties)
            progress.update(len(settings.penalties) - len(path.rows))  # These are ruled out.
        else:
            for penalty in settings.penalties:
                path.fit(penalty)
    return path.result()


def _in_components_of(n_tests: int, observed: np.ndarray, graph: Graph | None) -> np.ndarray:
    """Mark the nodes whose component has at least so many tests."""
    if graph is None:
        return np.zeros_like(observed)
    return graph.count_in_component(observed) >= n_tests
