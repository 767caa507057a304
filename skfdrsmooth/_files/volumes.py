"""Read a statistical image and its mask, and put results back into its space."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from skfdrsmooth._checks import import_extra
from skfdrsmooth._files.limits import check_shape, check_tests, describe_shape
from skfdrsmooth._files.statistics import Statistic, declared_statistic, settle_statistic, to_z
from skfdrsmooth._warn import warn

# A q-value of 0 outside the mask would pass every threshold, and NaN upsets some viewers.
BACKGROUND = {"discoveries": 0.0, "prior": 0.0, "posterior": 0.0, "qvalue": 1.0}

_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}


class Volume(NamedTuple):
    """The tested voxels of an image."""

    z: np.ndarray  # in the order of ``data[mask]``
    mask_img: Any
    statistic: Statistic


def read_volume(stat_img: Any, mask_img: Any, asked: Statistic) -> Volume:
    """Return the z-scores of the voxels that have data and are inside the mask, if there is one."""
    image, name = _load(stat_img, "stat_img")
    values = _voxels(image, name)
    statistic = settle_statistic(asked, _declared(image.header), name)
    inside = None if mask_img is None else _mask_on(image, name, mask_img)
    tested = tested_cells(values, inside, name, "voxels")
    if statistic.name == "p" and inside is None:
        _warn_about_p_background(values, tested, name)
    nibabel = import_extra("nibabel", "neuro")
    if isinstance(image, nibabel.AnalyzeImage) and not _states_its_space(image):
        warn(
            f"{name} has no sform, qform or .mat file, so its orientation is unknown. Do not rely "
            "on positions in millimetres, or on left and right."
        )
    mask = image_like(image, tested.astype(np.uint8))
    return Volume(to_z(values[tested], statistic), mask, statistic)


def tested_cells(values: np.ndarray, inside: np.ndarray | None, name: str, unit: str) -> np.ndarray:
    """Return where a map is neither zero nor NaN, and is inside its mask."""
    tested = is_foreground(values)
    if inside is not None:
        n_inside, n_empty = np.count_nonzero(inside), np.count_nonzero(inside & ~tested)
        if n_empty == n_inside:
            raise ValueError(
                f"The mask selects {n_inside:,} {unit}, and none has data in {name}. Check that "
                "it is the mask of this map."
            )
        if n_empty:
            warn(
                f"The mask covers {n_empty:,} empty {unit} (zero or NaN in {name}) among its "
                f"{n_inside:,}. They are left out as background."
            )
        tested &= inside
    check_tests(name, np.count_nonzero(tested))
    return tested


def is_foreground(values: np.ndarray) -> np.ndarray:
    """Return where values are neither zero nor NaN."""
    return (values != 0) & ~np.isnan(values)


def unmask(values: np.ndarray, mask: np.ndarray, background: float) -> np.ndarray:
    """Spread one value per node over the cells of a mask, in single precision."""
    full = np.full(mask.shape, background, dtype=np.float32)
    full[mask] = np.where(np.isnan(values), background, values)
    return full


def result_maps(model: Any) -> dict[str, np.ndarray]:
    """Return the four results that have a value at each node, by the names of their files."""
    return {
        "discoveries": np.where(model.discoveries_, model.z_, 0),
        "prior": model.prior_,
        "posterior": model.posterior_,
        "qvalue": model.qvalues_,
    }


def result_image(name: str, values: np.ndarray, mask_img: Any) -> Any:
    """Return one of the four results as an image."""
    mask = np.asarray(mask_img.dataobj, dtype=bool)
    image = image_like(mask_img, unmask(values, mask, BACKGROUND[name]))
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
    return image


def affine_in_mm(image: Any) -> np.ndarray:
    """Return the affine of a NIfTI image, which is taken to be in millimetres unless it says."""
    scale = _MILLIMETRES.get(_spatial_unit(image.header), 1.0)
    return np.diag([scale, scale, scale, 1.0]) @ image.affine


@contextmanager
def reading(name: str, kind: str) -> Iterator[None]:
    """Give one message for the many kinds of error with which a damaged file stops a parser."""
    try:
        yield
    except (FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ValueError(
            f"{name} cannot be read as {kind}, so it is truncated, damaged or of another kind "
            f"({cause}). Copy or export it again."
        ) from error


def _warn_about_p_background(values: np.ndarray, tested: np.ndarray, name: str) -> None:
    n_enclosed = np.count_nonzero(ndimage.binary_fill_holes(tested) & (values == 0))
    if n_enclosed:
        warn(
            f"{n_enclosed:,} voxels of {name} are 0 but surrounded by data, and are left out as "
            "background. If they are p-values too small to store, use the z or t map."
        )
    n_ones = np.count_nonzero(values == 1)
    if n_ones > tested.sum() / 10:
        warn(
            f"{n_ones:,} p-values in {name} are exactly 1, and are counted as tests. If they are "
            "background, give a mask with --mask (mask_img= in Python)."
        )


def _load(given: Any, parameter: str) -> tuple[Any, str]:
    nibabel = import_extra("nibabel", "neuro")
    image, name = given, parameter
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        name = path.name
        with reading(name, "a NIfTI image"):
            image = _open(path)
    if not isinstance(image, nibabel.spatialimages.SpatialImage) or image.affine is None:
        raise ValueError(
            f"{name} must be a volume with an affine, such as a NIfTI file or image, but it is a "
            f"{type(image).__name__}."
        )
    check_shape(name, image.shape)
    n_volumes = int(np.prod(image.shape[3:]))
    if n_volumes > 1:
        raise ValueError(
            f"{name} has {n_volumes} volumes (its shape is {describe_shape(image.shape)}), but a "
            "single volume is needed. Take one out, as with nilearn.image.index_img or fslroi."
        )
    if image.get_data_dtype().kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {image.get_data_dtype()}.")
    return image, name


def _open(path: Path) -> Any:
    nibabel = import_extra("nibabel", "neuro")
    if path.name.lower().endswith((".nii", ".nii.gz")):
        # nibabel.load looks for another file if the extension is in mixed case, as in ".Nii".
        with nibabel.openers.ImageOpener(str(path)) as stream:
            start = stream.read(540)
        files = {"image": nibabel.FileHolder(str(path))}
        if nibabel.Nifti1Header.may_contain_header(start):
            return nibabel.Nifti1Image.from_file_map(files)
        is_cifti = nibabel.cifti2.Cifti2Header.may_contain_header(start)
        if nibabel.Nifti2Header.may_contain_header(start) and not is_cifti:
            return nibabel.Nifti2Image.from_file_map(files)
    return nibabel.load(path)


def _voxels(image: Any, name: str) -> np.ndarray:
    """Return the scaled values, with three axes."""
    stored = image.dataobj
    with reading(name, "a NIfTI image"):
        if isinstance(getattr(stored, "file_like", None), str):
            _check_complete(stored)
        values = np.asarray(stored).astype(float).reshape((*image.shape, 1, 1)[:3])
    # Integers scaled with an intercept cannot hold 0, so the background is the nearest step.
    if getattr(stored, "inter", 0) and stored.dtype.kind in "iu":
        values[abs(values) <= abs(stored.slope) / 2] = 0
    return values


def _check_complete(stored: Any) -> None:
    """Count a file's bytes before room is made for them, which also checks gzip's checksum."""
    promised = stored.offset + int(np.prod(stored.shape)) * stored.dtype.itemsize
    found = 0
    with import_extra("nibabel.openers", "neuro").ImageOpener(stored.file_like) as stream:
        while found <= promised and (chunk := stream.read(1 << 22)):
            found += len(chunk)
    if found < promised:
        raise EOFError(f"its header promises {promised:,} bytes, but it has {found:,}")


def _mask_on(image: Any, image_name: str, mask_img: Any) -> np.ndarray:
    orientations = import_extra("nibabel.orientations", "neuro")
    mask, name = _load(mask_img, "mask_img")
    inside, affine = is_foreground(_voxels(mask, name)), mask.affine
    # Programs store the same voxels in different orders, such as left to right or right to left.
    axes = [orientations.io_orientation(each.affine) for each in (mask, image)]
    if not np.isnan(axes).any():
        turn = orientations.ornt_transform(*axes)
        affine = affine @ orientations.inv_ornt_aff(turn, inside.shape)
        inside = orientations.apply_orientation(inside, turn)
    shape = (*image.shape, 1, 1)[:3]
    voxel = np.linalg.norm(image.affine[:3, :3], axis=0).min()
    if inside.shape != shape:
        difference = f"its shape is {describe_shape(mask.shape)}, not {describe_shape(shape)}"
    elif not np.allclose(affine, image.affine, rtol=0, atol=voxel / 1000):
        difference = "the shapes agree but the affines do not"
    else:
        return inside
    raise ValueError(
        f"The mask, {name}, is in another space than {image_name}: {difference}. Resample it, as "
        'with nilearn.image.resample_to_img(mask, image, interpolation="nearest").'
    )


def _states_its_space(image: Any) -> bool:
    if image.header.get("sform_code", 0) or image.header.get("qform_code", 0):
        return True
    # Analyze has neither, and nibabel guesses an affine unless SPM left one in a .mat file.
    return not np.allclose(image.affine, image.header.get_best_affine())


def _declared(header: Any) -> Statistic:
    description = np.asarray(header.get("descrip", b"")).item().decode("latin-1")
    if not hasattr(header, "get_intent"):
        return declared_statistic("none", 0, description)
    return declared_statistic(header.get_intent()[0], float(header["intent_p1"]), description)


def _spatial_unit(header: Any) -> str:
    # get_xyzt_units fails on a bad time code, which is of no concern here.
    return {1: "meter", 2: "mm", 3: "micron"}.get(int(header["xyzt_units"]) % 8, "unknown")
