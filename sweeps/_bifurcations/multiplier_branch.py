"""What a branch of a flow's cycles shares with one of a map's orbits: its events."""

import numpy as np

from sweeps._bifurcations.continuation import Event, Lost, Point, Problem, tangent_at
from sweeps._bifurcations.locating import Step
from sweeps._bifurcations.multipliers import (
    DOUBLING,
    FOLD,
    INVASION,
    TORUS,
    HasMultipliers,
    critical_pair,
    crossings,
    indicator,
    indicators,
    unexplained,
)

TOO_CLOSE = "bifurcations lie too close together to tell apart"
_BESIDE_FOLD = -1  # stands for the test of a branch point whose crossing a fold takes back
_KINDS = "fold_of_cycles", "period_doubling", "neimark_sacker", "transcritical_of_cycles"


class MultiplierBranch(Problem):
    """Solutions in one parameter, which bifurcate where a multiplier crosses the unit circle."""

    guilds: list[np.ndarray]
    flat: float  # a drift that may be only the error of the solutions

    def branch_point(self, z: np.ndarray, step: Step) -> Event:
        """The event where a multiplier passes through 1 and the branch does not turn."""
        raise NotImplementedError

    def tests(self, z: np.ndarray, heading: np.ndarray) -> np.ndarray:
        return indicators(self.solution(z), self.guilds)

    def moves(self, before: Point, after: Point) -> bool:
        """Whether the direction of the parameter can be trusted at both points."""
        return min(before.drift, after.drift) > self.flat

    def folds(self, before: Point, after: Point) -> bool:
        return before.turns(after) and self.moves(before, after)

    def hidden(self, before: Point, after: Point) -> bool:
        """A turn with no crossing: the tip of a pitchfork, or a fold beside a branch point."""
        return self.folds(before, after) and not before.flips(after)[FOLD]

    def may_be_tip(self, before: Point, after: Point) -> bool:
        """Whether a hidden turn can be that of a pitchfork, which only a short step shows."""
        raise NotImplementedError

    def ambiguous(self, before: Point, after: Point) -> bool:
        at_tip = self.hidden(before, after) and self.may_be_tip(before, after)
        return at_tip or unexplained(before, after)

    def triggered(self, before: Point, after: Point) -> list[int]:
        flips = before.flips(after)
        flips[FOLD] |= self.folds(before, after)
        if flips[TORUS]:  # two real multipliers with the product 1 are no bifurcation
            ends = np.array([point.solution.multipliers for point in (before, after)])
            flips[TORUS] = ends.imag.any() or np.ptp((np.abs(ends) > 1).sum(1)) > flips[:2].sum()
        return np.flatnonzero(flips).tolist() + [_BESIDE_FOLD] * self.hidden(before, after)

    def unresolved(self, before: Point, after: Point) -> str | None:
        return TOO_CLOSE if self.ambiguous(before, after) else None

    def event(self, test: int, step: Step) -> Event | None:
        ends = step.before, step.after
        if test == _BESIDE_FOLD:
            return None if self.may_be_tip(*ends) else self._beside_fold(step)
        reverses = test <= DOUBLING and step.before.flips(step.after)[DOUBLING]

        def crossing(orbit: HasMultipliers) -> float:
            if reverses:  # a multiplier may fall from 1e8 to -1e8 in a line, so its log is a jump
                return float((orbit.multipliers + (1 if test == DOUBLING else -1)).prod().real)
            return indicator(orbit, test, self.guilds)

        if test == FOLD and self.folds(*ends):
            z = step.turning_point(beside_branch_point=self.hidden(*ends))
        elif test == FOLD and self.moves(*ends):  # a canard is too flat for its turn to show
            z = step.singular_root(lambda z: crossing(self.solution(z)))
            return self.branch_point(z, step)
        else:
            at_ends = [crossing(point.solution) for point in ends]
            z = step.root(lambda z: crossing(self.solution(z)), at_ends)
        orbit = self.solution(z)
        if test == TORUS and critical_pair(orbit.multipliers)[0].imag == 0:
            if crossings(*ends) > step.before.flips(step.after)[:TORUS].sum():
                raise Lost  # they turned real, and two crossings on one side cancelled
            return None
        return Event(_KINDS[min(test, INVASION)], orbit, test)

    def _beside_fold(self, step: Step) -> Event:
        """Dividing by the parameter's slope takes away the zero that belongs to the fold."""

        def crossing(z: np.ndarray) -> float:
            slope = tangent_at(self, z, step.before.tangent)[-1]
            return (self.solution(z).multipliers - 1).prod().real / slope

        return self.branch_point(step.singular_root(crossing), step)
