"""Intervals along chromosomes: BED, bedGraph, and ENCODE's peaks."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from skfdrsmooth._files.columns import Labels, Required
from skfdrsmooth._files.headers import header_above
from skfdrsmooth._files.images import plain_name
from skfdrsmooth._files.neighbours import join_sites, order_by_place, rank_groups
from skfdrsmooth._files.numbers import is_number
from skfdrsmooth._files.statistics import Statistic, warn_if_corrected
from skfdrsmooth._files.tables import Table, list_names
from skfdrsmooth._files.text import Sheet, is_remark, read_sheet
from skfdrsmooth._files.wording import option
from skfdrsmooth.io._formats.rows import RowReading
from skfdrsmooth.io._reading import Options, Scene
from skfdrsmooth.plotting._genome import Genome

_SCORES = ["signalValue", "pValue", "peak_qValue"]  # The results have a qvalue of their own.
_BLOCKS = ["thickStart", "thickEnd", "itemRgb", "blockCount", "blockSizes", "blockStarts"]
_PEAKS = {
    ".narrowpeak": ["name", "score", "strand", *_SCORES, "peak"],
    ".broadpeak": ["name", "score", "strand", *_SCORES],
    ".gappedpeak": ["name", "score", "strand", *_BLOCKS, *_SCORES],
}
_NO_P_VALUE = -1


class BedReading(RowReading):
    """Consecutive sites on a chromosome are neighbours."""

    kind, described, units = "bed", "a BED file", "sites"
    accepts = ("column", "sign", "se", "where", "max_gap")

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self.table, first = _read_table(options.path)
        table, later = self.table, first + 3
        names = _PEAKS.get(Path(plain_name(options.path)).suffix, [])
        names = names if len(names) == len(table.header) - later else []
        if not table.has_header:
            table.header[first : later + len(names)] = ["chrom", "start", "end", *names]
        column = later + names.index("pValue") if names else None
        chosen = column if options.column is None else table.find(options.column, "column")
        if chosen is not None and chosen < later:
            raise ValueError(
                f"The first three columns of a BED file are the site, so {option('column')} must "
                f"be a later one. The columns are {list_names(table.header)}."
            )
        # In ENCODE's formats both p and q are -log10, whatever a header calls them.
        is_logged = column is not None and chosen in (column, column + 1)
        tests = self._choose_statistic(
            later if len(table.header) == later + 1 else column,
            Statistic("log10p" if is_logged else None),
        )
        is_q = column is not None and chosen == column + 1
        warn_if_corrected(is_q and not table.has_header, tests.statistic, tests.source)
        chromosomes = Labels(table, first)
        starts, ends = (Required(table, first + i, tests.mark or ".") for i in (1, 2))
        rows, lines, _ = self._collect([*tests.columns, chromosomes, starts, ends])
        if is_logged:
            tests.main.values[tests.main.values == _NO_P_VALUE] = np.nan
        chromosomes.require(lines)
        start, end = starts.require(lines, whole=True), ends.require(lines, whole=True)
        if (end < start).any():
            raise ValueError(
                f"{table.place(lines[(end < start).argmax()], first + 2)} ends before it starts. "
                "The first three columns of a BED file are the chromosome, the start and the end."
            )
        z = tests.z_scores()
        groups, group_names = rank_groups(chromosomes, chromosomes=True)
        order = order_by_place([groups, start, end], z)
        self.z, self.rows, self.ends = z[order], rows[order], end[order]
        self.sites = sites = Genome(
            group_names, groups[order], start[order], "Chromosome", "Position"
        )
        self.adjacency = join_sites(sites.groups, sites.positions, self.ends, options.max_gap)
        gap = options.max_gap
        self.record.neighbours = "consecutive sites on a chromosome, " + (
            "however far apart" if gap is None else f"up to {gap:,.0f} bases apart"
        )

    @classmethod
    def claims(cls, options: Options) -> bool:
        """Go by the file's name."""
        return plain_name(options.path).endswith((".bed", ".bedgraph", ".bdg", ".bg", *_PEAKS))

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        """Return the row, from 0, and the start."""
        assert self.sites is not None
        return pd.DataFrame({"row": self.rows[nodes], "start": self.sites.positions[nodes]})

    def scene(self) -> Scene:
        """Draw a Manhattan plot."""
        return Scene(genome=self.sites)


def _read_table(path: Path) -> tuple[Table, int]:
    """Return the table, and the column of chromosomes, which R's row names can push along."""
    sheet = _as_specified(read_sheet(path, several_columns=True))
    rows = [row for row in sheet.top if not _is_instruction(row.cells)]
    first = int(_has_row_names([row.cells for row in rows if not is_remark(row.cells[0])][1:]))
    start = next((i for i, row in enumerate(rows) if _is_site(row.cells[first:])), None)
    if start is None or sheet.width < 4:
        raise ValueError(
            f"{path.name} has no row with a chromosome, a start, an end and then a statistic. If "
            "it is not a BED file, give it a name that ends in .tsv or .csv."
        )
    header, top_row = header_above(sheet, rows, start), rows[start]
    above = [row for row in rows[:start] if not is_remark(row.cells[0])]
    if above and sum(map(is_number, above[-1].cells)) > 1:
        header, top_row = None, above[-1]  # A faulty site, to be named.
    index = [row.line for row in sheet.top].index(top_row.line)
    return Table(sheet, header, index, lambda c: is_remark(c[0]) or _is_instruction(c)), first


def _as_specified(sheet: Sheet) -> Sheet:
    """Split at tabs, or else at any blanks, with no quoting; unless a spreadsheet has saved it."""
    lines = [line.rstrip("\n") for line in sheet.sample if not _is_instruction([line])]
    # A program that quotes does so in pairs, round the whole of a cell.
    cells = [cell.strip() for line in lines for cell in line.split(sheet.separator)]
    quoted = [cell for cell in cells if cell.startswith('"')]
    is_quoted = len(quoted) > len(lines) / 4 and all(cell.endswith('"') for cell in quoted)
    by_tabs, by_blanks = (_site_widths(lines, separator) for separator in ("\t", None))
    if is_quoted or max(len(by_tabs), len(by_blanks)) < max(len(lines) / 2, 1):
        return sheet
    # Only tabs throughout let a name hold spaces.
    is_tabbed = len(by_tabs) >= len(by_blanks) and min(by_tabs) > 3
    is_tabbed = is_tabbed and len(set(by_tabs)) <= len(set(by_blanks) or {0})
    separator, widths = ("\t", by_tabs) if is_tabbed else (" ", by_blanks or by_tabs)
    width = max(set(widths), key=widths.count)
    return replace(sheet, separator=separator, width=width, quoted=False, mixed_blanks=True)


def _site_widths(lines: list[str], separator: str | None) -> list[int]:
    """Return the number of cells in each line that is a site when it is split so."""
    rows = ([cell.strip() for cell in line.split(separator)] for line in lines)
    return [len(cells) for cells in rows if _is_site(cells) or _is_site(cells[1:])]


def _has_row_names(rows: list[list[str]]) -> bool:
    """Say whether distinct labels come before rows that are sites from their second cell on."""
    rows = [cells for cells in rows if len(cells) > 4]
    labels = [cells[0] for cells in rows]
    if len(set(labels)) < max(len(rows), 2) or not all(_is_site(cells[1:]) for cells in rows):
        return False
    # With numbered chromosomes both readings fit, but no genome has a new one on every line.
    return not any(map(_is_site, rows)) or (len(rows) > 50 and all(map(str.isdecimal, labels)))


def _is_site(cells: list[str]) -> bool:
    return len(cells) >= 3 and not is_remark(cells[0]) and all(map(is_number, cells[1:3]))


def _is_instruction(cells: list[str]) -> bool:
    return cells[0].casefold().split()[:1] in (["track"], ["browser"])
