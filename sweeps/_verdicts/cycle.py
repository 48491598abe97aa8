"""Evidence for a cycle: a fixed point of the return map, reached the way the orbit would go.

A close return starts a *shot*: a run of jumps, each kept only if the linearised map foretold
where it landed. So a shot skips the thousands of turns near a bifurcation, yet does not cross an
unstable cycle. A shot that fails leaves the orbit where it was, unless it has crossed a ghost.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from sweeps._codes import Outcome, Reason
from sweeps._engine.follow import Returns
from sweeps._engine.steppers import Stepper
from sweeps._table import Table, row_max, size
from sweeps._verdicts import rare
from sweeps._verdicts.batch import Batch, Phase, pick, spans
from sweeps._verdicts.equilibrium import conclude_rest, judge_rest
from sweeps._verdicts.jumps import LONGEST_JUMP, LinearMap
from sweeps._verdicts.return_map import Aim, Return, loop_extent, loop_unit, return_map
from sweeps._verdicts.section import choose_normal

CLOSED = 3e-5  # of the loop: crossings are interpolated to about this
_CLOSE_RETURN = 0.1  # of the loop
_COARSEST, _FINEST = 1e-7, 1e-12
_MOST_JUMPS = 40
_VANISHED = 1 / 30  # a loop that jumps have shrunk to this share was a spiral


@dataclass
class Shots(Table):
    aim: Aim
    earned: LinearMap  # at the last point that the orbit is known to lead to
    jumped: np.ndarray  # the aim is a jump from there, still to be checked
    damping: np.ndarray
    trust: np.ndarray
    count: np.ndarray  # of the evaluations so far
    most: np.ndarray
    first_extent: np.ndarray
    plane_extent: np.ndarray  # the extent when the section was chosen
    bar: np.ndarray  # the miss that a return must beat to start a shot
    closed: np.ndarray  # the miss below which a later return does not displace an earlier
    closings: np.ndarray  # periods for which the last leg stayed on one loop
    longer: Aim  # a loop that closed, while a shorter return is tried
    overlap: np.ndarray  # that return is the same point if it misses by less; 0 if none is tried
    doubled: np.ndarray  # that return has just proved to be another point
    turns: np.ndarray  # that the jumps stand for

    @classmethod
    def blank(cls, count: int, states: int) -> Self:
        def zeros(table: Any, **arrays: np.ndarray) -> Any:
            return table(**{field.name: np.zeros(count) for field in fields(table)} | arrays)

        y, no = np.zeros((count, states)), np.zeros(count, bool)
        matrix = np.zeros((count, states, states))
        aim, longer = (zeros(Aim, y=y + 0, normal=y + 0, weight=y + 0, idle=y > 0) for _ in "ab")
        vectors = {name: y + 1 for name in ("y", "residual", "decline", "unit")}
        earned = zeros(LinearMap, **vectors, derivative=matrix, flips=no.copy(), repels=no.copy())
        return zeros(
            cls,
            aim=aim,
            longer=longer,
            earned=earned,
            jumped=no.copy(),
            doubled=no.copy(),
            bar=no + 1.0,
            closed=no + CLOSED,
        )


def take_aim(
    batch: Batch,
    shots: Shots,
    rows: np.ndarray,
    returns: Returns,
    miss: np.ndarray,
    toroidal: np.ndarray,
) -> None:
    """Start a shot from where each orbit is, if its last leg came close enough to closing.

    A `toroidal` orbit has no loop to find, and gets one look at the multipliers of its return.
    """
    close = miss < np.minimum(shots.bar[rows], _CLOSE_RETURN)
    close &= (miss < CLOSED) | (_allowance(batch, rows) > 2 * batch.system.size * returns.steps)
    close |= toroidal & (miss < _CLOSE_RETURN)
    # Should this shot fail, the next must be better placed. The bar relaxes with every leg.
    shots.bar[rows] = np.where(close, np.maximum(0.2 * miss, 1e-3), 2.5 * shots.bar[rows])
    if not close.any():
        return
    rows, returns = rows[close], pick(returns, close)
    system, orbits, rtol = batch.system, batch.orbits[rows], batch.settings.rtol
    extent = loop_extent(batch.forced[rows], orbits.extent)
    precision = np.full(len(rows), min(rtol, _COARSEST))
    shots.aim[rows] = Aim(
        y=orbits.y,
        normal=choose_normal(
            system, orbits.y, orbits.slope, orbits.low, orbits.high, orbits.swings
        ),
        weight=orbits.weight,
        idle=batch.pinned[rows] | rare.seems_idle(system, orbits),
        extent=extent,
        unit=loop_unit(system, extent),
        miss=returns.distance,
        period=returns.time,
        after=0.5 * (1 + returns.previous / returns.time),
        steps=returns.steps * _step_ratio(batch, rtol / (precision * np.minimum(extent, 1))),
        precision=precision,
    )
    shots.set(rows, jumped=False, trust=LONGEST_JUMP, overlap=0, doubled=False, turns=0)
    shots.set(rows, count=0, most=np.where(toroidal[close], 1, _MOST_JUMPS))
    shots.set(rows, first_extent=extent, plane_extent=extent)
    batch.orbits.phase[rows] = Phase.SHOOT


def shoot(batch: Batch, all_shots: Shots, rows: np.ndarray) -> None:
    """One evaluation of the return map for each row, and what follows from it."""
    shots = all_shots[rows]
    back = return_map(batch, rows, shots.aim)
    shots.count += 1

    landed = back.complete.copy()
    if (checked := shots.jumped & landed).any():
        landed &= ~checked | shots.earned.foretold(shots.aim, back, shots.damping)
    missed = shots.jumped & ~landed
    length = shots.earned.length(shots.aim.y - shots.earned.y)
    shots.trust = np.where(missed, length / 3, np.minimum(2 * shots.trust, LONGEST_JUMP))
    # Once a jump is no longer than a turn, the orbit may as well go by itself.
    going = missed & (shots.trust > 2 * shots.earned.length(shots.earned.residual))

    doubled = (
        (shots.overlap > 0) & landed & (size(shots.aim.weight * back.residual) > shots.overlap)
    )
    shots.aim[doubled] = shots.longer[doubled]
    shots.set(doubled, doubled=True, overlap=0)
    landed &= ~doubled
    going |= doubled

    staying = doubled
    if landed.any():
        kept = shots[landed]
        going[landed], staying[landed] = _learn(batch, rows[landed], kept, back[landed])
        shots[landed] = kept

    shots.jumped = going & ~staying
    if (jumping := shots.jumped).any():
        earned = shots.earned[jumping]
        change, shots.damping[jumping] = earned.jump(shots.trust[jumping])
        shots.doubled[jumping] = False
        shots.aim.y[jumping] = earned.y + change + earned.decline
        shots.aim.miss[jumping] += size(change * shots.aim.weight[jumping])
        precision = _precision_for(earned.gap + shots.damping[jumping])
        _set_precision(batch, shots.aim, jumping, precision)

    tired = (shots.count >= shots.most) | ((_allowance(batch, rows) < 0) & (shots.damping > 0))
    batch.orbits.doubt[rows[going & tired]] = Reason.NEAR_BIFURCATION
    batch.orbits.phase[rows[batch.live(rows) & (~going | tired)]] = Phase.SETTLE
    all_shots[rows] = shots


def _allowance(batch: Batch, rows: np.ndarray) -> np.ndarray:
    """The steps left for shots, which on a torus would slide round it for ever."""
    return 2 * batch.orbits.path_steps[rows] + 2**14 * batch.system.size - batch.fates.steps[rows]


def _learn(
    batch: Batch, rows: np.ndarray, shots: Shots, back: Return
) -> tuple[np.ndarray, np.ndarray]:
    """Take in a return from a point that the orbit leads to, and conclude if it allows.

    Returns which shots go on, and which of those must look again before they jump.
    """
    system, aim, forced = batch.system, shots.aim, batch.forced[rows]
    # Near a heteroclinic cycle the returns converge, but their times do not.
    steady = abs(back.period / aim.period - 1) < 0.03
    span = row_max(aim.weight * spans(system, back.low, back.high))
    aim.extent, aim.period, aim.steps = loop_extent(forced, span), back.period.copy(), back.steps
    aim.unit = loop_unit(system, aim.extent)
    aim.miss = size(aim.weight * back.residual)
    was_idle, aim.idle = aim.idle, batch.pinned[rows] | rare.is_idle(system, aim, back)
    woken = (was_idle & ~aim.idle).any(axis=1)

    last_change = aim.y - shots.earned.y
    linear = shots.earned = LinearMap.fit(system, forced, aim, back)
    change, damping = linear.jump(shots.trust)
    trait_change = np.einsum("nij,nj->ni", back.trait_derivative, change)
    converged = _is_last_jump(shots, change, last_change, np.where(forced, span, np.inf))
    converged &= damping == 0
    converged &= abs(trait_change[:, 0]) < 1e-3 * back.period
    quiet = size(linear.residual) < aim.noise
    unstable = linear.largest > 1 + aim.resolution

    # A map that magnifies a nudge on the way is bent on a small scale, and needs a smaller one.
    magnifies = size(size(back.trait_derivative[:, 1:])) * converged
    # And so may one that is about to double.
    doubling = np.where(converged & (linear.gap > 0.5), abs(1 - linear.largest) / 30, 1)
    needed = _precision_for(np.min([linear.gap + damping, 0.2 / magnifies, doubling], axis=0))
    refinable = aim.precision * aim.unit > aim.rounding
    coarse = refinable & (aim.precision > 10 * needed)
    # The residual is down to the noise, yet the fixed point is not pinned down: look closer.
    unsure = refinable & (aim.precision > _FINEST) & quiet & ~converged & ~unstable
    repeats = back.earlier_distance < 1e-3 * aim.extent + 4 * size(change)
    repeats &= (converged | quiet) & ~(coarse | unsure | shots.doubled)

    valid = steady & ~(coarse | unsure | repeats | woken)
    stable = valid & converged & (linear.largest < 1 - aim.resolution)
    unmoved = abs(aim.extent / shots.first_extent - 1) < 0.2
    neutral = valid & quiet & unmoved & (abs(linear.largest - 1) <= aim.resolution)
    neutral &= aim.resolution < 1e-3
    _note_rotation(batch, rows, shots)
    trapped = _is_trapped(shots, unstable & ~repeats)
    aim.y[stable] += change[stable]
    back.traits[stable] += trait_change[stable]
    if (done := stable | neutral | trapped).any():
        _conclude(batch, rows[done], aim[done], back[done], stable[done], linear.largest[done])

    replaned = _follow_spirals(batch, rows, shots, back, ~done & ~forced)
    dropped = rare.drop_the_doomed(system, aim, back, ~done)
    _try_earlier_return(shots, back, repeats, change)
    # A mode that turns as fast as it decays may hide its sign in the noise, too.
    vague = valid & converged & ~done & ~unstable & refinable & (aim.precision > _FINEST)
    finer = np.where(coarse, needed, np.maximum(aim.precision / 100, _FINEST))
    _set_precision(batch, aim, coarse | unsure | vague, finer[coarse | unsure | vague])

    leaving = (linear.largest > 1.02) & (damping > 0.2)  # within a few turns, jumps or none
    going = batch.live(rows) & (repeats | ~(linear.repels | leaving | (unstable & quiet)))

    # A long crawl through the ghost of a cycle is over, and need not be repeated turn by turn.
    shots.turns += np.where(shots.jumped & (shots.damping > 0), 1 / shots.damping, 0)
    through = ~going & leaving & (shots.turns > 100)
    batch.orbits.set(rows[through], y=linear.y[through], slope=back.slope[through])
    return going, coarse | unsure | vague | repeats | replaned | dropped | woken


def _note_rotation(batch: Batch, rows: np.ndarray, shots: Shots) -> None:
    """A close return on a torus has a multiplier near 1.

    At the end of a doubling cascade the exponent is zero as well, but close returns flip.
    """
    linear, first = shots.earned, shots.count == 1
    batch.orbits.rotates[rows[first]] = linear.gap[first] < 0.5
    batch.orbits.folds[rows] |= (
        first
        & linear.flips
        & (shots.aim.miss < 2e-3 * shots.aim.extent)
        & (batch.orbits.path_steps[rows] > 2**14)
    )


def _is_trapped(shots: Shots, unstable: np.ndarray) -> np.ndarray:
    """An orbit that stays exactly on an unstable cycle lies in an invariant subspace.

    One that stays only near it is on a doubled cycle or a thin chaotic band, and from now on its
    returns are told apart more finely.
    """
    linear, first = shots.earned, shots.count == 1
    miss = size(linear.residual) / shots.aim.extent
    exact = size(linear.residual) < 3 * shots.aim.tolerance
    finer = np.where(unstable & ~exact, np.minimum(shots.closed, 0.01 * miss), CLOSED)
    shots.closed = np.where(first & (unstable | exact), finer, shots.closed)
    return first & unstable & exact & (np.log(linear.largest) * shots.closings > 100)


def _is_last_jump(
    shots: Shots, change: np.ndarray, last: np.ndarray, span: np.ndarray
) -> np.ndarray:
    """Whether what the jump leaves is negligible.

    It may be longer where Newton's method has just gained a digit or two on a well damped map.
    """
    aim, linear = shots.aim, shots.earned
    racing = shots.jumped & (shots.damping == 0) & (size(change) < 0.03 * size(last))
    share = np.where(racing & (linear.largest < 0.9), 1e-3, 3e-3 * aim.resolution + 1e-6)[:, None]
    close = np.minimum(
        share * np.minimum(linear.unit, np.maximum(aim.unit, 1)[:, None]), 0.01 * span[:, None]
    )
    return (abs(change) < np.maximum(close, 0.1 * aim.noise[:, None])).all(axis=1)


def _follow_spirals(
    batch: Batch, rows: np.ndarray, shots: Shots, back: Return, open_: np.ndarray
) -> np.ndarray:
    """Where the loop keeps shrinking, look for rest inside it. Returns whose section moved."""
    aim = shots.aim
    spiral = open_ & (aim.extent < 0.5 * shots.plane_extent)
    if not spiral.any():
        return spiral
    vanished = aim.extent < _VANISHED * shots.first_extent
    judge_rest(batch, rows[spiral], aim.y[spiral], spiralled=vanished[spiral])
    swings = batch.orbits.swings[rows]
    normal = choose_normal(batch.system, aim.y, back.slope, back.low, back.high, swings)
    moved = spiral & (size(normal - aim.normal) > 0.1)
    aim.normal[moved], shots.plane_extent[spiral] = normal[moved], aim.extent[spiral]
    return moved


def _try_earlier_return(
    shots: Shots, back: Return, repeats: np.ndarray, change: np.ndarray
) -> None:
    """The loop may have closed sooner. Only an exact return can tell that from a doubled cycle."""
    aim = shots.aim
    aim.y[repeats] += change[repeats]
    shots.longer[repeats] = aim[repeats]
    shots.overlap = np.where(repeats, 2 * size(change) + 1e-5 * aim.unit, 0)
    aim.miss[repeats] += back.earlier_distance[repeats]
    aim.after[repeats] = 0.5 * (1 + back.earlier_previous / back.earlier_period)[repeats]
    aim.steps[repeats] *= (back.earlier_period / back.period)[repeats]
    aim.period[repeats] = back.earlier_period[repeats]


def _precision_for(gap: np.ndarray) -> np.ndarray:
    """Fine enough to resolve a multiplier this close to 1."""
    return np.maximum((gap / 40) ** 2, _FINEST)


def _set_precision(batch: Batch, aim: Aim, chosen: np.ndarray, precision: np.ndarray) -> None:
    precision = np.minimum(precision, min(batch.settings.rtol, _COARSEST))
    aim.steps[chosen] *= _step_ratio(batch, aim.precision[chosen] / precision)
    aim.precision[chosen] = precision


def _step_ratio(batch: Batch, finer: np.ndarray) -> np.ndarray:
    """How many times the steps it takes to be `finer` times as precise."""
    return finer ** (1 / min(Stepper(batch.settings.solver).order, 5))


def _conclude(
    batch: Batch, rows: np.ndarray, aim: Aim, back: Return, stable: np.ndarray, largest: np.ndarray
) -> None:
    forced, idle = batch.forced[rows], aim.idle
    invasion = row_max(np.where(idle, back.residual, -np.inf))
    attracts = stable & (invasion < 4 * aim.noise)
    growth = np.maximum(np.log(largest), invasion)
    measured = forced | (growth > aim.resolution)
    exponent = np.where(measured, growth / back.period, 0)
    error = np.where(measured, aim.resolution / np.exp(growth) / back.period, 0)
    y, low, high = (np.where(idle, -np.inf, part) for part in (aim.y, back.low, back.high))
    mean = np.where(idle, 0, back.mean)
    batch.conclude(rows, Outcome.CYCLE, attracts=attracts, y=y, low=low, high=high, mean=mean)
    batch.fates.set(rows, period=back.period, normal=aim.normal, turn_steps=back.steps)

    still = forced & (row_max(np.where(idle, 0, back.high - back.low)) < 1e-6)
    point = batch.system.to_linear(y[still])
    conclude_rest(batch, rows[still], point, attracts[still], exponent[still])
    batch.fates.period[rows[still]] = np.nan
    batch.fates.set(rows, lyapunov=exponent, lyapunov_error=error)
