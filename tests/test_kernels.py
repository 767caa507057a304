"""Each compiled loop, against a plain statement of what it computes."""

import itertools
from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse, special
from scipy.sparse import csgraph
from test_solver import random_graph

from skfdrsmooth._graph import Graph
from skfdrsmooth._method import alternative, debias, em, merging
from skfdrsmooth._solver import chain, direct, kernels, trails
from skfdrsmooth._solver.finish import arcs_of_entries


@pytest.fixture(params=range(3))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def graph(rng):
    return Graph(random_graph(rng))


@pytest.fixture
def split(graph):
    return trails.split_into_trails(graph.adjacency)


@pytest.mark.parametrize("solve", [partial(chain.taut_string, 0, 60), chain.dynamic_programme])
def test_chain_solvers_match_cvxpy(rng, solve):
    v, z = rng.normal(size=60), np.empty(60)
    capacity = np.r_[rng.uniform(0.1, 2, 59), 0]
    solve(v, capacity, 0.7, z)
    x = cp.Variable(60)
    objective = cp.sum_squares(v - x) / 2 + 0.7 * capacity[:-1] @ cp.abs(cp.diff(x))
    cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    np.testing.assert_allclose(z, x.value, atol=1e-4)


def test_a_slow_ramp_is_handed_to_the_linear_time_method():
    v, z = np.linspace(0, 1, 20_000), np.empty(20_000)
    capacity = np.r_[np.ones(19_999), 0]
    assert not chain.taut_string(0, 20_000, v, capacity, 100.0, z)
    chain.solve_chains(0, 1, np.array([0, 20_000]), v, capacity, 100.0, z)
    np.testing.assert_allclose(z, np.clip(v, 0.1, 0.9), atol=1e-4)  # each end sheds an area of 100


def test_reverse_entries_transpose_the_matrix(graph):
    entries = graph.adjacency.tocoo()
    reverse = np.empty(entries.nnz, np.int32)
    trails.reverse_entries(graph.adjacency.indptr.copy(), graph.adjacency.indices, reverse)
    np.testing.assert_array_equal(entries.row[reverse], entries.col)
    np.testing.assert_array_equal(entries.col[reverse], entries.row)


def test_bends_count_shared_neighbours(rng):
    upper = np.triu(rng.random((14, 14)) < 0.4, k=1)
    matrix, closed = Graph(upper).adjacency, (upper | upper.T) + np.eye(14)
    neighbours = matrix.indices[: matrix.indptr[1]]
    (scratch, bends), near = np.zeros((2, 14), np.uint64), np.empty(14 * 15, np.uint32)
    row = np.arange(len(neighbours), dtype=np.uint32), len(neighbours)
    trails.count_bends(matrix.indptr, matrix.indices, *row, scratch, near, bends)
    for (a, i), (b, j) in itertools.product(enumerate(neighbours), repeat=2):
        assert int(bends[a]) >> 4 * b & 15 == closed[i] @ closed[j]
    assert not scratch.any()


def test_admm_updates_match_numpy(rng, split):
    node = split.node.astype(int)
    (v, z), (y, weights) = rng.normal(size=(2, len(node))), rng.uniform(0.1, 1, (2, 40))
    x, total = np.zeros((2, 40))
    kernels.add_visits(0, len(node), split.node, v, z, 2.0, total)
    kernels.average_visits(0, 40, split.n_visits, total, y, weights, 3.0, x)
    wanted = weights * y + 3 * np.bincount(node, 2 * z - v, 40)
    np.testing.assert_allclose(x, wanted / (weights + 3 * np.bincount(node, minlength=40)))
    assert not total.any()

    outflow = 3 * np.bincount(node, v - z, 40)
    bound = kernels.dual_objective(0, 40, y, weights, outflow, 0.0, 1.0)
    candidates = np.linspace(0, 1, 2001)[:, None]
    least = (weights * (y - candidates) ** 2 / 2 + outflow * candidates).min(axis=0)
    assert bound == pytest.approx(least.sum(), abs=1e-5)

    expected = v + 1.5 * (x[node] - z)
    kernels.pull_visits(split.node, x, 1.5, z, v)
    np.testing.assert_allclose(v, expected)


def test_greatest_load_is_the_fullest_edges_share(rng, split):
    share = rng.uniform(-1, 1, len(split.node))
    z = rng.normal(size=len(share))
    v = z + np.diff(share * split.capacity, prepend=0)
    expected = abs(share[split.capacity > 0]).max()
    assert kernels.greatest_load(split.capacity, v, z) == pytest.approx(expected)


def test_arcs_lead_along_the_trails_as_the_entries_do(graph, split):
    entries, (visit, backward) = graph.adjacency.tocoo(), np.divmod(arcs_of_entries(split), 2)
    np.testing.assert_array_equal(split.node[visit + backward], entries.row)
    np.testing.assert_array_equal(split.node[visit + 1 - backward], entries.col)
    np.testing.assert_array_equal(split.capacity[visit], entries.data)


def test_objective_terms_match_numpy(rng, graph, split):
    x, y, weights = rng.random((3, 40))
    variation = (graph.adjacency.toarray() * abs(x[:, None] - x)).sum() / 2
    n_visits = len(split.node)
    assert kernels.variation(0, n_visits, split.node, split.capacity, x) == pytest.approx(variation)
    assert kernels.squared_error(0, 40, y, weights, x) == pytest.approx(weights @ (y - x) ** 2 / 2)


def test_plateaus_are_labelled_and_levelled(rng, graph, split):
    x, labels = rng.integers(3, size=40) * 1.0, np.empty(40, np.uint32)
    count = kernels.label_fused(split.node, split.capacity, x[split.node], labels)
    expected = csgraph.connected_components((graph.adjacency.toarray() > 0) & (x[:, None] == x))
    assert count == expected[0]
    np.testing.assert_array_equal(labels, expected[1])
    y, weights, outflow = rng.random((3, 40))
    kernels.level_plateaus(labels, count, y, weights, outflow, -1.0, 1.0, x)
    level = np.bincount(labels, weights * y - outflow) / np.bincount(labels, weights)
    np.testing.assert_allclose(x, np.clip(level, -1, 1)[labels])


def test_e_step_matches_numpy(rng):
    prior, ratio = np.repeat(rng.random(20), 10), np.exp(rng.uniform(-50, 50, 200))
    posterior, log_odds = np.empty((2, 200))
    log_likelihood = em.e_step(0, 200, prior, ratio, posterior, log_odds)
    assert log_likelihood == pytest.approx(np.log(1 - prior + prior * ratio).sum())
    np.testing.assert_allclose(log_odds, special.logit(prior))
    np.testing.assert_allclose(posterior, special.expit(log_odds + np.log(ratio)))


def test_newton_level_is_near_where_many_em_steps_lead(rng):
    ratio = np.exp(2 * (rng.normal(size=4000) + 2 * (rng.random(4000) < 0.3)) - 2)
    levels, posteriors = [0.25], []
    for _ in range(200):
        posteriors.append(levels[-1] * ratio / (levels[-1] * ratio + 1 - levels[-1]))
        levels.append(posteriors[-1].mean())
    one_plateau = np.zeros(4000, np.uint32), 1, np.ones(4000), np.full(4000, levels[1])
    leap = em.newton_levels(*one_plateau, posteriors[1], posteriors[0], 1.0)[0]
    assert abs(leap - levels[-1]) < abs(levels[2] - levels[-1]) / 5


def test_recursion_matches_its_definition(rng):
    kernel, rows = rng.random((6, 4)), rng.integers(6, size=50).astype(np.uint16)
    masses, total, history = np.full(4, 0.25), np.zeros(4), [np.full(4, 0.25)]
    for t, row in enumerate(rows, start=1):
        joint, rate = history[-1] * kernel[row], (t + 2) ** -0.67
        history.append((1 - rate) * history[-1] + rate * joint / joint.sum())
    alternative.recursion_steps(kernel, rows, np.arange(3, 53) ** -0.67, masses, total)
    np.testing.assert_allclose(masses, history[-1])
    np.testing.assert_allclose(total, np.sum(history[1:], axis=0))


def test_region_bookkeeping_matches_matrix_products(rng, graph):
    matrix, dense = graph.adjacency, graph.adjacency.toarray()
    regions, bins = rng.integers(3, size=40).astype(np.uint32), rng.integers(5, size=40)
    pairs = merging.touching_plateaus(matrix.indptr, matrix.indices, regions)
    member = np.eye(3)[regions]
    n_edges = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(3, 3)).toarray()
    np.testing.assert_array_equal(n_edges, np.triu(member.T @ (dense > 0) @ member, k=1))

    counts = np.zeros((3, 5))
    debias.share_out(
        matrix.indptr, matrix.indices, matrix.data, regions, np.arange(40), bins, counts
    )
    shares = dense / np.maximum(dense.sum(axis=1, keepdims=True), 1e-300)
    np.testing.assert_allclose(counts, (shares @ member).T @ np.eye(5)[bins])


def test_merging_worked_by_hand():
    # Sharing a level costs the second plateau 1, and the third 10.
    table = np.array([[0.0, -50], [-1, 0], [-10, 0]])
    parent, size = np.arange(3), np.array([100.0, 10, 10])
    merging.merge_pairs(np.array([[0, 1], [1, 2]]), 3.0, parent, size, table, np.zeros(3))
    assert parent.tolist() == [0, 0, 2]


def test_chain_is_read_and_certified(rng):
    weights = rng.uniform(0.1, 2, 29) * (rng.random(29) > 0.2)
    matrix, capacity = Graph(np.diag(weights, 1)).adjacency, np.empty(30)
    assert direct.read_chain(matrix.indptr, matrix.indices, matrix.data, capacity)
    np.testing.assert_array_equal(capacity, [*weights, 0])
    for spoilt in (sparse.triu(matrix), sparse.tril(matrix), -matrix, matrix + np.eye(30, k=2)):
        other = sparse.csr_array(spoilt)
        assert not direct.read_chain(other.indptr, other.indices, other.data, np.empty(30))

    y, x = rng.normal(size=(2, 30))
    flow = np.clip(np.cumsum(y - x), -0.7 * capacity, 0.7 * capacity)
    outflow = np.diff(flow, prepend=0)
    objective = ((y - x) ** 2).sum() / 2 + 0.7 * weights @ abs(np.diff(x))
    dual = outflow @ y - outflow @ outflow / 2
    assert direct.certify_chain(y, capacity, 0.7, x) == pytest.approx((objective, objective - dual))
