"""What each format is given, and what it must provide."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._files.statistics import Statistic, asked_statistic
from skfdrsmooth._files.text import Sheet, read_sheet
from skfdrsmooth._files.wording import option
from skfdrsmooth.plotting._brain import Hemisphere, Voxels
from skfdrsmooth.plotting._genome import Genome


@dataclass(frozen=True)
class Options:
    """The arguments of `read_map`, checked."""

    path: Path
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

    @property
    def asked(self) -> Statistic:
        """What the user says that the numbers are."""
        return asked_statistic(self.statistic, self.df)

    @cached_property
    def sheet(self) -> Sheet:
        """The input as text, opened once for all the formats that look at it."""
        return read_sheet(self.path)

    def settings(self) -> dict[str, Any]:
        """Return every option but the path."""
        return {each.name: getattr(self, each.name) for each in fields(self)[1:]}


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

    def __init__(self, options: Options) -> None:
        for name, value in options.settings().items():
            if value is not None and name not in ("statistic", "df", "side", *self.accepts):
                raise ValueError(
                    f"{option(name)} does not apply to {options.path.name}, which is read as "
                    f"{self.described}. Drop it."
                )
        self.options, self.record = options, Record(sources={"input": options.path})

    @classmethod
    @abstractmethod
    def claims(cls, options: Options) -> bool:
        """Say whether the input is of this format."""

    @property
    def signed(self) -> bool:
        """Whether the sign of z is that of an effect."""
        return self.statistic.family.signed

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
