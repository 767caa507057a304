"""MNE's responses, spectra and source estimates: channels or vertices, by frequency and time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skfdrsmooth._doubt import REFUSE, Doubt
from skfdrsmooth._wording import announce, list_names, option
from skfdrsmooth.graphs import chain_graph
from skfdrsmooth.io._given import Given, Source, holds, is_a
from skfdrsmooth.io._limits import describe_shape
from skfdrsmooth.io._objects.axes import Axes, join_axes
from skfdrsmooth.io._objects.sensors import N_NEAREST, sensor_graph, source_graph
from skfdrsmooth.io._reading import Format, Reading, Request, Scene, read_tests
from skfdrsmooth.io._tabular.given_graphs import graph_of
from skfdrsmooth.io._text.files import plain_name
from skfdrsmooth.plotting._waves import Waves

_SPECTRUM = "mne.time_frequency.Spectrum"
_KINDS = (
    *("mne.Evoked", _SPECTRUM, "mne.time_frequency.AverageTFR"),
    *("mne.SourceEstimate", "mne.VolSourceEstimate", "mne.MixedSourceEstimate"),
)


@dataclass(frozen=True)
class OverTime(Axes):
    """The results are copies of the input, with other data."""

    template: Any

    def restore(self, stem: str, values: np.ndarray) -> Any:
        result = _with_data(self.template, values.reshape(self.shape))
        if is_a(result, "mne.Evoked"):
            result.comment, result.nave, result.baseline = stem, 1, None
        return result

    def places(self, nodes: np.ndarray) -> pd.DataFrame:
        table = super().places(nodes)
        if "source" not in table:
            return table
        parts, rows = self.template.vertices, table["source"].to_numpy()
        names = [f"volume {number}" for number in range(1, len(parts) + 1)]
        if not is_a(self.template, "mne.VolSourceEstimate"):
            names = ["left", "right", *names[:-2]]
        structure = np.repeat(names, list(map(len, parts)))
        return table.assign(structure=structure[rows], vertex=np.concatenate(parts)[rows])

    def scene(self) -> Scene:
        return (
            super().scene()._replace(waves=Waves(self.axes, getattr(self.template, "info", None)))
        )


def _with_data(like: Any, values: np.ndarray) -> Any:
    result = like.copy()
    if is_a(like, _SPECTRUM):  # Its data cannot be replaced, only filled.
        result.data[:] = values
    else:
        result.data = values.astype(float)
    return result


def _template(subjects: list[Any]) -> Any:
    """Return the first object without its values, or anything that would hide or alter results."""
    blank = _with_data(subjects[0], np.zeros(subjects[0].data.shape))
    if hasattr(blank, "info"):
        bads = blank.info["bads"]
        blank.info["bads"] = [bad for bad in bads if all(bad in s.info["bads"] for s in subjects)]
    if is_a(blank, "mne.Evoked"):  # Reading the results back would apply these to them.
        blank.del_proj([k for k, each in enumerate(blank.info["projs"]) if not each["active"]])
    return blank


def _scales(data: Any) -> list[pd.Index]:
    """Return the axes after the first."""
    names = {"freqs": "frequency", "times": "time"}
    return [pd.Index(getattr(data, k).round(9), name=names[k]) for k in names if hasattr(data, k)]


def _is_alike(own: Any, like: Any) -> bool:
    if own.data.shape != like.data.shape or hasattr(own, "ch_names") != hasattr(like, "ch_names"):
        return False
    for mine, theirs in zip(_scales(own), _scales(like), strict=True):
        step = np.ptp(theirs) / len(theirs) + 1e-4  # Files round their times.
        if mine.name != theirs.name or not np.allclose(mine, theirs, atol=step / 100):
            return False
    if hasattr(like, "ch_names"):
        return set(own.ch_names) == set(like.ch_names)
    return np.array_equal(np.concatenate(own.vertices), np.concatenate(like.vertices))


def values_like(source: Any, first: Given, untested: list[str]) -> np.ndarray:
    """Return a subject's data in the first one's order, with NaN in its bad channels."""
    if not (holds(source, *_KINDS) and _is_alike(source.value, first.value)):
        raise ValueError(
            f"{source.name} must have the channels or vertices of {first.name}, and its times or "
            "frequencies. Make them alike, as with mne.equalize_channels, crop or a morph."
        )
    own, like = source.value, first.value
    if not hasattr(like, "ch_names"):
        return own.data
    data = own.data[pd.Index(own.ch_names).get_indexer(like.ch_names)]
    data[np.isin(like.ch_names, [*own.info["bads"], *untested])] = np.nan
    return data


def _window(mask: Source, first: Given, axes: list[pd.Index]) -> np.ndarray:
    """Return the cells that the user has chosen."""
    shape = first.value.data.shape
    given = values_like(mask, first, []) if holds(mask, *_KINDS) else getattr(mask, "value", None)
    values = np.asarray(given)
    is_binary = values.dtype.kind in "biuf" and np.isin(np.nan_to_num(values), (0, 1)).all()
    fits = all(size in (1, own) for size, own in zip(values.shape[::-1], shape[::-1], strict=False))
    is_ambiguous = values.ndim == 1 and len(shape) == 3 and shape[1] == shape[2]
    is_usable = is_binary and fits and 0 < values.ndim <= len(shape) and (values == 1).any()
    if is_ambiguous or not is_usable:
        along = " by ".join(str(axis.name) for axis in axes)
        examples = {
            "time": "(start <= data.times) & (data.times <= end)",
            "frequency": "(low <= data.freqs) & (data.freqs <= high)",
        }
        advice = f"For a window, pass {examples[str(axes[-1].name)]}."
        if len(shape) == 3:
            advice = "For a window, pass (data.freqs <= high)[:, None] & (start <= data.times)."
        raise ValueError(
            f"For {first.name}, {option('mask')} is True where to test, in an array that "
            f"broadcasts to {describe_shape(shape)} ({along}). {advice}"
        )
    return np.broadcast_to(values == 1, shape)


def _join_places(first: Any, given: Source | None, request: Request) -> tuple[Any, str]:
    name = request.path.name
    if given is None and hasattr(first, "ch_names"):
        return sensor_graph(first.info, name)
    if given is None:
        return source_graph(first, name), "MNE's adjacency"
    if not isinstance(given, Given):
        raise ValueError(f"For {name}, {option('edges')} is an adjacency matrix or a source space.")
    if is_a(given.value, "mne.SourceSpaces"):
        import mne

        given = Given(mne.spatial_src_adjacency(given.value, verbose="error"), given.name)
    return graph_of(given, name, len(first.data), None, request.doubts), "the given adjacency"


def _read(request: Request) -> Reading:
    first, given, name = request.value, request.neighbours.edges, request.path.name
    if not isinstance(request.path, Given):
        raise ValueError(
            f"{name} is a file of MNE's. Load it in Python, as with mne.read_evokeds, and give the "
            "objects to skfdrsmooth.analyze."
        )
    if np.iscomplexobj(first.data) or first.data.ndim != 1 + len(_scales(first)):
        raise ValueError(f"{name} holds phases, tapers or segments. Give their average power.")
    if request.question is None and request.asked.name is None and abs(first.data).max() < 0.01:
        problem = f"The values of {name} are tiny, like volts or teslas, but are read as z-scores."
        advice = f"Give a statistic, or a list of subjects with {option('subjects', True)}."
        request.doubts.weigh(Doubt("name", REFUSE, problem, advice))
    space, untested = pd.RangeIndex(len(first.data), name="source"), []
    if hasattr(first, "ch_names"):
        space, kinds = pd.Index(first.ch_names, name="channel"), first.get_channel_types()
        tested = first.get_channel_types(only_data_chs=True) if given else list(N_NEAREST)
        untested = list(space[~np.isin(kinds, tested)])
    graph, way = _join_places(first, given, request)
    if untested:
        announce(f"These channels are not EEG or MEG, and are not tested: {list_names(untested)}.")

    axes = [space, *_scales(first)]
    values = np.empty((len(request.paths), *first.data.shape), np.result_type(first.data, "f4"))
    for row, source in enumerate(request.paths):
        values[row] = values_like(source, request.path, untested)
    if request.parts.mask:
        values[:, ~_window(request.parts.mask, request.path, axes)] = np.nan
    adjacency = join_axes(axes, [graph, *(chain_graph(len(axis)) for axis in axes[1:])])
    steps = " and ".join(f"{axis.name}s".replace("ys", "ies") for axis in axes[1:])
    described = f"consecutive {steps}, and adjacent {space.name}s by {way}"
    layout = OverTime(axes, _template([getattr(each, "value", None) for each in request.paths]))
    return Reading("mne", "points", read_tests(values, request), adjacency, described, layout)


def _claims(request: Request) -> bool:
    return holds(request.path, *_KINDS) or plain_name(request.path).endswith((".fif", ".stc"))


FORMAT = Format("an MNE object", ("edges", "mask"), _claims, _read)
