"""Telling several turns of one cycle from a cycle that has doubled."""

import jax.numpy as jnp
from jax import Array

from sweeps._classify import shooting
from sweeps._classify.convergence import Reading
from sweeps._classify.poincare import Guess, Return
from sweeps._classify.state import Shooting, Trajectory
from sweeps._dynamics.system import System
from sweeps._dynamics.trees import choose

# An earlier return is tried if it is within this share of the loop, and so many last steps.
_COINCIDES, _STEPS_APART = 1e-3, 4
# It is the same point if it then misses by only this of the loop, and of its interpolated miss.
_OVERLAP, _LANDING_ERROR = 1e-5, 0.1
_EXACT_OVERLAP = 1e-9  # for a map


def may_repeat(attempt: Shooting, reading: Reading, found: Return) -> Array:
    """Whether a loop that has closed came by its start on the way, and that is worth a try."""
    near = _COINCIDES * reading.guess.extent + _STEPS_APART * reading.linear_map.size(
        reading.change
    )
    settled = attempt.doubled | (attempt.longer_attracts & reading.unstable)
    return (reading.converged | reading.quiet) & (found.earlier.distance < near) & ~settled


def try_earlier_return(
    system: System,
    trajectory: Trajectory,
    guess: Guess,
    found: Return,
    change: Array,
    repeats: Array,
) -> Trajectory:
    """The loop may have closed sooner. Only an exact return can tell that from a doubled cycle."""
    earlier, longer = found.earlier, guess._replace(y=guess.y + change)
    shorter = longer._replace(
        miss=guess.miss + earlier.distance,
        period=earlier.time,
        after=shooting.share_before(earlier, earlier.time),
        steps=guess.steps * earlier.time / guess.period,
    )
    share = _EXACT_OVERLAP if system.discrete else _OVERLAP
    overlap = (
        2 * trajectory.linear_map.size(change)
        + share * guess.unit
        + _LANDING_ERROR * earlier.distance
    )
    new = {"guess": choose(repeats, shorter, guess), "overlap": jnp.where(repeats, overlap, 0)}
    trajectory = trajectory._replace(longer=choose(repeats, longer, trajectory.longer))
    stable = {"longer_attracts": trajectory.linear_map.leading < 1}
    return trajectory.having(shooting=new).having(repeats, shooting=stable)


def restore_doubled(trajectory: Trajectory, found: Return) -> tuple[Trajectory, Array]:
    """Go back to the longer loop if the earlier return proved to be another point."""
    attempt = trajectory.shooting
    apart = attempt.guess.length(found.loop.end) > attempt.overlap
    doubled = (attempt.overlap > 0) & found.complete & apart
    lost = (attempt.overlap > 0) & ~found.complete
    trajectory = trajectory.having(lost, shooting={"longer_attracts": False})
    return _back_to_longer(trajectory, doubled), doubled


def restore_stable(trajectory: Trajectory, failed: Array) -> tuple[Trajectory, Array]:
    """Go back to a stable loop if the earlier return, however near, led to no stable cycle.

    In a narrow window the loops of a doubled cycle lie closer together than any fixed overlap.
    """
    shorter = trajectory.linear_map
    differs = (shorter.leading > 1) | (shorter.miss > shorter.noise)
    doubled = failed & trajectory.shooting.longer_attracts & differs
    return _back_to_longer(trajectory, doubled), doubled


def _back_to_longer(trajectory: Trajectory, where: Array) -> Trajectory:
    cleared = dict.fromkeys(("overlap", "damping", "longer_attracts"), 0)
    return trajectory.having(
        where, shooting={"guess": trajectory.longer, "doubled": True} | cleared
    )
