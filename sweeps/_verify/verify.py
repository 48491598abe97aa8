"""`verify`: a sample of a dataset's verdicts against an independent integration."""

import sys
from collections import Counter
from typing import Any

import jax
import numpy as np
import xarray as xr

from sweeps._backend.runner import any_device
from sweeps._codes import Outcome
from sweeps._dataset.labels import recorded
from sweeps._errors import InputError
from sweeps._model.field import forcing_periods
from sweeps._model.model import Model
from sweeps._model.plan import Plan
from sweeps._run.progress import Progress
from sweeps._verify.checks import DISAGREE, RESULTS, Check, Claim, Finding
from sweeps._verify.jumps import FlowWithEvents, Map, events_keep_time
from sweeps._verify.orbits import WINDOW, Flow, Point
from sweeps._verify.sample import Pick, choose
from sweeps.basins._cells import Cells, read_count, read_positive
from sweeps.basins._origin import parameters_of

_OF_TRAJECTORY = "outcome", "state_final", "period", "lyapunov", "state_min", "state_max"
_OF_SLOT = [
    f"attractor_{name}" for name in ("outcome", "state", "period", "lyapunov", "min", "max")
]
_ERROR_GROWTH = 10  # the error of a sweep's orbit, in units of the tolerance of one step
_MOST_SHOWN = 10


def verify(
    model: Model,
    dataset: xr.Dataset,
    samples: int = 64,
    *,
    seed: int = 0,
    rtol: float = 1e-11,
    max_steps: int = 2**16,
    progress: bool = True,
) -> xr.Dataset:
    """Check a sample of a sweep's verdicts with plain `diffrax.diffeqsolve`.

    Args:
        model: The model that made the dataset.
        dataset: The result of `sweep`, or a selection from it.
        samples: How many verdicts to check. Rare regimes and boundaries are favoured.
        seed: Of that choice.
        rtol: The error allowed in a step of the reference.
        max_steps: For how long the reference follows an orbit.
        progress: Show progress and a closing summary on standard error.

    Returns:
        For each `check`, its `result` ("agree", "disagree", "sensitive" or "unsettled"), the
        `claim`, the `finding`, and where it is. The attributes count each result.

    Examples:
        >>> model = sweeps.models.rosenzweig_macarthur
        >>> ds = sweeps.sweep(model, {"K": [0.5, 2, 7]}, 2)
        >>> int(sweeps.verify(model, ds, progress=False).disagree)
        0
    """
    parameters, cells = parameters_of(model, dataset), Cells(dataset)
    random = np.random.default_rng(read_count("seed", seed, 0))
    rtol, max_steps = read_positive("rtol", rtol), read_count("max_steps", max_steps, 16 * WINDOW)
    picks = choose(cells, read_count("samples", samples, 1), random)
    if not picks:
        raise InputError("The dataset holds no verdict to check: all is undecided or failed.")
    error = _ERROR_GROWTH * recorded(dataset, "settings")["rtol"]

    checks, findings = [], []
    values = {
        name: value.variable.set_dims(cells.sizes).values.ravel()[[pick.cell for pick in picks]]
        for name, value in parameters.items()
    }
    with (
        jax.enable_x64(True),
        jax.default_device(any_device()),
        np.errstate(all="ignore"),
        Progress(len(picks), progress) as report,
    ):
        for row, pick in enumerate(picks):
            claim, listed, start = _read(cells, pick)
            theta = {name: column[row] for name, column in values.items()}
            flow = _flow(model, theta, [claim, *listed], start, rtol, max_steps)
            checks.append(Check(flow, claim, listed, start, error))
            findings.append(checks[-1].finding())
            report(1)
    swept = {name: values[name] for name, value in parameters.items() if value.dims}
    result = _as_dataset(model, picks, checks, findings, swept)
    if progress:
        print(_summary(result, list(swept)), file=sys.stderr)
    return result


def _read(cells: Cells, pick: Pick) -> tuple[Claim, list[Claim], Point | None]:
    """The claim, the attractors of its cell, and its start."""

    def position(flat: int, sizes: dict[Any, int]) -> dict[Any, Any]:
        return dict(zip(sizes, np.unravel_index(flat, tuple(sizes.values()))))

    def claim(slot: int, outcome: Any, state: Any, period: Any, exponent: Any, *ends: Any) -> Claim:
        point = Point(0.0, np.asarray(state, float))
        return Claim(Outcome(int(outcome)), point, float(period), float(exponent), *ends, slot=slot)  # type: ignore[misc]

    cell = cells.dataset.isel(position(pick.cell, cells.sizes))
    slots = zip(*(cell[name].transpose("slot", ...).values for name in _OF_SLOT))
    listed = [claim(slot, *row) for slot, row in enumerate(slots) if row[0] >= 0]
    if pick.start < 0:
        return listed[pick.slot], listed, None
    one = cell.isel(position(pick.start, cells.start_sizes))
    start = Point(0.0, one["state_initial"].values.astype(float))
    return claim(pick.slot, *(one[name].values for name in _OF_TRAJECTORY)), listed, start


def _flow(
    model: Model,
    parameters: dict[str, float],
    claims: list[Claim],
    start: Point | None,
    rtol: float,
    max_steps: int,
) -> Flow:
    bounded = [claim.point.u for claim in claims if claim.outcome != Outcome.DIVERGED]
    seen = np.nan_to_num(np.array([*([start.u] if start else []), *bounded]))
    plan = Plan(model, parameters, np.where(model.is_population, np.maximum(seen, 0), seen))
    theta, structure = plan.thetas(np.zeros(1, int)), plan.structure
    period = float(forcing_periods(model, theta)[0])
    probe = structure.probe()
    u = probe.points()
    steady = (probe.rates(u) == probe.field(0 * probe.t, u, probe.theta)).all()
    if steady and not model.discrete and not events_keep_time(probe):
        period = np.inf  # the forcing has no amplitude here
    unit = np.where(probe.angles, 1, np.maximum(plan.scales(theta)[0], abs(seen).max(axis=0) / 10))
    kind = Map if model.discrete else FlowWithEvents if model.events else Flow
    fading = np.isin(np.arange(len(unit)), [i for group in structure.amplitudes for i in group])
    return kind(
        probe.field, theta[0], unit, structure.logarithmic, fading, probe.angles,
        structure.shifts, period, rtol, max_steps,
    )  # fmt: skip


def _as_dataset(
    model: Model,
    picks: list[Pick],
    checks: list[Check],
    findings: list[Finding],
    swept: dict[str, np.ndarray],
) -> xr.Dataset:
    nowhere = np.full(len(model.state), np.nan)
    columns = {
        "result": ([finding.result for finding in findings], "whether the reference agrees"),
        "claim": ([str(check.claim) for check in checks], "what the dataset says"),
        "finding": ([finding.text for finding in findings], "what the reference found instead"),
        "cell_index": ([pick.cell for pick in picks], "flat index of the cell"),
        "start_index": ([pick.start for pick in picks], "flat index of the start, -1 for none"),
        "attractor": ([pick.slot for pick in picks], "slot of the attractor, -1 for none"),
    }
    variables: dict[str, Any] = {
        name: ("check", np.array(values), {"long_name": about})
        for name, (values, about) in columns.items()
    }
    starts = np.array([check.start.u if check.start else nowhere for check in checks])
    variables["state_initial"] = ("check", "state"), starts, {"long_name": "initial state"}
    taken = {*variables, "check", "state"}
    coords = {name + "_" * (name in taken): ("check", values) for name, values in swept.items()}
    counts = Counter(finding.result for finding in findings)
    attrs = {"model": model.name} | {result: counts[result] for result in RESULTS}
    return xr.Dataset(variables, coords | {"state": list(model.state)}, attrs)


def _summary(report: xr.Dataset, swept: list[str]) -> str:
    counts = ", ".join(f"{report.attrs[result]} {result}" for result in RESULTS)
    lines = [f"{report.attrs['model']}: of {report.sizes['check']} verdicts, {counts}"]
    for index in np.flatnonzero(report["result"] == DISAGREE)[:_MOST_SHOWN]:
        check = report.isel(check=index)
        where = [f"{name} = {c.item():.8g}" for name, c in check.coords.items() if name != "state"]
        lines.append(
            f"  check {index}{''.join(f', {part}' for part in where)}: reported as "
            f"{check['claim'].item()}, but {check['finding'].item()}."
        )
    return "\n".join(lines)
