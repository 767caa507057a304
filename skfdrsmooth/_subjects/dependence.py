"""Notice rows that are not independent: a subject's visits, or a series in time."""

import numpy as np
from scipy import stats

from skfdrsmooth._doubt import WARN, Doubt
from skfdrsmooth._subjects.variables import Variables, is_groups

FEWEST, MOST = 12, 2000  # rows and nodes to examine
# A gap between distances is plain if it is this share of the shorter one, or so many of the
# distances' standard deviations.
GAP_SHARE, GAP_DEVIATIONS = 0.5, 2.0
# A weaker memory widens a trend's standard error by under a sixth.
LEAST_CORRELATION, STANDARD_ERRORS = 0.15, 3.5


def dependent_rows(
    X: np.ndarray, variables: Variables, basis: np.ndarray, for_clusters: str, for_series: str
) -> Doubt | None:
    """Look at what the model's `basis` leaves of X. The last two arguments are the advice."""
    values = X[:, :: X.shape[1] // MOST + 1]
    values = values[:, np.ptp(values, axis=0) > 0].astype(float, copy=False)  # and with no NaN
    if min(values.shape) < FEWEST:
        return None
    values -= basis @ (basis.T @ values)
    values = _unit(values[:MOST], 0).astype(np.float32)
    if doubt := _clusters(values, for_clusters):
        return doubt
    products = values @ values.T / values.shape[1]
    orders = {"": np.arange(len(values))}
    for name, column in variables.tested.items():  # It may be the time, in rows of any order.
        if not is_groups(column):
            orders[f" in order of {name}"] = np.argsort(column.to_numpy()[:MOST], kind="stable")
    for words, order in orders.items():
        if correlation := _serial_correlation(products[np.ix_(order, order)], basis[order]):
            problem = (
                f"Each row's noise has a serial correlation of {correlation:.2f} with the next "
                f"row's{words}. The rows are counted as independent, so the FDR may be far above "
                "its level."
            )
            return Doubt("serial", WARN, problem, for_series)
    return None


def _serial_correlation(products: np.ndarray, basis: np.ndarray) -> float:
    """Return how much more each row is like the next than by chance, or 0 unless that is plain."""
    df = max(len(basis) - basis.shape[1], 1)
    by_chance = -(basis[1:] * basis[:-1]).sum() / df
    excess = np.trace(products, 1) - by_chance
    error = np.sqrt(len(basis)) * products[np.triu_indices(len(basis), 1)].std()
    # In a series most neighbours are alike, and not just a few pairs.
    n_alike = np.count_nonzero(np.diagonal(products, 1) > by_chance / len(basis))
    is_general = 2 * n_alike - len(basis) > 2 * np.sqrt(len(basis))
    is_plain = is_general and excess >= max(LEAST_CORRELATION, STANDARD_ERRORS * error)
    return float(excess) if is_plain else 0.0


def _clusters(residuals: np.ndarray, advice: str) -> Doubt | None:
    """Notice if most rows are in small, closed groups."""
    # Differences between nodes drop the few broad patterns along which any rows may lie close.
    values = _unit(np.diff(residuals, axis=1), 0)
    values = _unit(values, 1)
    distance = 1 - values @ values.T + 1e-6

    # Each row's candidate cluster ends at the widest gap among the nearest quarter of the rows.
    nearest = np.sort(distance, axis=1)[:, 1 : len(values) // 4 + 2]
    deviation = stats.iqr(distance[np.triu_indices(len(values), 1)], scale="normal") + 1e-6
    plain = np.minimum(GAP_SHARE * nearest[:, :-1], GAP_DEVIATIONS * deviation)
    gaps = np.diff(nearest, axis=1) / plain
    members = distance <= np.take_along_axis(nearest, gaps.argmax(axis=1)[:, None], axis=1)
    _, cluster, n_agreeing = np.unique(
        np.packbits(members, axis=1), axis=0, return_inverse=True, return_counts=True
    )
    cluster = cluster.ravel()
    is_clustered = (n_agreeing[cluster] == members.sum(axis=1)) & (gaps.max(axis=1) > 1)
    if is_clustered.mean() <= 0.5:
        return None
    first, second = np.flatnonzero(members[is_clustered.argmax()])[:2]
    problem = (
        f"{is_clustered.sum():,} rows come in {len(np.unique(cluster[is_clustered])):,} clusters "
        f"of alike maps, such as rows {first} and {second}, as a subject's visits do. They are "
        "counted as independent subjects, so the FDR may be far above its level."
    )
    return Doubt("clusters", WARN, problem, advice)


def _unit(values: np.ndarray, axis: int) -> np.ndarray:
    norms = np.linalg.norm(values, axis=axis, keepdims=True)
    return np.divide(values, norms, out=values, where=norms > 0)
