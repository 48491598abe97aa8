"""A model's field and its derivatives, as functions of one row to be compiled.

A row is packed as `[w, theta, scale, mode, ...]`, since passing one array costs a few microseconds
and passing five costs more than the work.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._bifurcations.newton import Start, find_root
from sweeps._model.field import as_params, field_value, parameter_names, rates
from sweeps._model.model import Model

# How a coordinate w stands for a state u: u = scale·w, u = scale·exp(w), or u = 0.
LINEAR, LOGARITHMIC, ABSENT = 0, 1, 2
# Stands in for 0, so that rates per capita and their derivatives stay finite.
TRACE = 1e-100
NEGLIGIBLE = TRACE**0.4  # a rate that only a trace causes, even through a square root, is smaller
SCARCE = -7.0  # the logarithm of a population, in box widths, below which it may be vanishing


class Field:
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
