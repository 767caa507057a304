"""Nodes that are the cells of an array, or the named columns of a table of subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth.io._output.writers import ADDED_COLUMNS, write_matrix, write_nodes
from skfdrsmooth.io._reading import Layout, Scene


@dataclass(frozen=True)
class Cells(Layout):
    """Results are matrices of the input's shape or, with no `endings`, a row for each cell."""

    shape: tuple[int, ...]
    axes: list[str]
    endings: Sequence[str] = ()
    names: pd.Index | None = None
    is_network: bool = False

    @property
    def result_columns(self) -> dict[str, str] | None:  # type: ignore[override]
        return None if self.endings else {name: name for name in (*ADDED_COLUMNS, "region")}

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        table = pd.DataFrame(dict(zip(self.axes, np.unravel_index(nodes, self.shape), strict=True)))
        if self.names is None or isinstance(self.names, pd.MultiIndex):
            return table
        return table.assign(name=self.names[nodes].to_numpy(object))

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        return np.column_stack(np.unravel_index(nodes, self.shape))

    def members(self, nodes: np.ndarray) -> pd.Series | None:
        if self.names is None or not self.is_network:
            return None
        return pd.Series(self.names[nodes].astype(str), name="names")

    def scene(self) -> Scene:
        return Scene({"grid": self.shape})

    def restore(self, stem: str, values: np.ndarray) -> Any:
        if self.names is None:
            return values.reshape(self.shape)
        return pd.Series(values, self.names, name=stem)

    def write(self, folder: Path, maps: dict[str, np.ndarray], discovered: np.ndarray) -> None:
        for stem, values in maps.items():
            for ending in self.endings:
                write_matrix(folder / (stem + ending), values.reshape(self.shape))
        if not self.endings:
            write_nodes(folder, self.places(np.arange(len(discovered))), maps, discovered)
