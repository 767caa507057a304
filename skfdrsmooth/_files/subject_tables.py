"""Read subjects by nodes from text or from NumPy's format."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from skfdrsmooth._files.axes import is_axis
from skfdrsmooth._files.headers import find_header, matches
from skfdrsmooth._files.matrices import labels_the_columns, open_npy
from skfdrsmooth._files.numbers import has_decimal_commas, is_missing, is_number, parse_numbers
from skfdrsmooth._files.pairing import is_count, names_an_id
from skfdrsmooth._files.stacks import Stack
from skfdrsmooth._files.tables import Table, list_names
from skfdrsmooth._files.text import Sheet
from skfdrsmooth._files.wording import doubt, option

_A_SUBJECT = re.compile(
    r"(sub|subj|subject|participant|patient|sample|gsm)[\W_]?\d+", re.IGNORECASE
)
_A_COVARIATE = re.compile(
    r"age([ _.(]+(at|in|y|m).*)?|sex|gender|(fe)?male|group|condition|treatment|diagnosis|dx"
    r"|cohort|site|scanner|batch|handedness|education|bmi|iq|e?tiv|icv|mean[ _.]?fd",
    re.IGNORECASE,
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


def check_no_covariates(X: np.ndarray, headings: list[str], name: str) -> None:
    """Refuse columns that are named as covariates, and warn of others that are unlike the nodes."""
    advice = f"Move groups and confounds to the file of {option('design')}"
    if named := list(filter(_A_COVARIATE.fullmatch, headings)):
        raise ValueError(
            f"{name} has columns that are named like covariates, but would be tested as nodes: "
            f"{list_names(named)}. {advice}; or if they are nodes, rename them."
        )
    if len(odd := np.flatnonzero(_are_whole_among_decimals(X) | _are_named_apart(headings))):
        listed = list_names([headings[j] if headings else f"column {j + 1}" for j in odd])
        doubt(
            f"Some columns of {name} are unlike the rest in name or in holding whole numbers, as "
            f"covariates and ids are, but are tested as nodes: {listed}.",
            f"{advice}, and name a column of ids 'subject'.",
        )


def _are_whole_among_decimals(X: np.ndarray) -> np.ndarray:
    sample = X[:: len(X) // 50 + 1]
    is_whole = np.isfinite(sample) & (sample == np.round(sample))
    found = (is_whole | np.isnan(sample)).all(axis=0)
    if found.mean() > 0.5:
        return np.zeros_like(found)
    # Rounded or sparse measurements can give a column of whole numbers by chance.
    share = (is_whole[:, ~found].sum() + 1) / is_whole[:, ~found].size
    found &= share ** is_whole.sum(axis=0) * len(found) < 1e-4
    return found & (np.fmax.reduce(sample) > np.fmin.reduce(sample))


def _are_named_apart(headings: list[str]) -> np.ndarray | bool:
    """Return the few names that stand before or after a numbered series."""
    forms = np.array([re.sub(r"[-.]?\d+([.,]\d+)?", "0", heading) for heading in headings])
    usual, count = Counter(forms).most_common(1)[0] if headings else ("", 0)
    if count < max(10, 0.8 * len(forms)):
        return False
    first, last = np.flatnonzero(forms == usual)[[0, -1]]
    is_word = np.array(["0" not in form for form in forms])
    return is_word & (forms != usual) if last - first + 1 == count else False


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
        reason = "" if has_corner else labels_the_columns(body)
        if has_corner or reason:
            header, start = sheet.top[start], start + 1
            if reason:
                doubt(
                    f"Line {header.line} of {sheet.name} {reason}, so it is taken "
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
