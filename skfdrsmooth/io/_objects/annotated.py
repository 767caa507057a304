"""AnnData: samples by sites with `subjects`, and otherwise a statistic for each spot."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._checks import import_extra
from skfdrsmooth._wording import list_names, option
from skfdrsmooth.graphs import chain_graph
from skfdrsmooth.io._given import Given, Source, holds
from skfdrsmooth.io._reading import Format, Reading, Request, read_tests
from skfdrsmooth.io._tabular import edges, table
from skfdrsmooth.io._tabular.cells import Cells
from skfdrsmooth.io._tabular.matrix import open_array
from skfdrsmooth.io._tabular.sites import join_sites_of, look_up_sites
from skfdrsmooth.io._tabular.suggestions import roles_of
from skfdrsmooth.io._text.files import parsing
from skfdrsmooth.io._text.frames import FrameTable


def is_annotated(source: Source) -> bool:
    """Say whether the input is AnnData, or its file."""
    return holds(source, "anndata.AnnData") or source.name.lower().endswith(".h5ad")


def _read(request: Request) -> Reading:
    data, source, named = request.value, request.only_path, request.neighbours.edges
    if isinstance(source, Path):
        anndata = import_extra("anndata", "anndata")
        with parsing(source.name, "AnnData"):
            data = anndata.read_h5ad(source, backed="r")  # X is loaded once its size is known.
    settings = {}
    try:
        if isinstance(named, Given) and isinstance(named.value, str):
            graphs = data.obsp if request.question is None else data.varp
            if named.value not in graphs:
                raise ValueError(
                    f"{option('edges', named.value)} is no file, and no matrix of the tests in "
                    f"{source.name}. Its matrices are: {list_names(list(graphs)) or 'none'}."
                )
            graph, settings = Given(graphs[named.value], named.name), {"edges": named.value}
            request = replace(request, neighbours=request.neighbours._replace(edges=graph))
        reading = (_read_spots if request.question is None else _read_samples)(data, request)
    finally:
        if isinstance(source, Path):
            data.file.close()
    return replace(reading, settings=reading.settings | settings)


def _read_spots(data: Any, request: Request) -> Reading:
    given, name = request.neighbours, request.path.name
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


def _read_samples(data: Any, request: Request) -> Reading:
    given, name = request.neighbours, request.path.name
    layer, names = request.columns.column, data.var_names
    if (values := data.X if layer is None else data.layers.get(layer)) is None:
        raise ValueError(
            f"{name} has no {'X' if layer is None else f'layer {layer!r}'}. Name a layer with "
            f"{option('column')}, from {list(data.layers)}."
        )
    X = open_array(Given(values, name), has_subjects=True)
    sites, layout = (
        FrameTable(data.var, f"var of {name}"),
        Cells(names.shape, ["column"], (), names, given.edges is not None),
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
    return Reading("subjects", "sites", study, adjacency, described, layout, about_nodes=sites)


def _is_ours(request: Request, has_subjects: bool) -> bool:
    return is_annotated(request.path) and has_subjects == (request.question is not None)


SPOTS = Format("AnnData's obs", table.SETTINGS, lambda r: _is_ours(r, False), _read)
SAMPLES = Format(
    "AnnData",
    ("column", "edges", "sites", "group", "position", "max_gap"),
    lambda request: _is_ours(request, True),
    _read,
)
