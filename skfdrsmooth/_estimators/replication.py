"""Whether a new map bears out the prior that another map was fitted to."""

import numpy as np
from scipy import optimize, special

from skfdrsmooth._method.thresholds import posterior_from
from skfdrsmooth.exceptions import InputWarning

CLEAR_GAIN = special.chdtri(1, 0.01) / 2  # in log likelihood: a test at the 1% level


def contradicted_prior(
    prior: np.ndarray,
    log_ratio: np.ndarray,
    leniency: np.ndarray,
    found: np.ndarray,
    false_share: float,
) -> InputWarning | None:
    """Notice if the map has too few of the prior's signals for the predictions to hold.

    The prior is scaled by the share of its signals that the map shows, judged where the threshold
    is lenient. That must fit clearly better, and put the false predictions at over `false_share`
    and at more than a test or two.
    """
    importance = leniency / leniency.max(initial=1e-300)

    def misfit(share: float) -> float:
        with np.errstate(divide="ignore"):
            signal = np.log(share * prior) + log_ratio
        return -importance @ np.logaddexp(np.log1p(-share * prior), signal)

    most_false = max(false_share * found.sum(), 2)
    if found.sum() <= most_false:
        return None
    best = optimize.minimize_scalar(misfit, bounds=(0, 1), options={"xatol": 1e-3})
    n_false = (1 - posterior_from(best.x * prior[found], log_ratio[found])).sum()
    if misfit(1) - best.fun < CLEAR_GAIN or n_false <= most_false:
        return None
    return InputWarning(
        f"This map has only {best.x:.0%} of the signals that the fitted prior expects. The "
        f"thresholds are those of the fitted map, so about {n_false:,.0f} of these "
        f"{found.sum():,} predictions are false, and the FDR does not hold.",
        "To test this map, fit it: use fit_predict.",
    )
