"""The paper's two tables, each beside the published figures."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.paper import published
from benchmarks.paper.drawing import SHARE, draw_alternatives, map_figure
from benchmarks.paper.methods import DEFAULT, ORACLE, PAPER, fit
from benchmarks.paper.session import MEASURES, with_errors
from benchmarks.paper.simulations import ALTERNATIVES, SQUARES, regression_map, table1_map
from skfdrsmooth import AltEstimator

TABLE_1 = {
    f"{name}, {region}, {background}": partial(table1_map, effects, inside, outside)
    for name, effects in (("well", "well_separated"), ("poor", "poorly_separated"))
    for region, inside in (("saturated", 1.0), ("mixed", 0.5))
    for background, outside in (("pure", 0.0), ("noisy", 0.05))
}


def table1(session):
    n_runs = dict.fromkeys([PAPER, DEFAULT, "BH", "FDR_L"], 30)
    n_runs |= {"HMRF": 10, "FDR regression": 10, "LAWS": 30, ORACLE: 30}
    _save_beside_published(session, session.measure(TABLE_1, n_runs), published.TABLE_1)
    session.save_figure(_one_run(session.draw(TABLE_1, "poor, mixed, pure")), "_example")
    session.save_figure(_estimated_alternatives(session), "_alternatives")


def regression(session):
    scenarios = {
        f"{regions}, alt {alternative}": partial(regression_map, regions, alternative)
        for regions in SQUARES
        for alternative in ALTERNATIVES
    }
    n_runs = dict.fromkeys([PAPER, DEFAULT, "BH", "Two groups", "FDR regression", ORACLE], 30)
    _save_beside_published(session, session.measure(scenarios, n_runs), published.REGRESSION)


def _save_beside_published(session, runs, figures):
    for measure in MEASURES:
        ours, rows = with_errors(runs, measure), {}
        for method in ours.index:
            if method in figures[measure]:
                rows[f"*{method}, published*"] = [f"*{x:.3f}*" for x in figures[measure][method]]
            rows[method] = list(ours.loc[method])
        table = pd.DataFrame(rows, index=ours.columns).T.rename_axis(measure)
        session.save_table(table, f"_{measure.lower()}")


def _one_run(data):
    models = {name: fit(name, data)[0] for name in ("BH", "FDR_L", "HMRF", PAPER, DEFAULT)}
    maps = {"True prior": data.prior, "True signals": data.signal}
    maps |= {name: model.discoveries_ for name, model in models.items()}
    maps["HMRF's posterior"] = models["HMRF"].posterior_
    return map_figure({title: (maps[title].reshape(data.shape), SHARE) for title in maps}, 2)


def _estimated_alternatives(session):
    truths = {"well": stats.norm([[-2.5], [2.5]], 2**0.5), "poor": stats.norm([[0]], 10**0.5)}
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True)
    for column, (name, truth) in zip(axes.T, truths.items(), strict=True):
        labels = [label for label in TABLE_1 if label.startswith(name)]
        runs = range(session.count(10))
        samples = [session.draw(TABLE_1, label, run).z for label in labels for run in runs]
        alternatives = {PAPER: AltEstimator(min_effect=0), DEFAULT: AltEstimator()}
        for ax, method in zip(column, alternatives, strict=True):
            z = draw_alternatives(ax, alternatives[method], samples)
            ax.plot(z, np.mean(truth.pdf(z), axis=0), "C1", linewidth=2)
            ax.set_title(f"{method}: {'well' if name == 'well' else 'poorly'} separated", size=10)
            ax.label_outer()
    return figure
