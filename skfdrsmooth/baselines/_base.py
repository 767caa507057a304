"""What the baselines share: reading X, p-values, and the step from q-values to discoveries."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator

from skfdrsmooth._checks import check_choice, check_number
from skfdrsmooth._estimators.inputs import odd_values
from skfdrsmooth._estimators.protocol import MapInputMixin
from skfdrsmooth._estimators.rows import Tests, place_tests, read_rows
from skfdrsmooth._graph import as_graph
from skfdrsmooth._method import thresholds
from skfdrsmooth._warn import warn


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
        self._forget_fit()
        fdr = check_number("fdr", self.fdr, 0, 1)
        rows = read_rows(X)
        tests = place_tests(rows, self.adjacency)
        if doubt := odd_values(tests.z):
            warn(doubt)
        qvalues = self._qvalues(tests)
        self._record_columns(X, rows.n_columns)
        self.qvalues_ = tests.per_node(qvalues)
        self.discoveries_ = self.qvalues_ <= fdr
        return tests.per_row(qvalues <= fdr, missing=False)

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
    return thresholds.p_values(z, check_choice("side", side, ("both", "positive", "negative")))
