"""Join the rows of a table: by a file of edges, or by their coordinates."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from skfdrsmooth._files.limits import MAX_EDGES, MAX_NEIGHBOURS, check_limit
from skfdrsmooth._files.numbers import is_number
from skfdrsmooth._files.tables import Table, build_table, first_data_row, fold, header_above
from skfdrsmooth._files.text import Sheet, is_remark, read_sheet
from skfdrsmooth._warn import warn
from skfdrsmooth.graphs import edge_list_graph, neighbors_graph


def join_points(
    points: np.ndarray, n_neighbors: int | None, radius: float | None
) -> sparse.csr_array:
    """Return the graph of near points, after estimating its size from a sample of them."""
    n = len(points)
    if n_neighbors is not None:
        subject, degree = f"With --neighbors {n_neighbors}", float(min(n_neighbors, n - 1))
        n_edges = n * degree
    else:
        sample = points[:: max(n // 200, 1)]
        counts = KDTree(points).query_ball_point(sample, radius, return_length=True)
        subject, degree = f"With --radius {radius:g}", counts.mean() - 1
        n_edges = n * degree / 2
    advice = "Use a smaller value; a radius is in the units of --coords."
    if n > 20 and degree > 0.9 * (n - 1):
        raise ValueError(f"{subject}, nearly every row is joined to every other. {advice}")
    check_limit(f"{subject}, a typical row", degree, "neighbours", MAX_NEIGHBOURS, advice)
    check_limit(f"{subject}, the graph", n_edges, "edges", MAX_EDGES, advice)
    return neighbors_graph(points, n_neighbors=n_neighbors, radius=radius)


def read_edges(path: Path, table: Table, id_column: int | None) -> sparse.csr_array:
    """Return the graph whose edges are the first two columns of a file."""
    sheet = read_sheet(path, several_columns=True, limit=MAX_EDGES)
    ids = None if id_column is None else _unique_ids(table, id_column)
    start = first_data_row(sheet) if ids is None else _first_edge(sheet, ids)
    edges = build_table(sheet, header_above(sheet, start), sheet.rows[start:])
    first = int(len(edges.header) > 2 and not edges.header[0])  # Row names, from R or pandas.
    if len(edges.header) < 2:
        raise ValueError(f"{path.name} must have two columns: the two ends of each edge.")
    ends = [
        _row_numbers(edges, column, table) if ids is None else _rows_of(edges, column, ids, table)
        for column in (first, first + 1)
    ]
    weights, unused = None, []
    for column in range(first + 2, len(edges.header)):
        if fold(edges.header[column]) in ("weight", "weights"):
            weights = edges.positions(column)
        else:
            unused.append(edges.header[column])
    if unused:
        warn(
            f"{path.name} has columns that are not used: {unused[:10]}. The first two are the ends "
            "of each edge, and only a column named 'weight' gives weights."
        )
    return edge_list_graph(np.column_stack(ends), len(table.cells), weights=weights)


def _unique_ids(table: Table, column: int) -> pd.Index:
    ids = pd.Index(table.cells[:, column], dtype=object)
    bad = ids.duplicated() | (ids == "")
    if bad.any():
        row = int(bad.argmax())
        fault = f"repeats the id {ids[row]!r}" if ids[row] else "is empty"
        raise ValueError(f"{table.place(row, column)} {fault}. Each row needs an id of its own.")
    return ids


def _first_edge(sheet: Sheet, ids: pd.Index) -> int:
    """Return the index of the first row with something like an id, whether it is known or not."""

    def form(cell: str) -> str:
        return re.sub(r"\d+", "0", cell)

    forms = {form(cell) for cell in ids[:1000]}
    for index, row in enumerate(sheet.rows):
        ends = row.cells[:3]
        if len(row.cells) < sheet.width or (is_remark(ends[0]) and ends[0] not in ids):
            continue
        if any(cell in ids for cell in ends) or all(form(cell) in forms for cell in ends[:2]):
            return index
    return first_data_row(sheet)


def _row_numbers(edges: Table, column: int, table: Table) -> np.ndarray:
    n_rows = len(table.cells)
    advice = "If the edges hold ids, name their column with --id."
    try:
        numbers = edges.positions(column, whole=True)
    except ValueError as error:
        raise ValueError(f"{error} {advice}") from error
    if numbers.max() >= n_rows:
        row = int(numbers.argmax())
        if numbers[row] == n_rows:
            advice = "If these are counted from 1, subtract 1, or use --id with a column of them."
        raise ValueError(
            f"{edges.place(row, column)} holds {edges.cells[row, column]}, but the rows of "
            f"{table.name} are numbered from 0 to {n_rows - 1}. {advice}"
        )
    return numbers.astype(np.intp)


def _rows_of(edges: Table, column: int, ids: pd.Index, table: Table) -> np.ndarray:
    rows = ids.get_indexer(pd.Index(edges.cells[:, column], dtype=object))
    if (rows < 0).any():
        row = int((rows < 0).argmax())
        unknown = edges.cells[row, column]
        alike = next((known for known in ids if _loosely(known) == _loosely(unknown)), None)
        advice = "Remove that edge, or add the row with NA for its statistic."
        if alike is not None:
            advice = f"It has {alike!r}: spell the ids the same way in both files."
        raise ValueError(
            f"{edges.place(row, column)} holds the id {unknown!r}, which {table.name} does not "
            f"have. {advice}"
        )
    return rows


def _loosely(cell: str) -> str:
    return cell.lstrip("0").removesuffix(".0") if is_number(cell) else fold(cell)
