"""The paper's method: EM, the path and the thresholds."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, sparse, special, stats
from scipy.sparse import csgraph
from sklearn.exceptions import ConvergenceWarning
from test_solver import random_graph

from skfdrsmooth import FDRSmoother, GraphFusedLassoSolver
from skfdrsmooth._graph import Graph
from skfdrsmooth._method.em import EM
from skfdrsmooth._method.thresholds import posterior_qvalues
from skfdrsmooth._solver.session import Session
from skfdrsmooth._threads import Threads
from skfdrsmooth.datasets import make_map


def as_in_paper(adjacency, **params):
    return FDRSmoother(adjacency, debias=False, noise_correlation=0, **params)


@pytest.fixture(scope="module")
def toy():
    prior = np.full((14, 14), 0.05)
    prior[2:10, 2:10] = 0.8
    return make_map(prior, [(1, 2.5, 0)], random_state=0)


@pytest.mark.parametrize("solver_tol", [1e-8, 1e-1])
@pytest.mark.parametrize("seed", range(10))
def test_em_never_worsens_the_papers_objective(seed, solver_tol):
    rng = np.random.default_rng(seed)
    adjacency, has_data = random_graph(rng), rng.random(40) > 0.1
    log_ratio, penalty = rng.normal(np.linspace(-2, 2, 40), 2), rng.choice([0.01, 0.05])
    edges = sparse.triu(adjacency, format="coo")

    def objective(prior):
        jumps = abs(special.logit(prior[edges.row]) - special.logit(prior[edges.col]))
        mixture = 1 - prior + prior * np.exp(log_ratio)
        return penalty * edges.data @ jumps - np.log(mixture[has_data]).sum()

    values = []
    for max_iter in range(12):
        solver = GraphFusedLassoSolver(tol=solver_tol)
        em = EM(log_ratio, Session(solver, Graph(adjacency), has_data, Threads()), np.full(40, 0.2))
        em.fit(penalty, max_iter, 0.0)
        estimate = em.estimate
        values.append(objective(estimate.prior))
        assert estimate.objective(penalty) == pytest.approx(values[-1])
    assert np.diff(values).max() <= 1e-9
    assert values[-1] < values[0] - 0.1


def test_prior_solves_the_papers_logistic_m_step(toy):
    model = as_in_paper(toy.adjacency, penalty=0.4).fit(toy.z)
    edges, beta = sparse.triu(toy.adjacency, format="coo"), cp.Variable(196)
    loss = cp.sum(cp.logistic(beta)) - model.posterior_ @ beta
    cp.Problem(cp.Minimize(loss + 0.4 * cp.norm1(beta[edges.row] - beta[edges.col]))).solve(
        cp.CLARABEL
    )
    assert np.ptp(model.prior_) > 0.3
    np.testing.assert_allclose(model.prior_, special.expit(beta.value), atol=0.005)


@pytest.mark.parametrize("debias", [False, True])
def test_any_solver_gives_the_same_fit(toy, debias):
    class Wrapped:
        def solve(self, y, adjacency, penalty, *, weights=None, warm_start=None):
            assert sparse.issparse(adjacency)
            return GraphFusedLassoSolver().solve(
                y, adjacency, penalty, weights=weights, warm_start=warm_start
            )

    default, *others = (
        FDRSmoother(toy.adjacency, penalty=0.4, debias=debias, solver=solver).fit(toy.z)
        for solver in (None, Wrapped(), GraphFusedLassoSolver("cvxpy"))
    )
    for other in others:
        np.testing.assert_allclose(other.posterior_, default.posterior_, atol=0.02)


def test_huge_penalty_gives_the_two_groups_maximum_likelihood(field):
    model = as_in_paper(field.adjacency, penalty=1e4, alternative=stats.norm(0, 3)).fit(field.z)
    f0, f1 = stats.norm.pdf(field.z), stats.norm.pdf(field.z, 0, 3)
    best = optimize.minimize_scalar(lambda c: -np.log(c * f1 + (1 - c) * f0).sum(), bounds=(0, 1))
    np.testing.assert_allclose(model.prior_, best.x, atol=2e-3)
    assert model.path_["log_likelihood"].item() == pytest.approx(-best.fun, abs=0.01)


@pytest.mark.filterwarnings("ignore:The chosen penalty")
@pytest.mark.parametrize(("criterion", "cost"), [("bic", np.log(1600)), ("aic", 2)])
def test_path_picks_the_least_criterion(field, criterion, cost):
    model = as_in_paper(field.adjacency, penalty=criterion, penalties=9).fit(field.z)
    path = model.path_
    assert len(path) == 9
    assert path["penalty"].is_monotonic_decreasing
    np.testing.assert_allclose(
        path[criterion], cost * path["n_plateaus"] - 2 * path["log_likelihood"]
    )
    best = path.loc[path[criterion].idxmin()]
    assert model.penalty_ == best["penalty"]
    assert model.score_samples(field.z).sum() == pytest.approx(best["log_likelihood"])
    assert model.bic(field.z) == pytest.approx(best["bic"])


def test_plateaus_are_the_connected_level_sets(field):
    model = as_in_paper(field.adjacency, penalty=0.3).fit(field.z)
    edges = field.adjacency.tocoo()
    level = abs(model.prior_[edges.row] - model.prior_[edges.col]) <= 1e-6
    fused = sparse.coo_array((level[level], (edges.row[level], edges.col[level])), edges.shape)
    count, labels = csgraph.connected_components(fused)
    assert model.path_["n_plateaus"].item() == count > 5
    np.testing.assert_array_equal(model.plateaus_, labels)


def test_qvalues_worked_by_hand_with_a_tie_and_a_certain_null():
    qvalues = posterior_qvalues(np.array([0.8, 1.0, 0.8, 0.0, 0.6]))
    np.testing.assert_allclose(qvalues, [0.4 / 3, 0, 0.4 / 3, 1, 0.2])


def test_warns_at_the_end_of_the_path(field):
    with pytest.warns(UserWarning, match="0.9, is the smallest on the path"):
        FDRSmoother(field.adjacency, penalties=[0.9, 20, 5]).fit(field.z)


def test_warns_if_em_stops_early(field):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = FDRSmoother(field.adjacency, penalty=0.5, max_iter=1).fit(field.z)
    assert (model.converged_, model.n_iter_) == (False, 1)


def test_progress_bar_only_when_asked(field, capsys):
    FDRSmoother(field.adjacency).fit(field.z)
    assert capsys.readouterr() == ("", "")
    FDRSmoother(field.adjacency, verbose=1).fit(field.z)
    assert "12/12" in capsys.readouterr().err
