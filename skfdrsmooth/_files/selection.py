"""Notice tests that were chosen or ordered by their own significance."""

import numpy as np
from scipy import stats

from skfdrsmooth._files.wording import doubt

_MAX_RANKED = 100_000


def check_not_selected(z: np.ndarray, signed: bool, source: str) -> None:
    """Refuse what a threshold has left over: among such tests, even pure noise is discovered."""
    blank = (z == 0) | (np.isneginf(z) & (not signed))
    size = z[np.isfinite(z) & ~blank]
    size = abs(size) if signed else size
    if len(size) < 3 or (len(size) < 8 and size.min() < 2.3):
        return
    least, low, middle = np.quantile(size, [0, 0.1, 0.5])
    # A smaller gap can be chance if the tests are few, or come from coarse or discrete values.
    is_coarse = blank.any() or len(np.unique(size[:1000])) < 25
    is_wide = least > 1.5
    if not is_wide and (is_coarse or len(size) < 50 or least < (0.4 if signed else 0.2)):
        return
    p = (2 if signed else 1) * stats.norm.sf(least)
    problem = (
        f"No test in {source} has a p-value above {p:.2g}"
        f"{' and below 1' if blank.any() else ''}, so it seems to be thresholded "
        "already, or to list only selected results."
    )
    advice = "The false discovery rate needs every test that was made: give the unthresholded ones."
    # A cut leaves values piled up against it, whereas strong signals thin out toward their weakest.
    if len(size) >= 20 and blank.mean() < 0.5 and low - least < 0.4 * (middle - low):
        raise ValueError(f"{problem} {advice}")
    if is_wide:
        doubt(problem, advice)


def is_monotone(values: np.ndarray) -> bool:
    """Say whether nearly every step of some values, or of their sizes, goes the same way."""
    values = values[np.isfinite(values)]
    for steps in np.diff(values), np.diff(abs(values)):
        n_up, n_down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if max(n_up, n_down) >= 15 + 9 * min(n_up, n_down):
            return True
    return False


def check_not_sorted(z: np.ndarray, source: str, advice: str) -> None:
    """Refuse a chain in order of significance, on which each test would vouch for the next."""
    if is_monotone(z):
        raise sorted_error(source, "its statistic", advice)
    sample = z[np.isfinite(z)][:: len(z) // _MAX_RANKED + 1]
    if len(np.unique(abs(sample))) >= 50:
        trends = [stats.spearmanr(np.arange(len(v)), v).statistic for v in (sample, abs(sample))]
        if max(map(abs, trends)) > 0.8:
            doubt(
                f"The statistics of {source} rise or fall from its start to its end, as if it "
                "were sorted by significance. If so, the false discovery rate does not hold.",
                advice,
            )


def sorted_error(source: str, key: str, advice: str) -> ValueError:
    """Return the error for rows that are sorted by their results."""
    return ValueError(
        f"{source} is sorted by {key}, so consecutive rows are not true neighbours, and joining "
        f"them would give false discoveries. {advice}"
    )
