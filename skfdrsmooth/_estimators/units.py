"""Carry a change of units down a pipeline, beside the columns.

A step that divides z by a scale multiplies its density by that scale. Unless the last step takes
this Jacobian out of its score, a search prefers the widest null. A further column would change the
shape that programs rely on, so the transformers' output carries it as a note.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_NOTE = "skfdrsmooth_units"


class Units(NamedTuple):
    """What earlier steps did to the z-scores."""

    log_scale: float = 0.0
    estimated: bool = False  # whether their null came from the data


class _NotedArray(np.ndarray):
    """An array that can hold a note. What is computed from it is a plain array, with none."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __reduce_ex__(self, protocol: Any) -> Any:
        return with_units, (np.asarray(self), tuple(units_of(self)))


def with_units(table: Any, units: tuple) -> Any:
    """Return the table, with a note of its units if they have changed."""
    if units == Units():
        return table
    if isinstance(table, pd.DataFrame):
        table.attrs[_NOTE] = tuple(units)
        return table
    noted = table.view(_NotedArray) if isinstance(table, np.ndarray) else table
    setattr(noted, _NOTE, tuple(units))
    return noted


def units_of(table: Any) -> Units:
    """Read the note on a table."""
    notes = table.attrs if isinstance(table, pd.DataFrame) else getattr(table, "__dict__", {})
    return Units(*notes.get(_NOTE, ()))
