"""Sparse LDL' factorisation of quasi-definite matrices, callable from inside a kernel.

The interior-point method factorises a dozen tiny matrices per slot, each in about a microsecond:
less than one call into a library would cost.
"""

from typing import NamedTuple

import numpy as np

from beamhaul.arrays import FloatArray, IntArray
from beamhaul.support.jit import kernel


class Pattern(NamedTuple):
    """Where the factor's entries lie.

    Vertex `v` is pivot number `position[v]`. Column `k` holds the rising row numbers
    `rows[start[k]:start[k + 1]]`, and the matrix's edge `i` is stored at `edge_entry[i]`.
    """

    position: IntArray
    start: IntArray
    rows: IntArray
    edge_entry: IntArray


@kernel
def analyse(size: int, edge_a: IntArray, edge_b: IntArray) -> Pattern:
    """Order a symmetric matrix, given by its distinct off-diagonal edges, by minimum degree."""
    # Each vertex's neighbours lie in `pool`, with room to grow; a list that outgrows it moves.
    degree = np.zeros(size, np.int64)
    room = np.empty(size, np.int64)
    first = np.empty(size, np.int64)
    for i in range(len(edge_a)):
        degree[edge_a[i]] += 1
        degree[edge_b[i]] += 1
    used = 0
    for v in range(size):
        first[v], room[v] = used, degree[v] + 4
        used += room[v]
        degree[v] = 0
    pool = np.empty(2 * used, np.int64)
    for i in range(len(edge_a)):
        a, b = edge_a[i], edge_b[i]
        pool[first[a] + degree[a]] = b
        pool[first[b] + degree[b]] = a
        degree[a] += 1
        degree[b] += 1

    position = np.empty(size, np.int64)
    seen = np.empty(size, np.int64)
    order = np.empty(size, np.int64)
    for v in range(size):
        position[v], seen[v] = -1, -1
    done, stamp, threshold = 0, 0, 1
    while done < size:
        least = size
        for v in range(size):
            if position[v] >= 0:
                continue
            if degree[v] > threshold:
                least = min(least, degree[v])
                continue
            position[v], order[done] = done, v
            done += 1
            for i in range(degree[v]):  # v's neighbours lose v, and gain one another
                u = pool[first[v] + i]
                if degree[u] + degree[v] > room[u]:
                    room[u] = 2 * (degree[u] + degree[v])
                    if used + room[u] > len(pool):
                        larger = np.empty(2 * (used + room[u]), np.int64)
                        for j in range(used):
                            larger[j] = pool[j]
                        pool = larger
                    for j in range(degree[u]):
                        pool[used + j] = pool[first[u] + j]
                    first[u] = used
                    used += room[u]
                stamp += 1
                seen[u] = stamp
                end = first[u]
                for j in range(first[u], first[u] + degree[u]):
                    if pool[j] != v:
                        seen[pool[j]] = stamp
                        pool[end] = pool[j]
                        end += 1
                for j in range(first[v], first[v] + degree[v]):
                    if seen[pool[j]] != stamp:
                        pool[end] = pool[j]
                        end += 1
                degree[u] = end - first[u]
                least = min(least, degree[u])
        threshold = max(least, 2)

    start = np.zeros(size + 1, np.int64)
    for k in range(size):
        start[k + 1] = start[k] + degree[order[k]]
    rows = np.empty(start[size], np.int64)
    for k in range(size):
        for i in range(degree[order[k]]):  # insertion sort: columns are short
            row, j = position[pool[first[order[k]] + i]], start[k] + i
            while j > start[k] and rows[j - 1] > row:
                rows[j] = rows[j - 1]
                j -= 1
            rows[j] = row
    edge_entry = np.empty(len(edge_a), np.int64)
    for i in range(len(edge_a)):
        a, b = position[edge_a[i]], position[edge_b[i]]
        j = start[min(a, b)]
        while rows[j] != max(a, b):
            j += 1
        edge_entry[i] = j
    return Pattern(position, start, rows, edge_entry)


@kernel
def factorise(
    start: IntArray, rows: IntArray, entries: FloatArray, diagonal: FloatArray, pivots: FloatArray
) -> None:
    """Overwrite `entries` with L, and `pivots` with the reciprocals of D. All in pivot order."""
    for k in range(len(diagonal)):
        pivots[k] = diagonal[k]
    for k in range(len(diagonal)):
        # In exact arithmetic a quasi-definite pivot only grows away from zero. Hold it to that.
        pivot = max(pivots[k], diagonal[k]) if diagonal[k] > 0.0 else min(pivots[k], diagonal[k])
        inverse = 1.0 / pivot
        pivots[k] = inverse
        for a in range(start[k], start[k + 1]):
            factor = entries[a] * inverse
            pivots[rows[a]] -= factor * entries[a]
            target = start[rows[a]]
            for b in range(a + 1, start[k + 1]):
                while rows[target] != rows[b]:
                    target += 1
                entries[target] -= factor * entries[b]
            entries[a] = factor


@kernel
def substitute(
    start: IntArray, rows: IntArray, entries: FloatArray, pivots: FloatArray, vector: FloatArray
) -> None:
    """Overwrite the right-hand side `vector`, in pivot order, with the solution."""
    for k in range(len(pivots)):
        value = vector[k]
        for a in range(start[k], start[k + 1]):
            vector[rows[a]] -= entries[a] * value
    for k in range(len(pivots) - 1, -1, -1):
        value = vector[k] * pivots[k]
        for a in range(start[k], start[k + 1]):
            value -= entries[a] * vector[rows[a]]
        vector[k] = value
