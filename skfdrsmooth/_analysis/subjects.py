"""Fit the selector to a study, and audit it."""

from typing import Any

from sklearn.base import clone

from skfdrsmooth._choices import CHECKS
from skfdrsmooth._estimators.smoother import FDRSmoother
from skfdrsmooth._subjects.audit import audit_fdr
from skfdrsmooth._subjects.selector import SelectSmoothFDR
from skfdrsmooth._warn import warn
from skfdrsmooth.exceptions import NoiseWarning
from skfdrsmooth.io._study.study import Study


def select(
    smoother: FDRSmoother, study: Study, covariates: Any, **parameters: Any
) -> SelectSmoothFDR:
    """Fit the selector, with the smoother's threads."""
    selector = SelectSmoothFDR(
        smoother,
        target="auto" if study.y is None else study.design.kind,
        # The reader has made the other checks.
        trust="all" if covariates is None else [name for name in CHECKS if name != "circular"],
        n_jobs=smoother.n_jobs,
        verbose=smoother.verbose,
        **parameters,
    )
    return selector.fit(study.X, study.y, **_beside(study, covariates))


def _beside(study: Study, covariates: Any) -> dict[str, Any]:
    of_rows = {"confounds": study.confounds, "groups": study.groups, "time": study.time}
    return of_rows | {"prior_covariates": covariates}


def run_audit(
    selector: SelectSmoothFDR, study: Study, covariates: Any, n_maps: int
) -> dict[str, Any]:
    """Return how often the whole procedure reports something in studies of noise alone."""
    result = audit_fdr(
        clone(selector).set_params(n_jobs=1, verbose=0, smoother__n_jobs=1, smoother__verbose=0),
        study.X,
        study.y,
        **_beside(study, covariates),
        n_resamples=n_maps,
        n_jobs=selector.n_jobs,
        random_state=selector.random_state,
    )
    if result.interval[0] > selector.smoother.fdr:
        problem = (
            f"In the audit, these settings reported something in {result.rate:.0%} of the maps of "
            "noise alone, which is above their level. Do not rely on these discoveries."
        )
        if selector.smoother_.control_ == "weighted":  # No other rule is safer.
            warn(NoiseWarning(problem))
        else:
            warn(
                NoiseWarning(
                    problem, 'Give the smoother control="weighted".', "control", "weighted"
                )
            )
    return {
        "n_resamples": n_maps,
        "rate": result.rate,
        "interval": list(result.interval),
        "n_discoveries": result.n_discoveries.tolist(),
    }
