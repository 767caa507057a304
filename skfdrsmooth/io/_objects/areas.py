"""GeoPandas's frames and files: polygons that touch, or the nearest points."""

from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._checks import import_extra
from skfdrsmooth._doubt import PUT_BACK, Doubt, Doubts
from skfdrsmooth._wording import list_names, option
from skfdrsmooth.graphs import edge_list_graph
from skfdrsmooth.io._given import Given, holds
from skfdrsmooth.io._output.writers import take
from skfdrsmooth.io._reading import Columns, Format, Reading, Request, Scene
from skfdrsmooth.io._tabular.neighbours import join_points, on_sphere
from skfdrsmooth.io._tabular.rows import Rows
from skfdrsmooth.io._tabular.table import read_table
from skfdrsmooth.io._text.files import parsing, plain_name
from skfdrsmooth.io._text.frames import FrameTable
from skfdrsmooth.plotting._fields import Shapes

FILE = "results.gpkg"
_SUFFIXES = (".shp", ".gpkg", ".geojson", ".fgb")
_RESULTS = ("prior", "posterior", "qvalue", "region")
_N_NEAREST = 6  # as for a table with two coordinates
_HAIR = 1e-3  # of the typical shape's width. A narrower gap comes from rounding or simplifying.


@dataclass(frozen=True, kw_only=True)
class Areas(Rows):
    """The results are the table of attributes, and a GeoPackage of the shapes."""

    geometry: Any

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        corners = self.geometry.iloc[self.rows[nodes]].bounds.fillna(0).to_numpy()
        return (corners[:, :2] + corners[:, 2:]) / 2

    def scene(self) -> Scene:
        return Scene(drawing=Shapes(self.geometry.iloc[self.rows]))

    def file_names(self, stems: list[str]) -> list[str]:
        return [*super().file_names(stems), FILE]

    def write(self, folder: Path, maps: dict[str, np.ndarray], discovered: np.ndarray) -> None:
        super().write(folder, maps, discovered)
        results = {"discovery": discovered} | {n: maps[n] for n in _RESULTS}
        columns = {name: take(values, self._nodes()) for name, values in results.items()}
        shapes = self.geometry.reset_index(drop=True).to_frame("geometry").assign(**columns)
        shapes.to_file(folder / FILE, index=False)


def _open(path: Path) -> Any:
    geopandas = import_extra("geopandas", "geo")
    with parsing(path.name, "a file of shapes"):
        layers = geopandas.list_layers(path.absolute()).dropna()["name"].tolist()
        frame = geopandas.read_file(path.absolute(), layer=layers[0])
    if len(layers) > 1:
        raise ValueError(
            f"{path.name} has several layers: {list_names(layers)}. Save one in a file of its own."
        )
    return frame


def _join_touching(geometry: Any, doubts: Doubts) -> tuple[sparse.csr_array, str]:
    """Join shapes that share any point, across the date line too."""
    copies = [geometry]
    if geometry.crs and geometry.crs.is_geographic and np.ptp(geometry.total_bounds[::2]) >= 360:
        copies.append(geometry.translate(360))

    def join(**how: Any) -> sparse.csr_array:
        pairs = [geometry.sindex.query(each, **how) for each in copies]
        return edge_list_graph(np.hstack(pairs).T, len(geometry))

    corners = geometry.bounds.to_numpy()
    hair = _HAIR * np.nanmedian(corners[:, 2:] - corners[:, :2])
    touching, near = join(predicate="intersects"), join(predicate="dwithin", distance=hair)
    # In any real map, a few corners happen to come that close.
    is_alone = (np.diff(touching.indptr) == 0) & (np.diff(near.indptr) > 0)
    if near.nnz > 1.02 * touching.nnz or is_alone.any():
        problem = f"{(near.nnz - touching.nnz) // 2:,} pairs of shapes nearly touch, with gaps of "
        if doubts.weigh(Doubt("gaps", PUT_BACK, f"{problem}under {hair:.2g}. They are joined.")):
            return near, f"shapes at most {hair:.2g} apart"
    return touching, "shapes that touch"


def _join_nearest(geometry: Any, request: Request) -> tuple[sparse.csr_array, str]:
    """Join points, or the middles of shapes. In degrees, they are on a sphere."""
    given = request.neighbours
    middles = geometry.representative_point()
    if (is_lost := middles.isna() | middles.is_empty).any():
        raise ValueError(f"Row {is_lost.argmax()} of {request.path.name} has no place. Drop it.")
    points, radius, where = np.column_stack([middles.x, middles.y]), given.radius, ""
    k = given.neighbors or (None if radius else _N_NEAREST)
    described = "points" if k is None else f"each point's {k} nearest"
    described += f" at most {radius:g} apart" if radius else ""
    if geometry.crs and geometry.crs.is_geographic:
        points = on_sphere(*points.T)
        radius = radius and 2 * np.sin(np.radians(min(radius, 180)) / 2)  # the chord
        where = ", by degrees of arc on the sphere"
    groups = np.zeros(len(points), dtype=int)
    return join_points(points, groups, k, radius), described + where


def _claims(request: Request) -> bool:
    if isinstance(request.path, Given):
        return holds(request.path, "geopandas.GeoDataFrame") and request.question is None
    return plain_name(request.path).endswith(_SUFFIXES)


def _read(request: Request) -> Reading:
    given, name = request.neighbours, request.path.name
    if request.question is not None:
        raise ValueError(f"{name} holds one map, so drop {option('subjects', True)}.")
    frame = request.value if isinstance(request.path, Given) else _open(request.path)
    geometry, described = frame.geometry, None
    if given.edges is None:
        are_points = geometry.geom_type.dropna().isin(["Point", "MultiPoint"]).all()
        if are_points or given.radius or given.neighbors:
            graph, described = _join_nearest(geometry, request)
        else:
            graph, described = _join_touching(geometry, request.doubts)
        given = given._replace(edges=Given(graph, name), radius=None, neighbors=None)
    attributes = pd.DataFrame(frame).select_dtypes(exclude="geometry")
    reading = read_table(FrameTable(attributes, name), replace(request, neighbours=given))
    rows = {field.name: getattr(reading.layout, field.name) for field in fields(Rows)}
    parts = {}
    if isinstance(request.path, Path) and request.path.suffix.lower() == ".shp":
        beside = (request.path.with_suffix(ending) for ending in (".dbf", ".shx", ".prj"))
        parts = {f"input{path.suffix}": path for path in beside if path.is_file()}
    within = f", within each {given.group}" if given.group else ""
    return replace(
        reading,
        kind="areas",
        units="places",
        neighbours=described + within if described else reading.neighbours,
        layout=Areas(**rows, geometry=geometry),
        sources=parts,
    )


_SETTINGS = (*Columns._fields, "radius", "neighbors", "edges", "id", "group")
FORMAT = Format("a table of shapes", _SETTINGS, _claims, _read)
