"""The exact finish, on the problems that are hardest for it."""

import numpy as np
import pytest
from scipy import sparse
from test_solver import random_graph, reference

from skfdrsmooth import GraphFusedLassoSolver
from skfdrsmooth._graph import as_adjacency
from skfdrsmooth._solver.admm import FINISH_AFTER, TrailADMM
from skfdrsmooth._solver.trails import split_into_trails
from skfdrsmooth._threads import Threads
from skfdrsmooth.graphs import chain_graph, edge_list_graph, grid_graph, neighbors_graph


def weighted(rng):
    """Edge and node weights over several orders of magnitude."""
    adjacency = random_graph(rng, 60).power(2)
    return rng.normal(size=60), adjacency, 10 ** rng.uniform(-2, 0), np.exp(rng.normal(0, 2, 60))


def zero_weights(rng):
    """Most nodes have no data, and some components have none at all."""
    adjacency = [chain_graph(64), grid_graph((8, 8)), random_graph(rng, 64)][rng.integers(3)]
    weights = np.r_[1.0, rng.random(63) < 0.4]
    return rng.normal(size=64) * weights, adjacency, 10 ** rng.uniform(-2, 0), weights


def hubs(rng):
    edges = np.column_stack([rng.integers(3, size=200), rng.integers(80, size=200)])
    edges = np.concatenate([edges, rng.integers(80, size=(30, 2))])
    return rng.normal(size=80), edge_list_graph(edges, 80), rng.uniform(0.05, 0.6), np.ones(80)


def near_ties(rng):
    """Whole numbers make many cuts exactly as good as none; some are then nudged."""
    y = rng.integers(3, size=81) + rng.choice([0, 1e-12, 1e-8, 1e-4]) * rng.normal(size=81)
    return y, grid_graph((9, 9)), rng.choice([1 / 4, 1 / 3, 1 / 2]), np.ones(81)


each_kind = pytest.mark.parametrize("kind", [weighted, zero_weights, hubs, near_ties])


@each_kind
@pytest.mark.parametrize("seed", range(12))
def test_solver_matches_cvxpy_to_the_last_digits(kind, seed):
    y, adjacency, penalty, weights = kind(np.random.default_rng(seed))
    objective, best = reference(y, adjacency, penalty, weights)
    result = GraphFusedLassoSolver(tol=1e-9).solve(y, adjacency, penalty, weights=weights)
    assert result.converged
    assert result.n_iter <= 4 * FINISH_AFTER
    assert result.objective == pytest.approx(objective(result.x), rel=1e-9, abs=1e-12)
    assert result.objective == pytest.approx(best, rel=1e-6, abs=1e-7)
    assert result.objective - result.gap <= best + 1e-7


@each_kind
@pytest.mark.parametrize("seed", range(12))
def test_finish_is_exact_from_the_first_sweep_and_leaves_admm_at_rest(kind, seed):
    y, adjacency, penalty, weights = kind(np.random.default_rng(seed))
    objective, best = reference(y, adjacency, penalty, weights)
    admm = TrailADMM(split_into_trails(as_adjacency(adjacency)), weights, Threads())
    x = admm.solve(y, penalty, 0.0, 1).x
    admm._finish(y, x)
    assert objective(x) == pytest.approx(best, rel=1e-6, abs=1e-7)
    assert admm.solve(y, penalty, 1e-8, 1).converged


@pytest.mark.parametrize("seed", range(3))
def test_order_of_the_nodes_does_not_matter(seed):
    rng = np.random.default_rng(seed)
    points, order = rng.random((2000, 2)), rng.permutation(2000)
    y, adjacency = rng.normal(size=2000) + 2 * (points[:, 0] < 0.4), neighbors_graph(points)
    solve = GraphFusedLassoSolver(tol=1e-10).solve
    shuffled = solve(y[order], sparse.csr_array(adjacency[order][:, order]), 0.4)
    np.testing.assert_allclose(shuffled.x, solve(y, adjacency, 0.4).x[order], atol=1e-10)


@pytest.mark.parametrize("heavy", [1e6, 1e18, 1e200])
def test_edges_too_heavy_to_break_act_alike_whatever_their_weight(heavy):
    rng = np.random.default_rng(0)
    y, edges = rng.normal(size=400), sparse.triu(grid_graph((20, 20)), format="coo")
    is_heavy = rng.random(edges.nnz) < 0.2

    def solve(weight):
        pairs = np.column_stack([edges.row, edges.col])
        adjacency = edge_list_graph(pairs, 400, weights=np.where(is_heavy, weight, 1.0))
        return GraphFusedLassoSolver(tol=1e-10, max_iter=2 * FINISH_AFTER).solve(y, adjacency, 0.2)

    result = solve(heavy)
    assert result.converged
    np.testing.assert_allclose(result.x, solve(1e3).x, atol=1e-9)
