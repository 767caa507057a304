"""The paper's experiments in which the model is wrong."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.paper import published, simulations
from benchmarks.paper.drawing import (
    SHARE,
    SIGNED,
    curve_figure,
    draw_alternatives,
    draw_map,
    map_figure,
)
from benchmarks.paper.methods import DEFAULT, DEFAULT_EMPIRICAL, PAPER, PAPER_EMPIRICAL, fit
from benchmarks.paper.session import MEASURES, with_errors
from skfdrsmooth import AltEstimator


def misspecified(session):
    scenarios = {"varying": simulations.misspecified_map}
    methods = [PAPER, PAPER_EMPIRICAL, DEFAULT, "BH", "HMRF"]
    runs = session.measure(scenarios, dict.fromkeys(methods, 30))
    ours = pd.DataFrame({measure: with_errors(runs, measure)["varying"] for measure in MEASURES})
    theirs = {"power": "*not given*", "FDR": f"*{published.MISSPECIFIED_FDR:.3f}*"}
    table = pd.concat([pd.DataFrame(theirs, index=[f"*{PAPER}, published*"]), ours])
    session.save_table(table.rename_axis("method"))

    maps = [session.draw(scenarios, "varying", run) for run in range(session.count(30))]
    figure = Figure(figsize=(8, 2.7), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    shape = maps[0].shape
    draw_map(left, "A signal's mean", simulations.varying_mean().reshape(shape), SIGNED)
    draw_map(middle, "z in one run", maps[0].z.reshape(shape), SIGNED)
    draw_alternatives(right, AltEstimator(min_effect=0), [data.z for data in maps])
    right.set_title("Each run's alternative", size=10)
    session.save_figure(figure)


def correlated(session):
    bandwidths = [0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 3.0]
    # The paper does not say which of its two grids this used.
    for side in (64, 128):
        scenarios = {b: partial(simulations.correlated_map, side, b) for b in bandwidths}
        runs = session.measure(scenarios, dict.fromkeys([PAPER, DEFAULT, "BH"], 20))
        label = f"bandwidth of the noise, {side} x {side} grid"
        session.save_figure(curve_figure(runs, label), f"_{side}")

    data = session.draw(scenarios, 1.25)
    panels = {"True signals": (data.signal, SHARE), "Noise": (data.noise, SIGNED)}
    panels["z"] = data.z, SIGNED
    panels |= {name: (fit(name, data)[0].discoveries_, SHARE) for name in (PAPER, DEFAULT)}
    images = {title: (x.reshape(data.shape), colours) for title, (x, colours) in panels.items()}
    session.save_figure(map_figure(images, n_rows=1), "_example")


def pathological(session):
    shares = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95]
    scenarios = {share: partial(simulations.pathological_map, share) for share in shares}
    methods = [PAPER, DEFAULT, PAPER_EMPIRICAL, DEFAULT_EMPIRICAL]
    runs = session.measure(scenarios, dict.fromkeys(methods, 10))
    session.save_figure(curve_figure(runs, "share of tests that are signals"))

    def count(part):
        return f"{part['warned'].eq(True).sum()} / {part['refused'].sum()}"

    counts = runs.groupby(["method", "scenario"])[["warned", "refused"]].apply(count).unstack()
    session.save_table(counts.loc[methods].T.rename_axis(index="share of signals", columns=None))
