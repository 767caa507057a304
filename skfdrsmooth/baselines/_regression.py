"""FDR regression: a prior whose log odds are linear in some features."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import StandardScaler

from skfdrsmooth._checks import as_floats, check_integer
from skfdrsmooth._estimators import densities
from skfdrsmooth._estimators.transformers import AltEstimator
from skfdrsmooth._method.thresholds import posterior_from, posterior_qvalues
from skfdrsmooth._warn import warn
from skfdrsmooth.baselines._base import Baseline, Tests
from skfdrsmooth.baselines._features import bump_basis, spline_basis

RIDGE = 0.01
# With fewer tests for each function, the prior follows the noise.
TESTS_PER_FUNCTION = 160
MOST_FUNCTIONS = 100


class FDRRegression(Baseline):
    """Control the false discovery rate with a prior that is a logistic function of covariates.

    The empirical Bayes method of Scott, Kelly, Smith, Zhou and Kass (2015). The signals' density
    is estimated first and held fixed; the coefficients then maximise the marginal likelihood, with
    a slight ridge penalty. It assumes that z-scores are independent given the covariates, and
    has no guarantee. A flexible basis follows the noise a little, so the FDR can be above its
    level, and pure noise often gives a discovery.

    The density is that of :class:`~skfdrsmooth.AltEstimator` with its defaults. For another, put
    one before this in a pipeline; the authors' has ``min_effect=0``.

    Parameters
    ----------
    adjacency : matrix of shape (n_nodes, n_nodes), optional
        With neither `covariates` nor `coordinates`, the features are smooth bumps spread over this
        graph. Otherwise it is used only to check the rows.
    fdr : float, default=0.1
        The false discovery rate to hold.
    covariates : array of shape (n_nodes,) or (n_nodes, n_covariates), optional
        Features that enter the log odds linearly.
    coordinates : array of shape (n_nodes,) or (n_nodes, n_axes), optional
        Positions, which enter through tensor-product B-splines.
    n_basis : int, optional
        The most splines or bumps. The default is one for every 160 tests, up to 100, which on a
        128 x 128 grid is the basis of Tansey et al.

    Attributes
    ----------
    discoveries_, qvalues_ : ndarray of shape (n_nodes,)
        As in :class:`BenjaminiHochberg`.
    prior_, posterior_ : ndarray of shape (n_nodes,)
        As in :class:`~skfdrsmooth.FDRSmoother`.

    Examples
    --------
    >>> import numpy as np
    >>> from skfdrsmooth.baselines import FDRRegression
    >>> from skfdrsmooth.datasets import make_map
    >>> position = np.linspace(0, 1, 5000)
    >>> data = make_map(position**4, random_state=0)
    >>> found = FDRRegression(covariates=position).fit_predict(data.z)
    >>> print(data.signal[found].mean().round(1))
    0.9
    """

    def __init__(
        self,
        adjacency: Any = None,
        *,
        fdr: float = 0.1,
        covariates: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        n_basis: int | None = None,
    ) -> None:
        self.adjacency = adjacency
        self.fdr = fdr
        self.covariates = covariates
        self.coordinates = coordinates
        self.n_basis = n_basis

    def _qvalues(self, tests: Tests) -> np.ndarray:
        features = StandardScaler().fit_transform(self._features(tests))
        design = np.column_stack([np.ones(tests.n_nodes), features])
        log_f1 = tests.log_f1
        if log_f1 is None:
            log_f1 = np.asarray(AltEstimator().fit_transform(tests.z))[:, 2]
        log_ratio = densities.ratio_to_null(log_f1, tests.z)
        log_odds = design @ fit_coefficients(design[tests.nodes], log_ratio)
        # A prior of exactly 0 or 1 would overrule any z.
        self.prior_ = special.expit(np.clip(log_odds, -700, 36))
        posterior = posterior_from(self.prior_[tests.nodes], log_ratio)
        self.posterior_ = tests.per_node(posterior)
        return posterior_qvalues(posterior)

    def _features(self, tests: Tests) -> np.ndarray:
        def n_basis(least: int) -> int:
            if self.n_basis is not None:
                return check_integer("n_basis", self.n_basis, 2)
            return max(min(len(tests.z) // TESTS_PER_FUNCTION, MOST_FUNCTIONS), least)

        features = []
        if self.covariates is not None:
            features.append(_read_table("covariates", self.covariates, tests.n_nodes))
        if self.coordinates is not None:
            points = _read_table("coordinates", self.coordinates, tests.n_nodes)
            features.append(spline_basis(points, n_basis(2 ** min(points.shape[1], 4))))
        if features:
            return np.hstack(features)
        if self.adjacency is None:
            raise ValueError(
                "FDRRegression has nothing to regress on. Pass covariates, coordinates or an "
                "adjacency matrix, or use TwoGroupsFDR for one prior."
            )
        return bump_basis(self._edges(), n_basis(2))


def fit_coefficients(design: np.ndarray, log_ratio: np.ndarray) -> np.ndarray:
    """Maximise the penalised marginal likelihood.

    The authors' EM has the same fixed points, but takes hundreds of steps for Newton's tens.
    """
    # Dividing each mixture by its larger density keeps a huge ratio from swamping the sum.
    log_f0, log_f1 = -np.maximum(log_ratio, 0), np.minimum(log_ratio, 0)

    def loss_and_gradient(beta: np.ndarray) -> tuple[float, np.ndarray]:
        log_odds = design @ beta
        fit = np.logaddexp(log_f0, log_odds + log_f1) - np.logaddexp(0, log_odds)
        residual = special.expit(log_odds) - special.expit(log_odds + log_ratio)
        return RIDGE * beta @ beta / 2 - fit.sum(), RIDGE * beta + residual @ design

    def hessian(beta: np.ndarray) -> np.ndarray:
        log_odds = design @ beta
        prior, posterior = special.expit(log_odds), special.expit(log_odds + log_ratio)
        curvature = prior * (1 - prior) - posterior * (1 - posterior)
        return (design.T * curvature) @ design + RIDGE * np.eye(len(beta))

    start = np.zeros(design.shape[1])
    start[0] = special.logit((np.count_nonzero(log_ratio > 1) + 1) / (len(log_ratio) + 2))
    result = optimize.minimize(
        loss_and_gradient,
        start,
        method="trust-exact",
        jac=True,
        hess=hessian,
        options={"gtol": 1e-5 * len(design), "maxiter": 500},
    )
    if not result.success:
        warn(
            f"The regression did not converge in {result.nit} steps. Use fewer features.",
            ConvergenceWarning,
        )
    return result.x


def _read_table(name: str, values: ArrayLike, n_nodes: int) -> np.ndarray:
    table = as_floats(name, values)
    if table.ndim not in (1, 2) or len(table) != n_nodes or not table.size:
        raise ValueError(
            f"{name} must have a row for each of the {n_nodes} nodes, but its shape is "
            f"{table.shape}. If X holds only some of the nodes, pass adjacency too."
        )
    if not np.isfinite(table).all():
        raise ValueError(
            f"{name} has {np.count_nonzero(~np.isfinite(table))} values that are missing or "
            "infinite. Fill them in, even for nodes without data."
        )
    return table.reshape(n_nodes, -1)
