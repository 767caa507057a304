"""What all baselines promise, and how they do against a simulation's truth."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from skfdrsmooth import AltEstimator, NullEstimator, with_node_ids
from skfdrsmooth.baselines import FDRL, HMRF, LAWS, AveragedBH, BenjaminiHochberg, FDRRegression
from skfdrsmooth.datasets import make_grid, make_map
from skfdrsmooth.graphs import chain_graph, neighbors_graph

SQUARE = np.pad(np.ones((12, 12)), 9)


@pytest.fixture(
    params=[
        BenjaminiHochberg(),
        AveragedBH(),
        FDRL(),
        HMRF(n_iter=20, n_sweeps=200),
        FDRRegression(),
        LAWS(),
    ],
    ids=lambda model: type(model).__name__,
)
def build(request):
    return lambda adjacency, **params: clone(request.param).set_params(
        adjacency=adjacency, **params
    )


@pytest.fixture
def data():
    return make_map(SQUARE, [(1, 3, 0)], random_state=0)


def mean_power_and_fdr(model, simulations):
    rates = []
    for data in simulations:
        found = model.set_params(adjacency=data.adjacency).fit_predict(data.z)
        rates.append([found[data.signal].mean(), 1 - data.signal[found].mean()])
    return np.mean(rates, axis=0)


def test_a_rerun_and_a_pickle_give_the_same_answer(build, data):
    model = build(data.adjacency).fit(data.z)
    assert model.discoveries_.dtype == bool
    assert model.discoveries_[data.signal].mean() > 0.6
    assert_array_equal(clone(model).fit(data.z).qvalues_, model.qvalues_)
    assert_array_equal(pickle.loads(pickle.dumps(model)).discoveries_, model.discoveries_)


def test_qvalues_give_the_discoveries_at_another_level(build, data):
    qvalues = build(data.adjacency).fit(data.z).qvalues_
    assert_array_equal(build(data.adjacency, fdr=0.02).fit_predict(data.z), qvalues <= 0.02)


def test_an_absent_row_is_the_same_as_nan_and_is_never_discovered(build, data):
    kept = np.random.default_rng(0).permutation(900)[:700]
    z = np.full(900, np.nan)
    z[kept] = data.z[kept]
    by_nan, by_ids = build(data.adjacency).fit(z), build(data.adjacency)
    found = by_ids.fit_predict(with_node_ids(data.z, data.adjacency)[kept])
    assert_array_equal(by_ids.qvalues_, by_nan.qvalues_)
    assert_array_equal(np.isnan(by_nan.qvalues_), np.isnan(z))
    assert_array_equal(found, by_nan.discoveries_[kept])
    assert found.sum() == by_nan.discoveries_.sum() > 0


@pytest.mark.filterwarnings("error")
def test_infinite_z_is_discovered_and_leaves_the_rest_alone(build, data):
    before = build(data.adjacency).fit_predict(data.z)
    data.z[[465, 466]] = np.inf
    after = build(data.adjacency).fit_predict(data.z)
    assert after[[465, 466]].all()
    assert (after != before).sum() < 15


@pytest.mark.filterwarnings("error")
def test_an_irregular_graph_with_islands_finds_a_cluster(build):
    rng = np.random.default_rng(0)
    points = rng.random((1000, 2))
    adjacency = sparse.block_diag([neighbors_graph(points, n_neighbors=4), np.zeros((30, 30))])
    signal = np.r_[np.linalg.norm(points - 0.5, axis=1) < 0.25, np.zeros(30, dtype=bool)]
    found = build(adjacency).fit_predict(3 * signal + rng.normal(size=1030))
    assert found[signal].mean() > 0.6
    assert signal[found].mean() > 0.7


def test_edge_weights_do_not_matter(build, data):
    weighted = sparse.triu(data.adjacency) * 0.01
    assert_array_equal(
        build(weighted).fit(data.z).qvalues_, build(data.adjacency).fit(data.z).qvalues_
    )


def test_a_pipeline_supplies_the_null_and_the_alternative(build, data):
    steps = NullEstimator("theoretical", loc=5, scale=2), AltEstimator(), build(data.adjacency)
    found = make_pipeline(*steps).fit_predict(5 + 2 * data.z)
    assert_array_equal(found, build(data.adjacency).fit_predict(data.z))


def test_a_failed_fit_says_why_and_leaves_no_discoveries(build, data):
    model = build(data.adjacency).fit(data.z)
    with pytest.raises(ValueError, match="899 rows but adjacency has 900"):
        model.fit(data.z[1:])
    assert not hasattr(model, "discoveries_")
    with pytest.raises(ValueError, match="All 900 z-scores are NaN"):
        model.fit(data.z * np.nan)
    with pytest.raises(ValueError, match="fdr must be"):
        model.set_params(fdr=10).fit(data.z)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (AveragedBH(), "AveragedBH needs an adjacency"),
        (HMRF(), "HMRF needs an adjacency"),
        (FDRRegression(), "nothing to regress on"),
        (BenjaminiHochberg(side="up"), "side must be one of"),
        (FDRL(chain_graph(4), null_cutoff=0.5), "null_cutoff must be"),
        (FDRL(chain_graph(4)), "none of the 4 is"),
        (LAWS(chain_graph(4), bandwidth="cv"), "bandwidth, unless"),
        (HMRF(chain_graph(4), n_components=0), "n_components must be"),
        (FDRRegression(covariates=[1, 2, 3]), "a row for each of the 4 nodes"),
        (FDRRegression(coordinates=[1, 2, 3, np.nan]), "1 values that are missing"),
        (FDRRegression(coordinates=np.eye(4), n_basis=9), "at least 16"),
    ],
)
def test_bad_settings_are_named(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit([3.0, -4.0, 3.5, 5.0])


def test_p_values_given_for_z_draw_a_warning():
    with pytest.warns(UserWarning, match="look like p-values"):
        BenjaminiHochberg().fit(np.linspace(0.01, 0.99, 50))


@pytest.mark.parametrize(
    ("model", "inside", "n_runs", "published", "tolerance"),
    [
        (BenjaminiHochberg(), 1, 10, (0.500, 0.079), 0.015),
        (BenjaminiHochberg(), 0.5, 10, (0.416, 0.089), 0.015),
        (FDRL(), 1, 10, (0.920, 0.102), 0.03),
        (FDRL(), 0.5, 10, (0.461, 0.399), 0.03),
        (HMRF(n_iter=50, n_sweeps=500), 1, 1, (0.990, 0.097), 0.05),
    ],
)
def test_power_and_fdr_match_table_1_of_the_paper(model, inside, n_runs, published, tolerance):
    maps = (make_grid(inside=inside, outside=0, random_state=seed) for seed in range(n_runs))
    assert mean_power_and_fdr(model, maps) == pytest.approx(published, abs=tolerance)


@pytest.mark.parametrize(
    "model",
    [LAWS(), FDRRegression(), FDRRegression(coordinates=np.argwhere(np.ones((64, 64))))],
    ids=["LAWS", "bumps", "splines"],
)
def test_a_learned_prior_beats_bh_at_about_the_level(model):
    prior = np.pad(np.full((30, 30), 0.6), 17, constant_values=0.03)
    maps = [make_map(prior, random_state=seed) for seed in range(6)]
    power, fdr = mean_power_and_fdr(model, maps)
    assert power > mean_power_and_fdr(BenjaminiHochberg(), maps)[0] + 0.1
    assert fdr < 0.12
