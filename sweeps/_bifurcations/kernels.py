"""The few compiled functions of a model, each of one point.

Each takes a row packed as `[w, theta, scale, mode, ...]`, since passing one array costs a few
microseconds and passing five costs more than the work.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from sweeps._bifurcations.newton import FAR, Start, find_root
from sweeps._bifurcations.rowwise import Rowwise
from sweeps._bifurcations.sharing import on_all_cores
from sweeps._dynamics.steppers import Flow, Stepper
from sweeps._model.field import as_params, default_theta, field_value, parameter_names, rates
from sweeps._model.model import Model

# How a coordinate w stands for a state u: u = scale·w, u = scale·exp(w), or u = 0.
LINEAR, LOGARITHMIC, ABSENT = 0, 1, 2
# Stands in for 0, so that rates per capita and their derivatives stay finite.
TRACE = 1e-100
TOLERANCE = 1e-10
STEPS_PER_CALL = 64
_STEPPER = Stepper(diffrax.Dopri8())
_AT_REST = 1e-9  # the length of a step


@contextmanager
def numerics() -> Iterator[None]:
    """The setting that kernels run in. Searches stray into overflow, and test for it themselves."""
    with jax.enable_x64(True), np.errstate(all="ignore"), on_all_cores():
        yield


class Kernels:
    """Runs the methods of `_Field` on each row of an array."""

    def __init__(self, model: Model, fingerprint: str) -> None:
        self.field, self.identity = _Field(model), _describe_forcing(model) + fingerprint
        self.compiled: dict[str, Rowwise] = {}

    def __call__(self, name: str, rows: np.ndarray) -> np.ndarray:
        if name not in self.compiled:
            function = getattr(self.field, name)
            self.compiled[name] = Rowwise(function, self.identity, self.field.n, rows.shape[1])
        return self.compiled[name](rows)


def _describe_forcing(model: Model) -> str:
    if not callable(period := model.forcing_period):
        return repr(period)
    with jax.enable_x64(True):
        traced = jax.jit(lambda theta: period(as_params(model, theta)), keep_unused=True)
        return traced.lower(default_theta(model)).as_text()


class _Field:
    """A model in the coordinates w. The phase of a forcing is one more state, counted in turns.

    The rate of a map is the change of w in one iteration, so its fixed points are equilibria.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.n = len(model.state) + (model.forcing_period is not None)
        self.cuts = np.cumsum([self.n, len(parameter_names(model)), self.n, self.n])

    def rate(self, w: Array, theta: Any, scale: Array, mode: Array) -> Array:
        logged = mode == LOGARITHMIC
        exponential = jnp.exp(jnp.where(logged, jnp.maximum(w, np.log(TRACE)), 0))
        u = scale * jnp.where(logged, exponential, w)
        if self.model.discrete:
            image = field_value(self.model, jnp.zeros(()), u, theta)
            change = jnp.where(logged, jnp.log(image / u), (image - u) / scale)
            return change - np.isin(self.model.state, self.model.angles) * jnp.round(change)
        period = self.model.forcing_period
        if period is None:
            rate = rates(self.model, jnp.zeros(()), u, theta)
        else:
            period = period(as_params(self.model, theta)) if callable(period) else period
            rate = jnp.append(rates(self.model, u[-1] * period, u[:-1], theta), 1 / period)
        return rate / jnp.where(logged, u, scale)

    def linearised(self, w: Array, theta: Array, scale: Array, mode: Array) -> tuple[Array, Array]:
        jacobian, rate = jax.jacfwd(
            lambda w: (self.rate(w, theta, scale, mode),) * 2, has_aux=True
        )(w)
        return jnp.where(mode == ABSENT, 0, rate), jacobian

    def sensitivity(self, w: Array, theta: Array, scale: Array, mode: Array, free: Array) -> Array:
        """The derivatives by the two parameters numbered in `free`.

        Each parameter is differentiated alone: the NaN from one, such as an exponent whose base is
        negative, must not reach the others.
        """
        columns, values = jnp.zeros((self.n, 2)), list(theta)
        for k, value in enumerate(values):

            def varied(value: Array, k: int = k) -> Array:
                return self.rate(w, [*values[:k], value, *values[k + 1 :]], scale, mode)

            columns = jnp.where(free == k, jax.jvp(varied, (value,), (1.0,))[1][:, None], columns)
        return columns

    def jacobian(self, row: Array) -> Array:
        """The columns [rate, Jacobian]."""
        return jnp.column_stack(self.linearised(*jnp.split(row, self.cuts)[:4]))

    def jet(self, row: Array) -> Array:
        """The columns [rate, Jacobian, sensitivity]. The row ends with `free`."""
        return jnp.column_stack([self.jacobian(row), self.sensitivity(*jnp.split(row, self.cuts))])

    def curvature(self, row: Array) -> Array:
        """The Jacobian's derivative along a, and along a and b. The row ends with a and b."""
        w, theta, scale, mode, directions = jnp.split(row, self.cuts)
        a, b = jnp.split(directions, 2)

        def along_a(w: Array) -> Array:
            return jax.jvp(lambda w: self.linearised(w, theta, scale, mode)[1], (w,), (a,))[1]

        return jnp.stack(jax.jvp(along_a, (w,), (b,)))

    def root(self, row: Array) -> Array:
        """As `find_root`. The row begins with x, and ends with the box and the rates' noise."""
        x, theta, scale, mode, rest = jnp.split(row, self.cuts)
        start = Start(x, mode == ABSENT, mode == LOGARITHMIC, *jnp.split(rest, 3))
        return find_root(lambda w: self.linearised(w, theta, scale, mode), start)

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
                landed=landing & (jnp.abs(back) <= 1e-7 * jnp.abs(now.h)),
                escaped=far.any(),
            )

        def going(now: _Lap) -> Array:
            astray = now.escaped | (jnp.abs(now.round_itself) > 5) | (now.still > STEPS_PER_CALL)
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
