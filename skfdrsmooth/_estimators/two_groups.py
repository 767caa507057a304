"""The two-groups model: one prior for all tests."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skfdrsmooth._estimators.base import TwoGroupsBase
from skfdrsmooth._graph import Graph
from skfdrsmooth._method.smoothing import Evidence, shared_prior


class TwoGroupsFDR(TwoGroupsBase):
    """Control the false discovery rate with one prior probability of signal for all tests.

    This is Efron's two-groups model, which :class:`FDRSmoother` extends. The prior is a cautious
    estimate, so that pure noise rarely gives a discovery. With one prior all weights are equal, so
    the weighted rule here is Benjamini and Hochberg's.

    Parameters
    ----------
    adjacency : matrix of shape (n_nodes, n_nodes), optional
        Used only to judge the noise. Without it the noise cannot be shown to be independent: if
        you know that it is, pass ``control="posterior"``. With `prior_covariates` that is
        assumed, unless consecutive rows are correlated.
    fdr : float, default=0.1
        The false discovery rate to hold.
    null, alternative, control, trust
        As in :class:`FDRSmoother`.
    random_state : int, RandomState or None, default=0
        Seeds the default alternative.

    Attributes
    ----------
    discoveries_, qvalues_, posterior_, prior_, weights_, z_ : ndarray of shape (n_nodes,)
        As in :class:`FDRSmoother`.
    control_, control_reason_, threshold_, null_, alternative_, covariates_
        As in :class:`FDRSmoother`.

    Examples
    --------
    >>> from skfdrsmooth import TwoGroupsFDR
    >>> from skfdrsmooth.datasets import make_grid
    >>> data = make_grid(random_state=0)
    >>> found = TwoGroupsFDR(data.adjacency, fdr=0.1).fit_predict(data.z)
    >>> print(data.signal[found].mean().round(1))
    0.9
    """

    def __init__(
        self,
        adjacency: Any = None,
        *,
        fdr: float = 0.1,
        null: Any = None,
        alternative: Any = None,
        control: str = "auto",
        trust: str | Sequence[str] | None = None,
        random_state: Any = 0,
    ) -> None:
        self.adjacency = adjacency
        self.fdr = fdr
        self.null = null
        self.alternative = alternative
        self.control = control
        self.trust = trust
        self.random_state = random_state

    def _fit_prior(self, evidence: Evidence, graph: Graph | None) -> np.ndarray:
        return np.full(len(evidence.z), shared_prior(evidence, ~np.isnan(evidence.z), debias=True))
