"""Gather the subjects' maps into one array, in which NaN means that a subject has no data."""

import hashlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skfdrsmooth._files import no_data
from skfdrsmooth._files.images import StoredMap
from skfdrsmooth._files.limits import check_tests
from skfdrsmooth._files.pairing import is_count
from skfdrsmooth._files.statistics import Statistic
from skfdrsmooth._files.wording import doubt, option
from skfdrsmooth._subjects.fitting import MOST_MISSING
from skfdrsmooth._warn import collect_warnings

_FEWEST_TO_COMPARE = 50  # On fewer nodes, two subjects' coarse values can agree by chance.


class Stack(NamedTuple):
    """Subjects by nodes."""

    X: np.ndarray
    tested: np.ndarray  # which cells of a map are the nodes
    names: list[str]  # where each subject is in the input
    ids: list[str] | None = None  # texts that may hold the subjects' ids
    are_labels: bool = False  # Those of maps within a file often hold none.


def stack_maps(
    paths: list[Path],
    read: Callable[[Path, bool], Iterable[StoredMap]],
    inside: np.ndarray | None,
    units: str,
) -> Stack:
    """Return the cells that most subjects have. `read` yields one map of a file, or every one."""
    every = len(paths) == 1
    names, labels, kept, filled = [], [], [], []
    for path in paths:
        for index, stored in enumerate(read(path, every)):
            label = f" ({stored.label})" if stored.label else ""
            names.append(f"map {index}{label} of {path.name}" if every else str(path))
            labels.append(stored.label)
            has = (stored.values != 0) & np.isfinite(stored.values)
            _check_varies(stored.values[has], names[-1])
            if (filler := _find_filler(stored.values, has)).any():
                filled.append(names[-1])
            has &= ~filler
            has &= True if inside is None else inside
            if not has.any():
                raise ValueError(f"{names[-1]} has no data inside the mask. Leave it out.")
            # Most of an image is background, so that is not kept for each subject.
            kept.append((np.packbits(has), stored.values[has]))
    if len(kept) < 2:
        raise ValueError(
            f"{paths[0].name} holds one map, but {option('subjects', True)} needs one for each "
            "subject. Give all their files, or for a map of statistics drop it."
        )

    if filled:
        doubt(
            f"The background of {len(filled):,} of the maps, such as {filled[0]}, is a constant "
            "other than 0, or is nearly 0, as resampling leaves it. It is read as no data."
        )

    def cells_of(packed: np.ndarray) -> np.ndarray:
        return np.unpackbits(packed, count=has.size).view(bool)

    n_having = np.zeros(has.size, dtype=np.int32)
    for packed, _ in kept:
        n_having += cells_of(packed)
    tested = len(kept) - n_having <= MOST_MISSING * len(kept)
    if not tested.any():
        raise ValueError(
            f"At each of the {units}, over {MOST_MISSING:.0%} of the subjects are zero or NaN, "
            "which means no data. Give unthresholded maps, all in one space."
        )
    check_tests(paths[0].name, np.count_nonzero(tested), 2)
    _warn_of_gaps(n_having, tested, len(kept), units)
    dtype = np.result_type(*{values.dtype for _, values in kept})
    X = np.full((len(kept), np.count_nonzero(tested)), np.nan, dtype)
    for row, (packed, values) in zip(X, kept, strict=True):
        cells = cells_of(packed)
        row[cells[tested]] = values[tested[cells]]
    del kept
    ids = names if not every else None if is_count(labels) else labels
    return Stack(X, tested.reshape(has.shape), names, ids, every)


def clean_subjects(stack: Stack) -> None:
    """Blank what stands for no data, and refuse a subject who is empty or repeats another."""
    X = stack.X
    seen: dict[bytes, str] = {}
    if n_infinite := np.count_nonzero(np.isinf(X)):
        doubt(f"{n_infinite:,} of the subjects' values are infinite, and are read as no data.")
    X[np.isinf(X) | no_data.find_codes(X, "the subjects' data")] = np.nan
    for name, row in zip(stack.names, X, strict=True):
        if np.isnan(row).all():
            raise ValueError(f"{name} has no data where the other subjects do. Leave it out.")
        key = hashlib.sha256(row.tobytes()).digest()
        if key in seen and (len(row) >= _FEWEST_TO_COMPARE or (row % 1 > 0).sum() > 5):
            raise ValueError(
                f"The data of {name} are just those of {seen[key]}, so one subject would count "
                "twice. Leave one out."
            )
        seen[key] = name


def _find_filler(values: np.ndarray, has: np.ndarray) -> np.ndarray:
    """Return a background that is neither zero nor NaN."""
    with collect_warnings():  # One warning will do for all the subjects.
        found = no_data.find_backdrop(np.where(has, values, np.nan), Statistic("z"), "", "")
        rest = has & ~found
        # Effects have no fixed scale, so only a millionth of the usual size counts as nothing.
        scaled = values[rest] / np.quantile(abs(values[rest]), 0.9)
        found[rest] = no_data.find_residue(scaled, Statistic("correlation"), "", "")
    return found


def _check_varies(values: np.ndarray, name: str) -> None:
    if not len(values) or values.min() == values.max():
        held = f"only {values[0]:g} and background, like a mask" if len(values) else "no data"
        raise ValueError(f"{name} holds {held}. Leave it out of the subjects.")


def _warn_of_gaps(n_having: np.ndarray, tested: np.ndarray, n_subjects: int, units: str) -> None:
    n_partial = np.count_nonzero(tested & (n_having < n_subjects))
    n_dropped = np.count_nonzero(~tested & (n_having > 0))
    if n_partial or n_dropped:
        doubt(
            f"Zero and NaN mean no data, and some subjects lack {n_partial + n_dropped:,} {units} "
            f"that others have. Of these, {n_partial:,} are tested on the subjects who have them, "
            f"and {n_dropped:,} are left out because over {MOST_MISSING:.0%} lack them."
        )
