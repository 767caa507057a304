"""Claims about an effect's size: that it passes a threshold, and that it lies in an interval."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from skfdrsmooth._subjects.fitting import Fit


class Threshold(NamedTuple):
    """The largest effect that still counts as null, and the side that is tested."""

    size: float
    side: str

    def p_values(
        self, size: np.ndarray, effect: np.ndarray, two_sided: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return the chance of so large a statistic, if the effect were just at the threshold.

        This is TREAT (McCarthy and Smyth, 2009). For one side it is doubled, since the smoother
        will halve it.
        """
        if not self.size:
            return two_sided(size)
        margin = self.size * size / (abs(effect) + 1e-300)
        same_sign = two_sided(abs(size - margin)) / 2
        same_sign = np.where(size > margin, same_sign, 1 - same_sign)
        other_sign = two_sided(size + margin) / 2 if self.side == "both" else same_sign
        return np.minimum(same_sign + other_sign, 1)

    def describe(self) -> list[str]:
        """Say what the null was, if it was not that of no effect."""
        if not self.size:
            return []
        return [f"The null was an effect no larger than {self.size:g} (McCarthy and Smyth, 2009)."]


def intervals(fit: Fit, discoveries: np.ndarray, fdr: float) -> np.ndarray:
    """Return two rows of limits for the discoveries, of which on average at most `fdr` miss.

    With R discoveries of m tests, each has the level 1 - fdr R / m (Benjamini and Yekutieli, 2005).
    """
    found, limits = discoveries[fit.testable], np.full((2, len(discoveries)), np.nan)
    reach = -special.stdtrit(fit.se_df[found], fdr * found.mean() / 2) * fit.se[found]
    limits[:, discoveries] = fit.effect[found] - reach, fit.effect[found] + reach
    return limits
