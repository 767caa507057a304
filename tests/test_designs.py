"""Designs as people have them: Python and the command read them alike, and warn alike."""

import contextlib
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sample_files as files
import sklearn
from scipy import sparse, stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from subject_helpers import REGION, normal, selector

from skfdrsmooth import analyze
from skfdrsmooth.exceptions import InputWarning
from skfdrsmooth.io import read_map
from skfdrsmooth.io._study.formula import parse_formula, term_columns

pytestmark = pytest.mark.usefixtures("in_empty_folder")

PATIENT, AGE = np.arange(40) % 2, np.random.default_rng(0).integers(20, 70, 40)
DAYS = pd.to_datetime(np.datetime64("2021-01-01") + 9 * AGE)
GROUP, SITE = np.array(["control", "patient"])[PATIENT], np.resize([11, 23, 23, 37, 11], 40)
X = normal(40) + np.outer(PATIENT, REGION)
IDS = [f"sub-{number:02}" for number in range(40)]
PEOPLE = pd.DataFrame({"group": GROUP, "age": AGE, "site": SITE})


def z_of_last(data, *columns, n_tested=1):
    """Return the z of the last columns, by comparing two least-squares fits."""
    design = np.column_stack([np.ones(len(data)), *columns]).astype(float)
    slopes, full = np.linalg.lstsq(design, data, rcond=None)[:2]
    reduced, df = (
        np.linalg.lstsq(design[:, :-n_tested], data, rcond=None)[1],
        len(data) - len(slopes),
    )
    p = stats.f.sf((reduced - full) / n_tested / (full / df), n_tested, df)
    return stats.norm.isf(p) if n_tested > 1 else np.sign(slopes[-1]) * stats.norm.isf(p / 2)


def read(design=PEOPLE, data=X, **keywords):
    with warnings.catch_warnings(action="error", category=InputWarning):
        return read_map(data, subjects=True, design=design, **keywords)


def checks_of(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            call()
        except ValueError as error:
            return {error.trust}
    return {each.message.trust for each in caught if each.category is InputWarning}


@pytest.mark.parametrize(
    ("check", "y", "other"),
    [
        (None, GROUP, AGE),
        ("numbered-groups", GROUP, SITE),
        ("no-data-code", np.r_[-9, 1 + PATIENT[1:]], AGE),
        ("no-data-code", GROUP, np.r_[999, AGE[1:]]),
        ("many-groups", GROUP, [f"{age:03}Y" for age in AGE]),
        ("many-groups", GROUP, DAYS.strftime("%d/%m/%Y")),
        ("packed-dates", GROUP, DAYS.strftime("%Y%m%d").astype(int)),
        ("spelling", ["Control"] * 4 + list(GROUP[4:]), AGE),
        ("spelling", ["control."] * 4 + list(GROUP[4:]), AGE),
        ("spelling", GROUP, ["female"] * 4 + ["F", "F", "M"] * 12),
        (None, GROUP, np.resize(["A", "B", "AB", "O", "A"], 40)),
    ],
)
def test_the_selector_a_frame_and_a_file_raise_the_same_check(check, y, other):
    frame = pd.DataFrame({"y": y, "other": other})
    frame.to_csv("design.csv", index=False)
    for trust in (None, check):
        expected = set() if trust == check else {check}
        select = selector(None, trust=trust)
        assert checks_of(lambda s=select: s.fit(X, frame.y, confounds=frame.other)) == expected
        for design in frame, "design.csv":
            asked = {"design": design, "target": "y", "confounds": "other", "trust": trust}
            assert checks_of(lambda a=asked: read_map(X, subjects=True, **a)) == expected


def test_numbers_written_as_text_are_noticed_even_among_many_subjects():
    ages = ["89+", *map(str, np.resize(np.arange(20, 50), 199))]
    with pytest.warns(InputWarning, match=r"'89\+', so it is read as 31 groups"):
        selector(None).fit(normal(200), np.arange(200) < 100, confounds=ages)


def test_a_masked_value_is_missing_in_the_fit_and_in_the_output():
    hidden = np.outer(np.arange(40) < 3, REGION)
    masked = np.ma.array(np.where(hidden, 50, X), mask=hidden)
    fitted, expected = selector().fit(masked, GROUP), selector().fit(masked.filled(np.nan), GROUP)
    np.testing.assert_array_equal(fitted.qvalues_, expected.qvalues_)
    assert np.nanmax(fitted.transform(masked)) < 10
    np.testing.assert_array_equal(read(data=masked, target="group").z, expected.z_)
    with pytest.raises(ValueError, match="y is missing"):
        selector().fit(X, np.ma.array(PATIENT, mask=AGE > 60))


def test_sparse_data_give_what_dense_data_do():
    dense = X * (X > 0)
    fitted = selector().fit(sparse.csr_array(dense), GROUP)
    np.testing.assert_array_equal(fitted.qvalues_, selector().fit(dense, GROUP).qvalues_)
    assert sparse.issparse(fitted.transform(sparse.csr_array(dense)))


def test_an_index_in_another_order_warns_the_selector_and_is_paired_by_the_reader():
    data, people = pd.DataFrame(X, IDS), PEOPLE.set_axis(IDS).sort_values("age")
    assert checks_of(lambda: selector().fit(data, people.group)) == {"pairing"}
    assert checks_of(lambda: selector().fit(data, people.group.loc[data.index])) == set()
    np.testing.assert_allclose(read(people, data, target="group").z, z_of_last(X, PATIENT))


def test_frames_that_share_numbers_as_an_index_are_not_paired_across_it():
    data, people = pd.DataFrame(X), PEOPLE.sort_values("age")
    assert checks_of(lambda: read(people, data, target="group")) == {"pairing"}
    np.testing.assert_allclose(
        read(people.loc[data.index], data, target="group").z, z_of_last(X, PATIENT)
    )


def test_a_sample_that_the_design_lacks_is_named_among_probes_by_samples():
    with pytest.raises(ValueError, match=r"No id in column 'sample'.* matches sub-00"):
        read(PEOPLE.assign(sample=IDS)[1:], probes().T, target="group")


def test_ordered_categories_mixed_lists_and_dates_keep_their_meaning():
    y = pd.Categorical.from_codes(PATIENT, ["untreated", "treated"], ordered=True)
    fitted = selector().fit(
        X, y, confounds=[[int(a), f"s{s}"] for a, s in zip(AGE, SITE, strict=True)]
    )
    np.testing.assert_allclose(fitted.z_, z_of_last(X, AGE, SITE == 23, SITE == 37, PATIENT))
    assert fitted.description_ == (
        "The test, on 40 subjects, is of the difference by y: treated (20 subjects) minus "
        "untreated (20 subjects), allowing for confounds[0] (a slope), confounds[1] (3 groups). "
        "Effects of both signs count."
    )
    days = np.datetime64("2000-01-01") + 100 * AGE
    per_year = stats.linregress(100 * AGE / 365.25, X[:, 0]).slope
    assert selector().fit(X, days).effect_[0] == pytest.approx(per_year)


def test_a_contrast_picks_two_groups_whatever_the_others_lack():
    people = PEOPLE.assign(group=np.where(SITE == 37, "sibling", GROUP))
    people.loc[SITE == 37, "age"] = np.nan
    people.to_csv("design.csv")
    kept = SITE != 37
    for design in people, "design.csv":
        study = read(design, target="group", confounds="age", contrast=("control", "patient"))
        np.testing.assert_allclose(study.z, z_of_last(X[kept], AGE[kept], 1 - PATIENT[kept]))
    numbered = read(target="site", contrast=(11, 37))
    np.testing.assert_allclose(numbered.z, z_of_last(X[SITE != 23], SITE[SITE != 23] == 11))
    with pytest.raises(ValueError, match="two groups of the target, which holds 'control', 'pat"):
        read(target="group", contrast=("case", "control"))


CENTRED = (PATIENT - 0.5) * (AGE - AGE.mean())


@pytest.mark.parametrize(
    ("formula", "target", "columns", "n_tested"),
    [
        ("group * age + C(site)", "age:group", [SITE == 23, SITE == 37, PATIENT, AGE, CENTRED], 1),
        ("~ group * age", "group", [AGE, CENTRED, PATIENT], 1),
        ("group + age + I(age ** 2)", "I(age ** 2)", [PATIENT, AGE, AGE**2], 1),
        ("group + log(age)", "group", [np.log(AGE), PATIENT], 1),
        ("age + C(site)", "site", [AGE, SITE == 23, SITE == 37], 2),
        ("group + age + {age^2}", "group", [AGE, AGE**2, PATIENT], 1),
        ("group + {age - site}", "group", [AGE - SITE, PATIENT], 1),
        ("group + bs(age)", "group", [AGE, AGE**2, AGE**3, PATIENT], 1),
        ("(group + age)**2 - group:age", "group", [AGE, PATIENT], 1),
        ("group + age + site", ["group", "age"], [SITE, PATIENT, AGE], 2),
        ("group + age + site", "age - site", [PATIENT, AGE + SITE, AGE], 1),
        ("poly(age, 2)", "poly(age, 2)", [AGE, AGE**2], 2),
        (
            "C(site) * age",
            "site:age",
            [AGE, SITE == 23, SITE == 37, AGE * (SITE == 23), AGE * (SITE == 37)],
            2,
        ),
    ],
)
def test_a_formula_tests_its_term(formula, target, columns, n_tested):
    study = read(formula=formula, target=target, trust="numbered-groups")
    np.testing.assert_allclose(study.z, z_of_last(X, *columns, n_tested=n_tested), atol=1e-6)
    kind = "groups" if target in ("group", "site") else "slope"
    fitted = selector(None, target=kind).fit(study.X, study.y, confounds=study.confounds)
    np.testing.assert_allclose(fitted.z_, study.z)


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("group + I(open('made', 'w'))", "cannot use"),
        ("group + I(age.real)", "cannot use"),
        ("group + group:age", r"but not age. Write group \* age"),
        ("thickness ~ group", "before the ~"),
        ("0 + group", "intercept"),
        ("group + (", "cannot be read"),
        ("group + weight", "no column 'weight'"),
        ("group + log(age - 50)", "not a finite number"),
        ("group + age - age", "takes age out again"),
        ("group - age", "which it does not have"),
        ("group + age + age^2", r"write I\(age\*\*2\)"),
        ("group + age * age", r"write I\(age\*\*2\)"),
        ("group + 2 * age", "cannot use the number 2"),
        ("group + I(age # + site\n)", "cannot use"),
        ("group + I(age + '`' + open('made', 'w').close() + '`')", "cannot"),
        ("group + I(age * 9**9**9)", "not a finite number"),
        ("group + I(age - age)", "the same for all"),
        ("group + log(group)", "holds groups"),
        ("group + bs(age, df=1000000)", "up to 50"),
        pytest.param(f"group + I({'+'.join(['age'] * 2000)})", "over 200 parts", id="long term"),
        pytest.param("group+" * 2000, "over 10,000 characters", id="long formula"),
        pytest.param("(" * 99 + "group" + ")" * 99, "over 30 deep", id="deep"),
        pytest.param("*".join("abcdefghijklmnopqrstuvwxyz"), "over 500 terms", id="many terms"),
        ("age", "Name the term to test"),
    ],
)
def test_a_faulty_formula_is_named(formula, said):
    with pytest.raises(ValueError, match=said):
        read(formula=formula, target="group")
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("target", "weights", "words"),
    [
        ("age - site", [0, 1, -1], "the slope on age minus the slope on site,"),
        ("-age", [0, -1, 0], "the slope on age times -1"),
        (
            "(age + site) / 2 - 3 * group",
            [-3, 0.5, 0.5],
            "minus 3 times the slope on group (patient",
        ),
    ],
)
def test_a_weighted_sum_of_slopes_is_the_effect(target, weights, words):
    slopes = np.linalg.lstsq(np.c_[PATIENT, AGE, SITE, np.ones(len(AGE))], X, rcond=None)[0]
    results = analyze(read(formula="group + age + site", target=target, trust="all"))
    np.testing.assert_allclose(results.effect, weights @ slopes[:3], atol=1e-9)
    assert words in results.summary["design"]["test"]


def test_a_sum_needs_no_formula_and_a_column_of_that_name_outranks_it():
    np.testing.assert_allclose(
        read(target="age - site").z, z_of_last(X, AGE + SITE, AGE), atol=1e-6
    )
    people = PEOPLE.assign(**{"age - site": np.log(AGE)})
    np.testing.assert_allclose(read(people, target="age - site").z, z_of_last(X, np.log(AGE)))


@pytest.mark.parametrize(
    ("target", "said"),
    [
        ("age + 1", "adds a number"),
        ("age - age", "a term twice"),
        ("age * group", "only by numbers"),
        ("age / 0", "only by numbers"),
        ("age - site", "has 2 slopes"),
        (["age - group", "site"], "must be one term"),
    ],
)
def test_a_faulty_target_is_named(target, said):
    with pytest.raises(ValueError, match=said):
        read(formula="group + age + C(site)", target=target)


def test_any_text_gives_a_model_with_all_its_columns_or_a_refusal():
    words = "age group site 1 2 0 .5 1e999 + + + + - * : / ** ^ ( ) { } "
    words += "I( log( C( bs( poly( scale( , ` ' = df"
    rng, n_read = np.random.default_rng(0), 0
    for _ in range(6000):
        formula = " ".join(rng.choice(words.split(), rng.integers(1, 8)))
        with contextlib.suppress(ValueError):
            parse_formula("age + site", [formula], [])
        with contextlib.suppress(ValueError):
            model = parse_formula(formula, ["1"], [])
            assert all(name in model.columns for name in PEOPLE if name in formula.split("`")[0])
            n_read += all(
                term_columns(term, lambda name: PEOPLE.get(name, PEOPLE.age))
                for term in model.others
            )
    assert n_read > 100


def test_matched_pairs_as_a_confound_give_the_paired_test():
    pairs = PEOPLE.assign(group=np.arange(len(X)) % 2, set=[f"m{i // 2}" for i in range(len(X))])
    with pytest.warns(UserWarning, match="repeated measures"):
        study = read_map(X, subjects=True, design=pairs, target="group", confounds="set")
    np.testing.assert_allclose(study.z, read_map(X[1::2] - X[::2], subjects=True).z)


def test_a_designs_own_text_is_never_run():
    odd = "open('made', 'w')"
    people = PEOPLE.rename(columns={"age": odd}).replace({"patient": "{open('made', 'w')}"})
    study = read(people, formula=f"group * `{odd}`", target=f"group:`{odd}`")
    np.testing.assert_allclose(study.z, z_of_last(X, PATIENT, AGE, PATIENT * AGE))
    assert not Path("made").exists()


def fsl_matrix():
    rows = [f"{1 - p:e}\t{p:e}\t{age:e}\t" for p, age in zip(PATIENT, AGE, strict=True)]
    return ["/NumWaves\t3", "/NumPoints\t40", "/PPheights\t\t1\t1\t49", "", "/Matrix", *rows]


def descriptor():
    rows = [f"Input {i} {g}\t{a}" for i, g, a in zip(IDS, GROUP, AGE, strict=True)]
    top = ["GroupDescriptorFile 1", "Title a study", "CLASS control plus blue", "Class patient"]
    return [*top, "variables Age", "#Input gone control 1", *rows, "DefaultVariable Age"]


def data_table():
    rows = [f"{i} {g} {a} '{i}.nii[0]' \\" for i, g, a in zip(IDS, GROUP, AGE, strict=True)]
    return ["-dataTable \\", "Subj Group Age InputFile \\", *rows[:-1], rows[-1][:-1]]


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("make", "target", "confound"),
    [(fsl_matrix, 2, 3), (descriptor, "class", "age"), (data_table, "Group", "Age")],
)
def test_the_designs_of_other_programs(make, target, confound, ending):
    Path("design.txt").write_text(ending.join(make()), "utf-8-sig", newline="")
    study = read("design.txt", target=target, confounds=[confound])
    np.testing.assert_allclose(study.z, z_of_last(X, AGE, PATIENT))
    Path("design.txt").write_text(ending.join(make())[:-45].rpartition(ending)[0])
    with pytest.raises(ValueError, match=r"rows|values"):
        read("design.txt", target=target, confounds=[confound])


def probes():
    return pd.DataFrame(X, IDS, [f"cg{7 * number:08}" for number in range(576)])


@pytest.mark.parametrize("from_files", [False, True])
@pytest.mark.parametrize("has_design", [False, True])
def test_probes_by_samples_are_placed_by_their_sites(from_files, has_design):
    data, at = probes().T, np.random.default_rng(0).permutation(576)
    sites = pd.DataFrame({"chr": 1 + at // 300, "pos": 10 * at}, data.index).iloc[::-1]
    sites.loc["cg99999999"] = 3, 5  # A manifest lists more probes than were kept.
    if from_files:
        data, sites = (
            files.table(n, **f.reset_index(names="ID"))
            for n, f in (("a.tsv", data), ("b.tsv", sites))
        )
    asked = {"design": PEOPLE.assign(sample=IDS)[::-1], "target": "group"} if has_design else {}
    study = read_map(data, subjects=True, sites=sites, **asked)
    np.testing.assert_allclose(
        study.z, selector().fit(X, GROUP if has_design else None).z_, atol=1e-6
    )
    one, other = study.adjacency.nonzero()
    assert set(abs(at[one] - at[other])) == {1}
    assert len(one) == 2 * 574


def test_a_probe_with_no_site_is_tested_alone_and_said_to_be():
    sites = pd.DataFrame({"position": np.arange(576)}, probes().columns)[1:]
    with pytest.warns(InputWarning, match="1 nodes, such as 'cg00000000', have no place"):
        study = read_map(probes(), subjects=True, sites=sites)
    assert np.diff(study.adjacency.indptr)[:3].tolist() == [0, 1, 2]


@pytest.mark.parametrize("from_file", [False, True])
def test_a_long_table_is_read_as_its_message_advises(from_file):
    places = pd.MultiIndex.from_product(
        [IDS, ["left", "right"], range(288)], names=["subjectID", "tract", "node"]
    )
    data = pd.Series(X.ravel(), places, name="fa").reset_index().sample(frac=1, random_state=0)
    data = files.table(**data) if from_file else data
    asked = {"design": PEOPLE.assign(subject=IDS), "data": data, "target": "group"}
    with pytest.raises(ValueError, match=r"If the table is long.*column=.*position="):
        read(**asked)
    with pytest.raises(ValueError, match=r"several tracts.*group="):
        read(**asked, column="fa", position="node")
    study = read(**asked, column="fa", position="node", group="tract")
    np.testing.assert_allclose(study.z, z_of_last(X, PATIENT), atol=1e-6)
    assert study.adjacency.nnz == 2 * 574
    own = pd.DataFrame({"fa": X.ravel(), "group": GROUP.repeat(576)}, places)
    asked = {"column": "fa", "position": "node", "group": "tract", "target": "group"}
    np.testing.assert_allclose(read(None, own, **asked).z, study.z, atol=1e-6)


def test_in_lesion_maps_zero_is_a_value_and_a_subject_may_have_none():
    lesions = np.float32(X > 0.5) * (np.arange(40) > 0)[:, None]
    paths = [
        files.image(f"{i}.nii", row.reshape(12, 12, 4)) for i, row in zip(IDS, lesions, strict=True)
    ]
    np.testing.assert_allclose(read(data=paths, target="age").z, z_of_last(lesions, AGE), atol=1e-5)


def test_symmetric_matrices_test_each_pair_once_and_stay_as_they_were():
    matrices = X.reshape(40, 24, 24) + X.reshape(40, 24, 24).swapaxes(1, 2)
    matrices[:, *np.diag_indices(24)] = 1
    matrices.flags.writeable = False
    with pytest.warns(InputWarning, match="upper triangle is left out"):
        z = read_map(matrices, subjects=True, design=PEOPLE, target="group").z
    np.testing.assert_array_equal(~np.isnan(z), np.tri(24, k=-1, dtype=bool).ravel())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_search_survives_an_empty_selection_and_the_discoveries_stay():
    noise, plain = normal(40, 3), selector(None).fit(normal(40, 3), GROUP)
    assert not plain.discoveries_.any()
    steps = make_pipeline(selector(None, min_features=5), LogisticRegression())
    search = GridSearchCV(steps, {"logisticregression__C": [1]}, cv=2, error_score="raise")
    fitted = search.fit(noise, GROUP).best_estimator_[0]
    assert not fitted.discoveries_.any()
    assert fitted.get_support().sum() == 5
    assert (
        fitted.qvalues_[fitted.get_support()].max() <= plain.qvalues_[~fitted.get_support()].min()
    )
    assert selector(min_features=5).fit(X, GROUP).get_support().sum() > 50


def test_a_splitters_groups_reach_the_selector_only_on_request():
    steps = make_pipeline(selector(), LogisticRegression())
    with sklearn.config_context(enable_metadata_routing=True):
        scores = cross_val_score(steps, X, GROUP, cv=GroupKFold(3), params={"groups": SITE})
        steps[0].set_fit_request(groups=True)
        steps.fit(X, GROUP, groups=np.arange(40) // 2)
    assert scores.mean() > 0.8
    assert "within subjects (40 maps of 20 subjects)" in steps[0].description_
