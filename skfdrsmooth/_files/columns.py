"""Collect the columns that are needed, in one pass and in compact form."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfdrsmooth._files.numbers import has_decimal_commas, is_missing, parse_numbers, tiny_numbers
from skfdrsmooth._files.tables import Table, list_names
from skfdrsmooth._files.wording import option

_SIGNS = {"+": "1", "-": "-1", "\u2212": "-1", "up": "1", "down": "-1"}


class Column:
    """One column of a table, to be filled by `collect`."""

    def __init__(self, table: Table, index: int) -> None:
        self.table, self.index, self.name = table, index, table.header[index]
        # Thousands of small arrays would leave the heap in pieces that the fit cannot use.
        self._stored = bytearray()

    def add(self, cells: Sequence[str], lines: np.ndarray) -> None:
        """Take the next cells."""
        raise NotImplementedError


class Numbers(Column):
    """Floats, with NaN where a cell is missing. `mark` is the decimal mark where either fits."""

    otherwise = "NA"  # what to do about a cell for which there is no number

    def __init__(self, table: Table, index: int, mark: str | None = None) -> None:
        super().__init__(table, index)
        self.mark = "," if has_decimal_commas(table.first.columns[index]) else mark

    @property
    def has_commas(self) -> bool:
        """Whether the numbers were read with decimal commas, and so are written with points."""
        return self.mark == ","

    def add(self, cells: Sequence[str], lines: np.ndarray) -> None:
        """Take the next cells."""
        self._stored += self._parse(cells, lines).tobytes()

    def _parse(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        return parse_numbers(
            cells, lambda row: self.table.place(lines[row], self.index), self.mark, self.otherwise
        )

    @cached_property
    def values(self) -> np.ndarray:
        """One value for each row."""
        return np.frombuffer(self._stored, dtype=float)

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


class Required(Numbers):
    """Numbers that no row can do without, such as positions, so that NA is no remedy."""

    otherwise = "remove the row"


class PValues(Numbers):
    """Numbers, and the size of those that are too small for a float."""

    def __init__(self, table: Table, index: int) -> None:
        super().__init__(table, index)
        self.tiny: dict[int, float] = {}  # -log10 p, by row

    def _parse(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        values = super()._parse(cells, lines)
        self.tiny |= tiny_numbers(cells, values, len(self._stored) // values.itemsize)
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


class Guesses(Numbers):
    """Numbers from a column that nobody asked for, so that other text in it is no mistake."""

    has_commas = False

    def _parse(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        try:
            return super()._parse(cells, lines)
        except ValueError:
            return pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy(float)


class Labels(Column):
    """Text with many repeats, as a code for each row."""

    def __init__(self, table: Table, index: int) -> None:
        super().__init__(table, index)
        self._known: dict[str, int] = {}

    def add(self, cells: Sequence[str], lines: np.ndarray) -> None:
        """Take the next cells."""
        codes, found = pd.factorize(np.array(cells, dtype=object))
        known = [self._known.setdefault(label.strip(), len(self._known)) for label in found]
        self._stored += np.array(known, dtype=np.int32)[codes].tobytes()

    @cached_property
    def codes(self) -> np.ndarray:
        """For each row, its place in `labels`."""
        return np.frombuffer(self._stored, dtype=np.int32)

    @property
    def labels(self) -> list[str]:
        """The distinct texts."""
        return list(self._known)

    def is_missing(self) -> np.ndarray:
        """Say which rows have no label."""
        return np.array([is_missing(label) for label in self._known])[self.codes]

    def require(self, lines: np.ndarray, among: slice | np.ndarray = slice(None)) -> None:
        """Refuse one of some rows that has no label."""
        if (missing := self.is_missing()[among]).any():
            raise ValueError(
                f"{self.table.place(lines[among][missing.argmax()], self.index)} is empty or NA, "
                "but every row needs a label there. Fill it in, or remove the row."
            )


class Texts(Column):
    """Text with few repeats. A string for each of millions of rows would fill the memory."""

    def add(self, cells: Sequence[str], lines: np.ndarray) -> None:
        """Take the next cells."""
        self._stored += "\0".join([*cells, ""]).encode()

    def take(self, rows: np.ndarray) -> np.ndarray:
        """Return the texts of some rows."""
        bounds = np.append(-1, np.flatnonzero(np.frombuffer(self._stored, dtype=np.uint8) == 0))
        spans = zip((bounds[rows] + 1).tolist(), bounds[rows + 1].tolist(), strict=True)
        return np.array([self._stored[a:b].decode().strip() for a, b in spans], dtype=object)


class Selection(NamedTuple):
    """The rows that were collected."""

    rows: np.ndarray  # their numbers, from 0
    lines: np.ndarray
    n_rows: int  # in the whole table


def collect(
    table: Table, columns: Iterable[Column | None], where: Mapping[int, str] | None = None
) -> Selection:
    """Fill the columns from the rows that have the values in `where`."""
    wanted, n_rows = [column for column in columns if column], 0
    rows, lines = bytearray(), bytearray()
    for batch in table.batches():
        chosen = np.ones(len(batch.lines), dtype=bool)
        for index, value in (where or {}).items():
            chosen &= [cell.strip() == value for cell in batch.columns[index]]
        rows += (n_rows + np.flatnonzero(chosen)).astype(np.int32).tobytes()
        lines += batch.lines[chosen].astype(np.int32).tobytes()
        n_rows += len(chosen)
        for column in wanted if chosen.any() else ():
            cells = batch.columns[column.index]
            cells = list(compress(cells, chosen.tolist())) if where else cells
            column.add(cells, batch.lines[chosen])
    if where and not rows:
        index = next(iter(where))
        seen = list(dict.fromkeys(map(str.strip, table.first.columns[index])))
        raise ValueError(
            f"No row of {table.name} has what {option('where')} asks for. Column "
            f"{table.header[index]!r} holds {list_names(seen)}."
        )
    return Selection(np.frombuffer(rows, np.int32), np.frombuffer(lines, np.int32), n_rows)
