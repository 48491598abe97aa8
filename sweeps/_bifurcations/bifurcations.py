"""`bifurcations`: points in one parameter, curves in two."""

from collections.abc import Collection, Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np
import xarray as xr

from sweeps._bifurcations.boundaries import Boundaries, by_regimes
from sweeps._bifurcations.kernels import numerics
from sweeps._bifurcations.kinds import CODIMENSION_TWO, CONNECTIONS, KINDS, OF_CYCLES, OF_MAPS
from sweeps._bifurcations.ledger import Doubt, report
from sweeps._bifurcations.line import DOUBLINGS, Line
from sweeps._bifurcations.maps.diagram import MapLine, MapPlane
from sweeps._bifurcations.plane import Plane
from sweeps._bifurcations.rows import COLUMNS, Row, curve_rows, row_of, tabulate
from sweeps._bifurcations.system import System
from sweeps._bifurcations.tables import described, system_of
from sweeps._bifurcations.window import Window
from sweeps._dataset.schema import refuse_slashes
from sweeps._errors import InputError, unknown_name
from sweeps._model.axes import read_numbers
from sweeps._model.binding import by_parameter
from sweeps._model.field import parameter_names
from sweeps._model.model import Model
from sweeps._model.names import free_name
from sweeps._model.plan import Grid

_SECOND_LOOKS = 6  # boundaries of a region map across which a missing curve is sought
_SPENT = "its budget ran out: narrow the window, or ask for fewer kinds"


def bifurcations(
    model: Model,
    params: Mapping[str, Any],
    *,
    kinds: Collection[str] | None = None,
    branches: bool = False,
    regions: xr.Dataset | None = None,
) -> xr.Dataset:
    """Find where the dynamics change: points in one parameter, curves in two.

    Args:
        model: The model. It needs a box.
        params: A `(low, high)` tuple frees a parameter, and a number fixes one.
        kinds: The kinds to look for; by default all. Those of equilibria are much the quickest.
        branches: With one free parameter, add the branches that the points lie on, as curves of
            kind "equilibrium" and "cycle".
        regions: A sweep over the same parameters. Where its regime changes and no bifurcation of
            an attractor is near, a point of kind "unexplained" is added.

    Returns:
        A dataset along `point`, with each free parameter, `kind` and `curve`. The points of a curve
        are consecutive and in order. A curve that could not be followed to its ends has `finished`
        false, and tells why in `end`. That, and whatever else was seen but not resolved, is listed
        in the attribute `unfinished` and raises a warning.

    Examples:
        >>> wells = sweeps.Model(lambda t, u, p: p.r + u - u**3, ["x"], {"r": 0.0}, {"x": (-2, 2)})
        >>> folds = sweeps.bifurcations(wells, {"r": (-1, 1)})
        >>> sorted(folds.r.values.round(4).tolist())  # ±2 / √27
        [-0.3849, 0.3849]
    """
    grid, window = _read_params(model, params)
    names = [parameter_names(grid.model)[k] for k in window.free]
    wanted = _read_kinds(kinds, model.discrete)
    if branches and len(window) == 2:
        raise InputError("branches=True takes one free parameter: fix the other with a number.")
    refuse_slashes(names)
    grid.caution(names)
    boundaries = None if regions is None else Boundaries(regions, grid.model, window)
    with numerics():
        inside = [
            window.theta(window.low + share * window.width) for share in (0.5, 0.2718, 0.8314)
        ]
        system = system_of(grid.model, np.array(inside))
        system.level.require_set()
        scale = system.boxes(window.base[None])[0][0]
        if len(window) == 1:
            line = (MapLine if model.discrete else Line)(system, scale, window)
            rows, doubts = _along_line(line, wanted, branches)
        else:
            rows, doubts = _over_plane(system, scale, window, wanted, boundaries)
    if boundaries:
        edges = boundaries.unexplained(_regime_bounds(rows, window))
        places = (window.theta(boundaries.values(edge.place)) for edge in edges)
        rows += [{"kind": "unexplained", "theta": theta} for theta in places]
        doubts = boundaries.doubts(edges) + doubts
    if system.ledger.spent:
        doubts.insert(0, Doubt("the search", window.base, _SPENT))
    unfinished = report([*doubts, *system.ledger.doubts], window.free)
    fixed = {name: value for name, value in grid.fixed.items() if name not in names}
    names = [free_name(name, [*COLUMNS, "point", "state"]) for name in names]
    dataset = described(tabulate(rows, window, names, len(model.state)), grid, fixed)
    return dataset.assign_attrs(free_parameters=",".join(names), unfinished=unfinished)


def _read_params(model: Model, params: Mapping[str, Any]) -> tuple[Grid, Window]:
    """The centre of the window as a grid of one cell, and the window."""
    if not isinstance(params, Mapping):
        raise InputError("params= takes a dict with one or two ranges, such as {'K': (1, 12)}.")
    ranges = {}
    for name, value in params.items():
        numbers = read_numbers(name, value)
        if not numbers.ndim:
            continue
        if not isinstance(value, tuple | list) or numbers.shape != (2,) or numbers[0] >= numbers[1]:
            raise InputError(
                f"{name} is neither a number nor a range: pass (low, high), low < high."
            )
        ranges[name] = numbers
    grid = Grid(model, {**params, **{name: ends.mean() for name, ends in ranges.items()}}, ranges)
    if len(ranges) not in (1, 2):
        raise InputError(
            f"{len(ranges)} parameters are free: give one or two of them a (low, high) range."
        )
    free = tuple(parameter_names(grid.model).index(name) for name in by_parameter(model, ranges))
    return grid, Window(grid.thetas(np.arange(1))[0], free, *np.transpose(list(ranges.values())))


def _read_kinds(kinds: Collection[str] | None, discrete: bool) -> set[str]:
    if kinds is not None and not np.iterable(kinds):
        raise InputError(f"kinds= takes names, such as ['fold', 'hopf'], not {kinds!r}.")
    if kinds is None:
        return set(OF_MAPS if discrete else KINDS)
    listed = [kinds] if isinstance(kinds, str) else list(kinds)
    for kind in listed:
        if discrete and not (isinstance(kind, str) and kind in OF_MAPS):
            raise InputError(
                f"{kind!r} is no kind that is sought in a map, whose flip is 'period_doubling': "
                f"choose from {', '.join(each for each in KINDS if each in OF_MAPS)}."
            )
        if kind not in KINDS:
            raise unknown_name("kind", kind, KINDS)
    return set(listed)


def _along_line(line: Line, kinds: set[str], branches: bool) -> tuple[list[Row], list[Doubt]]:
    line.follow_equilibria()
    if kinds & OF_CYCLES or (kinds & CONNECTIONS and not line.system.planar):
        line.follow_cycles(samples=7, doublings=DOUBLINGS)
    if kinds & CONNECTIONS:
        line.find_connections()
    events = sorted(line.events, key=lambda event: line.value(event.solution))
    rows = [row_of(event.kind, event.solution) for event in events if event.kind in kinds]
    curves = [("equilibrium", c) for c in line.equilibria] + [("cycle", c) for c in line.cycles]
    if branches:
        rows += [row for number, curve in enumerate(curves) for row in curve_rows(*curve, number)]
    return rows, line.doubts()


def _over_plane(
    system: System,
    scale: np.ndarray,
    window: Window,
    kinds: set[str],
    boundaries: Boundaries | None,
) -> tuple[list[Row], list[Doubt]]:
    carriers = {"fold", "hopf", "transcritical", "pitchfork"} if kinds & CODIMENSION_TWO else set()
    # Short curves are found from the ends of Hopf curves.
    carriers |= {"hopf"} if kinds & {"homoclinic", "fold_of_cycles"} else set()
    plane = (MapPlane if system.model.discrete else Plane)(system, scale, window, kinds | carriers)
    plane.search()
    rows, doubts = _plane_rows(plane, kinds)
    if boundaries and (edges := boundaries.unexplained(_regime_bounds(rows, window))):
        for (place, axis, _), _ in by_regimes(edges)[:_SECOND_LOOKS]:
            step = np.eye(2)[axis]
            plane.search_between(*(boundaries.values(place + k * step) for k in (-1.5, 1.5)))
        rows, doubts = _plane_rows(plane, kinds)
    return rows, doubts


def _plane_rows(plane: Plane, kinds: set[str]) -> tuple[list[Row], list[Doubt]]:
    curves = [(kind, curve) for kind in KINDS if kind in kinds for curve in plane.curves[kind]]
    rows = [row for number, curve in enumerate(curves) for row in curve_rows(*curve, number)]
    doubts = [doubt for kind, curve in curves for doubt in curve.doubts(kind)]
    strays = [(event, end) for event, end in plane.strays if event.kind in kinds]
    for number, ((kind, solution, *_), end) in enumerate(strays, len(curves)):
        rows.append(row_of(kind, solution) | {"curve": number, "finished": False, "end": end})
        doubts.append(Doubt(kind, solution.theta, end.removeprefix("unfinished: ")))
    events = sorted(plane.events, key=lambda e: (KINDS.index(e.kind), *e.solution.theta))
    return rows + [row_of(e.kind, e.solution) for e in events if e.kind in kinds], doubts


def _regime_bounds(rows: list[Row], window: Window) -> Iterator[np.ndarray]:
    """The parameters along each stretch of a curve that bounds a regime, and at each such point."""
    numbered = ((row.get("curve", -1 - k), row) for k, row in enumerate(rows))
    for (_, bounds), run in groupby(numbered, lambda pair: (pair[0], pair[1].get("bounds_regime"))):
        if bounds:
            yield np.array([window.values(row["theta"]) for _, row in run])
