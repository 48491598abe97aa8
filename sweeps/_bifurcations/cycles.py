"""`cycles`: periodic orbits, stable or not, over a grid of parameters."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from sweeps._bifurcations.continuation import Lost, solve
from sweeps._bifurcations.cycle import Cycle
from sweeps._bifurcations.cycle_branch import reverses
from sweeps._bifurcations.kernels import numerics
from sweeps._bifurcations.ledger import BUDGET_PER_PARAMETER, report
from sweeps._bifurcations.line import CASCADE, DOUBLINGS, Line, cycles_crossing
from sweeps._bifurcations.maps.orbit import Orbit
from sweeps._bifurcations.maps.search import orbits_at
from sweeps._bifurcations.multipliers import FOLD, indicator
from sweeps._bifurcations.periodic import polished
from sweeps._bifurcations.roots import Equilibrium, equilibria_at
from sweeps._bifurcations.seeds import cycles_round, needs_sweep, refined, swept_cycles
from sweeps._bifurcations.steady import Branch
from sweeps._bifurcations.system import System
from sweeps._bifurcations.tables import by_slot, prepare, varied
from sweeps._bifurcations.window import Window
from sweeps._model.field import parameter_names
from sweeps._model.model import Model
from sweeps._model.plan import Grid

Reach = tuple[float, float]  # the least and greatest factor on a parameter

ORBIT_POINTS = 400
_LONGEST_SOUGHT = 8  # the period of a map's unstable orbits, whose number grows exponentially
_TOLERANCE = 2e-9  # finer than on a branch, since the whole orbit is returned
_NEUTRAL = 1e-4  # the log of a multiplier whose sign may be that of its error
_DOUBLED = "those of longer period in a cascade of doublings were left out"
_COLUMNS = {
    "period": ((), "least period"),
    "stable": ((), "every multiplier but the trivial one is inside the unit circle"),
    "multiplier_real": (("mode",), "real parts of the Floquet multipliers, largest modulus first"),
    "multiplier_imag": (("mode",), "imaginary parts of the Floquet multipliers"),
    "state_min": (("state",), "minimum on the cycle"),
    "state_max": (("state",), "maximum on the cycle"),
    "orbit": (("phase", "state"), "points along the cycle; the last is the first again"),
    "orbit_time": (("phase",), "time of each point of the orbit"),
}


def cycles(model: Model, params: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Find stable and unstable cycles, with their periods and Floquet multipliers.

    A planar model, and each planar face of a larger one, is searched round every equilibrium. In
    any dimension the cycles are those that a sweep reaches, and those that continue from a Hopf
    point at nearby parameters. A family of neutral cycles, as in Lotka-Volterra, is left out.
    Of a map they are the orbits of periods 2 to 8, and the longer ones that a sweep reaches.

    Args:
        model: The model. It needs a box.
        params: As for `sweep`.

    Returns:
        For each cell `n_cycles`, and for each `slot`: `period`, `stable`, `multiplier_real`,
        `multiplier_imag`, `state_min`, `state_max`, `orbit` and `orbit_time`. Slots are sorted by
        period.

    Examples:
        >>> model = sweeps.models.rosenzweig_macarthur
        >>> sweeps.cycles(model, {"K": 4}).stable.values.tolist()
        [True]
    """
    grid = Grid(model, params)
    with numerics():
        system, thetas = prepare(grid, [*_COLUMNS, "n_cycles", "state", "slot", "mode", "phase"])
        freedom = system.n - len(system.weights)
        found: Sequence[Sequence[Cycle | Orbit]]
        if model.discrete:
            system.level.require_set()
            found = orbits_at(system, thetas, system.boxes(thetas)[0], _LONGEST_SOUGHT)
        elif freedom - len(system.level.unset) < 2 and not system.has_angles:
            found = [[] for _ in thetas]  # a line has no room for one
        else:
            system.level.require_set()
            found = find_cycles(system, thetas)
        listed = [cycle for here in found for cycle in here]
        longest = max((cycle.period for cycle in listed), default=1)
        count = 1 + int(longest) if model.discrete else ORBIT_POINTS
        rows = [_row(cycle, count) for cycle in listed]
    sizes = {"mode": freedom - system.forced, "state": len(model.state), "phase": count}
    columns = {}
    for name, (dims, long_name) in _COLUMNS.items():
        values = np.array([row[name] for row in rows], bool if name == "stable" else float)
        columns[name] = dims, values.reshape(len(rows), *(sizes[dim] for dim in dims)), long_name
    cell = np.repeat(np.arange(len(found)), [len(here) for here in found])
    unfinished = report(system.ledger.doubts, varied(thetas))
    return by_slot(grid, cell, columns, "cycles").assign_attrs(unfinished=unfinished)


def find_cycles(system: System, thetas: np.ndarray) -> list[list[Cycle]]:
    scales = system.boxes(thetas)[0]
    equilibria = equilibria_at(system, thetas, scales)
    found, stiff = map(list, zip(*map(cycles_round, equilibria)))
    if (cells := np.flatnonzero(np.array(stiff) | needs_sweep(system))).size:
        for cell, swept in zip(cells, swept_cycles(system, thetas[cells], scales[cells])):
            found[cell] += swept
    from_hopf = _HopfBranches(system, thetas)
    return [
        _distinct([*chain.from_iterable(map(refined, here)), *from_hopf.through(theta, scale, at)])
        for here, theta, scale, at in zip(found, thetas, scales, equilibria)
    ]


class _HopfBranches:
    """Branches of cycles from Hopf points. Cells that differ in one parameter share them."""

    def __init__(self, system: System, thetas: np.ndarray) -> None:
        self.system, self.thetas = system, thetas
        counts = [len(np.unique(column)) for column in thetas.T]
        self.swept = {int(np.argmax(counts)): (0.5, 1.5)} if max(counts, default=0) > 2 else {}
        self.lines: dict[tuple, Line] = {}

    def through(
        self, theta: np.ndarray, scale: np.ndarray, at: list[Equilibrium]
    ) -> Iterator[Cycle]:
        at = [equilibrium for equilibrium in at if equilibrium.face.n > 2]
        for k, reach in (self.swept or _nearest_to_hopf(at)).items() if at else ():
            line = self._line(k, reach, theta, scale, doublings=0)
            found, has_doubled = self._crossing(line, theta)
            if has_doubled:
                line = self._line(k, reach, theta, scale, DOUBLINGS)
                found, has_doubled = self._crossing(line, theta)
            if has_doubled:
                self.system.ledger.doubt("cycle", theta, _DOUBLED)
            yield from (_rescaled(cycle, theta, scale) for cycle in found)

    def _crossing(self, line: Line, theta: np.ndarray) -> tuple[list[Cycle], bool]:
        """Its cycles at `theta`, and whether one is past a doubling that was not followed."""
        found, has_doubled = [], False
        for branch in line.cycles:
            found += (here := cycles_crossing(branch, theta, theta[line.window.free[0]]))
            has_doubled |= line.left_a_doubling(branch) and any(map(reverses, here))
        return found, has_doubled

    def _line(
        self, k: int, reach: Reach, theta: np.ndarray, scale: np.ndarray, doublings: int
    ) -> Line:
        key = k, doublings, *np.delete(theta, k), None if self.swept else theta[k]
        if key not in self.lines:
            values = self.thetas[:, k] if self.swept else theta[k : k + 1]
            ends = np.outer(reach, values)
            window = Window(theta, (k,), np.array([ends.min()]), np.array([ends.max()]))
            self.lines[key] = line = Line(self.system, scale, window, scan=True)
            ledger, name = self.system.ledger, parameter_names(self.system.model)[k]
            ledger.budget = BUDGET_PER_PARAMETER
            line.follow_equilibria()
            line.follow_cycles_from_hopf(doublings)
            for doubt in line.doubts():
                if doubt.reason != CASCADE:
                    reason = f"sought along {name}: {doubt.describe((k,))}"
                    ledger.doubt("cycle", theta, reason)
            if ledger.spent:
                ledger.doubt("cycle", theta, f"sought along {name}: the budget ran out")
        return self.lines[key]


def _rescaled(cycle: Cycle, theta: np.ndarray, scale: np.ndarray) -> Cycle:
    face = replace(cycle.face, scale=scale)
    ratio = (cycle.face.scale / scale)[face.present]
    w = np.where(face.logged, cycle.points + np.log(ratio), cycle.points * ratio)
    return Cycle(face, theta, w, cycle.durations)


def _nearest_to_hopf(equilibria: list[Equilibrium]) -> dict[int, Reach]:
    """The two parameters that soonest make some focus neutral, and how far to vary each."""
    shares: dict[int, float] = {}  # the relative change that would do so, to first order
    for focus in equilibria:
        for k, value in enumerate(focus.theta):
            with suppress(Lost):
                branch = Branch(focus, Window(focus.theta, (k,), np.zeros(1), np.abs([value])))
                nudged = np.append(focus.w, value * (1 + 1e-5))
                moved = branch.solution(solve(branch, nudged, np.eye(len(nudged))[-1]))
                before, after = branch.solution(branch.start).eigenvalues, moved.eigenvalues
                share = -1e-5 * before.real / (after - before).real
                share = share[(before.imag > 0) & np.isfinite(share)]
                shares[k] = min([shares.get(k, np.inf), *share], key=abs)
    nearest = sorted(shares, key=lambda k: abs(shares[k]))[:2]
    return {k: _reach(shares[k]) for k in nearest if abs(shares[k]) < 10}


def _reach(share: float) -> Reach:
    """A parameter keeps its sign, unless the Hopf point is expected near its zero."""
    reach = min(0.2 + 3 * abs(share), 2)
    return (1 - reach if abs(1 + share) < 0.3 else max(1 - reach, 0.01)), 1 + reach


def _distinct(found: list[Cycle]) -> list[Cycle]:
    kept: list[Cycle] = []
    for cycle in found:
        if not any(cycle.same_as(other) and not _across_fold(cycle, other) for other in kept):
            try:
                cycle = polished(cycle, _TOLERANCE)
            except Lost:
                reason = f"the one of period {cycle.period:.6g} has fewer correct digits"
                cycle.face.system.ledger.doubt("cycle", cycle.theta, reason)
            kept.append(cycle)
    return sorted(kept, key=lambda cycle: (float(f"{cycle.period:.6e}"), *cycle.extremes[1]))


def _across_fold(a: Cycle, b: Cycle) -> bool:
    """Two cycles that are about to merge differ in little but a multiplier's side of 1."""
    first, second = (indicator(cycle, FOLD, []) for cycle in (a, b))
    return first * second < 0 and min(abs(first), abs(second)) > _NEUTRAL


def _row(cycle: Cycle | Orbit, count: int) -> dict[str, Any]:
    face, n = cycle.face, len(cycle.face.system.model.state)
    along_flow = isinstance(cycle, Cycle) and not face.system.forced
    multipliers = np.append(cycle.all_multipliers, [1] * along_flow)
    multipliers = multipliers[np.argsort(-np.abs(multipliers), kind="stable")]
    low, high = (face.to_x(cycle.extremes) * face.scale)[:, :n]
    if isinstance(cycle, Orbit):
        times = np.where(np.arange(count) <= cycle.period, np.arange(count), np.nan)
        w = cycle.nodes[np.arange(count) % cycle.period]
    else:
        times = cycle.drawing_times(count)
        w = cycle.at(times)
        if face.system.forced:  # so that a time tells the phase of the forcing
            times += w[0, -1] % 1 * cycle.period / cycle.winding[-1]
    return {
        "period": cycle.period,
        "stable": cycle.stable,
        "multiplier_real": multipliers.real,
        "multiplier_imag": multipliers.imag,
        "state_min": low,
        "state_max": high,
        "orbit": np.where(np.isnan(times)[:, None], np.nan, (face.to_x(w) * face.scale)[:, :n]),
        "orbit_time": times,
    }
