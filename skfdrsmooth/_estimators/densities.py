"""Evaluate a null and an alternative, in whichever form the user gave them.

A null is None, a frozen SciPy distribution or a transformer; so is an alternative. Functions here
take z on the user's scale, and u on the scale where the null is standard normal.
"""

from typing import Any

import numpy as np
from scipy import special
from sklearn.base import clone

from skfdrsmooth._estimators.rows import LARGEST_Z
from skfdrsmooth._estimators.transformers import AltEstimator, NullEstimator
from skfdrsmooth._method.alternative import RULED_OUT, log_alternative_density, log_null_density
from skfdrsmooth._method.rules.base import Scores
from skfdrsmooth._wording import with_seed

# A density of exactly 0 counts as this, so that ratios stay finite.
LEAST_LOG_DENSITY = -(LARGEST_Z**2)
# An alternative that is nowhere above the null here ignores this side.
TAIL = np.arange(1, 7, 0.25)
_NULL_METHODS = {
    "theoretical": "given in advance",
    "mle": "estimated by truncated maximum likelihood",
    "central_matching": "estimated by central matching",
}


def is_distribution(candidate: Any) -> bool:
    """Say whether this is a frozen continuous SciPy distribution, or acts like one."""
    return hasattr(candidate, "logpdf") and not hasattr(candidate, "transform")


def _is_new_style(distribution: Any) -> bool:
    """Say whether it has the methods of `scipy.stats.Normal`, which are named differently."""
    return hasattr(distribution, "logccdf")


def check_density(name: str, candidate: Any) -> None:
    """Require one of the forms that this module understands."""
    example = "NullEstimator()" if name == "null" else "AltEstimator()"
    upper_tail = "logccdf" if _is_new_style(candidate) else "logsf"
    needs = ("logpdf", "logcdf", upper_tail) if name == "null" else ("logpdf",)
    usable = all(hasattr(candidate, method) for method in needs) or (
        hasattr(candidate, "fit") and hasattr(candidate, "transform")
    )
    swapped = isinstance(candidate, AltEstimator if name == "null" else NullEstimator)
    if candidate is not None and (not usable or swapped or isinstance(candidate, type)):
        raise ValueError(
            f"{name} must be None, a transformer such as {example}, or a frozen continuous SciPy "
            f"distribution such as scipy.stats.norm(0, 1), not {candidate!r}."
        )


def is_known(null: Any) -> bool:
    """Say whether a null is fixed in advance, and not estimated from the data."""
    return is_distribution(null) or (
        isinstance(null, NullEstimator) and null.method == "theoretical"
    )


def fit_null(null: Any, z: np.ndarray) -> Any:
    """Return the fitted null."""
    if is_distribution(null):
        return null
    fitted = NullEstimator("theoretical") if null is None else clone(null, safe=False)
    fitted.fit(z[:, None])
    return fitted


def fit_alternative(alternative: Any, u: np.ndarray, mirror: np.ndarray | None) -> Any:
    """Return the fitted alternative. With `mirror`, u is the outer member of each masked pair."""
    if is_distribution(alternative):
        return alternative
    fitted = clone(alternative, safe=False)
    if mirror is not None and isinstance(fitted, AltEstimator):
        fitted.n_features_in_ = 1
        return fitted._fit(u, mirror)
    fitted.fit(u[:, None])
    return fitted


def standardise(null: Any, z: np.ndarray) -> np.ndarray:
    """Return u. A null of None means that earlier steps have standardised z."""
    if null is None or not len(z):
        return z
    if is_distribution(null):
        with np.errstate(divide="ignore"):
            lower = null.logcdf(z)
            upper = null.logccdf(z) if _is_new_style(null) else null.logsf(z)
        u = np.where(lower < upper, special.ndtri_exp(lower), -special.ndtri_exp(upper))
    elif type(null) is NullEstimator:
        u = (z - null.loc_) / null.scale_
    else:
        u = _transform("null", null, z, 1)[:, 0]
    u = np.clip(_defined("null", u), -LARGEST_Z, LARGEST_Z)
    return z if np.array_equal(u, z) else u  # A large map is not held twice.


def standardise_nodes(null: Any, z: np.ndarray) -> np.ndarray:
    """Return u, for z-scores that are NaN where a node has no data."""
    tested = ~np.isnan(z)
    if tested.all():
        return standardise(null, z)
    u = z.copy()
    u[tested] = standardise(null, z[tested])
    return u


def describe(null: Any, alternative: Any) -> list[str]:
    """Say what the two fitted densities are, for a methods section."""
    if not isinstance(null, NullEstimator):
        of_null = "given in advance" if is_distribution(null) else "set by a step of our own"
    elif null.method == "theoretical" and (null.loc_, null.scale_) == (0, 1):
        of_null = "the standard normal"
    else:
        of_null = (
            f"normal, with a mean of {null.loc_:.2f} and a standard deviation of "
            f"{null.scale_:.2f} {_NULL_METHODS[null.method]}"
        )
    of_signals = "given in advance" if is_distribution(alternative) else "set by a step of our own"
    if isinstance(alternative, AltEstimator):
        of_signals = f"estimated by predictive recursion, {with_seed(alternative.random_state)}"
    return [f"The null distribution of z was {of_null}.", f"That of the signals was {of_signals}."]


def unstandardise(null: Any, u: np.ndarray) -> np.ndarray:
    """Return z."""
    if is_distribution(null):
        lower, upper = (null.icdf, null.iccdf) if _is_new_style(null) else (null.ppf, null.isf)
        return np.where(u < 0, lower(special.ndtr(u)), upper(special.ndtr(-u)))
    if not hasattr(null, "inverse_transform"):
        raise ValueError(
            'With control="masked" and a SciPy alternative, the null needs an inverse_transform.'
        )
    return np.asarray(null.inverse_transform(u[:, None]))[:, 0]


def log_f0(null: Any, z: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return the null's log density on the user's scale, on which nulls can be compared."""
    if is_distribution(null):
        return np.maximum(null.logpdf(z), LEAST_LOG_DENSITY)
    if null is None or not len(z):
        return log_null_density(u)
    if type(null) is NullEstimator:
        return log_null_density(u) - np.log(null.scale_)
    step = 1e-4 * (1 + abs(z))
    slope = (standardise(null, z + step) - standardise(null, z - step)) / (2 * step)
    return log_null_density(u) + np.log(np.maximum(abs(slope), 1e-12))


def log_ratio(null: Any, alternative: Any, u: np.ndarray, z: np.ndarray | None) -> np.ndarray:
    """Return log(f1 / f0), which is the same on both scales. `z` is worked out if needed."""
    if is_distribution(alternative):
        z = unstandardise(null, u) if z is None else z
        log_f1 = np.maximum(alternative.logpdf(z), LEAST_LOG_DENSITY)
        return _defined("alternative", log_f1 - log_f0(null, z, u))
    if type(alternative) is AltEstimator:
        return ratio_to_null(log_alternative_density(u, alternative.log_ratio_), u)
    return _defined(
        "alternative", ratio_to_null(_transform("alternative", alternative, u, 3)[:, 2], u)
    )


def tested_side(alternative: Any, scores: Scores) -> str:
    """Return the sign that the alternative lets a signal have: "positive", "negative" or "both"."""
    if isinstance(alternative, AltEstimator):
        return alternative.side
    if alternative is None:  # An earlier step has marked the side that it rules out.
        ruled_out = scores.z[(scores.log_ratio < RULED_OUT / 2) & (scores.z != 0)]
        negative, positive = not (ruled_out < 0).any(), not (ruled_out > 0).any()
    else:
        negative, positive = (scores.log_ratio_at(sign * TAIL).max() > 0 for sign in (-1, 1))
    return "both" if negative == positive else "positive" if positive else "negative"


def ratio_to_null(log_f1: np.ndarray, u: np.ndarray) -> np.ndarray:
    """Return log(f1 / f0) from log f1 on the standard scale."""
    return np.maximum(log_f1, LEAST_LOG_DENSITY) - log_null_density(u)


def _transform(name: str, transformer: Any, values: np.ndarray, n_columns: int) -> np.ndarray:
    table = np.asarray(transformer.transform(values[:, None].copy()), dtype=float)
    table = table[:, None] if table.ndim == 1 else table
    if table.shape != (len(values), n_columns):
        wanted = "standardised z" if n_columns == 1 else "z, log f0 and log f1"
        raise ValueError(
            f"The {name}'s transform must return {wanted} with shape {(len(values), n_columns)}, "
            f"but it returned shape {table.shape}."
        )
    return table


def _defined(name: str, values: np.ndarray) -> np.ndarray:
    bad = np.isnan(values) | (values == np.inf if name == "alternative" else False)
    if bad.any():
        raise ValueError(f"The {name} is undefined at {bad.sum()} z-scores. Check its parameters.")
    return values
