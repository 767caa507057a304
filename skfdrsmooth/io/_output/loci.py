"""Regions on a genome: which discoveries are one locus, its genes, and a file for browsers."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from skfdrsmooth.io._reading import Line, Reading
from skfdrsmooth.io._text.numbers import is_missing

BED = "regions.bed"


def first_base(reading: Reading) -> int | None:
    """Return the number of a chromosome's first base, if the tests are at bases of a genome."""
    line = reading.layout.line()
    if line is None or line.group_heading != "chrom" or not any(line.sites.names):
        return None
    starts, ends = line.sites.positions, line.ends
    # Windows that count from 0 leave their end out, so the next one starts there.
    are_as_bed = (ends > starts).all() and (starts.min() == 0 or np.isin(ends, starts).mean() > 0.5)
    if reading.kind == "bed" or are_as_bed:
        return 0
    # If every chromosome starts at 0, these are offsets, or windows whose ends are unknown.
    are_offsets = np.isin(line.sites.groups, line.sites.groups[starts == 0]).all()
    return None if are_offsets else 1


def near_pairs(line: Line, within: float, nodes: np.ndarray, is_negative: np.ndarray) -> np.ndarray:
    """Pair each of the nodes with the next of its sign, if no more than `within` lies between."""
    series = 2 * line.sites.groups[nodes].astype(np.intp) + is_negative
    order = np.lexsort((line.sites.positions[nodes], series))
    starts, series = line.sites.positions[nodes[order]], series[order]
    reach = pd.Series(line.ends[nodes[order]]).groupby(series).cummax().to_numpy()
    is_near = (np.diff(series) == 0) & (starts[1:] - reach[:-1] <= within)
    return np.array([order[:-1][is_near], order[1:][is_near]])


def list_members(members: pd.Series, regions: np.ndarray) -> list[str]:
    """Return each region's names, once each. A manifest may have several in one cell."""
    listed: list[dict[str, None]] = [{} for _ in range(regions.max(initial=0))]
    for cell, region in zip(members, regions, strict=True):
        names = re.split(r"\s*(?:[;,]|///)\s*", cell) if members.name == "genes" else [cell]
        listed[region - 1] |= dict.fromkeys(name for name in names if not is_missing(name))
    return ["; ".join(names) for names in listed]


def write_bed(path: Path, regions: pd.DataFrame, first: int) -> None:
    """Write a line for each region. BED counts from 0, and leaves its end out.

    The score is -10 log10 of the region's q-value, up to the format's limit.
    """
    placed = regions.dropna(subset=["start", "end"]).sort_values(["chrom", "start"])
    qvalues = placed["qvalue"] if "qvalue" in placed else np.ones(len(placed))
    columns = [
        [re.sub(r"[^\w.:|*-]|^-", "_", name) for name in placed["chrom"]],
        np.maximum(np.floor(placed["start"]) - first, 0).astype(np.int64),
        np.ceil(placed["end"]).astype(np.int64),
        [f"region_{number}" for number in placed["region"]],
        np.round(-10 * np.log10(np.maximum(qvalues, 1e-100))).astype(np.int64),
    ]
    lines = ("\t".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    path.write_text("".join(lines), "utf-8", newline="\n")
