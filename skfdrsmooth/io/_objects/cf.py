"""What the CF conventions say of a field's values, times and places, where xarray does not."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._checks import import_extra
from skfdrsmooth._doubt import LEAVE_OUT, WARN, Doubt
from skfdrsmooth.io._given import is_a

LONGITUDE = re.compile(r"(?i)(nav_|x)?long?|longitude|degrees?_?e(ast)?")
LATITUDE = re.compile(r"(?i)(nav_|x)?lat|latitude|degrees?_?n(orth)?")
EASTING = re.compile(r"(?i)(utm_?)?x|easting|projection_x_coordinate")
NORTHING = re.compile(r"(?i)(utm_?)?y|northing|projection_y_coordinate")

_DAYS_IN_A_YEAR = {"360_day": 360, "noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}
_DAY, _YEAR = 86_400, 365.25
_DAYS = {"second": 1 / _DAY, "minute": 1 / 1440, "hour": 1 / 24, "day": 1}


def open_dataset(path: Path) -> Any:
    """Open a file. Times in months or years have no dates, so they stay numbers."""
    xarray = import_extra("xarray", "xarray")
    with xarray.open_dataset(path, engine="netcdf4", decode_times=False) as raw:
        has_dates = not any(_unit_of_time(v) in ("month", "year") for v in raw.variables.values())
    return xarray.open_dataset(path, engine="netcdf4", decode_times=has_dates)


def is_named(coordinate: Any, kind: re.Pattern[str]) -> bool:
    """Say whether a coordinate is of this kind, by its name, its unit or its standard name."""
    labels = [coordinate.name, coordinate.attrs.get("units"), coordinate.attrs.get("standard_name")]
    return coordinate.dtype.kind in "iuf" and any(kind.fullmatch(str(label)) for label in labels)


def in_degrees(coordinate: Any) -> np.ndarray:
    """Return longitudes or latitudes, which a model may have written in radians."""
    values = coordinate.to_numpy().astype(float)
    return np.degrees(values) if str(coordinate.attrs.get("units")).startswith("rad") else values


def grid_mapping(field: Any) -> str:
    """Return the attribute that names the variables of the projection."""
    return str(field.attrs.get("grid_mapping", field.encoding.get("grid_mapping", "")))


def as_column(coordinate: Any) -> np.ndarray:
    """Return a coordinate for a design. Times become spans in which the calendar's year is one."""
    values, unit = coordinate.to_numpy(), _unit_of_time(coordinate)
    calendar = coordinate.attrs.get("calendar")
    if is_a(values[0], "cftime.datetime"):
        unit, calendar = "second", values[0].calendar
        values = np.array([(each - values[0]).total_seconds() for each in values])
    year = _DAYS_IN_A_YEAR.get(calendar, _YEAR)
    if (days := (_DAYS | {"month": year / 12, "year": year}).get(unit)) is None:
        return values
    # Nanoseconds would hold only three centuries.
    return ((values - values[0]) * (days * _DAY * _YEAR / year)).round().astype("timedelta64[s]")


def invalid_values(field: Any, name: str) -> Doubt | None:
    """Notice values outside the valid range, and the fill value that NetCDF has by default."""
    about, stored = field.attrs, field.encoding
    kind = np.dtype(stored.get("dtype", field.dtype))
    limits = about.get("valid_range", [about.get("valid_min"), about.get("valid_max")])
    if field.dtype.kind not in "iuf" or np.size(limits) != 2:
        return None
    values = field.to_numpy()
    scale, offset = stored.get("scale_factor", 1), stored.get("add_offset", 0)

    def in_units_of(limit: Any) -> np.ndarray:
        """Limits are those of the packed numbers, unless only they have fractions."""
        if kind.kind in "iu" and np.asarray(limit).dtype.kind == "f":
            return values
        packed = (values - np.float64(offset)) / scale
        return packed.round() if kind.kind in "iu" else packed

    is_invalid = np.zeros(values.shape, dtype=bool)
    for limit, is_beyond in zip(limits, (np.less, np.greater), strict=True):
        if limit is not None:
            if stored.get("_Unsigned") == "true" and limit < 0:
                limit = int(limit) + 256**kind.itemsize
            is_invalid |= is_beyond(in_units_of(limit), limit)
    if kind.kind in "iu" and kind.itemsize > 1 and "dtype" in stored and "_FillValue" not in stored:
        fill = np.iinfo(kind).min + 1 if kind.kind == "i" else np.iinfo(kind).max
        is_invalid |= in_units_of(fill) == fill
    if not is_invalid.any():
        return None
    problem = f"{is_invalid.sum():,} values of {name} are outside its valid range, or never filled."
    if "dtype" in stored:
        return Doubt("no-data-code", LEAVE_OUT, f"{problem} They are left out.", cells=is_invalid)
    # Arithmetic keeps a range that no longer applies.
    return Doubt("no-data-code", WARN, problem, "If they are no data, mask them with where().")


def writable(dataset: Any) -> Any:
    """Return results whose coordinates NetCDF can hold. A bin becomes its middle."""
    indexes = dataset.indexes
    stacked = [dim for dim in dataset.dims if isinstance(indexes.get(dim), pd.MultiIndex)]
    dataset = dataset.reset_index(stacked)
    for name, coordinate in list(dataset.coords.items()):
        values = coordinate.to_numpy()
        if values.size and isinstance(values.flat[0], pd.Interval):
            middles = np.reshape([each.mid for each in values.flat], values.shape)
            dataset = dataset.assign_coords({name: (coordinate.dims, middles)})
    return dataset


def _unit_of_time(variable: Any) -> str:
    found = re.match(r"\s*([a-z]+?)s? since ", str(variable.attrs.get("units")).lower())
    return found[1] if found and variable.dtype.kind in "iuf" else ""
