"""Find a table's header, its columns and its rows."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skfdrsmooth._files.numbers import has_decimal_commas, is_missing, is_number, parse_numbers
from skfdrsmooth._files.text import N_SAMPLED, Row, Sheet, is_remark
from skfdrsmooth._warn import warn

MAX_LISTED = 40

_SPOILT = re.compile(r"\d[.,]\d|^#\S+[!?]$")  # such as "<0.001" or "#DIV/0!"
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}


@dataclass(frozen=True)
class Table:
    """A table whose cells are still text, so that they can be written back as they came."""

    name: str
    header: list[str]
    cells: np.ndarray
    lines: np.ndarray  # of each row in the file

    @cached_property
    def decimal_commas(self) -> bool:
        """Whether some column can only be read with decimal commas."""
        return any(map(has_decimal_commas, self.cells[:N_SAMPLED].T))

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
        mark = "," if self.decimal_commas else "." if whole else None
        return parse_numbers(self.cells[:, column], lambda row: self.place(row, column), mark)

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
    # The number of a column may well turn up among the values.
    is_name = column and not (column.isdecimal() and int(column) <= sheet.width)
    start = _row_that_names(top, str(column), sheet) if is_name else None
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
    if not full:
        return len(rows)
    cells = np.array([rows[index].cells[: sheet.width] for index in full], dtype=object)
    is_value = np.array([[_is_value(cell) for cell in row] for row in cells])
    usual = (is_value.mean(axis=0) >= 0.5) & (cells != "").any(axis=0)
    for at, index in enumerate(full):
        # Empty cells do not count, or a title that is padded with them would pass for values.
        n_values = np.count_nonzero((is_value[at] & (cells[at] != ""))[usual])
        if n_values and (is_value[at, usual].all() or 2 * n_values >= usual.sum()):
            # A spoilt first value must be reported, and not taken for a header under a title.
            spoilt = at > 1 and all(cells[at - 2, usual]) and _SPOILT.search(cells[at - 1, 0])
            index = full[at - 1] if spoilt else index
            while sheet.width == 1 and index and not rows[index - 1].cells[0]:
                index -= 1
            return index
    return full[0] + 1


def header_above(sheet: Sheet, start: int) -> Row | None:
    """Return the row above the values, if it has a name for most of their columns."""
    above = [row for row in sheet.rows[:start] if any(row.cells)]
    for row in reversed(above):
        cells = _without_mark(row.cells, sheet)
        if len(cells) == 1 < sheet.width and is_remark(row.cells[0]):
            cells = re.sub(r"^#\s+", "", cells[0]).split()
            if len(cells) != sheet.width:
                continue
        n_named = sum(map(bool, cells))
        names_all = len(cells) >= sheet.width or _lacks_row_names(sheet, cells, sheet.rows[start:])
        # A lone name that is padded out over columns of values is a title.
        below = sheet.rows[start : start + N_SAMPLED]
        is_title = n_named == 1 < len(cells) and cells[0] and any(any(r.cells[1:]) for r in below)
        if names_all and not is_title and n_named <= sheet.width:
            return Row(row.line, cells)
        if not is_remark(row.cells[0]):
            break
    return None


def build_table(sheet: Sheet, header: Row | None, rows: list[Row]) -> Table:
    """Square up the rows below a header, leaving out blank ones and comments."""
    names = [""] * sheet.width if header is None else _without_mark(header.cells, sheet)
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
    for column, cell in enumerate(cells[-1]):
        if fold(cell).rstrip(":") in _TOTALS and cell not in cells[:-1, column]:
            raise ValueError(
                f"The last row of {sheet.name}, at line {rows[-1].line}, is labelled {cell!r}, so "
                "it looks like a summary of the others. Remove it, or rename it if it is data."
            )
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
        warn(
            f"{len(short):,} rows of {sheet.name} have fewer cells than its header, first at line "
            f"{short[0].line}. Their last cells are taken to be empty."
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


def _row_that_names(rows: list[Row], column: str, sheet: Sheet) -> int | None:
    """Return the index of the header. A title may hold the name too, but not above a value."""
    named = []
    for index, row in enumerate(rows[:-1]):
        cells = _without_mark(row.cells, sheet)
        found = _matches(cells, column)
        if not found or len(cells) < sheet.width - 1:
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


def _without_mark(cells: list[str], sheet: Sheet) -> list[str]:
    """Drop the # before a header, unless it is the name of a column."""
    is_name = len(cells) == 1 or (len(cells) == sheet.width and sheet.separator != " ")
    return cells[1:] if cells[0] == "#" and not is_name else cells


def _is_comment(row: Row, width: int) -> bool:
    # An id such as #12 starts a full row, with numbers in it.
    return is_remark(row.cells[0]) and (
        len(row.cells) != width or row.cells[0] == "#" or not any(map(is_number, row.cells))
    )


def _is_value(cell: str) -> bool:
    return is_missing(cell) or is_number(cell)


def _n_leading_remarks(sheet: Sheet) -> int:
    return next((i for i, row in enumerate(sheet.rows) if not is_remark(row.cells[0])), 0)
