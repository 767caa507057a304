"""Carry a change of units down a pipeline, beside the columns; and a Series's index too.

A step that divides z by a scale multiplies its density by that scale. Unless the last step takes
this Jacobian out of its score, a search prefers the widest null. A further column would change the
shape that programs rely on, so the transformers' output carries both as notes.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_NOTE, _INDEX = "skfdrsmooth_units", "skfdrsmooth_index"


class Units(NamedTuple):
    """What earlier steps did to the z-scores."""

    log_scale: float = 0.0
    estimated: bool = False  # whether their null came from the data


class _NotedArray(np.ndarray):
    """An array that can hold a note. What is computed from it is a plain array, with none."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return with_units, (np.asarray(self), tuple(units_of(self)), rising_index(self))


def with_units(table: Any, units: tuple, index: np.ndarray | None = None) -> Any:
    """Return the table, with a note of its units if they have changed, and of any index."""
    if isinstance(table, pd.DataFrame):  # It has kept its index.
        if units != Units():
            table.attrs[_NOTE] = tuple(units)
        return table
    if units == Units() and index is None:
        return table
    noted = table.view(_NotedArray) if isinstance(table, np.ndarray) else table
    setattr(noted, _NOTE, tuple(units))
    setattr(noted, _INDEX, index)
    return noted


def rising_index(table: Any) -> np.ndarray | None:
    """Return the rows' index if it could be their nodes' numbers, in order."""
    if not isinstance(table, pd.Series | pd.DataFrame):
        return getattr(table, "__dict__", {}).get(_INDEX)
    index = table.index
    is_rising = index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
    return index.to_numpy(np.intp) if is_rising and len(index) and index[0] >= 0 else None


def units_of(table: Any) -> Units:
    """Read the note on a table."""
    notes = table.attrs if isinstance(table, pd.DataFrame) else getattr(table, "__dict__", {})
    return Units(*notes.get(_NOTE, ()))
