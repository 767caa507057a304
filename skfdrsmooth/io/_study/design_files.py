"""The designs of FSL, FreeSurfer and AFNI, as tables."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from skfdrsmooth._warn import collect_warnings, warn
from skfdrsmooth.io._text.streams import open_text
from skfdrsmooth.io._text.tables import Batch, Table

MAX_LINES = 1_000_000

Line = tuple[int, list[str]]  # its number, and its words


class WordTable(Table):
    """Rows of words under a header. `is_model` says that the file's own program uses them all."""

    def __init__(self, name: str, header: list[str], rows: list[Line], is_model: bool) -> None:
        if not rows:
            raise ValueError(f"{name} lists no subject.")
        for line, words in rows:
            if len(words) != len(header):
                raise ValueError(
                    f"Line {line} of {name} has {len(words)} values, but {len(header)} are "
                    f"expected: {', '.join(header)}."
                )
        self.name, self.header, self.rows, self.is_model = name, header, rows, is_model

    def batches(self) -> Iterator[Batch]:
        lines, rows = zip(*self.rows, strict=True)
        yield Batch(np.array(lines), list(zip(*rows, strict=True)), [])


def read_program_design(path: Path) -> WordTable | None:
    """Return the design if it is in one of these programs' formats."""
    with collect_warnings() as said:  # If it is a plain table, its own reader will say the same.
        text = "".join(open_text(path, MAX_LINES).blocks())
    table = _parse(path, text)
    for warning in said if table else ():
        warn(warning)
    return table


def _parse(path: Path, text: str) -> WordTable | None:
    lines = [(number, line.split()) for number, line in enumerate(text.split("\n"), start=1)]
    lines = [(number, words) for number, words in lines if words and words[0][0] != "#"]
    tags = [words[0].casefold() for _, words in lines]
    if "/matrix" in tags:
        return _fsl_matrix(path.name, lines, tags)
    if "groupdescriptorfile" in tags:
        return _group_descriptor(path.name, lines, tags)
    if tags and "subj" in tags[:2] and re.search(r"\\[ \t]*$", text, re.MULTILINE):
        return _data_table(path.name, lines[tags.index("subj") :])
    return None


def _fsl_matrix(name: str, lines: list[Line], tags: list[str]) -> WordTable:
    """Read FSL's VEST format, whose columns have no names."""
    if "/numcontrasts" in tags:
        raise ValueError(f"{name} holds FSL's contrasts. Give the design, which is design.mat.")
    rows = lines[tags.index("/matrix") + 1 :]
    promised = lines[tags.index("/numpoints")][1][-1] if "/numpoints" in tags else str(len(rows))
    if promised != str(len(rows)):
        raise ValueError(f"{name} promises {promised} rows, but has {len(rows)}. Save it again.")
    header = [f"EV{number + 1}" for number in range(len(rows[0][1]) if rows else 0)]
    return WordTable(name, header, rows, is_model=True)


def _group_descriptor(name: str, lines: list[Line], tags: list[str]) -> WordTable:
    """Read FreeSurfer's FSGD, in which tags have any letter case and unknown ones are skipped."""
    variables = lines[tags.index("variables")][1][1:] if "variables" in tags else []
    inputs = [line for line, tag in zip(lines, tags, strict=True) if tag == "input"]
    rows = [(number, words[1:]) for number, words in inputs]
    table = WordTable(name, ["subject", "class", *variables], rows, is_model=True)
    table.of_labels = (1,)
    return table


def _data_table(name: str, lines: list[Line]) -> WordTable:
    """Read AFNI's -dataTable as it stands in a script, with a backslash to continue each line."""
    rows = [(number, " ".join(words).removesuffix("\\").split()) for number, words in lines]
    rows = [(number, [word.strip("'\"") for word in words]) for number, words in rows if words]
    return WordTable(name, rows[0][1], rows[1:], is_model=False)
