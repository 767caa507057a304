"""One outcome for both routes: pooling, the methods paragraph and what results hold."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
import xarray
from command_helpers import analyse
from scipy import stats
from subject_helpers import GRID, REGION, selector, smooth

from skfdrsmooth import FDRSmoother, SelectSmoothFDR, analyze, pooled_qvalues, region_table
from skfdrsmooth.graphs import chain_graph

X = smooth(20, 0) + 0.8 * REGION


class FirstRows(FDRSmoother):
    def fit(self, X, y=None):
        super().fit(X)
        self.discoveries_ = self.discoveries_ & (np.arange(576) < 6 * 24)
        return self


def test_a_subclasss_own_fit_runs_inside_the_selector_and_tables_follow_it():
    whole, part = (SelectSmoothFDR(kind(GRID)).fit(X) for kind in (FDRSmoother, FirstRows))
    np.testing.assert_array_equal(part.qvalues_, whole.qvalues_)
    assert (
        0 < part.get_support().sum() == whole.get_support()[:144].sum() < whole.get_support().sum()
    )
    assert region_table(part)["size"].sum() == part.get_support().sum()


def test_selectors_and_results_are_pooled_each_in_its_own_form():
    select, results = selector().fit(X), analyze(X.reshape(20, 24, 24), subjects=True)
    np.testing.assert_allclose(pooled_qvalues([select])[0], select.qvalues_)
    np.testing.assert_allclose(pooled_qvalues([results])[0], results.qvalues)
    nulls = [selector().fit(smooth(20, seed)) for seed in range(1, 5)]
    pooled, of_results, *of_nulls = pooled_qvalues([select, results, *nulls])
    assert of_results.shape == (24, 24)
    assert 0.5 < (pooled[REGION] <= 0.05).mean() <= select.discoveries_[REGION].mean()
    assert (np.array(of_nulls) <= 0.05).sum() < 0.1 * REGION.sum()


def as_evokeds(maps):
    info = mne.create_info(24, 100.0, "eeg")
    return [mne.EvokedArray(each, info, verbose="error") for each in maps]


@pytest.mark.parametrize(
    ("make", "asked"),
    [
        (np.asarray, {}),
        (lambda maps: xarray.DataArray(maps, dims=["who", "a", "b"]), {"subjects": "who"}),
        (as_evokeds, {"edges": chain_graph(24)}),
    ],
)
def test_results_hold_no_subjects_values(make, asked, tmp_path, no_pictures):
    stored = pickle.dumps(analyze(make(X.reshape(20, 24, 24)), **{"subjects": True} | asked))
    assert not any(row[100:104].tobytes() in stored for row in X)
    pickle.loads(stored).save(tmp_path / "out")


def test_the_methods_name_the_seed_the_resamples_and_the_missing_values():
    with_gaps = X.copy()
    with_gaps[0, :3] = np.nan
    results = analyze(with_gaps, subjects=True, edges=GRID, n_resamples=321, random_state=7)
    for words in "from 321 random sign flips", "drawn with the seed 7", "who had it (3 were)":
        assert words in results.summary["methods"]
    assert "n_resamples=321" in results.summary["command"]
    with pytest.raises(ValueError, match="needs subjects=True"):
        analyze(X[0], n_resamples=100)


def test_the_command_takes_the_number_of_resamples(tmp_path):
    np.save(tmp_path / "in.npy", X.reshape(20, 24, 24))
    summary = analyse(tmp_path / "in.npy", "--subjects", "--audit", 0, "--n-resamples", 123)
    assert "from 123 random" in summary["methods"]
    assert "--n-resamples 123" in summary["command"]


def test_the_printout_does_not_credit_the_graph_with_the_share_of_nulls():
    dense = smooth(20, 0) + 0.6
    results = analyze(dense, subjects=True, edges=GRID, fdr=0.05)
    p, share = results._outcome().p, results.model.smoother_._rule_.null_share
    expected = np.sum((stats.false_discovery_control(p) * share <= 0.05) & (p < 0.5))
    assert f"Without smoothing   {expected}\n" in repr(results)
    assert results.summary["n_discoveries"] >= expected > results.summary["n_discoveries_bh"]


def test_scattered_signals_owe_little_to_the_graph_under_the_posterior_rule():
    rng = np.random.default_rng(0)
    z = pd.Series(rng.normal(size=5000) + rng.choice([-3, 0, 3], 5000, p=[0.15, 0.7, 0.15]))
    summary = analyze(z, edges=chain_graph(5000)).summary
    assert summary["n_discoveries_no_graph"] == pytest.approx(summary["n_discoveries"], rel=0.05)
    assert summary["n_discoveries_no_graph"] > 1.05 * summary["n_discoveries_bh"]
