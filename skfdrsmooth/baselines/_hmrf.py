"""The hidden Markov random field: Ising states, and a normal mixture for the signals."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from skfdrsmooth._checks import check_integer
from skfdrsmooth._estimators.transformers import as_generator
from skfdrsmooth._method.alternative import REACH, log_null_density
from skfdrsmooth._method.thresholds import posterior_qvalues
from skfdrsmooth.baselines._base import Baseline, Tests, p_values
from skfdrsmooth.baselines._ising import fit_ising, sample_states

SWEEPS_PER_STEP = 10


class HMRF(Baseline):
    """Control the false discovery rate with a hidden Markov random field.

    The model of Shu, Nan and Koeppe (2015). Which nodes are signals follows an Ising model; given
    that, z-scores are independent, and those of signals follow a mixture of normals. Monte Carlo
    EM fits both, and discoveries are made from the posteriors. It is very powerful when regions
    are all signal. It can take a region that is partly signal for one that is all signal, and the
    FDR is then far above its level.

    To take seconds and not days, this departs from the authors' program. The Ising parameters
    maximise the pseudo-likelihood, which needs no draws from the prior; one chain runs on through
    all EM steps, at 10 sweeps a step for their 6,000; and the last chain is far shorter than their
    million sweeps. Variances are kept at 1 or more, in place of their penalty.

    Parameters
    ----------
    adjacency : matrix of shape (n_nodes, n_nodes)
        Which tests are neighbours; see :mod:`skfdrsmooth.graphs`.
    fdr : float, default=0.1
        The false discovery rate to hold.
    n_components : int, default=2
        The number of normals in the signals' density.
    n_iter : int, default=200
        EM steps. All are taken, since sampling noise hides convergence.
    n_sweeps : int, default=2000
        Gibbs sweeps for the final posteriors.
    random_state : int, RandomState or None, default=0
        Seeds the sampler.

    Attributes
    ----------
    discoveries_, qvalues_ : ndarray of shape (n_nodes,)
        As in :class:`BenjaminiHochberg`.
    posterior_ : ndarray of shape (n_nodes,)
        The probability that each node is a signal, which is 1 minus the authors' local index of
        significance; NaN without data.
    coupling_, field_ : float
        A node with m signals beside it has prior log odds of ``coupling_ * m + field_``.

    Examples
    --------
    >>> import numpy as np
    >>> from skfdrsmooth.baselines import HMRF
    >>> from skfdrsmooth.datasets import make_map
    >>> data = make_map(np.pad(np.ones((20, 20)), 10), random_state=0)
    >>> found = HMRF(data.adjacency).fit_predict(data.z)
    >>> print(found[data.signal].mean().round(1))
    1.0
    """

    def __init__(
        self,
        adjacency: Any = None,
        *,
        fdr: float = 0.1,
        n_components: int = 2,
        n_iter: int = 200,
        n_sweeps: int = 2000,
        random_state: Any = 0,
    ) -> None:
        self.adjacency = adjacency
        self.fdr = fdr
        self.n_components = n_components
        self.n_iter = n_iter
        self.n_sweeps = n_sweeps
        self.random_state = random_state

    def _qvalues(self, tests: Tests) -> np.ndarray:
        n_components = check_integer("n_components", self.n_components, 1)
        n_iter = check_integer("n_iter", self.n_iter, 1)
        n_sweeps = check_integer("n_sweeps", self.n_sweeps, 1)
        edges, rng = self._edges(), as_generator(self.random_state)
        z = np.clip(tests.z, -REACH, REACH)  # One wild value must not claim a component.
        clear = stats.false_discovery_control(p_values(z, "both")) <= 0.1
        mixture = Mixture.start(z[clear], n_components)
        ising = np.array([0.0, special.logit((clear.sum() + 1) / (len(z) + 2))])
        states = tests.per_node(clear, missing=False).astype(np.int8)

        for step in range(n_iter + 1):
            log_parts = mixture.log_parts(z)
            log_f1 = np.logaddexp.reduce(log_parts)
            log_ratio = tests.per_node(log_f1 - log_null_density(z), missing=0.0)
            sweeps = SWEEPS_PER_STEP if step < n_iter else n_sweeps
            posterior, counts = sample_states(edges, log_ratio, ising, states, sweeps, rng)
            posterior = posterior[tests.nodes]
            if step < n_iter:
                mixture = Mixture.from_memberships(z, posterior * np.exp(log_parts - log_f1))
                ising = fit_ising(counts, ising)

        self.coupling_, self.field_ = ising.tolist()
        self.posterior_ = tests.per_node(posterior)
        return posterior_qvalues(posterior)


class Mixture(NamedTuple):
    """A mixture of normals. Each array is a column, with a row per component."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    @classmethod
    def start(cls, z: np.ndarray, n_components: int) -> "Mixture":
        """Fit clear signals, or spread the components from 2 to -2 if there are too few."""
        ones = np.ones((n_components, 1))
        mixture = cls(ones / n_components, np.linspace(2, -2, n_components)[:, None], ones)
        for _ in range(20 if len(z) > 2 * n_components else 0):
            mixture = cls.from_memberships(z, special.softmax(mixture.log_parts(z), axis=0))
        return mixture

    @classmethod
    def from_memberships(cls, z: np.ndarray, memberships: np.ndarray) -> "Mixture":
        """Take an M-step, given the weight of each z in each component."""
        sizes = memberships.sum(axis=1, keepdims=True) + 1e-100
        means = memberships @ z[:, None] / sizes
        variances = memberships @ z[:, None] ** 2 / sizes - means**2
        # A signal has the null's noise on top of its effect, so it cannot vary less.
        return cls(sizes / sizes.sum(), means, np.maximum(variances, 1))

    def log_parts(self, z: np.ndarray) -> np.ndarray:
        """Return the log of each component's weighted density."""
        scale = np.sqrt(self.variances)
        return np.log(self.weights / scale) + log_null_density((z - self.means) / scale)
