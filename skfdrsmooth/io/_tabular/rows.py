"""What tables and BED files share. Nodes are rows, and the results are the user's own table."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfdrsmooth._regions import unused_name
from skfdrsmooth._wording import announce
from skfdrsmooth.io._doubts.rows import total_row
from skfdrsmooth.io._output.writers import ADDED_COLUMNS, take, write_beside
from skfdrsmooth.io._reading import Layout, Line, Request, Scene
from skfdrsmooth.io._text.columns import Column, Numbers, Selection, Texts, collect
from skfdrsmooth.io._text.frames import FrameTable
from skfdrsmooth.io._text.numbers import cannot_be_lists
from skfdrsmooth.io._text.tables import Table, TextTable
from skfdrsmooth.io._values.names import column_role
from skfdrsmooth.plotting._genome import Genome


class Original(NamedTuple):
    """The user's table, which is gone through again to write the results beside its rows."""

    table: Table
    stamp: tuple[int, int] | None  # its file's size and time, to tell if it has changed
    n_rows: int
    with_commas: set[int]  # the columns of numbers with decimal commas
    added: dict[str, str]  # the headings of the results


@dataclass(frozen=True)
class Rows(Layout):
    """Where each node is in a table."""

    original: Original
    rows: np.ndarray  # of each node, from 0
    columns: Sequence[pd.Series] = ()  # its group and its place, under the user's own headings
    ids: Texts | None = None
    sites: Genome | None = None  # if they lie along lines
    ends: np.ndarray | None = None  # of the sites
    group_heading: str = "chrom"
    n_axes: int = 0  # if they lie at coordinates, which are the last of `columns`
    listed: Texts | None = None  # genes, or the ids of a network

    @property
    def result_columns(self) -> dict[str, str]:  # type: ignore[override]
        return self.original.added

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        parts = [pd.DataFrame({"row": self.rows[nodes]})]
        if self.ids is not None:
            parts.append(pd.DataFrame({self.ids.name: self.ids.take(self.rows[nodes])}))
        parts += [pd.DataFrame({each.name: each.iloc[nodes].to_numpy()}) for each in self.columns]
        return pd.concat(parts, axis=1)

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        if self.n_axes:
            return np.column_stack([axis.iloc[nodes] for axis in self.columns[-self.n_axes :]])
        return nodes[:, None]  # Distances are counted in rows.

    def line(self) -> Line | None:
        if self.sites is None or self.ends is None:
            return None
        return Line(self.sites, self.ends, self.group_heading)

    def members(self, nodes: np.ndarray) -> pd.Series | None:
        if self.listed is None:
            return None
        name = "genes" if column_role(self.listed.name) == "gene" else "names"
        return pd.Series(self.listed.take(self.rows[nodes]), name=name)

    def scene(self) -> Scene:
        if self.sites is not None:
            return Scene(genome=self.sites)
        if not self.n_axes:
            return Scene({"coordinates": pd.DataFrame({"Row": self.rows})})
        points = pd.concat(self.columns[-self.n_axes :], axis=1)
        if len(self.columns) > self.n_axes == 2:
            points = _side_by_side(points, self.columns[0].cat.codes.to_numpy())
        return Scene({"coordinates": points})

    def restore(self, stem: str, values: np.ndarray) -> pd.Series:
        table = self.original.table
        index = table.index if isinstance(table, FrameTable) else None
        return pd.Series(take(values, self._nodes()), index, name=stem)

    def write(self, folder: Path, maps: dict[str, np.ndarray], discovered: np.ndarray) -> None:
        table, stamp, _, with_commas, added = self.original
        if _stamp(table) != stamp:
            raise ValueError(f"{table.name} has changed or gone since it was read. Read it again.")
        results = maps | {"discovery": discovered}
        columns = {heading: results[name] for name, heading in added.items()}
        write_beside(folder / "results.csv", table, self._nodes(), columns, with_commas)

    def _nodes(self) -> np.ndarray:
        """Return each row's node, or -1."""
        nodes = np.full(self.original.n_rows, -1, dtype=np.int32)
        nodes[self.rows] = np.arange(len(self.rows))
        return nodes


def collect_rows(
    table: Table, columns: Sequence[Column | None], request: Request
) -> tuple[Selection, Original]:
    """Fill the columns from the rows that are tests, and prepare to write all the rows back."""
    stamp = _stamp(table)
    chosen = collect(table, columns, table.conditions(request.columns.where))
    if chosen.lines[-1] == chosen.last.lines[-1]:
        request.doubts.weigh(total_row(chosen.last, table.name))
    with_commas = {each.index for each in columns if isinstance(each, Numbers) and each.mark == ","}
    if with_commas:  # One file should not mix two decimal marks.
        with_commas |= {i for i, cells in enumerate(table.first.columns) if cannot_be_lists(cells)}
    added = {name: unused_name(name, table.header) for name in (*ADDED_COLUMNS, "region")}
    for name, heading in added.items():
        if heading != name and name in ADDED_COLUMNS:
            announce(f"{table.name} has its own column {name!r}, so the new one is {heading!r}.")
    return chosen, Original(table, stamp, chosen.n_rows, with_commas, added)


def _stamp(table: Table) -> tuple[int, int] | None:
    if not isinstance(table, TextTable) or not table.sheet.file.path.exists():
        return None
    status = table.sheet.file.path.stat()
    return status.st_size, status.st_mtime_ns


def _side_by_side(points: pd.DataFrame, groups: np.ndarray) -> pd.DataFrame:
    """Move each group to a tile of its own, as slides would otherwise hide each other."""
    corners = points.groupby(groups).transform("min").to_numpy()
    local = points.to_numpy() - corners
    lie_apart = (np.ptp(corners, axis=0) > local.max(axis=0) / 2).any()
    if lie_apart or not groups.any():
        return points
    down, across = np.divmod(groups, int(np.ceil(np.sqrt(int(groups.max()) + 1))))
    tiles = 1.15 * local.max(axis=0) * np.column_stack([across, down.max() - down])
    return pd.DataFrame(local + tiles, columns=[f"{name}, groups side by side" for name in points])
