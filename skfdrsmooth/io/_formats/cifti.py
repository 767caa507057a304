"""Grayordinates: CIFTI, with the cortex of each hemisphere and the voxels below it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._checks import import_extra
from skfdrsmooth._files import images, meshes, volumes
from skfdrsmooth._files.background import Space, find_tests, inside_mask
from skfdrsmooth._files.images import StoredMap
from skfdrsmooth._files.meshes import Mesh
from skfdrsmooth._files.results import unmask
from skfdrsmooth._files.stacks import stack_maps
from skfdrsmooth._files.statistics import Statistic
from skfdrsmooth._files.wording import option
from skfdrsmooth.graphs import edge_list_graph, grid_graph
from skfdrsmooth.io._reading import Options, Reading, Scene
from skfdrsmooth.plotting._brain import Hemisphere, Voxels

_OTHER_AXES = {"LabelAxis": "labels", "ParcelsAxis": "parcels", "BrainModelAxis": "connectivity"}


class CiftiReading(Reading):
    """As in Connectome Workbench, no two structures are joined."""

    kind, described, units = "cifti", "a CIFTI file", "grayordinates"
    accepts, in_millimetres = ("mask", "surface", "volume"), True

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        name, paths = options.path.name, options.surface or []
        if options.subjects:
            self.axis = _open(options.path)[1]
        else:
            self.axis, stored = _read(options.path, options.volume)
            self.statistic = stored.settle(options.asked, name)
        self.names, self.part = np.unique(self.axis.name, return_inverse=True)
        self.meshes = _match_meshes(self.axis, [meshes.read_mesh(path) for path in paths], name)
        whole, self.points = self._graph_and_points()
        inside = None if options.mask is None else self._read_mask(options.mask)
        space = Space(self.units, lambda cells: whole[cells][:, cells])
        if options.subjects:
            stack = stack_maps(options.paths, self._maps_of_subjects, inside, self.units)
            self.tested = stack.tested
            self._test_subjects(stack)
        else:
            self.tested, self.z = find_tests(stored.values, inside, self.statistic, name, space)
        self.adjacency, self.cells = space.join(self.tested), np.flatnonzero(self.tested)

        kinds = ["vertices that share an edge of the mesh"] * bool(self.meshes)
        kinds += ["voxels of one structure that share a face"] * bool(self.axis.volume_mask.any())
        self.record.neighbours = ", and ".join(kinds)
        self.record.results = [f"{stem}.dscalar.nii" for stem in self.result_names]
        keys = ["surface", *(f"surface_{number + 2}" for number in range(len(paths)))]
        self.record.sources |= dict(zip(keys, paths, strict=False))
        self.record.sources |= images.companions("mask", options.mask)

    @classmethod
    def claims(cls, options: Options) -> bool:
        """Go by the file's header."""
        return images.is_cifti(options.path)

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        """Return the structure, millimetres, and the vertex, which a voxel lacks."""
        cells = self.cells[nodes]
        table = pd.DataFrame(self.points[cells], columns=["x_mm", "y_mm", "z_mm"])
        table.insert(0, "structure", np.array([*map(_short, self.names)])[self.part[cells]])
        vertices = pd.Series(self.axis.vertex[cells], dtype=object)
        return table.assign(vertex=vertices.where(self.axis.surface_mask[cells], None))

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Return millimetres."""
        return self.points[self.cells[nodes]]

    def scene(self) -> Scene:
        """Draw each mesh, and the voxels in three planes."""
        parts = []
        for name, mesh in self.meshes.items():
            nodes = np.flatnonzero(self.axis.name[self.cells] == name)
            vertices = self.axis.vertex[self.cells[nodes]]
            parts.append(Hemisphere(_short(name), mesh.coordinates, mesh.faces, vertices, nodes))
        nodes, voxels = np.flatnonzero(self.axis.volume_mask[self.cells]), None
        if len(nodes):
            at = self.axis.voxel[self.cells[nodes]]
            voxels = Voxels(self.axis.volume_shape, self.axis.affine, at, nodes)
        points = self.places(np.arange(len(self.z)))[["x_mm", "y_mm", "z_mm"]]
        return Scene({"coordinates": points}, voxels, tuple(parts))

    def write(self, folder: Path, model: Any) -> None:
        """Write a dense scalar file of each result."""
        cifti = import_extra("nibabel.cifti2", "neuro")
        for name, values in self.results(model).items():
            axes = cifti.ScalarAxis([name]), self.axis
            image = cifti.Cifti2Image(unmask(name, values, self.tested)[None], axes)
            image.nifti_header.set_intent("ConnDenseScalar", name="ConnDenseScalar")
            image.to_filename(folder / f"{name}.dscalar.nii")

    def _maps_of_subjects(self, path: Path, every: bool) -> Iterator[StoredMap]:
        if every:
            image, _, dense, labels = _open(path)
            values = np.moveaxis(images.read_array(image, path.name, (Ellipsis,)), dense, 1)
            for row, label in zip(values, labels, strict=True):
                yield StoredMap(row, Statistic(), label)
            return
        axis, stored = _read(path, self.options.volume) if images.is_cifti(path) else (None, None)
        if stored is None or axis != self.axis:
            raise ValueError(
                f"{path} does not have the grayordinates of {self.options.path}. Give all the "
                "subjects the same, as with wb_command -cifti-create-dense-from-template."
            )
        yield stored

    def _graph_and_points(self) -> tuple[sparse.csr_array, np.ndarray]:
        pairs, points = [], np.empty((len(self.axis), 3))
        for number, name in enumerate(self.names):
            cells = np.flatnonzero(self.part == number)
            if name in self.meshes:
                mesh, vertices = self.meshes[name], self.axis.vertex[cells]
                graph, points[cells] = (
                    mesh.adjacency[vertices][:, vertices],
                    mesh.coordinates[vertices],
                )
            else:
                voxels, mask = self.axis.voxel[cells], np.zeros(self.axis.volume_shape, dtype=bool)
                mask[*voxels.T], points[cells] = (
                    True,
                    volumes.to_millimetres(voxels, self.axis.affine),
                )
                # A grid's nodes are in C order, and CIFTI lists voxels in any.
                graph, cells = grid_graph(mask), cells[np.lexsort(voxels.T[::-1])]
            pairs.append(cells[np.column_stack(graph.nonzero())])
        return edge_list_graph(np.concatenate(pairs), len(points)), points

    def _read_mask(self, path: Path) -> np.ndarray:
        axis, stored = _read(path, None, is_mask=True) if images.is_cifti(path) else (None, None)
        if stored is None or axis != self.axis:
            raise ValueError(
                f"The mask, {path.name}, must be a CIFTI file with the grayordinates of the map. "
                "Make one with wb_command -cifti-create-dense-from-template."
            )
        return inside_mask(stored.values, path.name)


def _read(path: Path, volume: int | None, *, is_mask: bool = False) -> tuple[Any, StoredMap]:
    """Return the axis of grayordinates, and one map along it."""
    image, axis, dense, labels = _open(path, is_mask=is_mask)
    index = images.choose_map(path.name, labels, volume, is_mask)
    values = images.read_array(image, path.name, (index, slice(None))[:: 1 if dense else -1])
    return axis, StoredMap(values, Statistic(), labels[index])


def _open(path: Path, *, is_mask: bool = False) -> tuple[Any, Any, int, list[str]]:
    """Return the image, its axis of grayordinates and which one that is, and its maps' labels."""
    image = images.open_image(path)
    with images.reading(path.name, "a CIFTI file"):
        axes = [image.header.get_axis(index) for index in range(len(image.shape))]
    kinds = [type(axis).__name__ for axis in axes]
    dense = kinds.index("BrainModelAxis") if "BrainModelAxis" in kinds else None
    others = [kind for index, kind in enumerate(kinds) if index != dense]
    held = [_OTHER_AXES[kind] for kind in others if kind in _OTHER_AXES]
    if dense is None or len(axes) != 2 or (held and not (is_mask and held == ["labels"])):
        raise ValueError(
            f"{path.name} is a CIFTI file of {held[0] if held else 'another kind'}, but a dense "
            "map of statistics is needed, as in a .dscalar.nii file. For parcels, list the values "
            f"in a table and give {option('edges')}."
        )
    maps = axes[1 - dense]
    labels = [str(label) for label in getattr(maps, "name", [""] * len(maps))]
    return image, axes[dense], dense, labels


def _match_meshes(axis: Any, given: list[Mesh], name: str) -> dict[str, Mesh]:
    """Return the mesh of each surface. They come left first, unless they say which they are."""
    wanted = sorted(axis.nvertices, key=lambda structure: ("CORTEX" not in structure, structure))
    if len(wanted) == 1 and len(given) == 2:
        given = [given[wanted[0].endswith("RIGHT") != (given[0].structure == "CortexRight")]]
    if len(given) != len(wanted):
        advice = f"Give {option('surface')} a mesh for each, in that order."
        raise ValueError(
            f"{name} has these surfaces: {', '.join(map(_short, wanted)) or 'none'}. "
            + (advice if wanted else f"Drop {option('surface')}.")
        )
    if {mesh.structure for mesh in given} == set(map(_short, wanted)):
        given = sorted(given, key=lambda mesh: [*map(_short, wanted)].index(str(mesh.structure)))
    for structure, mesh in zip(wanted, given, strict=True):
        part = f"Part of {name}"
        meshes.check_hemisphere(part, _short(structure), mesh)
        if axis.nvertices[structure] != len(mesh.coordinates):
            raise meshes.wrong_size(
                f"{_short(structure)} in {name}", axis.nvertices[structure], mesh
            )
    return dict(zip(wanted, given, strict=True))


def _short(structure: str) -> str:
    """Turn CIFTI_STRUCTURE_CORTEX_LEFT into CortexLeft, as GIFTI has it."""
    return structure.removeprefix("CIFTI_STRUCTURE_").title().replace("_", "")
