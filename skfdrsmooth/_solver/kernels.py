"""The loops of trail ADMM and of its duality gap, each over the block from `first` to `last`.

`x` has a value per node. `z` has one per visit, and `v` is `z` plus the scaled dual variable.
"""

import numpy as np

from skfdrsmooth._compile import kernel, summing_kernel


@kernel
def gather(x: np.ndarray, node: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Fill z with ``x[node]``, for which NumPy would first make a wider copy of `node`."""
    for k in range(len(node)):
        z[k] = x[node[k]]
    return z


@kernel
def scatter(z: np.ndarray, node: np.ndarray, x: np.ndarray) -> None:
    """Set ``x[node] = z``."""
    for k, i in enumerate(node):
        x[i] = z[k]


@kernel
def add_visits(
    first: int,
    last: int,
    node: np.ndarray,
    v: np.ndarray,
    z: np.ndarray,
    z_share: float,
    total: np.ndarray,
) -> None:
    """Add ``z_share * z - v`` of each visit to its node's total. Blocks must take turns at this."""
    for k in range(np.uint64(first), np.uint64(last)):
        total[node[k]] += z_share * z[k] - v[k]


@kernel
def average_visits(
    first: int,
    last: int,
    n_visits: np.ndarray,
    wanted: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    step: float,
    x: np.ndarray,
) -> None:
    """Set each node to a compromise between its datum and its visits' total, and clear that."""
    for i in range(np.uint64(first), np.uint64(last)):
        mean = (weights[i] * y[i] + step * wanted[i]) / (weights[i] + step * n_visits[i])
        x[i], wanted[i] = mean if n_visits[i] else y[i], 0.0


@kernel
def pull_visits(
    node: np.ndarray, x: np.ndarray, relaxation: float, z: np.ndarray, v: np.ndarray
) -> None:
    """Move each visit's target by its disagreement with its node."""
    for k in range(len(node)):
        v[k] += relaxation * (x[node[k]] - z[k])


def scale_dual(first: int, last: int, factor: float, z: np.ndarray, v: np.ndarray) -> None:
    """Multiply ``v - z`` by a factor."""
    part = slice(first, last)
    v[part] = z[part] + factor * (v[part] - z[part])


@kernel
def greatest_load(capacity: np.ndarray, v: np.ndarray, z: np.ndarray) -> float:
    """Return the greatest ratio to its capacity of a running sum of ``v - z`` along a trail."""
    flow = greatest = 0.0
    for k in range(len(capacity)):
        flow = flow + (v[k] - z[k]) if capacity[k] else 0.0
        if abs(flow) > greatest * capacity[k]:
            greatest = abs(flow) / capacity[k]
    return greatest


@summing_kernel
def dual_objective(
    first: int,
    last: int,
    y: np.ndarray,
    weights: np.ndarray,
    outflow: np.ndarray,
    low: float,
    high: float,
) -> float:
    """Return a lower bound on the objective, from the dual's net flow out of each node.

    Every trail's flow is within its capacity, so the penalty at any x is at least ``outflow @ x``.
    The best x lies between the least and the greatest datum, which keeps the bound finite where a
    weight is zero.
    """
    bound = 0.0
    for i in range(np.uint64(first), np.uint64(last)):
        flow = outflow[i]
        best = min(max(y[i] - flow / weights[i], low), high) if flow else y[i]
        bound += weights[i] * (y[i] - best) ** 2 / 2 + flow * best
    return bound


def squared_error(
    first: int, last: int, y: np.ndarray, weights: np.ndarray, x: np.ndarray
) -> float:
    """Return half the weighted sum of squares."""
    error = y[first:last] - x[first:last]
    return float(np.einsum("i,i", weights[first:last] * error, error)) / 2


@summing_kernel
def variation(
    first: int, last: int, node: np.ndarray, capacity: np.ndarray, x: np.ndarray
) -> float:
    """Return the weighted total variation of x along the trails."""
    total = 0.0
    for k in range(np.uint64(first), np.uint64(min(last, len(node) - 1))):
        total += capacity[k] * abs(x[node[k]] - x[node[k + np.uint64(1)]])
    return total


def label_fused(node: np.ndarray, capacity: np.ndarray, z: np.ndarray, labels: np.ndarray) -> int:
    """Number the sets of nodes that are joined by level stretches of trail; return how many."""
    is_level = capacity > 0
    is_level[:-1] &= z[:-1] == z[1:]
    return label_linked(node, is_level, labels)


@kernel
def label_linked(node: np.ndarray, leads_on: np.ndarray, labels: np.ndarray) -> int:
    """Number the sets of nodes that are linked by the visits that lead on to the next."""
    parent = labels
    for i in range(len(parent)):
        parent[i] = i
    root, joined = np.uint32(0), False
    for k in range(len(node)):
        other = node[k]
        while parent[other] != other:
            parent[other] = parent[parent[other]]
            other = parent[other]
        if joined and other != root:
            other, later = min(root, other), max(root, other)
            parent[later] = other
        root, joined = other, leads_on[k]
    count = 0
    for i in range(len(parent)):  # A parent comes before its child, so it is numbered already.
        is_root = parent[i] == i
        labels[i] = count if is_root else labels[parent[i]]
        count += is_root
    return count


def level_plateaus(
    labels: np.ndarray,
    n_plateaus: int,
    y: np.ndarray,
    weights: np.ndarray,
    outflow: np.ndarray,
    low: float,
    high: float,
    x: np.ndarray,
) -> None:
    """Give each plateau the level at which its data balance the flow across its boundary."""
    level, weight = np.zeros((2, n_plateaus))
    add_by_plateau(labels, y, weights, outflow, level, weight)
    has_data = weight > 0
    if not has_data.all():  # With no data to balance, a plateau stays where ADMM has put it.
        empty = np.flatnonzero(~has_data[labels])[::-1]
        level[labels[empty]] = x[empty]
    level[has_data] = np.clip(level[has_data] / weight[has_data], low, high)
    gather(level, labels, x)


@kernel
def add_by_plateau(
    labels: np.ndarray,
    y: np.ndarray,
    weights: np.ndarray,
    outflow: np.ndarray,
    mass: np.ndarray,
    weight: np.ndarray,
) -> None:
    """Add up each plateau's weight, and its weighted data less its outflow."""
    for i in range(len(labels)):
        mass[labels[i]] += weights[i] * y[i] - outflow[i]
        weight[labels[i]] += weights[i]
