"""AnnData: samples by sites with `subjects`, and otherwise a statistic for each spot."""

from dataclasses import replace

import numpy as np
import pandas as pd

from skfdrsmooth._wording import option
from skfdrsmooth.graphs import chain_graph
from skfdrsmooth.io._given import Given, holds
from skfdrsmooth.io._reading import Format, Reading, Request, read_tests
from skfdrsmooth.io._tabular import edges, table
from skfdrsmooth.io._tabular.cells import Cells
from skfdrsmooth.io._tabular.matrix import open_array
from skfdrsmooth.io._tabular.sites import join_sites_of, look_up_sites
from skfdrsmooth.io._tabular.suggestions import roles_of
from skfdrsmooth.io._text.frames import FrameTable


def _read_spots(request: Request) -> Reading:
    data, given, name = request.value, request.neighbours, request.path.name
    frame = pd.DataFrame(data.obs).copy(deep=False)
    if "spatial" in data.obsm and not (given.coords or given.position):
        points = np.asarray(data.obsm["spatial"])
        axes = [f"spatial_{axis}" for axis in range(points.shape[1])]
        frame[axes] = points
        request = replace(request, neighbours=given._replace(coords=axes))
    elif not (given.coords or given.position or given.edges):
        raise ValueError(
            f'{name} has no obsm["spatial"]. Say which of its rows are neighbours with '
            f"{option('coords')} or {option('edges')}. If each row is a subject, pass "
            f"{option('subjects', True)}."
        )
    return table.read_table(FrameTable(frame, f"obs of {name}"), request)


def _read_samples(request: Request) -> Reading:
    data, given, name = request.value, request.neighbours, request.only_path.name
    layer, names = request.columns.column, data.var_names
    if (values := data.X if layer is None else data.layers.get(layer)) is None:
        raise ValueError(
            f"{name} has no {'X' if layer is None else f'layer {layer!r}'}. Name a layer with "
            f"{option('column')}, from {list(data.layers)}."
        )
    X = open_array(Given(values, name), has_subjects=True)
    sites, layout = (
        FrameTable(data.var, f"var of {name}"),
        Cells(names.shape, ["column"], (), names),
    )
    if given.edges:
        adjacency = edges.join_columns(given.edges, name, len(names), list(names), request.doubts)
        described = f"the pairs listed in {given.edges.name}"
    elif given.sites:
        layout, adjacency, described = look_up_sites(given.sites, names, given)
    elif given.position or given.group or given.max_gap or "position" in roles_of(sites):
        layout, adjacency, described = join_sites_of(sites, np.arange(len(names)), names, given)
    else:
        adjacency, described = chain_graph(len(names)), "consecutive columns"
    design = Given(pd.DataFrame(data.obs), f"obs of {name}")
    study = read_tests(X, request, list(data.obs_names), design)
    return Reading("subjects", "sites", study, adjacency, described, layout)


def _is_ours(request: Request, has_subjects: bool) -> bool:
    return holds(request.path, "anndata.AnnData") and has_subjects == (request.question is not None)


SPOTS = Format("AnnData's obs", table.SETTINGS, lambda r: _is_ours(r, False), _read_spots)
SAMPLES = Format(
    "AnnData",
    ("column", "edges", "sites", "group", "position", "max_gap"),
    lambda request: _is_ours(request, True),
    _read_samples,
)
