"""What the baselines share: reading X, p-values, and the step from q-values to discoveries."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special
from sklearn.base import BaseEstimator

from skfdrsmooth._checks import check_choice, check_number
from skfdrsmooth._estimators import diagnostics
from skfdrsmooth._estimators.rows import place_tests, read_rows
from skfdrsmooth._estimators.transformers import MapInputMixin
from skfdrsmooth._graph import as_graph


@dataclass(frozen=True)
class Tests:
    """The nodes that have data, with their z-scores and, if X has it, their log f1."""

    n_nodes: int
    nodes: np.ndarray
    z: np.ndarray
    log_f1: np.ndarray | None

    def per_node(self, values: ArrayLike, missing: float = np.nan) -> np.ndarray:
        """Turn a value per test into a value per node."""
        spread = np.full(self.n_nodes, missing)
        spread[self.nodes] = values
        return spread


class Baseline(MapInputMixin, BaseEstimator, ABC):
    """A procedure that gives each test a q-value."""

    adjacency: Any
    fdr: float

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Make the discoveries.

        Parameters
        ----------
        X : array of shape (n_nodes,) or (n_rows, n_columns)
            As in :meth:`skfdrsmooth.FDRSmoother.fit`. NaN means that a node has no data. Only
            :class:`FDRRegression` has a use for densities in X; the others read the z-scores.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        self.fit_predict(X)
        return self

    def fit_predict(self, X: ArrayLike, y: None = None) -> np.ndarray:
        """Fit, and return whether each row of X is a discovery."""
        # A fit that fails must not leave the last one's discoveries looking current.
        self.__dict__.pop("discoveries_", None)
        fdr = check_number("fdr", self.fdr, 0, 1)
        rows = read_rows(X)
        placed = place_tests(rows, self.adjacency)
        diagnostics.warn_if_not_z(placed.z)
        z = placed.per_node(placed.z)
        nodes = np.flatnonzero(~np.isnan(z))  # in node order, so that the rows' order cannot matter
        log_f1 = None if rows.log_f1 is None else placed.per_node(rows.log_f1[placed.rows])[nodes]
        tests = Tests(placed.n_nodes, nodes, z[nodes], log_f1)

        self.qvalues_ = tests.per_node(self._qvalues(tests))
        self.n_features_in_ = rows.n_columns
        self.discoveries_ = self.qvalues_ <= fdr
        return self.discoveries_[rows.nodes(placed.n_nodes)].copy()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "discoveries_")

    @abstractmethod
    def _qvalues(self, tests: Tests) -> np.ndarray:
        """Return each test's q-value, and set any other fitted attributes."""

    def _edges(self) -> sparse.csr_array:
        """Return the adjacency matrix with every weight set to 1."""
        if self.adjacency is None:
            raise ValueError(
                f"{type(self).__name__} needs an adjacency matrix. Build one with "
                "skfdrsmooth.graphs, or use BenjaminiHochberg, which needs none."
            )
        return sparse.csr_array(as_graph(self.adjacency).adjacency > 0, dtype=float)

    def _neighbourhoods(self, tests: Tests) -> sparse.csr_array:
        """Return a row per test that marks it and its neighbours with data."""
        among_tests = self._edges()[tests.nodes][:, tests.nodes]
        return sparse.csr_array(among_tests + sparse.eye_array(len(tests.z)))


def p_values(z: np.ndarray, side: str) -> np.ndarray:
    """Return the p-values of z-scores under a standard normal null."""
    if check_choice("side", side, ("both", "positive", "negative")) == "both":
        return 2 * special.ndtr(-abs(z))
    return special.ndtr(-z if side == "positive" else z)
