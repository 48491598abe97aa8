"""Evaluating a field at random points of cells from all over a grid."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from sweeps._backend.runner import any_device
from sweeps._model.field import event_values, forcing_periods, rates
from sweeps._model.model import Model

_BATCH = 256  # points in one call, so that one compilation serves every question


@dataclass(frozen=True)
class Field:
    """A model's field on stacks of points. Equal fingerprints share the compiled function."""

    model: Model = field(compare=False)
    fingerprint: str
    event: int | None = None  # if given, the jump that this event makes stands for the field

    def __call__(self, t: np.ndarray, u: np.ndarray, theta: np.ndarray) -> np.ndarray:
        found = np.empty(u.shape)
        with jax.enable_x64(True), jax.default_device(any_device()):
            for first in range(0, len(u), _BATCH):
                rows = np.minimum(np.arange(first, first + _BATCH), len(u) - 1)
                batch = np.asarray(_compiled(self)(t[rows], u[rows], theta[rows]))
                found[rows] = batch
        return found


@lru_cache(maxsize=32)
def _compiled(of: Field) -> Callable[..., Any]:
    quickly = {"xla_backend_optimization_level": 0}  # it runs on a few thousand points in all
    if jax.__version_info__ < (0, 11):  # these take a minute over 200 rates that are written singly
        quickly["xla_cpu_use_fusion_emitters"] = False
    function = partial(rates, of.model) if of.event is None else partial(_jump, of.model, of.event)
    return jax.jit(jax.vmap(function), compiler_options=quickly)


def _jump(model: Model, event: int, t: Any, u: Any, theta: Any) -> Any:
    return event_values(model, t, u, theta)[0][event] - u


class Probe:
    """Rows of parameters, each with its box and a random time. The draws are seeded."""

    def __init__(self, field: Field, theta: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        self.field, self.theta, self.low, self.high = field, theta, low, high
        self.random = np.random.default_rng(0)
        period = forcing_periods(field.model, theta)
        self.t = self.random.random(len(theta)) * np.where(np.isfinite(period), period, 0)
        self.angles = np.isin(field.model.state, field.model.angles)

    @property
    def width(self) -> np.ndarray:
        """Of the box, or something in its stead for a state that the box holds at one value."""
        width = np.where(self.high > self.low, self.high - self.low, abs(self.high))
        return np.where(width > 0, width, 1)

    def points(self) -> np.ndarray:
        """One for each row, in its box."""
        return self.low + self.width * self.random.random(self.low.shape)

    def chance(self, probability: float) -> np.ndarray:
        """A random choice of states in each row."""
        return self.random.random(self.low.shape) < probability

    def rates(self, u: np.ndarray) -> np.ndarray:
        return self.field(self.t, u, self.theta)

    def jumps(self, u: np.ndarray) -> list[np.ndarray]:
        """How far each event would move the state."""
        events = range(len(self.field.model.events))
        return [replace(self.field, event=event)(self.t, u, self.theta) for event in events]

    def typical_rates(self) -> np.ndarray:
        """The size of each state's rate in the box."""
        speed = np.ma.masked_invalid(abs(self.rates(self.points())))
        return np.ma.median(speed, axis=0).filled(0)
