"""Put the rows of a table in order of place, and join those that lie near each other."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from skfdrsmooth._wording import option
from skfdrsmooth.graphs import neighbors_graph
from skfdrsmooth.io import _limits as limits
from skfdrsmooth.io._text.columns import Labels, Required


class Placed(NamedTuple):
    """The nodes, in order of group and of place."""

    order: np.ndarray  # each one's place among the rows that were collected
    groups: np.ndarray
    group_names: list[str]
    points: list[np.ndarray]  # along each axis


def place_rows(
    z: np.ndarray,
    group: Labels | None,
    axes: Sequence[Required],
    lines: np.ndarray,
    by_chromosome: bool,
    *,
    whole: bool,
    sort: bool = True,
) -> Placed:
    """Put the rows in order, leaving out any that has neither a statistic nor a place."""
    lacks_group = group.is_missing() if group else np.zeros(len(z), dtype=bool)
    lacks_place = np.logical_or.reduce([lacks_group, *(np.isnan(axis.values) for axis in axes)])
    kept = np.flatnonzero(~(np.isnan(z) & lacks_place))
    groups, names = np.zeros(len(z), dtype=np.int16), [""]
    if group is not None:
        if len(unlabelled := kept[lacks_group[kept]]):
            raise ValueError(
                f"{group.table.place(lines[unlabelled[0]], group.index)} is empty or NA, but every "
                "row needs a label there. Fill it in, or remove the row."
            )
        groups, names = rank_groups(group, chromosomes=by_chromosome)
    points = [axis.require(lines, whole=whole, among=kept) for axis in axes]
    if points and sort:
        order = _order_by_place([groups[kept], *points], z[kept])
    else:
        order = np.argsort(groups[kept], kind="stable")
    rows = kept[order].astype(np.int32)
    return Placed(rows, groups[rows], names, [values[order] for values in points])


def compact(values: np.ndarray) -> np.ndarray:
    """Return whole positions as integers, which take less room and are written with no point."""
    if (values % 1).any() or (reach := abs(values).max()) >= 2**53:
        return values
    return values.astype(np.int32 if reach < 2**30 else np.int64)


def rank_groups(groups: Labels, *, chromosomes: bool) -> tuple[np.ndarray, list[str]]:
    """Return each row's group, numbered in natural order, and their names. chr1 is also 1."""
    keys = [_group_key(label, chromosomes) for label in groups.labels]
    names = dict(sorted(zip(keys, groups.labels, strict=True)))
    rank = {key: number for number, key in enumerate(names)}
    ranks = np.array([rank[key] for key in keys], dtype=np.int16 if len(rank) < 2**15 else np.int32)
    return ranks[groups.codes], list(names.values())


def _order_by_place(keys: Sequence[np.ndarray], z: np.ndarray) -> np.ndarray:
    """Return the order of rows by their keys, the first foremost, whatever order they came in."""
    order = np.lexsort(keys[::-1])
    same = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    if len(tied):
        # Rows at one place are shuffled by a hash. In order of z, they would look correlated.
        place = np.cumsum(np.append(True, ~same))[tied]
        ties = pd.DataFrame({"place": place, "z": z[order[tied]] + 0.0})  # -0.0 hashes apart from 0
        ties["repeat"] = ties.groupby(["place", "z"], dropna=False).cumcount()
        shuffle = pd.util.hash_pandas_object(ties, index=False).to_numpy()
        order[tied] = order[tied][np.lexsort((shuffle, ties["place"]))]
    return order


def join_sites(
    groups: np.ndarray, start: np.ndarray, end: np.ndarray, max_gap: float | None
) -> sparse.csr_array:
    """Join each sorted site to the next in its group, unless more than `max_gap` lies between."""
    broken = np.diff(groups) != 0
    if max_gap is not None:
        reach = pd.Series(end).groupby(groups).cummax().to_numpy()
        broken |= start[1:] - reach[:-1] > max_gap
    # The sites are in order already, so this needs far less memory than chain_graph.
    onward = sparse.diags_array(
        ~broken, offsets=1, shape=(len(start),) * 2, format="csr", dtype=float
    )
    return sparse.csr_array(onward + onward.T)


def join_points(
    points: np.ndarray, groups: np.ndarray, n_neighbors: int | None, radius: float | None
) -> sparse.csr_array:
    """Return the graph of near points, after estimating its size from a sample of them."""
    n = len(points)
    if n_neighbors is not None:
        subject, degree = f"With {option('neighbors', n_neighbors)}", float(min(n_neighbors, n - 1))
    else:
        subject, degree = f"With {option('radius', radius)}", np.inf
    if radius is not None:
        apart = np.column_stack([points, 2 * radius * groups])
        counts = KDTree(apart).query_ball_point(apart[:: n // 200 + 1], radius, return_length=True)
        degree = degree if n_neighbors is not None and n <= 20 else min(degree, counts.mean() - 1)
    n_edges = n * degree / (2 if n_neighbors is None else 1)
    advice = "Use a smaller value; a radius is in the units of the coordinates."
    if n > 20 and degree > 0.9 * (n - 1):
        raise ValueError(f"{subject}, nearly every row is joined to every other. {advice}")
    most = limits.MAX_EDGES_OF_MANY if degree > limits.MANY_NEIGHBOURS else limits.MAX_EDGES
    limits.check_limit(f"{subject}, a row", degree, "neighbours", limits.MAX_NEIGHBOURS, advice)
    limits.check_limit(f"{subject}, the graph", n_edges, "edges", most, advice)
    limits.check_tests("this graph", n, n_edges / n)
    return neighbors_graph(points, n_neighbors=n_neighbors, radius=radius, groups=groups)


def on_sphere(east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Return points on the unit sphere, from degrees of longitude and latitude."""
    east, north = np.radians(east), np.radians(north)
    level = np.cos(north)
    return np.column_stack([level * np.cos(east), level * np.sin(east), np.sin(north)]).round(12)


def _group_key(label: str, chromosomes: bool) -> tuple:
    if not chromosomes:
        parts = re.split(r"(\d{1,18})", label)
        return (*(int(part) if i % 2 else part for i, part in enumerate(parts)), -1, label)
    name = label.casefold().removeprefix("chr")
    if number := re.fullmatch(r"(\d+)(\.0+)?", name):
        return int(number[1]), ""
    return np.inf, {"x": " 1", "y": " 2", "m": " 3", "mt": " 3"}.get(name, name)
