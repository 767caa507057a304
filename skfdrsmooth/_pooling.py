"""One false discovery rate over several maps."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from sklearn.exceptions import NotFittedError

from skfdrsmooth._method.outcome import Outcome
from skfdrsmooth._method.rules import PosteriorRule, Rule, WeightedRule
from skfdrsmooth._regions import deciding_step


def pooled_qvalues(models: Iterable[Any]) -> list[Any]:
    """Return q-values that hold one false discovery rate over several maps together.

    If every map had the posterior rule, their posteriors are pooled. Otherwise the weighted rule is
    applied to all tests at once, and a map that had another rule gets equal weights.

    Parameters
    ----------
    models : iterable of fitted estimators or of Results
        :class:`FDRSmoother`, :class:`TwoGroupsFDR` or :class:`SelectSmoothFDR`, pipelines or
        searches with one, or what :func:`analyze` returns.

    Returns
    -------
    list
        For each model, an array with a q-value per node; NaN without data. For :class:`Results`
        they have the type and the order of its own ``qvalues``.

    Examples
    --------
    >>> from skfdrsmooth import FDRSmoother, fit_many, pooled_qvalues
    >>> from skfdrsmooth.datasets import make_chain
    >>> maps = [make_chain(random_state=seed).z for seed in range(3)]
    >>> models = fit_many(FDRSmoother(make_chain().adjacency), maps)
    >>> [(q <= 0.05).shape for q in pooled_qvalues(models)]
    [(5000,), (5000,), (5000,)]
    """
    models = list(models)
    outcomes = [_outcome(model, number) for number, model in enumerate(models)]
    if not outcomes:
        return []
    by_posterior = all(outcome.rule == PosteriorRule.name for outcome in outcomes)
    rule: Rule = (PosteriorRule if by_posterior else WeightedRule)(debias=True)
    ranks = np.hstack(
        [[-each.posterior, each.p] if by_posterior else each.ranks for each in outcomes]
    )
    has_data = ~np.isnan(np.concatenate([outcome.z for outcome in outcomes]))
    qvalues = np.full(len(has_data), np.nan)
    qvalues[has_data] = np.minimum.reduce(rule.qvalues(list(ranks[:, has_data])))
    parts = np.split(qvalues, np.cumsum([len(outcome.z) for outcome in outcomes])[:-1])
    return [
        model._restore("qvalue", part) if hasattr(model, "_restore") else part
        for model, part in zip(models, parts, strict=True)
    ]


def _outcome(model: Any, number: int) -> Outcome:
    try:
        return deciding_step(model)._outcome()
    except (AttributeError, NotFittedError):
        raise ValueError(
            f"Model {number} is {model!r}, not a fitted FDRSmoother, TwoGroupsFDR or "
            "SelectSmoothFDR, or the results of analyze. Fit it, or leave it out."
        ) from None
