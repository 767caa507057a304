"""Subjects in a long table, which has a row for each subject and node."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skfdrsmooth._subjects.design_checks import spelling
from skfdrsmooth._wording import list_names, option
from skfdrsmooth.io._given import Given, holds
from skfdrsmooth.io._limits import check_room
from skfdrsmooth.io._reading import Format, Reading, Request
from skfdrsmooth.io._study.design import DesignTable, Stack
from skfdrsmooth.io._study.design_files import WordTable
from skfdrsmooth.io._study.pairing import names_an_id
from skfdrsmooth.io._study.study import make_study, open_design
from skfdrsmooth.io._tabular.sites import join_sites_of
from skfdrsmooth.io._text.columns import Labels, Numbers, Required, collect
from skfdrsmooth.io._text.frames import FrameTable, open_table


def _claims(request: Request) -> bool:
    is_table = not isinstance(request.path, Given) or holds(request.path, "pandas.DataFrame")
    return is_table and request.question is not None and request.columns.column is not None


def _read(request: Request) -> Reading:
    question, given, doubts = request.question, request.neighbours, request.doubts
    assert question is not None
    assert request.columns.column is not None
    table = open_table(request.only_path, request.columns.column)
    named = [index for index, heading in enumerate(table.header) if names_an_id(heading)]
    if given.position is None or not (given.id or named):
        raise ValueError(
            f"With {option('column')}, {table.name} is read as a long table. Name its column of "
            f"subjects with {option('id')}, and that of places with {option('position')}. Its "
            f"columns are {list_names(table.header)}."
        )
    who = Labels(table, table.find(given.id, "id") if given.id else named[0])
    values = Numbers(table, table.find(request.columns.column, "column"))
    position = Required(table, table.find(given.position, "position"), values.mark)
    group = Labels(table, table.find(given.group, "group")) if given.group else None
    names = question.model().columns if question.design is None else []
    own = [table.find(name, "target") for name in names]
    own += table.conditions(question.where if question.design is None else None)
    terms = [Labels(table, column) for column in dict.fromkeys(own)]
    lines = collect(table, [who, values, position, group, *terms]).lines
    if (is_nobody := who.is_missing()).any():
        raise ValueError(f"{table.place(lines[is_nobody.argmax()], who.index)} has no id. Add it.")

    for labels in filter(None, (who, group)):
        doubts.weigh(spelling(pd.Series(list(labels.labels), name=labels.name)))
    keys = pd.DataFrame({position.name: position.require(lines)})
    if group is not None:
        keys.insert(0, group.name, np.array(list(group.labels), dtype=object)[group.codes])
    by_place = keys.groupby(list(keys))
    node, places = by_place.ngroup().to_numpy(), by_place.size().index.to_frame(index=False)
    if (is_twice := pd.Index(who.codes * np.int64(len(places)) + node).duplicated()).any():
        raise ValueError(
            f"{table.place(lines[is_twice.argmax()], position.index)} repeats a place of its "
            f"subject. If there are several tracts or series, name their column with "
            f"{option('group')}. If there are several visits, give each an id of its own."
        )
    check_room(f"The subjects of {table.name}", 8 * len(who.labels) * len(places))
    X, ids = np.full((len(who.labels), len(places)), np.nan), list(who.labels)
    X[who.codes, node] = values.values

    design = (
        DesignTable(_own_design(who, terms, lines), question.where, doubts)
        if terms
        else open_design(question, doubts)
    )
    if design and given.id not in design.table.header:
        question = question._replace(id=None)
    study = make_study(
        Stack(X, [f"{i} of {table.name}" for i in ids], ids), design, question, doubts
    )
    nodes = pd.MultiIndex.from_frame(places) if group else pd.Index(places.iloc[:, 0])
    along = given._replace(position=position.name, group=group.name if group else None)
    sites = FrameTable(places, table.name)
    layout, adjacency, described = join_sites_of(sites, np.arange(len(nodes)), nodes, along)
    reading = Reading("subjects", "nodes", study, adjacency, described, layout)
    return replace(reading, about_nodes=table, node_of_row=node)


def _own_design(who: Labels, terms: list[Labels], lines: np.ndarray) -> WordTable:
    """Return a row for each subject, from columns that repeat on all of its rows."""
    first = np.unique(who.codes, return_index=True)[1]
    for term in terms:
        if (differs := term.codes != term.codes[first][who.codes]).any():
            place = term.table.place(lines[differs.argmax()], term.index)
            raise ValueError(f"{place} differs from its subject's first row, but must repeat it.")
    cells = [np.array(list(each.labels))[each.codes[first]].tolist() for each in (who, *terms)]
    rows = list(zip(lines[first].tolist(), map(list, zip(*cells, strict=True)), strict=True))
    return WordTable(who.table.name, [each.name for each in (who, *terms)], rows, is_model=False)


FORMAT = Format("a long table", ("column", "group", "position", "max_gap"), _claims, _read)
