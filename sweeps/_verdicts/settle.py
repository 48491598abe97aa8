"""Plain integration, in ever longer legs, until something is worth verifying."""

import numpy as np

from sweeps._engine.follow import Section, follow
from sweeps._table import row_max, size
from sweeps._verdicts import limits
from sweeps._verdicts.batch import Batch, pick, spans
from sweeps._verdicts.cycle import Shots, loop_extent, take_aim
from sweeps._verdicts.equilibrium import judge_collapse, judge_rest
from sweeps._verdicts.section import choose_normal
from sweeps._verdicts.watch import Watches

_FIRST_LEG = 64
_LONGEST_LEG = 2**18
_CREEPING_STEPS = 1500


def settle(batch: Batch, shots: Shots, watches: Watches, rows: np.ndarray) -> None:
    system, before, forced = batch.system, batch.orbits[rows], batch.forced[rows]
    start = batch.start(rows, np.clip(0.6 * before.path_steps, _FIRST_LEG, _LONGEST_LEG))
    normal = choose_normal(system, before.y, before.slope, before.low, before.high, before.weight)
    radius = np.where(forced, np.inf, 0.5 * before.extent)
    never = np.full(len(rows), np.inf)
    leg = batch.integrate(
        follow, rows, start, Section(before.y, normal, before.weight, radius, never)
    )
    batch.move(rows, leg.end, leg.low, leg.high)
    batch.orbits.turn_steps[rows] = leg.end.steps / leg.returns.crossings
    limits.check_leg(batch, rows, leg.end)

    swing, last_swing = (
        _swing(batch, low, high) for low, high in ((leg.low, leg.high), (before.low, before.high))
    )
    creeping = (swing < 0.03) & (batch.orbits.path_steps[rows] > _CREEPING_STEPS)
    extent = loop_extent(batch, rows, batch.orbits.extent[rows])
    miss = leg.returns.distance / extent
    slowing = (swing < 0.8 * last_swing) | (swing < 1e-3) | (leg.end.time >= limits.ETERNITY)
    resting = batch.live(rows) & ~forced & (slowing | creeping)
    creeping |= leg.end.time >= limits.ETERNITY
    judge_rest(batch, rows[resting], batch.orbits.y[rows[resting]], creeping=creeping[resting])
    judge_collapse(batch, rows[batch.live(rows)])
    limits.check_escape(batch, rows, leg.end)

    # A loop no larger than the error of a step is the solver's own jitter.
    aligned = batch.live(rows) & (start.phase == 0) & (leg.end.phase == 0)
    close = aligned & (miss < 0.1) & (extent > 100 * row_max(start.atol * before.weight))
    closed = (miss < 1e-4) & (leg.returns.steps < 0.5 * leg.end.steps)
    watches.wanted[rows] = aligned & ~closed
    if close.any():
        take_aim(batch, shots, rows[close], pick(leg.returns, close))


def _swing(batch: Batch, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The size of a leg in linear coordinates, where a dying species is at rest."""
    system = batch.system
    low, high = system.to_linear(low), system.to_linear(high)
    return row_max(spans(system, low, high)) / np.maximum(size(np.where(system.angles, 0, high)), 1)
