"""Write tables and matrices that any program, a spreadsheet included, can open safely."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from skfdrsmooth._method.outcome import Outcome
from skfdrsmooth._regions import unused_name
from skfdrsmooth.io._text import arrow
from skfdrsmooth.io._text.numbers import is_missing, is_number, plain_numbers, with_decimal_point
from skfdrsmooth.io._text.tables import Table

# A q-value of 0 outside the mask would pass every threshold, and NaN upsets some viewers.
BACKGROUND = {"discoveries": 0.0, "prior": 0.0, "posterior": 0.0, "qvalue": 1.0}
OF_SUBJECTS = ("effect", "zscore")  # more results, with a background of 0
ADDED_COLUMNS = ("discovery", "prior", "posterior", "qvalue")
OF_SIGNED_EFFECTS = ("se", "interval_lower", "interval_upper")

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\uff1d", "\uff0b", "\uff0d", "\uff20")
# In cells joined by NUL: one that may be a formula, or that has a blank at either end.
_NEEDS_CARE = re.compile(
    rf"\0(?:(?<=\s\0)|[\s{re.escape(''.join(_FORMULA_STARTS))}](?!\d+\.?\d*(?:[eE][-+]?\d+)?\0))"
)


def result_maps(outcome: Outcome) -> dict[str, np.ndarray]:
    """Return the four results that have a value at each node, by the names of their files."""
    return {
        "discoveries": np.where(outcome.discoveries, outcome.z, 0),
        "prior": outcome.prior,
        "posterior": outcome.posterior,
        "qvalue": outcome.qvalues,
    }


def unmask(name: str, values: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Spread one of the results over the cells of a mask, in single precision."""
    background = BACKGROUND.get(name, 0.0)
    full = np.full(mask.shape, background, dtype=np.float32)
    full[mask] = np.where(np.isnan(values), background, values)
    return full


def write_beside(
    path: Path,
    table: Table,
    nodes: np.ndarray,
    added: dict[str, np.ndarray],
    with_commas: Collection[int],
) -> None:
    """Copy the user's table, and add each row's results. A row whose node is -1 has none.

    The columns in `with_commas` are numbers with decimal commas, and get points.
    """

    def rows() -> Iterator[Iterable[Sequence[str]] | bytes]:
        start = 0
        for batch in table.batches():
            at = nodes[start : start + len(batch.lines)]
            start += len(at)
            results = [take(values, at) for values in added.values()]
            plain = [cells for cells in batch.columns if isinstance(cells, arrow.Cells)]
            if len(plain) == len(batch.columns) and not with_commas and all(map(_is_safe, plain)):
                yield arrow.join([*plain, *map(arrow.spell, results)], ",", "\n")
                continue
            own = [_as_texts(cells) for cells in batch.columns]
            for index in with_commas:
                own[index] = [with_decimal_point(c) if is_number(c) else c for c in own[index]]
            yield zip(*own, *map(_spell, results), strict=True)

    _write_rows(path, [*table.header, *added], rows())


def write_frame(path: Path, frame: pd.DataFrame) -> None:
    """Write a table of results, in which names and labels may be the user's."""
    columns = [_spell(column.to_numpy()) for _, column in frame.items()]
    _write_rows(path, list(frame.columns), [zip(*columns, strict=True)])


def with_results(
    places: pd.DataFrame, maps: dict[str, np.ndarray], discovered: np.ndarray
) -> pd.DataFrame:
    """Return a row for each node: where it is, and its results."""
    results, table = maps | {"discovery": discovered}, places.copy()
    names = [name for name in (*OF_SUBJECTS, *ADDED_COLUMNS) if name in results]
    table = table.rename(columns=lambda own: unused_name(own, names))
    # A column of the user's that had one of these names in earlier releases keeps it.
    later = {unused_name(n, table): maps[n] for n in ("region", *OF_SIGNED_EFFECTS) if n in maps}
    return table.assign(**{name: results[name] for name in names}, **later)


def write_nodes(
    folder: Path, places: pd.DataFrame, maps: dict[str, np.ndarray], discovered: np.ndarray
) -> None:
    """Write results.csv for an input that is not a table of tests."""
    write_frame(folder / "results.csv", with_results(places, maps, discovered))


def write_matrix(path: Path, values: np.ndarray) -> None:
    """Write CSV with no header, or NumPy's format."""
    if path.suffix == ".npy":
        np.save(path, values)
    else:
        parts = np.array_split(values.reshape(len(values), -1), values.size // 100_000 + 1)
        _write_rows(path, None, ([_spell(row, missing="NaN") for row in part] for part in parts))


def as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    # A strand of + or - alone is not a formula.
    if cell.startswith(_FORMULA_STARTS) and not (
        cell == "+" or is_number(cell) or is_missing(cell)
    ):
        return f"'{cell}"
    return cell


def take(values: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Return the results of some nodes. The node -1 has none."""
    nothing = np.nan if values.dtype.kind == "f" else values.dtype.type(0)
    return np.where(nodes < 0, nothing, values[nodes])


def _is_safe(cells: arrow.Cells) -> bool:
    """Say whether the cells can be written as they are, with no quoting and no apostrophe."""
    if b"," in (text := cells.text()) or b'"' in text:
        return False
    if not any(mark in text for mark in b"=+-@"):
        return True
    risky = cells.keep(np.isin(cells.first_letters(), list(b"=+-@")))
    return plain_numbers(risky) is not None or all(as_text(c) == c for c in risky.factorize()[1])


def _as_texts(cells: Sequence[str]) -> Sequence[str]:
    if _NEEDS_CARE.search("\0" + "\0".join(cells) + "\0"):
        return [as_text(cell.strip()) for cell in cells]
    return cells


def _spell(values: np.ndarray, missing: str = "") -> list[str]:
    if values.dtype.kind == "b":
        return ["true" if value else "false" for value in values.tolist()]
    if values.dtype.kind in "iu":
        return list(map(str, values.tolist()))
    if values.dtype.kind == "f":
        return [missing if value != value else repr(value) for value in values.tolist()]
    return ["" if pd.isna(value) else as_text(str(value)) for value in values]


def _write_rows(
    path: Path, header: Sequence[str] | None, batches: Iterable[Iterable[Sequence[str]] | bytes]
) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        if header is not None:
            writer.writerow(map(as_text, header))
        for batch in batches:
            if isinstance(batch, bytes):
                file.flush()
                file.buffer.write(batch)
                continue
            rows = list(batch)
            # Where no cell needs quoting, joining gives the same text several times faster.
            text = "\n".join([*map(",".join, rows), ""])
            if text.count(",") + text.count("\n") == sum(map(len, rows)) and '"' not in text:
                file.write(text)
            else:
                writer.writerows(rows)
