"""Split and convert plain text through Arrow, if it is installed. That is several times as fast.

Each function returns None for anything that the usual reader might treat in a way of its own. So
Arrow changes no value and no message.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, cached_property, partial
from importlib import import_module
from typing import Any

import numpy as np

MOST_COLUMNS = 2000  # Arrow has a cost for each column, which a wider table would not repay.
_PRINTABLE = bytes(range(32, 127)) + b"\n"
_MAY_BE_A_NOTE = r"(?i)^(#|!|track|browser)"


@cache
def library() -> Any:
    """Return pyarrow, or None."""
    try:
        import_module("pyarrow.csv")
        import_module("pyarrow.compute")
        return import_module("pyarrow")
    except ImportError:
        return None


class Cells(Sequence[str]):
    """A column of ASCII text, with no blank at the end of a cell."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        return self._texts[index] if isinstance(index, slice) else self.array[index].as_py()

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    @cached_property
    def _texts(self) -> list[str]:
        return self.array.to_pylist()

    def keep(self, chosen: np.ndarray) -> "Cells":
        """Return the chosen cells."""
        return Cells(self.array.filter(library().array(chosen)))

    def factorize(self) -> tuple[np.ndarray, list[str]]:
        """Return a code for each cell, and the distinct texts in order of appearance."""
        encoded = self.array.dictionary_encode()
        return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()

    def numbers(self, missing: Collection[str]) -> np.ndarray | None:
        """Return floats, if each cell is a number or is spelt as one of `missing`."""
        arrow = library()
        is_missing = arrow.compute.is_in(self.array, arrow.array(list(missing)))
        filled = self.array
        if n_missing := is_missing.true_count:
            filled = arrow.compute.if_else(is_missing, None, filled)
        try:
            values = filled.cast(arrow.float64()).to_numpy(zero_copy_only=False, writable=True)
        except arrow.ArrowInvalid:
            return None
        return values if np.isnan(values).sum() == n_missing else None

    def first_letters(self) -> np.ndarray:
        """Return the code of each cell's first letter, or 0."""
        offsets, data = _buffers(self.array)
        letters = np.append(np.frombuffer(data, np.uint8), np.uint8(0))
        return np.where(np.diff(offsets) > 0, letters[offsets[:-1] - offsets[0]], 0)

    def text(self) -> bytes:
        """Return all the cells, with nothing between them."""
        return _buffers(self.array)[1]


def split(block: str, separator: str, width: int, heading: str, quoted: bool) -> list[Cells] | None:
    """Return the columns of some whole lines, if each is a plain row of this width.

    `heading` is the first cell of the header, which may come again.
    """
    arrow, mark = library(), separator.encode()
    if not block.isascii() or (data := block.encode()).translate(None, _PRINTABLE + mark):
        return None
    padding = (b" " + mark, mark + b" ", b" \n", b"\n ", b'" ', b' "') if b" " in data else ()
    if b" " in (data[:1], data[-1:]) or any(each in data for each in padding):
        return None
    names = [str(number) for number in range(width)]
    try:
        table = arrow.csv.read_csv(
            arrow.py_buffer(data),
            arrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow.csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
            arrow.csv.ConvertOptions(column_types=dict.fromkeys(names, arrow.string())),
        )
    except arrow.ArrowInvalid:
        return None
    columns = [Cells(column.combine_chunks()) for column in table.columns]
    for cells in columns if quoted and b'"' in data else ():
        if b'"' in cells.text():
            if _any_match(cells, r'^[^"].*"|^"[^"]*$|^"[^"]*".'):
                return None
            cells.array = arrow.compute.ascii_trim(cells.array, '"')
    first = columns[0].first_letters()
    is_empty = (first == 0).any() and ((first == 0) & (columns[1].first_letters() == 0)).any()
    is_header = bool(heading) and arrow.compute.equal(columns[0].array, heading).true_count
    is_note = np.isin(first, list(b"#!tTbB")).any() and _any_match(columns[0], _MAY_BE_A_NOTE)
    return None if is_empty or is_header or is_note else columns


def spell(values: np.ndarray) -> Cells:
    """Return results as text. A probability is spelt as `repr` has it, and NaN is left empty."""
    arrow = library()
    encoded = arrow.array(values).dictionary_encode()
    distinct, texts = encoded.dictionary.to_numpy(False), encoded.dictionary.cast(arrow.string())
    if values.dtype.kind == "f":
        # Both give the shortest digits, but they differ in when and how they write an exponent.
        is_small = (distinct >= 1e-9) & (distinct < 1e-4)
        kinds: list[tuple[np.ndarray, Callable[[Any], Any]]] = [
            (is_small & (distinct < 1e-6), _pad_exponent),
            (is_small & (distinct >= 1e-6) & (distinct < 1e-5), partial(_add_exponent, 6)),
            (is_small & (distinct >= 1e-5), partial(_add_exponent, 5)),
        ]
        for chosen, respell in kinds:
            if chosen.any():
                mask = arrow.array(chosen)
                texts = arrow.compute.replace_with_mask(texts, mask, respell(texts.filter(mask)))
        if (is_other := ~((distinct > 0) & (distinct < 1))).any():
            own = ["" if each != each else repr(each) for each in distinct[is_other].tolist()]
            texts = arrow.compute.replace_with_mask(texts, is_other, arrow.array(own))
    return Cells(texts.take(encoded.indices))


def _pad_exponent(texts: Any) -> Any:
    """Turn 1.5e-7 into 1.5e-07."""
    return library().compute.binary_replace_slice(texts, -1, -1, "0")


def _add_exponent(power: int, texts: Any) -> Any:
    """Turn 0.000015 into 1.5e-05."""
    compute = library().compute
    digits = compute.binary_replace_slice(compute.ascii_ltrim(texts, "0."), 1, 1, ".")
    return compute.binary_join_element_wise(compute.ascii_rtrim(digits, "."), f"e-0{power}", "")


def join(columns: Sequence[Cells], between: str, after: str) -> bytes:
    """Return the rows of these columns, as one text."""
    joined, (*others, last) = library().compute.binary_join_element_wise, columns
    return Cells(joined(*(c.array for c in others), joined(last.array, after, ""), between)).text()


def _any_match(cells: Cells, pattern: str) -> bool:
    return bool(library().compute.match_substring_regex(cells.array, pattern).true_count)


def _buffers(array: Any) -> tuple[np.ndarray, bytes]:
    """Return where each cell starts, and their bytes, by Arrow's layout of strings."""
    _, offsets, data = array.buffers()
    offsets = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
    return offsets, b"" if data is None else data[offsets[0] : offsets[-1]].to_pybytes()
