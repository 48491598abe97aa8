"""What stays the same for every trajectory of a sweep."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._dynamics.integrator import Statics
from sweeps._dynamics.linear_algebra import solve
from sweeps._dynamics.steppers import Stepper
from sweeps._dynamics.system import System, Values, namespace
from sweeps._model.field import reference_starts
from sweeps._model.structure.structure import Structure

_ABSOLUTE_SHARE = 0.1  # of rtol times the orbit's size, for a state that passes through 0
_SMALLEST_ORBIT = 1e-9  # a tolerance that shrank without end would never let an orbit arrive
_LEAST_ATOL = 1e-30  # a state at exactly 0 must still be allowed some error
UNITLESS_SHARE = 0.01  # of rtol, for each unit of a logarithm or an angle that has grown large
LEAST_BUDGET, MOST_BUDGET = 2**19, 2**22  # steps by default, in the largest and smallest sweeps
_SEED_RUNS, _LEAST_SEED = 4, 2**16  # times a Lyapunov run, and at least: room for its transient
DEFAULT_RTOL = 1e-7  # in float64; a cycle is never verified more coarsely
FINER = 100  # each tighter tolerance: it takes 2.5 times the steps at fifth order
_FINEST_RTOL = 5e-14  # beyond, rounding is the larger error


@dataclass(frozen=True)
class Settings:
    solver: Any
    stiff_solver: Any  # takes over a trajectory that turns stiff; None if the user chose the solver
    rtol: float
    atol: float | None  # in the units of the states; None follows the size of the orbit
    max_steps: int
    dtype: np.dtype  # of the long runs; every verification is in float64
    chaos_steps: int  # a Lyapunov run lasts this long at least, before chaos is declared
    exponent_steps: int  # and up to this long, while its exponent is still rough
    spectrum: bool
    exponent_error: float  # the relative standard error that is fine enough for one trajectory

    @cached_property
    def order(self) -> float:
        return Stepper(self.solver).order

    def step_ratio(self, finer: float) -> float:
        """How many times the steps it takes to be `finer` times as precise, at order 5 at best."""
        return finer ** (1 / min(self.order, 5))

    @property
    def seed_budget(self) -> int:
        """Most seeds lead to a known attractor, so at first they get fewer steps."""
        return min(self.max_steps, max(_SEED_RUNS * self.exponent_steps, _LEAST_SEED))

    @property
    def long_budget(self) -> int:
        """For the few runs that settle a doubt: the same in a large sweep as in a small one."""
        default = LEAST_BUDGET <= self.max_steps <= MOST_BUDGET
        return (MOST_BUDGET if default else self.max_steps) // 2

    @property
    def long_run(self) -> int:
        """The steps of a Lyapunov run that settles a doubt: by default, those of a small sweep."""
        return max(self.long_budget // 8, self.chaos_steps)


class Totals(NamedTuple):
    """Sums `weights @ u` that the field conserves and that all the starts share."""

    weights: Values
    values: Values

    def missing(self, v: Array, scale: Array) -> Array:
        return self.values - (self.weights * scale) @ v

    def cheapest(self, missing: Array, scale: Array, mobility: Array) -> Array:
        """The change of `v`, divided by `mobility`, that adds `missing` to them at least cost."""
        weights = self.weights * scale
        return weights.T @ solve((weights * mobility) @ weights.T, missing).x

    def projector(self, scale: Array) -> Array:
        """On to the directions of `v` that would change a total."""
        return self.cheapest(self.weights * scale, scale, jnp.ones_like(scale))


class Rules(NamedTuple):
    """The settings as a lane reads them. Being data, they can change without a compilation."""

    rtol: Values
    atol: Values  # NaN follows the size of the orbit
    max_steps: Values
    chaos_steps: Values
    exponent_steps: Values
    exponent_error: Values
    order: Values  # of the solver
    may_turn_stiff: Values
    stiff_throughout: Values
    any_phase: Values
    totals: Totals | None

    def tolerances(self, system: System, scale: Values, reach: Values) -> tuple[Values, Values]:
        """The absolute and relative error allowed in each `y`, for orbits that `reach` so far."""
        xp = namespace(scale)
        following = _ABSOLUTE_SHARE * self.rtol * xp.clip(reach, _SMALLEST_ORBIT, 1)[..., None]
        linear = xp.where(
            xp.isnan(self.atol), following, xp.maximum(self.atol / scale, _LEAST_ATOL)
        )
        # An absolute error in a logarithm is a relative error in the population.
        unitless = system.logged | system.angles
        atol = xp.where(unitless, self.rtol, linear)
        return atol, xp.broadcast_to(np.where(unitless, UNITLESS_SHARE, 1) * self.rtol, atol.shape)


@dataclass(frozen=True)
class Problem:
    system: System
    settings: Settings
    totals: Totals | None = None
    any_phase: bool = False  # the starts are arbitrary, so any orbit near theirs will do
    levels: Structure | None = None  # if the totals differ by cell, as the model's `initial` says
    neutral: bool = False  # the starts differ in a conserved total, so that nothing attracts
    may_drift: bool = False  # a group of angles may turn as a whole
    stiff_throughout: bool = False  # the time scales lie far apart all over the box

    def having(self, **settings: Any) -> "Problem":
        return replace(self, settings=replace(self.settings, **settings))

    def at_tolerance(self, rtol: float) -> "Problem":
        atol = self.settings.atol and self.settings.atol * rtol / self.settings.rtol
        return self.having(rtol=rtol, atol=atol, dtype=np.dtype(np.float64))

    @cached_property
    def finer(self) -> "Problem":
        """At a tighter tolerance, with the steps to go as far."""
        settings = self.settings
        finer = self.at_tolerance(min(settings.rtol, DEFAULT_RTOL) / FINER)
        return finer.having(max_steps=int(settings.max_steps * settings.step_ratio(FINER)))

    @property
    def can_be_finer(self) -> bool:
        return not self.system.discrete and self.settings.rtol > FINER * _FINEST_RTOL

    def totals_at(self, theta: np.ndarray) -> Totals:
        """With a row for each of `theta`. NaN in a cell that has fewer totals than the others."""
        assert self.totals is not None and self.levels is not None
        weights = np.tile(self.totals.weights, (len(theta), 1, 1))
        count = weights.shape[1] - len(self.system.shifts)
        for row, own in enumerate(self.levels.totals_by_cell(theta)):
            weights[row, :count] = own[:count] if len(own) >= count else np.nan
        values = (weights @ reference_starts(self.system.model, theta)[..., None])[..., 0]
        values[:, count:] = 0
        return Totals(weights, values)

    @cached_property
    def rules(self) -> Rules:
        settings = self.settings
        return Rules(
            rtol=float(settings.rtol),
            atol=np.nan if settings.atol is None else float(settings.atol),
            max_steps=float(settings.max_steps),
            chaos_steps=float(settings.chaos_steps),
            exponent_steps=float(settings.exponent_steps),
            exponent_error=settings.exponent_error,
            order=settings.order,
            stiff_throughout=self.stiff_throughout,
            may_turn_stiff=settings.stiff_solver is not None and not self.system.discrete,
            any_phase=self.any_phase,
            totals=self.totals,
        )


def tolerances(problem: Problem, scale: np.ndarray, reach: np.ndarray) -> tuple[Any, Any]:
    return problem.rules.tolerances(problem.system, scale, reach)


def restore_totals(statics: Statics, y: Array, scale: Array, totals: Totals | None) -> Array:
    """Undo the drift of the conserved totals, which logarithms do not keep exactly."""
    if totals is None:
        return y
    v = statics.system.to_linear(y)
    return y + totals.cheapest(totals.missing(v, scale), scale, mobility(statics.system, v))


def mobility(system: System, v: Array) -> Array:
    """dv/dy."""
    return system.where_logged(v, jnp.ones_like(v))
