"""Notice rows that come in clusters, as a subject's visits do, when they are taken for subjects."""

import numpy as np
from scipy import stats

from skfdrsmooth._doubt import WARN, Doubt

FEWEST, MOST = 12, 2000  # rows and nodes to examine
# A gap between distances is plain if it is this share of the shorter one, or so many of the
# distances' standard deviations.
GAP_SHARE, GAP_DEVIATIONS = 0.5, 2.0


def clustered_rows(X: np.ndarray, basis: np.ndarray, advice: str) -> Doubt | None:
    """Notice if most rows are in small, closed groups, once the model's `basis` is taken out."""
    values = X[:, :: X.shape[1] // MOST + 1].astype(float)
    values = values[:, ~np.isnan(values).any(axis=0) & (np.ptp(values, axis=0) > 0)]
    if min(values.shape) < FEWEST:
        return None
    values -= basis @ (basis.T @ values)
    # Differences between nodes drop the few broad patterns along which any rows may lie close.
    values = _unit(np.diff(_unit(values[:MOST], 0), axis=1), 0)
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
    return values / (np.linalg.norm(values, axis=axis, keepdims=True) + 1e-300)
