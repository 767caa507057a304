"""Other libraries' objects, read by those libraries' own conventions and left as they were."""

from pathlib import Path

import anndata
import dask.array
import geopandas
import mne
import netCDF4
import nibabel
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray
from mne.io.constants import FIFF
from scipy import sparse, stats

from skfdrsmooth import analyze
from skfdrsmooth.exceptions import InputWarning
from skfdrsmooth.graphs import grid_graph, neighbors_graph
from skfdrsmooth.io import read_map

pytestmark = pytest.mark.usefixtures("in_empty_folder", "no_pictures")

RNG = np.random.default_rng(0)
X = RNG.normal(size=(14, 96))
MONTAGE = mne.channels.make_standard_montage("biosemi16")
CAP = mne.create_info(MONTAGE.ch_names, 100.0, "eeg").set_montage(MONTAGE)
CAP_GRAPH = mne.channels.find_ch_adjacency(CAP, "eeg")[0]


def same_edges(ours, theirs):
    theirs = sparse.csr_array(theirs).toarray() * (1 - np.eye(theirs.shape[0]))
    np.testing.assert_array_equal(ours.toarray() > 0, (theirs + theirs.T) > 0)


def sensors(names, kind, coil=None):
    info = mne.create_info(list(names), 100.0, kind)
    for channel in info["chs"] if coil else ():
        channel["coil_type"] = coil
    return info


def one_time(info):
    return read_map(mne.EvokedArray(RNG.normal(size=(info["nchan"], 1)), info), statistic="z")


@pytest.mark.parametrize(
    ("template", "coil", "rename"),
    [
        ("ctf151", FIFF.FIFFV_COIL_CTF_GRAD, "{}-606".format),
        ("bti148", FIFF.FIFFV_COIL_MAGNES_MAG, lambda name: f"MEG {int(name[1:]):03}"),
    ],
)
def test_meg_sensors_have_their_templates_neighbours(template, coil, rename):
    matrix, names = mne.channels.read_ch_adjacency(template)
    same_edges(one_time(sensors(map(rename, names), "mag", coil)).adjacency, matrix)


def test_eeg_beside_meg_keeps_its_own_neighbours():
    names = mne.channels.read_ch_adjacency("KIT-157")[1]
    meg = mne.EvokedArray(np.ones((157, 1)), sensors(names, "mag", FIFF.FIFFV_COIL_KIT_GRAD))
    with meg.info._unlock():
        meg.info["kit_system_id"] = 35
    both = meg.add_channels([mne.EvokedArray(np.ones((16, 1)), CAP)], force_update_info=True)
    same_edges(one_time(both.info).adjacency[157:, 157:], CAP_GRAPH)


def test_depth_contacts_are_joined_along_their_shafts_and_a_lone_one_is_named():
    with pytest.warns(InputWarning, match="no neighbour: 'C1'"):
        tests = one_time(sensors(["A10", "A9", "B1", "A8", "B2", "C1"], "seeg"))
    assert sorted(zip(*sparse.triu(tests.adjacency).nonzero(), strict=True)) == [
        (0, 1),
        (1, 3),
        (2, 4),
    ]


@pytest.mark.parametrize(
    "make",
    [
        lambda x: mne.time_frequency.SpectrumArray(x.reshape(16, 6), CAP, np.arange(6.0)),
        lambda x: mne.time_frequency.AverageTFRArray(
            CAP, x.reshape(16, 2, 3), np.arange(3) / 100, np.array([8.0, 12])
        ),
    ],
)
def test_power_has_mnes_adjacency_and_comes_back_in_its_type(make):
    power, group = np.exp(X / 4), pd.DataFrame({"group": ["a", "b"] * 7})
    subjects = [make(x.copy()) for x in power]
    tests = read_map(subjects, subjects=True, design=group, target="group")
    same_edges(tests.adjacency, mne.stats.combine_adjacency(CAP_GRAPH, *subjects[0].data.shape[1:]))
    results = analyze(tests)
    assert type(results.effect) is type(subjects[0])
    np.testing.assert_allclose(results.effect.data.ravel(), (power[1::2] - power[::2]).mean(axis=0))
    np.testing.assert_array_equal(subjects[0].data.ravel(), power[0])
    results.save("out")
    assert "frequency" in pd.read_csv("out/results.csv")


def test_a_window_is_tested_as_if_it_had_been_cropped():
    subjects = [mne.EvokedArray(x.reshape(16, 6), CAP, -0.02) for x in X]
    z = analyze([[each] for each in subjects], subjects=True, mask=subjects[0].times >= 0).z.data
    cropped = analyze([each.copy().crop(0) for each in subjects], subjects=True).z.data
    np.testing.assert_allclose(z[:, 2:], cropped)
    assert np.isnan(z[:, :2]).all()
    with pytest.raises(ValueError, match=r"16 x 6 \(channel by time\)"):
        analyze(subjects, subjects=True, mask=np.ones(16, bool))
    with pytest.raises(ValueError, match="list of 2 conditions"):
        analyze([[each, each] for each in subjects], subjects=True)


def test_results_have_no_bad_channel_or_projector_of_the_first_subjects():
    subjects = [mne.EvokedArray(x.reshape(16, 6), CAP) for x in X]
    subjects[0].set_eeg_reference(projection=True).info["bads"] = ["Cz"]
    info = analyze(subjects, subjects=True).qvalues.info
    assert (info["bads"], info["projs"]) == ([], [])
    assert (subjects[0].info["bads"], len(subjects[0].info["projs"])) == (["Cz"], 1)


@pytest.mark.parametrize("store", [np.array, sparse.csr_matrix, dask.array.from_array])
def test_anndata_is_read_however_it_is_held_and_stays_as_it_was(store):
    gappy = np.where(X > 2.5, np.nan, X)
    obs = pd.DataFrame({"tags": [[k] for k in range(14)], "age": X[:, 0]}, list("abcdefghijklmn"))
    view = anndata.AnnData(store(gappy), obs)[:12, 1:]
    results = analyze(view, subjects=True, target="age")
    expected = analyze(gappy[:12, 1:], subjects=True, design=obs[["age"]][:12], target="age")
    np.testing.assert_allclose(results.z, expected.z)
    assert view.is_view


@pytest.mark.parametrize("layer", [None, "other"])
def test_backed_anndata_gives_the_matrix_that_was_named(layer):
    with pd.option_context("future.infer_string", False):
        anndata.AnnData(sparse.csr_matrix(X), layers={"other": -X}).write_h5ad("in.h5ad")
    tests = read_map(anndata.read_h5ad("in.h5ad", backed="r"), subjects=True, column=layer)
    np.testing.assert_array_equal(tests.X, -X if layer else X)


@pytest.mark.parametrize(
    ("about", "flag"),
    [
        ({}, -32767),
        ({"valid_max": np.int16(900)}, 901),
        ({"valid_range": np.int16([-900, 900])}, -901),
    ],
)
def test_packed_netcdf_has_the_gaps_that_its_own_library_finds(about, flag):
    packed = np.where(X > 2, flag, np.clip(900 * X, -900, 900)).astype("i2").reshape(14, 8, 12)
    about |= {"scale_factor": np.float32(0.01), "add_offset": np.float32(0.5)}
    xarray.Dataset({"v": (("subject", "j", "i"), packed, about)}).to_netcdf("in.nc")
    with pytest.warns(InputWarning, match="valid range"):
        tests = read_map("in.nc", subjects=True)
    with netCDF4.Dataset("in.nc") as file:
        np.testing.assert_allclose(tests.X, file["v"][:].filled(np.nan).reshape(14, -1), atol=1e-5)


@pytest.mark.parametrize(
    ("unit", "calendar", "per_year"),
    [
        ("months", "360", 12),
        ("years", "standard", 1),
        ("days", "360_day", 360),
        ("days", "noleap", 365),
    ],
)
def test_a_slope_over_seven_centuries_is_per_year_of_the_calendar(unit, calendar, per_year):
    years = 50.0 * np.arange(14)
    time = ("time", per_year * years, {"units": f"{unit} since 0900-01-01", "calendar": calendar})
    values = (X + years[:, None]).reshape(14, 8, 12)
    xarray.Dataset({"v": (("time", "j", "i"), values)}, {"time": time}).to_netcdf("in.nc")
    effect = analyze("in.nc", subjects="time", target="time").effect
    np.testing.assert_allclose(effect.to_numpy().ravel(), np.polyfit(years, X, 1)[0] + 1, rtol=1e-7)


def test_projected_stations_are_joined_by_place_and_keep_their_projection():
    points = RNG.uniform(size=(96, 2))
    places = {"x": ("station", points[:, 0]), "y": ("station", points[:, 1])}
    z = {"z": ("station", X[0], {"grid_mapping": "crs"}), "crs": ((), 0, {"epsg": 3035})}
    tests = read_map(xarray.Dataset(z | places))
    same_edges(tests.adjacency, neighbors_graph(points, n_neighbors=6))
    analyze(tests).save("out")
    with netCDF4.Dataset("out/results.nc") as file:
        assert file[file["prior"].grid_mapping].epsg == 3035


@pytest.mark.parametrize(("span", "n_more"), [(360, 8), (200, 0)])
def test_a_curved_grid_in_radians_wraps_only_if_it_goes_round(span, n_more):
    lon, lat = np.radians(np.meshgrid(np.arange(12) * span / 12, np.linspace(-50, 50, 8)))
    places = {k: (("j", "i"), v, {"units": "radians"}) for k, v in [("lon", lon), ("lat", lat)]}
    tests = read_map(xarray.DataArray(X[0].reshape(8, 12), places, ("j", "i")))
    assert tests.adjacency.nnz == grid_graph((8, 12)).nnz + 2 * n_more


def test_a_region_across_the_edge_runs_east_and_bins_are_saved_by_their_middles():
    lon = np.arange(0, 360, 30)
    z = np.clip(X[0].reshape(8, 12), -1.5, 1.4) + 8 * np.isin(lon, [300, 330, 0])
    bins = pd.interval_range(0, 80, 8).to_numpy()
    results = analyze(xarray.DataArray(z, {"band": bins, "lon": lon}), trust="all")
    assert tuple(results.regions.loc[0, ["lon_min", "lon_max"]]) == (300, 0)
    results.save("out")
    np.testing.assert_array_equal(xarray.load_dataset("out/results.nc").band, np.arange(5, 80, 10))


def test_shapes_a_hair_apart_are_joined_as_if_they_touched():
    corners = np.indices((8, 12)).reshape(2, -1)
    whole, shrunk = (
        geopandas.GeoDataFrame({"z": X[0]}, geometry=shapely.box(*corners, *(corners + side)))
        for side in (1, 1 - 1e-5)
    )
    with pytest.warns(InputWarning, match="nearly touch"):
        same_edges(read_map(shrunk).adjacency, read_map(whole).adjacency)


def test_an_annotation_is_named_by_colour_even_if_its_table_skips_numbers():
    colours = np.array([[9, 0, 0, 0], [0, 9, 0, 0], [0, 0, 9, 0]])
    nibabel.freesurfer.write_annot("lh.a.annot", np.arange(96) // 32, colours, ["p", "q", "r"])
    stored = Path("lh.a.annot").read_bytes()
    for old, new in [(b"\2\0\0\0\2r", b"\7\0\0\0\2r"), (b"\1\0\0\0\2q", b"\4\0\0\0\2q")]:
        stored = stored.replace(old, new)
    Path("lh.a.annot").write_bytes(stored.replace(b"\xfe\0\0\0\3", b"\xfe\0\0\0\x08"))
    at = np.arange(96)
    nibabel.freesurfer.write_geometry(
        "lh.white", np.c_[at, at % 2, 0 * at], at[:-2, None] + range(3)
    )
    z = nibabel.MGHImage(np.float32(X[0] + 9 * (at > 80)).reshape(1, -1, 1), np.eye(4))
    assert analyze(z, surface="lh.white", atlas="lh.a.annot").regions["label"][0] == "r"


@pytest.mark.parametrize("names", [[b"p", b"q", b"r"], ["Background", "p", "q", "r"]])
def test_a_fetched_atlas_may_name_its_background_or_not(names):
    labels = np.arange(96).reshape(6, 4, 4) // 32 + 1
    z = nibabel.Nifti1Image(
        X[0].reshape(6, 4, 4) + 9 * (np.arange(96) > 80).reshape(6, 4, 4), np.eye(4)
    )
    atlas = {"maps": nibabel.Nifti1Image(np.int16(labels), np.eye(4)), "labels": names}
    assert analyze(z, atlas=atlas).regions["label"][0] == "r"


def test_numbered_classes_of_a_group_descriptor_are_groups():
    rows = [f"Input s{k:02} {k % 3 + 1}" for k in range(14)]
    Path("d.fsgd").write_text("\n".join(["GroupDescriptorFile 1", *rows]))
    tests = read_map(X, subjects=True, design="d.fsgd", target="class")
    expected = stats.f_oneway(X[::3], X[1::3], X[2::3]).pvalue
    np.testing.assert_allclose(stats.norm.sf(tests.z), expected)


def test_bars_inside_names_are_no_separator():
    Path("in.txt").write_text("\n".join(["id z", *(f"gi|{k}|ref {z}" for k, z in enumerate(X[0]))]))
    np.testing.assert_allclose(read_map("in.txt", column="z").z, X[0])


def test_a_header_of_millions_of_names_is_refused():
    Path("in.csv").write_text("a," * 2_000_000 + "\n1,2\n")
    with pytest.raises(ValueError, match="the limit is 1,500,000"):
        read_map("in.csv")
