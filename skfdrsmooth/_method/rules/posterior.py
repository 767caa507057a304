"""The paper's rule: report the longest list whose mean probability of being null is in bounds."""

import numpy as np

from skfdrsmooth._method.levels import levels_with_refitted_effects
from skfdrsmooth._method.rules.base import LevelEstimate, Rule, Scores
from skfdrsmooth._method.thresholds import posterior_from, posterior_qvalues

# Where signals are unmistakable, the paper's rule has room to spare under the level, and fills it
# with tests that are all but certainly null. Below this posterior, none is worth reporting.
LEAST_POSTERIOR = 0.1
# A lone signal cannot raise its own prior, so Bonferroni's bound at this share of the level is
# enough too. On noise alone, the cautious prior leaves that much of the level unused.
BONFERRONI_SHARE = 0.5


class PosteriorRule(Rule):
    """Rank by the posterior. Without `debias` this is the paper's rule exactly."""

    name = "posterior"

    def level_estimate(self) -> LevelEstimate | None:
        """Refit the effects too, since the posteriors are taken at their word."""
        return levels_with_refitted_effects if self.debias else None

    def rank(self, scores: Scores, prior: np.ndarray) -> list[np.ndarray]:
        """Return minus the posteriors, and the p-values."""
        return [-posterior_from(prior, scores.log_ratio), self.p_values(scores.z)]

    def qvalues(self, ranks: list[np.ndarray]) -> list[np.ndarray]:
        """Return the running mean of the chances of being null, and Bonferroni's bound."""
        posterior, p = -ranks[0], ranks[1]
        if not self.debias:
            return [posterior_qvalues(posterior), np.ones(len(p))]
        return [posterior_qvalues(posterior, LEAST_POSTERIOR), p * len(p) / BONFERRONI_SHARE]
