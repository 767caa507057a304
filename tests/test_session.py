"""Many solves on one graph: what is carried from each to the next."""

import numpy as np
import pytest
from scipy import sparse
from test_solver import reference

from skfdrsmooth import GraphFusedLassoSolver
from skfdrsmooth._graph import Graph
from skfdrsmooth._method.em import EM
from skfdrsmooth._solver import renumbering
from skfdrsmooth._solver.session import Session
from skfdrsmooth._threads import Threads
from skfdrsmooth.graphs import chain_graph, grid_graph, neighbors_graph


def session_on(graph, tol=1e-8):
    return Session(GraphFusedLassoSolver(tol=tol), graph, np.ones(graph.n_nodes, bool), Threads())


@pytest.mark.parametrize("kind", ["points", "chains"])
@pytest.mark.parametrize("seed", range(3))
def test_warm_solves_match_cvxpy_as_data_and_penalty_change(seed, kind):
    rng = np.random.default_rng(seed)
    points, y = rng.random((150, 2)), rng.random(150)
    chains = chain_graph(points[:, 0], max_gap=0.015)
    graph = Graph(neighbors_graph(points) if kind == "points" else chains)
    session = session_on(graph)
    for penalty in (2.0, 0.1, 0.07, 0.07, 0.2):
        y = y + 0.05 * rng.normal(size=150)
        objective, best = reference(y, graph.adjacency, penalty, np.ones(150))
        result = session.solve(y, penalty)
        assert result.objective == pytest.approx(objective(result.x), rel=1e-9)
        assert result.objective == pytest.approx(best, rel=1e-6)
        np.testing.assert_array_equal(
            session.plateaus_of_last_solve()[0], session.plateaus(result.x)[0]
        )


@pytest.mark.parametrize("seed", range(3))
def test_renumbered_solves_match_cvxpy_on_weighted_graphs_with_lone_nodes(seed, monkeypatch):
    monkeypatch.setattr(renumbering, "MIN_NODES", 0)
    monkeypatch.setattr(renumbering, "SAMPLE", 2)
    rng = np.random.default_rng(seed)
    graph = Graph(rng.random((150, 150)) * (rng.random((150, 150)) < 0.01))
    y, has_data = rng.random(150), rng.random(150) < 0.8
    objective, best = reference(y, graph.adjacency, 0.2, has_data * 1.0)
    solver, problem = GraphFusedLassoSolver(tol=1e-8), (y, graph.adjacency, 0.2)
    session = Session(solver, graph, has_data, Threads())
    assert sorted(session.order) == list(range(150)) != list(session.order)
    cold = solver.solve(*problem, weights=has_data)
    warm = solver.solve(*problem, weights=has_data, warm_start=cold)
    x = session.solve(y, 0.2).x
    assert [objective(x), objective(cold.x), objective(warm.x)] == pytest.approx([best] * 3)
    assert warm.n_iter == 1

    edges = sparse.triu(graph.adjacency, format="coo")
    jumps = abs(x[edges.row] - x[edges.col])
    assert session.total_variation(x) == pytest.approx(edges.data @ jumps)
    for labels, _ in (session.plateaus(x), session.plateaus_of_last_solve()):
        assert not jumps[labels[edges.row] == labels[edges.col]].max() > 1e-6


def test_only_scattered_numbers_are_changed_and_neighbours_then_lie_close():
    grid, order = grid_graph((100, 100)), np.random.default_rng(0).permutation(10_000)
    assert renumbering.renumber(grid).adjacency is grid
    shuffled = Graph(grid[order][:, order]).adjacency
    matrix, order, _ = renumbering.renumber(shuffled)
    assert not (matrix != shuffled[order][:, order]).nnz
    assert matrix.has_sorted_indices
    assert abs(np.subtract(*matrix.nonzero())).max() < 400


@pytest.mark.parametrize("weight", [0.1, 7.0])
def test_equal_weights_on_separate_chains_act_as_a_change_of_penalty(weight):
    rng = np.random.default_rng(0)
    y, adjacency = rng.normal(size=80), chain_graph(rng.random(80), max_gap=0.03)
    objective, best = reference(y, adjacency, 0.5, np.full(80, weight))
    result = GraphFusedLassoSolver().solve(y, adjacency, 0.5, weights=np.full(80, weight))
    assert (result.n_iter, result.converged) == (1, True)
    assert [result.objective, objective(result.x)] == pytest.approx([best, best], rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_path_skips_only_the_penalties_at_which_a_fresh_fit_is_flat(seed):
    graph = Graph(grid_graph((20, 20)))
    rng = np.random.default_rng(seed)
    log_ratio = 2 * (rng.normal(size=400) + 2 * (rng.random(400) < 0.2)) - 2
    em, skipped = EM(log_ratio, session_on(graph), np.full(400, 0.2)), []
    for penalty in np.geomspace(10, 0.2, 12):
        fresh = EM(log_ratio, session_on(graph), em.estimate.prior)
        fresh.fit(penalty, 200, 1e-9)
        skipped.append(em.fit(penalty, 200, 1e-9) == (0, True))
        np.testing.assert_allclose(em.estimate.prior, fresh.estimate.prior, atol=2e-3)
    assert all(skipped[1:6])
    assert not skipped[-1]
    assert np.ptp(em.estimate.prior) > 0.1


def test_maps_on_one_graph_share_its_trails():
    graph = Graph(grid_graph((5, 5)))
    assert session_on(graph).trails is session_on(graph).trails
