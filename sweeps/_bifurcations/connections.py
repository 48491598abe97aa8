"""Homoclinic and heteroclinic orbits of planar models.

An orbit that leaves one saddle misses an orbit that enters another by a signed gap, measured at a
gate on the entering orbit. A connection is a zero of the gap.
"""

from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import KDTree

from sweeps._bifurcations.continuation import End, Equations, Lost, Point, Problem, differenced
from sweeps._bifurcations.integration import STEPS_PER_CALL
from sweeps._bifurcations.return_map import crossing
from sweeps._bifurcations.separatrix import MOST_PIECES, Separatrix
from sweeps._bifurcations.window import Window

_MEETING = 0.1  # of their distance from the saddles: two orbits that stay further apart do not meet


class Connection(NamedTuple):
    leaving: Separatrix
    entering: Separatrix

    @property
    def theta(self) -> np.ndarray:
        return self.leaving.saddle.theta

    @property
    def kind(self) -> str:
        returns = self.leaving.saddle.same_as(self.entering.saddle)
        return "homoclinic" if returns else "heteroclinic"

    def moved(self, theta: np.ndarray) -> "Connection":
        return Connection(self.leaving.moved(theta), self.entering.moved(theta))

    def pinned(self) -> "Connection":
        """With the gate fixed where a small miss is magnified least by either orbit."""
        plane, path = self.leaving.plane, self.leaving.path
        k, time, _ = self._passage()
        end = min(k + 3, len(path.t) - 1)
        divergence = np.trace(plane.jet(path.w[: end + 1], self.theta).jacobian, axis1=1, axis2=2)
        magnification = cumulative_trapezoid(divergence, path.t[: end + 1]) - np.log(
            np.linalg.norm(path.velocity[1 : end + 1], axis=1)
        )
        earlier = time - path.t[1 + np.argmin(magnification)]
        leaving = replace(
            self.leaving, pieces=min(MOST_PIECES, int(1.3 * end / STEPS_PER_CALL + 1.5))
        )
        return Connection(leaving, self.entering.pinned_at(self.entering.gate.time - earlier))

    def meeting_halfway(self) -> "Connection":
        """With the gate fixed where the two orbits come closest, away from both saddles."""
        plane, backward = self.entering.plane, self.entering.path
        x = plane.to_x(backward.w)
        clearance = np.min([np.linalg.norm(plane.wrapped(x - s.saddle.x), axis=1) for s in self], 0)
        apart = KDTree(plane.to_x(self.leaving.path.w)).query(x)[0] / (clearance + 1e-300)
        if apart.min() > _MEETING:
            raise Lost
        return self._replace(entering=self.entering.pinned_at(backward.t[apart.argmin()])).pinned()

    def same_as(self, other: "Connection") -> bool:
        return all(
            a.saddle.same_as(b.saddle, 1e-3) and a.direction @ b.direction > 0
            for a, b in zip(self, other)
        )

    def gap(self) -> float:
        """How far to one side of the gate the leaving orbit passes."""
        return self._gap_at(self._passage()[2])

    def rough_gap(self) -> float:
        """The gap, exact only if it is small; if the gate is missed, the closest approach."""
        chords, nearest = self._approaches()
        with suppress(Lost):
            k, share, normal = self._step_past_gate(nearest)
            t, w, velocity = (array[k : k + 2] for array in self.leaving.path)
            gap = self._gap_at(w[0] + share * (w[1] - w[0]))
            if abs(gap) > np.abs((velocity[1] - velocity[0]) * (t[1] - t[0])).sum():
                return gap  # beyond where the orbit can bulge from its chord
            return self._gap_at(self._crossing(k, normal)[1])
        distance = np.hypot(*nearest.T)
        closing = np.flatnonzero(distance[1:] < distance[:-1]) + 1
        if not len(distance):
            raise Lost
        k = closing[distance[closing].argmin()] if closing.size else 0
        side = _cross(chords[k], nearest[k]) * _cross(*self.entering.metric)
        return float(np.copysign(distance[k], side))

    def passes_gate(self) -> bool:
        with suppress(Lost):
            return bool(self._step_past_gate(self._approaches()[1]))
        return False

    def _gap_at(self, w: np.ndarray) -> float:
        plane, gate = self.entering.plane, self.entering.gate
        return _cross(gate.velocity, plane.wrapped(w - gate.w)) / float(np.hypot(*gate.velocity))

    def _approaches(self) -> tuple[np.ndarray, np.ndarray]:
        """Each step of the leaving orbit, and its nearest point as seen from the gate."""
        plane, metric, x = self.entering.plane, self.entering.metric, self.leaving.x
        offsets = plane.wrapped(x[:-1] - plane.to_x(self.entering.gate.w)) @ metric.T
        chords = (x[1:] - x[:-1]) @ metric.T
        shares = -np.vecdot(offsets, chords) / (np.vecdot(chords, chords) + 1e-300)
        return chords, offsets + shares.clip(0, 1)[:, None] * chords

    def _step_past_gate(self, nearest: np.ndarray) -> tuple[int, float, np.ndarray]:
        """The first step that passes close by the gate, how far into it, and the gate's normal."""
        plane, gate = self.entering.plane, self.entering.gate
        if (close := np.hypot(*nearest.T) < gate.radius / 2).any():
            normal = self.entering.normal_at(gate)
            ahead = plane.wrapped(self.leaving.path.w - gate.w) @ normal
            for k in np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0) & close):
                return int(k), ahead[k] / (ahead[k] - ahead[k + 1]), normal
        raise Lost

    def _crossing(self, k: int, normal: np.ndarray) -> tuple[float, np.ndarray]:
        plane, gate = self.entering.plane, self.entering.gate
        return crossing(plane, self.theta, self.leaving.path, k, gate.w, normal)

    def _passage(self) -> tuple[int, float, np.ndarray]:
        """The step, time and place at which the leaving orbit first passes close by the gate."""
        k, _, normal = self._step_past_gate(self._approaches()[1])
        return k, *self._crossing(k, normal)


class ConnectionLocus(Problem):
    """A connection in two parameters, which are the only unknowns."""

    subject = "connection"
    tolerance, noise, cost = 1e-7, 1e-5, 20.0
    shortest_step = 1e-5
    longest_step = stride = 0.015
    most_points = 600

    def __init__(self, near: Connection, window: Window) -> None:
        self.connection, self.window = near.pinned(), window
        self.start = window.values(near.theta)
        self.units = window.units(self.start)

    def anchored(self, z: np.ndarray, heading: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        moved = copy(self)
        moved.connection, moved.units = self.solution(z).pinned(), self.window.units(z)
        return moved, z, heading

    def solution(self, z: np.ndarray) -> Connection:
        return self.connection.moved(self.theta(z))

    def equations(self, z: np.ndarray) -> Equations:
        return differenced(self, z, lambda z: np.array([self.solution(z).gap()]), 1e-8)

    def ending(self, point: Point, stuck: bool) -> End | None:
        rates = np.abs([separatrix.saddle.eigenvalues.real for separatrix in self.connection])
        return End.SADDLE_NODE if stuck and (rates.min(1) < 0.01 * rates.max(1)).any() else None

    def landmark(self, z: np.ndarray) -> np.ndarray:
        return z / self.window.width


def _cross(a: np.ndarray, b: np.ndarray) -> float:
    return float(a[0] * b[1] - a[1] * b[0])
