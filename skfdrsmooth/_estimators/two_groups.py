"""The two-groups model: one prior for all tests."""

from typing import Any

import numpy as np

from skfdrsmooth._estimators.base import TwoGroupsBase
from skfdrsmooth._method.noise import INDEPENDENT, Noise
from skfdrsmooth._method.smoothing import Evidence, shared_prior


class TwoGroupsFDR(TwoGroupsBase):
    """Control the false discovery rate with one prior probability of signal for all tests.

    This is Efron's two-groups model, which :class:`FDRSmoother` extends. The prior is a cautious
    estimate, so that pure noise rarely gives a discovery. The noise is taken to be independent: on
    a very smooth map the rate can be above its level, and :class:`FDRSmoother` is the safer choice.

    Parameters
    ----------
    adjacency : matrix of shape (n_nodes, n_nodes), optional
        Used only to check the rows, so that this can stand in for :class:`FDRSmoother`.
    fdr : float, default=0.1
        The false discovery rate to hold.
    null, alternative : transformer or frozen SciPy distribution, optional
        As in :class:`FDRSmoother`.
    random_state : int, RandomState or None, default=0
        Seeds the default alternative.

    Attributes
    ----------
    discoveries_, qvalues_, posterior_, prior_, z_ : ndarray of shape (n_nodes,)
        As in :class:`FDRSmoother`.
    threshold_ : float
        The least posterior of a discovery; infinite if there is none.
    null_, alternative_ : object
        The fitted densities; None if X brought its own.

    Examples
    --------
    >>> from skfdrsmooth import TwoGroupsFDR
    >>> from skfdrsmooth.datasets import make_grid
    >>> data = make_grid(random_state=0)
    >>> found = TwoGroupsFDR(fdr=0.1).fit_predict(data.z)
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
        random_state: Any = 0,
    ) -> None:
        self.adjacency = adjacency
        self.fdr = fdr
        self.null = null
        self.alternative = alternative
        self.random_state = random_state

    def _fit_prior(self, evidence: Evidence, u: np.ndarray) -> tuple[np.ndarray, Noise]:
        return np.full(len(u), shared_prior(evidence, ~np.isnan(u), debias=True)), INDEPENDENT
