import numpy as np
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.image import grid_to_graph
from sklearn.neighbors import kneighbors_graph

from skfdrsmooth._graph import Graph, as_adjacency
from skfdrsmooth.graphs import (
    chain_graph,
    edge_list_graph,
    grid_graph,
    mesh_graph,
    neighbors_graph,
    product_graph,
)


def edges(adjacency):
    assert isinstance(adjacency, sparse.csr_array)
    assert all((np.diff(row) > 0).all() for row in np.split(adjacency.indices, adjacency.indptr))
    assert (adjacency != adjacency.T).nnz == 0
    upper = sparse.triu(adjacency, format="coo")
    return set(zip(upper.row.tolist(), upper.col.tolist(), strict=True))


def test_masked_grid_matches_scikit_learn():
    mask = np.random.default_rng(0).random((5, 6, 7)) < 0.6
    expected = grid_to_graph(5, 6, 7, mask=mask).toarray() - np.eye(mask.sum())
    for form in (mask, 2 * mask, np.where(mask, 0.3, np.nan)):
        np.testing.assert_array_equal(grid_graph(form).toarray(), expected)


@pytest.mark.parametrize("connectivity", [1, 2, 3])
def test_connectivity_joins_cells_by_distance(connectivity):
    mask = np.random.default_rng(0).random((4, 4, 4)) < 0.7
    squared = cdist(np.argwhere(mask), np.argwhere(mask), "sqeuclidean")
    found = grid_graph(mask, connectivity=connectivity)
    np.testing.assert_array_equal(found.toarray(), (squared > 0) & (squared <= connectivity))
    assert found.has_canonical_format


def test_chain_follows_positions_groups_and_gaps():
    found = chain_graph([30, 10, 20, 15, 90, 5], groups=list("aaabab"), max_gap=10)
    assert edges(found) == {(1, 2), (0, 2), (3, 5)}


def test_neighbours_match_scikit_learn():
    points = np.random.default_rng(0).random((80, 2))
    one_way = kneighbors_graph(points, 4).toarray()
    found = neighbors_graph(points, n_neighbors=4).toarray()
    np.testing.assert_array_equal(found, np.maximum(one_way, one_way.T))
    within = (cdist(points, points) <= 0.2) & ~np.eye(80, dtype=bool)
    np.testing.assert_array_equal(neighbors_graph(points, radius=0.2).toarray(), within)


def test_neighbours_stay_in_their_group_and_survive_rounding():
    points = [[0.1], [0.2], [0.3], [0.4], [0.4]]
    assert edges(neighbors_graph(points, radius=0.1, groups=[0, 0, 0, 0, 1])) == {
        (0, 1),
        (1, 2),
        (2, 3),
    }
    assert edges(neighbors_graph(points, n_neighbors=9, groups=[0, 1, 0, 2, 2])) == {(0, 2), (3, 4)}


def test_ties_and_shared_places_do_not_depend_on_the_order_of_the_points():
    rng = np.random.default_rng(0)
    points, order = 0.1 * rng.integers(8, size=(150, 2)), rng.permutation(150)
    for build in (neighbors_graph, lambda p: chain_graph(p[:, 0], groups=p[:, 1])):
        assert abs(build(points[order]) - build(points)[order][:, order]).max() < 1e-12


def test_points_that_share_a_place_are_joined_to_each_other_and_to_the_next_place():
    half = 0.5**0.5
    expected = [[0, half, half, 0], [half, 0, 1, half], [half, 1, 0, half], [0, half, half, 0]]
    np.testing.assert_allclose(chain_graph([1, 2, 2, 3]).toarray(), expected)
    np.testing.assert_allclose(neighbors_graph([1, 2, 2, 3], n_neighbors=1).toarray(), expected)
    with pytest.raises(ValueError, match="30,000 points share one place"):
        neighbors_graph(np.zeros((30_000, 2)))


def test_a_walk_is_a_power_of_the_lazy_transition_matrix():
    dense = np.array([[0, 2.0, 1, 0], [2, 0, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]])
    step = (
        0.25 * np.eye(4)
        + 0.75 * np.array([[0, 2, 1, 0], [3, 0, 0, 0], [3, 0, 0, 0], [0, 0, 0, 3]]) / 3
    )
    values = np.array([1.0, -2, 5, 7])
    expected = [np.linalg.matrix_power(step, k) @ values for k in (1, 4)]
    np.testing.assert_allclose(Graph(dense).walk(values, [1, 4], 0.25), expected)


def test_repeated_entries_of_a_sparse_matrix_add_up():
    given = sparse.coo_array(([1.0, 2, 0.5], ([0, 0, 1], [1, 1, 0])), shape=(2, 2))
    np.testing.assert_array_equal(as_adjacency(given).toarray(), [[0, 3], [3, 0]])
    assert given.nnz == 3


def test_a_radius_that_joins_everything_is_refused():
    with pytest.raises(ValueError, match="smaller radius"):
        neighbors_graph(np.random.default_rng(0).random((30_000, 2)), radius=5)


def test_repeated_edges_count_once_with_the_larger_weight():
    pairs, weights = [(0, 1), (0, 1), (1, 0), (2, 2), (1, 2)], [1, 3, 2, 9, 0]
    expected = [[0, 3, 0], [3, 0, 0], [0, 0, 0]]
    np.testing.assert_array_equal(edge_list_graph(pairs, 3, weights=weights).toarray(), expected)
    assert as_adjacency(sparse.coo_array((weights, np.transpose(pairs)))).nnz == 2
    assert edge_list_graph([], 3).nnz == 0


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_any_sparse_format_is_read_and_left_unchanged(form):
    dense = np.array([[5.0, 2, 0], [0, 0, 1], [0, 4, 0]])
    given = sparse.csr_matrix(dense).asformat(form)
    np.testing.assert_array_equal(as_adjacency(given).toarray(), [[0, 2, 0], [2, 0, 4], [0, 4, 0]])
    np.testing.assert_array_equal(given.toarray(), dense)


@pytest.mark.parametrize("seed", range(40))
def test_a_matrix_is_kept_as_it_is_only_if_nothing_in_it_needs_mending(seed, monkeypatch):
    monkeypatch.setattr("skfdrsmooth._graph.LARGE", 0)
    rng = np.random.default_rng(seed)
    dense = np.triu(rng.integers(3, size=(5, 5)), 1).astype(float)
    dense += dense.T
    dense[tuple(rng.integers(5, size=2))] = rng.integers(3)
    expected = np.maximum(dense, dense.T) * (1 - np.eye(5))
    given = sparse.csr_array(dense)
    matrix = as_adjacency(given)
    np.testing.assert_array_equal(matrix.toarray(), expected)
    assert np.shares_memory(matrix.data, given.data) == (dense == expected).all()


def test_mesh_joins_the_sides_of_faces():
    assert edges(mesh_graph([(0, 1, 2), (2, 1, 3)], 5)) == {(0, 1), (0, 2), (1, 2), (1, 3), (2, 3)}


def test_product_lines_up_with_ravel():
    channels = edge_list_graph([(0, 2)], 3, weights=[5])
    number = np.arange(3 * 4).reshape(3, 4)
    found = product_graph(channels, chain_graph(4))
    across = {(number[0, t], number[2, t]) for t in range(4)}
    along = {(number[c, t], number[c, t + 1]) for c in range(3) for t in range(3)}
    assert edges(found) == across | along
    assert found[number[0, 1], number[2, 1]] == 5


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: grid_graph((4, 0)), "positive integers"),
        (lambda: grid_graph(np.array([1, 0, 1])), "pass booleans"),
        (lambda: grid_graph(np.zeros((3, 3))), "selects no cell"),
        (lambda: grid_graph((3, 3), connectivity=3), "from 1 to 2"),
        (lambda: chain_graph([1, np.nan]), "must be finite"),
        (lambda: chain_graph(3, groups=[1, 2]), "3 nodes"),
        (lambda: edge_list_graph([(1, 3)], 3), "from 0 to 2"),
        (lambda: edge_list_graph([(0, 0.5)], 3), "whole numbers"),
        (lambda: edge_list_graph([(0, 1)], 3, weights=[-1]), "not negative"),
        (lambda: as_adjacency(np.full((2, 2), np.nan)), "finite"),
        (lambda: as_adjacency(np.ones((2, 3))), r"\(2, 3\)"),
        (lambda: mesh_graph([(0, 1)]), "n_faces, 3"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
