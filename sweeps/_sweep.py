"""`sweep`: from a model and its axes to a dataset of fates."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from sweeps._attractors.group import group
from sweeps._attractors.link import link
from sweeps._attractors.table import Attractors
from sweeps._block import run_block
from sweeps._codes import Outcome
from sweeps._dataset.assemble import assemble, provenance
from sweeps._dataset.cells import cell_columns
from sweeps._dataset.schema import TRAJECTORY_VARIABLES, check_names
from sweeps._model import Model
from sweeps._options import read_settings
from sweeps._plan import Plan
from sweeps._progress import Progress, count_codes, name_devices, summary
from sweeps._survey import survey
from sweeps._verdicts.problem import Problem
from sweeps._workers import Workers, default_devices


def sweep(
    model: Model,
    params: Mapping[str, Any] | None = None,
    initial: Any = None,
    *,
    seed: int = 0,
    solver: Any = None,
    rtol: float | None = None,
    atol: float | None = None,
    max_steps: int | None = None,
    chaos_steps: int | None = None,
    dtype: Any = "float64",
    spectrum: bool = False,
    progress: bool = True,
) -> xr.Dataset:
    """Find the fate of every start in every cell of a parameter grid.

    Args:
        model: The model.
        params: A number fixes a parameter, a 1-D array makes a dimension of its name, and
            DataArrays broadcast by their own dimensions. The rest keep their defaults.
        initial: A count of Sobol points in the box (32 by default), an `(n, d)` array, one
            start, or a dict by state name that reads like `params`.
        seed: Of the Sobol points.
        solver: A diffrax solver. By default Tsit5, and Kvaerno5 for lanes that turn stiff.
        rtol: The error allowed in a step: 1e-7, or 1e-5 in float32.
        atol: In the states' units. By default it follows the size of each orbit. Populations
            and angles are held to `rtol` alone.
        max_steps: The budget of each trajectory, after which it is undecided.
        chaos_steps: How long chaos is watched. By default, longer in a smaller sweep.
        dtype: "float32" does the long integrations in single precision.
        spectrum: Also measure all Lyapunov exponents and the Kaplan-Yorke dimension.
        progress: Show progress and a closing summary on standard error.
    """
    plan = Plan(model, params, initial, seed)
    check_names(plan)
    settings = read_settings(plan.size, solver, rtol, atol, max_steps, dtype, chaos_steps, spectrum)
    problem = survey(plan, settings)
    devices = default_devices()
    with Progress(plan.size, progress) as report:
        columns, regimes = run_in_memory(Workers(problem.system, devices), plan, problem, report)
    used = name_devices(devices)
    report.say(f"{model.name}: {plan.size:,} trajectories in {report.seconds:.1f} s on {used}")
    report.say(summary(*count_codes(columns)))
    return assemble(plan, columns, regimes, provenance(plan, settings, used))


def run_in_memory(
    workers: Workers, plan: Plan, problem: Problem, report: Callable[[int], object]
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The columns of the dataset, and the meanings of its regimes."""
    pieces = -(-plan.start_count // workers.job_size)
    cuts = [plan.start_count * piece // pieces for piece in range(pieces + 1)]
    hands = workers.deal(plan.cell_count, plan.cell_count * cuts[1])
    jobs = [(cells, range(*ends)) for cells in hands for ends in zip(cuts, cuts[1:])]

    columns: dict[str, np.ndarray] = {}
    strays = np.zeros((plan.cell_count, len(Outcome)), np.int64)
    found: dict[int, Attractors] = {}
    run = partial(run_block, plan=plan, problem=problem, report=report)
    for index, block in workers.map(run, jobs):
        for name, values in block.columns.items():
            if name not in columns:
                shape = plan.cell_count, plan.start_count, *values.shape[2:]
                columns[name] = np.empty(shape, TRAJECTORY_VARIABLES[name].dtype)
            columns[name][block.cells, block.starts.start : block.starts.stop] = values
        strays[block.cells] += block.strays
        found[index] = block.attractors

    tables = [found.pop(index) for index in range(len(jobs))]
    attractors = Attractors.concatenate(tables)
    row = np.arange(len(attractors))
    if pieces > 1:
        attractors, row = group(workers.engines[0], problem, attractors)
    census = link(workers, plan, problem, attractors)
    slots = np.split(census.slot[row], np.cumsum([len(table) for table in tables])[:-1])
    for (cells, starts), slot in zip(jobs, slots):
        region = cells, slice(starts.start, starts.stop)
        columns["attractor"][region] = np.append(slot, -1)[columns["attractor"][region]]
    by_cell, regimes = cell_columns(problem, census, strays, plan.start_count)
    return columns | by_cell, regimes
