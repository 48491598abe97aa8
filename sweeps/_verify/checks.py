"""Putting one verdict to the test."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sweeps._codes import Outcome
from sweeps._verify.limit_sets import (
    CLOSED,
    NEAR,
    SAME_PERIOD,
    SEPARATED,
    Cloud,
    Cycle,
    Equilibrium,
    LimitSet,
    passes,
    regular_limit,
    separation_time,
)
from sweeps._verify.orbits import WINDOW, Diverged, Flow, OutOfSteps, Point

AGREE, DISAGREE, SENSITIVE, UNSETTLED = RESULTS = "agree", "disagree", "sensitive", "unsettled"

_NUDGE = 1e-9  # boxes: between twin orbits, and off a set that is said to attract
_PUSH = 1e-5  # boxes: off a set that is said not to attract
_STAY_STEPS, _STAY_TURNS = 2048, 32  # for which an attractor must keep a nudged orbit
_RANGE_ERROR = 0.03  # of a cycle's range, which is known here only at the solver's steps
_MIRRORED = 1e-3  # of its range: sets that differ by more may be mirror images, however they mix
_TRACE = 1e-100  # boxes: of an absent species, so that it cannot act on the others within a period
_FADED = 1e-3  # of its peak: where an amplitude is less, mirror cycles cannot be told apart
_UNDERFLOW = 1e-280  # the reference does not follow a smaller state
_BAND = 1e-3  # boxes: twins that get so far apart have parted a millionfold
_E_FOLDINGS = 100  # that chaos is given, at its reported exponent, to part twins (it takes 14)


@dataclass(frozen=True)
class Claim:
    """What a dataset says of a limit set."""

    outcome: Outcome
    point: Point
    period: float
    lyapunov: float
    low: np.ndarray
    high: np.ndarray
    slot: int  # -1 if it does not attract

    def __str__(self) -> str:
        name = self.outcome.name.lower()
        return f"{name} of period {self.period:.6g}" if self.outcome == Outcome.CYCLE else name


class Finding(NamedTuple):
    result: str
    text: str


class Refuted(Exception):
    """The reference contradicts the claim, as the message says."""


class Check:
    """A claim, the attractors listed for its cell, and the start that is said to end there."""

    def __init__(
        self, flow: Flow, claim: Claim, listed: list[Claim], start: Point | None, error: float
    ) -> None:
        self.flow, self.claim, self.listed, self.start = flow, claim, listed, start
        self.error = error  # by which the sweep may have misplaced an orbit, in boxes
        self.steps = flow.steps_left  # for one orbit
        flow.steps_left *= 8
        self.pattern = np.random.default_rng(0).choice([-1, 1], len(flow.unit)) * np.sqrt(
            np.linspace(0.3, 1, len(flow.unit))
        )

    def finding(self) -> Finding:
        try:
            limit = None if self.claim.outcome == Outcome.DIVERGED else self._confirmed()
            if self.start is None:
                return Finding(AGREE, "")
            return self._follow(self.start, limit)
        except Refuted as refutation:
            return Finding(DISAGREE, str(refutation))
        except Diverged:
            return Finding(DISAGREE, "an orbit from the reported state diverges")
        except OutOfSteps:
            return Finding(UNSETTLED, "the reference ran out of steps")

    # Is the limit set there, as described?

    def _confirmed(self) -> LimitSet:
        claim = self.claim
        if not np.isfinite(claim.point.u).all():
            raise Refuted("no state is reported for it")
        limit: LimitSet
        if (turning := self._turning()) is not None:
            limit = turning
        elif claim.outcome == Outcome.EQUILIBRIUM:
            limit = self._equilibrium()
        elif claim.outcome == Outcome.CYCLE:
            limit = self._cycle()
        else:
            limit = self._aperiodic()
        if not isinstance(limit, Cloud):
            self._check_attraction(limit)
        if claim.slot >= 0:
            self._check_slots(limit)
        return limit

    def _turning(self) -> Equilibrium | Cycle | None:
        """A cycle or torus that is one kind simpler among the differences of some angles."""
        flow, claim = self.flow, self.claim
        if not flow.shifts or claim.outcome not in (Outcome.CYCLE, Outcome.TORUS):
            return None
        rate = max(abs(flow.rate(claim.point)[group[0]]) for group in flow.shifts)
        if claim.outcome == Outcome.CYCLE:
            turns_once = abs(rate * claim.period / (2 * np.pi) - 1) < SAME_PERIOD
            return self._equilibrium() if turns_once and self._rests() else None
        return regular_limit(flow, flow.run(claim.point, steps=_STAY_STEPS).end, _STAY_STEPS)

    def _rests(self) -> bool:
        path = self.flow.run(self.claim.point, steps=WINDOW)
        return bool(np.ptp(self.flow.place(*path), axis=0).max() < NEAR)

    def _equilibrium(self) -> Equilibrium:
        limit = Equilibrium(self.flow, self.claim.point)
        # Rounding alone takes an orbit off a saddle, so only its first steps count.
        path = self.flow.run(limit.point, steps=WINDOW if self.claim.slot >= 0 else 1)
        steps = len(path.t) if self.claim.slot >= 0 else min(len(path.t), 10)
        if not all(limit.holds(path.at(index)) for index in (steps // 2, steps - 1)):
            raise Refuted("the reported state does not stay at rest")
        return limit

    def _cycle(self) -> Cycle:
        flow, claim = self.flow, self.claim
        if not 0 < claim.period < np.inf:
            raise Refuted("no period is reported for it")
        point = claim.point
        if (flow.positive & (claim.high > 0) & (claim.low < _UNDERFLOW)).any():
            raise OutOfSteps
        path = flow.run(point, (1 + SAME_PERIOD) * claim.period)
        if np.ptp(places := flow.place(0 * path.t, path.u), axis=0).max() < CLOSED:
            raise Refuted("the reported state is at rest")
        size = abs(path.u / flow.unit)
        if (faded := flow.amplitudes & (size[0] < _FADED * size.max(axis=0))).any():
            point = path.at(int(size[:, faded].sum(axis=1).argmax()))
            path = flow.run(point, (1 + SAME_PERIOD) * claim.period)
        if not flow.field.model.discrete and abs(flow.heading(point)).max() * claim.period < NEAR:
            # Between two pulses an orbit can stand so still that no return can be timed there.
            point = path.at(int(abs(np.diff(places, axis=0)).max(axis=1).argmax()))
            path = flow.run(point, (1 + SAME_PERIOD) * claim.period)
        returns = [(t - point.t, miss) for t, miss in passes(flow, path, point)]
        if not any(t > (1 - SAME_PERIOD) * claim.period and miss < NEAR for t, miss in returns):
            raise Refuted("the reported state does not return after the period")
        shorter = regular_limit(flow, path.end, len(path.t))
        if isinstance(shorter, Cycle) and shorter.period < 0.6 * claim.period:
            raise Refuted(f"the orbit closes already after {shorter.period:.6g}")
        low, high = path.u.min(axis=0), path.u.max(axis=0)
        allowed = _RANGE_ERROR * (high - low) + 10 * NEAR * flow.unit
        wrong = (abs(low - claim.low) > allowed) | (abs(high - claim.high) > allowed)
        if (wrong := wrong & ~flow.angles).any():
            index = int(wrong.argmax())
            name = flow.field.model.state[index]
            raise Refuted(f"{name} ranges from {low[index]:.4g} to {high[index]:.4g}")
        return Cycle(flow, point, claim.period)

    def _aperiodic(self) -> Cloud:
        flow, claim = self.flow, self.claim
        late = flow.run(claim.point, steps=self.steps // 2).end
        if settled := regular_limit(flow, late, self.steps // 16):
            raise Refuted(f"the reported state goes on to {_describe(settled)}")
        chaos = claim.outcome == Outcome.CHAOS
        if chaos and not claim.lyapunov > 0:
            raise Refuted("its reported exponent is not positive")
        patience = _E_FOLDINGS / claim.lyapunov if chaos else np.inf
        twin = self._nudged(late, _NUDGE)
        steps = self.steps // (1 if chaos else 4)
        # The bands of chaos can be narrow, and those of a map's still more so.
        apart = NEAR if flow.field.model.discrete else _BAND if chaos else SEPARATED
        parted = separation_time(flow, late, twin, patience, steps, apart)
        if not chaos and parted < np.inf:
            raise Refuted("neighbouring orbits part exponentially")
        if chaos and parted == np.inf:
            if late.t - claim.point.t < patience / 2:  # the twins were given twice as many steps
                raise OutOfSteps
            raise Refuted("neighbouring orbits do not part")
        return Cloud(flow, claim.point)

    def _check_attraction(self, limit: Equilibrium | Cycle) -> None:
        if self.claim.slot >= 0:
            end = self._later(self._nudged(limit.point, _NUDGE), limit)
            if limit.distance(end) > 10 * NEAR and not self._resists_a_trace(limit):
                raise Refuted("it does not attract: an orbit beside it leaves")
            return
        try:
            ends = [self._later(self._nudged(limit.point, s * _PUSH), limit) for s in (1, -1)]
        except Diverged:
            return
        reached = regular_limit(self.flow, ends[0], _STAY_STEPS) if limit.holds(ends[0]) else None
        if reached is not None and reached.distance(ends[1]) < CLOSED:
            raise Refuted("it attracts, but has no slot")

    def _resists_a_trace(self, limit: Equilibrium | Cycle) -> bool:
        """A species that declines over a whole period may still grow a billionfold within it."""
        absent = self.flow.positive & (limit.point.u == 0)
        if not (isinstance(limit, Cycle) and absent.any()):
            return False
        nudged, trace = self._nudged(limit.point, _NUDGE), _TRACE * self.flow.unit
        start = Point(nudged.t, np.where(absent, trace, nudged.u))
        declines = (self.flow.run(start, limit.period).end.u < trace)[absent].all()
        return bool(declines) and limit.distance(self._later(start, limit)) <= 10 * NEAR

    def _check_slots(self, limit: LimitSet) -> None:
        claim = self.claim
        if claim.slot >= len(self.listed):
            raise Refuted("its slot is empty")
        own = self.listed[claim.slot]
        periods_differ = abs(own.period - claim.period) > SAME_PERIOD * claim.period
        alike = own.outcome == claim.outcome and not periods_differ
        if not (alike and (limit.holds(own.point) or self._holds_at_length(limit, own.point))):
            # Near a resonance an orbit takes long to fill its torus, and two samples need not meet.
            if alike and claim.outcome == Outcome.TORUS and self._has_the_range(own):
                raise OutOfSteps
            raise Refuted(f"its slot holds another attractor: {own}")
        for other in self.listed:
            if other is not own and other.outcome == own.outcome and self._same(limit, other):
                raise Refuted(f"slots {own.slot} and {other.slot} hold one attractor")

    def _holds_at_length(self, limit: LimitSet, point: Point) -> bool:
        """A short sample of a slow or intermittent set shows only a part of it."""
        return isinstance(limit, Cloud) and replace(limit, steps=self.steps // 2).holds(point)

    def _same(self, limit: LimitSet, other: Claim) -> bool:
        if not isinstance(limit, Cloud):
            return limit.distance(other.point) < 1e-2 * NEAR
        # Mirror images can lie closer together than their samples do, but not over one range.
        if not (self._has_the_range(other) and limit.holds(other.point)):
            return False
        # A set in narrow bands can lie among the points of a wider one, which then misses it.
        if not Cloud(self.flow, other.point).holds(limit.point):
            return False
        if not self._has_the_range(other, _MIRRORED):
            raise OutOfSteps
        return True

    def _has_the_range(self, other: Claim, error: float = _RANGE_ERROR) -> bool:
        own = self.claim
        allowed = error * (own.high - own.low) + NEAR * self.flow.unit
        alike = (abs(other.low - own.low) < allowed) & (abs(other.high - own.high) < allowed)
        return bool((alike | self.flow.angles).all())

    # Does the start lead there?

    def _follow(self, start: Point, limit: LimitSet | None) -> Finding:
        point, instead = start, ""
        try:
            for point, steps in self._stages(start):
                if limit is not None and limit.holds(point):
                    return Finding(AGREE, "")
                settled = regular_limit(self.flow, point, steps // 4)
                if settled is not None and self._keeps(settled):
                    if limit is not None and _coincide(limit, settled):
                        return Finding(AGREE, "")
                    if self._has_underflowed(start, settled):
                        raise OutOfSteps
                    instead = f"goes to {_describe(settled)}"
                    break
            else:
                for other in self.listed:
                    aperiodic = other.outcome in (Outcome.TORUS, Outcome.CHAOS)
                    rival = aperiodic and other.slot != self.claim.slot
                    if rival and Cloud(self.flow, other.point).holds(point):
                        instead = f"is still on the {other} of slot {other.slot}"
        except Diverged:
            if limit is None:
                return Finding(AGREE, "")
            instead = "diverges"
        if self._is_sensitive(start, point.t - start.t if instead != "diverges" else np.inf):
            return Finding(SENSITIVE, f"the start {instead or 'has not settled'}")
        if instead:
            return Finding(DISAGREE, f"the start {instead}")
        return Finding(UNSETTLED, "the start has not settled")

    def _stages(self, point: Point) -> Iterator[tuple[Point, int]]:
        """Points of the orbit, each twice as many steps on as the last."""
        steps = WINDOW
        while 2 * steps <= self.steps:
            point = self.flow.run(point, steps=steps).end
            yield point, steps
            steps *= 2

    def _keeps(self, limit: Equilibrium | Cycle) -> bool:
        """Whether the orbit has settled, and is not only passing a saddle."""
        if isinstance(limit, Equilibrium) and self.flow.is_held(limit.point):
            return False
        return limit.holds(self._later(limit.point, limit))

    def _has_underflowed(self, start: Point, limit: Equilibrium | Cycle) -> bool:
        """Whether the orbit stays only because a state that would recover fell below all floats."""
        lost = self.flow.positive & (start.u > 0) & (limit.point.u < _UNDERFLOW)
        revived = Point(limit.point.t, np.where(lost, _NUDGE * self.flow.unit, limit.point.u))
        return bool(lost.any()) and not limit.holds(self._later(revived, limit))

    def _is_sensitive(self, start: Point, duration: float) -> bool:
        """Whether an error that the sweep was allowed to make changes the orbit altogether."""
        self.flow.steps_left = 4 * self.steps
        first, second = (
            Point(start.t, np.where(start.u == 0, 0, self._nudged(start, side * self.error).u))
            for side in (1, -1)
        )
        try:
            return separation_time(self.flow, first, second, duration, self.steps) < np.inf
        except Diverged:
            return self._diverges(first) != self._diverges(second)

    def _diverges(self, point: Point) -> bool:
        try:
            self.flow.run(point, steps=self.steps)
        except Diverged:
            return True
        return False

    def _nudged(self, point: Point, size: float) -> Point:
        return self.flow.nudged(point, size, self.pattern)

    def _later(self, point: Point, limit: Equilibrium | Cycle) -> Point:
        if isinstance(limit, Cycle):
            return self.flow.run(point, _STAY_TURNS * limit.period, self.steps // 2).end
        return self.flow.run(point, steps=_STAY_STEPS).end


def _coincide(limit: LimitSet, other: Equilibrium | Cycle) -> bool:
    """Two cycles are compared at a point of each: one step can jump the tip of a thin loop."""
    cycles = isinstance(limit, Cycle) and isinstance(other, Cycle)
    return limit.holds(other.point) or (cycles and other.holds(limit.point))


def _describe(limit: Equilibrium | Cycle) -> str:
    if isinstance(limit, Cycle):
        return f"a cycle of period {limit.period:.6g}"
    return f"an equilibrium at ({', '.join(f'{value:.4g}' for value in limit.point.u)})"
