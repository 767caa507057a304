"""Split the edges of a graph into trails that run as straight as they can.

At each node the edges are paired off, and a trail that arrives by one leaves by its partner.
On a grid this gives the rows and columns, with no need to be told that it is a grid.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from skfdrsmooth._compile import kernel
from skfdrsmooth._threads import even_blocks

UNPAIRED = -1
WALKED = -2
# Counts for this many edges fit in one integer, and a hub has no "straight on" anyway.
MAX_COMPARED = 14
# A step between nodes whose numbers differ by more than this lands on another page of memory. A
# trail ends after so many, or the next one would find none of their pages in the cache.
PAGE = MAX_PAGES = 512


class Trails(NamedTuple):
    """Trails laid end to end. A visit is one passage of a trail through a node."""

    node: np.ndarray  # of each visit
    capacity: np.ndarray  # weight of the edge to the next visit; 0 where a trail ends
    starts: np.ndarray  # trail t holds the visits starts[t] to starts[t + 1] - 1
    n_visits: np.ndarray  # to each node
    disjoint: bool  # whether no node is visited twice
    indptr: np.ndarray  # of the matrix
    indices: np.ndarray

    @property
    def blocks(self) -> list[int]:
        """Boundaries that share the trails into blocks of about equal work."""
        return np.unique(np.searchsorted(self.starts, even_blocks(len(self.node)))).tolist()


def split_into_trails(adjacency: sparse.csr_array) -> Trails:
    """Cover each edge once. The matrix must be symmetric and sorted, with an empty diagonal."""
    indptr, indices = adjacency.indptr, adjacency.indices
    partner, reverse = np.full((2, len(indices)), UNPAIRED, np.int32)
    if pair_opposites(indptr, indices, partner):
        pair_the_rest(indptr, indices, partner)
    reverse_entries(indptr.copy(), indices, reverse)
    n_passes = int(((np.diff(indptr) + 1) // 2).sum())
    size = n_passes + n_passes // 3  # A loop has at least three edges, and visits a node twice.
    node, capacity = np.empty(size, np.uint32), np.empty(size)
    count = walk(indptr, indices, adjacency.data, partner, reverse, node, capacity)
    del partner, reverse
    node, capacity = node[:count], capacity[:count]
    if (adjacency.data == 1).all():  # Most graphs have no weights, and then a byte is enough.
        capacity = capacity.astype(np.int8)
    starts = np.concatenate([[0], np.flatnonzero(capacity == 0) + 1])
    visits = np.bincount(node, minlength=len(indptr) - 1).astype(np.int32)
    return Trails(node, capacity, starts, visits, visits.max() <= 1, indptr, indices)


@kernel
def pair_opposites(indptr: np.ndarray, indices: np.ndarray, partner: np.ndarray) -> bool:
    """Give entries their partners where the numbering shows them. Say whether a choice is left."""
    is_choice_left = False
    for i in range(len(indptr) - 1):
        first, last = np.int64(indptr[i]), indptr[i + 1] - 1
        count, latest, earlier = 0, first, first  # of the entries passed over
        while first <= last:
            # Opposite neighbours are numbered equally far from the node: on every axis of a
            # full grid, and on the last axis of a masked one or a product.
            lean = np.int64(indices[np.uint64(first)]) + indices[np.uint64(last)] - 2 * i
            opposite = lean == 0 and (not count or indices[np.uint64(last)] == i + 1)
            if first < last and (opposite or count + last - first >= MAX_COMPARED):
                partner[np.uint64(first)], partner[np.uint64(last)] = last, first
                first, last = first + 1, last - 1
            else:
                earlier, latest = latest, first if lean < 0 else last
                first, last, count = first + (lean < 0), last - (lean >= 0), count + 1
        if count == 2:
            partner[earlier], partner[latest] = latest, earlier
        is_choice_left |= count > 2
    return is_choice_left


@kernel
def pair_the_rest(indptr: np.ndarray, indices: np.ndarray, partner: np.ndarray) -> None:
    """Pair the entries that are left in each row, taking them from the farthest inward."""
    scratch = np.zeros(len(indptr) - 1, np.uint64)
    entries, bends = np.empty(MAX_COMPARED, np.uint32), np.empty(MAX_COMPARED, np.uint64)
    near = np.empty(MAX_COMPARED * (MAX_COMPARED + 1), np.uint32)
    for i in range(len(indptr) - 1):
        first, last, count = np.int64(indptr[i]), indptr[i + 1] - 1, 0
        while first <= last:
            lean = np.int64(indices[np.uint64(first)]) + indices[np.uint64(last)] - 2 * i
            entry = first if lean < 0 else last
            first, last = first + (lean < 0), last - (lean >= 0)
            if partner[np.uint64(entry)] == UNPAIRED:
                entries[count] = entry
                count += 1
        if count > 2:
            count_bends(indptr, indices, entries, count, scratch, near, bends)
            pair_straightest(entries, count, bends, partner)


@kernel
def count_bends(
    indptr: np.ndarray,
    indices: np.ndarray,
    entries: np.ndarray,
    count: int,
    scratch: np.ndarray,
    near: np.ndarray,
    bends: np.ndarray,
) -> None:
    """Count, for each two neighbours of a node, the nodes that are at or next to both.

    The neighbours are those of the first `count` entries. Two on opposite sides share the node
    itself and no other. The count for a and b is hexadecimal digit b of ``bends[a]``, so that one
    addition serves every b. `scratch` is all zeros before and after; `near` is working space.
    """
    one, size = np.uint64(1), np.uint64(0)
    for b in range(count):
        j, digit = np.uint64(indices[entries[b]]), one << np.uint64(4 * b)
        first, last = indptr[j], min(indptr[j + one], indptr[j] + MAX_COMPARED)
        for entry in range(np.uint64(first), np.uint64(last)):
            near[size] = indices[entry]
            scratch[near[size]] += digit
            size += one
        near[size] = j
        scratch[j] += digit
        bends[b] = size = size + one
    start = np.uint64(0)
    for a in range(count):
        total = np.uint64(0)
        for k in range(start, bends[a]):
            total += scratch[near[k]]
        start, bends[a] = bends[a], total
    for k in range(size):
        scratch[near[k]] = 0


@kernel
def pair_straightest(
    entries: np.ndarray, count: int, bends: np.ndarray, partner: np.ndarray
) -> None:
    """Pair the first `count` entries: those that are opposite, then the least bent."""
    paired = 0  # a bit for each
    for too_bent in (2, 16):
        for a in range(count - 1):
            if paired >> a & 1:
                continue
            best = 16 * too_bent  # The bend is the high digit, and b the low one.
            for b in range(a + 1, count):
                bend = (np.int64(bends[a]) >> 4 * b & 15) + 16 * (paired >> b & 1)
                best = min(best, int(16 * bend + b))
            if best < 16 * too_bent:
                b = best & 15
                partner[entries[a]], partner[entries[b]] = entries[b], entries[a]
                paired |= 1 << a | 1 << b


@kernel
def reverse_entries(cursor: np.ndarray, indices: np.ndarray, reverse: np.ndarray) -> None:
    """For the entry (i, j), store the position of (j, i). `cursor` has where each row starts."""
    for entry in range(len(indices)):
        reverse[entry] = cursor[indices[entry]]
        cursor[indices[entry]] += 1


@kernel
def walk(
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
    partner: np.ndarray,
    reverse: np.ndarray,
    node: np.ndarray,
    capacity: np.ndarray,
) -> int:
    """Follow the pairings, first from loose ends and then round loops. Return how many visits."""
    count = 0
    for loops in range(2):
        for first in range(len(indices)):
            if partner[first] == WALKED or (partner[first] != UNPAIRED and not loops):
                continue
            entry, n_pages = first, 0
            node[count] = indices[reverse[entry]]
            while entry >= 0 and partner[entry] != WALKED:
                capacity[count] = data[entry]
                back = reverse[entry]
                count += 1
                node[count] = here = indices[entry]
                onward = partner[back]
                partner[entry] = partner[back] = WALKED
                entry = onward
                n_pages += abs(here - np.int64(node[count - 1])) > PAGE
                # The rest is left as a loose end that lies ahead. A chain is better kept whole.
                may_end = n_pages >= MAX_PAGES and onward > first and not loops
                if may_end and indptr[here + 1] - indptr[here] > 2:
                    partner[onward] = UNPAIRED
                    break
            capacity[count] = 0.0
            count += 1
    return count
