"""FDR_L: a threshold on the local medians of p-values."""

from typing import Any

import numpy as np
from scipy import sparse

from skfdrsmooth._checks import check_number
from skfdrsmooth._method.thresholds import spread_qvalues
from skfdrsmooth.baselines._base import Baseline, Tests, p_values


class FDRL(Baseline):
    """Control the false discovery rate of the local medians of p-values.

    Method I of Zhang, Fan and Yu (2011). Each p-value is replaced by the median over the node and
    its neighbours, and the null distribution of the medians is estimated from those above 1/2, by
    symmetry. The theory is asymptotic, for weak dependence and for regions that are all signal: a
    null among signals inherits their small median. Pure noise gives a discovery about half the
    time.

    Parameters
    ----------
    adjacency : matrix of shape (n_nodes, n_nodes)
        Which tests are neighbours; see :mod:`skfdrsmooth.graphs`.
    fdr, side
        As in :class:`BenjaminiHochberg`.
    null_cutoff : float, default=0.2
        Medians above this, which is below 1/2, are taken for nulls when the nulls are counted.
        The default is that of Tansey et al.; the method's authors use 0.1.

    Attributes
    ----------
    discoveries_, qvalues_ : ndarray of shape (n_nodes,)
        As in :class:`BenjaminiHochberg`.

    Examples
    --------
    >>> from skfdrsmooth.baselines import FDRL
    >>> from skfdrsmooth.datasets import make_grid
    >>> data = make_grid(inside=1, outside=0, random_state=0)
    >>> found = FDRL(data.adjacency).fit_predict(data.z)
    >>> print(found[data.signal].mean().round(1))
    0.9
    """

    def __init__(
        self,
        adjacency: Any = None,
        *,
        fdr: float = 0.1,
        side: str = "both",
        null_cutoff: float = 0.2,
    ) -> None:
        self.adjacency = adjacency
        self.fdr = fdr
        self.side = side
        self.null_cutoff = null_cutoff

    def _qvalues(self, tests: Tests) -> np.ndarray:
        cutoff = check_number("null_cutoff", self.null_cutoff, 0, 0.5)
        medians = local_medians(p_values(tests.z, self.side), self._neighbourhoods(tests))
        return mirror_qvalues(medians, cutoff)


def local_medians(values: np.ndarray, near: sparse.csr_array) -> np.ndarray:
    """Return the median of the values that each row marks."""
    first, sizes = near.indptr[:-1], np.diff(near.indptr)
    marked = values[near.indices]
    marked = marked[np.lexsort((marked, np.repeat(np.arange(len(values)), sizes)))]
    return (marked[first + (sizes - 1) // 2] + marked[first + sizes // 2]) / 2


def mirror_qvalues(medians: np.ndarray, cutoff: float) -> np.ndarray:
    """Return q-values, taking the null distribution to mirror the medians above 1/2."""
    order = np.argsort(medians)
    ranked, n = medians[order], len(medians)
    upper = ranked[ranked > 0.5]
    null_sample = np.concatenate([1 - upper[::-1], ranked[ranked == 0.5], upper])
    null_above_cutoff = np.count_nonzero(null_sample > cutoff)
    if not null_above_cutoff:
        raise ValueError(
            f"FDRL estimates its null from the local median p-values above 1/2, but none of the "
            f"{n} is. Include more null tests, or use BenjaminiHochberg."
        )
    nulls_per_draw = np.count_nonzero(ranked > cutoff) / null_above_cutoff
    false = nulls_per_draw * np.searchsorted(null_sample, ranked, side="right")
    return spread_qvalues(false / np.arange(1, n + 1), ranked, order)
