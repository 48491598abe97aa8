"""Cycles at given parameters, found with no guess from the user."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from sweeps._skeleton.continuation import Lost
from sweeps._skeleton.periodic import polished
from sweeps._skeleton.return_map import ReturnMap
from sweeps._skeleton.roots import Equilibrium
from sweeps._skeleton.shooting import Cycle, from_orbit
from sweeps._skeleton.system import System


def cycles_round(equilibria: list[Equilibrium]) -> Iterator[Cycle]:
    """The cycles of a planar model, or on the planar faces of a larger one."""
    for centre in equilibria:
        if centre.face.n == 2 and np.linalg.det(centre.face.within(centre.jacobian())) >= 0:
            yield from ReturnMap(centre).cycles()


def swept_cycles(system: System, thetas: np.ndarray, scales: np.ndarray) -> list[list[Cycle]]:
    return [[] for _ in thetas]


def distinct(cycles: list[Cycle]) -> list[Cycle]:
    kept: list[Cycle] = []
    for cycle in cycles:
        if not any(map(cycle.same_as, kept)):
            kept.append(cycle)
    return kept
