"""Fields with named dimensions: xarray's arrays, and NetCDF files."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._checks import import_extra
from skfdrsmooth._wording import list_names, option, spell_label
from skfdrsmooth.graphs import chain_graph, edge_list_graph, neighbors_graph, product_graph
from skfdrsmooth.io._given import Given, holds, is_a
from skfdrsmooth.io._limits import check_room, check_tests
from skfdrsmooth.io._objects.axes import Axes
from skfdrsmooth.io._reading import Format, Reading, Request, Scene, read_tests
from skfdrsmooth.io._study.pairing import names_an_id
from skfdrsmooth.io._tabular.neighbours import on_sphere
from skfdrsmooth.io._text.files import parsing, plain_name

FILE = "results.nc"
_LONGITUDE = re.compile(r"(?i)lon|long|longitude|degrees?_?e(ast)?")
_LATITUDE = re.compile(r"(?i)lat|latitude|degrees?_?n(orth)?")
_N_NEAREST = 6
_GAP = 1.5  # usual steps. A wider space between two longitudes is the edge of the map.


@dataclass(frozen=True)
class Fields(Axes):
    """The results are arrays with the input's coordinates, and are written as one NetCDF file."""

    coords: Any
    stations: pd.DataFrame | None = None  # the longitude and latitude of each node, if scattered

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        table = super().places(nodes)
        return (
            table
            if self.stations is None
            else table.join(self.stations.iloc[nodes].reset_index(drop=True))
        )

    def scene(self) -> Scene:
        return super().scene() if self.stations is None else Scene({"coordinates": self.stations})

    def restore(self, stem: str, values: np.ndarray) -> Any:
        xarray, dims = import_extra("xarray", "xarray"), [axis.name for axis in self.axes]
        return xarray.DataArray(values.reshape(self.shape), self.coords, dims, name=stem)

    def file_names(self, stems: list[str]) -> list[str]:
        return [FILE]

    def write(self, folder: Path, maps: dict[str, np.ndarray], discovered: np.ndarray) -> None:
        arrays = {stem: self.restore(stem, values) for stem, values in maps.items()}
        dataset = import_extra("xarray", "xarray").Dataset(arrays)
        stacked = [
            dim for dim in dataset.dims if isinstance(dataset.indexes.get(dim), pd.MultiIndex)
        ]
        dataset.reset_index(stacked).to_netcdf(folder / FILE)


def _open(request: Request) -> tuple[Any, str]:
    """Return the array to read, and its name for messages."""
    source, column = request.only_path, request.columns.column
    if isinstance(source, Given):
        return _choose(source.value, column, source.name)
    xarray = import_extra("xarray", "xarray")
    import_extra("netCDF4", "xarray")
    with parsing(source.name, "NetCDF"):
        dataset = xarray.open_dataset(source.absolute(), engine="netcdf4")
    with dataset:
        field, name = _choose(dataset, column, source.name)
        check_room(f"The values of {name}", field.nbytes)
        with parsing(source.name, "NetCDF"):
            return field.load(), name


def _choose(data: Any, column: str | None, name: str) -> tuple[Any, str]:
    if is_a(data, "xarray.DataArray"):
        if column not in (None, data.name):
            raise ValueError(f"{name} is a single array, so drop {option('column')}.")
        return data, name
    names = [str(each) for each in data.data_vars]
    if column not in names and (column is not None or len(names) != 1):
        raise ValueError(
            f"Choose a variable of {name} with {option('column')}. It has {list_names(names)}."
        )
    return data[column or names[0]], f"{column or names[0]!r} in {name}"


def _subjects_dimension(field: Any, request: Request, name: str) -> str:
    """Return the dimension that the user names, or that the design's coordinates lie along."""
    assert request.question is not None
    dims, asked = [str(dim) for dim in field.dims], request.question.id
    terms = [field[c] for c in request.question.model().columns if c in field.coords]
    found = [asked] if asked in dims else [str(term.dims[0]) for term in terms if term.ndim == 1]
    found = found or ([] if asked else [dim for dim in dims if names_an_id(dim)])
    if len(set(found)) != 1:
        raise ValueError(
            f"Name the dimension of {name} that holds the subjects, as in "
            f"{option('id', dims[0])}. Its dimensions are {list_names(dims)}."
        )
    return found[0]


def _own_design(field: Any, dim: str) -> pd.DataFrame:
    """Return the coordinates along a dimension. The dates of a model's calendar become years."""
    columns = {str(n): c.to_numpy() for n, c in field.coords.items() if c.dims == (dim,)}
    for name, values in columns.items():
        if is_a(values[0], "cftime.datetime"):
            columns[name] = pd.to_timedelta(values - values[0]).to_numpy()
    return pd.DataFrame(columns, index=range(field.sizes[dim]))


def _is(coordinate: Any, kind: re.Pattern[str]) -> bool:
    labels = [coordinate.name, coordinate.attrs.get("units"), coordinate.attrs.get("standard_name")]
    return coordinate.dtype.kind in "iuf" and any(kind.fullmatch(str(label)) for label in labels)


def _stations(coordinate: Any) -> pd.DataFrame | None:
    """Return the longitudes and latitudes that lie along one dimension, if it has both."""
    along = [each for each in coordinate.coords.values() if each.ndim]
    found = [next((c for c in along if _is(c, kind)), None) for kind in (_LONGITUDE, _LATITUDE)]
    places = {each.name: each.to_numpy() for each in found if each is not None}
    return pd.DataFrame(places) if len(places) == 2 else None


def _labels(coordinate: Any) -> pd.Index:
    """Return the labels along a dimension. Those of a stacked one are counted."""
    is_stacked = isinstance(coordinate.indexes.get(coordinate.name), pd.MultiIndex)
    return pd.Index(
        range(len(coordinate)) if is_stacked else coordinate.to_numpy(), name=coordinate.name
    )


def _join_along(coordinate: Any) -> tuple[sparse.csr_array, str]:
    """Return the graph along one dimension, and any words that describe it."""
    values, stations = coordinate.to_numpy(), _stations(coordinate)
    if stations is not None:
        points = on_sphere(*stations.to_numpy(float).T)
        return neighbors_graph(points, n_neighbors=_N_NEAREST), " (the nearest on the globe)"
    if isinstance(coordinate.indexes.get(coordinate.name), pd.MultiIndex):
        raise ValueError(f"Dimension {coordinate.name!r} is stacked. Unstack it first.")
    if values.dtype.kind not in "iufmM" or pd.isna(values).any():
        return chain_graph(len(values)), ""
    if len(values) < 3 or not _is(coordinate, _LONGITUDE):
        return chain_graph(values.astype(float)), ""
    order = np.argsort(values % 360, kind="stable")
    steps = np.diff(values[order] % 360, append=values[order[0]] % 360 + 360)
    pairs = np.column_stack([order, np.roll(order, -1)])
    goes_round = bool(steps.max() <= _GAP * np.median(steps))
    joined = pairs if goes_round else np.delete(pairs, steps.argmax(), axis=0)
    return edge_list_graph(joined, len(values)), " (all round)" if goes_round else ""


def _claims(request: Request) -> bool:
    if isinstance(request.path, Given):
        return holds(request.path, "xarray.DataArray", "xarray.Dataset")
    return plain_name(request.path).endswith((".nc", ".nc4", ".cdf"))


def _read(request: Request) -> Reading:
    field, name = _open(request)
    ids, design, one_map = None, None, field
    if (question := request.question) is not None:
        dim = _subjects_dimension(field, request, name)
        field, one_map = field.transpose(dim, ...), field.isel({dim: 0}, drop=True)
        design = Given(_own_design(field, dim), f"the coordinates of {name}")
        ids = list(map(spell_label, field.indexes[dim])) if dim in field.coords else None
        request = replace(request, question=question._replace(id=dim))
    if not one_map.ndim:
        raise ValueError(f"{name} has no dimension for the tests to lie along.")
    check_tests(name, one_map.size, one_map.ndim)
    graphs = {dim: _join_along(one_map[dim]) for dim in one_map.dims}
    named = [f"{dim}{words}" for dim, (_, words) in graphs.items()]
    adjacency = product_graph(*(graph for graph, _ in graphs.values()))
    tests = read_tests(field.to_numpy(), request, ids, design)
    axes = [_labels(one_map[dim]) for dim in one_map.dims]
    stations = _stations(one_map[one_map.dims[0]]) if one_map.ndim == 1 else None
    described = f"adjacent cells along {', '.join(named)}"
    coords = one_map.coords.to_dataset().coords  # Its own would hold on to its values.
    return Reading("field", "cells", tests, adjacency, described, Fields(axes, coords, stations))


FORMAT = Format("a field", ("column",), _claims, _read)
