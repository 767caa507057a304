"""Turn a rough ADMM iterate into the exact solution.

A few sweeps find most plateaus and a flow that nearly proves them; the rest would take ADMM many
more. So keep the edges between plateaus full, and alternate two steps until neither has anything
to do: join the plateaus whose flow runs uphill, and split those that minimum cuts show to be
several. Each round raises the dual objective, so the rounds end, usually after one or two.
"""

import numpy as np

from skfdrsmooth._compile import kernel
from skfdrsmooth._solver.cuts import Network, split_plateaus
from skfdrsmooth._solver.kernels import gather, label_fused
from skfdrsmooth._solver.trails import Trails

MAX_ROUNDS = 20  # in case rounding makes a cycle; the duality gap has the last word
DUST = 1e-13  # of the largest mass
# A node with no weight gets this share of the largest, and its present value as its datum.
FEATHER = 1e-11


def finish(
    trails: Trails,
    y: np.ndarray,
    weights: np.ndarray,
    penalty: float,
    step: float,
    v: np.ndarray,
    z: np.ndarray,
    x: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Move `v`, `z` and `x` to ADMM's fixed point. `labels` is working space."""
    mass = weights * y
    if not weights.all():
        empty, feather = weights == 0, FEATHER * weights.max()
        mass[empty], weights = feather * x[empty], np.where(empty, feather, weights)
    dust = DUST * max(mass.max(), -mass.min())
    # No edge needs to carry more than this, and a far greater room would round its flow away.
    ample = float(weights.sum() * np.ptp(y))
    room = read_flow(trails.node, trails.capacity, penalty, ample, step, v, z, mass)
    network = Network(trails.indptr, trails.indices, arcs_of_entries(trails), room, mass, dust)
    count = label_fused(trails.node, trails.capacity, z, labels)
    for done in range(MAX_ROUNDS + 1):
        levels, joined = join_plateaus(trails.node, room, mass, weights, labels, count)
        if done == MAX_ROUNDS or (done and not joined.any()):
            break
        count = split_plateaus(network, weights, labels, joined | (not done))
    gather(levels, labels, x)
    write_flow(trails.node, trails.capacity, penalty, step, room, x, v, z)


def arcs_of_entries(trails: Trails) -> np.ndarray:
    """Give each entry of the matrix 2 k if it leads from visit k to k + 1, and 2 k + 1 if back."""
    by_end, arc = np.empty(len(trails.indices), np.uint32), np.empty(len(trails.indices), np.uint32)
    sort_arcs(trails.node, trails.capacity, np.array([trails.indptr] * 2, np.uint32), by_end, arc)
    return arc


@kernel
def sort_arcs(
    node: np.ndarray, capacity: np.ndarray, cursors: np.ndarray, by_end: np.ndarray, arc: np.ndarray
) -> None:
    """Sort the arcs by their end and then by their start. `cursors` has each row's start twice."""
    for k in range(len(node)):
        if capacity[k]:
            i, j = node[k], node[k + 1]
            by_end[cursors[0, j]], by_end[cursors[0, i]] = 2 * k, 2 * k + 1
            cursors[0, i] += 1
            cursors[0, j] += 1
    for a in by_end:
        i = node[np.uint32((a + 1) >> 1)]
        arc[cursors[1, i]] = a
        cursors[1, i] += 1


@kernel
def read_flow(
    node: np.ndarray,
    capacity: np.ndarray,
    penalty: float,
    ample: float,
    step: float,
    v: np.ndarray,
    z: np.ndarray,
    mass: np.ndarray,
) -> np.ndarray:
    """Return the room on each arc under ADMM's flow, and take each node's outflow off its mass."""
    room, before = np.empty(2 * len(node)), 0.0
    for k in range(len(node)):
        limit = min(penalty * capacity[k], ample)
        flow = min(max(before + step * (v[k] - z[k]), -limit), limit)
        if limit and z[k] != z[k + 1]:  # Full, and not merely within rounding of it.
            flow = limit if z[k] > z[k + 1] else -limit
        room[2 * k], room[2 * k + 1] = limit - flow, limit + flow
        mass[node[k]] -= flow - before
        before = flow
    return room


@kernel
def write_flow(
    node: np.ndarray,
    capacity: np.ndarray,
    penalty: float,
    step: float,
    room: np.ndarray,
    x: np.ndarray,
    v: np.ndarray,
    z: np.ndarray,
) -> None:
    """Give ADMM the solution x and the flow that leaves `room`."""
    before = 0.0
    for k in range(len(node)):
        limit = penalty * capacity[k]
        flow = min(max((room[2 * k + 1] - room[2 * k]) / 2, -limit), limit)
        z[k] = x[node[k]]
        v[k] = z[k] + (flow - before) / step
        before = flow


def join_plateaus(
    node: np.ndarray,
    room: np.ndarray,
    mass: np.ndarray,
    weights: np.ndarray,
    labels: np.ndarray,
    count: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Join plateaus until no flow runs uphill; renumber them, and return levels and who joined."""
    total, weight = np.bincount(labels, mass, count), np.bincount(labels, weights, count)
    borders = np.empty((len(node), 2), np.uint32)  # Only the rows that are written take memory.
    borders = borders[: list_borders(node, room, labels, borders)]
    parent = np.arange(count, dtype=np.uint32)
    join_uphill(borders, total, weight, parent)
    is_root = weight > 0
    number = (np.cumsum(is_root, dtype=np.uint32) - 1)[parent]
    labels[:] = number.take(labels)
    return total[is_root] / weight[is_root], np.bincount(parent, minlength=count)[is_root] > 1


@kernel
def list_borders(
    node: np.ndarray, room: np.ndarray, labels: np.ndarray, borders: np.ndarray
) -> int:
    """List the plateau that each flow between two leaves, and the one it enters; count them."""
    count = 0
    for k in range(len(node) - 1):
        a, b = labels[node[k]], labels[node[k + 1]]
        if a != b and room[2 * k] != room[2 * k + 1]:
            borders[count, 0], borders[count, 1] = (
                (a, b) if room[2 * k] < room[2 * k + 1] else (b, a)
            )
            count += 1
    return count


@kernel
def join_uphill(
    borders: np.ndarray, total: np.ndarray, weight: np.ndarray, parent: np.ndarray
) -> None:
    """Pool plateaus until no border leads uphill. Each pool's sums go to its members' `parent`."""
    steepest = np.inf
    while steepest > 0:
        # The steepest climbs go first, since joining those often cures the others.
        limit, steepest = steepest / 4, 0.0
        for k in range(len(borders)):
            p, q = root_of(parent, borders[k, 0]), root_of(parent, borders[k, 1])
            climb = total[q] / weight[q] - total[p] / weight[p]
            steepest = max(steepest, climb)
            if climb > limit:
                parent[q], total[p], weight[p] = p, total[p] + total[q], weight[p] + weight[q]
                weight[q] = 0.0
    for k in range(len(parent)):
        parent[k] = root_of(parent, parent[k])


@kernel
def root_of(parent: np.ndarray, p: int) -> int:
    """Follow `parent` to its end, shortening the way for next time."""
    while parent[p] != p:
        parent[p] = parent[parent[p]]
        p = parent[p]
    return p
