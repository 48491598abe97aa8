"""Everything that happens in two parameters.

Lines across the window find points on the curves, and each point not yet on a curve starts one.
Curves that begin at a point of codimension two may be too short for a line to hit, so those points
start curves too.
"""

from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from sweeps._bifurcations.connections import Connection, ConnectionLocus
from sweeps._bifurcations.continuation import End, Event, Lost, Point, Problem, solve
from sweeps._bifurcations.cycle import Cycle
from sweeps._bifurcations.guesses import from_hopf
from sweeps._bifurcations.kinds import CONNECTIONS, OF_CYCLES
from sweeps._bifurcations.ledger import BUDGET_PER_PARAMETER
from sweeps._bifurcations.line import CASCADE, Line, add_event, is_among
from sweeps._bifurcations.loops import Loop
from sweeps._bifurcations.multipliers import FOLD
from sweeps._bifurcations.periodic import CycleLocus, grazes_saddle
from sweeps._bifurcations.roots import Equilibrium
from sweeps._bifurcations.steady import BranchPoint, Fold, Hopf, Invasion
from sweeps._bifurcations.system import System
from sweeps._bifurcations.tracing import Curve, add_if_new, lies_on, trace
from sweeps._bifurcations.window import Window

_LINES = 9  # across each parameter; every other one is searched for cycles and connections too
# Of the multiplier's logarithm. On the branch point itself, the cycle's equations are singular.
BESIDE_BRANCH_POINT = -1e-5
_TOUCHING = 1e-3  # of the window
_BEFORE_TAKENS = 0.02, 0.005, 0.06  # of the window: where its homoclinic curve is sought, in turn


class Plane:
    """The curves in a window with two free parameters, and the points of codimension two."""

    line_type = Line
    most_cycle_curves = 16  # chaos has infinitely many

    def __init__(
        self, system: System, scale: np.ndarray, window: Window, kinds: Collection[str]
    ) -> None:
        self.system, self.scale, self.window, self.kinds = system, scale, window, kinds
        self.ledger = system.ledger
        self.ledger.budget = 2 * BUDGET_PER_PARAMETER
        self.curves: dict[str, list[Curve]] = defaultdict(list)
        self.events: list[Event] = []
        self.strays: list[tuple[Event, End]] = []  # points from which no curve was followed

    def search(self) -> None:
        seeds = [
            seed
            for across in (0, 1)
            for k, value in enumerate(self.window.spread(across, _LINES))
            for seed in self._scan(self.window.line(1 - across, np.full(2, value)), k % 2 == 0)
        ]
        # Cycles go last, as their curves can merge with connections, and the simplest go first.
        for event, axis in sorted(seeds, key=lambda seed: getattr(seed[0].solution, "period", 0)):
            self._follow(event, axis)
        for event in list(self.events):
            if event.kind == "bogdanov_takens":
                self._hopf_from(event.solution)
        for curve in list(self.curves["hopf"]):
            for arm, end in zip(curve.arms, curve.ends):
                if end == End.BOGDANOV_TAKENS and "homoclinic" in self.kinds:
                    self._homoclinic_beside(arm)
        for event in list(self.events):
            if event.kind == "generalized_hopf" and "fold_of_cycles" in self.kinds:
                self._fold_of_cycles_from(event.solution)
        self._settle_ends()

    def search_between(self, first: np.ndarray, second: np.ndarray) -> None:
        """Look closely along a short line, on which one of the parameters is constant."""
        axis = int(np.argmax(first != second))
        line = self.window.line(axis, first)
        low, high = np.clip([[first[axis]], [second[axis]]], line.low, line.high)
        for event, held in self._scan(replace(line, low=low, high=high), thorough=True):
            self._follow(event, held, wanted=True)
        self._settle_ends()

    def _scan(self, window: Window, thorough: bool) -> list[tuple[Event, int]]:
        """The events on a line, each with the axis that the line holds fixed."""
        line = self.line_type(self.system, self.scale, window, scan=True)
        line.follow_equilibria()
        if thorough and OF_CYCLES & set(self.kinds):
            line.follow_cycles(samples=0, doublings=0)
        if thorough and CONNECTIONS & set(self.kinds):
            line.find_connections()
        for doubt in line.doubts():
            (self.ledger.doubt_once if doubt.reason == CASCADE else self.ledger.doubt)(*doubt)
        axis = 1 - self.window.free.index(window.free[0])
        return [(event, axis) for event in line.events]

    def _follow(self, event: Event, axis: int, wanted: bool = False) -> None:
        """Follow the curve through an event, which was found with the given axis held fixed.

        A curve that is `wanted` is followed however many there are already.
        """
        if event.kind not in self.kinds:
            return
        if isinstance(event.solution, Loop):
            self.strays.append((event, End.LIMIT_ONLY))
            return
        try:
            problem = self._locus(event, axis)
            if lies_on(self.curves[event.kind], problem, problem.start, axis):
                return
            of_cycles = event.kind in OF_CYCLES
            enough = sum(len(self.curves[k]) for k in OF_CYCLES) >= self.most_cycle_curves
            if of_cycles and enough and not wanted:
                self.strays.append((event, End.TOO_MANY))
                return
            merged = self._on_connection if of_cycles else None
            self._keep(event.kind, trace(problem, problem.along(axis), self.ledger, True, merged))
        except Lost:
            self.strays.append((event, End.STUCK))

    def _locus(self, event: Event, axis: int) -> Problem:
        kind, solution, test, _ = event
        if isinstance(solution, Connection):
            return ConnectionLocus(solution, self.window)
        if isinstance(solution, Cycle):
            singular = kind == "branch_point_of_cycles"
            return CycleLocus(solution, self.window, test, BESIDE_BRANCH_POINT * singular)
        if kind in ("fold", "hopf"):
            return (Fold if kind == "fold" else Hopf)(solution, self.window)
        if test >= 0:
            return Invasion(solution, self.window, guild=test)
        return BranchPoint(solution, self.window, across=np.eye(2)[1 - axis])

    def _keep(self, kind: str, curve: Curve) -> None:
        add_if_new(self.curves[kind], curve)
        for event in curve.events:
            add_event(self.events, event, self.window)

    def _hopf_from(self, point: Equilibrium) -> None:
        reached = [event for curve in self.curves["hopf"] for event in curve.events]
        if is_among(reached, Event("bogdanov_takens", point), self.window):
            return
        with suppress(Lost):
            problem = Hopf(point, self.window)
            along = np.linalg.svd(problem.equations(problem.start)[1] * problem.units)[2][-1]
            for heading in (along * problem.units, -along * problem.units):
                z = solve(problem, problem.start + 1e-3 * heading, heading)
                if problem.tests(z, heading)[0] > 0:
                    beside = Hopf(problem.solution(z), self.window)
                    return self._keep("hopf", trace(beside, heading, self.ledger))
        self.ledger.doubt("hopf", point.theta, "no curve could be begun")

    def _homoclinic_beside(self, arm: list[Point]) -> None:
        """Search across a Hopf curve a little before it ends in a Bogdanov-Takens point."""
        places = np.array([point.values for point in arm]) / self.window.width
        distances = np.linalg.norm(places - places[-1], axis=1)
        for distance in _BEFORE_TAKENS if self.system.planar else ():
            point = arm[np.abs(distances - distance).argmin()]
            axis = point.steepest_axis
            window = self.window.line(1 - axis, point.values)
            line = self.line_type(self.system, self.scale, window)
            line.follow_equilibria()
            line.find_connections()
            for event in line.events:
                self._follow(event, axis)
            self.ledger.doubts += line.doubts()
            curves = (curve for kind in CONNECTIONS for curve in self.curves[kind])
            if any(self._touches(arm[-1].solution, c, 2 * distance) for c in curves):
                return
        remedy = "narrow the window" if self.system.planar else "they are followed only in a plane"
        reason = f"no curve was found from this Bogdanov-Takens point: {remedy}"
        self.ledger.doubt("homoclinic", arm[-1].solution.theta, reason)

    def _fold_of_cycles_from(self, point: Equilibrium) -> None:
        ends = [arm[-1] for curve in self.curves["fold_of_cycles"] for arm in curve.arms]
        for end in ends:
            apart = np.abs(end.values - self.window.values(point.theta)) / self.window.width
            if apart.max() < 0.01 and end.solution.size < 0.2:  # a known curve runs into it
                return
        for amplitude in (0.02, 0.005, 0.06):
            with suppress(Lost):
                guess, outward = from_hopf(point, amplitude)
                problem = CycleLocus(guess, self.window, FOLD)
                heading = problem.packed(outward, 0, np.zeros(2))
                curve = trace(problem, heading, self.ledger, False, self._on_connection)
                return self._keep("fold_of_cycles", curve)
        self.ledger.doubt("fold_of_cycles", point.theta, "no curve could be begun")

    def _on_connection(self, arm: list[Point]) -> bool:
        """Whether a cycle with a growing period can no longer be told from a connection."""
        point = arm[-1]
        cycle, axis = point.solution, point.steepest_axis
        if not (isinstance(point.problem, CycleLocus) and point.problem.stretch(point.tangent) > 0):
            return False
        near = [c for kind in CONNECTIONS for c in self.curves[kind] if self._touches(cycle, c)]
        return (
            bool(near)
            and grazes_saddle(cycle)
            and any(
                (
                    np.abs(self.window.values(other.theta) - point.values)
                    < 1e-7 * self.window.width
                ).all()
                for curve in near
                for other in curve.crossings(axis, point.values[axis])
                if other is not None
            )
        )

    def _settle_ends(self) -> None:
        """A curve that cannot go on where it touches another has reached its end."""
        self.strays = [
            (event, end)
            for event, end in self.strays
            if end != End.LIMIT_ONLY
            or not any(self._touches(event.solution, curve) for curve in self.curves[event.kind])
        ]
        everything = [curve for curves in self.curves.values() for curve in curves]
        for curve in everything:
            for k, arm in enumerate(curve.arms):
                last = arm[-1].solution
                others = (other for other in everything if other is not curve)
                if curve.ends[k] == End.STUCK and any(self._touches(last, o) for o in others):
                    curve.ends[k] = End.MEETS

    def _touches(self, solution: Any, curve: Curve, within: float = _TOUCHING) -> bool:
        values = self.window.values(solution.theta)
        offsets = (np.array([p.values for p in curve.points]) - values) / self.window.width
        for a, b in pairwise(offsets):
            share = np.clip(-a @ (b - a) / ((b - a) @ (b - a) + 1e-300), 0, 1)
            if np.linalg.norm(a + share * (b - a)) < within:
                return True
        return False
