import numpy as np
import pandas as pd
import pytest
from command_helpers import chain_z
from scipy import ndimage, stats
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skfdrsmooth import AltEstimator, FDRSmoother, SelectSmoothFDR, TwoGroupsFDR, region_table
from skfdrsmooth._regions import Regions
from skfdrsmooth.datasets import make_map
from skfdrsmooth.graphs import chain_graph


def by_hand(**changes):
    fitted = {
        "adjacency": chain_graph(7),
        "z_": np.array([3, 4, -5, -3, -3.5, np.nan, 6]),
        "posterior_": np.array([0.8, 0.9, 1, 0.7, 0.85, np.nan, 1]),
        "prior_": np.full(7, 0.5),
        "discoveries_": np.array([1, 1, 1, 1, 1, 0, 1], dtype=bool),
    }
    control = changes.get("control_", "posterior")
    model = TwoGroupsFDR(control=control, null=stats.norm()).fit(np.linspace(-2, 2, 7) ** 3)
    vars(model).update(
        {"weights_": None if control != "weighted" else np.ones(7)} | fitted | changes
    )
    return model


def test_regions_split_at_a_change_of_sign_and_come_largest_first():
    expected = {
        "region": [1, 2, 3],
        "sign": [-1, 1, 1],
        "size": [3, 2, 1],
        "peak_zscore": [-5.0, 4.0, 6.0],
        "peak_node": [2, 1, 6],
        "mean_posterior": [0.85, 0.85, 1],
        "expected_false": [0.45, 0.3, 0],
        "at_least_true": [3, 2, 1],  # Each p is below 0.05 / 6.
    }
    table = region_table(by_hand())
    pd.testing.assert_frame_equal(table.iloc[:, : len(expected)], pd.DataFrame(expected))


@pytest.mark.filterwarnings("ignore:The z-scores do not fit the null")
def test_region_sizes_match_scipy_labels_on_a_grid():
    data = make_map(np.full((30, 30), 0.4), random_state=0)
    model = TwoGroupsFDR(data.adjacency).fit(data.z)
    signed = (np.sign(data.z) * model.discoveries_).reshape(data.shape)
    sizes = [np.bincount(ndimage.label(signed == sign)[0].ravel())[1:] for sign in (-1, 1)]
    assert list(region_table(model)["size"]) == sorted(np.concatenate(sizes), reverse=True)


def test_no_discovery_gives_the_same_columns_and_no_row():
    table = region_table(by_hand(discoveries_=np.zeros(7, dtype=bool)))
    pd.testing.assert_frame_equal(table, region_table(by_hand()).iloc[:0])


def test_without_a_graph_each_discovery_is_a_region():
    assert list(region_table(by_hand(adjacency=None))["peak_zscore"]) == [6, -5, 4, -3.5, 3, -3]


def test_coordinates_go_by_position_and_never_replace_a_column():
    places = pd.DataFrame({"town": list("abcdefg"), "node": range(10, 17)}, index=range(7, 0, -1))
    top = region_table(by_hand(), coordinates=places).iloc[0]
    assert list(top[["peak_town", "peak_node", "peak_node_2"]]) == ["c", 2, 12]
    assert region_table(by_hand(), coordinates=np.arange(14).reshape(7, 2))["peak_y"][0] == 5


def test_a_pipeline_gives_the_regions_of_its_last_step():
    pipeline = make_pipeline(AltEstimator(), FDRSmoother(chain_graph(200))).fit(chain_z())
    assert region_table(pipeline)["size"].sum() == pipeline[-1].discoveries_.sum() > 40


def test_a_region_of_weak_tests_is_not_all_claimed():
    # Holm's procedure rejects the four strong tests, and the other two have a p of 0.62.
    table = region_table(by_hand(z_=np.array([4, 0.5, -5, -0.5, -4.5, np.nan, 6])))
    assert list(table["at_least_true"]) == [2, 1, 1]


def test_a_selector_inside_a_search_gives_its_regions_with_the_ordinary_z():
    X, y = np.random.default_rng(0).normal(size=(30, 200)), np.arange(30) % 2
    X[y == 1, 50:90] += 2
    select = SelectSmoothFDR(FDRSmoother(chain_graph(200)), n_resamples=100)
    steps = make_pipeline(select, LogisticRegression())
    search = GridSearchCV(steps, {"logisticregression__C": [1]}, cv=2).fit(X, y)
    table = region_table(search)
    pd.testing.assert_frame_equal(table, region_table(select.fit(X, y)))
    p = stats.ttest_ind(X[y == 1], X[y == 0]).pvalue
    assert table["peak_zscore"][0] == pytest.approx(stats.norm.isf(p.min() / 2))
    assert 30 < table["at_least_true"].sum() <= 40


def test_unusable_arguments_are_named():
    with pytest.raises(NotFittedError):
        region_table(FDRSmoother())
    with pytest.raises(ValueError, match="posteriors"):
        region_table(np.zeros(3))
    with pytest.raises(ValueError, match="each of the 7 nodes"):
        region_table(by_hand(), coordinates=np.zeros((6, 2)))


def test_signs_and_peaks_are_relative_to_the_null(field):
    z = np.random.default_rng(0).normal(size=1600) - 3 * field.signal
    centred, shifted = (
        region_table(FDRSmoother(field.adjacency, null=stats.norm(loc)).fit(z + loc))
        for loc in (0, 9)
    )
    assert centred["sign"][0] == -1
    assert shifted[["sign", "size", "peak_node"]].equals(centred[["sign", "size", "peak_node"]])


def test_a_tied_peak_is_the_middle_of_the_largest_tie_and_the_rest_are_subpeaks():
    z = np.array([8, 3, 3, 3, 8, 8, 8, 8, 8, 4, 5, 3, 3, 6, 3.0])
    model = by_hand(adjacency=chain_graph(15), z_=z, posterior_=z / 8, discoveries_=z > 0)
    assert list(region_table(model)["peak_node"]) == [6]
    regions = Regions(model._outcome(), lambda nodes: nodes[:, None])
    subpeaks = regions.subpeaks(lambda nodes: pd.DataFrame({"node": nodes}), None)
    assert list(subpeaks["peak_node"]) == [0, 13]  # 10 is too near 13


@pytest.mark.parametrize("rule", ["weighted", "masked"])
def test_expected_false_is_a_bound_from_q_values_unless_posteriors_chose(rule):
    qvalues = np.array([0.1, 0.02, 0.01, 0.05, 0.03, np.nan, 0.001])
    table = region_table(by_hand(control_=rule, qvalues_=qvalues))
    np.testing.assert_allclose(table["expected_false"], [0.05 * 5, 0.1 * 6, 0.001 * 1])
    np.testing.assert_allclose(table["mean_posterior"], [0.85, 0.85, 1])
    state = by_hand(control_=rule, _from_first_release_=True).__getstate__()
    opened = object.__new__(TwoGroupsFDR)
    opened.__setstate__(state | {"_format_version": 3})
    stored = region_table(opened)
    np.testing.assert_allclose(stored["expected_false"], [0.45, 0.3, 0])
