"""What the two-groups model and FDR smoothing share: all but how the prior is fitted."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skfdrsmooth._checks import as_floats, check_number
from skfdrsmooth._estimators import densities, diagnostics
from skfdrsmooth._estimators.rows import Rows, Tests, place_tests, read_rows
from skfdrsmooth._estimators.transformers import AltEstimator, MapInputMixin, NullEstimator
from skfdrsmooth._method import masking
from skfdrsmooth._method.alternative import log_null_density
from skfdrsmooth._method.noise import Noise
from skfdrsmooth._method.path import information_criteria
from skfdrsmooth._method.smoothing import Evidence
from skfdrsmooth._method.thresholds import LEAST_POSTERIOR, posterior_from, posterior_qvalues
from skfdrsmooth._warn import warn


class TwoGroupsBase(MapInputMixin, BaseEstimator, ABC):
    """Each test is null, with density f0, or a signal, with density f1."""

    adjacency: Any
    fdr: float
    null: Any
    alternative: Any
    random_state: Any

    def fit(self, X: ArrayLike, y: None = None) -> Self:
        """Fit the model and make the discoveries.

        Parameters
        ----------
        X : array of shape (n_nodes,) or (n_rows, n_columns)
            The z-score of every node, in node order; or the output of :func:`with_node_ids` or
            of :meth:`AltEstimator.transform`. NaN means that a node has no data.
        y : None
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._check_parameters()
        rows = read_rows(X)
        tests = place_tests(rows, self.adjacency)

        u = self._fit_densities(rows, tests.z)
        log_ratio = self._log_ratio(rows, tests.rows, u)
        self.prior_, noise = self._fit_prior(self._evidence(tests, u, log_ratio), tests.per_node(u))
        self._discover(tests, u, log_ratio)
        self.z_, self.n_features_in_ = tests.per_node(tests.z), rows.n_columns
        self._diagnose(tests, u, noise)
        return self

    def fit_predict(self, X: ArrayLike, y: None = None) -> np.ndarray:
        """Fit, and return whether each row of X is a discovery."""
        return self.fit(X).predict(X)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return whether each row of X reaches the fitted threshold, whatever the other rows."""
        rows, seen, prior, u = self._read(X)
        found = np.zeros(len(seen), dtype=bool)
        if self._masked_:
            rank_by = masking.outer_log_odds(prior, *self._masked_log_ratios(u))
            found[seen] = masking.mask(u)[2] & (rank_by >= self.threshold_)
        else:
            found[seen] = posterior_from(prior, self._log_ratio(rows, seen, u)) >= self.threshold_
        return found

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Return each row's posterior probabilities of being null and of being a signal."""
        rows, seen, prior, u = self._read(X)
        signal = np.full(len(seen), np.nan)
        signal[seen] = posterior_from(prior, self._log_ratio(rows, seen, u))
        return np.column_stack([1 - signal, signal])

    def score_samples(self, X: ArrayLike) -> np.ndarray:
        """Return the log density of each row's z under its node's mixture; NaN where z is."""
        rows, seen, prior, u = self._read(X)
        log_f0 = self._log_f0(rows.z[seen], u)
        log_f1 = log_f0 + self._log_ratio(rows, seen, u)
        scores = np.full(len(seen), np.nan)
        scores[seen] = np.logaddexp(np.log1p(-prior) + log_f0, np.log(prior) + log_f1)
        return scores

    def score(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean of :meth:`score_samples` over the rows that have data."""
        scores = self.score_samples(X)
        weights = np.ones(len(scores))
        if sample_weight is not None:
            weights = as_floats("sample_weight", sample_weight)
        if weights.shape != scores.shape:
            raise ValueError(f"X has {len(scores)} rows, but sample_weight has {weights.shape}.")
        seen = ~np.isnan(scores)
        if not weights[seen].sum() > 0:
            raise ValueError("No row of X has both a z-score and a weight, so it has no score.")
        return float(np.average(scores[seen], weights=weights[seen]))

    def bic(self, X: ArrayLike) -> float:
        """Return the Bayesian information criterion on X, counting plateaus. Lower is better."""
        scores = self.score_samples(X)
        scores = scores[~np.isnan(scores)]
        return information_criteria(float(scores.sum()), self._n_plateaus(), len(scores))["bic"]

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "discoveries_")

    @abstractmethod
    def _fit_prior(self, evidence: Evidence, u: np.ndarray) -> tuple[np.ndarray, Noise]:
        """Return each node's prior. `u` is unmasked, and is only for measuring the noise."""

    def _n_plateaus(self) -> int:
        return 1

    def _least_posterior(self) -> float:
        return LEAST_POSTERIOR

    def _default_alternative(self) -> AltEstimator:
        return AltEstimator(random_state=self.random_state)

    def _check_parameters(self) -> None:
        # A fit that fails must not leave the last one's discoveries looking current.
        self.__dict__.pop("discoveries_", None)
        self._masked_ = False
        check_number("fdr", self.fdr, 0, 1)
        densities.check_density("null", self.null)
        densities.check_density("alternative", self.alternative)

    def _null_is_known(self) -> bool:
        return self.null_ is None or densities.is_known(self.null_)

    def _fit_densities(self, rows: Rows, z: np.ndarray) -> np.ndarray:
        """Set `null_` and `alternative_`, and return the standardised z-scores."""
        if rows.log_f1 is not None:
            if self.null is not None or self.alternative is not None or self._masked_:
                raise ValueError(
                    "X already holds densities from an AltEstimator, so null, alternative and "
                    'control="masked" cannot take effect. Drop the earlier pipeline steps, and '
                    "pass them as null= and alternative=."
                )
            self.null_ = self.alternative_ = None
            return z
        self.null_ = densities.fit_null(self.null, z)
        u = densities.standardise(self.null_, z)
        alternative = self._default_alternative() if self.alternative is None else self.alternative
        visible, mirror = masking.mask(u)[:2] if self._masked_ else (u, None)
        self.alternative_ = densities.fit_alternative(alternative, visible, mirror)
        return u

    def _evidence(self, tests: Tests, u: np.ndarray, log_ratio: np.ndarray) -> Evidence:
        """Return what the prior may be fitted to."""
        if self._masked_:
            of_pair = masking.masked_log_ratio(*self._masked_log_ratios(u))
            return Evidence(tests.per_node(masking.mask(u)[0]), tests.per_node(of_pair), 0.0, True)
        under_null = float(self._log_f0(tests.z, u).sum())
        return Evidence(tests.per_node(u), tests.per_node(log_ratio), under_null, False)

    def _discover(self, tests: Tests, u: np.ndarray, log_ratio: np.ndarray) -> None:
        """Set the posteriors, q-values, discoveries and threshold."""
        prior = self.prior_[tests.nodes]
        posterior = posterior_from(prior, log_ratio)
        if self._masked_:
            rank_by = masking.outer_log_odds(prior, *self._masked_log_ratios(u))
            qvalues = masking.masked_qvalues(rank_by, masking.mask(u)[2])
        else:
            rank_by, qvalues = posterior, posterior_qvalues(posterior, self._least_posterior())
        self.posterior_, self.qvalues_ = tests.per_node(posterior), tests.per_node(qvalues)
        self.discoveries_ = self.qvalues_ <= self.fdr
        self.threshold_ = float(rank_by[qvalues <= self.fdr].min(initial=np.inf))

    def _diagnose(self, tests: Tests, u: np.ndarray, noise: Noise) -> None:
        """Warn of the likeliest thing wrong with the data, and not of its consequences."""
        # With a SciPy null the data may be any statistic, so judge them once they are z-scores.
        if doubt := diagnostics.why_not_z(u if densities.is_distribution(self.null) else tests.z):
            if not isinstance(self.null_, NullEstimator) or self._null_is_known():
                warn(doubt)  # An empirical null has said so already.
            return
        if isinstance(self.alternative_, AltEstimator) and self.alternative_.side == "both":
            diagnostics.warn_if_unsigned(u, self.null_)
        prior, found = self.prior_[tests.nodes], self.discoveries_[tests.nodes]
        diagnostics.warn_if_null_misfits(u, prior, noise, self._null_is_known())
        if not self._masked_:
            diagnostics.warn_if_noise_is_too_smooth(u[found], len(u), noise)

    def _read(self, X: Any) -> tuple[Rows, np.ndarray, np.ndarray, np.ndarray]:
        """Return the rows, which of them have data, and the prior and standardised z of those."""
        check_is_fitted(self)
        rows = read_rows(X)
        if (rows.log_f1 is None) == (self.null_ is None):
            raise ValueError(
                f"X has {rows.n_columns} columns, but the model was fitted on "
                f"{self.n_features_in_}. Pass X through the same steps as in fit."
            )
        seen = ~np.isnan(rows.z)
        if self.adjacency is None:
            prior = np.full(seen.sum(), self.prior_[0])
        else:
            prior = self.prior_[rows.nodes(len(self.prior_))][seen]
        u = rows.z[seen]
        if self.null_ is not None and len(u):
            u = densities.standardise(self.null_, u)
        return rows, seen, prior, u

    def _log_f0(self, z: np.ndarray, u: np.ndarray) -> np.ndarray:
        return log_null_density(u) if self.null_ is None else densities.log_f0(self.null_, z, u)

    def _log_ratio(self, rows: Rows, seen: np.ndarray, u: np.ndarray) -> np.ndarray:
        if rows.log_f1 is not None:
            return densities.ratio_to_null(rows.log_f1[seen], u)
        return densities.log_ratio(self.null_, self.alternative_, u, rows.z[seen])

    def _masked_log_ratios(self, u: np.ndarray) -> list[np.ndarray]:
        members = masking.mask(u)[:2]
        return [densities.log_ratio(self.null_, self.alternative_, m, None) for m in members]
