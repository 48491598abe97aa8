"""A model's observables as one function of plain arrays."""

import hashlib
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from sweeps._backend.devices import on_the_host
from sweeps._errors import InputError
from sweeps._model import callbacks
from sweeps._model.field import as_params, parameter_names, rates
from sweeps._model.mistakes import explained, place_of
from sweeps._model.model import Model

_POINTS = 2**12  # in each call, so that one compiled size serves them all


def observed(model: Model, t: Any, u: jax.Array, theta: Any) -> jax.Array:
    """The observables at one point."""
    p, values = as_params(model, theta, partial(jnp.asarray, dtype=u.dtype)), []
    for name, function in model.observables.items():
        try:
            value = jnp.asarray(function(t, u, p))
        except Exception as error:
            raise explained(model, error, f"observable {name!r}", function) from error
        if value.size != 1 or jnp.iscomplexobj(value):
            raise InputError(
                f"The observable {name!r}{place_of(function)} returns {value.dtype} of shape "
                f"{value.shape}: return one real number."
            )
        values.append(value.reshape(()).astype(u.dtype))
    return jnp.stack(values)


def observables_hash(model: Model) -> str | None:
    """Trace the observables, explain what is wrong with them, and hash what they compute."""
    if not model.observables:
        return None
    sizes = (), (len(model.state),), (len(parameter_names(model)),)
    with on_the_host():
        shapes = [jax.ShapeDtypeStruct(size, np.float64) for size in sizes]
        traced = jax.jit(partial(observed, model), keep_unused=True).trace(*shapes)
        text = traced.lower(lowering_platforms=("cpu",)).as_text()
    digest = hashlib.sha256(f"{text}{list(model.observables)}".encode()).hexdigest()[:12]
    return digest + callbacks.MARK * bool(callbacks.returned_types(text))


def observe(model: Model, t: np.ndarray, u: np.ndarray, thetas: np.ndarray) -> np.ndarray:
    """The observables along each row of `u`, which is shaped (row, time, state)."""
    return _along(_compiled(observed, model), t, u, thetas)


def velocities(model: Model, t: np.ndarray, u: np.ndarray, thetas: np.ndarray) -> np.ndarray:
    """As `observe`, for the field."""
    return _along(_compiled(rates, model), t, u, thetas)


@lru_cache(8)
def _compiled(function: Callable[..., jax.Array], model: Model) -> Callable[..., jax.Array]:
    return jax.jit(jax.vmap(partial(function, model)))


def _along(
    function: Callable[..., jax.Array], t: np.ndarray, u: np.ndarray, thetas: np.ndarray
) -> np.ndarray:
    count, t, values = u.shape[0] * u.shape[1], np.broadcast_to(t, u.shape[:2]), []
    with on_the_host():
        for first in range(0, count, _POINTS):
            row, time = np.divmod(np.arange(first, first + _POINTS) % count, u.shape[1])
            values.append(np.asarray(function(t[row, time], u[row, time], thetas[row])))
    return np.concatenate(values)[:count].reshape(*u.shape[:2], -1)
