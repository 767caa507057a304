"""The density of the signals, f1, by predictive recursion (Newton, 2002).

A signal's z is its effect plus standard normal noise. The recursion learns the distribution of
the effects; the result is kept as a table of log(f1 / f0), where f0 is the standard normal.
Its two rows are the negative and the positive side, at distances 0 to `REACH` from zero.
"""

import numpy as np
from scipy import optimize

from skfdrsmooth._compile import summing_kernel

# No z beyond this is in any doubt. A fixed range keeps one wild value from changing the rest.
REACH = 12.0
EFFECT_SPACING = 0.2
# An effect smaller than the noise can stand in for the null, so that nulls count as signals.
MIN_EFFECT = 1.0
Z_GRID = np.linspace(-REACH, REACH, 601)
CENTRE = len(Z_GRID) // 2
# Tests in one cell are alike. Beyond this many, each step stands for several, so that millions of
# nulls cost no more than thousands and a rare signal still gets steps of its own. Between these
# limits it is half the root of the number of tests, which keeps each step small.
STEPS_PER_CELL = (64, 500)
# Far enough below zero that the posterior is exactly 0, yet finite.
RULED_OUT = -1000.0


def effect_grid(side: str, min_effect: float) -> np.ndarray:
    """Return the effects that a signal may have."""
    sizes = np.arange(min_effect or EFFECT_SPACING / 2, REACH + 1e-9, EFFECT_SPACING)
    return np.outer({"both": [-1, 1], "positive": [1], "negative": [-1]}[side], sizes).ravel()


def log_null_density(z: np.ndarray) -> np.ndarray:
    """Return the log of the standard normal density."""
    return -(z**2 + np.log(2 * np.pi)) / 2


def log_alternative_density(z: np.ndarray, table: np.ndarray) -> np.ndarray:
    """Return log f1."""
    size = np.minimum(abs(z), REACH)
    position = size * (CENTRE / REACH)
    cell = np.fmin(position, CENTRE - 1).astype(np.intp)
    position -= cell
    cell += (z > 0) * (CENTRE + 1)
    values = table.ravel()
    log_ratio = values[cell] + position * np.diff(values)[cell]
    # Past the table f1 falls off as 1 / z^2. The evidence keeps growing, and one wild value
    # cannot outweigh all the others in a cross-validation score.
    log_f1 = log_ratio + log_null_density(size)
    far = abs(z) > REACH
    log_f1[far] = np.where(
        log_ratio[far] < RULED_OUT / 2,
        log_ratio[far] + log_null_density(z[far]),
        log_f1[far] - 2 * np.log(abs(z[far]) / REACH),
    )
    return log_f1


def fit_alternative(
    z: np.ndarray,
    side: str,
    min_effect: float,
    n_sweeps: int,
    rng: np.random.Generator,
    mirror: np.ndarray | None = None,
) -> np.ndarray:
    """Estimate log(f1 / f0) on `Z_GRID`. With `mirror`, a test may be either z or its mirror."""
    effects = np.concatenate([[0.0], effect_grid(side, min_effect)])
    log_kernel = np.outer(Z_GRID, effects) - effects**2 / 2  # N(z; effect, 1) over N(z; 0, 1)

    rows, seen = _nearest_cell(z), log_kernel
    if mirror is not None:
        pairs, rows = np.unique(rows * len(Z_GRID) + _nearest_cell(mirror), return_inverse=True)
        seen = np.logaddexp(log_kernel[pairs // len(Z_GRID)], log_kernel[pairs % len(Z_GRID)])
    masses = predictive_recursion(seen, rows, n_sweeps, rng)[1:]

    # One test's worth of mass on every effect leaves room for a kind that has not been seen.
    masses = masses + masses.sum() / (len(z) + 1) / len(masses)
    return np.log(np.average(np.exp(log_kernel[:, 1:]), axis=1, weights=masses))


def predictive_recursion(
    log_kernel: np.ndarray, rows: np.ndarray, n_sweeps: int, rng: np.random.Generator
) -> np.ndarray:
    """Return the mass of each column. Column 0 is the null, and `rows` has a row for each test."""
    # Scaling a row changes nothing, and rounding its tiny entries to 0 avoids slow subnormals.
    scaled = log_kernel - log_kernel.max(axis=1, keepdims=True)
    kernel = np.exp(np.where(scaled > -150, scaled, -np.inf))
    n_effects = kernel.shape[1] - 1
    masses = np.concatenate([[0.95], np.full(n_effects, 0.05 / n_effects)])
    total = np.zeros_like(masses)
    counts = np.bincount(rows, minlength=len(kernel))
    n_steps = np.minimum(counts, int(np.clip(np.sqrt(len(rows)) / 2, *STEPS_PER_CELL)))
    # Starting from sorted data makes the result independent of the order of the nodes.
    order = np.repeat(np.arange(len(kernel), dtype=np.uint16), n_steps)
    tests_per_step = counts / np.maximum(n_steps, 1)
    for sweep in range(n_sweeps):
        # The masses follow the latest tests, so average them over the later sweeps.
        if sweep <= n_sweeps // 2:
            total[:] = 0
        rng.shuffle(order)
        tests = tests_per_step[order]
        rates = tests * (sweep * len(rows) + np.cumsum(tests) + 2) ** -0.67
        recursion_steps(kernel, order, np.minimum(rates, 0.5), masses, total)
    return total / total.sum()


@summing_kernel
def recursion_steps(
    kernel: np.ndarray, rows: np.ndarray, rates: np.ndarray, masses: np.ndarray, total: np.ndarray
) -> None:
    """Move `masses` toward their posterior given each row in turn, and add them up in `total`."""
    for step, row in enumerate(rows):
        marginal = 0.0
        for j in range(len(masses)):
            marginal += masses[j] * kernel[row, j]
        keep, gain = 1 - rates[step], rates[step] / marginal
        for j in range(len(masses)):
            # The floor keeps an effect that has long gone unseen from underflowing for good.
            masses[j] = masses[j] * (keep + gain * kernel[row, j]) + 1e-100
            total[j] += masses[j]


def _nearest_cell(z: np.ndarray) -> np.ndarray:
    return np.rint(np.clip(z, -REACH, REACH) * (CENTRE / REACH)).astype(np.int32) + CENTRE


def tabulate(log_ratio: np.ndarray, side: str) -> np.ndarray:
    """Make the evidence grow outward on each side, or rule a side out; keep f1 a density."""
    f0 = np.exp(log_null_density(Z_GRID[CENTRE:]))
    f0[0] /= 2  # Each side has half of the central cell.
    halves, mass = [], 0.0
    for half, ruled_out in (
        (log_ratio[CENTRE::-1], side == "positive"),
        (log_ratio[CENTRE:], side == "negative"),
    ):
        if ruled_out:
            halves.append(half + RULED_OUT)
            continue
        # If most effects are positive, the ratio dips at small negative z. Pooling the dip gives
        # the true ratio for "somewhere in the dip", so posteriors stay calibrated.
        ratio = optimize.isotonic_regression(np.exp(half), weights=f0).x
        halves.append(np.log(ratio))
        mass += ratio @ f0 * REACH / CENTRE
    return np.array(halves) - np.log(mass)
