"""The paper's rule: report the longest list whose mean probability of being null is in bounds."""

import numpy as np

from skfdrsmooth._method.levels import levels_with_refitted_effects
from skfdrsmooth._method.rules.base import LevelEstimate, Rule, Scores
from skfdrsmooth._method.thresholds import (
    posterior_from,
    posterior_qvalues,
    spread_qvalues,
)

# Where signals are unmistakable, the paper's rule has room to spare under the level, and fills it
# with tests that are all but certainly null. Below this posterior, none is worth reporting.
LEAST_POSTERIOR = 0.1
# A lone signal cannot raise its own prior, so Bonferroni's bound at this share of the level is
# enough too.
BONFERRONI_SHARE = 0.5


class PosteriorRule(Rule):
    """Rank by the posterior. Without `debias` this is the paper's rule exactly."""

    name = "posterior"
    posteriors_count_errors = True

    def level_estimate(self) -> LevelEstimate | None:
        """Refit the effects too, since the posteriors are taken at their word."""
        return levels_with_refitted_effects if self.debias else None

    def describe(self, level: str) -> list[str]:
        """Say what the paper's rule is, and what was added to it."""
        rule = f"the largest set whose mean posterior probability of being null was at most {level}"
        if not self.debias:
            return [f"Discoveries were {rule}."]
        return [
            "In addition to the published method, plateaus of the prior that could be noise were "
            "merged, their levels were re-estimated cautiously, and their boundaries were blurred.",
            f"Among the tests with a posterior probability of signal above {LEAST_POSTERIOR}, "
            f"discoveries were {rule}.",
            "To them were added any that passed Bonferroni's correction at half that level, and "
            "the Benjamini-Hochberg discoveries of any level at which those were the more.",
        ]

    def rank(self, scores: Scores, prior: np.ndarray) -> list[np.ndarray]:
        """Return minus the posteriors, and the p-values."""
        return [-posterior_from(prior, scores.log_ratio), self.p_values(scores.z)]

    def qvalues(self, ranks: list[np.ndarray]) -> list[np.ndarray]:
        """Return the running mean of the chances of being null, and what p alone supports."""
        p = ranks[1]
        if not self.debias:
            return [posterior_qvalues(-ranks[0]), np.ones(len(p))]
        qvalues = posterior_qvalues(-ranks[0], LEAST_POSTERIOR)
        # For a handful of signals the prior is too cautious. At a level where Benjamini-Hochberg's
        # list is the longer, it is reported. Adding it at every level would add its errors too.
        order = np.argsort(p)
        p = p[order]
        plain = np.minimum.accumulate((p * len(p) / np.arange(1, len(p) + 1))[::-1])[::-1]
        plain[np.searchsorted(np.sort(qvalues), plain, "right") > np.arange(len(p))] = 1
        by_p = np.minimum(plain, p * len(p) / BONFERRONI_SHARE)
        return [qvalues, spread_qvalues(by_p, p, order)]

    def count_without_graph(self, scores: Scores, prior: float, fdr: float) -> int:
        """Leave out the tests that cannot be discovered, and scale the others' p to make up."""
        posterior, p = posterior_from(prior, scores.log_ratio), self.p_values(scores.z)
        kept = (p <= fdr) | (posterior > LEAST_POSTERIOR * self.debias)
        qvalues = self.qvalues([-posterior[kept], p[kept] / max(kept.mean(), 1e-300)])
        return int(np.count_nonzero(np.minimum.reduce(qvalues) <= fdr))
