"""Read a design, which is a table with a row for each subject, and find each subject's row."""

import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfdrsmooth._doubt import REFUSE, WARN, Doubt, Doubts
from skfdrsmooth._subjects.design_checks import spelling
from skfdrsmooth._wording import fold, list_names, option
from skfdrsmooth.io._doubts import rows, subjects
from skfdrsmooth.io._given import Source
from skfdrsmooth.io._study.design_files import read_program_design
from skfdrsmooth.io._study.pairing import (
    find_exactly,
    find_ids,
    find_words,
    illumina_arrays,
    is_count,
    names_a_person,
    names_an_id,
    plain_label,
)
from skfdrsmooth.io._text import numbers
from skfdrsmooth.io._text.columns import Texts, collect
from skfdrsmooth.io._text.frames import FrameTable, open_table
from skfdrsmooth.io._text.tables import Table

_LEAVE_OUT = "leave that subject out of both the input and the design"


class Stack(NamedTuple):
    """Subjects by nodes, with NaN where a subject has no data."""

    X: np.ndarray
    names: list[str]  # where each subject is in the input
    ids: list[str] | None = None  # texts that may hold the subjects' ids
    are_labels: bool = False  # Those of maps within a file often hold none.
    in_order: bool = False  # whether the design came with the maps, a row for each
    row_numbers: pd.Index | None = None  # a frame's own index, if it holds no ids
    are_headings: bool = (
        False  # whether the ids name a table's columns, and are meant to be matched
    )

    def take(self, kept: list[int]) -> "Stack":
        """Return some of the subjects."""
        if len(kept) == len(self.X):
            return self
        ids = self.ids and [self.ids[index] for index in kept]
        return self._replace(X=self.X[kept], names=[self.names[index] for index in kept], ids=ids)


def read_design(
    source: Source, expected: str | None, where: list[str] | None, doubts: Doubts
) -> "DesignTable":
    """Open a design of any kind. `expected` is a name to look for in its header."""
    table = read_program_design(source) if isinstance(source, Path) else None
    return DesignTable(table or open_table(source, expected), where, doubts)


class DesignTable:
    """The cells of a design, as text."""

    def __init__(self, table: Table, where: list[str] | None, doubts: Doubts) -> None:
        self.table = table
        columns = [Texts(table, index) for index in range(len(table.header))]
        chosen = collect(table, columns)
        doubts.weigh(rows.total_row(chosen.last, table.name))
        self.name, self.lines, self.doubts = table.name, chosen.lines, doubts
        self.cells = [list(column.take(chosen.rows)) for column in columns]
        if array := illumina_arrays(table.header, self.cells):
            table.header, self.cells = [*table.header, array[0]], [*self.cells, array[1]]
        self.is_chosen = np.ones(len(self.lines), dtype=bool)
        for column, value in table.conditions(where).items():
            alike = [
                c for c in self.cells[column] if fold(c).rstrip(".") == fold(value).rstrip(".")
            ]
            doubts.weigh(spelling(pd.Series(alike, name=table.header[column], dtype=object)))
            self.is_chosen &= [plain_label(c) == plain_label(value) for c in self.cells[column]]
            if not self.is_chosen.any():
                raise ValueError(
                    f"No row of {self.name} has what {option('where')} asks for. Column "
                    f"{table.header[column]!r} holds {list_names(sorted(set(self.cells[column])))}."
                )

    def pair(
        self, stack: Stack, asked: str | None, used: list[int], person: int | None
    ) -> tuple[list[int], int | None, bool]:
        """Return each map's row, the column of ids, and whether the ids decided.

        With repeated measures, `person` is the column that says whose each map is.
        """
        columns = self._id_columns(used) if asked is None else [self.table.find(asked, "id")]
        exact = {} if stack.in_order else self._exact_matches(stack, columns, asked, used)
        columns = list(dict.fromkeys([*exact, *columns]))
        if person is None:
            # A person as a confound is a usual model of paired data, which sign flips cannot take.
            for column in [*columns, *used]:
                if [column] == columns or self._is_of_people(column):
                    self.doubts.weigh(self._repeats(column))
        else:
            if person in used:
                raise ValueError(
                    f"{option('repeated')} allows for column {self.table.header[person]!r} "
                    "already. Do not make it a term too."
                )
            columns = list(dict.fromkeys([*columns, person]))
        if stack.in_order:
            return list(range(len(self.lines))), None, False
        found = {c: exact.get(c) or self._find(stack.ids, c) for c in columns if stack.ids}
        if stack.are_labels:  # They need not be ids at all.
            found = {column: matches for column, matches in found.items() if any(matches)}
        if not found:
            return self._by_order(stack, columns, used), next(iter(columns), None), False
        best = max(found, key=lambda c: _fit(found[c]))
        if person is not None and any(len(matches) > 1 for matches in found[best]):
            return self._by_visit(stack, best, found[best])
        paired = self._one_each(stack, best, found[best])
        for other, matches in found.items():
            if sorted(matches) == sorted(found[best]) and matches != found[best]:
                raise ValueError(
                    f"Columns {self.table.header[best]!r} and {self.table.header[other]!r} of "
                    f"{self.name} pair the subjects differently. Choose one with {option('id')}."
                )
        return paired, best, True

    def _find(self, ids: list[str], column: int, how: Any = find_ids) -> list[list[int]]:
        """Return the rows that each id fits. A row that is left out gives way to a chosen one."""
        found = how(ids, self.cells[column])
        return [[row for row in rows if self.is_chosen[row]] or rows[:1] for rows in found]

    def _exact_matches(
        self, stack: Stack, likely: list[int], asked: str | None, used: list[int]
    ) -> dict[int, list[list[int]]]:
        """Return the columns that have each map's very name, unless a `likely` one has."""
        if not stack.ids or is_count(stack.ids):
            return {}
        others = [] if asked else [c for c in range(len(self.cells)) if c not in used]
        for columns in likely, others:
            found = {c: self._find(stack.ids, c, find_exactly) for c in columns}
            if exact := {c: rows for c, rows in found.items() if _fit(rows)[0] == len(rows)}:
                return exact
        return {}

    def values(self, column: int, paired: list[int], *, as_text: bool = False) -> pd.Series:
        """Return a column in the subjects' order. A frame's keeps its type."""
        cells, name = [self.cells[column][row] for row in paired], self.table.header[column]

        def place(index: int) -> str:
            return self.table.place(self.lines[paired[index]], column)

        as_text |= column in self.table.of_labels
        is_numeric = not as_text and 2 * sum(map(numbers.is_number, cells)) >= len(cells)
        missing = numbers.missing_labels(set(cells))
        for index, cell in enumerate(cells):
            is_missing = numbers.is_missing(cell) if is_numeric else cell in missing
            if is_missing or fold(cell).lstrip("+-") == "inf":
                raise ValueError(f"{place(index)} has no value. Fill it in, or {_LEAVE_OUT}.")
        if isinstance(self.table, FrameTable):
            own = self.table.series[column].iloc[paired]
            return own.reset_index(drop=True).infer_objects().rename(name)
        if not is_numeric:
            # An accented letter has two forms.
            return pd.Series(
                [unicodedata.normalize("NFC", c) for c in cells], name=name, dtype=object
            )
        mark = "," if numbers.has_decimal_commas(cells) else None
        return pd.Series(numbers.parse_numbers(cells, place, mark, _LEAVE_OUT), name=name)

    def unused_terms(self, used: list[int]) -> Doubt | None:
        """Notice that a program's own model has terms that ours would lack."""
        header = self.table.header
        if not self.table.is_model:
            return None
        terms = [c for c in range(len(header)) if not names_an_id(header[c])]
        everyone = list(range(len(self.lines)))
        coded = {
            c: pd.get_dummies(self.values(c, everyone).to_frame()).to_numpy(float) for c in terms
        }
        ours = np.hstack([np.ones((len(everyone), 1)), *(coded[c] for c in used if c in coded)])
        rank = np.linalg.matrix_rank(ours)
        spare = [c for c in terms if np.linalg.matrix_rank(np.hstack([ours, coded[c]])) > rank]
        names = [header[column] for column in spare]
        problem = (
            f"The model of {self.name} has terms that are not allowed for: {list_names(names)}."
        )
        advice = f"Add them to {option('confounds')}."
        return Doubt("unused-terms", WARN, problem, advice) if spare else None

    def _id_columns(self, used: list[int]) -> list[int]:
        """Return the columns that are named as ids; or else the first, if it has the look."""
        free = [column for column in range(len(self.cells)) if column not in used]
        varied = [c for c in free if 2 * len(set(self.cells[c])) > len(self.lines)]
        named = [c for c in free if names_an_id(self.table.header[c])]
        named = [c for c in named if self._is_of_people(c) or c in varied]
        texts = [c for c in varied if not any(map(numbers.is_number, self.cells[c]))]
        first = self.table.index_column or 0
        has_names = first == self.table.index_column or not self.table.header[first]
        row_names = [first] if has_names and not is_count(self.cells[first]) else []
        if isinstance(self.table, FrameTable) and self.table.index.dtype.kind in "iu":
            row_names = []  # Choosing or sorting a frame's rows leaves such numbers behind.
        return named or row_names or texts

    def _is_of_people(self, column: int) -> bool:
        # A column named "patient" may hold just yes and no.
        return names_a_person(self.table.header[column]) and len(set(self.cells[column])) > 2

    def _repeats(self, column: int) -> Doubt | None:
        ids = pd.Index(self.cells[column], dtype=object)[self.is_chosen]
        faulty = np.flatnonzero(self.is_chosen)[(ids.duplicated() | (ids == ""))]
        if not len(faulty):
            return None
        place, cell = self.table.place(self.lines[faulty[0]], column), self.cells[column][faulty[0]]
        problem = f"{place} repeats the id {cell!r}. {subjects.for_repeats()}"
        advice = f"If another column holds the ids, name it with {option('id')}."
        return Doubt("repeated-subject", REFUSE, problem if cell else f"{place} has no id.", advice)

    def _by_order(self, stack: Stack, id_columns: list[int], used: list[int]) -> list[int]:
        if stack.are_headings:
            problem = f"The samples have names, such as {stack.names[0]}, but no column of "
            problem += f"{self.name} holds them. So they are paired with its rows by order."
            self.doubts.weigh(Doubt("pairing", WARN, problem, "Add a column with those names."))
        if len(self.lines) > len(stack.X) == self.is_chosen.sum():
            return np.flatnonzero(self.is_chosen).tolist()
        if len(self.lines) != len(stack.X):
            raise ValueError(
                f"{self.name} has {len(self.lines):,} rows, but there are {len(stack.X):,} "
                "subjects. Give it one row for each, in their order."
            )
        if isinstance(self.table, FrameTable) and stack.row_numbers is not None:
            own = self.table.index
            if not own.equals(stack.row_numbers) and set(own) == set(stack.row_numbers):
                problem = f"The data and {self.name} have the same index in different orders."
                advice = "To pair them by it, pass design.loc[data.index]."
                self.doubts.weigh(Doubt("pairing", REFUSE, problem, advice))
        in_order = [[row] for row in range(len(self.lines))]
        for column, cells in enumerate(self.cells):
            if stack.ids and column not in used and len(set(cells)) == len(cells):
                found = find_ids(stack.ids, cells)
                if sorted(found) == in_order != found:
                    heading = self.table.header[column] or str(column + 1)
                    problem = f"Column {heading!r} of {self.name} fits the subjects' names, but "
                    problem += "not their order."
                    advice = f"If it holds their ids, pass {option('id', heading)}."
                    self.doubts.weigh(Doubt("pairing", REFUSE, problem, advice, {"id": heading}))
        ids = self.cells[id_columns[0]] if id_columns else stack.ids or []
        ids = list(dict.fromkeys(ids))  # Visits may come subject by subject, or visit by visit.
        whose = f"ids in {self.name}" if id_columns else "subjects' names"
        self.doubts.weigh(subjects.out_of_order(ids, whose))
        return list(range(len(self.lines)))

    def _by_visit(
        self, stack: Stack, column: int, found: list[list[int]]
    ) -> tuple[list[int], int, bool]:
        """Tell a subject's rows apart by another column that the maps' names hold, or by order."""
        for cells in self.cells:
            if len(set(cells)) > 1:
                words = find_words(stack.ids or [], cells)
                both = [sorted(set(a) & set(b)) for a, b in zip(found, words, strict=True)]
                if _fit(both)[0] == len(found):
                    return self._one_each(stack, column, both), column, True
        if len(found) != len(self.lines) or any(row not in own for row, own in enumerate(found)):
            raise ValueError(
                f"The ids in column {self.table.header[column]!r} of {self.name} do not say which "
                "row is which map's, and are not in the maps' order. Add a column with each "
                "map's name."
            )
        if stack.ids != self.cells[column]:
            problem = f"Each subject's maps are paired with its rows of {self.name} by order."
            advice = "Check the pairing, or add a column with each map's name."
            self.doubts.weigh(Doubt("pairing", WARN, problem, advice))
        return list(range(len(found))), column, False

    def _one_each(self, stack: Stack, column: int, found: list[list[int]]) -> list[int]:
        ids, source = self.cells[column], f"column {self.table.header[column]!r} of {self.name}"
        counts = f"It has {len(ids):,} rows, and there are {len(found):,} subjects."
        owners: dict[int, str] = {}
        for name, matches in zip(stack.names, found, strict=True):
            if not matches:
                raise ValueError(
                    f"No id in {source} matches {name}. {counts} Its ids are like "
                    f"{list_names(ids[:3])}. Give each subject a row with its id or its file's "
                    "name."
                )
            if len(matches) > 1:
                raise ValueError(
                    f"Several ids in {source} match {name}: {list_names([ids[r] for r in matches])}"
                    ". Write the whole of each subject's name or file name there."
                )
            if owners.setdefault(matches[0], name) != name:
                raise ValueError(
                    f"The id {ids[matches[0]]!r} in {source} matches both {owners[matches[0]]} and "
                    f"{name}. {subjects.for_repeats()}"
                )
        if spare := [
            each for row, each in enumerate(ids) if row not in owners and self.is_chosen[row]
        ]:
            raise ValueError(
                f"No subject matches {list_names(spare[:10])} in {source}. {counts} Add their "
                f"data, or leave their rows out, as with {option('where')}."
            )
        return list(owners)


def _fit(found: list[list[int]]) -> tuple[int, int]:
    """Count the rows that are some map's only match, and the maps that have any."""
    return len({each[0] for each in found if len(each) == 1}), sum(map(bool, found))
