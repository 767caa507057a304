"""Fit one model to each of many maps."""

import copy
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sized
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import Pipeline
from tqdm import tqdm

from skfdrsmooth._compile import plain_interrupts
from skfdrsmooth._estimators.base import TwoGroupsBase
from skfdrsmooth._graph import Graph
from skfdrsmooth._warn import collect_warnings, warn

# The graph that this process prepared last, under the key of the call that shares it.
_prepared: dict[str, Graph] = {}
_REFILLABLE = (np.ndarray, pd.Series, pd.DataFrame, list)


class _Outcome(NamedTuple):
    result: Any  # the model, or what is kept of it
    error: str | None
    warnings: list[Warning]


def fit_many(
    estimator: Any, maps: Iterable[Any], *, n_jobs: int | None = None, verbose: int = 0
) -> list[Any]:
    """Fit a clone of an estimator to each map. The false discovery rate holds for each map.

    The work goes through joblib, so it runs on Dask inside ``joblib.parallel_config("dask")``.

    Parameters
    ----------
    estimator : estimator or Pipeline
        The model. A graph that it holds is prepared once in each worker.
    maps : iterable
        Anything that the estimator's ``fit`` takes, one item per map. An iterator is read only a
        few maps ahead of the fits.
    n_jobs : int, optional
        The number of maps to fit at once; -1 is one per core.
    verbose : int, default=0
        With 1, show a progress bar.

    Returns
    -------
    list
        The fitted estimators, in order. A map that fails gives None, and a
        :class:`~sklearn.exceptions.FitFailedWarning` with its number and the cause. If the whole
        run is cut short, as by Ctrl-C, the exception's ``fitted`` attribute holds the list so far.

    Raises
    ------
    ValueError
        If every map fails.

    Examples
    --------
    >>> from skfdrsmooth import FDRSmoother, fit_many
    >>> from skfdrsmooth.datasets import make_chain
    >>> maps = (make_chain(random_state=seed).z for seed in range(3))
    >>> models = fit_many(FDRSmoother(make_chain().adjacency), maps)
    >>> [model.discoveries_.shape for model in models]
    [(5000,), (5000,), (5000,)]
    """
    if isinstance(maps, Mapping | pd.DataFrame):
        raise ValueError(
            f"Iterating over a {type(maps).__name__} gives its labels, not its maps. Pass "
            "maps.values() for a dict, or frame.to_numpy().T for a map in each column."
        )
    unread: list[_Outcome] = []
    outcomes: list[_Outcome] = []
    total = len(maps) if isinstance(maps, Sized) else None
    progress = {"desc": "Maps", "total": total, "disable": not verbose}
    try:
        for outcome in fit_each(estimator, _read(iter(maps), unread), n_jobs, progress, {}):
            outcomes.append(outcome)
        return _report(outcomes + unread)  # The user may have turned its warnings into errors.
    except BaseException as error:
        error.fitted = [outcome.result for outcome in outcomes]  # type: ignore[attr-defined]
        error.add_note(f"The first {len(outcomes)} maps are in this exception's `fitted`.")
        raise


def fit_each(
    estimator: Any,
    maps: Iterator[Any],
    n_jobs: int | None,
    progress: dict[str, Any],
    fit_params: dict[str, Any],
    keep: Callable[[Any], Any] | None = None,
) -> Iterator[_Outcome]:
    """Yield each map's fitted model, or what `keep` makes of it. `progress` is for the bar."""
    template, key = clone(estimator), uuid.uuid4().hex
    adjacency = _swap_adjacency(template, None)
    # Data passed as arguments would be scattered by Dask, and lost with the worker that held them.
    fit = partial(_fit_one, template, adjacency, key, fit_params, keep)
    tasks = (delayed(partial(fit, X))() for X in maps)
    try:
        for outcome in tqdm(_run(tasks, n_jobs), **progress):
            _swap_adjacency(outcome.result, adjacency)
            yield outcome
    finally:
        _prepared.pop(key, None)


def _run(tasks: Iterator[Any], n_jobs: int | None) -> Iterator[_Outcome]:
    """Yield the outcomes in order, as they come."""
    if get_active_backend()[0].supports_return_generator:
        yield from Parallel(n_jobs, return_as="generator", batch_size=1)(tasks)
        return
    # The multiprocessing backend returns only whole lists, so it gets a few maps at a time.
    with Parallel(n_jobs, batch_size=1) as parallel:
        while some := list(islice(tasks, 4 * effective_n_jobs(n_jobs))):
            yield from parallel(some)


def _read(maps: Iterator[Any], unread: list[_Outcome]) -> Iterator[Any]:
    """Yield the maps. One that cannot be loaded must not take the finished fits with it."""
    try:
        for X in maps:  # A generator may refill one array while the last is still being fitted.
            yield copy.deepcopy(X) if isinstance(X, _REFILLABLE) else X
    except Exception as error:
        cause = f"reading it raised {error!r}, so no later map was read"
        unread.append(_Outcome(None, cause, []))


def _fit_one(
    template: Any, adjacency: Any, key: str, fit_params: dict[str, Any], keep: Any, X: Any
) -> _Outcome:
    model = clone(template)
    with collect_warnings() as warnings:
        try:
            if adjacency is not None:
                _swap_adjacency(model, _prepare(adjacency, key))
            with plain_interrupts():
                model.fit(X, **fit_params)
        except Exception as error:
            return _Outcome(None, f"{type(error).__name__}: {error}", warnings)
    _swap_adjacency(model, None)  # The caller has the graph, and all the models will share it.
    return _Outcome(keep(model) if keep else model, None, warnings)


def _prepare(adjacency: Any, key: str) -> Graph:
    graph = _prepared.get(key)
    if graph is None:
        _prepared.clear()
        graph = _prepared[key] = Graph(adjacency)
    return graph


def _swap_adjacency(model: Any, adjacency: Any) -> Any:
    """Give an estimator, alone or ending a pipeline, another graph; return the one that it had."""
    last = model[-1] if isinstance(model, Pipeline) else model
    if not isinstance(last, TwoGroupsBase):
        return None
    previous, last.adjacency = last.adjacency, adjacency
    return previous


def _report(outcomes: list[_Outcome]) -> list[Any]:
    if outcomes and all(outcome.error for outcome in outcomes):
        raise ValueError(f"All {len(outcomes)} maps failed. Map 0: {outcomes[0].error}")
    for number, outcome in enumerate(outcomes):
        for warning in outcome.warnings:
            problem, *remedy = warning.args
            warn(type(warning)(f"Map {number}: {problem}", *remedy))
        if outcome.error:
            warn(f"Map {number} failed, so its model is None: {outcome.error}", FitFailedWarning)
    return [outcome.result for outcome in outcomes]
