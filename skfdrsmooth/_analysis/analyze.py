"""From the user's data to their results."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
from sklearn.base import clone

from skfdrsmooth._analysis import alleles
from skfdrsmooth._analysis.results import Results
from skfdrsmooth._analysis.subjects import run_audit, select
from skfdrsmooth._checks import check_integer, check_number
from skfdrsmooth._estimators.smoother import FDRSmoother
from skfdrsmooth._estimators.transformers import AltEstimator, NullEstimator
from skfdrsmooth._warn import recorded_warnings
from skfdrsmooth._wording import announce, listed, option, whole_call
from skfdrsmooth.io import Map, read_map
from skfdrsmooth.io._output.findings import Findings
from skfdrsmooth.io._reading import Reading
from skfdrsmooth.io._values.statistics import alternative_for

_OF_READ_MAP = dict(read_map.__kwdefaults__ or {})


def analyze(
    data: Any,
    *,
    fdr: float = 0.1,
    # the statistic
    column: str | int | None = None,
    statistic: str | None = None,
    df: float | Sequence[float] | None = None,
    side: str | None = None,
    sign: str | int | None = None,
    se: str | int | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    volume: int | None = None,
    # which tests are neighbours
    mask: Any = None,
    surface: Any = None,
    coords: str | Sequence[str | int] | None = None,
    radius: float | None = None,
    neighbors: int | None = None,
    edges: Any = None,
    id: str | int | None = None,
    group: str | int | None = None,
    position: str | int | None = None,
    max_gap: float | None = None,
    sites: Any = None,
    # subjects
    subjects: bool | str = False,
    design: Any = None,
    target: str | int | Sequence[str | int] | None = None,
    target_type: str | None = None,
    confounds: str | Sequence[str | int] | None = None,
    contrast: Sequence[Any] | None = None,
    formula: str | None = None,
    repeated: str | int | None = None,
    time: str | int | bool | None = None,
    effect_threshold: float | None = None,
    n_resamples: int | None = None,
    audit: int = 0,
    # the fit
    prior_covariates: Any = None,
    smoother: FDRSmoother | None = None,
    trust: str | Sequence[str] | None = None,
    n_jobs: int | None = None,
    random_state: Any = 0,
    # regions and pictures
    merge_within: float | None = None,
    atlas: Any = None,
    background: Any = None,
    **misspelt: Any,
) -> Results:
    """Read a map or a study, find its effects, and return them in the input's own type.

    One map is fitted by :class:`FDRSmoother`, and subjects by :class:`SelectSmoothFDR`.

    Parameters
    ----------
    data : path, object, or list of them
        Anything that :func:`~skfdrsmooth.io.read_map` takes, or the map that it has returned.
    fdr : float, default=0.1
        The false discovery rate to hold.
    column, sign, se : str or int, optional
        A table's columns of the statistic, of its sign, or of an estimate's standard error. These
        and most others below are the keywords of :func:`~skfdrsmooth.io.read_map`, which has
        their details.
    statistic, df, side : optional
        What the numbers are, such as ``"t"`` with 19 degrees of freedom, and which sign to find.
    where, volume : optional
        The rows of a table or a design to use, as in ``"TEST=ADD"``; or the map of an image.
    mask, surface : optional
        Where to test in an image or an MNE object, and a surface's mesh.
    coords, radius, neighbors : optional
        Join rows that are near by these columns: within a radius, or so many of the nearest.
    edges, id : optional
        Join listed pairs of rows, and the column that names them.
    group, position, max_gap, sites : optional
        Join consecutive sites on each chromosome, up to a gap. `sites` is a table that places them.
    subjects, design : optional
        Say that the data are subjects' maps, and give a table with a row for each.
    target, target_type, contrast : optional
        The design's column to test, whether its numbers are groups, and two groups to compare.
    confounds, formula : optional
        The design's columns to allow for, or the whole model.
    repeated, time : optional
        The design's column of subjects if they have several maps each, or of times in a series.
    effect_threshold : float, optional
        With subjects, the null is an effect no larger than this, in the units of the effect.
    n_resamples : int, optional
        With subjects, the number of null maps behind the p-values. The default is that of
        :class:`SelectSmoothFDR`.
    audit : int, default=0
        With subjects, repeat the analysis on this many maps of their noise alone, as
        :func:`audit_fdr` does. Each costs a fit.
    prior_covariates : str, map, or list or dict of them, optional
        What was known of each test beforehand; see :ref:`covariates`.
    smoother : FDRSmoother, optional
        Holds any other setting of the fit. A copy is given the graph, the side and the level.
    trust : str or list of str, optional
        The :ref:`checks <checks>` to overrule, by name, or ``"all"``.
    n_jobs : int, optional
        Threads; -1 is one per core. The result does not depend on it.
    random_state : int, RandomState or None, default=0
        Seeds the resampling, and the default smoother.
    merge_within : float, optional
        Discoveries of one sign that are at most this far apart, in the units of `position`, are one
        region. It changes no test.
    atlas, background : optional
        An image of labels to name the regions, and the anatomy to draw under them.
    **misspelt
        Any other keyword is refused, with the nearest name.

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
    keywords = {name: v for name, v in locals().items() if v is not _OF_READ_MAP.get(name, v)}
    _refuse(misspelt)
    fdr, audit = check_number("fdr", fdr, 0, 1), check_integer("audit", audit, 0)
    if smoother is not None and not isinstance(smoother, FDRSmoother):
        raise ValueError(f"smoother must be an FDRSmoother, not {type(smoother).__name__}.")
    if isinstance(data, Map) and keywords:
        raise ValueError(f"This map has been read. Give {next(iter(keywords))}= to read_map.")
    own = {"effect_threshold": effect_threshold, "merge_within": merge_within}
    own = {k: v if v is None else check_number(k, v, 0, closed=True) for k, v in own.items()}
    own |= {"audit": audit or None, "n_resamples": n_resamples}
    tests = data if isinstance(data, Map) else read_map(data, **keywords)
    reading, study, covariates = tests._reading, tests._reading.study, tests.prior_covariates
    _check_applies(own, reading)

    with recorded_warnings() as said:
        model, fold = _prepare(smoother, tests, fdr, n_jobs, random_state), False
        if study is None:
            z, fold = alleles.prepare(model, tests)
            # A subclass's fit may not take covariates.
            fitted = model.fit(
                z, **({} if covariates is None else {"prior_covariates": covariates})
            )
        else:
            parameters = {"n_resamples": n_resamples, "effect_threshold": effect_threshold or 0.0}
            fitted = select(model, study, covariates, random_state=random_state, **parameters)
        findings = Findings(reading, fitted, merge_within, fold)
        findings.summary["n_discoveries_no_graph"] = findings.smoother._count_without_graph()
        if study is not None and audit:
            findings.summary["audit"] = run_audit(fitted, study, covariates, audit)

    summary, given = findings.summary, reading.settings | {"fdr": fdr, "smoother": smoother}
    given |= own | {"random_state": random_state}
    summary["settings"] |= _settings_of(model) | own | {"audit": audit if study else None}
    summary["command"] = whole_call(given.pop("input"), given, "analyze")
    summary["warnings"] = list(dict.fromkeys(map(str, [*reading.warnings, *said])))
    return Results(findings, fitted)


def _refuse(misspelt: dict[str, Any]) -> None:
    if "covariates" in misspelt:
        raise TypeError(
            "covariates= could mean two things. Pass what is known of each subject as confounds=, "
            "and what is known of each test as prior_covariates=."
        )
    for name in misspelt:
        known = list(analyze.__kwdefaults__ or ())
        nearest = ["fdr"] if name in ("alpha", "level", "q") else get_close_matches(name, known, 1)
        advice = f"Did you mean {nearest[0]}=?" if nearest else "See help(analyze)."
        if name in FDRSmoother().get_params():
            advice = f"Pass smoother=FDRSmoother({name}=...)."
        raise TypeError(f"analyze has no keyword {name!r}. {advice}")


def _check_applies(own: dict[str, Any], reading: Reading) -> None:
    for name in ("audit", "n_resamples", "effect_threshold"):
        if own[name] is not None and reading.study is None:
            raise ValueError(
                f"{option(name)} is for subjects' data, so it needs {option('subjects', True)}."
            )
    if own["effect_threshold"] and reading.study and (waves := reading.layout.scene().waves):
        is_tested = ~np.isnan(reading.study.X).reshape(len(reading.study.X), len(waves.axes[0]), -1)
        if len(kinds := set(waves.kinds()[is_tested.any(axis=(0, 2))])) > 1:
            raise ValueError(
                f"{option('effect_threshold')} is in one unit, but the channels are "
                f"{' and '.join(sorted(kinds))}. Pick one kind."
            )
    if own["merge_within"] is not None and reading.layout.line() is None:
        raise ValueError(
            f"{option('merge_within')} measures along a line, so it needs {option('position')}."
        )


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
    if tests.prior_covariates is not None:
        model.trust = [*listed(model.trust), *listed(tests._reading.settings["trust"])]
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
