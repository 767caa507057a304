"""Settle which statistic a file holds, from the user's word, its header and its name."""

from typing import Any, NamedTuple

import numpy as np

from skfdrsmooth._checks import check_choice, check_number
from skfdrsmooth._files.distributions import (
    FAMILIES,
    P_VALUES,
    STATISTICS,
    Family,
    possible_range,
    to_z,
)
from skfdrsmooth._files.wording import doubt, option

SIDES = ("both", "positive", "negative")


class Statistic(NamedTuple):
    """What a map's numbers are. The name is None where nobody has said.

    A header may also name what is not a statistic, such as "estimates".
    """

    name: str | None = None
    parameters: tuple[Any, ...] = ()  # numbers, or arrays with one for each cell
    either_sign: bool = False  # NIfTI lets a logarithm of p be stored with or without its minus.
    assumed: bool = False  # z, for want of any word

    @property
    def family(self) -> Family:
        """The facts about a settled statistic."""
        return FAMILIES[str(self.name)]

    @property
    def df(self) -> float | list[float] | None:
        """The degrees of freedom, as a user would give them."""
        if self.name not in STATISTICS or not self.parameters or np.ndim(self.parameters[0]):
            return None
        return list(self.parameters) if len(self.parameters) > 1 else self.parameters[0]

    def at(self, cells: np.ndarray) -> "Statistic":
        """Return the statistic of some cells."""
        chosen = tuple(p[cells].astype(float) if np.ndim(p) else p for p in self.parameters)
        return self._replace(parameters=chosen)


def asked_statistic(name: str | None, df: Any) -> Statistic:
    """Check what the user gave."""
    if name is not None:
        check_choice("statistic", name, STATISTICS)
    given = [] if df is None else list(df) if np.ndim(df) else [df]
    return Statistic(name, tuple(check_number("df", each, 0) for each in given))


def settle_statistic(
    asked: Statistic, declared: Statistic, source: str, suggested: str | None = None
) -> Statistic:
    """Combine the user's word, which wins, with the header's and with what a name suggests."""
    name = asked.name or _unasked(asked, declared, source, suggested)
    family = FAMILIES[name]
    if declared.name not in (None, name):
        doubt(
            f"The header of {source} says that it holds {_described(declared.name)}, but they are "
            f"read as {family.described}, as you asked."
        )
    elif suggested == "one-minus-p" != name:
        problem = (
            f"{source} is named as FSL names maps of 1 - p, but is read as {family.described}."
        )
        doubt(problem, f"Pass {option('statistic', suggested)}.", "statistic", suggested)
    own = declared if declared.name == name else Statistic()
    if (
        asked.parameters
        and (name not in STATISTICS or not family.n_parameters)
        and name != "correlation"
    ):
        raise ValueError(
            f"Degrees of freedom belong to t, F and chi-square statistics, but {source} is read as "
            f"{family.described}. Drop {option('df')}, or set {option('statistic')}."
        )
    parameters = asked.parameters or own.parameters
    if len(parameters) != family.n_parameters:
        if name not in STATISTICS:
            raise ValueError(
                f"The header of {source} says that it holds {family.described}, but lacks valid "
                f"parameters for them. Say what it holds with {option('statistic')}."
            )
        wanted = "two degrees of freedom, the numerator's first" if name == "f" else None
        raise ValueError(
            f"The {family.described} in {source} need their "
            f"{wanted or 'degrees of freedom, as one number'}. Give them with {option('df')}."
        )
    # SPM writes one decimal.
    if asked.parameters and own.df and not np.allclose(own.parameters, parameters, 0, 0.051):
        doubt(
            f"The header of {source} gives {spell_df(own.parameters)} degrees of freedom, but "
            f"{spell_df(parameters)} are used, as you asked."
        )
    assumed = name == "z" and asked.name is None and declared.name is None
    return Statistic(name, parameters, own.either_sign, assumed)


def settle_side(asked: str | None, signed: bool) -> str:
    """Return the side to test: by default both, if the statistic has a sign."""
    if signed:
        return check_choice("side", "both" if asked is None else asked, SIDES)
    if asked not in (None, "positive"):
        raise ValueError(
            f"These statistics have no sign, so with {option('side', asked)} a p near 1 would be a "
            "discovery. Test the positive side, or give signed statistics."
        )
    return "positive"


def convert(values: np.ndarray, statistic: Statistic, source: str) -> np.ndarray:
    """Return z-scores, having checked that the values can be what they are taken for."""
    name, described = str(statistic.name), statistic.family.described
    values = abs(values) if statistic.either_sign else values
    low, high = possible_range(name, statistic.parameters)
    if (outside := (values < low) | (values > high)).any():
        limits = f"from {np.min(low):.0f} to {np.max(high):.0f}".replace("-0", "0")
        if name == "log10p" and np.nanmax(values) <= 0:
            raise ValueError(f"{source} is never positive, like log10 p. Negate it, for -log10 p.")
        other = {"p": "log10p", "log10p": "signed-log10p"}.get(name)
        raise ValueError(
            f"{source} is read as {described}, which run {limits}, but {outside.sum():,} values do "
            f"not, such as {values[outside][0]:g}. Write NaN where there is no data, or say what "
            f"they are{', as in' if other else ' with'} {option('statistic', other)}."
        )
    # Of 30 z-scores, all would lie there less than once in 10 ** 13 times.
    n_values = np.count_nonzero(~np.isnan(values)) if statistic.assumed else 0
    if n_values >= 30 and np.nanmin(values) >= 0 and 0 < np.nanmax(values) <= 1:
        raise ValueError(
            f"All {n_values:,} values of {source} are between 0 and 1, so they are not z-scores. "
            f"For p-values, pass {option('statistic', 'p')}; for 1 - p, as FSL writes it, "
            f"{option('statistic', 'one-minus-p')}."
        )
    z = to_z(values, name, statistic.parameters)
    if name == "p":
        _warn_if_reversed(values, source)
    return z


def warn_if_corrected(corrected: bool, statistic: Statistic, source: str) -> None:
    """Say that p-values have been corrected, if their name shows it."""
    if corrected and statistic.name in P_VALUES:
        doubt(
            f"By its name, {source} holds p-values that are already corrected for multiple "
            "testing. Correcting them again loses discoveries.",
            "Give the uncorrected p-values, or the statistics behind them.",
        )


def spell_df(parameters: Any) -> str:
    """Spell one or two degrees of freedom."""
    return " and ".join(f"{value:g}" for value in np.atleast_1d(parameters))


def _unasked(asked: Statistic, declared: Statistic, source: str, suggested: str | None) -> str:
    """Return the statistic when the user has not named it, or refuse to guess."""
    # FSL's maps of 1 - p can inherit the header of the statistic behind them.
    if declared.name is not None and suggested != "one-minus-p":
        if declared.name in FAMILIES:
            return declared.name
        raise ValueError(
            f"The header of {source} says that it holds {declared.name}, not test statistics. Give "
            f"the map of z, t or p; or, if the header is wrong, set {option('statistic')}."
        )
    by_df = {0: "z", 1: "t"}.get(len(asked.parameters), "f")
    if suggested in (None, "z", by_df):
        return by_df
    if suggested in STATISTICS:
        df = f" and their degrees of freedom in {option('df')}"
        advice = f"pass {option('statistic', suggested)}"
        advice += df if STATISTICS[suggested].n_parameters else ""
    else:
        advice = "give their z, t or p instead"
    raise ValueError(
        f"By its name, {source} holds {_described(suggested)}. If so, {advice}. If they are "
        f"{FAMILIES[by_df].described} after all, pass {option('statistic', by_df)}."
    )


def _described(name: str | None) -> str:
    if name in ("estimate", "ratio", "se"):
        return "standard errors" if name == "se" else "estimates"
    return FAMILIES[name].described if name in FAMILIES else str(name)


def _warn_if_reversed(p: np.ndarray, source: str) -> None:
    """Warn if the evidence piles up just below 1, and nowhere else."""
    expected = 0.002 * np.count_nonzero(~np.isnan(p))
    near_0, near_1 = np.count_nonzero(p < 0.002), np.count_nonzero((p > 0.998) & (p < 1))
    if near_1 > 5 * expected + 10 and near_0 < 2 * expected + 3:
        doubt(
            f"{near_1:,} p-values of {source} are just below 1, and only {near_0:,} are as near 0, "
            "so they may be 1 - p.",
            f"If so, pass {option('statistic', 'one-minus-p')}.",
            "statistic",
            "one-minus-p",
        )
