"""Covariates of the prior gain power if they are useful, and never cost the level."""

import pickle
from pathlib import Path

import anndata
import nibabel
import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray
from command_helpers import analyse
from margins import most_alarms, most_errors
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from subject_helpers import GRID, QUICK, normal, selector, smooth

from skfdrsmooth import FDRSmoother, NullEstimator, TwoGroupsFDR, analyze
from skfdrsmooth.io import read_map

pytestmark = pytest.mark.usefixtures("in_empty_folder")

KNOWN = np.random.default_rng(9).normal(size=576)
REAL = abs(KNOWN) > 1.5  # They are scattered, so the graph is no help, and nor is a straight line.
Z = normal(1)[0] + 2.8 * REAL
X = normal(16) + 0.7 * REAL


def on_one_map(model):
    return lambda seed, **given: model.fit(normal(1, seed)[0] + 2.5 * REAL, **given).discoveries_


@pytest.mark.parametrize(
    "discover",
    [
        on_one_map(TwoGroupsFDR(fdr=0.05, alternative=QUICK)),
        on_one_map(FDRSmoother(GRID, fdr=0.05, alternative=QUICK, penalties=3)),
        on_one_map(FDRSmoother(GRID, fdr=0.05, alternative=QUICK, control="weighted")),
        on_one_map(FDRSmoother(GRID, fdr=0.05, alternative=QUICK, control="masked", penalties=3)),
        lambda seed, **given: selector().fit(normal(16, seed) + 0.7 * REAL, **given).discoveries_,
    ],
    ids=["no graph", "posterior", "weighted", "masked", "subjects"],
)
def test_a_useful_covariate_among_useless_ones_gains_power_at_the_level(discover):
    given = {"known": KNOWN + 0.2 * normal(1, 50)[0], "useless": normal(1, 51)[0]}
    found = np.array([discover(seed, prior_covariates=given) for seed in range(25)])
    plain = np.array([discover(seed) for seed in range(25)])
    errors = found[:, ~REAL].sum(axis=1) / np.maximum(found.sum(axis=1), 1)
    assert errors.mean() <= most_errors(0.05, 25, REAL.sum() / 2)
    assert found[:, REAL].sum() > 1.3 * plain[:, REAL].sum()


def test_useless_smooth_maps_do_not_make_discoveries_of_smooth_noise():
    n_alarms = 0
    for seed in range(40):
        fitted = selector().fit(smooth(16, seed), prior_covariates=smooth(5, 100 + seed).T)
        n_alarms += fitted.discoveries_.any()
    assert n_alarms <= most_alarms(0.05, 40)


@pytest.mark.parametrize(
    ("given", "most"),
    [(np.where(REAL, "exon", "intron"), "exon"), (np.where(REAL, np.nan, KNOWN), "missing")],
)
def test_text_is_groups_and_a_missing_value_may_be_informative(given, most):
    model = FDRSmoother(GRID).fit(Z, prior_covariates={"kind": given})
    done = pickle.loads(pickle.dumps(model)).covariates_.iloc[0]
    assert (done["name"], done["most"]) == ("kind", most)
    assert done["odds_ratio"] > 20


@pytest.mark.parametrize(
    "given", [Z, abs(Z), stats.norm.sf(Z), Z * np.exp(KNOWN / 3), Z > 2], ids=range(5)
)
def test_a_covariate_that_comes_from_the_tests_is_refused_unless_trusted(given):
    with pytest.raises(ValueError, match="trust='circular'"):
        TwoGroupsFDR().fit(Z, prior_covariates=given)
    assert TwoGroupsFDR(trust="circular").fit(Z, prior_covariates=given).covariates_["kept"][0]


def test_a_studys_own_effect_is_refused_in_analyze_unless_trusted():
    with pytest.raises(ValueError, match="trust='circular'"):
        analyze(X, subjects=True, prior_covariates=X.mean(axis=0))
    assert analyze(X, subjects=True, prior_covariates=X.mean(axis=0), trust="circular").region.any()


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (KNOWN[1:], "575 rows, but there are 576"),
        (normal(2), "transposed"),
        (pd.Series(KNOWN).sample(frac=1, random_state=0), "index"),
        ([f"gene{k}" for k in range(576)], "no groups"),
        ("depth", "Only analyze"),
    ],
)
def test_faulty_covariates_are_named(given, said):
    with pytest.raises(ValueError, match=said):
        FDRSmoother(GRID).fit(Z, prior_covariates=given)


def test_correlated_rows_with_no_graph_keep_the_cautious_rule():
    assert TwoGroupsFDR().fit(Z, prior_covariates=KNOWN).control_ == "posterior"
    assert TwoGroupsFDR().fit(smooth(1, 0)[0], prior_covariates=KNOWN).control_ == "weighted"


def test_covariates_are_routed_through_a_pipeline_and_a_search():
    direct = FDRSmoother(GRID, penalty=2).fit(Z, prior_covariates=KNOWN)
    with sklearn.config_context(enable_metadata_routing=True):
        steps = make_pipeline(NullEstimator("theoretical"), FDRSmoother(GRID, penalty=2))
        found = steps.fit_predict(Z, prior_covariates=KNOWN)
        search = GridSearchCV(FDRSmoother(GRID), {"penalty": [2]}, error_score="raise")
        search.fit(pd.Series(Z), prior_covariates=KNOWN)
        select = GridSearchCV(selector(), {"min_features": [0]}, cv=2, error_score="raise")
        select.fit(X, prior_covariates=KNOWN)
    np.testing.assert_array_equal(found, direct.discoveries_)
    np.testing.assert_array_equal(search.best_estimator_.qvalues_, direct.qvalues_)
    assert select.best_estimator_.smoother_.covariates_["kept"][0] > 0.5


def as_image(values):
    return nibabel.Nifti1Image(values.reshape(8, 8, 9), np.eye(4))


def as_field(values):
    return xarray.DataArray(values.reshape(24, 24), dims=("j", "i"))


ORDER = np.random.default_rng(0).permutation(576)
TABLE = pd.DataFrame({"at": range(576), "z": Z, "k": KNOWN}, [f"t{k}" for k in range(576)])
ALONG = {"column": "z", "position": "at"}
PROBES = pd.DataFrame(X, columns=TABLE.index)


@pytest.mark.parametrize(
    ("data", "keywords", "given"),
    [
        (Z.reshape(24, 24), {}, KNOWN.reshape(24, 24)),
        (as_image(Z), {}, {"k": as_image(KNOWN)}),
        (as_field(Z), {}, as_field(KNOWN).T),
        (xarray.Dataset({"z": as_field(Z), "k": as_field(KNOWN)}), {"column": "z"}, "k"),
        (TABLE.iloc[ORDER], ALONG, "k"),
        (TABLE.iloc[ORDER], ALONG, TABLE.k),
        (PROBES, {"subjects": True, "sites": TABLE.iloc[ORDER], "position": "at"}, ["k"]),
        (anndata.AnnData(X, var=TABLE), {"subjects": True}, "k"),
    ],
)
def test_each_kind_of_input_takes_its_own_kind_of_covariate(data, keywords, given):
    tests = read_map(data, prior_covariates=given, **keywords)
    np.testing.assert_allclose(tests.prior_covariates.iloc[:, 0], KNOWN, rtol=1e-6)
    assert analyze(tests).summary["covariates"][0]["kept"] > 0.5


def test_the_command_takes_columns_and_files_and_reports_what_each_did():
    TABLE.assign(kind=["<b>", "other"] * 288).to_csv("in.csv")
    np.save("more.npy", normal(1, 3)[0])
    flags = ["--column", "z", "--position", "at", "--prior-covariates", "k", "kind", "more.npy"]
    summary = analyse(Path("in.csv"), *flags)
    assert [each["kept"] > 0.5 for each in summary["covariates"]] == [True, False, False]
    assert "--prior-covariates k kind more.npy" in summary["command"]
    assert "By the covariate k, the odds" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize("noise", [normal, smooth])
def test_beside_real_effects_a_useless_covariate_is_seldom_said_to_count(noise):
    studies = (noise(16, seed) + 1.2 * (np.arange(576) < 100) for seed in range(15))
    fits = [selector().fit(X, prior_covariates=KNOWN[ORDER - k]) for k, X in enumerate(studies)]
    # With four terms, chance passes twice its mean about once in ten.
    assert sum(each.smoother_.covariates_["kept"][0] > 0 for each in fits) <= most_alarms(0.1, 15)


def test_a_shuffled_table_takes_its_covariate_by_label_and_a_longer_one_is_refused():
    table = TABLE.reset_index(drop=True)
    tests = read_map(table.iloc[ORDER], prior_covariates=table.k, **ALONG)
    np.testing.assert_array_equal(tests.prior_covariates.iloc[:, 0], KNOWN)
    with pytest.raises(ValueError, match="index"):
        FDRSmoother(GRID).fit(table.z.iloc[ORDER], prior_covariates=table.k)
    with pytest.raises(ValueError, match="a value for each test"):
        read_map(table, prior_covariates=pd.Series(np.tile(KNOWN, 2)), **ALONG)


@pytest.mark.parametrize("is_file", [False, True])
def test_a_long_table_names_a_covariate_that_repeats_at_each_place(is_file):
    subject, place = np.divmod(np.arange(X.size), 576)
    columns = {"subject": subject, "place": place, "value": X.ravel(), "known": KNOWN[place]}
    table = pd.DataFrame(columns).sample(frac=1, random_state=0)
    table.to_csv("long.csv", index=False)
    data = "long.csv" if is_file else table
    asked = {"subjects": True, "column": "value", "position": "place"}
    found = analyze(data, prior_covariates="known", **asked)
    expected = analyze(X, subjects=True, prior_covariates=KNOWN)
    np.testing.assert_array_equal(found.discoveries, expected.discoveries)
    assert found.discoveries.sum() > 1.2 * analyze(data, **asked).discoveries.sum()
    with pytest.raises(ValueError, match="differs between subjects"):
        analyze(data, prior_covariates="subject", **asked)


@pytest.mark.parametrize("by", ["gene", None])
@pytest.mark.parametrize("form", ["file", "frame", "series"])
def test_covariates_that_name_their_tests_are_matched_by_name(form, by):
    table = pd.DataFrame({"gene": [f"G{k}" for k in range(576)], "z": Z})
    known = table[["gene"]].assign(known=KNOWN).sort_values("gene", ignore_index=True)
    Path("known.csv").write_text(known.to_csv(index=False).replace("\n", "\n,\n"))  # blank rows
    given = {"file": "known.csv", "frame": known, "series": known.set_index("gene")["known"]}
    tests = read_map(table, column="z", id=by, prior_covariates=given[form])
    np.testing.assert_allclose(tests.prior_covariates, KNOWN[:, None])


def test_a_file_of_covariates_whose_names_do_not_fit_is_refused():
    table = pd.DataFrame({"gene": [f"G{k}" for k in range(576)], "z": Z})
    table[1:].to_csv("short.csv", index=False)
    table.assign(gene=table["gene"] + "x").to_csv("other.csv", index=False)
    for name, words in ("short.csv", "lacks 1 of the tests"), ("other.csv", "have names, but"):
        with pytest.raises(ValueError, match=words):
            read_map(table, column="z", id="gene", prior_covariates=name)


def test_a_file_of_covariates_is_matched_by_ids_that_are_numbers():
    table = pd.DataFrame({"entrez": 7000 + 3 * np.arange(576), "z": Z})
    table[["entrez"]].assign(known=KNOWN)[::-1].to_csv("known.csv", index=False)
    tests = read_map(table, column="z", id="entrez", prior_covariates="known.csv")
    np.testing.assert_allclose(tests.prior_covariates, KNOWN[:, None])
