"""Read which rows are neighbours from a list of edges, a GAL or GWT file, or an object."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._doubt import WARN, Doubt, Doubts
from skfdrsmooth._wording import announce, fold, option, spell_label
from skfdrsmooth.graphs import edge_list_graph
from skfdrsmooth.io._given import Given, Source, holds
from skfdrsmooth.io._limits import MAX_EDGES
from skfdrsmooth.io._tabular.given_graphs import as_pairs, graph_of, is_matrix
from skfdrsmooth.io._tabular.networks import advise_on, join_by_name
from skfdrsmooth.io._tabular.spatial_weights import SUFFIXES, SpatialWeights, read_spatial_weights
from skfdrsmooth.io._text.columns import Labels, Required, Selection, Texts, collect
from skfdrsmooth.io._text.files import plain_name
from skfdrsmooth.io._text.frames import FrameTable
from skfdrsmooth.io._text.headers import first_data_row, header_above, matches
from skfdrsmooth.io._text.numbers import is_number, missing_labels
from skfdrsmooth.io._text.sheets import Sheet, is_remark, read_sheet
from skfdrsmooth.io._text.tables import Table, TextTable

_WEIGHT_NAMES = ("weight", "weights")
_END_NAMES = [("from", "to"), ("source", "target"), ("focal", "neighbor"), ("i", "j")]
_END_NAMES += [(f"{end}1", f"{end}2") for end in ("protein", "node", "gene")]


class _Nodes(NamedTuple):
    """What the edges join."""

    table_name: str
    unit: str  # "row" or "column"
    size: int
    ids: pd.Index | None  # If None, the edges hold numbers.
    are_old_numbers: bool = False  # as a frame's index is, once its rows are sorted or chosen

    def if_ids(self) -> str:
        """Return the advice for edges that do not hold the nodes' numbers."""
        if self.unit == "row":
            return f"If the edges hold ids, name their column with {option('id')}."
        return "The table must have a column for each node, named in its header if the edges do."


Edges = Sheet | SpatialWeights | Given


def open_edges(path: Source, encoding: str = "utf-8") -> Edges:
    """Open a file of neighbours. The program that saved it likely used the table's `encoding`."""
    if isinstance(path, Given):
        return replace(path, value=as_pairs(path.value))
    likely = None if encoding.startswith("utf") else encoding
    if plain_name(path).endswith(SUFFIXES):
        return read_spatial_weights(path, likely)
    return read_sheet(path, several_columns=True, limit=MAX_EDGES, likely_encoding=likely)


def id_column(listed: Edges | None, table: Table) -> int | None:
    """Return the column that the first line of a GAL or GWT file names, or a frame's index."""
    name = listed.id_name if isinstance(listed, SpatialWeights) else None
    return next(iter(matches(table.header, name)), None) if name else table.index_column


def join_rows(
    listed: Edges,
    name: str,
    texts: Texts | None,
    chosen: Selection,
    tested: np.ndarray,
    doubts: Doubts,
) -> sparse.csr_array:
    """Return the graph of the `tested` rows. One that is no test may repeat the id of one."""
    n_rows = chosen.n_rows
    nodes = _Nodes(name, "row", n_rows, None)
    if texts is not None and not is_matrix(listed):
        labels, is_tested = texts.take(np.arange(n_rows)), np.isin(np.arange(n_rows), tested)
        ids = pd.Index(labels, dtype=object)
        is_spare = ~is_tested & (ids.isin(ids[is_tested]) | ids.duplicated())
        is_spare |= ids.isin(missing_labels(set(labels)) - {"NA"})  # That is Namibia, and sodium.
        labels[is_spare] = [f"\0{row}" for row in np.flatnonzero(is_spare)]
        table = texts.table
        is_unnamed_index = isinstance(table, FrameTable) and not table.header[texts.index]
        nodes = nodes._replace(
            ids=pd.Index(labels, dtype=object),
            are_old_numbers=is_unnamed_index and all(map(str.isdecimal, ids)),
        )
    return _join(listed, nodes, doubts)[tested][:, tested]


def join_columns(
    path: Source, name: str, n_columns: int, headings: list[str], doubts: Doubts
) -> sparse.csr_array:
    """Return the graph of a table's columns. Edges hold their `headings`, or numbers from 0."""
    listed, ids = open_edges(path), pd.Index(headings, dtype=object)
    if isinstance(listed, Given):
        is_named = bool(headings)
        if is_named and holds(listed, "pandas.DataFrame"):
            is_named = _has_names(
                listed.value.iloc[:20, :2].map(spell_label).to_numpy().ravel(), ids
            )
    elif isinstance(listed, Sheet):
        is_named = _has_names([cell for row in listed.top[-20:] for cell in row.cells[:2]], ids)
    else:
        is_named = any(each in ids for each in listed.ids)
    return _join(listed, _Nodes(name, "column", n_columns, ids if is_named else None), doubts)


def _has_names(ends: Any, ids: pd.Index) -> bool:
    """Say whether these ends of edges are names, and not the numbers of nodes."""
    has_text = sum(map(is_number, ends)) < len(ends) / 2
    return len(ids) > 0 and (has_text or any(cell in ids for cell in ends))


def _join(listed: Edges, nodes: _Nodes, doubts: Doubts) -> sparse.csr_array:
    if isinstance(listed, Sheet):
        start = first_data_row(listed) if nodes.ids is None else _first_edge(listed, nodes.ids)
        return _join_pairs(
            TextTable(listed, header_above(listed, listed.top, start), start), nodes, doubts
        )
    if isinstance(listed, Given) and isinstance(listed.value, pd.DataFrame):
        return _join_pairs(
            FrameTable(listed.value.reset_index(drop=True), listed.name), nodes, doubts
        )
    if nodes.ids is not None and nodes.ids.has_duplicates and not is_matrix(listed):
        raise ValueError(
            f"{nodes.table_name} repeats the id {nodes.ids[nodes.ids.duplicated()][0]!r}. Each "
            f"{nodes.unit} needs an id of its own."
        )
    if isinstance(listed, Given):
        return graph_of(listed, nodes.table_name, nodes.size, nodes.ids, doubts)
    return edge_list_graph(_areas(listed, nodes, doubts)[listed.pairs], nodes.size)


def _join_pairs(edges: Table, nodes: _Nodes, doubts: Doubts) -> sparse.csr_array:
    end_columns, weight_column = _choose_columns(edges, nodes)
    weights = None if weight_column is None else Required(edges, weight_column)
    if nodes.ids is None:
        numbers = [Required(edges, column, ".") for column in end_columns]
        try:
            lines = collect(edges, [*numbers, weights]).lines
            pairs = np.column_stack([end.require(lines, whole=True) for end in numbers])
        except ValueError as error:
            raise ValueError(f"{error} {nodes.if_ids()}") from error
        _check_numbering(pairs, lines, edges.name, nodes, doubts)
        return edge_list_graph(
            pairs, nodes.size, weights=weights.require(lines) if weights else None
        )
    labels = [Labels(edges, column) for column in end_columns]
    lines = collect(edges, [*labels, weights]).lines
    ends = (end for column in labels for end in column.labels)
    if nodes.are_old_numbers and all(end.isdecimal() and int(end) < nodes.size for end in ends):
        problem = f"{edges.name} could count the rows of {nodes.table_name}, or hold its index. "
        problem += "The two differ, and it is matched to the index."
        advice = "If it counts rows, pass data.reset_index(drop=True). Else name the index."
        doubts.weigh(Doubt("edge-numbering", WARN, problem, advice))
    values = weights.require(lines) if weights else np.ones(len(lines))
    return join_by_name(labels, values, nodes.ids, nodes.table_name)


def _areas(given: SpatialWeights, nodes: _Nodes, doubts: Doubts) -> np.ndarray:
    """Return the node of each area. Without ids, the file must count the nodes."""
    name, n_rows = nodes.table_name, nodes.size
    if nodes.ids is not None:
        rows = nodes.ids.get_indexer(pd.Index(given.ids, dtype=object))
        if (rows < 0).any():
            unknown = given.ids[(rows < 0).argmax()]
            raise ValueError(
                f"{given.name} holds the id {unknown!r}, which {name} does not have. "
                f"{advise_on(unknown, nodes.ids)}"
            )
        if given.n_areas < n_rows:
            announce(
                f"{given.name} is for {given.n_areas:,} areas, but {name} has {n_rows:,}. The "
                "others have no neighbour."
            )
        return rows
    numbers = np.array([int(each) if each.isdecimal() else -1 for each in given.ids], dtype=float)
    first = int(numbers.min(initial=1) > 0)  # GeoDa and R count from 1, and libpysal from 0.
    if given.n_areas != n_rows or ((numbers < first) | (numbers >= n_rows + first)).any():
        raise ValueError(
            f"The {given.n_areas:,} areas of {given.name} are not numbered as the {n_rows:,} "
            f"{nodes.unit}s of {name} are. {nodes.if_ids()}"
        )
    if given.id_name or (first and numbers.max(initial=0) < n_rows):
        problem = f"The ids in {given.name} are taken as the {nodes.unit}s of {name}, from {first}."
        doubts.weigh(Doubt("edge-numbering", WARN, problem, nodes.if_ids()))
    return numbers - first


def _choose_columns(edges: Table, nodes: _Nodes) -> tuple[list[int], int | None]:
    """Return the columns of the two ends, and of the weight."""
    names = [fold(name) for name in edges.header]
    if len(names) >= max(nodes.size, 6) and not any(set(pair) <= set(names) for pair in _END_NAMES):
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
    if nodes.ids is not None and len(others) > 2:
        # A database's table may have several kinds of name, and SIF has a word between the ends.
        texts = [c for c in others if np.isnan(edges.sample(c)).any()]
        known = {c: pd.Index(edges.first.columns[c]).isin(nodes.ids).mean() for c in others}
        best = sorted(texts, key=lambda column: -known[column])[:2]
        if len(best) == 2 and known[best[1]] > 0 and min(known[end] for end in ends) == 0:
            ends = sorted(best)
    if unused := [edges.header[index] for index in others if index not in ends]:
        announce(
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
    unknown = []  # The first of these is the header, and the rest are pairs that were not measured.
    for index, row in enumerate(sheet.top):
        ends, names = row.cells[:3], set(map(fold, row.cells))
        if len(row.cells) < sheet.width:
            continue
        is_known = any(cell in ids for cell in ends)
        if not is_known and any(set(pair) <= names for pair in [*_END_NAMES, ["weight"]]):
            return index + 1
        if is_remark(ends[0]) and ends[0] not in ids:
            unknown = [index]  # The header may be the last of the comments.
            continue
        if is_known or all(form(cell) in forms for cell in ends[:2]):
            return [*unknown[1:], index][0]
        unknown += [index] if all(ends[:2]) else []
    return first_data_row(sheet)


def _check_numbering(
    pairs: np.ndarray, lines: np.ndarray, name: str, nodes: _Nodes, doubts: Doubts
) -> None:
    from_one, units = "If they are counted from 1, subtract 1.", f"{nodes.unit}s"
    if (highest := pairs.max()) >= nodes.size:
        raise ValueError(
            f"{name}, line {lines[pairs.argmax() // 2]} holds {highest}, but the {units} of "
            f"{nodes.table_name} are numbered from 0 to {nodes.size - 1}. "
            + (from_one if highest == nodes.size else nodes.if_ids())
        )
    if pairs.min() > 0:
        problem = f"The edges fit the {units} of {nodes.table_name} whether they are numbered from "
        problem += "0 or from 1. They are read as numbered from 0."
        doubts.weigh(Doubt("edge-numbering", WARN, problem, from_one))
