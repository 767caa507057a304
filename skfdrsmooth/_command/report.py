"""The report: one page that needs no other file."""

import base64
import io
import warnings
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from skfdrsmooth._checks import import_extra
from skfdrsmooth._command.studies import Study
from skfdrsmooth._estimators.rows import LARGEST_Z
from skfdrsmooth._files.statistics import STATISTICS, UNSIGNED
from skfdrsmooth._warn import warn
from skfdrsmooth.plotting import DensityDisplay, MapDisplay, PathDisplay

MAX_REGIONS = 25
MAX_TICKS = 30

_HEADINGS = {
    "chrom": "Chromosome",
    "volume_mm3": "Volume (mm³)",
    "peak_zscore": "Peak z-score",
    "peak_x_mm": "x (mm)",
    "peak_y_mm": "y (mm)",
    "peak_z_mm": "z (mm)",
}


def draw_pictures(study: Study, model: Any) -> dict[str, str]:
    """Return the pictures as PNG in base 64. Without matplotlib, warn and return none."""
    try:
        figures = import_extra("matplotlib.figure", "plot")
    except ImportError as error:
        warn(f"The report has no pictures. {error}")
        return {}
    # These figures bypass pyplot, so they need no screen and leave no state behind.
    drawn = {
        name: figures.Figure((5.4, 3.6), layout="constrained")
        for name in ("map", "density", "path")
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        display = MapDisplay(
            z=model.z_, prior=model.prior_, discoveries=model.discoveries_, **study.layout
        )
        display._fill(drawn["map"], display._layout())
        if not study.layout:
            _label_chain(display.axes_, study)
        DensityDisplay.from_estimator(model, ax=drawn["density"].subplots())
        PathDisplay.from_estimator(model, ax=drawn["path"].subplots())
        return {name: _encode(figure) for name, figure in drawn.items()}


def render(
    study: Study, summary: dict[str, Any], regions: pd.DataFrame, pictures: dict[str, str]
) -> str:
    """Return the page. The template escapes every value, so the user's text stays text."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"percent": percent, "count": count, "thousands": "{:,}".format}
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    shown = regions.head(MAX_REGIONS)
    if study.statistic.name in UNSIGNED:  # A plus would pass for the direction of the effect.
        shown = shown.drop(columns="sign")
    return environment.from_string(source).render(
        **summary,
        name=Path(summary["settings"]["input"]).name,
        statistics=STATISTICS[summary["settings"]["statistic"]],
        units=study.units,
        graph=study.graph,
        projected=len(getattr(study.layout.get("coordinates"), "columns", ())) > 2,
        pictures=pictures,
        headings=[_heading(name) for name in shown.columns],
        regions=list(zip(*(_cells(name, shown[name]) for name in shown.columns), strict=True)),
    )


def percent(share: float) -> str:
    """Spell a level."""
    return f"{100 * share:g}%"


def count(number: int, noun: str, plural: str | None = None) -> str:
    """Spell a number of things."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def _label_chain(axes: np.ndarray, study: Study) -> None:
    axes[2].set_xlabel("Sites, in order of position" if study.ticks else "Row")
    if 1 < len(study.ticks) <= MAX_TICKS:
        for ax in axes:
            ax.set_xticks(list(study.ticks.values()), [""] * len(study.ticks))
        axes[2].set_xticklabels([name[:12] for name in study.ticks], rotation=90, parse_math=False)


def _encode(figure: Any) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return base64.b64encode(picture.getvalue()).decode()


def _heading(name: str) -> str:
    if name.startswith("peak_"):  # The rest of the name may be the user's own.
        return _HEADINGS.get(name, f"Peak {name.removeprefix('peak_')}")
    return _HEADINGS.get(name, name.replace("_", " ").capitalize())


def _cells(name: str, column: pd.Series) -> list[str]:
    if name == "sign":
        return ["+" if sign > 0 else "\N{MINUS SIGN}" for sign in column]
    if name == "peak_zscore":
        column = column.where(abs(column) < LARGEST_Z, column * np.inf)
        return [f"{z:.2f}".replace("inf", "∞") for z in column]
    if name in ("mean_posterior", "expected_false"):
        return [f"{value:.2f}" for value in column]
    if column.dtype.kind == "f":
        digits = 2 if name.endswith(("_mm", "_mm3")) else 6
        return [f"{round(value, digits) + 0:.12g}" for value in column]
    return [str(value) for value in column]
