"""Check subjects by nodes against the graph and the design, and fit the model at each node."""

from typing import Any

import numpy as np

from skfdrsmooth._graph import count_nodes
from skfdrsmooth._subjects.design import Design, make_design
from skfdrsmooth._subjects.fitting import MOST_MISSING, Fit, fit_nodes
from skfdrsmooth._warn import warn
from skfdrsmooth.exceptions import InputWarning

# For scikit-learn's validation. Single precision stays so, since X can be most of the memory.
ARRAY_CHECKS = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


def fit_study(
    X: np.ndarray, y: Any, confounds: Any, target: str, adjacency: Any
) -> tuple[Design, Fit]:
    """Return the design and the fit, and say which nodes cannot be tested."""
    n_subjects, n_columns = X.shape
    n_nodes = n_columns if adjacency is None else count_nodes(adjacency)
    if n_nodes != n_columns:
        advice = "It looks transposed: pass X.T." if n_nodes == n_subjects else "They must match."
        raise ValueError(
            f"X must be subjects by nodes, but it has {n_columns} columns and the graph has "
            f"{n_nodes} nodes. {advice}"
        )
    if n_subjects == 1:
        raise ValueError("X has 1 sample, too few subjects. For a single map, use FDRSmoother.")
    design = make_design(n_subjects, y, confounds, target)
    fit = fit_nodes(X, design)

    missing = np.isnan(X[:, ~fit.testable])
    n_left_out = np.count_nonzero(missing.any(axis=0) & ~missing.all(axis=0))
    if not fit.testable.any():
        raise ValueError("No node can be tested: each is constant, or too many subjects lack it.")
    if n_left_out:
        problem = (
            f"{n_left_out} nodes were left out: over {MOST_MISSING:.0%} of the subjects lack them, "
            "or the rest cannot show the effect."
        )
        warn(InputWarning(problem, "Leave them out with a mask, or drop subjects that lack many."))
    return design, fit


def per_node(values: np.ndarray, fit: Fit) -> np.ndarray:
    """Turn a value per testable node into a value per node."""
    spread = np.full(len(fit.testable), np.nan)
    spread[fit.testable] = values
    return spread
