"""Repeated measures: each subject's maps are summarised, so that the subject is the unit.

A target that is constant for each subject is tested on the subjects' means. One that varies within
subjects is tested on each subject's own change along it. Either way the summaries follow a linear
model with the same coefficients, and those of different subjects are independent, however alike one
subject's maps are. So they are resampled as single maps would be.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from skfdrsmooth.conversions import z_from_t

ROUNDING = 1e-7


class Visits(NamedTuple):
    """The way from maps to summaries."""

    within: bool  # whether the summaries are changes, and not means
    weights: sparse.csr_array  # summaries by maps
    subjects: np.ndarray  # whose each summary is, from 0
    first: np.ndarray  # for each map, the first of its subject's

    def summarise(self, maps: np.ndarray) -> np.ndarray:
        """Return the summaries of each column. One is NaN if a map that it needs is."""
        # From differences, a constant gives exactly no change, and not a pattern of rounding.
        changes = self.weights @ (maps - maps[self.first])
        return changes if self.within else changes + maps[np.unique(self.first)]

    def expand(self, summaries: np.ndarray) -> np.ndarray:
        """Return maps that have these summaries."""
        weights = self.weights if self.within else self.weights.sign()
        return weights.T.astype(summaries.dtype) @ summaries


def plan_visits(subjects: np.ndarray, tested: np.ndarray, confounds: np.ndarray) -> Visits:
    """Return the summaries that a test calls for. `subjects` count in order of first appearance."""
    maps, sizes = np.arange(len(subjects)), np.bincount(subjects)
    first = np.unique(subjects, return_index=True)[1][subjects]
    means = sparse.csr_array((1 / sizes[subjects], (subjects, maps)))
    if np.linalg.norm(tested - tested[first]) <= ROUNDING * np.linalg.norm(tested):
        return Visits(False, means, np.arange(len(sizes)), first)

    tested, confounds = (each - (means @ each)[subjects] for each in (tested, confounds))
    least, nuisance = ROUNDING * np.linalg.norm(tested, axis=0), span(confounds)
    tested = tested - nuisance @ (nuisance.T @ tested)
    by_subject = np.split(np.argsort(subjects, kind="stable"), np.cumsum(sizes)[:-1])
    blocks = [_directions(tested[own], least) for own in by_subject]
    weights = sparse.csr_array(sparse.block_diag(blocks))[:, np.argsort(np.concatenate(by_subject))]
    counts = np.array([len(block) for block in blocks])
    owners = np.repeat(np.arange(np.count_nonzero(counts)), counts[counts > 0])
    return Visits(True, weights, owners, first)


def span(columns: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis for columns whose values are about 1, unless only rounding."""
    if not columns.size:
        return columns[:, :0]
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > ROUNDING * np.sqrt(len(columns))]


def sandwich(
    slopes: np.ndarray,
    residuals: np.ndarray,
    present: np.ndarray,
    tested: np.ndarray,
    subjects: np.ndarray,
    df: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return z, the first slope's error and its df, if each subject has a covariance of its own.

    This is the sandwich estimator of Guillaume and others (2014), with Hotelling's form for several
    columns. The `residuals` have been corrected for leverage.
    """
    n_tested, totals = tested.shape[1], sparse.eye_array(subjects.max() + 1, format="csc")
    totals = totals[:, subjects]
    scores = np.array([totals @ (column[:, None] * residuals) for column in tested.T])
    leverage = totals @ ((tested**2).sum(axis=1)[:, None] * present)
    share = leverage.sum(axis=0) / n_tested  # of the information, where some subjects are missing
    covariance = np.einsum("asn,bsn->nab", scores, scores) / share[:, None, None] ** 2
    covariance += 1e-20 * (slopes**2).sum(axis=0)[:, None, None] * np.eye(n_tested)
    # Subjects that count for more than their share leave fewer degrees of freedom.
    df = df / len(leverage) * leverage.sum(axis=0) ** 2 / (leverage**2).sum(axis=0)
    df = np.maximum(df, n_tested)
    wald = np.einsum("an,nab,bn->n", slopes, np.linalg.pinv(covariance, hermitian=True), slopes)
    error = np.sqrt(covariance[:, 0, 0])
    if n_tested == 1:
        return z_from_t(np.sign(slopes[0]) * np.sqrt(wald), df), error, df
    left = df - n_tested + 1
    p = special.fdtrc(n_tested, left, wald * left / (df * n_tested))
    return -special.ndtri(np.clip(p, 1e-300, 1 - 1e-16)), error, df


def _directions(columns: np.ndarray, least: np.ndarray) -> np.ndarray:
    """Return orthonormal rows that span the columns, each pointing along its own (Gram-Schmidt)."""
    rows = np.empty((0, len(columns)))
    for column, least_size in zip(columns.T, least, strict=True):
        own = column - rows.T @ (rows @ column)
        if (size := np.linalg.norm(own)) > least_size:
            rows = np.vstack([rows, own / size])
    return rows
