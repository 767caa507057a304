"""Which rule the noise allows."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from skfdrsmooth import FDRSmoother, NullEstimator, TwoGroupsFDR
from skfdrsmooth._graph import Graph
from skfdrsmooth._method.noise import measure_noise
from skfdrsmooth.datasets import make_grid, make_map
from skfdrsmooth.exceptions import NoiseWarning
from skfdrsmooth.graphs import chain_graph, edge_list_graph, grid_graph, neighbors_graph

POINTS = np.indices((32, 32)).reshape(2, -1).T


def judge(z, adjacency):
    return measure_noise(z, Graph(adjacency), null_is_known=True)


def smooth(shape, fwhm, seed):
    return make_map(np.zeros(shape), fwhm=fwhm, random_state=seed).z


@pytest.mark.parametrize("fwhm", [1.5, 3, 6])
def test_correlation_matches_the_filter_and_signals_only_lower_it(fwhm):
    data, z = make_grid(fwhm=fwhm, random_state=0), smooth((128, 128), fwhm, 0)
    alone, expected = judge(z, data.adjacency).correlation, np.corrcoef(z[1:], z[:-1])[0, 1]
    assert alone == pytest.approx(expected, abs=0.04)
    assert expected / 2 < judge(data.z, data.adjacency).correlation < alone


def test_independent_noise_is_seldom_doubted():
    prior = np.pad(np.full((20, 20), 0.7), 15, constant_values=0.02)
    maps = [make_map(p, random_state=seed) for seed in range(50) for p in (prior, 0 * prior)]
    assert sum(not judge(data.z, data.adjacency).independent for data in maps) <= 4


@pytest.mark.parametrize(("shared", "shift"), [(0.2, 0.0), (0.2, 2.5), (0.03, 2.0)])
def test_a_part_that_the_whole_map_shares_counts(shared, shift):
    z = np.sqrt(1 - shared) * smooth((80, 80), 0, 0) + np.sqrt(shared) * shift
    assert judge(z, grid_graph((80, 80))).independent is False


@pytest.mark.parametrize("flipped", [0.5, 0.2, None], ids=["any sign", "a few", "alternating"])
def test_correlation_of_either_sign_counts(flipped):
    rng = np.random.default_rng(0)
    signs = (
        (-1) ** np.arange(4000) if flipped is None else np.where(rng.random(4000) < flipped, -1, 1)
    )
    assert judge(signs * smooth(4000, 4, 0), chain_graph(4000)).correlation > 0.3


@pytest.mark.parametrize(
    "adjacency",
    [
        np.exp(-cdist(POINTS, POINTS, "sqeuclidean") / 50),
        1 / (1 + cdist(POINTS, POINTS)),
        grid_graph((32, 32))
        + 0.2 * edge_list_graph(np.random.default_rng(0).integers(1024, size=(40_000, 2)), 1024),
        neighbors_graph(POINTS, radius=8),
    ],
    ids=["wide kernel", "inverse distance", "many light edges", "wide radius"],
)
def test_no_graph_of_far_edges_hides_smooth_noise(adjacency):
    assert not any(judge(smooth((32, 32), 3, seed), adjacency).independent for seed in range(5))


def test_where_the_noise_cannot_be_judged_the_safe_rule_is_taken(field):
    alternate = np.where(np.arange(1600) % 2, np.nan, field.z)
    for adjacency, z, reason in [
        (None, field.z, "without a graph"),
        (chain_graph(1600), alternate, "no two neighbours"),
        (chain_graph(100), field.z[:100], "too few tests"),
    ]:
        model = FDRSmoother(adjacency).fit(z)
        assert model.control_ == "weighted"
        assert reason in model.control_reason_


@pytest.mark.parametrize("null", [None, NullEstimator()])
@pytest.mark.parametrize("estimator", [FDRSmoother, TwoGroupsFDR])
def test_auto_follows_the_noise(field, estimator, null):
    model = estimator(field.adjacency, null=null)
    assert (model.fit(field.z).control_, model.weights_) == ("posterior", None)
    assert model.fit(smooth((40, 40), 2, 0)).control_ == "weighted"


def test_a_given_correlation_is_believed():
    z, adjacency = smooth((40, 40), 3, 0), grid_graph((40, 40))
    rules = [FDRSmoother(adjacency, noise_correlation=rho).fit(z).control_ for rho in (0, 0.1)]
    assert rules == ["posterior", "weighted"]


@pytest.mark.parametrize("estimator", [FDRSmoother, TwoGroupsFDR])
def test_the_posterior_rule_warns_on_correlated_noise(estimator):
    with pytest.warns(NoiseWarning, match="correlation of 0.8") as caught:
        estimator(grid_graph((40, 40)), control="posterior").fit(smooth((40, 40), 3, 0))
    assert (caught[0].message.parameter, caught[0].message.value) == ("control", "auto")
