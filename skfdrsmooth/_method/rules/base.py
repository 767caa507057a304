"""What a rule is: it says what the fit may see, ranks the tests and gives q-values."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import ClassVar, NamedTuple

import numpy as np

from skfdrsmooth._graph import Graph
from skfdrsmooth._method.levels import Bins
from skfdrsmooth._method.path import default_penalties, penalty_floor
from skfdrsmooth._method.thresholds import p_values

# From a histogram of z in each region to the region's share of signals.
LevelEstimate = Callable[[np.ndarray, Bins], np.ndarray]


class FromSubjects(NamedTuple):
    """What a selector knows, and one map cannot show."""

    surroundings: Callable[[Graph | None], np.ndarray]  # measured only for a rule that uses them
    null_share: float
    null_maps: Callable[[], Iterable[np.ndarray]]  # of z-scores, with one for each test
    has_threshold: bool  # whether the null includes small effects


class Scores(NamedTuple):
    """The tests, on the scale where the null is standard normal."""

    z: np.ndarray
    log_ratio: np.ndarray  # log(f1 / f0)
    log_f0: np.ndarray  # on the user's scale
    nodes: np.ndarray | slice
    log_ratio_at: Callable[[np.ndarray], np.ndarray]  # for other values of z

    def log_density(self, prior: np.ndarray) -> np.ndarray:
        """Return that of each z under its own mixture of the null and the alternative."""
        return self.log_f0 + np.logaddexp(np.log1p(-prior), np.log(prior) + self.log_ratio)


class Rule(ABC):
    """A test is a discovery if it is early enough in any of the rule's rankings."""

    name: ClassVar[str]
    needs_independence: ClassVar[bool] = True
    has_proof: ClassVar[bool] = False  # which needs a known null, and densities fitted in hiding
    posteriors_count_errors = False  # so that 1 - posterior is a discovery's chance of being false
    noise_is_uneven = False  # so much so that the rule could not use the graph

    def __init__(self, debias: bool, correlation: float = 0.0, null_is_known: bool = True) -> None:
        self.debias, self.correlation, self.null_is_known = debias, correlation, null_is_known
        self.side = "both"
        self.cutoffs: list[float] = []  # the rank of the last discovery, in each ranking

    def visible(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Return what the alternative may be fitted to: z, or two values that it might be."""
        return z, None

    def evidence(self, scores: Scores) -> Scores:
        """Return what the prior may be fitted to."""
        return scores

    def floor(self, graph: Graph | None) -> float:
        """Return the least penalty that suits this rule."""
        return penalty_floor(graph, self.correlation)

    def penalties(self, floor: float, length: int) -> np.ndarray:
        """Return the penalties to choose from when the user leaves it open."""
        return default_penalties(floor, length, self.debias)

    def level_estimate(self) -> LevelEstimate | None:
        """Return how to re-estimate the plateaus' levels, or None to keep the penalised prior."""
        return None

    def learn(
        self,
        z: np.ndarray,
        prior: np.ndarray,
        graph: Graph | None,
        side: str,
        subjects: FromSubjects | None,
    ) -> None:
        """Fit whatever the rule needs beside the prior. Both arrays have a value per node."""
        self.side = side

    def favour(self, relative: np.ndarray, has_data: np.ndarray) -> None:
        """Take in each node's chance of a signal by its covariates, unless the prior will do."""
        return

    def p_values(self, z: np.ndarray) -> np.ndarray:
        """Return the p-values, on the tested side."""
        return p_values(z, self.side)

    def weights(self, scores: Scores) -> np.ndarray | None:
        """Return what each test's p-value is divided by, if the rule has weights."""
        return None

    def leniency(self, scores: Scores, prior: np.ndarray) -> np.ndarray:
        """Return how far each test's threshold is relaxed, in any unit."""
        return prior

    def pooling_ranks(self, z: np.ndarray, weights: np.ndarray | None) -> list[np.ndarray]:
        """Return the weighted rule's two rankings. A rule with no weights has p for both."""
        return [self.p_values(z)] * 2

    @abstractmethod
    def describe(self, level: str) -> list[str]:
        """Say how the discoveries were made, for a methods section."""

    @abstractmethod
    def rank(self, scores: Scores, prior: np.ndarray) -> list[np.ndarray]:
        """Return each test's place in each ranking. Smaller is stronger evidence."""

    @abstractmethod
    def qvalues(self, ranks: list[np.ndarray]) -> list[np.ndarray]:
        """Return the q-values that each ranking gives."""

    def discover(self, scores: Scores, prior: np.ndarray, fdr: float) -> np.ndarray:
        """Return the q-values, and remember where each ranking was cut."""
        ranks = self.rank(scores, prior)
        qvalues = self.qvalues(ranks)
        self.cutoffs = [
            float(rank[q <= fdr].max(initial=-np.inf))
            for rank, q in zip(ranks, qvalues, strict=True)
        ]
        return np.minimum.reduce(qvalues)

    def count_without_graph(self, scores: Scores, prior: float, fdr: float) -> int:
        """Count the discoveries under a prior that all tests share."""
        ranks = self.rank(scores, np.broadcast_to(prior, len(scores.z)))
        return int(np.count_nonzero(np.minimum.reduce(self.qvalues(ranks)) <= fdr))

    def predict(self, scores: Scores, prior: np.ndarray) -> np.ndarray:
        """Say whether each test reaches a cutoff, whatever the other tests."""
        pairs = zip(self.rank(scores, prior), self.cutoffs, strict=True)
        return np.logical_or.reduce([rank <= cutoff for rank, cutoff in pairs])

    def threshold(self, posteriors_found: np.ndarray) -> float:
        """Return the estimators' `threshold_`."""
        return float(posteriors_found.min(initial=np.inf))
