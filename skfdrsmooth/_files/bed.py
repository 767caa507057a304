"""Read a BED file, and chain its sites along each chromosome."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._files.numbers import is_missing, is_number
from skfdrsmooth._files.tables import Table, build_table, header_above
from skfdrsmooth._files.text import Row, is_remark, read_sheet
from skfdrsmooth.graphs import chain_graph


class Sites(NamedTuple):
    """Where the rows of a BED file lie."""

    chromosome: np.ndarray  # a rank, in the usual order of chromosomes
    start: np.ndarray
    end: np.ndarray


def read_bed(path: Path) -> Table:
    """Return the rows of a BED file. Without a header, the later columns get numbers for names."""
    sheet = read_sheet(path, several_columns=True)
    start = next((i for i, row in enumerate(sheet.rows) if _is_site(row)), None)
    if start is None or sheet.width < 4:
        raise ValueError(
            f"{path.name} has no row with a chromosome, a start, an end and then a statistic. If "
            "it is not a BED file, give it a name that ends in .tsv or .csv."
        )
    above = [row for row in sheet.rows[:start] if not _is_instruction(row)]
    rows = [row for row in sheet.rows[start:] if not _is_instruction(row)]
    header = header_above(sheet._replace(rows=above + rows), len(above))
    if header is not None and any(map(is_number, header.cells[1:3])):
        rows, header = [header, *rows], None  # A faulty site, to be named.
    rows = [row for row in rows if not is_remark(row.cells[0])]
    table = build_table(sheet, header, rows)
    if header is None:
        return replace(table, header=["chrom", "start", "end", *table.header[3:]])
    return table


def locate_sites(table: Table) -> Sites:
    """Read the first three columns. chr1, Chr1 and 1 are one chromosome."""
    codes, spellings = pd.factorize(table.cells[:, 0])
    for code, spelling in enumerate(spellings):
        if is_missing(spelling):
            place = table.place(int((codes == code).argmax()), 0)
            raise ValueError(f"{place} names no chromosome. Fill it in, or remove the row.")
    keys = [_chromosome_key(spelling) for spelling in spellings]
    rank = {key: number for number, key in enumerate(sorted(set(keys)))}
    start, end = (table.positions(column, whole=True).astype(np.int64) for column in (1, 2))
    if (end < start).any():
        raise ValueError(
            f"{table.place(int((end < start).argmax()), 2)} ends before it starts. The first "
            "three columns of a BED file are the chromosome, the start and the end."
        )
    return Sites(np.array([rank[key] for key in keys])[codes], start, end)


def chain_sites(sites: Sites, max_gap: float | None) -> sparse.csr_array:
    """Join sorted sites, unless more than `max_gap` bases lie between them."""
    broken = np.diff(sites.chromosome) != 0
    if max_gap is not None:
        reach = pd.Series(sites.end).groupby(sites.chromosome).cummax().to_numpy()
        broken |= sites.start[1:] - reach[:-1] > max_gap
    return chain_graph(len(sites.start), groups=np.cumsum(np.append(False, broken)))


def _chromosome_key(spelling: str) -> tuple[float, str]:
    name = re.sub(r"^chr", "", spelling.casefold())
    return (int(name), "") if name.isdecimal() else (np.inf, "mt" if name == "m" else name)


def _is_site(row: Row) -> bool:
    cells = row.cells
    return len(cells) >= 3 and not is_remark(cells[0]) and all(map(is_number, cells[1:3]))


def _is_instruction(row: Row) -> bool:
    return row.cells[0].casefold().split(" ")[0] in ("track", "browser")
