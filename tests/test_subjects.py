"""The selector, the audit and the bounds on regions."""

from itertools import combinations

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import ndimage, stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from subject_helpers import GRID, QUICK, REGION, normal, selector, smooth

from skfdrsmooth import FDRSmoother, SelectSmoothFDR, audit_fdr, true_discovery_bounds
from skfdrsmooth._subjects import audit, bounds, resampling
from skfdrsmooth.baselines import BenjaminiHochberg
from skfdrsmooth.exceptions import InputWarning


def z_of(test):
    return np.sign(test.statistic) * stats.norm.isf(test.pvalue / 2)


@pytest.mark.filterwarnings("ignore")
@parametrize_with_checks([SelectSmoothFDR(n_resamples=50)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_z_and_effects_match_scipy_on_the_subjects_who_have_each_node():
    X, y, age = normal(16), np.arange(16) % 2, np.random.default_rng(1).normal(size=16)
    X[:2, 0] = X[5, 1] = np.nan
    fitted = selector().fit(X)
    np.testing.assert_allclose(fitted.z_, z_of(stats.ttest_1samp(X, 0, nan_policy="omit")))
    np.testing.assert_allclose(fitted.effect_, np.nanmean(X, axis=0))
    fitted.fit(X, np.array(["b", "a"])[y])
    np.testing.assert_allclose(fitted.z_, z_of(stats.ttest_ind(X[::2], X[1::2], nan_policy="omit")))
    np.testing.assert_allclose(fitted.effect_, np.nanmean(X[::2], 0) - np.nanmean(X[1::2], 0))
    line = stats.linregress(age[2:], X[2:, 0])
    assert fitted.fit(X, age).effect_[0] == pytest.approx(line.slope)
    assert abs(fitted.z_[0]) == pytest.approx(stats.norm.isf(line.pvalue / 2))
    p = stats.f_oneway(*(X[k::3, 2:] for k in range(3))).pvalue
    np.testing.assert_allclose(fitted.fit(X, np.arange(16) % 3).z_[2:], stats.norm.isf(p))


def test_confounds_of_any_type_are_routed_through_a_pipeline():
    y, site = np.arange(60) % 2, np.array(["north", "south"])[(np.arange(60) % 10 < 4) * 1]
    site[y == 1] = np.where(np.arange(30) < 25, "south", "north")
    X = normal(60) + np.outer(y, REGION) + 3 * np.outer(site == "south", REGION[::-1])
    assert selector().fit(X, y).discoveries_[REGION[::-1]].mean() > 0.5
    confounds = pd.DataFrame({"site": site, "age": np.arange(60.0) ** 2})
    with sklearn.config_context(enable_metadata_routing=True):
        steps = make_pipeline(selector().set_fit_request(confounds=True), LogisticRegression())
        found = steps.fit(X, y, confounds=confounds)[0].discoveries_
        assert cross_val_score(steps, X, y, params={"confounds": confounds}, cv=2).mean() > 0.8
    assert found[REGION].mean() > 0.8 > 0.05 > found[REGION[::-1]].mean()


def test_the_result_depends_on_neither_threads_nor_the_order_of_the_nodes():
    X, order = smooth(12, 0) + REGION, np.random.default_rng(0).permutation(576)
    expected = selector().fit(X).qvalues_
    np.testing.assert_array_equal(selector(n_jobs=2).fit(X).qvalues_, expected)
    shuffled = selector(GRID[order][:, order]).fit(X[:, order]).qvalues_
    np.testing.assert_allclose(shuffled, expected[order], atol=0.01)


def test_constant_nodes_and_those_that_many_lack_are_not_tested():
    X = normal(12) + 2 * REGION
    X[:, -1], X[:, -2], X[:5, -4:-2] = 7, np.nan, np.nan
    with pytest.warns(InputWarning, match="2 nodes were left out"):
        fitted = selector().fit(X)
    assert np.isnan(fitted.qvalues_[-4:]).all()
    assert not fitted.discoveries_[-4:].any()
    assert fitted.discoveries_[REGION].all()


def test_whole_numbers_that_could_be_either_get_a_warning_that_target_settles():
    X, score = normal(20), np.arange(20) % 5 + 1
    with pytest.warns(InputWarning, match="read as groups"):
        assert selector().fit(X, score).target_ == "groups"
    assert selector(target="slope").fit(X, score).target_ == "slope"
    assert selector().fit(X, 20 + np.arange(20)).target_ == "slope"


@pytest.mark.parametrize(
    ("X", "y", "confounds", "message"),
    [
        (normal(5), None, None, "too few subjects for a level of 0.05.*fdr=0.07"),
        (normal(6), np.arange(6) % 2, None, "only 10 ways"),
        (normal(12).T, None, None, "transposed"),
        (normal(12), np.arange(11) % 2, None, "12 rows.*length 11"),
        (normal(12), np.arange(12) % 2, 3 - 2 * (np.arange(12) % 2), "collinear"),
        (normal(12), np.ones(12), None, "same for all subjects"),
        (normal(12), ["a"] + ["b"] * 11, None, "one subject"),
        (normal(12), None, np.r_[np.nan, np.arange(11)], "confounds is missing"),
        (np.ones((12, 576)), None, None, "No node can be tested"),
    ],
)
def test_what_cannot_be_tested_is_refused(X, y, confounds, message):
    with pytest.raises(ValueError, match=message):
        selector().fit(X, y, confounds=confounds)


def test_the_audit_tells_a_rule_that_fails_from_those_that_hold():
    X = smooth(16, 0) + 0.7 * normal(16, 5)[:, :1] + 3 * REGION
    paper = FDRSmoother(GRID, fdr=0.05, debias=False, noise_correlation=0, penalty=1)
    assert audit_fdr(paper, X, n_resamples=40).interval[0] > 0.05
    for estimator in (make_pipeline(QUICK, FDRSmoother(GRID, fdr=0.05)), selector()):
        assert audit_fdr(estimator, X, n_resamples=40).rate <= 0.1


def test_the_audit_does_not_use_the_signs_that_the_selector_calibrates_on(monkeypatch):
    drawn, random_signs = [], resampling.random_signs

    def record(*arguments):
        drawn.append(random_signs(*arguments))
        return drawn[-1]

    for module in (resampling, audit):
        monkeypatch.setattr(module, "random_signs", record)
    audit_fdr(selector(), normal(40), n_resamples=3)
    of_audit, of_selector = drawn[0], np.vstack(drawn[1:])
    assert len(of_selector) >= 300
    assert abs(of_audit @ of_selector.T).max() < 40


def test_the_audit_shows_the_ordinary_t_failing_on_unequal_groups_with_any_workers(capsys):
    y = np.arange(30) < 8
    X, plain = normal(30) * np.where(y, 1.6, 1)[:, None], BenjaminiHochberg(fdr=0.05)
    result = audit_fdr(plain, X, y, n_resamples=30, verbose=1)
    assert "30/30" in capsys.readouterr().err
    assert result.interval[0] < result.rate == np.mean(result.n_discoveries > 0) > 0.3
    for backend in ("threading", "loky"):
        with joblib.parallel_config(backend):
            again = audit_fdr(plain, X, y, n_resamples=30, n_jobs=2)
        np.testing.assert_array_equal(again.n_discoveries, result.n_discoveries)


@pytest.mark.parametrize("seed", range(8))
def test_bounds_match_closed_testing_by_brute_force(seed):
    rng = np.random.default_rng(seed)
    z, labels = rng.normal(size=8) + 2.5 * (rng.random(8) < 0.6), np.arange(8) % 3
    p = 2 * stats.norm.sf(abs(z))
    sets = [list(s) for k in range(1, 9) for s in combinations(range(8), k)]
    maybe_null = [
        s for s in sets if (np.sort(p[s]) > 0.1 * np.arange(1, len(s) + 1) / len(s)).all()
    ]
    expected = [
        (labels == k).sum() - max(((labels[s] == k).sum() for s in maybe_null), default=0)
        for k in (1, 2)
    ]
    assert true_discovery_bounds(z, labels, confidence=0.9).tolist() == expected


def test_the_bounds_of_all_regions_hold_together_and_resampling_sharpens_them():
    n_failures, totals = np.zeros(2), np.zeros(2)
    for seed in range(60):
        noise = ndimage.uniform_filter(smooth(20, seed).reshape(20, 24, 24), (1, 7, 7), mode="wrap")
        fitted = selector(None).fit(noise.reshape(20, -1) / noise.std() + 0.9 * REGION)
        labels, n_regions = ndimage.label(abs(fitted.z_.reshape(24, 24)) > 2)
        labels = labels.ravel()
        truth = np.bincount(labels, REGION, n_regions + 1)[1:]
        both = [true_discovery_bounds(fitted.z_, labels)]
        both.append(bounds.bounds_of(fitted._outcome(), labels))
        n_failures += np.any(both > truth, axis=1)
        totals += np.sum(both, axis=1)
    assert (n_failures <= 6).all()  # 3 are expected at exactly 95%
    assert totals[1] > totals[0] > 60 * REGION.sum() / 4
