"""The tests for bifurcations that the cycles of flows share with the orbits of maps."""

from functools import cache
from typing import Protocol

import numpy as np

from sweeps._bifurcations.continuation import Point
from sweeps._bifurcations.floquet import signed_distance

FOLD, DOUBLING, TORUS, INVASION = range(4)  # the tests; there is one of the last for each guild
_ROUNDING = 1e-9  # in a family of neutral cycles, smaller values have no meaningful sign


class HasMultipliers(Protocol):
    @property
    def multipliers(self) -> np.ndarray: ...

    def invasion_multipliers(self, guild: np.ndarray) -> np.ndarray: ...


def indicator(cycle: HasMultipliers, test: int, guilds: list[np.ndarray]) -> float:
    """Changes sign where a multiplier crosses the unit circle, or two have the product 1."""
    if test >= INVASION:
        return signed_distance(np.abs(cycle.invasion_multipliers(guilds[test - INVASION])[:1]))
    values = cycle.multipliers
    if test == TORUS:
        return signed_distance(np.multiply(*values[_pairs(len(values))]))
    return signed_distance(values if test == FOLD else -values)


def indicators(cycle: HasMultipliers, guilds: list[np.ndarray]) -> np.ndarray:
    values = np.array([indicator(cycle, test, guilds) for test in range(INVASION + len(guilds))])
    return np.where(np.abs(values) > _ROUNDING, values, 0)


def crossings(before: Point, after: Point) -> int:
    """How many multipliers crossed the unit circle."""
    logs = [np.log(np.abs(point.solution.multipliers)) for point in (before, after)]
    return int(np.count_nonzero((logs[0] * logs[1] < 0) & (np.abs(logs).min(0) > _ROUNDING)))


def unexplained(before: Point, after: Point) -> bool:
    """Whether more multipliers crossed the unit circle than the tests account for."""
    return bool(crossings(before, after) > before.flips(after)[:INVASION] @ [1, 1, 2])


def critical_pair(multipliers: np.ndarray) -> np.ndarray:
    """The two whose product is closest to 1."""
    pairs = multipliers[_pairs(len(multipliers))]
    return pairs[:, np.abs(np.log(pairs.prod(0) + 1e-300)).argmin()]


@cache
def _pairs(count: int) -> np.ndarray:
    return np.array(np.triu_indices(count, 1))
