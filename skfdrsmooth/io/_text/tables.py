"""A table stays where it is, and is gone through in batches of rows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np

from skfdrsmooth._threads import ahead
from skfdrsmooth._wording import list_names, option
from skfdrsmooth.io._text import arrow
from skfdrsmooth.io._text.headers import check_titles, lacks_row_names, matches
from skfdrsmooth.io._text.numbers import is_number, loose_numbers
from skfdrsmooth.io._text.sheets import Row, Sheet, is_remark


class Batch(NamedTuple):
    """Some rows of a table, as text."""

    lines: np.ndarray
    columns: Sequence[Sequence[str]]
    short: list[Row]  # the rows that were padded, as they stood
    numbers: Mapping[int, np.ndarray] = {}  # the columns that need no parsing


class Table(ABC):
    """Named columns, whose rows come in batches."""

    name: str
    header: list[str]
    line_word = "line"
    n_index_columns = 0  # The levels of a frame's index are its last columns.
    index_column: int | None = None  # if there is just one
    is_model = False  # whether each column is meant as a term
    of_labels: tuple[int, ...] = ()  # the columns that the format says are never quantities

    @abstractmethod
    def batches(self) -> Iterator[Batch]:
        """Yield all the rows."""

    @cached_property
    def first(self) -> Batch:
        """The first rows, as a sample of what each column holds."""
        return next(self.batches())

    def find(self, wanted: str, setting: str) -> int:
        """Return the index of a column, given its name or its number from 1."""
        exact = [index for index, name in enumerate(self.header) if name == wanted]
        found = exact or matches(self.header, wanted)
        if len(found) == 1:
            return found[0]
        if found:
            raise ValueError(
                f"{option(setting, wanted)} could be any of columns "
                f"{[index + 1 for index in found]} of {self.name}. Give its number, counted from 1."
            )
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.header):
            return int(wanted) - 1
        raise ValueError(
            f"{self.name} has no column {wanted!r}, which {option(setting)} asks for. Its columns "
            f"are {list_names(self.header)}."
        )

    def conditions(self, where: list[str] | None) -> dict[int, str]:
        """Return the value that each of some columns must have."""
        wanted: dict[int, str] = {}
        for condition in where or ():
            name, equals, value = condition.partition("=")
            is_equality = equals and (name in self.header or not name.endswith(("!", "<", ">")))
            column = self.find(name.strip(), "where") if is_equality else None
            if column is None or column in wanted:
                raise ValueError(
                    f"{option('where')} takes NAME=VALUE, once for each column, not {condition!r}. "
                    "For any other choice, add a column that marks the rows to keep."
                )
            wanted[column] = value.strip()
        return wanted

    def sample(self, column: int) -> np.ndarray:
        """Return a column's first numbers, and NaN for any other text."""
        return loose_numbers(self.first.columns[column])

    def place(self, line: int, column: int) -> str:
        """Say where a cell is, for a message."""
        return f"{self.name}, {self.line_word} {line}, column {self.header[column]!r}"


class TextTable(Table):
    """The rows from `start` on in a sheet's top, and all that follow them.

    Blank rows, comments and repeats of the header are left out, and so is whatever `is_note` picks.
    """

    def __init__(
        self,
        sheet: Sheet,
        header: Row | None,
        start: int,
        is_note: Callable[[list[str]], bool] | None = None,
    ) -> None:
        self.sheet, self.name, self.has_header = sheet, sheet.name, header is not None
        self._is_note = is_note or self._is_comment
        self._heading = [] if header is None else header.cells
        rows = [row for row in sheet.top[start:] if self._is_data(row.cells)]
        if not rows:
            raise ValueError(f"{sheet.name} has no row of numbers below its header.")
        self._first_line = rows[0].line
        if header is None:
            check_titles(sheet, self._first_line)
        names = self._heading or [""] * sheet.width
        if header is not None and lacks_row_names(sheet, names, rows):
            names = ["", *names]
        n_filled = max(len(row.cells) - _n_empty_at_end(row.cells) for row in rows)
        # A separator at the end of each line is not a column.
        names = names[: max(len(names) - _n_empty_at_end(names), n_filled, 1)]
        self._width = len(names)
        self.header = names if header else [f"column{i + 1}" for i in range(len(names))]

    def batches(self) -> Iterator[Batch]:
        """Yield all the rows. The first are a sample of the rest, so they always come alike."""
        sheet, usual = self.sheet, self._squared(self._first_line)
        yield from islice(usual, 1)
        if not (arrow.library() and 1 < self._width <= arrow.MOST_COLUMNS):
            yield from usual
        elif second := next(usual, None):
            line, heading = int(second.lines[0]), "".join(self._heading[:1])
            form = sheet.separator, self._width, heading, sheet.quoted
            parts = ahead((block, arrow.split(block, *form)) for block in sheet.blocks(line))
            for block, columns in parts:
                if columns:
                    yield Batch(line + np.arange(len(columns[0])), columns, [])
                else:  # A quoted cell may run on into any later block.
                    later = (text for text, _ in parts) if '"' in block else ()
                    yield from self._squared(line, chain([block], later))
                line += len(columns[0]) if columns else block.count("\n")
            arrow.library().default_memory_pool().release_unused()  # The fit cannot use Arrow's.

    def _squared(self, first_line: int, blocks: Iterable[str] | None = None) -> Iterator[Batch]:
        """Yield rows of one width. Some programs leave off empty cells at the end."""
        width = self._width
        # Only a row that starts so can be a comment, a blank or the header again.
        odd_starts = '#" \ttbTB' + "".join(self._heading[:1])[:1]
        for lines, rows in self.sheet.batches(first_line, blocks):
            kept = [True] * len(rows)
            short: list[Row] = []
            for i in [i for i, r in enumerate(rows) if len(r) != width or r[0][:1] in odd_starts]:
                cells = [cell.strip() for cell in rows[i]]
                kept[i] = self._is_data(cells)
                if kept[i] and len(cells) != width:
                    rows[i] = self._resized(Row(int(lines[i]), cells), short)
            if any(kept):
                yield Batch(lines[kept], list(zip(*compress(rows, kept), strict=True)), short)

    def _is_data(self, cells: list[str]) -> bool:
        # In a single column, an empty pair of quotation marks is a missing value.
        filled = any(cells) or self.sheet.width == 1
        return filled and cells != self._heading and not self._is_note(cells)

    def _is_comment(self, cells: list[str]) -> bool:
        # An id such as #12 starts a full row, with numbers in it.
        return is_remark(cells[0]) and (
            len(cells) != self.sheet.width or cells[0] == "#" or not any(map(is_number, cells))
        )

    def _resized(self, row: Row, short: list[Row]) -> list[str]:
        width, cells = self._width, row.cells
        if self.sheet.mixed_blanks and len(words := " ".join(cells).split()) == width:
            return words  # BED lets the separator change from line to line.
        may_pad = self.has_header and self.sheet.separator != " "
        if any(cells[width:]) or (len(cells) < width and not may_pad):
            raise wrong_width(self.sheet, row, width)
        if len(cells) < width:
            short.append(row)
        return (cells + [""] * width)[:width]


def wrong_width(sheet: Sheet, row: Row, width: int) -> ValueError:
    """Return the error for a row with too few or too many cells."""
    line, n_cells = row.line, len(row.cells)
    advice = "Look there for a missing value, or for a separator inside a cell."
    if line >= sheet.file.n_lines and n_cells < width:
        advice = "The file is truncated, or ends with a note that should be removed."
    return ValueError(
        f"Line {line} of {sheet.name} has {n_cells} cells, but {width} are expected. {advice}"
    )


def _n_empty_at_end(cells: list[str]) -> int:
    return next((count for count, cell in enumerate(reversed(cells)) if cell), len(cells))
