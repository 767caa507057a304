"""Pickle pandas' objects as plain arrays, since their own pickles do not outlive a version."""

import io
import pickle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

PANDAS_OBJECTS = (pd.DataFrame, pd.Series, pd.Index, pd.Categorical)


class Packed(NamedTuple):
    """A pickle that holds nothing of pandas. Its arrays stay outside, so they are stored once."""

    stream: bytes
    arrays: list[np.ndarray]


def pack(value: Any) -> Packed:
    """Pickle anything, with plain arrays in place of the tables inside it."""
    stream = io.BytesIO()
    pickler = _Pickler(stream)
    pickler.arrays = []
    pickler.dump(value)
    return Packed(stream.getvalue(), pickler.arrays)


def unpack(packed: Packed) -> Any:
    """Return what was packed, with tables of the pandas that is installed."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> np.ndarray:
            return packed.arrays[number]

    return Unpickler(io.BytesIO(packed.stream)).load()


class _Pickler(pickle.Pickler):
    arrays: list[np.ndarray]

    def persistent_id(self, value: Any) -> int | None:
        if type(value) is not np.ndarray or value.dtype.hasobject:
            return None
        self.arrays.append(value)
        return len(self.arrays) - 1

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            columns = [column.array for _, column in value.items()]
            own = {name: getattr(value, name, None) for name in value._metadata}
            return _frame, (_subclass(value), columns, value.index, value.columns, own)
        if isinstance(value, pd.Series):
            return _series, (_subclass(value), value.array, value.index, value.name)
        if isinstance(value, pd.MultiIndex):
            return _multi_index, (list(value.levels), list(value.codes), list(value.names))
        if isinstance(value, pd.RangeIndex):
            return _index, (range(value.start, value.stop, value.step), value.name)
        if isinstance(value, pd.Index):
            return _index, (value.array, value.name)
        if isinstance(value, pd.Categorical):
            return _categorical, (value.codes, value.categories, value.ordered)
        if not type(value).__module__.startswith("pandas"):
            return NotImplemented
        if isinstance(value, pd.api.extensions.ExtensionArray):
            return _array, _plain_values(value)
        if isinstance(value, pd.api.extensions.ExtensionDtype):
            return _dtype, (str(value),)
        return NotImplemented


def _subclass(value: Any) -> type | None:
    """Return the type if it is another library's, as a GeoDataFrame is."""
    return None if type(value) in PANDAS_OBJECTS else type(value)


def _plain_values(array: Any) -> tuple[np.ndarray, str | None]:
    """Return the values, and the name of their type unless it is NumPy's own."""
    if isinstance(array, pd.arrays.IntervalArray):
        return array.to_tuples(), str(array.dtype)
    if isinstance(array.dtype, pd.DatetimeTZDtype | pd.PeriodDtype):
        return array.asi8, str(array.dtype)
    if type(array) is pd.arrays.NumpyExtensionArray or isinstance(array.dtype, np.dtype):
        return np.asarray(array), None
    return array.to_numpy(object, na_value=None), str(array.dtype)


def _array(values: np.ndarray, name: str | None) -> Any:
    if name is None:
        return values
    dtype = _dtype(name)
    if isinstance(dtype, pd.PeriodDtype):
        return pd.arrays.PeriodArray(values, dtype=dtype)
    if isinstance(dtype, pd.IntervalDtype):
        return pd.arrays.IntervalArray.from_tuples(values, dtype=dtype, closed=dtype.closed)
    return values if dtype == np.dtype(object) else pd.array(values, dtype=dtype)


def _dtype(name: str) -> Any:
    # Before pandas 3, text is held as objects.
    return pd.Series(["text"]).dtype if name == "str" else pd.api.types.pandas_dtype(name)


def _categorical(codes: np.ndarray, categories: pd.Index, ordered: bool) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, categories, ordered)


def _index(values: Any, name: Any) -> pd.Index:
    return pd.Index(values, getattr(values, "dtype", None), name=name, tupleize_cols=False)


def _multi_index(levels: list, codes: list, names: list) -> pd.MultiIndex:
    return pd.MultiIndex(levels, codes, names=names)


def _series(kind: Any, values: Any, index: pd.Index, name: Any) -> pd.Series:
    series = pd.Series(values, index, values.dtype, name)
    return series if kind is None else kind(series)


def _frame(kind: Any, columns: list, index: pd.Index, names: pd.Index, own: dict) -> pd.DataFrame:
    series = {number: pd.Series(each, dtype=each.dtype) for number, each in enumerate(columns)}
    frame = pd.DataFrame(series, pd.RangeIndex(len(index))).set_axis(index).set_axis(names, axis=1)
    frame = frame if kind is None else kind(frame)
    for name, value in own.items():
        setattr(frame, name, value)
    return frame
