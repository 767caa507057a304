"""Split sets of nodes into their exact plateaus, by minimum cuts (Hochbaum, 2001).

Give a set one level, and each node has a surplus or a shortfall against it. If the set's edges can
carry every surplus to a shortfall, the set is a plateau. If not, the edges that fill up divide
the nodes that belong above the level from those that belong below, and each part is tried in turn.
"""

from typing import NamedTuple

import numpy as np

from skfdrsmooth._compile import kernel

# Heights of nodes that have no way to a sink, and of those outside the set in hand.
CUT_OFF, OUTSIDE = np.uint32(2**32 - 2), np.uint32(2**32 - 1)
# Heights go stale as edges fill. Measure them afresh after this many detours per node.
DETOURS = 0.3
ONE = np.uint32(1)  # Unsigned indices spare Numba its test for negative ones.


class Network(NamedTuple):
    """A graph with a flow on it. Arcs a and ``a ^ 1`` are the two directions of one edge."""

    indptr: np.ndarray
    indices: np.ndarray
    arc: np.ndarray  # of each entry of the matrix
    room: np.ndarray  # how much more each arc can carry
    mass: np.ndarray  # each node's weight times its datum, less its net outflow
    dust: float  # A smaller mass is rounding.


def split_plateaus(
    network: Network, weights: np.ndarray, labels: np.ndarray, chosen: np.ndarray
) -> int:
    """Split the `chosen` sets of `labels`, in place. Return a bound on the new labels."""
    sets, count = np.empty((len(chosen), 2), np.int64), len(chosen)
    sizes = np.bincount(labels, minlength=count) * chosen
    sets[:, 1] = sizes.cumsum()
    sets[:, 0] = sets[:, 1] - sizes
    nodes = sort_by_label(labels, chosen, sets[:, 0].copy(), sizes.sum())
    height = np.full(len(labels), OUTSIDE)
    sets = sets[chosen]
    while len(sets):  # Back in Python after each halving, to let Ctrl-C through.
        middles = cut_sets(network, weights, nodes, sets, height, labels, count)
        count += len(sets)
        halves = np.column_stack([sets[:, 0], middles, middles, sets[:, 1]])
        sets = halves[(sets[:, 0] < middles) & (middles < sets[:, 1])].reshape(-1, 2)
    return count


@kernel
def sort_by_label(
    labels: np.ndarray, chosen: np.ndarray, cursor: np.ndarray, size: int
) -> np.ndarray:
    """List the nodes whose label is chosen, putting each label's from its `cursor` on."""
    nodes = np.empty(size, np.uint32)
    for i, p in enumerate(labels):
        if chosen[p]:
            nodes[cursor[p]] = i
            cursor[p] += 1
    return nodes


@kernel
def cut_sets(
    network: Network,
    weights: np.ndarray,
    nodes: np.ndarray,
    sets: np.ndarray,
    height: np.ndarray,
    labels: np.ndarray,
    first_label: int,
) -> np.ndarray:
    """Label each set, a range of `nodes`; sort it by the side of its cut; return where that is."""
    mass, queue = network.mass, np.empty(len(nodes) + 1, np.uint32)
    middles = np.empty(len(sets), np.int64)
    for number in range(len(sets)):
        first, last = sets[number, 0], sets[number, 1]
        members, total, weight = nodes[first:last], 0.0, 0.0
        for i in members:
            total, weight = total + mass[i], weight + weights[i]
        level = total / weight
        for i in members:
            mass[i] -= weights[i] * level
        # Surpluses and shortfalls take turns to move, and so gather in ever fewer nodes.
        turn = 0
        while True:
            backward = turn % 2 == 1
            n_reached = measure_heights(network, members, backward, height, queue)
            if not push_downhill(network, n_reached, backward, height, queue):
                break
            turn += 1
        middle = first
        for k in range(first, last):
            i = nodes[k]
            if height[i] == CUT_OFF:
                nodes[middle], nodes[k] = i, nodes[middle]
                middle += 1
            mass[i] += weights[i] * level
            height[i], labels[i] = OUTSIDE, first_label + number
        middles[number] = middle
    return middles


@kernel
def measure_heights(
    network: Network, members: np.ndarray, backward: bool, height: np.ndarray, queue: np.ndarray
) -> int:
    """Count the steps from each member to a sink; queue those that have one, and return how many.

    The sinks are the shortfalls. With `backward`, they are the surpluses, and arcs are reversed.
    """
    indptr, indices, arc, room, mass, dust = network
    sign, inward = (-1.0 if backward else 1.0), np.uint32(not backward)
    head = tail = np.uint64(0)
    for i in members:
        is_sink = sign * mass[i] < -dust
        height[i] = 0 if is_sink else CUT_OFF
        queue[tail] = i
        tail += np.uint64(is_sink)
    while head < tail and tail < len(members):
        i = queue[head]
        head += ONE
        above = np.uint32(height[i] + ONE)
        for entry in range(np.uint32(indptr[i]), np.uint32(indptr[i + ONE])):
            j = np.uint32(indices[entry])
            if height[j] == CUT_OFF and room[arc[entry] ^ inward] > 0:
                height[j], queue[tail] = above, j
                tail += ONE
    return int(np.int64(tail))


@kernel
def push_downhill(
    network: Network, size: int, backward: bool, height: np.ndarray, queue: np.ndarray
) -> bool:
    """Move what the `size` queued nodes hold toward the sinks, and say whether they held anything.

    This is push-relabel (Goldberg and Tarjan, 1988). The highest nodes go first, so that loads
    join on the way down. A node that cannot pass on its load is raised, and queues again.
    """
    indptr, indices, arc, room, mass, dust = network
    sign, outward, moved = (-1.0 if backward else 1.0), np.uint32(backward), False
    head = tail = size - 1  # The queue is a ring, read from the top down.
    n_waiting = size
    # Detours are counted in edges, or a hub could make each of them as dear as all the rest.
    n_first, edges_left = size, (DETOURS * size + 10) * len(indices) / len(mass)
    while n_waiting and edges_left > 0:
        i, is_detour = queue[head], n_first <= 0
        head, n_waiting, n_first = (head if head else size) - 1, n_waiting - 1, n_first - 1
        edges_left -= is_detour * (indptr[i + ONE] - indptr[i])
        load = sign * mass[i]
        if load <= dust:
            continue
        moved, own, lowest = True, height[i], CUT_OFF
        for entry in range(np.uint32(indptr[i]), np.uint32(indptr[i + ONE])):
            j, a = np.uint32(indices[entry]), arc[entry] ^ outward
            if height[j] < CUT_OFF and room[a] > 0:
                if height[j] >= own:
                    lowest = min(lowest, height[j])
                    continue
                amount, before = min(load, room[a]), sign * mass[j]
                room[a] -= amount
                room[a ^ ONE] += amount
                mass[j] += sign * amount
                load -= amount
                if is_detour and before <= dust < before + amount:
                    queue[tail] = j
                    tail, n_waiting = (tail if tail else size) - 1, n_waiting + 1
                if not load:
                    break
        mass[i] = sign * load
        if load > dust:
            if is_detour:
                height[i] = lowest + np.uint32(lowest < CUT_OFF)
            if lowest < CUT_OFF:
                queue[tail] = i
                tail, n_waiting = (tail if tail else size) - 1, n_waiting + 1
    return moved
