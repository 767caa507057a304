"""The cells of a grid: text with no names for its columns, or NumPy's format."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._files import matrices, names, no_data
from skfdrsmooth._files.distributions import to_z
from skfdrsmooth._files.limits import check_tests, describe_shape
from skfdrsmooth._files.results import BACKGROUND, result_maps, write_matrix
from skfdrsmooth._files.selection import check_not_selected, check_not_sorted
from skfdrsmooth._files.statistics import Statistic, convert, settle_statistic, warn_if_corrected
from skfdrsmooth._files.wording import doubt
from skfdrsmooth.graphs import grid_graph
from skfdrsmooth.io._reading import Options, Reading, Scene

_WRITE_NAN = "If they are no tests, write NaN in their place."


class MatrixReading(Reading):
    """Every cell is a node, and 0 is a value."""

    kind, described, units, accepts = "matrix", "a matrix", "cells", ()

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        name = options.path.name
        is_npy = options.path.suffix.lower() == ".npy"
        values, tiny = (
            matrices.read_npy(options.path) if is_npy else matrices.read_matrix(options.sheet)
        )
        self.shape = values.shape
        self.statistic = settle_statistic(options.asked, Statistic(), name, names.map_role(name))
        warn_if_corrected(names.is_corrected(name), self.statistic, name)
        _blank_what_is_no_data(values, self.statistic, name)
        check_tests(name, np.count_nonzero(~np.isnan(values)), values.ndim)
        self.z = convert(values.ravel(), self.statistic, name)
        if tiny is not None and self.statistic.name == "p":
            exact = ~np.isnan(tiny + values).ravel()
            self.z[exact] = to_z(np.log(10) * tiny.ravel()[exact], "logp", ())
        no_data.warn_if_filled(values.ravel(), self.z, self.statistic, name)
        check_not_selected(self.z, self.signed, name)
        if max(self.shape) == values.size:
            check_not_sorted(
                self.z, name, "Give the values in their own order, as in time or space."
            )
        self.adjacency = grid_graph(self.shape)
        self.endings = [".npy"] * is_npy + [".csv"] * (values.ndim < 3)
        self.record.neighbours = f"adjacent cells of the {describe_shape(self.shape)} grid"
        self.record.results = [stem + ending for ending in self.endings for stem in BACKGROUND]

    @classmethod
    def claims(cls, options: Options) -> bool:
        """Take whatever is left."""
        return True

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        """Return the row, the column and the slice, from 0."""
        axes = ["row", "column", "slice"][: len(self.shape)]
        return pd.DataFrame(self.positions(nodes), columns=axes)

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Return the cells' indices."""
        return np.column_stack(np.unravel_index(nodes, self.shape))

    def scene(self) -> Scene:
        """Draw the grid."""
        return Scene({"grid": self.shape})

    def write(self, folder: Path, model: Any) -> None:
        """Write four matrices."""
        for name, values in result_maps(model).items():
            for ending in self.endings:
                write_matrix(folder / (name + ending), values.reshape(self.shape))


def _blank_what_is_no_data(values: np.ndarray, statistic: Statistic, name: str) -> None:
    values[no_data.find_codes(values, name, signed=statistic.family.signed)] = np.nan
    if values.ndim == 2 and min(values.shape) > 3:
        _blank_unused_pairs(values, name)
    for find in no_data.find_backdrop, no_data.find_residue:
        values[find(values, statistic, name, "If they are tests, write their true values.")] = (
            np.nan
        )
    if no_data.has_rim_of_tiny_p(values, statistic):
        doubt(
            f"The p-values all round the rim of {name} are nearly 0, like a background.", _WRITE_NAN
        )


def _blank_unused_pairs(values: np.ndarray, name: str) -> None:
    """Blank a triangle or a diagonal that holds one value, as in a matrix of pairs."""
    offset = np.subtract.outer(*(np.arange(size, dtype=np.int32) for size in values.shape))
    parts = {"lower triangle": offset > 0, "upper triangle": offset < 0}
    if is_square := values.shape[0] == values.shape[1]:
        parts["diagonal"] = offset == 0
    for part, cells in parts.items():
        value, rest = values[cells][0], values[~cells & (offset != 0)]
        is_constant = (values[cells] == value).all()
        if (
            is_constant
            and np.count_nonzero(rest == value) < len(rest) / 2
            and not np.isnan(rest).all()
        ):
            values[cells] = np.nan
            doubt(f"The {part} of {name} holds only {value:g}, so it is left out as unused.")
    if is_square and (symmetry := _symmetry(values)):
        doubt(
            f"{name} is {symmetry}, so each test is counted twice.",
            "To count each once, write NaN in one triangle.",
        )


def _symmetry(values: np.ndarray) -> str | None:
    """Say how one triangle repeats the other, if it does."""
    finite = values[np.isfinite(values)]
    if not len(finite) or np.ptp(finite) == 0:
        return None
    if np.allclose(values, values.T, equal_nan=True):
        return "symmetric"
    # Turning a difference round negates z, and takes a one-sided p to 1 - p.
    if any(np.allclose(values, total - values.T, atol=1e-6, equal_nan=True) for total in (0, 1)):
        return "antisymmetric"
    return None
