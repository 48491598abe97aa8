"""What a phase portrait needs beyond equilibria and cycles."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from scipy.interpolate import CubicHermiteSpline

from sweeps._bifurcations.kernels import numerics
from sweeps._bifurcations.levels import Level
from sweeps._bifurcations.return_map import wander
from sweeps._bifurcations.roots import equilibria_at
from sweeps._bifurcations.separatrix import separatrices
from sweeps._bifurcations.system import System, joined
from sweeps._errors import InputError
from sweeps._model.field import rates
from sweeps._model.model import Model
from sweeps._model.plan import Grid

_PIECES = 30
_POINTS_PER_STEP = 6


class PhasePlane:
    def __init__(self, model: Model, params: Mapping[str, Any] | None) -> None:
        grid = Grid(model, params)
        smooth = model.forcing_period is None and not model.discrete and not model.events
        if len(model.state) != 2 or not smooth:
            raise InputError(
                "A portrait needs an unforced model with two states, and no map or events: draw "
                "other models with plot.attractor or plot.series."
            )
        if grid.cell_sizes:
            raise InputError("A portrait shows one parameter point: give each parameter a number.")
        with numerics():
            self.thetas = grid.thetas(np.arange(1))
            self.system = System(Level(model, grid.fingerprint, np.zeros((0, 2))), self.thetas[0])
            self.system.require_autonomous(self.thetas[0])
            self.scale, low, high = (rows[0] for rows in self.system.boxes(self.thetas))
        self.limits = np.transpose([low, high]) * self.scale[:, None]

    def rates(self, u: np.ndarray) -> np.ndarray:
        """The field at each row of `u`."""
        with numerics():
            field = jax.vmap(lambda u: rates(self.system.model, 0.0, u, self.thetas[0]))
            return np.asarray(jax.jit(field)(u))

    def manifolds(self) -> list[tuple[bool, np.ndarray]]:
        """Each orbit that leaves a saddle (True) or enters one (False)."""
        orbits = []
        with numerics():
            for saddle in equilibria_at(self.system, self.thetas, self.scale)[0]:
                for orbit in separatrices(saddle):
                    time = 1 if orbit.leaves else -1
                    pieces = wander(orbit.plane, orbit.start, saddle.theta, time, _PIECES)
                    t, w, velocity = joined(list(pieces))
                    t, kept = np.unique(t * time, return_index=True)
                    steps = np.arange(0, len(t) - 1, 1 / _POINTS_PER_STEP)
                    spline = CubicHermiteSpline(t, w[kept], velocity[kept] * time)
                    smooth = spline(np.interp(steps, np.arange(len(t)), t))
                    orbits.append((orbit.leaves, orbit.plane.to_x(smooth) * self.scale))
        return orbits
