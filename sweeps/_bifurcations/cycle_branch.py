"""Branches of a flow's cycles in one parameter: their steps, their events and their ends."""

from contextlib import suppress
from typing import Self, cast

import numpy as np

from sweeps._bifurcations.continuation import End, Event, Lost, Point, solve, tangent_at
from sweeps._bifurcations.cycle import TOLERANCE, Cycle
from sweeps._bifurcations.locating import Step
from sweeps._bifurcations.multiplier_branch import MultiplierBranch
from sweeps._bifurcations.multipliers import FOLD
from sweeps._bifurcations.periodic import FLAT, MERGED, SMALLEST_CYCLE, Periodic, grazes_saddle

SADDLE_FOCUS = "its folds have no end as it nears a saddle-focus, so the last were left out"
_MOST_HALF_TURNS = 0.85  # that one step may add to a passage by a saddle-focus
_MOST_FOLDS = 20  # that are listed in a row, of unstable cycles whose period grows
_SURE_DRIFT = 1e-2  # far more than the error of any mesh
_FINER = 1e-2  # of the usual tolerance, for a second opinion: it about doubles the mesh


class CyclePath(Periodic):
    """Cycles in one parameter. It has no tests, and so is quick."""

    turns = 0  # of the parameter, since the cycle was last stable or its period last fell
    rising: bool | None = None  # whether the parameter rose in the last step

    def anchored(self, z: np.ndarray, heading: np.ndarray) -> tuple[Self, np.ndarray, np.ndarray]:
        moved, z, heading = super().anchored(z, heading)
        moved.rising = bool(z[-1] > self.anchor_z[-1])
        moved.turns += self.rising not in (None, moved.rising)
        if moved.turns and (moved.cycle.period < self.cycle.period or self.cycle.stable):
            moved.turns = 0
        return moved, z, heading

    @property
    def wound_up(self) -> bool:
        """Whether it has had folds enough. Then it ends, or only hastens to its saddle-focus."""
        return self.turns >= _MOST_FOLDS

    def ending(self, point: Point, stuck: bool) -> End | None:
        endless = self.wound_up and not self.cycle.spiral
        return super().ending(point, stuck) or (End.FOLDING if endless else None)


class CycleBranch(CyclePath, MultiplierBranch):
    """Cycles in one parameter, and their bifurcations."""

    flat = FLAT
    has_left_folds = False  # and has said so

    def reach(self, point: Point) -> float:
        """Each half turn more round a saddle-focus brings a fold, and two in a step cancel."""
        growth = abs(self.stretch(point.tangent)) * self.cycle.period
        turning = 0 if self.rests(point) or self.wound_up else growth * self.cycle.spiral / np.pi
        return min(self.longest_step, _MOST_HALF_TURNS / (turning + 1e-300))

    def moves(self, before: Point, after: Point) -> bool:
        """A step towards a saddle-focus may end on a fold, where the branch only seems flat.

        At a fold the parameter turns and a multiplier passes through 1. One without the other is a
        branch point, or else the error of the mesh, on which a canard wavers.
        """
        on_fold = max(before.drift, after.drift) > 10 * FLAT and self.cycle.spiral > 0
        if not (super().moves(before, after) or on_fold):
            return False
        if before.turns(after) == before.flips(after)[FOLD]:
            return True
        return all(cast(CycleBranch, p.problem).drift_holds(p) for p in (before, after))

    def anchor(self, cycle: Cycle) -> np.ndarray:
        self.confirmed: bool | None = None
        return super().anchor(cycle)

    def drift_holds(self, point: Point) -> bool:
        """Whether the parameter drifts at the anchor much as it does on a finer mesh."""
        if self.confirmed is None:
            self.confirmed = True
            with suppress(Lost):
                if point.drift < _SURE_DRIFT:
                    fine = Periodic(self.cycle.remeshed(_FINER * TOLERANCE), self.window)
                    heading = fine.carried(point.tangent, self, self.cycle)
                    slope = tangent_at(fine, solve(fine, fine.start, heading), heading)[-1]
                    self.confirmed = bool(0.5 < slope / point.tangent[-1] < 2)
        return self.confirmed

    def ambiguous(self, before: Point, after: Point) -> bool:
        return not self.wound_up and super().ambiguous(before, after)

    def triggered(self, before: Point, after: Point) -> list[int]:
        return [] if self._passes_over(before, after) else super().triggered(before, after)

    def _passes_over(self, before: Point, after: Point) -> bool:
        """The last folds before a saddle-focus are smaller than the mesh's error.

        A canard can be as flat and come as close, but only there does a step change stability.
        """
        if self.wound_up:
            return True
        winds = not self.moves(before, after) and winds_for_ever(self.cycle)
        return winds and self.cycle.stable == after.solution.stable

    def unresolved(self, before: Point, after: Point) -> str | None:
        following = cast(CycleBranch, after.problem)
        winds_up = following.wound_up and following.cycle.spiral > 0
        skips = not self.wound_up and before.flips(after).any() and self._passes_over(before, after)
        if (winds_up or skips) and not self.has_left_folds:
            following.has_left_folds = True
            return SADDLE_FOCUS
        return super().unresolved(before, after)

    def may_be_tip(self, before: Point, after: Point) -> bool:
        """There the period is stationary, as it always is under a forcing."""
        first, second = (cast(Periodic, p.problem).stretch(p.tangent) for p in (before, after))
        return first * second < 1e-16 or not 0.2 < first / second < 5

    def passed(self, before: Point, after: Point) -> End | None:
        if self.cycle.size < 100 * SMALLEST_CYCLE:
            return super().passed(before, after)
        neutral = after.step < 0.03 and max(abs(before.tests[FOLD]), abs(after.tests[FOLD])) < 0.1
        if neutral and self.hidden(before, after) and self.may_be_tip(before, after):
            return End.HALVED if self._loops_cross(after) else End.BRANCH_POINT
        # Beside a huge multiplier the tests are too inexact to show a tip, but the loops do.
        if self._loops_cross(after):
            if self.cycle.loop_gap > (MERGED / 20 if reverses(self.cycle) else MERGED):
                raise Lost
            return End.HALVED
        return super().passed(before, after)

    def _loops_cross(self, after: Point) -> bool:
        """Whether its two halves merge, or change places, within the step."""
        if self.face.dimension <= 2:
            return False
        old, new = self.cycle.split, self.solution(after.arrival).split
        return bool((old * new).sum() < 0.05 * (old**2).sum())

    def branch_point(self, z: np.ndarray, step: Step) -> Event:
        cycle, along = self.solution(z), step.chord / self.units
        # Any right-hand side brings out the second null vector.
        gaps = np.random.default_rng(0).normal(size=cycle.nodes.shape) * self.scales[0]
        found = self._solved(cycle, gaps, 0, 0)[:, 0]
        found -= along * (along @ found) / (along @ along)
        sideways = found / np.linalg.norm(found) * self.units
        return Event("branch_point_of_cycles", cycle, FOLD, sideways)


def reverses(cycle: Cycle) -> bool:
    """Whether a multiplier is below -1, as none is where two loops merge: there all are squares."""
    return bool(((cycle.multipliers.imag == 0) & (cycle.multipliers.real < -1)).any())


def winds_for_ever(cycle: Cycle) -> bool:
    """Whether its branch has endless folds as it nears a connection (Shilnikov's condition)."""
    return cycle.spiral > 0 and grazes_saddle(cycle)
