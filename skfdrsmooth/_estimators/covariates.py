"""Read covariates of the prior as people give them, and refuse any that come from the tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from skfdrsmooth._doubt import REFUSE, Doubt, Doubts
from skfdrsmooth._estimators.rows import Tests
from skfdrsmooth._method.covariates import Contribution, Covariate
from skfdrsmooth._wording import list_names, spell_label

MOST_COVARIATES, MOST_GROUPS, MOST_EXAMINED = 100, 50, 50_000
# Numbers are binned by the normal scores of their ranks, so that the rare extremes stay apart.
# The curve is straight between the knots.
_CUTS, _KNOTS = special.ndtr(np.linspace(-3, 3, 31)), np.linspace(-3, 3, 5)
# How far a covariate may correlate with the z-scores that are within each distance of zero. There
# z is all noise, and its range is too narrow for a chance likeness of two smooth maps to show.
_MOST_CORRELATION = {0.25: 0.65, 1.0: 0.9}
_A_FUNCTION = 0.95  # the correlation between covariates of tests that are next in order of z
_FEWEST = 50


def as_columns(given: Any, labels: Any, lengths: tuple[int, ...]) -> dict[str, pd.Series]:
    """Return named columns of one of these lengths. `labels` are those of the tests, if any."""
    if isinstance(given, Mapping):
        columns = {str(name): pd.Series(values) for name, values in given.items()}
    else:
        if np.ndim(given) not in (1, 2):
            raise ValueError(
                "prior_covariates must have a row for each test, and a column for each covariate. "
                "Ravel a map as the tests were. Only analyze takes the names of columns."
            )
        frame = pd.DataFrame(given, copy=False)
        is_named = not isinstance(frame.columns, pd.RangeIndex)
        names = [str(c) if is_named else f"covariate {k + 1}" for k, c in enumerate(frame.columns)]
        columns = dict(zip(names, (values for _, values in frame.items()), strict=True))
        if len(columns) < len(names):
            raise ValueError(f"prior_covariates repeats a name: {list_names(names)}.")
    for name, values in columns.items():
        if len(values) not in lengths:
            turned = " It looks transposed." if len(columns) in lengths else ""
            raise ValueError(
                f"prior_covariates has {len(values):,} rows, but there are {lengths[0]:,} tests."
                f"{turned} What is known of each subject goes in confounds."
            )
        _check_index(name, values.index, labels)
    if not 0 < len(columns) <= MOST_COVARIATES:
        raise ValueError(f"prior_covariates must have from 1 to {MOST_COVARIATES} columns.")
    return columns


def read_covariates(
    given: Any, X: Any, tests: Tests, u: np.ndarray, doubts: Doubts
) -> list[Covariate]:
    """Return each covariate in bins, with an entry for each test that has data."""
    labels = X.index if isinstance(X, pd.Series | pd.DataFrame) else None
    covariates = []
    for name, values in as_columns(given, labels, (tests.n_rows, tests.n_nodes)).items():
        values = values.iloc[tests.rows if len(values) == tests.n_rows else tests.nodes]
        values = values.infer_objects()
        if values.isna().all():
            raise ValueError(
                f"The covariate {name!r} is missing at every test. Fill it in, or drop it."
            )
        if values.dtype.kind in "mM":
            values = (values - values.min()).dt.total_seconds()
        if values.dtype.kind in "iuf":
            numbers = values.to_numpy(float, na_value=np.nan)
            doubts.weigh(circular(name, numbers, u))
            covariates.append(_bin_numbers(name, numbers))
        else:
            covariates.append(_bin_groups(name, values))
            doubts.weigh(circular(name, covariates[-1].bins.astype(float), u))
    return covariates


def circular(name: str, values: np.ndarray, u: np.ndarray) -> Doubt | None:
    """Notice a covariate that follows the noise in z, or that is a function of z."""
    stride = len(u) // MOST_EXAMINED + 1
    values, u = values[::stride], u[::stride]
    follows, is_modest = False, ~np.isnan(values) & (abs(u) < 3.5)
    for reach, most in _MOST_CORRELATION.items():
        is_quiet = is_modest & (abs(u) < reach)
        if is_quiet.sum() >= _FEWEST:
            ranks = stats.rankdata(values[is_quiet])
            follows |= any(abs(_correlation(ranks, z[is_quiet])) > most for z in (u, abs(u)))
    if is_modest.sum() >= _FEWEST and len(np.unique(u[is_modest])) > is_modest.sum() / 2:
        ranks = stats.rankdata(values[is_modest][np.argsort(u[is_modest])])
        follows |= _correlation(ranks[1:], ranks[:-1]) > _A_FUNCTION
    problem = (
        f"The covariate {name!r} seems to be computed from the tests themselves, as an effect or "
        "a p-value is. Noise would then vouch for itself, and the FDR would not hold."
    )
    advice = "Use only what was known without these data."
    return Doubt("circular", REFUSE, problem, advice) if follows else None


def describe(contributions: list[Contribution]) -> str:
    """Say which covariates were given and which counted, for a methods section."""
    given, used = (
        ", ".join(each.name for each in contributions if each.kept >= least) for least in (0, 1e-9)
    )
    outcome = f"Those kept were {used}." if used else "None was kept."
    return (
        f"Covariates of the prior ({given}) could shift the log odds of a signal, each as far as "
        f"it explained more than chance. {outcome}"
    )


def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-300))


def _check_index(name: str, index: pd.Index, labels: pd.Index | None) -> None:
    """Refuse an index that says the rows are in another order, or are other tests."""
    count = pd.RangeIndex(len(index))
    labels = count if labels is None else labels
    named = [each for each in (index, labels) if not each.equals(count)]
    # Beside an index that only counts, other labels go by position, but a shuffled count does not.
    is_shuffled = any(e.dtype.kind in "iu" and e.sort_values().equals(count) for e in named)
    is_wrong = not index.equals(labels) and (len(named) == 2 or is_shuffled)
    if is_wrong:
        raise ValueError(
            f"The index of the covariate {name!r} is not that of the tests, or is in another "
            "order. Align it with reindex, or pass its values to go by position."
        )


def _bin_numbers(name: str, values: np.ndarray) -> Covariate:
    """Make the last bin that of the missing values, with a level of its own."""
    sample = values[:: len(values) // MOST_EXAMINED + 1]
    sample = sample[~np.isnan(sample)]
    sample = sample if len(sample) else values[~np.isnan(values)]
    tops = np.quantile(sample, [*_CUTS, 1], method="lower")
    tops = np.unique(tops)
    bins = np.searchsorted(tops[:-1], values).astype(np.uint8)
    bins[np.isnan(values)] = len(tops)
    counts = np.bincount(bins, minlength=len(tops))[: len(tops)]
    scores = special.ndtri((np.cumsum(counts) - counts / 2 + 0.5) / (counts.sum() + 1))
    basis = np.zeros((len(tops) + 1, len(_KNOTS) + 1))
    basis[:-1, :-1] = np.transpose([np.interp(scores, _KNOTS, hat) for hat in np.eye(len(_KNOTS))])
    basis[-1, -1] = 1
    return Covariate(name, bins, basis, [*(f"near {top:.3g}" for top in tops), "missing"])


def _bin_groups(name: str, values: pd.Series) -> Covariate:
    """Pool the rarest groups, and make the last bin that of the missing values."""
    codes, labels = pd.factorize(values, sort=True)
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    if len(labels) > max(MOST_GROUPS, len(values) / 2):
        raise ValueError(
            f"The covariate {name!r} is text with {len(labels):,} different values, such as "
            f"{labels[0]!r}, so it has no groups. If they stand for numbers, give plain numbers."
        )
    common = np.argsort(-counts, kind="stable")[:MOST_GROUPS]
    bin_of_code = np.full(len(labels) + 1, len(common), dtype=np.uint8)
    bin_of_code[common], bin_of_code[-1] = np.arange(len(common)), len(common) + 1
    names = [*(spell_label(labels[code]) for code in common), "rarer groups", "missing"]
    return Covariate(name, bin_of_code[codes], np.eye(len(names)), names)
