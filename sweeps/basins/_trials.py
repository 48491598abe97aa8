"""Further trajectories in the cells of a dataset: where they end, and what path they take."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from sweeps._attractors.checks import group_and_test
from sweeps._attractors.table import Attractors
from sweeps._classify.cases import make_cases
from sweeps._classify.classify import classify
from sweeps._classify.fates import Cases
from sweeps._classify.problem import Problem
from sweeps._classify.survey import survey
from sweeps._codes import Outcome
from sweeps._dataset.labels import recorded
from sweeps._dynamics import local
from sweeps._dynamics.engine import Engine
from sweeps._errors import InputError, unknown_name
from sweeps._model.binding import bind
from sweeps._model.field import parameter_names
from sweeps._model.model import Model
from sweeps._model.plan import Plan
from sweeps._run.options import read_settings
from sweeps._run.simulate import series
from sweeps._run.workers import Workers, default_devices
from sweeps.basins._cells import UNLISTED, Cells, read_positive, stray_codes
from sweeps.basins._origin import options_of, parameters_of

_KNOWN_CHAOS_STEPS = 2**15  # enough to recognise a chaotic set that the sweep has verified
_RAREST = 1e-300


class Trials:
    """States are in the model's units, one to a row, each with the flat number of its cell."""

    def __init__(self, model: Model, dataset: xr.Dataset) -> None:
        parameters = parameters_of(model, dataset)
        self.cells, self.options = Cells(dataset), options_of(dataset)
        self.model = bind(model, parameters)
        flat = {
            name: xr.DataArray(values.variable.set_dims(self.cells.sizes).values.ravel(), dims="_")
            for name, values in parameters.items()
            if name in parameter_names(self.model)
        }
        self.plan = Plan(self.model, flat, self._typical_starts())
        run_steps = recorded(dataset, "settings")["chaos_steps"]
        if (self.cells.of_attractors("attractor_outcome") == Outcome.CHAOS).any():
            run_steps = min(run_steps, _KNOWN_CHAOS_STEPS)
        settings = read_settings(1, chaos_steps=run_steps or None, **self.options)
        self.problem = survey(self.plan, settings)
        self.system = self.problem.system
        self.workers = Workers(self.system, default_devices())
        self.thetas = self.plan.thetas(np.arange(self.cells.count))
        self.scales = self.system.with_wholes(self.plan.scales(self.thetas))

    def _typical_starts(self) -> Any:
        """They tell the scale of a model with no box, and any total that all the starts share."""
        if self.cells.dataset.attrs.get("starts") == "sobol":
            return 1
        if "state_initial" in self.cells.dataset:
            starts = self.cells.by_start("state_initial").reshape(-1, len(self.cells.states))
        elif not len(starts := self.points):
            return np.ones(len(self.cells.states))
        some = np.random.default_rng(0).integers(len(starts), size=256)
        return starts[[*some, *abs(starts).argmax(axis=0)]]

    @cached_property
    def points(self) -> np.ndarray:
        """A point on each attractor. A species that persists is not 0, however deep its dip."""
        points = self.cells.of_attractors("attractor_state")
        if not self.model.populations:
            return points
        alive = self.cells.of_attractors("attractor_persists").astype(bool)
        return np.where(alive & self.model.is_population & (points == 0), _RAREST, points)

    @cached_property
    def known(self) -> Attractors:
        """The dataset's attractors, found again with all that it takes to recognise them."""
        return self.classify(self.cells.home, self.points, self.problem)

    @cached_property
    def forcing(self) -> np.ndarray:
        """The forcing period of each cell; infinite where the field does not depend on time."""
        return self.cases(self.workers.engines[0], np.arange(self.cells.count), self.scales).period

    def classify(self, cell: np.ndarray, states: np.ndarray, problem: Problem) -> Attractors:
        def run(engine: Engine, rows: np.ndarray) -> Attractors:
            cases = self.cases(engine, cell[rows], states[rows])
            return Attractors(cases, classify(engine, problem, cases), np.ones(len(rows), np.int64))

        hands = self.workers.deal(len(cell), len(cell))
        found = dict(self.workers.map(run, ((rows,) for rows in hands)))
        joined = Attractors.concatenate([found[index] for index in range(len(hands))])
        return joined[np.argsort(np.concatenate(hands))]

    def ends(self, cell: np.ndarray, states: np.ndarray) -> np.ndarray:
        """The slot that each state reaches, or the code of what it does instead."""
        cells, ends = self.cells, np.empty(len(cell), np.int32)
        known = self.known if len(cell) and len(cells.home) else None

        def run(engine: Engine, rows: np.ndarray) -> np.ndarray:
            cases = self.cases(engine, cell[rows], states[rows])
            found = Attractors(
                cases, classify(engine, self.problem, cases), np.ones(len(rows), int)
            )
            local = np.flatnonzero(np.isin(cells.home, cell[rows]))
            if known is not None:
                local = local[known.fate.attracts[local]]
                found = Attractors.concatenate([known[local], found])
            attractors, label = group_and_test(engine, self.problem, found, trusted=len(local))
            slot = np.full(len(attractors) + 1, UNLISTED)
            slot[label[: len(local)]] = cells.slot[local]
            return np.where(label >= 0, slot[label], stray_codes(found.fate.outcome))[len(local) :]

        hands = self.workers.deal(len(cell), len(cell))
        for index, reached in self.workers.map(run, ((rows,) for rows in hands)):
            ends[hands[index]] = reached
        return ends

    def cases(self, engine: Engine, cell: np.ndarray, states: np.ndarray) -> Cases:
        return make_cases(engine, self.plan, cell, states[:, None])

    def linearise(self, cell: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The field and its Jacobian at time 0, with each state in units of its scale."""
        engine, scale = self.workers.engines[0], self.scales[cell]
        parameters = self.cases(engine, cell, scale).parameters(self.system)
        rate, jacobian = engine.run(local.linearise, parameters, states / scale)
        return np.asarray(rate), np.asarray(jacobian)

    def trace(
        self,
        cell: np.ndarray,
        states: np.ndarray,
        duration: np.ndarray,
        count: int,
        origin: np.ndarray | float = 0.0,
        rtol: float = 1e-9,
    ) -> np.ndarray:
        """`count` evenly timed states over each row's own `duration`, as (row, time, state).

        Those of a map are the nearest iterates.
        """
        times = np.linspace(origin + 0 * duration, origin + duration, count, axis=1)
        times = times.round() if self.system.discrete else times
        options = {name: self.options[name] for name in ("solver", "max_steps")}
        system = replace(self.system, shifts=())
        problem = Problem(system, read_settings(1, rtol=rtol, **options))

        def run(engine: Engine, rows: np.ndarray) -> np.ndarray:
            return series(
                engine, problem, self.cases(engine, cell[rows], states[rows]), times[rows]
            )

        workers, paths = Workers(system, default_devices()), np.empty((*times.shape, system.size))
        hands = workers.deal(len(cell), len(cell))
        for index, found in workers.map(run, ((rows,) for rows in hands)):
            paths[hands[index]] = found
        paths[:, 0] = states
        return paths

    def units(self, scale: Any) -> np.ndarray:
        """The length of each state, by cell, that counts as a distance of 1."""
        if isinstance(scale, str) and scale == "box":
            return self.scales
        if not isinstance(scale, Mapping | None):
            raise InputError(f"scale is {scale!r}: pass 'box', or a dict of units by state name.")
        for name in scale or {}:
            if name not in self.model.state:
                raise unknown_name("state", name, self.model.state)
        given = [read_positive(f"scale[{s!r}]", (scale or {}).get(s, 1)) for s in self.model.state]
        return np.broadcast_to(given, self.scales.shape)

    @cached_property
    def totals(self) -> np.ndarray:
        """The weights of each sum of states that the field conserves and the starts share."""
        if self.problem.totals:
            return self.problem.totals.weights
        return np.ones((int(self.system.on_simplex), self.system.size))

    def freedom(self, units: np.ndarray, movable: np.ndarray | None = None) -> np.ndarray:
        """Orthonormal columns, in `units`, along which states may move and keep their totals."""
        size = self.system.size
        rules = self.totals if movable is None else np.vstack([self.totals, np.eye(size)[~movable]])
        if not len(rules):
            return np.broadcast_to(np.eye(size), (len(units), size, size))
        rules = rules / np.linalg.norm(rules, axis=1, keepdims=True)
        scaled = rules * np.nan_to_num(units, nan=1)[:, None]
        directions = np.linalg.svd(scaled / np.linalg.norm(scaled, axis=2, keepdims=True))[2]
        return directions[:, np.linalg.matrix_rank(rules) :].swapaxes(1, 2)

    def allowed(self, states: np.ndarray, least: np.ndarray | float = 0.0) -> np.ndarray:
        """The nearest states with the same totals and no population below `least`."""
        wanted, held = states @ self.totals.T, np.zeros(states.shape, bool)
        while (low := self.system.logged & (states < least)).any():
            states, held = np.where(low, least, states), held | low
            if len(self.totals):
                missing = (wanted - states @ self.totals.T)[..., None]
                change = (np.linalg.pinv(self.totals * ~held[..., None, :]) @ missing)[..., 0]
                states = states + np.where(held, 0, change)
        return states
