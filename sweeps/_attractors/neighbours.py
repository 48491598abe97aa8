"""Trying each attractor in the cells beside its own, to find it there and to link the two."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sweeps._attractors.table import Attractors, outline, persists
from sweeps._engine.system import System
from sweeps._plan import Grid
from sweeps._table import size

CLOSE = 0.06  # of the box: attractors of neighbouring cells this near are taken to be one


class Trials(NamedTuple):
    """Attractors, each with a cell beside its own and the attractor that it becomes there."""

    source: np.ndarray
    cell: np.ndarray
    target: np.ndarray  # -1 for none


class Neighbourhood:
    """Which cells are next to which, in the order of the parameters' values."""

    def __init__(self, grid: Grid) -> None:
        self.shape = tuple(grid.cell_sizes.values())
        self.orders = grid.ranks()
        self.places = [np.argsort(order) for order in self.orders]

    def beside(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pairs of an index into `cells` and a cell next to that one."""
        which, others = [np.empty(0, int)], [np.empty(0, int)]
        for axis, (order, place) in enumerate(zip(self.orders, self.places)):
            stride = int(np.prod(self.shape[axis + 1 :]))
            index = cells // stride % len(order)
            for rank in place[index] - 1, place[index] + 1:
                inside = np.flatnonzero((rank >= 0) & (rank < len(order)))
                which.append(inside)
                others.append(cells[inside] + (order[rank[inside]] - index[inside]) * stride)
        return np.concatenate(which), np.concatenate(others)

    def sorted_position(self, cells: np.ndarray) -> np.ndarray:
        """The number that each cell would have if every axis were ascending."""
        if not self.shape:
            return cells
        index = np.unravel_index(cells, self.shape)
        return np.ravel_multi_index([p[i] for p, i in zip(self.places, index)], self.shape)


def residents(home: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of an index into `cells` and a row of `home` that holds that cell."""
    order = np.argsort(home, kind="stable")
    first, last = (np.searchsorted(home[order], cells, side) for side in ("left", "right"))  # type: ignore[call-overload]
    which = np.repeat(np.arange(len(cells)), last - first)
    within = np.arange(len(which)) - (np.cumsum(last - first) - (last - first))[which]
    return which, order[first[which] + within]


def distance_between(system: System, found: Attractors) -> Callable[..., np.ndarray]:
    """A function of two arrays of rows: how far apart their ranges and means are, in boxes."""
    corners, scale = outline(system, found.fate) * found.case.scale[:, None], found.case.scale

    def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        unit = np.maximum(scale[a], scale[b])[:, None]
        return size(size(system.difference(corners[a], corners[b]) / unit))

    return distance


def obvious_targets(
    system: System, found: Attractors, source: np.ndarray, cell: np.ndarray
) -> np.ndarray:
    """The attractor of `cell` that `source` plainly continues as, or -1 if it must be tried.

    That is one close to it with the same survivors, where neither has any other near.
    """
    distance, alive = distance_between(system, found), persists(found.fate)
    which, rival = residents(found.case.cell, found.case.cell)
    crowded = np.zeros(len(found), bool)
    crowded[which[(which != rival) & (distance(which, rival) < 3 * CLOSE)]] = True

    which, target = residents(found.case.cell, cell)
    own = source[which]
    plain = (distance(own, target) < CLOSE) & (alive[own] == alive[target]).all(axis=1)
    plain &= ~crowded[own] & ~crowded[target]
    targets = np.full(len(source), -1)
    targets[which[plain]] = target[plain]
    return targets
