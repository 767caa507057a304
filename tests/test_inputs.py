"""Data and graphs as people have them."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skfdrsmooth import AltEstimator, FDRSmoother, NullEstimator, TwoGroupsFDR, with_node_ids
from skfdrsmooth.conversions import z_from_p, z_from_t
from skfdrsmooth.exceptions import InputWarning, NullWarning
from skfdrsmooth.graphs import chain_graph, edge_list_graph, grid_graph

pytestmark = pytest.mark.filterwarnings("error")
NOISE = np.random.default_rng(0).normal(size=1600)


@pytest.fixture(scope="module")
def clean(field):
    return FDRSmoother(field.adjacency).fit(field.z)


@pytest.mark.parametrize("control", ["posterior", "masked", "weighted"])
@pytest.mark.parametrize(
    "value", [np.nan, np.inf, -np.inf, 60, -1e300, z_from_p(0), z_from_p(1), z_from_t(85, 1000)]
)
def test_one_odd_value_stays_local(field, value, control):
    z = field.z.copy()
    z[5] = value
    before, after = (FDRSmoother(field.adjacency, control=control).fit(x) for x in (field.z, z))
    assert after.discoveries_[5] == (not np.isnan(value))
    assert np.isnan(after.qvalues_[5]) == np.isnan(after.posterior_[5]) == np.isnan(value)
    assert np.isfinite(after.prior_).all()
    assert np.isfinite(after.score(z))
    assert (after.discoveries_ != before.discoveries_).sum() <= 0.04 * before.discoveries_.sum()


def test_containers_and_dtypes_make_no_difference(field, clean):
    z = field.z
    shuffled_index = pd.Series(z, index=np.arange(1600)[::-1])
    for X in (z.tolist(), shuffled_index, pd.DataFrame({"z": z}), z.astype(np.float32), z[:, None]):
        np.testing.assert_array_equal(
            FDRSmoother(field.adjacency).fit_predict(X), clean.discoveries_
        )
    with pytest.warns(InputWarning, match="rounded"):
        whole, real = [FDRSmoother(field.adjacency).fit(z.round().astype(t)) for t in ("i1", "f8")]
    np.testing.assert_array_equal(whole.posterior_, real.posterior_)


def test_every_way_to_say_missing_means_the_same(field):
    gone = np.arange(1600) % 5 == 0
    with_nan = np.where(gone, np.nan, field.z)
    expected = FDRSmoother(field.adjacency).fit(with_nan)
    assert not expected.discoveries_[gone].any()
    assert expected.prior_[gone & (field.prior > 0.5)].mean() > 0.5
    for X in (
        np.ma.array(field.z, mask=gone),
        pd.Series(with_nan).astype("Float64"),
        with_node_ids(field.z, field.adjacency)[~gone][::-1],
    ):
        np.testing.assert_allclose(FDRSmoother(field.adjacency).fit(X).qvalues_, expected.qvalues_)


def test_the_callers_arrays_are_never_changed(field):
    z, adjacency = field.z.copy(), sparse.csr_array(field.adjacency + sparse.eye_array(1600))
    z[0] = np.inf
    copies = z.copy(), adjacency.copy()
    FDRSmoother(adjacency, null=NullEstimator()).fit(z)
    np.testing.assert_array_equal(z, copies[0])
    np.testing.assert_array_equal(adjacency.data, copies[1].data)


def test_spelling_and_scale_of_the_graph_make_no_difference(field, clean):
    A = field.adjacency
    for other in (sparse.triu(A), A + sparse.eye_array(1600), A.toarray() > 0, 1000 * A, A / 1e6):
        np.testing.assert_allclose(FDRSmoother(other).fit(field.z).posterior_, clean.posterior_)


def test_islands_and_lone_nodes_do_not_set_their_own_prior(field):
    adjacency = sparse.block_diag(
        [field.adjacency, chain_graph(5), np.zeros((3, 3)), chain_graph(30)]
    )
    z = np.r_[field.z, np.full(5, 2.0), 3.0, 0.0, np.nan, np.full(30, np.nan)]
    prior = FDRSmoother(adjacency).fit(z).prior_
    np.testing.assert_allclose(prior[1600:], TwoGroupsFDR().fit(z).prior_[0])
    assert prior[:1600].max() > 0.6


def test_no_graph_and_no_edges_give_the_two_groups_model(field):
    expected = TwoGroupsFDR().fit(field.z).posterior_
    for adjacency in (None, sparse.csr_array((1600, 1600))):
        np.testing.assert_array_equal(FDRSmoother(adjacency).fit(field.z).posterior_, expected)


def test_one_very_heavy_edge_does_not_move_the_path(field, clean):
    heavy = field.adjacency + edge_list_graph([(0, 1)], 1600, weights=[1e6])
    assert FDRSmoother(heavy).fit(field.z).penalty_ == pytest.approx(clean.penalty_, rel=0.01)


def test_a_hub_is_harmless(field):
    hub = edge_list_graph([(0, i) for i in range(1, 1600)], 1600)
    assert FDRSmoother(field.adjacency + hub).fit(NOISE).control_ == "posterior"
    found = FDRSmoother(field.adjacency + hub).fit_predict(field.z)
    assert found[field.signal].mean() >= TwoGroupsFDR().fit_predict(field.z)[field.signal].mean()
    assert (~field.signal)[found].mean() < 0.15
    assert FDRSmoother(hub).fit_predict(NOISE).sum() == 0


def test_no_discoveries_is_a_result(field):
    model = FDRSmoother(field.adjacency).fit(NOISE)
    assert not model.predict(NOISE).any()
    assert model.threshold_ == np.inf
    assert model.converged_


@pytest.mark.parametrize("debias", [False, True])
def test_all_signal_is_all_found(field, debias):
    with pytest.warns(UserWarning, match="Unless many tests are signals"):
        model = FDRSmoother(field.adjacency, debias=debias).fit(NOISE + 5)
    assert model.discoveries_.all()
    assert 0.98 < model.prior_.min() <= model.prior_.max() < 1


@pytest.mark.parametrize("n", [1, 2, 10])
def test_very_few_tests(n):
    z = np.r_[6.0, NOISE[: n - 1] / 2]
    assert FDRSmoother(chain_graph(n), fdr=0.05).fit_predict(z).tolist() == [True] + [False] * (
        n - 1
    )


def test_a_scipy_null_lets_the_data_be_any_statistic(field):
    model = FDRSmoother(
        field.adjacency, null=stats.chi2(1), alternative=AltEstimator(side="positive")
    )
    found = model.fit_predict(field.z**2)
    assert found[field.signal].mean() > 0.65
    assert (~field.signal)[found].mean() < 0.12


def test_negative_effects_are_found_as_readily(field):
    z = NOISE + 2.5 * field.signal
    up, down = (FDRSmoother(field.adjacency).fit_predict(sign * z) for sign in (1, -1))
    assert up[field.signal].mean() > 0.9
    assert (up != down).sum() <= 0.02 * up.sum()


def test_a_p_near_one_is_never_a_one_sided_discovery():
    p = np.r_[np.full(95, 1e-9), 0.6, 0.9, 0.999999, 1.0, 0.0]
    model = FDRSmoother(chain_graph(100), alternative=AltEstimator(side="positive"))
    with pytest.warns(UserWarning, match="Unless many tests are signals"):
        np.testing.assert_array_equal(model.fit_predict(z_from_p(p)), p < 0.5)


def test_unsigned_statistics_tested_on_both_sides_get_a_warning():
    p = np.where(np.arange(1600) % 50, stats.norm.sf(NOISE), 1)
    with pytest.warns(UserWarning, match='32 z-scores are minus infinity.*side="positive"'):
        TwoGroupsFDR().fit(z_from_p(p))
    with pytest.warns(UserWarning, match='lower limit.*side="positive"'):
        TwoGroupsFDR(null=stats.chi2(1)).fit(NOISE**2)


def test_an_empirical_null_names_the_wrong_input_once_wherever_it_stands():
    z = np.where(np.arange(1600) < 100, 0, NOISE)
    for model in (
        TwoGroupsFDR(null=NullEstimator()),
        make_pipeline(NullEstimator(), TwoGroupsFDR()),
    ):
        with pytest.warns(UserWarning) as caught:  # noqa: PT030
            model.fit(z)
        assert sum("exactly 0" in str(w.message) for w in caught) == 1


@pytest.mark.parametrize("estimator", [FDRSmoother, TwoGroupsFDR])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda z: 2 * stats.norm.sf(abs(z)), "p-values.*z_from_p"),
        (lambda z: np.where(z > 1, 0, stats.norm.sf(z)), "p-values.*z_from_p"),
        (abs, "absolute values.*signed"),
        (lambda z: np.where(np.arange(1600) < 400, 0, z), "400 of 1600.*exactly 0.*mask"),
        (lambda z: z + 1, "centre.*NullEstimator"),
        (lambda z: z * 1.6, "spread.*NullEstimator"),
        (lambda z: z * 0.5, "spread.*NullEstimator"),
    ],
)
def test_the_wrong_input_gets_a_warning_with_the_fix(field, estimator, spoil, message):
    for z in (field.z, NOISE):
        with pytest.warns(UserWarning) as caught:  # noqa: PT030
            estimator(field.adjacency).fit(spoil(z))
        assert pd.Series([str(w.message) for w in caught]).str.contains(message).any()
        assert caught[0].filename == __file__


def discrete_p_values(field):
    """Exact tests of 12 tosses of a coin, which is biased at the signals."""
    heads = np.random.default_rng(0).binomial(12, np.where(field.signal, 0.97, 0.5))
    return np.minimum(2 * stats.binom.sf(np.maximum(heads, 12 - heads) - 1, 12, 0.5), 1)


@pytest.mark.parametrize("null", [None, NullEstimator()], ids=["known", "estimated"])
@pytest.mark.parametrize(
    ("make", "side", "cause"),
    [
        (lambda f: z_from_p(stats.norm.sf(abs(f.z))), "positive", "folded at 0.5"),
        (lambda f: z_from_p(stats.norm.sf(abs(f.z)), sign=f.z), "both", "folded at 0.5"),
        (lambda f: z_from_p(discrete_p_values(f)), "positive", "discrete"),
        (lambda f: z_from_p(discrete_p_values(f), sign=f.z), "both", "discrete"),
        (lambda f: np.where(abs(f.z) > 1.96, f.z, np.nan), "both", "only the significant"),
        (lambda f: np.where(f.z > 1.64, f.z, np.nan), "positive", "only the significant"),
    ],
)
def test_spoilt_p_values_are_named_and_not_blamed_on_the_null(field, make, side, cause, null):
    model = FDRSmoother(field.adjacency, null=null, alternative=AltEstimator(side=side))
    with pytest.raises(InputWarning, match=cause) as caught:
        model.fit(make(field))
    assert caught.value.parameter != "null"


@pytest.mark.parametrize("key", [lambda z: z, lambda z: -abs(z), lambda z: abs(z).round(2)])
def test_a_chain_sorted_by_size_is_not_smoothed(field, key):
    z = field.z[np.argsort(key(field.z))]
    if len(np.unique(key(field.z))) < 1600:
        z = np.sign(z) * abs(z).round(2)
    with pytest.warns(InputWarning, match="sorted by size"):
        found = FDRSmoother(chain_graph(1600)).fit_predict(z)
    np.testing.assert_array_equal(
        found, stats.false_discovery_control(2 * stats.norm.sf(abs(z))) <= 0.1
    )


def test_sorted_rows_are_fine_if_the_graph_knows_their_places(field, clean):
    order = np.argsort(field.z)
    found = FDRSmoother(field.adjacency[order][:, order]).fit_predict(field.z[order])
    np.testing.assert_array_equal(found, clean.discoveries_[order])


def test_following_a_warnings_remedy_helps(field, clean):
    model = FDRSmoother(field.adjacency)
    with pytest.raises(NullWarning) as caught:
        model.fit(1.6 * field.z)
    found = model.set_params(**{caught.value.parameter: caught.value.value}).fit_predict(
        1.6 * field.z
    )
    assert found[field.signal].mean() > 0.5
    assert (~field.signal)[found].mean() < 0.1


def test_raw_values_in_the_millions_work_with_an_estimated_null(field):
    model = FDRSmoother(field.adjacency, null=NullEstimator())
    z = np.r_[np.inf, field.z[1:]]
    np.testing.assert_array_equal(model.fit_predict(5e7 + 1e6 * z), model.fit_predict(z))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (NOISE[:-1], "1599 rows but adjacency has 1600"),
        (NOISE.reshape(40, 40), r"\(40, 40\).*ravel"),
        (np.c_[NOISE, NOISE], "node ids"),
        (np.c_[NOISE, NOISE, NOISE], "fit_many"),
        (np.c_[NOISE, np.arange(1, 1601)], "from 0 to 1599.*1600"),
        (np.c_[NOISE, np.arange(1600) // 2], "800 are repeats"),
        (np.full(1600, np.nan), "All 1600"),
        (["a"] * 1600, "real numbers"),
        (grid_graph((40, 40)), "graph goes in adjacency"),
    ],
)
def test_wrong_data_are_refused(field, X, message):
    with pytest.raises(ValueError, match=message):
        FDRSmoother(field.adjacency).fit(X)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("fdr", v) for v in (0, 5, "0.1")],
        *[("penalty", v) for v in (0, -1, "l1", np.nan, None)],
        *[("penalties", v) for v in (0, [], [1, -1], 0.5)],
        *[("noise_correlation", v) for v in (-0.1, 1, "yes")],
        *[("null", v) for v in ("mle", NullEstimator, AltEstimator(), stats.poisson(1))],
        ("alternative", "positive"),
        ("solver", "cvxpy"),
        ("debias", "no"),
        ("control", "bh"),
        ("max_iter", 0),
        ("tol", -1),
        ("n_jobs", 0),
        ("adjacency", (40, 40)),
    ],
)
def test_wrong_parameters_are_refused_and_leave_no_stale_result(field, name, value):
    model = FDRSmoother(field.adjacency, penalty=1).fit(field.z).set_params(**{name: value})
    with pytest.raises(ValueError, match=name):
        model.fit(field.z)
    with pytest.raises(NotFittedError):
        model.predict(field.z)
