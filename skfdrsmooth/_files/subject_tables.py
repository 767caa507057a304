"""Read subjects by nodes from text or from NumPy's format."""

import re
from pathlib import Path

import numpy as np

from skfdrsmooth._files.axes import is_axis
from skfdrsmooth._files.headers import find_header, matches
from skfdrsmooth._files.matrices import labels_the_columns, open_npy
from skfdrsmooth._files.numbers import has_decimal_commas, is_missing, is_number, parse_numbers
from skfdrsmooth._files.pairing import is_count, names_an_id
from skfdrsmooth._files.stacks import Stack
from skfdrsmooth._files.tables import Table
from skfdrsmooth._files.text import Sheet
from skfdrsmooth._files.wording import doubt, option

_A_SUBJECT = re.compile(
    r"(sub|subj|subject|participant|patient|sample|gsm)[\W_]?\d+", re.IGNORECASE
)


def read_array(path: Path) -> Stack:
    """Read subjects by nodes, or subjects by the rows and columns of a grid."""
    stored = open_npy(path, has_subjects=True)
    if stored.ndim < 2 or len(stored) < 2:
        raise _one_map(path.name)
    X = np.array(stored, dtype=np.result_type(stored.dtype, np.float32).type, order="C")
    names = [f"row {row} of {path.name}" for row in range(len(X))]
    return Stack(X.reshape(len(X), -1), np.ones(X.shape[1:], dtype=bool), names)


def read_table(sheet: Sheet, id_name: str | None) -> tuple[Stack, list[str], str | None]:
    """Return the subjects, the names of the nodes if they have any, and that of the ids."""
    table = _open(sheet)
    id_column = _id_column(table, id_name)
    nodes = [index for index in range(len(table.header)) if index != id_column]
    rows, ids, lines, mark = [], [], [], None
    for batch in table.batches():
        for line, cells in zip(batch.lines.tolist(), zip(*batch.columns, strict=True), strict=True):
            own = [cells[index] for index in nodes]
            mark = mark or ("," if has_decimal_commas(own) else None)

            def place(index: int, line: int = line) -> str:
                return table.place(line, nodes[index])

            try:
                rows.append(parse_numbers(own, place, mark))
            except ValueError as error:
                raise ValueError(
                    f"{error} Each column but the ids must be a node: groups and confounds go in "
                    f"the file of {option('design')}."
                ) from None
            ids.append("" if id_column is None else cells[id_column].strip())
            lines.append(line)
    if len(rows) < 2 or len(nodes) < 2:
        raise _one_map(sheet.name)
    headings = [table.header[index] for index in nodes] if table.has_header else []
    id_heading = None if id_column is None else table.header[id_column]
    if headings and all(map(_A_SUBJECT.fullmatch, headings)):
        raise transposed(sheet.name, f"its columns are named like subjects, as in {headings[0]!r}")
    names = [f"line {line} of {sheet.name}" for line in lines]
    # R and pandas number the rows, and those numbers are nobody's id.
    has_ids = id_column is not None and (id_heading or not is_count(ids))
    if has_ids:
        if "" in ids:
            raise ValueError(f"{table.name} has no id in line {lines[ids.index('')]}. Fill it in.")
        names = [f"{each} ({name})" for each, name in zip(ids, names, strict=True)]
        if repeats := [name for row, name in enumerate(names) if ids[row] in ids[:row]]:
            raise ValueError(
                f"{repeats[0]} repeats an id. Each row must be a subject of its own: for paired "
                "data, give each pair's difference."
            )
    stack = Stack(np.array(rows), np.ones(len(nodes), dtype=bool), names, ids if has_ids else None)
    return stack, headings, id_heading


def transposed(name: str, reason: str, otherwise: str = "") -> ValueError:
    """Return the error for nodes by subjects."""
    return ValueError(
        f"{name} looks transposed: {reason}. Give a row for each subject and a column for each "
        f"node. {otherwise}".strip()
    )


def _one_map(name: str) -> ValueError:
    return ValueError(
        f"{name} holds one row or column, but {option('subjects', True)} needs a row for each "
        "subject and a column for each node. For a map of statistics, drop it."
    )


def _open(sheet: Sheet) -> Table:
    """Find the header, which may be all numbers, such as times or positions."""
    header, start = find_header(sheet)
    body = [row.cells for row in sheet.top[start:] if any(row.cells)]
    if header is None and len(body) > 1:
        has_corner = names_an_id(body[0][0]) or (not body[0][0] and all(r[0] for r in body[1:]))
        if has_corner or labels_the_columns(body):
            header, start = sheet.top[start], start + 1
            if not has_corner:
                doubt(
                    f"Line {header.line} of {sheet.name} rises or falls steadily, so it is taken "
                    "for the names of the nodes, and not for a subject."
                )
    return Table(sheet, header, start)


def _id_column(table: Table, asked: str | None) -> int | None:
    named = matches(table.header, asked) if asked else []
    named = named or [index for index, name in enumerate(table.header) if names_an_id(name)]
    if named:
        return named[0]
    first = [cell.strip() for cell in table.first.columns[0]]
    if not table.header[0] or not any(is_number(cell) or is_missing(cell) for cell in first):
        return 0
    top = [row.cells for row in table.sheet.top if row.line >= table.first.lines[0]]
    top = [
        cells for cells in top if len(cells) > 1 and cells[0].isdecimal() and is_number(cells[1])
    ]
    ends = [parse_numbers([cells[index] for cells in top], str, ".") for index in (0, 1)]
    if all(cell.isdecimal() for cell in first) and is_axis(*ends):
        raise ValueError(
            f"The first column of {table.name} rises or falls steadily, like ids. Name it "
            "'subject' in a header, or remove it."
        )
    return None
