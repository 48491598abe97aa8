"""Which cells are next to which, and which of their attractors are plainly the same."""

from collections.abc import Iterator
from math import prod

import numpy as np

from sweeps._attractors.linking import (
    along_a_path,
    cell_pairs,
    cellmates,
    is_scattered,
    near_pairs,
    residents,
)
from sweeps._attractors.register import Sketches
from sweeps._backend.table import size
from sweeps._codes import Outcome
from sweeps._dynamics.system import System
from sweeps._model.plan import Grid

CLOSE = 0.06  # of the box: attractors of neighbouring cells this near are taken to be one
_CROWDED = 3 * CLOSE  # with two so near, only an orbit can tell which it is
TILE = 2**14  # cells that are in memory together


class Neighbourhood:
    """The grid with every axis in the order of its parameter's values.

    Direction `2 * axis` goes down that axis and `2 * axis + 1` up, so `^ 1` turns one round.
    """

    def __init__(self, grid: Grid) -> None:
        self.shape = tuple(grid.cell_sizes.values())
        self.directions = range(2 * len(self.shape))
        self._points = grid.points()
        self.scattered = np.array([is_scattered(points) for points in self._points], bool)
        self.orders = [along_a_path(points) for points in self._points]
        self.places = [np.argsort(order) for order in self.orders]

    def beside(self, cells: np.ndarray, direction: int) -> np.ndarray:
        """The next cell in that direction, or -1 at the edge."""
        axis, upward = divmod(direction, 2)
        order, stride = self.orders[axis], prod(self.shape[axis + 1 :])
        index = cells // stride % len(order)
        rank = self.places[axis][index] + (1 if upward else -1)
        inside = (rank >= 0) & (rank < len(order))
        return np.where(inside, cells + (order[rank % len(order)] - index) * stride, -1)

    def around(self, cells: np.ndarray) -> np.ndarray:
        """The cells and their neighbours, each once, ascending."""
        near = np.sort(np.concatenate([cells, *(self.beside(cells, d) for d in self.directions)]))
        return near[np.diff(near, prepend=-1) > 0]

    def near_draws(self) -> Iterator[np.ndarray]:
        """The pairs of cells that are neighbours along a scattered axis, a few at a time."""
        for axis in np.flatnonzero(self.scattered).tolist():
            cells = cell_pairs(self.shape, axis, near_pairs(self._points[axis]))
            yield from np.array_split(cells, len(cells) // TILE + 1)

    def sorted_position(self, cells: np.ndarray) -> np.ndarray:
        """The number that each cell would have if every axis were ascending."""
        return self._renumber(cells, self.places)

    def tiles(self) -> Iterator[np.ndarray]:
        """All the cells, a few at a time, by sorted position."""
        count = prod(self.shape)
        for first in range(0, count, TILE):
            yield self._renumber(np.arange(first, min(first + TILE, count)), self.orders)

    def _renumber(self, cells: np.ndarray, numbers: list[np.ndarray]) -> np.ndarray:
        if not self.shape:
            return cells
        index = np.unravel_index(cells, self.shape)
        return np.ravel_multi_index([n[i] for n, i in zip(numbers, index)], self.shape)


def distance(system: System, a: Sketches, b: Sketches) -> np.ndarray:
    """Row by row, how far apart their ranges and means are, in boxes."""
    gap = system.difference(a.corners * a.scale[:, None], b.corners * b.scale[:, None])
    return size(size(gap / np.maximum(a.scale, b.scale)[:, None]))


def obvious_targets(
    system: System, found: Sketches, source: np.ndarray, cell: np.ndarray
) -> np.ndarray:
    """The attractor of `cell` that `source` plainly continues as, or -1 if it must be tried.

    That is one close to it, for its size, with the same survivors, where neither has another near.
    """
    a, b = cellmates(found.cell)
    near = distance(system, found[a], found[b]) < _CROWDED
    crowded = np.zeros(len(found), bool)
    crowded[a[near]] = crowded[b[near]] = True

    which, target = residents(found.cell, cell)
    own, other = found[source[which]], found[target]
    swing = np.minimum(*(size(each.corners[:, 2] - each.corners[:, 0]) for each in (own, other)))
    near = distance(system, own, other) < np.clip(0.2 * swing, CLOSE, _CROWDED)
    plain = near & (own.alive == other.alive).all(axis=1)
    plain &= ~crowded[source[which]] & ~crowded[target]
    targets = np.full(len(source), -1)
    targets[which[plain]] = target[plain]
    return targets


def transcritical_targets(
    system: System, sources: Sketches, known: Sketches, cell: np.ndarray
) -> np.ndarray:
    """For equilibria that are no sinks in `cell`: the `known` one that took over from each, or -1.

    That is one close to it, with other survivors and no other attractor near. A seed would need
    very long to get there, since the species that come or go are all but neutral.
    """
    which, target = residents(known.cell, cell)
    own, other = sources[which], known[target]
    apart = distance(system, own, other)
    plain = (apart < CLOSE) & (other.outcome == Outcome.EQUILIBRIUM)
    plain &= (own.alive != other.alive).any(axis=1)
    plain &= np.bincount(which, apart < _CROWDED)[which] == 1
    targets = np.full(len(sources), -1)
    targets[which[plain]] = target[plain]
    return targets
