"""The one way in for every kind of file and object."""

import hashlib
import os
from collections.abc import KeysView, Mapping, Sequence, ValuesView
from dataclasses import replace
from numbers import Real
from pathlib import Path
from types import GeneratorType
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from skfdrsmooth._checks import check_choice, check_integer, check_number
from skfdrsmooth._choices import SIDES
from skfdrsmooth._doubt import Doubts
from skfdrsmooth._warn import recorded_warnings
from skfdrsmooth._wording import listed, option, spell_label, whole_call
from skfdrsmooth.io._covariates import as_covariates, read_covariates
from skfdrsmooth.io._doubts.rows import isolated
from skfdrsmooth.io._given import Given, Source, as_source, is_a
from skfdrsmooth.io._imaging import cifti, surface, surface_images, volume
from skfdrsmooth.io._map import Map
from skfdrsmooth.io._objects import annotated, areas, evoked, fields
from skfdrsmooth.io._output.loci import first_base
from skfdrsmooth.io._reading import Columns, Format, Neighbours, Parts, Reading, Request
from skfdrsmooth.io._study.study import Question
from skfdrsmooth.io._tabular import bed, long_table, matrix, subject_table, table, vcf
from skfdrsmooth.io._values.statistics import asked_statistic

# The first that claims an input reads it.
FORMATS = [
    *(module.FORMAT for module in (evoked, fields, areas, surface_images, cifti, surface, volume)),
    annotated.SPOTS,
    annotated.SAMPLES,
    *(module.FORMAT for module in (long_table, subject_table, bed, vcf, table, matrix)),
]

_OF_A_DESIGN = ("target", "confounds", "formula", "repeated", "time")
_TARGET_TYPES = ("groups", "slope")


def read_map(
    path: Any,
    *,
    column: str | int | None = None,
    statistic: str | None = None,
    df: float | Sequence[float] | None = None,
    side: str | None = None,
    sign: str | int | None = None,
    se: str | int | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    volume: int | None = None,
    mask: Any = None,
    surface: Any = None,
    coords: str | Sequence[str | int] | None = None,
    radius: float | None = None,
    neighbors: int | None = None,
    edges: Any = None,
    id: str | int | None = None,
    group: str | int | None = None,
    position: str | int | None = None,
    max_gap: float | None = None,
    sites: Any = None,
    atlas: Any = None,
    background: Any = None,
    subjects: bool | str = False,
    design: Any = None,
    target: str | int | Sequence[str | int] | None = None,
    target_type: str | None = None,
    confounds: str | Sequence[str | int] | None = None,
    contrast: Sequence[Any] | None = None,
    formula: str | None = None,
    repeated: str | int | None = None,
    time: str | int | bool | None = None,
    prior_covariates: Any = None,
    trust: str | Sequence[str] | None = None,
) -> Map:
    r"""Read test statistics, or the subjects' maps behind them, as z-scores on a graph.

    The keywords are the command's flags; :doc:`/files` describes each format. A column is given
    by its name, or by its number from 1. Images and surfaces need the ``neuro`` extra.

    Parameters
    ----------
    path : path, object, or list of them
        A file, or an object of nibabel, nilearn, MNE, xarray, AnnData, GeoPandas, pandas, NumPy or
        SciPy. Only with `subjects` may there be several.
    column : str or int, optional
        The column of the statistic; with `se`, of the estimate. In NetCDF it is the variable. With
        `subjects`, it is the values of a long table, or a layer of AnnData.
    statistic : str, optional
        ``"z"``, ``"t"``, ``"f"``, ``"chi2"``, ``"p"``, ``"log10p"`` (-log10 p),
        ``"signed-log10p"`` or ``"one-minus-p"``. The default is what an image's header says;
        else t or F if `df` is given; else z.
    df : float or pair of floats, optional
        The degrees of freedom. F takes two, the numerator's first.
    side : {"both", "positive", "negative"}, optional
        The sign of the effects to find. The default is both, if the statistic has a sign.
    sign : str or int, optional
        A column of effects that gives its sign to a two-sided p, F or chi-square.
    se : str or int, optional
        The column of standard errors.
    where : str, list of str or dict, optional
        Only the rows with these values are tests, as in ``"TEST=ADD"`` or ``{"TEST": "ADD"}``.
        With `subjects`, it chooses rows of the design, and those left out need no data.
    volume : int, optional
        The map to read, from 0, in a file that has several.
    mask : path, image or array, optional
        Test only the voxels or vertices at which this is not zero. For MNE it is True where to
        test, and broadcasts against an object's ``data``, as ``evoked.times > 0`` does.
    surface : path or mesh, or a pair, optional
        The mesh of a surface map. CIFTI takes two, left and right.
    coords : list of str, optional
        The columns of coordinates. With `edges`, they only place the rows.
    radius : float, optional
        Join rows whose coordinates are at most this far apart.
    neighbors : int, optional
        Join each row to this many nearest rows. With no `radius`, the default is two for each
        coordinate, plus two.
    edges : path, DataFrame, matrix, libpysal graph or str, optional
        A file or a frame lists pairs of rows, numbered from 0 or named by `id`. A file may be GAL
        or GWT. For MNE, it joins the channels or vertices, and may be a source space. For AnnData,
        it may name a matrix of ``obsp``, or with `subjects` of ``varp``.
    id : str or int, optional
        The column of ids, for `edges` and to name peaks. With `subjects`, that of their ids.
    group : str or int, optional
        A column, such as the chromosome. Rows that differ in it are never joined.
    position : str or int, optional
        The column that puts rows in order along a line.
    max_gap : float, optional
        Sites farther apart than this are not joined.
    sites : path or DataFrame, optional
        For a table of probes and samples, a table with each probe's name, `group` and `position`.
    atlas : path, image, or pair, optional
        An image of labels, which names each region by its peak. It may be what nilearn's fetchers
        return, or a pair of an image and its names. Those are a dict, a list from label 0, or a
        table with ``index`` and ``name``. Such a ``.tsv`` beside the image is found by itself.
    background : path or image, optional
        The anatomy to draw under the results. The default is the MNI template, for maps in it.
    subjects : bool or str, default=False
        The input is subjects' data: a map for each, one image with a map for each, or a table or
        array of subjects by nodes. For xarray, give the name of the subjects' dimension.
    design : path or DataFrame, optional
        A table with a row for each map, matched by id if it has one, and else by order. It may be
        FSL's ``design.mat``, FreeSurfer's FSGD or AFNI's data table. For AnnData the default is
        ``obs``, and for xarray the coordinates along the subjects' dimension.
    target : str, int or list of them, optional
        The design's column to test, or a term of `formula`. With none, the mean is tested. It may
        be a weighted sum of slopes, such as ``"gain - loss"``. A list is tested jointly, by F.
    target_type : {"groups", "slope"}, optional
        How to read a target of numbers. Give the same to the selector, as its `target`.
    confounds : list of str, optional
        The design's columns to allow for. Numbers are slopes, and text is groups.
    contrast : pair, optional
        Two groups of the target. The first minus the second is tested, and others are left out.
    formula : str, optional
        The model, such as ``"group * age + C(site)"``. The terms other than `target` are allowed
        for. A part of an interaction is tested at the average of the other parts. A term may use
        arithmetic, ``C``, ``I``, ``bs``, ``center``, ``exp``, ``log``, ``poly`` and ``scale``.
        Write a square as ``I(age**2)``.
    repeated : str or int, optional
        The design's column of subjects, if they have several maps each.
    time : str, int or False, optional
        The design's column of times, if the maps are one series whose noise may last from one to
        the next. That is allowed for unasked if the target is the dimension that the maps lie
        along, or evenly spaced dates. False says that the maps are independent.
    prior_covariates : str, map, or list or dict of them, optional
        What was known of each test beforehand; see :ref:`covariates`. A name is that of a column
        of the table, of `sites` or of AnnData's ``var``, or of a field's variable. A map is a file
        or an object like the data.
    trust : str or list of str, optional
        The :ref:`checks <checks>` to overrule, by name, or ``"all"``.

    Returns
    -------
    Map
        The z-scores and their graph.

    Raises
    ------
    ValueError
        If the file is faulty, or could be read in two ways. The message names the cause and the
        keyword that settles it. If a check refused, the error's ``trust`` is its name.

    Warns
    -----
    ~skfdrsmooth.exceptions.InputWarning
        If part of the file is left out, or is probably not what it is taken for.

    Notes
    -----
    Inside a mask, 0 is a value of 1 - p or of a count. In the peak formats the statistic is
    ``pValue``, which is -log10 p. In GWAS-VCF it is ``ES`` over ``SE``. The standard error of a
    ratio is taken to be that of its logarithm. A p of ``1e-400`` keeps its size.

    In a list of edges by name, pairs with a name that the data lack are left out and counted. Rows
    that share a name each get its pairs, and a row with none is tested alone. A column named
    ``weight`` multiplies each edge's penalty. The third column of a GWT file and libpysal's weights
    are not used, since they may be distances.

    A design's ids are the column that `id` names, or one with a name such as ``participant_id``, or
    else one of distinct texts. Each id must be in one map's name as whole words. Failing that,
    leading zeros are ignored. With `repeated`, a column such as the session tells a subject's maps
    apart.

    A formula may have 10,000 characters and 500 terms. One term may have 200 parts and 2,000
    columns, and a spline or a polynomial 50. A formula is never run as code.

    The other limits are 50 million tests, 150 million edges, 150 million voxels in a volume, a
    million maps in an image, 64 MB in a line of text, and 1.5 million names in a header.
    A graph from `coords` may give a row
    1,000 neighbours, and may have 20 million edges if its rows have over 26. Data that cannot fit
    in the memory are refused too. Damaged files and these limits cannot be overruled.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfdrsmooth.io import read_map
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "gwas.csv")
    ...     _ = path.write_text("CHR,BP,BETA,SE\n2,50,0.3,0.1\n1,90,-0.2,0.1\n1,70,0.1,0.1\n")
    ...     tests = read_map(path, column="BETA", se="SE", group="CHR", position="BP")
    >>> tests.z.round(1)
    array([ 1., -2.,  3.])
    >>> tests.places
       row CHR  BP
    0    2   1  70
    1    1   1  90
    2    0   2  50
    """
    if isinstance(where, Mapping):
        if any(map(is_list_like, where.values())):
            raise ValueError(
                "where= takes one value for each column. For several, add a column that marks the "
                "rows to keep."
            )
        where = [f"{name}={value}" for name, value in where.items()]
    paths = _sources(path)
    if isinstance(subjects, str):
        if id not in (None, subjects):
            raise ValueError(
                f"subjects={subjects!r} and id={id!r} both name the subjects. Give one."
            )
        id = subjects
    if time is True or not (time is None or np.isscalar(time)):
        raise ValueError("time= takes the name of the design's column of times, or False.")
    if contrast is not None and len(listed(contrast)) != 2:
        raise ValueError(f"{option('contrast')} takes two groups, not {contrast!r}.")
    settings = {
        "column": _text(column),
        "statistic": statistic,
        "df": df if df is None else listed(df),
        "side": side if side is None else check_choice("side", side, SIDES),
        "sign": _text(sign),
        "se": _text(se),
        "where": listed(where) or None,
        "volume": volume if volume is None else check_integer("volume", volume, 0),
        "mask": _source(mask, "the mask"),
        "surface": _several(surface, "the mesh"),
        "coords": [str(each) for each in listed(coords)] or None,
        "radius": radius if radius is None else check_number("radius", radius, 0),
        "neighbors": neighbors if neighbors is None else check_integer("neighbors", neighbors, 1),
        "edges": _graph(edges, paths[0]),
        "id": _text(id),
        "group": _text(group),
        "position": _text(position),
        "max_gap": max_gap if max_gap is None else check_number("max_gap", max_gap, 0, closed=True),
        "sites": _source(sites, "the table of sites"),
        "atlas": _several(atlas, "the atlas"),
        "background": _source(background, "the background"),
        "subjects": bool(subjects) or None,
        "design": _source(design, "the design"),
        "target": _targets(target),
        "target_type": target_type and check_choice("target_type", target_type, _TARGET_TYPES),
        "confounds": [str(each) for each in listed(confounds)] or None,
        "contrast": list(map(spell_label, listed(contrast))) or None,
        "formula": _text(formula),
        "repeated": _text(repeated),
        "time": time if time is False else _text(time),
        "prior_covariates": as_covariates(prior_covariates),
        "trust": listed(trust) or None,
    }
    with recorded_warnings() as said:
        reading = _read(paths, settings)
    return Map(replace(reading, warnings=said))


def _read(paths: list[Source], settings: dict[str, Any]) -> Reading:
    def group(kind: Any) -> Any:
        return kind(*(settings[name] for name in kind._fields))

    _check_subjects(paths, settings)
    doubts = Doubts(settings["trust"] or ())
    request = Request(
        paths,
        asked_statistic(settings["statistic"], settings["df"]),
        group(Columns),
        group(Neighbours),
        group(Parts),
        group(Question) if settings["subjects"] else None,
        doubts,
        lambda changes: whole_call(paths[0], {**settings, **changes}),
    )
    if (kind := next((kind for kind in FORMATS if kind.claims(request)), None)) is None:
        raise ValueError(
            f"An object of type {type(request.value).__name__} cannot be read. Give a path, an "
            "array, a DataFrame or GeoDataFrame, an image, an xarray field, AnnData, or MNE's "
            "Evoked, Spectrum, AverageTFR or SourceEstimate. For Epochs, give epochs.iter_evoked()."
        )
    _check_settings(kind, paths[0].name, settings)
    reading = kind.read(request)
    doubts.weigh(isolated(reading.adjacency, reading.units, reading.neighbours))
    if asked := settings["prior_covariates"]:
        reading = replace(reading, covariates=read_covariates(asked, reading, request))
    given = {"input": paths[0]} | reading.sources
    given |= {name: settings[name] for name in ("edges", "design", "sites")}
    for number, each in enumerate(asked or (), start=1):
        if isinstance(each, str | Path) and Path(each).expanduser().is_file():
            given[f"prior_covariates_{number}"] = Path(each).expanduser()
    sources = {key: path for key, path in given.items() if isinstance(path, Path)}
    return replace(
        reading,
        sources={key: path.absolute() for key, path in sources.items()},
        settings={"input": paths if len(paths) > 1 else paths[0]} | settings | reading.settings,
        about_nodes=None,
        node_of_row=None,
        first_base=first_base(reading),
        doubts=doubts.record,
        checksums={key: _checksum(path) for key, path in sources.items()},
    )


def _check_settings(kind: Format, file_name: str, settings: dict[str, Any]) -> None:
    """Refuse a setting that the format would pass over."""
    accepted, described = ["side", "trust", "prior_covariates", *kind.accepts], kind.described
    if settings["subjects"]:
        accepted += ["subjects", *Question._fields]
        described += f", with {option('subjects', True)}"
    else:
        accepted += ["statistic", "df"]
    for name, value in settings.items():
        if value is not None and name not in accepted:
            raise ValueError(
                f"{option(name)} does not apply to {file_name}, which is read as {described}. "
                "Drop it."
            )


def _check_subjects(paths: list[Source], settings: dict[str, Any]) -> None:
    """Refuse settings for subjects that do not go together."""
    subjects = option("subjects", True)
    needs = dict.fromkeys(("design", *_OF_A_DESIGN), "subjects")
    for name, needed in (needs | {"target_type": "target", "contrast": "target"}).items():
        if settings[name] is not None and settings[needed] is None:
            wanted = subjects if needed == "subjects" else option(needed)
            raise ValueError(f"{option(name)} needs {wanted}. Add that, or drop it.")
    if not settings["subjects"]:
        if len(paths) > 1:
            raise ValueError(
                f"There are {len(paths)} inputs, but one map is analysed at a time. If each is a "
                f"subject's, pass {subjects}."
            )
        return
    if settings["design"] and not any(map(settings.get, (*_OF_A_DESIGN, "where"))):
        raise ValueError(
            f"Name the column of {settings['design'].name} to test with {option('target')}. To "
            f"test the subjects' mean, drop {option('design')}."
        )
    if settings["volume"] is not None and len(paths) == 1:
        raise ValueError(
            f"With {subjects} and one file, each of its maps is a subject. Drop {option('volume')}."
        )
    mask = settings["mask"]
    seen = {mask.resolve(): "as the mask too"} if isinstance(mask, Path) else {}
    for path in (each for each in paths if isinstance(each, Path)):
        if path.resolve() in seen:
            raise ValueError(f"{path} is given {seen[path.resolve()]}. List each subject once.")
        seen[path.resolve()] = "twice"


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sources(given: Any) -> list[Source]:
    """Return the input, or each subject's. Numbers in lists make one array."""
    if isinstance(
        given, GeneratorType | map | filter | KeysView | ValuesView
    ):  # such as what Path.glob yields
        given = list(given)
    if isinstance(given, pd.Series | np.ndarray) and given.ndim == 1 and len(given):
        given = list(given) if isinstance(next(iter(given)), str | os.PathLike) else given
    if isinstance(given, list | tuple):
        if not given:
            raise ValueError("The list of files is empty. Check the pattern that was to find them.")
        given = [_only_condition(each) for each in given]
        if not isinstance(given[0], Real | list | tuple | np.ndarray):
            return [as_source(each, f"map {number}") for number, each in enumerate(given)]
        given = np.ma.stack(given) if any(map(np.ma.isMA, given)) else np.array(given)
    return [
        as_source(given, f"the {'array' if is_a(given, 'numpy.ndarray') else type(given).__name__}")
    ]


def _only_condition(item: Any) -> Any:
    """Take a subject's response out of the list in which MNE reads it."""
    if not (isinstance(item, list | tuple) and item and hasattr(item[0], "ch_names")):
        return item
    if len(item) > 1:
        raise ValueError(
            f"A subject has a list of {len(item)} conditions. Choose one, as with "
            "mne.read_evokeds(path, condition=...), or subtract them with mne.combine_evoked."
        )
    return item[0]


def _source(given: Any, name: str) -> Source | None:
    return None if given is None else as_source(given, name)


def _graph(edges: Any, data: Source) -> Source | None:
    """Return the user's graph. Text that is no file may name one of AnnData's own."""
    is_name = isinstance(edges, str | os.PathLike) and not Path(edges).expanduser().exists()
    if is_name and annotated.is_annotated(data):
        return Given(str(edges), str(edges))
    return _source(edges, "the given graph")


def _several(given: Any, name: str) -> list[Source] | None:
    if given is None:
        return None
    return [as_source(each, name) for each in (given if type(given) in (list, tuple) else [given])]


def _targets(given: Any) -> str | list[str] | None:
    names = [str(each) for each in listed(given)]
    return names[0] if len(names) == 1 else names or None


def _text(column: str | int | None) -> str | None:
    return None if column is None else str(column)
