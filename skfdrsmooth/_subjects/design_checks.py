"""Doubt that a design means what it seems to. The selector and the readers share these checks."""

import hashlib
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._doubt import REFUSE, WARN, Doubt
from skfdrsmooth._wording import fold, list_names, option

MOST_NUMBERED_GROUPS = 10  # Whole numbers with more values than this are surely a measurement.

_CODES = (-9, -88, -99, -888, -999, -9999, 88, 99, 777, 888, 999, 9999)
_A_QUANTITY = re.compile(r"\s*[<>~\u2264\u2265]?=?\s*[-+]?\d")
_A_DATE = re.compile(r"\s*\d{1,4}([-/.])\d{1,2}\1\d{1,4}")
_NAMED_AS_GROUPS = re.compile(r"(site|cent(er|re)|scanner|batch|plate|cohort)( ?(id|code|no))?")
_NAMED_AS_AMOUNT = re.compile(r"age|year|month|day|time|dose|edu|score|iq|bmi|duration")
_FEWEST_TO_COMPARE = 50  # On fewer nodes, two subjects' coarse values can agree by chance.


def code_for_no_data(values: pd.Series) -> Doubt | None:
    """Notice a number such as -9 or 999 that lies apart from the rest."""
    others = values[~values.isin(_CODES)]
    if others.nunique() < 2:
        return None
    low, high = others.min(), others.max()
    for code in values[values.isin(_CODES)].unique():
        is_far = max(low - code, code - high) > 2 * (high - low)
        if is_far or code < 0 <= low:
            problem = f"Column {values.name!r} holds {code:g}, like a code for no data, but it is "
            problem += f"used as a value for {(values == code).sum():,} of the subjects."
            return Doubt("no-data-code", WARN, problem, "If it is one, leave those subjects out.")
    return None


def spelling(values: pd.Series) -> Doubt | None:
    """Notice groups whose names differ only in case, spaces or a stop, or as word and initial."""
    labels = sorted(label for label in values.unique() if isinstance(label, str))
    plain = {label: fold(label).rstrip(".") for label in labels}
    forms = Counter(plain.values())
    alike, action = [label for label in labels if forms[plain[label]] > 1], REFUSE
    if not alike:
        # "B" and "AB" are blood groups, but "F" and "female" are one sex.
        words = [label for label in labels if len(label) > 3 or label[1:].islower()]
        initials = {fold(word)[:1] for word in words} & set(forms)
        alike, action = [label for label in labels if fold(label)[:1] in initials], WARN
    problem = f"Column {values.name!r} holds {list_names(alike)}, which count as different groups."
    return Doubt("spelling", action, problem, "Spell each group in one way.") if alike else None


def many_groups(values: pd.Series) -> Doubt | None:
    """Notice text that would spend most of the degrees of freedom, or that stands for numbers."""
    labels = pd.Series([str(label) for label in values.unique()], dtype=object)
    is_costly = len(labels) >= max(len(values) / 2, 5)
    is_quantity = labels.str.match(_A_QUANTITY).mean() > 0.8 and len(labels) > MOST_NUMBERED_GROUPS
    if not (is_costly or is_quantity):
        return None
    odd = labels[pd.to_numeric(labels, errors="coerce").isna()]
    example = odd.iloc[0] if len(odd) else labels[0]
    problem = f"Column {values.name!r} holds labels such as {example!r}, so it is read as "
    problem += f"{len(labels):,} groups among {len(values):,} subjects."
    advice = "If they are subjects, these are repeated measures. Else join the small groups."
    if _A_DATE.match(example):
        advice = "For a slope, give them as dates. In a file, write them as in 2001-12-31."
    elif _A_QUANTITY.match(example):
        advice = "For a slope, give plain numbers, with no unit or sign."
    # Matched sets are costly too, but meant. Ids and measurements have labels that stand alone.
    is_refused = is_costly and values.value_counts().min() < 2
    return Doubt("many-groups", REFUSE if is_refused else WARN, problem, advice)


def packed_dates(values: pd.Series) -> Doubt | None:
    """Notice dates written as 20011231 or 200112, which jump at the end of each month or year."""
    if values.dtype.kind not in "iuf" or (values % 1).any():
        return None
    texts = values.astype("int64").astype(str)
    if not texts.str.fullmatch(r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])([0-3]\d)?").all():
        return None
    problem = f"Column {values.name!r} holds numbers such as {texts.iloc[0]}, which look like "
    problem += "dates. They are read as they stand, with a leap at each new year."
    return Doubt("packed-dates", WARN, problem, "Write them as in 2001-12-31.")


def numbered_target(values: pd.Series, setting: str) -> Doubt:
    """Say that several numbers were read as groups. `setting` is where the user can settle it."""
    problem = f"The {values.nunique()} whole numbers in column {values.name!r} are read as groups."
    advice = f"Say so with {option(setting, 'groups')}, or {option(setting, 'slope')}."
    return Doubt("numbered-groups", WARN, problem, advice, {setting: "groups"})


def numbered_confound(values: pd.Series) -> Doubt | None:
    """Notice whole numbers that could be the codes of sites."""
    count, name = values.nunique(), fold(str(values.name))
    is_season = name == "month" and set(values) == set(range(1, 13)) and len(values) >= 24
    if count < 3 or (values % 1).any() or (_NAMED_AS_AMOUNT.search(name) and not is_season):
        return None
    is_numbering = set(values) in (set(range(count)), set(range(1, count + 1)))
    is_few = count <= min(MOST_NUMBERED_GROUPS, len(values) / (2 if is_numbering else 4))
    if not (is_few or is_season or _NAMED_AS_GROUPS.fullmatch(name)):
        return None
    problem = f"The {count} whole numbers in column {values.name!r} are allowed for as a slope."
    advice = f"If they are groups, write them as text, or in a formula as C({values.name})."
    return Doubt("numbered-groups", WARN, problem, advice)


def other_order(index: Any, given: Any, name: str) -> Doubt | None:
    """Notice a pandas object that has the labels of X's `index`, in another order."""
    if index is None or not isinstance(given, pd.Series | pd.DataFrame):
        return None
    if index.equals(given.index) or set(index) != set(given.index):
        return None
    problem = f"X and {name} have the same index in different orders, but are paired by position."
    return Doubt("pairing", WARN, problem, f"To pair them by label, pass {name}.loc[X.index].")


def repeated_data(X: np.ndarray, names: Sequence[str]) -> Doubt | None:
    """Notice a subject whose data are just those of another."""
    seen: dict[bytes, int] = {}
    for number, row in enumerate(X[:, :: X.shape[1] // 5000 + 1]):
        first = seen.setdefault(hashlib.sha256(row.tobytes()).digest(), number)
        if first == number or not np.fmax.reduce(row) > np.fmin.reduce(row):
            continue
        is_telling = len(row) >= _FEWEST_TO_COMPARE or (row % 1 > 0).sum() > 5
        if is_telling and np.array_equal(X[first], X[number], equal_nan=True):
            problem = f"The data of {names[number]} are those of {names[first]}, so one subject "
            return Doubt("repeated-subject", REFUSE, f"{problem}counts twice.", "Leave one out.")
    return None
