"""Read a statistical image and its mask, and put results back into its space."""

import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from skfdrsmooth._checks import import_extra
from skfdrsmooth._files import afni
from skfdrsmooth._files.background import Space, find_tests, inside_mask
from skfdrsmooth._files.images import StoredMap, open_image, take_map, take_maps
from skfdrsmooth._files.limits import describe_shape
from skfdrsmooth._files.results import unmask
from skfdrsmooth._files.stacks import Stack, stack_maps
from skfdrsmooth._files.statistics import Statistic
from skfdrsmooth._files.wording import doubt, option
from skfdrsmooth.graphs import grid_graph

_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
# FreeSurfer's icosahedra, and the meshes of the Human Connectome Project.
_USUAL_MESHES = (642, 2562, 10242, 40962, 163842, 32492, 59292)


class Volume(NamedTuple):
    """The tested voxels of an image."""

    z: np.ndarray  # in the order of ``data[mask]``
    mask_img: Any
    statistic: Statistic
    image: Any


def read_volume(
    stat_img: Any, mask_img: Any, asked: Statistic, volume: int | None, mask_setting: str
) -> Volume:
    """Return the z-scores of the voxels that have data and are inside the mask, if there is one."""
    image, name = _load(stat_img, "stat_img")
    _refuse_a_surface(image.shape, name)
    stored = _voxels(image, name, volume)
    statistic = stored.settle(asked, name)
    inside = None if mask_img is None else _mask_on(image, name, mask_img)
    space = Space("voxels", grid_graph, mask_setting, _pockets)
    tested, z = find_tests(stored.values, inside, statistic, name, space)
    if statistic.name == "p" and inside is None:
        _warn_about_halo(tested, z, name, mask_setting)
    _warn_if_unplaced(image, name)
    return Volume(z, image_like(image, tested.astype(np.uint8)), statistic, image)


def stack_volumes(paths: list[Path], mask: Path | None, volume: int | None) -> tuple[Stack, Any]:
    """Return the subjects' voxels, and the first image, on whose grid all must lie."""
    first, first_name = _load(paths[0], "path")
    _refuse_a_surface(first.shape, first_name)
    _warn_if_unplaced(first, first_name)

    def maps(path: Path, every: bool) -> Iterator[StoredMap]:
        if every:
            for stored in take_maps(first, first_name, range(min(len(first.shape), 3))):
                yield stored._replace(values=np.atleast_3d(stored.values))
            return
        image, name = _load(path, "path")
        stored = _voxels(image, name, volume)
        values, difference = _on_grid(stored.values, image, first)
        if difference:
            raise ValueError(
                f"{path} is on another grid than {paths[0]}: {difference}. Bring all the subjects "
                "into one space, and resample them, as with nilearn.image.resample_to_img."
            )
        yield stored._replace(values=values)

    inside = None if mask is None else _mask_on(first, first_name, mask)
    return stack_maps(paths, maps, inside, "voxels"), first


def result_image(name: str, values: np.ndarray, mask_img: Any) -> Any:
    """Return one of the results as an image."""
    image = image_like(mask_img, unmask(name, values, np.asarray(mask_img.dataobj, dtype=bool)))
    image.header.set_intent("z score" if name == "discoveries" else "none")
    return image


def image_like(reference: Any, data: np.ndarray) -> Any:
    """Return a NIfTI image in the space of another, without its scaling, intent or description."""
    nibabel = import_extra("nibabel", "neuro")
    wide = isinstance(reference.header, nibabel.Nifti2Header)
    image = (nibabel.Nifti2Image if wide else nibabel.Nifti1Image)(data, reference.affine)
    header = reference.header
    if isinstance(header, nibabel.Nifti1Header):
        image.header.set_xyzt_units(_spatial_unit(header))
        # The codes tell a viewer which space this is, such as MNI.
        if np.allclose(header.get_best_affine(), reference.affine, atol=1e-4):
            image.header.set_qform(*header.get_qform(coded=True))
            image.header.set_sform(*header.get_sform(coded=True))
    elif info := afni.attributes(header):
        template = "mni" if "MNI" in info.get("TEMPLATE_SPACE", "") else "talairach"
        image.set_sform(reference.affine, template if afni.view(info) == "+tlrc" else "scanner")
    return image


def affine_in_mm(image: Any) -> np.ndarray:
    """Return the affine of a NIfTI image, which is taken to be in millimetres unless it says."""
    scale = _MILLIMETRES.get(_spatial_unit(image.header), 1.0)
    return np.diag([scale, scale, scale, 1.0]) @ image.affine


def to_millimetres(voxels: np.ndarray, affine: np.ndarray) -> np.ndarray:
    """Return the centres of some voxels."""
    return voxels @ affine[:3, :3].T + affine[:3, 3]


def voxel_volume(affine: np.ndarray) -> float:
    """Return cubic millimetres, without the determinant's rounding error."""
    return abs(np.linalg.det(affine)).round(12)


def _load(given: Any, parameter: str) -> tuple[Any, str]:
    nibabel = import_extra("nibabel", "neuro")
    image, name = given, parameter
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        image, name = open_image(path), path.name
    elif isinstance(given, nibabel.spatialimages.SpatialImage) and given.get_filename():
        name = Path(given.get_filename()).name
    if not isinstance(image, nibabel.spatialimages.SpatialImage) or image.affine is None:
        raise ValueError(
            f"{name} must be a volume with an affine, such as a NIfTI file or image, but it is a "
            f"{type(image).__name__}."
        )
    if isinstance(image, nibabel.Minc1Image) and len(image.shape) > 3:
        raise ValueError(f"{name} is a MINC file of several volumes. Convert it to NIfTI.")
    return image, name


def _refuse_a_surface(shape: tuple[int, ...], name: str) -> None:
    """Refuse vertices that are stored as a row of voxels, or folded into a few rows."""
    sizes = sorted((*shape, 1, 1)[:3])
    is_row = sizes[1] == 1 and max(shape) >= 100
    is_folded = sizes[2] > 1000 and sizes[1] < 20
    if is_row or (sizes[0] == 1 and (is_folded or math.prod(sizes) in _USUAL_MESHES)):
        raise ValueError(
            f"{name} has a shape of {describe_shape(shape)}, so it holds the vertices of a surface "
            f"and not a volume. Give its mesh with {option('surface')}, to the command or read_map."
        )


def _voxels(image: Any, name: str, volume: int | None, *, is_mask: bool = False) -> StoredMap:
    """Return one map, with three axes."""
    stored = take_map(image, name, volume, range(min(len(image.shape), 3)), is_mask=is_mask)
    return stored._replace(values=stored.values.reshape((*image.shape, 1, 1)[:3]))


def _pockets(zeros: np.ndarray) -> np.ndarray:
    return zeros & ndimage.binary_fill_holes(~zeros.squeeze()).reshape(zeros.shape)


def _warn_about_halo(tested: np.ndarray, z: np.ndarray, name: str, mask_setting: str) -> None:
    """Warn if small p-values line the background, with whose zeros resampling has mixed them."""
    is_inner, is_small = ndimage.binary_erosion(tested, border_value=1)[tested], z > 2.33
    if min(is_inner.sum(), (~is_inner).sum()) >= 50:
        outer, inner = is_small[~is_inner].mean(), is_small[is_inner].mean()
        if outer > max(0.2, 1.5 * inner):
            doubt(
                f"{outer:.0%} of the p-values that touch the background of {name} are below 0.01, "
                "as when a map of p is resampled.",
                f"Resample the z or t map instead, or leave them out with {option(mask_setting)}.",
            )


def _warn_if_unplaced(image: Any, name: str) -> None:
    nibabel = import_extra("nibabel", "neuro")
    if isinstance(image, nibabel.AnalyzeImage) and not _states_its_space(image):
        doubt(
            f"{name} has no sform, qform or .mat file, so its orientation is unknown.",
            "Do not rely on positions in millimetres, or on left and right.",
        )


def _mask_on(image: Any, image_name: str, mask_img: Any) -> np.ndarray:
    mask, name = _load(mask_img, "mask_img")
    inside = inside_mask(_voxels(mask, name, None, is_mask=True).values, name)
    inside, difference = _on_grid(inside, mask, image)
    if difference:
        raise ValueError(
            f"The mask, {name}, is in another space than {image_name}: {difference}. Resample it, "
            'as with nilearn.image.resample_to_img(mask, image, interpolation="nearest").'
        )
    return inside


def _on_grid(values: np.ndarray, source: Any, image: Any) -> tuple[np.ndarray, str]:
    """Return a map of `source` with the axes of `image`, and how their grids differ, if they do."""
    orientations, affine = import_extra("nibabel.orientations", "neuro"), source.affine
    # Programs store the same voxels in different orders, such as left to right or right to left.
    axes = [orientations.io_orientation(each.affine) for each in (source, image)]
    if not np.isnan(axes).any():
        turn = orientations.ornt_transform(*axes)
        affine = affine @ orientations.inv_ornt_aff(turn, values.shape)
        values = orientations.apply_orientation(values, turn)
    shape = (*image.shape, 1, 1)[:3]
    voxel = np.linalg.norm(image.affine[:3, :3], axis=0).min()
    if values.shape != shape:
        return values, f"its shape is {describe_shape(source.shape)}, not {describe_shape(shape)}"
    if not np.allclose(affine, image.affine, rtol=0, atol=voxel / 1000):
        return values, "the shapes agree but the affines do not"
    return values, ""


def _states_its_space(image: Any) -> bool:
    if image.header.get("sform_code", 0) or image.header.get("qform_code", 0):
        return True
    # Analyze has neither, and nibabel guesses an affine unless SPM left one in a .mat file.
    return not np.allclose(image.affine, image.header.get_best_affine())


def _spatial_unit(header: Any) -> str:
    # get_xyzt_units fails on a bad time code, which is of no concern here.
    return {1: "meter", 2: "mm", 3: "micron"}.get(int(header["xyzt_units"]) % 8, "unknown")
