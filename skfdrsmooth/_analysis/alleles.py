"""A variant's effect changes sign with the allele that is counted, so only its size is fitted."""

import numpy as np
from scipy import special
from sklearn.base import clone

from skfdrsmooth._estimators.smoother import FDRSmoother
from skfdrsmooth._estimators.transformers import AltEstimator, NullEstimator
from skfdrsmooth._wording import announce, option
from skfdrsmooth.io import Map


def prepare(model: FDRSmoother, tests: Map) -> tuple[np.ndarray, bool]:
    """Return the z-scores to fit, and whether they are folded; if so, set the model's side."""
    reading, null, alternative = tests._reading, model.null, model.alternative
    if not (reading.has_alleles and reading.tests.signed and tests.side == "both"):
        return tests.z, False
    is_centred = null is None or (type(null) is NullEstimator and null.loc == 0)
    if not (is_centred and (alternative is None or isinstance(alternative, AltEstimator))):
        announce(
            "The smoother's densities are for signed z, so the result depends on which allele was "
            "counted.",
            f"Drop them, or give the p-values with {option('statistic', 'p')}.",
        )
        return tests.z, False
    alternative = alternative or model._default_alternative()
    if alternative.side != "both":
        return tests.z, False
    model.set_params(alternative=alternative.set_params(side="positive"))
    size = abs(tests.z)
    scale = 1.0 if null is None else null.scale
    if null is not None and null.method != "theoretical":
        scale = clone(null).fit(np.concatenate([size, -size])).scale_
    # These are the z-scores of the two-sided p-values, so large means significant. The nulls are
    # normal again, and as wide as they were, only if they are folded on their own scale.
    log_p = np.minimum(np.log(2) + special.log_ndtr(-size / scale), 0)
    return -scale * special.ndtri_exp(log_p), True
