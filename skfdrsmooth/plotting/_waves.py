"""An effect at MNE's channels or sources: its waveforms or spectra, and maps of the scalp."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfdrsmooth._checks import import_extra
from skfdrsmooth.plotting._common import BLUE, RED

N_SCALPS, MOST_LINES = 4, 400
_ON_THE_SCALP = ("eeg", "csd", "mag", "grad")
_AXES = {"time": "Time (s)", "frequency": "Frequency (Hz)"}


class Waves(NamedTuple):
    """Where the nodes are. The first axis is of channels or sources."""

    axes: list[pd.Index]
    info: Any  # MNE's, or None for sources

    def kinds(self) -> np.ndarray:
        """Return each row's kind of channel."""
        return np.array(
            self.info.get_channel_types() if self.info else ["source"] * len(self.axes[0])
        )


def draw_waves(figure: Any, waves: Waves, values: np.ndarray, found: np.ndarray, name: str) -> None:
    """Draw two rows for each kind of channel. `name` is that of the values, such as "Effect"."""
    shape = tuple(map(len, waves.axes))
    values, found, kinds = values.reshape(shape), found.reshape(shape), waves.kinds()
    drawn = list(dict.fromkeys(kinds[~np.isnan(values).reshape(len(values), -1).all(axis=1)]))
    figure.set_size_inches(11, 5.2 * len(drawn))
    for kind, part in zip(drawn, figure.subfigures(len(drawn), squeeze=False).flat, strict=True):
        rows = np.flatnonzero(kinds == kind)
        scale, unit = _unit(kind, waves) if name == "Effect" else (1.0, "")
        own, marked, label = scale * values[rows], found[rows], f"{name}{unit}"
        has_scalp = kind in _ON_THE_SCALP and _has_places(waves.info, rows)
        grid = part.add_gridspec(1 + has_scalp, N_SCALPS)
        draw = _draw_lines if len(shape) == 2 else _draw_plane
        draw(part.add_subplot(grid[0, :]), waves.axes, rows, own, marked, label, kind)
        if has_scalp:
            _draw_scalps(part, grid, waves, rows, own, marked, label)


def _unit(kind: str, waves: Waves) -> tuple[float, str]:
    """Power may have been rescaled or logged, so only a response has a known unit."""
    defaults = import_extra("mne.defaults", "mne").DEFAULTS
    if kind not in defaults["units"] or any(axis.name == "frequency" for axis in waves.axes):
        return 1.0, ", in the data's units"
    return defaults["scalings"][kind], f" ({defaults['units'][kind]})"


def _has_places(info: Any, rows: np.ndarray) -> bool:
    points = np.array([info["chs"][row]["loc"][:3] for row in rows])
    is_placed = (np.linalg.norm(points, axis=1) > 0).all()
    return bool(is_placed and np.linalg.matrix_rank(points - points[0], 1e-3) == 3)


def _draw_lines(
    ax: Any, axes: Any, rows: Any, values: np.ndarray, found: np.ndarray, label: str, kind: str
) -> None:
    """Draw every channel, with its discoveries in the colour of their sign."""
    shown = np.argsort(-found.sum(axis=1), kind="stable")[:MOST_LINES]
    x, lines, found = axes[1].to_numpy(), values[shown].T, found[shown].T
    ax.plot(x, lines, color="#bbbbbb", linewidth=0.5, marker="." if len(x) == 1 else "")
    for colour, side in (RED, lines > 0), (BLUE, lines < 0):
        ax.plot(x, np.where(found & side, lines, np.nan), ".-", color=colour, linewidth=1, ms=2)
    ax.axhline(0, color="black", linewidth=0.5)
    ax.set(xlabel=_AXES[axes[1].name], ylabel=label, title=f"Each {axes[0].name} ({kind})")
    ax.margins(x=0)


def _draw_plane(
    ax: Any, axes: Any, rows: Any, values: np.ndarray, found: np.ndarray, label: str, kind: str
) -> None:
    """Draw frequency by time at the channel with the most discoveries, and dot those."""
    best = np.argmax(found.sum(axis=(1, 2)) + ~np.isnan(values).all(axis=(1, 2)))
    limit, (y, x) = np.nanmax(abs(values[best])), np.nonzero(found[best])
    mesh = ax.pcolormesh(axes[2], axes[1], values[best], cmap="RdBu_r", vmin=-limit, vmax=limit)
    ax.plot(axes[2][x], axes[1][y], ".", color="black", ms=2)
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.set(xlabel=_AXES["time"], ylabel=_AXES["frequency"])
    ax.set_title(f"{axes[0][rows[best]]} ({kind})", parse_math=False)


def _draw_scalps(
    part: Any, grid: Any, waves: Waves, rows: Any, values: np.ndarray, found: Any, label: str
) -> None:
    """Draw the moment with the most discoveries in each quarter of the last axis."""
    mne = import_extra("mne", "mne")
    values, found = values.reshape(len(rows), -1), found.reshape(len(rows), -1)
    size = np.nan_to_num(abs(values)).mean(axis=0)
    cells = np.arange(len(size)).reshape([len(axis) for axis in waves.axes[1:]]).T.ravel()
    quarters = [each for each in np.array_split(cells[size[cells] > 0], N_SCALPS) if len(each)]
    moments = [each[np.lexsort((size[each], found[:, each].sum(axis=0)))[-1]] for each in quarters]
    if not moments:
        return
    limit = np.nanmax(abs(values[:, moments]))
    points = _flattened(np.array([waves.info["chs"][row]["loc"][:3] for row in rows]))
    for column, moment in enumerate(moments):
        ax, at = part.add_subplot(grid[1, column]), pd.DataFrame(points)
        # Paired gradiometers share a place, and have signs of their own. The larger is drawn.
        at = at.assign(size=abs(values[:, moment])).dropna().sort_values("size")
        at = at.drop_duplicates([0, 1], keep="last").index
        image, _ = mne.viz.plot_topomap(
            values[at, moment], points[at], axes=ax, vlim=(-limit, limit), cmap="RdBu_r", show=False
        )
        ax.plot(*points[found[:, moment]].T, "o", color="white", mec="black", ms=5)
        index = np.unravel_index(moment, [len(axis) for axis in waves.axes[1:]])
        places = zip(waves.axes[1:], index, strict=True)
        ax.set_title(
            ", ".join(f"{a[k]:.3g} {'s' if a.name == 'time' else 'Hz'}" for a, k in places)
        )
    part.colorbar(image, ax=ax, label=label, shrink=0.8)


def _flattened(points: np.ndarray) -> np.ndarray:
    """Look down on the head, with distances from the crown kept, in MNE's circle of 9.5 cm."""
    centre = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1), None)
    x, y, z = (points - centre[0][:3]).T
    angle = np.arctan2(np.hypot(x, y), z)
    radius = 0.095 * angle / max(angle.max(), np.pi / 2)
    return (radius * np.array([x, y]) / (np.hypot(x, y) + 1e-12)).T.round(6)
