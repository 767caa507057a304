"""A Manhattan plot: each site's p-value, by its position along each chromosome."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from skfdrsmooth.plotting._common import BLUE, GOLD, RED, visible

_MAX_NAMED = 40
_GREYS = ("#9a9a9a", "#c8c8c8")


class Genome(NamedTuple):
    """Nodes in order of group, and of position within each."""

    names: list[str]  # of the groups
    groups: np.ndarray
    positions: np.ndarray
    group_title: str
    position_title: str


def draw_manhattan(
    figure: Any,
    genome: Genome,
    z: np.ndarray,
    prior: np.ndarray,
    found: np.ndarray,
    marked: np.ndarray,
    *,
    signed: bool,
) -> None:
    """Draw -log10 p above the prior. `z` is on the null's scale; `marked` dots are yellow."""
    figure.set_size_inches(11, 5)
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])
    x = _along_genome(genome, bottom)
    height = _heights(z, signed)
    # A few enormous values would flatten the rest.
    tallest = height.max(initial=0, where=height < 1e4)
    limit = max(min(tallest, max(30, np.median(height[found]) if found.any() else 0), 300), 4)
    others, plain, size = ~found & ~np.isnan(z), found & ~marked, np.clip(20_000 / len(z), 5, 16)
    for chosen, colour, label in [
        (others & (genome.groups % 2 == 0), _GREYS[0], None),
        (others & (genome.groups % 2 == 1), _GREYS[1], None),
        (plain & ((z > 0) | (not signed)), RED, "Discovered, positive" if signed else "Discovered"),
        (plain & (z <= 0) & signed, BLUE, "Discovered, negative"),
        (found & marked, GOLD, "Missed by Benjamini-Hochberg"),
    ]:
        if chosen.any():
            _dots(top, x[chosen], np.minimum(height[chosen], limit), size, colour, label)
    shown = visible(x, prior)
    bottom.vlines(x[shown], 0, prior[shown], "#555555", linewidth=0.8)
    beyond = np.count_nonzero(height > limit)
    top.set_ylabel(
        "\N{MINUS SIGN}log\N{SUBSCRIPT ONE}\N{SUBSCRIPT ZERO} p"
        + (f" ({beyond:,} drawn at the top)" if beyond else "")
    )
    top.set_ylim(0, 1.04 * limit)
    bottom.set(ylabel="Prior", ylim=(0, 1.05))
    if found.any():
        top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, markerscale=2)
    for ax in top, bottom:
        ax.spines[["top", "right"]].set_visible(False)
        ax.margins(x=0.01)


def _heights(z: np.ndarray, signed: bool) -> np.ndarray:
    """Return -log10 p, in single precision to spare the memory."""
    z = z.clip(-1e9, 1e9).astype(np.float32)
    log_p = special.log_ndtr(-abs(z)) + math.log(2) if signed else special.log_ndtr(-z)
    return log_p / -math.log(10)


def _along_genome(genome: Genome, ax: Any) -> np.ndarray:
    """Lay the groups end to end, and label the axis."""
    starts = np.flatnonzero(np.append(True, np.diff(genome.groups) != 0))
    names = [genome.names[group] for group in genome.groups[starts]]
    if len(starts) == 1:
        where = f", {genome.group_title} {names[0]}" if names[0] else ""
        ax.set_xlabel(genome.position_title + where, parse_math=False)
        ax.xaxis.set_major_formatter("{x:,.10g}")
        return genome.positions
    sizes = np.diff(starts, append=len(genome.groups))
    first, last = genome.positions[[starts, starts + sizes - 1]].astype(float)
    widths = last - first + max((last - first).sum() / (20 * len(starts)), 1)
    offsets = np.cumsum(widths) - widths
    named = np.sort(np.argsort(-widths, kind="stable")[:_MAX_NAMED])
    named = named[widths[named] > widths.sum() / 100]
    labels = [names[i].removeprefix("chr")[:12] for i in named]
    turn = 90 if max(map(len, labels), default=0) > 2 and len(labels) > 8 else 0
    ax.set_xticks(
        (offsets + (last - first) / 2)[named], labels, parse_math=False, rotation=turn, size=8
    )
    ax.set_xlabel(genome.group_title, parse_math=False)
    return genome.positions + np.repeat(offsets - first, sizes)


def _dots(
    ax: Any, x: np.ndarray, y: np.ndarray, size: float, colour: str, label: str | None
) -> None:
    shown = visible(x, y)
    ax.scatter(x[shown], y[shown], size, colour, linewidths=0, label=label)
