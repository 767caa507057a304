"""Standard errors, intervals, thresholds on the effect, and q-values for regions."""

from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from margins import most_errors
from scipy import stats
from subject_helpers import GRID, N_BUMPS, REGION, normal, selector, smooth

from skfdrsmooth import AltEstimator, analyze, region_table

pytestmark = pytest.mark.usefixtures("in_empty_folder")

AGE = np.linspace(20, 70, 24)


def test_a_slopes_error_is_scipys_on_the_subjects_who_have_the_node():
    X = normal(24)
    X[:3, 0] = np.nan
    expected = [stats.linregress(AGE[3:], X[3:, 0]), stats.linregress(AGE, X[:, 1])]
    np.testing.assert_allclose(selector().fit(X, AGE).se_[:2], [e.stderr for e in expected])


def test_paired_visits_have_the_paired_interval_at_the_adjusted_level():
    X, visit = normal(24) + np.outer([0, 2] * 12, REGION), [0, 1] * 12
    fitted = selector().fit(X, visit, groups=np.arange(24) // 2)
    found = fitted.discoveries_
    paired = stats.ttest_rel(X[1::2], X[::2]).confidence_interval(1 - 0.05 * found.mean())
    np.testing.assert_allclose(fitted.interval_[:, found], np.array(paired)[:, found], rtol=1e-5)
    assert np.isnan(fitted.interval_[:, ~found]).all()


def test_a_trends_error_allows_for_time():
    X = normal(60)
    for row in range(1, 60):
        X[row] += 0.6 * X[row - 1]
    fitted = selector().fit(X, np.arange(60.0), time=np.arange(60))
    # The spread of 576 estimates has a relative error of 3%.
    assert np.sqrt(np.mean(fitted.se_**2)) == pytest.approx(fitted.effect_.std(), rel=0.12)


@pytest.mark.parametrize("side", ["both", "positive"])
def test_effects_just_at_the_threshold_are_nulls_and_larger_ones_are_found(side):
    truth, errors, power = np.where(REGION, 2.2, 1.0), [], []
    model = selector(effect_threshold=1).set_params(smoother__alternative=AltEstimator(side=side))
    for seed in range(15):
        found = model.fit(smooth(24, seed) + truth).discoveries_
        errors.append(found[~REGION].sum() / max(found.sum(), 1))
        power.append(found[REGION].mean())
    assert np.mean(errors) <= most_errors(0.05, 15, N_BUMPS)
    assert np.mean(power) > 0.8


def test_several_groups_have_no_error_and_take_no_threshold():
    assert selector().fit(normal(24), list("abc") * 8).se_ is None
    with pytest.raises(ValueError, match="one contrast"):
        selector(effect_threshold=1).fit(normal(24), list("abc") * 8)


def test_regions_hold_their_own_rate_and_the_real_one_is_claimed():
    errors, n_claimed = [], 0
    for seed in range(30):
        results = analyze(smooth(24, seed) + REGION, subjects=True, edges=GRID, n_resamples=200)
        claimed = results.regions.query("qvalue <= 0.1")
        real = set(results.region[REGION]) & set(claimed.query("sign > 0").region)
        errors.append(1 - len(real) / len(claimed) if len(claimed) else 0)
        n_claimed += bool(real)
    assert np.mean(errors) <= most_errors(0.1, 30, 1)
    assert n_claimed >= 28


def test_regions_of_one_test_have_the_tests_own_qvalues():
    fitted = selector(None).fit(normal(24) + REGION)
    table = region_table(fitted)
    np.testing.assert_allclose(table.qvalue, table.peak_qvalue)
    np.testing.assert_allclose(table.mean_effect, fitted.effect_[table.peak_node])


@pytest.mark.usefixtures("no_pictures")
def test_the_errors_and_the_limits_are_saved_with_the_other_maps():
    results = analyze(normal(24) + REGION, subjects=True, effect_threshold=0.1)
    results.save("out")
    saved = [np.load(f"out/{n}.npy") for n in ("se", "interval_lower", "interval_upper", "region")]
    np.testing.assert_array_equal(saved, [results.se, *results.interval, results.region])
    assert "no larger than 0.1" in results.summary["methods"]
    assert sorted(path.name for path in Path("out").iterdir()) == sorted(results.summary["files"])


@pytest.mark.usefixtures("no_pictures")
def test_bed_counts_from_zero_whether_the_input_does_or_not():
    z, at = np.where(np.arange(300) // 10 == 4, 9, normal(1)[0, :300] / 2), 10 * np.arange(300)
    table = pd.DataFrame({"chrom": "chr2", "start": at, "end": at + 1, "z": z})
    table.to_csv("in.bed", sep="\t", header=False, index=False)
    analyze("in.bed").save("a")
    analyze(table, column="z", group="chrom", position="end").save("b")
    for folder in "ab":
        assert Path(folder, "regions.bed").read_text().startswith("chr2\t400\t491\tregion_1\t")


def test_an_eeg_report_draws_microvolts_in_the_colours_of_their_signs(monkeypatch):
    figures = []
    monkeypatch.setattr("skfdrsmooth._analysis.pictures._encode", lambda f: figures.append(f) or "")
    montage = mne.channels.make_standard_montage("biosemi16")
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    effect = 3 * np.outer(np.repeat([1, 0, 0, -1], 4), np.arange(36) > 20)
    subjects = [mne.EvokedArray(1e-6 * (x.reshape(16, 36) + effect), info) for x in normal(12)]
    analyze(subjects, subjects=True).save("out")
    waves, *scalps = figures[0].axes
    assert waves.get_ylabel() == "Effect (µV)"
    for colour, size in ("#b2182b", 3), ("#2166ac", -3):
        drawn = [line.get_ydata() for line in waves.lines if line.get_color() == colour]
        assert np.nanmedian(drawn) == pytest.approx(size, abs=0.3)
    assert sum(bool(ax.images) for ax in scalps) == 4
    assert "uncorrected p is above 0.1" in Path("out/report.html").read_text("utf-8")


def test_one_threshold_is_refused_for_channels_in_two_units():
    info = mne.create_info(["a1", "a2", "b1", "b2"], 100.0, ["seeg", "seeg", "dbs", "dbs"])
    subjects = [mne.EvokedArray(x.reshape(4, -1), info) for x in normal(8)]
    with pytest.raises(ValueError, match="dbs and seeg"):
        analyze(subjects, subjects=True, effect_threshold=1)
