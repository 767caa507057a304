"""Check subjects by nodes against the graph and the design, and fit the model at each node."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._doubt import Doubts
from skfdrsmooth._graph import count_nodes
from skfdrsmooth._subjects import design_checks
from skfdrsmooth._subjects.design import Design, make_design
from skfdrsmooth._subjects.fitting import MOST_MISSING, Fit, fit_nodes
from skfdrsmooth._subjects.variables import Variables, read_variables
from skfdrsmooth._warn import warn
from skfdrsmooth.exceptions import InputWarning

# For scikit-learn's validation. Single precision stays so, since X can be most of the memory.
ARRAY_CHECKS = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}


class Given(NamedTuple):
    """The design, as a caller has given it."""

    y: Any
    confounds: Any
    groups: Any
    target: str


def unmasked(X: Any) -> Any:
    """Return NaN for what a masked array hides. scikit-learn's validation would drop the mask."""
    if not np.ma.isMA(X):
        return X
    return np.ma.filled(X.astype(np.result_type(X.dtype, np.float32)), np.nan)


def as_dense(X: Any) -> Any:
    """Return data that scikit-learn's validation can take. The residuals are dense in any case."""
    return X.toarray() if sparse.issparse(X) else unmasked(X)


def check_order(X: Any, given: Given, doubts: Doubts) -> None:
    """Hold the index of each part of the design against that of X."""
    index = X.index if isinstance(X, pd.DataFrame) else None
    for name in ("y", "confounds", "groups"):
        doubts.weigh(design_checks.other_order(index, getattr(given, name), name))


def fit_study(
    X: np.ndarray, given: Given, adjacency: Any, doubts: Doubts
) -> tuple[Variables, Design, Fit]:
    """Return the design and the fit, and say which nodes cannot be tested."""
    n_maps, n_columns = X.shape
    n_nodes = n_columns if adjacency is None else count_nodes(adjacency)
    if n_nodes != n_columns:
        advice = "It looks transposed: pass X.T." if n_nodes == n_maps else "They must match."
        raise ValueError(
            f"X must be subjects by nodes, but it has {n_columns} columns and the graph has "
            f"{n_nodes} nodes. {advice}"
        )
    if n_maps == 1:
        raise ValueError("X has 1 sample, too few subjects. For a single map, use FDRSmoother.")
    variables = read_variables(n_maps, *given, doubts)
    doubts.weigh(design_checks.repeated_data(X, [f"row {row}" for row in range(n_maps)]))
    design = make_design(variables)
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
    return variables, design, fit


def describe_missing(fit: Fit, design: Design) -> list[str]:
    """Say what was done about missing values, for a methods section."""
    n_with_gaps, n_untested = np.count_nonzero(fit.df < design.df), np.count_nonzero(~fit.testable)
    if not (n_with_gaps or n_untested):
        return ["No value was missing."]
    return [
        f"A place with missing values was tested on the subjects who had it ({n_with_gaps:,} "
        f"were), and left out if it was constant or over {MOST_MISSING:.0%} of them lacked it "
        f"({n_untested:,} were)."
    ]


def per_node(values: np.ndarray, fit: Fit) -> np.ndarray:
    """Turn a value per testable node into a value per node."""
    spread = np.full(len(fit.testable), np.nan)
    spread[fit.testable] = values
    return spread
