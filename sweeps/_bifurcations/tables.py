"""What the three datasets share."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

import sweeps
from sweeps._bifurcations.levels import level_of
from sweeps._bifurcations.system import System
from sweeps._dataset.schema import refuse_slashes
from sweeps._model.field import box_bounds
from sweeps._model.model import Model
from sweeps._model.plan import Grid
from sweeps._run.room import check_cells

_PROBED_CELLS = 16
Columns = Mapping[str, tuple[tuple[str, ...], np.ndarray, str]]  # dimensions, values, long name


def prepare(grid: Grid, reserved: Collection[str]) -> tuple[System, np.ndarray]:
    """The system and the parameters of every cell, once they are known to be fit for use."""
    grid.make_way(reserved)
    refuse_slashes([*grid.axes.sizes, *grid.axes.coords])
    check_cells(grid)
    grid.caution()
    thetas = grid.thetas(np.arange(grid.cell_count))
    return system_of(grid.model, thetas[grid.spread_of_cells(_PROBED_CELLS)]), thetas


def system_of(model: Model, thetas: np.ndarray) -> System:
    """For a range of parameters, of which `thetas` are samples."""
    box_bounds(model, thetas)  # if there is none, this says so in the right words
    system = System(level_of(model, thetas), thetas[0])
    system.require_autonomous(thetas[-1])
    return system


def varied(thetas: np.ndarray) -> tuple[int, ...]:
    """The numbers of the parameters that differ between cells."""
    return tuple(np.flatnonzero(np.ptp(thetas, axis=0)).tolist())


def by_slot(grid: Grid, cell: np.ndarray, columns: Columns, count: str) -> xr.Dataset:
    """A dataset with a slot for each row of the columns, whose cells must be sorted."""
    counts = np.bincount(cell, minlength=grid.cell_count)
    slot = np.arange(len(cell)) - np.searchsorted(cell, cell)
    dims, shape = tuple(grid.cell_sizes), tuple(grid.cell_sizes.values())
    variables: dict[str, Any] = {
        f"n_{count}": (
            dims,
            counts.reshape(shape).astype(np.int32),
            {"long_name": f"number of {count}"},
        )
    }
    for name, (inner, values, long_name) in columns.items():
        blank = {"f": np.nan, "i": -1, "b": False, "U": ""}[values.dtype.kind]
        table = np.full((grid.cell_count, counts.max(), *values.shape[1:]), blank, values.dtype)
        table[cell, slot] = values
        table = table.reshape(*shape, *table.shape[1:])
        variables[name] = (*dims, "slot", *inner), table, {"long_name": long_name}
    return described(xr.Dataset(variables, grid.axes.coords), grid, grid.fixed)


def described(dataset: xr.Dataset, grid: Grid, fixed: Mapping[str, float]) -> xr.Dataset:
    state = "state", list(grid.model.state), {"long_name": "state variable"}
    return dataset.assign_coords(state=state).assign_attrs(
        model=grid.model.name,
        model_hash=grid.fingerprint,
        fixed_parameters=json.dumps(fixed),
        versions=json.dumps({"sweeps": sweeps.__version__}),
        **({"labels": json.dumps(grid.model.labels)} if grid.model.labels else {}),
    )
