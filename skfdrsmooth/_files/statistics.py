"""Settle which statistic a file holds, and turn it into z-scores."""

import re
from typing import NamedTuple

import numpy as np

from skfdrsmooth._checks import check_choice, check_number
from skfdrsmooth._warn import warn
from skfdrsmooth.conversions import z_from_log10p, z_from_p, z_from_t

STATISTICS = {"z": "z-scores", "t": "t statistics", "p": "p-values", "log10p": "-log10 p-values"}
SIDES = ("both", "positive", "negative")
UNSIGNED = ("p", "log10p")

# Keys are nibabel's labels for the intent codes of NIfTI and GIFTI.
_INTENTS = {"z score": "z", "t test": "t", "p value": "p", "log10 p value": "log10p"}
_OTHER_INTENTS = {"f test": "F", "chi2": "chi-square", "correlation": "correlation"}
_SPM = re.compile(r"SPM\{([TF])_\[([\d.]+)")


class Statistic(NamedTuple):
    """What a map's numbers are. A field is None where nobody has said."""

    name: str | None = None
    df: float | None = None


def declared_statistic(intent: str, df: float, description: str) -> Statistic:
    """Return what a header says, through its intent or in the description that SPM writes."""
    if spm := _SPM.search(description):
        return Statistic("t", float(spm[2])) if spm[1] == "T" else Statistic("F")
    name = (_INTENTS | _OTHER_INTENTS).get(intent)
    return Statistic(name, df if name == "t" and df > 0 else None)


def settle_statistic(asked: Statistic, declared: Statistic, source: str) -> Statistic:
    """Combine what the user said, which wins, with what the header of `source` says."""
    name = asked.name
    if name is None:
        name = declared.name or ("z" if asked.df is None else "t")
        if name not in STATISTICS:
            raise ValueError(
                f"The header of {source} says that it holds {name} statistics. Convert them to z "
                "or p first; if that has been done, say so with --statistic (statistic= in Python)."
            )
    check_choice("statistic", name, STATISTICS)
    if declared.name not in (None, name):
        warn(
            f"The header of {source} says that it holds {declared.name} statistics, but they are "
            f"read as {STATISTICS[name]}, as you asked."
        )
    if name != "t":
        if asked.df is not None:
            raise ValueError(
                f"Degrees of freedom belong to t statistics, but {source} is read as "
                f"{STATISTICS[name]}. Drop --df (df= in Python), or set the statistic to t."
            )
        return Statistic(name)
    df = declared.df if asked.df is None else asked.df
    if df is None:
        raise ValueError(
            f"The t statistics in {source} need their degrees of freedom. Give them with --df "
            "(df= in Python)."
        )
    df = check_number("df", df, 0)
    if declared.df is not None and abs(declared.df - df) > 0.051:  # SPM writes one decimal.
        warn(
            f"The header of {source} gives {declared.df:g} degrees of freedom, but {df:g} are "
            "used, as you asked."
        )
    return Statistic(name, df)


def to_z(values: np.ndarray, statistic: Statistic) -> np.ndarray:
    """Convert values of a settled statistic."""
    if statistic.df is not None:
        return z_from_t(values, statistic.df)
    if statistic.name == "z":
        return values
    return z_from_p(values) if statistic.name == "p" else z_from_log10p(values)


def settle_side(asked: str | None, statistic: Statistic) -> str:
    """Return the side to test: by default both, if the statistic has a sign."""
    if statistic.name not in UNSIGNED:
        return check_choice("side", "both" if asked is None else asked, SIDES)
    if asked not in (None, "positive"):
        raise ValueError(
            f"P-values have no sign, so with side={asked!r} a p near 1 would be a discovery. "
            "Test the positive side."
        )
    return "positive"
