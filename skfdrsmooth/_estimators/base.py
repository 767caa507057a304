"""What the two-groups model and FDR smoothing share: all but how the prior is fitted."""

from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from skfdrsmooth._checks import as_floats, check_choice, check_number
from skfdrsmooth._compile import plain_interrupts
from skfdrsmooth._doubt import Doubts
from skfdrsmooth._estimators import densities, diagnostics, inputs, legacy
from skfdrsmooth._estimators.covariates import describe, read_covariates
from skfdrsmooth._estimators.protocol import MapInputMixin
from skfdrsmooth._estimators.replication import contradicted_prior
from skfdrsmooth._estimators.rows import Tests, place_tests, read_rows
from skfdrsmooth._estimators.transformers import AltEstimator, NullEstimator
from skfdrsmooth._graph import Graph, as_graph
from skfdrsmooth._method import covariates as by_covariates
from skfdrsmooth._method.covariates import Contribution, Covariate
from skfdrsmooth._method.levels import best_level, bin_tests
from skfdrsmooth._method.noise import SHIFTED, Noise, along_rows, measure_noise
from skfdrsmooth._method.outcome import Outcome
from skfdrsmooth._method.path import information_criteria
from skfdrsmooth._method.rules import RULES, choose_rule
from skfdrsmooth._method.rules.base import FromSubjects, Scores
from skfdrsmooth._method.smoothing import Evidence, shared_prior
from skfdrsmooth._method.thresholds import posterior_from
from skfdrsmooth._warn import collect_warnings, warn
from skfdrsmooth._wording import listed, percent
from skfdrsmooth.exceptions import NoiseWarning


class TwoGroupsBase(MapInputMixin, BaseEstimator, ABC):
    """Each test is null, with density f0, or a signal, with density f1."""

    adjacency: Any
    fdr: float
    null: Any
    alternative: Any
    control: str
    debias: bool = True
    random_state: Any
    trust: Any = None
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"prior_covariates": True}
    _contributions_: tuple[Contribution, ...] = ()
    # A selector sets this while it calls `fit`, whose signature a subclass may have fixed.
    _from_subjects: FromSubjects | None = None

    def fit(self, X: ArrayLike, y: None = None, *, prior_covariates: Any = None) -> Self:
        """Fit the model and make the discoveries.

        Parameters
        ----------
        X : array of shape (n_nodes,) or (n_rows, n_columns)
            The z-score of every node, in node order; or the output of :func:`with_node_ids` or
            of :meth:`AltEstimator.transform`. NaN means that a node has no data. A Series with
            fewer rows than nodes is placed by its index, which must rise.
        y : None
            Ignored.
        prior_covariates : array, DataFrame or dict, optional
            What was known of each test beforehand, with a row for each row of X or for each node.
            Numbers may act non-linearly, text is groups, and values may be missing. See
            :ref:`covariates`.

        Returns
        -------
        self
            The fitted estimator.
        """
        with plain_interrupts():
            return self._fit(X, prior_covariates)

    def _fit(self, X: ArrayLike, given: Any) -> Self:
        self._forget_fit()
        self._check_parameters()
        rows = read_rows(X)
        tests = place_tests(rows, self.adjacency)
        self._record_columns(X, rows.n_columns)
        self._units_, graph = rows.units, self._usable_graph(tests)

        u = self._fit_null(tests)
        noise = self._judge_noise(tests.per_node(u), graph, self._null_is_known())
        covariates = []
        if given is not None:
            covariates = read_covariates(given, X, tests, u, Doubts(listed(self.trust)))
            if self.adjacency is None and noise.independent is None and not self._from_subjects:
                noise = along_rows(tests.per_node(u))
        scores, doubts = self._fit_model(tests, u, graph, noise)
        shifted = self._shifted_parts(tests.per_node(u))
        if noise.independent and shifted.any():
            noise = SHIFTED
            scores, doubts = self._fit_model(tests, u, graph, noise)
        self._weigh(tests, scores, self._smoothed_over(graph), shifted)
        if covariates:
            self._fit_covariates(covariates, tests, scores, None if noise.independent else graph)
        self._discover(tests, scores)

        for doubt in doubts:
            warn(doubt)
        self._diagnose(tests, u, graph, noise)
        return self

    def fit_predict(self, X: ArrayLike, y: None = None, **fit_params: Any) -> np.ndarray:
        """Fit, and return whether each row of X is a discovery."""
        return self.fit(X, **fit_params).predict(X)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return whether each row of X reaches the fitted threshold, whatever the other rows.

        That holds the level for the fitted map, or a true replication of it. It warns if X, taken
        whole, contradicts the fitted prior.
        """
        tests, scores, prior = self._read(X)
        found = self._rule_.predict(scores, prior)
        fitted = self.z_[~np.isnan(self.z_)] if self.adjacency is None else self.z_[tests.nodes]
        if not np.array_equal(tests.z, fitted):
            leniency = self._rule_.leniency(scores, prior)
            # Posteriors that follow smooth noise can show only that most predictions are false.
            limit = 2 * self.fdr if self._rule_.needs_independence else 0.5
            if doubt := contradicted_prior(prior, scores.log_ratio, leniency, found, limit):
                warn(doubt)
        return tests.per_row(found, missing=False)

    def predict_proba(self, X: ArrayLike) -> np.ndarray:
        """Return each row's posterior probabilities of being null and of being a signal."""
        tests, scores, prior = self._read(X)
        signal = tests.per_row(posterior_from(prior, scores.log_ratio))
        return np.column_stack([1 - signal, signal])

    def decision_function(self, X: ArrayLike) -> np.ndarray:
        """Return each row's posterior log odds of being a signal; NaN where z is."""
        tests, scores, prior = self._read(X)
        return tests.per_row(special.logit(prior) + scores.log_ratio)

    def score_samples(self, X: ArrayLike) -> np.ndarray:
        """Return the log density of each row's z under its node's mixture; NaN where z is."""
        tests, scores, prior = self._read(X)
        return tests.per_row(scores.log_density(prior))

    def score(self, X: ArrayLike, y: None = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean of :meth:`score_samples` over the rows that have data.

        A fold of cross-validation may be a whole band of the map, into which no prior can reach.
        So if the fit saw none of these nodes, :class:`FDRSmoother` splits them in two at random,
        and scores each half under a prior that was fitted again with the other half added.
        It does not if a buffer lies between them and the fitted nodes. On correlated noise, a
        penalty that is small enough to follow the noise is scored as if its prior were flat.
        """
        scores = self._held_out_scores(X)
        scores = self.score_samples(X) if scores is None else scores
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

    # What a subclass may change. These defaults are the two-groups model's.

    @abstractmethod
    def _fit_prior(self, evidence: Evidence, graph: Graph | None) -> np.ndarray:
        """Return each node's prior."""

    def _smoothed_over(self, graph: Graph | None) -> Graph | None:
        return None

    def _held_out_scores(self, X: ArrayLike) -> np.ndarray | None:
        """Return a score for each row, if these rows call for more than `score_samples`."""
        return None

    def _n_plateaus(self) -> int:
        return 1

    def _judge_noise(self, u: np.ndarray, graph: Graph | None, null_is_known: bool) -> Noise:
        return measure_noise(u, graph, null_is_known)

    def _shifted_parts(self, u: np.ndarray) -> np.ndarray:
        """Mark the nodes at which the fitted prior has taken shared noise for faint signals."""
        return np.zeros(len(u), dtype=bool)

    def _default_alternative(self) -> AltEstimator:
        return AltEstimator(random_state=self.random_state)

    def _check_parameters(self) -> None:
        check_number("fdr", self.fdr, 0, 1)
        check_choice("control", self.control, ("auto", *RULES))
        densities.check_density("null", self.null)
        densities.check_density("alternative", self.alternative)

    # The steps of a fit.

    def _usable_graph(self, tests: Tests) -> Graph | None:
        graph = None if self.adjacency is None else as_graph(self.adjacency)
        if graph and (doubt := inputs.sorted_along(graph, tests.per_node(tests.z))):
            warn(doubt)
            return None
        return graph

    def _null_is_known(self) -> bool:
        return not self._units_.estimated and (self.null_ is None or densities.is_known(self.null_))

    def _fit_null(self, tests: Tests) -> np.ndarray:
        """Set `null_`, and return the standardised z-scores."""
        self.null_ = densities.fit_null(self.null, tests.z) if tests.log_f1 is None else None
        return densities.standardise(self.null_, tests.z)

    def _fit_model(
        self, tests: Tests, u: np.ndarray, graph: Graph | None, noise: Noise
    ) -> tuple[Scores, list[Warning]]:
        """Choose the rule, and fit the alternative and the prior. Return any warnings too."""
        known = self._null_is_known()
        self._rule_, self.control_reason_ = choose_rule(self.control, noise, self.debias, known)
        with collect_warnings() as doubts:
            self._fit_alternative(tests, u)
            self._sentences_ = densities.describe(self.null_, self.alternative_)
            scores = self._scores(tests, u)
            self.prior_ = self._fit_prior(self._evidence(tests, scores), graph)
        return scores, doubts

    def _fit_alternative(self, tests: Tests, u: np.ndarray) -> None:
        if tests.log_f1 is None:
            given = self._default_alternative() if self.alternative is None else self.alternative
            self.alternative_ = densities.fit_alternative(given, *self._rule_.visible(u))
        elif self.null is None and self.alternative is None and not self._rule_.has_proof:
            self.alternative_ = None
        else:
            raise ValueError(
                "X already holds densities from an AltEstimator, so null, alternative and "
                'control="masked" cannot take effect. Drop the earlier pipeline steps, and '
                "pass them as null= and alternative=."
            )

    def _scores(self, tests: Tests, u: np.ndarray) -> Scores:
        def log_ratio_at(u: np.ndarray, z: np.ndarray | None = None) -> np.ndarray:
            return densities.log_ratio(self.null_, self.alternative_, u, z)

        log_f0 = densities.log_f0(self.null_, tests.z, u) - self._units_.log_scale
        if tests.log_f1 is None:
            return Scores(u, log_ratio_at(u, tests.z), log_f0, tests.nodes, log_ratio_at)
        return Scores(
            u, densities.ratio_to_null(tests.log_f1, u), log_f0, tests.nodes, log_ratio_at
        )

    def _evidence(self, tests: Tests, scores: Scores) -> Evidence:
        seen = self._rule_.evidence(scores)
        return Evidence(tests.per_node(seen.z), tests.per_node(seen.log_ratio), seen.log_f0.sum())

    def _weigh(
        self, tests: Tests, scores: Scores, graph: Graph | None, shifted: np.ndarray
    ) -> None:
        side = densities.tested_side(self.alternative_, scores)
        # Subjects show whether they share a shift. In one map it must earn no weight.
        earning = self.prior_ if self._from_subjects else np.where(shifted, 0, self.prior_)
        self._rule_.learn(tests.per_node(scores.z), earning, graph, side, self._from_subjects)

    def _fit_covariates(
        self, covariates: list[Covariate], tests: Tests, scores: Scores, graph: Graph | None
    ) -> None:
        """Shift the prior, and any weights. `graph` is None if the noise is independent."""
        seen, prior = self._rule_.evidence(scores), self.prior_[tests.nodes]
        if self._from_subjects and not self._rule_.needs_independence:
            chance = partial(
                by_covariates.chance_from_maps, self._from_subjects.null_maps(), seen.z
            )
        else:
            blocks = by_covariates.divide_into_blocks(graph)[tests.nodes] if graph else None
            chance = partial(by_covariates.chance_from_blocks, blocks)
        # On correlated noise the graph's prior follows the noise, so it is nothing to build on.
        start = prior if self._rule_.needs_independence else best_level(bin_tests(*seen[:2]))
        fitted, shift, done = by_covariates.fit_covariates(
            covariates, start, seen.log_ratio, chance
        )
        if shift.any():
            self._rule_.favour(
                tests.per_node(fitted, fitted.mean()), ~np.isnan(tests.per_node(scores.z))
            )
            self.prior_ = self.prior_.copy()
            prior = by_covariates.shifted(prior, shift)
            if self._rule_.posteriors_count_errors and self.debias:
                prior = by_covariates.cautious(prior, shift, bin_tests(*seen[:2]))
            self.prior_[tests.nodes] = prior
        self._contributions_ = tuple(done)
        self.covariates_ = pd.DataFrame(done)
        self._sentences_.append(describe(done))

    def _discover(self, tests: Tests, scores: Scores) -> None:
        rule, prior = self._rule_, self.prior_[tests.nodes]
        self.qvalues_ = tests.per_node(rule.discover(scores, prior, self.fdr))
        weights = rule.weights(scores)
        self.z_, self.control_ = tests.per_node(tests.z), rule.name
        self.weights_ = None if weights is None else tests.per_node(weights)
        self.posterior_ = tests.per_node(posterior_from(prior, scores.log_ratio))
        self.discoveries_ = self.qvalues_ <= self.fdr
        self.threshold_ = rule.threshold(self.posterior_[self.discoveries_])
        self._sentences_ += [self.control_reason_, *rule.describe(percent(self.fdr))]

    def _diagnose(self, tests: Tests, u: np.ndarray, graph: Graph | None, noise: Noise) -> None:
        """Warn of the likeliest thing wrong with the data, and not of its consequences."""
        known = self._rule_.null_is_known
        calibrated = self._from_subjects is not None
        doubt: Warning | None = None
        if self.control not in ("auto", self.control_):
            warn(NoiseWarning(self.control_reason_, 'Use control="auto".', "control", "auto"))
        if self._rule_.has_proof:  # Saying that the noise is independent does not make it so.
            noise = measure_noise(tests.per_node(u), graph, known)
        if self._rule_.side == "both":
            doubt = diagnostics.unsigned(u, self.null_)
        # With a SciPy null the data may be any statistic, so judge them once they are z-scores.
        values = u if densities.is_distribution(self.null) else tests.z
        odd = None if calibrated else inputs.odd_values(values)
        already_said = not known and (self._units_.estimated or type(self.null_) is NullEstimator)
        if not (doubt or odd or calibrated):
            doubt = diagnostics.null_misfit(u, self.prior_[tests.nodes], noise, known)
            doubt = doubt or diagnostics.uneven_noise(self._rule_)
        for warning in (
            doubt or (None if already_said else odd),
            *diagnostics.unmet_assumptions(self._rule_, u, noise, known),
        ):
            if warning:
                warn(warning)

    def _read(self, X: Any) -> tuple[Tests, Scores, np.ndarray]:
        """Return the rows of X that have data, their scores and their priors."""
        check_is_fitted(self)
        rows = read_rows(X)
        if (rows.log_f1 is None) == (self.null_ is None):
            raise ValueError(
                f"X has {rows.n_columns} columns, but the model was fitted on "
                f"{self.n_features_in_}. Pass X through the same steps as in fit."
            )
        tests = rows.tests(None if self.adjacency is None else len(self.prior_))
        is_uneven = any(each.kept for each in self._contributions_)
        if self.adjacency is None and not (is_uneven and tests.n_nodes == len(self.prior_)):
            # Any number of rows will do. Their covariates are unknown, so they are all typical.
            typical = np.argsort(self.prior_)[len(self.prior_) // 2] if is_uneven else 0
            tests = tests._replace(nodes=np.full(len(tests.z), typical, dtype=np.intp))
        u = densities.standardise(self.null_, tests.z)
        return tests, self._scores(tests, u), self.prior_[tests.nodes]

    # What the rest of the package asks of a fitted model.

    def _outcome(self) -> Outcome:
        """Freeze the fitted attributes as they stand, since a subclass may have changed them."""
        check_is_fitted(self)
        rule, tested = self._rule_, ~np.isnan(self.z_)
        u = densities.standardise_nodes(self.null_, self.z_)
        ranks = np.array(rule.pooling_ranks(u, self.weights_))
        ranks[:, ~tested] = np.nan
        return Outcome(
            z=self.z_,
            u=u,
            p=rule.p_values(u),
            ranks=ranks,
            weights=self.weights_,
            prior=self.prior_,
            posterior=self.posterior_,
            qvalues=self.qvalues_,
            discoveries=self.discoveries_,
            adjacency=self.adjacency,
            fdr=self.fdr,
            side=rule.side,
            rule=self.control_,
            reason=self.control_reason_,
            posteriors_count_errors=rule.posteriors_count_errors,
            fitted={
                "penalty": _plain(self, "penalty_", float),
                "noise_correlation": _plain(self, "noise_correlation_", float),
                "null_mean": _plain(self.null_, "loc_", float),
                "null_sd": _plain(self.null_, "scale_", float),
                "converged": _plain(self, "converged_", bool),
            },
            sentences=tuple(self._sentences_),
            covariates=self._contributions_,
        )

    def _count_without_graph(self) -> int:
        """Count what the same rule finds if all tests have one prior, and equal weights."""
        tests, scores, _ = self._read(self.z_)
        prior = shared_prior(self._evidence(tests, scores), ~np.isnan(self.z_), self.debias)
        return self._rule_.count_without_graph(scores, prior, self.fdr)

    def _migrate(self, version: int) -> None:
        legacy.upgrade_map_model(self, version)


def _plain(estimator: Any, name: str, kind: type) -> Any:
    """Return an attribute as a plain value, or None if this kind of estimator has none."""
    return kind(getattr(estimator, name)) if hasattr(estimator, name) else None
