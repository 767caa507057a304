"""Read a design: a table with a row for each subject."""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from skfdrsmooth._files import no_data
from skfdrsmooth._files.columns import Texts, collect
from skfdrsmooth._files.headers import find_header, fold
from skfdrsmooth._files.numbers import has_decimal_commas, is_missing, is_number, parse_numbers
from skfdrsmooth._files.pairing import find_ids, is_ascending, is_count, names_a_person, names_an_id
from skfdrsmooth._files.stacks import Stack
from skfdrsmooth._files.tables import Table, list_names
from skfdrsmooth._files.text import read_sheet
from skfdrsmooth._files.wording import doubt, option
from skfdrsmooth._warn import collect_warnings

PAIRED_DATA = "Subjects must be independent: for paired data, give each pair's difference."
_LEAVE_OUT = "leave that subject out of both the input and the design"


class DesignTable:
    """The cells of a design, as text. `expected` is a name to look for in its header."""

    def __init__(self, path: Path, expected: str) -> None:
        sheet = read_sheet(path)
        self.table = table = Table(sheet, *find_header(sheet, expected))
        if not table.has_header:
            raise ValueError(f"{path.name} has no header. Name its columns in its first row.")
        columns = [Texts(table, index) for index in range(len(table.header))]
        rows, self.lines, _ = collect(table, columns)
        self.name, self.cells = table.name, [list(column.take(rows)) for column in columns]

    def pair(
        self, stack: Stack, asked: str | None, used: list[int]
    ) -> tuple[list[int], int | None, bool]:
        """Return each subject's row, the column of ids, and whether the ids decided."""
        columns = self._id_columns(used) if asked is None else [self.table.find(asked, "id")]
        # A person as a confound is the usual model of paired data, which sign flips cannot take.
        for column in [*columns, *used]:
            if [column] == columns or self._is_of_people(column):
                self._check_distinct(column)
        found = {c: find_ids(stack.ids, self.cells[c]) for c in columns} if stack.ids else {}
        if stack.are_labels:  # They need not be ids at all.
            found = {column: rows for column, rows in found.items() if any(rows)}
        if not found:
            self._check_length(stack)
            self._check_order(stack, columns, used)
            return list(range(len(self.lines))), next(iter(columns), None), False
        ranked = sorted(found, key=lambda c: -len({r[0] for r in found[c] if len(r) == 1}))
        rows = self._one_each(stack, ranked[0], found[ranked[0]])
        for other in ranked[1:]:
            if (
                sorted(found[other]) == sorted(found[ranked[0]])
                and found[other] != found[ranked[0]]
            ):
                raise ValueError(
                    f"Columns {self.table.header[ranked[0]]!r} and {self.table.header[other]!r} of "
                    f"{self.name} pair the subjects differently. Choose one with {option('id')}."
                )
        return rows, ranked[0], True

    def values(self, column: int, rows: list[int]) -> pd.Series:
        """Return a column in the subjects' order, as numbers or as labels."""
        cells, name = [self.cells[column][row] for row in rows], self.table.header[column]

        def place(index: int) -> str:
            return self.table.place(self.lines[rows[index]], column)

        is_numeric = 2 * sum(map(is_number, cells)) >= len(cells)
        for index, cell in enumerate(cells):
            # Among labels, "none" is a group, as of those who had no treatment.
            is_label = not is_numeric and fold(cell) == "none"
            if (is_missing(cell) and not is_label) or fold(cell).lstrip("+-") == "inf":
                raise ValueError(f"{place(index)} has no value. Fill it in, or {_LEAVE_OUT}.")
        if not is_numeric:
            self._check_spelling(cells, name)
            return pd.Series(cells, name=name, dtype=object)
        mark = "," if has_decimal_commas(cells) else None
        numbers = parse_numbers(cells, place, mark, _LEAVE_OUT)
        with collect_warnings():
            codes = np.flatnonzero(no_data.find_codes(numbers, name))
        if len(codes):
            doubt(
                f"{place(codes[0])} holds {cells[codes[0]]}, like a code for no data, but it is "
                "used as a value.",
                "If it is such a code, leave that subject out.",
            )
        return pd.Series(numbers, name=name)

    def _id_columns(self, used: list[int]) -> list[int]:
        """Return the columns that are named as ids; or else the first, if it has the look."""
        free = [column for column in range(len(self.cells)) if column not in used]
        named = [column for column in free if names_an_id(self.table.header[column])]
        named = [c for c in named if self._is_of_people(c) or self._varies(c)]
        texts = [c for c in free if self._varies(c) and not any(map(is_number, self.cells[c]))]
        row_names = [0] if not self.table.header[0] and not is_count(self.cells[0]) else []
        return named or row_names or texts

    def _is_of_people(self, column: int) -> bool:
        # A column named "patient" may hold just yes and no.
        return names_a_person(self.table.header[column]) and len(set(self.cells[column])) > 2

    def _varies(self, column: int) -> bool:
        return 2 * len(set(self.cells[column])) > len(self.lines)

    def _check_distinct(self, column: int) -> None:
        cells = self.cells[column]
        for row, cell in enumerate(cells):
            if not cell or cell in cells[:row]:
                fault = f"repeats the id {cell!r}. {PAIRED_DATA}" if cell else "has no id."
                raise ValueError(
                    f"{self.table.place(self.lines[row], column)} {fault} If another column holds "
                    f"the ids, name it with {option('id')}."
                )

    def _check_length(self, stack: Stack) -> None:
        if len(self.lines) != len(stack.X):
            raise ValueError(
                f"{self.name} has {len(self.lines):,} rows, but there are {len(stack.X):,} "
                "subjects. Give it one row for each, in their order."
            )

    def _check_order(self, stack: Stack, id_columns: list[int], used: list[int]) -> None:
        """Notice signs that the rows are not in the subjects' order."""
        in_order = [[row] for row in range(len(self.lines))]
        for column, cells in enumerate(self.cells):
            if stack.ids and column not in used and len(set(cells)) == len(cells):
                found = find_ids(stack.ids, cells)
                if sorted(found) == in_order != found:
                    heading = self.table.header[column] or str(column + 1)
                    raise ValueError(
                        f"Column {heading!r} of {self.name} fits the subjects' names, but not "
                        f"their order. If it holds their ids, pass {option('id', heading)}; "
                        "if not, remove it."
                    )
        texts = self.cells[id_columns[0]] if id_columns else stack.ids or []
        if not is_ascending(texts):
            whose = f"ids in {self.name}" if id_columns else "subjects' names"
            doubt(
                f"The subjects are paired with the design by order, as only one of the two has "
                f"ids, and the {whose} are not in ascending order.",
                "Check the pairing.",
            )

    def _one_each(self, stack: Stack, column: int, found: list[list[int]]) -> list[int]:
        ids, source = self.cells[column], f"column {self.table.header[column]!r} of {self.name}"
        counts = f"It has {len(ids):,} rows, and there are {len(found):,} subjects."
        owners: dict[int, str] = {}
        for name, rows in zip(stack.names, found, strict=True):
            if not rows:
                raise ValueError(
                    f"No id in {source} matches {name}. {counts} Its ids are like "
                    f"{list_names(ids[:3])}. Give each subject a row with its id or its file's "
                    "name; or, to pair them by order, remove that column."
                )
            if len(rows) > 1:
                raise ValueError(
                    f"Several ids in {source} match {name}: {list_names([ids[r] for r in rows])}. "
                    "Write the whole of each subject's name or file name there."
                )
            if owners.setdefault(rows[0], name) != name:
                raise ValueError(
                    f"The id {ids[rows[0]]!r} in {source} matches both {owners[rows[0]]} and "
                    f"{name}. {PAIRED_DATA}"
                )
        if spare := [each for row, each in enumerate(ids) if row not in owners]:
            raise ValueError(
                f"No subject matches {list_names(spare[:10])} in {source}. {counts} Add their "
                "data, or remove their rows."
            )
        return [rows[0] for rows in found]

    def _check_spelling(self, cells: list[str], name: str) -> None:
        forms = Counter(map(fold, set(cells)))
        if alike := sorted(cell for cell in set(cells) if forms[fold(cell)] > 1):
            raise ValueError(
                f"Column {name!r} of {self.name} holds {list_names(alike)}, which would be "
                "different groups. Spell each group in one way."
            )
