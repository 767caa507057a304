"""Doubt that all the cells of a grid are tests: some may be labels, or unused, or no grid."""

import math
import re
import string

import numpy as np

from skfdrsmooth._doubt import LEAVE_OUT, REFUSE, WARN, Doubt
from skfdrsmooth._wording import list_names, option
from skfdrsmooth.io._limits import describe_shape
from skfdrsmooth.io._text.numbers import loose_numbers

WIDE = 30  # Numbers under this many unrelated names are a matrix of channels or the like.

_AXIS_NAME = r"(times?|freq(uency|uencies|s)?|latency|hz|ms|epoch|trial|sample|subject|index)"
_STEADY, _WHOLE = "rises or falls steadily", "holds only whole numbers, beside decimals"
_USUAL_MESHES = (642, 2562, 10242, 40962)  # FreeSurfer's smaller icosahedra
_BRAIN_MM = (120, 140, 165)  # A box that is no smaller holds a whole brain, and air.


def count_turns(values: np.ndarray) -> int:
    """Count the peaks and troughs, which are about as many as the independent values."""
    steps = np.diff(values)
    return int(np.count_nonzero(np.diff(steps[steps != 0] > 0)))


def labels_above(rows: list[list[str]], line: int, name: str) -> Doubt | None:
    """Notice that the first row of numbers is a header. Its first cell may be any corner."""
    if len(rows) < 2 or len(rows[0]) != len(rows[1]):
        return None
    top, below = loose_numbers(rows[0][:500]), loose_numbers(rows[1][:500])
    from_pandas = rows[0] == ["0", "1"] and below[1] % 1 != 0
    why = _STEADY if from_pandas or is_axis(top, below) else _why(top[1:], below[1:], below[1:])
    problem = f"Line {line} of {name} {why}, so it is taken for a header of labels."
    return Doubt("axis-labels", LEAVE_OUT, problem) if why else None


def named_axes(names: list[str], name: str) -> Doubt | None:
    """Find how many of the first columns are named as axes, such as "time"."""
    count = 0
    while count < len(names) - 2 and not _is_series(names[count:]):
        if not re.fullmatch(rf"{_AXIS_NAME}([\W_].*)?", names[count], re.IGNORECASE):
            break
        count += 1
    problem = f"{name} starts with {list_names(names[:count])}, left out as the labels of an axis."
    return Doubt("axis-labels", LEAVE_OUT, problem, cells=count) if count else None


def outer_labels(values: np.ndarray, name: str, is_matrix: bool) -> Doubt | None:
    """Find outer rows and columns of times, frequencies or ids. A table may start so too."""
    n_rows, n_columns = values.shape
    if min(n_rows, n_columns) < 2:
        return None
    rest = values[1 : max(n_rows - 1, 2), min(2, n_columns - 1) : max(n_columns - 1, 3)]
    rows = {i: _why(values[i, 1:], values[n_rows // 2, 1:], rest) for i in (0, n_rows - 1)}
    rows = {i: why for i, why in rows.items() if why}
    body = np.delete(np.arange(n_rows), list(rows))
    inner = values[body, n_columns // 2]
    columns = {j: _why(values[body, j], inner, rest) for j in (0, 1, n_columns - 1)}
    columns = {j: why for j, why in columns.items() if why}
    found = [f"row {i + 1} {why}" for i, why in rows.items()]
    found += [f"column {j + 1} {why}" for j, why in columns.items()]
    problem = f"In {name}, {' and '.join(found)}, like ids or positions."
    if columns and not (is_matrix or rows):
        advice = f"For a table, choose the statistic with {option('column')}; for a matrix, remove "
        return Doubt("table", REFUSE, problem, f"{advice}that column of labels.")
    problem += " They are left out as the labels of an axis."
    cells = list(rows), list(columns)
    return Doubt("axis-labels", LEAVE_OUT, problem, cells=cells) if found else None


def unrelated_names(names: list[str], row_labels: set[str], name: str) -> Doubt | None:
    """Notice that the header above a matrix is like a table's."""
    if _is_series(names) or (len(names) > 2 and set(names) <= row_labels):
        return None
    problem = f"{name} has columns with unrelated names, but they would be read as one matrix."
    advice = f"If it is a table, choose its statistic with {option('column')}. Its columns are "
    action = REFUSE if len(names) < WIDE else WARN
    return Doubt("table", action, problem, f"{advice}{list_names(names)}.")


def unused_pairs(values: np.ndarray, name: str) -> Doubt | None:
    """Find a triangle or a diagonal that holds one value, as in a matrix of pairs."""
    offset = np.subtract.outer(*(np.arange(size, dtype=np.int32) for size in values.shape))
    parts = {"lower triangle": offset > 0, "upper triangle": offset < 0}
    if values.shape[0] == values.shape[1]:
        parts["diagonal"] = offset == 0
    found, cells = [], np.zeros(values.shape, dtype=bool)
    for label, part in parts.items():
        value, rest = values[part][0], values[~part & ~cells & (offset != 0)]
        is_constant = (values[part] == value).all()
        if is_constant and np.count_nonzero(rest == value) < np.count_nonzero(~np.isnan(rest)) / 2:
            found.append(f"its {label} holds only {value:g}")
            cells |= part
    problem = f"Part of {name} is left out as unused: {' and '.join(found)}."
    return Doubt("unused-pairs", LEAVE_OUT, problem, cells=cells) if found else None


def symmetric(values: np.ndarray, name: str) -> Doubt | None:
    """Notice that one triangle repeats the other."""
    if values.shape[0] != values.shape[1] or not np.nanmax(values) > np.nanmin(values):
        return None
    # Turning a difference round negates z, and takes a one-sided p to 1 - p.
    for mirror in values.T, -values.T, 1 - values.T:
        if np.allclose(values, mirror, atol=1e-6, equal_nan=True):
            problem = f"{name} is symmetric or antisymmetric, so each test is counted twice."
            return Doubt("symmetric", WARN, problem, "Write NaN in one triangle.")
    return None


def surface(shape: tuple[int, ...], name: str) -> Doubt | None:
    """Notice vertices that are stored as a row of voxels, or folded into a few rows."""
    depth, width, length = sorted((*shape, 1, 1)[:3])
    is_row = width == 1 and max(shape) >= 100
    is_folded = depth == 1 and width < 20 and (length > 1000 or math.prod(shape) in _USUAL_MESHES)
    problem = f"{name} has a shape of {describe_shape(shape)}, like the vertices of a surface."
    advice = f"Give its mesh with {option('surface')}, to the command or read_map."
    return Doubt("surface", REFUSE, problem, advice) if is_row or is_folded else None


def is_axis(line: np.ndarray, inner: np.ndarray) -> bool:
    """Say whether `line` runs one way more steadily than a map with the line `inner` would."""
    if len(line):  # A separator at the end of each row leaves an empty last cell.
        line = line[: len(line) - np.isnan(line[::-1]).argmin()]
    inner = inner[np.isfinite(inner)]
    if min(len(line), len(inner)) < 3 or not np.isfinite(line).all():
        return False
    if count_turns(line) or not np.diff(line).all():
        return False
    if (line % 1 == 0).all() and np.mean(inner % 1 > 0) > 0.3:  # Whole numbers among fractions.
        return True
    n_turns = count_turns(inner)
    is_even = _is_even(line) or (line.min() > 0 and len(line) > 7 and _is_even(np.log(line)))
    is_off_the_scale = len(line) > 5 and abs(line).max() > 2 * abs(inner).max() + 3
    # A smooth map can run one way for a while, but then so does the rest of it.
    is_unlike_the_rest = len(line) > 11 and n_turns > min(0.4 * len(inner), 7)
    return bool(n_turns and (is_even or is_off_the_scale or is_unlike_the_rest))


def _why(line: np.ndarray, inner: np.ndarray, rest: np.ndarray) -> str:
    """Say why a line is labels, if it is. `inner` is one line of the map, which is `rest`."""
    if is_axis(line, inner):
        return _STEADY
    line, rest = line[np.isfinite(line)], rest[np.isfinite(rest)]
    # One value all along is a background, and the corner may belong to a diagonal.
    if len(line) < 3 or (line % 1).any() or np.ptp(line[1:]) == 0:
        return ""
    if 2 * len(np.unique(line)) > len(line):  # So varied a line is not of the map's background.
        rest = rest[rest != 0]
    if not len(rest) or np.mean(rest % 1 > 0) < 0.7:
        return ""
    # A few rounded statistics can all be whole by chance.
    return _WHOLE if len(line) > 5 or abs(line).max() > 2 * abs(rest).max() + 3 else ""


def _is_even(line: np.ndarray) -> bool:
    """Say whether the steps are equal. In a long line, they may show some rounding."""
    straight, step = np.linspace(line[0], line[-1], len(line), retstep=True)
    tolerance = 0.15 if len(line) > 7 else 0.005
    return bool(len(line) > 3 and abs(line - straight).max() < tolerance * abs(step))


def _is_series(names: list[str]) -> bool:
    """Say whether names differ only in a number, or are the alphabet."""
    patterns = {re.sub(r"[-.]?\d+([.,]\d+)?", "0", name.casefold()) for name in names}
    lettered = [name.casefold() for name in names] == list(string.ascii_lowercase[: len(names)])
    return len(names) > 1 and (len(patterns) == 1 or lettered)


def unmasked(tested: np.ndarray, voxel_mm: np.ndarray, name: str) -> Doubt | None:
    """Notice data in every corner of a box that is the size of a head."""
    sides = np.sort(tested.shape * voxel_mm)
    if tested.mean() < 0.95 or (sides < _BRAIN_MM).any() or sides[-1] > 2 * _BRAIN_MM[-1]:
        return None
    problem = f"{name} has values throughout its box, so the air around the head is tested too."
    return Doubt("unmasked", WARN, problem, f"Give a brain mask as {option('mask')}.")
