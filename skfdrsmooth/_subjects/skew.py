"""An allowance for skewed noise, which random signs cannot keep.

A sample that has missed its node's rare large values has a false mean, a small variance, and no
skew of its own to show for it. Other nodes' samples do show it. So the skew is measured over the
whole map, and every p-value on the side that it favours is raised.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skfdrsmooth._subjects.design import Design
from skfdrsmooth._subjects.fitting import Fit, squared_products
from skfdrsmooth.exceptions import NoiseWarning

# At some nodes the sample has missed nearly all of the spread, so t is many times too large. These
# give their share and that factor. They were set on real skewed studies with no effect.
MISSED, INFLATION = 40_000.0, 12.0
CHANCE_Z = 2.0  # A smaller effect is taken for noise, and stays in the values that are examined.
SEVERE = 0.001  # With this share of such nodes, only an effect in 2% of the map passes 5%.


class Skew(NamedTuple):
    """What is allowed for. With g the skew over the root of the number of subjects, `size` is g."""

    size: float = 0.0
    missed: float = 0.0  # the share of nodes whose t is inflated
    sides: tuple[float, float] = (1.0, 1.0)  # how far a negative and a positive t are threatened

    def p_values(
        self, size: np.ndarray, is_negative: np.ndarray, tail: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Return the p-values of statistics that would have this `tail` in symmetric noise."""
        side = np.where(is_negative, *self.sides)
        # The t test's tail is too heavy by exp(g t^3 / 3). To first order, this undoes that.
        p = tail(size / np.sqrt(1 + 2 / 3 * self.size * side * size))
        if not self.missed:
            return p
        # The inflated nodes divide between the sides as the squared skew does.
        return np.minimum(p + self.missed * side**2 * tail(size / INFLATION), 1)

    def describe(self) -> list[str]:
        """Say what was done, if anything was."""
        return ["They were raised to allow for the skew of the noise."] if self.size else []

    def doubt(self, n_subjects: int) -> NoiseWarning | None:
        """Notice if the allowance is so large that it will hide sparse effects."""
        if self.missed < SEVERE:
            return None
        return NoiseWarning(
            f"The values are so skewed that {n_subjects} subjects can hardly show a mean: a sample "
            "that misses the rare extremes looks like an effect. So the test is very cautious.",
            "Transform the values so that they are more symmetric, or add subjects.",
        )


def measure_skew(fit: Fit, design: Design) -> Skew:
    """Return the allowance. Symmetric noise gives about none, and so does a balanced design."""
    spread = _spread_of_groups(fit, design)
    likeness = _likeness_to_a_mean(design, spread)
    if not likeness.any():
        return Skew()
    squared, of_outliers, to_the_right = _squared_skew(fit, design, spread)
    squared *= (likeness**2).max()
    # A long tail to the right threatens a negative mean, and the reverse.
    shares = np.array([to_the_right, 1 - to_the_right] if design.signed else [1, 1])
    negative, positive = np.sqrt(np.minimum(2 * shares, 1))
    sides = (negative, positive) if likeness[0] > 0 else (positive, negative)
    return Skew(np.sqrt(squared), MISSED * squared**3 * of_outliers, sides)


def _spread_of_groups(fit: Fit, design: Design) -> np.ndarray:
    """Return, for each row, the size of the typical subject's noise in its group."""
    if not len(design.groups):
        return np.ones(len(design.tested))
    squares = np.array([np.nansum(row**2) for row in fit.residuals]) + 1e-30
    typical = [np.median(squares[design.groups == k]) for k in range(design.groups.max() + 1)]
    return np.sqrt(typical / np.max(typical))[design.groups] + 1e-6


def _likeness_to_a_mean(design: Design, spread: np.ndarray) -> np.ndarray:
    """Return the skew of each tested column's t, as a multiple of that of a mean's.

    It comes from the variance moving with the effect, less the effect's own skew. Where the latter
    is the larger, random signs cover it. So a slope gives 0, and a small noisy group does not.
    """
    weights = design.tested * spread[:, None]
    weights /= np.linalg.norm(weights, axis=0)
    of_variance = 3 * (spread**2 @ weights) / (spread**2).sum()
    net = np.maximum(abs(of_variance) - abs((weights**3).sum(axis=0)), 0)
    return np.sign(of_variance) * np.where(net > 1e-9, net, 0) * np.sqrt(len(spread)) / 2


def _squared_skew(fit: Fit, design: Design, spread: np.ndarray) -> tuple[float, float, float]:
    """Return the real part of the mean g^2, the part from outliers, and the share to the right.

    Each subject adds a term to g. Outliers make the terms large, but only skew makes those of
    different subjects agree. So the real part sums their products, less one standard error.
    """
    nodes = fit.sample_of_nodes()
    by_chance = fit.t[:, nodes] * (abs(fit.z[nodes]) < CHANCE_Z)
    values = fit.noise(nodes=nodes) * np.sqrt(design.free_share)[:, None]
    values = (values + design.tested @ by_chance) / spread[:, None]
    values /= np.linalg.norm(values, axis=0) + 1e-30
    terms = values * (values**2 - 3 / len(values)) / np.sqrt(len(nodes))
    skew, own_squares = terms.sum(axis=0), (terms**2).sum(axis=1)
    error = np.sqrt(2 * max(squared_products(terms) - own_squares @ own_squares, 0))
    excess = max(skew @ skew - own_squares.sum() - error, 0)
    return excess, own_squares.sum(), np.average(skew > 0, weights=skew**2 + 1e-30)
