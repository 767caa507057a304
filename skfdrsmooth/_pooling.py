"""One false discovery rate over several maps."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skfdrsmooth._estimators.base import TwoGroupsBase
from skfdrsmooth._estimators.densities import standardise
from skfdrsmooth._method.rules import PosteriorRule, Rule, WeightedRule
from skfdrsmooth._method.rules.weighted import weighted_p_values


def pooled_qvalues(models: Iterable[Any]) -> list[np.ndarray]:
    """Return q-values that hold one false discovery rate over several maps together.

    If every map had the posterior rule, their posteriors are pooled. Otherwise the weighted rule is
    applied to all tests at once, and a map that had another rule gets equal weights.

    Parameters
    ----------
    models : iterable of fitted estimators
        :class:`FDRSmoother` or :class:`TwoGroupsFDR`, or pipelines that end in one, as
        :func:`fit_many` returns them.

    Returns
    -------
    list of ndarray
        For each model, a q-value per node; NaN without data.

    Examples
    --------
    >>> from skfdrsmooth import FDRSmoother, fit_many, pooled_qvalues
    >>> from skfdrsmooth.datasets import make_chain
    >>> maps = [make_chain(random_state=seed).z for seed in range(3)]
    >>> models = fit_many(FDRSmoother(make_chain().adjacency), maps)
    >>> [(q <= 0.05).shape for q in pooled_qvalues(models)]
    [(5000,), (5000,), (5000,)]
    """
    fitted = [model[-1] if isinstance(model, Pipeline) else model for model in models]
    for number, model in enumerate(fitted):
        if not (isinstance(model, TwoGroupsBase) and hasattr(model, "discoveries_")):
            raise ValueError(
                f"Model {number} is {model!r}, not a fitted FDRSmoother or TwoGroupsFDR. Fit it, "
                "or leave it out."
            )
    if not fitted:
        return []
    by_posterior = all(model.control_ == PosteriorRule.name for model in fitted)
    rule: Rule = (PosteriorRule if by_posterior else WeightedRule)(debias=True)
    ranks = np.hstack([_ranks(model, by_posterior) for model in fitted])
    has_data = ~np.isnan(np.concatenate([model.z_ for model in fitted]))
    qvalues = np.full(len(has_data), np.nan)
    qvalues[has_data] = np.minimum.reduce(rule.qvalues(list(ranks)))
    return np.split(qvalues, np.cumsum([len(model.z_) for model in fitted])[:-1])


def _ranks(model: Any, by_posterior: bool) -> list[np.ndarray]:
    has_data = ~np.isnan(model.z_)
    u = standardise(model.null_, model.z_[has_data])
    p = model._rule_.p_values(u)
    if by_posterior:
        return [-model.posterior_[has_data], p]
    return [p if model.weights_ is None else weighted_p_values(u, p, model.weights_[has_data]), p]
