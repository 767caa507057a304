"""FDR smoothing: a prior that varies over a graph."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.exceptions import ConvergenceWarning

from skfdrsmooth._checks import as_floats, check_choice, check_integer, check_number
from skfdrsmooth._estimators.base import TwoGroupsBase
from skfdrsmooth._estimators.transformers import AltEstimator
from skfdrsmooth._graph import Graph, as_graph
from skfdrsmooth._method.em import MAX_LOG_RATIO
from skfdrsmooth._method.noise import Noise, given_noise, shifted_plateaus
from skfdrsmooth._method.path import PathFit, default_penalties
from skfdrsmooth._method.smoothing import Evidence, Settings, smooth_prior
from skfdrsmooth._solver.strategy import GraphFusedLassoSolver, check_solver
from skfdrsmooth._threads import count_threads
from skfdrsmooth._warn import warn
from skfdrsmooth.exceptions import NoiseWarning

# The posteriors change with every EM step, so an M-step need not be exact to more than this.
M_STEP_TOL = 1e-4
# With no path to start from, loose steps can end far apart when the nodes change order.
LONE_M_STEP_TOL = 1e-7


class FDRSmoother(TwoGroupsBase):
    """Control the false discovery rate with a prior that learns where signals cluster.

    The method of Tansey, Koyejo, Poldrack and Scott (arXiv:1411.6144), with safeguards that keep
    the rate at its level on small regions and on correlated noise. For the paper's method, pass
    ``debias=False, noise_correlation=0``.

    Parameters
    ----------
    adjacency : sparse or dense matrix of shape (n_nodes, n_nodes), optional
        Which tests are neighbours; see :mod:`skfdrsmooth.graphs`. An entry multiplies its edge's
        penalty. With None, all tests share one prior.
    fdr : float, default=0.1
        The false discovery rate to hold.
    penalty : "auto", "bic", "aic" or float, default="auto"
        The paper's lambda, or the criterion that picks it from a path. Larger is smoother.
        ``"auto"`` is BIC, and leaves out the ends of a default path where BIC is clearly worse,
        unless `debias` is false. Under the weighted rule it is about 3 over the mean degree.
    penalties : int or array, default=12
        The length of the path, or its values. The default values follow the graph.
    null : transformer or frozen SciPy distribution, optional
        The distribution of null z-scores, such as :class:`NullEstimator`. The default is the
        standard normal.
    alternative : transformer or frozen SciPy distribution, optional
        The distribution of the signals' z-scores. The default is :class:`AltEstimator`, with the
        paper's ``min_effect=0`` if `debias` is false. A SciPy distribution is on the scale of X.
    solver : object, optional
        Anything with the ``solve`` method of :class:`GraphFusedLassoSolver`.
    debias : bool, default=True
        Apply the safeguards of :doc:`/method` to the prior and to the posterior rule. Without them
        that rule's FDR can be well above its level.
    noise_correlation : "auto" or float, default="auto"
        The correlation of the noise between neighbours, from 0 to below 1. ``"auto"`` measures it,
        and 0 vouches that the noise is independent.
    control : {"auto", "weighted", "posterior", "masked"}, default="auto"
        The rule that makes the discoveries. ``"weighted"`` is Benjamini-Hochberg with weights from
        the prior, and holds on correlated noise. ``"posterior"`` is the paper's rule, which finds
        more but needs independent noise; ``"auto"`` takes it only where the noise is shown to be
        so. ``"masked"`` has a proof, if the null is known and the noise independent; where
        the noise is found not to be, it warns and gives way to the weighted rule.
    max_iter : int, default=200
        The most EM steps for each penalty.
    tol : float, default=1e-4
        EM stops when a step gains less log likelihood than this per expected signal.
    n_jobs : int, optional
        Threads; -1 is one per core. The result does not depend on it.
    trust : str or list of str, optional
        The :ref:`checks <checks>` to overrule. Only ``"circular"`` applies here.
    random_state : int, RandomState or None, default=0
        Seeds the default alternative.
    verbose : int, default=0
        With 1, show a progress bar.

    Attributes
    ----------
    discoveries_ : ndarray of bool, shape (n_nodes,)
        Whether each node is discovered.
    qvalues_ : ndarray of shape (n_nodes,)
        The least `fdr` at which each node is discovered; 1 if it never is, and NaN without data.
    posterior_ : ndarray of shape (n_nodes,)
        The probability that each node is a signal; NaN without data.
    prior_ : ndarray of shape (n_nodes,)
        That probability before its own z is counted.
    weights_ : ndarray of shape (n_nodes,) or None
        What the weighted rule divides each p-value by; NaN without data. None under other rules.
    z_ : ndarray of shape (n_nodes,)
        The fitted z-scores in node order; NaN without data. An infinite z counts as a million.
    control_ : {"weighted", "posterior", "masked"}
        The rule used.
    control_reason_ : str
        Why, in a sentence.
    threshold_ : float
        The least posterior of a discovery; infinite if there is none. With
        ``control="masked"`` it is the least log odds that z, not its mirror, was observed.
    null_, alternative_ : object
        The fitted densities; None if X brought its own.
    covariates_ : pandas.DataFrame
        Only with `prior_covariates`. For each ``name``, ``kept`` is the share of its fitted effect
        that was used. ``odds_ratio`` compares a signal's odds at the values that it favours
        ``most`` and ``least``, leaving out the rarest.
    penalty_ : float
        The penalty used.
    plateaus_ : ndarray of int, shape (n_nodes,)
        Labels of the connected regions where the penalised prior is constant, before `debias`.
    path_ : pandas.DataFrame
        For each ``penalty`` that was fitted: ``log_likelihood``, ``n_plateaus``, ``aic``, ``bic``,
        ``n_iter`` and ``converged``.
    noise_correlation_ : float
        The share of the null's variance that neighbours have in common. It is 0 unless it is
        clear, and under the masked rule, which may not use it.
    converged_ : bool
        Whether EM converged at `penalty_`.
    n_iter_ : int
        The EM steps taken at `penalty_`.

    Notes
    -----
    :doc:`/method` describes the rules, and :doc:`/details` each departure from the paper.

    Examples
    --------
    >>> from skfdrsmooth import FDRSmoother
    >>> from skfdrsmooth.datasets import make_grid
    >>> data = make_grid(random_state=0)
    >>> model = FDRSmoother(data.adjacency, fdr=0.1).fit(data.z)
    >>> print(data.signal[model.discoveries_].mean().round(1))
    0.9
    """

    def __init__(
        self,
        adjacency: Any = None,
        *,
        fdr: float = 0.1,
        penalty: float | str = "auto",
        penalties: int | ArrayLike = 12,
        null: Any = None,
        alternative: Any = None,
        solver: Any = None,
        debias: bool = True,
        noise_correlation: float | str = "auto",
        control: str = "auto",
        max_iter: int = 200,
        tol: float = 1e-4,
        n_jobs: int | None = None,
        trust: str | Sequence[str] | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self.adjacency = adjacency
        self.fdr = fdr
        self.penalty = penalty
        self.penalties = penalties
        self.null = null
        self.alternative = alternative
        self.solver = solver
        self.debias = debias
        self.noise_correlation = noise_correlation
        self.control = control
        self.max_iter = max_iter
        self.tol = tol
        self.n_jobs = n_jobs
        self.trust = trust
        self.random_state = random_state
        self.verbose = verbose

    def _fit_prior(self, evidence: Evidence, graph: Graph | None) -> np.ndarray:
        floor = self._rule_.floor(graph)
        settings = self._settings(floor)
        prior, path = smooth_prior(evidence, graph, self._rule_, settings)
        chosen = path.table.iloc[path.chosen]
        self.path_, self.plateaus_ = path.table, path.plateaus.astype(np.intp)
        self.penalty_, self.noise_correlation_ = float(chosen["penalty"]), self._rule_.correlation
        self.converged_, self.n_iter_ = bool(chosen["converged"]), int(chosen["n_iter"])
        is_open = isinstance(self.penalty, str) and isinstance(self.penalties, Integral)
        how = "set from the graph" if is_open else "fixed in advance"
        if len(path.table) > 1:
            how = f"chosen by {settings.criterion.upper()}"
        if graph is not None:
            self._sentences_.append(
                "The prior probability of a signal was smoothed over neighbours by the "
                f"graph-fused lasso, with a penalty of {self.penalty_:.3g} {how}."
            )
        self._warn_about_path(path, floor)
        return prior

    def _settings(self, floor: float) -> Settings:
        if not isinstance(self.penalty, str):
            penalties = np.array([float(self.penalty)])
        elif not isinstance(self.penalties, Integral):
            penalties = np.unique(as_floats("penalties", self.penalties))[::-1]
        elif self.penalty == "auto":
            penalties = self._rule_.penalties(floor, int(self.penalties))
        else:
            penalties = default_penalties(floor, int(self.penalties), self.debias)
        tol = M_STEP_TOL if len(penalties) > 1 else LONE_M_STEP_TOL
        solver = GraphFusedLassoSolver(tol=tol) if self.solver is None else self.solver
        threads = count_threads(self.n_jobs)
        if isinstance(solver, GraphFusedLassoSolver):
            threads = max(threads, check_solver(solver))
        is_open = self.penalty == "auto" and isinstance(self.penalties, Integral)
        search = bool(is_open and self.debias and len(penalties) > 1)
        criterion = "aic" if self.penalty == "aic" else "bic"
        return Settings(
            penalties, search, criterion, solver, self.max_iter, self.tol, threads, self.verbose
        )

    def _warn_about_path(self, path: PathFit, floor: float) -> None:
        if not self.converged_:
            warn(
                f"The fit did not converge in {self.n_iter_} steps at penalty {self.penalty_:.3g}. "
                "Raise max_iter, or the solver's max_iter.",
                ConvergenceWarning,
            )
        # The default path ends at the floor on purpose: going lower is not a remedy.
        if path.chosen == len(path.table) - 1 > 0 and self.penalty_ > 1.01 * floor:
            warn(
                f"The chosen penalty, {self.penalty_:.3g}, is the smallest on the path. Pass "
                f"smaller penalties, down to {floor:.2g}."
            )
        if self._is_too_small(floor) and self.n_iter_:
            problem = (
                f"A penalty of {self.penalty_:.3g} lets bumps in this noise pass for regions, so "
                "the FDR may be above its level."
            )
            warn(
                NoiseWarning(
                    problem, f"Use at least {floor:.2g}, or the default.", "penalty", floor
                )
            )

    def _is_too_small(self, floor: float) -> bool:
        return bool(self.debias and not self._rule_.has_proof and self.penalty_ < floor / 2)

    def _smoothed_over(self, graph: Graph | None) -> Graph | None:
        return graph

    def _held_out_scores(self, X: ArrayLike) -> np.ndarray | None:
        if self.adjacency is None:
            return None
        tests, scores, _ = self._read(X)
        nodes = np.arange(len(self.z_))[tests.nodes]
        if len(nodes) < 2 or not np.isnan(self.z_[nodes]).all():
            return None
        graph, is_trained = as_graph(self.adjacency), ~np.isnan(self.z_)
        if self._rule_.correlation and self._is_too_small(self._rule_.floor(graph)):
            # It would be rewarded for following the noise, so it gets no credit for the graph.
            return tests.per_row(scores.log_density(np.mean(self.prior_[is_trained])))
        is_apart = not (graph.adjacency @ is_trained)[nodes].any()
        if is_apart and graph.count_in_component(is_trained)[nodes].any():
            return None  # The splitter has left a buffer, so near nodes must not be added back.
        seen = self._evidence(tests, scores)
        trained = self._fitted_evidence()
        settings = replace(self._settings(1.0), penalties=np.array([self.penalty_]), search=False)
        # Every candidate of a search gets the same halves.
        in_first = np.random.default_rng(0).permutation(len(nodes)) % 2 == 0
        prior = np.empty(len(nodes))
        for half in in_first, ~in_first:
            z, log_ratio, added = trained.z.copy(), trained.log_ratio.copy(), nodes[~half]
            z[added], log_ratio[added] = seen.z[added], seen.log_ratio[added]
            refitted = smooth_prior(Evidence(z, log_ratio, 0.0), graph, self._rule_, settings)[0]
            prior[half] = refitted[nodes[half]]
        return tests.per_row(scores.log_density(prior))

    def _fitted_evidence(self) -> Evidence:
        """Return what the prior was fitted to. The posterior shows an earlier step's ratio."""
        if self.null_ is not None:
            return self._evidence(*self._read(self.z_)[:2])
        log_ratio = special.logit(self.posterior_) - special.logit(self.prior_)
        return Evidence(self.z_, np.clip(log_ratio, -MAX_LOG_RATIO, MAX_LOG_RATIO), 0.0)

    def _n_plateaus(self) -> int:
        return int(self.path_["n_plateaus"][self.path_["penalty"] == self.penalty_].iloc[0])

    def _judge_noise(self, u: np.ndarray, graph: Graph | None, null_is_known: bool) -> Noise:
        if self.noise_correlation == "auto":
            return super()._judge_noise(u, graph, null_is_known)
        return given_noise(float(self.noise_correlation))

    def _shifted_parts(self, u: np.ndarray) -> np.ndarray:
        if self.noise_correlation != "auto" or self._rule_.has_proof:
            return super()._shifted_parts(u)
        return shifted_plateaus(u, self.plateaus_)

    def _default_alternative(self) -> AltEstimator:
        alternative = super()._default_alternative()
        return alternative if self.debias else alternative.set_params(min_effect=0.0)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if isinstance(self.penalty, str):
            check_choice("penalty, unless it is a number,", self.penalty, ("auto", "bic", "aic"))
        else:
            check_number("penalty", self.penalty, 0)
        if np.ndim(self.penalties) == 0:
            check_integer("penalties, unless it is a list,", self.penalties, 1)
        else:
            values = as_floats("penalties", self.penalties)
            if values.ndim != 1 or not len(values) or not ((values > 0) & (values < np.inf)).all():
                raise ValueError(f"penalties must be positive numbers, not {self.penalties!r}.")
        if not (isinstance(self.noise_correlation, str) and self.noise_correlation == "auto"):
            name = 'noise_correlation, unless it is "auto",'
            check_number(name, self.noise_correlation, 0, 1, closed=True)
        if not isinstance(self.debias, bool | np.bool_):
            raise ValueError(f"debias must be True or False, not {self.debias!r}.")
        if self.solver is not None and not callable(getattr(self.solver, "solve", None)):
            raise ValueError(
                "solver must have a solve method, as GraphFusedLassoSolver() has, but it is "
                f"{self.solver!r}."
            )
        check_integer("max_iter", self.max_iter, 1)
        check_number("tol", self.tol, 0, closed=True)
        count_threads(self.n_jobs)
