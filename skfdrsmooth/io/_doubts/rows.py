"""Doubt that the rows of a table are all tests, and are joined to their true neighbours."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from skfdrsmooth._doubt import REFUSE, WARN, Doubt
from skfdrsmooth._estimators.inputs import SORTED_ROUGHNESS, roughness
from skfdrsmooth._subjects.design_checks import spelling
from skfdrsmooth._wording import fold, list_names, option
from skfdrsmooth.io._doubts.grids import count_turns
from skfdrsmooth.io._text.tables import Batch
from skfdrsmooth.io._values.names import column_role

# The names that PLINK and REGENIE give to the row of the variant itself.
_MAIN_TESTS = ("ADD", "ALLELIC", "DOM", "REC", "HET")
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average"}
_MAX_RANKED = 100_000


def sorted_by_results(
    z: np.ndarray, results: Mapping[str, np.ndarray], name: str, advice: str
) -> Doubt | None:
    """Notice a chain in order of significance, on which each test would vouch for the next."""
    harm = "so consecutive rows are not true neighbours, and joining them gives false discoveries."
    for key, values in {"its statistic": z, **results}.items():
        values = values[np.isfinite(values)]
        if _is_sorted(values) or _is_sorted(abs(values)):
            return Doubt("sorted", REFUSE, f"{name} is sorted by {key}, {harm}", advice)
    sample = z[np.isfinite(z)][:: len(z) // _MAX_RANKED + 1]
    for values in (sample, abs(sample)) if len(np.unique(abs(sample))) >= 50 else ():
        trend = stats.spearmanr(np.arange(len(values)), values).statistic
        if abs(trend) > 0.8 and roughness(np.diff(values)) > 1.4:
            return Doubt("sorted", WARN, f"{name} seems sorted by significance, {harm}", advice)
    return None


def filtered(z: np.ndarray, signed: bool, source: str) -> Doubt | None:
    """Notice that the weakest tests are missing, though others that are weak too are there.

    Any tests, null or not, are nearly as dense at z = 0 as a little way to both sides of it.
    """
    z = z[~np.isnan(z)]
    if not signed:  # Give the two-sided p-values their size, and each sign half of them.
        z = special.ndtri(special.ndtr(-z) / 2) * (-1) ** np.arange(len(z))
    counts = np.histogram(z, [-1.25, -0.75, -0.25, 0.25, 0.75, 1.25])[0]
    n_central, n_beside = counts[2], min(counts[:2].max(), counts[3:].max())
    if n_beside < 30 or n_central > n_beside / 4:
        return None
    # Discrete statistics have gaps of their own, and a smooth curve may pass quickly through zero.
    weak = z[abs(z) < 1.25][:10_000]
    if len(np.unique(abs(weak))) < 30 or count_turns(weak) < len(weak) / 2:
        return None
    problem = f"Far too few tests in {source} are near zero, so it seems to have been filtered, as "
    problem += "on a fold change. Then even noise is discovered."
    advice = "Give every test that was made, or filter only on what does not involve the effect."
    return Doubt("filtered", REFUSE if n_central < n_beside / 10 else WARN, problem, advice)


def unordered(steps: np.ndarray, heading: str, name: str, is_genome: bool) -> Doubt | None:
    """Notice a column of positions whose `steps` between neighbours go both ways."""
    if not ((steps > 0).any() and (steps < 0).any()):
        return None
    problem = f"The rows of {name} are not in order of {heading!r}, but each is joined to the next."
    advice, action = f"Pass {option('position', heading)}.", REFUSE if is_genome else WARN
    return Doubt("unordered", action, problem, advice, {"position": heading})


def ungrouped(
    labels: np.ndarray, adjacency: sparse.csr_array, heading: str, name: str, is_placed: bool
) -> Doubt | None:
    """Notice neighbours on different chromosomes or slides. `is_placed` is the user's word."""
    n_across = np.count_nonzero(np.not_equal(*labels[np.array(adjacency.nonzero())]))
    # Positions that run on through the whole genome join two chromosomes only where they meet.
    if n_across <= (2 * labels.max() if is_placed else 0):
        return None
    problem = f"Column {heading!r} of {name} names several chromosomes, slides or the like, whose "
    problem += "rows are joined as neighbours."
    advice, action = f"Pass {option('group', heading)}.", WARN if is_placed else REFUSE
    return Doubt("ungrouped", action, problem, advice, {"group": heading})


def overlapping(points: np.ndarray, rows: np.ndarray, name: str) -> Doubt | None:
    """Notice sorted places that cover the same ground again. `rows` is their order in the file."""
    advice = f"If they are separate series, name a column that says which with {option('group')}."
    n_repeats = np.count_nonzero((np.diff(points, axis=0) == 0).all(axis=1))
    if n_repeats > len(points) / 5:
        problem = f"{n_repeats:,} rows of {name} repeat another's place."
        return Doubt("ungrouped", WARN, problem, advice)
    in_file, runs = np.argsort(rows), np.empty(len(rows), dtype=np.int64)
    runs[in_file] = np.cumsum(np.append(0, np.diff(points[in_file, 0]) < 0))
    is_interleaved = np.count_nonzero(np.diff(runs)) > max(3 * runs.max(), len(rows) / 5)
    if points.shape[1] > 1 or not is_interleaved or 20 * runs.max() > len(rows):
        return None
    problem = f"The positions in {name} run in {runs.max() + 1:,} overlapping series, like "
    return Doubt("ungrouped", WARN, f"{problem}chromosomes, whose rows are interleaved.", advice)


def split_group(labels: Collection[str], heading: str) -> Doubt | None:
    """Notice one line's label in two spellings, which would break the line where they meet."""
    doubt = spelling(pd.Series(list(labels), name=heading, dtype=object))
    return doubt._replace(action=WARN) if doubt and doubt.action == REFUSE else None


def several_tests(heading: str, labels: Collection[str], name: str) -> Doubt | None:
    """Notice the rows of covariates, or of other models, among those of the variants."""
    own = [test for main in _MAIN_TESTS for test in sorted(labels) if test.startswith(main)]
    if not own or len(labels) < 2:
        return None
    problem = f"Column {heading!r} of {name} holds {list_names(list(labels)[:6])}, so its rows mix "
    problem += "several tests, such as those of covariates."
    return Doubt("several-tests", REFUSE, problem, remedy={"where": [f"{heading}={own[0]}"]})


def degrees(points: np.ndarray, headings: Sequence[str]) -> Doubt | None:
    """Notice longitude and latitude, in which a step east is shorter than a step north."""
    reach = dict(zip(map(column_role, headings), abs(points).max(axis=0), strict=True))
    if reach.get("latitude", np.inf) > 90 or reach.get("longitude", np.inf) > 360:
        return None
    problem = "Distances in longitude and latitude are taken as on a plane, which distorts them."
    return Doubt("degrees", WARN, problem, "Project them first, as to UTM.")


def total_row(last: Batch, name: str) -> Doubt | None:
    """Notice a spreadsheet's summary below the data."""
    for cells in last.columns:
        if fold(cells[-1]).rstrip(":") in _TOTALS and cells[-1] not in cells[:-1]:
            problem = f"The last row of {name}, at line {last.lines[-1]}, is labelled "
            problem += f"{cells[-1]!r}, like a summary of the others."
            return Doubt("total-row", REFUSE, problem, "If so, remove it.")
    return None


def isolated(adjacency: sparse.csr_array, units: str, neighbours: str) -> Doubt | None:
    """Notice a graph that leaves most nodes alone."""
    alone = np.diff(adjacency.indptr) == 0
    problem = f"{alone.sum():,} of the {len(alone):,} {units} have no neighbour, so there is "
    problem += f"little to smooth. Neighbours are {neighbours}."
    return Doubt("isolated", WARN, problem) if alone.mean() > 0.5 else None


def _is_sorted(values: np.ndarray) -> bool:
    """Say whether nearly all steps go one way, and vary as those of a smooth curve do not."""
    steps = np.diff(values)
    fewer, more = sorted([np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)])
    return bool(more >= 15 + 9 * fewer and roughness(steps) > SORTED_ROUGHNESS)
