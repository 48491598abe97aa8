"""Homoclinic orbits and heteroclinic loops in any dimension, as the limits of cycles."""

from typing import NamedTuple

import numpy as np

from sweeps._bifurcations.cycle import Cycle
from sweeps._bifurcations.roots import Equilibrium

_GRAZING = 1e-2  # of the cycle's extent


class Loop(NamedTuple):
    """A cycle whose period is so long that its parameters are those of the connection."""

    cycle: Cycle
    saddles: list[Equilibrium]  # in the order of its visits

    @property
    def theta(self) -> np.ndarray:
        return self.cycle.theta

    @property
    def kind(self) -> str:
        return "homoclinic" if len(self.saddles) == 1 else "heteroclinic"

    def same_as(self, other: "Loop") -> bool:
        if not self.cycle.face.same_as(other.cycle.face):
            return False
        mine, theirs = (loop.cycle.face.to_x(loop.cycle.extremes) for loop in (self, other))
        apart = np.abs(mine - theirs)[:, ~self.cycle.face.system.angles]
        return bool(apart.max(initial=0) <= _GRAZING * np.ptp(mine, axis=0).max())


def loop_of(cycle: Cycle, equilibria: list[Equilibrium]) -> Loop | None:
    """None unless the cycle lingers at a saddle among the equilibria at its parameters."""
    face = cycle.face
    x = face.to_x(cycle.points.reshape(-1, face.n))
    visits = []
    for saddle in equilibria:
        distance = np.abs(face.system.wrapped(x - saddle.x)).max(1)
        if distance.min() < _GRAZING * np.ptp(x, axis=0).max():
            growth = saddle.eigenvalues.real
            if growth[0] > 0 > growth[-1] and np.abs(growth).min() * cycle.period > 1:
                visits.append((distance.argmin(), saddle))
    visits.sort(key=lambda visit: visit[0])
    return Loop(cycle, [saddle for _, saddle in visits]) if visits else None
