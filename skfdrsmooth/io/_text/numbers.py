"""Read numbers as spreadsheets and statistics programs write them."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from decimal import Decimal

import numpy as np

from skfdrsmooth.io._text.arrow import Cells

_MISSING = {"", "na", "n/a", "n.a.", "nan", "-nan", "<na>", "#n/a", "#na", "null", "none", "."}
_MISSING |= {"-", "--", "\u2013", "\u2014", "\\n"}
_AS_NAN = {spell(cell): "nan" for cell in _MISSING for spell in (str.lower, str.upper)}
_PLAINLY_MISSING = [*_AS_NAN, "NaN"]

# Typeset minus signs, and the marks that can only be there to group digits.
_TIDY = str.maketrans("\u2212\u2013\xa0\u202f\u2009'\u2019", "--     ")
_TIDY |= {ord(sign) + 0xFEE0: ord(sign) for sign in "0123456789+-.,"}  # Full-width forms.


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping} ]\d{{3}})+)"
    digits = rf"({whole}([{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+]?({digits}(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)


_POINT, _COMMA = _pattern(".", ","), _pattern(",", ".")


def is_missing(cell: str) -> bool:
    """Say whether a cell stands for no value."""
    return cell.lower() in _MISSING


def missing_labels(labels: Collection[str]) -> set[str]:
    """Return the labels that stand for no group. "none" is a treatment, and "-" may be a strand."""
    signs = ("-", ".") if "+" in labels or len(labels) == 1 else ()
    return {each for each in labels if is_missing(each) and each.lower() not in ("none", *signs)}


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, with either decimal mark."""
    cell = cell.translate(_TIDY)
    return bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell))


def has_decimal_commas(cells: Sequence[str]) -> bool:
    """Say whether these cells are numbers, and can only be read with a decimal comma."""
    if not any("," in cell for cell in cells):
        return False
    filled = [cell.translate(_TIDY) for cell in map(str.strip, cells) if not is_missing(cell)]
    return all(map(_COMMA.fullmatch, filled)) and not all(map(_POINT.fullmatch, filled))


def cannot_be_lists(cells: Sequence[str]) -> bool:
    """Say whether these are surely decimal commas. 45,67 could be two numbers, but not 4,05."""
    return has_decimal_commas(cells) and any(re.search(r"^\s*-?0,|,0\d|[eE]", c) for c in cells)


def with_decimal_point(cell: str) -> str:
    """Respell a number that has a decimal comma, keeping its digits."""
    if is_missing(cell):
        return cell
    return cell.translate(_TIDY).replace(" ", "").replace(".", "").replace(",", ".")


def tiny_numbers(cells: Sequence[str], values: np.ndarray, offset: int) -> dict[int, float]:
    """Return -log10 of the numbers too small for a float, such as 1e-400, by index plus offset."""
    tiny = {}
    for index in np.flatnonzero((values < 1e-300) & ~np.signbit(values)).tolist():
        with suppress(ArithmeticError):  # An exponent of twenty digits may as well be 0.
            if exact := Decimal(cells[index].strip().translate(_TIDY).replace(",", ".")):
                tiny[offset + index] = -float(exact.log10())
    return tiny


def loose_numbers(cells: Sequence[str]) -> np.ndarray:
    """Return the numbers among cells that nobody asked for, so that other text is no mistake."""
    numbers = [cell if is_number(cell.strip()) else "" for cell in cells]
    try:
        return parse_numbers(numbers, str, "," if has_decimal_commas(numbers) else ".")
    except ValueError:  # They mix the two decimal marks.
        return np.full(len(cells), np.nan)


def plain_numbers(cells: Sequence[str]) -> np.ndarray | None:
    """Return the numbers at once, if Arrow holds the cells and none needs a closer look."""
    return cells.numbers(_PLAINLY_MISSING) if isinstance(cells, Cells) else None


def parse_numbers(
    cells: Sequence[str],
    place: Callable[[int], str],
    mark: str | None = None,
    otherwise: str = "NA",
) -> np.ndarray:
    """Return floats, with NaN for missing cells. `place` says where a cell is, for a message.

    `mark` is the decimal mark to assume where either would do, as in 1,234 or 1.234. `otherwise`
    is what the user can do about a cell for which there is no number.
    """
    if mark != "," and (quick := plain_numbers(cells)) is not None:
        return quick
    # Python would read 1_2 as 12.
    if mark != "," and "_" not in "".join(cells):
        with suppress(ValueError):
            return np.fromiter(map(float, map(_AS_NAN.get, cells, cells)), float, len(cells))
    cells = [cell.strip() for cell in cells]
    filled = np.flatnonzero([not is_missing(cell) for cell in cells])
    texts = [cells[index].translate(_TIDY) for index in filled]
    point = np.array([_POINT.fullmatch(text) is not None for text in texts], dtype=bool)
    has_comma = np.array(["," in text for text in texts], dtype=bool)
    comma = np.zeros_like(point)
    if mark == "," or has_comma.any() or not point.all():
        comma[:] = [_COMMA.fullmatch(text) is not None for text in texts]

    def quote(among: np.ndarray) -> str:
        index = filled[among.argmax()]
        return f"{place(index)} holds {cells[index][:40]!r}"

    if not (point | comma).all():
        raise ValueError(
            f"{quote(~(point | comma))}, which is not a number. Write a number there, or "
            f"{otherwise}."
        )
    if not point.all() and not comma.all():
        raise ValueError(
            f"{quote(~point)}, but {quote(~comma)}. Use decimal points or decimal commas, not both."
        )
    if point.all() and comma.all() and has_comma.any() and mark is None:
        raise ValueError(
            f"{quote(has_comma)}, whose comma could mark decimals or thousands. Save the numbers "
            "with decimal points, and without separators of thousands."
        )
    if point.all() and not (mark == "," and comma.all()):
        texts = [text.replace(",", "").replace(" ", "") for text in texts]
    else:
        texts = [with_decimal_point(text) for text in texts]
    values = np.full(len(cells), np.nan)
    values[filled] = [float(text) for text in texts]
    return values
