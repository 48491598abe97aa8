"""The equations of branches of a map's orbits, and of the curves on which they bifurcate.

Every node is an unknown (multiple shooting), so strong instability does no harm.
"""

from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from sweeps._bifurcations.continuation import (
    End,
    Equations,
    Event,
    Lost,
    Point,
    Problem,
    constrained,
    solve,
)
from sweeps._bifurcations.field import SCARCE
from sweeps._bifurcations.locating import Step
from sweeps._bifurcations.maps.orbit import Orbit
from sweeps._bifurcations.multiplier_branch import MultiplierBranch
from sweeps._bifurcations.multipliers import (
    FOLD,
    TORUS,
    critical_pair,
    indicator,
)
from sweeps._bifurcations.roots import Equilibrium, sorted_eigenvalues
from sweeps._bifurcations.steady import BranchPoint
from sweeps._bifurcations.window import Window

_SHORT = 1e-3  # a step within which the end of a branch is as good as found


class Iterated(Problem):
    """Orbits of one period. The unknowns are the nodes and the parameters."""

    subject = "orbit"

    def __init__(self, near: Orbit, window: Window) -> None:
        self.face, self.window, self.origin = near.face, window, near.nodes
        self.period, self.guilds = near.period, near.guilds
        # Nodes are taken from both ends in turn, which keeps elimination banded and so accurate.
        j = np.arange(self.period)
        self.places = np.minimum(2 * j, 2 * (self.period - j) - 1)
        self.cost = 1.5 + near.nodes.size / 20
        self.start = self.packed(near.nodes, window.values(near.theta))
        self.latest = self.start.tobytes(), replace(near, free=window.free)
        self.anchor(self.start)

    def packed(self, nodes: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.append(nodes[np.argsort(self.places)], values)

    def nodes(self, z: np.ndarray) -> np.ndarray:
        return z[: self.origin.size].reshape(self.origin.shape)[self.places]

    def anchor(self, z: np.ndarray) -> None:
        w = self.nodes(z)
        away = np.abs(self.face.wrapped(w - self.origin))
        units = np.where(self.face.logged, 2 + np.abs(w), np.maximum(1, away))
        self.units = self.packed(units * np.sqrt(self.period), self.window.units(self.values(z)))

    def anchored(self, z: np.ndarray, heading: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        moved = copy(self)
        moved.anchor(z)
        return moved, z, heading

    def solution(self, z: np.ndarray) -> Orbit:
        if self.latest[0] != z.tobytes():
            orbit = Orbit(self.face, self.theta(z), self.nodes(z), self.window.free)
            self.latest = z.tobytes(), orbit
        return self.latest[1]

    def equations(self, z: np.ndarray) -> Equations:
        orbit, (period, n) = self.solution(z), self.origin.shape
        j = np.arange(period)
        following = (j + 1) % period
        gaps = self.face.wrapped(orbit.nodes - orbit.nodes[following] + orbit.jet.rate)
        blocks = np.zeros((period, n, period, n))
        blocks[j, :, self.places] = self.face.within(orbit.maps)
        blocks[j, :, self.places[following]] -= np.eye(n)
        by_parameter = orbit.jet.sensitivity.reshape(gaps.size, len(self.window))
        return gaps.ravel(), np.hstack([blocks.reshape(gaps.size, gaps.size), by_parameter])

    def landmark(self, z: np.ndarray) -> np.ndarray:
        return np.append(self.solution(z).signature, self.values(z) / self.window.width)

    def comparable(self, other: Problem) -> bool:
        if not isinstance(other, Iterated):
            return False
        return self.period == other.period and self.face.same_as(other.face)

    def passed(self, before: Point, after: Point) -> End | None:
        if self.period % 2 or (before.solution.split * after.solution.split).sum() > 0:
            return None
        if after.step > _SHORT:
            raise Lost
        return End.HALVED

    def ending(self, point: Point, stuck: bool) -> End | None:
        w = self.nodes(point.z)
        if self.face.escaped(w, self.origin).any():
            return End.ESCAPE
        falling = self.face.logged & (self.nodes(point.tangent).mean(0) < 0)
        if (falling & (w.max(0) < SCARCE)).any() and point.drift < (1e-2 if stuck else 1e-5):
            return End.EXTINCTION
        return None


class OrbitBranch(Iterated, MultiplierBranch):
    """Orbits in one parameter."""

    flat = 1e-10  # rounding error

    def may_be_tip(self, before: Point, after: Point) -> bool:
        """In so short a step, the multiplier at a tip would be close to 1."""
        return after.step > _SHORT or min(abs(before.tests[FOLD]), abs(after.tests[FOLD])) < 1

    def passed(self, before: Point, after: Point) -> End | None:
        if end := super().passed(before, after):
            return end
        neutral = max(abs(before.tests[FOLD]), abs(after.tests[FOLD])) < 0.01
        at_tip = neutral and after.step < _SHORT and self.hidden(before, after)
        return End.BRANCH_POINT if at_tip else None

    def event(self, test: int, step: Step) -> Event | None:
        event = super().event(test, step)
        if event and self.period == 1:
            return event._replace(kind=event.kind.removesuffix("_of_cycles"))
        return event

    def branch_point(self, z: np.ndarray, step: Step) -> Event:
        if self.period == 1:
            crossing = BranchPoint(as_equilibrium(self.solution(z)), self.window, np.ones(1))
            z = solve(crossing, crossing.start)
            return Event(crossing.name(z), as_orbit(crossing.solution(z)))
        if abs(indicator(self.solution(z), FOLD, [])) > _SHORT:  # it jumped, at a corner of the map
            raise Lost
        chord = step.chord / self.units
        matrix = np.vstack([self.equations(z)[1] * self.units, chord / np.linalg.norm(chord)])
        sideways = np.linalg.svd(matrix)[2][-1] * self.units
        return Event("branch_point_of_cycles", self.solution(z), FOLD, sideways)


class OrbitLocus(Iterated):
    """Orbits in two parameters at which one of the indicators has a given value."""

    stride = 0.01

    def __init__(self, near: Orbit, window: Window, test: int, level: float = 0) -> None:
        super().__init__(near, window)
        self.test, self.level, self.cost = test, level, 3 * self.cost

    def equations(self, z: np.ndarray) -> Equations:
        def condition(z: np.ndarray) -> float:
            return indicator(self.solution(z), self.test, self.guilds) - self.level

        return constrained(self, super().equations(z), z, condition)

    def passed(self, before: Point, after: Point) -> End | None:
        if self.test == TORUS and critical_pair(after.solution.multipliers)[0].imag == 0:
            if after.step > _SHORT / 10:
                raise Lost
            return End.RESONANCE
        return super().passed(before, after)


def polished(guess: Orbit) -> Orbit:
    """The orbit near a guess, at the same parameters."""
    problem = Iterated(guess, Window(guess.theta))
    return problem.solution(solve(problem, problem.start, rough=True))


def as_orbit(fixed: Equilibrium) -> Orbit:
    return Orbit(fixed.face, fixed.theta, fixed.w[None])


def as_equilibrium(fixed: Orbit) -> Equilibrium:
    spectrum = sorted_eigenvalues(fixed.jet.jacobian[0])
    return Equilibrium(fixed.face, fixed.theta, fixed.nodes[0], spectrum)
