"""The selector's rule: each step against something independent, then its FDR and power."""

import warnings

import numpy as np
import pytest
from scipy import ndimage, stats
from subject_helpers import GRID, REGION, normal, selector, smooth

from skfdrsmooth import AltEstimator, region_table
from skfdrsmooth._doubt import Doubts
from skfdrsmooth._graph import Graph
from skfdrsmooth._subjects import calibration, moderation, resampling, surroundings
from skfdrsmooth._subjects.design import make_design
from skfdrsmooth._subjects.fitting import fit_nodes
from skfdrsmooth._subjects.variables import read_variables
from skfdrsmooth.exceptions import NoiseWarning
from skfdrsmooth.graphs import grid_graph

# The rule that real studies get. Independent noise would get the posterior rule.
WEIGHTED = {"smoother__control": "weighted"}


def moderated(X, y=None, adjacency=GRID):
    design = make_design(read_variables(len(X), y, None, None, "auto", Doubts(["all"])))
    fit = fit_nodes(X, design)
    return moderation.moderate(fit, design, Graph(adjacency), np.zeros(len(fit.z), dtype=bool))


def plain(fitted):
    """Return what Benjamini and Hochberg find with the ordinary t or F."""
    is_f = fitted.smoother_.alternative_.side == "positive"
    p = stats.norm.sf(fitted.z_) if is_f else 2 * stats.norm.sf(abs(fitted.z_))
    return stats.false_discovery_control(p) <= 0.05


@pytest.mark.parametrize("true_df", [3, 8])
def test_the_trend_gets_the_degrees_of_freedom_that_made_the_variances(true_df):
    rng = np.random.default_rng(0)
    variances = rng.chisquare(20, 100_000) / rng.chisquare(true_df, 100_000)
    assert moderation.prior_df(np.log(variances).var(), 20, 20) == pytest.approx(true_df, rel=0.03)


def test_a_node_with_gaps_keeps_the_p_value_of_its_own_subjects():
    X = normal(12) + 1
    X[:3, ::2] = np.nan
    t = moderated(X).fit.coefficients[0] * np.sqrt(11)
    expected = stats.ttest_1samp(X, 0, nan_policy="omit").pvalue
    np.testing.assert_allclose(2 * stats.t.sf(abs(t), 11), expected)


def test_null_maps_are_the_t_tests_of_the_rearranged_subjects():
    X, y, rng = normal(14), np.arange(14) < 5, np.random.default_rng(0)
    mean, groups = (moderated(X, t)._replace(added=np.zeros(576)) for t in (None, y))
    flips = resampling.flips(mean.design, 1, rng)
    moves = resampling.permutations(np.ones(14), 1, rng)
    moved = y[moves.places[0]]
    for study, maps, test in (
        (mean, flips, stats.ttest_1samp(X * flips.factors.T, 0)),
        (groups, moves, stats.ttest_ind(X[moved], X[~moved])),
    ):
        size, edges = test.statistic / np.sqrt(test.df), np.r_[resampling.INNER_EDGES, np.inf]
        expected = [np.histogram(sign * size, edges)[0] for sign in (-1, 1)]
        found = resampling.histograms(study, maps, np.ones(14), None)[0]
        assert abs(np.cumsum(found - expected, axis=1)).max() <= 1  # rounding, at a bin's edge


@pytest.mark.parametrize(("true_df", "claimed_df"), [(4, 4), (4, 60), (15, 15), (60, 60)])
def test_a_far_tail_is_never_continued_too_steeply(true_df, claimed_df):
    edges = np.r_[resampling.INNER_EDGES, np.inf] * np.sqrt(claimed_df)
    counts = -np.diff(np.round(2e6 * stats.t.sf(edges, true_df)))
    truth = np.array([1e-2, 1e-4, 1e-7, 1e-10, 1e-20])
    size = stats.t.isf(truth / 2, true_df) / np.sqrt(claimed_df)
    found = calibration.tail(size, counts, claimed_df)
    np.testing.assert_allclose(found[:2], truth[:2], rtol=0.03)
    assert (found[2:] > 0.8 * truth[2:]).all()
    assert (np.diff(found) < 0).all()


def test_surroundings_are_the_analysis_of_covariance_of_the_wide_average():
    study = moderated(smooth(20, 0) + 0.7 * REGION)
    own = study.noise(slice(None)).astype(float)
    own /= np.sqrt((own**2).sum(axis=0) + study.added)
    wide = np.array([Graph(GRID).walk(row, [20], 0.25)[0] for row in own])
    found = surroundings._by_scale(study, Graph(GRID))[0]
    for node in range(0, 576, 25):
        line = stats.linregress(own[:, node], wide[:, node])
        t = line.intercept / line.intercept_stderr
        assert found[node] == pytest.approx(stats.norm.isf(stats.t.sf(t, 18)), abs=0.02)


@pytest.mark.parametrize("y", [None, np.arange(30) < 10, np.arange(30) % 3])
def test_a_nulls_surroundings_do_not_depend_on_its_own_statistic(y):
    pairs, spread = [], 1 if y is None else 1 + (y == 1)[:, None]
    for seed in range(30):
        study = moderated(smooth(30, seed) * spread, y)
        pairs.append([study.statistic(), *surroundings._by_scale(study, Graph(GRID))])
    pairs = np.hstack(pairs)
    assert abs(np.corrcoef(pairs)[0, 1:]).max() < 0.08
    np.testing.assert_allclose(pairs[1:].std(axis=1), 1, atol=0.2)


@pytest.mark.parametrize("seed", range(3))
def test_stepping_down_finds_more_but_does_not_make_a_doubtful_find_surer(seed, monkeypatch):
    study = moderated(smooth(10, seed) + 1.3 * REGION)

    def p_values():
        rng = np.random.default_rng(0)
        return calibration.calibrate(study.fit, study.design, Graph(GRID), 300, rng, None, 0).p

    last = p_values()
    monkeypatch.setattr(calibration, "MOST_ROUNDS", 1)
    first = p_values()
    q_first, q_last = (stats.false_discovery_control(p) for p in (first, last))
    doubtful = (q_first <= 0.05) & (np.minimum(q_first, q_last) > 0.001)
    assert doubtful.sum() > 10
    np.testing.assert_array_equal(last[doubtful], first[doubtful])
    assert (q_last[REGION] <= 0.05).sum() > (q_first[REGION] <= 0.05).sum()


def skewed(n, seed):
    return np.random.default_rng(seed).exponential(size=(n, 576)) - 1


def outlying(n, seed):
    return smooth(n, seed) * np.r_[4, np.ones(n - 1)][:, None]


# One run's share of errors varies by this on the smooth noise, as measured on 150 runs.
DEVIATION = 0.075


def most_errors(level, n_runs, deviation):
    """Return what the mean error of runs passes once in 100, if its expectation is the level."""
    return level + stats.norm.isf(0.01) * deviation / np.sqrt(n_runs)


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
    assert fdr <= most_errors(0.05, 60, DEVIATION)
    assert power >= gain * plain_power > 0


@pytest.mark.parametrize("n_smooth_nodes", [576, 216])
def test_fdr_holds_where_only_a_small_group_has_smooth_noise(n_smooth_nodes):
    y, select, rows = np.arange(40) < 8, selector().set_params(**WEIGHTED), []
    for seed in range(30):
        X = normal(40, seed)
        few = ndimage.gaussian_filter(X[y].reshape(8, 24, 24), (0, 2.5, 2.5), mode="wrap")
        X[y, :n_smooth_nodes] = (few / few.std()).reshape(8, -1)[:, :n_smooth_nodes]
        found = select.fit(X + 1.4 * np.outer(y, REGION), y).discoveries_
        false = found[~REGION].sum() / max(found.sum(), 1)
        rows.append([false, found[REGION].mean(), plain(select)[REGION].mean()])
    fdr, power, plain_power = np.mean(rows, axis=0)
    assert fdr <= most_errors(0.05, 30, DEVIATION)
    assert power > 0.9 * plain_power


@pytest.mark.parametrize("draw", [normal, smooth])
def test_the_graph_is_what_gives_the_power(draw):
    studies = [draw(20, seed) + 0.55 * REGION for seed in range(12)]
    with_graph, without = (
        np.array([selector(A).fit(X).discoveries_ for X in studies]) for A in (GRID, None)
    )
    assert with_graph[:, REGION].mean() > 1.5 * without[:, REGION].mean()
    assert with_graph[:, ~REGION].sum() / with_graph.sum() <= most_errors(0.05, 12, DEVIATION)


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
    assert n_alarms <= stats.binom.ppf(0.99, 30, 0.05) < 20 < n_plain


@pytest.mark.filterwarnings("ignore:The values are so skewed")
def test_a_small_noisy_group_of_very_skewed_subjects_holds():
    select, y, n_alarms, n_plain = selector(), np.arange(32) < 8, 0, 0
    for seed in range(30):
        n_alarms += select.fit(rare_extremes(32, seed) * (1 + 2 * y[:, None]), y).discoveries_.any()
        n_plain += plain(select).any()
    assert n_alarms <= stats.binom.ppf(0.99, 30, 0.05) < 20 < n_plain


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
