"""What a solve returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

# An objective of zero has no relative gap. A gap this small against the squared data is rounding.
ROUNDING = 1e-13


def negligible_gap(n_nodes: int, largest: float, precision: float) -> float:
    """Return the gap, per unit of weight, that is rounding or leaves x within `precision`."""
    return ROUNDING * largest**2 * n_nodes**0.5 + n_nodes * precision**2 / 2


class Iterate(NamedTuple):
    """Where ADMM stood, with a value per visit of a trail to a node."""

    z: np.ndarray
    flow: np.ndarray  # the dual variable, per unit of penalty


@dataclass(frozen=True, eq=False)
class FusedLassoResult:
    """A solution, and a certificate of how good it is.

    Attributes
    ----------
    x : ndarray of shape (n_nodes,)
        The solution.
    objective : float
        The objective at `x`.
    gap : float
        An upper bound on how far `objective` is above the optimum.
    n_iter : int
        The number of iterations taken.
    converged : bool
        Whether the gap is within the tolerance.
    """

    x: np.ndarray
    objective: float
    gap: float
    n_iter: int
    converged: bool
    _iterate: Iterate | None = field(default=None, repr=False)
