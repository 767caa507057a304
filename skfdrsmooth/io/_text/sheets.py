"""Split a text file into rows of cells, a batch at a time, so that its size does not matter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress, islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skfdrsmooth._wording import announce
from skfdrsmooth.io._limits import MAX_COLUMNS, MAX_TESTS, check_limit
from skfdrsmooth.io._text.numbers import is_number
from skfdrsmooth.io._text.streams import TextFile, open_text

N_SAMPLED = 200  # Lines examined for the separator and the header.
_SAMPLED_CHARACTERS = 500_000
_BATCH_CELLS = 20_000

_SEPARATORS = "\t;,| "
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_REMARK = re.compile(
    r'\s*"?(#(?!N/?A\b|[A-Z/0]+[!?])'  # But not a spreadsheet's #N/A or #DIV/0!
    r"|!series_matrix_table_end|track\s+\w+=|browser\s+(position|hide|dense|pack|squish|full))"
)
_UNITS = re.compile(r"[-=]*|\(\D.*\)|\[\D.*\]")
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d*,\d+([eE][-+]?\d+)?")


class Row(NamedTuple):
    """The cells of a row, trimmed."""

    line: int  # counted from 1, as an editor shows it
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """A text file, and how its lines divide into cells."""

    file: TextFile
    separator: str  # A space stands for any run of spaces and tabs.
    width: int  # the usual number of cells in a row
    sample: list[str]  # the first lines that are not comments
    quoted: bool = True  # whether quotation marks enclose cells
    mixed_blanks: bool = False  # whether a line may have spaces in place of its tabs
    first_line: int = 1

    @property
    def name(self) -> str:
        """The file's name, for messages."""
        return self.file.path.name

    @cached_property
    def top(self) -> list[Row]:
        """The first rows, in which any title and header lie."""
        rows: list[Row] = []
        n_plain = 0
        for lines, batch in self.batches(self.first_line):
            for line, cells in zip(lines.tolist(), batch, strict=True):
                rows.append(Row(line, [cell.strip() for cell in cells]))
                n_plain += not is_remark(cells[0])
                if n_plain > len(self.sample) + 1 or len(rows) > 100 * N_SAMPLED:
                    return self._without_units(rows)
        return self._without_units(rows)

    def blocks(self, first_line: int) -> Iterator[str]:
        """Yield the text from a line on, in pieces that end at the end of a line."""
        n_skipped = first_line - 1
        for block in self.file.blocks():
            if n_skipped:
                parts = block.split("\n", n_skipped)
                n_skipped -= len(parts) - 1
                block = "" if n_skipped else parts[-1]
            if block:
                yield block

    def batches(
        self, first_line: int, blocks: Iterable[str] | None = None
    ) -> Iterator[tuple[np.ndarray, list[Sequence[str]]]]:
        """Yield the rows that are not blank, untrimmed, with the number of each one's line.

        `blocks` is the text that starts at `first_line`, if that is at hand.
        """
        blocks = self.blocks(first_line) if blocks is None else blocks
        lines = chain.from_iterable(_lines(block, self.separator) for block in blocks)
        reader = _split(lines, self.separator, self.quoted, True)
        next_line = first_line
        while True:
            rows: list[Sequence[str]] = []
            try:
                # The garbage collector soon stops watching a tuple of text, but never a list.
                rows.extend(map(tuple, islice(reader, _BATCH_CELLS // self.width + 1)))
            except csv.Error as error:
                line = next_line + int(self._spans(rows, next_line).sum())
                raise ValueError(
                    f"{self.name} cannot be split into cells at line {line} ({error}). Look there "
                    "for a stray quotation mark, or check whether the file is truncated."
                ) from error
            if not rows:
                return
            numbers = np.arange(next_line, first_line + reader.line_num)
            if len(numbers) > len(rows):
                spans = self._spans(rows, next_line)
                numbers = next_line + np.cumsum(spans) - spans
            next_line = first_line + reader.line_num
            filled = list(map(bool, rows))
            if any(filled):
                yield numbers[filled], list(compress(rows, filled))

    def _spans(self, rows: list[Sequence[str]], line: int) -> np.ndarray:
        """Count each row's lines, and refuse a quoted cell that has swallowed other rows."""
        spans = np.array([1 + "".join(cells).count("\n") for cells in rows], dtype=int)
        for index in np.flatnonzero(spans > 1):
            cell = max(rows[index], key=lambda text: text.count("\n"))
            if cell.count(self.separator) >= (self.width - 1) * cell.count("\n"):
                raise ValueError(
                    f"A quotation mark in line {line + spans[:index].sum()} of {self.name} opens a "
                    f"cell that takes in {spans[index] - 1:,} more rows. Remove the mark."
                )
        return spans

    def _without_units(self, rows: list[Row]) -> list[Row]:
        """Leave out a row of units or a rule under the header. It would pass for missing values."""
        for index, row in enumerate(rows[:N_SAMPLED]):
            if any(map(is_number, row.cells)):
                break
            is_section = row.cells[0] == "[Data]"  # as in Illumina's sample sheets
            if (
                index
                and any(row.cells)
                and all(map(_UNITS.fullmatch, row.cells))
                and not is_section
            ):
                announce(
                    f"Line {row.line} of {self.name} is left out as units or a rule.",
                    "If it stands for missing values, write NA there.",
                )
                return rows[:index] + rows[index + 1 :]
        return rows


def read_sheet(
    path: Path,
    *,
    several_columns: bool = False,
    limit: int = MAX_TESTS,
    likely_encoding: str | None = None,
) -> Sheet:
    """Open a file. With `several_columns`, ``1,5`` is two cells and not a decimal number."""
    file = open_text(path, limit + N_SAMPLED, likely_encoding)
    hint = _EXCEL_HINT.match(next(file.blocks(), ""))
    first_line = 2 if hint else _start_of_series_matrix(file)
    sample = _sample(file, first_line, remarks=False)
    if len(sample) < 2:  # The rows may all start with an id such as #12.
        sample = _sample(file, first_line, remarks=True)
    if not sample:
        raise ValueError(f"{path.name} is empty: it has no row of data.")
    _check_header(sample[0], path.name)
    separators = hint[1] if hint else _SEPARATORS
    if not several_columns and not hint and _commas_are_decimal(sample):
        separators = separators.replace(",", "")
    separator, width = _choose_separator(sample, separators)
    quoted = not (
        separator in "\t " and file.has_quotes and _has_stray_quote(file, separator, width)
    )
    return Sheet(file, separator, width, sample, quoted, first_line=first_line)


def is_remark(text: str) -> bool:
    """Say whether a line is a comment, or an instruction to a genome browser."""
    return _REMARK.match(text) is not None


def _start_of_series_matrix(file: TextFile) -> int:
    """Return the line at which the table of one of GEO's files starts; or for any other, 1."""
    if not re.match(r'\s*"?!(Series|Sample|series_matrix)_', next(file.blocks(), "")):
        return 1
    n_lines, marks = 0, {}
    for block in file.blocks():
        for found in re.finditer(r"!series_matrix_table_(begin|end)", block):
            marks[found[1]] = n_lines + block.count("\n", 0, found.start()) + 1
        n_lines += block.count("\n")
    if len(marks) < 2:
        raise ValueError(f"{file.path.name} lacks the line that ends its table. Download it again.")
    if marks["end"] - marks["begin"] < 3:
        raise ValueError(
            f"{file.path.name} describes its samples, but has no values. For sequencing, GEO keeps "
            "those in the series' supplementary files."
        )
    return marks["begin"] + 1


def _check_header(line: str, name: str) -> None:
    """Refuse too many names before any is looked at. A row of numbers may be longer."""
    if len(line) > MAX_COLUMNS:
        cells = re.split(r"[\s;,|]+", line.strip(), maxsplit=N_SAMPLED)[:-1]
        n_columns = max(len(line.split()), *(line.count(mark) + 1 for mark in _SEPARATORS[:-1]))
        if not any(is_number(cell.strip('"')) for cell in cells):
            check_limit(f"The header of {name}", n_columns, "columns", MAX_COLUMNS, "Use .npy.")


def _has_stray_quote(file: TextFile, separator: str, width: int) -> bool:
    """Say whether a row of full width has a cell that only starts like a quoted one."""
    blank = r"\t" if separator == "\t" else r"\t "
    opening = re.compile(rf'(?<![^\n{blank}])"(?:[^"\n]|"")*+(?:\n|"(?! *(?:[\n{blank}]|$)))')
    for block in file.blocks():
        for found in opening.finditer(block):
            start = block.rfind("\n", 0, found.start()) + 1
            pair = block[start : found.end() + 10_000].split("\n")[:2]
            widths = {len(line.split(separator.strip(" ") or None)) for line in pair if line}
            if (
                widths == {width}
                and not is_remark(pair[0])
                and not _is_well_quoted(pair[0], separator)
            ):
                return True
    return False


def _is_well_quoted(line: str, separator: str) -> bool:
    try:
        next(_split(_lines(line, separator), separator, True, True))
    except csv.Error:
        return False
    return True


def _sample(file: TextFile, first_line: int, *, remarks: bool) -> list[str]:
    sample: list[str] = []
    size = 0
    for line in islice(chain.from_iterable(map(io.StringIO, file.blocks())), first_line - 1, None):
        if line.strip() and (remarks or not is_remark(line)):
            sample.append(line)
            size += len(line)
        if len(sample) == N_SAMPLED or (size > _SAMPLED_CHARACTERS and len(sample) > 5):
            break
    return sample


def _lines(text: str, separator: str) -> Iterable[str]:
    """Return lines that `csv` can split. str.splitlines would also break inside cells."""
    if separator == " ":
        return (line.strip() + "\n" for line in io.StringIO(text.replace("\t", " ")))
    if '" ' in text:  # Blanks after a closing quotation mark are padding, not a stray mark.
        text = re.sub(f'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    if " \n" in text or text.endswith(" "):
        return (line if line.strip(" \n") else "\n" for line in io.StringIO(text))
    return io.StringIO(text)


def _split(lines: Iterable[str], separator: str, quoted: bool, strict: bool) -> Any:
    quoting: Any = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
    return csv.reader(
        lines, delimiter=separator, skipinitialspace=True, quoting=quoting, strict=strict
    )


def _commas_are_decimal(sample: list[str]) -> bool:
    """Say whether commas occur only inside numbers, and not in the header above them."""
    for below, line in pairwise(["", *reversed(sample)]):
        words = [word for word in re.split(r"[\s;|]+", line) if "," in word]
        if not all(_DECIMAL_COMMA.fullmatch(word) for word in words):
            # This comma is in a title only if a header without one follows.
            return "," not in below and any(letter.isalpha() for letter in below)
    return True


def _choose_separator(sample: list[str], separators: str) -> tuple[str, int]:
    """Return the separator that gives the longest run of equal rows, and their width."""
    best, chosen, has_numbers = 0.0, ("\t", 1), False
    for separator in separators:
        try:
            rows = list(_split(_lines("".join(sample), separator), separator, True, False))
        except csv.Error:  # One cell would be the whole of a very long line.
            continue
        widths = [len(cells) for cells in rows if cells]
        width = Counter(reversed(widths)).most_common(1)[0][0]
        start = widths.index(width)
        n_equal = widths.count(width)
        # A miss costs more than a title that happens to fit can gain, but never rules one out.
        score = n_equal / (1 + 3 * (len(widths) - start - n_equal) / n_equal)
        # Spaces are in titles and names too, so they must win clearly over a rival that gives
        # numbers. One that gives none is likelier part of a name, as in scaffold1|size5000.
        # So is one that the header lacks, if it only ever stands inside words that line up.
        if separator == " " and has_numbers and not _is_inside_words(chosen[0], rows):
            score /= 2
        if width > 1 and score > best:
            best, chosen = score, (separator, width)
            has_numbers = any(is_number(cell.strip()) for cells in rows[-20:] for cell in cells)
    return chosen


def _is_inside_words(mark: str, rows: list[list[str]]) -> bool:
    ends = {end for cells in rows for cell in cells for end in (cell[:1], cell[-1:])}
    is_square = len({len(cells) for cells in rows}) == 1
    return mark != "\t" and is_square and mark not in "".join(rows[0]) and mark not in ends
