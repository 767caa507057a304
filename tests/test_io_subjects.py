"""Subjects' files and their design, from reading to the report."""

import json
import shlex
from pathlib import Path

import nibabel
import numpy as np
import pandas as pd
import pytest
import sample_files as files
from command_helpers import AFFINE, analyse, mistake, read_quietly, read_warned, save_volume
from scipy import stats

from skfdrsmooth import FDRSmoother, SelectSmoothFDR, audit_fdr
from skfdrsmooth._command.run import main
from skfdrsmooth.graphs import chain_graph
from skfdrsmooth.io import read_map
from skfdrsmooth.io._study.pairing import find_ids

ILL = np.arange(12) % 2 == 1
GROUPS = np.where(ILL, "patient", "control")
IDS = [f"sub-{number:02}" for number in range(1, 13)]
NAMES = [f"{each}_con.nii" for each in IDS]
DATA = np.random.default_rng(0).normal(size=(12, 6, 5, 4)).astype(np.float32)
DATA[ILL, :3, :3, :3] += 4
ROWS = DATA.reshape(12, -1).astype(float)
BY_GROUP = ("--subjects", "--design", "design.tsv", "--target", "group")


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, values in zip(NAMES, DATA, strict=True):
        save_volume(name, values)
    design()
    np.save("rows.npy", ROWS)


def design(rows=slice(None), **changes):
    columns = {"participant_id": IDS, "group": GROUPS, "dose": np.arange(12) // 4} | changes
    pd.DataFrame(columns).iloc[rows].to_csv("design.tsv", sep="\t", index=False)


def z_of(test):
    return np.sign(test.statistic) * stats.norm.isf(test.pvalue / 2)


def test_a_shuffled_design_is_matched_by_id_and_the_results_are_scipys(capsys):
    design(np.random.default_rng(0).permutation(12), group=np.where(ILL, "p<b>", "control"))
    summary = analyse(Path(NAMES[0]), *NAMES[1:], *BY_GROUP, "--audit", 3, pictures=True)
    assert "sub-02_con.nii  sub-02          p<b>" in capsys.readouterr().out
    test = stats.ttest_ind(DATA[ILL], DATA[~ILL])
    effect = DATA[ILL].mean(axis=0) - DATA[~ILL].mean(axis=0)
    for name, expected in ("zscore", z_of(test)), ("effect", effect):
        found = nibabel.load(f"out/{name}.nii.gz").get_fdata()
        np.testing.assert_allclose(found, expected, atol=1e-4)
    by_bh = stats.false_discovery_control(test.pvalue.ravel()) <= 0.1
    assert (summary["n_subjects"], summary["n_discoveries_bh"]) == (12, by_bh.sum())
    largest = pd.read_csv("out/regions.csv").iloc[0]
    assert 20 < largest["at_least_true"] <= 27
    page = " ".join(Path("out/report.html").read_text(encoding="utf-8").split())
    assert f"At least {largest['at_least_true']:.0f} of the largest region" in page
    assert " of 3, a rate of " in page
    assert "<b>" not in page

    assert main(shlex.split(summary["command"])[1:]) == 0
    assert json.loads(Path("out/summary.json").read_text()) == summary


def test_a_table_gives_the_selectors_q_values_and_the_audit_of_its_slope():
    dose = np.arange(12) // 4
    pd.DataFrame(ROWS, IDS).add_prefix("=n").to_csv("rows.csv")
    flags = "--design", "design.tsv", "--target", "dose", "--target-type", "slope", "--fdr", 0.5
    summary = analyse(Path("rows.csv"), "--subjects", *flags, "--audit", 6)
    smoother = FDRSmoother(chain_graph(120), fdr=0.5)
    results = pd.read_csv("out/results.csv")
    select = SelectSmoothFDR(smoother, target="slope").fit(ROWS, dose)
    np.testing.assert_allclose(results["qvalue"], select.qvalues_, atol=1e-4)
    np.testing.assert_allclose(results["effect"], np.polyfit(dose, ROWS, 1)[0])
    assert results["name"][3] == "'=n3"
    audit = audit_fdr(select, ROWS, dose, n_resamples=6)
    assert summary["audit"]["n_discoveries"] == list(audit.n_discoveries)


def test_whole_numbers_are_groups_with_a_warning_and_give_an_f_test():
    flags = "--subjects", "--design", "design.tsv", "--target", "dose"
    tests = read_warned("--target-type slope", "rows.npy", *flags)
    p = stats.f_oneway(*ROWS.reshape(3, 4, -1)).pvalue
    np.testing.assert_allclose(tests.z, stats.norm.isf(p), atol=1e-6)
    assert tests.side == "positive"
    summary = analyse(Path("rows.npy"), *flags, "--target-type", "groups", "--audit", 0)
    assert summary["audit"] is None
    np.testing.assert_allclose(np.load("out/zscore.npy"), tests.z)


@pytest.mark.parametrize("gap", [0, np.nan, np.inf, -9999])
def test_a_voxel_that_subjects_lack_is_tested_on_the_others(gap):
    data = DATA.copy()
    data[:2, 0, 0, 0], data[:4, 5, 4, 3] = gap, 0
    save_volume("all.nii.gz", np.moveaxis(data, 0, -1))
    tests = read_warned("1 are left out", "all.nii.gz", "--subjects")
    assert len(tests.z) == 119
    assert tests.z[0] == pytest.approx(z_of(stats.ttest_1samp(ROWS[2:, 0], 0)))


@pytest.mark.parametrize("scale", [0, 1e-12])
def test_a_background_that_is_constant_or_nearly_zero_is_no_data(scale):
    rng = np.random.default_rng(0)
    data = scale * rng.normal(size=(12, 8, 7, 6)) if scale else np.ones((12, 8, 7, 6)).cumsum(0)
    data[:, 1:-1, 1:-1, 1:-1] = DATA
    save_volume("all.nii", np.moveaxis(data, 0, -1))
    np.testing.assert_array_equal(read_warned("background", "all.nii", "--subjects").X, ROWS)


def test_ids_under_an_unusual_name_are_not_passed_over(capsys):
    files.table("design.tsv", RID=np.arange(12, 0, -1), patient=ILL[::-1] * 1, group=GROUPS[::-1])
    assert "pass --id RID" in mistake(capsys, Path(NAMES[0]), *NAMES[1:], *BY_GROUP)
    assert list(read_quietly(*NAMES, *BY_GROUP, "--id", "RID").y) == list(GROUPS)


def test_pairing_by_order_warns_if_either_side_is_out_of_order():
    design(slice(None, None, -1))
    assert list(read_warned("ids in design.tsv", "rows.npy", *BY_GROUP).y) == list(GROUPS[::-1])
    files.table("design.tsv", group=GROUPS)
    assert list(read_warned("subjects' names", *NAMES[::-1], *BY_GROUP).y) == list(GROUPS)


def test_a_subject_stored_from_the_other_side_is_turned():
    nibabel.load(NAMES[3]).as_reoriented([[0, -1], [1, 1], [2, 1]]).to_filename("turned.nii")
    tests = read_quietly(*NAMES[:3], "turned.nii", *NAMES[4:], "--subjects")
    np.testing.assert_array_equal(tests.X, ROWS)


@pytest.mark.parametrize("kind", ["gifti", "cifti"])
def test_surface_files_give_the_same_subjects_apart_or_together(kind):
    mesh, width = files.mesh(), 400 if kind == "gifti" else len(files.grayordinates()[1])
    X = np.random.default_rng(0).normal(size=(12, width)).astype(np.float32)

    def save(stem, maps):
        if kind == "cifti":
            return files.cifti(f"{stem}.dscalar.nii", maps, [f"#{n}" for n in range(len(maps))])
        return files.surface_map(f"{stem}.func.gii", *(("none", each) for each in maps))

    flags = *BY_GROUP, "--surface", *[mesh] * (1 + (kind == "cifti"))
    apart = [save(name, [row]) for name, row in zip(IDS, X, strict=True)]
    z = z_of(stats.ttest_ind(X[ILL], X[~ILL]))
    np.testing.assert_allclose(read_quietly(*apart[::-1], *flags).z, z, atol=1e-4)
    if kind == "cifti":  # Its maps can have names.
        named = files.cifti("named.dscalar.nii", X[::-1], IDS[::-1])
        np.testing.assert_allclose(read_quietly(named, *flags).z, z, atol=1e-4)
    summary = analyse(Path(save("all", X)), *flags, "--audit", 0)
    image = nibabel.load(Path("out", next(n for n in summary["files"] if n.startswith("zscore"))))
    found = image.agg_data() if kind == "gifti" else image.get_fdata()[0]
    np.testing.assert_allclose(found, z, atol=1e-4)


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.filterwarnings("ignore:Line 1 of")
def test_the_numbers_that_pandas_gives_rows_and_columns_are_not_data(header, index):
    pd.DataFrame(ROWS, IDS if index else None).to_csv("rows.csv", header=header, index=index)
    np.testing.assert_allclose(read_map("rows.csv", subjects=True).X, ROWS)


@pytest.mark.parametrize(
    ("names", "ids", "expected"),
    [
        (["sub-010.nii", "sub-01.nii"], ["sub-01", "sub-010"], [[1], [0]]),
        (["sub-010.nii", "sub-02.nii"], ["sub-01", "sub-02"], [[], [1]]),
        (["sub-01b.nii", "sub-02.nii"], ["sub-01", "sub-02"], [[], [1]]),
        (["1/sub-02_ses-1/c_0001.nii", "1/sub-01_ses-2/c_0001.nii"], ["1", "2"], [[1], [0]]),
        (["swS02.nii", "swS01.nii"], ["1", "2"], [[1], [0]]),
        (["d/a_1_b.nii", "d/a_1.nii"], ["a_1", "a_1_b.nii.gz"], [[1], [0]]),
        (["ann_bob.nii", "cy.nii"], ["Ann", "Bob", "Cy"], [[0, 1], [2]]),
    ],
)
def test_ids_are_found_as_a_person_would_find_them(names, ids, expected):
    assert find_ids(names, ids) == expected


@pytest.mark.parametrize(
    ("changes", "flags", "said"),
    [
        ({"rows": slice(11)}, (), "matches sub-12_con.nii. It has 11 rows, and there are 12"),
        ({"participant_id": IDS[:6] * 2}, (), "must be independent"),
        ({"subject": [0, 1, 2] * 4}, ("--confounds", "subject"), "must be independent"),
        ({"file": NAMES[::-1]}, (), "pair the subjects differently"),
        ({"group": [*GROUPS[:11], "n/a"]}, (), "line 13, column 'group' has no value"),
        ({"group": [*GROUPS[:11], "Patient"]}, (), "Spell each group in one way"),
        ({"group": [*GROUPS[:11], "patinet"]}, (), "Only one subject has 'patinet'"),
        ({"dose": [*range(11), "high"]}, ("--confounds", "dose"), "'high', which is not a number"),
        ({"dose": ILL * 2}, ("--confounds", "dose"), "The target 'group' is collinear"),
        ({}, ("--target-type", "slope"), "needs numbers"),
        ({}, ("--fdr", 0.0001), "as one map. Try --fdr 0.01."),
        ({}, ("--df", 11), "--df does not apply"),
        ({}, ("--null", "mle"), "drop --null"),
    ],
)
def test_a_faulty_design_or_flag_is_named(capsys, changes, flags, said):
    design(**changes)
    assert said in mistake(capsys, Path(NAMES[0]), *NAMES[1:], *BY_GROUP, *flags)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ((*NAMES, "moved.nii", "--subjects"), "moved.nii is on another grid"),
        ((*NAMES, f"./{NAMES[0]}", "--subjects"), "is given twice"),
        ((*NAMES, "copy.nii", "--subjects"), "counts twice"),
        ((*NAMES, "mask.nii", "--subjects"), "like a mask"),
        ((*NAMES[:11], *BY_GROUP), "No subject matches 'sub-12'"),
        (NAMES, "pass --subjects"),
        ((NAMES[0], "--subjects"), "holds one map"),
        (("rows.npy", *BY_GROUP[1:]), "--design needs --subjects"),
        (("rows.npy", *BY_GROUP[:3]), "with --target"),
        (("rows.npy", "--audit", 5), "needs --subjects"),
        (("short.npy", *BY_GROUP), "has 12 rows, but there are 11 subjects"),
        (("tall.npy", "--subjects"), "transposed: it has 120 rows"),
        (("tall.npy", *BY_GROUP), "transposed: the design has a row"),
        (("tall.npy", "--subjects", "--edges", "edges.csv"), "a column for each node"),
        (("rows.npy", "--subjects", "--edges", "few.csv"), "transposed: the edges"),
        (("tall.csv", "--subjects"), "transposed: its columns are named"),
        (("with_dose.csv", *BY_GROUP), "tested as nodes: 'dose'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faulty_subjects_are_named(capsys, words, said):
    save_volume("moved.nii", DATA[0] + 1, AFFINE + np.eye(4, k=3))
    save_volume("copy.nii", DATA[0]), save_volume("mask.nii", np.ones_like(DATA[0]))
    np.save("short.npy", ROWS[:11]), np.save("tall.npy", ROWS.T)
    pd.DataFrame(ROWS, IDS).T.to_csv("tall.csv")
    pd.DataFrame(ROWS, IDS).add_prefix("n").assign(dose=ILL * 1).to_csv("with_dose.csv")
    files.lines("edges.csv", (f"{i},{i + 1}" for i in range(119)))
    files.lines("few.csv", (f"{i},{i + 1}" for i in range(11)))
    assert said in mistake(capsys, Path(words[0]), *words[1:])


def test_results_of_another_test_are_not_written_as_this_one():
    tests = read_map("rows.npy", subjects=True, design="design.tsv", target="group")
    select = SelectSmoothFDR(FDRSmoother(tests.adjacency), n_resamples=50).fit(tests.X)
    with pytest.raises(ValueError, match="X, y, confounds and groups"):
        tests.write(select, "out")


def test_covariates_among_the_nodes_are_named(tmp_path):
    nodes, path = pd.DataFrame(ROWS).add_prefix("g"), tmp_path / "in.csv"
    nodes.assign(age=ROWS[:, 0] + 30, group=ILL * 1).to_csv(path, index=False)
    with pytest.raises(ValueError, match=r"'age', 'group'.*design"):
        read_map(path, subjects=True)
    nodes.assign(score=ROWS[:, 0].round() + 30, apoe4=ILL * 1).to_csv(path, index=False)
    read_warned("'score', 'apoe4'", path, "--subjects")
    for values in nodes.round(1), nodes.round():
        values.to_csv(path, index=False)
        read_quietly(path, "--subjects")


def test_a_header_of_unsorted_numbers_is_no_subject(tmp_path):
    pd.DataFrame(ROWS, columns=np.arange(120) * 7 % 120).to_csv(tmp_path / "in.csv", index=False)
    assert read_warned("for a header", tmp_path / "in.csv", "--subjects").X.shape == (12, 120)


def test_na_is_not_advised_for_a_design(tmp_path):
    np.save(tmp_path / "in.npy", ROWS)
    design = files.table(tmp_path / "design.tsv", group=GROUPS, age=[*range(70, 81), "89+"])
    with pytest.raises(ValueError, match="Write a number there, or leave that subject out"):
        read_map(tmp_path / "in.npy", subjects=True, design=design, target="group", confounds="age")
