"""Turn the columns of a table into z-scores: a statistic, with a sign or a standard error."""

import numpy as np
from scipy import special

from skfdrsmooth._files import no_data
from skfdrsmooth._files.columns import Column, Guesses, Numbers, PValues, Signs
from skfdrsmooth._files.distributions import to_z, with_sign
from skfdrsmooth._files.limits import check_tests
from skfdrsmooth._files.names import column_role, column_roles, suggested_statistic
from skfdrsmooth._files.selection import check_not_selected
from skfdrsmooth._files.statistics import Statistic, convert, settle_statistic, warn_if_corrected
from skfdrsmooth._files.tables import Table
from skfdrsmooth._files.wording import doubt, option


class RowStatistics:
    """The columns that make up each row's test. Collect `columns`, and then ask for `z_scores`."""

    def __init__(
        self,
        table: Table,
        column: int,
        asked: Statistic,
        declared: Statistic,
        sign: str | None,
        se: str | None,
    ) -> None:
        self.table, self.source = table, f"column {table.header[column]!r} of {table.name}"
        role = column_role(table.header[column])
        suggested = suggested_statistic(table.header[column])
        if se is not None and role in ("estimate", "ratio"):
            suggested = None
        self.statistic = settle_statistic(asked, declared, self.source, suggested)
        warn_if_corrected(role == "corrected", self.statistic, self.source)
        described = self.statistic.family.described
        if se is not None and (sign is not None or self.statistic.name not in ("z", "t")):
            raise ValueError(
                f"With {option('se')}, the column is an estimate, which gives a signed z or t. "
                f"Drop {option('se')}, or drop {option('sign' if sign else 'statistic')}."
            )
        if sign is not None and self.statistic.family.signed:
            raise ValueError(
                f"{option('sign')} is for statistics with no sign, but {self.source} is read as "
                f"{described}. Drop it, or set {option('statistic')}, as to p."
            )
        self.main = (PValues if self.statistic.name == "p" else Numbers)(table, column)
        mark = self.main.mark
        self.sign = None if sign is None else Signs(table, table.find(sign, "sign"), mark)
        self.se = None if se is None else Numbers(table, table.find(se, "se"), mark)
        if any(other and other.index == column for other in (self.sign, self.se)):
            raise ValueError(f"{self.source} cannot also be its own sign or standard error.")
        self.signed = self.statistic.family.signed or sign is not None
        p_column = column_roles(table.header).get("p")
        is_checked = self.statistic.name in ("z", "t") and p_column not in (None, column)
        self._own_p = Guesses(table, p_column or 0, mark) if is_checked else None

    @property
    def mark(self) -> str | None:
        """A comma if that is the decimal mark of any of these columns."""
        return next(
            (each.mark for each in (self.main, self.sign, self.se) if each and each.mark), None
        )

    @property
    def columns(self) -> list[Column | None]:
        """What to collect."""
        return [self.main, self.sign, self.se, self._own_p]

    def z_scores(self) -> np.ndarray:
        """Return each row's z, or NaN."""
        values, statistic = self.main.values, self.statistic
        is_signed = statistic.family.signed and not _is_ratio(self.main)
        values[no_data.find_codes(values, self.source, signed=is_signed)] = np.nan
        if self.se is not None:
            values, statistic = self._over_errors(self.se), statistic._replace(assumed=False)
        check_tests(self.source, np.count_nonzero(~np.isnan(values)))
        z = convert(values, statistic, self.source)
        if isinstance(self.main, PValues) and self.main.tiny:
            minus_log_p = np.log(10) * np.array(list(self.main.tiny.values()))
            z[list(self.main.tiny)] = to_z(minus_log_p, "logp", ())
        no_data.warn_if_filled(values, z, statistic, self.source)
        check_not_selected(z, statistic.family.signed, self.source)
        if self.sign is not None:
            z = self._signed(z, self.sign)
        if self._own_p is not None:
            self._compare_with_p(z, self._own_p)
        return z

    def _over_errors(self, se: Numbers) -> np.ndarray:
        effects = _effects(self.main, self.table.name)
        unusable = ~(se.values > 0) | no_data.find_codes(se.values, f"column {se.name!r}")
        if n_lost := np.count_nonzero(unusable & ~np.isnan(effects)):
            doubt(
                f"{n_lost:,} rows of {self.table.name} have an estimate, but no standard error "
                f"above 0 in column {se.name!r}, so they are not tested.",
                "If it was rounded to 0, give the p-values and a sign instead.",
            )
        return effects / np.where(unusable, np.nan, se.values)

    def _signed(self, z: np.ndarray, column: Signs) -> np.ndarray:
        column.values[no_data.find_codes(column.values, f"column {column.name!r}")] = np.nan
        sign = np.sign(column.values if column.in_words else _effects(column, self.table.name))
        # An effect that was rounded to 0 would erase a small p-value.
        unknown = np.isnan(sign) | ((sign == 0) & (z > 0))
        if n_lost := np.count_nonzero(unknown & ~np.isnan(z)):
            doubt(
                f"{n_lost:,} rows of {self.table.name} have a statistic, but column "
                f"{column.name!r} gives them no sign, so they are not tested.",
                f"Give those effects with more digits, or drop {option('sign')}.",
            )
        return with_sign(z, np.where(unknown, np.nan, sign))

    def _compare_with_p(self, z: np.ndarray, p: Numbers) -> None:
        """Warn if the table's own p-values are weaker, as when z is really t."""
        strong = (abs(z) > 2) & (p.values > 1e-15) & (p.values <= 1)
        if strong.sum() < 5:
            return
        # The p-values may be for two sides or for one, and the first reading is the kinder.
        own = p.values[strong]
        implied = -special.ndtri(np.minimum(own / 2, 1 - own))
        if np.median(implied / abs(z[strong])) < 0.93:
            doubt(
                f"The z-scores from {self.source} are larger than its p-values in column "
                f"{p.name!r} imply, as if they were t statistics or needed a correction.",
                f"If those are the same tests, pass {option('column', p.name)} with "
                f"{option('statistic', 'p')} and {option('sign')}, or give {option('df')}.",
            )


def _is_ratio(column: Numbers) -> bool:
    return column_role(column.name) == "ratio" and not (column.values < 0).mean() > 0.1


def _effects(column: Numbers, table_name: str) -> np.ndarray:
    """Return effects on a scale where 0 is none. An odds ratio's standard error is of its log."""
    values = column.values
    if _is_ratio(column):
        return np.log(np.where(values > 0, values, np.nan))
    seen = values[~np.isnan(values)]
    if len(seen) >= 30 and seen.min() >= 0:
        raise ValueError(
            f"Column {column.name!r} of {table_name} is never negative, so it is not an effect "
            "whose null value is 0. If it holds odds ratios or hazard ratios, name it OR or HR."
        )
    return values
