"""Warnings about data that are probably not what the model takes them for."""

from typing import Any

import numpy as np

from skfdrsmooth._estimators.rows import LARGEST_Z
from skfdrsmooth._method.noise import Noise
from skfdrsmooth._warn import warn

MAX_EXAMINED = 200_000
ONE_SIDE = 'pass alternative=AltEstimator(side="positive")'


def warn_if_not_z(z: np.ndarray) -> bool:
    """Warn if the values do not look like z-scores at all, and say whether that was so."""
    if doubt := why_not_z(z):
        warn(doubt)
    return bool(doubt)


def why_not_z(z: np.ndarray) -> str | None:
    """Say what the values look like, if not z-scores."""
    n, n_zeros, least = len(z), np.count_nonzero(z == 0), z.min()
    if n >= 8 and least >= 0 and 0 < z.max() <= 1:
        return (
            f"All {n} values are between 0 and 1, so they look like p-values, not z-scores. "
            f"Convert them with skfdrsmooth.conversions.z_from_p; without signs, {ONE_SIDE}."
        )
    # Z-scores rounded to integers have many zeros too, but about as many of 1 and -1.
    if n_zeros >= max(0.05 * n, 5) and n_zeros > 2 * np.count_nonzero(abs(z) == 1):
        return (
            f"{n_zeros} of {n} z-scores are exactly 0. If they are background, leave them out "
            "with a mask, as in grid_graph(z_map != 0), or set them to NaN."
        )
    if least >= 0 and np.count_nonzero(z < 0.5) >= max(0.05 * n, 6):
        return (
            f"None of the {n} values is negative, so they look like absolute values or -log10 p. "
            "Pass signed z-scores, or convert with z_from_p or z_from_log10p in "
            "skfdrsmooth.conversions."
        )
    return None


def warn_if_unsigned(u: np.ndarray, null: Any) -> None:
    """Warn, for a two-sided fit, if the data look as if only large values are evidence."""
    n_lowest, n_highest = (np.count_nonzero(sign * u > LARGEST_Z / 100) for sign in (-1, 1))
    if hasattr(null, "support") and np.isfinite(null.support()[0]):
        problem = "The null has a lower limit, and values near it count as signals"
    elif n_lowest >= 3 and n_lowest > 2 * n_highest:
        problem = f"{n_lowest} z-scores are minus infinity, as from p = 1, and count as signals"
    else:
        return
    warn(f"{problem}. If only large values are evidence, {ONE_SIDE}.")


def warn_if_null_misfits(u: np.ndarray, prior: np.ndarray, noise: Noise, known: bool) -> None:
    """Warn if even the quietest part of the map is far from standard normal."""
    stride = len(u) // MAX_EXAMINED + 1
    u, prior = u[::stride], prior[::stride]
    quiet = u[(prior <= 2 * np.quantile(prior, 0.25)) & (abs(u) < LARGEST_Z / 100)]
    if len(quiet) < 20:
        return
    if (quiet == quiet.round()).all():  # Quantiles of rounded values jump, so spread them out.
        quiet = quiet + np.arange(len(quiet)) * 0.618 % 1 - 0.5
    least, lower, centre, upper, most = np.quantile(quiet, [0.025, 0.25, 0.5, 0.75, 0.975])
    spread, tail_spread = max((upper - lower) / 1.349, 1e-9), max((most - least) / 3.92, 1e-9)
    chance = 3 / np.sqrt(max(len(quiet) * stride / noise.span, 1))
    # Scattered signals move the quartiles too. They give themselves away by heavy tails or skew.
    shape = max(np.log(tail_spread / spread), 0) + abs(most + least - 2 * centre) / (8 * spread)
    excuse = min(shape, 0.2)
    narrower_side = min(centre - lower, upper - centre) / 0.6745
    if (
        abs(centre) > 0.2 + chance + excuse
        or narrower_side > np.exp(0.1 + chance + excuse)
        or spread < np.exp(-0.15 - chance)
    ):
        advice = "estimate the null with null=NullEstimator()" if known else "try another null"
        warn(
            f"The z-scores do not fit the null: on its scale, the quietest part of the map has "
            f"centre {centre:.2f} and spread {spread:.2f}, not 0 and 1. Unless many "
            f"tests are signals, the FDR is not reliable. Check that these are the right values, "
            f"and convert any t statistics with z_from_t; or {advice}."
        )


def warn_if_guarantee_is_void(u: np.ndarray, measured: Noise, known: bool) -> None:
    """Warn of each condition of the masked procedure that does not hold."""
    void = 'so control="masked" has no finite-sample guarantee'
    if not known:
        warn(f"The null is estimated from the same data, {void}. Use a theoretical null.")
    if measured.correlation:
        warn(
            f"The noise has a correlation of {measured.correlation:.2f} between neighbours, "
            f'{void}. Use control="posterior", which allows for that.'
        )
    sample = u[:MAX_EXAMINED]
    counts = np.unique(sample[abs(sample) < 3], return_counts=True)[1]
    if counts.max(initial=0) > max(0.05 * len(sample), 5):
        warn(f"Many z-scores are tied, {void}. Pass them unrounded, and without background.")


def warn_if_noise_is_too_smooth(discovered: np.ndarray, n_tests: int, noise: Noise) -> None:
    """Warn in the two cases where simulations show that the allowance for it can fall short."""
    if noise.few_tests:
        problem = (
            f"The noise is so smooth that these {n_tests} tests amount to about "
            f"{n_tests / noise.span:.0f} independent ones"
        )
    elif noise.long_tailed and len(discovered) and np.median(abs(discovered)) < 3:
        problem = "The noise is correlated over long distances and most discoveries are weak"
    else:
        return
    warn(
        f"{problem}, so the FDR may be above its level. Check the result against "
        "skfdrsmooth.baselines.BenjaminiHochberg."
    )
