"""Searches, predictions and the convex check, as a user of scikit-learn first writes them."""

import warnings

import cvxpy
import numpy as np
import pandas as pd
import pytest
import sklearn
from margins import most_errors
from scipy import stats
from sklearn.model_selection import GridSearchCV, KFold, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator
from subject_helpers import GRID, QUICK, REGION, normal, selector, smooth

from skfdrsmooth import (
    AltEstimator,
    FDRSmoother,
    GraphFusedLassoSolver,
    NullEstimator,
    TwoGroupsFDR,
    with_node_ids,
)
from skfdrsmooth.datasets import make_map
from skfdrsmooth.exceptions import InputWarning
from skfdrsmooth.graphs import chain_graph

pytestmark = pytest.mark.filterwarnings(
    "ignore:A penalty of", "error::skfdrsmooth.exceptions.InputWarning"
)
MAPS = normal(4) + 2.2 * REGION


def search(grid, X, cv=None, pipeline=False):
    model = FDRSmoother(GRID, noise_correlation=0)
    if pipeline:
        model = make_pipeline(NullEstimator("theoretical"), AltEstimator(), model)
    name = "fdrsmoother__penalty" if pipeline else "penalty"
    return GridSearchCV(model, {name: grid}, cv=cv, error_score="raise").fit(X)


@pytest.mark.parametrize(
    "cv", [None, KFold(3, shuffle=True, random_state=0), ShuffleSplit(2, random_state=0)]
)
def test_a_search_is_as_good_as_the_default_with_any_splitter(cv):
    found = np.array(
        [search([0.01, 0.7, 100], with_node_ids(z, GRID), cv).predict(z) for z in MAPS]
    )
    default = np.array([FDRSmoother(GRID, noise_correlation=0).fit_predict(z) for z in MAPS])
    assert found[:, REGION].mean() >= 0.95 * default[:, REGION].mean() > 0.8
    assert found[:, ~REGION].sum() / found.sum() <= most_errors(0.1, len(MAPS), REGION.sum())


@pytest.mark.parametrize("pipeline", [False, True])
@pytest.mark.parametrize("kind", [pd.Series, lambda z: pd.DataFrame({"z": z})])
def test_an_index_that_counts_the_nodes_does_what_node_ids_do(kind, pipeline):
    by_index, by_ids = (
        search([0.7, 100], X, 3, pipeline).cv_results_["mean_test_score"]
        for X in (kind(MAPS[0]), with_node_ids(MAPS[0], GRID))
    )
    np.testing.assert_allclose(by_index, by_ids)


def test_a_pipelines_held_out_score_is_that_of_the_densities_inside():
    inside, in_front = (search([0.7], pd.Series(MAPS[0]), 3, each).best_score_ for each in (0, 1))
    assert in_front == pytest.approx(inside, abs=1e-4)


def test_a_shuffled_index_is_read_by_position_and_cannot_be_split():
    series = pd.Series(MAPS[0], np.random.default_rng(0).permutation(576))
    np.testing.assert_array_equal(FDRSmoother(GRID).fit(series).z_, MAPS[0])
    with pytest.raises(ValueError, match="with_node_ids"):
        search([1], series)


def test_a_series_that_is_simply_too_short_is_not_taken_for_a_fold_in_silence():
    with pytest.warns(InputWarning, match="500 rows but adjacency has 576"):
        FDRSmoother(GRID).fit(pd.Series(MAPS[0, :500]))
    with pytest.raises(ValueError, match="600 rows"):
        FDRSmoother(GRID).fit(pd.Series(np.resize(MAPS[0], 600)))


def test_a_second_column_moves_the_rows_in_silence_only_if_it_is_named_for_nodes():
    order = np.random.default_rng(0).permutation(576)
    table = pd.DataFrame({"z": MAPS[0, order], "node": order})
    np.testing.assert_array_equal(FDRSmoother(GRID).fit(table).z_, MAPS[0])
    with pytest.warns(InputWarning, match="'rank' of X is taken for node ids"):
        FDRSmoother(GRID).fit(table.rename(columns={"node": "rank"}))
    with pytest.raises(ValueError, match="'se'"):
        FDRSmoother(GRID).fit(pd.DataFrame({"z": MAPS[0], "se": 0.5}))


@pytest.mark.parametrize(("control", "draw"), [("posterior", normal), ("weighted", smooth)])
def test_predict_warns_of_a_map_that_lacks_the_signals_but_not_of_a_replication(control, draw):
    first, *others = draw(21, 0)
    model = FDRSmoother(GRID, control=control).fit(first + 3 * REGION)
    for noise in others:
        assert model.predict(noise + 3 * REGION)[REGION].mean() > 0.5
    n_silent = 0
    for noise in others:
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = model.predict(noise)
        n_silent += found.sum() > 3 and not caught
        with warnings.catch_warnings(action="ignore"):
            some = with_node_ids(noise, GRID)[::5]
            np.testing.assert_array_equal(model.predict(some), found[::5])
    # A bump of smooth noise can lie where the signals were, and is then like a replication.
    assert n_silent <= (0 if control == "posterior" else 4)


def test_a_selectors_score_worked_by_hand():
    X, y = normal(40) + 1.5 * np.outer(np.arange(40) % 2, REGION), np.arange(40) % 2
    select = selector().fit(X[:24], y[:24])
    found, new = select.discoveries_, X[24:]
    t = stats.ttest_ind(new[1::2], new[::2]).statistic * np.sign(select.z_)
    assert select.score(new, y[24:]) == pytest.approx(
        np.log(2 * stats.t.cdf(t, 14))[found].sum() / 576
    )
    assert (
        select.score(new, y[24:])
        > 0
        > select.score(normal(16, 1), y[24:])
        > select.score(-new, y[24:])
    )


def test_a_selectors_score_refuses_another_question_than_that_of_its_fit():
    X, y, age = (
        normal(24) + 2 * np.outer(np.arange(24) % 3, REGION),
        np.arange(24) % 3,
        normal(24, 1)[:, 0],
    )
    select = selector().fit(X, y, confounds=age)
    with pytest.raises(ValueError, match="set_score_request"):
        select.score(X, y)
    with pytest.raises(ValueError, match="StratifiedKFold"):
        select.score(X[y < 2], y[y < 2], confounds=age[y < 2])
    with sklearn.config_context(enable_metadata_routing=True):
        select.set_fit_request(confounds=True).set_score_request(confounds=True)
        tuned = GridSearchCV(select, {"smoother__penalty": [1]}, cv=2, error_score="raise")
        assert tuned.fit(X, y, confounds=age).best_score_ > 0


def test_a_selector_has_scores_and_p_values_as_scikit_learns_own_do():
    select = selector().fit(normal(60) + 0.5 * REGION)
    assert stats.kstest(select.pvalues_[~REGION], "uniform").pvalue > 0.01
    assert stats.spearmanr(select.scores_, select.pvalues_).statistic < -0.999
    assert np.corrcoef(select.scores_, select.z_**2)[0, 1] > 0.95


@pytest.mark.parametrize("n_visits", [2, 5, [1, 2, 3, 4] * 4])
def test_visits_that_are_taken_for_subjects_are_noticed(n_visits):
    who = np.repeat(np.arange(16), n_visits)
    X = smooth(16, 0)[who] + 0.8 * smooth(len(who), 1)
    with pytest.warns(InputWarning, match="clusters of alike maps.*groups="):
        selector().fit(X, who % 2)
    selector().fit(X, who % 2, groups=who)
    selector(trust="clusters").fit(X, who % 2)


def test_strong_effects_sites_and_slow_drifts_are_not_taken_for_visits():
    y = np.arange(48) % 8
    selector().fit(normal(48) + 3 * normal(8, 1)[y], y)
    selector().fit(normal(48) + 3 * normal(2, 1)[y % 2], np.arange(48) < 24)
    selector(trust="serial").fit(np.cumsum(normal(48), axis=0))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [FDRSmoother, TwoGroupsFDR, NullEstimator, AltEstimator])
def test_the_tags_say_that_the_input_is_one_map(kind):
    check_estimator(kind())
    assert not kind().__sklearn_tags__().input_tags.two_d_array


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy 1.15 added it")
@pytest.mark.parametrize("control", ["posterior", "masked"])
def test_scipys_newer_distributions_act_as_the_older(control):
    old, new = (
        FDRSmoother(GRID, null=make(1, 2), alternative=make(5, 2), control=control).fit(
            2 * MAPS[0] + 1
        )
        for make in (stats.norm, lambda mu, sigma: stats.Normal(mu=mu, sigma=sigma))
    )
    np.testing.assert_allclose(new.qvalues_, old.qvalues_, atol=1e-6)
    assert new.discoveries_.sum() > 40


def test_cvxpy_states_one_problem_for_a_whole_fit_and_agrees(monkeypatch):
    stated, problem = [], cvxpy.Problem
    monkeypatch.setattr(cvxpy, "Problem", lambda *parts: stated.append(1) or problem(*parts))
    z = MAPS[0, :225].copy()
    z[7] = np.nan
    ours, theirs = (
        FDRSmoother(chain_graph(225), alternative=QUICK, solver=solver, noise_correlation=0).fit(z)
        for solver in (None, GraphFusedLassoSolver("cvxpy"))
    )
    assert len(stated) == 1 < len(theirs.path_)
    np.testing.assert_allclose(theirs.prior_, ours.prior_, atol=0.01)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cv", [5, KFold(shuffle=True, random_state=0)])
def test_a_search_on_smooth_noise_never_picks_a_penalty_that_follows_it(cv):
    data = make_map(np.zeros((30, 30)), fwhm=4, random_state=0)
    search = GridSearchCV(FDRSmoother(data.adjacency), {"penalty": [0.05, 1]}, cv=cv)
    assert search.fit(pd.Series(data.z)).best_params_ == {"penalty": 1}
