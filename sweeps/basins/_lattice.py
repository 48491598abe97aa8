"""Choosing the points of a fine grid that must be computed: those beside a boundary."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
from scipy import ndimage

_USUAL_PASSES = 3  # at one spacing; more mean that a thin tongue is being followed


class Map(Protocol):
    """Points go by flat number on the fine grid, and by rank in the order of their computing."""

    labels: np.ndarray  # by rank; equal for points of one region
    stride: int  # how far to look ahead along a tongue, where points cost less than passes

    def compute(self, points: np.ndarray) -> None: ...

    def reconcile(self, first: np.ndarray, second: np.ndarray) -> None:
        """Hear of neighbours, by rank, whose labels differ. It may change those."""


def trace_boundaries(
    painted: Map, coarse: Sequence[np.ndarray], shape: tuple[int, ...], linked: Sequence[bool]
) -> tuple[np.ndarray, np.ndarray]:
    """For each point of `shape`, the rank of the point that stands for it, and if that is itself.

    The lattice starts from the indices `coarse` of each axis and halves its spacing. At each
    spacing every filled point that touches another label, along the `linked` axes, is computed,
    until none is left. So a boundary is followed as far as it goes, even out of the coarse cell
    in which it was seen.
    """
    lines = list(coarse)
    computed = np.ones([len(line) for line in lines], bool)
    donor = np.arange(computed.size).reshape(computed.shape)
    painted.compute(_flat(lines, np.nonzero(computed), shape))
    window, ahead = ([1 + 2 * reach * link for link in linked] for reach in (1, painted.stride))
    passes = 0
    while True:
        painted.reconcile(*_unlike_neighbours(painted.labels, donor, computed, linked))
        labels = painted.labels[donor]
        mixed = ndimage.maximum_filter(labels, window) != ndimage.minimum_filter(labels, window)
        if (wanted := mixed & ~computed).any():
            if (passes := passes + 1) > _USUAL_PASSES:
                wanted = ndimage.maximum_filter(wanted, ahead) & ~computed
            donor[wanted] = len(painted.labels) + np.arange(wanted.sum())
            painted.compute(_flat(lines, np.nonzero(wanted), shape))
            computed |= wanted
        elif computed.shape == shape:
            return donor, computed
        else:
            passes = 0
            for axis, line in enumerate(lines):
                lines[axis] = np.union1d(line, (line[1:] + line[:-1]) // 2)
                below = np.searchsorted(line, lines[axis], side="right") - 1
                donor, computed = donor.take(below, axis), computed.take(below, axis)
                np.moveaxis(computed, axis, 0)[line[below] != lines[axis]] = False


def _flat(
    lines: list[np.ndarray], places: tuple[np.ndarray, ...], shape: tuple[int, ...]
) -> np.ndarray:
    return np.ravel_multi_index([line[place] for line, place in zip(lines, places)], shape)


def _unlike_neighbours(
    labels: np.ndarray, donor: np.ndarray, computed: np.ndarray, linked: Sequence[bool]
) -> np.ndarray:
    def pairs() -> Iterator[np.ndarray]:
        for axis in np.flatnonzero(linked):
            rank, known = np.moveaxis(donor, axis, 0), np.moveaxis(computed, axis, 0)
            both = known[:-1] & known[1:]
            yield np.stack([rank[:-1][both], rank[1:][both]])

    every = np.concatenate(list(pairs()), axis=1)
    return every[:, labels[every[0]] != labels[every[1]]]
