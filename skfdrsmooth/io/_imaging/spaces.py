"""What the formats of images share: find the cells that are tests, in one map or in subjects'."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from skfdrsmooth._doubt import PUT_BACK, Doubts
from skfdrsmooth._voxels import is_foreground
from skfdrsmooth._wording import announce, option
from skfdrsmooth.io._doubts import no_data
from skfdrsmooth.io._given import Source, is_a
from skfdrsmooth.io._imaging.atlases import name_cells, open_atlas
from skfdrsmooth.io._imaging.images import StoredMap, choose_map, files_of, open_image
from skfdrsmooth.io._imaging.stacks import stack_maps, stack_one_file
from skfdrsmooth.io._limits import MAX_TESTS, check_limit, check_tests
from skfdrsmooth.io._output.writers import unmask
from skfdrsmooth.io._reading import Layout, Reading, Request
from skfdrsmooth.io._screening import Scores, drop_background, drop_codes, score, settle
from skfdrsmooth.io._study.design import Stack
from skfdrsmooth.io._study.study import Study, chosen_maps, make_study, open_design
from skfdrsmooth.io._values.distributions import COUNTS
from skfdrsmooth.io._values.statistics import Statistic


@dataclass(frozen=True, kw_only=True)
class Space(Layout):
    """Where the cells of a map lie, and which of them are the nodes."""

    kind: ClassVar[str]
    units: ClassVar[str]
    in_millimetres = True

    neighbours: str
    endings: Sequence[str]
    sources: dict[str, Path] = field(default_factory=dict)  # the files of its meshes
    background: Any = None  # an image to draw under the results
    tested: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=bool))

    @abstractmethod
    def maps(self, image: Any, name: str) -> list[StoredMap]:
        """Return an image's maps with a value for each cell, or refuse one of another space."""

    @abstractmethod
    def join(self, cells: np.ndarray) -> sparse.csr_array:
        """Return the graph of the cells in a mask."""

    @abstractmethod
    def image(self, stem: str, values: np.ndarray) -> Any:
        """Return one result, which has a value for each cell, as an image of the input's type."""

    @abstractmethod
    def save(self, folder: Path, stem: str, values: np.ndarray) -> None:
        """Write one result, which has a value for each cell, under each ending."""

    def pockets(self, zeros: np.ndarray) -> np.ndarray:
        """Return those of some zeros that could be anything but the space around the brain."""
        return zeros

    def look_up(self, atlas: Any, name: str) -> np.ndarray:
        """Return an atlas's value at each node."""
        return only_map(self.maps(atlas, name), name).read()[self.tested]

    def restore(self, stem: str, values: np.ndarray) -> Any:
        if values.dtype == bool:
            return self.image("mask", unmask(stem, values, self.tested))
        return self.image(stem, unmask(stem, values, self.tested))

    def write(self, folder: Path, maps: dict[str, np.ndarray], discovered: np.ndarray) -> None:
        for stem, values in maps.items():
            self.save(folder, stem, unmask(stem, values, self.tested))


def read_space(space: Space, image: Any, request: Request, mask_image: Any = None) -> Reading:
    """Read the input, whose first file is open as `image`. The mask may be open too."""
    path, mask, doubts = request.path, request.parts.mask, request.doubts
    sources, inside = files_of("input", path, image) | space.sources, None
    if mask is not None:
        mask_image = mask_image or open_image(mask)
        inside = inside_mask(space.maps(mask_image, mask.name), mask.name, doubts)
        sources |= files_of("mask", mask, mask_image)

    def maps_of_subjects(kept: Sequence[int]) -> Iterator[tuple[str, StoredMap]]:
        for number in kept:
            each = request.paths[number]
            own = open_image(each) if number else image
            sources.update(files_of(f"input_{number + 1}", each, own) if number else {})
            yield str(each), choose_map(space.maps(own, str(each)), each.name, request.parts.volume)

    # Before the long part, so that a wrong file is seen at once.
    atlas = open_atlas(request.parts.atlas) if request.parts.atlas else None
    if background := request.parts.background:
        space = replace(space, background=_open_background(background))
        sources |= files_of("background", background, space.background)
    tests: Scores | Study
    if (question := request.question) is None:
        stored = choose_map(space.maps(image, path.name), path.name, request.parts.volume)
        tested, tests = find_tests(space, stored, path.name, inside, request.asked, doubts)
    else:
        if question.id and not question.design:
            raise ValueError(f"{option('id')} names a column of the {option('design')}. Drop it.")
        design = open_design(question, doubts)
        if len(request.paths) > 1:
            ids, kept = list(map(str, request.paths)), list(range(len(request.paths)))
            has_ids = all(isinstance(each, Path) or each.origin for each in request.paths)
            if design and question.where:  # A failed image must have no say in what is tested.
                unread = Stack(np.empty((len(ids), 0)), ids, ids if has_ids else None)
                kept = chosen_maps(unread, design, question)
            tested, stack = stack_maps(
                maps_of_subjects(kept), len(kept), inside, space.units, doubts
            )
            stack = stack if has_ids else stack._replace(ids=None)
        else:
            maps = space.maps(image, path.name)
            tested, stack = stack_one_file(maps, image, path.name, inside, space.units, doubts)
        tests = make_study(stack, design, question, doubts)
    layout, graph = replace(space, tested=tested), space.join(tested)
    reading = Reading(space.kind, space.units, tests, graph, space.neighbours, layout, sources)
    if atlas and request.parts.atlas:
        (labels, names, files), name = atlas, request.parts.atlas[0].name
        named = name_cells(layout.look_up(labels, name), names, name)
        if not named.any():
            announce(f"{name} has no label at any test.", "Check that it is of the map's space.")
        return replace(reading, labels=named, sources=sources | files)
    return reading


def only_map(maps: list[StoredMap], name: str) -> StoredMap:
    """Return the map of a mask or an atlas."""
    if len(maps) > 1:
        raise ValueError(f"{name} holds {len(maps)} maps, but a mask or an atlas must hold one.")
    return maps[0]


def _open_background(source: Source) -> Any:
    image = open_image(source)
    if (
        not is_a(image, "nibabel.spatialimages.SpatialImage")
        or sum(n > 1 for n in image.shape) != 3
    ):
        raise ValueError(f"{option('background')} must be one volume, but {source.name} is not.")
    return image.slicer[..., 0] if len(image.shape) > 3 else image


def inside_mask(maps: list[StoredMap], name: str, doubts: Doubts) -> np.ndarray:
    """Return the cells that a mask selects."""
    values = only_map(maps, name).read()
    inside = is_foreground(values)
    doubts.weigh(no_data.fractional_mask(values[inside], name))
    return inside


def find_tests(
    space: Space,
    stored: StoredMap,
    name: str,
    inside: np.ndarray | None,
    asked: Statistic,
    doubts: Doubts,
) -> tuple[np.ndarray, Scores]:
    """Return which cells are tests, and their z-scores. `inside` is the user's mask."""
    statistic, values = settle(asked, stored.claims(name), doubts), stored.read()
    if inside is not None:
        values[~inside] = np.nan
    zeros = values == 0
    # Here 0 is a p-value of 1, and a mask says that it is no background.
    if inside is None or statistic.name not in (*COUNTS, "one-minus-p"):
        values[zeros] = np.nan
    n_held = int(np.count_nonzero(~np.isnan(values)))
    if inside is not None and not n_held:
        raise ValueError(
            f"The mask selects {inside.sum():,} {space.units}, and none has data in {name}. Check "
            "that it is the mask of this map."
        )
    check_limit(name, n_held, f"{space.units} with data", MAX_TESTS, "Choose some with a mask.")
    check_tests(name, n_held, 2)
    drop_codes(values, name, doubts, statistic)
    if inside is None:
        drop_background(values, name, doubts, statistic.name)
        if statistic.name in COUNTS and zeros.any():
            announce(f"Counts of 0 in {name} are left out as background.", "Give a mask.")
    if statistic.name == "p" and zeros.any():
        pockets = space.pockets(zeros) if inside is None else zeros
        doubt = no_data.p_underflow(values, pockets, space.join, name)
        if doubt and doubts.weigh(doubt) and doubt.action == PUT_BACK:
            values[doubt.cells] = 0
            n_held += doubt.cells.sum()
    if inside is not None and n_held < inside.sum():
        announce(
            f"The mask covers {inside.sum() - n_held:,} empty {space.units} (zero or NaN in "
            f"{name}) among its {inside.sum():,}. They are left out as background."
        )
    tested = ~np.isnan(values)
    chosen = inside is not None
    scores = score(values[tested].astype(float), statistic.at(tested), name, doubts, chosen=chosen)
    z = scores.z
    if statistic.name in ("p", "one-minus-p") and np.isfinite(z).any():
        # All that is known is that they pass the rest, and infinity would spoil a viewer's scale.
        z[np.isposinf(z)] = z[np.isfinite(z)].max() + 0.1
    return tested, scores
