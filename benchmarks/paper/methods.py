"""The methods, under the names that they have in the tables."""

import warnings

import numpy as np
from sklearn.pipeline import make_pipeline

from skfdrsmooth import AltEstimator, FDRSmoother, NullEstimator
from skfdrsmooth.baselines import FDRL, HMRF, LAWS, AveragedBH, BenjaminiHochberg, FDRRegression

PAPER, DEFAULT, ORACLE = "Paper's method", "Our default", "Oracle"
PAPER_EMPIRICAL, DEFAULT_EMPIRICAL = f"{PAPER}, empirical null", f"{DEFAULT}, empirical null"


def build(name, data, fdr):
    """Return the named estimator, set up for this map."""
    graph = data.adjacency
    plain = {"fdr": fdr, "debias": False, "noise_correlation": 0}
    if name == "FDR regression":
        splines = FDRRegression(fdr=fdr, coordinates=np.argwhere(np.ones(data.shape)))
        return make_pipeline(AltEstimator(min_effect=0), splines)
    return {
        PAPER: FDRSmoother(graph, **plain),
        DEFAULT: FDRSmoother(graph, fdr=fdr),
        PAPER_EMPIRICAL: FDRSmoother(graph, null=NullEstimator("central_matching"), **plain),
        DEFAULT_EMPIRICAL: FDRSmoother(graph, fdr=fdr, null=NullEstimator()),
        "Two groups": FDRSmoother(None, **plain),
        "BH": BenjaminiHochberg(fdr=fdr),
        "Averaged BH": AveragedBH(graph, fdr=fdr),
        "FDR_L": FDRL(graph, fdr=fdr),
        "HMRF": HMRF(graph, fdr=fdr, n_components=data.get("n_components", 2)),
        "LAWS": LAWS(graph, fdr=fdr),
    }[name]


def fit(name, data, fdr=0.1):
    """Return the fitted estimator, and whether it warned."""
    model = build(name, data, fdr)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(data.z)
    return model[-1] if hasattr(model, "steps") else model, bool(caught)
