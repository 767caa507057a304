"""Each check fires on its mistake, names itself, and goes when its advice or `trust` is taken."""

import json
import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import geopandas
import nibabel
import numpy as np
import pandas as pd
import pytest
import sample_files as files
import shapely
from command_helpers import analyse, mistake
from sample_files import CAPS, CUBE, LINE, SE, as_t, gwas, image, lines, table, two_sided
from scipy import ndimage, stats

from skfdrsmooth import threshold_image
from skfdrsmooth._choices import CHECKS
from skfdrsmooth.io import read_map

pytestmark = pytest.mark.usefixtures("in_empty_folder")

NOISE = np.random.default_rng(1).normal(size=(16, 16, 16))
BRAIN = np.linalg.norm(np.indices(NOISE.shape).T - 7.5, axis=-1) < 7
P, GRID, AT = stats.norm.sf(NOISE), NOISE.reshape(64, 64)[:20, :20], np.arange(300)
X = NOISE.reshape(64, 64)[:12]
IDS, GROUPS = [f"sub-{number:02}" for number in range(12)], ["a", "b"] * 6
VISITS = X.repeat(2, axis=0) + 0.4 * NOISE.reshape(64, 64)[-24:]
HEAD = np.diag([12.0, 12, 12, 1])
FILTERED = NOISE[abs(NOISE * np.exp(NOISE[::-1] / 2)) > 0.8]
COUNTS = np.random.default_rng(0).poisson(np.outer([1, 1.5] * 6, np.exp(4 + 1.5 * X[0])))
GENOME = {"chrom": "CHR", "pos": "BP", "z": "Z"}


def volume(values, name="in.nii", code=0, parameters=(), description="", **keywords):
    return image(name, values, code, parameters, description), keywords


def matrix(values, **keywords):
    np.savetxt("in.csv", values, "%.17g", ",")
    return "in.csv", keywords


def rows(columns, **keywords):
    return table(**columns), keywords


def subjects(nodes=X, design=None, **keywords):
    pd.DataFrame(nodes).rename(columns=lambda c: c if isinstance(c, str) else f"n{c}").to_csv(
        "in.csv", index=False
    )
    if design:
        keywords |= {"design": table("design.tsv", **design), "target": "group"}
    return "in.csv", {"subjects": True} | keywords


def images(names, design=None, data=X):
    paths = [image(f"{name}.nii", values) for name, values in zip(names, data, strict=True)]
    asked = {"design": table("design.tsv", **design), "target": "group"} if design else {}
    return paths, {"subjects": True} | asked


DAYS = pd.date_range("2020-11-15", periods=12, freq="9D")


def aged(ages):
    return {"group": GROUPS, "age": ages}


def fsl_design(**keywords):
    path = lines("design.mat", ["/Matrix", *(f"{row % 2} {row**2}" for row in range(12))])
    return subjects(**keywords)[0], {"subjects": True, "design": path, "target": 1} | keywords


def with_mask(values, mask):
    return volume(values, mask=image("mask.nii", mask))


def with_edges(*pairs):
    return rows({"z": LINE[:4]}, edges=lines("edges.csv", pairs))


def bucket(**keywords):
    maps = [CUBE, CUBE[::-1], -CUBE, CUBE[:, ::-1]]
    return files.afni("in+tlrc.HEAD", maps, BRICK_STATAUX=[1.0, 5, 0, 3, 5, 0]), keywords


def beside(**columns):
    return pd.DataFrame(X).assign(**columns)


def series():
    lasting = ndimage.gaussian_filter1d(NOISE.reshape(64, 64), 0.7, axis=0)
    return subjects(lasting, {"group": ["a"] * 32 + ["b"] * 32, "day": range(64)})


def tiles(side):
    corners = np.indices((15, 20)).reshape(2, -1)
    shapes = shapely.box(*corners, *(corners + side))
    return geopandas.GeoDataFrame({"z": LINE}, geometry=shapes), {}


def head(**keywords):
    return nibabel.Nifti1Image(NOISE, HEAD), keywords


class Case(NamedTuple):
    check: str
    write: Any
    # The advice, followed: keywords to add, or a function that writes the mended input. If None,
    # it is the remedy that the message carries as data.
    advice: Any = None


ONLY_TRUST = "only trust"
STRAY, SHARP = np.append(LINE, [77, 77]), NOISE + 30 * (np.indices(NOISE.shape) == 8).all(axis=0)
PEAK = ndimage.gaussian_filter(SHARP - NOISE, 1) * 12 + NOISE
SMALL_T, WALL = as_t(LINE, 8), np.where(AT < 40, -1.5, LINE)
CASES = [
    Case("name", lambda: volume(P, "p_values.nii")),
    Case("name", lambda: volume(NOISE, "tstat1.nii"), {"statistic": "t", "df": 9}),
    Case("name", lambda: volume(NOISE, description="stat of contrast a"), {"df": 9}),
    Case("name", lambda: volume(NOISE, "cope1.nii"), lambda: volume(NOISE, "zstat1.nii")),
    Case("name", lambda: volume(-np.sign(NOISE) * np.log10(two_sided(NOISE)), "sig.mgh")),
    Case("name", lambda: volume(-np.log10(P), "sig.mgh"), {"statistic": "log10p"}),
    Case("name", lambda: volume(1 - P, "a_vox_p_tstat1.nii", statistic="p")),
    Case("name", lambda: rows(gwas(chrom="CHR", pos="BP", beta="BETA", se="SE"), column="BETA")),
    Case("header", lambda: volume(NOISE, code=1001), lambda: volume(NOISE, code=5)),
    Case("header", lambda: volume(NOISE, code=3, parameters=[9], df=30)),
    Case("header", lambda: volume(NOISE, code=3, parameters=[9], statistic="z"), ONLY_TRUST),
    Case(
        "corrected",
        lambda: rows({"padj": two_sided(LINE), "p": two_sided(LINE)}, column=1, statistic="p"),
        {"column": "p"},
    ),
    Case("between-0-and-1", lambda: volume(P)),
    Case("between-0-and-1", lambda: volume(P, statistic="log10p")),
    Case("never-negative", lambda: volume(-np.log10(P), statistic="signed-log10p")),
    Case(
        "never-negative",
        lambda: rows({"effect": np.exp(LINE * SE), "se": SE}, column=1, se=2),
        lambda: rows({"OR": np.exp(LINE * SE), "se": SE}, column=1, se=2),
    ),
    Case(
        "never-negative",
        lambda: subjects(X + 9),
        lambda: subjects(X + 9, {"group": GROUPS}),
    ),
    Case("weaker-p", lambda: rows({"stat": SMALL_T, "p": two_sided(LINE)}, column=1), {"df": 8}),
    Case(
        "weaker-p",
        lambda: rows({"stat": SMALL_T, "p": two_sided(LINE)}, column=1),
        {"column": "p", "statistic": "p"},
    ),
    Case("thresholded", lambda: volume(NOISE * (abs(NOISE) > 2)), lambda: volume(NOISE)),
    Case("no-data-code", lambda: rows({"z": np.append(LINE, -9999)}), ONLY_TRUST),
    Case(
        "no-data-code",
        lambda: subjects(design={"group": GROUPS, "age": [*range(30, 41), 999]}, confounds="age"),
        lambda: subjects(X[:11], {"group": GROUPS[:11], "age": range(30, 41)}, confounds="age"),
    ),
    Case(
        "stray-value",
        lambda: rows({"z": STRAY}),
        lambda: rows({"z": np.where(STRAY == 77, np.nan, STRAY)}),
    ),
    Case(
        "repeated-value",
        lambda: rows({"z": WALL}),
        lambda: rows({"z": np.where(AT < 40, np.nan, WALL)}),
    ),
    Case(
        "repeated-value",
        lambda: subjects(np.where(X > 1.8, 0, X)),
        lambda: subjects(np.where(X > 1.8, np.nan, X)),
    ),
    Case("constant-background", lambda: volume(np.where(BRAIN, NOISE, 5.5)), ONLY_TRUST),
    Case("near-zero", lambda: volume(np.where(BRAIN, NOISE, 1e-9 * NOISE)), ONLY_TRUST),
    Case(
        "p-background",
        lambda: volume(np.where(BRAIN, P, 1), code=22),
        lambda: volume(np.where(BRAIN, P, np.nan), code=22),
    ),
    Case(
        "p-background",
        lambda: volume(ndimage.shift(P * BRAIN, 0.001, order=1), code=22),
        lambda: volume(ndimage.shift(NOISE, 0.001, order=1) * BRAIN),
    ),
    Case("p-underflow", lambda: volume(stats.norm.sf(PEAK), code=22), lambda: volume(PEAK)),
    Case("fractional-mask", lambda: with_mask(NOISE, P), lambda: with_mask(NOISE, P > 0.5)),
    Case(
        "surface",
        lambda: volume(CAPS.reshape(-1, 1, 1)),
        lambda: volume(CAPS.reshape(-1, 1, 1), surface=files.mesh()),
    ),
    Case("table", lambda: rows({"left": LINE, "score": LINE[::-1]}), {"column": "score"}),
    Case("table", lambda: matrix(np.c_[AT, LINE]), {"column": 2}),
    Case("table", lambda: matrix(np.c_[AT[:20], GRID]), lambda: matrix(GRID)),
    Case("axis-labels", lambda: matrix(np.r_[[AT[:20] / 8], GRID]), ONLY_TRUST),
    Case("unused-pairs", lambda: matrix(np.triu(GRID)), ONLY_TRUST),
    Case(
        "symmetric",
        lambda: matrix(GRID + GRID.T),
        lambda: matrix(np.where(np.tri(20), np.nan, GRID + GRID.T)),
    ),
    Case("sorted", lambda: matrix(np.sort(LINE)), lambda: matrix(LINE)),
    Case(
        "sorted",
        lambda: rows({"at": np.argsort(LINE), "z": np.sort(LINE)}, column="z"),
        {"position": "at"},
    ),
    Case("unordered", lambda: rows({"pos": np.argsort(SE), "z": LINE}, column="z")),
    Case("unordered", lambda: rows(gwas(**GENOME), column="Z", group="CHR")),
    Case("ungrouped", lambda: rows(gwas(**GENOME), column="Z")),
    Case("ungrouped", lambda: rows(gwas(**GENOME), column="Z", position="BP")),
    Case(
        "ungrouped",
        lambda: rows({"leg": AT // 100, "at": AT % 100, "z": LINE}, column="z", position="at"),
        {"group": "leg"},
    ),
    Case(
        "several-tests",
        lambda: rows(files.with_covariate(gwas(**GENOME, test="TEST", p="P")), column="Z"),
    ),
    Case(
        "degrees",
        lambda: rows({"lon": SE * 90, "lat": AT / 9, "z": LINE}, column=3, coords=[1, 2]),
        lambda: rows({"lon": SE * 9e6, "lat": AT * 1e4, "z": LINE}, column=3, coords=[1, 2]),
    ),
    Case(
        "total-row",
        lambda: rows({"id": ["a", "b", "Total"], "z": [1, -0.5, 0.5]}, column="z"),
        lambda: rows({"id": ["a", "b"], "z": [1, -0.5]}, column="z"),
    ),
    Case("edge-numbering", lambda: with_edges("1,2", "2,3"), lambda: with_edges("0,1", "1,2")),
    Case(
        "isolated", lambda: rows({"at": AT, "z": LINE}, column=2, position=1, max_gap=0), ONLY_TRUST
    ),
    Case("transposed", lambda: subjects(X.T), subjects),
    Case("id-column", lambda: subjects(beside(ID=np.arange(12) * 7 % 12))),
    Case("id-column", lambda: matrix(np.c_[AT[:12], X], subjects=True), ONLY_TRUST),
    Case("covariates", lambda: subjects(beside(age=X[:, 0] + 30)), subjects),
    Case("covariates", lambda: subjects(beside(apoe=np.arange(12) % 3)), subjects),
    Case("mixed-maps", partial(bucket, subjects=True), partial(bucket, volume=1)),
    Case("repeated-subject", lambda: subjects(np.r_[X, X[:1]]), subjects),
    Case(
        "repeated-subject",
        lambda: images([f"{IDS[i // 2]}_{i}" for i in range(12)]),
        partial(images, IDS),
    ),
    Case("pairing", lambda: images(IDS, {"RID": range(11, -1, -1), "group": GROUPS})),
    Case(
        "pairing",
        lambda: images(IDS[::-1], {"group": GROUPS}),
        lambda: images(IDS[::-1], {"id": IDS, "group": GROUPS}),
    ),
    Case(
        "spelling",
        lambda: subjects(design={"group": ["a", "b", "B"] * 4}),
        lambda: subjects(design={"group": ["a", "b", "b"] * 4}),
    ),
    Case("numbered-groups", lambda: subjects(design={"group": [1, 2, 3] * 4})),
    Case(
        "numbered-groups",
        lambda: subjects(design={"group": GROUPS, "lab": [1, 2, 3] * 4}, confounds="lab"),
        lambda: subjects(design={"group": GROUPS, "lab": ["l1", "l2", "l3"] * 4}, confounds="lab"),
    ),
    Case(
        "many-groups",
        lambda: subjects(design=aged([f"{20 + i % 7:03}Y" for i in range(12)]), confounds="age"),
        lambda: subjects(design=aged([20 + i % 7 for i in range(12)]), confounds="age"),
    ),
    Case(
        "packed-dates",
        lambda: subjects(design=aged(DAYS.strftime("%Y%m%d")), confounds="age"),
        lambda: subjects(design=aged(DAYS.strftime("%Y-%m-%d")), confounds="age"),
    ),
    Case("missing-zeros", lambda: images(IDS, data=np.where(X > -1.8, X, 0)), ONLY_TRUST),
    Case(
        "clusters",
        lambda: subjects(VISITS, {"group": np.repeat(GROUPS, 2)}),
        lambda: subjects(
            VISITS, {"group": np.repeat(GROUPS, 2), "who": np.repeat(IDS, 2)}, repeated="who"
        ),
    ),
    Case("filtered", lambda: rows({"z": FILTERED}), lambda: rows({"z": NOISE.ravel()})),
    Case(
        "filtered",
        lambda: rows({"p": two_sided(FILTERED)}, statistic="p"),
        lambda: rows({"p": two_sided(NOISE.ravel())}, statistic="p"),
    ),
    Case(
        "depth",
        lambda: subjects(COUNTS, {"group": GROUPS}),
        lambda: subjects(np.log2((COUNTS.T + 0.5) / COUNTS.sum(axis=1)).T, {"group": GROUPS}),
    ),
    Case("serial", series, {"time": "day"}),
    Case("gaps", partial(tiles, 0.9999), partial(tiles, 1)),
    Case("unmasked", head, lambda: head(mask=nibabel.Nifti1Image(1.0 * BRAIN, HEAD))),
    Case(
        "spelling",
        lambda: rows({"g": ["a"] * 299 + ["A"], "z": LINE}, column="z", group="g"),
        lambda: rows({"g": ["a"] * 300, "z": LINE}, column="z", group="g"),
    ),
    Case("unused-terms", fsl_design, partial(fsl_design, confounds=2)),
    Case("symmetric", lambda: (X.reshape(12, 8, 8) * np.eye(8), {"subjects": True}), ONLY_TRUST),
    Case("transposed", lambda: subjects(beside(id=[f"rs{i}" for i in AT[:12]])), subjects),
]


def outcome(path, keywords):
    """Return the map, or None if it is refused, and every warning or refusal."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            tests, said = read_map(path, **keywords), []
        except ValueError as error:
            tests, said = None, [error]
    return tests, [each.message for each in caught if each.category is not ResourceWarning] + said


def finding(case):
    path, keywords = case.write()
    said = outcome(path, keywords)[1]
    own = [each for each in said if getattr(each, "trust", None) == case.check]
    assert own, said
    return path, keywords, own[0]


def test_every_check_has_a_case_and_a_row_in_the_manual():
    manual = (Path(__file__).parents[1] / "doc" / "files.rst").read_text(encoding="utf-8")
    listed = re.findall(r"^   ``([\w-]+)``; ", manual, re.MULTILINE)
    assert listed == CHECKS
    assert {case.check for case in CASES} == set(CHECKS) - {"circular"}  # The fit makes that one.


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.check)
def test_a_doubt_ends_with_the_trust_that_overrules_it(case):
    path, keywords, doubt = finding(case)
    assert str(doubt).endswith(f"trust={case.check!r}.")
    said = outcome(path, keywords | {"trust": case.check})[1]
    assert case.check not in [getattr(each, "trust", None) for each in said]
    tests, said = outcome(path, keywords | {"trust": "all"})
    assert tests is not None
    assert not said


@pytest.mark.parametrize(
    "case", [case for case in CASES if case.advice != ONLY_TRUST], ids=lambda case: case.check
)
def test_following_the_advice_leaves_nothing_to_say(case):
    path, keywords, doubt = finding(case)
    if callable(case.advice):
        path, keywords = case.advice()
    else:
        carried = getattr(doubt, "remedy", None) or {doubt.parameter: doubt.value}
        assert case.advice or "trust" not in carried
        keywords |= case.advice or carried
    assert outcome(path, keywords)[1] == []


@pytest.mark.parametrize(
    ("write", "change"),
    [
        (lambda: volume(NOISE, code=3), {"df": 9}),
        (lambda: volume(NOISE, statistic="z", df=9), {"df": None}),
        (lambda: volume(NOISE, code=9), {"statistic": "z", "trust": "header"}),
        (lambda: volume(-np.log10(P), statistic="p"), {"statistic": "log10p"}),
        (lambda: volume(NOISE, statistic="log10p"), {"statistic": "signed-log10p"}),
        (lambda: volume(np.stack([NOISE, -NOISE], -1)), {"volume": 1}),
        (lambda: volume(NOISE, subjects=True), {"subjects": False}),
        (lambda: volume(NOISE, radius=2), {"radius": None}),
        (lambda: (images(IDS)[0], {}), {"subjects": True}),
        (lambda: rows({"a": LINE, "b": SE}, column="a", sign="b"), {"sign": None}),
        (lambda: rows({"a": LINE, "b": SE}, position="b"), {"column": "a"}),
        (lambda: rows({"a": LINE, "b": AT}, column=1, coords=2, radius=1e9), {"radius": 2}),
        (
            lambda: rows(
                {"k": [*"ab"], "z": [1, -1]}, column=2, edges=lines("e.csv", ["a,b", "b,a"])
            ),
            {"id": "k"},
        ),
        (lambda: subjects(design={"group": GROUPS}, target_type="slope"), {"target_type": None}),
    ],
)
def test_an_error_that_is_no_doubt_names_a_keyword_that_mends_it(write, change):
    path, keywords = write()
    tests, said = outcome(path, keywords)
    assert tests is None
    assert f"{next(iter(change))}=" in str(said[-1])
    assert outcome(path, keywords | change)[1] == []


@pytest.mark.parametrize("background", [-9999, 5.5, 1e-9 * NOISE])
def test_trusted_values_are_used_as_they_stand(background):
    values = np.float32(np.where(BRAIN, NOISE, background))
    np.testing.assert_array_equal(read_map(image("in.nii", values), trust="all").z, values.ravel())


@pytest.mark.parametrize("background", [5.5, 1e-9 * NOISE])
def test_a_mask_says_which_voxels_are_tests(background):
    values = np.where(BRAIN, NOISE, background)
    assert len(outcome(*with_mask(values, np.ones(NOISE.shape)))[0].z) == NOISE.size
    assert outcome(*with_mask(values, BRAIN))[1] == []


@pytest.mark.parametrize(
    "write",
    [
        lambda: with_mask(NOISE, abs(NOISE) > 2),
        lambda: volume(P, "tstat1.nii", code=1001, statistic="z"),
        lambda: rows({"at": AT, "z": np.sort(LINE)}, column="z", position="at"),
        lambda: rows(gwas(**GENOME), column="Z", position="BP"),
        lambda: subjects(pd.DataFrame(X.T).assign(mouse=np.arange(64) * 7), id="mouse"),
        lambda: subjects(design={"group": ["AA", "Aa", "aa"] * 4}, target_type="groups"),
    ],
)
def test_what_the_user_has_stated_is_not_refused(write):
    tests, said = outcome(*write())
    assert tests is not None, said


def test_the_summary_lists_what_was_done_and_what_was_trusted(capsys):
    path = Path(table(z=np.append(np.sort(LINE), -9999)))
    assert mistake(capsys, path).endswith("pass --trust sorted.")
    summary = analyse(path, "--trust", "sorted")
    done = [(each["check"], each["action"]) for each in summary["doubts"]]
    assert done == [("no-data-code", "left out"), ("sorted", "trusted")]
    assert "--trust sorted" in summary["command"]
    assert summary == json.loads(Path("out/summary.json").read_text())
    assert "'sortd'" in mistake(capsys, path, "--trust", "sortd")


def test_threshold_image_takes_trust():
    path = image("tstat1.nii", CUBE)
    with pytest.raises(ValueError, match="trust='name'"):
        threshold_image(path)
    np.testing.assert_allclose(threshold_image(path, trust="name").z_, CUBE.ravel(), rtol=1e-6)


def test_smooth_curves_with_any_effect_are_never_refused_and_seldom_doubted():
    rng, n_doubted = np.random.default_rng(0), 0
    for _ in range(300):
        noise = rng.normal(size=(20, rng.choice([20, 60, 200])))
        noise = ndimage.gaussian_filter1d(noise, rng.choice([1.5, 3, 8]))
        t = stats.ttest_1samp(noise / noise.std() + rng.uniform(-1, 1), 0).statistic
        tests, said = outcome(*matrix(t, df=19))
        assert tests is not None, said
        n_doubted += bool(said)
    # At a true rate of 1 in 100, more than 9 of 300 would happen once in a thousand times.
    assert n_doubted <= 9
