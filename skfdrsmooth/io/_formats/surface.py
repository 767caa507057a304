"""The vertices of one mesh: GIFTI, or MGH or NIfTI with a mesh beside it."""

import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._checks import import_extra, node_numbers
from skfdrsmooth._files import images, meshes, volumes
from skfdrsmooth._files.background import Space, find_tests, inside_mask
from skfdrsmooth._files.images import StoredMap
from skfdrsmooth._files.intents import declared_statistic
from skfdrsmooth._files.meshes import Mesh
from skfdrsmooth._files.results import unmask
from skfdrsmooth._files.stacks import stack_maps
from skfdrsmooth._files.wording import option
from skfdrsmooth.io._reading import Options, Reading, Scene
from skfdrsmooth.plotting._brain import Hemisphere

_POINTS, _TRIANGLES, _VERTEX_NUMBERS = 1008, 1009, 2002


class SurfaceReading(Reading):
    """Results are GIFTI maps of the whole mesh, and MGH or NIfTI ones too if the input is."""

    kind, described, units = "surface", "a surface map", "vertices"
    accepts, in_millimetres = ("mask", "surface", "volume"), True

    def __init__(self, options: Options) -> None:
        super().__init__(options)
        name = options.path.name
        if options.surface is None or len(options.surface) != 1:
            raise ValueError(
                f"{name} is a map of one surface, so give its mesh, as one file, with "
                f"{option('surface')}."
            )
        (mesh_path,) = options.surface
        self.mesh = mesh = meshes.read_mesh(mesh_path)
        self.image = images.open_image(options.path)
        self.structure = meshes.structure_of(options.path, self.image) or mesh.structure
        meshes.check_hemisphere(name, self.structure, mesh)
        inside = None if options.mask is None else _read_mask(options.mask, mesh)
        space = Space(self.units, lambda cells: mesh.adjacency[cells][:, cells])
        if options.subjects:
            stack = stack_maps(options.paths, self._maps_of_subjects, inside, self.units)
            self.tested = stack.tested
            self._test_subjects(stack)
        else:
            stored = _map_on(mesh, self.image, name, options.volume)
            self.statistic = stored.settle(options.asked, name)
            self.tested, self.z = find_tests(stored.values, inside, self.statistic, name, space)
        self.adjacency, self.vertices = space.join(self.tested), np.flatnonzero(self.tested)

        suffix = Path(images.plain_name(options.path)).suffix
        own = {".gii": ".gii", ".mgh": ".mgh", ".mgz": ".mgz"}.get(suffix, ".nii.gz")
        self.endings = [".func.gii", own]
        self.record.neighbours = "vertices that share an edge of the mesh"
        self.record.results = [
            stem + ending for ending in self.endings for stem in self.result_names
        ]
        self.record.sources |= images.companions("input", options.path) | {"surface": mesh_path}
        self.record.sources |= images.companions("mask", options.mask)

    @classmethod
    def claims(cls, options: Options) -> bool:
        """Take GIFTI, and any other image that comes with a mesh."""
        name = images.plain_name(options.path)
        return name.endswith(".gii") or (bool(options.surface) and name.endswith(images.SUFFIXES))

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        """Return millimetres, and the vertex."""
        points = pd.DataFrame(self.positions(nodes), columns=["x_mm", "y_mm", "z_mm"])
        return points.assign(vertex=self.vertices[nodes])

    def positions(self, nodes: np.ndarray) -> np.ndarray:
        """Return the mesh's coordinates."""
        return self.mesh.coordinates[self.vertices[nodes]]

    def scene(self) -> Scene:
        """Draw the mesh."""
        nodes = np.arange(len(self.z))
        part = Hemisphere(
            self.structure, self.mesh.coordinates, self.mesh.faces, self.vertices, nodes
        )
        return Scene({"coordinates": self.places(nodes).drop(columns="vertex")}, None, (part,))

    def write(self, folder: Path, model: Any) -> None:
        """Write each result under each ending."""
        for name, values in self.results(model).items():
            full = unmask(name, values, self.tested)
            for ending in self.endings:
                self._image(name, full, ending).to_filename(folder / (name + ending))

    def _maps_of_subjects(self, path: Path, every: bool) -> Iterator[StoredMap]:
        mesh, name = self.mesh, path.name
        image = self.image if path == self.options.path else images.open_image(path)
        structure = meshes.structure_of(path, image)
        if {structure, self.structure} == set(meshes.HEMISPHERES):
            raise ValueError(
                f"{path} is for {structure}, but {self.options.path} is for {self.structure}. "
                "Analyse each hemisphere apart."
            )
        if not every:
            yield _map_on(mesh, image, name, self.options.volume)
        elif hasattr(image, "darrays"):
            yield from _gifti_maps(mesh, image, name)
        else:
            for stored in images.take_maps(image, name, _vertex_axes(mesh, image, name)):
                yield stored._replace(values=stored.values.ravel("F"))

    def _image(self, name: str, values: np.ndarray, ending: str) -> Any:
        if ending.endswith(".gii"):
            gifti = import_extra("nibabel.gifti", "neuro")
            intent = "z score" if name == "discoveries" else "none"
            array = gifti.GiftiDataArray(values, intent, meta={"Name": name})
            meta = gifti.GiftiMetaData({meshes.STRUCTURE: self.structure} if self.structure else {})
            return gifti.GiftiImage(darrays=[array], meta=meta)
        shape = (*self.image.shape, 1, 1)[:3]
        folded = values.reshape(shape if math.prod(shape) == len(values) else (-1, 1, 1), order="F")
        if ending != ".nii.gz":
            return type(self.image)(folded, self.image.affine)
        with warnings.catch_warnings():  # FreeSurfer's own way to store a long row in NIfTI-1
            warnings.filterwarnings("ignore", "Using large vector Freesurfer hack")
            return volumes.image_like(self.image, folded)


def _read_mask(path: Path, mesh: Mesh) -> np.ndarray:
    if path.suffix != ".label":
        image = images.open_image(path)
        meshes.check_hemisphere(path.name, meshes.structure_of(path, image), mesh)
        return inside_mask(_map_on(mesh, image, path.name, None, is_mask=True).values, path.name)
    meshes.check_hemisphere(path.name, meshes.structure_of(path, None), mesh)
    with images.reading(path.name, "a FreeSurfer label"):
        listed = np.atleast_1d(import_extra("nibabel.freesurfer", "neuro").read_label(path))
    n_vertices = len(mesh.coordinates)
    return np.isin(np.arange(n_vertices), node_numbers(path.name, listed, n_vertices))


def _map_on(
    mesh: Mesh, image: Any, name: str, volume: int | None, *, is_mask: bool = False
) -> StoredMap:
    """Return one map, with a value for each vertex of the mesh."""
    if hasattr(image, "darrays"):
        maps = _gifti_maps(mesh, image, name)
        stored = maps[images.choose_map(name, [each.label for each in maps], volume, is_mask)]
        return stored._replace(label=Path(stored.label).name)
    stored = images.take_map(image, name, volume, _vertex_axes(mesh, image, name), is_mask=is_mask)
    return stored._replace(values=stored.values.ravel("F"))


def _vertex_axes(mesh: Mesh, image: Any, name: str) -> list[int]:
    shape, n_vertices = image.shape, len(mesh.coordinates)
    # FreeSurfer folds a long row of vertices over the first three axes, the first fastest.
    axes = [shape.index(n_vertices)] if n_vertices in shape else range(min(len(shape), 3))
    if (n_values := math.prod(shape[axis] for axis in axes)) != n_vertices:
        raise meshes.wrong_size(name, n_values, mesh)
    return list(axes)


def _gifti_maps(mesh: Mesh, image: Any, name: str) -> list[StoredMap]:
    n_vertices = len(mesh.coordinates)
    lists = [array for array in image.darrays if array.intent == _VERTEX_NUMBERS]
    listed = np.arange(n_vertices)
    if lists:
        listed = node_numbers(f"The list of vertices in {name}", lists[0].data.ravel(), n_vertices)
        if len(np.unique(listed)) < len(listed):
            raise ValueError(f"{name} lists a vertex twice. Export it again.")
    maps = []
    for array in image.darrays:
        if array.intent not in (_POINTS, _TRIANGLES, _VERTEX_NUMBERS):
            data = np.atleast_1d(array.data)
            if len(listed) not in data.shape:
                raise meshes.wrong_size(name, max(data.shape), mesh)
            columns = np.moveaxis(data, data.shape.index(len(listed)), 0).reshape(len(listed), -1)
            maps += [_stored(image, array, column, listed, n_vertices) for column in columns.T]
    if not maps:
        raise ValueError(f"{name} holds no map. A mesh goes in {option('surface')}.")
    return maps


def _stored(
    image: Any, array: Any, column: np.ndarray, listed: np.ndarray, n_vertices: int
) -> StoredMap:
    values = np.full(n_vertices, np.nan, dtype=np.result_type(column.dtype, np.float32))
    values[listed] = column
    texts = [array.meta.get(f"intent_p{number}", "") for number in (1, 2, 3)]
    parameters = np.nan_to_num(pd.to_numeric(pd.Series(texts), errors="coerce")).tolist()
    description = " ".join(map(str, [*array.meta.values(), *image.meta.values()]))
    declared = declared_statistic(array.intent, parameters, description)
    return StoredMap(values, declared, array.meta.get("Name", ""), array.intent)
