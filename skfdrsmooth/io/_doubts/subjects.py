"""Doubt that each row is a subject of its own, each column a node, and the design as it seems."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from skfdrsmooth._doubt import LEAVE_OUT, REFUSE, WARN, Doubt
from skfdrsmooth._wording import fold, list_names, option
from skfdrsmooth.io._doubts.no_data import WRITE_NAN
from skfdrsmooth.io._values.statistics import describe

_A_SUBJECT = re.compile(r"(?i)(sub|subj|subject|participant|patient|sample|gsm)[\W_]?\d+")
_A_COVARIATE = re.compile(
    r"(?i)age([ _.(]+(at|in|y|m).*)?|sex|gender|(fe)?male|group|condition|treatment|diagnosis|dx"
    r"|cohort|site|scanner|batch|handedness|education|bmi|iq|e?tiv|icv|mean[ _.]?fd"
)
_A_PROBE = re.compile(r"cg\d{8}\S*|ch\.\d+\.\S+|rs\d+|ENS[A-Z]+\d{11}\S*|ILMN_\d+|\d+_(\w_)?at")


def for_repeats() -> str:
    """Return the way out for a subject who has several maps."""
    return (
        "Subjects must be independent. If they have several maps each, name the design's column "
        f"of subjects with {option('repeated')}."
    )


def probes_as_rows(ids: Sequence[str], name: str) -> Doubt | None:
    """Notice rows that are named as probes, genes or variants are."""
    if not ids or sum(_A_PROBE.fullmatch(each) is not None for each in ids[:100]) < 0.9 * len(
        ids[:100]
    ):
        return None
    problem = f"{name} looks transposed: its rows are named like probes, as in {ids[0]!r}."
    advice = f"Give a row for each subject; or a {option('design')} whose ids are its headings, or "
    return Doubt("transposed", REFUSE, problem, f"{advice}the probes' {option('sites')}.")


def transposed(
    shape: tuple[int, ...], headings: list[str], sizes: dict[str, int], has_ids: bool, name: str
) -> Doubt | None:
    """Notice nodes by subjects. `sizes` has the rows of any "design", and nodes of any "edges"."""
    n_rows, n_columns = shape
    if n_rows != n_columns and sizes.get("design") == n_columns:
        reason = "the design has a row for each of its columns"
    elif has_ids:
        return None
    elif n_rows != n_columns and sizes.get("edges") == n_rows:
        reason = "the edges fit its rows"
    elif headings and all(map(_A_SUBJECT.fullmatch, headings)):
        reason = f"its columns are named like subjects, as in {headings[0]!r}"
    elif n_rows > n_columns and not sizes:
        reason = f"it has {n_rows:,} rows and only {n_columns:,} columns"
    else:
        return None
    advice = "Give a row for each subject and a column for each node."
    return Doubt("transposed", REFUSE, f"{name} looks transposed: {reason}.", advice)


def covariates(X: np.ndarray, headings: list[str], terms: list[str], name: str) -> Doubt | None:
    """Notice nodes that are named as covariates or as the design's `terms`, or that look so."""
    advice = f"Keep only the ids and the nodes there, and the rest in a {option('design')}."
    taken = {fold(term) for term in terms if term}
    if named := [each for each in headings if _A_COVARIATE.fullmatch(each) or fold(each) in taken]:
        problem = f"{name} has columns named like covariates, which would be tested as nodes: "
        return Doubt("covariates", REFUSE, f"{problem}{list_names(named)}.", advice)
    sample = X[:: len(X) // 50 + 1]
    is_whole = sample == np.round(sample)
    found = (is_whole | np.isnan(sample)).all(axis=0)
    # Rounded or sparse measurements can give a column of whole numbers by chance.
    share = (is_whole[:, ~found].sum() + 1) / (is_whole[:, ~found].size + 1)
    found &= share ** is_whole.sum(axis=0) * len(found) < 1e-4
    found &= np.fmax.reduce(sample) > np.fmin.reduce(sample)
    if not 0 < found.mean() <= 0.5:
        return None
    listed = [headings[j] if headings else f"column {j + 1}" for j in np.flatnonzero(found)]
    problem = f"Some columns of {name} hold whole numbers among decimals, as covariates and ids "
    problem += f"do, but are tested as nodes: {list_names(listed)}."
    return Doubt("covariates", WARN, problem, advice)


def zeros(X: np.ndarray, name: str) -> Doubt | None:
    """Notice zeros among measurements that are never round, where a zero is likelier a gap."""
    sample = X.flat[:: X.size // 10_000 + 1]
    n_zeros = np.count_nonzero(X == 0) if (sample == 0).any() else 0
    others = sample[np.isfinite(sample) & (sample != 0)]
    if n_zeros <= max(X.size / 1000, 10) or len(np.unique(others)) <= 0.9 * len(others):
        return None
    return Doubt("repeated-value", WARN, f"{n_zeros:,} values of {name} are exactly 0.", WRITE_NAN)


def mirrored(X: np.ndarray, shape: tuple[int, ...], name: str) -> Doubt | None:
    """Find the upper triangle of matrices in which it repeats the lower."""
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 3:
        return None
    upper = np.triu(np.ones(shape, dtype=bool), 1)

    def repeats(values: np.ndarray, sign: int) -> bool:
        return np.allclose(values[upper], sign * values.T[upper], atol=0, equal_nan=True)

    matrices = [row.reshape(shape) for row in X]
    if not any(all(repeats(each, sign) for each in matrices) for sign in (1, -1)):
        return None
    problem = f"The matrices of {name} are symmetric or antisymmetric. So that no pair is tested "
    problem += "twice, the upper triangle is left out."
    return Doubt("symmetric", LEAVE_OUT, problem, cells=upper.ravel())


def mixed_maps(kinds: Sequence[str | None], name: str) -> Doubt | None:
    """Notice that the maps of one file are different things, as those of an AFNI bucket are."""
    held = [describe(kind) for kind in dict.fromkeys(kinds) if kind]
    problem = f"The maps of {name} hold {' and '.join(held)}, like a bucket of statistics."
    advice = f"To test one of them, drop {option('subjects', True)} and give {option('volume')}."
    return Doubt("mixed-maps", REFUSE, problem, advice) if len(held) > 1 else None


def repeated_names(names: list[str]) -> Doubt | None:
    """Notice two files of one person, by the names that BIDS gives them."""
    people = [re.findall(r"(?<![a-z])sub-[a-zA-Z0-9]+", name)[-1:] for name in names]
    counts = Counter(person for found in people for person in found).most_common()
    if len(counts) < 2 or counts[0][1] == 1:
        return None
    problem = f"{counts[0][1]} of the subjects are named {counts[0][0]}, as if one person's."
    return Doubt("repeated-subject", WARN, problem, for_repeats())


def out_of_order(ids: Sequence[str], whose: str) -> Doubt | None:
    """Notice, when pairing by order, ids that are not in a person's order, with 2 before 10."""
    keys = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), each.casefold()) for each in ids]
    problem = f"The subjects are paired with the design by order, but the {whose} do not ascend."
    advice = "Check the pairing, or give ids to both."
    return None if keys == sorted(keys) else Doubt("pairing", WARN, problem, advice)


def positive_mean(X: np.ndarray) -> Doubt | None:
    """Notice a test against zero of what cannot be negative."""
    problem = "The subjects' data are never negative, so their mean is bound to differ from zero."
    advice = f"Give differences, or a {option('design')} with a {option('target')}."
    return (
        Doubt("never-negative", WARN, problem, advice)
        if np.nanmin(X[0]) >= 0 <= np.nanmin(X)
        else None
    )


def unequal_depth(X: np.ndarray) -> Doubt | None:
    """Notice raw counts, in which all of a sample's values rise and fall with its total."""
    counts = X[:, :: X.shape[1] // 5000 + 1]
    counts = counts[:, counts.mean(axis=0) >= 1]  # That leaves out any column with NaN too.
    if counts.shape[1] < 20 or counts.min() < 0 or np.mean(counts % 1 == 0) < 0.5:
        return None
    # Reads span orders of magnitude, unlike ratings and intensities. Normalising evens these out.
    means = counts.mean(axis=0)
    depths = counts.sum(axis=1), np.mean(counts / means, axis=1)
    ratio = min(np.quantile(each, 0.9) / max(np.quantile(each, 0.1), 1e-9) for each in depths)
    if np.quantile(means, 0.95) < 10 * np.quantile(means, 0.05) or ratio < 1.1:
        return None
    problem = f"The data look like raw counts, and the samples differ {min(ratio, 99):.2g}-fold in "
    problem += "depth. Any difference in depth passes for an effect at every test."
    advice = "Normalise them first, as to log2 counts per million."
    return Doubt("depth", WARN, problem, advice)
