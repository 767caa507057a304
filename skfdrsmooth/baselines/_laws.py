"""LAWS: p-values weighted by a kernel estimate of the local share of signals."""

from typing import Any

import numpy as np
from scipy import sparse, special, stats

from skfdrsmooth._checks import check_number
from skfdrsmooth._method.thresholds import spread_qvalues
from skfdrsmooth.baselines._base import Baseline, Tests, p_values

SCREENING_LEVEL = 0.9
LEAST_PRIOR = 1e-4
BANDWIDTHS = 2 ** np.arange(0, 7.5, 0.5)
N_FOLDS = 5


class LAWS(Baseline):
    """Control the false discovery rate by locally adaptive weighting and screening.

    The method of Cai, Sun and Xia (2022). A kernel estimate of the local share of large p-values
    gives each node a prior, and each p-value is divided by its prior odds. Control is asymptotic,
    for weak dependence and a prior that varies smoothly; pure noise can give a discovery more
    often than `fdr`.

    The authors use a Gaussian kernel of the distance. This uses the graph's heat kernel, which
    needs no coordinates and approaches that Gaussian on a grid.

    Parameters
    ----------
    adjacency : matrix of shape (n_nodes, n_nodes)
        Which tests are neighbours; see :mod:`skfdrsmooth.graphs`.
    fdr, side
        As in :class:`BenjaminiHochberg`.
    bandwidth : "auto" or float, default="auto"
        The kernel's standard deviation along each axis of a grid, in edges. ``"auto"`` chooses it
        by cross-validation, from 1 to 128. That assumes independent noise, so give a number well
        above the noise's own width if it is smooth.

    Attributes
    ----------
    discoveries_, qvalues_ : ndarray of shape (n_nodes,)
        As in :class:`BenjaminiHochberg`.
    prior_ : ndarray of shape (n_nodes,)
        The estimated probability that each node is a signal, which errs low.
    bandwidth_ : float
        The bandwidth used.

    Examples
    --------
    >>> from skfdrsmooth.baselines import LAWS
    >>> from skfdrsmooth.datasets import make_grid
    >>> data = make_grid(random_state=0)
    >>> found = LAWS(data.adjacency).fit_predict(data.z)
    >>> print(data.signal[found].mean().round(1))
    0.9
    """

    def __init__(
        self,
        adjacency: Any = None,
        *,
        fdr: float = 0.1,
        side: str = "both",
        bandwidth: float | str = "auto",
    ) -> None:
        self.adjacency = adjacency
        self.fdr = fdr
        self.side = side
        self.bandwidth = bandwidth

    def _qvalues(self, tests: Tests) -> np.ndarray:
        edges, p = self._edges(), p_values(tests.z, self.side)
        screened = p[stats.false_discovery_control(p) <= SCREENING_LEVEL]
        tau = screened.max(initial=0)
        has_data = tests.per_node(1, missing=0.0)
        large = tests.per_node(p >= tau, missing=0.0)
        if isinstance(self.bandwidth, str) and self.bandwidth == "auto":
            self.bandwidth_ = choose_bandwidth(edges, large, has_data)
        else:
            self.bandwidth_ = check_number('bandwidth, unless it is "auto",', self.bandwidth, 0)

        sums = diffuse(edges, np.column_stack([large, has_data]), self.bandwidth_**2)
        null_share = _local_mean(sums[:, 0], sums[:, 1], np.mean(p >= tau)) / (1 - tau)
        self.prior_ = np.clip(1 - null_share, LEAST_PRIOR, 1 - LEAST_PRIOR)
        if not len(screened):  # The method makes no discovery if screening keeps nothing.
            return np.ones(len(p))
        prior = self.prior_[tests.nodes]
        weighted = p * (1 - prior) / prior
        order = np.argsort(weighted)
        ranked = weighted[order]
        return spread_qvalues(prior.sum() * ranked / np.arange(1, len(p) + 1), ranked, order)


def diffuse(edges: sparse.csr_array, columns: np.ndarray, variance: float) -> np.ndarray:
    """Multiply by the heat kernel exp(-variance L / 2), where L is the graph's Laplacian.

    A Chebyshev series needs terms in proportion to the bandwidth; small steps of diffusion would
    need its square.
    """
    degrees = edges.sum(axis=1)
    top = max(degrees.max(), 1)
    walk = sparse.csr_array((edges + sparse.diags_array(top - degrees)) / top)  # I - L / top
    rate = variance * top / 2
    terms = special.ive(np.arange(int(8 * np.sqrt(rate)) + 16), rate)
    previous, current = columns, walk @ columns
    total = terms[0] * previous + 2 * terms[1] * current
    for term in terms[2:][terms[2:] > 1e-12]:
        previous, current = current, 2 * (walk @ current) - previous
        total += 2 * term * current
    return total


def choose_bandwidth(edges: sparse.csr_array, large: np.ndarray, has_data: np.ndarray) -> float:
    """Return the bandwidth that best predicts which held-out p-values are large."""
    # Regular folds could line up with a grid, and these need only be the same in every run.
    nodes, fold = np.arange(len(large)), np.random.default_rng(0).integers(N_FOLDS, size=len(large))
    training = fold[:, None] != np.arange(N_FOLDS)
    sums = np.hstack([training * large[:, None], training * has_data[:, None]])
    overall = large.sum() / has_data.sum()
    losses: list[float] = []
    for added_variance in np.diff(BANDWIDTHS**2, prepend=0):
        sums = diffuse(edges, sums, added_variance)
        predicted = _local_mean(sums[nodes, fold], sums[nodes, N_FOLDS + fold], overall)
        losses.append(has_data @ (large - predicted) ** 2)
        if len(losses) - np.argmin(losses) > 2:  # Wider kernels cost more, and are getting worse.
            break
    return float(BANDWIDTHS[np.argmin(losses)])


def _local_mean(total: np.ndarray, weight: np.ndarray, overall: float) -> np.ndarray:
    """Divide, giving the overall mean to a node that no data reach."""
    return (total + 1e-8 * overall) / (weight + 1e-8)
