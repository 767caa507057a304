"""FDR smoothing as a feature selector, calibrated on the subjects' own noise."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import BaseEstimator, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from skfdrsmooth._checks import check_integer, check_number
from skfdrsmooth._compile import plain_interrupts
from skfdrsmooth._doubt import Doubts
from skfdrsmooth._estimators import legacy
from skfdrsmooth._estimators.base import TwoGroupsBase
from skfdrsmooth._estimators.covariates import as_columns
from skfdrsmooth._estimators.densities import standardise_nodes
from skfdrsmooth._estimators.protocol import StoredMixin
from skfdrsmooth._estimators.smoother import FDRSmoother
from skfdrsmooth._estimators.transformers import AltEstimator, as_generator
from skfdrsmooth._graph import as_graph
from skfdrsmooth._method.outcome import Outcome, Resampled
from skfdrsmooth._method.rules.base import FromSubjects
from skfdrsmooth._method.thresholds import p_values
from skfdrsmooth._subjects.calibration import calibrate
from skfdrsmooth._subjects.data import (
    ARRAY_CHECKS,
    Given,
    as_dense,
    check_order,
    describe_missing,
    fit_study,
    per_node,
    unmasked,
)
from skfdrsmooth._subjects.dependence import dependent_rows
from skfdrsmooth._subjects.design import (
    check_enough_subjects,
    describe_model,
    describe_test,
    make_design,
)
from skfdrsmooth._subjects.effects import Threshold, intervals
from skfdrsmooth._subjects.fitting import fit_nodes
from skfdrsmooth._subjects.resampling import null_maps
from skfdrsmooth._subjects.serial import allow_for_time, read_times
from skfdrsmooth._subjects.surroundings import surroundings
from skfdrsmooth._subjects.variables import read_variables
from skfdrsmooth._warn import warn
from skfdrsmooth._wording import listed, spell_label, with_seed

# By default, resample until there are this many null statistics, within these numbers of maps.
NULL_STATISTICS = 50_000_000
FEWEST_MAPS, MOST_MAPS = 500, 2000

GIVE_GROUPS = (
    "Pass whose each row is to the selector's fit, as groups=. A search hands its own groups only "
    "to its splitter, unless you enable metadata routing and call set_fit_request(groups=True)."
)
GIVE_TIME = "If they follow one another in time, pass time=. If they are visits, pass groups=."
SIDES_IN_WORDS = {
    "both": "Effects of both signs count.",
    "positive": "Only positive effects count.",
    "negative": "Only negative effects count.",
}


class SelectSmoothFDR(StoredMixin, SelectorMixin, BaseEstimator):
    """Select the nodes at which subjects show an effect, at a false discovery rate.

    The spatial counterpart of :class:`sklearn.feature_selection.SelectFdr`. Each node's p-value
    comes from resampling the subjects, with its variance moderated along the graph. `smoother`
    turns those into discoveries, allowing for the share of nulls and weighting each test by what
    the subjects show around it; see :ref:`the method <rule>`. Subjects must be independent of each
    other. If one has several maps, say so with `groups` in :meth:`fit`.

    Parameters
    ----------
    smoother : FDRSmoother, optional
        Holds the graph and the level. The default has no graph, and a level of 0.1.
    target : {"auto", "groups", "slope"}, default="auto"
        How to read a y of numbers. ``"auto"`` takes two values, or up to ten whole numbers that
        each occur more than once, as groups. With ``"slope"``, y may have several columns, which
        are tested together.
    effect_threshold : float, default=0
        The null is an effect no larger than this, in the units of `effect_`.
    min_features : int, default=0
        Pass on at least this many nodes, by adding those nearest to being discovered. A pipeline
        then survives a fold with no discovery. It never changes `discoveries_`.
    trust : str or list of str, optional
        The :ref:`checks <checks>` of the design to overrule, by name, or ``"all"``. Here they
        only ever warn, but for ``"circular"``.
    n_resamples : int, optional
        The number of null maps. The default is 2,000, falling to 500 for large maps.
    n_jobs : int, optional
        Threads for the resampling; -1 is one per core. The result does not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds the resampling.
    verbose : int, default=0
        With 1, show a progress bar.

    Attributes
    ----------
    discoveries_ : ndarray of bool, shape (n_nodes,)
        The nodes that show an effect.
    qvalues_ : ndarray of shape (n_nodes,)
        The least level at which each node is selected. Here and below, NaN marks a node that was
        not tested: it is constant, or over a quarter of the subjects lack it.
    scores_ : ndarray of shape (n_nodes,)
        The moderated F statistic, which for one tested column is the squared t.
    pvalues_ : ndarray of shape (n_nodes,)
        Its resampled p-value, on the tested side and before any weights.
    z_ : ndarray of shape (n_nodes,)
        The z-score of the ordinary least-squares t or F. With `groups`, its variance is the
        sandwich estimator's.
    effect_ : ndarray of shape (n_nodes,)
        The mean, the second group less the first, or the slope. For several groups, the share of
        the variance left by the confounds that they explain.
    se_ : ndarray of shape (n_nodes,) or None
        The effect's standard error, which allows for `groups` and `time`. None if it has no sign.
    interval_ : ndarray of shape (2, n_nodes) or None
        The lower and the upper limit of the effect at each discovery, and NaN elsewhere. On
        average, at most the level's share of these intervals miss.
    target_ : {"mean", "groups", "slope"}
        The kind of test.
    description_ : str
        What was tested, on whom and in which direction, in words.
    smoother_ : FDRSmoother
        Fitted to the z-scores of the resampled p-values.

    See Also
    --------
    audit_fdr : How often an estimator reports something on these subjects' noise alone.

    Examples
    --------
    >>> import numpy as np
    >>> from skfdrsmooth import FDRSmoother, SelectSmoothFDR
    >>> from skfdrsmooth.graphs import chain_graph
    >>> X, y = np.random.default_rng(0).normal(size=(40, 1000)), np.arange(40) % 2
    >>> X[y == 1, 100:200] += 1
    >>> select = SelectSmoothFDR(FDRSmoother(chain_graph(1000), fdr=0.05)).fit(X, y)
    >>> print(select.get_support()[100:200].mean().round(1))
    1.0
    """

    # A search's `groups` may be meant for its splitter alone, so they are taken only on request.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": False, "prior_covariates": True}
    __metadata_request__score: ClassVar[dict[str, bool]] = {"groups": False}
    effect_threshold: float = 0.0  # for subclasses and stored models from before it

    def __init__(
        self,
        smoother: Any = None,
        *,
        target: str = "auto",
        effect_threshold: float = 0.0,
        min_features: int = 0,
        trust: str | Sequence[str] | None = None,
        n_resamples: int | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self.smoother = smoother
        self.target = target
        self.effect_threshold = effect_threshold
        self.min_features = min_features
        self.trust = trust
        self.n_resamples = n_resamples
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike | None = None,
        *,
        confounds: Any = None,
        groups: Any = None,
        time: Any = None,
        prior_covariates: Any = None,
    ) -> Self:
        """Test every node, and select the discoveries.

        Parameters
        ----------
        X : array or sparse matrix of shape (n_maps, n_nodes)
            A map for each subject. A node with NaN or masked values is tested on the subjects who
            have it.
        y : array of shape (n_maps,), optional
            With none, the mean is tested against zero. Two labels test the second minus the first,
            in sorted order or in that of ordered categories. More labels give an F test. Numbers
            give a slope, and dates a slope per year.
        confounds : array or DataFrame with a row for each map, optional
            What to allow for. Columns of text or categories count as groups.
        groups : array of shape (n_maps,), optional
            For repeated measures, whose each map is. A target that varies within subjects is
            tested within them, and any other on each subject's mean.
        time : array of shape (n_maps,), optional
            For one series, the number or date at which each map was taken. The p-values then allow
            for noise that carries over from one to the next. `z_` stays the ordinary one.
        prior_covariates : array, DataFrame or dict with a row for each node, optional
            What was known of each node beforehand; see :ref:`covariates`.

        Returns
        -------
        self
            The fitted selector.
        """
        with plain_interrupts():
            return self._fit(X, Given(y, confounds, groups, self.target), time, prior_covariates)

    def _fit(self, X: ArrayLike, given: Given, time: Any, covariates: Any) -> Self:
        self._forget_fit()
        smoother = self._new_smoother()
        check_integer("min_features", self.min_features, 0)
        doubts = Doubts(listed(self.trust), lenient=True)
        check_order(X, given, doubts)
        data = validate_data(self, as_dense(X), **ARRAY_CHECKS)
        variables, design, fit = fit_study(data, given, smoother.adjacency, doubts)
        times = None if time is None else read_times(time, design)
        if given.groups is None and time is None:
            doubts.weigh(dependent_rows(data, variables, design.basis, GIVE_GROUPS, GIVE_TIME))
        check_enough_subjects(design, check_number("fdr", smoother.fdr, 0, 1))
        threshold = self._threshold(smoother, design.signed)
        known = {}  # A subclass's fit may not take covariates.
        if covariates is not None:
            labels = X.columns if isinstance(X, pd.DataFrame) else None
            columns = as_columns(covariates, labels, data.shape[1:])
            known["prior_covariates"] = {k: v.reset_index(drop=True) for k, v in columns.items()}
            smoother.trust = [*listed(smoother.trust), *listed(self.trust)]
        n_maps = self._count_resamples(len(fit.z))
        rng = as_generator(self.random_state)
        graph = None if smoother.adjacency is None else as_graph(smoother.adjacency)
        independent, memory = fit, None
        if times is not None:
            independent, memory = allow_for_time(fit, design, times, graph)
        calibration = calibrate(
            independent, design, graph, threshold, n_maps, rng, self.n_jobs, self.verbose
        )
        if doubt := calibration.skew.doubt(design.n_subjects):
            warn(doubt)
        if not design.signed:
            _test_large_values(smoother)
        smoother._from_subjects = FromSubjects(
            partial(surroundings, independent, design),
            calibration.null_share,
            partial(null_maps, independent, design, int(rng.integers(2**31))),
            bool(threshold.size),
        )
        smoother.fit(per_node(calibration.z, fit), **known)
        del smoother._from_subjects

        self.smoother_ = smoother
        self.z_ = per_node(fit.z, fit)
        self.effect_ = per_node(fit.effect, fit)
        self.se_ = self.interval_ = None
        if design.signed:
            self.se_ = per_node(independent.se, fit)
            self.interval_ = intervals(independent, smoother.discoveries_, smoother.fdr)
        self.scores_ = per_node(calibration.size**2, fit)
        self.pvalues_ = p_values(per_node(calibration.z, fit), smoother._rule_.side)
        self._adjusted_for_ = [
            name for name in ("confounds", "groups") if getattr(given, name) is not None
        ]
        self._resampled_ = Resampled(per_node(calibration.p, fit), calibration.simes_level)
        self._resampling_ = f"The p-values come from {n_maps:,} sign flips of the residuals."
        self._sentences_ = [
            *describe_model(variables, design),
            *describe_missing(fit, design),
            *([memory.describe()] if memory else []),
            *calibration.sentences,
            f"The signs were drawn {with_seed(self.random_state)}.",
            "The p-values were converted to z-scores.",
        ]
        self.description_ = (
            f"The test, on {design.n_subjects:,} subjects, is of "
            f"{describe_test(variables, design)}."
        )
        if design.signed:
            self.description_ += f" {SIDES_IN_WORDS[smoother._rule_.side]}"
        if threshold.size:
            self.description_ += f" An effect must be larger than {threshold.size:g}."
        if memory:
            self.description_ += " It allows for noise that lasts from one time to the next."
        self.target_ = design.kind
        self._labels_ = _labels(given.y) if design.kind == "groups" else None
        self.qvalues_ = smoother.qvalues_
        self.discoveries_ = smoother.discoveries_
        return self

    def score(
        self, X: ArrayLike, y: ArrayLike | None = None, *, confounds: Any = None, groups: Any = None
    ) -> float:
        """Return how well other subjects confirm the discoveries. Higher is better.

        Each discovery adds log(2 - 2p), where p is these subjects' ordinary p-value for an effect
        of the same sign. A real effect earns up to 0.69, a null costs 0.31 on average, and a
        contradiction costs far more. The sum is divided by the number of nodes.

        Parameters
        ----------
        X, y, confounds, groups
            As in :meth:`fit`, for subjects that it has not seen.

        Returns
        -------
        float
            The score, which is 0 if there is no discovery.
        """
        check_is_fitted(self)
        given = Given(y, confounds, groups, "auto" if y is None else self.target_)
        if (y is None) != (self.target_ == "mean"):
            needs = "no y" if y is not None else "y"
            raise ValueError(f"The selector was fitted with {needs}, so its score takes {needs}.")
        for name in self._adjusted_for_:
            if getattr(given, name) is None:
                raise ValueError(
                    f"The selector was fitted with {name}, so its score needs them too. In a "
                    f"search, enable metadata routing and call set_score_request({name}=True)."
                )
        data = validate_data(self, as_dense(X), reset=False, **ARRAY_CHECKS)
        if not self.discoveries_.any():
            return 0.0
        held = _labels(y) if self.target_ == "groups" else None
        if self._labels_ not in (None, held):
            raise ValueError(
                f"These subjects are in the groups {held}, but the selector compared "
                f"{self._labels_}. In a search, pass cv=StratifiedKFold()."
            )
        variables = read_variables(len(data), *given, Doubts(["all"], lenient=True))
        design = make_design(variables)
        fit = fit_nodes(data[:, self.discoveries_], design)
        z = fit.z * np.sign(self.z_[self.discoveries_][fit.testable]) if design.signed else fit.z
        return float((np.log(2) + special.log_ndtr(z)).sum() / len(self.z_))

    def transform(self, X: ArrayLike) -> Any:
        """Return the selected columns of X, with NaN for masked values."""
        return super().transform(unmasked(X))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "discoveries_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        if self.discoveries_.sum() >= self.min_features:
            return self.discoveries_
        support = np.zeros(len(self.discoveries_), dtype=bool)
        support[np.lexsort((-abs(self.z_), self.qvalues_))[: self.min_features]] = True
        return support

    def _migrate(self, version: int) -> None:
        legacy.upgrade_selector(self, version)

    def _new_smoother(self) -> Any:
        if self.smoother is not None and not isinstance(self.smoother, TwoGroupsBase):
            raise ValueError(
                f"smoother must be an FDRSmoother, not {type(self.smoother).__name__}. The graph "
                "goes inside it, as in SelectSmoothFDR(FDRSmoother(adjacency))."
            )
        return FDRSmoother() if self.smoother is None else clone(self.smoother)

    def _threshold(self, smoother: Any, is_signed: bool) -> Threshold:
        size = check_number("effect_threshold", self.effect_threshold, 0, closed=True)
        if size and not is_signed:
            raise ValueError(
                "effect_threshold needs an effect with a size, which a test of several groups or "
                "slopes has not. Test one contrast, or drop it."
            )
        if size and smoother.control == "auto":  # The other rules need nulls to be symmetric.
            smoother.control = "weighted"
        return Threshold(size, getattr(smoother.alternative, "side", "both"))

    def _count_resamples(self, n_nodes: int) -> int:
        if self.n_resamples is None:
            return int(np.clip(NULL_STATISTICS // n_nodes, FEWEST_MAPS, MOST_MAPS))
        return check_integer("n_resamples", self.n_resamples, 20)

    def _outcome(self) -> Outcome:
        """Return the smoother's outcome, with the ordinary z-scores and the subjects' part."""
        check_is_fitted(self)
        of_smoother = self.smoother_._outcome()
        return replace(
            of_smoother,
            z=self.z_,
            u=standardise_nodes(self.smoother_.null_, self.z_),
            qvalues=self.qvalues_,
            discoveries=self.discoveries_,
            reason=f"{self._resampling_} {of_smoother.reason}",
            sentences=(*self._sentences_, *of_smoother.sentences),
            effect=self.effect_,
            se=self.se_,
            interval=self.interval_,
            effect_threshold=float(self.effect_threshold),
            resampled=self._resampled_,
            description=self.description_,
        )


def _labels(y: Any) -> list[str]:
    return sorted({spell_label(label) for label in np.asarray(y).ravel().tolist()})


def _test_large_values(smoother: Any) -> None:
    """Make the smoother one-sided, as an F test is."""
    given = smoother.alternative or AltEstimator(random_state=smoother.random_state)
    if isinstance(given, AltEstimator):
        if given.side == "negative":
            raise ValueError('A difference among several groups has no sign. Drop side="negative".')
        smoother.set_params(alternative=given.set_params(side="positive"))
