"""Discoveries on the brain, drawn with nilearn: in three planes, through glass, or on a mesh."""

from typing import Any, NamedTuple

import numpy as np

from skfdrsmooth._checks import import_extra
from skfdrsmooth._voxels import affine_in_mm, nearest_values, to_millimetres
from skfdrsmooth.plotting._common import GOLD, GREY, TEAL, colours, marked_style

_N_SHADES = 32


class Voxels(NamedTuple):
    """The nodes that are voxels."""

    shape: tuple[int, ...]
    affine: np.ndarray
    indices: np.ndarray
    nodes: np.ndarray
    is_standard: bool = False  # whether the header says that they are in a template's space


class Hemisphere(NamedTuple):
    """The nodes that are vertices of one mesh."""

    structure: str | None
    coordinates: np.ndarray
    faces: np.ndarray
    vertices: np.ndarray
    nodes: np.ndarray


def template_for(voxels: Voxels) -> Any:
    """Return the MNI template if the voxels are in its space, and else None."""
    datasets = import_extra("nilearn.datasets", "neuro")
    brain = datasets.load_mni152_brain_mask(resolution=1)
    points = to_millimetres(voxels.indices[:: len(voxels.indices) // 20_000 + 1], voxels.affine)
    share = nearest_values(np.asarray(brain.dataobj), brain.affine, points).mean()
    # Part of a brain is known by its grid, which is a whole head's with the origin inside it.
    ends = to_millimetres(np.array([(0, 0, 0), voxels.shape]), voxels.affine)
    spans_a_head = (ends.min(axis=0) < -45).all() and (ends.max(axis=0) > 45).all()
    spans_both_sides = points[:, 0].min() < -25 and points[:, 0].max() > 25
    is_likely = voxels.is_standard or spans_a_head or spans_both_sides
    least = 0.25 if voxels.is_standard else 0.6  # Masks are often wider than the template's.
    return datasets.load_mni152_template(resolution=1) if is_likely and share > least else None


def grey_scale(anatomy: Any) -> dict[str, Any]:
    """Return colours that keep the anatomy paler than what is drawn over it."""
    values = np.asarray(anatomy.dataobj[::2, ::2, ::2], dtype=float)
    low, high = np.nanmin(values), np.nanquantile(values[values != 0], 0.99)
    return {"vmin": low, "vmax": low + 1.1 * (high - low), "cmap": "gray"}


def draw_planes(
    figure: Any,
    voxels: Voxels,
    z: np.ndarray,
    marked: np.ndarray,
    style: dict[str, Any],
    centre: np.ndarray | None,
    anatomy: Any,
    on_template: bool,
) -> None:
    """Draw three planes, and on the template a glass brain. `z` is 0 but for discoveries."""
    plotting = import_extra("nilearn.plotting", "neuro")
    figure.set_layout_engine("none")
    figure.set_size_inches(11, 7 if on_template else 3.8)
    height = 0.48 if on_template else 0.96
    shown = _image(voxels, z.clip(style["vmin"], style["vmax"]))
    if on_template:
        ax = figure.add_axes((0, 0.01, 0.9, height))
        glass = plotting.plot_glass_brain(None, axes=ax, display_mode="ortho", plot_abs=False)
        if z[voxels.nodes].any():
            glass.add_overlay(shown, threshold=1e-6, colorbar=False, **style)
    if anatomy is None:
        background, grey = (
            _image(voxels, np.ones(len(z))),
            {"cmap": colours([GREY]), "threshold": 0.1},
        )
    else:
        values = np.nan_to_num(np.asarray(anatomy.dataobj, dtype=np.float32))
        background = import_extra("nibabel", "neuro").Nifti1Image(values, affine_in_mm(anatomy))
        grey = grey_scale(anatomy)
        grey["threshold"] = 0.05 * grey["vmax"] if grey["vmin"] == 0 else None  # The air is white.
    if centre is None:
        centre = to_millimetres(voxels.indices, voxels.affine).mean(axis=0)
    planes = plotting.plot_img(
        background,
        axes=figure.add_axes((0, 0.98 - height, 0.9, height)),
        cut_coords=tuple(centre),
        draw_cross=False,
        colorbar=False,
        resampling_interpolation="nearest",
        **grey,
    )
    for image, colouring in (shown, style), (_image(voxels, marked * np.sign(z)), marked_style()):
        if image.dataobj.any():
            planes.add_overlay(image, threshold=1e-6, colorbar=False, **colouring)
    _colour_bar(figure, style)


def draw_meshes(
    figure: Any,
    hemispheres: tuple[Hemisphere, ...],
    z: np.ndarray,
    marked: np.ndarray,
    style: dict[str, Any],
) -> None:
    """Draw each mesh from both sides. `z` is 0 but for discoveries."""
    plotting = import_extra("nilearn.plotting", "neuro")
    figure.set_layout_engine("none")
    figure.set_size_inches(11, 3.9 * len(hemispheres))
    # A face takes the highest code of its corners, so a lone vertex shows. Codes rise with |z|.
    sizes = np.repeat(np.linspace(0, style["vmax"], _N_SHADES), 2) + 1e-9
    levels = (sizes * np.tile([1, -1], _N_SHADES) - style["vmin"]) / (style["vmax"] - style["vmin"])
    palette = colours([GREY, GOLD, TEAL, *style["cmap"](levels.clip(0, 1))])
    shade = np.minimum(abs(z) / style["vmax"], 1) * (_N_SHADES - 1)
    codes = np.where(z == 0, 0, np.where(marked, 1, 3 + 2 * shade.round()) + (z < 0))
    for row, part in enumerate(hemispheres):
        on_mesh = np.zeros(len(part.coordinates))
        on_mesh[part.vertices] = codes[part.nodes]
        corners = on_mesh[part.faces].astype(int)
        middle = np.sort(corners, axis=1)[:, 1]  # Two marked corners mark the face.
        is_marked = np.isin(middle, (1, 2))
        face_colours = _lit(palette(np.where(is_marked, middle, corners.max(axis=1))), part)
        side = {"CortexLeft": "left", "CortexRight": "right"}.get(str(part.structure))
        for column, view in enumerate(["lateral", "medial"]):
            height = 1 / len(hemispheres)
            box = (0.45 * column, 1 - (row + 1) * height, 0.45, height)
            ax = figure.add_axes(box, projection="3d")
            mesh = (part.coordinates, part.faces)
            plotting.plot_surf(mesh, hemi=side or "left", view=view, axes=ax, colorbar=False)
            ax.collections[0].set(facecolor=face_colours, edgecolor=face_colours, clip_on=False)
            ax.set_box_aspect(None, zoom=1.4)
            title = (
                f"{side.capitalize()}, {view}" if side else f"From the {('left', 'right')[column]}"
            )
            ax.text2D(0.5, 0.95, title, transform=ax.transAxes, ha="center")
    _colour_bar(figure, style)


def _lit(face_colours: np.ndarray, part: Hemisphere) -> np.ndarray:
    """Darken the faces that turn away from the viewer, so that the folds show."""
    corners = part.coordinates[part.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = abs(normals[:, 0]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    return face_colours[:, :3] * (0.55 + 0.45 * facing[:, None])


def _image(voxels: Voxels, values: np.ndarray) -> Any:
    data = np.zeros(voxels.shape, dtype=np.float32)
    data[*voxels.indices.T] = values[voxels.nodes]
    image = import_extra("nibabel", "neuro").Nifti1Image(data, voxels.affine)
    # Left to nilearn, an oblique image would be interpolated, which smears its discoveries.
    return import_extra("nilearn.image", "neuro").reorder_img(image, "nearest", copy_header=True)


def _colour_bar(figure: Any, style: dict[str, Any]) -> None:
    scale = import_extra("matplotlib.cm", "plot").ScalarMappable(cmap=style["cmap"])
    scale.set_clim(style["vmin"], style["vmax"])
    figure.colorbar(scale, cax=figure.add_axes((0.925, 0.25, 0.015, 0.5))).ax.set_title("z")
