"""Pickles that hold nothing of pandas."""

import copy
import io
import pickle

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray
from subject_helpers import GRID, REGION, normal, selector

from skfdrsmooth import FDRSmoother, analyze
from skfdrsmooth._portable import pack, unpack
from skfdrsmooth.io import read_map

X = normal(16) + 1.5 * np.outer(np.arange(16) % 2, REGION)
Z = X[0] + 3 * REGION
PEOPLE = pd.DataFrame({"group": ["a", "b"] * 8, "age": np.arange(16.0) ** 2})
DAYS = pd.date_range("2020-01-01", periods=3)


def reopened(thing, monkeypatch):
    """Return a copy from a pickle, having checked that no part of it names pandas."""

    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.partition(".")[0] != "pandas", (module, name)
            return super().find_class(module, name)

    stored = pickle.dumps(thing)
    with monkeypatch.context() as patch:
        patch.setattr(pickle, "Unpickler", Strict)  # for the packed parts too
        return Strict(io.BytesIO(stored)).load()


def test_a_models_path_is_still_a_data_frame(monkeypatch):
    model, select = (
        FDRSmoother(GRID).fit(pd.Series(Z)),
        selector().fit(pd.DataFrame(X), PEOPLE.group),
    )
    for again in reopened(model, monkeypatch), copy.copy(model), copy.deepcopy(model):
        pd.testing.assert_frame_equal(again.path_, model.path_)
    pd.testing.assert_frame_equal(
        reopened(select, monkeypatch).smoother_.path_, select.smoother_.path_
    )


def shapes():
    corners = np.indices((24, 24)).reshape(2, -1)
    return geopandas.GeoDataFrame(
        {"z": Z}, geometry=shapely.box(*corners, *(corners + 1)), crs=32633
    )


@pytest.mark.parametrize(
    "read",
    [
        lambda: read_map(pd.Series(Z, [f"n{i}" for i in range(576)]), edges=GRID),
        lambda: read_map(X, subjects=True, design=PEOPLE, target="group", confounds="age"),
        lambda: read_map(
            xarray.DataArray(
                Z.reshape(24, 24),
                {"a": list("abcdefghijklmnopqrstuvwx"), "time": pd.date_range("2020", periods=24)},
            )
        ),
        lambda: read_map(shapes(), column="z"),
    ],
    ids=["series", "study", "field", "shapes"],
)
def test_maps_and_results_open_whole(read, monkeypatch, tmp_path, no_pictures):
    results = analyze(read())
    expected = np.asarray(results.qvalues)
    for number, again in enumerate(
        [reopened(results, monkeypatch), analyze(reopened(read(), monkeypatch))]
    ):
        assert type(again.qvalues) is type(results.qvalues)
        np.testing.assert_array_equal(again.qvalues, expected)
        pd.testing.assert_frame_equal(again.regions, results.regions)
        again.save(tmp_path / str(number))


@pytest.mark.parametrize(
    "values",
    [
        [1, 2, 3],
        ["a", None, "c"],
        pd.array([1, None, 3], "Int64"),
        pd.array(["a", None, "c"], "string"),
        np.array([1, "a", None], object),
        pd.Categorical(["b", "a", None], ["b", "a"], ordered=True),
        DAYS,
        DAYS.tz_localize("Europe/Oslo"),
        DAYS - DAYS[0],
        DAYS.to_period("D"),
        pd.cut([1, 5, 9], [0, 4, 10]),
    ],
    ids=lambda values: str(getattr(values, "dtype", values)),
)
def test_every_kind_of_column_and_index_comes_back(values, monkeypatch):
    column = pd.Series(values)
    for index in pd.Index(column, name="i"), pd.MultiIndex.from_arrays([column, [1, 1, 2]]):
        frame = pd.concat([column, column], axis=1, keys=["x", "x"]).set_axis(index)
        packed = pack(frame)
        assert b"pandas" not in packed.stream
        pd.testing.assert_frame_equal(
            unpack(reopened(packed, monkeypatch)), frame, check_freq=False
        )
