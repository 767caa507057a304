"""Turn a text file into rows of cells, whatever its encoding and its separator."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from skfdrsmooth._files.limits import MAX_TESTS, MAX_TEXT_BYTES
from skfdrsmooth._files.numbers import is_number
from skfdrsmooth._warn import warn

N_SAMPLED = 200  # Lines examined for the separator and the header.

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = "\t;,| "
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_REMARK = re.compile(
    r'\s*"?(#(?!N/?A\b|[A-Z/0]+[!?])'  # But not a spreadsheet's #N/A or #DIV/0!
    r"|track\s+\w+=|browser\s+(position|hide|dense|pack|squish|full))"
)
_UNITS = re.compile(r"[-=]*|\(\D.*\)|\[\D.*\]")
_DECIMAL_COMMA = re.compile(r"[-+\u2212]?\d*,\d+([eE][-+]?\d+)?")


class Row(NamedTuple):
    """The cells of a row, trimmed."""

    line: int  # counted from 1, as an editor shows it
    cells: list[str]


class Sheet(NamedTuple):
    """The rows of a file, without its empty lines."""

    name: str
    rows: list[Row]
    separator: str
    width: int  # the usual number of cells in a row


def read_sheet(path: Path, *, several_columns: bool = False, limit: int = MAX_TESTS) -> Sheet:
    """Read a file. With `several_columns`, ``1,5`` is two cells and not a decimal number."""
    text = _decode(_read_bytes(path), path.name)
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    if text.count("\n") > limit + N_SAMPLED:
        raise ValueError(f"{path.name} has more rows than the limit of {limit:,}.")
    separators = _SEPARATORS
    if hint := _EXCEL_HINT.match(text):
        separators, text = hint[1], text[hint.end() - 1 :]
    sample = list(islice((x for x in _lines(text) if x.strip() and not is_remark(x)), N_SAMPLED))
    if len(sample) < 2:  # The rows may all start with an id such as #12.
        sample = [x for x in islice(_lines(text), N_SAMPLED) if x.strip()]
    if not sample:
        raise ValueError(f"{path.name} is empty: it has no row of data.")
    if not several_columns and not hint and _commas_are_decimal(sample):
        separators = separators.replace(",", "")
    separator, width = _choose_separator(sample, separators)
    reader = _split(_lines(text), separator, strict=True)
    rows, line = [], 1
    try:
        for cells in reader:
            if cells:
                rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1  # type: ignore[attr-defined]
    except csv.Error as error:
        raise ValueError(
            f"{path.name} cannot be split into cells at line {line} ({error}). Look there for a "
            "stray quotation mark, or check whether the file is truncated."
        ) from error
    return Sheet(path.name, _without_units(rows, path.name), separator, width)


def is_remark(text: str) -> bool:
    """Say whether a line is a comment, or an instruction to a genome browser."""
    return _REMARK.match(text) is not None


def _without_units(rows: list[Row], name: str) -> list[Row]:
    """Leave out a row of units or a rule under the header, which would pass for missing values."""
    for index, row in enumerate(rows[:N_SAMPLED]):
        if any(map(is_number, row.cells)):
            break
        if index and any(row.cells) and all(map(_UNITS.fullmatch, row.cells)):
            warn(
                f"Line {row.line} of {name} is left out as units or a rule. If it stands for "
                "missing values, write NA there."
            )
            return rows[:index] + rows[index + 1 :]
    return rows


def _read_bytes(path: Path) -> bytes:
    data = bytearray()
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        try:
            while chunk := stream.read(1 << 24):
                data += chunk
                if len(data) > MAX_TEXT_BYTES:
                    raise ValueError(
                        f"{path.name} holds more text than the limit of {MAX_TEXT_BYTES:,} bytes. "
                        "Remove the columns that are not needed."
                    )
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise ValueError(
                f"{path.name} is a truncated or damaged gzip file ({error}). Copy it again."
            ) from error
    return bytes(data)


def _decode(data: bytes, name: str) -> str:
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{name} is a workbook or a zip archive. Save the table as CSV.")
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    even, odd = data[:1000:2], data[1:1000:2]
    if encoding is None and abs(odd.count(0) - even.count(0)) > len(even) / 2:
        encoding = "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    line = None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise ValueError(
                f"{name} starts as {encoding.upper()} but does not go on so: it is truncated or "
                "damaged. Save it again as UTF-8."
            ) from error
        text, line = data.decode("cp1252", "replace"), data.count(b"\n", 0, error.start) + 1
    if "\0" in text:
        raise ValueError(
            f"{name} is not a text file, and its name does not end in .nii, .nii.gz, .gii or .npy. "
            "Save it as one of those, or as CSV."
        )
    if line is not None:
        warn(
            f"{name} is not UTF-8 (see line {line}), so it is read as Windows-1252. Numbers are "
            "not affected; if letters look wrong in the results, save the file as UTF-8."
        )
    return text


def _lines(text: str) -> Iterator[str]:
    # str.splitlines would also break at characters that can stand inside a cell.
    return iter(io.StringIO(text, newline="\n"))


def _split(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    elif strict:
        # Blanks after a closing quotation mark are padding, not a stray mark.
        padding = re.compile(f'" +(?={re.escape(separator)}|$)')
        lines = (padding.sub('"', line) if '" ' in line else line for line in lines)
    lines = (line if line.strip(" \n") else "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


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
    best, chosen = 0.0, ("\t", 1)
    for separator in separators:
        try:
            widths = [len(cells) for cells in _split(sample, separator) if cells]
        except csv.Error:  # One cell would be the whole of a very long line.
            continue
        width = Counter(reversed(widths)).most_common(1)[0][0]
        start = widths.index(width)
        n_equal = widths.count(width)
        # A miss costs more than a title that happens to fit can gain, but never rules one out.
        score = n_equal / (1 + 3 * (len(widths) - start - n_equal) / n_equal)
        if separator == " ":  # Spaces are in titles and names too, so they must win clearly.
            score /= 2
        if width > 1 and score > best:
            best, chosen = score, (separator, width)
    return chosen
