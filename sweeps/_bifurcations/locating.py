"""Locating events, and given values of a parameter, between two points of a curve."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache

import numpy as np
from scipy.optimize import brentq

from sweeps._bifurcations.continuation import Event, Lost, Point, corrected, solve, tangent_at
from sweeps._bifurcations.ledger import Doubt

_NARROW = 3e-4  # interpolation over so short a stretch errs by less than its square
_CLEAR = 0.07  # of a bracket: how far its probes keep from a zero at which they are singular
_FLAT_TOP = 100  # times the usual error is allowed at a fold, where the parameter barely changes
_LOCAL = 0.02  # of a bracket: over a shorter stretch a secant is as good as the slope


class Jump(Lost):
    """A function changes sign by a jump or a pole, so it has no zero."""

    def __init__(self, place: float) -> None:
        self.place = place


def events_between(before: Point, after: Point) -> Iterator[Event | Doubt]:
    problem, step = before.problem, None
    for test in problem.triggered(before, after):
        try:
            step = step or Step(before, after)
            if event := problem.event(test, step):
                yield event
        except Lost as error:
            if not (isinstance(error, Jump) and problem.tests_may_jump):
                yield problem.doubt(after, "a bifurcation was detected but not located")
    if reason := problem.unresolved(before, after):
        yield problem.doubt(after, reason)


def solutions_between(before: Point, after: Point, axis: int, value: float) -> list[np.ndarray]:
    """Those at which a parameter has the given value."""
    index, chord = axis - len(before.values), after.arrival - before.z
    if before.tangent[index] * after.tangent[index] <= 0:
        return Step(before, after).either_side_of_turn(index, value)
    guess = before.z + chord * (value - before.z[index]) / chord[index]
    return [solve(before.problem, guess, before.problem.along(axis))]


class Step:
    """The curve between one point and the next, in the unknowns of the first.

    A place on it is a share of the chord.
    """

    def __init__(self, before: Point, after: Point) -> None:
        self.before, self.after, self.problem = before, after, before.problem
        self.chord = after.arrival - before.z
        self.solved: dict[float, tuple[np.ndarray, np.ndarray]] = {}  # z, and its slope by share
        self.hints: list[float] = []  # where the last search ended: events often lie close together
        # A tangent errs as its iterate does, and must show which way the parameters drift.
        slack = self.problem.precision * after.step / 10
        self.accuracy = slack, max(slack, before.drift / 100, after.drift / 100)
        self._keep(0, before.z, before.tangent)
        self._keep(1, after.arrival, tangent_at(self.problem, after.arrival, before.tangent))

    def at(self, share: float) -> np.ndarray:
        if share not in self.solved:
            guess = self._between(share)
            z, tangent = corrected(self.problem, guess, self.chord, False, *self.accuracy)
            self._keep(share, z, tangent * self.problem.units)
        return self.solved[share][0]

    def root(
        self, function: Callable[[np.ndarray], float], at_ends: Iterable[float] = ()
    ) -> np.ndarray:
        """The zero of a function that changes sign. Its values `at_ends` may be known."""
        known = dict(zip((0.0, 1.0), at_ends))

        def along(share: float) -> float:
            return known[share] if share in known else function(self.at(share))

        return self._root(along, self.problem.precision)

    def turning_point(self, index: int = -1, beside_branch_point: bool = False) -> np.ndarray:
        """Where an unknown, by default the last parameter, changes direction."""

        def slope(share: float) -> float:
            self.at(share)
            return self.solved[share][1][index]

        if beside_branch_point:
            return self._singular_root(slope)
        low, high = 0.0, 1.0
        self.hints = []
        for _ in range(2):  # the turn of a cubic is a far better guess than a secant's
            first, last = slope(low), slope(high)
            bulge = 6 * (self.at(high) - self.at(low))[index] / (high - low) - 3 * (first + last)
            turns = np.roots([-bulge, bulge + last - first, first]).real
            self.hints += [low + (high - low) * turn for turn in turns if 0 < turn < 1][:1]
            low, high = _narrowed(slope, low, high, self.hints)
        return self._root(slope, _FLAT_TOP * self.problem.precision)

    def either_side_of_turn(self, index: int, value: float) -> list[np.ndarray]:
        """Where an unknown that turns within the step has a value: nowhere, once or twice."""

        def offset(share: float) -> float:
            return self.at(share)[index] - value

        sides = [(0.0, 1.0)]
        if offset(0) * offset(1) > 0:
            self.turning_point(index)
            sides = [(0.0, self.hints[0]), (self.hints[0], 1.0)]
        crossed = (side for side in sides if offset(side[0]) * offset(side[1]) <= 0)
        return [self.at(sign_change(offset, *side, self.problem.precision)) for side in crossed]

    def singular_root(self, function: Callable[[np.ndarray], float]) -> np.ndarray:
        """As `root`, by interpolation between solutions that keep clear of the zero."""
        return self._singular_root(lambda share: function(self.at(share)))

    def _root(self, function: Callable[[float], float], tolerance: float) -> np.ndarray:
        self.hints = [sign_change(function, 0.0, 1.0, tolerance, self.hints)]
        return self.at(self.hints[0])

    def _singular_root(self, function: Callable[[float], float]) -> np.ndarray:
        function, length = cache(function), np.linalg.norm(self.chord / self.problem.units)
        low, high = _narrowed(function, 0.0, 1.0, self.hints)
        while True:
            if not function(low) * function(high) <= 0:
                raise Lost
            width = high - low
            share = low + width * function(low) / (function(low) - function(high))
            if width * length <= _NARROW:
                break
            try:
                probes = share - _CLEAR * width, share + _CLEAR * width
                low, high = _narrowed(function, low, high, probes)
            except Lost:
                if width * length > 20 * _NARROW:
                    raise
                break
        self.hints = [low, high]
        return self.at(low) + (self.at(high) - self.at(low)) * (share - low) / width

    def _keep(self, share: float, z: np.ndarray, tangent: np.ndarray) -> None:
        chord = self.chord / self.problem.units
        self.solved[share] = z, tangent * (chord @ chord) / (tangent / self.problem.units @ chord)

    def _between(self, share: float) -> np.ndarray:
        """The cubic through the solutions either side."""
        low = max(known for known in self.solved if known < share)
        high = min(known for known in self.solved if known > share)
        (a, slope_a), (b, slope_b) = self.solved[low], self.solved[high]
        t, width = (share - low) / (high - low), high - low
        sag = (1 - t) * (width * slope_a - (b - a)) - t * (width * slope_b - (b - a))
        return a + t * (b - a) + t * (1 - t) * sag


def _narrowed(
    function: Callable[[float], float], low: float, high: float, probes: Iterable[float]
) -> tuple[float, float]:
    """The part of a bracket that still holds the change of sign, after some probes."""
    for probe in probes:
        if low < probe < high:
            low, high = (probe, high) if function(probe) * function(low) > 0 else (low, probe)
    return low, high


def sign_change(
    function: Callable[[float], float],
    a: float,
    b: float,
    tolerance: float,
    hints: Iterable[float] = (),
) -> float:
    """The zero between a and b. Raises `Jump` if there is none, and `Lost` if in doubt."""
    function = cache(function)
    bracket = _narrowed(function, a, b, hints)
    values = {s: function(s) for s in (a, b, *bracket)}

    def rounded(s: float) -> float:
        """Brent's method would spend two more values on a bracket round a zero that it has."""
        if s in values:
            return values[s]
        near = min(values, key=lambda known: abs(known - s))
        values[s] = value = function(s)
        close = abs(value * (s - near)) < tolerance * abs(value - values[near])
        return 0 if close and abs(s - near) < _LOCAL * abs(b - a) else value

    try:
        root = brentq(rounded, *bracket, xtol=tolerance)
    except (ValueError, RuntimeError) as error:
        raise Lost from error
    if not abs(values[root]) <= 1e-3 * max(abs(values[a]), abs(values[b])):
        raise Jump(root)
    return root
