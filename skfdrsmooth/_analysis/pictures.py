"""The report's pictures. The figures bypass pyplot, so they need no screen and leave no state."""

import base64
import io
from typing import Any

import numpy as np

from skfdrsmooth._checks import import_extra
from skfdrsmooth._warn import ignoring, warn
from skfdrsmooth.io._output.findings import Findings
from skfdrsmooth.io._reading import Scene
from skfdrsmooth.plotting import DensityDisplay, MapDisplay, PathDisplay, _brain
from skfdrsmooth.plotting._common import z_styles
from skfdrsmooth.plotting._genome import draw_manhattan
from skfdrsmooth.plotting._waves import draw_waves

_DRAWING = (
    r"matplotlib|mpl_toolkits|nilearn|geopandas|mne|skfdrsmooth\.(plotting|_analysis\.pictures)"
)


def draw_pictures(findings: Findings, min_size: int) -> dict[str, str]:
    """Return the pictures as PNG in base 64. Without matplotlib, warn and return none."""
    try:
        import_extra("matplotlib.figure", "plot")
    except ImportError as error:
        warn(f"The report has no pictures. {error}")
        return {}
    outcome, scene = findings.outcome, findings.reading.layout.scene()
    shown = np.append(False, findings.regions["size"] >= min_size)[findings.labels]
    marked, signed = shown & findings.missed_by_bh, findings.signed
    # What the plotting libraries have to say is not about the user's data.
    with ignoring(module=_DRAWING):
        try:
            anatomy, lacking = _anatomy(scene), None
            figures = _draw_brain(findings, scene, anatomy, shown)
        except ImportError as error:
            anatomy, figures, lacking = None, {}, error
        if scene.genome is not None:
            figures["manhattan"] = _figure()
            along = (values[scene.order] for values in (outcome.u, outcome.prior, shown, marked))
            draw_manhattan(figures["manhattan"], scene.genome, *along, signed=signed)
        if scene.waves is not None:
            figures["waves"] = _figure()
            has_effect = signed and findings.effect is not None
            values, name = (findings.effect, "Effect") if has_effect else (outcome.z, "z")
            draw_waves(figures["waves"], scene.waves, np.asarray(values), shown, name)
        if (scene.layout or scene.drawing) and "meshes" not in figures:
            display = MapDisplay(
                z=outcome.u if findings.is_folded else outcome.z,
                prior=outcome.prior,
                discoveries=shown,
                marked=marked,
                one_sided=not signed,
                **(scene.layout or {}),
            )
            drawing = scene.drawing or display._layout(anatomy=anatomy)
            figures["map"] = display._fill(_figure(), drawing).figure_
        density = DensityDisplay.from_estimator(findings.smoother, ax=_figure().subplots())
        figures["density"] = density.figure_
        if len(findings.smoother.path_) > 1:
            path = PathDisplay.from_estimator(findings.smoother, ax=_figure().subplots())
            figures["path"] = path.figure_
        pictures = {name: _encode(figure) for name, figure in figures.items()}
    if lacking:
        warn(f"The report does not show the brain. {lacking}")
    return pictures


def _anatomy(scene: Scene) -> Any:
    """Return the image to draw under the voxels: the user's, or the template if they are in it."""
    if scene.background is None and scene.voxels is not None:
        return _brain.template_for(scene.voxels)
    return scene.background


def _draw_brain(
    findings: Findings, scene: Scene, anatomy: Any, shown: np.ndarray
) -> dict[str, Any]:
    if scene.voxels is None and not scene.hemispheres:
        return {}
    figures, z = {}, np.where(shown, findings.outcome.z, 0)
    marked = shown & findings.missed_by_bh
    style = z_styles(findings.outcome.z, not findings.reading.tests.signed)[1]
    if scene.hemispheres:
        figures["meshes"] = _figure()
        _brain.draw_meshes(figures["meshes"], scene.hemispheres, z, marked, style)
    if scene.voxels is not None:
        on_template, figure = anatomy is not None and scene.background is None, _figure()
        regions = findings.labels[scene.voxels.nodes][shown[scene.voxels.nodes]]
        peaks = findings.regions[["peak_x_mm", "peak_y_mm", "peak_z_mm"]].to_numpy()
        centre = peaks[regions.min() - 1] if len(regions) else None
        _brain.draw_planes(figure, scene.voxels, z, marked, style, centre, anatomy, on_template)
        key = "planes" if anatomy is None else "anatomy"
        figures["template" if on_template else key] = figure
    return figures


def _figure() -> Any:
    return import_extra("matplotlib.figure", "plot").Figure((5.4, 3.6), layout="constrained")


def _encode(figure: Any) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    return base64.b64encode(picture.getvalue()).decode()
