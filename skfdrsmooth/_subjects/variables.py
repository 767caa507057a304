"""Read the target and the confounds as people give them: each becomes a slope or groups."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfdrsmooth._checks import check_choice
from skfdrsmooth._doubt import WARN, Doubts
from skfdrsmooth._subjects import design_checks as checks
from skfdrsmooth._wording import option, spell_label

_SECONDS_IN_A_YEAR = 365.25 * 86_400


class Variables(NamedTuple):
    """Columns with a row for each map. A slope is floats, and groups are ordered categories."""

    tested: pd.DataFrame  # no column for a mean, and several only for slopes tested together
    confounds: pd.DataFrame
    subjects: np.ndarray | None  # whose each map is, from 0; None if each is another subject's

    @property
    def kind(self) -> str:
        """What is tested: "mean", "groups" or "slope"."""
        if not self.tested.shape[1]:
            return "mean"
        return "groups" if is_groups(self.tested.iloc[:, 0]) else "slope"


def read_variables(
    n_maps: int,
    y: Any,
    confounds: Any,
    groups: Any,
    target: str,
    doubts: Doubts,
    setting: str = "target",
) -> Variables:
    """Settle what each column is. `setting` is the user's name for `target`."""
    check_choice(setting, target, ("auto", "groups", "slope"))
    tested, others = _table("y", y, n_maps), _table("confounds", confounds, n_maps)
    if y is None and target != "auto":
        raise ValueError(f"{option(setting, target)} needs y. With no y, the mean is tested.")
    if y is not None and tested.shape[1] != 1 and target != "slope":
        raise ValueError(
            f"y must be one column, not {tested.shape[1]}. Pass others as confounds; or to test "
            f"several slopes together, pass {option(setting, 'slope')}."
        )
    targets = [_read_target(with_dates(v), target, setting, doubts) for _, v in tested.items()]
    terms = [_read_confound(with_dates(values), doubts) for _, values in others.items()]
    return Variables(
        _join(targets, n_maps), _join(terms, n_maps), _number_subjects(groups, n_maps, doubts)
    )


def is_groups(values: pd.Series) -> bool:
    """Say whether a column that has been read holds groups."""
    return isinstance(values.dtype, pd.CategoricalDtype)


def as_groups(values: pd.Series) -> pd.Series:
    """Return ordered categories: in their own order if they have one, and else sorted."""
    if is_groups(values) and values.cat.ordered:
        return values.cat.remove_unused_categories()
    values = values.astype(object)
    if len({isinstance(label, str) for label in values}) > 1:
        values = values.map(spell_label)
    return values.astype(pd.CategoricalDtype(sorted(values.unique()), ordered=True))


def with_dates(values: pd.Series) -> pd.Series:
    """Read dates that are objects, or text with the year first. Shared ones stay, as batches."""
    if values.dtype.kind != "O" or values.nunique() <= max(len(values) / 2, 4):
        return values
    if isinstance(values.dtype, pd.PeriodDtype):
        return values.dt.to_timestamp()
    with suppress(ValueError):
        return pd.to_datetime(values.astype(object), format="ISO8601")
    return values


def as_slope_or_groups(values: pd.Series) -> pd.Series:
    """Return numbers as floats, times as years, and anything else as groups."""
    if values.dtype.kind in "mM":
        values = values.dt.as_unit("us")  # Nanoseconds span only three centuries.
        seconds = (values - values.min()).dt.total_seconds()
        return (seconds / _SECONDS_IN_A_YEAR).rename(f"{values.name} in years")
    return values.astype(float) if values.dtype.kind in "iuf" else as_groups(values)


def _table(name: str, values: Any, n_maps: int) -> pd.DataFrame:
    if values is None:
        return pd.DataFrame(index=range(n_maps))
    if isinstance(values, list | tuple):  # NumPy would turn the numbers among text into text.
        values = np.array(values, dtype=object)
    elif not (isinstance(values, pd.DataFrame | pd.Series | pd.Categorical) or np.ma.isMA(values)):
        values = np.atleast_1d(np.asarray(values))
    frame = pd.DataFrame(values).infer_objects().reset_index(drop=True)
    if len(frame) != n_maps:
        raise ValueError(
            f"X has {n_maps} rows, one for each subject, but {name} has length {len(frame)}. "
            "They must match. If X is nodes by subjects, transpose it."
        )
    bad = frame.isna().any(axis=1) | frame.isin([np.inf, -np.inf]).any(axis=1)
    if bad.any():
        raise ValueError(
            f"{name} is missing (NaN) or infinite for {bad.sum()} subjects, such as row "
            f"{np.argmax(bad)}. Leave them out of X too, or fill the values in."
        )
    if list(frame.columns) == list(range(frame.shape[1])):
        return frame.rename(columns=lambda j: name if frame.shape[1] == 1 else f"{name}[{j}]")
    return frame.rename(columns=str)


def _join(columns: list[pd.Series], n_maps: int) -> pd.DataFrame:
    return pd.concat(columns, axis=1) if columns else pd.DataFrame(index=range(n_maps))


def _read_target(values: pd.Series, target: str, setting: str, doubts: Doubts) -> pd.Series:
    if values.nunique() < 2:
        raise ValueError(
            f"Column {values.name!r} has only 1 class: it is the same for all subjects. To test "
            "their mean, give no target."
        )
    is_time = values.dtype.kind in "mM" and values.nunique() > 2
    values = as_groups(values) if target == "groups" and is_time else as_slope_or_groups(values)
    if not is_groups(values):
        doubts.weigh(checks.code_for_no_data(values) or checks.packed_dates(values))
        if target == "slope" or (target == "auto" and (is_time or not _look_like_groups(values))):
            return values
        # That is how scikit-learn numbers classes, so there it needs no word from the user.
        are_classes = doubts.lenient and set(values) == set(range(values.nunique()))
        if target == "auto" and values.nunique() > 2 and not are_classes:
            doubts.weigh(checks.numbered_target(values, setting))
        values = as_groups(values)
    elif target == "slope":
        raise ValueError(
            f"{option(setting, target)} needs numbers, but column {values.name!r} holds "
            f"{values.iloc[0]!r}. Drop it, or choose another column."
        )
    else:
        for doubt in checks.spelling(values), checks.many_groups(values):
            doubts.weigh(doubt._replace(action=WARN) if doubt and target == "groups" else doubt)
    return values


def _look_like_groups(values: pd.Series) -> bool:
    counts = values.value_counts()
    are_codes = not (values % 1).any() and len(counts) <= checks.MOST_NUMBERED_GROUPS
    return counts.min() > 1 and (len(counts) == 2 or are_codes)


def _read_confound(values: pd.Series, doubts: Doubts) -> pd.Series:
    # Libraries turn any text into categories, but an order is the user's word that they are groups.
    is_stated = is_groups(values) and values.cat.ordered
    values = as_slope_or_groups(values)
    if not is_groups(values):
        misread = checks.code_for_no_data(values) or checks.packed_dates(values)
        doubts.weigh(misread or checks.numbered_confound(values))
    elif not is_stated:
        doubts.weigh(checks.spelling(values) or checks.many_groups(values))
    return values


def _number_subjects(groups: Any, n_maps: int, doubts: Doubts) -> np.ndarray | None:
    if groups is None:
        return None
    frame = _table("groups", groups, n_maps)
    if frame.shape[1] != 1:
        raise ValueError(f"groups must be one column of subjects' ids, not {frame.shape[1]}.")
    doubts.weigh(checks.spelling(frame.iloc[:, 0]))
    subjects, ids = pd.factorize(frame.iloc[:, 0])
    return None if len(ids) == n_maps else subjects
