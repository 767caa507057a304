"""Networks, sample sheets, GEO's and AnnData's files, and loci."""

import gzip
import warnings
from pathlib import Path

import anndata
import nibabel
import numpy as np
import pandas as pd
import pytest
from command_helpers import analyse
from margins import most_errors
from scipy import sparse, stats

from skfdrsmooth import FDRSmoother, NullEstimator, analyze
from skfdrsmooth.exceptions import InputWarning
from skfdrsmooth.graphs import chain_graph
from skfdrsmooth.io import read_map

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_pictures")

RNG = np.random.default_rng(0)
GENES = pd.DataFrame(
    {"symbol": ["TP53", "MYC", "EGFR", "KRAS", "", "MYC"], "z": RNG.normal(size=6)}
)
ILL = np.arange(12) % 2 == 1
VALUES = RNG.normal(size=(200, 12)).round(3) + 4 * np.outer(np.arange(200) // 20 == 2, ILL)
SHEET = pd.DataFrame({"arm": np.where(ILL, "b", "a"), "gsm": [f"GSM{70 - k}" for k in range(12)]})
PROBES = pd.DataFrame(VALUES, pd.Index([f"cg{k:08}" for k in range(200)], name="ID_REF"), SHEET.gsm)
T = stats.ttest_ind(VALUES[:, ILL], VALUES[:, ~ILL], axis=1)
Z = np.sign(T.statistic) * stats.norm.isf(T.pvalue / 2)
BY_ARM = {"subjects": True, "target": "arm"}


@pytest.mark.parametrize(
    "text",
    [
        "protein1 protein2 combined_score\nABL1 BCR 9\nTP53 MYC 7\nMYC TP53 7\nEGFR Kras 4\n",
        "#node1\tnode2\tscore\nABL1\tBCR\t.9\nTP53\tMYC\t.7\nMYC\tTP53\t.7\nEGFR\tKRAS\t.4\n",
        "#n,Entrez,Name A,Name B\n1,25,ABL1,BCR\n2,71,TP53,MYC\n3,46,MYC,TP53\n4,19,EGFR,KRAS",
        "TP53 pp MYC\nABL1 pp BCR\nMYC pp TP53\nEGFR pp KRAS\n",
    ],
)
def test_a_downloaded_network_joins_the_measured_genes_and_counts_the_rest(text):
    Path("net.txt").write_text(text)
    with pytest.warns(InputWarning) as said:
        tests = read_map(GENES, column="z", id="symbol", edges="net.txt")
    said = " ".join(str(each.message) for each in said)
    assert "1 of the 4 pairs" in said
    assert "repeats 1 ids, such as 'MYC'" in said
    pairs = sorted(zip(*sparse.triu(tests.adjacency).nonzero(), strict=True))
    assert pairs == [(0, 1), (0, 5), (2, 3)]


def test_strings_proteins_match_without_their_species_and_a_region_lists_its_names():
    names = [f"ENSP{k:011}" for k in range(200)]
    pairs = "9606." + pd.DataFrame({"a": names[:-1], "b": names[1:]})
    results = analyze(pd.DataFrame({"z": Z}, names), column="z", edges=pairs, fdr=0.01)
    assert results.summary["n_edges"] == 199
    assert results.regions["names"][0].split("; ") == list(
        results.region.index[results.region == 1]
    )


def test_near_discoveries_merge_by_sign_and_chromosome_and_list_their_genes():
    z = np.clip(RNG.normal(size=400), -1.5, 1.5)
    z[[10, 13, 15, 19, 199, 200]] = 9, 8, -8, 9, 9, 9
    table = pd.DataFrame({"chr": np.arange(400) // 200, "pos": np.arange(400), "z": z, "gene": "."})
    table.loc[[10, 13], "gene"] = "B;A", "A;C"
    asked = {"column": "z", "group": "chr", "position": "pos", "fdr": 0.001, "trust": "all"}
    merged = analyze(table, merge_within=5, **asked)
    np.testing.assert_array_equal(merged.qvalues, analyze(table, **asked).qvalues)
    assert sorted(merged.regions["size"]) == [1, 1, 1, 1, 2]
    assert tuple(merged.regions.loc[0, ["start", "end", "genes"]]) == (10, 13, "B; A; C")
    with pytest.raises(ValueError, match="position="):
        analyze(z, merge_within=5)


def test_a_gwas_holds_its_level_and_does_not_depend_on_the_counted_allele():
    causal, errors = np.repeat(np.arange(150) % 15 == 0, 20), []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        linkage, shared = rng.uniform(0.3, 0.9, 3000), np.repeat(rng.normal(size=150), 20)
        z = linkage * (5 * causal + shared) + np.sqrt(1 - linkage**2) * rng.normal(size=3000)
        table = pd.DataFrame({"CHR": 1, "BP": np.arange(3000) // 2, "REF": "A", "ALT": "G"})
        tables = (table.assign(Z=z * rng.choice([-1, 1], 3000)) for _ in range(2))
        one, other = (
            analyze(t, column="Z", group="CHR", position="BP", trust="all") for t in tables
        )
        np.testing.assert_array_equal(one.qvalues, other.qvalues)
        np.testing.assert_array_equal(one.region, other.region)
        np.testing.assert_allclose(abs(one.z), abs(z))
        assert one.discoveries[causal].mean() > 0.6
        errors.append(np.mean(~causal[one.discoveries]))
    assert np.mean(errors) <= most_errors(0.1, 6, 10)


SLIDES = {"Slide": 9_200_000 + np.arange(12) // 6, "Array": [f"R0{k % 6}C01" for k in range(12)]}
ARRAYS = [f"{slide}_{place}" for slide, place in zip(*SLIDES.values(), strict=True)]


@pytest.mark.parametrize(
    ("headings", "columns", "said"),
    [
        (SHEET.gsm, {"gsm": SHEET.gsm}, "'gsm'"),
        (ARRAYS, SLIDES, "'Slide with Array'"),
        ([f"X{each}" for each in ARRAYS], SLIDES, "'Slide with Array'"),
        (ARRAYS, {"Basename": [f"C:\\idat\\{each}_Grn.idat" for each in ARRAYS]}, "'Basename'"),
    ],
)
def test_samples_are_paired_by_whatever_matches_them_exactly(headings, columns, said):
    sheet = SHEET[["arm"]].assign(Sample_Name=list("lkjihgfedcba"), **columns).iloc[::-1]
    Path("sheet.csv").write_text("[Header]\nProject,x\n\n[Data]\n" + sheet.to_csv(index=False))
    results = analyze(PROBES.set_axis(headings, axis=1), design="sheet.csv", **BY_ARM)
    np.testing.assert_allclose(results.z, Z, atol=1e-5)
    assert said in results.summary["design"]["paired_by"]


def test_named_samples_are_never_paired_by_order_in_silence_or_on_advice():
    with pytest.warns(InputWarning, match="no column of the design holds them"):
        read_map(PROBES, design=SHEET[["arm"]], **BY_ARM)
    with pytest.raises(ValueError, match="No id") as refusal:
        read_map(PROBES, design=SHEET[["arm"]].assign(sample=list("abcdefghijkl")), **BY_ARM)
    assert "order" not in str(refusal.value)


def test_a_sample_that_is_left_out_needs_no_data_and_no_values():
    more = pd.DataFrame({"arm": [None, "a"], "gsm": ["GSM1", "GSM2"], "qc": "fail"})
    sheet = pd.concat([more, SHEET.assign(qc="pass")], ignore_index=True)
    tests = read_map(PROBES.assign(GSM1=np.nan), design=sheet, where={"qc": "pass"}, **BY_ARM)
    np.testing.assert_allclose(tests.z, Z, atol=1e-5)
    maps = [np.zeros(200), *VALUES.T + 9]
    images = [nibabel.Nifti1Image(each.reshape(5, 5, 8), np.eye(4)) for each in maps]
    tests = read_map(images, design=sheet[1:][["arm", "qc"]], where="qc=pass", **BY_ARM)
    np.testing.assert_allclose(tests.z, Z, atol=1e-5)
    with pytest.raises(ValueError, match="Spell each group in one way"):
        read_map(PROBES, design=sheet.replace("fail", "Pass"), where="qc=pass", **BY_ARM)
    with pytest.raises(ValueError, match="holds 'fail', 'pass'"):
        read_map(PROBES, design=sheet, where="qc=ok", **BY_ARM)


def series_matrix(ending="!series_matrix_table_end\n"):
    about = {"geo_accession": SHEET.gsm, "characteristics_ch1": "arm: " + SHEET.arm}
    lines = ["\t".join([f"!Sample_{k}", *('"' + v + '"')]) for k, v in about.items()]
    start = ['!Series_title\t"The "best" study"', "", *lines, "!series_matrix_table_begin", ""]
    table = PROBES.to_csv(sep="\t", quoting=2)
    Path("GSE1.txt.gz").write_bytes(gzip.compress(("\n".join(start) + table + ending).encode()))
    return "GSE1.txt.gz"


def test_a_series_matrix_brings_its_own_design_and_must_be_whole():
    np.testing.assert_allclose(read_map(series_matrix(), **BY_ARM).z, Z, atol=1e-5)
    np.testing.assert_allclose(read_map(series_matrix(), design=SHEET, **BY_ARM).z, Z, atol=1e-5)
    with pytest.raises(ValueError, match="ends its table"):
        read_map(series_matrix(""), **BY_ARM)


def test_the_command_reads_h5ad_with_a_graph_of_its_own():
    with pd.option_context("future.infer_string", False):
        obs = pd.DataFrame({"arm": pd.Categorical(SHEET.arm.tolist())}, SHEET.gsm.tolist())
        anndata.AnnData(VALUES.T, obs, varp={"links": chain_graph(200)}).write_h5ad("in.h5ad")
    flags = ["--subjects", "--target", "arm", "--edges", "links", "--audit", 0]
    summary = analyse(Path("in.h5ad"), *flags)
    assert summary["n_edges"] == 199
    assert "--edges links" in summary["command"]
    np.testing.assert_allclose(pd.read_csv("out/results.csv").zscore, Z, atol=1e-5)
    with pytest.raises(ValueError, match="matrices are: 'links'"):
        read_map("in.h5ad", edges="ties", **BY_ARM)


@pytest.mark.parametrize("null", [NullEstimator(), NullEstimator("theoretical", scale=1.5)])
def test_an_inflated_gwas_has_its_own_null_whatever_the_coding(null):
    rng = np.random.default_rng(0)
    z = 1.5 * (rng.normal(size=8000) + 4 * (np.arange(8000) < 60))
    table = pd.DataFrame({"BP": 1000 * np.arange(1, 8001), "z": z, "A1": "A"})
    asked = {"column": "z", "position": "BP", "fdr": 0.05, "smoother": FDRSmoother(null=null)}
    results = analyze(table, **asked)
    assert results.model.null_.loc_ == pytest.approx(0, abs=0.08)
    assert results.model.null_.scale_ == pytest.approx(1.5, abs=0.08)
    found = results.discoveries.to_numpy()
    assert found[:60].mean() > 0.9
    assert found[60:].sum() <= stats.binom.ppf(0.995, found.sum(), 0.05)
    recoded = analyze(table.assign(z=z * rng.choice([-1, 1], 8000)), **asked)
    np.testing.assert_array_equal(recoded.discoveries, found)


@pytest.mark.parametrize("first", [0, 1])
def test_a_table_of_windows_gives_the_regions_of_its_bed_file(first):
    starts = 100 * np.arange(5, 2005)
    z = np.random.default_rng(0).normal(size=2000) + 9 * (np.arange(2000) // 60 == 3)
    table = pd.DataFrame({"chrom": "chr1", "start": starts + first, "end": starts + 100, "z": z})
    shuffled = table.sample(frac=1, random_state=0)
    analyze(shuffled, column="z", group="chrom", position="start", fdr=0.001).save("out")
    assert Path("out/regions.bed").read_text().split()[:3] == ["chr1", "18500", "24500"]


def test_positions_that_are_no_bases_give_no_bed_file_and_an_unmapped_site_does_not_stop_one():
    table = pd.DataFrame({"chrom": np.arange(200) // 100 + 1, "pos": np.arange(200) % 100, "z": Z})
    asked = {"column": "z", "group": "chrom", "position": "pos"}
    assert "regions.bed" not in analyze(table, **asked).summary["files"]
    table.loc[1:, "pos"] += 1
    assert "regions.bed" in analyze(table, **asked).summary["files"]


def test_a_labelled_matrix_and_an_array_of_pairs_are_the_same_network():
    table, chain = pd.DataFrame({"gene": [*"abcdef"], "z": Z[:6]}), chain_graph(6).toarray()
    matrix = pd.DataFrame(chain, [*"abcdef"], [*"abcdef"]).iloc[::-1]
    for edges, by in (matrix, "gene"), (np.argwhere(chain), None):
        tests = read_map(table, column="z", id=by, edges=edges)
        np.testing.assert_array_equal(tests.adjacency.toarray(), chain)


def test_pairs_that_could_be_rows_or_a_sorted_frames_index_are_doubted():
    table = pd.DataFrame({"z": Z}).sample(frac=1, random_state=0)
    pairs = pd.DataFrame({"from": range(199), "to": range(1, 200)})
    with pytest.warns(InputWarning, match="could count the rows.*reset_index"):
        by_index = read_map(table, edges=pairs).adjacency
    with warnings.catch_warnings(action="error"):
        by_row = read_map(table.reset_index(drop=True), edges=pairs).adjacency
        named = read_map(table.rename_axis("site"), column="z", edges=pairs).adjacency
    assert (by_row != chain_graph(200)).nnz == (named != by_index).nnz == 0


@pytest.mark.parametrize("where", ["arm!=a", "arm>=a", {"arm": ["a", "b"]}])
def test_a_choice_of_subjects_that_is_no_equality_says_so(where):
    with pytest.raises(ValueError, match="add a column that marks the rows"):
        read_map(PROBES, design=SHEET, where=where, **BY_ARM)
