"""The rows of a table: along a line, at coordinates, or with a list of their neighbours."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._doubt import REFUSE, Doubt
from skfdrsmooth._wording import fold, list_names, option
from skfdrsmooth.io._doubts import rows as checks
from skfdrsmooth.io._given import Given, holds
from skfdrsmooth.io._reading import Columns, Format, Neighbours, Reading, Request
from skfdrsmooth.io._tabular import edges, neighbours, suggestions
from skfdrsmooth.io._tabular.neighbours import Placed
from skfdrsmooth.io._tabular.row_statistics import RowStatistics
from skfdrsmooth.io._tabular.rows import Rows, collect_rows
from skfdrsmooth.io._text.columns import Labels, Numbers, Required, Texts
from skfdrsmooth.io._text.frames import FrameTable
from skfdrsmooth.io._text.headers import find_header
from skfdrsmooth.io._text.tables import Table, TextTable
from skfdrsmooth.io._values.names import column_role
from skfdrsmooth.io._values.statistics import Statistic
from skfdrsmooth.plotting._genome import Genome

_RESULTS = ("p", "corrected", "log10p", "t", "f", "chi2", "estimate", "ratio")
_TIME_OR_FREQUENCY = ("t", "f", "hr")
_STARTS, _ENDS = ("start", "chromstart"), ("end", "chromend", "stop")
_ROWS_PER_GROUP = 20  # at least, or the column is of ids


class _Used(NamedTuple):
    """The columns that are collected beside those of the statistic."""

    axes: list[Required]
    group: Labels | None
    ids: Texts | None
    models: Labels | None  # which test each row is of, as in PLINK's tables
    parts: Labels | None  # chromosomes or slides that the user has not named
    genes: Texts | None
    ends: Numbers | None  # of windows, whose starts are the position


def read_table(table: Table, request: Request) -> Reading:
    """Read the tests of a table. With no word on neighbours, each row is joined to the next."""
    given, doubts = request.neighbours, request.doubts
    _check_settings(given)
    own = table.header[: len(table.header) - table.n_index_columns]
    named = [index for index, name in enumerate(own) if name]
    tests = RowStatistics(table, request, named[0] if len(named) == 1 else None, Statistic())
    encoding = table.sheet.file.encoding if isinstance(table, TextTable) else "utf-8"
    listed = edges.open_edges(given.edges, encoding) if given.edges else None
    used, roles = _choose_columns(table, given, tests, edges.id_column(listed, table)), tests.roles
    chosen, original = collect_rows(table, [*tests.columns, *used.axes, *used[1:]], request)

    def weigh(doubt: Doubt | None) -> None:
        if doubt and doubt.remedy and doubt.action == REFUSE:
            remedy = suggestions.complete(doubt.remedy, table, roles, request)
            doubt = doubt._replace(remedy=remedy, call=request.spell_call(remedy))
        doubts.weigh(doubt)

    if used.models:
        weigh(checks.several_tests(used.models.name, used.models.labels, table.name))
    scores, headings = tests.scores(chosen.rows), [axis.name for axis in used.axes]
    by_chromosome = used.group is not None and used.group.index == roles.get("chromosome")
    # A fraction of a base is a separator of thousands that was taken for a decimal point.
    whole = by_chromosome and list(map(column_role, headings)) == ["position"]
    has_alleles = "allele" in roles and scores.signed
    untying = abs(scores.z) if has_alleles else scores.z  # It orders the rows at one place.
    placed = neighbours.place_rows(
        untying, used.group, used.axes, chosen.lines, by_chromosome, whole=whole, sort=not listed
    )
    if given.position:
        placed = placed._replace(points=[neighbours.compact(*placed.points)])
    rows, scores = chosen.rows[placed.order], scores._replace(z=scores.z[placed.order])
    settings: dict[str, Any] = {"column": request.columns.column or str(tests.main.index + 1)}
    if listed:
        adjacency = edges.join_rows(listed, table.name, used.ids, chosen, rows, doubts)
        adjacency = _within_groups(adjacency, placed.groups)
        described = f"the pairs of rows listed in {listed.name}"
    elif given.coords:
        points, radius = np.column_stack(placed.points), given.radius
        k = settings["neighbors"] = given.neighbors or (None if radius else 2 * len(headings) + 2)
        adjacency = neighbours.join_points(points, placed.groups, k, radius)
        described = "rows" if k is None else f"each row's {k} nearest rows"
        described += f" at most {radius:g} apart" if radius else ""
        described += f", by Euclidean distance in {', '.join(headings)}"
        weigh(checks.degrees(points, headings))
    elif given.position:
        (at,), gap = placed.points, given.max_gap
        adjacency = neighbours.join_sites(placed.groups, at, at, gap)
        described = f"consecutive rows in order of {headings[0]}"
        described += "" if gap is None else f", up to {gap:,.12g} apart"
    else:
        adjacency = neighbours.join_sites(placed.groups, rows, rows, None)
        described = "consecutive rows of the table"
    if used.group:
        described += f", within each {used.group.name}"
        weigh(checks.split_group(placed.group_names, used.group.name))
    if not listed:
        weigh(_mixing(used, placed, adjacency, table.name))
    if not (listed or used.axes):
        weigh(_disorder(table, roles, rows, adjacency))
        weigh(_sorting(table, roles, scores.z))
    weigh(checks.filtered(scores.z, scores.signed, tests.source))
    names = used.genes or (used.ids if listed else None)
    layout = Rows(original, rows, ids=used.ids, listed=names)
    layout = _layout(layout, used, placed, given, by_chromosome)
    reading = Reading("table", "rows", scores, adjacency, described, layout, settings=settings)
    return replace(reading, has_alleles=has_alleles)


def _check_settings(given: Neighbours) -> None:
    if given.position and (given.coords or given.edges):
        raise ValueError(
            f"{option('position')} and {option('edges' if given.edges else 'coords')} each say "
            "which rows are neighbours. Give one."
        )
    if given.max_gap is not None and not given.position:
        raise ValueError(f"{option('max_gap')} does not apply without {option('position')}.")
    if (given.radius or given.neighbors) and (given.edges or not given.coords):
        raise ValueError(
            f"{option('radius')} and {option('neighbors')} join rows by their {option('coords')}, "
            f"in place of {option('edges')}. Give the coordinates alone, or drop them."
        )


def _choose_columns(
    table: Table, given: Neighbours, tests: RowStatistics, id_column: int | None
) -> _Used:
    setting, names = ("position", [given.position]) if given.position else ("coords", given.coords)
    columns = [table.find(name, setting) for name in names or ()]
    if tests.main.index in columns:
        raise ValueError(
            f"Column {tests.main.name!r} cannot be both the statistic and a coordinate. The "
            f"columns are {list_names(table.header)}."
        )
    # Bases are whole, so a comma among them marks thousands.
    mark = tests.mark or ("." if given.position and "chromosome" in tests.roles else None)
    group = table.find(given.group, "group") if given.group else None
    id_column = table.find(given.id, "id") if given.id else id_column
    parting = tests.roles.get("chromosome" if len(columns) < 2 else "slide")
    ends = [index for index, name in enumerate(table.header) if fold(name) in _ENDS]
    is_start = given.position and fold(table.header[columns[0]]) in _STARTS
    has_ends = is_start and ends and np.isfinite(table.sample(ends[0])).all()
    return _Used(
        [Required(table, column, mark) for column in columns],
        None if group is None else Labels(table, group),
        None if id_column is None else Texts(table, id_column),
        Labels(table, tests.roles["test"]) if "test" in tests.roles else None,
        None if parting is None or parting in (group, *columns) else Labels(table, parting),
        Texts(table, tests.roles["gene"]) if "gene" in tests.roles else None,
        Numbers(table, ends[0], mark) if has_ends else None,
    )


def _layout(rows: Rows, used: _Used, placed: Placed, given: Neighbours, is_genome: bool) -> Rows:
    columns = [
        pd.Series(v, name=axis.name, copy=False)
        for axis, v in zip(used.axes, placed.points, strict=True)
    ]
    title = used.group.name if used.group else ""
    if used.group:
        labels = pd.Categorical.from_codes(placed.groups, placed.group_names)
        columns.insert(0, pd.Series(labels, name=title, copy=False))
    if not given.position:
        return replace(rows, columns=columns, n_axes=len(used.axes))
    (at,), heading = placed.points, "chrom" if is_genome else "group"
    sites = Genome(placed.group_names, placed.groups, at, title, used.axes[0].name)
    ends = neighbours.compact(np.fmax(at, used.ends.values[placed.order])) if used.ends else at
    return replace(rows, columns=columns, sites=sites, ends=ends, group_heading=heading)


def _within_groups(adjacency: sparse.csr_array, groups: np.ndarray) -> sparse.csr_array:
    pairs = sparse.coo_array(adjacency)
    pairs.data *= groups[pairs.row] == groups[pairs.col]
    pairs.eliminate_zeros()
    return sparse.csr_array(pairs)


def _mixing(used: _Used, placed: Placed, adjacency: sparse.csr_array, name: str) -> Doubt | None:
    """Hold the graph against a column of chromosomes or slides, and else against the places."""
    parts, n_axes = used.parts, len(used.axes)
    if parts and (n_axes < 2 or len(parts.labels) < len(placed.order) / _ROWS_PER_GROUP):
        ranks = neighbours.rank_groups(parts, chromosomes=True)[0][placed.order]
        heading = parts.name or str(parts.index + 1)
        if doubt := checks.ungrouped(ranks, adjacency, heading, name, n_axes > 0):
            return doubt
    if used.group or not n_axes:
        return None
    return checks.overlapping(np.column_stack(placed.points), placed.order, name)


def _disorder(
    table: Table, roles: dict[str, int], rows: np.ndarray, adjacency: sparse.csr_array
) -> Doubt | None:
    """Hold the order of the first rows against a column of positions."""
    if "position" not in roles:
        return None
    sample, heading = table.sample(roles["position"]), table.header[roles["position"]]
    positions = np.append(sample, np.nan)[np.minimum(rows, len(sample))]
    steps = np.diff(positions)[adjacency.diagonal(1) > 0]
    return checks.unordered(steps, heading, table.name, "chromosome" in roles)


def _sorting(table: Table, roles: dict[str, int], z: np.ndarray) -> Doubt | None:
    """Hold the order of the rows against their statistic, and against other results."""
    kinds = [*_RESULTS, "ranking"] if "p" in roles else _RESULTS
    results = {
        f"column {heading!r}": table.sample(index)
        for index, heading in enumerate(table.header)
        if column_role(heading) in kinds and heading.lower() not in _TIME_OR_FREQUENCY
    }
    advice = f"Say which rows are neighbours with {option('position')}, {option('coords')} or "
    advice += f"{option('edges')}, or put them back in their own order."
    return checks.sorted_by_results(z, results, table.name, advice)


def _claims(request: Request) -> bool:
    """Take a frame; or text if a setting is for tables, or if its header is a table's."""
    if isinstance(request.path, Given):
        return holds(request.path, "pandas.DataFrame", "pandas.Series")
    if request.path.suffix.lower() == ".npy":
        return False
    if any(value is not None for value in (*request.columns, *request.neighbours)):
        return True
    header = find_header(request.sheet)[0]
    names = [] if header is None else list(filter(None, header.cells))
    # In a header of letters, P is no p-value.
    roles = {column_role(name) for name in names[:100] if len(name) > 1 or len(names) < 16}
    return len(names) == 1 or bool(roles & {"chromosome", "p", "log10p"})


def _read(request: Request) -> Reading:
    if isinstance(request.value, pd.Series):
        name = request.value.name or request.asked.name or "z"
        return read_table(FrameTable(request.value.to_frame(name), request.path.name), request)
    if request.value is not None:
        return read_table(FrameTable(request.value, request.path.name), request)
    sheet = request.sheet
    return read_table(TextTable(sheet, *find_header(sheet, request.columns.column)), request)


SETTINGS = tuple(name for name in (*Columns._fields, *Neighbours._fields) if name != "sites")
FORMAT = Format("a table", SETTINGS, _claims, _read)
