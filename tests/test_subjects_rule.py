"""The selector's rule: each step against something independent, then its FDR and power."""

import warnings

import numpy as np
import pytest
from margins import most_alarms, most_errors
from plain_selector import plain_qvalues
from scipy import ndimage, stats
from subject_helpers import GRID, N_BUMPS, REGION, normal, selector, smooth

from skfdrsmooth import AltEstimator, FDRSmoother, SelectSmoothFDR, region_table
from skfdrsmooth._doubt import Doubts
from skfdrsmooth._graph import Graph
from skfdrsmooth._subjects import calibration, fitting, moderation, resampling, surroundings
from skfdrsmooth._subjects.design import make_design
from skfdrsmooth._subjects.variables import read_variables
from skfdrsmooth.exceptions import NoiseWarning
from skfdrsmooth.graphs import grid_graph

# The rule that real studies get. Independent noise would get the posterior rule.
WEIGHTED = {"smoother__control": "weighted"}


def fitted_nodes(X, y=None, confounds=None):
    design = make_design(read_variables(len(X), y, confounds, None, "auto", Doubts(["all"])))
    return fitting.fit_nodes(X, design), design


def plain(fitted):
    """Return what Benjamini and Hochberg find with the ordinary t or F."""
    is_f = fitted.smoother_.alternative_.side == "positive"
    p = stats.norm.sf(fitted.z_) if is_f else 2 * stats.norm.sf(abs(fitted.z_))
    return stats.false_discovery_control(p) <= 0.05


@pytest.mark.parametrize("true_df", [3, 8])
def test_the_trend_gets_the_degrees_of_freedom_that_made_the_variances(true_df):
    rng = np.random.default_rng(0)
    variances = rng.chisquare(20, 100_000) / rng.chisquare(true_df, 100_000)
    assert moderation.prior_df(np.log(variances).var(), 20) == pytest.approx(true_df, rel=0.03)


@pytest.mark.parametrize("case", ["mean", "skewed mean", "slope", "dense"])
def test_the_selector_is_the_manuals_page_in_plain_numpy(case):
    y = np.random.default_rng(0).exponential(size=20) if case == "slope" else None
    x = np.ones(20) if y is None else y - y.mean()
    x /= np.linalg.norm(x)
    X = smooth(20, 3) + (2 * skewed(20, 3) ** 2 - 2 if case == "skewed mean" else 0)
    X += np.outer(x, X.std() * (3.5 * REGION + 2 * (case == "dense")))
    smoother = FDRSmoother(GRID, control="weighted")
    with warnings.catch_warnings(action="ignore"):
        expected = plain_qvalues(X, x, GRID.toarray(), lambda z: smoother.fit(z).prior_)
        found = SelectSmoothFDR(smoother).fit(X, y).qvalues_
    matters = (expected > 1e-3) & (expected < 0.5)
    assert matters.sum() > 40
    np.testing.assert_allclose(found[matters], expected[matters], rtol=0.12)


def test_a_node_with_gaps_has_the_model_of_its_own_subjects():
    X, y = normal(12), np.arange(12) < 5
    X[:2, ::2] = np.nan
    fit, design = fitted_nodes(X, y)
    np.testing.assert_allclose(fit.t[0], stats.ttest_ind(X[y], X[~y], nan_policy="omit").statistic)
    own_fit, own_design = fitted_nodes(X[2:, :1], y[2:])
    np.testing.assert_allclose(
        fitting.influences(fit, design, slice(1))[:, 2:],
        fitting.influences(own_fit, own_design, slice(1)),
        rtol=1e-5,
    )


@pytest.mark.parametrize(("y", "n_confounds"), [(None, 0), (np.arange(20) % 2, 8), ([0, 1, 2], 0)])
def test_the_null_of_normal_noise_is_students_or_fishers(y, n_confounds):
    rng = np.random.default_rng(0)
    confounds = rng.normal(size=(20, n_confounds)) if n_confounds else None
    y = y if y is None else np.resize(y, 20)
    fit, design = fitted_nodes(rng.normal(size=(20, 3000)), y, confounds)
    unmoderated = moderation.Moderation(np.ones(3000), np.zeros(3000), "")
    counts = resampling.resample(fit, design, unmoderated, 1000, rng, None, 0).pooled
    p = np.array([0.5, 0.05, 1e-3, 1e-6, 1e-12])
    size = np.sqrt(stats.f.isf(p, design.tested.shape[1], design.df))
    # Residuals are not quite as free as the data, which widens the far tail a little.
    found = calibration.tail(size, counts, 1000, design)
    np.testing.assert_allclose(found[:2], p[:2], rtol=0.1)
    assert ((found > 0.85 * p) & (found < 2 * p)).all()


@pytest.mark.parametrize(("width", "least", "most"), [(0, 0, 0.1), (12, 0.9, 1)])
def test_the_trend_shares_a_nodes_errors_as_far_as_the_noise_is_smooth(width, least, most):
    X = ndimage.gaussian_filter(normal(30).reshape(30, 24, 24), (0, width, width), mode="wrap")
    parts = moderation.moderate(fitted_nodes(X.reshape(30, -1))[0], Graph(GRID))
    assert least <= np.median(1 - parts.fixed / (parts.moving + parts.fixed - 0.5)) <= most


def test_no_effect_changes_the_null():
    y, counts = np.arange(14) < 5, []
    for size in 0, 30:
        fit, design = fitted_nodes(smooth(14, 0) + size * np.outer(y, REGION), y)
        parts, rng = moderation.moderate(fit, Graph(GRID)), np.random.default_rng(0)
        counts.append(resampling.resample(fit, design, parts, 100, rng, None, 0).pooled.cumsum())
    np.testing.assert_allclose(*counts, atol=2)  # rounding, at a bin's edge


def test_neither_the_seed_nor_the_order_of_the_subjects_matters():
    X, runs = smooth(14, 0) + 0.8 * REGION, []
    for seed in range(6):
        order = np.random.default_rng(seed).permutation(14)
        runs.append(selector(random_state=seed, n_resamples=None).fit(X[order]).qvalues_)
    near_a_level = (runs[0] > 0.01) & (runs[0] < 0.15)
    assert near_a_level.sum() > 20
    assert (np.max(runs, axis=0) / np.min(runs, axis=0))[near_a_level].max() < 1.1


@pytest.mark.parametrize("y", [None, np.arange(30) < 10, np.arange(30) % 3])
def test_a_nulls_surroundings_do_not_depend_on_its_own_statistic(y):
    pairs, spread = [], 1 if y is None else 1 + (y == 1)[:, None]
    for seed in range(30):
        fit, design = fitted_nodes(smooth(30, seed) * spread, y)
        pairs.append([fit.z, *surroundings.surroundings_by_scale(fit, design, Graph(GRID))])
    pairs = np.hstack(pairs)
    assert abs(np.corrcoef(pairs)[0, 1:]).max() < 0.08
    np.testing.assert_allclose(pairs[1:].std(axis=1), 1, atol=0.2)


def test_a_dense_effect_gains_from_the_share_of_nulls():
    truth, rows = np.arange(576) >= 144, []
    for seed in range(30):
        select = selector(None).fit(smooth(20, seed) + 0.55 * truth)
        found = select.discoveries_
        rows.append([found[~truth].sum() / max(found.sum(), 1), found.sum(), plain(select).sum()])
    fdr, n_found, n_plain = np.mean(rows, axis=0)
    assert fdr <= most_errors(0.05, 30, N_BUMPS)
    assert n_found > 1.25 * n_plain


def test_a_map_that_moves_as_one_is_not_taken_for_a_dense_effect():
    """Storey's own estimate would report everything in half of these studies."""
    studies = (0.1 * normal(20, seed) + normal(20, seed + 99)[:, :1] for seed in range(60))
    assert sum(selector().fit(X).discoveries_.any() for X in studies) <= most_alarms(0.05, 60)


def test_a_small_noisy_group_with_missing_values_holds():
    y, n_alarms = np.arange(32) < 8, 0
    for seed in range(100):
        X = smooth(32, seed) * (1 + 2 * y[:, None])
        X[np.random.default_rng(seed).random(X.shape) < 0.3 * y[:, None]] = np.nan
        n_alarms += selector().fit(X, y).discoveries_.any()
    assert n_alarms <= most_alarms(0.05, 100)
    assert selector().fit(X + 6 * np.outer(y, REGION), y).discoveries_[REGION].mean() > 0.6


def test_groups_that_are_each_all_tied_at_a_node_are_not_an_overwhelming_effect():
    X, y = normal(12), np.arange(12) < 6
    X[:, 7] = 0.01 * y
    assert selector().fit(X, y).qvalues_[7] > 0.5


def skewed(n, seed):
    return np.random.default_rng(seed).exponential(size=(n, 576)) - 1


def outlying(n, seed):
    return smooth(n, seed) * np.r_[4, np.ones(n - 1)][:, None]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("draw", "n", "y", "spread", "gain"),
    [
        (smooth, 8, None, 1, 1.5),
        (skewed, 8, None, 1, 1),
        (skewed, 20, None, 1, 1),
        (outlying, 20, None, 1, 1.2),
        (smooth, 48, np.arange(48) < 8, 1, 1.05),
        (smooth, 30, np.random.default_rng(0).exponential(size=30), 1, 1.1),
        # The ordinary t finds far too much in these, so its power is no measure.
        (normal, 40, np.arange(40) < 10, 3, 0.6),
        (skewed, 40, np.arange(40) < 10, 2, 0.6),
        (smooth, 36, np.repeat([1, 0, 2], [8, 14, 14]), 3, 0.6),
    ],
    ids=[
        *("few", "few skewed", "skewed", "outlier", "8 against 40", "slope"),
        *("unequal", "unequal skewed", "three groups"),
    ],
)
def test_fdr_holds_with_power(draw, n, y, spread, gain):
    select, levels = selector().set_params(**WEIGHTED), np.array([0.01, 0.05, 0.1])
    is_slope = y is not None and y.dtype == float
    target = np.ones(n) if y is None else y if is_slope else (y == 1) * 1.0
    scale = np.where(target == 1, spread, 1)[:, None]
    least = np.array([select.fit(scale * draw(n, s), y).qvalues_.min() for s in range(60)])
    assert ((least[:, None] <= levels).sum(axis=0) <= stats.binom.ppf(0.995, 60, levels)).all()

    information = np.linalg.norm(target - (y is not None) * target.mean())
    effect, rows = 4 * spread / information * np.outer(target, REGION), []
    for seed in range(60):
        found = select.fit(scale * draw(n, seed) + effect, y).discoveries_
        false = found[~REGION].sum() / max(found.sum(), 1)
        rows.append([false, found[REGION].mean(), plain(select)[REGION].mean()])
    fdr, power, plain_power = np.mean(rows, axis=0)
    assert fdr <= most_errors(0.05, 60, N_BUMPS)
    assert power >= gain * plain_power > 0


@pytest.mark.parametrize("n_smooth_nodes", [576, 216])
def test_fdr_holds_where_only_a_small_group_has_smooth_noise(n_smooth_nodes):
    y, select, rows = np.arange(40) < 8, selector().set_params(**WEIGHTED), []
    for seed in range(120):
        X = normal(40, seed)
        few = ndimage.gaussian_filter(X[y].reshape(8, 24, 24), (0, 2.5, 2.5), mode="wrap")
        X[y, :n_smooth_nodes] = (few / few.std()).reshape(8, -1)[:, :n_smooth_nodes]
        found = select.fit(X + 1.4 * np.outer(y, REGION), y).discoveries_
        false = found[~REGION].sum() / max(found.sum(), 1)
        rows.append([false, found[REGION].mean(), plain(select)[REGION].mean()])
    fdr, power, plain_power = np.mean(rows, axis=0)
    assert fdr <= most_errors(0.05, 120, N_BUMPS / 2.5**2)
    assert power > 0.9 * plain_power


@pytest.mark.parametrize("draw", [normal, smooth])
def test_the_graph_is_what_gives_the_power(draw):
    studies = [draw(20, seed) + 0.55 * REGION for seed in range(12)]
    with_graph, without = (
        np.array([selector(A).fit(X).discoveries_ for X in studies]) for A in (GRID, None)
    )
    assert with_graph[:, REGION].mean() > 1.5 * without[:, REGION].mean()
    assert with_graph[:, ~REGION].sum() / with_graph.sum() <= most_errors(0.05, 12, N_BUMPS)


def test_one_side_finds_only_its_own_sign():
    X = smooth(20, 0) + 0.8 * REGION - 2 * REGION[::-1]
    select = selector().set_params(smoother__alternative=AltEstimator(side="positive"))
    found = select.fit(X).discoveries_
    assert select.z_[found].min() > 0
    assert found[REGION].mean() > 0.8


def rare_extremes(n, seed):
    """Values near a ceiling or a floor, far from which a few subjects lie at many nodes."""
    rng = np.random.default_rng(seed)
    depth = rng.exponential(size=(n, 576)) ** 2 * np.where(rng.random((n, 1)) < 0.05, 6, 1)
    return (depth - 2 * 1.25) * np.where(np.arange(576) % 3, -1, 1)


def test_the_mean_of_very_skewed_subjects_holds_and_says_so():
    select, n_alarms, n_plain = selector(), 0, 0
    for seed in range(30):
        with pytest.warns(NoiseWarning, match="so skewed that 20 subjects"):
            n_alarms += select.fit(rare_extremes(20, seed)).discoveries_.any()
        n_plain += plain(select).any()
    assert n_alarms <= most_alarms(0.05, 30) < 20 < n_plain


@pytest.mark.filterwarnings("ignore:The values are so skewed")
def test_a_small_noisy_group_of_very_skewed_subjects_holds():
    select, y, n_alarms, n_plain = selector(), np.arange(32) < 8, 0, 0
    for seed in range(30):
        n_alarms += select.fit(rare_extremes(32, seed) * (1 + 2 * y[:, None]), y).discoveries_.any()
        n_plain += plain(select).any()
    assert n_alarms <= most_alarms(0.05, 30) < 20 < n_plain


def test_more_subjects_end_the_warning_of_skew():
    X = skewed(500, 0) - 0.4 * REGION
    with pytest.warns(NoiseWarning, match="or add subjects"):
        selector().fit(X[:20])
    with warnings.catch_warnings(action="error"):
        assert selector().fit(X).discoveries_[REGION].mean() > 0.9


@pytest.mark.filterwarnings("ignore:The values are so skewed")
@pytest.mark.parametrize("draw", [smooth, outlying, rare_extremes])
@pytest.mark.parametrize("y", [None, np.arange(30) % 2, np.arange(30) < 4, np.arange(30) % 3])
def test_a_lone_overwhelming_effect_is_found_and_bounded(draw, y):
    X = draw(30, 0)
    X[:, 300] += 20 * X[:, 300].std() * (1 if y is None else y == 1)
    select = selector().fit(X, y)
    assert select.qvalues_[300] < 0.01
    assert region_table(select)["at_least_true"].sum() >= 1


@pytest.mark.parametrize("n", [6, 8, 20])
def test_a_stronger_effect_never_finds_less_even_where_it_is_its_own_trend(n):
    region = np.pad(np.ones((12, 12), dtype=bool), (30, 58)).ravel()
    X, select = np.random.default_rng(0).normal(size=(n, 10_000)), selector(grid_graph((100, 100)))
    select.set_params(**WEIGHTED)
    found = [select.fit(X + size * region).discoveries_[region].mean() for size in (1, 3, 9, 1e4)]
    assert found == sorted(found)
    assert found[2] == 1


def test_the_units_of_the_data_do_not_matter():
    X = smooth(12, 0) + REGION
    expected = selector().fit(X).qvalues_
    for unit in (1e-26, 1e20):
        np.testing.assert_allclose(selector().fit(unit * X).qvalues_, expected, atol=0.01)


def test_a_node_that_the_model_fits_exactly_is_counted_with_the_null_maps():
    X, y = normal(12), np.arange(12) < 6
    fit, design = fitted_nodes(X, y)
    fit.residuals[:, 7] = 0
    parts = moderation.Moderation(np.where(np.arange(576) == 7, 1e25, 1), np.zeros(576), "")
    counts = resampling.resample(fit, design, parts, 100, np.random.default_rng(0), None, 0)
    assert counts.pooled.sum() == 100 * 576
    assert (counts.by_map.sum(axis=1) == 576).all()
    assert counts.pooled[-1] == 0
