"""Limit sets as the reference integration sees them, and whether an orbit is on one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from sweeps._verify.orbits import WINDOW, Flow, Path, Point

NEAR = 1e-4  # boxes; a thousand times the error that a sweep allows itself in a step
CLOSED = 1e-8  # boxes; an orbit that returns within this is periodic
SAME_PERIOD = 1e-3  # relative
_MOST_PASSES = 32  # close by its start, after which an orbit that has not closed is taken as open
_PASSING = 10 * NEAR  # an orbit that jumps, and comes no nearer, does not go by a point
_IN_PHASE = 1e-9  # of a period
_CLOUD_STEPS = 4096
_AS_DENSE = 4.0  # an orbit is on a set if it is at most this much further from it than its own is
SEPARATED = 1e-2  # of the larger of a box and the orbit's range


def passes(flow: Flow, path: Path, point: Point) -> Iterator[tuple[float, float]]:
    """When the path goes by `point` in the direction of the flow there, and how far off it is."""
    model = flow.field.model
    if model.discrete or (model.events and np.isfinite(flow.period)):
        yield from _passes_in_phase(flow, path, point)
        return
    target, heading = flow.place(*point), flow.heading(point)
    offset = flow.place(*path) - target
    ahead, distance = offset @ heading, np.linalg.norm(offset, axis=1)
    chord = np.linalg.norm(np.diff(offset, axis=0), axis=1)
    close = (distance[:-1] + distance[1:] < 1.5 * chord + 4 * NEAR) & (np.diff(path.t) > 0)
    for index in np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0) & close).tolist():
        step = path.t[index + 1] - path.t[index]
        wait = step * ahead[index] / (ahead[index] - ahead[index + 1])
        for _ in range(4):  # Newton's method on the time of the crossing
            there = flow.run(path.at(index), wait).end
            gap, velocity = flow.place(*there) - target, flow.heading(there)
            late = gap @ heading / (velocity @ heading)
            wait = float(np.clip(np.nan_to_num(wait - late), 0, step))
            if abs(late) < 1e-5 * step:
                break
        yield path.t[index] + wait, float(np.linalg.norm(gap - late * velocity))


def _passes_in_phase(flow: Flow, path: Path, point: Point) -> Iterator[tuple[float, float]]:
    """An orbit that jumps can be compared with `point` only a whole number of periods from it."""
    first, last = np.floor((path.t[[0, -1]] - point.t) / flow.period + _IN_PHASE)
    times = point.t + flow.period * np.arange(first + 1, last + 1)
    steps = np.searchsorted(path.t, times + _IN_PHASE * flow.period) - 1
    target = flow.place(*point)
    misses = np.linalg.norm(flow.place(times, path.u[steps]) - target, axis=1)
    between = times - path.t[steps] > _IN_PHASE * flow.period
    for row in np.flatnonzero(between | (misses < _PASSING)).tolist():
        if between[row]:
            there = flow.run(path.at(steps[row]), times[row] - path.t[steps[row]]).end
            misses[row] = np.linalg.norm(flow.place(*there) - target)
        if misses[row] < _PASSING:
            yield times[row], misses[row]


@dataclass
class Equilibrium:
    flow: Flow
    point: Point

    def distance(self, point: Point) -> float:
        return float(abs(self.flow.place(0.0, point.u) - self.flow.place(0.0, self.point.u)).max())

    def holds(self, point: Point) -> bool:
        return self.distance(point) < NEAR


@dataclass
class Cycle:
    flow: Flow
    point: Point
    period: float

    def distance(self, point: Point) -> float:
        """How closely the orbit of `point` goes by this cycle's own point, once in each period."""
        path = self.flow.run(point, 2.02 * self.period)
        found = list(passes(self.flow, path, self.point))
        return min(
            (
                max(first, second)
                for early, first in found
                for late, second in found
                if abs(late - early - self.period) < 10 * SAME_PERIOD * self.period
            ),
            default=np.inf,
        )

    def holds(self, point: Point) -> bool:
        return self.distance(point) < NEAR


@dataclass
class Cloud:
    """A torus or a chaotic set, known by the orbit of one of its points."""

    flow: Flow
    point: Point
    steps: int = _CLOUD_STEPS  # of each orbit that is compared with it

    @cached_property
    def _sample(self) -> tuple[Any, float]:
        """A tree of its points, and how far from them its later points are."""
        from scipy.spatial import KDTree

        path = self.flow.run(self.point, steps=2 * self.steps)
        tree = KDTree(self.flow.place(*path))
        return tree, self._distance(tree, path.end)

    def _distance(self, tree: Any, point: Point) -> float:
        later = self.flow.place(*self.flow.run(point, steps=self.steps))
        return float(np.median(tree.query(later[::8])[0]))

    def holds(self, point: Point) -> bool:
        tree, own = self._sample
        return self._distance(tree, point) < _AS_DENSE * own + NEAR


LimitSet = Equilibrium | Cycle | Cloud


def regular_limit(flow: Flow, point: Point, steps: int) -> Equilibrium | Cycle | None:
    """The equilibrium that `point` rests at, or the cycle that it closes within so many steps."""
    path = flow.run(point, steps=steps)
    if np.ptp(flow.place(0 * path.t, path.u), axis=0).max() < CLOSED:
        # A state that is tiny and growing, as after an epidemic, is not at rest.
        growing = flow.positive & (path.u[-1] > (1 + NEAR) * path.u[0])
        return None if growing.any() or flow.chatters(path.end) else Equilibrium(flow, path.end)
    extent = min(np.ptp(flow.place(*path), axis=0).max(), 1)
    for time, miss in islice(passes(flow, path, point), _MOST_PASSES):
        # Slow and rare states may hide a difference here that shows elsewhere on the loop.
        if miss < CLOSED * extent and _repeats(flow, path, time - point.t):
            growing = flow.run(point, time - point.t).end.u > (1 + NEAR) * point.u
            return None if (flow.positive & growing).any() else Cycle(flow, point, time - point.t)
    return None


def _repeats(flow: Flow, path: Path, period: float) -> bool:
    """Whether the orbit is the same one period later, at several places along it."""
    within = np.searchsorted(path.t, path.t[0] + period)
    return all(
        abs(flow.place(*flow.run(point, period).end) - flow.place(*point)).max() < NEAR
        for point in map(path.clear_of_resets, range(within // 4, within, within // 4 + 1))
    )


def separation_time(
    flow: Flow, point: Point, twin: Point, duration: float, steps: int, apart: float = SEPARATED
) -> float:
    """How long two orbits take to part; infinite if not within this time and this many steps."""
    for count, window in enumerate(flow.windows(point, point.t + duration)):
        twin = flow.run(twin, window.t[-1] - twin.t).end
        if abs(flow.place(*twin) - flow.place(*window.end)).max() > apart:
            return twin.t - point.t
        if count * WINDOW >= steps:
            break
    return np.inf
