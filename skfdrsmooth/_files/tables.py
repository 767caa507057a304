"""Find a table's header, its columns and its rows."""

import re
import unicodedata
import warnings
from dataclasses import dataclass

import numpy as np

from skfdrsmooth._files.numbers import is_missing, is_number, parse_numbers
from skfdrsmooth._files.text import N_SAMPLED, Row, Sheet, is_remark

MAX_LISTED = 40


@dataclass(frozen=True)
class Table:
    """A table whose cells are still text, so that they can be written back as they came."""

    name: str
    header: list[str]
    cells: np.ndarray
    lines: np.ndarray  # of each row in the file

    def find(self, wanted: str, flag: str) -> int:
        """Return the index of a column, given its name or its number from 1."""
        exact = [index for index, name in enumerate(self.header) if name == wanted]
        found = exact or _matches(self.header, wanted)
        if len(found) == 1:
            return found[0]
        if found:
            raise ValueError(
                f"{flag} {wanted!r} could be any of columns {[index + 1 for index in found]} of "
                f"{self.name}. Give its number, counted from 1."
            )
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.header):
            return int(wanted) - 1
        raise ValueError(
            f"{self.name} has no column {wanted!r}, which {flag} asks for. Its columns are "
            f"{self.list_columns()}."
        )

    def list_columns(self) -> str:
        """Name the columns, for a message."""
        names = ", ".join(repr(name[:60]) for name in self.header[:MAX_LISTED])
        n_more = len(self.header) - MAX_LISTED
        return f"{names} and {n_more:,} more" if n_more > 0 else names

    def place(self, row: int, column: int) -> str:
        """Say where a cell is, for a message."""
        return f"{self.name}, line {self.lines[row]}, column {self.header[column]!r}"

    def numbers(self, column: int, *, whole: bool = False) -> np.ndarray:
        """Return a column as floats, with NaN where a value is missing."""
        return parse_numbers(self.cells[:, column], lambda i: self.place(i, column), whole=whole)

    def positions(self, column: int, *, whole: bool = False) -> np.ndarray:
        """Return a column in which every row must have a number."""
        values = self.numbers(column, whole=whole)
        bad = ~np.isfinite(values)
        if whole:
            bad |= (values != np.floor(values)) | (values < 0) | (values > 2**53)
        if bad.any():
            row = int(bad.argmax())
            raise ValueError(
                f"{self.place(row, column)} holds {self.cells[row, column]!r}, but every row needs "
                f"a {'whole ' if whole else ''}number there. Fill it in, or remove the row."
            )
        return values


def read_table(sheet: Sheet, column: str | None) -> Table:
    """Return the table in a sheet, below any title. `column` is a name to expect in its header."""
    top = sheet.rows[: _n_leading_remarks(sheet) + N_SAMPLED]
    start = None if column is None else _row_that_names(top, column, sheet.width)
    if start is not None:
        return build_table(sheet, top[start], sheet.rows[start + 1 :])
    start = first_data_row(sheet)
    return build_table(sheet, header_above(sheet, start), sheet.rows[start:])


def first_data_row(sheet: Sheet) -> int:
    """Return the index of the first row of values, going by the file alone."""
    rows = sheet.rows[: _n_leading_remarks(sheet) + N_SAMPLED]
    full = [
        index
        for index, row in enumerate(rows)
        if len(row.cells) >= sheet.width and any(row.cells) and not is_remark(row.cells[0])
    ]
    numeric = np.array([[_is_value(cell) for cell in rows[i].cells[: sheet.width]] for i in full])
    usual = numeric.mean(axis=0) >= 0.5 if full else np.zeros(0, dtype=bool)
    for index, found in zip(full, numeric, strict=True):
        values = [cell for cell, keep in zip(rows[index].cells, usual, strict=False) if keep]
        # A title that is padded with empty cells must not pass for a row of missing values.
        if any(values) and found[usual].mean() > 0.5:
            return index
    return full[0] + 1 if full else len(rows)


def header_above(sheet: Sheet, start: int) -> Row | None:
    """Return the row above the values, if it has a name for most of their columns."""
    above = [row for row in sheet.rows[:start] if any(row.cells)]
    for row in reversed(above):
        cells = _without_mark(row.cells)
        if len(cells) == 1 < sheet.width and is_remark(row.cells[0]):
            cells = _without_mark(cells[0].split())
            if len(cells) != sheet.width:
                continue
        n_named = sum(map(bool, cells))
        names_all = len(cells) >= sheet.width or _lacks_row_names(sheet, cells, sheet.rows[start:])
        if names_all and (n_named > 1 or sheet.width <= 2) and n_named <= sheet.width:
            return Row(row.line, cells)
        if not is_remark(row.cells[0]):
            break
    return None


def build_table(sheet: Sheet, header: Row | None, rows: list[Row]) -> Table:
    """Square up the rows below a header, leaving out blank ones and comments."""
    names = [""] * sheet.width if header is None else _without_mark(header.cells)
    rows = [
        row
        for row in rows
        # In a single column, an empty pair of quotation marks is a missing value.
        if (any(row.cells) or sheet.width == 1) and not _is_comment(row, sheet.width)
    ]
    if header is not None and _lacks_row_names(sheet, names, rows):
        names = ["", *names]
    if not rows:
        raise ValueError(f"{sheet.name} has no row of numbers below its header.")
    cells = square(sheet, rows, len(names), may_pad=header is not None)
    while len(names) > 1 and not names[-1] and not any(cells[:, len(names) - 1]):
        names = names[:-1]  # A separator at the end of each line is not a column.
    if header is None:
        names = [f"column{number + 1}" for number in range(len(names))]
    lines = np.array([row.line for row in rows])
    return Table(sheet.name, names, cells[:, : len(names)], lines)


def square(sheet: Sheet, rows: list[Row], width: int, *, may_pad: bool) -> np.ndarray:
    """Return rows as an array. Some programs leave off empty cells at the end of a row."""
    uneven = [row for row in rows if len(row.cells) != width]
    short = [row for row in uneven if len(row.cells) < width]
    wrong = [row for row in uneven if any(row.cells[width:])]
    if not may_pad or sheet.separator == " " or short == rows[-1:]:
        wrong += short
    if wrong:
        row = min(wrong)
        advice = "Look there for a missing value, or for a separator inside a cell."
        if row is rows[-1] and len(row.cells) < width:
            advice = "The file is truncated, or ends with a note that should be removed."
        raise ValueError(
            f"Line {row.line} of {sheet.name} has {len(row.cells)} cells, but {width} are "
            f"expected. {advice}"
        )
    if short:
        warnings.warn(
            f"{len(short):,} rows of {sheet.name} have fewer cells than its header, first at line "
            f"{short[0].line}. Their last cells are taken to be empty.",
            stacklevel=2,
        )
    cells = [row.cells for row in rows]
    if uneven:
        cells = [(row + [""] * (width - len(row)))[:width] for row in cells]
    return np.array(cells, dtype=object).reshape(len(rows), width)


def fold(name: str) -> str:
    """Return a name without the differences that people do not see."""
    plain = unicodedata.normalize("NFKC", name).casefold().lstrip("#")
    return re.sub(r"[\s_]+", " ", plain.replace("\u200b", "")).strip()


def _matches(names: list[str], wanted: str) -> list[int]:
    return [index for index, name in enumerate(names) if fold(name) == fold(wanted)]


def _row_that_names(rows: list[Row], column: str, width: int) -> int | None:
    """Return the index of the header. A title may hold the name too, but not above a value."""
    named = []
    for index, row in enumerate(rows[:-1]):
        cells = _without_mark(row.cells)
        found = _matches(cells, column)
        # A column's number may also turn up as a value, in a row of other values.
        if not found or len(cells) < width - 1 or all(map(_is_value, cells)):
            continue
        if column.isdecimal() and (index >= 1 or sum(map(is_number, cells)) == 1):
            continue
        below = next((row.cells for row in rows[index + 1 :] if any(row.cells)), [])
        at = found[0] + (len(below) == len(cells) + 1)
        if at < len(below) and _is_value(below[at]):
            return index
        named.append(index)
    return named[0] if named else None


def _lacks_row_names(sheet: Sheet, names: list[str], rows: list[Row]) -> bool:
    """Say whether this is R's write.table, which gives its column of row names no name."""
    first = [row.cells[0] for row in rows[:N_SAMPLED]]
    return (
        len(names) == sheet.width - 1
        and any(row.cells[-1] for row in rows[:N_SAMPLED])
        and len(set(first)) == len(first)
        and all(cell.isdecimal() or not is_number(cell) for cell in first)
    )


def _without_mark(cells: list[str]) -> list[str]:
    return cells[1:] if cells[0] == "#" and len(cells) > 1 else cells


def _is_comment(row: Row, width: int) -> bool:
    # An id such as #12 starts a full row, with numbers in it.
    return is_remark(row.cells[0]) and (
        len(row.cells) != width or row.cells[0] == "#" or not any(map(is_number, row.cells))
    )


def _is_value(cell: str) -> bool:
    return is_missing(cell) or is_number(cell)


def _n_leading_remarks(sheet: Sheet) -> int:
    return next((i for i, row in enumerate(sheet.rows) if not is_remark(row.cells[0])), 0)
