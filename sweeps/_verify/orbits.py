"""Orbits of one cell, from `diffrax.diffeqsolve` at a tight tolerance."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import diffrax
import jax
import jax.numpy as jnp
import numpy as np

from sweeps._model.field import rates
from sweeps._model.structure.probe import Field

WINDOW = 256  # steps in one call of diffeqsolve
_TINIEST = 1e-290  # the absolute tolerance of a positive state; below it, floats run out
_FAR = 1e6  # boxes away, an orbit has diverged
_STIFF_STEP = 3.0  # step times spectral radius, which only the edge of stability holds so high
_STIFFEST = 1e8  # explicit steps in one implicit step; at rest, time would run out of digits
_RATE_NOISE = 1e-12  # boxes in an explicit step: well above the rounding of a stiff rate
_LONGEST = 1e100  # step, where the field is exactly 0
_GROWS = 1e-8  # of an eigenvalue: a smaller real part may be rounding
_CREEP = 1e-4  # boxes in half a window; at a better pace an explicit solver is still the faster


class Point(NamedTuple):
    t: float
    u: np.ndarray


class Path(NamedTuple):
    """The steps of an orbit."""

    t: np.ndarray
    u: np.ndarray

    def at(self, index: int) -> Point:
        return Point(float(self.t[index]), self.u[index])

    def clear_of_resets(self, index: int) -> Point:
        """The first step from this one on that does not share its time with another."""
        while (
            index + 1 < len(self.t)
            and (self.t[max(index - 1, 0) : index + 2] == self.t[index]).sum() > 1
        ):
            index += 1
        return self.at(index)

    @property
    def end(self) -> Point:
        return self.at(-1)


class OutOfSteps(Exception):
    """The budget of a check is spent, or the solver cannot go on."""


class Diverged(Exception):
    """The orbit has left for infinity."""


@dataclass
class Flow:
    """The dynamics of one cell, with the steps that may still be spent on it."""

    field: Field
    theta: np.ndarray
    unit: np.ndarray  # of each state
    positive: np.ndarray  # these states are held to a relative tolerance, however small they get
    amplitudes: np.ndarray  # and so are these, which have a sign
    angles: np.ndarray
    shifts: list[np.ndarray]  # groups of angles that count only by their differences
    period: float  # of the forcing; infinite if there is none
    rtol: float
    steps_left: int
    stable_step: float = np.inf  # the longest of an explicit solver, once the orbit is stiff

    def windows(self, start: Point, until: float = np.inf) -> Iterator[Path]:
        """The orbit of `start` in pieces, each of which begins where the last one ended."""
        atol = np.where(self.positive | self.amplitudes, _TINIEST, 1e-2 * self.rtol * self.unit)
        t, u, step = start.t, start.u, np.nan
        while t < until:
            if self.steps_left <= 0:
                raise OutOfSteps
            # Time and angles are kept small, so that they keep their digits.
            origin = t - t % self.period if np.isfinite(self.period) else t
            u = np.where(self.angles, (u + np.pi) % (2 * np.pi) - np.pi, u)
            span = t - origin, min(until - origin, np.finfo(float).max)
            longest = min(self.period / 16, _STIFFEST * self.stable_step, _LONGEST)
            limits = self.rtol, atol, longest, _RATE_NOISE * self.unit / self.stable_step
            arguments = map(np.asarray, (*span, u, step, self.theta, *limits))
            times, states, attempts = map(np.asarray, self._solve(*arguments))
            self.steps_left -= int(attempts)
            taken = np.isfinite(times)
            path = Path(np.append(t, origin + times[taken]), np.vstack([u, states[taken]]))
            if (abs(path.u[-1] / self.unit)[~self.angles] > _FAR).any():
                raise Diverged
            if not taken.any() or not np.isfinite(path.u[-1]).all():
                raise OutOfSteps
            if times[taken][-1] >= span[1]:
                path.t[-1] = until
            yield path
            (t, u), step = path.end, np.diff(np.append(span[0], times[taken]))[-1]
            if self.stable_step == np.inf and self._is_stiff(path):
                self.stable_step = np.diff(path.t).mean()

    def run(self, start: Point, duration: float = np.inf, steps: float = np.inf) -> Path:
        """The orbit for this long, or for about this many steps."""
        pieces = [Path(np.array([start.t]), start.u[None])]
        for window in self.windows(start, start.t + duration):
            pieces.append(Path(window.t[1:], window.u[1:]))
            if WINDOW * (len(pieces) - 1) >= steps:
                break
        return Path(*map(np.concatenate, zip(*pieces)))

    def place(self, t: Any, u: np.ndarray) -> np.ndarray:
        """Coordinates for distances: units of the box, and each phase as a point on a circle."""
        u = u.copy()
        for group in self.shifts:
            u[..., group] -= u[..., group[:1]]
        phases = u[..., self.angles]
        if np.isfinite(self.period):
            phases = np.concatenate(
                [phases, 2 * np.pi * np.asarray(t)[..., None] / self.period], -1
            )
        others = (u / self.unit)[..., ~self.angles]
        return np.concatenate([others, np.cos(phases), np.sin(phases)], axis=-1)

    def heading(self, point: Point) -> np.ndarray:
        """The velocity of `place`."""
        rate = self.rate(point)
        speed = max(abs(rate / self.unit).max(), 2 * np.pi / self.period, _TINIEST)
        dt = 1e-5 / speed
        ahead, behind = (self.place(point.t + h, point.u + h * rate) for h in (dt, -dt))
        return (ahead - behind) / (2 * dt)

    def rate(self, point: Point) -> np.ndarray:
        return np.asarray(self._linearised(point)[0])

    def chatters(self, point: Point) -> bool:
        """Whether the field is far from 0 here, so that only vanishing steps hold an orbit."""
        if self.field.model.discrete:
            return False
        rate, jacobian = map(np.asarray, self._linearised(point))
        fastest = abs(jacobian * self.unit / self.unit[:, None]).max()
        for group in self.shifts:
            rate = rate - np.isin(np.arange(len(rate)), group) * rate[group[0]]
        return bool(abs(rate / self.unit).max() > _CREEP * fastest)

    def is_held(self, point: Point) -> bool:
        """Whether the implicit solver rests here, on a focus that the true orbit would leave."""
        if self.stable_step == np.inf:
            return False
        values = np.linalg.eigvals(np.nan_to_num(np.asarray(self._linearised(point)[1])))
        return bool(((values.real > _GROWS * abs(values)) & (values.imag != 0)).any())

    def nudged(self, point: Point, size: float, pattern: np.ndarray) -> Point:
        """Moved by `size` boxes. A positive state moves by a share of itself, or up from 0."""
        share = np.where(point.u > 0, point.u * pattern, self.unit * abs(pattern))
        return Point(point.t, point.u + size * np.where(self.positive, share, self.unit * pattern))

    def _solve(self, *arguments: Any) -> tuple[Any, Any, Any]:
        """The times and states of one window, and the steps attempted. Spare times are infinite."""
        return _solver(self.field, self.stable_step < np.inf)(*arguments)

    def _linearised(self, point: Point) -> tuple[Any, Any]:
        return _linearisation(self.field)(np.float64(point.t), point.u, self.theta)

    def _is_stiff(self, path: Path) -> bool:
        """Whether the orbit creeps along a straight line, in steps that stability keeps short."""
        if len(path.t) < WINDOW // 4:
            return False
        first, second = np.diff(path.u[[0, len(path.t) // 2, -1]] / self.unit, axis=0)
        straight = abs(second - first).max() < 0.2 * abs(first).max()
        if not (straight and 1e3 * self.rtol < abs(first).max() < _CREEP):
            return False
        jacobian = np.asarray(self._linearised(path.end)[1])
        radius = abs(np.linalg.eigvals(np.nan_to_num(jacobian, posinf=0, neginf=0))).max()
        return bool(np.diff(path.t).mean() * radius > _STIFF_STEP)


@lru_cache(maxsize=16)
def _solver(field: Field, stiff: bool) -> Callable[..., Any]:
    term = diffrax.ODETerm(lambda t, u, theta: rates(field.model, t, u, theta))

    def solve(
        t0: Any, t1: Any, u: Any, step: Any, theta: Any, *limits: Any
    ) -> tuple[Any, Any, Any]:
        rtol, atol, longest, noise = limits
        # An implicit stage is solved for its rate, which rounding blurs far more than a state.
        stages = diffrax.VeryChord(rtol=100 * rtol, atol=noise)
        first = jnp.where(jnp.isnan(step), jnp.minimum(1e-6, t1 - t0), step)
        solution = diffrax.diffeqsolve(
            term,
            diffrax.Kvaerno5(root_finder=stages) if stiff else diffrax.Dopri8(),
            t0,
            t1,
            first,
            u,
            theta,
            saveat=diffrax.SaveAt(steps=True),
            stepsize_controller=diffrax.PIDController(rtol, atol, dtmax=longest),
            max_steps=WINDOW,
            adjoint=diffrax.ForwardMode(),  # a plain loop, with no checkpoints
            throw=False,
        )
        return solution.ts, solution.ys, solution.stats["num_steps"]

    return jax.jit(solve)


@lru_cache(maxsize=16)
def _linearisation(field: Field) -> Callable[..., Any]:
    def both(t: Any, u: Any, theta: Any) -> tuple[Any, Any]:
        return rates(field.model, t, u, theta), jax.jacfwd(rates, 2)(field.model, t, u, theta)

    return jax.jit(both)
