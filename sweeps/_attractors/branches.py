"""One number for an attractor across the grid."""

import numpy as np

from sweeps._attractors.neighbours import Trials, distance_between
from sweeps._attractors.table import Attractors, persists
from sweeps._engine.system import System

_CONTINUOUS = 0.3  # of the box: the most that an attractor may move while it changes its kind


def branches(system: System, found: Attractors, trials: Trials, rank: np.ndarray) -> np.ndarray:
    """Join attractors that lead to each other, but never two of one cell.

    Branches are numbered by the lowest `rank` among their attractors.
    """
    a, b = trials.source[trials.target >= 0], trials.target[trials.target >= 0]
    count = len(found)
    mutual = (rank[a] < rank[b]) & np.isin(b * count + a, a * count + b)
    a, b = a[mutual], b[mutual]
    distance, alive = distance_between(system, found)(a, b), persists(found.fate)
    same_kind = (found.fate.outcome[a] == found.fate.outcome[b]) & (alive[a] == alive[b]).all(
        axis=1
    )
    kept = same_kind | (distance < _CONTINUOUS)
    a, b, distance = a[kept], b[kept], distance[kept]

    cell = found.case.cell
    label = _components(count, a, b)
    if (torn := _holds_a_cell_twice(label, cell)).any():
        # Round a cusp two sheets meet. Cut them apart where the count of attractors changes.
        _, home, rivals = np.unique(cell, return_inverse=True, return_counts=True)
        safe = ~torn[a] | (rivals[home[a]] == rivals[home[b]])
        label = _components(count, a[safe], b[safe])
        safe &= ~_holds_a_cell_twice(label, cell)[a]
        label = _components(count, a[safe], b[safe])
        order = np.lexsort((rank[b], rank[a], distance))
        label = _join_without_clashes(label, cell, a[order], b[order], torn)

    first = np.full(count, count)
    np.minimum.at(first, label, rank)
    return np.unique(first[label], return_inverse=True)[1]


def _components(count: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if not len(a):
        return np.arange(count)
    from scipy.sparse import coo_array, csgraph  # slow to import, and one cell does not need it

    links = coo_array((np.ones(len(a), bool), (a, b)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1].astype(np.int64)


def _holds_a_cell_twice(label: np.ndarray, cell: np.ndarray) -> np.ndarray:
    order = np.lexsort((cell, label))
    twice = (np.diff(label[order]) == 0) & (np.diff(cell[order]) == 0)
    return np.isin(label, label[order][1:][twice])


def _join_without_clashes(
    label: np.ndarray, cell: np.ndarray, a: np.ndarray, b: np.ndarray, torn: np.ndarray
) -> np.ndarray:
    """Kruskal's algorithm over the patches, taking the links in the order given."""
    cells: dict[int, set[int]] = {}
    for patch, home in zip(label[torn].tolist(), cell[torn].tolist()):
        cells.setdefault(patch, set()).add(home)
    parent = np.arange(len(label))

    def root(patch: int) -> int:
        while parent[patch] != patch:
            patch = int(parent[patch])
        return patch

    crossing = label[a] != label[b]
    for ends in dict.fromkeys(zip(label[a[crossing]].tolist(), label[b[crossing]].tolist())):
        small, large = sorted(map(root, ends), key=lambda patch: len(cells[patch]))
        if small != large and cells[small].isdisjoint(cells[large]):
            cells[large] |= cells.pop(small)
            parent[small] = large
    while (parent[parent] != parent).any():
        parent = parent[parent]
    return parent[label]
