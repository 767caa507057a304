"""Each kind of input as a study: z-scores on a graph, and the way back to files of that kind."""

from abc import ABC, abstractmethod
from argparse import Namespace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._files import bed, matrices, neighbours, results, surfaces, tables, volumes
from skfdrsmooth._files.limits import check_tests, describe_shape
from skfdrsmooth._files.statistics import Statistic, settle_statistic, to_z
from skfdrsmooth._files.text import Sheet, read_sheet
from skfdrsmooth._regions import region_labels, region_table, unused_name
from skfdrsmooth._warn import warn
from skfdrsmooth.graphs import chain_graph, grid_graph

_MAPS = list(volumes.BACKGROUND)
_INPUT_FLAGS = ("column", "mask", "surface", "coords", "radius", "neighbors", "edges", "id")


class Study(ABC):
    """What the command needs to know about an input."""

    kind: ClassVar[str]
    described: ClassVar[str]
    flags: ClassVar[tuple[str, ...]] = ()
    units: ClassVar[str]

    z: np.ndarray
    adjacency: sparse.csr_array
    statistic: Statistic
    graph: str  # Completes "Neighbours were ...".
    files: list[str]
    layout: dict[str, Any]  # Arguments of MapDisplay.

    def __init__(self, args: Namespace) -> None:
        for flag in (*_INPUT_FLAGS, "max_gap"):
            if getattr(args, flag) is not None and flag not in self.flags:
                advice = "Drop it, or give --column" if self.kind == "matrix" else "Drop it"
                raise ValueError(
                    f"--{flag.replace('_', '-')} does not apply to {args.input.name}, which is "
                    f"read as {self.described}. {advice}."
                )
        self.asked = Statistic(args.statistic, args.df)
        self.settings: dict[str, Any] = {}  # Defaults that depend on the input.
        self.ticks: dict[str, int] = {}  # Names for the nodes at which parts of a chain start.

    @abstractmethod
    def regions(self, model: Any) -> pd.DataFrame:
        """Return the table of regions, with positions in this input's terms."""

    @abstractmethod
    def write(self, folder: Path, model: Any) -> None:
        """Write the files named in `files`."""

    def _convert(self, values: np.ndarray, name: str) -> np.ndarray:
        check_tests(name, np.count_nonzero(~np.isnan(values)))
        self.statistic = settle_statistic(self.asked, Statistic(), name)
        return to_z(values, self.statistic)


class VolumeStudy(Study):
    """A NIfTI image."""

    kind, described, flags, units = "image", "an image", ("mask",), "voxels"

    def __init__(self, args: Namespace) -> None:
        super().__init__(args)
        self.z, self.image, self.statistic = volumes.read_volume(args.input, args.mask, self.asked)
        self.mask = np.asarray(self.image.dataobj, dtype=bool)
        self.adjacency, self.graph = grid_graph(self.mask), "voxels that share a face"
        self.files = [f"{name}.nii.gz" for name in _MAPS]
        self.layout = {"grid": self.mask, "affine": volumes.affine_in_mm(self.image)}

    def regions(self, model: Any) -> pd.DataFrame:
        model.mask_img_ = self.image
        return region_table(model).drop(columns="peak_node")

    def write(self, folder: Path, model: Any) -> None:
        for name, values in volumes.result_maps(model).items():
            volumes.result_image(name, values, self.image).to_filename(folder / f"{name}.nii.gz")


class SurfaceStudy(Study):
    """A GIFTI map on a mesh."""

    kind, described, flags, units = "surface", "a surface map", ("mask", "surface"), "vertices"

    def __init__(self, args: Namespace) -> None:
        super().__init__(args)
        if args.surface is None:
            raise ValueError(f"{args.input.name} is a GIFTI map, so give its mesh with --surface.")
        self.surface = surface = surfaces.read_surface(
            args.input, args.surface, args.mask, self.asked
        )
        self.z, self.adjacency, self.statistic = surface.z, surface.adjacency, surface.statistic
        self.graph = "vertices that share an edge of the mesh"
        self.files = [f"{name}.gii" for name in _MAPS]
        self.points = pd.DataFrame(surface.coordinates, columns=["x_mm", "y_mm", "z_mm"])
        self.layout = {"coordinates": self.points}

    def regions(self, model: Any) -> pd.DataFrame:
        places = self.points.assign(vertex=np.flatnonzero(self.surface.tested))
        return region_table(model, coordinates=places).drop(columns="peak_node")

    def write(self, folder: Path, model: Any) -> None:
        for name, values in volumes.result_maps(model).items():
            full = volumes.unmask(values, self.surface.tested, volumes.BACKGROUND[name])
            surfaces.write_surface(folder / f"{name}.gii", full, self.surface.structure)


class MatrixStudy(Study):
    """A grid of numbers."""

    kind, described, units = "matrix", "a matrix", "cells"

    def __init__(self, args: Namespace, sheet: Sheet | None) -> None:
        super().__init__(args)
        values = matrices.read_npy(args.input) if sheet is None else matrices.read_matrix(sheet)
        self.shape = values.shape
        self.z = self._convert(values.ravel(), args.input.name)
        self.adjacency = grid_graph(self.shape)
        self.graph = f"adjacent cells of the {describe_shape(self.shape)} grid"
        self.files = [f"{name}.{'npy' if values.ndim == 3 else 'csv'}" for name in _MAPS]
        self.layout = {"grid": self.shape}

    def regions(self, model: Any) -> pd.DataFrame:
        table = region_table(model)
        at = list(table.columns).index("peak_node")
        cells = np.unravel_index(table.pop("peak_node").to_numpy(), self.shape)
        for axis, index in enumerate(cells):
            table.insert(at + axis, f"peak_{('row', 'column', 'slice')[axis]}", index)
        return table

    def write(self, folder: Path, model: Any) -> None:
        for name, values in volumes.result_maps(model).items():
            results.write_matrix(folder / name, values.reshape(self.shape))


class RowStudy(Study):
    """A table or a BED file. Nodes are its rows, sorted by place so that their order is moot."""

    table: tables.Table
    rows: np.ndarray  # of each node
    places: pd.DataFrame  # one row per node

    def _read_statistic(self, args: Namespace, first: int) -> np.ndarray:
        """Return z in the order of the rows. `first` is the first column that could hold it."""
        table = self.table
        named = [index for index, name in enumerate(table.header) if name and index >= first]
        if args.column is not None:
            self.column = table.find(args.column, "--column")
        elif len(named) == 1:
            self.column = named[0]
        else:
            raise ValueError(
                f"Choose the statistic in {table.name} with --column, by name or by number from "
                f"1. Its columns are {table.list_columns()}."
            )
        self.files, self.layout = ["results.csv"], {}
        self.settings["column"] = args.column or str(self.column + 1)
        self.names = {}
        for name in ("discovery", "prior", "posterior", "qvalue"):
            self.names[name] = unused_name(name, table.header)
            if self.names[name] != name:
                warn(
                    f"{table.name} has its own column {name!r}, so the new one in results.csv is "
                    f"named {self.names[name]!r}."
                )
        source = f"column {table.header[self.column]!r} of {table.name}"
        return self._convert(table.numbers(self.column), source)

    def regions(self, model: Any) -> pd.DataFrame:
        places = pd.concat([pd.DataFrame({"row": self.rows}), self.places], axis=1)
        return region_table(model, coordinates=places).drop(columns="peak_node")

    def write(self, folder: Path, model: Any) -> None:
        nodes = np.argsort(self.rows)
        fitted = (model.discoveries_, model.prior_, model.posterior_, model.qvalues_)
        added = {name: v[nodes] for name, v in zip(self.names.values(), fitted, strict=True)}
        results.write_results(folder / "results.csv", self.table, added)


class TableStudy(RowStudy):
    """A table with coordinates, with edges, or in order."""

    kind, described, units = "table", "a table", "rows"
    flags = ("column", "coords", "radius", "neighbors", "edges", "id")

    def __init__(self, args: Namespace, sheet: Sheet) -> None:
        super().__init__(args)
        if args.coords and args.edges:
            raise ValueError("--coords and --edges each say which rows are neighbours. Give one.")
        if not args.coords and (args.radius or args.neighbors):
            raise ValueError("--radius and --neighbors need coordinates. Give --coords too.")
        self.table = table = tables.read_table(sheet, args.column)
        z = self._read_statistic(args, 0)
        id_column = None if args.id is None else table.find(args.id, "--id")
        self.rows, self.places = np.arange(len(z)), pd.DataFrame()
        if args.coords:
            self._join_points(args, z)
        elif args.edges:
            self.adjacency = neighbours.read_edges(args.edges, table, id_column)
            self.graph = f"the pairs of rows listed in {args.edges.name}"
        else:
            self.adjacency, self.graph = chain_graph(len(z)), "consecutive rows of the table"
        self.z = z[self.rows]
        if id_column is not None:
            ids = pd.DataFrame({table.header[id_column]: table.cells[self.rows, id_column]})
            self.places = pd.concat([ids, self.places], axis=1)

    def _join_points(self, args: Namespace, z: np.ndarray) -> None:
        columns = [self.table.find(name, "--coords") for name in args.coords]
        names = [self.table.header[column] for column in columns]
        if self.column in columns:
            raise ValueError(
                f"Column {self.table.header[self.column]!r} cannot be both the statistic and a "
                f"coordinate. The columns are {self.table.list_columns()}."
            )
        points = np.column_stack([self.table.positions(column) for column in columns])
        self.rows = np.lexsort((z, *points.T[::-1]))
        k = args.neighbors or (None if args.radius else 2 * len(columns) + 2)
        self.adjacency = neighbours.join_points(points[self.rows], k, args.radius)
        self.places = pd.DataFrame(points[self.rows], columns=names)
        self.layout, self.settings["neighbors"] = {"coordinates": self.places}, k
        self.graph = "rows" if k is None else f"each row's {k} nearest rows"
        self.graph += f" at most {args.radius:g} apart" if args.radius else ""
        self.graph += f", by Euclidean distance in {', '.join(names)}"


class BedStudy(RowStudy):
    """Sites along chromosomes."""

    kind, described, flags, units = "bed", "a BED file", ("column", "max_gap"), "sites"

    def __init__(self, args: Namespace) -> None:
        super().__init__(args)
        self.table = bed.read_bed(args.input)
        sites = bed.locate_sites(self.table)
        z = self._read_statistic(args, 3)
        if self.column < 3:
            raise ValueError(
                "The first three columns of a BED file are the site, so --column must be a later "
                f"one. The columns are {self.table.list_columns()}."
            )
        self.rows = np.lexsort((z, *sites[::-1]))
        self.z, self.sites = z[self.rows], bed.Sites(*(part[self.rows] for part in sites))
        self.adjacency = bed.chain_sites(self.sites, args.max_gap)
        self.graph = "consecutive sites on a chromosome, " + (
            "however far apart"
            if args.max_gap is None
            else f"up to {args.max_gap:,.0f} bases apart"
        )
        self.places = pd.DataFrame({"start": self.sites.start})
        self.chromosomes = self.table.cells[self.rows, 0]
        starts = np.unique(self.sites.chromosome, return_index=True)[1]
        self.ticks = dict(zip(self.chromosomes[starts], starts, strict=True))

    def regions(self, model: Any) -> pd.DataFrame:
        table = super().regions(model)
        sites = pd.DataFrame({"chrom": self.chromosomes, **self.sites._asdict()})
        labels = region_labels(model)
        groups = sites[labels > 0].groupby(labels[labels > 0])
        spans = groups.agg({"chrom": "first", "start": "min", "end": "max"})
        return pd.concat([table.pop("region"), spans.reset_index(drop=True), table], axis=1)


def read_study(args: Namespace) -> Study:
    """Read the input, as the kind that its name and the flags say it is."""
    name = args.input.name.lower().removesuffix(".gz")
    if name.endswith((".nii", ".hdr", ".img")):
        return VolumeStudy(args)
    if name.endswith(".gii"):
        return SurfaceStudy(args)
    if name.endswith(".npy"):
        return MatrixStudy(args, None)
    if name.endswith((".bed", ".bedgraph")):
        return BedStudy(args)
    sheet = read_sheet(args.input)
    header = tables.header_above(sheet, tables.first_data_row(sheet))
    is_one_named_column = header is not None and sum(map(bool, header.cells)) == 1
    if args.column is not None or args.coords or args.edges or args.id or is_one_named_column:
        return TableStudy(args, sheet)
    return MatrixStudy(args, sheet)
