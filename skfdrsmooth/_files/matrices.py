"""Read a grid of statistics, from text or from NumPy's format."""

import re
import string
from pathlib import Path

import numpy as np

from skfdrsmooth._files.limits import check_shape, check_tests, describe_shape
from skfdrsmooth._files.numbers import is_number, parse_numbers
from skfdrsmooth._files.tables import first_data_row, header_above, read_table, square
from skfdrsmooth._files.text import Row, Sheet, is_remark
from skfdrsmooth._files.volumes import reading
from skfdrsmooth._warn import warn

# Numbers under this many unrelated names are a matrix of channels or the like, not a table.
WIDE = 30


def read_npy(path: Path) -> np.ndarray:
    """Read an array of up to three dimensions. Its header is checked before its data are read."""
    with reading(path.name, "a NumPy array of numbers"):
        array = np.lib.format.open_memmap(path, mode="r")
    check_shape(path.name, array.shape)
    if array.dtype.kind not in "iuf" or array.ndim > 3:
        raise ValueError(
            f"{path.name} must hold real numbers in at most three dimensions, but it holds "
            f"{describe_shape(array.shape)} of type {array.dtype}."
        )
    check_tests(path.name, array.size)
    return np.array(array, dtype=float, order="C")


def read_matrix(sheet: Sheet) -> np.ndarray:
    """Read a matrix, without its header or row names, and refuse what may be a table."""
    start = first_data_row(sheet)
    header = header_above(sheet, start)
    top = max((row.line for row in sheet.rows[:start] if any(row.cells)), default=0)
    rows = [row for row in sheet.rows if row.line > top and not is_remark(row.cells[0])]
    if header is None and _is_axis_of_columns(rows):
        header, rows = rows[0], rows[1:]
        warn(
            f"Line {header.line} of {sheet.name} holds rising whole numbers, so it is taken for a "
            "header and not for statistics."
        )
    if not any(any(row.cells) for row in rows):
        raise ValueError(f"{sheet.name} has no row of numbers.")
    rows = [row for row in rows if any(row.cells) or len(row.cells) == sheet.width]
    cells = square(sheet, rows, sheet.width, may_pad=False)
    lines, first = np.array([row.line for row in rows]), 0
    if header is not None:
        names = [""] * (sheet.width - len(header.cells)) + header.cells
        first = int(not names[0] and len(names) > 1)
        _check_header(sheet, [name for name in names if name])
    cells, lines = _drop_blank(cells[:, first:], lines, sheet.name)
    width = cells.shape[1]
    if width > 1 and _rises_in_whole_numbers(cells[:, 0], cells[:, 1]):
        raise ValueError(
            f"The first column of {sheet.name} holds rising whole numbers, like ids or positions. "
            "For a table, choose the statistic with --column; for a matrix, remove that column."
        )
    check_tests(sheet.name, cells.size)

    def place(index: int) -> str:
        return f"{sheet.name}, line {lines[index // width]}, column {first + index % width + 1}"

    try:
        return parse_numbers(cells.ravel(), place).reshape(cells.shape)
    except ValueError as error:
        raise ValueError(f"{error} If this is a table and not a matrix, give --column.") from error


def _check_header(sheet: Sheet, names: list[str]) -> None:
    patterns = {re.sub(r"[-.]?\d+([.,]\d+)?", "0", name.casefold()) for name in names}
    lettered = [name.casefold() for name in names] == list(string.ascii_lowercase[: len(names)])
    if len(names) > 1 and (len(patterns) == 1 or lettered):
        return
    if len(names) < WIDE:
        raise ValueError(
            f"{sheet.name} looks like a table, so choose its statistic with --column. Its columns "
            f"are {read_table(sheet, None).list_columns()}. If it is a matrix, remove the header."
        )
    warn(
        f"All {len(names)} named columns of {sheet.name} are read as one matrix, in which columns "
        "side by side are neighbours. If it is a table, choose its statistic with --column."
    )


def _drop_blank(cells: np.ndarray, lines: np.ndarray, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Drop empty rows and outer columns, unless empty cells are how this file says NA."""
    filled = cells != ""
    rows, columns = filled.any(axis=1), np.flatnonzero(filled.any(axis=0))
    if not rows.any():
        return cells, lines
    span = slice(columns[0], columns[-1] + 1)
    if cells.shape[1] == 1 or not filled[rows, span].all():
        return cells, lines
    kept = cells[rows, span]
    if kept.shape != cells.shape:
        warn(
            f"{name} has wholly empty rows or columns, which are left out, so the matrix is "
            f"{describe_shape(kept.shape)}. To keep their place, fill them with NA."
        )
    return kept, lines[rows]


def _is_axis_of_columns(rows: list[Row]) -> bool:
    """Say whether the first row numbers the columns, as pandas does."""
    filled = [[cell for cell in row.cells if cell] for row in rows if any(row.cells)]
    below = [cell for cells in filled[1:20] for cell in cells[1:]]
    return bool(below) and (filled[0] == ["0", "1"] or _rises_in_whole_numbers(filled[0], below))


def _rises_in_whole_numbers(cells: np.ndarray | list[str], others: np.ndarray | list[str]) -> bool:
    """Say whether cells count upward, among other cells that are mostly fractions."""
    if len(cells) < 3 or not all(cell.removeprefix("-").isdecimal() for cell in cells):
        return False
    whole = [cell.removeprefix("-").isdecimal() for cell in others if is_number(cell)]
    return bool((np.diff([int(cell) for cell in cells]) > 0).all()) and 2 * sum(whole) < len(whole)
