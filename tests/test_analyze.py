"""`analyze` on each library's own objects: the same type, shape and order come back."""

import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import anndata
import geopandas
import libpysal
import mne
import nibabel
import numpy as np
import pandas as pd
import pytest
import sample_files as files
import shapely
import xarray
from command_helpers import analyse
from nilearn.surface import InMemoryMesh, SurfaceImage
from scipy import sparse, stats
from subject_helpers import GRID, REGION, normal

from skfdrsmooth import AltEstimator, FDRSmoother, SelectSmoothFDR, analyze
from skfdrsmooth.exceptions import InputWarning
from skfdrsmooth.graphs import chain_graph
from skfdrsmooth.io import read_map

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_pictures")

PEOPLE = pd.DataFrame({"group": ["control", "patient"] * 10})
X = normal(20) + 2 * np.outer(PEOPLE.group == "patient", REGION)
T = stats.ttest_ind(X[1::2], X[::2])
Z = np.sign(T.statistic) * stats.norm.isf(T.pvalue / 2)
BY_GROUP = {"subjects": True, "design": PEOPLE, "target": "group"}
AFFINE = np.diag([2.0, 3, 4, 1])


def neighbours(data, node, **keywords):
    return read_map(data, **keywords).adjacency[[node]].nonzero()[1].tolist()


def test_an_array_gives_what_the_estimators_do_and_is_neither_changed_nor_copied():
    maps = X.reshape(20, 24, 24).view()
    maps.flags.writeable = False
    results = analyze(maps, **BY_GROUP, fdr=0.05, audit=2)
    select = SelectSmoothFDR(FDRSmoother(GRID, fdr=0.05)).fit(X, PEOPLE.group)
    np.testing.assert_array_equal(results.qvalues, select.qvalues_.reshape(24, 24))
    np.testing.assert_array_equal(results.discoveries.ravel(), select.discoveries_)
    np.testing.assert_allclose(results.effect.ravel(), X[1::2].mean(0) - X[::2].mean(0))
    assert results.summary["audit"]["n_resamples"] == 2
    one = analyze(Z.reshape(24, 24))
    np.testing.assert_array_equal(one.prior.ravel(), FDRSmoother(GRID).fit(Z).prior_)
    assert one.effect is None

    large = np.random.default_rng(0).normal(size=(200, 100, 100))
    tracemalloc.start()
    assert np.shares_memory(read_map(large, subjects=True).X, large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < large.nbytes / 2


def test_save_writes_what_the_command_does():
    np.save("in.npy", X)
    analyse(
        Path("in.npy"),
        "--subjects",
        "--design",
        files.table(**PEOPLE),
        "--target",
        "group",
        "--audit",
        0,
    )
    results = analyze("in.npy", **BY_GROUP)
    results.save("mine")
    assert json.loads(Path("mine/summary.json").read_text()) == results.summary
    for name in set(results.summary["files"]) - {"report.html", "summary.json"}:
        assert Path("mine", name).read_bytes() == Path("out", name).read_bytes()
    with pytest.raises(ValueError, match="overwrite=True"):
        results.save("mine")
    results.save("mine", overwrite=True)


def test_the_smoother_keeps_its_settings_and_is_given_the_side_and_the_level():
    smoother = FDRSmoother(penalty=2.0, alternative=AltEstimator(n_sweeps=2))
    results = analyze(stats.norm.sf(Z), statistic="p", smoother=smoother, fdr=0.05)
    model = results.model
    assert (model.penalty_, model.fdr, model.alternative_.side) == (2, 0.05, "positive")
    assert smoother.get_params()["alternative__side"] == "both"
    assert "penalty of 2 fixed in advance" in results.summary["methods"]
    with pytest.warns(InputWarning, match="not the smoother's. Pass fdr=0.01"):
        assert len(analyze(Z, smoother=FDRSmoother(fdr=0.01)).summary["warnings"]) == 1


def test_a_notebook_shows_a_short_report_in_which_text_stays_text():
    results = analyze(pd.Series(Z, [f"<b>{number}" for number in range(576)]))
    assert f"FDR smoothing       {results.discoveries.sum()}" in repr(results)
    assert "&lt;b&gt;" in results._repr_html_()
    assert "<b>" not in results._repr_html_()


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image, nibabel.MGHImage])
def test_images_come_back_as_their_own_type_with_regions_named_by_an_atlas(kind):
    images = [kind(np.float32(row).reshape(24, 12, 2), AFFINE) for row in X]
    labels = np.where(REGION, 2, 1).astype("int16").reshape(24, 12, 2).repeat(2, axis=0)
    atlas = nibabel.Nifti1Image(labels[::-1], [[-1, 0, 0, 47], *AFFINE[1:]])
    results = analyze(images, **BY_GROUP, atlas=(atlas, ["none", "rest", "=hippocampus"]))
    assert {type(results.z), type(results.discoveries)} == {kind}
    np.testing.assert_allclose(results.z.get_fdata().ravel(), Z, atol=1e-4)
    np.testing.assert_array_equal(
        results.discoveries.get_fdata().ravel(), results.model.discoveries_
    )
    assert results.regions.label[0] == "=hippocampus"
    results.save("out")
    assert pd.read_csv("out/regions.csv").label[0] == "'=hippocampus"


def test_loaded_images_are_paired_by_their_files_names_and_an_atlas_has_its_names_beside_it():
    paths = [files.image(f"sub-{i}.nii", row.reshape(24, 12, 2)) for i, row in enumerate(X)]
    files.image("dseg.nii", 1.0 + REGION.reshape(24, 12, 2))
    Path("dseg.tsv").write_text("index\tname\n1\trest\n2\tleft caudate\n")
    people = PEOPLE.assign(participant_id=range(20))[::-1]
    results = analyze(map(nibabel.load, paths), **BY_GROUP | {"design": people}, atlas="dseg.nii")
    np.testing.assert_allclose(results.z.get_fdata().ravel(), Z, atol=1e-4)
    assert results.regions.label[0] == "left caudate"


def test_surface_images_keep_their_hemispheres_apart():
    corner = (np.arange(23)[:, None] * 12 + np.arange(11)).reshape(-1, 1)
    faces = np.vstack([corner + np.array([0, 1, 12]), corner + np.array([1, 13, 12])])
    part = InMemoryMesh(np.column_stack([*np.divmod(np.arange(288), 12), np.zeros(288)]), faces)
    mesh = {"left": part, "right": part}
    images = [SurfaceImage(mesh, {"left": row[:288], "right": row[288:]}) for row in X]
    results = analyze(images, **BY_GROUP)
    np.testing.assert_allclose(results.z.data.parts["right"], Z[288:], atol=1e-4)
    assert results.summary["n_components"] == 2
    results.save("out")
    np.testing.assert_allclose(
        nibabel.load("out/zscore_hemi-L.func.gii").agg_data(), Z[:288], atol=1e-4
    )


def evokeds():
    montage = mne.channels.make_standard_montage("biosemi16")
    info = mne.create_info(montage.ch_names, 100.0, "eeg").set_montage(montage)
    return [mne.EvokedArray(1e-6 * row.reshape(16, 36), info.copy(), tmin=-0.1) for row in X]


def test_evoked_responses_are_matched_by_channel_and_joined_as_mne_joins_them():
    data = evokeds()
    names, channels = data[0].ch_names, mne.channels.find_ch_adjacency(data[0].info, "eeg")[0]
    data[3].reorder_channels(names[::-1])
    data[5].info["bads"] = [names[15]]
    results = analyze(data, **BY_GROUP)
    assert (results.z.ch_names, results.z.tmin) == (names, pytest.approx(-0.1))
    np.testing.assert_allclose(results.z.data[:15].ravel(), Z[:540])
    rest = stats.ttest_ind(np.delete(X[1::2, -1], 2), X[::2, -1])
    assert abs(results.z.data[15, -1]) == pytest.approx(stats.norm.isf(rest.pvalue / 2))
    expected = mne.stats.combine_adjacency(channels, 36).toarray() - np.eye(576)
    np.testing.assert_array_equal(results.model.smoother_.adjacency.toarray(), expected)
    peak = results.regions.peak_channel[0]
    assert peak in names[2:8]
    assert peak in results.regions.channel[0].split(", ")
    with pytest.raises(ValueError, match="map 1 must have the channels"):
        analyze([data[0], data[1].crop(0)], subjects=True)


def test_channels_with_no_place_are_joined_once_their_edges_are_given():
    data = [each.set_montage(None) for each in evokeds()]
    with pytest.raises(ValueError, match="edges="):
        read_map(data, subjects=True)
    assert neighbours(data, 0, subjects=True, edges=np.eye(16, k=5) + np.eye(16, k=-5)) == [1, 180]


def test_source_estimates_on_an_icosahedron_need_no_source_space():
    vertices = [np.arange(12)] * 2
    data = [mne.SourceEstimate(row.reshape(24, 24), vertices, 0, 0.01) for row in X]
    results = analyze(data, **BY_GROUP)
    assert type(results.z) is mne.SourceEstimate
    np.testing.assert_allclose(results.z.data.ravel(), Z)
    assert len(neighbours(data, 0, subjects=True)) == 5 + 1


def test_a_sources_region_names_its_hemisphere_and_vertex():
    z = np.random.default_rng(0).normal(size=(24, 24))
    z[15, 4:9] = [6, 7, 9, 7, 6]
    estimate = mne.SourceEstimate(z, [np.arange(12), 100 + 2 * np.arange(12)], 0, 0.01)
    peak = analyze(estimate, edges=chain_graph(24)).regions.iloc[0]
    assert (peak["peak_structure"], peak["peak_vertex"]) == ("right", 106)


@pytest.mark.parametrize(
    ("longitudes", "expected"),
    [
        (15 * np.arange(24), [1, 23]),
        (2 * np.arange(24), [1]),
        (np.r_[-180:-120:5, 120:180:5], [1, 23]),  # the Pacific, in sorted order
        (np.r_[0:60:5, 300:360:5], [1, 23]),  # the Atlantic
        (np.r_[-60:60:5], [1]),
    ],
)
def test_longitudes_are_joined_as_they_lie_on_the_globe(longitudes, expected):
    field = xarray.DataArray(Z.reshape(24, 24), {"lat": np.arange(24), "lon": longitudes})
    assert neighbours(field, 0) == [*expected, 24]
    if longitudes[12] - longitudes[11] > 100:
        assert 12 not in neighbours(field, 11)


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_a_trend_in_netcdf_is_per_year_and_comes_back_with_its_coordinates(calendar):
    time = xarray.date_range("1990", periods=20, freq="YS", calendar=calendar)
    places = {"time": time, "lat": np.arange(24.0)[::-1], "lon": np.arange(24.0)}
    values = normal(20) + 0.3 * np.outer(np.arange(20), REGION)
    field = xarray.DataArray(values.reshape(20, 24, 24), places).transpose("lat", "time", "lon")
    xarray.Dataset({"height": field, "other": -field}).to_netcdf("in.nc")
    results = analyze(field, subjects="time", target="time")
    slopes = np.polyfit(np.arange(20), values, 1)[0].reshape(24, 24)
    xarray.testing.assert_allclose(
        results.effect, field.isel(time=0, drop=True).copy(data=slopes), atol=0.002
    )
    analyse(Path("in.nc"), "--subjects", "--column", "height", "--target", "time", "--audit", 0)
    with xarray.open_dataset("out/results.nc") as written:
        xarray.testing.assert_allclose(written["qvalue"], results.qvalues)
    with pytest.raises(ValueError, match="'height', 'other'"):
        read_map("in.nc")


def test_stations_are_joined_by_place_and_a_stacked_field_is_saved():
    field = xarray.DataArray(Z.reshape(24, 24), {"lat": np.arange(24.0), "lon": np.arange(24.0)})
    stations = field.stack(site=["lat", "lon"])[np.random.default_rng(0).permutation(576)]
    results = analyze(stations)
    assert results.regions["size"][0] > 70
    xarray.testing.assert_allclose(results.z, stations)
    results.save("out")


@pytest.mark.parametrize("labels", [np.arange(1, 21), pd.date_range("2000", periods=20)])
def test_a_design_is_paired_with_a_fields_own_labels(labels):
    field = xarray.DataArray(X, {"when": labels, "x": np.arange(576)})
    people = PEOPLE.assign(when=labels)[::-1]
    for design in people, people.set_index("when"):
        np.testing.assert_allclose(
            read_map(field, subjects="when", design=design, target="group").z, Z
        )


def test_what_mne_holds_but_cannot_be_tested_is_refused():
    epochs = mne.EpochsArray(X.reshape(20, 16, 36), evokeds()[0].info)
    with pytest.raises(ValueError, match="iter_evoked"):
        read_map(epochs, subjects=True)
    np.testing.assert_allclose(read_map(epochs.iter_evoked(), **BY_GROUP).z, Z)
    with pytest.raises(ValueError, match="like volts"):
        read_map(evokeds()[0])


def test_anndata_gives_series_on_its_sites_or_on_its_spots():
    at = np.random.default_rng(0).permutation(576)
    var = pd.DataFrame({"chrom": "chr1", "pos": at}, [f"site{each}" for each in at])
    data = anndata.AnnData(sparse.csc_matrix(X[:, at]), PEOPLE.rename(index=str), var)
    results = analyze(data, subjects=True, target="group")
    pd.testing.assert_series_equal(results.z, pd.Series(Z[at], var.index), check_names=False)
    assert (results.regions.end - results.regions.start + 1 == results.regions["size"]).all()
    results.save("out")
    assert pd.read_csv("out/results.csv")["pos"].tolist() == at.tolist()

    places = {"spatial": np.column_stack(np.divmod(at, 24))}
    spots = analyze(anndata.AnnData(obs=var.assign(z=Z[at]), obsm=places), column="z", radius=1)
    np.testing.assert_allclose(spots.qvalues, analyze(Z.reshape(24, 24)).qvalues.ravel()[at])
    assert spots.qvalues.index.equals(var.index)


def test_a_frame_gives_what_its_file_does_in_its_own_order():
    frame = pd.DataFrame({"CHR": np.arange(576) // 300, "BP": np.arange(576), "BETA": Z, "SE": 1})
    frame = frame.sample(frac=1, random_state=0)
    asked = {"column": "BETA", "se": "SE", "group": "CHR", "position": "BP"}
    results, of_file = analyze(frame, **asked), analyze(files.table(**frame), **asked)
    pd.testing.assert_series_equal(results.z, frame.BETA, check_names=False)
    np.testing.assert_allclose(results.qvalues, of_file.qvalues)
    results.save("out")
    np.testing.assert_allclose(pd.read_csv("out/results.csv").qvalue, results.qvalues)


def areas(west=0, width=1, crs=None):
    boxes = [
        shapely.box(west + width * i, j, west + width * (i + 1), j + 1)
        for i in range(24)
        for j in range(24)
    ]
    names = [f"area {number}" for number in range(576)]
    return geopandas.GeoDataFrame({"z": Z}, names, geometry=boxes, crs=crs)


def test_polygons_touch_as_libpysal_says_and_across_the_date_line():
    frame = areas()
    queen = libpysal.graph.Graph.build_contiguity(frame, rook=False)
    expected = queen.sparse.toarray()
    np.testing.assert_array_equal(read_map(frame).adjacency.toarray(), expected)
    for graph in queen.transform("r"), queen.to_W():
        turned = read_map(pd.DataFrame(frame[["z"]])[::-1], edges=graph)
        np.testing.assert_array_equal(turned.adjacency.toarray()[::-1, ::-1], expected)
    assert neighbours(areas(-180, 15, 4326), 0) == [1, 24, 25, 552, 553]


def test_points_in_degrees_are_near_on_the_sphere():
    east = [179.5, -179.5, 170, -170, 0, 180]
    points = geopandas.points_from_xy(east, [0, 0, 0, 0, 89.5, 89.5], crs=4326)
    frame = geopandas.GeoDataFrame({"z": Z[:6]}, geometry=points)
    assert [neighbours(frame, node, neighbors=1)[0] for node in (0, 4)] == [1, 5]


@pytest.mark.parametrize("name", ["in.shp", "in.gpkg", "in.geojson"])
def test_a_file_of_shapes_gives_a_file_of_shapes(name):
    frame = areas(crs=4326)
    frame.to_file(name, index=False)
    summary = analyse(Path(name), "--column", "z")
    written = geopandas.read_file("out/results.gpkg")
    np.testing.assert_allclose(written.qvalue, analyze(frame).qvalues, atol=1e-6)
    assert written.geom_equals(frame.reset_index(drop=True)).all()
    assert ("input.dbf" in summary["sha256"]) == (name == "in.shp")


@pytest.mark.parametrize(
    ("data", "keywords", "said"),
    [
        ({"z": Z}, {}, "type dict cannot be read"),
        (Z, {"audit": 5}, "needs subjects=True"),
        (Z, {"smoother": "auto"}, "must be an FDRSmoother"),
        (Z + 1j, {}, "complex"),
        (X, {"subjects": True, "target": "group"}, "target= needs design="),
        (X, BY_GROUP | {"design": [1, 2]}, "a file or a DataFrame, not a list"),
        (X, BY_GROUP | {"edges": np.eye(5)}, "graph of 5 nodes"),
        (X.T, BY_GROUP, "transposed"),
        (xarray.DataArray(X), {"subjects": True}, "Its dimensions are 'dim_0', 'dim_1'"),
    ],
)
def test_what_cannot_be_analysed_is_named(data, keywords, said):
    with pytest.raises(ValueError, match=said):
        analyze(data, **keywords)


def test_importing_the_package_loads_no_optional_library():
    extras = "anndata geopandas libpysal matplotlib mne netCDF4 nibabel nilearn xarray"
    code = f"import sys; from skfdrsmooth import *; print(set(sys.modules) & set({extras.split()}))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_slope_beside_its_square_is_said_to_be_that_at_zero():
    ages = pd.DataFrame({"age": np.random.default_rng(0).uniform(20, 70, len(X))})
    asked = {"subjects": True, "design": ages, "target": "age"}
    with pytest.warns(UserWarning, match="slope at 0.*Centre the square"):
        read_map(X, formula="age + I(age**2)", **asked)
    assert not analyze(X, formula="age + I((age - 45)**2)", **asked).summary["warnings"]


def test_a_difference_of_slopes_needs_no_spaces():
    design = pd.DataFrame(np.random.default_rng(0).normal(size=(len(X), 2)), columns=[*"ab"])
    tight, spaced = (read_map(X, subjects=True, design=design, target=t) for t in ("a-b", "a - b"))
    np.testing.assert_array_equal(tight.z, spaced.z)


def test_a_mask_that_fits_both_times_and_frequencies_is_refused():
    info = mne.create_info(["Cz"], 100, "eeg").set_montage("standard_1020")
    axis = np.arange(1, 25.0)
    power = mne.time_frequency.AverageTFRArray(info, Z.reshape(1, 24, 24), axis / 100, axis)
    with pytest.raises(ValueError, match=r"\[:, None\]"):
        read_map(power, mask=power.freqs < 9)
    assert np.isfinite(read_map(power, mask=(power.freqs < 9)[:, None]).z).sum() == 8 * 24
