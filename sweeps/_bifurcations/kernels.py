"""The few compiled functions of a model, and the setting that they run in."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax
import numpy as np

from sweeps._bifurcations.integration import IntegratedField
from sweeps._bifurcations.rowwise import Rowwise
from sweeps._bifurcations.sharing import on_all_cores
from sweeps._model.field import as_params, default_theta
from sweeps._model.model import Model


@contextmanager
def numerics() -> Iterator[None]:
    """Searches stray into overflow, and test for it themselves."""
    with jax.enable_x64(True), np.errstate(all="ignore"), on_all_cores():
        yield


class Kernels:
    """Runs the methods of `IntegratedField` on each row of an array."""

    def __init__(self, model: Model, fingerprint: str) -> None:
        self.field, self.identity = IntegratedField(model), _describe_forcing(model) + fingerprint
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
