"""Tell the tests of an image or a surface map from its background."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from skfdrsmooth._files import no_data
from skfdrsmooth._files.distributions import COUNTS
from skfdrsmooth._files.limits import MAX_TESTS, check_limit, check_tests
from skfdrsmooth._files.selection import check_not_selected
from skfdrsmooth._files.statistics import Statistic, convert
from skfdrsmooth._files.wording import doubt, option

_STRONG_P = 1e-3


class Space(NamedTuple):
    """Where the cells of a map lie."""

    unit: str
    join: Callable[[np.ndarray], sparse.csr_array]  # gives the graph of the cells in a mask
    mask_setting: str = "mask"
    # Of some zeros, those that could be anything but the space around the brain.
    pockets: Callable[[np.ndarray], np.ndarray] = np.asarray


def is_foreground(values: np.ndarray) -> np.ndarray:
    """Return where values are neither zero nor NaN."""
    return (values != 0) & ~np.isnan(values)


def inside_mask(values: np.ndarray, name: str) -> np.ndarray:
    """Return the cells that a mask selects, and warn if it holds probabilities or weights."""
    inside = is_foreground(values)
    size = abs(values[inside & np.isfinite(values)].astype(float))
    # Whole numbers may be the labels of an atlas.
    if (size % 1).any() and size.min() < (top := size.max()):
        is_faint = size < (0.1 if top < 1.01 else 0.01) * top
        if inside.all() or is_faint.mean() > 0.05:
            doubt(
                f"The mask, {name}, holds fractions from {size.min():.2g} to {top:.2g}, like a map "
                f"of probabilities. Any value but 0 counts as inside, so it selects "
                f"{inside.sum():,} of its {inside.size:,} places.",
                f"Threshold it first: save it with 1 where it is over {top / 2:.2g}, say, and "
                "with 0 elsewhere.",
            )
    return inside


def find_tests(
    values: np.ndarray, inside: np.ndarray | None, statistic: Statistic, name: str, space: Space
) -> tuple[np.ndarray, np.ndarray]:
    """Return which cells are tests, and their z-scores. `inside` is the user's mask."""
    give_mask = f"To choose the {space.unit} yourself, give {option(space.mask_setting)}."
    tested = is_foreground(values)
    if inside is not None:
        # Here 0 is a p-value of 1, and a mask says that it is no background.
        if statistic.name in (*COUNTS, "one-minus-p"):
            tested = ~np.isnan(values)
        tested &= inside
        if not tested.any():
            raise ValueError(
                f"The mask selects {inside.sum():,} {space.unit}, and none has data in {name}. "
                "Check that it is the mask of this map."
            )
    elif no_data.has_rim_of_tiny_p(values, statistic):
        raise ValueError(
            f"The p-values all round the rim of {name} are nearly 0, like a background that was "
            f"resampled, and would be discovered. {give_mask}"
        )
    elif statistic.name in COUNTS and (values == 0).any():
        doubt(
            f"Counts of 0 in {name} are left out as background, which favours the rest.", give_mask
        )
    check_limit(name, tested.sum(), f"{space.unit} with data", MAX_TESTS, give_mask)
    had_data = tested.copy()
    tested[tested] = ~no_data.find_codes(values[tested], name, signed=statistic.family.signed)
    tested &= ~no_data.find_backdrop(np.where(tested, values, np.nan), statistic, name, give_mask)
    tested[tested] = ~no_data.find_residue(values[tested], statistic, name, give_mask)
    check_tests(name, np.count_nonzero(tested), 2)

    if statistic.name == "p":
        strongest = _underflows(values, tested, inside, name, space)
        tested |= strongest
        had_data |= strongest
        _warn_about_ones(values[tested], inside, name, give_mask)
    if inside is not None and (n_empty := np.count_nonzero(inside & ~had_data)):
        doubt(
            f"The mask covers {n_empty:,} empty {space.unit} (zero or NaN in {name}) among its "
            f"{inside.sum():,}. They are left out as background."
        )
    chosen = values[tested].astype(float)
    z = convert(chosen, statistic.at(tested), name)
    if statistic.name in ("p", "one-minus-p") and np.isfinite(z).any():
        # All that is known is that they pass the rest, and infinity would spoil a viewer's scale.
        z[np.isposinf(z)] = z[np.isfinite(z)].max() + 0.1
    check_not_selected(z, statistic.family.signed, name)
    no_data.warn_if_filled(chosen, z, statistic, name)
    return tested, z


def _underflows(
    p: np.ndarray, tested: np.ndarray, inside: np.ndarray | None, name: str, space: Space
) -> np.ndarray:
    """Return the zeros that are p-values too small to store: patches amid very small ones."""
    all_zeros = p == 0 if inside is None else (p == 0) & inside
    zeros = space.pockets(all_zeros) if inside is None else all_zeros
    found, n_doubtful = np.zeros_like(zeros), 0
    if zeros.any():
        cells = zeros | tested
        graph, is_zero = space.join(cells), zeros[cells]
        n_patches, patch = csgraph.connected_components(graph[is_zero][:, is_zero])
        border = sparse.coo_array(graph[is_zero][:, ~is_zero])
        around = pd.Series(p[tested][border.col]).groupby(patch[border.row]).median()
        share = np.bincount(patch) / np.count_nonzero(tested)
        is_peak = (around.reindex(range(n_patches)).to_numpy() < _STRONG_P) & (share < 0.5)
        found[zeros] = is_peak[patch]
        n_doubtful = int((~is_peak & (share < 0.02))[patch].sum())
    if found.any():
        doubt(
            f"{found.sum():,} {space.unit} of {name} are 0 amid very small p-values. They are "
            "taken as too small to store, and tested as the strongest.",
            "For their true size, give the map of z, t or -log10 p.",
        )
    # Such a patch cannot be told from a background that it touches.
    nearly_underflows = p[tested].min() < 1e-30 and all_zeros.any() and not found.any()
    if n_doubtful or nearly_underflows:
        doubt(
            f"{n_doubtful:,} {space.unit} of {name} are 0 but surrounded by data, and are left out "
            "as background."
            if n_doubtful
            else f"Zeros in {name} are left out as background, but some p-values are nearly 0.",
            "If any are p-values too small to store, give the map of z, t or -log10 p.",
        )
    return found


def _warn_about_ones(p: np.ndarray, inside: np.ndarray | None, name: str, advice: str) -> None:
    n_ones = np.count_nonzero(p == 1)
    if inside is None and n_ones > len(p) / 10:
        doubt(
            f"{n_ones:,} p-values in {name} are exactly 1, and are counted as tests, though they "
            "may be background.",
            advice,
        )
