"""Orbits of a field by the package's compiled stepper, as functions of one row."""

from typing import Any, NamedTuple

import diffrax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._bifurcations.field import ABSENT, LOGARITHMIC, Field
from sweeps._bifurcations.newton import FAR
from sweeps._dynamics.steppers import Flow, Stepper

TOLERANCE = 1e-10
STEPS_PER_CALL = 64
_STEPPER = Stepper(diffrax.Dopri8())
_AT_REST = 1e-9  # the length of a step
_LANDED = 1e-7  # of a step: an orbit this close to the ray is on it
_MOST_HALF_TURNS = 5  # of the velocity in one lap


class IntegratedField(Field):
    def advance(self, row: Array) -> Array:
        """The state and the velocity at a later time, or NaN. The row ends with time and budget."""
        w, theta, scale, mode, (duration, budget) = jnp.split(row, self.cuts)

        def attempt(carry: Any) -> Any:
            left, w, _, h, steps = carry
            h = jnp.where(jnp.abs(h) < jnp.abs(left), h, left)
            w, velocity, taken, h = self._step(w, h, theta, scale, mode)
            return left - taken, w, velocity, h, steps + 1

        left, w, velocity, _, _ = lax.while_loop(
            lambda carry: ((carry[0] != 0) | (carry[4] == 0)) & (carry[4] < budget),
            attempt,
            (duration, w, w, duration, jnp.zeros(())),
        )
        return jnp.where(left == 0, jnp.stack([w, velocity]), jnp.nan)

    def march(self, row: Array) -> Array:
        """Attempt some steps. The row ends with the first step's signed length.

        Returns a row [time taken, next step, state, velocity] for each; a rejected one takes 0.
        """
        w, theta, scale, mode, (h,) = jnp.split(row, self.cuts)

        def attempt(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
            w, velocity, taken, h = self._step(*carry, theta, scale, mode)
            return (w, h), jnp.concatenate([jnp.stack([taken, h]), w, velocity])

        return lax.scan(attempt, (w, h), length=STEPS_PER_CALL)[1]

    def lap(self, row: Array) -> Array:
        """Follow an orbit once round a centre, in the plane of the two states that are present.

        It starts on the ray from the centre along the first. The row ends with the centre, the
        first step and a budget. Returns the time, the distance along the ray (NaN if the orbit did
        not come round) and the steps taken.
        """
        start, theta, scale, mode, rest = jnp.split(row, self.cuts)
        centre, (h, budget) = rest[:-2], rest[-2:]
        rank = jnp.cumsum(jnp.where(mode == ABSENT, 0.0, 1.0))
        axes = jnp.stack([(mode != ABSENT) & (rank == k) for k in (1, 2)])

        def plane(vector: Array) -> Array:
            return jnp.where(axes, vector, 0).sum(1)

        def attempt(now: _Lap) -> _Lap:
            landing = jnp.abs(now.round_centre) >= 2
            back = -plane(now.w - centre)[1] / plane(now.velocity)[1]
            h = jnp.where(landing, jnp.clip(back, -jnp.abs(now.h), jnp.abs(now.h)), now.h)
            w, velocity, taken, following = self._step(now.w, h, theta, scale, mode)
            velocity = jnp.where(taken != 0, velocity, now.velocity)
            before, after = plane(now.w - centre), plane(w - centre)
            counts = ~landing & (now.t != 0)
            moved = jnp.abs(w - now.w).max()
            extreme = (w > np.log(FAR)) | (w < -(FAR**2))
            far = jnp.where(mode == LOGARITHMIC, extreme, jnp.abs(w - start) > FAR)
            return _Lap(
                t=now.t + taken,
                w=w,
                velocity=velocity,
                h=jnp.where(landing & (taken != 0), now.h, following),
                round_centre=now.round_centre + counts * _half_turn(before, after),
                round_itself=now.round_itself
                + counts * _half_turn(plane(now.velocity), plane(velocity)),
                still=jnp.where(moved < _AT_REST, now.still + 1, 0),
                steps=now.steps + 1,
                landed=landing & (jnp.abs(back) <= _LANDED * jnp.abs(now.h)),
                escaped=far.any(),
            )

        def going(now: _Lap) -> Array:
            astray = (
                now.escaped
                | (jnp.abs(now.round_itself) > _MOST_HALF_TURNS)
                | (now.still > STEPS_PER_CALL)
            )
            return ~now.landed & ~astray & (now.steps < budget)

        zero, no = jnp.zeros(()), jnp.zeros((), bool)
        first = _Lap(zero, start, jnp.zeros(self.n), h, zero, zero, zero, zero, no, no)
        end = lax.while_loop(going, attempt, first)
        distance = jnp.where(end.landed, plane(end.w - centre)[0], jnp.nan)
        return jnp.stack([end.t, distance, end.steps])

    def _step(
        self, w: Array, h: Array, theta: Array, scale: Array, mode: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The new state, its velocity, the time taken (0 if rejected) and the next step."""

        def slope(t: Array, y: Array) -> Array:
            return jnp.where(mode == ABSENT, 0, self.rate(y[0], theta, scale, mode))[None]

        t, y = jnp.zeros(()), w[None]
        (new,), (velocity,), (error,) = _STEPPER(Flow(slope), t, h, y, slope(t, y), y * TOLERANCE)
        excess = _excess(w, new, error)
        taken = jnp.where(excess <= 1, h, 0)
        return jnp.where(excess <= 1, new, w), velocity, taken, h * _growth(excess)


class _Lap(NamedTuple):
    t: Array
    w: Array
    velocity: Array
    h: Array
    round_centre: Array  # half turns of the orbit
    round_itself: Array  # half turns of its velocity: many mean that it circles something else
    still: Array  # steps in a row that went nowhere
    steps: Array
    landed: Array
    escaped: Array


def _half_turn(before: Array, after: Array) -> Array:
    """1 if a plane vector crossed the first axis anticlockwise, -1 if clockwise, and else 0."""
    crossed = (before[1] > 0) != (after[1] > 0)
    return jnp.where(crossed, jnp.sign(before[0] * after[1] - before[1] * after[0]), 0)


def _excess(old: Array, new: Array, error: Array) -> Array:
    """Error over tolerance, per distance moved: a tiny cycle is as accurate as a large one."""
    moved = jnp.minimum(jnp.abs(new - old).max(), 1)
    excess = jnp.abs(error) / (TOLERANCE * moved + 1e-15 * (1 + jnp.abs(old)))
    return jnp.where(jnp.isfinite(excess + new), excess, jnp.inf).max()


def _growth(excess: Array) -> Array:
    return jnp.where(jnp.isnan(excess), 0.1, jnp.clip(0.8 * excess ** (-1 / 8), 0.1, 4))
