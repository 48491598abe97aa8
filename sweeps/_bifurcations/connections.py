"""Homoclinic and heteroclinic orbits of planar models.

An orbit that leaves one saddle misses an orbit that enters another by a signed gap, measured at a
gate on the entering orbit. A connection is a zero of the gap.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import islice, pairwise, product
from typing import NamedTuple, Self

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial import KDTree

from sweeps._bifurcations.continuation import (
    End,
    Equations,
    Event,
    Lost,
    Point,
    Problem,
    differenced,
)
from sweeps._bifurcations.kernels import STEPS_PER_CALL
from sweeps._bifurcations.locating import sign_change
from sweeps._bifurcations.return_map import crossing, wander
from sweeps._bifurcations.roots import Equilibrium, sorted_eigenvalues
from sweeps._bifurcations.system import Face, Path, joined
from sweeps._bifurcations.window import Window

_OFFSET = 1e-5  # from the saddle; the error of leaving along the eigenvector is its square
_PIECES = 40
_CLOSING = 1e-2  # of a change of side: if bisection leaves less, it is a zero and no jump
_NOISE = 1e-8  # smaller gaps may be those of a connection that symmetry or a constant preserves


class Gate(NamedTuple):
    w: np.ndarray
    velocity: np.ndarray
    radius: float  # its distance from the saddle
    time: float  # since the separatrix's start, and so negative


@dataclass(frozen=True, eq=False)
class Separatrix:
    """One of the four orbits that leave or enter a saddle."""

    saddle: Equilibrium
    direction: np.ndarray
    leaves: bool
    metric: np.ndarray  # makes the saddle's eigenvectors perpendicular, and so thin loops round
    pieces: int | None = None  # how far to follow it; by default, until it seems to have settled
    pin: Gate | None = None  # its gate stays level with this one as the parameters change

    @cached_property
    def plane(self) -> Face:
        return self.saddle.face.system.face(self.saddle.face.scale, np.zeros(2, bool))

    @cached_property
    def start(self) -> np.ndarray:
        x = self.saddle.x
        room = (x / np.abs(self.direction))[self.plane.logged & (x > 0)].min(initial=1)
        return self.plane.to_w(x + _OFFSET * room * self.direction)

    @cached_property
    def path(self) -> Path:
        time = 1 if self.leaves else -1
        pieces, extent = [], 0.0
        for piece in wander(
            self.plane, self.start, self.saddle.theta, time, self.pieces or _PIECES
        ):
            pieces.append(piece)
            moved = np.ptp(self.plane.to_x(piece.w), axis=0).max()
            extent += moved
            if self.pieces is None and moved < 0.005 * extent:
                break
        return joined(pieces)

    @cached_property
    def x(self) -> np.ndarray:
        return self.plane.to_x(self.path.w)

    @cached_property
    def gate(self) -> Gate:
        """Where the orbit, traced away from its saddle, stops gaining speed or is well clear."""
        theta = self.saddle.theta
        if self.pin is not None:
            return self._level_with(self.pin)
        for piece in islice(self.plane.march(self.start, theta, -1), _PIECES):
            velocity = piece.velocity * np.where(self.plane.logged, np.exp(piece.w), 1)
            speed, radius = np.linalg.norm(velocity @ self.metric.T, axis=1), self._radius(piece.w)
            slowing = (speed[1:] < speed[:-1]) & (radius[1:] > 10 * _OFFSET)
            for k in np.flatnonzero(slowing | (radius[1:] > 0.25)):
                return Gate(piece.w[k], piece.velocity[k], radius[k], piece.t[k])
        raise Lost

    def pinned_at(self, time: float) -> "Separatrix":
        """With the gate fixed where the orbit is at some time, which is negative."""
        budget = _PIECES * STEPS_PER_CALL
        w, velocity = self.plane.advance(self.start, time, self.saddle.theta, budget)
        return replace(self, pin=Gate(w, velocity, self._radius(w[None])[0], time))

    def _level_with(self, pin: Gate) -> Gate:
        """A fixed time would not do: near a fold, the time to leave the saddle has no bound."""
        plane, theta, normal = self.plane, self.saddle.theta, self.normal_at(pin)
        for piece in islice(plane.march(self.start, theta, -1), _PIECES):
            ahead = plane.wrapped(piece.w - pin.w) @ normal
            for k in np.flatnonzero((ahead[:-1] > 0) & (ahead[1:] <= 0)):
                time, w = crossing(plane, theta, piece, int(k), pin.w, normal)
                if self._radius(w[None], plane.to_x(pin.w))[0] < pin.radius / 2:
                    return Gate(w, plane.jet(w, theta).rate, self._radius(w[None])[0], time)
        raise Lost

    def normal_at(self, gate: Gate) -> np.ndarray:
        """Of the line through a gate that is square to the orbit, in the saddle's metric."""
        stretch = self.metric * np.where(self.plane.logged, np.exp(gate.w), 1)
        return stretch.T @ stretch @ gate.velocity

    def _radius(self, w: np.ndarray, centre: np.ndarray | None = None) -> np.ndarray:
        centre = self.saddle.x if centre is None else centre
        away = self.plane.wrapped(self.plane.to_x(w) - centre)
        return np.linalg.norm(away @ self.metric.T, axis=1)

    def closest(self, others: list["Separatrix"]) -> "Separatrix":
        """Its counterpart among those at nearby parameters."""
        face = self.saddle.face
        alike = [
            other
            for other in others
            if other.leaves == self.leaves
            and other.saddle.face.same_as(face)
            and other.direction @ self.direction > 0
        ]
        if not alike:
            raise Lost
        return min(
            alike, key=lambda other: np.linalg.norm(face.wrapped(other.saddle.w - self.saddle.w))
        )

    def moved(self, theta: np.ndarray) -> "Separatrix":
        face, w = self.saddle.face, self.saddle.w
        for _ in range(20):
            jet = face.jet(w, theta)
            if not np.isfinite(jet.jacobian).all() or not np.linalg.det(face.within(jet.jacobian)):
                break
            step = np.linalg.solve(face.within(jet.jacobian), jet.rate)
            w = w - step
            if np.abs(step).max(initial=0) < 1e-10:
                saddle = Equilibrium(face, theta, w, sorted_eigenvalues(jet.jacobian))
                return replace(self.closest(separatrices(saddle)), pieces=self.pieces, pin=self.pin)
        raise Lost


def separatrices(equilibrium: Equilibrium) -> list[Separatrix]:
    """Those of a saddle that lie inside the plane, not along or beyond an axis of extinction."""
    if not equilibrium.eigenvalues[0].real > 0 > equilibrium.eigenvalues[1].real:
        return []
    values, vectors = np.linalg.eig(equilibrium.jacobian())
    if np.iscomplex(values).any() or not np.linalg.det(vectors):
        return []
    values, vectors = values.real, vectors.real
    return [
        Separatrix(equilibrium, sign * vector, value > 0, np.linalg.inv(vectors))
        for (value, vector), sign in product(zip(values, vectors.T), (1, -1))
        if (sign * vector[equilibrium.face.absent] > 1e-12).all()
    ]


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
        leaving = replace(self.leaving, pieces=min(_PIECES, int(1.3 * end / STEPS_PER_CALL + 1.5)))
        return Connection(leaving, self.entering.pinned_at(self.entering.gate.time - earlier))

    def meeting_halfway(self) -> "Connection":
        """With the gate fixed where the two orbits come closest, away from both saddles."""
        plane, backward = self.entering.plane, self.entering.path
        x = plane.to_x(backward.w)
        clearance = np.min([np.linalg.norm(plane.wrapped(x - s.saddle.x), axis=1) for s in self], 0)
        apart = KDTree(plane.to_x(self.leaving.path.w)).query(x)[0] / (clearance + 1e-300)
        if apart.min() > 0.1:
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
        if not closing.size:
            raise Lost
        k = closing[distance[closing].argmin()]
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


def connections_along(window: Window, samples: list[list[Equilibrium]]) -> Iterator[Event]:
    """The connections between consecutive samples of the equilibria along one parameter."""
    sampled = [
        [s for equilibrium in sample for s in separatrices(equilibrium)] for sample in samples
    ]
    rough_gap = cache(Connection.rough_gap)  # each sample ends one interval and begins the next
    for here, there in pairwise(sampled):
        for pair in product((s for s in here if s.leaves), (s for s in here if not s.leaves)):
            with suppress(Lost):
                ends = Connection(*pair), Connection(*(s.closest(there) for s in pair))
                gaps = [rough_gap(end) for end in ends]
                if min(gaps) < -_NOISE and max(gaps) > _NOISE:
                    found = _between(window, *ends)
                    yield Event(found.kind, found)


def _between(window: Window, *ends: Connection) -> Connection:
    known = {float(window.values(end.theta)[0]): end for end in ends}
    gaps: dict[float, float] = {}

    def gap(value: float) -> float:
        if value not in known:
            near = min(known, key=lambda other: abs(other - value))
            known[value] = known[near].moved(window.theta(value))
        if value not in gaps:
            gaps[value] = known[value].rough_gap()
        return gaps[value]

    low, high = known
    first = abs(gap(high) - gap(low))
    tolerance, tried = 1e-9 * (high - low), False
    # Most changes of side are jumps far from any connection, which bisection soon shows.
    for _ in range(14):
        if not tried and known[low].passes_gate() and known[high].passes_gate():
            tried = True
            with suppress(Lost):
                found = known[sign_change(gap, low, high, tolerance)]
                if abs(found.pinned().gap()) < 1e-5:
                    return found
        middle = (low + high) / 2
        low, high = (middle, high) if gap(middle) * gap(low) > 0 else (low, middle)
    # But so does a connection that magnifies a miss a millionfold before it reaches the gate.
    try:
        met = known[low].meeting_halfway()
        value = sign_change(lambda at: met.moved(window.theta(at)).gap(), low, high, tolerance)
        return met.moved(window.theta(value))
    except Lost:
        if abs(gap(high) - gap(low)) < _CLOSING * first:
            end = known[low]
            end.leaving.plane.system.ledger.doubt(end.kind, end.theta, "seen but not located")
        raise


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
