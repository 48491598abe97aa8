"""Many turns in one step: pseudo-transient continuation on a linearised return map.

After Kelley and Keyes (1998). A step is an implicit one of τ turns. It moves as those turns would,
towards a stable fixed point and away from an unstable one, and is Newton's when τ is infinite.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._classify.poincare import Guess, Return
from sweeps._classify.section import from_centre
from sweeps._dynamics.linear_algebra import eigenvalues, norm, solve
from sweeps._dynamics.system import System, Values

LONGEST_STEP = 0.7  # of the way to the middle of the loop, which a spiral must not step across
_FORCED_RADIUS = 0.3  # a forced orbit has no such middle, and may step at least so far
_LEAST_RADIUS = 0.05  # of the extent, for a loop that passes close by its middle
_SAFELY_RARE = -2  # a logarithm below which a species may move up to it in one step
_DAMPING_MARGIN = 2  # times the outward rate: at 1 the implicit step would be infinite
_TURNING = 0.99  # a mode that decays by less than this share of its distance from 1 also turns
_REPELLING = 1.5  # from such a multiplier the orbit gets away by itself in a few turns

# A step is accepted if the linearised map predicted the return from where it lands.
_PREDICTED = 0.5  # of the step: the most that the surprise may add to it
_SLOW_SPIRAL = (
    0.3  # under a larger complex multiplier the orbit goes round what a step cuts across,
)
_SPIRAL_CAUTION = 0.3  # so the field is less known there, and only this share of that is allowed
_NOISES = 3  # a surprise within so many of the returns' errors is none
_SAME_SPAN, _SAME_SHIFT, _SAME_UNIT = 0.15, 0.25, 0.03  # of each: a larger change is another lobe
_SAME_PERIOD = 0.01  # likewise


class LinearMap(NamedTuple):
    """The return map near `y`, among the species that are not dying."""

    y: Values
    slope: Values
    residual: Values
    decline: Values  # of the dying species, over one turn
    axes: Values  # this and the next four have a row for each direction in the section
    image: Values
    low_image: Values
    high_image: Values
    period_image: Values
    period: Values
    low: Values
    high: Values
    unit: Values  # of each state, in which steps are measured
    magnification: Values
    noise: Values
    leading: Values  # the largest modulus of a Floquet multiplier
    gap: Values  # from 1 to the nearest multiplier
    least_damping: Values  # 1/τ can be no less, or a step would run against the flow
    strictness: Values  # small if a mode that turns or flips is weakly damped
    repels: Values  # in a way that steps cannot follow

    @classmethod
    def fit(cls, system: System, forced: Array, guess: Guess, found: Return) -> "LinearMap":
        axes, image = (
            jnp.where(guess.dying, 0, rows) for rows in (found.axes, found.derivative.end)
        )
        multipliers, resolution = eigenvalues(axes @ image.T), guess.resolution
        moduli, distance = multipliers.distance_to(0), multipliers.distance_to(1)
        gap, outward = jnp.minimum(distance.min(), 1), multipliers.real.max() - 1
        margin = jnp.where(distance > resolution, abs(1 - moduli) / distance, 1)
        turning = jnp.where((margin < _TURNING) | (multipliers.real < 0), moduli, 0)
        spirals = (multipliers.imaginary != 0) & (moduli > _SLOW_SPIRAL)
        unresolved = jnp.where(gap < resolution, resolution, 0)
        return cls(
            y=guess.y,
            slope=found.slope,
            residual=jnp.where(guess.dying, 0, found.loop.end),
            decline=jnp.where(guess.dying, jnp.minimum(found.loop.end, 0), 0),
            axes=axes,
            image=image,
            low_image=found.derivative.low,
            high_image=found.derivative.high,
            period_image=found.derivative.period,
            period=found.loop.period,
            low=found.loop.low,
            high=found.loop.high,
            unit=_units(system, forced, guess, found) / guess.magnification,
            magnification=guess.magnification,
            noise=guess.noise,
            leading=moduli.max(),
            gap=gap,
            least_damping=_DAMPING_MARGIN * jnp.maximum(outward, unresolved),
            strictness=jnp.where(spirals, _SPIRAL_CAUTION * margin, margin).min(),
            repels=(moduli.max() > _REPELLING) | (turning.max() > 1 + resolution),
        )

    @property
    def miss(self) -> Array:
        return self.size(self.residual)

    def size(self, change: Array) -> Array:
        """To set beside the noise."""
        return norm(self.magnification * change)

    def length(self, change: Array) -> Array:
        return norm(change / self.unit)

    def step(self, trust: Array) -> tuple[Array, Array]:
        """The change of `y`, with τ as large as `trust` allows, and 1/τ."""
        damping = self.least_damping
        excess = self.length(self._implicit(damping, self.residual)) / trust
        damping += jnp.where(excess > 1, jnp.maximum(self.gap, damping) * (excess - 1), 0)
        change = self._implicit(damping, self.residual)
        change /= jnp.maximum(self.length(change) / trust, 1)
        # One plain turn more brings the fast modes home, which damping had held back.
        return self.residual + self._carry(change), damping

    def accepts(self, guess: Guess, found: Return, damping: Array) -> Array:
        """Whether the return from `guess` is as predicted, judged by the step that it would add."""
        change = guess.y - self.y
        predicted = self.residual + self._carry(change) - change
        surprise = jnp.where(guess.dying, 0, found.loop.end - predicted)
        missing = self.length(self._implicit(damping, surprise))
        lands = missing <= _PREDICTED * self.strictness * self.length(change)
        lands |= self.size(surprise) < _NOISES * (self.noise + guess.noise)
        return lands & self._same_loop(guess, found, change)

    def _same_loop(self, guess: Guess, found: Return, change: Array) -> Array:
        """Across a separatrix the map can look unbroken, but the loop has lost or gained a lobe.

        Which lobe an orbit is left with depends on the count of its turns, which a step blurs.
        """
        along = self.axes @ jnp.where(guess.dying, 0, change)
        shift = jnp.stack([along @ self.low_image, along @ self.high_image])
        surprise = jnp.stack([found.loop.low - self.low, found.loop.high - self.high]) - shift
        allowed = _SAME_SPAN * (self.high - self.low) + _SAME_SHIFT * abs(shift)
        same_range = ((abs(surprise) <= allowed + _SAME_UNIT * guess.unit) | guess.dying).all()
        # A small turn more or less, as in mixed modes, shows only in the period.
        delay = along @ self.period_image
        late = abs(found.loop.period - self.period - delay)
        return same_range & (late <= _SAME_PERIOD * self.period + _PREDICTED * abs(delay))

    def _implicit(self, damping: Array, residual: Array) -> Array:
        matrix = (1 + damping) * np.eye(len(self.axes)) - self.axes @ self.image.T
        along = solve(matrix, self.axes @ residual, singular=False).x
        return (residual + along @ self.image) / (1 + damping)

    def _carry(self, change: Array) -> Array:
        return (self.axes @ change) @ self.image


def _units(system: System, forced: Array, guess: Guess, found: Return) -> Array:
    """States that swing may not step past the middle of the loop; quiet or rare ones may go far."""
    low, high, extent = found.loop.low, found.loop.high, guess.extent
    radius = norm(guess.weight * from_centre(system, guess.y, low, high))
    radius = jnp.where(
        forced, jnp.maximum(extent, _FORCED_RADIUS), jnp.maximum(radius, _LEAST_RADIUS * extent)
    )
    span = guess.weight * system.spans(low, high)
    unit = jnp.clip(radius * extent / (span + 1e-300), radius, jnp.maximum(radius, 1))
    return unit + jnp.where(system.logged & (span < extent), jnp.maximum(_SAFELY_RARE - high, 0), 0)
