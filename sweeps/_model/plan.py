"""The plan of a sweep: its cells and their starts, made on demand by flat index."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from math import prod
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from sweeps._errors import InputError, unknown_name
from sweeps._model.axes import Axes, points_along, read_numbers, renamed, unravel, values_at
from sweeps._model.binding import bind, by_parameter, label_of
from sweeps._model.cautions import caution
from sweeps._model.field import (
    box_bounds,
    constants,
    declared_periods,
    fingerprint,
    has_box,
    parameter_names,
    reads_time,
    reference_starts,
)
from sweeps._model.model import Model
from sweeps._model.names import axis_attrs, declared_as, free_name
from sweeps._model.observables import observables_hash
from sweeps._model.sobol import sobol_points
from sweeps._model.structure.probe import Field
from sweeps._model.structure.structure import Structure
from sweeps._model.tables import read_params, read_starts

DEFAULT_STARTS = 32
MOST_STATES = 2000
MOST_STARTS = 2**32  # as many as the Sobol sequence has
MOST_CELLS = 10**15  # far beyond any disk, and within a 64-bit index
_MOST_NUMBERS = 2**28  # 2 GB


@lru_cache(maxsize=32)
def _reads_time(field: Field) -> bool:
    return reads_time(field.model)


class Grid:
    """The cells: one for each parameter point, numbered in C order.

    Its `model` is the user's as `bind` fits it to `params`. The parameters that are `free` have one
    value here, and will vary later.
    """

    def __init__(self, model: Model, params: Any, free: Collection[str] = ()) -> None:
        if not isinstance(model, Model):
            raise InputError(
                f"Expected a sweeps.Model, not {model!r}: wrap the field in Model(...)."
            )
        if len(model.state) > MOST_STATES:
            raise InputError(
                f"The model has {len(model.state):,} states and the limit is {MOST_STATES:,}, "
                "since each trajectory takes a dense Jacobian: reduce the model."
            )
        values = by_parameter(model, read_params(model, params))
        numbers = {name: read_numbers(name, value) for name, value in values.items()}
        self.model: Model = bind(model, numbers | by_parameter(model, dict.fromkeys(free)))
        model = self.model
        self.fingerprint, self.axes = fingerprint(model), Axes()
        given = {
            name: self.axes.read(name, value, axis_attrs("parameter", name, label_of(model, name)))
            for name, value in values.items()
        }
        self.parameters = {
            name: given.get(name, xr.Variable((), float(model.params[name])))
            for name in parameter_names(model)
        }
        self.cell_sizes: dict[str, int] = dict(self.axes.sizes)
        self.cell_count: int = prod(self.cell_sizes.values())
        if self.cell_count > MOST_CELLS:
            raise InputError(
                f"The grid has {self.cell_count:,} cells and the limit is {MOST_CELLS:.0e}: sweep "
                "fewer axes, or pass random draws as a table."
            )

    @property
    def fixed(self) -> dict[str, float]:
        values = constants(self.model) | {n: v for n, v in self.parameters.items() if not v.dims}
        return {name: float(value) for name, value in values.items()}

    @property
    def reads_time(self) -> bool:
        return _reads_time(Field(self.model, self.fingerprint))

    def caution(self, free: Collection[str] = ()) -> None:
        """Warn of what is likely a mistake in the model."""
        swept = [name for name, value in self.parameters.items() if np.ptp(value.values)]
        caution(self.model, [*swept, *free])

    def make_way(self, reserved: Collection[str]) -> dict[str, str]:
        """Rename each axis whose name the result needs: `period` becomes `period_`."""
        own = {*self.axes.sizes, *self.axes.coords}
        names = {name: free_name(name, {*own, *reserved}) for name in own if name in reserved}
        self.axes.rename(names)
        self.parameters = {name: renamed(value, names) for name, value in self.parameters.items()}
        self.cell_sizes = {names.get(dim, dim): size for dim, size in self.cell_sizes.items()}
        return names

    def thetas(self, cells: np.ndarray) -> np.ndarray:
        position = unravel(cells, self.cell_sizes)
        columns = [values_at(value, position, len(cells)) for value in self.parameters.values()]
        return np.stack(columns, axis=1) if columns else np.empty((len(cells), 0))

    def spread_of_cells(self, count: int) -> np.ndarray:
        """Up to `count` cells from all over the grid, for checks that cannot visit every one."""
        if self.cell_count <= count:
            return np.arange(self.cell_count)
        scattered = np.random.default_rng(0).integers(self.cell_count, size=count - 2)
        return np.unique([0, *scattered, self.cell_count - 1])

    def points(self) -> list[np.ndarray]:
        """For each dimension, a column for each parameter that runs along it."""
        return [points_along(dim, self.parameters.values()) for dim in self.cell_sizes]


class Plan(Grid):
    """The cells, and the starts of each. A trajectory is a cell and the number of a start."""

    def __init__(self, model: Model, params: Any, initial: Any, seed: int = 0) -> None:
        super().__init__(model, params)
        self.observables_hash = observables_hash(self.model)
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed must be a whole number from 0 up, not {seed!r}.")
        self.seed: int = int(seed)
        self.states: list[xr.Variable] | None = None  # None: Sobol points in the box
        if initial is None:
            initial = DEFAULT_STARTS if has_box(model) or model.initial is None else {}
        initial = read_starts(model, initial)
        if isinstance(initial, Integral):
            self._read_count(int(initial))
        elif isinstance(initial, Mapping):
            self._read_by_name(initial)
        else:
            self._read_array(initial)
        self.start_count: int = prod(self.start_sizes.values())
        if self.start_count > MOST_STARTS:
            raise InputError(
                f"There are {self.start_count:,} starts in each cell and the limit is "
                f"{MOST_STARTS:,}: use fewer."
            )
        self._check_populations()
        self._check_box_and_period()
        self.structure: Structure = Structure(self)
        if self.states is None:
            self.structure.check_level()

    @property
    def size(self) -> int:
        return self.cell_count * self.start_count

    @property
    def start_sizes(self) -> dict[str, int]:
        return {dim: size for dim, size in self.axes.sizes.items() if dim not in self.cell_sizes}

    def make_way(self, reserved: Collection[str]) -> dict[str, str]:
        names = super().make_way(reserved)
        self.states = self.states and [renamed(state, names) for state in self.states]
        return names

    def starts(self, cells: np.ndarray, numbers: Any) -> np.ndarray:
        """The initial states, shaped (cell, start, state). Sobol points take only a range."""
        if self.states is None:
            shares = sobol_points(len(self.model.state), self.seed, numbers)
            if self.structure.has_level:
                return self.structure.starts_on_level(self.thetas(cells), shares, numbers.start)
            low, high = box_bounds(self.model, self.thetas(cells))
            return low[:, None] + (high - low)[:, None] * shares
        count = len(cells) * len(numbers)
        position = unravel(np.repeat(cells, len(numbers)), self.cell_sizes)
        position |= unravel(np.tile(np.asarray(numbers), len(cells)), self.start_sizes)
        columns = [values_at(state, position, count) for state in self.states]
        return np.stack(columns, axis=1).reshape(len(cells), len(numbers), -1)

    def spread_of_starts(self, count: int) -> range | np.ndarray:
        """The numbers of `count` starts from all over."""
        if self.states is None:
            return range(count)
        return np.random.default_rng(0).integers(self.start_count, size=count)

    def scales(self, thetas: np.ndarray) -> np.ndarray:
        """The unit of each state in each cell; NaN where the box is none."""
        model, angles = self.model, np.isin(self.model.state, self.model.angles)
        if not has_box(model):
            largest = np.array([float(abs(state).max()) for state in self.states or ()])
            scale = np.where(largest > 0, largest, largest.max() or 1) + np.zeros((len(thetas), 1))
            return np.where(angles, 1, scale)
        low, high = box_bounds(model, thetas)
        scale = np.where(model.is_population, high, np.where(high > low, high - low, abs(high)))
        scale = np.where(angles | (scale == 0), 1, scale)
        valid = np.isfinite(low + high) & (low <= high)
        return np.where(valid & ((low >= 0) | ~model.is_population), scale, np.nan)

    def _read_count(self, count: int) -> None:
        if count < 1:
            raise InputError(f"initial={count} asks for no starts: pass a count of 1 or more.")
        if not has_box(self.model):
            raise InputError(
                "The model has no box to sample starts from: give Model a "
                "box={state: (low, high)}, or pass the starts as initial=."
            )
        self._add_samples(count)

    def _add_samples(self, count: int) -> None:
        self.make_way({"sample"})
        self.axes.sizes["sample"] = count

    def _read_by_name(self, initial: Mapping[str, Any]) -> None:
        state = self.model.state
        initial = {declared_as(name, state): value for name, value in initial.items()}
        for name in initial:
            if name not in state:
                raise unknown_name("state", name, state)
        missing = [name for name in state if name not in initial]
        if missing and self.model.initial is None:
            raise InputError(
                f"initial= leaves out {', '.join(missing)}: give every state a number or an axis."
            )
        read = self._reference_start() if missing else {}
        for name, value in initial.items():
            if np.ndim(read_numbers(f"{name}0", value)) and f"{name}0" in self.axes.coords:
                raise InputError(
                    f"The swept parameter '{name}0' has the name of the axis of starts of "
                    f"{name!r}: rename the parameter."
                )
            read[name] = self.axes.read(
                f"{name}0", value, axis_attrs("initial", name, self.model.labels.get(name))
            )
        self.states = [read[name] for name in state]

    def _reference_start(self) -> dict[str, xr.Variable]:
        """The model's own `initial`, which may follow the parameters."""
        given = self.model.initial
        follows = not isinstance(given, Mapping) or any(map(callable, given.values()))
        sizes = self.cell_sizes if follows else {}
        if prod(sizes.values()) * (len(self.model.state) + len(self.parameters)) > _MOST_NUMBERS:
            raise InputError(
                f"The model's initial cannot be worked out for {self.cell_count:,} cells at once: "
                "use a coarser grid, or give every state in initial=."
            )
        starts = reference_starts(self.model, self.thetas(np.arange(prod(sizes.values()))))
        read = {}
        for name, values in zip(self.model.state, starts.T):
            read_numbers(f"The model's initial {name}", values)
            read[name] = xr.Variable(tuple(sizes), values.reshape(*sizes.values(), 1)[..., 0])
            if (values == values[0]).all():
                read[name] = xr.Variable((), values[0])
        return read

    def _read_array(self, initial: Any) -> None:
        starts, state = read_numbers("initial", initial), self.model.state
        if starts.ndim == 1 and len(state) == 1 < len(starts):
            starts = starts[:, None]
        if starts.ndim not in (1, 2) or starts.shape[-1] != len(state):
            raise InputError(
                f"initial has shape {starts.shape}: pass a whole count of starts, an array of "
                f"shape (n, {len(state)}) for {', '.join(state)}, or a dict by state name."
            )
        if starts.ndim == 2:
            self._add_samples(len(starts))
        dims = ("sample",)[: starts.ndim - 1]
        self.states = [xr.Variable(dims, column) for column in starts.T]

    def _check_populations(self) -> None:
        model = self.model
        for name, counted, values in zip(model.state, model.is_population, self.states or ()):
            if counted and values.min() < 0:
                raise InputError(
                    f"The population {name!r} starts at {float(values.min()):g}: use starts "
                    "of 0 or more, or name only the other states in populations=."
                )

    def _check_box_and_period(self) -> None:
        """Refuse what is wrong in every cell. A cell that alone is wrong is marked as failed."""
        thetas = self.thetas(self.spread_of_cells(256))
        if (wrong := np.isnan(self.scales(thetas)).all(axis=0)).any():
            index = int(wrong.argmax())
            low, high = (corner[0, index] for corner in box_bounds(self.model, thetas[:1]))
            rule = ", and not negative for a population" if self.model.is_population[index] else ""
            raise InputError(
                f"The box of {self.model.state[index]!r} is ({low:g}, {high:g}): make it finite "
                f"with low <= high{rule}."
            )
        for name, periods in declared_periods(self.model, thetas).items():
            if not (periods > 0).any():
                raise InputError(f"{name} is {periods[0]:g}: it must be positive.")
