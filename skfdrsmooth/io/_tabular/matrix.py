"""The cells of a grid, from text or from NumPy. Every cell is a node, and 0 is a value."""

import math
from pathlib import Path

import numpy as np
from scipy import sparse

from skfdrsmooth._checks import as_floats
from skfdrsmooth._doubt import Doubts
from skfdrsmooth._wording import announce, option
from skfdrsmooth.graphs import grid_graph
from skfdrsmooth.io._doubts import grids
from skfdrsmooth.io._doubts.rows import sorted_by_results
from skfdrsmooth.io._given import Given, Source, is_a
from skfdrsmooth.io._limits import MAX_TESTS, check_limit, check_room, check_tests, describe_shape
from skfdrsmooth.io._reading import Format, Reading, Request
from skfdrsmooth.io._screening import Claims, drop_background, drop_codes, score, settle
from skfdrsmooth.io._tabular.cells import Cells
from skfdrsmooth.io._text import numbers
from skfdrsmooth.io._text.files import parsing
from skfdrsmooth.io._text.headers import check_titles, find_header
from skfdrsmooth.io._text.sheets import Row, Sheet, is_remark, read_sheet
from skfdrsmooth.io._text.tables import wrong_width
from skfdrsmooth.io._values import names


def is_array(source: Source) -> bool:
    """Say whether the input is an array, in memory or in NumPy's format."""
    if isinstance(source, Given):
        return is_a(source.value, "numpy.ndarray", "dask.array.Array") or sparse.issparse(
            source.value
        )
    return source.suffix.lower() == ".npy"


def open_array(source: Source, *, has_subjects: bool = False) -> np.ndarray:
    """Return an array whose shape has been checked. A file's data have not been read."""
    if not isinstance(source, Given):
        return _open_npy(source, has_subjects)
    values = source.value
    _check_array(source.name, values.shape, values.dtype, has_subjects)
    if not isinstance(values, np.ndarray):  # It is sparse, lazy or still on the disk.
        check_room(f"The values of {source.name}", math.prod(values.shape) * values.dtype.itemsize)
    for load in ("compute", "to_memory", "toarray"):
        values = getattr(values, load)() if hasattr(values, load) else values
    # A subclass may have ways of its own: writing to a copy of AnnData's view changes the object.
    return values if np.ma.isMA(values) else np.asarray(values)


def read_values(path: Path) -> np.ndarray:
    """Return the numbers of a matrix in a file, with no thought of what they are."""
    if is_array(path):
        return np.array(open_array(path))
    return _read_text(read_sheet(path), Doubts(["all"]))[0][0]


def _open_npy(path: Path, has_subjects: bool) -> np.ndarray:
    npy, kind = np.lib.format, "a NumPy array of numbers"
    with parsing(path.name, kind), path.open("rb") as file:
        is_first = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    _check_array(path.name, shape, dtype, has_subjects)
    with parsing(path.name, kind):
        return npy.open_memmap(path, mode="r")


def _check_array(name: str, shape: tuple[int, ...], dtype: np.dtype, has_subjects: bool) -> None:
    kinds, of_a_map = ("biuf", shape[1:]) if has_subjects else ("iuf", shape)
    if dtype.kind not in kinds or not shape or len(of_a_map) > 3:
        raise ValueError(
            f"{name} must be a NumPy array of numbers, with a map in one to three dimensions, but "
            f"it holds {describe_shape(shape)} of type {dtype}."
        )
    check_tests(name, math.prod(of_a_map), len(of_a_map))


def _read_text(sheet: Sheet, doubts: Doubts) -> tuple[np.ndarray, bool]:
    """Return the layers of `_read_cells` within any header and row names, and if there are any."""
    n_cells = (sheet.file.n_lines - len(sheet.top)) * (sheet.width - 1)
    check_limit(sheet.name, n_cells, "cells or more", MAX_TESTS, "Analyse it in parts.")
    header, start = find_header(sheet)
    body = [row.cells for row in sheet.top[start:] if any(row.cells)]
    if not body:
        raise ValueError(f"{sheet.name} has no row of numbers.")
    line = 1 + max((row.line for row in sheet.top[:start] if any(row.cells)), default=0)
    headings = [] if header is None else [""] * (sheet.width - len(header.cells)) + header.cells
    if header is None:
        check_titles(sheet, line)
        if doubts.weigh(grids.labels_above(body, sheet.top[start].line, sheet.name)):
            line, headings = sheet.top[start].line + 1, body.pop(0)
    is_text = not any(numbers.is_number(row[0]) or numbers.is_missing(row[0]) for row in body)
    first = int(len(headings) > 1 and (not headings[0] or is_text))
    if (doubt := grids.named_axes(headings[first:], sheet.name)) and doubts.weigh(doubt):
        first += doubt.cells
    if header is not None:
        named, row_labels = list(filter(None, headings[first:])), {r.cells[0] for r in sheet.top}
        doubts.weigh(grids.unrelated_names(named, row_labels, sheet.name))
    return _read_cells(sheet, max(line, sheet.first_line), first), bool(headings)


def _read_cells(sheet: Sheet, first_line: int, first: int) -> np.ndarray:
    """Return the numbers from column `first` on, and perhaps a layer of -log10 of tiny ones."""
    width, mark = sheet.width - first, None
    parts, filled, lines, notes = [], [], list[int](), []
    tiny: dict[int, float] = {}
    for batch_lines, batch in sheet.batches(first_line):
        cells, n_before = list[str](), len(lines) * width
        for line, row in zip(batch_lines.tolist(), batch, strict=True):
            if is_remark(row[0]) or (len(row) != sheet.width and not "".join(row).strip()):
                notes.append(line)
            elif len(row) < sheet.width or any(map(str.strip, row[sheet.width :])):
                raise wrong_width(sheet, Row(line, list(row)), sheet.width)
            else:
                cells += row[first : sheet.width]
                lines.append(line)

        def place(index: int, n_before: int = n_before) -> str:
            row, column = divmod(n_before + index, width)
            return f"{sheet.name}, line {lines[row]}, column {first + column + 1}"

        mark = mark or ("," if numbers.has_decimal_commas(cells) else None)
        otherwise = f"NA. If this is a table and not a matrix, give {option('column')}"
        parts.append(numbers.parse_numbers(cells, place, mark, otherwise))
        tiny |= numbers.tiny_numbers(cells, parts[-1], n_before)
        filled.append(np.fromiter(map(bool, cells), bool, len(cells)))
    layers = np.concatenate(parts).reshape(1, -1, width)
    if tiny:
        layers = np.concatenate([layers, np.full_like(layers, np.nan)])
        layers[1].put(list(tiny), list(tiny.values()))
    if sheet.width > 1:
        layers = _without_margins(layers, np.concatenate(filled).reshape(-1, width), sheet.name)
    # In one column, a blank line is a missing value, unless that is how the lines are spaced.
    places = np.array(lines) - np.searchsorted(notes, lines)
    gaps = np.diff(places) - 1
    if gaps.all() or not gaps.any():
        return layers
    if sheet.width == 1:
        return np.insert(layers, np.repeat(np.arange(1, len(places)), gaps), np.nan, axis=1)
    announce(
        f"{sheet.name} has blank lines between its rows, first after line "
        f"{lines[(gaps > 0).argmax()]}. They are skipped.",
        "If they are rows with no data, fill them with NA to keep their place.",
    )
    return layers


def _without_margins(layers: np.ndarray, filled: np.ndarray, name: str) -> np.ndarray:
    """Drop empty rows and columns around the matrix, unless that is how this file says NA."""
    rows, columns = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
    if not len(rows) or filled.shape[1] == 1 or not filled[np.ix_(rows, columns)].all():
        return layers
    kept = layers[:, rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    if kept.shape != layers.shape:
        announce(
            f"{name} has wholly empty rows or columns around it, which are left out, so the matrix "
            f"is {describe_shape(kept.shape[1:])}.",
            "To keep their place, fill them with NA.",
        )
    return kept


def _read(request: Request) -> Reading:
    name, doubts = request.path.name, request.doubts
    if is_npy := is_array(request.path):
        layers, is_matrix = as_floats(name, open_array(request.path))[None], True
    else:
        layers, has_headings = _read_text(request.sheet, doubts)
        is_matrix = has_headings or request.sheet.width >= grids.WIDE
    doubt = grids.outer_labels(layers[0], name, is_matrix) if layers.ndim == 3 else None
    if doubt and isinstance(request.path, Given):  # Its results must keep its shape.
        if doubts.weigh(doubt):
            layers[0, doubt.cells[0]] = layers[0, :, doubt.cells[1]] = np.nan
    elif doubt and doubts.weigh(doubt):
        layers = np.delete(np.delete(layers, doubt.cells[0], axis=1), doubt.cells[1], axis=2)
    values, logs = layers[0], layers[1:].ravel()
    claims = Claims(name, named=names.map_role(name), corrected=names.is_corrected(name))
    statistic = settle(request.asked, claims, doubts)
    check_tests(name, np.count_nonzero(~np.isnan(values)), values.ndim)
    drop_codes(values, name, doubts, statistic)
    if values.ndim == 2 and min(values.shape) > 3:
        doubts.leave_out(values, grids.unused_pairs(values, name))
        doubts.weigh(grids.symmetric(values, name))
    drop_background(values, name, doubts, statistic.name)
    tiny = {int(cell): logs[cell] for cell in np.flatnonzero(~np.isnan(logs))}
    scores = score(values.ravel(), statistic, name, doubts, tiny=tiny)
    if max(values.shape) == values.size:
        advice = "Give the values in their own order, as in time or space."
        doubts.weigh(sorted_by_results(scores.z, {}, name, advice))
    endings = [".npy"] if is_npy else []
    if values.ndim < 3:
        endings.append(".csv")
    grid = Cells(values.shape, ["row", "column", "slice"][: values.ndim], endings)
    described = f"adjacent cells of the {describe_shape(values.shape)} grid"
    return Reading("matrix", "cells", scores, grid_graph(values.shape), described, grid)


def _claims(request: Request) -> bool:
    """Take an array, or whatever file is left."""
    return is_array(request.path) or not isinstance(request.path, Given)


FORMAT = Format("a matrix", (), _claims, _read)
