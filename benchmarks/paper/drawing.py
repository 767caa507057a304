"""The kinds of picture that several experiments share."""

import numpy as np
from matplotlib.figure import Figure

SIGNED = {"cmap": "RdBu_r", "vmin": -6, "vmax": 6}
SHARE = {"cmap": "Greys", "vmin": 0, "vmax": 1}


def draw_map(ax, title, image, colours):
    ax.imshow(image, origin="lower", interpolation="nearest", **colours)
    ax.set(xticks=[], yticks=[], facecolor="lightsteelblue")
    ax.set_title(title, fontsize=10)


def map_figure(panels, n_rows):
    """Draw a grid of maps; `panels` takes each title to an image and its colours."""
    n_columns = len(panels) // n_rows
    height, width = next(iter(panels.values()))[0].shape
    size = 8, n_rows * (8 / n_columns * height / width + 0.2)
    figure = Figure(figsize=size, layout="constrained")
    for ax, title in zip(figure.subplots(n_rows, n_columns).flat, panels, strict=True):
        draw_map(ax, title, *panels[title])
    return figure


def curve_figure(runs, xlabel):
    """Draw power and FDR against the scenario, with bands of one standard error."""
    figure = Figure(figsize=(8, 3.2), layout="constrained")
    axes = figure.subplots(1, 2)
    for ax, measure in zip(axes, ("power", "FDR"), strict=True):
        for method, part in runs.groupby("method", sort=False):
            groups = part.groupby("scenario")[measure]
            mean, error = groups.mean(), groups.sem()
            ax.plot(mean, ".-", label=method)
            ax.fill_between(mean.index, mean - error, mean + error, alpha=0.2)
        ax.set(xlabel=xlabel, ylabel=measure, ylim=(0, None))
    axes[1].axhline(0.1, color="k", linestyle="--", linewidth=1)
    figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", fontsize=8, ncols=4
    )
    return figure


def draw_alternatives(ax, alternative, samples):
    """Draw the density that `alternative` estimates from each sample of z-scores."""
    z = np.linspace(-9, 9, 181)
    for sample in samples:
        log_f1 = alternative.fit(sample).transform(z)[:, 2]
        ax.plot(z, np.exp(log_f1), color="grey", alpha=0.4, linewidth=0.6)
    ax.set_xlabel("z")
    return z
