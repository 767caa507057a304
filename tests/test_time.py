"""Rows that follow one another, and whose noise lasts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from command_helpers import analyse
from margins import most_errors
from subject_helpers import REGION, normal, selector

from skfdrsmooth import analyze, audit_fdr
from skfdrsmooth.exceptions import InputWarning

YEARS = np.arange(1970.0, 2020)
MONTHS = np.arange(96.0)


def lasting(n, seed, rho=0.6):
    noise = normal(n, seed)
    for row in range(1, n):
        noise[row] = rho * noise[row - 1] + np.sqrt(1 - rho**2) * noise[row]
    return noise


def years(seed):
    return lasting(50, seed), YEARS, None


def gaps(seed):
    kept = np.random.default_rng(seed).permutation(70)[:50]
    return lasting(70, seed)[kept], kept.astype(float), None


def seasons(seed):
    cycle = np.outer(3 * np.sin(MONTHS * np.pi / 6), np.ones(576))
    return lasting(96, seed) + cycle, MONTHS, pd.Series(MONTHS % 12).astype(str) + "th"


@pytest.mark.parametrize("series", [years, gaps, seasons])
def test_a_trend_holds_its_level_and_is_found(series):
    errors, power = [], []
    for seed in range(8):
        X, time, confounds = series(seed)
        X += np.outer(time - time.mean(), REGION) * 7 / np.linalg.norm(time - time.mean())
        found = selector(trust="all").fit(X, time, confounds=confounds, time=time).discoveries_
        errors.append(found[~REGION].sum() / max(found.sum(), 1))
        power.append(found[REGION].mean())
    assert np.mean(errors) <= most_errors(0.05, 8, REGION.sum())
    assert np.mean(power) > 0.8


def test_without_time_there_is_a_warning_and_the_audit_with_it_keeps_the_memory():
    X = lasting(50, 0)
    with pytest.warns(InputWarning, match="serial correlation.*time="):
        naive = selector().fit(X, YEARS)
    allowed = selector().fit(X, YEARS, time=YEARS)
    assert naive.discoveries_.sum() > 50 > 3 > allowed.discoveries_.sum()
    np.testing.assert_array_equal(allowed.z_, naive.z_)
    assert audit_fdr(selector(), X, YEARS, time=YEARS, n_resamples=8).rate <= 2 / 8
    assert audit_fdr(selector().smoother, X, YEARS, time=YEARS, n_resamples=8).rate > 0.5


def test_a_fields_own_axis_is_time_unless_the_user_says_not():
    field = xarray.DataArray(
        lasting(50, 1).reshape(50, 24, 24), {"year": YEARS}, ("year", "j", "i")
    )
    asked = {"subjects": "year", "target": "year", "fdr": 0.05}
    results = analyze(field, **asked)
    assert results.summary["design"]["time"] == "year"
    assert "autocorrelation" in results.summary["methods"]
    assert (
        results.discoveries.sum() < 3 < 50 < analyze(field, time=False, **asked).discoveries.sum()
    )


@pytest.mark.usefixtures("in_empty_folder", "no_pictures")
def test_the_command_takes_a_column_of_dates():
    np.save("in.npy", lasting(50, 2))
    dates = pd.date_range("2001-01-01", periods=50, freq="MS").strftime("%Y-%m-%d")
    pd.DataFrame({"date": dates, "index": np.sin(YEARS / 5)}).to_csv("d.csv", index=False)
    flags = ["--subjects", "--design", "d.csv", "--target", "index", "--audit", 0]
    summary = analyse(Path("in.npy"), *flags, "--time", "date")
    assert summary["n_discoveries"] < 3
    assert "--time date" in summary["command"]


@pytest.mark.parametrize(
    ("time", "said"),
    [(YEARS[1:], "each of the 50"), (YEARS // 2, "no time of its own"), (["a"] * 50, "a date")],
)
def test_faulty_times_are_named(time, said):
    with pytest.raises(ValueError, match=said):
        selector().fit(normal(50), YEARS, time=time)


def test_months_as_a_slope_get_a_warning():
    design = pd.DataFrame({"t": MONTHS, "month": MONTHS % 12 + 1})
    with pytest.warns(InputWarning, match=r"C\(month\)"):
        analyze(normal(96), subjects=True, design=design, target="t", confounds="month")


def test_a_series_is_noticed_in_rows_of_any_order():
    order = np.random.default_rng(0).permutation(50)
    with pytest.warns(InputWarning, match="serial correlation.*in order of y"):
        selector().fit(lasting(50, 0)[order], YEARS[order])


@pytest.mark.parametrize("form", ["file", "objects", "periods"])
def test_dates_in_any_usual_form_give_a_slope_per_year(form, tmp_path):
    days = pd.date_range("2020-11-15", periods=90)
    pd.DataFrame({"date": days}).to_csv(path := tmp_path / "days.csv", index=False)
    dates = days.date if form == "objects" else days.to_period("D")
    design = path if form == "file" else pd.DataFrame({"date": dates})
    X, elapsed = normal(90)[:, :40], np.arange(90) / 365.25
    results = analyze(X, subjects=True, design=design, target="date")
    np.testing.assert_allclose(results.effect, np.polyfit(elapsed, X, 1)[0])
    assert results.summary["design"]["time"] == "date"
