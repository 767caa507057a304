"""Read which rows are neighbours from a list of edges, or from a GAL or GWT file."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._files.columns import Labels, Required, Texts, collect
from skfdrsmooth._files.headers import first_data_row, fold, header_above, matches
from skfdrsmooth._files.images import plain_name
from skfdrsmooth._files.limits import MAX_EDGES
from skfdrsmooth._files.numbers import is_number
from skfdrsmooth._files.spatial_weights import SUFFIXES, SpatialWeights, read_spatial_weights
from skfdrsmooth._files.tables import Table
from skfdrsmooth._files.text import Sheet, is_remark, read_sheet
from skfdrsmooth._files.wording import doubt, option
from skfdrsmooth._warn import collect_warnings
from skfdrsmooth.graphs import edge_list_graph

_WEIGHT_NAMES = ("weight", "weights")
_END_NAMES = [("from", "to"), ("source", "target"), ("focal", "neighbor"), ("i", "j")]


def read_neighbours(
    path: Path, table: Table, id_column: int | None, rows: np.ndarray, n_rows: int
) -> sparse.csr_array:
    """Return the graph of some rows of a table, which has `n_rows` in all."""
    encoding = table.sheet.file.encoding
    likely = None if encoding.startswith("utf") else encoding  # One program saved both.
    if plain_name(path).endswith(SUFFIXES):
        given = read_spatial_weights(path, likely)
        if id_column is None and given.id_name:
            id_column = next(iter(matches(table.header, given.id_name)), None)
        whole = _join_spatial_weights(given, table.name, n_rows, _all_ids(table, id_column, rows))
    else:
        sheet = read_sheet(path, several_columns=True, limit=MAX_EDGES, likely_encoding=likely)
        whole = _join_edges(sheet, table.name, n_rows, _all_ids(table, id_column, rows))
    return whole[rows][:, rows]


def read_column_neighbours(
    path: Path, table_name: str, n_columns: int, names: list[str]
) -> sparse.csr_array:
    """Return the graph of a table's columns. Edges hold their `names`, or numbers from 0."""
    ids = pd.Index(names, dtype=object)
    if plain_name(path).endswith(SUFFIXES):
        given = read_spatial_weights(path, None)
        is_named = any(each in ids for each in given.ids)
        return _join_spatial_weights(given, table_name, n_columns, ids if is_named else None)
    sheet = read_sheet(path, several_columns=True, limit=MAX_EDGES)
    is_named = any(cell in ids for row in sheet.top[-20:] for cell in row.cells[:2])
    return _join_edges(sheet, table_name, n_columns, ids if is_named else None, "column")


def _all_ids(table: Table, column: int | None, tested: np.ndarray) -> pd.Index | None:
    """Return every row's id. A row that is no test may repeat that of one that is."""
    if column is None:
        return None
    texts = Texts(table, column)
    with collect_warnings():  # They were given on the first pass.
        rows, lines, _ = collect(table, [texts])
    ids, is_tested = texts.take(rows), np.isin(rows, tested)
    own = pd.Index(ids[is_tested], dtype=object)
    if (bad := own.duplicated() | (own == "")).any():
        cell, line = own[bad.argmax()], lines[is_tested][bad.argmax()]
        fault = f"repeats the id {cell!r}" if cell else "is empty"
        raise ValueError(f"{table.place(line, column)} {fault}. Each row needs an id of its own.")
    spare = ~is_tested & (pd.Index(ids).duplicated() | pd.Index(ids).isin(own))
    ids[spare] = [f"\0{row}" for row in rows[spare]]
    return pd.Index(ids, dtype=object)


def _join_edges(
    sheet: Sheet, name: str, n_rows: int, ids: pd.Index | None, unit: str = "row"
) -> sparse.csr_array:
    """Return the graph of a table's rows or columns. Edges hold its `ids`, or else numbers."""
    start = first_data_row(sheet) if ids is None else _first_edge(sheet, ids)
    edges = Table(sheet, header_above(sheet, sheet.top, start), start)
    end_columns, weight_column = _choose_columns(edges, n_rows)
    weights = None if weight_column is None else Required(edges, weight_column)
    if ids is None:
        numbers = [Required(edges, column, ".") for column in end_columns]
        try:
            lines = collect(edges, [*numbers, weights]).lines
            pairs = np.column_stack([end.require(lines, whole=True) for end in numbers])
        except ValueError as error:
            raise ValueError(f"{error} {_if_ids(unit)}") from error
        _check_numbering(pairs, n_rows, name, unit, lambda i: f"{sheet.name}, line {lines[i]}")
    else:
        labels = [Labels(edges, column) for column in end_columns]
        lines = collect(edges, [*labels, weights]).lines
        pairs = np.column_stack([_rows_of_column(end, lines, ids, name) for end in labels])
    return edge_list_graph(pairs, n_rows, weights=weights.require(lines) if weights else None)


def _join_spatial_weights(
    given: SpatialWeights, name: str, n_rows: int, ids: pd.Index | None
) -> sparse.csr_array:
    """Return the graph of a table's rows. Without `ids`, the file must count the rows."""
    if ids is not None:
        rows = _rows_of(given.ids, ids, name, lambda _: given.name)
        if given.n_areas < n_rows:
            doubt(
                f"{given.name} is for {given.n_areas:,} areas, but {name} has {n_rows:,} "
                "rows. The others have no neighbour."
            )
        return edge_list_graph(rows[given.pairs], n_rows)
    numbers = np.array([int(each) if each.isdecimal() else -1 for each in given.ids], dtype=float)
    first = int(numbers.min(initial=1) > 0)  # GeoDa and R count from 1, and libpysal from 0.
    if given.n_areas != n_rows or ((numbers < first) | (numbers >= n_rows + first)).any():
        raise ValueError(
            f"The {given.n_areas:,} areas of {given.name} are not numbered as the {n_rows:,} rows "
            f"of {name} are. Name the column of their ids with {option('id')}."
        )
    if given.id_name or (first and numbers.max(initial=0) < n_rows):
        doubt(
            f"The ids in {given.name} are taken as the rows of {name}, counted from {first}.",
            f"If they are not, name their column with {option('id')}.",
        )
    return edge_list_graph(numbers[given.pairs] - first, n_rows)


def _choose_columns(edges: Table, n_rows: int) -> tuple[list[int], int | None]:
    """Return the columns of the two ends, and of the weight."""
    names = [fold(name) for name in edges.header]
    if len(names) >= max(n_rows, 6):
        raise ValueError(
            f"{edges.name} has {len(names):,} columns, like an adjacency matrix. List the edges "
            "instead, one pair of rows on each line."
        )
    weight = next((index for index, name in enumerate(names) if name in _WEIGHT_NAMES), None)
    first = int(len(names) > 2 and not names[0])  # Row names, from R or pandas.
    others = [index for index in range(first, len(names)) if index != weight]
    if len(others) < 2:
        raise ValueError(f"{edges.name} must have two columns: the two ends of each edge.")
    named = [[names.index(end) for end in pair] for pair in _END_NAMES if set(pair) <= set(names)]
    ends = named[0] if named else others[:2]
    if unused := [edges.header[index] for index in others if index not in ends]:
        doubt(
            f"{edges.name} has columns that are not used: {unused[:10]}. The ends of each edge are "
            f"{edges.header[ends[0]]!r} and {edges.header[ends[1]]!r}.",
            "Only a column named 'weight' gives weights.",
        )
    return ends, weight


def _first_edge(sheet: Sheet, ids: pd.Index) -> int:
    """Return the index of the first row with something like an id, whether it is known or not."""

    def form(cell: str) -> str:
        return re.sub(r"\d+", "0", cell)

    forms = {form(cell) for cell in ids[:1000]}
    for index, row in enumerate(sheet.top):
        ends = row.cells[:3]
        if len(row.cells) < sheet.width or (is_remark(ends[0]) and ends[0] not in ids):
            continue
        if any(cell in ids for cell in ends) or all(form(cell) in forms for cell in ends[:2]):
            return index
    return first_data_row(sheet)


def _check_numbering(
    pairs: np.ndarray, n_rows: int, table_name: str, unit: str, place: Callable[[int], str]
) -> None:
    or_ids = f", or give {option('id')} a column of them" if unit == "row" else ""
    from_one = f"If they are counted from 1, subtract 1{or_ids}."
    if (highest := pairs.max()) >= n_rows:
        advice = from_one if highest == n_rows else _if_ids(unit)
        raise ValueError(
            f"{place(int(pairs.argmax()) // 2)} holds {highest}, but the {unit}s of {table_name} "
            f"are numbered from 0 to {n_rows - 1}. {advice}"
        )
    if pairs.min() > 0:
        doubt(
            f"No edge names {unit} 0, so the edges fit the {unit}s of {table_name} whether they "
            "are numbered from 0 or from 1. They are read as numbered from 0.",
            from_one,
        )


def _if_ids(unit: str) -> str:
    if unit == "row":
        return f"If the edges hold ids, name their column with {option('id')}."
    return "If the edges hold the nodes' names, put those in the table's header."


def _rows_of_column(end: Labels, lines: np.ndarray, ids: pd.Index, table_name: str) -> np.ndarray:
    def place(code: int) -> str:
        return end.table.place(lines[(end.codes == code).argmax()], end.index)

    return _rows_of(end.labels, ids, table_name, place)[end.codes]


def _rows_of(
    labels: list[str], ids: pd.Index, table_name: str, place: Callable[[int], str]
) -> np.ndarray:
    rows = ids.get_indexer(pd.Index(labels, dtype=object))
    if (rows < 0).any():
        index = int((rows < 0).argmax())
        unknown = labels[index]
        alike = next((known for known in ids if _loosely(known) == _loosely(unknown)), None)
        advice = "Remove that edge, or add the id to the table, with NA for its values."
        if alike is not None:
            advice = f"It has {alike!r}: spell the ids the same way in both files."
        raise ValueError(
            f"{place(index)} holds the id {unknown!r}, which {table_name} does not have. {advice}"
        )
    return rows


def _loosely(cell: str) -> str:
    return cell.lstrip("0").removesuffix(".0") if is_number(cell) else fold(cell)
