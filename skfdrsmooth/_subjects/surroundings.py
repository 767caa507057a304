"""What surrounds each node, measured on the subjects.

Each subject's map is averaged widely. At each node, that average is regressed on the node's own
value, across the subjects. What is left is uncorrelated with the node's own noise, however smooth
the noise is there. So the z-score of its effect may weight the node's own test.
"""

import numpy as np
from scipy import special

from skfdrsmooth._graph import Graph
from skfdrsmooth._method.weights import SCALES, no_surroundings
from skfdrsmooth._subjects.design import Design
from skfdrsmooth._subjects.fitting import Fit, blocks, z_from_p
from skfdrsmooth._subjects.moderation import averages_of_maps

# An average that has less than this share of its variance to itself shows only rounding.
LEAST_OWN_PART = 1e-4


def surroundings(fit: Fit, design: Design, graph: Graph | None) -> np.ndarray:
    """Return each node's least and greatest surroundings over the scales."""
    extremes = no_surroundings(len(fit.testable))
    if graph is not None:
        by_scale = surroundings_by_scale(fit, design, graph)
        extremes[:, fit.testable] = by_scale.min(axis=0), by_scale.max(axis=0)
    return extremes


def surroundings_by_scale(fit: Fit, design: Design, graph: Graph) -> np.ndarray:
    """Return a z-score for each scale and testable node. For several groups, it has no sign."""
    n_rows, n_tested = design.tested.shape
    # In this unit no effect exceeds 1, so a huge one does not reach far.
    unit = (1 / np.sqrt((fit.t**2).sum(axis=0) + fit.df)).astype(np.float32)
    # The subjects that count most in the test may have smoother or larger noise than the rest.
    leverage = (design.tested**2).mean(axis=1)
    df = design.effective_df

    own_squares = np.full(len(unit), 1e-30)
    products, wide_squares = np.zeros((2, len(SCALES), len(unit)))
    for rows in blocks(n_rows, len(unit) // 8 + 1):
        own = fit.noise(rows) * unit
        wide = _wide_averages(own, fit, graph)
        own_squares += leverage[rows] @ own**2
        products += leverage[rows] @ (own * wide)
        wide_squares += leverage[rows] @ wide**2

    slope, effect = products / own_squares, fit.t * unit
    left = _wide_averages(effect.astype(np.float32), fit, graph) - slope[:, None] * effect
    variance = np.maximum(wide_squares - slope * products, 0) + LEAST_OWN_PART * wide_squares
    # The slope has an error too, which counts for more the larger the node's own effect is.
    variance *= (df + (effect**2).mean(axis=0) / own_squares) / (df - 1)
    p = special.fdtrc(n_tested, df - 1, (left**2).mean(axis=1) / (variance + 1e-30))
    return z_from_p(p, left[:, 0] if design.signed else None)


def _wide_averages(maps: np.ndarray, fit: Fit, graph: Graph) -> np.ndarray:
    """Return them by scale, map and node. What a whole map shares says nothing about place."""
    averages = np.array(averages_of_maps(maps, fit, graph, SCALES))
    return averages - averages.mean(axis=2, keepdims=True)
