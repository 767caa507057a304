"""Tell the labels of an axis, such as times or frequencies, from a row of statistics."""

import re

import numpy as np

_AXIS_NAME = re.compile(
    r"(times?|freq(uency|uencies|s)?|latency|hz|ms|epoch|trial|sample|subject|index)(\W.*|_.*)?",
    re.IGNORECASE,
)


def names_an_axis(heading: str) -> bool:
    """Say whether a column's name is that of an axis."""
    return _AXIS_NAME.fullmatch(heading) is not None


def is_axis(line: np.ndarray, inner: np.ndarray) -> bool:
    """Say whether `line` runs one way more steadily than a map with the line `inner` would."""
    if len(line):  # A separator at the end of each row leaves an empty last cell.
        line = line[: len(line) - np.isnan(line[::-1]).argmin()]
    if len(line) < 3 or not np.isfinite(line).all() or _count_turns(line):
        return False
    inner = inner[np.isfinite(inner)]
    if len(inner) < 3 or not np.diff(line).all():
        return False
    if (line % 1 == 0).all() and np.mean(inner % 1 > 0) > 0.3:  # Whole numbers among fractions.
        return True
    n_turns = _count_turns(inner)
    is_even = _is_even(line) or (line.min() > 0 and len(line) > 7 and _is_even(np.log(line)))
    is_off_the_scale = len(line) > 5 and abs(line).max() > 2 * abs(inner).max() + 3
    # A smooth map can run one way for a while, but then so does the rest of it.
    is_unlike_the_rest = len(line) > 11 and n_turns > min(0.4 * len(inner), 7)
    return bool(n_turns and (is_even or is_off_the_scale or is_unlike_the_rest))


def is_numbering(line: np.ndarray, rest: np.ndarray) -> bool:
    """Say whether `line` is whole numbers in any order, such as ids, beside a map of decimals."""
    line = line[np.isfinite(line)]
    # One value all along is a background, and the corner may belong to a diagonal.
    if len(line) < 3 or (line % 1).any() or np.ptp(line[1:]) == 0:
        return False
    rest = rest[np.isfinite(rest)]
    if 2 * len(np.unique(line)) > len(line):  # So varied a line is not of the map's background.
        rest = rest[rest != 0]
    if not len(rest) or np.mean(rest % 1 > 0) < 0.7:
        return False
    # A few rounded statistics can all be whole by chance.
    return bool(len(line) > 5 or abs(line).max() > 2 * abs(rest).max() + 3)


def _count_turns(values: np.ndarray) -> int:
    steps = np.diff(values)
    return int(np.count_nonzero(np.diff(np.sign(steps[steps != 0]))))


def _is_even(line: np.ndarray) -> bool:
    """Say whether the steps are equal. In a long line, they may show some rounding."""
    straight, step = np.linspace(line[0], line[-1], len(line), retstep=True)
    tolerance = 0.15 if len(line) > 7 else 0.005
    return bool(len(line) > 3 and abs(line - straight).max() < tolerance * abs(step))
