"""What a format is given, and what it returns.

A format is one module with a `FORMAT`, which `_read.py` lists. Its `read` takes a `Request` and
returns a `Reading`, whose `Layout` is the way back from the nodes to files and objects of its kind.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._checks import as_floats
from skfdrsmooth._doubt import Doubts
from skfdrsmooth._subjects.data import unmasked
from skfdrsmooth._wording import listed, option
from skfdrsmooth.io._given import Given, Source
from skfdrsmooth.io._screening import Claims, Scores, drop_codes, score, settle
from skfdrsmooth.io._study.design import Stack
from skfdrsmooth.io._study.pairing import is_count
from skfdrsmooth.io._study.study import Question, Study, make_study, open_design
from skfdrsmooth.io._text.headers import matches
from skfdrsmooth.io._text.sheets import Sheet, read_sheet
from skfdrsmooth.io._text.tables import Table
from skfdrsmooth.io._values.statistics import Statistic
from skfdrsmooth.plotting._brain import Hemisphere, Voxels
from skfdrsmooth.plotting._genome import Genome
from skfdrsmooth.plotting._waves import Waves


class Columns(NamedTuple):
    """The user's word on where a table's tests are."""

    column: str | None
    sign: str | None
    se: str | None
    where: list[str] | None


class Neighbours(NamedTuple):
    """The user's word on which rows are neighbours."""

    coords: list[str] | None
    radius: float | None
    neighbors: int | None
    edges: Source | None
    sites: Source | None
    id: str | None
    group: str | None
    position: str | None
    max_gap: float | None


class Parts(NamedTuple):
    """The user's word on which map of an image to read, and where."""

    volume: int | None
    mask: Source | None
    surface: list[Source] | None
    atlas: list[Source] | None  # its image, and perhaps the names of its labels
    background: Source | None


@dataclass(frozen=True)
class Request:
    """The arguments of `read_map`, checked and in groups."""

    paths: list[Source]  # Only subjects can have several.
    asked: Statistic
    columns: Columns
    neighbours: Neighbours
    parts: Parts
    question: Question | None  # None unless the input is subjects
    doubts: Doubts
    spell_call: Callable[[Mapping[str, Any]], str]  # the user's call, with some changes

    @property
    def path(self) -> Source:
        """The input, or the first subject's."""
        return self.paths[0]

    @property
    def only_path(self) -> Source:
        """The input, for a format that has all the subjects in one."""
        if len(self.paths) > 1:
            raise ValueError(
                f"{self.path.name} is of a kind that cannot be given one for each subject. Give "
                "one table or array, with a row for each subject."
            )
        return self.paths[0]

    @property
    def file(self) -> Path:
        """The input, for a format that takes only files."""
        assert isinstance(self.path, Path)
        return self.path

    @property
    def value(self) -> Any:
        """The input if it is an object, or the first subject's."""
        return getattr(self.path, "value", None)

    @cached_property
    def sheet(self) -> Sheet:
        """The input as text, opened once for all the formats that look at it."""
        return read_sheet(self.file)


class Scene(NamedTuple):
    """Where the nodes go in pictures."""

    layout: dict[str, Any] | None = None  # arguments of MapDisplay
    voxels: Voxels | None = None
    hemispheres: tuple[Hemisphere, ...] = ()
    genome: Genome | None = None
    order: np.ndarray | slice = slice(None)  # of the nodes along the genome
    drawing: Any = None  # a layout of `plotting`, for what MapDisplay has no arguments for
    background: Any = None  # an image to draw under the voxels
    waves: Waves | None = None


class Line(NamedTuple):
    """Where the nodes lie along chromosomes, or other lines."""

    sites: Genome
    ends: np.ndarray
    group_heading: str  # "chrom" for a genome


class Layout(ABC):
    """Where the nodes are in the input, and how to write values there."""

    in_millimetres = False
    voxel_volume: float | None = None
    endings: Sequence[str] = ()  # of each result's files; with none, they go in results.csv
    result_columns: dict[str, str] | None = None

    @abstractmethod
    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        """Return where some nodes are, in the input's own terms."""

    @abstractmethod
    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Return a point for each of some nodes, to measure distances within a region."""

    def line(self) -> Line | None:
        """Return the nodes' positions, if they lie along lines."""
        return None

    def extents(self, nodes: np.ndarray, regions: np.ndarray) -> pd.DataFrame:
        """Return columns that say where each region lies, given the regions of some nodes."""
        if (line := self.line()) is None:
            return pd.DataFrame()
        sites = line.sites
        group = np.array(sites.names, dtype=object)[sites.groups[nodes]]
        table = pd.DataFrame({"g": group, "start": sites.positions[nodes], "end": line.ends[nodes]})
        table = table.groupby(regions).agg({"g": "first", "start": "min", "end": "max"})
        table = table if any(sites.names) else table.drop(columns="g")
        return table.rename(columns={"g": line.group_heading}).reset_index(drop=True)

    def members(self, nodes: np.ndarray) -> pd.Series | None:
        """Return the genes, or other names, by which to list what is in a region."""
        return None

    @abstractmethod
    def scene(self) -> Scene:
        """Return where the nodes go in pictures."""

    @abstractmethod
    def restore(self, stem: str, values: np.ndarray) -> Any:
        """Return one of the results, which has a value at each node, in the input's own type."""

    def file_names(self, stems: list[str]) -> list[str]:
        """Return the files that `write` makes of these results."""
        return [stem + ending for ending in self.endings for stem in stems] or ["results.csv"]

    @abstractmethod
    def write(self, folder: Path, maps: dict[str, np.ndarray], discovered: np.ndarray) -> None:
        """Write the results that have a value at each node."""


@dataclass(frozen=True)
class Reading:
    """An input as tests on a graph."""

    kind: str
    units: str
    tests: Scores | Study
    adjacency: sparse.csr_array
    neighbours: str  # Completes "Neighbours are ...".
    layout: Layout
    sources: dict[str, Path] = field(default_factory=dict)  # files read, but for input and design
    settings: dict[str, Any] = field(default_factory=dict)  # those that the input decided
    labels: np.ndarray | None = None  # of each node, by an atlas
    first_base: int | None = None  # from which a genome's positions count; with None, no BED file
    has_alleles: bool = False  # so that the sign of each z depends on which one was counted
    about_nodes: Table | None = None  # an object's own table, until the covariates have been read
    node_of_row: np.ndarray | None = None  # where that table has several rows for each node
    covariates: pd.DataFrame | None = None  # of the prior, with a row for each node
    # `read_map` completes the sources and the settings, and adds these.
    warnings: list[Warning] = field(default_factory=list)
    doubts: list[dict[str, str]] = field(default_factory=list)
    checksums: dict[str, str] = field(default_factory=dict)

    @property
    def study(self) -> Study | None:
        """The subjects, if the input is theirs."""
        return self.tests if isinstance(self.tests, Study) else None

    def without_data(self) -> "Reading":
        """Return all that results need. They are shared more freely than subjects' data may be."""
        if (study := self.study) is None:
            return replace(self, covariates=None)
        named = [
            replace(source, value=None) if isinstance(source, Given) else source
            for source in listed(self.settings["input"])
        ]
        settings = self.settings | {"input": named if len(named) > 1 else named[0]}
        tests = replace(study, X=study.X[:, :0].copy())
        return replace(self, tests=tests, settings=settings, covariates=None)


class Format(NamedTuple):
    """A kind of file or object."""

    described: str
    accepts: tuple[str, ...]  # keywords, beyond those of every format
    claims: Callable[[Request], bool]
    read: Callable[[Request], Reading]


def read_tests(
    values: np.ndarray, request: Request, ids: list[str] | None = None, design: Source | None = None
) -> Scores | Study:
    """Screen an object's values: one map, or with subjects a map in each row.

    The object may have `ids` for its subjects, and a `design` for when the user gives none.
    """
    name, question, doubts = request.path.name, request.question, request.doubts
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {values.dtype}.")
    if question is None:
        z, kind = as_floats(name, values).ravel(), settle(request.asked, Claims(name), doubts)
        drop_codes(z, name, doubts, kind)
        return score(z, kind, name, doubts)
    if len(values) < 2:
        raise ValueError(f"{name} holds one map, but {option('subjects', True)} needs several.")
    X = unmasked(values).reshape(len(values), -1)
    X = X if X.dtype in (np.float32, np.float64) else X.astype(np.result_type(X.dtype, np.float32))
    names = [f"map {number}" for number in range(len(X))] if ids is None else ids
    is_own = question.design is None and bool(
        question.model().columns or question.repeated or question.time or question.where
    )
    table = open_design(question._replace(design=design) if is_own else question, doubts)
    # `id` may name the object's own dimension of subjects, which the design need not have.
    if not (table and question.id and matches(table.table.header, question.id)):
        question, ids = question._replace(id=None), None if ids is None or is_count(ids) else ids
    return make_study(Stack(X, names, ids, in_order=is_own), table, question, doubts)
