"""The Benjamini-Hochberg procedure, on z-scores and on their local averages."""

from typing import Any

import numpy as np

from skfdrsmooth._method.thresholds import benjamini_hochberg
from skfdrsmooth.baselines._base import Baseline, Tests, p_values


class BenjaminiHochberg(Baseline):
    """Control the false discovery rate with one threshold for all p-values.

    The step-up procedure of Benjamini and Hochberg (1995), as in
    :func:`scipy.stats.false_discovery_control`. If the tests are independent, its FDR is `fdr`
    times the share of nulls, at any sample size. It makes no use of the graph.

    Parameters
    ----------
    adjacency : matrix of shape (n_nodes, n_nodes), optional
        Used only to check the rows.
    fdr : float, default=0.1
        The false discovery rate to hold.
    side : {"both", "positive", "negative"}, default="both"
        The tail of the p-values. Use ``"positive"`` for z-scores made from unsigned p-values.

    Attributes
    ----------
    discoveries_ : ndarray of bool, shape (n_nodes,)
        Whether each node is discovered.
    qvalues_ : ndarray of shape (n_nodes,)
        The least `fdr` at which each node is discovered; NaN without data.

    Examples
    --------
    >>> from skfdrsmooth.baselines import BenjaminiHochberg
    >>> BenjaminiHochberg(fdr=0.05).fit_predict([0.3, -3.5, 1.0, 2.8])
    array([False,  True, False,  True])
    """

    def __init__(self, adjacency: Any = None, *, fdr: float = 0.1, side: str = "both") -> None:
        self.adjacency = adjacency
        self.fdr = fdr
        self.side = side

    def _qvalues(self, tests: Tests) -> np.ndarray:
        return benjamini_hochberg(p_values(tests.z, self.side))


class AveragedBH(Baseline):
    """Apply the Benjamini-Hochberg procedure to locally averaged z-scores.

    Each z is averaged with those of its neighbours and rescaled to unit variance, as in the fMRI
    example of Tansey et al. (arXiv:1411.6144), who credit Efron. The rescaling assumes independent
    noise. What is tested is that a whole neighbourhood is null, so a null node beside signals is
    often discovered, and signals of opposite signs cancel.

    Parameters
    ----------
    adjacency : matrix of shape (n_nodes, n_nodes)
        Which tests are neighbours; see :mod:`skfdrsmooth.graphs`.
    fdr, side
        As in :class:`BenjaminiHochberg`.

    Attributes
    ----------
    discoveries_, qvalues_ : ndarray of shape (n_nodes,)
        As in :class:`BenjaminiHochberg`.

    Examples
    --------
    >>> from skfdrsmooth.baselines import AveragedBH
    >>> from skfdrsmooth.graphs import chain_graph
    >>> AveragedBH(chain_graph(6)).fit_predict([1.6, 1.5, 1.6, 0.0, -0.4, 0.3])
    array([ True,  True, False, False, False, False])
    """

    def __init__(self, adjacency: Any = None, *, fdr: float = 0.1, side: str = "both") -> None:
        self.adjacency = adjacency
        self.fdr = fdr
        self.side = side

    def _qvalues(self, tests: Tests) -> np.ndarray:
        near = self._neighbourhoods(tests)
        averaged = near @ tests.z / np.sqrt(np.diff(near.indptr))
        return benjamini_hochberg(p_values(averaged, self.side))
