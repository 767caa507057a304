"""A DataFrame as a table, so that it is read just as its file would be."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._wording import spell_label
from skfdrsmooth.io._given import Given, Source
from skfdrsmooth.io._text.headers import find_header
from skfdrsmooth.io._text.sheets import N_SAMPLED, read_sheet
from skfdrsmooth.io._text.tables import Batch, Table, TextTable

_BATCH_ROWS = 100_000


class FrameTable(Table):
    """The columns of a frame, and then its index unless that only counts the rows."""

    line_word = "row"

    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        if not len(frame):
            raise ValueError(f"{name} has no row.")
        self.name, self.index = name, frame.index
        self.series = [values for _, values in frame.items()]
        self.header = [spell_label(heading) for heading in frame.columns]
        if not frame.index.equals(pd.RangeIndex(len(frame))):
            self.n_index_columns = frame.index.nlevels
            self.index_column = len(self.header) if frame.index.nlevels == 1 else None
            for level, heading in enumerate(frame.index.names):
                self.series.append(frame.index.get_level_values(level).to_series())
                self.header.append(str(heading or ""))

    def batches(self) -> Iterator[Batch]:
        # The first and the last are looked at as text, so they are short.
        n_rows = len(self.index)
        bounds = sorted({0, *range(N_SAMPLED, n_rows, _BATCH_ROWS), max(n_rows - 2, 0), n_rows})
        for start, end in pairwise(bounds):
            parts = [values.iloc[start:end] for values in self.series]
            numbers = {
                index: part.to_numpy(float, na_value=np.nan)
                for index, part in enumerate(parts)
                if part.dtype.kind in "iuf"
            }
            yield Batch(np.arange(start, end), _Texts(parts), [], numbers)


class _Texts(Sequence[Sequence[str]]):
    """Columns that become text only when they are asked for."""

    def __init__(self, parts: list[pd.Series]) -> None:
        self.parts = parts

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, index: Any) -> Any:
        try:
            codes, labels = pd.factorize(self.parts[index])
        except TypeError:  # The cells hold lists or the like.
            codes, labels = pd.factorize(self.parts[index].map(str, na_action="ignore"))
        return np.array([*map(spell_label, labels), ""], dtype=object)[codes].tolist()


def open_table(source: Source, expected: str | None) -> Table:
    """Open a file or a frame. `expected` is a name to look for in a file's header."""
    if isinstance(source, Given):
        if not isinstance(source.value, pd.DataFrame | pd.Series):
            kind = type(source.value).__name__
            raise ValueError(f"{source.name} must be a file or a DataFrame, not a {kind}.")
        return FrameTable(pd.DataFrame(source.value), source.name)
    sheet = read_sheet(source)
    table = TextTable(sheet, *find_header(sheet, expected))
    if not table.has_header:
        raise ValueError(f"{source.name} has no header. Name its columns in its first row.")
    return table
