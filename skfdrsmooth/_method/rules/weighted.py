"""Benjamini-Hochberg with weights, which holds on correlated noise. See `weights.py`."""

import numpy as np

from skfdrsmooth._graph import Graph
from skfdrsmooth._method.path import penalty_floor
from skfdrsmooth._method.rules.base import FromSubjects, Rule, Scores
from skfdrsmooth._method.thresholds import benjamini_hochberg, step_up
from skfdrsmooth._method.weights import fit_weights, no_surroundings, surroundings

SIGNS = {"both": (-1, 1), "positive": (1,), "negative": (-1,)}
# The penalty, over the floor for independent noise. BIC would count smooth noise as many tests and
# go lower; a floor that rose with the correlation would leave the prior flat.
ABOVE_FLOOR = 2.5
# However heavy its weight, a z that half of the nulls on its side exceed is not worth reporting.
LEAST_Z = 0.6745
# One map of smooth noise has a narrower peak than the noise itself, and longer tails than that
# peak implies. So a null estimated from it is widened, by this times the squared correlation: the
# errors of two squares share that much.
WIDENING = 0.4
# Weight that lies on signals makes no errors, but one map is charged this share of it all the same.
# In smooth noise the prior is a rough estimate, and errs high just where there are errors.
LEAST_CHARGE = 0.5


class WeightedRule(Rule):
    """Rank by p over the weight, and with equal weights so that the graph can only add."""

    name = "weighted"
    needs_independence = False

    def floor(self, graph: Graph | None) -> float:
        """Return about 3 over the mean degree."""
        return ABOVE_FLOOR * penalty_floor(graph, 0.0)

    def penalties(self, floor: float, length: int) -> np.ndarray:
        """Return one penalty, since no criterion can choose on correlated noise."""
        return np.array([floor])

    def learn(
        self,
        z: np.ndarray,
        prior: np.ndarray,
        graph: Graph | None,
        side: str,
        subjects: FromSubjects | None,
    ) -> None:
        """Fit a weight for each node and sign. Only subjects can show the share of nulls."""
        super().learn(z, prior, graph, side, subjects)
        self.widening = 1 if self.null_is_known else 1 + WIDENING * self.correlation**2
        self.has_subjects = subjects is not None
        self.null_share = subjects.null_share if subjects else 1.0
        extremes = subjects.surroundings(graph) if subjects else surroundings(z, graph)
        self.noise_is_uneven = extremes is None
        self.has_weights = graph is not None and extremes is not None
        if extremes is None:
            extremes = no_surroundings(len(z))
        if subjects and subjects.has_threshold:
            # Nulls may then have clear surroundings, and the prior there follows their own noise.
            prior = np.ones(len(z))
        charge = 1.0 if subjects else 1 - (1 - LEAST_CHARGE) * prior
        weights = fit_weights(extremes, prior, ~np.isnan(z), SIGNS[side], charge)
        self.by_sign: np.ndarray = weights / self.null_share

    def favour(self, relative: np.ndarray, has_data: np.ndarray) -> None:
        """Multiply the weights, and keep their mean."""
        weights = self.by_sign * relative
        self.by_sign = weights * (self.by_sign[:, has_data].sum() / weights[:, has_data].sum())

    def describe(self, level: str) -> list[str]:
        """Say what the p-values were divided by."""
        said = [
            "In place of the published rule, discoveries were those of the Benjamini-Hochberg "
            f"procedure at {level}."
        ]
        if self.null_share < 1:
            said.append(
                f"Each p-value below 0.5 was first multiplied by {self.null_share:.2f}, a cautious "
                "estimate of the share of nulls (Storey and others, 2004)."
            )
        if self.widening > 1:
            said.append(
                f"The null was widened {self.widening:.2f} times, to allow for the correlation."
            )
        if self.has_weights:
            average = (
                "subjects' surrounding values" if self.has_subjects else "surrounding z-scores"
            )
            said += [
                "To them were added the discoveries of the same procedure with weights.",
                "A weight was large only where the prior was high and a wide average of the "
                f"{average}, less the part that moved with the test's own noise, showed an effect "
                "of that sign.",
            ]
        return said

    def p_values(self, z: np.ndarray) -> np.ndarray:
        """Allow for the error of an estimated null."""
        return super().p_values(z / self.widening)

    def weights(self, scores: Scores) -> np.ndarray:
        """Return the weight for each test's own sign."""
        by_sign = self.by_sign[:, scores.nodes]
        return np.where(scores.z > 0, by_sign[1], by_sign[0])

    def leniency(self, scores: Scores, prior: np.ndarray) -> np.ndarray:
        """Return the greater of each test's two weights."""
        return self.by_sign[:, scores.nodes].max(axis=0)

    def rank(self, scores: Scores, prior: np.ndarray) -> list[np.ndarray]:
        """Return the p-values over their weights, and over equal ones."""
        return self.pooling_ranks(scores.z, self.weights(scores))

    def pooling_ranks(self, z: np.ndarray, weights: np.ndarray | None) -> list[np.ndarray]:
        """Return the same from given weights. A weighted p of 1 can never be a discovery."""
        assert weights is not None
        p = self.p_values(z)
        is_large = abs(z) >= LEAST_Z
        weighted = np.divide(p, weights, out=np.ones(len(p)), where=is_large & (p < weights))
        return [weighted, np.where(is_large, self.null_share * p, p)]

    def qvalues(self, ranks: list[np.ndarray]) -> list[np.ndarray]:
        """Apply Benjamini and Hochberg's procedure to each."""
        return [benjamini_hochberg(rank) for rank in ranks]

    def count_without_graph(self, scores: Scores, prior: float, fdr: float) -> int:
        """Count those of equal weights."""
        return int(np.count_nonzero(step_up(self.rank(scores, np.empty(0))[1], fdr)))
