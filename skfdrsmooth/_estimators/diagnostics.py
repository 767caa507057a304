"""Warnings about a fit whose assumptions the data do not bear out."""

from typing import Any

import numpy as np

from skfdrsmooth._estimators.inputs import MAX_EXAMINED, ONE_SIDE, count_ties
from skfdrsmooth._estimators.rows import LARGEST_Z
from skfdrsmooth._estimators.transformers import AltEstimator, NullEstimator
from skfdrsmooth._method.noise import Noise
from skfdrsmooth._method.rules import Rule
from skfdrsmooth.exceptions import InputWarning, NoiseWarning, NullWarning

INFINITE = LARGEST_Z / 100
# How far the quiet part of a map may be from the null, beside chance: its centre, and its spread
# as a factor above and below. Correlated noise wanders farther, and the weighted rule expects that.
INDEPENDENT_SLACK, CORRELATED_SLACK = (0.2, 1.1, 0.85), (0.35, 1.4, 0.7)
SHARED_ERRORS = 3.0  # standard deviations by which noise that all nodes share may move the centre
LEAST_UNSHARED = 0.85  # One map of smooth noise can have this variance with no shared part.
MOST_EXCUSED = 0.2  # what scattered signals may add to the centre and to the log of the spread


def unsigned(u: np.ndarray, null: Any) -> InputWarning | None:
    """Notice, for a two-sided fit, data in which only large values can be evidence."""
    n_lowest, n_highest = (np.count_nonzero(sign * u > INFINITE) for sign in (-1, 1))
    if hasattr(null, "support") and np.isfinite(null.support()[0]):
        problem = "The null has a lower limit, and values near it count as signals."
    elif n_lowest >= 3 and n_lowest > 2 * n_highest:
        problem = f"{n_lowest} z-scores are minus infinity, as from p = 1, and count as signals."
    else:
        return None
    advice = f"If only large values are evidence, {ONE_SIDE}."
    return InputWarning(problem, advice, "alternative", AltEstimator(side="positive"))


def null_misfit(u: np.ndarray, prior: np.ndarray, noise: Noise, known: bool) -> NullWarning | None:
    """Notice if even the quietest part of the map is far from standard normal."""
    stride = len(u) // MAX_EXAMINED + 1
    u, prior = u[::stride], prior[::stride]
    quiet = u[prior <= 2 * np.quantile(prior, 0.25)]
    # A few such values are certain signals, and p = 1 gives many below. More are in other units.
    if np.mean(quiet >= INFINITE) < 0.25:
        quiet = quiet[abs(quiet) < INFINITE]
    if len(quiet) < 20:
        return None
    least, lower, centre, upper, most = np.quantile(quiet, [0.025, 0.25, 0.5, 0.75, 0.975])
    spread, tail_spread = max((upper - lower) / 1.349, 1e-9), max((most - least) / 3.92, 1e-9)
    chance = 3 / np.sqrt(len(quiet) * stride)
    # Scattered signals move the quartiles too. They give themselves away by heavy tails or skew.
    shape = max(np.log(tail_spread / spread), 0) + abs(most + least - 2 * centre) / (8 * spread)
    allowed = chance + min(shape, MOST_EXCUSED)
    narrower_side = min(centre - lower, upper - centre) / 0.6745
    farthest, widest, narrowest = CORRELATED_SLACK if noise.correlation else INDEPENDENT_SLACK
    if noise.correlation:  # A shared part is missing from the spread, and is no larger than that.
        farthest += SHARED_ERRORS * np.sqrt(max(LEAST_UNSHARED - spread**2, 0))
    # Smooth noise is narrow in any one map. Then neighbours differ by far less than the spread.
    is_smooth = 1 - noise.correlation < spread**2 / 1.5
    if (
        abs(centre) <= farthest + allowed
        and narrower_side <= widest * np.exp(allowed)
        and (is_smooth or spread >= narrowest * np.exp(-chance))
    ):
        return None
    problem = (
        f"The z-scores do not fit the null: on its scale, the quietest part of the map has centre "
        f"{centre:.2f} and spread {spread:.2f}, not 0 and 1. Unless many tests are signals, the "
        "FDR is not reliable. Check that these are the right values, and not t statistics."
    )
    if not known:
        return NullWarning(problem, "Try another null.")
    return NullWarning(problem, "If they are, pass null=NullEstimator().", "null", NullEstimator())


def uneven_noise(rule: Rule) -> NoiseWarning | None:
    """Say that the weights were given up, if they were."""
    if not rule.noise_is_uneven:
        return None
    return NoiseWarning(
        "The noise is far smoother in one part of the map than in the rest, and there its bumps "
        "would pass for regions. So all tests got equal weights, as in Benjamini-Hochberg.",
        "To find more, analyse the two parts as separate maps, or analyse the subjects' data.",
    )


def unmet_assumptions(rule: Rule, u: np.ndarray, noise: Noise, known: bool) -> list[Warning]:
    """List what the rule needs and the data lack."""
    found: list[Warning] = []
    outcome = "has no finite-sample guarantee" if rule.has_proof else "may exceed its level by far"
    void = f"so the {rule.name} rule {outcome}."
    if rule.needs_independence and noise.independent is False:
        problem = f"{noise.finding.capitalize()}, {void}"
        found.append(NoiseWarning(problem, 'Use control="auto".', "control", "auto"))
    if rule.has_proof and not known:
        problem, null = f"The null is estimated from the same data, {void}", "theoretical"
        found.append(NullWarning(problem, f"Use a {null} null.", "null", NullEstimator(null)))
    if rule.has_proof and count_ties(u):
        problem = f"Many z-scores are tied, {void}"
        found.append(InputWarning(problem, "Pass them unrounded, and without background."))
    return found
