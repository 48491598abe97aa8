"""Curves on which N equations in N + 1 unknowns hold: their points, and Newton's method.

A `Problem` supplies equations and test functions; where a test changes sign along the curve there
is an `Event`. `tracing` takes the steps, and `locating` finds the events within one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dgesv

from sweeps._bifurcations.ledger import Doubt
from sweeps._bifurcations.window import Window

if TYPE_CHECKING:
    from sweeps._bifurcations.locating import Step

Equations = tuple[np.ndarray, np.ndarray]  # residuals and their Jacobian

_ITERATIONS = 9


class End(StrEnum):
    """Why a curve stops."""

    EDGE = "edge of the range"
    CLOSED = "closed loop"
    ESCAPE = "state grows without bound"
    EXTINCTION = "a species vanishes"
    BOGDANOV_TAKENS = "Bogdanov-Takens point"
    SHRUNK = "cycle shrinks to a point"
    HALVED = "period halves"
    BRANCH_POINT = "branch point"
    INFINITE_PERIOD = "period grows without bound"
    SADDLE_NODE = "saddle merges with another equilibrium"
    MEETS = "meets another curve"
    RESONANCE = "multipliers turn real"
    STUCK = "unfinished: no convergence"
    BUDGET = "unfinished: out of steps"
    MESH = "unfinished: needs too fine a mesh"
    FOLDING = "unfinished: its unstable cycles keep folding as their period grows"
    TOO_MANY = "unfinished: one curve too many, so narrow the window to follow it"
    LIMIT_ONLY = "unfinished: known only as the end of a branch of cycles"

    @property
    def finished(self) -> bool:
        return not self.startswith("unfinished")


class Lost(ArithmeticError):
    """The equations cannot be evaluated or solved here."""


class Problem:
    """Equations in the unknowns z, which end with the free parameters.

    A problem is anchored near one solution, from which it takes its units, sections and signs.
    """

    window: Window
    start: np.ndarray  # a guess at a first solution
    units: np.ndarray  # a large change in each unknown
    subject = "equilibrium"  # what a doubt is about
    tolerance = 1e-8  # on the last step of Newton's method
    noise = 1e-6  # the longest step that rounding error may excuse, once the steps stop shrinking
    precision = 1e-10  # of an event, as a share of its step
    cost = 1.0  # of a step, against the budget
    shortest_step = 1e-8
    longest_step = 0.05
    stride = 0.02  # the largest step in a parameter, as a share of its range
    sharpest_turn = 0.3  # radians a step
    most_points = 4000
    tests_may_jump = False  # even for a smooth field, as through a pole: then nothing happened

    def equations(self, z: np.ndarray) -> Equations:
        raise NotImplementedError

    def newton(self, z: np.ndarray, across: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """In units: Newton's step perpendicular to `across`, and the tangent that runs with it."""
        residual, jacobian = self.equations(z)
        matrix, sides = np.zeros((len(z), len(z))), np.zeros((len(z), 2))
        matrix[: len(residual)], sides[: len(residual), 0] = jacobian * self.units, -residual
        if across is not None:
            matrix[-1], sides[-1, 1] = across / self.units, 1
        size = np.abs(matrix).max(1, keepdims=True, initial=1e-300)
        step, tangent = solve_linear(matrix / size, sides / size).T
        return step, tangent

    def anchored(self, z: np.ndarray, heading: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        """The problem anchored at the solution z, with z and a heading in its unknowns."""
        raise NotImplementedError

    def solution(self, z: np.ndarray) -> Any:
        """The equilibrium, cycle or connection that z stands for."""
        raise NotImplementedError

    def landmark(self, z: np.ndarray) -> np.ndarray:
        """Numbers of order 1 that tell solutions apart and do not depend on the anchor."""
        raise NotImplementedError

    def forget(self) -> None:
        """Free what was kept to speed up steps from the anchor."""

    def comparable(self, other: "Problem") -> bool:
        """Whether its solutions and landmarks are of the same sort."""
        return True

    def tests(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        return np.zeros(0)

    def kind(self, test: int, z: np.ndarray) -> str | None:
        """What happens at a zero of a test, if anything."""
        return None

    def event(self, test: int, step: "Step") -> "Event | None":
        z = step.root(lambda z: self.tests(z, step.before.tangent)[test])
        kind = self.kind(test, z)
        return Event(kind, self.solution(z), test) if kind else None

    def triggered(self, before: "Point", after: "Point") -> list[int]:
        """The tests whose events are to be located within a step."""
        return np.flatnonzero(before.flips(after)).tolist()

    def unresolved(self, before: "Point", after: "Point") -> str | None:
        """Why the events of a step may not be all, if it was `ambiguous` and had to be taken."""
        return None

    def doubt(self, point: "Point", reason: str) -> Doubt:
        return Doubt(self.subject, self.window.theta(point.values), reason)

    def reach(self, point: "Point") -> float:
        """The longest step from a point."""
        return self.longest_step

    def ambiguous(self, before: "Point", after: "Point") -> bool:
        """Whether a shorter step is needed to tell what happened within this one."""
        return False

    def passed(self, before: "Point", after: "Point") -> End | None:
        """The end of the curve, if the step went past it."""
        return None

    def ending(self, point: "Point", stuck: bool) -> End | None:
        """The reason to stop here, if there is one. `stuck` if no further step converges."""
        return None

    def values(self, z: np.ndarray) -> np.ndarray:
        return z[len(z) - len(self.window) :]

    def along(self, axis: int) -> np.ndarray:
        """The direction in which only one parameter changes."""
        direction = np.zeros(len(self.units))
        self.values(direction)[axis] = 1
        return direction

    def theta(self, z: np.ndarray) -> np.ndarray:
        return self.window.theta(self.values(z))


class Event(NamedTuple):
    kind: str
    solution: Any
    test: int = -1
    sideways: np.ndarray | None = None  # at a branch point of cycles, towards the other branch


@dataclass(eq=False)
class Point:
    problem: Problem
    z: np.ndarray
    tangent: np.ndarray  # of length 1 in the problem's units
    tests: np.ndarray
    arrival: np.ndarray  # z in the unknowns of the point before
    step: float = 0  # from the point before
    bend: np.ndarray | float = 0  # how fast the tangent turned in that step

    @cached_property
    def values(self) -> np.ndarray:
        return self.problem.values(self.z)

    @property
    def solution(self) -> Any:
        return self.problem.solution(self.z)

    @cached_property
    def landmark(self) -> np.ndarray:
        return self.problem.landmark(self.z)

    @cached_property
    def drift(self) -> float:
        """How much of the curve's advance is in the parameters."""
        return float(np.abs(self.problem.values(self.tangent / self.problem.units)).max())

    @property
    def steepest_axis(self) -> int:
        return int(np.abs(self.problem.values(self.tangent / self.problem.units)).argmax())

    def flips(self, after: "Point") -> np.ndarray:
        return np.sign(self.tests) * np.sign(after.tests) < 0

    def turns(self, after: "Point") -> bool:
        """Whether the last parameter changes direction."""
        return bool(self.tangent[-1] * after.tangent[-1] < 0)

    def span(self, axis: int, after: "Point") -> tuple[float, float]:
        """Bounds on a parameter between this point and the next, beyond both if it turns."""
        index = axis - len(self.values)
        reached = [self.values[axis], after.values[axis]]
        if self.tangent[index] * after.tangent[index] < 0:
            reached.append(self.values[axis] + after.step * self.tangent[index])
            reached.append(after.values[axis] - after.step * after.tangent[index])
        return min(reached), max(reached)


def solve(
    problem: Problem, z: np.ndarray, across: np.ndarray | None = None, rough: bool = False
) -> np.ndarray:
    return corrected(problem, z, across, rough)[0]


def corrected(
    problem: Problem,
    z: np.ndarray,
    across: np.ndarray | None,
    rough: bool = False,
    slack: float = 0,
    tolerance: float = np.inf,
) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method, within the plane through z that is perpendicular to `across`.

    Returns the solution and, in units, the tangent at the last iterate. It gives up at the first
    sign of divergence, unless the guess is known to be `rough`. A correction shorter than `slack`
    is not made, so that what was computed at z can serve again. The `tolerance` may be
    tighter than the problem's.
    """
    lengths = [np.inf, np.inf]
    for _ in range(_ITERATIONS * (3 if rough else 1)):
        step, tangent = problem.newton(z, across)
        length = math.sqrt(step @ step)
        if length < max(problem.tolerance**2, slack):
            return z, tangent
        z = z + step * problem.units
        stalled = length > lengths[-1] / 2
        if length < (problem.noise if stalled else min(tolerance, problem.tolerance)):
            return z, tangent
        if length > 2 or (length > max(lengths[-2:]) and not rough):
            break
        lengths.append(length)
    raise Lost


def solve_linear(matrix: np.ndarray, right: np.ndarray) -> np.ndarray:
    *_, solution, singular = dgesv(matrix, right)  # NumPy's checks take five times as long
    if singular or not math.isfinite(solution.sum()):
        raise Lost
    return solution


def tangent_at(problem: Problem, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
    tangent = problem.newton(z, heading)[1]
    return tangent * problem.units / np.linalg.norm(tangent)


def point_at(problem: Problem, arrival: np.ndarray, heading: np.ndarray, step: float = 0) -> Point:
    problem, z, heading = problem.anchored(arrival, heading)
    comparable = step and np.array_equal(z, arrival)  # as it is not on a new mesh
    tangent = tangent_at(problem, z, heading)
    bend = (tangent - heading / np.linalg.norm(heading / problem.units)) / step if comparable else 0
    return Point(problem, z, tangent, problem.tests(z, tangent), arrival, step, bend)


def constrained(
    problem: Problem, base: Equations, z: np.ndarray, condition: Callable[[np.ndarray], float]
) -> Equations:
    """Add one equation, such as that an eigenvalue is zero, to equations with two free parameters.

    Its value is exact. Its gradient only steers Newton's method, whose step lies in the span of the
    base's null space and least correction, so three differences do for any number of unknowns.
    """
    residual, jacobian = base
    if not np.isfinite(jacobian).all() or not np.isfinite(residual).all():
        raise Lost
    count, value = len(residual), condition(z)
    q, r = np.linalg.qr((jacobian * problem.units).T, mode="complete")
    directions = list(q[:, count:].T)
    if residual.any() and np.diag(r).all():
        correction = q[:, :count] @ np.linalg.solve(r[:count].T, residual)
        if np.linalg.norm(correction) > problem.tolerance / 100:
            directions.append(correction / np.linalg.norm(correction))
    h = 10 * problem.tolerance
    gradient = sum((condition(z + h * problem.units * v) - value) / h * v for v in directions)
    return np.append(residual, value), np.vstack([jacobian, gradient / problem.units])


def differenced(
    problem: Problem, z: np.ndarray, residual: Callable[[np.ndarray], np.ndarray], h: float = 1e-7
) -> Equations:
    """Exact residuals, with a Jacobian by differences that stay inside the window."""
    value = residual(z)
    steps = h * problem.units
    problem.values(steps)[problem.values(z + steps) > problem.window.high] *= -1
    return value, np.column_stack([residual(z + shift) - value for shift in np.diag(steps)]) / steps
