"""Rows that follow one another in time, and remember their past.

At each node, two rows' noise has the correlation rho to the power of the steps between them. The
ordinary estimate stays. Its variance allows for rho, and its degrees of freedom for rho's error.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skfdrsmooth._graph import Graph
from skfdrsmooth._subjects.design import Design
from skfdrsmooth._subjects.fitting import Fit, z_from_p
from skfdrsmooth._subjects.moderation import trend_of
from skfdrsmooth._subjects.variables import as_slope_or_groups, is_groups, with_dates

# The values of rho for which the design's effects are tabulated. They crowd where these are steep.
GRID = 1 - np.geomspace(1, 0.01, 60)
N_PARTS = 30  # to measure rho's error by. More would cost time, and change it by under 2%.


class Memory(NamedTuple):
    """How far each testable node's noise carries over from one row to the next."""

    order: np.ndarray  # of the rows in time
    steps: np.ndarray  # from each row in that order to the next, in the usual step's units
    rho: np.ndarray

    def recall(self, innovations: np.ndarray) -> np.ndarray:
        """Return noise that has this memory. It undoes `forget`."""
        noise = innovations.copy()
        for earlier, row, step in zip(self.order, self.order[1:], self.steps, strict=False):
            kept = self.rho**step
            noise[row] = kept * noise[earlier] + np.sqrt(1 - kept**2) * innovations[row]
        return noise

    def forget(self, noise: np.ndarray) -> np.ndarray:
        """Return what is new in each row, on the scale of the noise itself."""
        innovations = noise.copy()
        for earlier, row, step in zip(self.order, self.order[1:], self.steps, strict=False):
            kept = self.rho**step
            innovations[row] = (noise[row] - kept * noise[earlier]) / np.sqrt(1 - kept**2)
        return innovations

    def describe(self) -> str:
        """Say what was done, for a methods section."""
        return (
            "The rows followed one another in time. Each variance and its degrees of freedom "
            "allowed for first-order autocorrelation, estimated around each place; its median was "
            f"{np.median(self.rho):.2f}."
        )


def read_times(time: Any, design: Design) -> np.ndarray:
    """Return a number for each row, or say why these cannot be the rows' times."""
    if design.visits:
        raise ValueError(
            "Repeated measures already allow for any correlation within a subject. Drop time."
        )
    if np.ndim(time) != 1 or len(time) != len(design.tested):
        raise ValueError(
            f"time must have a value for each of the {len(design.tested)} rows, but its shape is "
            f"{np.shape(time)}."
        )
    values = with_dates(pd.Series(np.asanyarray(time), name="time").infer_objects())
    if values.isna().any() or is_groups(values := as_slope_or_groups(values)):
        raise ValueError(
            f"time must hold a number or a date for every row, but its first is {values[0]!r}. "
            "In a file, write dates year first, as in 2001-12-31."
        )
    if values.duplicated().any() or np.isinf(values).any():
        raise ValueError(
            f"Row {(values.duplicated() | np.isinf(values)).argmax()} has no time of its own. One "
            "series has one row at each time; for several subjects, use repeated measures."
        )
    return values.to_numpy(float)


def allow_for_time(
    fit: Fit, design: Design, times: np.ndarray, graph: Graph | None
) -> tuple[Fit, Memory]:
    """Return a fit like that of independent rows, with the same evidence; and the memory."""
    order = np.argsort(times)
    steps = np.diff(times[order]) / np.median(np.diff(times[order]))
    expected, inflation = _tabulate(design, order, steps)
    root_free = np.sqrt(design.free_share, dtype=np.float32)[:, None]
    noise = fit.noise() * root_free
    seen, error = _lag_one(noise, order, fit, graph)
    memory = Memory(order, steps, np.interp(seen, expected, GRID))

    innovations = memory.forget(noise)
    innovations[np.isnan(fit.residuals)] = 0
    scale = np.einsum("sn,sn->n", innovations, innovations, dtype=float) / fit.df + 1e-30
    growth = scale * np.interp(memory.rho, GRID, inflation)
    # The variance of the estimate is that of the innovations, times this function of rho.
    slope = np.gradient(np.log(inflation / (1 - GRID**2)), expected)
    df = 1 / (1 / fit.df + np.interp(memory.rho, GRID, slope) ** 2 * error / 2)
    n_tested, f = len(fit.t), (fit.t**2).mean(axis=0) + 1e-300
    p = np.maximum(special.fdtrc(n_tested, df, f / growth), 1e-300)
    as_if_independent = (
        (1 / special.betaincinv(fit.df / 2, n_tested / 2, p) - 1) * fit.df / n_tested
    )

    innovations /= root_free * np.sqrt(scale, dtype=np.float32)
    innovations[np.isnan(fit.residuals)] = np.nan
    independent = fit._replace(
        z=z_from_p(p, fit.t[0] if design.signed else None),
        se=fit.se * np.sqrt(growth),
        se_df=df,
        variance=fit.variance * growth,
        t=fit.t * np.sqrt(as_if_independent / f),
        residuals=innovations,
    )
    return independent, memory


def _lag_one(
    noise: np.ndarray, order: np.ndarray, fit: Fit, graph: Graph | None
) -> tuple[np.ndarray, float]:
    """Return each node's correlation of a row with the next, and that estimate's variance.

    It starts from the whole map's. The surroundings' departure from that, and the node's from
    theirs, are each kept as far as their scatter is more than chance.
    """
    pairs = list(pairwise(noise[row] for row in order))
    n_pairs = sum((earlier != 0) & (later != 0) for earlier, later in pairs)
    squares = np.einsum("sn,sn->n", noise, noise, dtype=float) * n_pairs
    squares = squares / np.maximum(np.count_nonzero(noise, axis=0) - 1, 1) + 1e-30
    # The first map is the estimate. The others are uncorrelated parts of its error.
    maps = np.zeros((1 + N_PARTS, noise.shape[1]), np.float32)
    maps[0] = own = sum(earlier * later for earlier, later in pairs) / squares
    for number, (earlier, later) in enumerate(pairs):
        maps[1 + number % N_PARTS] += earlier * (later - own * earlier) / squares
    whole, around = maps.mean(axis=1, keepdims=True), trend_of(maps, fit, graph)
    seen, variance = np.full(len(own), whole[0], float), float((whole[1:] ** 2).sum())
    for departure in around - whole, maps - around:
        by_chance = (departure[1:] ** 2).sum(axis=0).mean()
        real_share = max(1 - by_chance / (np.mean(departure[0] ** 2) + 1e-30), 0)
        seen += real_share * departure[0]
        variance += real_share * by_chance
    return seen, variance


def _tabulate(design: Design, order: np.ndarray, steps: np.ndarray) -> tuple[Any, Any]:
    """Return, for each rho, the expected lag-one correlation and the estimate's variance.

    The model takes slow changes out of the residuals, so they show less memory than there is.
    """
    basis, n_rows = design.basis[order], len(order)
    kept = GRID[:, None] ** steps
    # The correlation matrix times the basis, as one pass forward and one back.
    forward, backward = np.tile(basis, (2, len(GRID), 1, 1))
    for row in range(1, n_rows):
        forward[:, row] += kept[:, row - 1, None] * forward[:, row - 1]
        backward[:, -1 - row] += kept[:, -row, None] * backward[:, -row]
    product = forward + backward - basis
    covariance = basis.T @ product
    taken = product - basis @ covariance / 2
    lagged = kept.sum(axis=1) - (basis[:-1] * taken[:, 1:] + taken[:, :-1] * basis[1:]).sum((1, 2))
    variances = np.diagonal(covariance, axis1=1, axis2=2)
    # A ratio of two sums has a bias of its own. Near 1 the correlation must go on rising.
    expected = lagged / (n_rows - variances.sum(axis=1)) * (1 - 2 / n_rows)
    expected = np.maximum.accumulate(expected) + 1e-9 * np.arange(len(GRID))
    return expected, variances[:, : design.tested.shape[1]].max(axis=1)
