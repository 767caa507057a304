"""GEO's series matrices, in which lines that start with "!Sample_" describe the columns."""

from itertools import chain, islice
from pathlib import Path

from skfdrsmooth.io._reading import Request
from skfdrsmooth.io._study.design import DesignTable
from skfdrsmooth.io._study.design_files import WordTable

PROBES = "ID_REF"


def own_design(request: Request) -> DesignTable | None:
    """Return the samples' descriptions, if this is such a file and the user has given no design."""
    question = request.question
    if question is None or question.design is not None or not isinstance(request.path, Path):
        return None
    lines = chain.from_iterable(block.split("\n")[:-1] for block in request.sheet.file.blocks())
    columns: dict[str, dict[int, str]] = {}
    for line in islice(lines, request.sheet.first_line - 1):
        tag, *cells = (cell.strip().strip('"') for cell in line.split("\t"))
        for sample, cell in enumerate(cells if tag.startswith("!Sample_") else ()):
            name, value = tag.removeprefix("!Sample_"), cell
            # Each cell names its own characteristic, since samples may have different ones.
            if name.startswith("characteristics") and ":" in cell:
                name, _, value = map(str.strip, cell.partition(":"))
            columns.setdefault(name, {}).setdefault(sample, value)
    if "geo_accession" not in columns or not (question.model().columns or question.where):
        return None
    rows = [
        (k + 1, [each.get(k, "") for each in columns.values()]) for k in columns["geo_accession"]
    ]
    table = WordTable(
        f"the description of {request.path.name}", list(columns), rows, is_model=False
    )
    table.line_word = "sample"
    return DesignTable(table, question.where, request.doubts)
