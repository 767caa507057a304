"""The rows of a table: along a line, at coordinates, or with a list of their neighbours."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._files import neighbours
from skfdrsmooth._files.columns import Labels, Numbers, Required, Texts
from skfdrsmooth._files.edges import read_neighbours
from skfdrsmooth._files.headers import find_header
from skfdrsmooth._files.names import column_role
from skfdrsmooth._files.row_statistics import RowStatistics
from skfdrsmooth._files.statistics import Statistic
from skfdrsmooth._files.tables import Table, list_names
from skfdrsmooth._files.wording import option
from skfdrsmooth.io._formats.rows import RowReading
from skfdrsmooth.io._formats.table_checks import TableChecks
from skfdrsmooth.io._reading import Options, Scene
from skfdrsmooth.plotting._genome import Genome

_ON_A_LINE = ("group", "position", "max_gap")
_IN_SPACE = ("coords", "radius", "neighbors", "edges")


class TableReading(RowReading):
    """With no word on neighbours, each row is joined to the next."""

    kind, described, units = "table", "a table", "rows"
    accepts = ("column", "sign", "se", "where", "id", *_ON_A_LINE, *_IN_SPACE)

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        _check_options(options)
        self.table = table = Table(options.sheet, *find_header(options.sheet, options.column))
        named = [index for index, name in enumerate(table.header) if name]
        tests = self._choose_statistic(named[0] if len(named) == 1 else None, Statistic())
        column = None if options.group is None else table.find(options.group, "group")
        group = None if column is None else Labels(table, column)
        self.group_name = None if group is None else group.name
        self.ids = None if options.id is None else Texts(table, table.find(options.id, "id"))
        checks = TableChecks(table, options, column)
        axes = self._axes(tests, in_bases="chromosome" in checks.roles)
        chosen = self._collect([*tests.columns, *checks.columns, *axes, group, self.ids])
        checks.check_one_test_per_site()
        self._place_rows(tests.z_scores(), axes, group, chosen.lines, checks.by_chromosome)
        self.rows = chosen.rows[self.collected]

        if options.edges:
            self._join_listed(options.edges, chosen.n_rows)
        elif options.coords:
            self._join_points()
        else:
            self._join_chain()
        if group is not None:
            self.record.neighbours += f", within each {group.name}"
        if checks.is_one_line:
            used = [each.index for each in (*tests.columns, *axes) if each]
            checks.check_one_line(self.points.to_numpy()[:, 0], self.collected, used)
        if not options.edges and len(axes) < 2:
            checks.check_line(self.z, self.adjacency, self.collected)
        elif not options.edges and group is None:
            checks.warn_if_slides_overlap(self.points.to_numpy())

    @classmethod
    def claims(cls, options: Options) -> bool:
        """Take text if a setting is for tables, or if its header is a table's."""
        if options.path.suffix.lower() == ".npy":
            return False
        if any(getattr(options, name) is not None for name in cls.accepts):
            return True
        header = find_header(options.sheet)[0]
        names = [] if header is None else list(filter(None, header.cells))
        # In a header of letters, P is no p-value.
        roles = {column_role(name) for name in names[:100] if len(name) > 1 or len(names) < 16}
        return len(names) == 1 or bool(roles & {"chromosome", "p", "log10p"})

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        """Return the row, from 0, and the user's own id, group and coordinates."""
        parts = [pd.DataFrame({"row": self.rows[nodes]})]
        if self.ids is not None:
            parts.append(pd.DataFrame({self.ids.name: self.ids.take(self.collected[nodes])}))
        if self.group_name is not None:
            labels = np.array(self.group_names, dtype=object)[self.groups[nodes]]
            parts.append(pd.DataFrame({self.group_name: labels}))
        if self.points.size:
            parts.append(self.points.iloc[nodes].reset_index(drop=True))
        return pd.concat(parts, axis=1)

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Return the coordinates, or else the order of the nodes."""
        return self.points.to_numpy()[nodes] if self.options.coords else super().positions(nodes)

    def scene(self) -> Scene:
        """Draw a Manhattan plot, the points, or the rows in order."""
        if self.sites is not None:
            return Scene(genome=self.sites)
        if self.options.coords:
            return Scene({"coordinates": _side_by_side(self.points, self.groups)})
        return Scene({"coordinates": pd.DataFrame({"Row": self.rows})})

    def _axes(self, tests: RowStatistics, *, in_bases: bool) -> list[Numbers]:
        """Return the columns of the position or of the coordinates."""
        table, position = self.table, self.options.position
        setting, names = ("position", [position]) if position else ("coords", self.options.coords)
        columns = [table.find(name, setting) for name in names or ()]
        if tests.main.index in columns:
            raise ValueError(
                f"Column {tests.main.name!r} cannot be both the statistic and a coordinate. The "
                f"columns are {list_names(table.header)}."
            )
        # Bases are whole, so a comma among them marks thousands.
        mark = tests.mark or ("." if position and in_bases else None)
        return [Required(table, column, mark) for column in columns]

    def _place_rows(
        self,
        z: np.ndarray,
        axes: list[Numbers],
        group: Labels | None,
        lines: np.ndarray,
        by_chromosome: bool,
    ) -> None:
        """Put the rows in order, leaving out any that has neither a statistic nor a place."""
        lacks_place = [np.isnan(axis.values) for axis in axes]
        lacks_place += [group.is_missing()] if group else []
        kept = np.flatnonzero(~(np.isnan(z) & np.logical_or.reduce(lacks_place or [False])))
        groups, self.group_names = np.zeros(len(z), dtype=np.int32), [""]
        if group is not None:
            group.require(lines, kept)
            groups, self.group_names = neighbours.rank_groups(group, chromosomes=by_chromosome)
        # A fraction of a base is a separator of thousands that was taken for a decimal point.
        in_bases = by_chromosome and len(axes) == 1 and column_role(axes[0].name) == "position"
        points = [axis.require(lines, whole=in_bases, among=kept) for axis in axes]
        if points and not self.options.edges:
            order = neighbours.order_by_place([groups[kept], *points], z[kept])
        else:
            order = np.argsort(groups[kept], kind="stable")
        self.collected = kept[order].astype(np.int32)  # each node's place among the rows collected
        self.z, self.groups = z[self.collected], groups[self.collected]
        self.points = pd.DataFrame({i: values[order] for i, values in enumerate(points)})
        self.points.columns = [axis.name for axis in axes]
        self.group_heading = "chrom" if by_chromosome else "group"

    def _join_chain(self) -> None:
        at, gap = self.rows, self.options.max_gap
        self.record.neighbours = "consecutive rows of the table"
        if self.options.position is not None:
            values = self.points.to_numpy()
            if (values % 1 == 0).all() and (reach := abs(values).max()) < 2**53:
                self.points = self.points.astype(np.int32 if reach < 2**30 else np.int64)
            heading, at = self.points.columns[0], self.points.to_numpy()[:, 0]
            self.sites = Genome(self.group_names, self.groups, at, self.group_name or "", heading)
            self.ends = at
            self.record.neighbours = f"consecutive rows in order of {heading}"
            self.record.neighbours += "" if gap is None else f", up to {gap:,.12g} apart"
        self.adjacency = neighbours.join_sites(self.groups, at, at, gap)

    def _join_points(self) -> None:
        radius, names, points = self.options.radius, list(self.points), self.points.to_numpy()
        k = self.options.neighbors or (None if radius else 2 * len(names) + 2)
        self.adjacency = neighbours.join_points(points, self.groups, k, radius)
        self.record.defaults["neighbors"] = k
        near = "rows" if k is None else f"each row's {k} nearest rows"
        near += f" at most {radius:g} apart" if radius else ""
        self.record.neighbours = f"{near}, by Euclidean distance in {', '.join(names)}"
        neighbours.warn_if_degrees(points, names)

    def _join_listed(self, path: Path, n_rows: int) -> None:
        id_column = None if self.ids is None else self.ids.index
        pairs = sparse.coo_array(read_neighbours(path, self.table, id_column, self.rows, n_rows))
        pairs.data *= self.groups[pairs.row] == self.groups[pairs.col]
        pairs.eliminate_zeros()
        self.adjacency = sparse.csr_array(pairs)
        self.record.sources["edges"] = path
        self.record.neighbours = f"the pairs of rows listed in {path.name}"


def _check_options(options: Options) -> None:
    if options.position and (options.coords or options.edges):
        raise ValueError(
            f"{option('position')} and {option('edges' if options.edges else 'coords')} each say "
            "which rows are neighbours. Give one."
        )
    if options.max_gap is not None and not options.position:
        raise ValueError(f"{option('max_gap')} does not apply without {option('position')}.")
    if (options.radius or options.neighbors) and (options.edges or not options.coords):
        raise ValueError(
            f"{option('radius')} and {option('neighbors')} join rows by their {option('coords')}, "
            f"in place of {option('edges')}. Give the coordinates alone, or drop them."
        )


def _side_by_side(points: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
    """Move each group to a tile of its own, as slides would otherwise hide each other."""
    if not groups.any() or points.shape[1] != 2:
        return points
    corners = points.groupby(groups).transform("min").to_numpy()
    local = points.to_numpy() - corners
    if (np.ptp(corners, axis=0) > local.max(axis=0) / 2).any():  # They lie apart already.
        return points
    down, across = np.divmod(groups, int(np.ceil(np.sqrt(groups.max() + 1))))
    tiles = 1.15 * local.max(axis=0) * np.column_stack([across, down.max() - down])
    return pd.DataFrame(local + tiles, columns=[f"{name}, groups side by side" for name in points])
