"""One step of a diffrax solver.

diffrax supplies the methods. Runge-Kutta solvers are driven from their tableau, in plain arithmetic
that any back end compiles; any other goes through `solver.step`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, get_origin

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optimistix
from jax import Array, lax

from sweeps._dynamics.linear_algebra import solve
from sweeps._dynamics.rosenbrock import Rodas5P, rosenbrock_step

_NEWTON_ITERATIONS = 8  # in a stage; if it needs more, a shorter step is cheaper
_NEWTON_SHARE = 0.1  # of the tolerance: an error left in a stage must not pass for the method's
_ANY_TERM: Any = diffrax.ODETerm(lambda t, y, args: y)


class Basis(NamedTuple):
    """Between the matrix that is integrated, and the orbit above plain tangents, for a jump."""

    tangents: Callable[[Array], Array] = lambda state: state
    state: Callable[[Array, Array], Array] = lambda old, rows: rows


class Flow(NamedTuple):
    """An ODE for a matrix whose first row is the orbit."""

    rate: Callable[[Array, Array], Array]
    variational: bool = True  # the other rows are tangents, so all rows have one Jacobian
    basis: Basis = Basis()
    origin: Any = 0.0  # the model's time when that of `rate` is 0,
    resumes: Any = 0.0  # and after the next landing
    verbatim: bool = False  # a map's orbit is the user's to see, and not only to be judged


class Step(NamedTuple):
    y: Array
    slope: Array
    error: Array  # NaN if the step could not be taken


@dataclass(frozen=True)
class Stepper:
    solver: Any
    unroll: bool = False  # write the stages out, which is faster but makes more code

    @property
    def order(self) -> float:
        return float(self.solver.error_order(_ANY_TERM))

    @property
    def is_explicit(self) -> bool:
        """By its own type: to `isinstance`, a wrapper passes for the solver inside it."""
        return issubclass(type(self.solver), diffrax.AbstractERK)

    def __call__(self, flow: Flow, t: Array, h: Array, y: Array, slope: Array, tol: Array) -> Step:
        """`tol` is the error allowed in each entry of `y`."""
        if isinstance(self.solver, Rodas5P):
            return Step(*rosenbrock_step(flow.rate, flow.variational, t, h, y, slope, self.unroll))
        tableau: Any = getattr(self.solver, "tableau", None)
        if self.is_explicit:
            return _explicit(tableau, flow, t, h, y, slope, self.unroll)
        if issubclass(type(self.solver), diffrax.AbstractESDIRK):
            return _implicit(tableau, flow, t, h, y, slope, tol)
        return _any_solver(self.solver, flow, t, h, y, tol)


def _square(rows: Any, dtype: Any) -> np.ndarray:
    """The rows of a tableau, padded: row `s` holds the weights that lead to stage `s + 1`."""
    square = np.zeros((len(rows), len(rows)), dtype)
    for index, row in enumerate(rows):
        square[index, : len(row)] = row
    return square


def _combine(weights: Any, stages: Any) -> Any:
    """Weigh the stages by constants, or by a traced row."""
    if isinstance(weights, np.ndarray):
        return sum(float(w) * stages[index] for index, w in enumerate(weights) if w)
    return sum(weights[index] * stages[index] for index in range(len(weights)))


def _stages(tableau: Any, slope: Array, stage: Callable[..., Array], *tables: Any) -> Array:
    """The slopes, each after the first from `stage(earlier stages, node, *rows of tables)`."""
    count, dtype = tableau.num_stages, slope.dtype

    def fill(stages: Array, rows: Any) -> tuple[Array, None]:
        index, *rest = rows
        new = stage(stages, *rest)
        return lax.dynamic_update_index_in_dim(
            stages, new, index, 0, allow_negative_indices=False
        ), None

    rows = np.arange(1, count), tableau.c.astype(dtype), *(_square(each, dtype) for each in tables)
    return lax.scan(fill, jnp.broadcast_to(slope, (count, *slope.shape)), rows)[0]


def _explicit(
    tableau: Any, flow: Flow, t: Array, h: Array, y: Array, slope: Array, unroll: bool
) -> Step:
    def ahead(weights: Any, stages: Any) -> Array:
        if not unroll or np.count_nonzero(weights) < 2:
            return y + h * _combine(weights, stages)
        # All else is summed while the processor waits for the newest stage.
        last = np.flatnonzero(weights)[-1]
        return y + h * _combine(weights[:last], stages) + h * float(weights[last]) * stages[last]

    def stage(stages: Any, node: Any, weights: Any) -> Array:
        return flow.rate(t + node * h, ahead(weights, stages))

    if unroll:
        stages: Any = [slope]
        for node, weights in zip(tableau.c, tableau.a_lower):
            stages.append(stage(stages, float(node), weights))
    else:
        stages = _stages(tableau, slope, stage, tableau.a_lower)
    end = ahead(tableau.b_sol, stages)
    end_slope = stages[-1] if tableau.fsal else flow.rate(t + h, end)
    return Step(end, end_slope, h * _combine(tableau.b_error, stages))


def _implicit(
    tableau: Any, flow: Flow, t: Array, h: Array, y: Array, slope: Array, tol: Array
) -> Step:
    """A stiffly accurate diagonally implicit step, with one Jacobian for all its stages."""
    implicit_h = float(tableau.a_diagonal[-1]) * h
    if flow.variational:
        identity = np.eye(y.shape[1], dtype=y.dtype)
        transposed = flow.rate(t, jnp.concatenate([y[:1], identity]))[1:]
    else:
        identity = np.eye(y.size, dtype=y.dtype)
        transposed = jax.jacfwd(flow.rate, 1)(t, y).reshape(y.size, y.size).T
    inverse = solve(identity - implicit_h * transposed, identity, singular=False).x
    share = implicit_h / (_NEWTON_SHARE * tol)

    def stage(stages: Array, node: Array, weights: Array, predictor: Array) -> Array:
        base = y + h * _combine(weights, stages)

        def newton(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, k, _ = carry
            residual = flow.rate(t + node * h, base + implicit_h * k) - k
            change = (residual.reshape(-1, len(inverse)) @ inverse).reshape(y.shape)
            return count + 1, k + change, ((share * change) ** 2).sum() > 1

        first = jnp.zeros((), np.int32), _combine(predictor, stages), jnp.array(True)
        _, k, pending = lax.while_loop(lambda c: (c[0] < _NEWTON_ITERATIONS) & c[2], newton, first)
        return jnp.where(pending, jnp.nan, k)

    stages = _stages(tableau, slope, stage, tableau.a_lower, tableau.a_predictor)
    end = y + h * _combine(tableau.b_sol, stages)
    return Step(end, stages[-1], h * _combine(tableau.b_error, stages))


def _any_solver(solver: Any, flow: Flow, t: Array, h: Array, y: Array, tol: Array) -> Step:
    """`solver.step`, in a time that runs from 0 to 1."""
    ends = jnp.zeros((), h.dtype), jnp.ones((), h.dtype)
    term: Any = diffrax.ODETerm(lambda s, x, _: h * flow.rate(t + jnp.asarray(s, h.dtype) * h, x))
    if get_origin(solver.term_structure) is diffrax.MultiTerm:  # explicit part, implicit part
        term = diffrax.MultiTerm(diffrax.ODETerm(lambda s, x, _: jnp.zeros_like(x)), term)
    solver = _with_tolerance(solver, tol.min())
    memory = solver.init(term, *ends, y, None)
    end, error, _, _, result = solver.step(term, *ends, y, None, memory, False)
    error = jnp.where(result == diffrax.RESULTS.successful, error, jnp.nan)
    return Step(end, flow.rate(t + h, end), error)


def _with_tolerance(solver: Any, tol: Array) -> Any:
    """Give the root finder what `diffeqsolve` would take from its step size controller."""
    if isinstance(solver, diffrax.HalfSolver):
        return diffrax.HalfSolver(_with_tolerance(solver.solver, tol))
    if not isinstance(solver, diffrax.AbstractImplicitSolver):
        return solver
    return eqx.tree_at(
        lambda s: (s.root_finder.rtol, s.root_finder.atol, s.root_finder.norm),
        solver,
        (tol, tol, optimistix.rms_norm),
    )
