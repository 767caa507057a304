"""The linear model at every node, and null maps made by resampling its residuals.

The ordinary t is right only if all subjects have one spread. The *robust* statistic divides the
same effect by a standard error that takes each subject's own residual as its spread (HC2). That is
Welch's t for two groups, Brown and Forsythe's F for several, and the ordinary t for a mean.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from skfdrsmooth._subjects.design import Design
from skfdrsmooth.conversions import z_from_t

BLOCK = 1 << 20  # values of X that are worked on at once, in double precision
LEAST_SHARE = 1e-20  # of a node's sum of squares. Any less of it is rounding.
MOST_MISSING = (
    0.25  # A node that more of the subjects lack is too unlike the rest to pool with them.
)
LARGEST = 1e4  # Single precision cannot tell larger statistics apart.


class Fit(NamedTuple):
    """The model at each node. All but `testable` have an entry per testable node."""

    testable: np.ndarray  # not constant, and with enough of its subjects
    effect: np.ndarray
    z: np.ndarray  # from the ordinary t or F
    robust: np.ndarray
    residuals: np.ndarray  # subjects by nodes, with each subject's full spread and a norm of 1


class Resample(NamedTuple):
    """Which subject's residuals stand in each subject's place, and with which sign."""

    subjects: np.ndarray
    signs: np.ndarray


def fit_nodes(X: np.ndarray, design: Design) -> Fit:
    """Fit every node by least squares, on the subjects who have it."""
    width = max(BLOCK // len(X), 1)
    blocks = (X[:, start : start + width].astype(float) for start in range(0, X.shape[1], width))
    parts = [_fit_block(block, design) for block in blocks]
    return Fit(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))


def _fit_block(block: np.ndarray, design: Design) -> Fit:
    missing = np.isnan(block)
    testable = np.fmax.reduce(block) > np.fmin.reduce(block)
    block[missing] = 0
    # A missing value is given its fitted value, so that it adds nothing to the fit or the noise.
    reduced = _filled(block, missing, design.nuisance)[0]
    reduced = reduced - design.nuisance @ (design.nuisance.T @ reduced)
    full, estimable = _filled(block, missing, design.basis)
    df, to_explain = design.df - missing.sum(axis=0), (reduced**2).sum(axis=0)
    testable &= estimable & (df >= 2) & (missing.mean(axis=0) <= MOST_MISSING)
    testable &= to_explain > LEAST_SHARE * (block**2).sum(axis=0)
    reduced, full, df, to_explain = (a[..., testable] for a in (reduced, full, df, to_explain))

    residuals, slope = full - design.basis @ (design.basis.T @ full), design.tested[:, 0] @ full
    unexplained = np.maximum((residuals**2).sum(axis=0), LEAST_SHARE * to_explain)
    explained = np.maximum(to_explain - unexplained, 0)
    ordinary = np.sqrt(explained / design.tested.shape[1] / (unexplained / df))
    z = z_from_statistic(ordinary * (np.sign(slope) if design.signed else 1), design, df)
    effect = slope * design.unit if design.signed else explained / to_explain

    coefficients = design.tested.T @ reduced
    variance = _variance_weights(design) @ (reduced - design.tested @ coefficients) ** 2
    residuals /= np.sqrt(np.outer(design.free_share, unexplained))
    return Fit(
        testable, effect, z, _statistic(coefficients, variance), residuals.astype(np.float32)
    )


def _filled(
    block: np.ndarray, missing: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fill the gaps, which hold 0, by least squares; and say where that fit is unique."""
    unique, gaps = np.ones(block.shape[1], dtype=bool), missing.any(axis=0)
    if not gaps.any() or not basis.size:
        return block, unique
    gram = np.einsum("sn,sp,sq->npq", ~missing[:, gaps], basis, basis, optimize=True)
    unique[gaps] = np.linalg.eigvalsh(gram)[:, 0] > 1e-8
    coefficients = np.einsum(
        "npq,qn->pn", np.linalg.pinv(gram, hermitian=True), basis.T @ block[:, gaps]
    )
    filled = block.copy()
    filled[:, gaps] += missing[:, gaps] * (basis @ coefficients)
    return filled, unique


def z_from_statistic(statistic: np.ndarray, design: Design, df: np.ndarray | float) -> np.ndarray:
    """Convert t, or the root of F, to the z with the same tail under the textbook null."""
    if design.signed:
        return z_from_t(statistic, df)
    p = special.fdtrc(design.tested.shape[1], df, statistic**2)
    return -special.ndtri(np.clip(p, 1e-300, 1 - 1e-16))


def robust_df(fit: Fit, design: Design) -> float:
    """Return Satterthwaite's degrees of freedom, from each group's mean spread over the nodes."""
    spreads = np.einsum("sn,sn->s", fit.residuals, fit.residuals) * design.free_share + 1e-30
    parts = np.bincount(design.groups, _variance_weights(design) * spreads)
    return min(parts.sum() ** 2 / (parts**2 / (np.bincount(design.groups) - 1)).sum(), design.df)


def flip_signs(design: Design, rng: np.random.Generator) -> Resample:
    """Keep each subject in its place, so with its own spread. This makes the noise symmetric."""
    n = len(design.groups)
    return Resample(np.arange(n), rng.choice([-1, 1], n))


def bootstrap(design: Design, rng: np.random.Generator) -> Resample:
    """Draw subjects with replacement within their groups. This keeps the noise's skew."""
    order, sizes = np.argsort(design.groups, kind="stable"), np.bincount(design.groups)
    drawn = (np.cumsum(sizes) - sizes)[design.groups] + rng.integers(sizes[design.groups])
    return Resample(order[drawn], np.ones(len(order)))


def null_statistics(
    residuals: np.ndarray, squares: np.ndarray, design: Design, resamples: list[Resample]
) -> np.ndarray:
    """Return the robust statistic for each resample and node. `squares` is `residuals` squared.

    Every sum over the resampled subjects is a weighted sum over the original ones, so a few matrix
    products give it all, and no resampled data are ever formed.
    """
    basis, weights = design.basis, _variance_weights(design)
    places = np.array([np.eye(len(basis))[drawn] * signs[:, None] for drawn, signs in resamples])

    def sums(factors: np.ndarray, moves: np.ndarray, values: np.ndarray) -> np.ndarray:
        rows = (factors.T @ moves).astype(np.float32)
        return (rows.reshape(-1, len(basis)) @ values).reshape(*rows.shape[:2], -1)

    coefficients = sums(basis, places, residuals)
    # The weighted sum of squared residuals, expanded as (y - fitted)^2.
    weighted = basis * weights[:, None]
    cross = sums(2 * weighted - basis @ (basis.T @ weighted), places, residuals)
    variance = sums(weights[:, None], abs(places), squares)[:, 0] - (coefficients * cross).sum(
        axis=1
    )
    return _statistic(coefficients[:, : design.tested.shape[1]].swapaxes(0, 1), variance)


def _variance_weights(design: Design) -> np.ndarray:
    """Return what each squared residual adds to the variance of the tested coefficients."""
    return (design.tested**2).sum(axis=1) / design.free_share


def _statistic(coefficients: np.ndarray, variance: np.ndarray) -> np.ndarray:
    size = coefficients[0] if len(coefficients) == 1 else np.linalg.norm(coefficients, axis=0)
    return size / np.sqrt(np.maximum(variance, (size / LARGEST) ** 2 + 1e-30))
