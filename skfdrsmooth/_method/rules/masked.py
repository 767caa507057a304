"""FDR control in finite samples, by hiding one bit of each test (Lei and Fithian, 2018).

A z and its mirror have the same sign, and two-sided p-values of p and 1 - p. The fit sees the
pair, but not which of the two was observed. For a null that is a fair coin, so among the tests
ranked highest, those that turn out to be the inner member count the false ones among the outer.
"""

import numpy as np
from scipy import special

from skfdrsmooth._method.levels import cautious_levels
from skfdrsmooth._method.rules.base import LevelEstimate, Rule, Scores
from skfdrsmooth._method.thresholds import spread_qvalues

QUARTILE = special.ndtri(0.75)  # its own mirror
# The mirror of 0 is infinite. Every z beyond this is paired as if it stood here.
FARTHEST = 30.0


class MaskedRule(Rule):
    """Rank by the fitted log odds that the outer member was observed."""

    name = "masked"
    has_proof = True

    def __init__(self, debias: bool, correlation: float = 0.0, null_is_known: bool = True) -> None:
        super().__init__(debias, 0.0, null_is_known)  # It was measured on the unmasked z-scores.

    def visible(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the two members of each pair."""
        return mask(z)[:2]

    def evidence(self, scores: Scores) -> Scores:
        """Return the outer members, with the likelihood ratios of the pairs."""
        outer, inner, _ = mask(scores.z)
        of_pair = np.logaddexp(scores.log_ratio_at(outer), scores.log_ratio_at(inner)) - np.log(2)
        return scores._replace(z=outer, log_ratio=of_pair, log_f0=np.zeros(1))

    def level_estimate(self) -> LevelEstimate | None:
        """Keep the given effects, since an outer member is not a z to refit them to."""
        return cautious_levels if self.debias else None

    def describe(self, level: str) -> list[str]:
        """Name the procedure."""
        return [f"In place of the published rule, a masking procedure held the FDR at {level}."]

    def rank(self, scores: Scores, prior: np.ndarray) -> list[np.ndarray]:
        """Return minus the log odds, with NaN for an inner member; and those of the inner."""
        *members, is_outer = mask(scores.z)
        outer, inner = (special.logit(prior) + scores.log_ratio_at(member) for member in members)
        rank = np.logaddexp(0, inner) - np.logaddexp(0, outer)
        return [np.where(is_outer, rank, np.nan), np.where(is_outer, np.nan, rank)]

    def qvalues(self, ranks: list[np.ndarray]) -> list[np.ndarray]:
        """Let the inner members count the errors, and never be discoveries themselves."""
        qvalues = masked_qvalues(-np.fmin(*ranks), ~np.isnan(ranks[0]))
        return [qvalues, np.ones(len(qvalues))]

    def threshold(self, posteriors_found: np.ndarray) -> float:
        """Return the least log odds of a discovery."""
        return -self.cutoffs[0]


def mask(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the outer and inner member of each pair, and whether z is the outer one."""
    size = abs(z)
    is_outer = size > QUARTILE
    outer = np.where(is_outer, size, np.sqrt(2) * special.erfcinv(special.erf(size / np.sqrt(2))))
    # Rounding removes the last digits, which could tell a computed member from an observed one.
    outer = np.minimum(outer, FARTHEST).round(8)
    inner = np.sqrt(2) * special.erfinv(special.erfc(outer / np.sqrt(2)))
    return np.copysign(outer, z), np.copysign(inner, z), is_outer


def masked_qvalues(rank_by: np.ndarray, is_outer: np.ndarray) -> np.ndarray:
    """Return the least level at which each test is discovered; 1 for an inner member."""
    order = np.argsort(-rank_by)
    n_outer = np.cumsum(is_outer[order])
    n_inner = np.arange(1, len(order) + 1) - n_outer
    estimate = (1 + n_inner) / np.maximum(n_outer, 1)
    estimate[rank_by[order] <= 0] = 1  # The fit sees no sign of an effect from here on.
    return np.where(is_outer, spread_qvalues(estimate, rank_by[order], order), 1.0)
