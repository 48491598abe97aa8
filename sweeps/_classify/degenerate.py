"""The rare equilibria that take eigenvectors to judge, on the host.

They have a zero or imaginary eigenvalue, or are saddles that the orbit reaches along an invariant
subspace, or are nodes so weak that only a tiny neighbourhood is linear, or have no Jacobian.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._backend.table import Table, row_max, size
from sweeps._classify import hopf
from sweeps._classify.criteria import CREEPING
from sweeps._classify.equilibrium import LocalFlow, has_arrived
from sweeps._classify.kernels import jacobians, totals_for
from sweeps._classify.modes import Modes
from sweeps._classify.problem import Problem, Totals
from sweeps._classify.roots import PATIENT, find_root
from sweeps._classify.state import Candidate, Case
from sweeps._classify.transient import LOST
from sweeps._dynamics import local
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.integrator import Statics
from sweeps._dynamics.linear_algebra import eigenvalues, norm
from sweeps._dynamics.newton import Root, Search
from sweeps._dynamics.system import FLOOR, Parameters
from sweeps._dynamics.trees import pick

_ROUNDING = 1e-14  # of a state, or of an eigenvalue beside the largest
_UNEXCITED = 1e-13  # of the terms that make up a mode's amplitude: what is left is their rounding
_UNCOUPLED = 1e-10  # of a left eigenvector: a smaller entry is rounding
_PROBE = 1e-3  # how far from a degenerate point the flow is asked which way it goes
_RETURNS, _STAYS = 0.1, 0.5  # of that: a probe that ends nearer came back; further, it stayed
_NO_POPULATION = 1e-9  # a multiple root is found only to about the square root of rounding


@dataclass
class Rest(Table):
    rests: np.ndarray
    point: np.ndarray
    attracts: np.ndarray
    exponent: np.ndarray


def judge_degenerate(engine: Engine, problem: Problem, case: Case, candidate: Candidate) -> Rest:
    system, parameters = problem.system, case.parameters
    zero = system.identically_zero(parameters)
    v = np.where(zero, 0, system.to_linear(candidate.y))
    # An orbit may be resumed from below the smallest float, and is not on an axis for that.
    start = np.where(zero, 0, system.to_linear(system.where_logged(np.fmax(case.y, FLOOR), case.y)))
    root = _descend(engine, problem, parameters, v, candidate.radius, grace=0)
    point = root.point
    rate, jacobian = jacobians(engine, problem, parameters, point)
    smooth = root.found & ~system.is_forced(parameters) & np.isfinite(size(size(jacobian)))
    modes = Modes.of(np.where(smooth[:, None, None], jacobian, 0))
    distance = size(v - point) / np.maximum(size(point), 1)
    arrived = has_arrived(distance, problem.settings.rtol)
    near = arrived | (candidate.creeping & root.held & (distance < CREEPING))

    confined = _lacks(problem, modes, v, point) & _lacks(problem, modes, start, point)
    harmless = modes.stable | confined
    singular = root.multiple | modes.flat.any(axis=1)
    regular = smooth & ~singular & harmless.all(axis=1)
    rests, attracts = regular & candidate.creeping & near, modes.stable.all(axis=1)
    if (asked := regular & ~rests & ~attracts).any():
        arguments = parameters, v, point, rate, modes.stable_part()
        rests[asked] = engine.run(_closes, *pick(arguments, asked))

    # On a Hopf point the linear terms say nothing, and the cubic ones must not deny the return map.
    not_repelling = modes.values.real <= modes.noise
    wound_in = candidate.drawn_in & smooth & ~singular & (not_repelling | confined).all(axis=1)
    on_axis = (abs(modes.values.real) <= modes.noise) & (modes.values.imag > 0) & ~confined
    if (asked := wound_in & (on_axis.sum(axis=1) == 1)).any():
        wound_in[asked] = ~hopf.repels(engine, problem, *pick((parameters, point), asked))
    rests |= wound_in
    attracts |= wound_in & not_repelling.all(axis=1)

    slow = modes.flat | (root.multiple[:, None] & modes.slowest)
    if (asked := smooth & singular & near & (harmless | slow).all(axis=1)).any():
        there = pick((parameters, v, point, slow, arrived), asked)
        rests[asked], isolated, point[asked] = _probe(engine, problem, modes[asked], *there)
        rests |= asked & harmless.all(axis=1) & (distance < _ROUNDING)
        attracts[asked] = isolated & (modes.stable | slow)[asked].all(axis=1)

    neutral = slow | (abs(modes.values.real) <= modes.noise)
    rest = Rest(rests, point, attracts, row_max(np.where(neutral, 0, modes.values.real)))
    if len(rows := np.flatnonzero(candidate.collapsed & ~rests)):
        rest[rows] = _collapse(engine, problem, pick(parameters, rows), candidate.y[rows])
    return rest


def _collapse(engine: Engine, problem: Problem, parameters: Parameters, y: np.ndarray) -> Rest:
    """Extinction at a point where the field has no Jacobian, as in a ratio-dependent model."""
    point = np.where(problem.system.logged & (y < LOST), 0, problem.system.to_linear(y))
    singular = ~np.isfinite(size(size(engine.run(local.linearise, parameters, point)[1])))
    return Rest(singular, point, singular, np.full(len(y), np.nan))


def _lacks(problem: Problem, modes: Modes, v: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The modes of which `v` has no part."""
    left = np.where(abs(modes.left) > _UNCOUPLED * size(modes.left)[..., None], modes.left, 0)
    part = abs(left @ problem.system.difference(v, point)[..., None])
    return (part <= _UNEXCITED * abs(left) @ (abs(v) + abs(point))[..., None])[..., 0]


def _probe(
    engine: Engine,
    problem: Problem,
    modes: Modes,
    parameters: Parameters,
    v: np.ndarray,
    point: np.ndarray,
    slow: np.ndarray,
    arrived: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Ask the flow on either side of a point with a zero eigenvalue.

    Returns whether the orbit rests there, whether the point attracts from both sides, and the
    point itself: on a line of equilibria, the one that the orbit ends on.
    """
    system, logged = problem.system, problem.system.logged
    # Only a declared population, or one under a root, has no other side of 0.
    whole = replace(system, logarithms=tuple(i for i in system.logarithms if i in system.steep))
    both_sides = engine.of(whole)
    along = modes.project(v - point, slow)
    generic = modes.project(np.broadcast_to(np.sqrt(np.arange(system.size) + 2), v.shape), slow)
    direction = np.where(size(along)[:, None] > _ROUNDING, along, generic)
    direction *= _PROBE * np.maximum(size(point), 1)[:, None] / size(direction)[:, None]

    def ask(step: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        outside = (whole.logged & (point + step < -_PROBE * size(step)[:, None])).any(axis=1)
        root = _descend(both_sides, problem, parameters, point + step, 10 * _PROBE, grace=1)
        left = size(root.point - point) / size(step)
        return outside, root.found & root.held & (left < _RETURNS), root.found & (left > _STAYS)

    (outside, returns, stays), (other_outside, other_returns, other_stays) = map(
        ask, (direction, -direction)
    )
    continuum = arrived & (stays | other_stays)
    rests = continuum | np.where(outside, other_returns, returns)
    attracts = ~continuum & (returns | outside) & (other_returns | other_outside)
    # Those two directions may miss a species that can invade, though not at a linear rate.
    absent = logged & (point == 0)
    unasked = system.identically_zero(parameters) | (absent & (slow.sum(axis=1) > 1)[:, None])
    which, species = np.nonzero(unasked)
    invaded = point[which] + _PROBE * np.eye(system.size)[species]
    rate = engine.run(local.velocity, pick(parameters, which), 0.0 * which, invaded)
    attracts[which[rate[np.arange(len(which)), species] > 0]] = False
    shifted = np.where(absent, 0, np.where(logged, abs(point + along), point + along))
    snapped = np.where(logged & (point < _NO_POPULATION), 0, point)
    return rests, attracts, np.where(continuum[:, None], shifted, snapped)


def _descend(
    engine: Engine, problem: Problem, parameters: Parameters, v: np.ndarray, radius: Any, grace: int
) -> Root:
    zero = np.zeros(len(v))
    totals = totals_for(problem, parameters.theta)
    return engine.run(_downhill_root, parameters, v, zero + radius, zero + grace, *totals)


def _downhill_root(
    statics: Statics,
    parameters: Parameters,
    v: Array,
    radius: Array,
    grace: Array,
    totals: Totals | None = None,
) -> Root:
    """If each iterate is a stable node, as `held` tells, the flow takes the same way."""

    def is_node(jacobian: Array) -> Array:
        real, imaginary = eigenvalues(jacobian)
        noise = 0.1 * _ROUNDING * jnp.maximum(norm(real), norm(imaginary))
        turning = jnp.where(real == real.max(), abs(imaginary), 0).max()
        return (real.max() <= noise) & (turning <= abs(real.max()) + noise)

    return find_root(statics, parameters, v, totals, Search(radius, PATIENT, grace), is_node)


def _closes(
    statics: Statics, parameters: Parameters, v: Array, point: Array, rate: Array, jacobian: Array
) -> Array:
    return LocalFlow.at(statics, point, rate, jacobian).closes(statics, parameters, v)
