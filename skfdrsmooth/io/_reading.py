"""What each format is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._files import images
from skfdrsmooth._files.results import BACKGROUND, OF_SUBJECTS, result_maps
from skfdrsmooth._files.stacks import Stack
from skfdrsmooth._files.statistics import Statistic, asked_statistic
from skfdrsmooth._files.text import Sheet, read_sheet
from skfdrsmooth._files.wording import option
from skfdrsmooth.io._study import Study, read_study
from skfdrsmooth.plotting._brain import Hemisphere, Voxels
from skfdrsmooth.plotting._genome import Genome

_OF_A_DESIGN = ("design", "target", "target_type", "confounds")


@dataclass(frozen=True)
class Options:
    """The arguments of `read_map`, checked."""

    path: Path
    more_paths: tuple[Path, ...] = ()  # the other subjects' files
    column: str | None = None
    statistic: str | None = None
    df: float | list[float] | None = None
    side: str | None = None
    sign: str | None = None
    se: str | None = None
    where: list[str] | None = None
    volume: int | None = None
    mask: Path | None = None
    surface: list[Path] | None = None
    coords: list[str] | None = None
    radius: float | None = None
    neighbors: int | None = None
    edges: Path | None = None
    id: str | None = None
    group: str | None = None
    position: str | None = None
    max_gap: float | None = None
    subjects: bool | None = None
    design: Path | None = None
    target: str | None = None
    target_type: str | None = None
    confounds: list[str] | None = None

    @property
    def paths(self) -> list[Path]:
        """All the files of the input."""
        return [self.path, *self.more_paths]

    @property
    def asked(self) -> Statistic:
        """What the user says that the numbers are."""
        return asked_statistic(self.statistic, self.df)

    @cached_property
    def sheet(self) -> Sheet:
        """The input as text, opened once for all the formats that look at it."""
        return read_sheet(self.path)

    def settings(self) -> dict[str, Any]:
        """Return every option but the paths."""
        return {each.name: getattr(self, each.name) for each in fields(self)[2:]}


class Scene(NamedTuple):
    """Where the nodes go in pictures."""

    layout: dict[str, Any] | None = None  # arguments of MapDisplay
    voxels: Voxels | None = None
    hemispheres: tuple[Hemisphere, ...] = ()
    genome: Genome | None = None


@dataclass
class Record:
    """What a format has to say about one input, for the summary and the report."""

    neighbours: str = ""  # Completes "Neighbours are ...".
    results: list[str] = field(default_factory=list)  # the files that `write` makes
    sources: dict[str, Path] = field(default_factory=dict)  # the files that were read
    defaults: dict[str, Any] = field(default_factory=dict)  # settings that the input decided
    result_columns: dict[str, str] | None = None


class Reading(ABC):
    """A file as z-scores on a graph, with the way back to files of its kind.

    A format is a subclass in a module of `_formats`, whose constructor reads the file.
    """

    kind: ClassVar[str]
    described: ClassVar[str]
    units: ClassVar[str]
    accepts: ClassVar[tuple[str, ...]]  # options, beyond those of every format
    in_millimetres: ClassVar[bool] = False

    z: np.ndarray
    adjacency: sparse.csr_array
    statistic: Statistic
    voxel_volume: float | None = None
    study: Study | None = None

    def __init__(self, options: Options) -> None:
        common = ("subjects", "id", *_OF_A_DESIGN) if options.subjects else ("statistic", "df")
        described = self.described + f" of subjects' data, by {option('subjects', True)}" * bool(
            options.subjects
        )
        for name, value in options.settings().items():
            if value is not None and name not in ("side", *common, *self.accepts):
                raise ValueError(
                    f"{option(name)} does not apply to {options.path.name}, which is read as "
                    f"{described}. Drop it."
                )
        self.options, self.record = options, Record(sources={"input": options.path})

    @classmethod
    @abstractmethod
    def claims(cls, options: Options) -> bool:
        """Say whether the input is of this format."""

    @property
    def signed(self) -> bool:
        """Whether the sign of z is that of an effect."""
        return self.study.signed if self.study else self.statistic.family.signed

    @property
    def result_names(self) -> list[str]:
        """The results that have a value at each node."""
        return [*BACKGROUND, *(OF_SUBJECTS if self.study else ())]

    def results(self, model: Any) -> dict[str, np.ndarray]:
        """Return those results."""
        more = {"effect": self.study.effect, "zscore": self.z} if self.study else {}
        return result_maps(model) | more

    @abstractmethod
    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        """Return where some nodes are, in the input's own terms."""

    @abstractmethod
    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Return a point for each of some nodes, to measure distances within a region."""

    def extents(self, nodes: np.ndarray, regions: np.ndarray) -> pd.DataFrame:
        """Return columns that say where each region lies, given the regions of some nodes."""
        return pd.DataFrame()

    @abstractmethod
    def scene(self) -> Scene:
        """Return where the nodes go in pictures."""

    @abstractmethod
    def write(self, folder: Path, model: Any) -> None:
        """Write the files named in `record.results`."""

    def _test_subjects(self, stack: Stack) -> None:
        """Pair the subjects with their design, and take the z-scores of its test."""
        options = self.options
        if options.id and not (options.design or self.kind == "subjects"):
            raise ValueError(f"{option('id')} names a column of the {option('design')}. Drop it.")
        self.study = read_study(
            stack,
            options.design,
            options.id,
            options.target,
            options.target_type,
            options.confounds or [],
        )
        self.z, self.statistic = self.study.z, Statistic("z")
        self.record.defaults["target_type"] = options.target and self.study.kind
        for number, path in enumerate(options.more_paths, start=2):
            self.record.sources |= images.companions(f"input_{number}", path)
        if options.design:
            self.record.sources["design"] = options.design
