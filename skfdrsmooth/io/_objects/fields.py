"""Fields with named dimensions: xarray's arrays, and NetCDF files."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._checks import import_extra
from skfdrsmooth._regions import unused_name
from skfdrsmooth._wording import list_names, option, spell_label
from skfdrsmooth.graphs import chain_graph, edge_list_graph, neighbors_graph
from skfdrsmooth.io._given import Given, Source, holds, is_a
from skfdrsmooth.io._limits import check_room, check_tests
from skfdrsmooth.io._objects import cf
from skfdrsmooth.io._objects.axes import Axes, join_axes
from skfdrsmooth.io._reading import Format, Reading, Request, Scene, read_tests
from skfdrsmooth.io._study.pairing import names_an_id
from skfdrsmooth.io._tabular.neighbours import on_sphere
from skfdrsmooth.io._text.files import parsing, plain_name

FILE = "results.nc"
_ON_THE_GLOBE, _ON_A_PLANE = (cf.LONGITUDE, cf.LATITUDE), (cf.EASTING, cf.NORTHING)
_N_NEAREST = 6
_GAP = 1.5  # usual steps. A wider space between two longitudes is the edge of the map.


@dataclass(frozen=True)
class Fields(Axes):
    """The results are arrays with the input's coordinates, and are written as one NetCDF file."""

    coords: Any
    stations: pd.DataFrame | None = None  # the place of each node, if they are scattered
    grid_mapping: str = ""

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        table = super().places(nodes)
        return (
            table
            if self.stations is None
            else table.join(self.stations.iloc[nodes].reset_index(drop=True))
        )

    def extents(self, nodes: np.ndarray, regions: np.ndarray) -> pd.DataFrame:
        table = super().extents(nodes, regions)
        for name, values in self.places(nodes).items():
            if len(nodes) and name in self.coords and cf.is_named(self.coords[name], cf.LONGITUDE):
                ends = [_ends_of_arc(each) for _, each in values.groupby(regions)]
                table[[f"{name}_min", f"{name}_max"]] = ends
        return table

    def scene(self) -> Scene:
        return super().scene() if self.stations is None else Scene({"coordinates": self.stations})

    def restore(self, stem: str, values: np.ndarray) -> Any:
        xarray, dims = import_extra("xarray", "xarray"), [axis.name for axis in self.axes]
        result = xarray.DataArray(values.reshape(self.shape), self.coords, dims, name=stem)
        if self.grid_mapping:
            result.encoding["grid_mapping"] = self.grid_mapping
        return result

    def file_names(self, stems: list[str]) -> list[str]:
        return [FILE]

    def write(self, folder: Path, maps: dict[str, np.ndarray], discovered: np.ndarray) -> None:
        taken = [*map(str, self.coords), *(str(axis.name) for axis in self.axes)]
        arrays = {unused_name(stem, taken): self.restore(stem, maps[stem]) for stem in maps}
        dataset = import_extra("xarray", "xarray").Dataset(arrays)
        cf.writable(dataset).to_netcdf(folder / FILE)


def _ends_of_arc(longitudes: pd.Series) -> tuple[float, float]:
    """Return the western and the eastern end. Across the map's edge, the first is the larger."""
    values = np.unique(longitudes)
    gaps = np.diff(values, prepend=values[-1] - 360)
    west = gaps.argmax() if gaps.max() > _GAP * gaps[0] or gaps.max() > 180 else 0
    return values[west], values[west - 1]


def variable_at_cells(column: str | None, layout: Fields, source: Source) -> np.ndarray:
    """Return a coordinate of the field, or another variable on the same cells."""
    like = layout.restore("like", np.zeros(layout.shape))
    field, name = (like[column], "") if column in like.coords else _open(source, column)
    try:
        import_extra("xarray", "xarray").align(field, like, join="exact")
        return field.broadcast_like(like).transpose(*like.dims).to_numpy().ravel()
    except ValueError as error:
        raise ValueError(
            f"{name} is not on the cells of the data, which are {dict(like.sizes)}. Give it their "
            "dimensions and coordinates, as with interp_like."
        ) from error


def _open(source: Source, column: str | None) -> tuple[Any, str]:
    """Return the array to read, and its name for messages."""
    if isinstance(source, Given):
        return _choose(source.value, column, source.name)
    import_extra("xarray", "xarray")
    import_extra("netCDF4", "xarray")
    with parsing(source.name, "NetCDF"):
        dataset = cf.open_dataset(source.absolute())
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
    # Many files have their places and their projection among the variables.
    mappings = re.findall(r"\w+", " ".join(map(cf.grid_mapping, data.data_vars.values())))
    beside = [
        key
        for key, values in data.data_vars.items()
        if key in mappings or any(cf.is_named(values, k) for k in (*_ON_THE_GLOBE, *_ON_A_PLANE))
    ]
    if len(beside) < len(data.data_vars):
        data = data.set_coords([key for key in beside if key != column])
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
    """Return the coordinates along a dimension."""
    columns = {str(n): cf.as_column(c) for n, c in field.coords.items() if c.dims == (dim,)}
    return pd.DataFrame(columns, index=range(field.sizes[dim]))


def _pair(field: Any, kinds: tuple[re.Pattern[str], ...]) -> list[Any]:
    """Return the two coordinates of these kinds, if there are both and they lie alike."""
    along = [each for each in field.coords.values() if each.ndim]
    found = [c for kind in kinds for c in [c for c in along if cf.is_named(c, kind)][:1]]
    return found if len(found) == 2 and found[0].dims == found[1].dims else []


def _stations(coordinate: Any) -> pd.DataFrame | None:
    """Return the places that lie along one dimension, if it has any."""
    if pair := _pair(coordinate, _ON_THE_GLOBE):
        return pd.DataFrame({each.name: cf.in_degrees(each) for each in pair})
    pair = _pair(coordinate, _ON_A_PLANE)
    return pd.DataFrame({each.name: each.to_numpy() for each in pair}) if pair else None


def _closes_on_itself(one_map: Any, dim: str) -> bool:
    """Say whether a curved grid's last cells along a dimension lie beside its first."""
    pair = _pair(one_map, _ON_THE_GLOBE)
    if not pair or dim not in pair[0].dims or one_map.sizes[dim] < 4:
        return False
    before, last, first = (
        on_sphere(*(cf.in_degrees(each.isel({dim: k})).ravel() for each in pair))
        for k in (-2, -1, 0)
    )
    step, seam = (np.linalg.norm(last - other, axis=1) for other in (before, first))
    return bool(np.mean(seam <= _GAP * step) > 0.5)


def _labels(coordinate: Any) -> pd.Index:
    """Return the labels along a dimension. Those of a stacked one are counted."""
    is_stacked = isinstance(coordinate.indexes.get(coordinate.name), pd.MultiIndex)
    return pd.Index(
        range(len(coordinate)) if is_stacked else coordinate.to_numpy(), name=coordinate.name
    )


def _join_along(one_map: Any, dim: str) -> tuple[sparse.csr_array, str]:
    """Return the graph along one dimension, and any words that describe it."""
    coordinate = one_map[dim]
    values = coordinate.to_numpy()
    if (stations := _stations(coordinate)) is not None:
        points, words = stations.to_numpy(float), f" (the nearest by {', '.join(stations)})"
        if _pair(coordinate, _ON_THE_GLOBE):
            points, words = on_sphere(*points.T), " (the nearest on the globe)"
        return neighbors_graph(points, n_neighbors=_N_NEAREST), words
    if isinstance(coordinate.indexes.get(coordinate.name), pd.MultiIndex):
        raise ValueError(f"Dimension {coordinate.name!r} is stacked. Unstack it first.")
    if _closes_on_itself(one_map, dim):
        ring = np.arange(len(values))
        return edge_list_graph(np.c_[ring, np.roll(ring, 1)], len(ring)), " (all round)"
    if values.dtype.kind not in "iufmM" or pd.isna(values).any():
        return chain_graph(len(values)), ""
    if len(values) < 3 or not cf.is_named(coordinate, cf.LONGITUDE):
        return chain_graph(values.astype(float)), ""
    values = cf.in_degrees(coordinate)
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
    field, name = _open(request.only_path, request.columns.column)
    mapping = cf.grid_mapping(field)
    if (doubt := cf.invalid_values(field, name)) and request.doubts.weigh(doubt):
        field = field if doubt.cells is None else field.where(~doubt.cells)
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
    graphs = {dim: _join_along(one_map, dim) for dim in one_map.dims}
    named = [f"{dim}{words}" for dim, (_, words) in graphs.items()]
    axes = [_labels(one_map[dim]) for dim in one_map.dims]
    adjacency = join_axes(axes, [graph for graph, _ in graphs.values()])
    tests = read_tests(field.to_numpy(), request, ids, design)
    stations = _stations(one_map[one_map.dims[0]]) if one_map.ndim == 1 else None
    described = f"adjacent cells along {', '.join(named)}"
    coords = one_map.coords.to_dataset().coords  # Its own would hold on to its values.
    layout = Fields(axes, coords, stations, mapping if mapping.partition(":")[0] in coords else "")
    return Reading("field", "cells", tests, adjacency, described, layout)


FORMAT = Format("a field", ("column",), _claims, _read)
