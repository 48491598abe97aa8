"""A model in the coordinates that the engine integrates.

Each state is divided by its scale, which makes every test free of units. Call that `v`. The
engine integrates `y`, which is `log v` for a population and `v` for any other state.
"""

from dataclasses import dataclass, field, fields
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._dynamics.exhaustion import with_linear_zeros
from sweeps._dynamics.exponential import exponentials
from sweeps._dynamics.quotients import with_cheap_quotients
from sweeps._dynamics.sliding import Surface, with_sliding
from sweeps._model import resets
from sweeps._model.field import field_value, rates, traced_params
from sweeps._model.model import Model

Values: TypeAlias = Any  # of one trajectory in a kernel; in NumPy, with a row for each, on the host
Lifted: TypeAlias = tuple[Array, Array]  # v, and dy/dv

# The field sees no population below exp(floor), where growth per head no longer depends on it,
# while the logarithm itself may sink without limit. The product of two floors is still a float.
FLOOR = -300.0
_FLOOR_32 = -40.0
_SIPHON_LEVEL = 0.6  # of the floor, for the largest of a siphon: the others have room below it
CEILING = 200.0
_CEILING_32 = 40.0
TURN = 2 * np.pi
CANCELS_BELOW = 1e-5  # of its box: a rate such as 1 - exp(-v) has lost five digits there
# A share is followed to within so little of its whole, in float64 and in float32.
_ALL_BUT_WHOLE, _ALL_BUT_WHOLE_32 = 1e-280, 1e-25
TRACE = 1e-12  # of its box: a population that is 0 and is fed begins here
GONE = -9e5  # the logarithm of a population that a map or a reset has made exactly 0
_FADED = 1e-2  # of its peak: below, an amplitude is measured by its own size
_INFLOW = 1e6  # per head: at the floor, no other rate is so large


class Parameters(NamedTuple):
    """What a lane needs, besides its state, to evaluate the field."""

    theta: Values
    scale: Values
    ceiling: Values  # FLOOR for a population that is exactly 0, so that it can never return
    period: Values  # of the forcing; infinite where the field does not depend on t


def namespace(array: Values) -> Any:
    """For the few functions that serve both kernels and the host."""
    return jnp if isinstance(array, Array) else np


def floor_of(dtype: Any) -> float:
    return _FLOOR_32 if dtype == np.float32 else FLOOR


def least_shortfall(dtype: Any) -> float:
    return _ALL_BUT_WHOLE_32 if dtype == np.float32 else _ALL_BUT_WHOLE


def generic_direction(size: int) -> np.ndarray:
    """A unit vector that lies in no subspace which a model's symmetries could keep invariant."""
    vector = np.cos(1 + 2.4 * np.arange(size)) + 0.1
    return vector / np.linalg.norm(vector)


@dataclass(frozen=True)
class System:
    """The static part of a problem. Equal systems share compiled kernels."""

    model: Model = field(compare=False)
    fingerprint: str
    forced: bool  # it is judged at whole periods: of a forcing, of its pulses, or of one iteration
    cancelling: tuple[int, ...] = ()  # populations whose rate is lost to rounding when rare
    on_simplex: bool = False  # the states sum to 1, and the field holds only there
    logarithms: tuple[int, ...] = ()  # states that are no populations, but act as such
    shifts: tuple[tuple[int, ...], ...] = ()  # groups of angles; the first of each is held at 0
    surfaces: tuple[Surface, ...] = ()  # jumps in the field along which orbits may slide
    steep: tuple[int, ...] = ()  # populations in which the field has no finite slope at 0
    decay: float = 0.0  # the rate that stands for infinity there
    siphons: tuple[tuple[int, ...], ...] = ()  # populations that only each other can feed
    has_inflows: bool = False  # some population gains from the others while it is 0
    shares: tuple[tuple[int, float], ...] = ()  # populations that cannot pass a whole, and that
    amplitudes: tuple[tuple[int, ...], ...] = ()  # signed states that fade and return together

    @property
    def traits(self) -> tuple[Any, ...]:
        """All that tells its kernels from those of another system."""
        return tuple(getattr(self, each.name) for each in fields(self) if each.compare)

    @property
    def size(self) -> int:
        return len(self.model.state)

    @cached_property
    def angles(self) -> np.ndarray:
        return np.array([name in self.model.angles for name in self.model.state])

    @cached_property
    def logged(self) -> np.ndarray:
        return self.model.is_population | np.isin(np.arange(self.size), self.logarithms)

    @cached_property
    def is_share(self) -> np.ndarray:
        return np.isin(np.arange(self.size), [index for index, _ in self.shares])

    def with_wholes(self, scale: np.ndarray) -> np.ndarray:
        """In units of its whole, a share's logarithm tells by how little it falls short of that."""
        for index, whole in self.shares:
            scale = np.where((np.arange(self.size) == index) & (scale > 0), whole, scale)
        return scale

    @property
    def held_angles(self) -> list[int]:
        return [group[0] for group in self.shifts]

    @property
    def discrete(self) -> bool:
        return self.model.discrete

    @property
    def has_events(self) -> bool:
        return bool(self.model.events)

    @property
    def has_thresholds(self) -> bool:
        return any(event.when is not None for event in self.model.events)

    @property
    def has_pulses(self) -> bool:
        return any(event.every is not None for event in self.model.events)

    @property
    def may_fold(self) -> bool:
        """Two orbits may merge, which those of a flow cannot."""
        return self.discrete or self.has_events

    # In a kernel or on the host.

    def is_gone(self, y: Values) -> Values:
        return y < 0.99 * GONE

    def is_forced(self, parameters: Parameters) -> Values:
        """With no amplitude a forced model is autonomous."""
        return (parameters.period < np.inf) & self.forced

    def identically_zero(self, parameters: Parameters) -> Values:
        return (parameters.ceiling == FLOOR) & self.logged

    def where_logged(self, population: Values, other: Values) -> Values:
        if self.logged.all() or not self.logged.any():
            return population if self.logged.all() else other
        return namespace(population).where(self.logged, population, other)

    def to_linear(self, y: Values) -> Values:
        xp = namespace(y)
        return self.where_logged(xp.exp(xp.minimum(y, CEILING)), y) if self.logged.any() else y + 0

    def from_linear(self, v: Values) -> Values:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.where_logged(namespace(v).log(v), v) if self.logged.any() else v + 0

    def whole_turns(self, gap: Values) -> Values:
        """What to take off `gap` to go the short way round each angle."""
        xp = namespace(gap)
        turns = xp.round(gap * (1 / TURN))
        return xp.where(self.angles & xp.isfinite(turns), TURN * turns, 0)

    def difference(self, a: Values, b: Values) -> Values:
        """`a - b`, the short way round each angle."""
        gap = a - b
        return gap - self.whole_turns(gap) if self.angles.any() else gap

    def spans(self, low: Values, high: Values) -> Values:
        if not self.angles.any():
            return high - low
        return namespace(low).minimum(high - low, np.where(self.angles, TURN, np.inf))

    def amplitude(self, y: Values) -> Values:
        """For each state, the size of its group of `amplitudes`. Infinite if it is in none."""
        xp = namespace(y)
        sizes = xp.full_like(y, np.inf)
        for group in self.amplitudes:
            members = np.isin(np.arange(self.size), group)
            size = xp.where(members, abs(y), 0).max(axis=-1, keepdims=True)
            sizes = xp.where(members, xp.maximum(size, least_shortfall(y.dtype)), sizes)
        return sizes

    def magnification(self, y: Values, low: Values, high: Values) -> Values:
        """How much more a change of `y` matters where an amplitude has faded from its peak."""
        xp = namespace(y)
        if not self.amplitudes:
            return xp.ones_like(y)
        return xp.fmax(_FADED * self.amplitude(xp.maximum(-low, high)) / self.amplitude(y), 1)

    # In a kernel.

    def lift(self, y: Array, parameters: Parameters) -> Lifted:
        if not self.logged.any():
            return y, jnp.ones_like(y)
        v, inverse = exponentials(self.clipped(y, parameters))
        return self.where_logged(v, y), self.where_logged(inverse, jnp.ones_like(y))

    def clipped(self, y: Array, parameters: Parameters) -> Array:
        """The logarithms that the model is shown."""
        floor, top = FLOOR, parameters.ceiling
        if y.dtype == np.float32:
            floor, top = _FLOOR_32, jnp.clip(top, _FLOOR_32, _CEILING_32)
        for group in self.siphons:  # their growth depends on their ratios, so they rise together
            members = np.isin(np.arange(self.size), group)
            depth = _SIPHON_LEVEL * floor - jnp.where(members, y, -jnp.inf).max()
            y += jnp.where(members, jnp.maximum(depth, 0), 0)
        return jnp.maximum(jnp.where(y > top, top, y), floor)

    @partial(jax.jit, static_argnums=0)
    def linear_rate(self, t: Array, v: Array, parameters: Parameters) -> Array:
        """dv/dt or, for a map, the change in one iteration."""
        return self._field_at_zero_too(t, v * parameters.scale, parameters) * (1 / parameters.scale)

    @partial(jax.jit, static_argnums=0)
    def rate(self, t: Array, state: Array, parameters: Parameters) -> Array:
        """The rates of `y`, which is the first row of `state`, and of the tangents below it."""
        rate = self._rates(t, state, parameters)
        for index, _ in self.shares:
            row = np.arange(self.size) == index
            nearly_whole = partial(self._nearly_whole_rate, t, parameters, row)
            own, tangents = _along(nearly_whole, (state[0],), (state[1:],))
            near = row & (abs(state[0]) < CANCELS_BELOW)
            rate = jnp.where(near, jnp.concatenate([own[None], tangents]), rate)
        if not (self.has_events and self.logged.any()):
            return rate
        return jnp.where(self.logged & self.is_gone(state[0]) & (rate[0] < _INFLOW), 0, rate)

    def _rates(self, t: Array, state: Array, parameters: Parameters) -> Array:
        (v, inverse), dy = self.lift(state[0], parameters), state[1:]
        if not len(dy):
            return self._rate(t, parameters, v, inverse)[None]
        if self.has_inflows:  # the rate of one that is fed changes with its depth, but not so deep
            below = self.clipped(state[0], parameters) <= floor_of(dy.dtype)
            dy = jnp.where(self.logged & below, 0, dy)
        if self.cancelling:
            dv = self.where_logged(v * dy, dy)
            changes = dv, self.where_logged(-inverse * dy, jnp.zeros_like(dy))
            rate, tangents = _along(partial(self._rate, t, parameters), (v, inverse), changes)
            return jnp.concatenate([rate[None], tangents])
        field = partial(with_cheap_quotients, lambda u: self._field_at_zero_too(t, u, parameters))
        u = v * parameters.scale
        linear, change = _along(field, (u,), (self.where_logged(u, parameters.scale) * dy,))
        both = jnp.concatenate([linear[None], self.where_logged(change - linear * dy, change)])
        return both * (inverse * (1 / parameters.scale))

    def jacobian(self, t: Array, y: Array, parameters: Parameters) -> tuple[Array, Array]:
        """dy/dt and its Jacobian in `y`."""
        state = jnp.concatenate([y[None], np.eye(self.size, dtype=y.dtype)])
        both = self.rate(t, state, parameters)
        return both[0], both[1:].T

    def field(self, t: Array, u: Array, theta: Array) -> Array:
        """In the model's own units."""
        rate = with_sliding(partial(self._model_field, theta=theta), self.surfaces, t, u)
        for group in self.shifts:
            rate -= jnp.where(np.isin(np.arange(self.size), group), rate[group[0]], 0)
        return rate

    def _field_at_zero_too(self, t: Array, u: Array, parameters: Parameters) -> Array:
        field = partial(self.field, t, theta=parameters.theta)
        if not self.steep:
            return field(u)
        return with_linear_zeros(field, self.steep, self.decay, u, parameters.scale)

    def image(self, t: Array, u: Array, theta: Array) -> Array:
        """Under a map, in the model's own units."""
        return field_value(self.model, t, u / u.sum() if self.on_simplex else u, theta)

    def reset(self, index: int, t: Array, u: Array, theta: Array) -> Array:
        return resets.reset(self.model, index, t, u, traced_params(self.model, theta, u.dtype))

    def margins(self, t: Array, y: Array, parameters: Parameters) -> Array:
        """The `when` of each event that has one."""
        return self.linear_margins(t, self.lift(y, parameters)[0], parameters)

    def linear_margins(self, t: Array, v: Array, parameters: Parameters) -> Array:
        p = traced_params(self.model, parameters.theta, v.dtype)
        return resets.margins(self.model, t, v * parameters.scale, p)

    def intervals(self, parameters: Parameters) -> Array:
        """The `every` of each event that has one."""
        dtype = parameters.scale.dtype
        return resets.intervals(
            self.model, traced_params(self.model, parameters.theta, dtype), dtype
        )

    def _model_field(self, t: Array, u: Array, theta: Array) -> Array:
        if not self.on_simplex:
            return rates(self.model, t, u, theta)
        # Off the simplex the total may run away, and rounding alone would leave it.
        return u.sum() * rates(self.model, t, u / u.sum(), theta)

    def _rate(self, t: Array, parameters: Parameters, v: Array, inverse: Array) -> Array:
        scale = parameters.scale
        rate = self._field_at_zero_too(t, v * scale, parameters) * (inverse * (1 / scale))
        for index in self.cancelling:
            row = np.arange(self.size) == index
            rare = row & (v < CANCELS_BELOW)
            rate = jnp.where(rare, self._rare_rate(t, v, parameters, row), rate)
        return rate

    def _rare_rate(self, t: Array, v: Array, parameters: Parameters, row: np.ndarray) -> Array:
        """f(v)/v as f(0)/v + f'(v/2), which keeps its digits where 1 - exp(-v) loses them."""
        half = jnp.where(row, v / 2, v)
        along = row.astype(v.dtype)
        slope = jax.jvp(lambda v: self.linear_rate(t, v, parameters), (half,), (along,))[1]
        inflow = self.linear_rate(t, jnp.where(row, 0, v), parameters)
        return slope + inflow / jax.lax.stop_gradient(v)

    def _nearly_whole_rate(
        self, t: Array, parameters: Parameters, row: np.ndarray, y: Array
    ) -> Array:
        """f(v)/v from the slope halfway to the whole, which keeps the digits that 1 - v loses."""
        halfway = jnp.where(row, 1 + y / 2, self.lift(y, parameters)[0])
        along = row.astype(y.dtype)
        slope = jax.jvp(lambda v: self.linear_rate(t, v, parameters), (halfway,), (along,))[1]
        return slope * y * (1 - y / 2)


def _along(function: Any, point: tuple[Array, ...], rows: tuple[Array, ...]) -> tuple[Array, Array]:
    """The value, and the derivative along each row."""
    return jax.vmap(partial(jax.jvp, function, point), out_axes=(None, 0))(rows)
