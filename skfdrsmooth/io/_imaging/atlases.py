"""Give each cell of a map the name that an atlas has for it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._checks import import_extra
from skfdrsmooth._wording import announce, fold, option
from skfdrsmooth.io._given import Given, Source, as_source
from skfdrsmooth.io._imaging.images import open_image
from skfdrsmooth.io._text.columns import Numbers, Texts, collect
from skfdrsmooth.io._text.files import parsing, plain_name
from skfdrsmooth.io._text.frames import open_table

_NO_REGION = re.compile(r"(?i)|.*(background|unknown|unlabel+ed|medial.wall).*|none|\?+|0|\*")


def open_atlas(given: list[Source]) -> tuple[Any, dict[int, str], dict[str, Path]]:
    """Return an image of labels, the names of those that have one, and the files that were read."""
    source, table = given[0], next(iter(given[1:]), None)
    if isinstance(source, Given) and isinstance(source.value, Mapping) and "maps" in source.value:
        # This is what nilearn's fetchers return.
        own = source.value.get("lut", source.value.get("labels"))
        if isinstance(own, list) and "indices" in source.value:
            own = dict(zip(source.value["indices"], own, strict=False))
        elif isinstance(own, np.ndarray) and own.dtype.names:
            own = {row[0]: row[1] for row in own}
        elif isinstance(own, list | np.ndarray):  # Older versions give the background no name.
            own = dict(enumerate(own, 0 if _NO_REGION.fullmatch(_spell(own[0])) else 1))
        table = table or (None if own is None else Given(own, "the atlas's labels"))
        source = as_source(source.value["maps"], source.name)
    if table is None and isinstance(source, Path):  # BIDS keeps the names beside the image.
        beside = source.with_name(source.name.partition(".")[0] + ".tsv")
        table = beside if beside.is_file() else None
    image, names = _open_labels(source)
    files = {"atlas": source, "atlas_names": table}
    sources = {key: path for key, path in files.items() if isinstance(path, Path)}
    return image, names if table is None else _read_names(table, image), sources


def name_cells(values: np.ndarray, names: dict[int, str], atlas: str) -> np.ndarray:
    """Return each cell's name, or else its number. 0 is no label."""
    values = np.nan_to_num(values)
    if (values % 1).any():
        raise ValueError(
            f"{option('atlas')} takes whole numbers as labels, but {atlas} holds fractions. For an "
            "atlas of probabilities, give its likeliest label at each place."
        )
    labels, cells = np.unique(values.astype(np.int64), return_inverse=True)
    return np.array([names.get(n, str(n)) if n else "" for n in labels], dtype=object)[cells]


def _open_labels(source: Source) -> tuple[Any, dict[int, str]]:
    """Return the image, and any names that it holds itself."""
    nibabel = import_extra("nibabel", "neuro")
    if isinstance(source, Path) and plain_name(source).endswith(".annot"):
        with parsing(source.name, "a FreeSurfer annotation"):
            colours, table, texts = nibabel.freesurfer.read_annot(source, orig_ids=True)
            rows = _rows_of_names(source.read_bytes(), len(colours), len(texts))
        names = dict(zip(table[rows, 4].tolist(), map(_spell, texts), strict=True))
        labels = np.where(np.isin(colours, list(names)), colours, 0).astype(np.int32)
        return nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(labels)]), names
    image = open_image(source)
    if isinstance(image, nibabel.GiftiImage):
        return image, image.labeltable.get_labels_as_dict()
    if isinstance(image, nibabel.Cifti2Image) and hasattr(
        axis := image.header.get_axis(0), "label"
    ):
        return image, {number: name for number, (name, _) in axis.label[0].items()}
    return image, {}


def _rows_of_names(annotation: bytes, n_vertices: int, n_names: int) -> list[int]:
    """Return the number of each name in a colour table. They may skip, and nibabel drops them."""

    def integer(at: int) -> int:
        return int.from_bytes(annotation[at : at + 4], "big", signed=True)

    at = 8 * n_vertices + 8
    if integer(at) > 0:  # The old format has no numbers.
        return list(range(n_names))
    at += 16 + integer(at + 8)  # past the version, the size, the table's file and the count
    rows = []
    for _ in range(n_names):
        rows.append(integer(at))
        at += 24 + integer(at + 4)  # past the number, the name and the colour
    return rows


def _spell(name: Any) -> str:
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def _read_names(source: Source, image: Any) -> dict[int, str]:
    """Read a dict, a list that starts at label 0, or a table with an index and a name."""
    if isinstance(source, Given) and not isinstance(given := source.value, pd.DataFrame):
        if not hasattr(given, "items"):
            labels = image.dataobj if hasattr(image, "dataobj") else image.darrays[0].data
            if first := int(np.nanmax(labels) == len(given)):
                announce("The atlas's list has no name for label 0, so its first is that of 1.")
            given = dict(enumerate(given, first))
        return {int(number): _spell(name) for number, name in given.items()}
    table = open_table(source, "index")
    header = list(map(fold, table.header))
    if not {"index", "name"} <= set(header):
        raise ValueError(
            f"{table.name} must name the atlas's labels in columns 'index' and 'name'."
        )
    numbers, names = Numbers(table, header.index("index")), Texts(table, header.index("name"))
    rows = collect(table, [numbers, names]).rows
    return dict(zip(numbers.values, names.take(rows), strict=True))
