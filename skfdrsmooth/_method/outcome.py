"""What a fit found. Tables, reports, bounds and pooling read this, and not the estimator."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skfdrsmooth._method.covariates import Contribution


class Resampled(NamedTuple):
    """What the subjects' null maps add to the bounds on regions."""

    p: np.ndarray  # for an effect of either sign
    simes_level: float  # what the k-th smallest null p stays above, times k over their number


@dataclass(frozen=True, eq=False)
class Outcome:
    """The same for one map and for subjects. An array has a value per node, or NaN for no test."""

    z: np.ndarray  # as it is reported
    u: np.ndarray  # that on the null's scale, where its sign and size are those of the effect
    p: np.ndarray  # on the tested side
    ranks: np.ndarray  # two rows: what weighted Benjamini-Hochberg sorts, with the weights and not
    weights: np.ndarray | None
    prior: np.ndarray
    posterior: np.ndarray
    qvalues: np.ndarray
    discoveries: np.ndarray
    adjacency: Any
    fdr: float
    side: str
    rule: str
    reason: str  # for that rule
    posteriors_count_errors: bool
    fitted: dict[str, Any]  # the penalty and the like, as the summary names them
    sentences: tuple[str, ...]  # of the methods paragraph, one or more from each step
    covariates: tuple[Contribution, ...] = ()
    # These are for subjects only.
    effect: np.ndarray | None = None
    se: np.ndarray | None = None  # if the effect has a sign
    interval: np.ndarray | None = None  # two rows, at the discoveries
    effect_threshold: float = 0.0
    resampled: Resampled | None = None
    description: str = ""
