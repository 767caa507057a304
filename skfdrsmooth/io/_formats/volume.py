"""Voxels: NIfTI, Analyze, MGH, AFNI and MINC."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._files import afni, images, volumes
from skfdrsmooth.graphs import grid_graph
from skfdrsmooth.io._reading import Options, Reading, Scene
from skfdrsmooth.plotting._brain import Voxels


class VolumeReading(Reading):
    """Results are NIfTI images, and MGH or AFNI ones too if the input is."""

    kind, described, units, accepts = "image", "an image", "voxels", ("mask", "volume")
    in_millimetres = True

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        if options.subjects:
            stack, self.image = volumes.stack_volumes(options.paths, options.mask, options.volume)
            self.mask_img = volumes.image_like(self.image, stack.tested.astype(np.uint8))
            self._test_subjects(stack)
        else:
            self.z, self.mask_img, self.statistic, self.image = volumes.read_volume(
                options.path, options.mask, options.asked, options.volume, "mask"
            )
        self.mask = np.asarray(self.mask_img.dataobj, dtype=bool)
        self.affine = volumes.affine_in_mm(self.mask_img)
        self.adjacency, self.voxel_volume = grid_graph(self.mask), volumes.voxel_volume(self.affine)
        suffix, self.endings = Path(images.plain_name(options.path)).suffix, [".nii.gz"]
        if suffix in (".mgh", ".mgz"):
            self.endings.append(suffix)
        elif suffix in (".head", ".brik"):
            view = afni.view(self.image.header.info)
            self.endings += [f"{view}.HEAD", f"{view}.BRIK"]
        self.record.neighbours = "voxels that share a face"
        self.record.results = [
            name + ending for ending in self.endings for name in self.result_names
        ]
        self.record.sources |= images.companions("input", options.path)
        self.record.sources |= images.companions("mask", options.mask)

    @classmethod
    def claims(cls, options: Options) -> bool:
        """Go by the file's name."""
        return images.plain_name(options.path).endswith(images.SUFFIXES)

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        """Return millimetres."""
        return pd.DataFrame(self.positions(nodes), columns=["x_mm", "y_mm", "z_mm"])

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Return millimetres."""
        return volumes.to_millimetres(self._voxels[nodes], self.affine)

    def scene(self) -> Scene:
        """Draw slices, and the discoveries in three planes."""
        voxels = Voxels(self.mask.shape, self.affine, self._voxels, np.arange(len(self.z)))
        is_solid = min(self.mask.shape) > 3
        return Scene({"grid": self.mask, "affine": self.affine}, voxels if is_solid else None)

    def write(self, folder: Path, model: Any) -> None:
        """Write an image of each result."""
        for name, values in self.results(model).items():
            image = volumes.result_image(name, values, self.mask_img)
            image.to_filename(folder / f"{name}.nii.gz")
            own = folder / (name + self.endings[min(len(self.endings) - 1, 1)])
            if own.suffix == ".HEAD":
                info = self.image.header.info
                afni.write_dataset(own, image.dataobj, info, is_z=name == "discoveries")
            elif own.suffix != ".gz":
                type(self.image)(image.dataobj, self.image.affine).to_filename(own)

    @cached_property
    def _voxels(self) -> np.ndarray:
        return np.argwhere(self.mask)
