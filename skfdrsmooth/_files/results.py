"""Write tables and matrices that any program, a spreadsheet included, can open safely."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from skfdrsmooth._files.numbers import has_decimal_commas, is_missing, is_number, with_decimal_point
from skfdrsmooth._files.tables import Table

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\uff1d", "\uff0b", "\uff0d", "\uff20")


def write_results(path: Path, table: Table, added: dict[str, np.ndarray]) -> None:
    """Write the user's table, and then the added columns."""
    own: list[Iterable[str]] = list(table.cells.T)
    # One file must not mix two decimal marks.
    if table.decimal_commas:
        own = [map(with_decimal_point, c) if _is_fractional(c) else c for c in table.cells.T]
    columns = [*(map(as_text, cells) for cells in own), *map(_spell, added.values())]
    _write_rows(path, [*table.header, *added], zip(*columns, strict=True))


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """Write a table of results, in which names and labels may be the user's."""
    columns = [_spell(column.to_numpy()) for _, column in frame.items()]
    _write_rows(path, list(frame.columns), zip(*columns, strict=True))


def write_matrix(stem: Path, values: np.ndarray) -> None:
    """Write CSV with no header; a volume, which CSV cannot hold, goes to NumPy's format."""
    if values.ndim == 3:
        np.save(stem.with_suffix(".npy"), values)
    else:
        rows = (_spell(row, missing="NaN") for row in values.reshape(len(values), -1))
        _write_rows(stem.with_suffix(".csv"), None, rows)


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    # A strand of + or - alone is not a formula.
    if cell.startswith(_FORMULA_STARTS) and not (
        cell == "+" or is_number(cell) or is_missing(cell)
    ):
        return f"'{cell}"
    return cell


def _is_fractional(cells: np.ndarray) -> bool:
    """Say whether these are numbers with decimal commas, in a file that is known to use them."""
    return has_decimal_commas(np.append(cells, "0,5")) and any("," in cell for cell in cells)


def _spell(values: np.ndarray, missing: str = "") -> Iterable[str]:
    if values.dtype.kind == "b":
        return ("true" if value else "false" for value in values)
    if values.dtype.kind == "f":
        return (missing if value != value else repr(value) for value in values.tolist())
    return (as_text(str(value)) for value in values)


def _write_rows(path: Path, header: Sequence[str] | None, rows: Iterable[Iterable[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if header is not None:
            writer.writerow(map(as_text, header))
        writer.writerows(rows)
