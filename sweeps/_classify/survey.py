"""What a few evaluations of the field reveal about a model, before any long work."""

from dataclasses import replace

import numpy as np

from sweeps._backend.runner import any_device
from sweeps._backend.table import size
from sweeps._classify.problem import Problem, Settings
from sweeps._classify.siphons import siphons
from sweeps._classify.surfaces import power_of_two, sliding_surfaces
from sweeps._classify.totals import with_totals
from sweeps._dynamics import local
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.system import CEILING, Parameters, System
from sweeps._errors import InputError
from sweeps._model import callbacks
from sweeps._model.field import (
    box_bounds,
    declared_periods,
    forcing_periods,
    is_periodic,
)
from sweeps._model.plan import Plan

_CELLS, _FEW_CELLS = 64, 8  # whose field, and whose starts, are looked at
_SOME_STARTS = 1021  # of each; a prime, so that their stride is seldom that of a grid
_REPEATS = 1e-4  # of a typical rate: a period that is given to five digits passes
_DEPENDENT = 1e-8  # rates that are dependent to this share may conserve a total
_ROUNDING = 1e-12  # of a sum of shares, or of their rates
_OFF_THE_SIMPLEX = 0.9  # any other total will do, to ask whether that is conserved too

# Stiffness.
_STIFF_RATIO = 1e4  # of the fastest rate to the slowest; below, explicit steps are often cheaper
_NUDGE, _NO_RATE = 1e-4, 1e-10  # of a difference quotient, and its rounding beside the fastest rate
_MOST_FOR_HASTE = 64  # states: an implicit step costs their cube
_MOST_POINTS = 0.5  # must be stiff; a few may only lie where an eigenvalue changes sign

# Rare populations.
_RARE, _VANISHING = 1e-8, 1e-100  # of the box: between these a smooth field's slope is constant,
_STEEPER = 1e3  # and that of a power up to 0.96 grows by more than this
_INSTANT = 2.0**10  # times a typical rate, stands for an infinite one without being very stiff
_BELOW_ROUNDING = 1e-25  # of the box: adding so little to 1 changes nothing
_LOST = 1e-6  # of the slope: a rate per head that is further from it down there has rounded away,
_LINEAR = 1e-3  # provided that it was this near at `_RARE`


class _Probe:
    """Random points in the boxes of cells from all over the grid."""

    def __init__(self, plan: Plan, system: System) -> None:
        self.engine = Engine(system, any_device())
        self.random = np.random.default_rng(0)
        cells = np.resize(plan.spread_of_cells(_CELLS), _CELLS + 2 * system.size)
        theta = plan.thetas(cells)
        scale, period = plan.scales(theta), forcing_periods(plan.model, theta)
        self.parameters = Parameters(theta, scale, np.full_like(scale, CEILING), period)
        self.v = points_in_box(plan, theta, scale, self.random.random(scale.shape))
        self.t = self.random.random(len(cells)) * np.where(np.isfinite(period), period, 0)
        if system.discrete:
            self.t = np.floor(self.t)

    def velocity(self, v: np.ndarray) -> np.ndarray:
        return self.engine.run(local.velocity, self.parameters, self.t, v)

    def where_rare(self, index: int, density: float) -> tuple[np.ndarray, np.ndarray]:
        """dv/dt with one population at this density, and its derivative by that population."""
        own = np.broadcast_to(np.arange(self.v.shape[1]) == index, self.v.shape)
        v = np.where(own, density, self.v)
        return self.engine.run(local.differentiate, self.parameters, v, own * 1.0)

    def changes(self, delay: np.ndarray | float = 0) -> np.ndarray:
        return changes(self.engine, self.parameters, self.t + delay, self.v)


def changes(engine: Engine, parameters: Parameters, t: np.ndarray, v: np.ndarray) -> np.ndarray:
    """In each row: dv/dt, then the jump in `v` that each event would make, then their margins."""
    kernel = local.changes if engine.system.has_events else local.velocity
    return engine.run(kernel, parameters, t, v)


def points_in_box(
    plan: Plan, theta: np.ndarray, scale: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """As `v`. Without a box, the range from 0 to the furthest start stands in."""
    if plan.model.box is None:
        return share + 0 * scale
    low, high = box_bounds(plan.model, theta)
    return (low + share * (high - low)) / scale


def survey(plan: Plan, settings: Settings) -> Problem:
    """The problem that a sweep poses. Refuses a field whose use of time is not as declared."""
    model = plan.model
    if model.discrete and settings.dtype != np.float64:
        raise InputError("In float32 a map's chaos falls on cycles of rounding: use float64.")
    periods = declared_periods(model, plan.thetas(plan.spread_of_cells(_CELLS)))
    if not periods and plan.reads_time:
        raise InputError(
            "The field depends on t but the model declares no period: pass forcing_period= to "
            "Model, or follow an aperiodic model with simulate()."
        )
    shifts = tuple(tuple(group.tolist()) for group in plan.structure.shifts)
    system = survey_system(plan)
    with np.errstate(all="ignore"):
        probe = _Probe(plan, system)
        if periods:
            _check_common_period(probe)
            _check_period(probe)
        stiff = _stiff_throughout(probe)
        problem = Problem(replace(system, shifts=shifts), settings, stiff_throughout=stiff)
        if not (shifts or model.initial is not None or _may_conserve(probe)):
            return problem
        return with_totals(problem, plan, plan.spread_of_cells(_FEW_CELLS), _some_starts(plan))


def survey_system(plan: Plan) -> System:
    model = plan.model
    system = System(model, plan.fingerprint, is_periodic(model))
    # The probes cannot tell what a field does at other times, unless it repeats.
    if model.populations is True or model.forcing_period is not None or not plan.reads_time:
        unasked = plan.structure.logarithmic & ~system.logged
        logarithms = tuple(np.flatnonzero(unasked).tolist())
        system = replace(system, logarithms=logarithms, amplitudes=plan.structure.amplitudes)
    with np.errstate(all="ignore"):
        probe = _Probe(plan, system)
        on_simplex = not model.events and _on_simplex(plan, probe)
        if model.discrete:
            return replace(system, cancelling=_cancelling(probe), on_simplex=on_simplex)
        steep = _steep(probe)
        typical = np.nanmedian(size(probe.velocity(probe.v))) if steep else 0
        return replace(
            system,
            cancelling=tuple(index for index in _cancelling(probe) if index not in steep),
            on_simplex=on_simplex,
            surfaces=sliding_surfaces(probe.engine, probe.parameters, probe.t, probe.v),
            steep=steep,
            siphons=() if model.events else siphons(system.logged, probe.v, probe.velocity),
            decay=_INSTANT * power_of_two(typical) if steep else 0.0,
            has_inflows=_has_inflows(probe),
            shares=_shares(plan, probe),
        )


def _check_common_period(probe: _Probe) -> None:
    model, theta = probe.engine.system.model, probe.parameters.theta
    periods = declared_periods(model, theta)
    unfit = np.isnan(probe.parameters.period) & (np.array([*periods.values()]) > 0).all(axis=0)
    if not unfit.any():
        return
    given = " and ".join(f"{name}={each[unfit][0]:g}" for name, each in periods.items())
    if model.discrete:
        raise InputError(f"A map has {given}: give it a whole number of iterations.")
    raise InputError(
        f"{given} have no common period, at which a sweep could judge the orbit: make them "
        "whole multiples of one time, or follow the model with simulate()."
    )


def _check_period(probe: _Probe) -> None:
    period = np.where(probe.parameters.period < np.inf, probe.parameters.period, np.nan)
    now, later = probe.changes(), probe.changes(period)
    typical = np.nanmax(abs(now), axis=0, initial=0)
    if (differs := (abs(later - now) > _REPEATS * typical).any(axis=1) & (period > 0)).any():
        raise InputError(
            f"The field does not repeat after forcing_period={period[differs][0]:g}: give the "
            "exact period of its dependence on t, as a function of p if it varies."
        )


def _stiff_throughout(probe: _Probe) -> bool:
    """Whether the time scales lie far apart at most points, and not only beside a bifurcation."""
    if (count := probe.v.shape[1]) > _MOST_FOR_HASTE:
        return False
    columns = np.array([probe.velocity(probe.v + _NUDGE * axis) for axis in np.eye(count)])
    changes = (columns - probe.velocity(probe.v)).swapaxes(0, 1)[:_CELLS]
    rates = abs(np.linalg.eigvals(np.nan_to_num(changes, posinf=0, neginf=0)))
    shares = rates / rates.max(axis=1, keepdims=True)
    stiff = ((shares > _NO_RATE) & (shares < 1 / _STIFF_RATIO)).any(axis=1)
    return bool(stiff.mean() > _MOST_POINTS)


def _cancelling(probe: _Probe) -> tuple[int, ...]:
    """The populations whose rate, such as 1 - exp(-x), rounds away when they are rare."""

    def mismatch(index: int, density: float) -> np.ndarray:
        rate, slopes = probe.where_rare(index, density)
        largest = np.nanmax(abs(slopes[:, index]), initial=np.finfo(float).tiny)
        return abs(rate[:, index] / density - slopes[:, index]) / largest

    return tuple(
        index
        for index in np.flatnonzero(probe.engine.system.logged).tolist()
        if (lost := mismatch(index, _BELOW_ROUNDING) > _LOST).any()
        and (lost & (mismatch(index, _RARE) < _LINEAR)).any()
    )


def _steep(probe: _Probe) -> tuple[int, ...]:
    """The populations at whose 0 the field is finite, but has no finite slope or still takes."""

    def is_steep(index: int) -> bool:
        rare, slopes = probe.where_rare(index, _RARE)
        vanishing, last_slopes = probe.where_rare(index, _VANISHING)
        finite = not (size(vanishing) > _STEEPER * size(rare)).any()
        in_proportion = np.nanmax(abs(rare[:, index])) * _VANISHING / _RARE
        takes = vanishing[:, index] < -_STEEPER * in_proportion
        return finite and bool((takes | (size(last_slopes) > _STEEPER * size(slopes))).any())

    return tuple(filter(is_steep, np.flatnonzero(probe.engine.system.logged).tolist()))


def _has_inflows(probe: _Probe) -> bool:
    system = probe.engine.system
    alone = np.eye(system.size, dtype=bool)[system.logged]
    return any((probe.velocity(probe.v * ~row)[:, row] > 0).any() for row in alone)


def _shares(plan: Plan, probe: _Probe) -> tuple[tuple[int, float], ...]:
    """The populations that come near a whole and leave it again, as under a factor x (1 - x).

    That whole is 1, or else the top of the box.
    """
    system, (theta, scale, *_) = probe.engine.system, probe.parameters
    if system.has_events or plan.structure.as_declared or callbacks.MARK in system.fingerprint:
        return ()
    tops = np.nanmax(scale if plan.model.box is None else box_bounds(plan.model, theta)[1], axis=0)

    def rate_at(index: int, u: float) -> np.ndarray:
        v = probe.v.copy()
        v[:, index] = u / scale[:, index]
        return probe.velocity(v)[:, index]

    def is_whole(index: int, u: float) -> bool:
        if not ((beside := rate_at(index, u * (1 - _RARE))) > 0).any():
            return False
        largest = np.nanmax(abs(beside))
        stops = not (abs(rate_at(index, u)) > _LINEAR * largest).any()
        smooth = not (abs(rate_at(index, u * (1 + _RARE)) + beside) > _LINEAR * largest).any()
        return stops and smooth and bool((beside < 0).any())

    wholes = {
        index: whole
        for index in np.flatnonzero(system.logged).tolist()
        for whole in {float(tops[index]), max(float(tops[index]), 1.0)}
        if is_whole(index, whole)
    }
    return tuple(wholes.items())


def _may_conserve(probe: _Probe) -> bool:
    """A quick look, which spares most models the search for totals."""
    rate = probe.velocity(probe.v) * probe.parameters.scale
    rate = rate[np.isfinite(size(rate))]
    rate = rate / np.maximum(abs(rate).max(axis=0, initial=0), np.finfo(float).tiny)
    return len(rate) > 0 and np.linalg.matrix_rank(rate, rtol=_DEPENDENT) < rate.shape[1]


def _some_starts(plan: Plan) -> np.ndarray:
    """Shaped (cell, start, state). None are needed of those that fill the box."""
    cells = plan.spread_of_cells(_FEW_CELLS)
    if plan.states is not None:
        stride = max(plan.start_count // _SOME_STARTS, 1)
        return plan.starts(cells, range(0, plan.start_count, stride))
    if plan.structure.has_level:
        return plan.starts(cells, range(1))
    return np.empty((len(cells), 0, len(plan.model.state)))


def _on_simplex(plan: Plan, probe: _Probe) -> bool:
    """Whether the starts sum to 1 and the field keeps that sum, but no other."""
    scale = probe.parameters.scale
    starts = _some_starts(plan).reshape(-1, scale.shape[1])
    if not len(starts) or starts.shape[1] < 2 or abs(starts.sum(axis=1) - 1).max() > _ROUNDING:
        return False
    shares = probe.random.dirichlet(np.ones(scale.shape[1]), len(scale))

    def keeps(total: float) -> bool:
        rate = probe.velocity(total * shares / scale) * scale
        return not (abs(rate.sum(axis=1)) > _ROUNDING * np.nanmax(abs(rate), initial=0)).any()

    return keeps(1) and not keeps(_OFF_THE_SIMPLEX)
