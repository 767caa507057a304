"""Subjects by nodes: a table, a frame or an array, with a row for each subject. Zero is a value."""

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._doubt import REFUSE, Doubt
from skfdrsmooth._subjects.data import unmasked
from skfdrsmooth._wording import fold, option, spell_label
from skfdrsmooth.graphs import grid_graph
from skfdrsmooth.io._doubts import subjects
from skfdrsmooth.io._given import Given, Source, holds
from skfdrsmooth.io._limits import check_room, describe_shape
from skfdrsmooth.io._reading import Format, Reading, Request
from skfdrsmooth.io._study.design import DesignTable, Stack
from skfdrsmooth.io._study.pairing import find_exactly, is_count, names_an_id
from skfdrsmooth.io._study.study import make_study, open_design
from skfdrsmooth.io._tabular import edges, geo
from skfdrsmooth.io._tabular.cells import Cells
from skfdrsmooth.io._tabular.matrix import is_array, open_array
from skfdrsmooth.io._tabular.sites import look_up_sites, names_sites
from skfdrsmooth.io._tabular.wide_table import Wide, for_long_tables, one_map, read_frame, read_text


def _read_array(source: Source) -> Wide:
    """Read subjects by nodes, or by the cells of a grid. An array in memory is not copied."""
    stored = open_array(source, has_subjects=True)
    if stored.ndim < 2 or len(stored) < 2:
        raise one_map(source.name)
    dtype = np.result_type(stored.dtype, np.float32).type
    check_room(f"The subjects of {source.name}", stored.size * dtype().itemsize)
    convert = np.asarray if isinstance(source, Given) else np.array
    X = convert(unmasked(stored), dtype=dtype).reshape(len(stored), -1)
    names = [f"row {row} of {source.name}" for row in range(len(X))]
    return Wide(Stack(X, names), stored.shape[1:], None, None, "")


def _has_subjects_across(wide: Wide, design: DesignTable | None, request: Request) -> bool:
    """Say whether the columns are the subjects, and the rows are probes or the like."""
    if wide.headings is None or wide.row_names is None:
        return False
    if wide.id_heading == geo.PROBES:
        return True
    if (sites := request.neighbours.sites) is not None:
        is_counted = wide.row_names.equals(pd.RangeIndex(len(wide.row_names)))
        if is_counted and names_sites(sites, wide.headings, request.neighbours):
            return False  # Numbers of rows can match a column of positions by chance.
        return names_sites(sites, wide.row_names, request.neighbours)
    for cells in design.cells if design else ():
        n_across = 0 if is_count(cells) else sum(map(bool, find_exactly(cells, wide.texts)))
        if n_across > max(len(wide.texts) / 2, len(set(cells) & set(wide.stack.ids or ()))):
            return True
    return False


def _turned(wide: Wide, name: str) -> Wide:
    assert wide.headings is not None
    ids = list(map(spell_label, wide.headings))
    stack = Stack(wide.stack.X.T, [f"{each} (a column of {name})" for each in ids], ids)
    stack = stack._replace(are_headings=not is_count(ids))
    return Wide(stack, stack.X.shape[1:], wide.row_names, wide.headings, "id")


def _check_ids(wide: Wide, request: Request) -> None:
    ids, name = wide.stack.ids or [], request.path.name
    assert request.question is not None
    request.doubts.weigh(subjects.probes_as_rows(ids, name))
    if request.question.repeated is None and (repeats := pd.Index(ids).duplicated()).any():
        problem = f"{wide.stack.names[repeats.argmax()]} repeats an id."
        advice = f"{subjects.for_repeats()} {for_long_tables()}"
        request.doubts.weigh(Doubt("repeated-subject", REFUSE, problem, advice))


def _place(wide: Wide, request: Request) -> tuple[Cells, sparse.csr_array, str]:
    """Return where the nodes are, their graph, and its description."""
    name, given, shape = request.path.name, request.neighbours, wide.shape
    if given.sites is not None:
        if wide.headings is None or given.edges:
            raise ValueError(
                f"{option('sites')} places named nodes, in place of {option('edges')}. Give it "
                "alone, with a table whose nodes have names."
            )
        return look_up_sites(given.sites, wide.headings, given)
    for setting in ("group", "position", "max_gap"):
        if getattr(given, setting) is not None:
            raise ValueError(
                f"{option(setting)} does not apply to {name} without {option('sites')}, or for a "
                f"long table {option('column')}."
            )
    endings = [".npy", ".csv"][: 1 + (len(shape) < 3)] if is_array(request.path) else []
    axes = ["column"] if len(shape) == 1 else ["row", "column", "slice"][: len(shape)]
    cells = Cells(shape, axes, endings, wide.headings, given.edges is not None)
    if given.edges is None:
        described = f"adjacent cells of the {describe_shape(shape)} grid"
        return cells, grid_graph(shape), described if len(shape) > 1 else "consecutive columns"
    if len(shape) > 1 and not isinstance(given.edges, Given):
        raise ValueError(f"{name} holds a grid for each subject. Drop {option('edges')}.")
    n_nodes = wide.stack.X.shape[1]
    adjacency = edges.join_columns(given.edges, name, n_nodes, wide.texts, request.doubts)
    return cells, adjacency, f"the pairs of columns listed in {given.edges.name}"


def _claims(request: Request) -> bool:
    is_object = isinstance(request.path, Given)
    is_ours = not is_object or is_array(request.path) or holds(request.path, "pandas.DataFrame")
    return request.question is not None and is_ours


def _read(request: Request) -> Reading:
    source, question, doubts = request.only_path, request.question, request.doubts
    assert question is not None
    name = source.name
    if is_array(source):
        wide = _read_array(source)
    elif isinstance(source, Given):
        wide = read_frame(source.value, name, question.id)
    else:
        wide = read_text(request.sheet, question.id, doubts)
    if question.id and not question.design and fold(wide.id_heading) != fold(question.id):
        raise ValueError(f"{name} has no column {question.id!r}, which {option('id')} asks for.")
    design = geo.own_design(request) if wide.id_heading == geo.PROBES else None
    design = design or open_design(question, doubts)
    if _has_subjects_across(wide, design, request):
        wide = _turned(wide, name)
    _check_ids(wide, request)
    layout, adjacency, described = _place(wide, request)
    stack = wide.stack
    if len(wide.shape) == 1 and request.neighbours.sites is None:
        sizes = {"design": len(design.lines)} if design else {}
        if request.neighbours.edges:
            sizes["edges"] = 1 + adjacency.indices.max(initial=0)
        has_ids = bool(wide.id_heading and (question.id or names_an_id(wide.id_heading)))
        doubts.weigh(subjects.transposed(stack.X.shape, wide.texts, sizes, has_ids, name))
        terms = design.table.header if design else []
        doubts.weigh(subjects.covariates(stack.X, wide.texts, terms, name))
    if (twice := subjects.mirrored(stack.X, wide.shape, name)) and doubts.weigh(twice):
        stack = stack._replace(X=np.where(twice.cells, np.nan, stack.X))
    study = make_study(stack, design, question, doubts)
    doubts.weigh(subjects.zeros(study.X, name))
    return Reading("subjects", "nodes", study, adjacency, described, layout)


FORMAT = Format("a table", ("edges", "sites", "group", "position", "max_gap"), _claims, _read)
