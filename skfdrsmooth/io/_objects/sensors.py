"""Which of MNE's channels or sources are neighbours."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skfdrsmooth._wording import announce, list_names, option
from skfdrsmooth.graphs import chain_graph, edge_list_graph, neighbors_graph

# The kinds of channel that are tested, with the neighbours that each has on its cap, grid or shaft.
N_NEAREST = {"eeg": 4, "csd": 4, "mag": 4, "grad": 4, "ecog": 4, "seeg": 2, "dbs": 2}
_KNOWN_TO_MNE, _ON_SHAFTS = ("eeg", "mag", "grad"), ("seeg", "dbs")
# The vertices of each hemisphere, in a subdivided icosahedron such as fsaverage's.
_GRADES = {10 * 4**grade + 2: grade for grade in range(8)}


def sensor_graph(info: Any, name: str) -> tuple[sparse.csr_array, str]:
    """Join the channels of each kind, and say how."""
    import mne

    kinds, pairs, ways = np.array(info.get_channel_types()), [], []
    for kind in (kind for kind in N_NEAREST if kind in kinds):
        rows = np.flatnonzero(kinds == kind)
        with mne.use_log_level("error"):
            # Beside another kind, MNE would choose that one's template, or one of the wrong size.
            matrix, way = _join_kind(mne.pick_info(info, rows), kind, name)
        pairs.append(rows[np.column_stack(matrix.nonzero())])
        ways.append(way)
    if not pairs:
        raise ValueError(f"{name} has no EEG or MEG channel. Give the channels' {option('edges')}.")
    graph = edge_list_graph(np.concatenate(pairs), len(kinds))
    is_tested = np.isin(kinds, list(N_NEAREST))
    is_alone = is_tested & (np.diff(graph.indptr) == 0)
    if is_alone.any() and is_tested.sum() > 1:
        alone = list_names(np.array(info.ch_names)[is_alone].tolist())
        announce(f"These channels have no neighbour: {alone}.", f"Join them by {option('edges')}.")
    return graph, " and ".join(dict.fromkeys(ways))


def source_graph(estimate: Any, name: str) -> Any:
    """Join the vertices of a whole icosahedron, which needs no source space."""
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


def _join_kind(info: Any, kind: str, name: str) -> tuple[Any, str]:
    """Take MNE's adjacency if it has every channel; or else go by the contacts, or the places."""
    import mne

    channels = info.ch_names
    if len(channels) == 1:
        return chain_graph(1), "MNE's adjacency"
    if kind in _KNOWN_TO_MNE:
        with suppress(RuntimeError, ValueError, KeyError):  # It cannot place or triangulate them.
            matrix, names = mne.channels.find_ch_adjacency(info, kind)
            if (rows := _find(channels, names)) is not None:
                return sparse.csr_array(matrix)[rows][:, rows], "MNE's adjacency"
    contacts = pd.Series(channels).str.extract(r"^(.*?\D)(\d+)(?:-.*)?$")
    if kind in _ON_SHAFTS and contacts.notna().all(axis=None):
        shafts, numbers = contacts[0].to_numpy(), contacts[1].to_numpy(float)
        return chain_graph(numbers, groups=shafts), "their numbers along each shaft"
    points = np.array([channel["loc"][:3] for channel in info["chs"]])
    if (is_lost := ~(np.linalg.norm(points, axis=1) > 0)).any():
        raise ValueError(
            f"MNE cannot place these channels of {name}: "
            f"{list_names(np.array(channels)[is_lost].tolist())}. Give it a montage with "
            f"set_montage, or the channels' {option('edges')}."
        )
    nearest = min(N_NEAREST[kind], len(points) - 1)
    return neighbors_graph(points, n_neighbors=nearest), f"the {nearest} nearest in space"


def _find(channels: Sequence[str], template: Sequence[str]) -> np.ndarray | None:
    """Return each channel's place in a template, if all have one."""
    for spell in str, _bare:
        known = pd.Index(map(spell, template))
        if known.is_unique and ((rows := known.get_indexer(list(map(spell, channels)))) >= 0).all():
            return rows
    return None


def _bare(channel: str) -> str:
    """Drop spaces, CTF's serial number, and the prefix by which 4D's A1 is also MEG 001."""
    return re.sub(r"^(MEG|AG?)0*(?=\d+$)", "", re.sub(r" |-\d+$", "", channel))
