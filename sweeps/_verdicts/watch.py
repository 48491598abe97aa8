"""Evidence for chaos or a torus: how a tangent stretches across the flow, on a steady orbit.

Across the flow a tangent grows on a chaotic set, keeps its length on a torus and shrinks on a
cycle, however long. An orbit whose tangent shrinks goes back to look for its period.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from sweeps._codes import Outcome, Reason
from sweeps._engine.stretch import SAMPLES, Stretch, Tangent, stretch
from sweeps._table import Table, row_max, size
from sweeps._verdicts import limits
from sweeps._verdicts.batch import GONE, Batch, Phase, pick, spans
from sweeps._verdicts.newton import flow_and_jacobian
from sweeps._verdicts.spectrum import measure_spectrum

_FIRST_WATCH = 3000  # steps of settling before it
_FIRST_LEG = 4096
_LONGEST_LEG = 2**18
_TORUS_LEG = 2**15
_BLOCKS = 8
_E_FOLDINGS = 12  # of stretching, before an orbit is called chaotic


@dataclass
class Watches(Table):
    wanted: np.ndarray  # the last plain leg did not close
    recurs: np.ndarray  # yet it kept coming back near its start
    due: np.ndarray  # the steps along the orbit at which to begin
    length: np.ndarray  # of the next leg
    direction: np.ndarray
    flat_span: np.ndarray  # of the last watched leg, if the tangent kept its length on it
    steps: np.ndarray  # this and the rest: summed over an unbroken run of legs that grew
    growth: np.ndarray
    time: np.ndarray
    variance: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def blank(cls, count: int, states: int) -> Self:
        generic = np.cos(1 + 2.4 * np.arange(states)) + 0.1
        return cls(
            wanted=np.zeros(count, bool),
            recurs=np.zeros(count, bool),
            due=np.full(count, float(_FIRST_WATCH)),
            length=np.full(count, float(_FIRST_LEG)),
            direction=np.tile(generic / np.linalg.norm(generic), (count, 1)),
            flat_span=np.full((count, states), np.nan),
            low=np.full((count, states), np.inf),
            high=np.full((count, states), -np.inf),
            **{name: np.zeros(count) for name in ("steps", "growth", "time", "variance")},
        )


class Growth(NamedTuple):
    """The stretching over one leg, from means over blocks, which smooth out its swings."""

    total: np.ndarray
    time: np.ndarray
    variance: np.ndarray
    quarters: np.ndarray  # its mean level in each
    late_rate: np.ndarray

    @classmethod
    def of(cls, leg: Stretch) -> Self:
        level, time = (a.reshape(len(a), _BLOCKS, -1).mean(axis=2) for a in (leg.growth, leg.times))
        total, duration = level[:, -1] - level[:, 0], time[:, -1] - time[:, 0]
        scatter = np.diff(level) - (total / duration)[:, None] * np.diff(time)
        # Steps between block means of a random walk have two thirds of its variance.
        variance = 1.5 * (_BLOCKS - 1) * scatter.var(axis=1, ddof=1)
        late = (level[:, -1] - level[:, -3]) / (time[:, -1] - time[:, -3])
        return cls(total, duration, variance, level.reshape(len(level), 4, -1).mean(axis=2), late)


def begin_watch(batch: Batch, watches: Watches, rows: np.ndarray) -> None:
    """Send on the orbits that keep turning without closing, where there is room for that."""
    orbits = batch.orbits
    rows = rows[watches.wanted[rows] & (orbits.path_steps[rows] >= watches.due[rows])]
    watches.wanted[rows] = False
    turning = orbits.turn_steps[rows] < 0.2 * orbits.path_steps[rows]
    room = _dimension(batch, rows, _absent(batch, rows, orbits.high[rows])) + (
        batch.system.angles.sum() + batch.forced[rows] > 1
    )
    chosen = rows[turning & (room >= 3) & (orbits.growing[rows] < 4)]
    orbits.phase[chosen] = Phase.WATCH


def watch(batch: Batch, all_watches: Watches, rows: np.ndarray) -> None:
    system, settings, orbits = batch.system, batch.settings, batch.orbits
    watches, forced = all_watches[rows], batch.forced[rows]
    # Samples of a forced orbit are taken once a turn, and no two may be the same.
    length = np.maximum(watches.length, np.where(forced, 2 * SAMPLES * orbits.turn_steps[rows], 0))
    weight = ~_absent(batch, rows, orbits.high[rows])
    direction = watches.direction + 1e-3 * Watches.blank(1, system.size).direction
    start = batch.start(rows, length)
    leg = batch.integrate(stretch, rows, start, Tangent(direction * weight, weight * 1.0))
    batch.move(rows, leg.end, leg.low, leg.high)
    limits.check_leg(batch, rows, leg.end)
    limits.check_escape(batch, rows, leg.end)
    orbits.doubt[rows] = Reason.EXPONENT_UNCLEAR
    watches.direction = np.nan_to_num(leg.direction)

    growth = Growth.of(leg)
    absent = _absent(batch, rows, leg.high)
    moving = _moves(batch, leg, absent)
    steady = batch.live(rows) & moving & _is_steady(batch, rows, leg, absent)
    stretching = (growth.total > 2) & (growth.late_rate > 0.2 * growth.total / growth.time)
    stretching &= moving & (_dimension(batch, rows, absent) >= 3)
    batch.fates.wandered[rows] |= stretching & steady & (growth.total > _E_FOLDINGS)
    _tally(watches, steady & (growth.total > 0), leg, growth)
    exponent, error = watches.growth / watches.time, np.sqrt(watches.variance) / watches.time
    proven = stretching & (watches.growth > _E_FOLDINGS) & (exponent > 3.5 * error)
    proven &= growth.total > 0.3 * exponent * growth.time
    spent = batch.steps_left(rows) < _FIRST_LEG
    fine = (
        (error < settings.exponent_error * exponent)
        | (watches.steps >= settings.exponent_steps)
        | spent
    )
    chaotic = proven & fine & ((watches.steps >= settings.chaos_steps) | spent)

    span = np.where(absent, 0, spans(system, leg.low, leg.high))
    flat = steady & _keeps_its_length(growth)
    same_span = size(span - watches.flat_span) < 0.01 * row_max(span)
    long_enough = leg.end.steps >= np.maximum(_TORUS_LEG, 300 * orbits.turn_steps[rows])
    torus = flat & same_span & long_enough & watches.recurs
    torus &= (orbits.rotations[rows] >= 2) & ~orbits.folds[rows]
    watches.flat_span = np.where(flat[:, None], span, np.nan)

    if (done := chaotic | torus).any():
        exponent = np.where(torus, 0, exponent)
        error = np.where(torus, 1 / growth.time, error)
        leg = leg._replace(low=np.fmin(leg.low, watches.low), high=np.fmax(leg.high, watches.high))
        _conclude(batch, rows[done], pick(leg, done), absent[done], torus[done])
        batch.fates.set(rows[done], lyapunov=exponent[done], lyapunov_error=error[done])

    # What is still missing of the least watch, or else as much again.
    missing = settings.chaos_steps - watches.steps
    longer = np.where(stretching & (missing > 0), np.clip(missing, length, 4 * length), 2 * length)
    longer = np.where(
        flat & ~stretching, np.maximum(length, _TORUS_LEG) * (1 + (length >= _TORUS_LEG)), longer
    )
    watches.length = np.minimum(longer, _LONGEST_LEG)
    promising = stretching | (moving & (watches.growth > 4) & (growth.total > 1))
    searching = batch.live(rows) & ~promising
    watches.due = orbits.path_steps[rows] * np.where(growth.total < -3, 2, 1)
    orbits.phase[rows[searching]] = Phase.SETTLE
    all_watches[rows] = watches


def _absent(batch: Batch, rows: np.ndarray, high: np.ndarray) -> np.ndarray:
    return batch.pinned[rows] | (batch.system.logged & (high < GONE))


def _dimension(batch: Batch, rows: np.ndarray, absent: np.ndarray) -> np.ndarray:
    """Of the space that the orbit can move in. Chaos needs three."""
    totals = batch.problem.totals
    return (~absent).sum(axis=1) + batch.forced[rows] - (len(totals.values) if totals else 0)


def _tally(watches: Watches, chaotic: np.ndarray, leg: Stretch, growth: Growth) -> None:
    watches.steps = np.where(chaotic, watches.steps + leg.end.steps, 0)
    watches.growth = np.where(chaotic, watches.growth + growth.total, 0)
    watches.time = np.where(chaotic, watches.time + growth.time, 0)
    watches.variance = np.where(chaotic, watches.variance + growth.variance, 0)
    # The first leg may still hold the approach, which is no part of the limit set.
    kept = (chaotic & (watches.steps > leg.end.steps))[:, None]
    watches.low = np.where(kept, np.minimum(watches.low, leg.low), np.inf)
    watches.high = np.where(kept, np.maximum(watches.high, leg.high), -np.inf)


def _moves(batch: Batch, leg: Stretch, absent: np.ndarray) -> np.ndarray:
    """An orbit that rounding has parked on a saddle stretches its tangent too."""
    late = np.where(absent[:, None], 0, leg.points[:, -SAMPLES // 4 :])
    return row_max(np.ptp(late, axis=1)) > 100 * batch.settings.rtol * size(late[:, 0]) + 1e-12


def _is_steady(batch: Batch, rows: np.ndarray, leg: Stretch, absent: np.ndarray) -> np.ndarray:
    """No state drifts, no absent species is coming back, and the pace holds."""
    quarter = SAMPLES // 4
    first, last = leg.points[:, :quarter], leg.points[:, -quarter:]
    apart = np.maximum(last.min(axis=1) - first.max(axis=1), first.min(axis=1) - last.max(axis=1))
    drifts = (apart > 100 * batch.settings.rtol) & ~batch.system.angles & ~absent
    recovers = absent & ~batch.pinned[rows] & (last.mean(axis=1) > first.mean(axis=1) + 1e-3)
    halfway = leg.times[:, SAMPLES // 2] / leg.times[:, -1]
    return ~(drifts | recovers).any(axis=1) & (abs(halfway - 0.5) < 0.2)


def _keeps_its_length(growth: Growth) -> np.ndarray:
    """Shear between neighbouring tori stretches a tangent too, but only in proportion to time."""
    rises = np.diff(growth.quarters[:, 1:])
    shrinks = rises.sum(axis=1) < -0.1 - 0.25 * np.sqrt(growth.variance)
    return (size(rises) < 0.75) & ~shrinks


def _conclude(
    batch: Batch, rows: np.ndarray, leg: Stretch, absent: np.ndarray, torus: np.ndarray
) -> None:
    invaded = (batch.pinned[rows] & (leg.points[:, -1] > leg.points[:, 0])).any(axis=1)
    y, low, high = (np.where(absent, -np.inf, part) for part in (leg.end.y, leg.low, leg.high))
    outcome = np.where(torus, Outcome.TORUS, Outcome.CHAOS)
    batch.conclude(rows, outcome, y=y, low=low, high=high, mean=np.where(absent, 0, leg.mean))
    batch.fates.turn_steps[rows] = batch.orbits.turn_steps[rows]
    points = batch.system.difference(leg.points, np.zeros(batch.system.size))
    for row, cloud in zip(rows, np.where(absent[:, None], 0, points).astype(np.float32)):
        batch.fates.cloud[row] = cloud
    batch.fates.attracts[rows] = ~invaded & _contracts(batch, rows, leg, absent)


def _contracts(batch: Batch, rows: np.ndarray, leg: Stretch, absent: np.ndarray) -> np.ndarray:
    """Whether volumes shrink along the orbit. Where they do not, nothing attracts."""
    system, forced = batch.system, batch.forced[rows]
    if system.angles.all() and system.size + system.forced <= 2:
        return np.ones(len(rows), bool)  # the torus is all the space there is
    points, weights = leg.points[:, ::2], np.where(forced[:, None], 1, leg.step_sizes[:, ::2])
    each = np.repeat(rows, points.shape[1])
    jacobian = flow_and_jacobian(batch, each, points.reshape(len(each), -1))[1]
    diagonal = np.einsum("nii->ni", jacobian).reshape(points.shape) * ~absent[:, None]
    divergence = diagonal.sum(axis=2)
    typical = np.median(size(size(jacobian)).reshape(divergence.shape), axis=1)
    preserved = size(divergence) < 1e-10 * typical
    mean = np.average(divergence, axis=1, weights=weights)
    error = np.linalg.norm(weights * (divergence - mean[:, None]), axis=1) / weights.sum(axis=1)
    shrinks = ~preserved & np.where(forced, (divergence <= 0).all(axis=1), mean < -3.5 * error)
    if (unclear := ~preserved & ~shrinks).any():
        asked = rows[unclear]
        time = leg.end.time[unclear] * np.minimum(_TORUS_LEG / leg.end.steps[unclear], 1)
        exponents = measure_spectrum(batch, asked, time, along_face=True)
        shrinks[unclear] = exponents.sum(axis=1) * time < -10
    return shrinks
