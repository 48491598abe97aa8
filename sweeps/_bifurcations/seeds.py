"""Cycles at given parameters, found with no guess from the user."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.cycle import Cycle
from sweeps._bifurcations.field import TRACE
from sweeps._bifurcations.guesses import from_orbit
from sweeps._bifurcations.levels import as_cells
from sweeps._bifurcations.periodic import polished
from sweeps._bifurcations.return_map import ReturnMap
from sweeps._bifurcations.roots import Equilibrium
from sweeps._bifurcations.system import Face, System
from sweeps._codes import Outcome
from sweeps._model.plan import Plan
from sweeps._run.sweep import sweep

_STARTS = 16
_MOST_STEPS = 100_000  # chaos and slow transients are of no use here


def cycles_round(equilibria: list[Equilibrium]) -> tuple[list[Cycle], bool]:
    """Guesses at the cycles of a planar model or face, and whether it was too stiff to be sure."""
    maps = [
        ReturnMap(centre)
        for centre in equilibria
        if centre.face.n == centre.face.dimension == 2
        and np.linalg.det(centre.face.within(centre.jacobian())) >= 0
    ]
    cycles = [
        cycle
        for each in maps
        for start, period in each.fixed_points()
        for cycle in _through(each.face, each.theta, start, period)
    ]
    return cycles, any(return_map.too_stiff for return_map in maps)


def needs_sweep(system: System) -> bool:
    """Whether a cycle can do other than surround an equilibrium in a plane."""
    return system.n > 2 or system.has_angles


def swept_cycles(system: System, thetas: np.ndarray, scale: np.ndarray) -> list[list[Cycle]]:
    """Guesses at the stable cycles that a sweep reaches, for each row of `thetas`."""
    found: list[list[Cycle]] = [[] for _ in thetas]
    for cell, face, start, period in swept_starts(system, thetas, scale):
        found[cell] += _through(face, thetas[cell], start, period)
    return found


def swept_starts(
    system: System, thetas: np.ndarray, scale: np.ndarray
) -> Iterator[tuple[int, Face, np.ndarray, float]]:
    """Of each cycle that a sweep reaches: its row of `thetas`, its face, a point and its period."""
    model = system.model
    params = as_cells(model, thetas)
    starts: Any = _STARTS
    if conserving := system.level.conserving:  # off the level, the field may mean nothing
        on_level = Plan(conserving, params, _STARTS).starts(np.arange(len(thetas)), range(_STARTS))
        columns = on_level.transpose(2, 0, 1) if params else on_level[0].T
        dims = ("cell_", "sample")[not params :]
        starts = {name: xr.DataArray(each, dims=dims) for name, each in zip(model.state, columns)}
    fates = sweep(model, params, starts, max_steps=_MOST_STEPS, progress=False)
    if not params:
        fates = fates.expand_dims("cell_")
    scales = np.broadcast_to(scale, (len(thetas), system.n))
    for cell, slot in np.argwhere(fates.attractor_outcome.values == Outcome.CYCLE):
        here = fates.isel(cell_=cell, slot=slot)
        state, absent = here.attractor_state.values, np.zeros(system.n, bool)
        if model.populations:
            absent[: len(state)] = ~here.attractor_persists.values
        if system.forced:
            state = np.append(state, 0)  # a sweep reports the state at phase 0
        face = system.face(scales[cell], absent & system.species)
        x = state / face.scale
        start = face.to_w(np.where(system.species, np.maximum(x, TRACE**3), x))
        yield cell, face, start, float(here.attractor_period)


def refined(guess: Cycle) -> list[Cycle]:
    """The cycle near one of these guesses, or else none and a doubt."""
    try:
        return [polished(guess)]
    except Lost:
        return _doubted(guess.face, guess.theta, guess.period)


def _through(face: Face, theta: np.ndarray, start: np.ndarray, period: float) -> list[Cycle]:
    try:
        return [from_orbit(face, theta, start, period)]
    except Lost:
        return _doubted(face, theta, period)


def _doubted(face: Face, theta: np.ndarray, period: float) -> list[Cycle]:
    reason = f"an orbit of period {abs(period):.6g} could not be refined"
    face.system.ledger.doubt("cycle", theta, reason)
    return []
