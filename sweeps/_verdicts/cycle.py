"""Evidence for a cycle: a fixed point of the return map, reached the way the orbit would go.

A close return starts a *shot*: pseudo-transient continuation (Kelley and Keyes 1998) on the map.
Each jump stands for many turns and moves as they would, and it is kept only if the linear model
foretold where it landed. So a shot skips the thousands of turns near a bifurcation, yet does not
cross an unstable cycle. A shot that fails leaves the orbit where it was.
"""

from dataclasses import dataclass

import numpy as np

from sweeps._codes import Outcome, Reason
from sweeps._engine.follow import Returns
from sweeps._engine.steppers import Stepper
from sweeps._engine.system import FLOOR
from sweeps._table import Table, row_max, size
from sweeps._verdicts.batch import GONE, RARE, Batch, Phase, spans
from sweeps._verdicts.equilibrium import conclude_rest, judge_rest
from sweeps._verdicts.return_map import Aim, Return, return_map
from sweeps._verdicts.section import choose_normal, from_centre

_FINEST = 1e-12
_LONGEST_JUMP = 0.7  # of the way to the middle of the loop
_MOST_JUMPS = 40
_FORCED_EXTENT = 0.1  # a forced orbit may shrink to a point and still be a fixed point of its map
_DROP_TO = -50.0


@dataclass
class Model(Table):
    """The return map, linearised at the last point that the shot has earned."""

    y: np.ndarray
    residual: np.ndarray
    derivative: np.ndarray
    unit: np.ndarray  # of each state, in which jumps are measured
    noise: np.ndarray
    gap: np.ndarray  # from 1 to the nearest multiplier
    least_damping: np.ndarray  # 1/τ can be no less, or a jump would run against the flow
    strictness: np.ndarray  # small if a turning mode is weakly damped

    def solve(self, damping: np.ndarray, residual: np.ndarray) -> np.ndarray:
        identity = np.eye(residual.shape[1])
        matrix = (1 + damping)[:, None, None] * identity - self.derivative
        return np.linalg.solve(matrix, residual[..., None])[..., 0]

    def carry(self, change: np.ndarray) -> np.ndarray:
        return np.einsum("nij,nj->ni", self.derivative, change)

    def jump(self, trust: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An implicit step of τ turns, with τ as large as `trust` allows, and 1/τ."""
        damping = self.least_damping.copy()
        change = self.solve(damping, self.residual)
        excess = size(change / self.unit) / trust
        if (far := excess > 1).any():
            damping[far] += (np.maximum(self.gap, damping) * (excess - 1))[far]
            change[far] = self[far].solve(damping[far], self.residual[far])
            change /= np.maximum(size(change / self.unit) / trust, 1)[:, None]
        return self.residual + self.carry(change), damping


@dataclass
class Shots(Table):
    aim: Aim
    model: Model
    jumped: np.ndarray  # the aim is a jump from the model, still to be checked
    damping: np.ndarray
    trust: np.ndarray
    count: np.ndarray
    first_extent: np.ndarray
    plane_extent: np.ndarray  # the extent when the section was chosen
    stuck_period: np.ndarray  # of the unstable cycle on which the last shot found the orbit

    @classmethod
    def blank(cls, count: int, states: int) -> "Shots":
        def zeros(*shape: int, kind: type = float) -> np.ndarray:
            return np.zeros((count, *shape), kind)

        vectors, scalars = (
            (lambda n: [zeros(states) for _ in range(n)]),
            (lambda n: [zeros() for _ in range(n)]),
        )
        aim = Aim(*vectors(3), *scalars(5), zeros(states, kind=bool))
        model = Model(*vectors(2), zeros(states, states), zeros(states), *scalars(4))
        return cls(aim, model, zeros(kind=bool), *scalars(6))


def take_aim(batch: Batch, shots: Shots, rows: np.ndarray, returns: Returns) -> None:
    """Start a shot from where each orbit is, at the return that its last leg found."""
    orbits, settings = batch.orbits[rows], batch.settings
    extent = loop_extent(batch, rows, orbits.extent)
    normal = choose_normal(
        batch.system, orbits.y, orbits.slope, orbits.low, orbits.high, orbits.weight
    )
    precision = np.full(len(rows), min(settings.rtol, 1e-7))
    finer = settings.rtol / (precision * np.minimum(extent, 1))
    shots.aim[rows] = Aim(
        y=orbits.y,
        normal=normal,
        weight=orbits.weight,
        extent=extent,
        period=returns.time,
        after=0.5 * (1 + returns.previous / returns.time),
        steps=returns.steps * _step_ratio(batch, finer),
        precision=precision,
        idle=batch.pinned[rows] | (batch.system.logged & (orbits.high < 2 * GONE) & _sinks(orbits)),
    )
    shots.set(rows, jumped=False, trust=_LONGEST_JUMP, count=0)
    shots.set(rows, first_extent=extent, plane_extent=extent)
    batch.orbits.phase[rows] = Phase.SHOOT


def _sinks(orbits: Table) -> np.ndarray:
    return orbits.y < 0.5 * (orbits.low + orbits.high)  # type: ignore[attr-defined]


def loop_extent(batch: Batch, rows: np.ndarray, extent: np.ndarray) -> np.ndarray:
    return np.where(batch.forced[rows], np.maximum(extent, _FORCED_EXTENT), extent)


def shoot(batch: Batch, all_shots: Shots, rows: np.ndarray) -> None:
    """One evaluation of the return map for each row, and what follows from it."""
    shots, system = all_shots[rows], batch.system
    aim, forced = shots.aim, batch.forced[rows]
    back = return_map(batch, rows, aim)
    shots.count += 1

    earned = back.complete.copy()
    if (checked := shots.jumped & earned).any():
        earned[checked] = _foretold(shots[checked], back[checked])
    retry = shots.jumped & ~earned
    length = size((aim.y - shots.model.y) / shots.model.unit)
    shots.trust = np.where(retry, length / 3, np.minimum(2 * shots.trust, _LONGEST_JUMP))
    # Once a jump is no longer than a turn, the orbit may as well go by itself.
    retry &= shots.trust > size(shots.model.residual / shots.model.unit)

    going, settled = retry.copy(), np.zeros(len(rows), bool)
    if earned.any():
        kept = shots[earned]
        going[earned], settled[earned] = _learn(batch, rows[earned], kept, back[earned])
        shots[earned] = kept

    shots.jumped = going & ~settled
    if (jumping := shots.jumped).any():
        model = shots.model[jumping]
        change, shots.damping[jumping] = model.jump(shots.trust[jumping])
        aim.y[jumping] = model.y + change
        _set_precision(batch, aim, jumping, _precision_for(model.gap + shots.damping[jumping]))

    spent = batch.fates.steps[rows] - batch.orbits.path_steps[rows]
    tired = (shots.count >= _MOST_JUMPS) | (
        spent > 4 * batch.orbits.path_steps[rows] + 2**15 * system.size
    )
    batch.orbits.doubt[rows[going & tired & ~forced]] = Reason.NEAR_BIFURCATION
    batch.orbits.phase[rows[batch.live(rows) & (~going | tired)]] = Phase.SETTLE
    all_shots[rows] = shots


def _foretold(shots: Shots, back: Return) -> np.ndarray:
    """Whether the jump landed where the linear model said, judged by the jump that is missing."""
    model = shots.model
    change = shots.aim.y - model.y
    surprise = np.where(
        shots.aim.idle, 0, back.residual - model.residual - model.carry(change) + change
    )
    missing = size(model.solve(shots.damping, surprise) / model.unit)
    allowed = 0.5 * model.strictness * size(change / model.unit)
    return (missing <= allowed) | (size(surprise) < 3 * (model.noise + shots.aim.noise))


def _learn(
    batch: Batch, rows: np.ndarray, shots: Shots, back: Return
) -> tuple[np.ndarray, np.ndarray]:
    """Build the model at an earned point, and conclude if it allows.

    Returns which shots go on, and which of those must look again before they jump.
    """
    system, aim, forced = batch.system, shots.aim, batch.forced[rows]
    steady_period = abs(back.period / aim.period - 1) < 1e-2
    span = aim.weight * spans(system, back.low, back.high)
    aim.extent, aim.period, aim.steps = (
        loop_extent(batch, rows, row_max(span)),
        back.period,
        back.steps,
    )

    was_idle = aim.idle
    aim.idle = _idle(batch, rows, aim, back)
    residual = np.where(aim.idle, 0, back.residual)
    derivative = np.where(aim.idle[:, None] | aim.idle[..., None], 0, back.derivative)
    multipliers = np.linalg.eigvals(derivative)
    model = shots.model = _model(batch, rows, aim, back, residual, derivative, multipliers)
    largest, blurred = size(multipliers), model.gap < aim.resolution

    change, damping = model.jump(shots.trust)
    needed = _precision_for(model.gap + damping)
    coarse = (aim.precision > 10 * needed) & (
        aim.tolerance <= 1.001 * aim.precision * np.minimum(aim.extent, 1)
    )
    quiet = size(residual) < aim.noise
    period_change = np.einsum("ni,ni->n", back.period_gradient, change)
    close = np.minimum(3e-5 * model.unit, 3e-5)
    close = np.where(forced[:, None], np.minimum(close, 0.01 * row_max(span)[:, None]), close)
    converged = (abs(change) < np.maximum(close, 0.1 * aim.noise[:, None])).all(axis=1)
    converged &= (abs(period_change) < 1e-4 * back.period) & (damping == 0)
    # The residual is down to the noise, yet the fixed point is not pinned down: look closer.
    unsure = quiet & ~converged & (aim.precision > _FINEST) & (largest < 1 + aim.resolution)
    shorter = (converged | quiet) & (back.earlier_distance < 1e-3 * aim.extent)

    valid = ~coarse & ~shorter & steady_period & (was_idle <= aim.idle).all(axis=1)
    shrunk = aim.extent / shots.first_extent
    stable = valid & converged & (largest < 1 - 0.1 * aim.resolution)
    neutral = valid & quiet & ~unsure & (abs(largest - 1) < aim.resolution) & (shrunk > 0.8)
    # An orbit that is found twice on the same unstable cycle lies in an invariant subspace.
    repelled = (
        (largest > 1 + aim.resolution) & (size(residual) < 1e-4 * aim.extent) & (shots.count == 1)
    )
    trapped = repelled & ~shorter & (abs(shots.stuck_period / back.period - 1) < 1e-4)
    trapped &= np.log(largest) * batch.orbits.path_steps[rows] / back.steps > 200
    shots.stuck_period = np.where(repelled, back.period, 0)
    if (done := stable | (neutral & ~stable) | trapped).any():
        polished = (stable & ~blurred)[:, None]
        aim.y[done] += np.where(polished, change, 0)[done]
        back.period += np.where(stable, period_change, 0)
        _conclude(
            batch, rows[done], aim[done], back[done], (stable & ~blurred)[done], largest[done]
        )

    # A loop that keeps shrinking is a spiral.
    spiral = ~done & ~forced & (aim.extent < 0.5 * shots.plane_extent)
    judge_rest(batch, rows[spiral], aim.y[spiral], spiralled=shrunk[spiral] < 1 / 30)
    normal = choose_normal(system, aim.y, back.slope, back.low, back.high, aim.weight)
    replane = spiral & (size(normal - aim.normal) > 0.1)
    aim.normal[replane], shots.plane_extent[spiral] = normal[replane], aim.extent[spiral]

    aim.after[shorter] = 0.5 * (1 + back.earlier_previous / back.earlier_period)[shorter]
    aim.steps[shorter] *= (back.earlier_period / back.period)[shorter]
    aim.period[shorter] = back.earlier_period[shorter]
    finer = np.where(coarse, needed, np.maximum(aim.precision / 100, _FINEST))
    _set_precision(batch, aim, coarse | unsure, finer[coarse | unsure])
    dropped = _drop_the_doomed(batch, aim, back, ~done)

    turning = (abs(multipliers.imag) > 0.1 * abs(1 - multipliers)) | (multipliers.real < 0)
    hopeless = (largest > 1.5) | (turning & (abs(multipliers) > 1 + aim.resolution[:, None])).any(
        axis=1
    )
    woken = (was_idle & ~aim.idle).any(axis=1)
    going = batch.live(rows) & (shorter | ~(hopeless | (repelled & quiet)))
    return going, coarse | unsure | shorter | replane | dropped | woken


def _model(
    batch: Batch,
    rows: np.ndarray,
    aim: Aim,
    back: Return,
    residual: np.ndarray,
    derivative: np.ndarray,
    multipliers: np.ndarray,
) -> Model:
    system, extent = batch.system, aim.extent[:, None]
    # States that swing may not jump past the middle of the loop; quiet or rare ones may go far.
    radius = size(aim.weight * from_centre(system, aim.y, back.low, back.high))[:, None]
    radius = np.where(
        batch.forced[rows, None], np.maximum(extent, 0.3), np.maximum(radius, 0.05 * extent)
    )
    span = aim.weight * spans(system, back.low, back.high)
    unit = np.clip(radius * extent / (span + 1e-300), radius, np.maximum(radius, 1))
    unit += np.where(system.logged & (span < extent), 0.5 * np.maximum(-back.high - 2, 0), 0)

    distance = abs(1 - multipliers)
    gap = -row_max(-distance)
    outward = row_max(multipliers.real) - 1
    damping = np.maximum(2 * outward, np.where(gap < aim.resolution, 2 * aim.resolution, 0))
    margin = abs(1 - abs(multipliers)) / distance
    strictness = -row_max(-np.where(distance > aim.resolution[:, None], margin, 1))
    return Model(aim.y.copy(), residual, derivative, unit, aim.noise, gap, damping, strictness)


def _idle(batch: Batch, rows: np.ndarray, aim: Aim, back: Return) -> np.ndarray:
    """The species that are out of play: exactly 0, or negligible and not recovering."""
    noise = aim.noise[:, None] * (1 + 0.01 * abs(aim.y))
    sinking = (back.high < 2 * GONE) & (back.residual < -noise)
    on_floor = (back.high < 0.9 * FLOOR) & (back.residual < noise)
    return batch.pinned[rows] | (batch.system.logged & (sinking | on_floor))


def _drop_the_doomed(batch: Batch, aim: Aim, back: Return, allowed: np.ndarray) -> np.ndarray:
    """Where rare species decline at a rate that their density does not alter, skip the wait."""
    if not batch.system.model.populations:
        return np.zeros(len(aim), bool)
    rare = (
        batch.system.logged & ~aim.idle & (back.high < RARE) & (back.residual < -aim.noise[:, None])
    )
    feedback = np.einsum("nij,nj->ni", back.derivative, rare.astype(float)) - rare
    # Their effect on the others must be small too, since dropping them removes it.
    felt = size(np.where(rare | aim.idle, 0, feedback)) > 0.02 * np.minimum(aim.extent, 1)
    doomed = (
        allowed & rare.any(axis=1) & ~felt & ~(rare & (abs(feedback) > -0.2 * back.residual)).any(1)
    )
    depth = _DROP_TO - row_max(np.where(rare, back.high, -np.inf))
    aim.y[doomed] += np.where(rare, np.minimum(depth, 0)[:, None], 0)[doomed]
    aim.idle[doomed] |= rare[doomed]
    aim.weight[doomed] *= ~rare[doomed]
    return doomed


def _precision_for(gap: np.ndarray) -> np.ndarray:
    return np.maximum((gap / 40) ** 2, _FINEST)


def _set_precision(batch: Batch, aim: Aim, chosen: np.ndarray, precision: np.ndarray) -> None:
    precision = np.minimum(precision, min(batch.settings.rtol, 1e-7))
    aim.steps[chosen] *= _step_ratio(batch, aim.precision[chosen] / precision)
    aim.precision[chosen] = precision


def _step_ratio(batch: Batch, finer: np.ndarray) -> np.ndarray:
    """How many times the steps it takes to be `finer` times as precise."""
    return finer ** (1 / min(Stepper(batch.settings.solver).order, 5))


def _conclude(
    batch: Batch, rows: np.ndarray, aim: Aim, back: Return, stable: np.ndarray, largest: np.ndarray
) -> None:
    system, forced, idle = batch.system, batch.forced[rows], aim.idle
    invasion = row_max(np.where(idle, back.residual, -np.inf))
    attracts = stable & (invasion < aim.noise * 4)
    exponent = np.maximum(np.log(largest), invasion) / back.period
    exponent = np.where(forced | (exponent * back.period > aim.resolution), exponent, 0)
    error = np.where(
        exponent == 0, 0, aim.resolution / np.maximum(largest, np.exp(invasion)) / back.period
    )
    y, low, high = (np.where(idle, -np.inf, part) for part in (aim.y, back.low, back.high))

    still = forced & (row_max(np.where(idle, 0, back.high - back.low)) < 1e-6)
    conclude_rest(batch, rows[still], system.to_linear(y[still]), attracts[still], exponent[still])
    moving = ~still
    batch.conclude(
        rows[moving],
        Outcome.CYCLE,
        attracts=attracts[moving],
        period=back.period[moving],
        y=y[moving],
        low=low[moving],
        high=high[moving],
        mean=np.where(idle, 0, back.mean)[moving],
        normal=aim.normal[moving],
        turn_steps=back.steps[moving],
    )
    batch.fates.set(rows, lyapunov=exponent, lyapunov_error=error)
