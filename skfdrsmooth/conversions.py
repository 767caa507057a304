"""Turn p-values and t statistics into z-scores, without losing the far tails.

NaN stays NaN. A p-value of exactly 0 becomes an infinite z, which the estimators accept.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from skfdrsmooth._checks import as_floats
from skfdrsmooth._warn import warn
from skfdrsmooth.exceptions import InputWarning

__all__ = ["z_from_log10p", "z_from_p", "z_from_t"]

# A sum of probabilities in single precision can pass 1 by this much.
_ROUNDING = 1e-5


def z_from_p(p: ArrayLike, *, sign: ArrayLike | None = None) -> np.ndarray:
    """Convert p-values to z-scores.

    Parameters
    ----------
    p : array-like
        P-values, from 0 to 1. One that rounding left just above 1 counts as 1.
    sign : array-like, optional
        The effects, of which only the sign is used; `p` is then two-sided. Without it, a small
        p gives a large positive z: fit those with ``alternative=AltEstimator(side="positive")``.

    Returns
    -------
    ndarray
        Z-scores that are standard normal where `p` is uniform.

    Examples
    --------
    >>> from skfdrsmooth.conversions import z_from_p
    >>> z_from_p([0.05, 0.05], sign=[1, -1]).round(2)
    array([ 1.96, -1.96])
    """
    p = as_floats("p", p)
    outside = (p < 0) | (p > 1 + _ROUNDING)
    _refuse(p, outside, "p-values must be from 0 to 1", "For -log10 p, use z_from_log10p.")
    with np.errstate(divide="ignore"):
        return _z_from_log_p(np.log(np.minimum(p, 1)), sign)


def z_from_log10p(neg_log10_p: ArrayLike, *, sign: ArrayLike | None = None) -> np.ndarray:
    """Convert -log10 p-values to z-scores, also where p itself would underflow.

    Parameters
    ----------
    neg_log10_p : array-like
        Minus the base-10 logarithms of the p-values, so none is negative.
    sign : array-like, optional
        As in :func:`z_from_p`.

    Returns
    -------
    ndarray
        The z-scores.

    Examples
    --------
    >>> from skfdrsmooth.conversions import z_from_log10p
    >>> z_from_log10p([2, 1000]).round(2)
    array([ 2.33, 67.79])
    """
    values = as_floats("neg_log10_p", neg_log10_p)
    negative = values < -_ROUNDING
    _refuse(values, negative, "-log10 p must be at least 0", "If these are log10 p, negate them.")
    n_values = np.count_nonzero(~np.isnan(values))
    # A tenth of the null values are above 1, so chance alone would do this once in 38,000 times.
    if n_values >= 100 and np.nanmax(values) <= 1:
        problem = f"All {n_values} values of -log10 p are at most 1, like plain p."
        warn(InputWarning(problem, "If so, use z_from_p.", "statistic", "p"))
    return _z_from_log_p(-np.log(10) * np.maximum(values, 0), sign)


def z_from_t(t: ArrayLike, df: ArrayLike) -> np.ndarray:
    """Convert t statistics to z-scores with the same tail areas.

    Parameters
    ----------
    t : array-like
        The t statistics.
    df : float or array-like
        Their degrees of freedom, above 0.

    Returns
    -------
    ndarray
        The z-scores.

    Examples
    --------
    >>> from skfdrsmooth.conversions import z_from_t
    >>> z_from_t([-2.228, 85], df=[10, 1000]).round(2)
    array([-1.96, 45.89])
    """
    t, df = as_floats("t", t), as_floats("df", df)
    _refuse(df, ~(df > 0), "df must be above 0", "")
    t, df = _broadcast(t, "df", df)
    log_tail = np.empty(t.shape)
    with np.errstate(divide="ignore"):
        np.log(special.stdtr(df, -abs(t)), out=log_tail)
    normal = np.isinf(df)
    far = (log_tail < -600) & np.isfinite(t) & ~normal
    log_tail[far] = _log_far_tail(abs(t[far]), df[far])
    return np.where(normal, t, np.copysign(special.ndtri_exp(log_tail), t))


def _log_far_tail(t: np.ndarray, df: np.ndarray) -> np.ndarray:
    """Return log P(T > t) from the density and its log slope, with Mills's correction."""
    log_spread = np.logaddexp(0, 2 * np.log(t) - np.log(df))  # log(1 + t^2 / df)
    log_density = -special.betaln(df / 2, 0.5) - np.log(df) / 2 - (df + 1) / 2 * log_spread
    return log_density + log_spread - np.log(t) + np.log1p(-df / (df + 2) / t / t)


def _z_from_log_p(log_p: np.ndarray, sign: ArrayLike | None) -> np.ndarray:
    if sign is None:
        return -special.ndtri_exp(log_p)
    log_p, direction = _broadcast(log_p, "sign", np.sign(as_floats("sign", sign)))
    size = -special.ndtri_exp(log_p - np.log(2))
    # An effect that was rounded to 0 would otherwise erase a small p-value without a word.
    _refuse(
        np.exp(log_p),
        (direction == 0) & (log_p < np.log(0.5)),
        "Where sign is 0, p-values must be near 1",
        "Give those effects with more digits, or as +1 or -1.",
    )
    return size * direction


def _broadcast(values: np.ndarray, name: str, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    try:
        return values, np.broadcast_to(other, values.shape)
    except ValueError as error:
        raise ValueError(
            f"{name} has shape {other.shape}, but the statistics have shape {values.shape}."
        ) from error


def _refuse(values: np.ndarray, bad: np.ndarray, rule: str, advice: str) -> None:
    if bad.any():
        message = f"{rule}, but {bad.sum()} of {bad.size} are not, such as {values[bad][0]:g}."
        raise ValueError(f"{message} {advice}".strip())
