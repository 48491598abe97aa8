"""Everything that happens along one parameter."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np

from sweeps._bifurcations.connection_search import connections_along
from sweeps._bifurcations.continuation import End, Event, Lost, Point, Problem, solve, tangent_at
from sweeps._bifurcations.cycle import Cycle
from sweeps._bifurcations.cycle_branch import (
    SADDLE_FOCUS,
    CycleBranch,
    CyclePath,
    reverses,
    winds_for_ever,
)
from sweeps._bifurcations.guesses import from_doubling, from_hopf, halved
from sweeps._bifurcations.ledger import Doubt
from sweeps._bifurcations.loops import Loop, loop_of
from sweeps._bifurcations.multiplier_branch import TOO_CLOSE
from sweeps._bifurcations.periodic import SMALLEST_CYCLE, Periodic, grazes_saddle, polished
from sweeps._bifurcations.roots import NOT_ISOLATED, Equilibrium, equilibria_at
from sweeps._bifurcations.seeds import cycles_round, needs_sweep, refined, swept_cycles
from sweeps._bifurcations.steady import Branch, ScannedBranch
from sweeps._bifurcations.symmetry import Symmetry, symmetry_of
from sweeps._bifurcations.system import System
from sweeps._bifurcations.tracing import Curve, add_if_new, lies_on, passes_through, trace
from sweeps._bifurcations.window import Window
from sweeps._errors import InputError

CASCADE = "the cycles born here were left out, as a cascade has no end"
_TOO_NARROW = "the cycles born here were left out: narrow the window to follow them"
_NOT_FOLLOWED = "the cycles born here could not be followed"
_AMPLITUDES = SMALLEST_CYCLE * np.array([20, 3, 0.3])  # of the guesses at a newborn cycle
DOUBLINGS = 3  # of a cascade, whose cycles are followed; the next doubling is still listed
_MOST_TO_DOUBLE = 250  # intervals
# On the way to a homoclinic orbit of a saddle-focus, each of endless folds has a period doubling or
# a branch point beside it, and so has each fold of the cycles born there. Those are not followed,
# and of such crowded points elsewhere only a few.
_CROWDED, _MOST_CROWDED = 1e-4, 1  # a share of the window, and a number of points
_BESIDE = 1e-3  # of the window: how far the last point of a branch may be from where it ends
_SAME, _SAME_END = 1e-6, 1e-5  # of the window: the error of a located event, and of a branch's end
_MIDDLE = 0.4913  # not a half, where a symmetric diagram has a bifurcation


class Line:
    """The branches in a window with one free parameter, and the events on them."""

    def __init__(
        self, system: System, scale: np.ndarray, window: Window, scan: bool = False
    ) -> None:
        """In a `scan`, one of many across a plane, a coarser search will do."""
        self.scan = scan
        self.system, self.scale, self.window, self.ledger = system, scale, window, system.ledger
        self.equilibria: list[Curve] = []
        self.cycles: list[Curve] = []
        self.events: list[Event] = []
        self._unfollowed: list[tuple[Event, str]] = []
        self._crowded = 0
        self._symmetry: Symmetry | None = None  # that of the first branch point to show one

    def follow_equilibria(self) -> None:
        self._follow_equilibria_at(self.window.spread(0, 9 if self.scan else 17))
        # A branch that lives only between two close events is missed by even samples.
        if self.events:
            self._follow_equilibria_at(self._between_events(_MIDDLE))

    def follow_cycles_from_hopf(self, doublings: int) -> None:
        for event in list(self.events):
            if event.kind == "hopf":
                self._branch_off(event, doublings)

    def follow_cycles(self, samples: int, doublings: int) -> None:
        """From each Hopf point, from cycles found at sample values, and past their bifurcations."""
        self.follow_cycles_from_hopf(doublings)
        thetas = self._thetas(
            np.union1d(self.window.spread(0, samples), self._between_events(_MIDDLE))
        )
        found, stiff = list[Cycle](), False
        if self.system.has_planes:
            for at in equilibria_at(self.system, thetas, self.scale):
                guesses, too_stiff = cycles_round(at)
                found, stiff = found + guesses, stiff or too_stiff
        if stiff or needs_sweep(self.system):
            thetas = self._thetas(self.window.spread(0, 5 + 3 * samples))
            found += [c for at in swept_cycles(self.system, thetas, self.scale) for c in at]
        if self.system.n > 2 and not self.scan and not self.system.forced:
            found += self._cycles_from_outside()
        for guess in sorted(found, key=lambda cycle: cycle.period):
            if not self._knows(guess):
                for cycle in refined(guess):
                    self._follow_cycle(cycle, doublings)

    def find_connections(self) -> None:
        """Those that a planar model shows, and those in which a branch of cycles ends."""
        if self.system.planar:
            close = self._between_events(0.002, 0.02, 0.15, _MIDDLE, 0.85, 0.98, 0.998)
            self._connections_between(np.union1d(self.window.spread(0, 25), close))
        if ends := [last for last, end in self._cycle_ends() if end == End.INFINITE_PERIOD]:
            thetas = np.array([last.solution.theta for last in ends])
            for last, equilibria in zip(ends, equilibria_at(self.system, thetas, self.scale)):
                self._connection_at(last, equilibria)

    def doubts(self) -> list[Doubt]:
        doubts = [doubt for curve in self.equilibria for doubt in curve.doubts("equilibrium")]
        doubts += [doubt for curve in self.cycles for doubt in curve.doubts("cycle")]
        for event, reason in self._unfollowed:
            if not any(self._ends_in(event, *ending) for ending in self._cycle_ends()):
                doubts.append(Doubt(event.kind, event.solution.theta, reason))
        for last, end in self._cycle_ends():
            if end in _BORN_AT and not self._listed(last, _BESIDE, _BORN_AT[end]):
                reason = f"ends in a {_BORN_AT[end]} that was not located"
                doubts.append(last.problem.doubt(last, reason))
            if end == End.HALVED and reverses(last.solution):
                doubts.append(last.problem.doubt(last, TOO_CLOSE))
            if end == End.INFINITE_PERIOD and winds_for_ever(last.solution):
                doubts.append(last.problem.doubt(last, SADDLE_FOCUS))
        return doubts

    def left_a_doubling(self, branch: Curve) -> bool:
        """Whether a cascade from a branch was cut short."""
        left = [event.solution for event, reason in self._unfollowed if reason == CASCADE]
        return any(event.solution is cycle for event in branch.events for cycle in left)

    def value(self, solution: Any) -> float:
        return float(self.window.values(solution.theta)[0])

    def _cycles_from_outside(self) -> list[Cycle]:
        """Where branches from Hopf points enter the window. No sweep shows the unstable ones."""
        wide = Line(self.system, self.scale, self.window.widened(), scan=True)
        doubts = list(self.ledger.doubts)
        with suppress(InputError):  # the box need not make sense out there
            wide.follow_equilibria()
        self.ledger.doubts[:] = doubts
        leaving = any(End.EDGE in curve.ends for curve in self.cycles)
        staying = [c.points[k] for c in self.cycles if End.EDGE not in c.ends for k in (0, -1)]
        (low,), (high,), found = self.window.low, self.window.high, list[Cycle]()
        for event in wide.events:
            if event.kind != "hopf" or event.solution.face.n == 2:
                continue
            born = self.value(event.solution)
            stays = any(abs(point.values[0] - born) < _BESIDE * (high - low) for point in staying)
            if low < born < high and (stays or not leaving):  # only what leaves can come back
                continue
            for problem, heading in _born_at(event, wide.window, CyclePath):
                with suppress(Lost):
                    branch = trace(problem, heading, self.ledger, both_ways=False)
                    for value in self.window.spread(0, 2)[[0, -1]]:
                        found += cycles_crossing(branch, self.window.theta(value), value)
                    break
            else:
                self._unfollowed.append((event, _NOT_FOLLOWED))
        return found

    def _follow_equilibria_at(self, values: np.ndarray) -> None:
        for sample in equilibria_at(self.system, self._thetas(values), self.scale):
            for equilibrium in sample:
                if not equilibrium.isolated:
                    self.ledger.doubt_once("equilibria", equilibrium.theta, NOT_ISOLATED)
                    continue
                try:
                    self._follow(self.equilibria, self._steady_branch(equilibrium))
                except Lost:
                    self.ledger.doubt("equilibrium", equilibrium.theta, "no branch could be begun")

    def _steady_branch(self, equilibrium: Equilibrium) -> Problem:
        return (ScannedBranch if self.scan else Branch)(equilibrium, self.window)

    def _knows(self, guess: Cycle) -> bool:
        """Whether even a guess shows itself to be on a known branch, as most do."""
        with suppress(Lost):
            problem = Periodic(guess, self.window)
            return lies_on(self.cycles, problem, problem.start)
        return False

    def _follow_cycle(self, cycle: Any, doublings: int) -> None:
        try:
            self._descend(self._follow(self.cycles, CycleBranch(cycle, self.window)), doublings)
        except Lost:
            self.ledger.doubt("cycle", cycle.theta, "no branch could be begun")

    def _follow(self, curves: list[Curve], problem: Problem) -> Curve | None:
        """The branch through a solution, unless it is known."""
        if self.ledger.spent or lies_on(curves, problem, problem.start):
            return None
        return self._keep(curves, trace(problem, problem.along(0), self.ledger))

    def _descend(self, branch: Curve | None, doublings: int) -> None:
        """Follow the branches that meet one of cycles."""
        if branch is None:
            return
        tips = [(arm[-1], end) for arm, end in zip(branch.arms, branch.ends) if end in _TIPS]
        places = [event.solution for event in branch.events] + [last.solution for last, _ in tips]
        values = np.array([self.value(solution) for solution in places])
        for event, value in zip(branch.events, values):
            if event.kind not in ("branch_point_of_cycles", "period_doubling"):
                continue
            left = doublings - (event.kind == "period_doubling")
            crowded = (np.abs(values - value) < _CROWDED * self.window.width).sum() > 1
            endless = crowded and grazes_saddle(event.solution)
            self._crowded += crowded and not endless
            if left < 0 or len(event.solution.durations) > _MOST_TO_DOUBLE:
                self._unfollowed.append((event, CASCADE))
            elif endless or (crowded and self._crowded > _MOST_CROWDED):
                self._unfollowed.append((event, _TOO_NARROW))
            else:
                self._branch_off(event, left)
        for last, end in tips:
            if not any(self._ends_in(event, last, end) for event in self.events):
                with suppress(Lost):  # `doubts` notices if the point is then not found
                    parent = halved(last.solution) if end == End.HALVED else beyond_tip(last)
                    self._follow_cycle(polished(parent), doublings)

    def _branch_off(self, event: Event, doublings: int) -> None:
        """Follow the cycles that are born at an event."""

        def known(arm: list[Point]) -> bool:
            return len(arm) in (2, 4, 8) and passes_through(self.cycles, arm[-1])

        if event.sideways is not None and isinstance(event.solution, Cycle):
            self._symmetry = self._symmetry or symmetry_of(event.solution)
        for side in (1, -1) if event.sideways is not None else (1,):
            if self.ledger.spent:
                return
            for problem, heading in self._newborn(event, side):
                with suppress(Lost):
                    branch = trace(problem, heading, self.ledger, False, known)
                    if branch.ends != [End.MEETS]:
                        for kept in [self._keep(self.cycles, b) for b in self._images(branch)]:
                            self._descend(kept, doublings)
                    break
            else:
                self._unfollowed.append((event, _NOT_FOLLOWED))

    def _images(self, branch: Curve) -> list[Curve]:
        """A branch, and its mirror image if it is known to have one."""
        with suppress(Lost):
            if self._symmetry:
                return [branch, self._symmetry.of_curve(branch)]
        return [branch]

    def _newborn(self, event: Event, side: int) -> Iterator[tuple[Problem, np.ndarray]]:
        """Guesses, ever closer to an event, at a cycle born there; each with its heading."""
        if event.sideways is None:
            yield from _born_at(event, self.window, CycleBranch)
            return
        for amplitude in _AMPLITUDES:
            with suppress(Lost):
                parent, heading = CycleBranch(event.solution, self.window), side * event.sideways
                guess = parent.solution(parent.start + 4 * amplitude * heading)
                yield CycleBranch(guess, self.window), heading

    def _keep(self, curves: list[Curve], curve: Curve) -> Curve | None:
        """The curve, unless it and all its events are known."""
        known = len(self.events)
        self._note(curve.events)
        return curve if add_if_new(curves, curve, len(self.events) > known) else None

    def _note(self, events: Iterable[Event]) -> None:
        for event in events:
            add_event(self.events, event, self.window)

    def _connections_between(self, values: np.ndarray) -> None:
        samples = equilibria_at(self.system, self._thetas(values), self.scale)
        self._note(connections_along(self.window, samples))

    def _connection_at(self, last: Point, equilibria: list[Equilibrium]) -> None:
        kinds, value = ("homoclinic", "heteroclinic"), last.values[0]
        if self.system.planar:
            for reach in (1e-4, 1e-6):
                if not self._listed(last, _SAME_END, *kinds):
                    self._connections_between(value + reach * self.window.width * [-1, 0, 1])
            if self._listed(last, _SAME_END, *kinds):
                return
        if loop := loop_of(last.solution, equilibria):
            self._note([Event(loop.kind, loop)])
        elif not self._listed(last, _BESIDE, "fold"):  # a saddle-node on the cycle
            self.ledger.doubt("homoclinic", last.solution.theta, "no saddle was found for it")

    def _cycle_ends(self) -> list[tuple[Point, End]]:
        return [(arm[-1], end) for curve in self.cycles for arm, end in zip(curve.arms, curve.ends)]

    def _listed(self, point: Point, share: float, *kinds: str) -> bool:
        """Whether an event of one of some kinds is within a share of the window from a point."""
        values = [self.value(event.solution) for event in self.events if event.kind in kinds]
        return bool((np.abs(values - point.values) < share * self.window.width).any())

    def _ends_in(self, event: Event, last: Point, end: End) -> bool:
        """Whether a branch with this last point consists of the cycles born at an event."""
        period = getattr(event.solution, "period", None)
        return bool(
            _BORN_AT.get(end) == event.kind
            and (not period or abs(last.solution.period / period - 1 - (end == End.HALVED)) < 0.02)
            and abs(last.values[0] - self.value(event.solution)) < _SAME_END * self.window.width[0]
        )

    def _between_events(self, *shares: float) -> np.ndarray:
        ends = [last.values[0] for last, _ in self._cycle_ends()]
        events = [self.value(event.solution) for event in self.events]
        marks = np.sort([*self.window.low, *self.window.high, *events, *ends])
        wide = [(a, b) for a, b in pairwise(marks) if b - a > 1e-5 * self.window.units(a)[0]]
        return np.array([a + share * (b - a) for a, b in wide for share in shares])

    def _thetas(self, values: np.ndarray) -> np.ndarray:
        return np.array([self.window.theta(value) for value in values])


_TIPS = End.HALVED, End.BRANCH_POINT  # where a branch meets the one that it parted from
_BORN_AT = {
    End.SHRUNK: "hopf",
    End.HALVED: "period_doubling",
    End.BRANCH_POINT: "branch_point_of_cycles",
}


def _born_at(
    event: Event, window: Window, sort: type[CyclePath]
) -> Iterator[tuple[Problem, np.ndarray]]:
    """As `Line._newborn`, at a Hopf point or a period doubling."""
    born = from_hopf if event.kind == "hopf" else from_doubling
    for amplitude in _AMPLITUDES:
        with suppress(Lost):
            guess, outward = born(event.solution, amplitude)
            problem = sort(guess, window)
            yield problem, problem.packed(outward, 0, np.zeros(1))


def cycles_crossing(branch: Curve, theta: np.ndarray, value: float) -> list[Cycle]:
    """Those of a branch at one value of its parameter. One that is lost is doubted at `theta`."""
    found = list(branch.crossings(0, value))
    if None in found:
        ledger = branch.arms[0][0].solution.face.system.ledger
        ledger.doubt("cycle", theta, "one was passed but not located")
    return list(filter(None, found))


def beyond_tip(last: Point) -> Any:
    """A guess at the cycle from which the side of a pitchfork parts, at its last point."""
    # The parameter is quadratic in the distance from the point, so its slope tells that distance.
    problem, probe = last.problem, 1e-3
    behind = tangent_at(
        problem, solve(problem, last.z - probe * last.tangent, last.tangent), last.tangent
    )
    guess = last.z + last.tangent * probe * last.tangent[-1] / (behind[-1] - last.tangent[-1])
    guess[-1] = last.z[-1]
    return problem.solution(guess)


def add_event(events: list[Event], event: Event, window: Window) -> None:
    if not is_among(events, event, window):
        events.append(event)


def is_among(events: list[Event], event: Event, window: Window) -> bool:
    kind, solution = event.kind, event.solution
    alike = [e.solution for e in events if e.kind == kind and type(e.solution) is type(solution)]
    if not alike:
        return False
    values = window.values(solution.theta)
    apart = np.abs(window.values(np.array([other.theta for other in alike])) - values)
    near = (
        apart <= (_SAME_END if isinstance(solution, Loop) else _SAME) * window.units(values)
    ).all(1)
    return any(_same(solution, alike[k]) for k in np.flatnonzero(near))


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, Equilibrium):
        return bool(np.abs(a.face.system.wrapped(a.x - b.x)).max() < 1e-4)
    return a.same_as(b)
