"""Find the covariates of the prior at each node: in named columns, or in maps like the data."""

from collections.abc import Iterator, Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._wording import list_names, option, spell_label
from skfdrsmooth.io._given import Given, Source, as_source, holds, is_a
from skfdrsmooth.io._imaging.images import open_image
from skfdrsmooth.io._imaging.spaces import Space, only_map
from skfdrsmooth.io._limits import describe_shape
from skfdrsmooth.io._objects import evoked, fields
from skfdrsmooth.io._reading import Layout, Reading, Request
from skfdrsmooth.io._study.pairing import is_count
from skfdrsmooth.io._tabular.cells import Cells
from skfdrsmooth.io._tabular.matrix import is_array, read_values
from skfdrsmooth.io._tabular.rows import Rows
from skfdrsmooth.io._tabular.sites import ids_of, rows_of
from skfdrsmooth.io._text.columns import Texts, collect, read_column
from skfdrsmooth.io._text.frames import open_table
from skfdrsmooth.io._text.headers import matches
from skfdrsmooth.io._text.numbers import is_missing, is_number
from skfdrsmooth.io._text.sheets import read_sheet
from skfdrsmooth.io._text.tables import Table

_OF_PANDAS = "pandas.Series", "pandas.DataFrame"


def as_covariates(given: Any) -> list[str | Source] | None:
    """Return names, which may yet turn out to be files, and maps."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        return [Given(value, str(name)) for name, value in given.items()]
    is_several = type(given) in (list, tuple) and not any(isinstance(e, Real) for e in given[:1])
    return [
        each if isinstance(each, str) else as_source(each, f"covariate {number}")
        for number, each in enumerate(given if is_several else [given], start=1)
    ] or None


def read_covariates(asked: list[str | Source], reading: Reading, request: Request) -> pd.DataFrame:
    """Return a column for each covariate, and a row for each node."""
    parts = []
    for each in asked:
        value = each.value if isinstance(each, Given) else each
        found = _named(value, reading, request) if isinstance(value, str) else None
        if found is None:
            source = as_source(value, getattr(each, "name", ""))
            found = _by_name(source, reading.layout)
        if found is None:
            found = _at_nodes(source, reading)
        frame = pd.DataFrame(found).reset_index(drop=True)
        name = each if isinstance(each, str) else each.name
        if str(frame.columns[0]) == "0" or not name.startswith("covariate "):
            numbered = [f"{name}[{column}]" for column in frame.columns]
            frame.columns = pd.Index(numbered if len(numbered) > 1 else [name])
        parts.append(frame)
    return pd.concat(parts, axis=1)


def _named(name: str, reading: Reading, request: Request) -> Any:
    """Return a column or a variable of the input. For the name of a file, return None."""
    layout, is_file = reading.layout, Path(name).expanduser().is_file()
    if isinstance(layout, fields.Fields) and not is_file:
        return fields.variable_at_cells(name, layout, request.only_path)
    about = _about_nodes(reading, request)
    if about and (matches(about[0].header, name) or not is_file):
        table, rows = about
        column = read_column(table, table.find(name, "prior_covariates"))
        if reading.node_of_row is not None:
            column = _one_for_each_node(column, reading.node_of_row, name)
        return column.reindex(rows)
    if not is_file:
        raise ValueError(
            f"{option('prior_covariates')} names {name!r}, which is no file, and this input has "
            "no table with a row for each test. Give a map like the results, or a table of "
            f"{option('sites')}. What is known of each subject goes in {option('confounds')}."
        )
    return None


def _one_for_each_node(column: pd.Series, nodes: np.ndarray, name: str) -> pd.Series:
    by_node = column.groupby(nodes)
    if (by_node.nunique() > 1).any():
        raise ValueError(
            f"{name!r} differs between subjects at one place, but {option('prior_covariates')} "
            f"describes the places. What is known of each subject goes in {option('confounds')}."
        )
    return by_node.first()


def _about_nodes(reading: Reading, request: Request) -> tuple[Table, np.ndarray] | None:
    """Return the table that has a row for each node, and each node's row or -1."""
    layout = reading.layout
    if isinstance(layout, Rows):
        return layout.original.table, layout.rows
    if sites := request.neighbours.sites:
        table = open_table(sites, request.neighbours.position)
        return table, rows_of(table, pd.Index(getattr(layout, "names", [])))
    if reading.about_nodes is not None:
        return reading.about_nodes, np.arange(reading.adjacency.shape[0])
    return None


def _by_name(source: Source, layout: Layout) -> pd.DataFrame | None:
    """Return a table's columns at the nodes, if another of its columns names them."""
    table = _with_names(source, layout) if isinstance(layout, Rows | Cells) else None
    if table is None or len(table.header) < 2:
        return None
    for names in _names_of_nodes(layout, table.header):
        ids = ids_of(table, names)
        if names.isin(ids).mean() <= 0.5 or is_count(list(names)) or ids.has_duplicates:
            continue
        rows = ids.get_indexer(names)
        if lost := [name for name in names[rows < 0] if not is_missing(name)]:
            raise ValueError(
                f"{table.name} lacks {len(lost):,} of the tests, such as {lost[0]!r}. Give each a "
                "row, which may have missing values, as reindex does."
            )
        columns = set(range(len(table.header) - table.n_index_columns)) - {ids.name}
        return pd.DataFrame(
            {table.header[c]: read_column(table, c).reindex(rows).array for c in sorted(columns)}
        )
    if isinstance(source, Path):
        raise ValueError(
            f"The rows of {table.name} have names, but not one each of the input's. Name the "
            f"input's column of them with {option('id')}, or drop them to pair the rows by order."
        )
    return None


def _with_names(source: Source, layout: Rows | Cells) -> Table | None:
    """Open a frame, or a file whose rows have names."""
    if isinstance(source, Given):
        return open_table(source, None) if holds(source, *_OF_PANDAS) else None
    if is_array(source):
        return None
    rows = [row.cells for row in read_sheet(source).top if any(row.cells)]
    has_names = not all(is_number(cell) or is_missing(cell) for cell in rows[-1])
    if isinstance(layout, Rows) and layout.ids and layout.ids.name:  # Ids may be numbers too.
        has_names |= any(matches(cells, layout.ids.name) for cells in rows)
    return open_table(source, None) if has_names and len(rows[-1]) > 1 else None


def _names_of_nodes(layout: Any, headings: list[str]) -> Iterator[pd.Index]:
    """Yield the nodes' ids, and then the input's columns of text that have these headings."""
    if isinstance(layout, Cells):
        if layout.names is not None and layout.names.nlevels == 1:
            yield layout.names.map(spell_label)
        return
    if layout.ids is not None:
        yield pd.Index(layout.ids.take(layout.rows))
    table = layout.original.table
    for index, heading in enumerate(table.header):
        if heading in headings and np.isnan(table.sample(index)).all():
            collect(table, [texts := Texts(table, index)])
            yield pd.Index(texts.take(layout.rows))


def _at_nodes(source: Source, reading: Reading) -> Any:
    layout = reading.layout
    value: Any = getattr(source, "value", None)
    is_plain = isinstance(value, np.ndarray | list | tuple | pd.Series | pd.DataFrame)
    if isinstance(layout, Space) and not is_plain:
        image = only_map(layout.maps(open_image(source), source.name), source.name)
        return image.read()[layout.tested]
    if isinstance(layout, fields.Fields) and not is_plain:
        return fields.variable_at_cells(None, layout, source)
    if isinstance(layout, evoked.OverTime) and not is_plain:
        return evoked.values_like(source, Given(layout.template, "the data"), []).ravel()
    if isinstance(source, Path):
        value = read_values(source)
    if isinstance(layout, Space):
        like = np.where(layout.tested, layout.tested.cumsum().reshape(layout.tested.shape) - 1, -1)
        like = np.arange(like.max() + 1) if len(value) == like.max() + 1 else like
    else:
        like = layout.restore("node", np.arange(1, reading.adjacency.shape[0] + 1))
        like = (like.data if hasattr(like, "times") or hasattr(like, "freqs") else like) - 1
    if is_a(value, *_OF_PANDAS) and isinstance(like, pd.Series):
        value = _aligned(value, like.index, source.name)
    return _in_order_of_nodes(value, np.asarray(like, dtype=np.intp), source.name)


def _aligned(value: Any, index: pd.Index, name: str) -> Any:
    """Go by the labels, unless they only count the rows and the tests have others."""
    own, wanted = (each.map(spell_label) for each in (value.index, index))
    is_count = value.index.equals(pd.RangeIndex(len(value)))
    is_shuffled = len(own) == len(wanted) and wanted.is_unique and wanted.isin(own).all()
    if value.index.equals(index) or (is_count and not is_shuffled):
        return value
    if own.has_duplicates or not wanted.isin(own).all():
        raise ValueError(
            f"The index of {name} must have each of the tests once, but it is like "
            f"{list_names(list(own[:3]))}, and theirs like {list_names(list(wanted[:3]))}. Align "
            "it with reindex, which gives a missing value to any that it lacks."
        )
    return value.iloc[own.get_indexer(wanted)]


def _in_order_of_nodes(value: Any, nodes: np.ndarray, name: str) -> pd.DataFrame:
    """`nodes` has the input's shape, and holds each cell's node, or -1."""
    shape = np.shape(value)
    if [n for n in shape if n > 1] == [n for n in nodes.shape if n > 1] and len(shape) > 1:
        is_column = isinstance(value, pd.DataFrame) and shape[1] == 1
        value = value if is_column else np.ma.ravel(np.ma.asarray(value))
    elif len(shape) not in (1, 2) or shape[0] != nodes.size:
        raise ValueError(
            f"{name} has the shape {describe_shape(shape)}, but {option('prior_covariates')} needs "
            f"a value for each test, in the shape {describe_shape(nodes.shape)}."
        )
    cells = np.flatnonzero(nodes >= 0)
    return pd.DataFrame(value).iloc[cells[np.argsort(nodes.flat[cells])]]
