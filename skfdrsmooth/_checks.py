"""Checks on arguments, with messages that name the value and what would do."""

import importlib
from collections.abc import Collection
from numbers import Integral, Real
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd


def check_number(
    name: str, value: Any, low: float, high: float = np.inf, *, closed: bool = False
) -> float:
    """Require a number below `high` and above `low`, or equal to `low` if `closed`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (closed and number == low):
            return number
    limits = [f"{'at least' if closed else 'above'} {low:g}"] if low > -np.inf else []
    limits += [f"below {high:g}"] if high < np.inf else []
    wanted = f"a finite number {' and '.join(limits)}".strip()
    raise ValueError(f"{name} must be {wanted}, not {value!r}.")


def check_integer(name: str, value: Any, low: int, high: float = np.inf) -> int:
    """Require an integer from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    limits = f"of at least {low}" if high == np.inf else f"from {low} to {high}"
    raise ValueError(f"{name} must be an integer {limits}, not {value!r}.")


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """Require one of some strings."""
    if isinstance(value, str) and value in choices:
        return value
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def as_floats(name: str, values: Any) -> np.ndarray:
    """Return a new float array, with NaN for masked and missing entries."""
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            values = values.to_numpy(na_value=np.nan, dtype=float)
        if np.iscomplexobj(values):
            raise TypeError("Complex data not supported")
        if np.ma.isMA(values):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}.") from error


def node_numbers(name: str, values: np.ndarray, n_nodes: int | None) -> np.ndarray:
    """Require whole numbers from 0 to `n_nodes` - 1, and return them as integers."""
    if values.dtype.kind not in "iu":
        values = as_floats(name, values)
    limit = 2**31 if n_nodes is None else n_nodes
    bad = ~((values >= 0) & (values < limit) & (values == np.floor(values)))
    if bad.any():
        raise ValueError(
            f"{name} must hold whole numbers from 0 to {limit - 1}, but {bad.sum()} do not, "
            f"such as {values[bad][0]}. Nodes are counted from 0."
        )
    return values.astype(np.intp)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which is in the '{extra}' extra. In a clone "
            f'of skfdrsmooth, run: pip install ".[{extra}]"'
        ) from error
