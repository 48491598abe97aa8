"""Integrating orbits, with no judging on the way, until they enter a trapping region."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from sweeps._attractors.table import Attractors
from sweeps._attractors.trapping.measure import Regions
from sweeps._backend.queues import DONE, Ticket, work_off
from sweeps._backend.records import Form, Records
from sweeps._backend.table import Table, size
from sweeps._classify.fates import Cases
from sweeps._classify.kernels import for_each
from sweeps._classify.problem import Problem, Rules
from sweeps._classify.transient import segment_steps
from sweeps._dynamics.engine import Engine, Kernel
from sweeps._dynamics.follow import Section, follow
from sweeps._dynamics.integrator import Start, Statics
from sweeps._dynamics.linear_algebra import norm
from sweeps._dynamics.system import CEILING, Parameters, System, Values

_GOING = DONE + 1
_STILL = 1e-6  # boxes in all the time allowed: such an orbit needs the care of a full verdict
_AIM_WITHIN = 0.9  # of a gate, so that the landing on its section is inside too
_NONLINEAR_SHARE = 0.7  # of the linear pull, in the orbit's own velocity; more belies the region,
_NOISE = 1e-4  # unless it is within this share of the region


@dataclass
class Targets(Table):
    """Attractors with their trapping regions, in the order of their cells."""

    attractors: Attractors
    regions: Regions
    steps: np.ndarray  # this and the next: how long an orbit of that cell is followed
    time: np.ndarray


@dataclass
class Captures(Table):
    target: np.ndarray  # -1 for an orbit that entered none
    steps: np.ndarray
    time: np.ndarray

    @classmethod
    def none(cls, count: int) -> "Captures":
        return cls(np.full(count, -1), np.zeros(count), np.zeros(count))


class _Cell(NamedTuple):
    """What the orbits of one cell share."""

    parameters: Parameters
    steps: Values
    time: Values
    y: Values  # this and the rest have a row for each target, and blank ones to spare
    v: Values
    normal: Values
    gate: Values
    turn: Values  # the count of the targets with a gate before it
    at_rest: Values
    to_modes: Values  # this and the next: the real part, then the imaginary
    rates: Values


class _Orbit(NamedTuple):
    y: Values
    h: Values
    reach: Values
    steps: Values
    time: Values
    segments: Values
    entered: Values  # the target of its cell, counted from 1


def capture(engine: Engine, problem: Problem, targets: Targets, cases: Cases) -> Captures:
    system, settings = problem.system, problem.settings
    cells, first = np.unique(targets.attractors.case.cell, return_index=True)
    home = np.searchsorted(cells, cases.cell).clip(max=len(cells) - 1)
    rows = np.flatnonzero((cells[home] == cases.cell) & np.isfinite(size(cases.y)))

    tickets = Records.zeros(Form.of(Ticket(0.0, 0.0)), len(cases))
    tickets.view.queue[:], tickets.view.steps[:] = _GOING, segment_steps(system, 0 * home[:1])
    orbits = Records.zeros(Form.of(_Orbit(np.zeros(system.size), *[0.0] * 6)), len(cases))
    orbits.view.y[:] = cases.y
    shared = (
        Records.of(_by_cell(system, targets, first), home),
        *for_each(problem.rules, len(cases)),
    )
    kernel = Kernel(capture_phase, system, settings.solver, settings.dtype)
    work_off(engine, (tickets, orbits, *shared), lambda _: kernel, lambda _: None, rows)
    ends = orbits.view
    target = np.where(ends.entered > 0, first[home] + ends.entered.astype(int) - 1, -1)
    return Captures(target, ends.steps, ends.time)


def _by_cell(system: System, targets: Targets, first: np.ndarray) -> _Cell:
    case, y, regions = targets.attractors.case[first], targets.attractors.fate.y, targets.regions
    counts = np.diff(first, append=len(targets))
    slots = np.arange(max(2 ** int(counts.max() - 1).bit_length(), 2))  # few shapes to compile
    used = slots < counts[:, None]

    def spread(values: np.ndarray) -> np.ndarray:
        table = np.zeros((*used.shape, *values.shape[1:]), values.dtype)
        table[used] = np.nan_to_num(values, posinf=0, neginf=0)
        return table

    gate = spread(regions.gate)
    to_modes, rates = (
        spread(np.stack([z.real, z.imag], 1)) for z in (regions.to_modes, regions.rates)
    )
    return _Cell(
        Parameters(case.theta, case.scale, np.full_like(case.scale, CEILING), case.period),
        steps=targets.steps[first],
        time=targets.time[first],
        y=spread(y),
        v=spread(system.to_linear(y)),
        normal=spread(regions.normal),
        gate=gate,
        turn=np.cumsum(gate > 0, axis=1) - 1.0,
        at_rest=spread(regions.at_rest),
        to_modes=to_modes,
        rates=rates,
    )


def capture_phase(
    statics: Statics, ticket: Ticket, orbit: _Orbit, cell: _Cell, rules: Rules
) -> tuple[Any, ...]:
    """One segment, during which the cycles of a cell take turns to have their gate watched."""
    system, parameters, zero = statics.system, cell.parameters, jnp.zeros(())
    first = orbit.segments == 0
    reach = jnp.where(first, norm(orbit.y), orbit.reach)
    steps = jnp.minimum(ticket.steps, rules.max_steps - orbit.steps)
    tolerances = rules.tolerances(system, parameters.scale, reach)
    start = Start(parameters, orbit.y, zero, orbit.h, *tolerances, steps, steps + 2 * cell.steps)

    gates = jnp.maximum(cell.turn[-1] + 1, 1)
    watched = (cell.gate > 0) & (
        cell.turn == orbit.segments - gates * jnp.floor(orbit.segments / gates)
    )
    anchor, normal, gate = (
        watched.astype(float) @ part for part in (cell.y, cell.normal, cell.gate)
    )
    left = cell.time - orbit.time
    section = Section(anchor, normal, jnp.ones_like(anchor), _AIM_WITHIN * gate, zero, zero, left)
    segment = follow(statics, start, section)

    end, spent = segment.end, orbit.steps + segment.end.steps
    y = system.difference(end.y, 0)
    miss, v = system.difference(y, anchor), system.lift(y, parameters)[0]
    velocity = system.where_logged(v * end.slope, end.slope)
    inside = jax.vmap(lambda *modes: _rests(system, v, velocity, *modes))(cell.v, *cell[-2:])
    inside = (cell.at_rest & inside) | (watched & segment.returned & (miss @ miss < gate**2))
    moved = norm(system.rate(zero, orbit.y[None], parameters)) * cell.time > _STILL
    inside &= moved & (spent <= rules.max_steps)
    entered = jnp.where(inside, 1.0 + np.arange(len(inside)), 0).max()

    going = (
        (end.time < left) & (spent < jnp.minimum(cell.steps, rules.max_steps)) & (end.phase == 0)
    )
    moving = (norm(end.slope) * cell.time > _STILL) | system.discrete
    going &= moved & moving & ~end.stuck & (entered == 0)
    reach = jnp.maximum(norm(segment.low), norm(segment.high))
    orbit = _Orbit(y, end.h, reach, spent, orbit.time + end.time, orbit.segments + 1, entered)
    return Ticket(jnp.where(going, _GOING, DONE), segment_steps(system, spent)), orbit, cell, rules


def _rests(
    system: System, v: Array, velocity: Array, point: Array, to_modes: Array, rates: Array
) -> Array:
    """An orbit is itself a last probe of the region: it must be moving as the modes say."""
    (real, imaginary), (decay, turning) = to_modes @ system.difference(v, point), rates
    linear = jnp.stack([decay * real - turning * imaginary, decay * imaginary + turning * real])
    push = (((to_modes @ velocity - linear) / decay) ** 2).sum(axis=0).max()
    offset = jnp.sqrt((real**2 + imaginary**2).max())
    return (offset < 1) & (push < (_NONLINEAR_SHARE * offset + _NOISE) ** 2)
