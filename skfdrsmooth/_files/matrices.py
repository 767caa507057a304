"""Read a grid of numbers from text or from NumPy's format, without the labels around it."""

import math
import re
import string
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skfdrsmooth._files.axes import is_axis, is_numbering, names_an_axis
from skfdrsmooth._files.headers import check_titles, find_header
from skfdrsmooth._files.images import reading
from skfdrsmooth._files.limits import MAX_TESTS, check_limit, check_tests, describe_shape
from skfdrsmooth._files.numbers import (
    has_decimal_commas,
    is_missing,
    is_number,
    parse_numbers,
    tiny_numbers,
)
from skfdrsmooth._files.tables import list_names, wrong_width
from skfdrsmooth._files.text import Sheet, is_remark
from skfdrsmooth._files.wording import doubt, option

# Numbers under this many unrelated names are a matrix of channels or the like, not a table.
WIDE = 30

_STEADY, _WHOLE = "rises or falls steadily", "holds only whole numbers, beside decimals"


class Matrix(NamedTuple):
    """Numbers, and -log10 of those that are too small for a float, where the text has any."""

    values: np.ndarray
    tiny: np.ndarray | None = None  # NaN in the other cells

    def part(self, rows: Any, columns: Any) -> "Matrix":
        """Return some rows and columns."""
        return Matrix(
            self.values[rows][:, columns],
            None if self.tiny is None else self.tiny[rows][:, columns],
        )


def read_npy(path: Path) -> Matrix:
    """Read a map of up to three dimensions."""
    values = np.array(open_npy(path), dtype=float, order="C")
    return _without_axes(Matrix(values), path.name, True) if values.ndim == 2 else Matrix(values)


def open_npy(path: Path, *, has_subjects: bool = False) -> np.ndarray:
    """Return an array whose header has been checked, and whose data have not been read."""
    kind = "a NumPy array of numbers"
    with reading(path.name, kind), path.open("rb") as file:
        npy = np.lib.format
        is_first = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(
            file
        )
    if dtype.kind not in "iuf" or not 1 <= len(shape) <= 3:
        raise ValueError(
            f"{path.name} must be {kind} in one to three dimensions, but it holds "
            f"{describe_shape(shape)} of type {dtype}."
        )
    of_a_map = shape[1:] if has_subjects else shape
    check_tests(path.name, math.prod(of_a_map), len(of_a_map))
    with reading(path.name, kind):
        return npy.open_memmap(path, mode="r")


def read_matrix(sheet: Sheet) -> Matrix:
    """Read a matrix, without its header or row names, and refuse what may be a table."""
    subject, n_cells = sheet.name, (sheet.file.n_lines - len(sheet.top)) * (sheet.width - 1)
    check_limit(subject, n_cells, "cells or more", MAX_TESTS, "Analyse it in parts.")
    header, start = find_header(sheet)
    body = [row.cells for row in sheet.top[start:] if any(row.cells)]
    if not body:
        raise ValueError(f"{sheet.name} has no row of numbers.")
    line = 1 + max((row.line for row in sheet.top[:start] if any(row.cells)), default=0)
    names = [] if header is None else [""] * (sheet.width - len(header.cells)) + header.cells
    if header is None:
        check_titles(sheet, line)
    if not names and (reason := labels_the_columns(body)):
        line, names = sheet.top[start].line + 1, body.pop(0)
        doubt(
            f"Line {line - 1} of {sheet.name} {reason}, so it is taken for a header that labels an "
            "axis, and not for statistics."
        )
    is_text = not any(is_number(cells[0]) or is_missing(cells[0]) for cells in body)
    first = int(len(names) > 1 and (not names[0] or is_text))
    while first < len(names) - 2 and names_an_axis(names[first]) and not _is_series(names[first:]):
        doubt(f"Column {names[first]!r} of {sheet.name} is left out as the labels of an axis.")
        first += 1
    if header is not None:
        _check_header(sheet, [name for name in names[first:] if name], names)
    matrix, filled = _read_cells(sheet, max(line, sheet.first_line), first)
    matrix = _without_margins(matrix, filled, sheet.name)
    return _without_axes(matrix, sheet.name, bool(names) or sheet.width >= WIDE)


def _read_cells(sheet: Sheet, first_line: int, first: int) -> tuple[Matrix, np.ndarray]:
    """Return the numbers from column `first` on, and which cells are not empty."""
    width, mark, n_cells = sheet.width - first, None, 0
    parts, filled, all_lines = [], [], []
    tiny: dict[int, float] = {}
    notes: list[int] = []
    for lines, rows in _batches(sheet, first_line, notes):
        cells = [cell for row in rows for cell in row[first : sheet.width]]
        mark = mark or ("," if has_decimal_commas(cells) else None)

        def place(index: int, lines: list[int] = lines) -> str:
            return f"{sheet.name}, line {lines[index // width]}, column {first + index % width + 1}"

        try:
            parts.append(parse_numbers(cells, place, mark))
        except ValueError as error:
            advice = f"If this is a table and not a matrix, give {option('column')}."
            raise ValueError(f"{error} {advice}") from error
        tiny |= tiny_numbers(cells, parts[-1], n_cells)
        filled.append(np.fromiter(map(bool, cells), bool, len(cells)))
        all_lines += lines
        n_cells += len(cells)
    values, is_filled = (np.concatenate(each).reshape(-1, width) for each in (parts, filled))
    matrix = Matrix(values, np.full(values.shape, np.nan) if tiny else None)
    if matrix.tiny is not None:
        matrix.tiny.put(list(tiny), list(tiny.values()))
    return _with_blank_lines(matrix, all_lines, notes, sheet), is_filled


def _batches(
    sheet: Sheet, first_line: int, notes: list[int]
) -> Iterator[tuple[list[int], list[Sequence[str]]]]:
    """Yield lines and their rows, each of full width. The lines of comments go to `notes`."""
    for batch_lines, batch in sheet.batches(first_line):
        rows, lines = [], []
        for line, cells in zip(batch_lines.tolist(), batch, strict=True):
            if is_remark(cells[0]) or (len(cells) != sheet.width and not "".join(cells).strip()):
                notes.append(line)
            elif len(cells) < sheet.width or any(map(str.strip, cells[sheet.width :])):
                raise wrong_width(sheet, line, len(cells), sheet.width)
            else:
                rows.append(cells)
                lines.append(line)
        yield lines, rows


def _with_blank_lines(matrix: Matrix, lines: list[int], notes: list[int], sheet: Sheet) -> Matrix:
    """In one column, a blank line is a missing value, unless that is how the lines are spaced."""
    places = np.array(lines) - np.searchsorted(notes, lines)
    gaps = np.diff(places) - 1
    if gaps.all() or not gaps.any():
        return matrix
    if sheet.width > 1:
        doubt(
            f"{sheet.name} has blank lines between its rows, first after line "
            f"{lines[(gaps > 0).argmax()]}. They are skipped.",
            "If they are rows with no data, fill them with NA to keep their place.",
        )
        return matrix
    every = np.arange(places[0], places[-1] + 1)
    spread = matrix.part(np.searchsorted(places, every), slice(None))
    spread.values[~np.isin(every, places)] = np.nan
    return spread


def _is_series(names: list[str]) -> bool:
    """Say whether names differ only in a number, or are the alphabet."""
    patterns = {re.sub(r"[-.]?\d+([.,]\d+)?", "0", name.casefold()) for name in names}
    lettered = [name.casefold() for name in names] == list(string.ascii_lowercase[: len(names)])
    return len(names) > 1 and (len(patterns) == 1 or lettered)


def _check_header(sheet: Sheet, names: list[str], all_names: list[str]) -> None:
    row_labels = {row.cells[0] for row in sheet.top}
    if _is_series(names) or (len(names) > 2 and set(names) <= row_labels):
        return
    if len(names) < WIDE:
        raise ValueError(
            f"{sheet.name} looks like a table, so choose its statistic with {option('column')}. "
            f"Its columns are {list_names([name for name in all_names if name])}. If it is a "
            "matrix, remove the header, and any column of labels or times."
        )
    doubt(
        f"The named columns of {sheet.name} are read as one matrix, in which columns side by side "
        "are neighbours.",
        f"If it is a table, choose its statistic with {option('column')}.",
    )


def _without_margins(matrix: Matrix, filled: np.ndarray, name: str) -> Matrix:
    """Drop empty rows and columns around the matrix, unless that is how this file says NA."""
    rows, columns = np.flatnonzero(filled.any(axis=1)), np.flatnonzero(filled.any(axis=0))
    if not len(rows) or filled.shape[1] == 1 or not filled[np.ix_(rows, columns)].all():
        return matrix
    kept = matrix.part(slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1))
    if kept.values.shape != filled.shape:
        doubt(
            f"{name} has wholly empty rows or columns around it, which are left out, so the matrix "
            f"is {describe_shape(kept.values.shape)}.",
            "To keep their place, fill them with NA.",
        )
    return kept


def labels_the_columns(rows: list[list[str]]) -> str:
    """Say why the first row is labels, if it is. Its first cell may be a corner of any kind."""
    if len(rows) < 2:
        return ""
    if rows[0] == ["0", "1"] and not rows[1][1].removeprefix("-").isdecimal():  # from pandas
        return _STEADY
    top, below = (_loose_numbers(cells[:500]) for cells in rows[:2])
    if len(top) != len(below):
        return ""
    if is_axis(top, below):
        return _STEADY
    return _why_labels(top[1:], below[1:], below[1:])


def _why_labels(line: np.ndarray, inner: np.ndarray, rest: np.ndarray) -> str:
    """Say why a line is labels, if it is. `inner` is one line of the map, which is `rest`."""
    return _STEADY if is_axis(line, inner) else _WHOLE if is_numbering(line, rest) else ""


def _loose_numbers(cells: Sequence[str]) -> np.ndarray:
    numbers = [cell if is_number(cell) else "" for cell in cells]
    try:
        return parse_numbers(numbers, str, "," if has_decimal_commas(numbers) else ".")
    except ValueError:  # The reading of all the cells will say what is wrong.
        return np.full(len(cells), np.nan)


def _without_axes(matrix: Matrix, name: str, is_matrix: bool) -> Matrix:
    """Drop outer rows and columns of times, frequencies or ids. A table may start so too."""
    values = matrix.values
    if min(values.shape) < 2:
        return matrix
    n_rows, n_columns = values.shape
    inner_row = values[max(n_rows // 2, 1)]
    rest = values[1 : max(n_rows - 1, 2), min(2, n_columns - 1) : max(n_columns - 1, 3)]
    rows = {
        i: why for i in (0, n_rows - 1) if (why := _why_labels(values[i, 1:], inner_row[1:], rest))
    }
    body = np.delete(np.arange(n_rows), list(rows))
    inner_column = values[body, max(n_columns // 2, 1)]
    ends = sorted({0, min(1, n_columns - 1), n_columns - 1})
    columns = {j: why for j in ends if (why := _why_labels(values[body, j], inner_column, rest))}
    if not rows and not columns:
        return matrix
    if columns and not (is_matrix or rows):
        first = min(columns)
        raise ValueError(
            f"{_spell('column', first)} of {name} {columns[first]}, like ids or "
            f"positions. For a table, choose the statistic with {option('column')}; for a matrix, "
            "remove that column of labels."
        )
    for what, found in ("row", rows), ("column", columns):
        for index, why in found.items():
            doubt(
                f"{_spell(what, index)} of {name} {why}, so it is left out as the labels of an "
                "axis, such as ids, times or frequencies."
            )
    return matrix.part(body, np.delete(np.arange(n_columns), list(columns)))


def _spell(what: str, index: int) -> str:
    return f"{what.capitalize()} {index + 1}" if index else f"The first {what}"
