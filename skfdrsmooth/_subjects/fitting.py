"""The linear model at every node, by least squares."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from skfdrsmooth._method.weights import MAX_EXAMINED
from skfdrsmooth._subjects.design import ROUNDING, Design
from skfdrsmooth._subjects.repeated import sandwich
from skfdrsmooth.conversions import z_from_t

BLOCK = 1 << 20  # values that are worked on at once
LEAST_SHARE = 1e-20  # of a node's sum of squares. Any less of it is rounding.
ROUNDING_SHARE = np.finfo(float).eps ** 2  # The values themselves were stored with this much.
# A node that more of the subjects lack is too unlike the rest to pool with them.
MOST_MISSING = 0.25


class Fit(NamedTuple):
    """The model at each node. All but `testable` have an entry per testable node."""

    testable: np.ndarray  # not constant, and with enough of its subjects
    effect: np.ndarray
    se: np.ndarray  # of an effect that has a sign
    se_df: np.ndarray
    z: np.ndarray  # from the ordinary t or F; with repeated measures, from the sandwich's
    variance: np.ndarray
    df: np.ndarray  # of that variance
    t: np.ndarray  # a row for each tested column. Their mean square is the F statistic.
    residuals: np.ndarray  # studentised, with a row for each subject; NaN where it has no value

    def noise(self, rows: slice = slice(None), nodes: Any = slice(None)) -> np.ndarray:
        """Return some of the residuals, with 0 for a missing one."""
        values = self.residuals[rows, nodes]
        return np.where(np.isnan(values), 0, values)

    def sample_of_nodes(self) -> np.ndarray:
        """Return enough nodes for a mean over the map. Their order in the map plays no part."""
        return np.argsort(self.z)[:: len(self.z) // MAX_EXAMINED + 1]


def squared_products(values: np.ndarray) -> float:
    """Return the sum of the squared inner products of all pairs of rows, or equally of columns."""
    gram = values @ values.T if len(values) <= values.shape[1] else values.T @ values
    return float((gram**2).sum())


def blocks(length: int, height: int) -> Iterator[slice]:
    """Split an axis into parts that fit in the cache, if the other axis is so high."""
    width = max(BLOCK // height, 1)
    return (slice(start, start + width) for start in range(0, length, width))


def fit_nodes(X: np.ndarray, design: Design) -> Fit:
    """Fit every node by least squares, on the subjects who have it."""
    residuals = np.empty((len(design.tested), X.shape[1]), np.float32)
    parts, n_testable = [], 0
    for nodes in blocks(X.shape[1], len(X)):
        maps = X[:, nodes].astype(float)
        block = _fit_block(design.visits.summarise(maps) if design.visits else maps, design)
        residuals[:, n_testable : n_testable + len(block.z)] = block.residuals
        n_testable += len(block.z)
        parts.append(block[:-1])
    joined = [np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)]
    return Fit._make([*joined, residuals[:, :n_testable]])


def influences(fit: Fit, design: Design, nodes: Any) -> np.ndarray:
    """Return what each row's noise adds to each t: by tested column, row and node."""
    present, n_tested = ~np.isnan(fit.residuals[:, nodes]), design.tested.shape[1]
    weights = np.repeat(design.tested.T[:, :, None].astype(np.float32), present.shape[1], axis=2)
    gaps = ~present.all(axis=0)
    if gaps.any():  # Those who are left in a small group count for more.
        inverse = _inverse_grams(present[:, gaps], design.basis)[0][:, :n_tested]
        standardised = _whiten(inverse[:, :, :n_tested], inverse)
        weights[:, :, gaps] = np.einsum("nqp,sp->qsn", standardised, design.basis, optimize=True)
    return weights * fit.noise(nodes=nodes)


def z_from_p(p: np.ndarray, sign: np.ndarray | None) -> np.ndarray:
    """Return the z-scores of two-sided tests with these signs, or with no sign, of F tests."""
    if sign is None:
        return -special.ndtri(np.clip(p, 1e-300, 1 - 1e-16))
    return -np.sign(sign) * special.ndtri(np.maximum(p, 1e-300) / 2)


def _fit_block(block: np.ndarray, design: Design) -> Fit:
    basis, n_tested = design.basis, design.tested.shape[1]
    present = ~np.isnan(block)
    testable = np.fmax.reduce(block) > np.fmin.reduce(block)
    block[~present] = 0
    rounding = ROUNDING_SHARE * (block**2).sum(axis=0)
    if design.has_intercept:  # An offset, however large, then leaves no rounding in the sums.
        block -= present * block.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    coefficients = basis.T @ block
    t = coefficients[:n_tested].copy()
    free_share = np.repeat(design.free_share[:, None], block.shape[1], axis=1)
    spread = np.ones(block.shape[1])  # the first slope's variance, over the noise's
    gaps = ~present.all(axis=0)
    if gaps.any():
        inverse, is_unique = _inverse_grams(present[:, gaps], basis)
        testable[gaps] &= is_unique
        spread[gaps] = inverse[:, 0, 0]
        coefficients[:, gaps] = np.einsum("npq,qn->pn", inverse, coefficients[:, gaps])
        slopes = coefficients[:n_tested, gaps].T[:, :, None]
        t[:, gaps] = _whiten(inverse[:, :n_tested, :n_tested], slopes)[:, :, 0].T
        leverage = np.einsum("sp,npq,sq->sn", basis, inverse, basis, optimize=True)
        free_share[:, gaps] = np.maximum(1 - leverage, ROUNDING)

    residuals = present * (block - basis @ coefficients)
    explained, unexplained = (t**2).sum(axis=0), (residuals**2).sum(axis=0)
    df = present.sum(axis=0) - basis.shape[1]
    testable &= (df >= 2) & (present.mean(axis=0) >= 1 - MOST_MISSING)
    testable &= explained + unexplained > rounding + LEAST_SHARE * (block**2).sum(axis=0)
    slopes, t, df, explained, unexplained, residuals, present = (
        values[..., testable]
        for values in (
            *(coefficients[:n_tested], t, df, explained, unexplained),
            *(residuals / np.sqrt(free_share), present),
        )
    )

    variance = np.maximum(unexplained, LEAST_SHARE * explained) / df
    t /= np.sqrt(variance)
    se, se_df = np.sqrt(variance * spread[testable]), df
    if design.visits:
        df_subjects = design.df * design.n_subjects / len(block)
        z, se, se_df = sandwich(
            slopes, residuals, present, design.tested, design.subjects, df_subjects
        )
    elif design.signed:
        z = z_from_t(t[0], df)
    else:
        z = z_from_p(special.fdtrc(n_tested, df, (t**2).mean(axis=0)), None)
    effect = slopes[0] * design.unit if design.signed else explained / (explained + unexplained)
    studentised = np.where(present, residuals / np.sqrt(variance), np.nan)
    return Fit(testable, effect, se * design.unit, se_df, z, variance, df, t, studentised)


def _inverse_grams(present: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each node's covariance of the coefficients, and whether they can be estimated."""
    gram = np.einsum("sn,sp,sq->npq", present, basis, basis, optimize=True)
    is_unique = np.linalg.eigvalsh(gram)[:, 0] > ROUNDING
    gram[~is_unique] = np.eye(basis.shape[1])
    return np.linalg.inv(gram), is_unique


def _whiten(covariance: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Give each node's values, which have this covariance, that of the identity."""
    return np.linalg.solve(np.linalg.cholesky(covariance), values)
