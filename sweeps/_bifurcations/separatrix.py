"""The orbits that leave and enter the saddles of a planar model, and the gates on them."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.integration import STEPS_PER_CALL
from sweeps._bifurcations.return_map import crossing, wander
from sweeps._bifurcations.roots import Equilibrium, sorted_eigenvalues
from sweeps._bifurcations.system import Face, Path, joined

MOST_PIECES = 40  # of an orbit, each one call of the kernel
_OFFSET = 1e-5  # from the saddle; the error of leaving along the eigenvector is its square
_SETTLED = 0.005  # of the way so far: an orbit that moves less in a piece has come to rest
_CLEAR = 0.25  # box widths from its saddle, beyond which no gate is set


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
            self.plane, self.start, self.saddle.theta, time, self.pieces or MOST_PIECES
        ):
            pieces.append(piece)
            moved = np.ptp(self.plane.to_x(piece.w), axis=0).max()
            extent += moved
            if self.pieces is None and moved < _SETTLED * extent:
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
        for piece in islice(self.plane.march(self.start, theta, -1), MOST_PIECES):
            velocity = piece.velocity * np.where(self.plane.logged, np.exp(piece.w), 1)
            speed, radius = np.linalg.norm(velocity @ self.metric.T, axis=1), self._radius(piece.w)
            slowing = (speed[1:] < speed[:-1]) & (radius[1:] > 10 * _OFFSET)
            for k in np.flatnonzero(slowing | (radius[1:] > _CLEAR)):
                return Gate(piece.w[k], piece.velocity[k], radius[k], piece.t[k])
        raise Lost

    def pinned_at(self, time: float) -> "Separatrix":
        """With the gate fixed where the orbit is at some time, which is negative."""
        budget = MOST_PIECES * STEPS_PER_CALL
        w, velocity = self.plane.advance(self.start, time, self.saddle.theta, budget)
        return replace(self, pin=Gate(w, velocity, self._radius(w[None])[0], time))

    def _level_with(self, pin: Gate) -> Gate:
        """A fixed time would not do: near a fold, the time to leave the saddle has no bound."""
        plane, theta, normal = self.plane, self.saddle.theta, self.normal_at(pin)
        for piece in islice(plane.march(self.start, theta, -1), MOST_PIECES):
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
