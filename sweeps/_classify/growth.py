"""What one Lyapunov segment shows: how its tangent grew, if it stayed put, and if it attracts."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._classify.criteria import JITTER
from sweeps._dynamics import maps
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.system import Parameters, System
from sweeps._dynamics.tangent import SAMPLES, TangentRun

MIN_Z_SCORE = 3.5  # standard errors; lower, and noisy tori pass as chaos
_BLOCKS = 8  # of samples: enough for a variance, and each long enough to forget the one before
_QUARTER = SAMPLES // 4
_MOST_RISE = 0.75  # in a quarter; shear between tori stretches in proportion to time, by log(7/5)
_LEAST_FALL = 0.1  # over half a segment, beyond the noise: more is a weakly stable cycle
_QUARTER_ERROR = 0.25  # of the error of the total, between two quarters, if blocks are independent
_ROUNDING = 1e-12  # of a state
_RECOVERY = 1e-3  # of an absent species' logarithm over a segment: more is no noise
_EVEN_PACE = 0.2  # of a segment's time, by which its halves may differ; at saddles it slows
_NO_DIVERGENCE = 1e-10  # beside the Jacobian, it is rounding


class Growth(NamedTuple):
    """The stretching over one segment, from means over blocks, which smooth out its swings."""

    total: Array
    time: Array
    variance: Array
    quarters: Array  # its mean level in each
    late_rate: Array

    @classmethod
    def of(cls, run: TangentRun) -> "Growth":
        level, time = (each.reshape(_BLOCKS, -1).mean(axis=1) for each in (run.growth, run.times))
        total, duration = level[-1] - level[0], time[-1] - time[0]
        scatter = jnp.diff(level) - total / duration * jnp.diff(time)
        # Steps between block means of a random walk have two thirds of its variance.
        variance = 1.5 * (_BLOCKS - 1) * scatter.var(ddof=1)
        late = (level[-1] - level[-3]) / (time[-1] - time[-3])
        return cls(total, duration, variance, level.reshape(4, -1).mean(axis=1), late)

    def keeps_its_length(self, noises: float = 0) -> Array:
        """But for so many standard errors of a quarter's level, on a tangent that only swings."""
        rises, error = jnp.diff(self.quarters[1:]), _QUARTER_ERROR * jnp.sqrt(self.variance)
        shrinks = rises.sum() < -_LEAST_FALL - (1 + noises) * error
        return (norm(rises) < _MOST_RISE + noises * error) & ~shrinks


def moves(run: TangentRun, absent: Array, rtol: Array) -> Array:
    """An orbit that rounding has parked on a saddle stretches its tangent too."""
    late = run.points[-_QUARTER:]
    span, place = (jnp.where(absent, 0, x) for x in (late.max(axis=0) - late.min(axis=0), late[0]))
    return span.max() > JITTER * rtol * norm(place) + _ROUNDING


def is_steady(system: System, run: TangentRun, absent: Array, zero: Array, rtol: Array) -> Array:
    """No state drifts, no absent species is coming back, and the pace holds."""
    first, last = run.points[:_QUARTER], run.points[-_QUARTER:]
    apart = jnp.maximum(last.min(axis=0) - first.max(axis=0), first.min(axis=0) - last.max(axis=0))
    drifts = (apart > JITTER * rtol) & ~system.angles & ~absent
    recovers = absent & ~zero & (last.mean(axis=0) > first.mean(axis=0) + _RECOVERY)
    halfway = run.times[SAMPLES // 2] / run.times[-1]
    return ~(drifts | recovers).any() & (abs(halfway - 0.5) < _EVEN_PACE)


def contracts(
    system: System, parameters: Parameters, run: TangentRun, absent: Array
) -> tuple[Array, Array]:
    """Whether volumes shrink along the orbit, without which nothing attracts; and if unclear."""
    closed = system.angles.all() or system.may_fold
    if closed and system.size - len(system.shifts) + system.forced <= 2:
        return jnp.array(True), jnp.array(False)  # the set fills all the space there is
    if system.discrete:
        return _dissipates(system, parameters, run, absent)

    def at(y: Array) -> tuple[Array, Array]:
        jacobian = system.jacobian(jnp.zeros(()), y, parameters)[1]
        diagonal = np.eye(system.size, dtype=bool) & ~absent
        return jnp.where(diagonal, jacobian, 0).sum(), jnp.log(norm(jacobian))

    forced, (divergence, log_norm) = system.is_forced(parameters), lax.map(at, run.points)
    preserved = norm(divergence) < _NO_DIVERGENCE * jnp.exp(log_norm.mean())
    weights = run.step_sizes / run.step_sizes.sum()
    mean = weights @ divergence
    error = jnp.sqrt(((weights * (divergence - mean)) ** 2).sum())
    # A forced orbit is sampled at one phase only.
    shrinks = jnp.where(forced, divergence.max() <= 0, mean < -MIN_Z_SCORE * error)
    if system.may_fold:  # resets change volumes too, but only by design would they undo the flow's
        changes = ~preserved & (shrinks | (~forced & (mean > MIN_Z_SCORE * error)))
        return changes, ~changes
    return ~preserved & shrinks, ~preserved & ~shrinks


def _dissipates(
    system: System, parameters: Parameters, run: TangentRun, absent: Array
) -> tuple[Array, Array]:
    """A map that folds has attractors on which volumes grow. One that preserves them has none."""
    sign, growth = lax.map(lambda y: maps.determinant(system, parameters, y, absent), run.points)
    preserved = (norm(growth) < _NO_DIVERGENCE) & (parameters.period == 1)
    changes = ~(abs(growth.mean()) <= MIN_Z_SCORE * growth.std() / SAMPLES**0.5)
    changes = (sign.min() < sign.max()) | (changes & (parameters.period == 1))
    return ~preserved & changes, ~preserved & ~changes
