import csv
import re
import shlex
import subprocess
import sys

import nibabel
import numpy as np
import pandas as pd
import pytest
from command_helpers import AFFINE, analyse, chain_z, mistake, save_volume, volume_z
from scipy import stats

import skfdrsmooth
from skfdrsmooth import AltEstimator, FDRSmoother, NullEstimator, threshold_image
from skfdrsmooth._command.messages import for_the_command
from skfdrsmooth._command.run import main
from skfdrsmooth._wording import in_flags
from skfdrsmooth.exceptions import NullWarning
from skfdrsmooth.graphs import chain_graph, grid_graph
from skfdrsmooth.io._values.distributions import STATISTICS

Z = chain_z()


def table(tmp_path, **columns):
    pd.DataFrame(columns or {"x": range(len(Z)), "z": Z}).to_csv(tmp_path / "in.csv", index=False)
    return tmp_path / "in.csv"


def output(tmp_path, name="results.csv"):
    return pd.read_csv(tmp_path / "out" / name)


def test_an_image_gives_the_images_of_threshold_image_and_a_whole_report(tmp_path):
    path = save_volume(tmp_path / "t.nii", volume_z(), descrip="SPM{T_[40.0]}")
    summary, model = analyse(path, "--fdr", 0.05, pictures=True), threshold_image(path, fdr=0.05)
    assert (summary["format_version"], summary["settings"]["df"]) == (1, 40)
    assert sorted(summary["files"]) == sorted(p.name for p in (tmp_path / "out").iterdir())
    for name in "discoveries", "prior", "posterior", "qvalue":
        written = nibabel.load(tmp_path / "out" / f"{name}.nii.gz")
        expected = getattr(model, f"{name.replace('qvalue', 'qvalues')}_img_")
        np.testing.assert_array_equal(written.get_fdata(), expected.get_fdata())
        np.testing.assert_array_equal(written.affine, AFFINE)
    assert output(tmp_path, "regions.csv")["peak_x_mm"][0] == 12
    page = " ".join((tmp_path / "out" / "report.html").read_text(encoding="utf-8").split())
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 4
    for words in f"{model.discoveries_.sum()} discoveries", "arXiv:1411.6144", "40 degrees":
        assert words in page


@pytest.fixture
def surface(tmp_path):
    """A strip of triangles, and a map on it whose first ten vertices are background."""
    gifti = nibabel.gifti
    points = np.column_stack([np.arange(200), np.arange(200) % 2, np.zeros(200)]).astype("f4")
    faces = (np.arange(198)[:, None] + np.arange(3)).astype("i4")
    left = {"AnatomicalStructurePrimary": "CortexLeft"}
    mesh = [gifti.GiftiDataArray(points, "pointset", meta=left)]
    mesh += [gifti.GiftiDataArray(faces, "triangle")]
    gifti.GiftiImage(darrays=mesh).to_filename(tmp_path / "mesh.gii")

    def save(name, *maps, **meta):
        arrays = [gifti.GiftiDataArray(values.astype("f4"), meta=meta) for values in maps]
        gifti.GiftiImage(darrays=arrays).to_filename(tmp_path / name)
        return tmp_path / name

    return save, ("--surface", tmp_path / "mesh.gii")


def test_a_surface_gives_maps_on_the_same_vertices(tmp_path, surface):
    save, mesh = surface
    path, mask = save("z.gii.gz", Z * (np.arange(200) >= 10)), save("m.gii", np.arange(200) < 190)
    summary = analyse(path, *mesh, "--mask", mask, pictures=True)
    assert (summary["n_tests"], summary["n_edges"]) == (180, 179 + 178)
    assert "10 empty vertices" in summary["warnings"][0]
    written = nibabel.load(tmp_path / "out" / "discoveries.gii")
    found = written.agg_data()
    np.testing.assert_allclose(found[found != 0], Z[found != 0], rtol=1e-6)
    assert np.count_nonzero(found) == summary["n_discoveries"] > 40
    assert written.meta["AnatomicalStructurePrimary"] == "CortexLeft"
    assert output(tmp_path, "regions.csv")["peak_vertex"][0] == Z.argmax()


def test_a_surface_that_does_not_fit_its_map_is_a_mistake(capsys, surface):
    save, mesh = surface
    assert "--surface" in mistake(capsys, save("z.gii", Z))
    assert "199 values" in mistake(capsys, save("z.gii", Z[1:]), *mesh)
    assert "2 maps" in mistake(capsys, save("z.gii", Z, Z), *mesh)
    right = save("z.gii", Z, AnatomicalStructurePrimary="CortexRight")
    assert "hemisphere" in mistake(capsys, right, *mesh)
    right.write_bytes(right.read_bytes()[:-200])
    assert "truncated" in mistake(capsys, right, *mesh)


@pytest.mark.parametrize(
    ("name", "shape"),
    [("z.txt", (10, 20)), ("z.npy", (10, 20)), ("z.npy", (200,)), ("z.npy", (4, 5, 10))],
)
def test_a_matrix_gives_matrices_of_its_shape(tmp_path, name, shape):
    z = np.append(Z[:-1], np.nan)
    (np.save if name == "z.npy" else np.savetxt)(tmp_path / name, z.reshape(shape))
    summary, model = analyse(tmp_path / name), FDRSmoother(grid_graph(shape)).fit(z)
    assert (summary["n_tests"], summary["n_missing"]) == (199, 1)
    maps = {"discoveries": np.where(model.discoveries_, z, 0), "qvalue": model.qvalues_}
    for stem, expected in maps.items():
        paths = list((tmp_path / "out").glob(f"{stem}.*"))
        assert len(paths) == (name == "z.npy") + (len(shape) < 3)
        for path in paths:
            written = np.load(path) if path.suffix == ".npy" else np.loadtxt(path, delimiter=",")
            np.testing.assert_array_equal(written, expected.reshape(shape))
    peak = np.unravel_index(np.nanargmax(z), shape)
    assert peak[0] in output(tmp_path, "regions.csv")["peak_row"].to_numpy()


def test_a_table_keeps_its_rows_columns_and_spelling(tmp_path):
    ids = [f"{number:05}" for number in range(200)]
    path = table(tmp_path, fips=ids, Prior="NA", z=Z)
    summary, model = analyse(path, "--column", "z"), FDRSmoother(chain_graph(200)).fit(Z)
    lines = (tmp_path / "out" / "results.csv").read_text().splitlines()
    assert lines[0] == "fips,Prior,z,discovery,prior_2,posterior,qvalue,region"
    assert [line.rsplit(",", 5)[0] for line in lines] == path.read_text().splitlines()
    assert summary["result_columns"]["prior"] == "prior_2"
    np.testing.assert_array_equal(output(tmp_path)["discovery"], model.discoveries_)
    np.testing.assert_allclose(output(tmp_path)["prior_2"], model.prior_)


@pytest.mark.parametrize("decimal", ",.")
def test_decimal_commas_become_points_but_lists_keep_their_commas(tmp_path, decimal):
    given = pd.DataFrame({"size": Z + 10, "probes": "45,67", "z": Z})
    given.to_csv(tmp_path / "in.csv", sep=";", decimal=decimal, index=False)
    analyse(tmp_path / "in.csv", "--column", "z")
    pd.testing.assert_frame_equal(output(tmp_path)[list(given)], given)


@pytest.mark.parametrize(
    ("name", "flags"),
    [("in.bed", ()), ("in.csv", ("--coords", "start")), ("in.csv", ("--coords", "start", "end"))],
)
def test_the_order_of_rows_with_positions_does_not_matter(tmp_path, name, flags):
    rows = pd.DataFrame({"chrom": "chr1", "start": range(200), "end": range(1, 201), "z": Z})
    results = []
    for given in rows, rows.sample(frac=1, random_state=0):
        given.to_csv(tmp_path / name, sep="\t", index=False)
        analyse(tmp_path / name, "--column", "z", "--overwrite", *flags)
        assert list(output(tmp_path)["start"]) == list(given["start"])
        results.append(output(tmp_path).sort_values("start", ignore_index=True))
    pd.testing.assert_frame_equal(*results)


def test_bed_regions_give_their_chromosome_and_extent(tmp_path):
    z = np.where((np.arange(200) >= 90) & (np.arange(200) < 120), 9, np.clip(Z, -2, 1) - 0.5)
    start = np.arange(200) % 100 * 10
    sites = pd.DataFrame({"c": np.repeat(["chr2", "chr10"], 100), "a": start, "b": start + 5})
    sites.assign(z=z).to_csv(tmp_path / "in.bed", sep="\t", index=False, header=False)
    analyse(tmp_path / "in.bed", "--fdr", 0.001, pictures=True)
    spans = output(tmp_path, "regions.csv")[["chrom", "start", "end", "size"]]
    assert spans.to_numpy().tolist() == [["chr10", 0, 195, 20], ["chr2", 900, 995, 10]]


def test_p_values_are_tested_on_one_side_by_both_methods(tmp_path):
    p = stats.norm.sf(Z)
    p[:2], p[150:170] = [0, 1], 1 - 1e-9
    summary = analyse(table(tmp_path, p=p), "--statistic", "p")
    found = output(tmp_path)["discovery"]
    assert found[0]
    assert not found[p > 0.5].any()
    assert summary["n_discoveries_bh"] == (stats.false_discovery_control(p) <= 0.1).sum()


@pytest.mark.filterwarnings("ignore:.*(estimated|null)")
def test_every_flag_reaches_the_fit_and_the_recorded_command_repeats_it(tmp_path):
    z = -chain_z(2000)
    flags = "--side negative --null mle --control masked --penalty 2 --seed 7 --fdr 0.2 --jobs -1"
    summary = analyse(table(tmp_path, **{"-z": z}), "--column=-z", *flags.split())
    model = FDRSmoother(
        chain_graph(2000),
        fdr=0.2,
        penalty=2,
        null=NullEstimator(),
        alternative=AltEstimator(side="negative", random_state=7),
        control="masked",
    ).fit(z)
    np.testing.assert_allclose(output(tmp_path)["qvalue"], model.qvalues_)
    p = stats.norm.cdf(z, model.null_.loc_, model.null_.scale_)
    assert summary["n_discoveries_bh"] == (stats.false_discovery_control(p) <= 0.2).sum()
    _, _, *recorded = shlex.split(summary["command"])
    assert analyse(tmp_path / "in.csv", *recorded, "--overwrite") == summary


@pytest.mark.parametrize(
    ("z", "given", "flag"),
    [
        (np.random.default_rng(0).normal(0, 2, 2000), "z", "--null mle"),
        (stats.norm.sf(Z), "z", "--statistic p"),
        (stats.norm.sf(Z), "log10p", "--statistic p"),
        (Z * (np.arange(200) < 150), "z", "write NA"),
    ],
)
def test_a_warning_names_a_flag_and_reaches_all_three_places(tmp_path, capsys, z, given, flag):
    summary = analyse(table(tmp_path, z=z), "--statistic", given)
    message = next(w for w in summary["warnings"] if flag in w)
    assert not re.search(r"z_from|\w=|skfdrsmooth\.", message)
    assert f"warning: {message}" in capsys.readouterr().err
    assert flag in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("parameter", "value", "said"),
    [
        ("null", NullEstimator("central_matching"), "Try --null central_matching."),
        ("alternative", AltEstimator(side="positive"), "Try --side positive."),
        ("penalty", 0.4321, "Try --penalty 0.43."),
        ("mask", None, "If they are background, write NA or NaN in their place."),
        (None, None, "Advice."),
    ],
)
def test_a_remedy_becomes_a_flag(parameter, value, said):
    with in_flags({}):
        assert for_the_command(NullWarning("Odd.", "Advice.", parameter, value)) == f"Odd. {said}"


def test_users_text_is_neither_markup_nor_a_formula(tmp_path):
    ids = [f"=HYPERLINK(<script>{number})" for number in range(200)]
    name = "@<b>$\\x$"
    path = table(tmp_path, id=ids, strand=["+", "-"] * 100, z=Z, **{name: -np.arange(200)})
    analyse(path, "--column", "z", "--id", "id", "--coords", name, pictures=True)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in page
    assert not re.search("<script|<b>", page)
    with (tmp_path / "out" / "results.csv").open() as file:
        header, _, row, *_ = csv.reader(file)
    assert [header[3], *row[:4]] == [f"'{name}", f"'{ids[1]}", "-", str(Z[1]), "-1"]
    assert output(tmp_path, "regions.csv")["peak_id"][0].startswith("'=")


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--column score", "'x', 'z'"),
        ("--column z --statistic t", "--df"),
        ("--column z --statistic p", "from 0 to 1"),
        ("--column size --statistic log10p --side both", "no sign"),
        ("--column z --fdr 5", "between 0 and 1"),
        ("--column z --penalty nan", "--penalty"),
        ("--column z --max-gap 5", "does not apply"),
        ("--column z --radius 5", "--coords"),
        ("--column z --coords z", "both the statistic and a coordinate"),
        ("--column z --coords x --radius 1e9", "joined to every other"),
        ("--column z --coords x --neighbors 1000000", "joined to every other"),
        ("--column z --edges absent.csv", "absent.csv does not exist"),
        ("--colum z", "unrecognized"),
        ("", "--column"),
    ],
)
def test_a_mistake_gets_one_line_and_leaves_nothing(tmp_path, capsys, flags, said):
    assert said in mistake(capsys, table(tmp_path, x=range(200), z=Z, size=abs(Z)), *flags.split())


def test_a_radius_with_thousands_of_neighbours_is_refused(tmp_path, capsys):
    path = table(tmp_path, x=range(5000), z=chain_z(5000))
    flags = ("--column", "z", "--coords", "x", "--radius", 1000)
    assert "limit is 1,000" in mistake(capsys, path, *flags)


def test_an_image_without_nibabel_names_the_extra(tmp_path, capsys, monkeypatch):
    path = save_volume(tmp_path / "z.nii", volume_z())
    monkeypatch.setitem(sys.modules, "nibabel", None)
    assert 'pip install ".[neuro]"' in mistake(capsys, path)


def test_a_table_needs_no_extra_and_is_told_why_it_has_no_pictures(tmp_path):
    script = (
        "import runpy, sys; sys.modules.update(matplotlib=None, nibabel=None, nilearn=None); "
        "runpy.run_module('skfdrsmooth', run_name='__main__')"
    )
    call = [sys.executable, "-c", script, table(tmp_path, z=Z), "--out", tmp_path / "out"]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    assert re.fullmatch(r'warning: The report has no pictures.*"\.\[plot\]"\n', done.stderr)
    assert output(tmp_path)["discovery"].sum() > 40


def test_the_progress_bar_is_for_terminals_only(tmp_path, capsys, monkeypatch):
    analyse(table(tmp_path, z=Z))
    assert not capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    analyse(tmp_path / "in.csv", "--overwrite")
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flag", "said"), [("--help", "examples:"), ("--version", skfdrsmooth.__version__)]
)
def test_help_and_version_need_no_input(capsys, flag, said):
    with pytest.raises(SystemExit, match="0"):
        main([flag])
    assert said in capsys.readouterr().out


def test_the_help_loads_no_library_and_lists_every_statistic():
    code = "import sys, atexit; atexit.register(lambda: print('numpy' in sys.modules))\n"
    code += "from skfdrsmooth._command.run import main; main(['--help'])"
    said = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert said.endswith("False\n")
    assert f"{{{','.join(STATISTICS)}}}" in said
