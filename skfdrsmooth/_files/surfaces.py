"""Read statistics on a GIFTI surface, and write results for the same vertices."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skfdrsmooth._checks import import_extra
from skfdrsmooth._files.statistics import Statistic, declared_statistic, settle_statistic, to_z
from skfdrsmooth._files.volumes import is_foreground, reading, tested_cells
from skfdrsmooth.graphs import mesh_graph

_STRUCTURE = "AnatomicalStructurePrimary"


class Surface(NamedTuple):
    """The tested vertices of a mesh."""

    z: np.ndarray
    adjacency: sparse.csr_array
    coordinates: np.ndarray
    tested: np.ndarray  # one per vertex of the whole mesh
    statistic: Statistic
    structure: str | None  # such as "CortexLeft"


def read_surface(path: Path, mesh_path: Path, mask_path: Path | None, asked: Statistic) -> Surface:
    """Return the z-scores of the vertices that have data and are inside the mask, if any."""
    image, mesh = _load(path), _load(mesh_path)
    points, faces = (mesh.get_arrays_from_intent(intent) for intent in ("pointset", "triangle"))
    if len(points) != 1 or len(faces) != 1:
        raise ValueError(
            f"{mesh_path.name} does not hold one mesh of vertices and triangles. Give --surface "
            "a file such as lh.pial.surf.gii."
        )
    coordinates = np.asarray(points[0].data, dtype=float)
    structure, mesh_structure = _structure(image), _structure(mesh)
    if {structure, mesh_structure} == {"CortexLeft", "CortexRight"}:
        raise ValueError(
            f"{path.name} is for {structure}, but {mesh_path.name} is {mesh_structure}. Give "
            "--surface the same hemisphere."
        )
    array = _one_map(image, path.name, len(coordinates))
    values = np.asarray(array.data, dtype=float).ravel()
    statistic = settle_statistic(asked, _declared(image, array), path.name)
    inside = None
    if mask_path is not None:
        mask = _one_map(_load(mask_path), mask_path.name, len(coordinates))
        inside = is_foreground(np.asarray(mask.data, dtype=float).ravel())
    tested = tested_cells(values, inside, path.name, "vertices")
    adjacency = mesh_graph(faces[0].data, len(coordinates))[tested][:, tested]
    z = to_z(values[tested], statistic)
    return Surface(
        z, adjacency, coordinates[tested], tested, statistic, structure or mesh_structure
    )


def write_surface(path: Path, values: np.ndarray, structure: str | None) -> None:
    """Write one value per vertex."""
    gifti = import_extra("nibabel.gifti", "neuro")
    array = gifti.GiftiDataArray(values, meta={"Name": path.name.partition(".")[0]})
    meta = gifti.GiftiMetaData({_STRUCTURE: structure} if structure else {})
    gifti.GiftiImage(darrays=[array], meta=meta).to_filename(path)


def _load(path: Path) -> Any:
    nibabel = import_extra("nibabel", "neuro")
    with reading(path.name, "a GIFTI file"):
        image = nibabel.GiftiImage.from_file_map({"image": nibabel.FileHolder(str(path))})
        if image is None:
            raise ValueError("it has no GIFTI element")
    return image


def _one_map(image: Any, name: str, n_vertices: int) -> Any:
    geometry = image.get_arrays_from_intent("pointset") + image.get_arrays_from_intent("triangle")
    arrays = [array for array in image.darrays if array not in geometry]
    shapes = [np.shape(array.data) for array in arrays]
    n_maps = sum(int(np.prod(shape)) // max(*shape, 1, 1) for shape in shapes)
    if n_maps != 1 or len(arrays) != 1:
        raise ValueError(
            f"{name} holds {n_maps} maps, but one is needed, with a value for each vertex. The "
            "mesh goes in --surface."
        )
    if arrays[0].data.size != n_vertices:
        raise ValueError(
            f"{name} has {arrays[0].data.size:,} values, but the surface has {n_vertices:,} "
            "vertices. Give --surface the mesh that the map was made on."
        )
    return arrays[0]


def _structure(image: Any) -> str | None:
    found = (part.meta.get(_STRUCTURE) for part in (image, *image.darrays))
    return next(filter(None, found), None)


def _declared(image: Any, array: Any) -> Statistic:
    intent = import_extra("nibabel.nifti1", "neuro").intent_codes.label[array.intent]
    description = " ".join(map(str, [*image.meta.values(), *array.meta.values()]))
    try:
        df = float(array.meta.get("intent_p1", 0))
    except ValueError:
        df = 0
    return declared_statistic(intent, df, description)
