"""The weighted rule, on the kinds of noise that real studies have."""

import warnings

import numpy as np
import pytest
from margins import most_alarms, most_errors
from scipy import stats
from sklearn.pipeline import make_pipeline

from skfdrsmooth import AltEstimator, FDRSmoother, NullEstimator, TwoGroupsFDR, pooled_qvalues
from skfdrsmooth._graph import Graph
from skfdrsmooth._method.weights import robust_moments, surroundings
from skfdrsmooth.datasets import make_map
from skfdrsmooth.exceptions import NoiseWarning, NullWarning
from skfdrsmooth.graphs import chain_graph, grid_graph, neighbors_graph

SHAPE = (56, 56)
GRID = grid_graph(SHAPE)
REGION = np.pad(np.ones((18, 18), dtype=bool), (8, 30)).ravel()
QUICK = AltEstimator(n_sweeps=2)


def noise(seed, fwhm=3, shared=0.25, shape=SHAPE):
    local = make_map(np.zeros(shape), fwhm=fwhm, random_state=seed).z
    return np.sqrt(1 - shared) * local + np.sqrt(shared) * np.random.default_rng([seed, 1]).normal()


def plain(z):
    return stats.false_discovery_control(2 * stats.norm.sf(abs(z)))


def errors(found, truth):
    return (found & ~truth).sum() / max(found.sum(), 1), found[truth].sum() / max(truth.sum(), 1)


@pytest.mark.parametrize("variant", ["default", "one side", "missing"])
def test_fdr_holds_at_every_level_with_twice_the_power(variant):
    side, levels, rows = "positive" if variant == "one side" else "both", [0.01, 0.05, 0.1], []
    for seed in range(25):
        z = noise(seed) + 2.7 * REGION
        gone = (np.random.default_rng(seed).random(len(z)) < 0.2) & (variant == "missing")
        model = FDRSmoother(GRID, alternative=AltEstimator(side=side, n_sweeps=2))
        qvalues, truth = model.fit(np.where(gone, np.nan, z)).qvalues_[~gone], REGION[~gone]
        assert model.control_ == "weighted"
        rows.append([errors(qvalues <= level, truth) for level in levels])
        rows[-1].append(errors(plain(z[~gone]) <= 0.05, truth))
    fdr, power = np.mean(rows, axis=0).T
    assert (fdr[:3] <= most_errors(np.array(levels), 25, REGION.sum() / 3**2)).all()
    assert power[1] > 2 * power[3]


def linked(seed):
    rng = np.random.default_rng(seed)
    z = 0.9 * rng.normal(size=80).repeat(25) + 0.436 * rng.normal(size=2000)
    return z * rng.choice([-1, 1], 2000)


def partly_smooth(seed):
    return np.r_[noise(seed, 20, 0, 600), np.random.default_rng(seed).normal(size=1400)]


@pytest.mark.filterwarnings("ignore:The noise is far smoother")
@pytest.mark.parametrize("draw", [linked, partly_smooth, lambda seed: noise(seed, 30, 0.2, 2000)])
def test_awkward_noise_alone_seldom_gives_a_discovery_but_a_region_does(draw):
    model, region = FDRSmoother(chain_graph(2000), alternative=QUICK), np.arange(2000) // 100 == 12
    # At an FDR of exactly 10%, more than 15 would have a chance of 4%.
    assert sum(model.fit_predict(draw(seed)).any() for seed in range(100)) <= 15
    assert model.fit_predict(draw(0) + 4.5 * region)[region].mean() > 0.6


@pytest.mark.parametrize("crowded", [False, True])
def test_partly_smooth_noise_is_named_and_gets_equal_weights_whatever_its_signals(crowded):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        truth = rng.random(REGION.size) < (0.7 * REGION if crowded else 0.08)
        z = np.r_[noise(seed, 12, 0)[:1400], rng.normal(size=REGION.size - 1400)]
        z += 3 * truth * rng.choice([-1, 1], len(z))
        with pytest.warns(NoiseWarning, match="far smoother in one part"):
            qvalues = FDRSmoother(GRID, alternative=QUICK).fit(z).qvalues_
        np.testing.assert_allclose(qvalues, plain(z))


def test_the_parts_of_partly_smooth_noise_gain_when_fitted_apart():
    z = np.r_[noise(0, 12, 0)[:1120], np.random.default_rng(0).normal(size=2016)]
    z += 2.5 * REGION[::-1]
    model, in_first = FDRSmoother(GRID, alternative=QUICK), np.arange(len(z)) < 1120
    with pytest.warns(NoiseWarning, match="separate maps"):
        together = model.fit_predict(z)
    with warnings.catch_warnings(action="error"):
        first, second = (model.fit_predict(np.where(p, z, np.nan)) for p in (in_first, ~in_first))
    assert (first | second)[REGION[::-1]].mean() > 1.5 * together[REGION[::-1]].mean()


def test_a_shifted_bulk_gets_a_warning_unless_shared_noise_explains_it():
    points = np.argwhere(np.ones(SHAPE))
    model = FDRSmoother(neighbors_graph(points), alternative=QUICK)
    with pytest.warns(NullWarning, match="has centre 0.[67]"):
        model.fit(noise(0, 2, shared=0) + 0.7)
    with warnings.catch_warnings(action="error"):
        model.fit(np.sqrt(0.75) * noise(0, 2, shared=0) + 0.7)


@pytest.mark.parametrize("size", [2, 2.5, 3])
def test_a_null_that_many_signals_of_one_sign_have_widened_gets_a_warning_that_helps(size):
    truth = np.arange(REGION.size) < 0.3 * REGION.size
    z, model = noise(0, 0, 0) + size * truth, FDRSmoother(GRID, null=NullEstimator())
    with pytest.warns(NullWarning, match="may be far off") as caught:
        model.fit(z)
    model.set_params(null=caught[0].message.value)
    fdr, power = errors(model.fit_predict(z), truth)
    assert fdr < 0.1 < 0.8 < power


@pytest.mark.filterwarnings("ignore::skfdrsmooth.exceptions.NullWarning")
def test_an_estimated_null_holds_on_smooth_noise():
    model = FDRSmoother(GRID, null=NullEstimator(), alternative=QUICK)
    runs = [errors(model.fit_predict(1 + 2 * noise(s) + 8 * REGION), REGION) for s in range(10)]
    fdr, power = np.mean(runs, axis=0)
    assert fdr < 0.1 < 0.9 < power


@pytest.mark.parametrize("fwhm", [2, 6])
def test_a_nulls_surroundings_do_not_depend_on_its_own_z(fwhm):
    z = noise(0, fwhm, shape=(200, 200))
    graph = Graph(grid_graph((200, 200)))
    assert np.corrcoef(z, graph.walk(z, [20], 0.25)[0])[0, 1] > 0.4
    assert abs(np.corrcoef(z, surroundings(z, graph).mean(axis=0))[0, 1]) < 0.06


def test_a_test_in_a_small_island_has_no_surroundings_to_echo_its_own_noise():
    sizes = np.r_[np.full(1000, 2), np.full(100, 20)]
    islands = np.repeat(np.arange(len(sizes)), sizes)
    model, rng = FDRSmoother(chain_graph(4000, groups=islands), fdr=0.05), np.random.default_rng(0)
    maps = 0.6 * rng.normal(size=(60, len(sizes)))[:, islands] + 0.8 * rng.normal(size=(60, 4000))
    assert not surroundings(maps[0], Graph(model.adjacency))[:, :2000].any()
    assert sum(model.fit_predict(z).any() for z in maps) <= most_alarms(0.05, 60)
    assert model.fit_predict(maps[0] + 3.5 * (islands > 1090))[islands > 1090].mean() > 0.7


def test_a_shifted_null_with_many_tests_at_each_place_stays_near_benjamini_hochberg():
    rng, place = np.random.default_rng(0), np.arange(6000) // 10
    truth = rng.random(6000) < 0.08
    u = 0.55 * rng.normal(size=600)[place] + 0.835 * rng.normal(size=6000) + 3.2 * truth
    model = FDRSmoother(chain_graph(6000), fdr=0.05, null=NullEstimator()).fit(0.6 + 0.8 * u)
    assert model.control_ == "weighted"
    assert errors(model.discoveries_, truth)[0] < 0.05
    assert (
        model.discoveries_.sum()
        > 0.8 * (plain(model.null_.transform(model.z_)[:, 0]) <= 0.05).sum()
    )


def test_robust_moments_ignore_a_tenth_of_signals():
    rng, covariance = np.random.default_rng(0), np.array([[1.0, 0.6], [0.6, 0.5]])
    values = rng.multivariate_normal([0.3, -0.2], covariance, 20_000).T
    values[:, :2000] += 4
    mean, found = robust_moments(values)
    np.testing.assert_allclose(mean, [0.3, -0.2], atol=0.03)
    np.testing.assert_allclose(found, covariance, atol=0.05)


def test_qvalues_are_benjamini_hochbergs_with_and_without_the_weights():
    z = noise(0) + 2.7 * REGION
    model = FDRSmoother(GRID).fit(z)
    weighted = np.where(abs(z) > 0.6745, 2 * stats.norm.sf(abs(z)) / model.weights_, 1).clip(0, 1)
    np.testing.assert_allclose(
        model.qvalues_, np.minimum(stats.false_discovery_control(weighted), plain(z))
    )
    assert model.threshold_ == model.posterior_[model.discoveries_].min()
    np.testing.assert_allclose(TwoGroupsFDR(GRID).fit(z).qvalues_, plain(z))


@pytest.mark.parametrize("fwhm", [0, 4])
def test_a_lone_test_past_bonferronis_bound_at_half_the_level_is_reported(fwhm):
    z = noise(1, fwhm, shared=0) + 2.5 * REGION
    z[-100] = -stats.norm.isf(0.024 / len(z) / 2)
    assert FDRSmoother(GRID, fdr=0.05).fit_predict(z)[-100]


def test_the_prior_shows_a_region_in_very_smooth_noise():
    prior = FDRSmoother(GRID).fit(noise(0, 7, shared=0) + 3 * REGION).prior_
    assert np.median(prior[REGION]) > 0.7 > 0.2 > np.median(prior[~REGION])


@pytest.mark.parametrize("fwhm", [0, 4])
def test_the_order_of_the_nodes_does_not_matter(fwhm):
    z, order = noise(2, fwhm, shared=0) + 2.5 * REGION, np.random.default_rng(0).permutation(56**2)
    first, second = FDRSmoother(GRID).fit(z), FDRSmoother(GRID[order][:, order]).fit(z[order])
    np.testing.assert_allclose(second.qvalues_, first.qvalues_[order], atol=0.02)
    assert (second.discoveries_ != first.discoveries_[order]).sum() <= 1


def test_a_side_that_the_alternative_rules_out_is_never_reported():
    z = noise(0) + 3 * REGION - 5 * REGION[::-1]
    positive = AltEstimator(side="positive")
    for model in (
        FDRSmoother(GRID, alternative=positive),
        FDRSmoother(GRID, alternative=stats.norm(3)),
        make_pipeline(positive, FDRSmoother(GRID)),
    ):
        found = model.fit_predict(z)
        assert z[found].min() > 0
        assert found[REGION].mean() > 0.8


@pytest.mark.parametrize(("fwhm", "shared"), [(3, 0.25), (0, 0)])
def test_pooled_qvalues_hold_over_many_maps_of_which_few_have_signals(fwhm, shared):
    truth, runs = np.r_[REGION, np.zeros(4 * len(REGION), dtype=bool)], []
    for run in range(8):
        maps = [noise(10 * run + k, fwhm, shared) + 3.2 * REGION * (k == 0) for k in range(5)]
        qvalues = pooled_qvalues(FDRSmoother(GRID, alternative=QUICK).fit(z) for z in maps)
        runs.append([errors(q <= 0.1, truth) for q in (np.hstack(qvalues), plain(np.hstack(maps)))])
    (fdr, power), (_, plain_power) = np.mean(runs, axis=0)
    assert fdr <= most_errors(0.1, 8, REGION.sum() / max(fwhm, 1) ** 2)
    assert power > 1.5 * plain_power


def test_pooling_one_map_changes_nothing_and_a_failed_fit_is_named():
    for z in (noise(0), noise(0, 0, 0)):
        model = FDRSmoother(GRID).fit(np.r_[np.nan, (z + 3 * REGION)[1:]])
        np.testing.assert_allclose(pooled_qvalues([model])[0], model.qvalues_)
    with pytest.raises(ValueError, match="Model 1 is None"):
        pooled_qvalues([model, None])
