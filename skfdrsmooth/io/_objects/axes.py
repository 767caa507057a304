"""Nodes on a grid whose axes have labels, such as channels by time or latitude by longitude."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._wording import announce, list_some
from skfdrsmooth.graphs import product_graph
from skfdrsmooth.io._output.writers import write_nodes
from skfdrsmooth.io._reading import Layout, Scene
from skfdrsmooth.plotting._fields import Field


@dataclass(frozen=True)
class Axes(Layout):
    """The nodes are in C order. The results are a row for each."""

    axes: list[pd.Index]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of labels on each axis."""
        return tuple(map(len, self.axes))

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        at = np.unravel_index(nodes, self.shape)
        return pd.DataFrame({axis.name: axis[i] for axis, i in zip(self.axes, at, strict=True)})

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        return np.column_stack(np.unravel_index(nodes, self.shape))

    def extents(self, nodes: np.ndarray, regions: np.ndarray) -> pd.DataFrame:
        table: dict[str, pd.Series] = {}
        for name, values in self.places(nodes).items():
            by_region = values.groupby(regions)
            if values.dtype.kind in "iufmM":
                table |= {f"{name}_min": by_region.min(), f"{name}_max": by_region.max()}
            else:
                table[str(name)] = by_region.unique().map(list_some)
        return pd.DataFrame(table).reset_index(drop=True)

    def scene(self) -> Scene:
        return Scene(drawing=Field(self.axes))

    def write(self, folder: Path, maps: dict[str, np.ndarray], discovered: np.ndarray) -> None:
        write_nodes(folder, self.places(np.arange(len(discovered))), maps, discovered)


def join_axes(axes: list[pd.Index], graphs: list[sparse.csr_array]) -> sparse.csr_array:
    """Return the graph of the whole grid, from the graph along each axis."""
    for axis, graph in zip(axes, graphs, strict=True):
        if len(axis) > 1 and not graph.nnz:
            announce(f"Nothing is joined along {axis.name}, so nothing is smoothed along it.")
    return product_graph(*graphs)
