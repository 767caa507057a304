"""MNE's evoked responses and source estimates: channels or vertices, by time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._doubt import REFUSE, Doubt
from skfdrsmooth._wording import announce, list_names, option
from skfdrsmooth.graphs import chain_graph, edge_list_graph, product_graph
from skfdrsmooth.io._given import Given, holds, is_a
from skfdrsmooth.io._objects.axes import Axes
from skfdrsmooth.io._reading import Format, Reading, Request, read_tests
from skfdrsmooth.io._tabular.given_graphs import graph_of
from skfdrsmooth.io._text.files import plain_name

_ESTIMATES = ("mne.SourceEstimate", "mne.VolSourceEstimate", "mne.MixedSourceEstimate")
_SENSORS = ("eeg", "mag", "grad")  # the kinds for which MNE knows an adjacency
# The vertices of each hemisphere, in a subdivided icosahedron such as fsaverage's.
_GRADES = {10 * 4**grade + 2: grade for grade in range(8)}


@dataclass(frozen=True)
class OverTime(Axes):
    """The results are copies of the input, with other data."""

    template: Any

    def restore(self, stem: str, values: np.ndarray) -> Any:
        result = self.template.copy()
        result.data = values.reshape(self.shape).astype(float)
        if hasattr(result, "comment"):
            result.comment, result.nave, result.baseline = stem, 1, None
        return result


def _sensor_graph(evoked: Any, name: str) -> sparse.csr_array:
    """Join the channels of each kind as MNE does. It may list them in an order of its own."""
    import mne

    # MEG's layouts spell names with a space, and recordings often without.
    channels = pd.Index([each.replace(" ", "") for each in evoked.ch_names])
    kinds = [kind for kind in _SENSORS if kind in evoked.get_channel_types()]
    advice = f"Give it a montage with set_montage, or the channels' {option('edges')}."
    pairs = [np.empty((0, 2), dtype=int)]
    for kind in kinds:
        try:
            with mne.use_log_level("error"):
                matrix, names = mne.channels.find_ch_adjacency(evoked.info, kind)
        except (RuntimeError, ValueError) as error:
            raise ValueError(f"MNE cannot place the channels of {name}: {error} {advice}") from None
        rows = channels.get_indexer([each.replace(" ", "") for each in names])
        pairs.append(rows[np.column_stack(matrix.nonzero())])
    if not kinds:
        raise ValueError(f"{name} has no EEG or MEG channel. Give the channels' {option('edges')}.")
    joined = np.concatenate(pairs)
    return edge_list_graph(joined[(joined >= 0).all(axis=1)], len(channels))


def _source_graph(estimate: Any, name: str) -> Any:
    import mne

    sizes = [len(each) for each in estimate.vertices]
    is_whole = all(np.array_equal(each, np.arange(sizes[0])) for each in estimate.vertices)
    if not (is_whole and len(sizes) == 2 and sizes[0] in _GRADES):
        raise ValueError(
            f"{name} is not on a whole icosahedron, as it is once morphed to fsaverage. Give its "
            f"source space as {option('edges')}."
        )
    with mne.use_log_level("error"):
        return mne.spatial_tris_adjacency(mne.grade_to_tris(_GRADES[sizes[0]]))


def _values(source: Any, first: Given, untested: list[str]) -> np.ndarray:
    """Return a subject's data in the first one's order, with NaN in its bad channels."""
    own, like = getattr(source, "value", source), first.value
    is_alike = _is_ours(source) and hasattr(own, "ch_names") == hasattr(like, "ch_names")
    if is_alike and hasattr(like, "ch_names"):
        is_alike = set(own.ch_names) == set(like.ch_names)
    elif is_alike:
        is_alike = np.array_equal(np.concatenate(own.vertices), np.concatenate(like.vertices))
    if not (is_alike and own.data.shape == like.data.shape and np.allclose(own.times, like.times)):
        raise ValueError(
            f"{source.name} must have the channels or vertices of {first.name}, and its times. "
            "Make them alike, as with mne.equalize_channels, crop or a morph."
        )
    if not hasattr(like, "ch_names"):
        return own.data
    data = own.data[pd.Index(own.ch_names).get_indexer(like.ch_names)]
    data[np.isin(like.ch_names, [*own.info["bads"], *untested])] = np.nan
    return data


def _is_ours(source: Any) -> bool:
    return holds(source, "mne.Evoked", *_ESTIMATES)


def _read(request: Request) -> Reading:
    first, given, name = request.value, request.neighbours.edges, request.path.name
    if not isinstance(request.path, Given):
        raise ValueError(
            f"{name} is a file of MNE's. Load it in Python, as with mne.read_evokeds, and give the "
            "objects to skfdrsmooth.analyze."
        )
    if request.question is None and request.asked.name is None and abs(first.data).max() < 0.01:
        problem = f"The values of {name} are tiny, like volts or teslas, but are read as z-scores."
        advice = f"Give a statistic, or a list of subjects with {option('subjects', True)}."
        request.doubts.weigh(Doubt("name", REFUSE, problem, advice))
    if is_evoked := is_a(first, "mne.Evoked"):
        space, kinds = pd.Index(first.ch_names, name="channel"), first.get_channel_types()
        tested = first.get_channel_types(only_data_chs=True) if given else _SENSORS
        untested = [
            channel for channel, kind in zip(space, kinds, strict=True) if kind not in tested
        ]
    else:
        space, untested = pd.RangeIndex(len(first.data), name="source"), []
    if given is None:
        graph = _sensor_graph(first, name) if is_evoked else _source_graph(first, name)
    elif not isinstance(given, Given):
        raise ValueError(f"For {name}, {option('edges')} is an adjacency matrix or a source space.")
    else:
        if is_a(given.value, "mne.SourceSpaces"):
            import mne

            given = Given(mne.spatial_src_adjacency(given.value, verbose="error"), given.name)
        graph = graph_of(given, name, len(space), None, request.doubts)
    if untested:
        announce(
            f"These channels are not of the brain, and are not tested: {list_names(untested)}."
        )

    values = np.empty((len(request.paths), *first.data.shape), first.data.dtype)
    for row, source in enumerate(request.paths):
        values[row] = _values(source, request.path, untested)
    whose = "MNE's" if given is None else "the given"
    described = f"consecutive times, and adjacent {space.name}s by {whose} adjacency"
    blank = first.copy()
    blank.data = np.zeros(first.data.shape)  # Results must not hold a subject's values.
    layout = OverTime([space, pd.Index(first.times.round(9), name="time")], blank)
    adjacency = product_graph(graph, chain_graph(len(first.times)))
    return Reading("mne", "points", read_tests(values, request), adjacency, described, layout)


def _claims(request: Request) -> bool:
    return _is_ours(request.path) or plain_name(request.path).endswith((".fif", ".stc"))


FORMAT = Format("an MNE object", ("edges",), _claims, _read)
