"""Pseudo-arclength continuation: the steps along a curve, and the events between them.

See Kuznetsov, Elements of Applied Bifurcation Theory, chapter 10.
"""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from sweeps._bifurcations.continuation import End, Event, Lost, Point, Problem, point_at, solve
from sweeps._bifurcations.ledger import Doubt, Ledger
from sweeps._bifurcations.locating import events_between, solutions_between

_PATIENCE = 30  # steps, over which a curve must get somewhere
_FINEST = 5e-4  # of the longest step: events that are closer than this are not told apart
_SECOND_TRY = 0.03  # of the longest step: a longer one that leaves a doubt is taken again
_DIP = 0.2  # a test that may fall below this share of its least sample may have two zeros
_ON_CHORD = 1e-4  # between landmarks: so close a solution is not worth a solve to tell apart
_CORNER = 1e-6  # a step so short that it may turn sharply
_SWERVE = 0.2  # radians by which a tangent may turn more than its step did
_STEPS_PER_EVENT = 5  # what it costs to locate one

Merged = Callable[[list[Point]], bool]  # whether an arm has run into a curve that is known


@dataclass(eq=False)
class Curve:
    """One or two arms, each running from the first solution to an end."""

    arms: list[list[Point]] = field(default_factory=list)
    ends: list[End] = field(default_factory=list)
    found: dict[Point, list[Event | Doubt]] = field(default_factory=dict)  # in the step after each
    _spans: dict[int, np.ndarray] = field(default_factory=dict)  # of each step, by parameter

    @property
    def points(self) -> list[Point]:
        return self.arms[0] if len(self.arms) == 1 else self.arms[1][:0:-1] + self.arms[0]

    @property
    def events(self) -> list[Event]:
        return [each for step in self.found.values() for each in step if isinstance(each, Event)]

    def doubts(self, subject: str) -> list[Doubt]:
        """Those that arose on the way, and the ends that were not reached."""
        doubts = [each for step in self.found.values() for each in step if isinstance(each, Doubt)]
        for arm, end in zip(self.arms, self.ends):
            if not end.finished:
                doubts.append(arm[-1].problem.doubt(arm[-1], end.removeprefix("unfinished: ")))
        return [doubt._replace(subject=subject) for doubt in doubts]

    def steps_over(self, axis: int, value: float, slack: float = 0) -> list[tuple[Point, Point]]:
        """The steps of the finished curve within which one parameter may have the given value."""
        steps = [step for arm in self.arms for step in pairwise(arm)]
        if axis not in self._spans:
            self._spans[axis] = np.reshape([a.span(axis, b) for a, b in steps], (-1, 2)).T
        low, high = self._spans[axis] - value
        return [steps[k] for k in np.flatnonzero((low <= slack) & (high >= -slack))]

    def crossings(self, axis: int, value: float) -> Iterator[Any]:
        """The solutions at which one parameter has the given value; None for one that is lost."""
        for before, after in self.steps_over(axis, value):
            try:
                found = solutions_between(before, after, axis, value)
                yield from map(before.problem.solution, found)
            except Lost:
                yield None


def trace(
    problem: Problem,
    heading: np.ndarray,
    ledger: Ledger,
    both_ways: bool = True,
    merged: Merged | None = None,
) -> Curve:
    """Follow the curve from the problem's start. Raises `Lost` if there is none to follow."""
    z = solve(problem, problem.start, heading, rough=True)
    firsts = [point_at(problem, z, sign * heading) for sign in (1, -1)[: 1 + both_ways]]
    curve = Curve()
    for first in firsts:
        if End.CLOSED not in curve.ends:
            curve.arms.append([first])
            curve.ends.append(_extend(curve, ledger, merged))
    return curve


def _extend(curve: Curve, ledger: Ledger, merged: Merged | None) -> End:
    arm = curve.arms[-1]
    longest = arm[0].problem.longest_step
    step, finest = longest / 10, longest * _FINEST
    recent = deque([np.inf], maxlen=_PATIENCE)
    ceiling, careful_for = longest, 0.0  # a stretch that is being gone over again
    while len(arm) < arm[0].problem.most_points and not ledger.spent:
        point = arm[-1]
        problem, window = point.problem, point.problem.window
        speed = problem.values(point.tangent)
        room = np.where(speed > 0, window.high - point.values, point.values - window.low)
        outward = np.abs(speed) > 1e-9 * np.abs(speed).max()
        if (outward & (room < 1e-7 * problem.values(problem.units))).any():
            return End.EDGE
        if step < problem.shortest_step or sum(recent) < longest / 20:
            # Many models are singular at an end of the range, as where a rate is 0.
            at_edge = (outward & (room < 1e-3 * window.width)).any()
            return problem.ending(point, True) or (End.EDGE if at_edge else End.STUCK)
        step = min(step, problem.reach(point), problem.stride / np.abs(speed / window.width).max())
        step = min(step, ceiling) if careful_for > 0 else step
        ledger.budget -= problem.cost
        try:
            after, turn = _step(point, step, np.where(outward, room / np.abs(speed), np.inf))
            past = problem.passed(point, after)
            if not past and step > finest and problem.ambiguous(point, after):
                raise Lost
        except Lost:
            step /= 3
            continue
        if (
            len(arm) > 1
            and (span := point.step + step) > 8 * finest
            and _dips(arm[-2], point, after)
        ):
            arm.pop()
            del curve.found[arm[-1]]
            step = ceiling = span / 6
            careful_for = span
            continue
        found = [] if past in _RETRACING else list(events_between(point, after))
        ledger.budget -= _STEPS_PER_EVENT * problem.cost * len(found)
        if step > _SECOND_TRY * longest and any(isinstance(each, Doubt) for each in found):
            step /= 3
            continue
        curve.found[point] = found
        if past:
            return past
        arm.append(after)
        problem.forget()
        if end := after.problem.ending(after, False) or (_closes(arm) and End.CLOSED):
            return end
        if merged and merged(arm):
            return End.MEETS
        recent.append(step)
        careful_for -= step
        growth = min(max(0.5 * problem.sharpest_turn / (turn + 1e-9), 0.7), 2)
        step = min(step * growth, _caution(arm, step))
    return End.BUDGET


_RETRACING = End.SHRUNK, End.HALVED, End.BRANCH_POINT  # beyond these a branch mirrors itself


def _step(point: Point, step: float, to_edges: np.ndarray) -> tuple[Point, float]:
    """The next point, exactly on the edge of the window if that is nearer, and the turn made."""
    problem, window = point.problem, point.problem.window
    across, axis = point.tangent, int(to_edges.argmin())
    if to_edges[axis] <= step:
        step, across = to_edges[axis], problem.along(axis)
    guess = point.z + step * point.tangent
    z = solve(problem, guess + (across is point.tangent) * step**2 / 2 * point.bend, across)
    values = problem.values(z)
    outside = np.maximum(window.low - values, values - window.high) > 1e-12 * window.width
    turn = 2 * np.linalg.norm((z - guess) / problem.units) / step
    # A turn that survives the smallest steps is a corner of a field that is not smooth.
    if outside.any() or (turn > problem.sharpest_turn and step > _CORNER) or turn > 20:
        raise Lost
    values[:] = np.clip(values, window.low, window.high)
    after = point_at(problem, z, point.tangent, step)
    # Error rounds off the crossing at a branch point, so a tangent there leads to the other branch.
    swerve = step * np.linalg.norm(after.bend / after.problem.units) - 2 * turn
    if swerve > _SWERVE and step > _CORNER:
        raise Lost
    return after, float(turn)


def _caution(arm: list[Point], step: float) -> float:
    """A step that overshoots the next zero of a test only a little, lest it span two of them."""
    before, after = arm[-2].tests, arm[-1].tests
    nearing = (np.sign(before) == np.sign(after)) & (np.abs(after) < np.abs(before))
    steps_to_zero = (after / (before - after))[nearing].min(initial=np.inf)
    return max(1.5 * step * steps_to_zero, arm[-1].problem.longest_step / 15)


def _dips(first: Point, second: Point, third: Point) -> bool:
    """Whether a test that kept its sign at three points may have had two zeros between them."""
    before, after = first.tests / second.tests, third.tests / second.tests
    if not (lowest := (before > 1) & (after > 1)).any():
        return False
    falling, rising = (1 - before[lowest]) / second.step, (after[lowest] - 1) / third.step
    bend = (rising - falling) / (second.step + third.step)
    slope = falling + bend * second.step
    return bool((1 - slope**2 / (4 * bend) < _DIP).any())


def _closes(arm: list[Point]) -> bool:
    """Whether the last step passed through the first point, in the first direction."""
    if len(arm) < 8:
        return False
    first, second, before, after = (point.landmark for point in (*arm[:2], *arm[-2:]))
    chord = after - before
    share = (first - before) @ chord / (chord @ chord)
    miss = np.linalg.norm(before + share * chord - first)
    return bool(
        0 <= share <= 1 and miss < 0.1 * np.linalg.norm(chord) and chord @ (second - first) > 0
    )


def lies_on(curves: list[Curve], problem: Problem, z: np.ndarray, axis: int = 0) -> bool:
    """Whether one of the curves passes through a solution. They must cross the given axis."""
    values, mark = problem.values(z), problem.landmark(z)
    close = 1e-5 * problem.window.units(values)
    for curve in curves:
        if not problem.comparable(curve.arms[0][0].problem):
            continue
        for before, after in curve.steps_over(axis, values[axis], close[axis] / 100):
            chord, offset = after.landmark - before.landmark, mark - before.landmark
            reach = np.linalg.norm(chord) + 1e-9
            miss = np.linalg.norm(offset - np.clip(offset @ chord / reach**2, 0, 1) * chord)
            if miss < _ON_CHORD:
                return True
            if miss > reach:
                continue
            if abs(after.values[axis] - before.values[axis]) < close[axis] / 10:
                if miss < 0.2 * reach:  # as in a canard: the parameter does not tell the place
                    return True
                continue
            with suppress(Lost):
                for other in solutions_between(before, after, axis, values[axis]):
                    near = (np.abs(before.problem.values(other) - values) < close).all()
                    if near and problem.solution(z).same_as(before.problem.solution(other)):
                        return True
    return False


def passes_through(curves: list[Curve], point: Point) -> bool:
    return lies_on(curves, point.problem, point.z, point.steepest_axis)


def add_if_new(curves: list[Curve], curve: Curve, has_news: bool = False) -> bool:
    """Keep a curve unless it is known, and drop those that it covers.

    A few points stand for a curve, and so does each loose end, lest its doubt be lost.
    """

    def covered(curve: Curve, others: list[Curve]) -> bool:
        points = curve.points
        loose = [arm[-1] for arm, end in zip(curve.arms, curve.ends) if not end.finished]
        samples = [points[int(share * len(points))] for share in (0.5, 0.15, 0.85)]
        return all(passes_through(others, point) for point in samples + loose)

    if not has_news and covered(curve, curves):
        return False
    curves[:] = [known for known in curves if not covered(known, [curve])] + [curve]
    return True
