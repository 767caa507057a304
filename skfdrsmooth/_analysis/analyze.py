"""From the user's data to their results."""

from typing import Any

from sklearn.base import clone

from skfdrsmooth._analysis import subjects
from skfdrsmooth._analysis.results import Results
from skfdrsmooth._checks import check_integer, check_number
from skfdrsmooth._estimators.smoother import FDRSmoother
from skfdrsmooth._estimators.transformers import AltEstimator, NullEstimator
from skfdrsmooth._warn import recorded_warnings
from skfdrsmooth._wording import announce, whole_call
from skfdrsmooth.io import Map, read_map
from skfdrsmooth.io._output.findings import Findings
from skfdrsmooth.io._values.statistics import alternative_for


def analyze(
    data: Any,
    *,
    fdr: float = 0.1,
    smoother: FDRSmoother | None = None,
    audit: int = 0,
    n_resamples: int | None = None,
    n_jobs: int | None = None,
    random_state: Any = 0,
    **keywords: Any,
) -> Results:
    """Read a map or a study, find its effects, and return them in the input's own type.

    One map is fitted by :class:`FDRSmoother`, and subjects by :class:`SelectSmoothFDR`.

    Parameters
    ----------
    data : path, object, or list of them
        Anything that :func:`~skfdrsmooth.io.read_map` takes, or the map that it has returned.
    fdr : float, default=0.1
        The false discovery rate to hold.
    smoother : FDRSmoother, optional
        Holds any other setting of the fit. A copy is given the graph, the side and the level.
    audit : int, default=0
        With subjects, repeat the analysis on this many maps of their noise alone, as
        :func:`audit_fdr` does. Each costs a fit.
    n_resamples : int, optional
        With subjects, the number of null maps behind the p-values. The default is that of
        :class:`SelectSmoothFDR`.
    n_jobs : int, optional
        Threads; -1 is one per core. The result does not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds the resampling, and the default smoother.
    **keywords
        Those of :func:`~skfdrsmooth.io.read_map`, such as `subjects`, `design` and `target`.

    Returns
    -------
    Results
        The maps, the regions and the summary, which ``save`` writes with a report.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skfdrsmooth import analyze
    >>> people = pd.DataFrame({"group": ["control", "patient"] * 15})
    >>> maps = np.random.default_rng(0).normal(size=(30, 20, 20))
    >>> maps[people.group == "patient", 5:12, 5:12] += 1.5
    >>> results = analyze(maps, subjects=True, design=people, target="group", fdr=0.05)
    >>> results.summary["design"]["test"]
    'the difference by group: patient (15 subjects) minus control (15 subjects)'
    >>> print(results.discoveries[5:12, 5:12].mean().round(1))
    1.0
    """
    fdr, audit = check_number("fdr", fdr, 0, 1), check_integer("audit", audit, 0)
    if smoother is not None and not isinstance(smoother, FDRSmoother):
        raise ValueError(f"smoother must be an FDRSmoother, not {type(smoother).__name__}.")
    if isinstance(data, Map) and keywords:
        raise ValueError(f"This map has been read. Give {next(iter(keywords))}= to read_map.")
    tests = data if isinstance(data, Map) else read_map(data, **keywords)
    reading, study = tests._reading, tests._reading.study
    if study is None and (audit or n_resamples is not None):
        what = "The audit resamples" if audit else "n_resamples counts resamples of"
        raise ValueError(f"{what} subjects, so it needs subjects=True.")

    with recorded_warnings() as said:
        model = _prepare(smoother, tests, fdr, n_jobs, random_state)
        if study is None:
            fitted = model.fit(tests.z)
        else:
            fitted = subjects.select(model, study, n_resamples, random_state)
        findings = Findings(reading, fitted)
        findings.summary["n_discoveries_no_graph"] = findings.smoother._count_without_graph()
        if study is not None and audit:
            findings.summary["audit"] = subjects.audit(fitted, study, audit)

    summary, given = findings.summary, reading.settings | {"fdr": fdr, "smoother": smoother}
    given |= {"audit": audit or None, "n_resamples": n_resamples, "random_state": random_state}
    summary["settings"] |= _settings_of(model) | {"audit": audit if study else None}
    summary["settings"]["n_resamples"] = n_resamples
    summary["command"] = whole_call(given.pop("input"), given, "analyze")
    summary["warnings"] = list(dict.fromkeys(map(str, [*reading.warnings, *said])))
    return Results(findings, fitted)


def _prepare(
    given: FDRSmoother | None, tests: Map, fdr: float, n_jobs: int | None, random_state: Any
) -> FDRSmoother:
    """Return a smoother with the map's graph and side."""
    model = FDRSmoother(random_state=random_state) if given is None else clone(given)
    if model.adjacency is not None:
        announce("The smoother's own graph is not used.", "To set the graph, pass it as edges=.")
    if model.fdr not in (fdr, FDRSmoother().fdr):
        announce(f"The level is {fdr:g}, not the smoother's.", f"Pass fdr={model.fdr:g} for that.")
    side = tests._reading.settings["side"]
    if isinstance(model.alternative, AltEstimator) and model.alternative.side == "both":
        model.set_params(alternative__side=tests.side)
    model.set_params(alternative=alternative_for(model, side, tests._reading.tests.signed))
    return model.set_params(adjacency=tests.adjacency, fdr=fdr, n_jobs=n_jobs or model.n_jobs)


def _settings_of(model: FDRSmoother) -> dict[str, Any]:
    """Return the smoother's settings as the command's flags name them."""
    null = "theoretical" if model.null is None else "given"
    if type(model.null) is NullEstimator:
        null = model.null.method
    penalty = model.penalty if isinstance(model.penalty, str) else float(model.penalty)
    return {"null": null, "control": model.control, "penalty": penalty, "min_size": None}
