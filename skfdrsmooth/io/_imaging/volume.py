"""Voxels: NIfTI, Analyze, MGH, AFNI and MINC. Results are NIfTI, and of the input's format too."""

from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage, sparse

from skfdrsmooth import _voxels
from skfdrsmooth._checks import import_extra
from skfdrsmooth._doubt import Doubts
from skfdrsmooth._warn import ignoring
from skfdrsmooth._wording import announce
from skfdrsmooth.graphs import grid_graph
from skfdrsmooth.io._doubts import grids
from skfdrsmooth.io._given import is_a
from skfdrsmooth.io._imaging import afni
from skfdrsmooth.io._imaging.images import StoredMap, array_maps, image_suffix, open_image
from skfdrsmooth.io._imaging.spaces import Space, only_map, read_space
from skfdrsmooth.io._limits import check_shape, describe_shape
from skfdrsmooth.io._reading import Format, Reading, Request, Scene
from skfdrsmooth.io._text.files import plain_name
from skfdrsmooth.plotting._brain import Voxels


@dataclass(frozen=True, kw_only=True)
class Volume(Space):
    """The grid of an image."""

    kind, units = "image", "voxels"

    name: str
    blank: Any  # a NIfTI image on that grid
    afni_attributes: dict[str, Any]

    @cached_property
    def affine(self) -> np.ndarray:
        """From voxels to millimetres."""
        return _voxels.affine_in_mm(self.blank)

    @property
    def voxel_volume(self) -> float:  # type: ignore[override]
        return _voxels.voxel_volume(self.affine)

    def maps(self, image: Any, name: str) -> list[StoredMap]:
        _check_volume(image, name)
        maps = array_maps(image, name, range(min(len(image.shape), 3)))
        orientations, affine = import_extra("nibabel.orientations", "neuro"), image.affine
        shape = (*image.shape, 1, 1)[:3]
        # Programs store the same voxels in different orders, such as left to right or the reverse.
        axes = [orientations.io_orientation(each.affine) for each in (image, self.blank)]
        turn = [[0, 1], [1, 1], [2, 1]]
        if not np.isnan(axes).any():
            turn = orientations.ornt_transform(*axes)
            affine = affine @ orientations.inv_ornt_aff(turn, shape)
        turned = partial(orientations.apply_orientation, ornt=turn)
        voxel = np.linalg.norm(self.blank.affine[:3, :3], axis=0).min()
        if turned(np.broadcast_to(0, shape)).shape != self.blank.shape:
            fault = f"its shape is {describe_shape(shape)}, not {describe_shape(self.blank.shape)}"
        elif not np.allclose(affine, self.blank.affine, rtol=0, atol=voxel / 1000):
            fault = "the shapes agree, but its affine is of another space"
        else:
            return [each.then(lambda values: turned(values.reshape(shape))) for each in maps]
        raise ValueError(
            f"{name} is on another grid than {self.name}: {fault}. Resample it, as with "
            'nilearn.image.resample_to_img, and for a mask with interpolation="nearest".'
        )

    def join(self, cells: np.ndarray) -> sparse.csr_array:
        return grid_graph(cells)

    def pockets(self, zeros: np.ndarray) -> np.ndarray:
        return zeros & ndimage.binary_fill_holes(~zeros.squeeze()).reshape(zeros.shape)

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(self.positions(nodes), columns=["x_mm", "y_mm", "z_mm"])

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        return _voxels.to_millimetres(np.argwhere(self.tested)[nodes], self.affine)

    def scene(self) -> Scene:
        indices, shape = np.argwhere(self.tested), self.tested.shape
        is_standard = self.blank.header["sform_code"] in (3, 4)  # Talairach's space, or MNI's
        voxels = Voxels(shape, self.affine, indices, np.arange(len(indices)), is_standard)
        is_solid = min(shape) > 3
        grid = {"grid": self.tested, "affine": self.affine}
        return Scene(grid, voxels if is_solid else None, background=self.background)

    def look_up(self, atlas: Any, name: str) -> np.ndarray:
        """Take the atlas's nearest voxel, so that it may be on any grid of the same space."""
        _check_volume(atlas, name)
        values = only_map(array_maps(atlas, name, range(min(len(atlas.shape), 3))), name).read()
        points = self.positions(np.arange(np.count_nonzero(self.tested)))
        return _voxels.nearest_values(np.atleast_3d(values), _voxels.affine_in_mm(atlas), points)

    def image(self, stem: str, values: np.ndarray) -> Any:
        if self.endings[-1] in (".mgh", ".mgz"):
            return import_extra("nibabel", "neuro").MGHImage(values, self.blank.affine)
        return result_image(stem, values, self.blank)

    def save(self, folder: Path, stem: str, values: np.ndarray) -> None:
        result_image(stem, values, self.blank).to_filename(folder / f"{stem}.nii.gz")
        own = folder / (stem + self.endings[-1])
        if own.suffix == ".BRIK":
            afni.write_dataset(own, values, self.afni_attributes, is_z=stem == "discoveries")
        elif own.suffix != ".gz":
            self.image(stem, values).to_filename(own)


def volume_of(image: Any, name: str, doubts: Doubts) -> Volume:
    """Return the space of an image."""
    _check_volume(image, name)
    shape, info = (*image.shape, 1, 1)[:3], afni.attributes(image.header)
    check_shape(name, shape)
    doubts.weigh(grids.surface(image.shape, name))
    if isinstance(image, import_extra("nibabel", "neuro").AnalyzeImage) and not _is_placed(image):
        announce(
            f"{name} has no sform, qform or .mat file, so its orientation is unknown.",
            "Do not rely on positions in millimetres, or on left and right.",
        )
    suffix, endings = Path(plain_name(Path(name))).suffix, [".nii.gz"]
    if is_a(image, "nibabel.MGHImage"):
        endings.append(".mgh" if suffix == ".mgh" else ".mgz")
    elif suffix in (".head", ".brik"):
        endings += [f"{afni.view(info)}.HEAD", f"{afni.view(info)}.BRIK"]
    blank = image_like(image, np.broadcast_to(np.uint8(0), shape))
    faces = "voxels that share a face"
    return Volume(neighbours=faces, endings=endings, name=name, blank=blank, afni_attributes=info)


def result_image(stem: str, values: np.ndarray, reference: Any) -> Any:
    """Return one of the results, with a value for each voxel, as an image."""
    image = image_like(reference, values)
    image.header.set_intent("z score" if stem == "discoveries" else "none")
    return image


def image_like(reference: Any, data: np.ndarray) -> Any:
    """Return a NIfTI image in the space of another, without its scaling, intent or description."""
    nibabel, header = import_extra("nibabel", "neuro"), reference.header
    # NIfTI-1 holds a long axis only as FreeSurfer stores it: first, and alone.
    is_long = max(data.shape) >= 2**15 and data.shape[1:3] != (1, 1)
    is_second = is_long or isinstance(header, nibabel.Nifti2Header)
    with ignoring(message="Using large vector Freesurfer hack"):
        image = (nibabel.Nifti2Image if is_second else nibabel.Nifti1Image)(data, reference.affine)
    if isinstance(header, nibabel.Nifti1Header):
        image.header.set_xyzt_units(_voxels.spatial_unit(header))
        # The codes tell a viewer which space this is, such as MNI.
        if np.allclose(header.get_best_affine(), reference.affine, atol=1e-4):
            image.header.set_qform(*header.get_qform(coded=True))
            image.header.set_sform(*header.get_sform(coded=True))
    elif info := afni.attributes(header):
        template = "mni" if "MNI" in info.get("TEMPLATE_SPACE", "") else "talairach"
        image.set_sform(reference.affine, template if afni.view(info) == "+tlrc" else "scanner")
    return image


def _check_volume(image: Any, name: str) -> None:
    nibabel = import_extra("nibabel", "neuro")
    if not isinstance(image, nibabel.spatialimages.SpatialImage) or image.affine is None:
        raise ValueError(
            f"{name} must be a volume with an affine, such as a NIfTI file or image, but it is a "
            f"{type(image).__name__}."
        )
    if isinstance(image, nibabel.Minc1Image) and len(image.shape) > 3:
        raise ValueError(f"{name} is a MINC file of several volumes. Convert it to NIfTI.")


def _is_placed(image: Any) -> bool:
    if image.header.get("sform_code", 0) or image.header.get("qform_code", 0):
        return True
    # Analyze has neither, and nibabel guesses an affine unless SPM left one in a .mat file.
    return not np.allclose(image.affine, image.header.get_best_affine())


def _claims(request: Request) -> bool:
    return image_suffix(request.path) is not None


def _read(request: Request) -> Reading:
    image = open_image(request.path)
    space = volume_of(image, request.path.name, request.doubts)
    reading = read_space(space, image, request)
    if request.parts.mask is None and isinstance(reading.layout, Volume):
        voxel_mm = np.linalg.norm(space.affine[:3, :3], axis=0)
        request.doubts.weigh(grids.unmasked(reading.layout.tested, voxel_mm, space.name))
    return reading


FORMAT = Format("an image", ("mask", "volume", "atlas", "background"), _claims, _read)
