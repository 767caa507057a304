"""Collect the columns that are needed, in one pass and in compact form."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfdrsmooth._wording import announce, list_names, option
from skfdrsmooth.io._text import arrow, numbers
from skfdrsmooth.io._text.frames import FrameTable
from skfdrsmooth.io._text.tables import Batch, Table, TextTable, wrong_width

_SIGNS = {"+": "1", "-": "-1", "\u2212": "-1", "up": "1", "down": "-1"}


def _keep(cells: Sequence[str], chosen: np.ndarray) -> Sequence[str]:
    if isinstance(cells, arrow.Cells):
        return cells.keep(chosen)
    return list(compress(cells, chosen.tolist()))


def _factorize(cells: Sequence[str]) -> tuple[np.ndarray, Iterable[str]]:
    if isinstance(cells, arrow.Cells):
        return cells.factorize()
    return pd.factorize(np.array(cells, dtype=object))


class Column:
    """One column of a table, to be filled by `collect`."""

    def __init__(self, table: Table, index: int) -> None:
        self.table, self.index, self.name = table, index, table.header[index]
        # Thousands of small arrays would leave the heap in pieces that the fit cannot use.
        self._stored = bytearray()

    def add(self, batch: Batch, chosen: np.ndarray) -> None:
        """Take the chosen rows of the next batch."""
        cells = batch.columns[self.index]
        if not chosen.all():
            cells = _keep(cells, chosen)
        self._stored += self._parse(cells, batch.lines[chosen]).tobytes()

    def _parse(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        raise NotImplementedError


class Numbers(Column):
    """Floats, with NaN where a cell is missing. `mark` is the decimal mark where either fits."""

    otherwise = "NA"  # what to do about a cell for which there is no number

    def __init__(self, table: Table, index: int, mark: str | None = None) -> None:
        super().__init__(table, index)
        self.mark = "," if numbers.has_decimal_commas(table.first.columns[index]) else mark

    def add(self, batch: Batch, chosen: np.ndarray) -> None:
        if self.index in batch.numbers:
            self._stored += batch.numbers[self.index][chosen].tobytes()
        else:
            super().add(batch, chosen)

    def _parse(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        return numbers.parse_numbers(
            cells, lambda row: self.table.place(lines[row], self.index), self.mark, self.otherwise
        )

    @cached_property
    def values(self) -> np.ndarray:
        """One value for each row."""
        return np.frombuffer(self._stored, dtype=float)


class Required(Numbers):
    """Numbers that no row can do without, such as positions, so that NA is no remedy."""

    otherwise = "remove the row"

    def require(
        self, lines: np.ndarray, *, whole: bool = False, among: slice | np.ndarray = slice(None)
    ) -> np.ndarray:
        """Return the values of some rows, each of which must have a number."""
        values = self.values[among]
        bad = ~np.isfinite(values)
        if whole:
            bad |= (values != np.floor(values)) | (values < 0) | (values > 2**53)
        if bad.any():
            row = int(bad.argmax())
            held = "no number" if np.isnan(values[row]) else f"{values[row]:g}"
            raise ValueError(
                f"{self.table.place(lines[among][row], self.index)} holds {held}, but every row "
                f"needs a {'whole ' if whole else ''}number there. Fill it in, or remove the row."
            )
        return values.astype(np.int64) if whole else values


class PValues(Numbers):
    """Numbers, and the size of those that are too small for a float."""

    def __init__(self, table: Table, index: int) -> None:
        super().__init__(table, index)
        self.tiny: dict[int, float] = {}  # -log10 p, by row

    def _parse(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        values = super()._parse(cells, lines)
        self.tiny |= numbers.tiny_numbers(cells, values, len(self._stored) // values.itemsize)
        return values


class Signs(Numbers):
    """Effects, or their directions as + and - or as up and down."""

    def _parse(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        if self.in_words:
            cells = [_SIGNS.get(cell.strip().lower(), cell) for cell in cells]
        return super()._parse(cells, lines)

    @cached_property
    def in_words(self) -> bool:
        """Whether no cell has a digit. Among numbers, a dash means that one is missing."""
        return not re.search(r"\d", "".join(self.table.first.columns[self.index]))


class Labels(Column):
    """Text with many repeats, as a code for each row."""

    def __init__(self, table: Table, index: int) -> None:
        super().__init__(table, index)
        self.labels: dict[str, int] = {}  # the distinct texts, with their codes

    def _parse(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        codes, found = _factorize(cells)
        known = [self.labels.setdefault(label.strip(), len(self.labels)) for label in found]
        return np.array(known, dtype=np.int32)[codes]

    @cached_property
    def codes(self) -> np.ndarray:
        """For each row, its place among `labels`."""
        return np.frombuffer(self._stored, dtype=np.int32)

    def is_missing(self) -> np.ndarray:
        """Say which rows have no label."""
        missing = numbers.missing_labels(self.labels)
        return np.array([label in missing for label in self.labels])[self.codes]


class Texts(Column):
    """The text of every row, chosen or not. A string for each would fill the memory."""

    def add(self, batch: Batch, chosen: np.ndarray) -> None:
        cells = batch.columns[self.index]
        if isinstance(cells, arrow.Cells):
            self._stored += arrow.join([cells], "", "\0")
        else:
            self._stored += "\0".join([*cells, ""]).encode()

    def take(self, rows: np.ndarray) -> np.ndarray:
        """Return the texts of some rows."""
        bounds = np.append(-1, np.flatnonzero(np.frombuffer(self._stored, dtype=np.uint8) == 0))
        spans = zip((bounds[rows] + 1).tolist(), bounds[rows + 1].tolist(), strict=True)
        return np.array([self._stored[a:b].decode().strip() for a, b in spans], dtype=object)


class Block(Numbers):
    """Many columns of numbers, whose `values` run along each row in turn."""

    def __init__(self, table: Table, indices: list[int], otherwise: str) -> None:
        super().__init__(table, indices[0])
        self.indices, self.otherwise, self.mark = indices, otherwise, None

    def add(self, batch: Batch, chosen: np.ndarray) -> None:
        plain = [numbers.plain_numbers(batch.columns[index]) for index in self.indices]
        if self.mark is None and all(values is not None for values in plain):
            self._stored += np.array(plain).T.tobytes()
            return
        rows = zip(*(batch.columns[index] for index in self.indices), strict=True)
        cells = [cell for row in rows for cell in row]
        if numbers.has_decimal_commas(cells):
            self.mark = ","

        def place(cell: int) -> str:
            row, column = divmod(cell, len(self.indices))
            return self.table.place(batch.lines[row], self.indices[column])

        self._stored += numbers.parse_numbers(cells, place, self.mark, self.otherwise).tobytes()


class Selection(NamedTuple):
    """The rows that were collected."""

    rows: np.ndarray  # their numbers, from 0
    lines: np.ndarray
    n_rows: int  # in the whole table
    last: Batch


def collect(
    table: Table, columns: Iterable[Column | None], where: Mapping[int, str] | None = None
) -> Selection:
    """Fill the columns from the rows that have the values in `where`."""
    wanted = [column for column in columns if column]
    rows, lines = bytearray(), bytearray()
    n_rows, n_short, first_short = 0, 0, None
    for batch in table.batches():
        chosen = np.ones(len(batch.lines), dtype=bool)
        for index, value in (where or {}).items():
            codes, found = _factorize(batch.columns[index])
            chosen &= np.array([label.strip() == value for label in found])[codes]
        rows += (n_rows + np.flatnonzero(chosen)).astype(np.int32).tobytes()
        lines += batch.lines[chosen].astype(np.int32).tobytes()
        n_rows += len(chosen)
        n_short += len(batch.short)
        first_short = first_short or next(iter(batch.short), None)
        for column in wanted:
            column.add(batch, chosen)
    if isinstance(table, TextTable) and first_short and first_short.line == batch.lines[-1]:
        raise wrong_width(table.sheet, first_short, len(table.header))
    if first_short:
        announce(
            f"{n_short:,} rows of {table.name} have fewer cells than its header, first at line "
            f"{first_short.line}. Their last cells are taken to be empty."
        )
    if where and not rows:
        index = next(iter(where))
        seen = list(dict.fromkeys(map(str.strip, table.first.columns[index])))
        raise ValueError(
            f"No row of {table.name} has what {option('where')} asks for. Column "
            f"{table.header[index]!r} holds {list_names(seen)}."
        )
    return Selection(np.frombuffer(rows, np.int32), np.frombuffer(lines, np.int32), n_rows, batch)


def read_column(table: Table, index: int) -> pd.Series:
    """Return a column as numbers if it mostly holds them, and else as labels."""
    if isinstance(table, FrameTable):
        return table.series[index].reset_index(drop=True)
    cells = [cell.strip() for cell in table.first.columns[index]]
    cells = [cell for cell in cells if not numbers.is_missing(cell)]
    if 2 * sum(map(numbers.is_number, cells)) >= len(cells):
        collect(table, [values := Numbers(table, index)])
        return pd.Series(values.values)
    collect(table, [labels := Labels(table, index)])
    codes = np.where(labels.is_missing(), -1, labels.codes)
    return pd.Series(
        pd.Categorical.from_codes(codes, pd.Index(labels.labels))
    ).cat.reorder_categories(sorted(labels.labels))
