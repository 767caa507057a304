"""What tables and BED files share. Nodes are rows, in order of place where they have one."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._files import genomics
from skfdrsmooth._files.columns import Column, Numbers, Selection, collect
from skfdrsmooth._files.numbers import cannot_be_lists
from skfdrsmooth._files.results import write_results
from skfdrsmooth._files.row_statistics import RowStatistics
from skfdrsmooth._files.statistics import Statistic
from skfdrsmooth._files.tables import Table, list_names
from skfdrsmooth._files.wording import doubt, option, whole_call
from skfdrsmooth._regions import unused_name
from skfdrsmooth.io._reading import Options, Reading
from skfdrsmooth.plotting._genome import Genome


class RowReading(Reading):
    """The results are the user's own table, with four more columns."""

    table: Table
    rows: np.ndarray  # of each node
    sites: Genome | None = None
    ends: np.ndarray  # of the sites
    group_heading = "chrom"

    @property
    def signed(self) -> bool:
        """Whether the statistic has a sign, or was given one."""
        return self.statistic.family.signed or self.options.sign is not None

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Return the order of the nodes, so that distances are counted in rows."""
        return nodes[:, None]

    def extents(self, nodes: np.ndarray, regions: np.ndarray) -> pd.DataFrame:
        """Return the chromosome, the start and the end, for sites along a line."""
        if self.sites is None:
            return pd.DataFrame()
        group = np.array(self.sites.names, dtype=object)[self.sites.groups[nodes]]
        sites = {"group": group, "start": self.sites.positions[nodes], "end": self.ends[nodes]}
        spans = (
            pd.DataFrame(sites)
            .groupby(regions)
            .agg({"group": "first", "start": "min", "end": "max"})
        )
        spans = spans if any(self.sites.names) else spans.drop(columns="group")
        return spans.rename(columns={"group": self.group_heading}).reset_index(drop=True)

    def write(self, folder: Path, model: Any) -> None:
        """Go through the table again, and add the results to its rows."""
        path = self.table.sheet.file.path
        if not path.exists() or _stamp(path) != self._stamp:
            raise ValueError(f"{path} has changed or gone since it was read. Read it again.")
        nodes = np.full(self._n_rows, -1, dtype=np.int32)
        nodes[self.rows] = np.arange(len(self.rows))
        fitted = (model.discoveries_, model.prior_, model.posterior_, model.qvalues_)
        added = dict(zip((self.record.result_columns or {}).values(), fitted, strict=True))
        write_results(folder / "results.csv", self.table, nodes, added, self._with_commas)

    def _choose_statistic(self, column: int | None, declared: Statistic) -> RowStatistics:
        """Return the columns of the tests. `column` is the one to take if the user names none."""
        table, options = self.table, self.options
        if options.column is not None:
            column = table.find(options.column, "column")
        try:
            if column is None:
                raise ValueError(
                    f"Choose the statistic in {table.name} with {option('column')}, by name or by "
                    f"number from 1. Its columns are {list_names(table.header)}."
                )
            tests = RowStatistics(table, column, options.asked, declared, options.sign, options.se)
        except ValueError as error:
            settings = genomics.settings_for_statistic(table, column)
            if not settings or options.se or (options.statistic and options.column):
                raise
            placed = "position" not in self.accepts
            raise error_with_call(str(error), table, options, settings, placed=placed) from None
        self.statistic, self.record.defaults["column"] = (
            tests.statistic,
            options.column or str(column + 1),
        )
        return tests

    def _collect(self, columns: list[Column | None]) -> Selection:
        """Fill the columns from the rows that are tests, and prepare to write all the rows back."""
        table = self.table
        self._stamp = _stamp(table.sheet.file.path)
        chosen = collect(table, columns, self._conditions())
        self._n_rows = chosen.n_rows
        self._with_commas = {c.index for c in columns if isinstance(c, Numbers) and c.has_commas}
        if self._with_commas:  # One file should not mix two decimal marks.
            samples = enumerate(table.first.columns)
            self._with_commas |= {index for index, cells in samples if cannot_be_lists(cells)}
        self.record.results, self.record.result_columns = ["results.csv"], {}
        for name in ("discovery", "prior", "posterior", "qvalue"):
            self.record.result_columns[name] = new = unused_name(name, table.header)
            if new != name:
                doubt(
                    f"{table.name} has its own column {name!r}, so the new one in results.csv is "
                    f"named {new!r}."
                )
        return chosen

    def _conditions(self) -> dict[int, str]:
        conditions = {}
        for condition in self.options.where or ():
            name, equals, value = condition.partition("=")
            column = self.table.find(name.strip(), "where") if equals else None
            if column is None or column in conditions:
                raise ValueError(
                    f"{option('where')} takes NAME=VALUE, once for each column, not {condition!r}."
                )
            conditions[column] = value.strip()
        return conditions


def error_with_call(
    problem: str, table: Table, options: Options, changes: dict[str, Any], *, placed: bool = False
) -> ValueError:
    """Return an error that ends with what to run. That comes last, so that it can be copied.

    `placed` says that the format itself places the rows.
    """
    settings, found = options.settings() | changes, genomics.settings_for_rows(table)
    if "where" in found:
        settings["where"] = settings["where"] or [found["where"]]
    if not (options.edges or placed):
        for name in ("group",) if options.coords else ("group", "position"):
            settings[name] = settings[name] or found.get(name)
    return ValueError(f"{problem} Going by the header, run: {whole_call(options.path, settings)}")


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
