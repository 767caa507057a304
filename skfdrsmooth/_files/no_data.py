"""Find the cells that hold a number but stand for no data."""

import numpy as np

from skfdrsmooth._files.statistics import Statistic
from skfdrsmooth._files.wording import doubt

_NINES = [99, 999, 9999, 99999, 999999, 9999999, 99999999, 99.9, 99.99, 999.9, 999.99, 9999.9]
_NINES += [9999.99, 8888]
_CODES = [*_NINES, *(-code for code in _NINES), -32768, -32767, 32767, 65535, -(2**31), 2**31 - 1]
_BYTE_LIMITS = (127, 128, 255)  # With either sign. Unlike the codes above, they are common counts.
_LARGEST_Z = 40  # No p-value gives more, so programs cap z here or below.
_FILL_VALUES = 1e20  # NetCDF's, and the largest floats.
_MAX_COUNTED = 500_000


def find_codes(values: np.ndarray, source: str, *, signed: bool = True) -> np.ndarray:
    """Return where values are a code such as -9999, far from any other value, and say so."""
    found = np.isfinite(values) & (abs(values) >= _FILL_VALUES)
    extreme = values[abs(values) > 7] if signed else values[(values > 7) | (values < 0)]
    # Values that were once in single precision have lost the last digits of a code like 999.9.
    codes, extreme = np.array([*_CODES, -9, -1], np.float32), _single(extreme)
    for code in codes[np.isin(codes, extreme)]:
        n_equal = np.count_nonzero(extreme == code)
        n_near = np.count_nonzero(abs(extreme - code) < 0.2 * abs(code))
        # A lone -9 may well be a statistic.
        if n_near == n_equal and not (signed and code == -9 and n_equal == 1):
            found |= _single(values) == code
    for code in _stray_whole_numbers(values, ~found & np.isfinite(values), signed):
        found |= values == code
    if found.any():
        listed = " or ".join(f"{code:g}" for code in np.unique(values[found])[:3])
        doubt(
            f"{found.sum():,} values of {source} are {listed}, which is taken as a code for no "
            "data, so they are not tested.",
            "If they are statistics, write their true values.",
        )
    return found


def _stray_whole_numbers(values: np.ndarray, among: np.ndarray, signed: bool) -> list[float]:
    """Return up to three whole numbers that are over twice the size of all the other values."""
    far, strays, n_apart = values[among & (abs(values) > _LARGEST_Z / 2)], list[float](), 0
    while len(far) and len(strays) < 3:
        top = float(far[abs(far).argmax()])
        if top % 1 or abs(top) <= _LARGEST_Z:
            break
        strays.append(top)
        far = far[far != top]
        if abs(top) > 2 * abs(far).max(initial=0):
            n_apart = len(strays)
    if not (strays := strays[:n_apart]):
        return []
    rest = values[among & (abs(values) < abs(strays[-1]))]
    distinct = np.unique(rest[:: len(rest) // _MAX_COUNTED + 1])
    among_decimals = np.count_nonzero(distinct % 1) >= 10

    def is_code(value: float) -> bool:
        if not signed and 300 <= value <= 324:  # Where -log10 p is capped, as p underflows.
            return False
        signs = among_decimals, np.count_nonzero(values == value) > 1, abs(value) in _BYTE_LIMITS
        return len(distinct) > 2 and sum(map(bool, signs)) >= 2

    return list(filter(is_code, strays))


def find_backdrop(values: np.ndarray, statistic: Statistic, source: str, advice: str) -> np.ndarray:
    """Return the cells of a grid that share one value with most of its rim, and say so."""
    found = np.zeros(values.shape, dtype=bool)
    edge = rim(values)
    filled = edge[~np.isnan(edge)]
    if len(filled) < 20:
        return found
    value, count, _ = _commonest(filled)
    # A value that carries no evidence may be a true result, and it is the safer to keep.
    if count < len(edge) / 2 or value == (1 if statistic.name == "p" else 0):
        return found
    found = values == value
    others = values[~found & ~np.isnan(values) & (values != 0)]
    if len(others) < 10 or 5 * _commonest(others)[1] > len(others):  # The map itself is coarse.
        return np.zeros_like(found)
    doubt(
        f"{found.sum():,} cells of {source}, with most of its rim, all hold {value:g}. They are "
        "left out as a constant background.",
        advice,
    )
    return found


def find_residue(values: np.ndarray, statistic: Statistic, source: str, advice: str) -> np.ndarray:
    """Return where a background of 0 was left nearly 0, as by resampling, and say so."""
    if statistic.name not in ("z", "t", "f", "chi2", "correlation", "log10p", "signed-log10p"):
        return np.zeros(values.shape, dtype=bool)
    # Fewer than 1 in 300 null values are so small.
    small = 1e-3 if statistic.name in ("z", "t") else 1e-6
    size = abs(values)
    found, others = (size > 0) & (size < small), size[size >= small]
    if found.sum() < max(0.03 * len(others), 20) or not len(others) or others.max() < 500 * small:
        return np.zeros_like(found)
    doubt(
        f"{found.sum():,} values of {source} are within {small:g} of 0, far more than chance "
        "gives. They are left out as background, such as resampling leaves.",
        advice,
    )
    return found


def has_rim_of_tiny_p(values: np.ndarray, statistic: Statistic) -> bool:
    """Say whether p is nearly 0 all round a grid, which is a background sooner than a signal."""
    edge = rim(values) if statistic.name == "p" else np.empty(0)
    return len(edge) >= 20 and np.mean((edge != 0) & (abs(edge) < 1e-4)) > 0.5


def warn_if_filled(values: np.ndarray, z: np.ndarray, statistic: Statistic, source: str) -> None:
    """Warn of one value that is far commoner than any other, unless it is the top of the scale."""
    seen = ~np.isnan(z)
    if np.count_nonzero(seen) < 50:
        return
    value, count, runner_up = _commonest(values[seen])
    if count < max(20, 0.03 * np.count_nonzero(seen), 5 * runner_up):
        return
    level = z[(values == value) & seen][0]
    size, level = (-z, -level) if statistic.family.signed and level < 0 else (z, level)
    n_just_below = np.count_nonzero((size < level) & (size > 0.75 * min(level, 4)))
    is_ceiling = level > 2 and level >= np.nanmax(size) and n_just_below > count / 5
    if level not in (0, -np.inf) and not is_ceiling:  # The fit itself reports those two.
        doubt(
            f"{np.count_nonzero(values == value):,} values of {source} are exactly {value:g}, and "
            "are tested like the others.",
            "If they are background or stand for no data, write NaN in their place.",
        )


def rim(values: np.ndarray) -> np.ndarray:
    """Return the values on the outer faces of a grid. A line or a thin slab has no such faces."""
    axes = [axis for axis, size in enumerate(values.shape) if size > 3]
    faces = [values.take([0, -1], axis).ravel() for axis in axes] if len(axes) > 1 else []
    return np.concatenate([np.empty(0, values.dtype), *faces])


def _single(values: np.ndarray) -> np.ndarray:
    return values.clip(-_FILL_VALUES, _FILL_VALUES).astype(np.float32)


def _commonest(values: np.ndarray) -> tuple[float, int, int]:
    """Return the commonest value, about how often it occurs, and how often the next does."""
    stride = len(values) // _MAX_COUNTED + 1
    distinct, counts = np.unique(values[::stride], return_counts=True)
    runner_up = np.sort(counts)[-2] if len(counts) > 1 else 0
    return distinct[counts.argmax()], stride * counts.max(), stride * runner_up
