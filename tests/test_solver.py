from collections import Counter

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from skfdrsmooth import GraphFusedLassoSolver
from skfdrsmooth._graph import as_adjacency
from skfdrsmooth._solver.trails import split_into_trails
from skfdrsmooth.graphs import chain_graph, edge_list_graph, grid_graph


def random_graph(rng, n=40):
    """Weighted, and by turns sparse with islands, dense, or with a hub."""
    upper = np.triu(rng.random((n, n)) < rng.choice([0.02, 0.08, 0.5]), k=1)
    upper[0, 1:] |= rng.random() < 0.3
    upper = upper * np.exp(rng.normal(size=(n, n)))
    return sparse.csr_array(upper + upper.T)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    adjacency = chain_graph(40) if seed % 5 == 0 else random_graph(rng)
    weights = np.exp(rng.normal(size=40)) * (rng.random(40) > 0.2) if seed % 2 else np.ones(40)
    return rng.normal(size=40), adjacency, rng.choice([0.01, 0.1, 1.0]), weights


def reference(y, adjacency, penalty, weights):
    """Return the objective as a function, and its minimum by an interior-point method."""
    edges, x = sparse.triu(adjacency, format="coo"), cp.Variable(len(y))
    objective = weights @ cp.square(y - x) / 2
    objective += penalty * edges.data @ cp.abs(x[edges.row] - x[edges.col])
    best = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)

    def at(values):
        x.value = values
        return objective.value

    return at, best


def trail_nodes(adjacency):
    trails = split_into_trails(as_adjacency(adjacency))
    return {tuple(sorted(part)) for part in np.split(trails.node, trails.starts[1:-1])}


@pytest.mark.parametrize("seed", range(30))
def test_trails_cover_each_edge_exactly_once(seed):
    adjacency = random_graph(np.random.default_rng(seed))
    trails = split_into_trails(as_adjacency(adjacency))
    steps = zip(trails.node, trails.node[1:], trails.capacity, strict=False)
    walked = Counter((min(i, j), max(i, j), weight) for i, j, weight in steps if weight)
    edges = sparse.triu(adjacency, format="coo")
    assert walked == Counter(zip(edges.row, edges.col, edges.data, strict=True))
    np.testing.assert_array_equal(trails.n_visits, np.bincount(trails.node, minlength=40))


@pytest.mark.parametrize("kind", ["wide grid", "shuffled ladder", "shuffled chain"])
def test_trails_that_leap_through_memory_are_cut_but_chains_are_not(kind):
    shape = {"wide grid": (530, 520), "shuffled ladder": (2, 5000), "shuffled chain": 5000}[kind]
    adjacency = grid_graph(shape)
    if kind != "wide grid":
        order = np.random.default_rng(0).permutation(adjacency.shape[0])
        adjacency = as_adjacency(adjacency[order][:, order])
    trails = split_into_trails(adjacency)
    size, steps = adjacency.shape, (trails.node[:-1], trails.node[1:])
    walked = sparse.csr_array((trails.capacity[:-1], steps), shape=size)
    assert not (walked + walked.T != adjacency).nnz
    assert trails.disjoint == (kind == "shuffled chain")
    if kind == "wide grid":  # Each inner column is cut once.
        assert np.count_nonzero(np.diff(trails.starts) == 513) >= 518


@pytest.mark.parametrize("shuffled", [False, True])
def test_trails_on_a_grid_are_its_rows_and_columns_however_it_is_numbered(shuffled):
    order = np.random.default_rng(0).permutation(42) if shuffled else np.arange(42)
    number = np.argsort(order).reshape(6, 7)
    lines = {tuple(sorted(line)) for line in [*number[1:-1], *number.T[1:-1]]}
    found = trail_nodes(grid_graph((6, 7))[order][:, order])
    assert lines < found
    assert len(found - lines) == 1  # the border, as one loop


@pytest.mark.parametrize("backend", ["admm", "cvxpy"])
@pytest.mark.parametrize("seed", range(20))
def test_solution_matches_an_interior_point_method(seed, backend):
    y, adjacency, penalty, weights = random_problem(seed)
    objective, best = reference(y, adjacency, penalty, weights)
    given = weights if np.ptp(weights) else None
    result = GraphFusedLassoSolver(backend).solve(y, adjacency, penalty, weights=given)
    assert result.converged
    assert result.objective == pytest.approx(objective(result.x), rel=1e-9)
    assert result.objective == pytest.approx(best, rel=2e-6, abs=1e-8)
    assert result.gap <= 1e-6 * result.objective + 1e-12


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(20))
def test_gap_bounds_the_distance_from_the_optimum_at_any_stage(seed):
    y, adjacency, penalty, weights = random_problem(seed)
    objective, best = reference(y, adjacency, penalty, weights)
    for max_iter in (1, 3, 10, 30):
        solver = GraphFusedLassoSolver(max_iter=max_iter)
        result = solver.solve(y, adjacency, penalty, weights=weights)
        assert objective(result.x) - best <= result.gap + 1e-7


def test_weighted_chain_worked_by_hand():
    adjacency = edge_list_graph([(0, 1), (1, 2), (2, 3)], 4, weights=[1, 0.5, 1])
    solver = GraphFusedLassoSolver(tol=1e-12)
    result = solver.solve([0, 4, 1, 5], adjacency, 1, weights=[1, 2, 1, 0.5])
    np.testing.assert_allclose(result.x, [1, 3.25, 2.5, 3])


def test_chain_is_solved_in_one_pass_in_any_order():
    rng = np.random.default_rng(0)
    y, order = rng.normal(size=500), rng.permutation(500)
    straight = GraphFusedLassoSolver().solve(y, chain_graph(500), 1.0)
    shuffled = GraphFusedLassoSolver().solve(y[order], chain_graph(order), 1.0)
    assert straight.n_iter == shuffled.n_iter == 1
    np.testing.assert_allclose(shuffled.x, straight.x[order], atol=1e-12)


@pytest.mark.parametrize("shape", [(12, 12), (144,)])
@pytest.mark.parametrize(("scale", "offset"), [(1e-8, 0), (1e8, 0), (1, 1e8)])
def test_units_of_the_data_do_not_matter(scale, offset, shape):
    y, adjacency = np.random.default_rng(0).normal(size=144), grid_graph(shape)
    plain = GraphFusedLassoSolver().solve(y, adjacency, 0.3)
    other = GraphFusedLassoSolver().solve(scale * y + offset, adjacency, 0.3 * scale)
    assert other.converged
    np.testing.assert_allclose((other.x - offset) / scale, plain.x, atol=1e-3)


@pytest.mark.parametrize("backend", ["admm", "cvxpy"])
def test_trivial_problems(backend):
    solve, y = GraphFusedLassoSolver(backend).solve, np.array([1.0, 2.0, 6.0, 3.0])
    square = grid_graph((2, 2))
    np.testing.assert_allclose(solve(y, np.zeros((4, 4)), 1).x, y)
    np.testing.assert_allclose(solve(y, square, 0).x, y)
    np.testing.assert_allclose(solve(y, square, 100).x, 3, atol=1e-5)
    np.testing.assert_allclose(solve(np.full(4, 0.1), square, 1).x, 0.1)
    np.testing.assert_allclose(solve([7.0], [[0]], 1).x, 7)


def test_warm_start_saves_work_and_can_be_used_twice():
    y, adjacency = np.random.default_rng(0).normal(size=900), grid_graph((30, 30))
    solve = GraphFusedLassoSolver().solve
    cold = solve(y, adjacency, 0.5)
    nearby = solve(y, adjacency, 0.4, warm_start=cold)
    again = solve(y, adjacency, 0.5, warm_start=cold)
    assert again.n_iter < cold.n_iter / 4
    assert nearby.objective == pytest.approx(solve(y, adjacency, 0.4).objective, rel=2e-6)
    elsewhere = solve(y, grid_graph((9, 10, 10)), 0.5, warm_start=cold)
    assert elsewhere.objective == pytest.approx(solve(y, grid_graph((9, 10, 10)), 0.5).objective)


def test_threads_change_no_digit():
    y, adjacency = np.random.default_rng(0).normal(size=90_000), grid_graph((300, 300))
    one, two = (GraphFusedLassoSolver(tol=1e-3, n_jobs=k).solve(y, adjacency, 0.5) for k in (1, 2))
    np.testing.assert_array_equal(one.x, two.x)


def test_running_out_of_iterations_warns():
    y = np.random.default_rng(0).normal(size=400)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = GraphFusedLassoSolver(max_iter=2).solve(y, grid_graph((20, 20)), 0.5)
    assert not result.converged


@pytest.mark.parametrize("adjacency", [chain_graph(4), grid_graph((2, 2))])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.zeros(5)}, r"4 nodes, but y has shape \(5,\)"),
        ({"y": [0, np.nan, 0, 0]}, "1 values that are NaN"),
        ({"y": [0, np.inf, 0, 0]}, "1 values that are NaN or infinite"),
        ({"weights": [1, -1, 1, 1]}, "not negative"),
        ({"weights": np.zeros(4)}, "at least one above zero"),
        ({"penalty": -1}, "penalty must be"),
        ({"warm_start": np.zeros(4)}, "warm_start"),
    ],
)
def test_bad_problems_are_refused(change, message, adjacency):
    with pytest.raises(ValueError, match=message):
        GraphFusedLassoSolver().solve(
            **({"y": np.zeros(4), "adjacency": adjacency, "penalty": 1} | change)
        )


def test_cvxpy_refuses_a_large_problem():
    with pytest.raises(ValueError, match=r"20,000.*16,384 nodes"):
        GraphFusedLassoSolver("cvxpy").solve(np.zeros(16384), grid_graph((128, 128)), 1)
