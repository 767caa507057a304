"""How often an estimator reports something on a study's own noise."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import Pipeline
from sklearn.utils import check_array

from skfdrsmooth._checks import check_integer
from skfdrsmooth._doubt import Doubts
from skfdrsmooth._estimators.transformers import as_generator
from skfdrsmooth._graph import as_graph
from skfdrsmooth._many import fit_each
from skfdrsmooth._subjects.data import (
    ARRAY_CHECKS,
    Given,
    as_dense,
    check_order,
    fit_study,
    per_node,
)
from skfdrsmooth._subjects.fitting import fit_nodes
from skfdrsmooth._subjects.resampling import random_signs
from skfdrsmooth._subjects.selector import SelectSmoothFDR
from skfdrsmooth._subjects.serial import allow_for_time, read_times
from skfdrsmooth._warn import warn
from skfdrsmooth._wording import listed


class Audit(NamedTuple):
    """What :func:`audit_fdr` found."""

    rate: float
    interval: tuple[float, float]
    n_discoveries: np.ndarray


def audit_fdr(
    estimator: Any,
    X: ArrayLike,
    y: ArrayLike | None = None,
    *,
    confounds: Any = None,
    groups: Any = None,
    time: Any = None,
    prior_covariates: Any = None,
    target: str = "auto",
    n_resamples: int = 100,
    n_jobs: int | None = None,
    random_state: Any = 0,
    verbose: int | None = None,
) -> Audit:
    """Measure how often an estimator makes a discovery on these subjects' noise alone.

    Each null map gives the subjects' residuals random signs. That keeps the noise's smoothness,
    its outliers and each subject's spread, though not its skew, and leaves no effect. Any discovery
    is then false, so the share of maps with one is the false discovery rate when nothing is there.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Any of the package's. It is fitted to each null map's ordinary z-scores, or, if it is a
        :class:`SelectSmoothFDR`, to the resampled subjects.
    X, y, confounds, groups, time, prior_covariates
        As in :meth:`SelectSmoothFDR.fit`. With `time`, the signs go to what is new in each row,
        so the null maps keep the noise's memory.
    target : {"auto", "groups", "slope"}, default="auto"
        As in :class:`SelectSmoothFDR`, which keeps its own.
    n_resamples : int, default=100
        The number of null maps.
    n_jobs : int, optional
        The number of maps to fit at once, through joblib, so on Dask inside
        ``joblib.parallel_config("dask")``. The result does not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds the signs.
    verbose : int, optional
        With 1 show a progress bar, and with 0 do not. The default shows one in a terminal.

    Returns
    -------
    result
        It has the ``rate``, its exact 95% ``interval``, and each map's ``n_discoveries``. If the
        whole interval is above the estimator's level, do not trust it on these data.

    Examples
    --------
    >>> import numpy as np
    >>> from skfdrsmooth import audit_fdr
    >>> from skfdrsmooth.baselines import BenjaminiHochberg
    >>> X = np.random.default_rng(0).normal(size=(20, 500))
    >>> audit_fdr(BenjaminiHochberg(fdr=0.05), X).interval[0] < 0.05
    True
    """
    n_resamples = check_integer("n_resamples", n_resamples, 1)
    last = estimator[-1] if isinstance(estimator, Pipeline) else estimator
    takes_subjects = isinstance(estimator, SelectSmoothFDR)
    if not takes_subjects and not hasattr(last, "fdr"):
        raise ValueError(
            f"Only an estimator that makes discoveries can be audited, not {type(last).__name__}. "
            "Of a decoding pipeline, pass the selector alone."
        )
    adjacency = getattr(last.smoother if takes_subjects else last, "adjacency", None)
    given = Given(y, confounds, groups, last.target if takes_subjects else target)
    doubts = Doubts(listed(last.trust if takes_subjects else None), lenient=True)
    check_order(X, given, doubts)
    data = check_array(as_dense(X), **ARRAY_CHECKS)
    # A stream of its own, or a selector with the same seed would calibrate on these very signs.
    rng = np.random.default_rng([int(as_generator(random_state).integers(2**31)), 1])
    _, design, fit = fit_study(data, given, adjacency, doubts)
    noise, memory = fit.noise(), None
    if time is not None:
        graph = None if adjacency is None else as_graph(adjacency)
        independent, memory = allow_for_time(fit, design, read_times(time, design), graph)
        noise = independent.noise()

    def null_studies() -> Iterator[np.ndarray]:
        for signs in random_signs(design.n_subjects, n_resamples, rng):
            study = np.zeros((len(fit.residuals), len(fit.testable)), data.dtype)
            flipped = noise * signs[design.subjects, None]
            study[:, fit.testable] = memory.recall(flipped) if memory else flipped
            # Each node keeps its variance, which the selector moderates.
            study[:, fit.testable] *= np.sqrt(fit.variance)
            if design.visits:
                study = design.visits.expand(study)
            study[np.isnan(data)] = np.nan
            if takes_subjects:
                yield study
            else:
                refit = fit_nodes(study, design)
                yield per_node(refit.z, refit)

    asked = {"y": y, "confounds": confounds, "groups": groups} if takes_subjects else {}
    # A subclass's fit may not know of these.
    if time is not None and takes_subjects:
        asked["time"] = time
    if prior_covariates is not None:
        asked["prior_covariates"] = prior_covariates
    outcomes = list(
        fit_each(
            estimator,
            null_studies(),
            n_jobs,
            {
                "desc": "Null maps",
                "total": n_resamples,
                "disable": None if verbose is None else not verbose,
            },
            fit_params=asked,
            keep=_count_discoveries,
        )
    )
    if errors := [outcome.error for outcome in outcomes if outcome.error]:
        problem = f"The fit failed on {len(errors)} of {n_resamples} null maps"
        if len(errors) == n_resamples:
            raise ValueError(f"{problem}: {errors[0]}")
        warn(f"{problem}, which count as having no discovery: {errors[0]}", FitFailedWarning)
    counts = np.array([outcome.result or 0 for outcome in outcomes])
    test = stats.binomtest(np.count_nonzero(counts), n_resamples)
    low, high = test.proportion_ci()
    return Audit(float(test.statistic), (float(low), float(high)), counts)


def _count_discoveries(model: Any) -> int:
    return int((model[-1] if isinstance(model, Pipeline) else model).discoveries_.sum())
