"""The equations of cycles, and of the curves on which they bifurcate.

Collocation on a moving mesh. Each interval's duration is an unknown, and each node slides along the
orbit so that nodes and durations together change least. So the mesh follows a sharp front, and a
period grows near a saddle without disturbing the rest. This also fixes the phase.
"""

from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from sweeps._bifurcations import collocation
from sweeps._bifurcations.continuation import End, Lost, Point, Problem, solve, solve_linear
from sweeps._bifurcations.cycle import MOST_INTERVALS, TOLERANCE, Cycle, condense_together, times_of
from sweeps._bifurcations.cyclic import solve_cyclic
from sweeps._bifurcations.field import SCARCE
from sweeps._bifurcations.multipliers import INVASION, TORUS, critical_pair, indicator
from sweeps._bifurcations.window import Window

SMALLEST_CYCLE = 1e-4
_STIFFNESS = 0.03  # of the mesh: the weight of a change in a log duration, against one in a node
_MOST_STRAIN = 2.0  # after a step: some sixty times the tolerance
FLAT = 1e-6  # a drift that may be only the error of the mesh
# A period has no bound once it grows by this factor while the parameters rest. They also rest at
# each fold on the way to a homoclinic orbit, but only briefly.
_OUTGROWN = 1.05
_SAME_EXTENT = 0.02  # meanwhile a cycle keeps its extent within this share, as a canard does not
MERGED = 0.02  # a `loop_gap` so small that the period is about to halve
_DIFFERENCE = 1e-6


class _Visit(NamedTuple):
    """What is remembered of each cycle along a curve."""

    period: float
    extent: float  # without logarithms
    values: np.ndarray


class Periodic(Problem):
    """Cycles. The unknowns are the points, the log durations and the parameters."""

    subject = "cycle"
    tolerance, noise, precision = 1e-5, 1e-5, 1e-7
    shortest_step = 1e-5
    longest_step = 0.25
    stride = 0.04
    sharpest_turn = 0.6
    most_points = 600
    settled = False  # the mesh has been fitted to a solution, not only to a guess

    def __init__(self, near: Cycle, window: Window) -> None:
        self.face, self.window, self.origin = near.face, window, near.nodes[0]
        self.guilds = near.guilds
        self.previous = near
        self.history: tuple[_Visit, ...] = ()
        self.start = self.anchor(replace(near, free=window.free))

    def anchor(self, cycle: Cycle) -> np.ndarray:
        self.cycle, (count, per_interval, _) = cycle, cycle.points.shape
        self.cost = 3 + count / 4
        values = self.window.values(cycle.theta)
        units = np.repeat(cycle.units[:, None], per_interval, 1) * np.sqrt(count * per_interval)
        self.units = self.packed(units, 2 * np.sqrt(count), self.window.units(values))
        # How each node slides: the change in its log duration, by its own and the duration before.
        lengths = _following(cycle.durations)[:, None]
        velocities = _following(cycle.jet.rate[:, 0] / cycle.units**2) / _STIFFNESS
        self.slides = lengths * velocities, lengths[:, 0] / cycle.durations
        sizes = np.full(self.face.n, min(cycle.size, 1))
        self.scales = np.concatenate([sizes, [1], self.values(self.units), [1]])
        z = self.packed(cycle.points, np.log(cycle.durations), values)
        self.anchor_z, self.latest = z, (z, cycle)
        self.linear: tuple[Cycle | None, np.ndarray] = None, z
        return z

    def anchored(self, z: np.ndarray, heading: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        old, moved = self.solution(z), copy(self)
        if self.settled and old.strain().max() > _MOST_STRAIN:
            raise Lost
        moved.previous, moved.settled, cycle = self.cycle, True, old.remeshed()
        z = moved.anchor(cycle)
        extent = np.ptp(self.face.to_x(cycle.points), axis=(0, 1)).max()
        moved.history = *self.history, _Visit(cycle.period, extent, self.values(z).copy())
        if cycle is old:
            return moved, z, heading
        heading = moved.carried(heading, self, old)
        # On the edge of the window the parameter must stay where it is.
        edge = (self.values(z) == self.window.low) | (self.values(z) == self.window.high)
        z = solve(moved, z, moved.along(int(edge.argmax())) if edge.any() else heading)
        return moved, moved.anchor(moved.solution(z)), heading

    def carried(self, heading: np.ndarray, source: "Periodic", old: Cycle) -> np.ndarray:
        """A heading in the unknowns of another problem, at its cycle `old`, on this one's mesh."""
        points, logs = source.unpacked(heading)
        places = old.places(times_of(self.cycle.mesh))
        logs = logs[places[:, collocation.DEGREE // 2].astype(int)]
        return self.packed(collocation.evaluate(points, places), logs, self.values(heading))

    def packed(
        self, points: np.ndarray, logs: np.ndarray | float, values: np.ndarray
    ) -> np.ndarray:
        return np.concatenate([points.ravel(), np.zeros(len(points)) + logs, values])

    def unpacked(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = self.cycle.points
        return z[: points.size].reshape(points.shape), z[points.size : points.size + len(points)]

    def stretch(self, change: np.ndarray) -> float:
        """The relative change of the period."""
        return float(self.unpacked(change)[1] @ self.cycle.durations / self.cycle.period)

    def solution(self, z: np.ndarray) -> Cycle:
        if z is self.anchor_z:
            return self.cycle
        if z is not self.latest[0] and not np.array_equal(z, self.latest[0]):
            points, logs = self.unpacked(z := z.copy())
            self.latest = z, Cycle(self.face, self.theta(z), points, np.exp(logs), self.window.free)
        return self.latest[1]

    def forget(self) -> None:
        self.cycle.forget()
        self.latest, self.linear = (self.anchor_z, self.cycle), (None, self.anchor_z)

    def comparable(self, other: Problem) -> bool:
        return isinstance(other, Periodic) and self.face.same_as(other.face)

    def linearised(self, z: np.ndarray) -> np.ndarray:
        """In units: a short Newton step, and a basis of what may be added to it."""
        cycle = self.solution(z)
        if self.linear[0] is not cycle:
            following = _following(cycle.nodes)
            following[-1] += self.cycle.winding
            gaps = collocation.ends(cycle.points) + cycle.transfers[..., -1] - following
            (by_node, by_log), (points, logs) = self.slides, self.unpacked(z - self.anchor_z)
            slid = np.vecdot(by_node, _following(points[:, 0])) + by_log * logs - _following(logs)
            self.linear = cycle, self._solved(cycle, gaps, slid, 1)
        return self.linear[1]

    def _solved(
        self, cycle: Cycle, gaps: np.ndarray, slid: np.ndarray | float, residual: float
    ) -> np.ndarray:
        """The solutions of the linearised equations, with the given share of the residual.

        The recurrence takes each node and log duration to the next, which `gaps` and `slid` move.
        """
        (count, n), (by_node, by_log), scales = cycle.nodes.shape, self.slides, self.scales
        maps = np.empty((count, n + 1, len(scales)))
        maps[:, :n] = cycle.transfers
        maps[:, :n, -1] = gaps
        maps[:, n:] = by_node[:, None] @ maps[:, :n]
        maps[:, n, n] += by_log
        maps[:, n, -1] += slid
        causes = solve_cyclic(maps * (scales / scales[: n + 1, None])) * scales[:, None]
        causes[:, -1, 0] = residual
        points = cycle.responses[:, :-1].reshape(count, -1, len(scales)) @ causes
        parts = points.reshape(-1, causes.shape[-1]), causes[:, n], causes[0, n + 1 : -1]
        return np.concatenate([part.T for part in parts], 1).T / self.units[:, None]

    def newton(self, z: np.ndarray, across: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        columns = self.linearised(z)
        if across is None:
            return columns[:, 0], columns[:, 0]
        rows = np.array([*self.conditions(z, columns), across / self.units @ columns])
        sides = np.zeros((len(rows), 2))
        sides[:, 0], sides[-1, 1] = -rows[:, 0], 1
        step, tangent = solve_linear(rows[:, 1:], sides).T @ columns[:, 1:].T
        return columns[:, 0] + step, tangent

    def conditions(self, z: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
        """For each further equation: its residual after the step, and its slopes on the basis."""
        return []

    def landmark(self, z: np.ndarray) -> np.ndarray:
        cycle, place = self.solution(z), self.values(z) / self.window.width
        return np.concatenate([cycle.signature, [np.log(cycle.period)], place])

    def ending(self, point: Point, stuck: bool) -> End | None:
        cycle, motion = self.cycle, self.unpacked(point.tangent)[0][:, 0]
        if cycle.size < min(self.previous.size, SMALLEST_CYCLE * (300 if stuck else 20)):
            return End.SHRUNK
        if self.face.escaped(cycle.nodes, self.origin).any():
            return End.ESCAPE
        if point.drift < 1e-2 if stuck else self.rests(point):
            falling = self.face.logged & (motion.mean(0) < 0)
            if (falling & (cycle.nodes.max(0) < SCARCE)).any():
                return End.EXTINCTION
            if (
                self._only_period_grows(stuck)
                and self.stretch(point.tangent) > 0
                and grazes_saddle(cycle)
            ):
                return End.INFINITE_PERIOD
        neutral = self.face.dimension > 2 and np.abs(cycle.multipliers - 1).min() < 0.05
        if neutral and cycle.loop_gap < min(MERGED if stuck else 0.005, self.previous.loop_gap):
            return End.HALVED
        return End.MESH if len(cycle.durations) > MOST_INTERVALS else None

    def rests(self, point: Point) -> bool:
        """Whether the parameters are at rest, here and over the step before."""
        before = self.window.values(self.previous.theta) - point.values
        crept = np.abs(before / self.values(self.units)).max() / (point.step + 1e-300)
        return bool(max(point.drift, crept / 10) < FLAT)

    def _only_period_grows(self, stuck: bool) -> bool:
        """Whether parameters and extent have stood still since the period was markedly shorter."""
        periods, extents, values = map(np.array, zip(*self.history))
        shorter = np.flatnonzero(periods * _OUTGROWN < self.cycle.period)
        if not shorter.size:
            return False
        since = slice(shorter[-1], None)
        wander = (np.ptp(values[since], axis=0) / self.values(self.units)).max()
        if stuck:
            return bool(wander < 100 * FLAT)
        return bool(wander < FLAT and np.ptp(extents[since]) < _SAME_EXTENT * extents[-1])

    def passed(self, before: Point, after: Point) -> End | None:
        old, new = (self.unpacked(z)[0][:, 0] for z in (before.z, after.arrival))
        if ((old - old.mean(0)) * (new - new.mean(0))).sum() > 0:
            return None
        if self.cycle.size > 100 * SMALLEST_CYCLE:
            raise Lost
        return End.SHRUNK


class CycleLocus(Periodic):
    """Cycles in two parameters at which one of the indicators has a given value."""

    most_points = 300

    def __init__(self, near: Cycle, window: Window, test: int, level: float = 0) -> None:
        super().__init__(near, window)
        self.test, self.level = test, level

    def anchor(self, cycle: Cycle) -> np.ndarray:
        z = super().anchor(cycle)
        self.cost *= 2
        return z

    def conditions(self, z: np.ndarray, columns: np.ndarray) -> list[np.ndarray]:
        """The indicator is exact. Its slopes only steer Newton's method, so differences do."""
        value, latest = indicator(self.solution(z), self.test, self.guilds), self.latest
        sizes = np.linalg.norm(columns, axis=0)
        moving = np.flatnonzero(sizes > 1e-12)
        nudges = _DIFFERENCE * self.units * (columns[:, moving] / sizes[moving]).T
        nudged = [self.solution(z + nudge) for nudge in nudges]
        if self.test < INVASION and self.face.dimension > 2:  # else the test needs no responses
            condense_together(nudged)
        values = np.array([indicator(cycle, self.test, self.guilds) for cycle in nudged])
        row = np.zeros(len(sizes))
        row[moving] = (values - value) * sizes[moving] / _DIFFERENCE
        row[0] += value - self.level
        self.latest = latest
        return [row]

    def passed(self, before: Point, after: Point) -> End | None:
        if self.test == TORUS and critical_pair(after.solution.multipliers)[0].imag == 0:
            if after.step > self.longest_step / 50:
                raise Lost
            return End.RESONANCE
        return super().passed(before, after)


def polished(guess: Cycle, tolerance: float = TOLERANCE) -> Cycle:
    """The cycle near a guess, at the same parameters, on a mesh that meets the tolerance."""
    cycle = guess
    for _ in range(8):
        problem = Periodic(cycle, Window(guess.theta))
        solved = problem.solution(solve(problem, problem.start, rough=True))
        if solved.size < guess.size / 10:  # it collapsed on to an equilibrium
            break
        if (cycle := solved.remeshed(tolerance)) is solved:
            return solved
    if solved.size < guess.size / 10 or solved.strain().max() > _MOST_STRAIN:
        raise Lost
    return solved


def grazes_saddle(cycle: Cycle) -> bool:
    """Whether a Newton step from where the cycle is slowest is tiny, and leads to a saddle."""
    face, n = cycle.face.linear, cycle.face.n
    x = cycle.face.to_x(cycle.points)[..., face.present].reshape(-1, n)
    velocity = cycle.jet.rate.reshape(-1, n) * np.where(cycle.face.logged, x, 1)
    jet = face.jet(x[np.argsort(np.linalg.norm(velocity, axis=1))[:9]], cycle.theta)
    jacobians = np.nan_to_num(face.within(jet.jacobian))
    steps = np.linalg.norm(np.linalg.pinv(jacobians) @ jet.rate[..., None], axis=(1, 2))
    growth = np.linalg.eigvals(jacobians).real
    saddles = (growth.max(1) > 0) & (growth.min(1) < 0) | (n == 1)
    return bool((saddles & (steps < 2e-3 * np.ptp(x, axis=0).max())).any())


def _following(array: np.ndarray) -> np.ndarray:
    """For each interval, the row of the one after it."""
    return np.concatenate([array[1:], array[:1]])
