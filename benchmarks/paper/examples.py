"""The paper's two illustrations: signals along a chain, and an fMRI map."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from sklearn.utils import Bunch

from benchmarks.paper.drawing import SHARE, SIGNED, map_figure
from benchmarks.paper.methods import DEFAULT, ORACLE, PAPER, fit
from benchmarks.paper.session import MEASURES, with_errors
from skfdrsmooth._checks import import_extra
from skfdrsmooth.datasets import make_chain
from skfdrsmooth.graphs import grid_graph

LEVEL = 0.05
SLICE = 35  # through both hands' motor areas


def toy(session):
    scenarios = {f"example {number}": partial(make_chain, number) for number in (1, 2)}
    methods = dict.fromkeys([PAPER, DEFAULT, "BH", "FDR_L", "LAWS", ORACLE], 150)
    runs = session.measure(scenarios, methods, LEVEL)
    columns = [with_errors(runs, measure).add_suffix(f": {measure}") for measure in MEASURES]
    session.save_table(pd.concat(columns, axis=1).iloc[:, [0, 2, 1, 3]])

    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey="row")
    for (top, bottom), label in zip(axes.T, scenarios, strict=True):
        data = session.draw(scenarios, label)
        top.plot(data.z, ".", color="grey", markersize=1.5)
        top.set_title(label.capitalize())
        bottom.plot(data.prior, "k", label="Truth")
        for method, style in ((PAPER, "-"), (DEFAULT, "--"), ("Two groups", ":")):
            bottom.plot(fit(method, data, LEVEL)[0].prior_, style, label=method)
        bottom.set_xlabel("site")
    axes[0, 0].set_ylabel("z")
    axes[1, 0].set_ylabel("prior")
    axes[1, 1].legend(fontsize=8)
    session.save_figure(figure)


def fmri(session):
    path = import_extra("nilearn.datasets", "neuro").load_sample_motor_activation_image()
    volume = import_extra("nibabel", "neuro").load(path).get_fdata()
    mask = volume != 0
    data = Bunch(z=volume[mask], adjacency=grid_graph(mask))

    def section(values):
        image = np.full(mask.shape, np.nan)
        image[mask] = values
        return image[:, :, SLICE].T

    panels, counts = {"z": (section(data.z), SIGNED)}, {}
    for method in ("BH", "Averaged BH", "FDR_L", PAPER, DEFAULT):
        model = fit(method, data, LEVEL)[0]
        found = model.discoveries_
        if method in (PAPER, DEFAULT):
            panels[f"{method}: prior"] = section(model.prior_), SHARE
        panels[method] = section(data.z * found), SIGNED
        counts[method] = {
            "discoveries": found.sum(),
            "of them, with z between -2 and 2": np.sum(found & (abs(data.z) < 2)),
        }
    session.save_table(pd.DataFrame(counts).T.rename_axis("method"))
    session.save_figure(map_figure(panels, n_rows=2))
