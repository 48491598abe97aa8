"""The attractors of many cells, each known by one trajectory that reached it."""

from dataclasses import dataclass

import numpy as np

from sweeps._backend.table import Table, row_max
from sweeps._classify.fates import Cases, Fates
from sweeps._dynamics.system import System


@dataclass
class Attractors(Table):
    case: Cases
    fate: Fates
    count: np.ndarray  # of the starts that reached it


def persists(fates: Fates) -> np.ndarray:
    return np.isfinite(fates.low)


def community(cell: np.ndarray, alive: np.ndarray) -> np.ndarray:
    """A number that the attractors of one cell share if they have as many survivors."""
    return cell * (alive.shape[1] + 1) + alive.sum(axis=1)


def turning(system: System, fates: Fates) -> np.ndarray:
    """The angles that go all the way round."""
    with np.errstate(invalid="ignore"):
        return system.angles & (fates.high - fates.low > 2 * np.pi * (1 - 1e-3))


def range_gaps(system: System, a: Fates, b: Fates) -> tuple[np.ndarray, np.ndarray]:
    """By how much the ranges of two sets differ in each state, and the extent of the second."""
    gaps = np.maximum(abs(system.difference(a.low, b.low)), abs(system.difference(a.high, b.high)))
    extent = row_max(np.where(persists(b), system.spans(b.low, b.high), 0))
    return np.where(persists(b) & ~turning(system, b), gaps, 0), extent


def outline(system: System, fates: Fates) -> np.ndarray:
    """The least, mean and greatest `v`, shaped (row, 3, state), with each angle's mean near 0."""
    corners = np.stack([system.to_linear(fates.low), fates.mean, system.to_linear(fates.high)], 1)
    if not system.model.angles:
        return corners
    whole_turns = fates.mean - system.difference(fates.mean, np.zeros(system.size))
    corners -= np.where(system.angles, whole_turns, 0)[:, None]
    return np.where(turning(system, fates)[:, None], np.pi * np.arange(-1, 2)[:, None], corners)
