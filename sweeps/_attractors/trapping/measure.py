"""How far from an equilibrium or a cycle every orbit is still drawn in.

In the coordinates of the linear modes, suppose that the nonlinear terms, acting for a mode's whole
decay time, move it by less than the largest mode's size. Then the largest mode always shrinks.
That is tested on shells of probes, from the smallest outwards. It must hold with a wide margin all
over the region, and still just hold on the shell beyond, lest a boundary cut in between the probes.
"""

from dataclasses import dataclass

import numpy as np

from sweeps._attractors.table import Attractors
from sweeps._backend.table import Table, dot, row_max, size
from sweeps._classify.kernels import integrate, jacobians
from sweeps._classify.modes import Modes
from sweeps._classify.poincare import Guess, Return, loop_extent, return_map
from sweeps._classify.problem import Problem
from sweeps._codes import Outcome
from sweeps._dynamics import local
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.trees import pick

_INNER_MARGIN, _OUTER_MARGIN = 0.4, 0.95  # of the linear pull
_REST_SHELLS = 0.5 ** np.arange(15, 0.9, -0.5)
_LOOP_SHELLS = 0.5 ** np.arange(10, 0.9, -0.5)
_REST_PROBES, _LOOP_PROBES = 64, 8  # on a shell; for a loop, in each of up to four directions
_SHRINK = 0.7  # few probes reach the corners, and no population that is present may come near 0
_NORMAL_MULTIPLIER = -0.37  # any that is unlikely to be another
_PRECISION = 1e-10  # of a return, so that the smallest shell's nonlinear terms show
_OFF_CENTRE = 0.05  # of a region: if the fixed point lies further off, the modes are not its own


@dataclass
class Regions(Table):
    """Round a point, `v` is inside if each mode is below 1. A cycle has a gate on its section."""

    to_modes: np.ndarray
    rates: np.ndarray  # of those modes
    normal: np.ndarray
    gate: np.ndarray  # its radius in `y`; 0 if there is none
    at_rest: np.ndarray


def measure_regions(engine: Engine, problem: Problem, found: Attractors) -> Regions:
    """An attractor whose region could not be verified has no gate and is not `at_rest`."""
    fates, forced = found.fate, np.isfinite(found.case.period)
    count, states = fates.y.shape
    to_modes, gate = np.zeros((count, states, states), complex), np.zeros(count)
    rates = np.zeros((count, states), complex)
    normal = np.where(forced[:, None], 0, fates.normal)
    points = (fates.outcome == Outcome.EQUILIBRIUM) & ~forced
    if points.any() and not problem.system.has_thresholds:  # the field's probes would not see one
        to_modes[points], rates[points] = _round_point(engine, problem, found[points])
    loops = (fates.outcome <= Outcome.CYCLE) & ~points & np.isfinite(size(fates.y))
    with np.errstate(invalid="ignore"):  # a gate would hold both signs of a faded amplitude
        loops &= row_max(problem.system.magnification(fates.y, fates.low, fates.high)) == 1
    if loops.any():
        gate[loops] = _round_loop(engine, problem, found[loops], normal[loops])
    reach = size(size(to_modes))
    return Regions(to_modes, rates, normal, gate, np.isfinite(reach) & (reach > 0))


def _round_point(
    engine: Engine, problem: Problem, found: Attractors
) -> tuple[np.ndarray, np.ndarray]:
    system = problem.system
    point, parameters = system.to_linear(found.fate.y), found.case.parameters(system)
    absent = system.logged & (point == 0)
    unit = np.where(system.logged & ~absent, point, 1)
    rate, jacobian = jacobians(engine, problem, parameters, point)
    jacobian = jacobian * unit[:, None] / unit[..., None]
    modes = Modes.of(np.where(np.isfinite(size(size(jacobian)))[:, None, None], jacobian, 0))

    directions = _directions(modes, len(_REST_SHELLS) * _REST_PROBES)
    offsets = _on_shells(
        modes, np.where(absent[:, None], abs(directions), directions), _REST_SHELLS
    )
    probes = (point[:, None] + unit[:, None] * offsets).reshape(-1, system.size)
    each = pick(parameters, np.repeat(np.arange(len(found)), offsets.shape[1]))
    field = engine.run(local.velocity, each, np.zeros(len(probes)), probes)
    change = (field.reshape(offsets.shape) - rate[:, None]) / unit[:, None]
    nonlinear = change - offsets @ jacobian.swapaxes(1, 2)
    radius = _last_shell(modes, offsets, nonlinear, -modes.values.real, _REST_SHELLS)
    radius = _SHRINK * np.minimum(radius, 1 / row_max(abs(modes.right).sum(axis=2)))
    radius[~modes.stable.all(axis=1)] = 0
    return modes.left / unit[:, None] / radius[:, None, None], modes.values


def _round_loop(
    engine: Engine, problem: Problem, found: Attractors, normal: np.ndarray
) -> np.ndarray:
    system, fates = problem.system, found.fate
    extent = loop_extent(
        np.isfinite(found.case.period), row_max(system.spans(fates.low, fates.high))
    )
    unit = np.minimum(extent, 1)[:, None, None]
    along = np.nan_to_num(normal[:, None] * normal[..., None] / dot(normal, normal)[:, None, None])
    across = np.eye(system.size) - along

    def returns(offsets: np.ndarray) -> tuple[np.ndarray, Return]:
        """Where each comes back to, in the `unit` of the offsets; NaN if it does not."""
        back = _return_from(engine, problem, found, normal, extent, unit * offsets)
        moved = np.where(back.complete[:, None], back.loop.end, np.nan).reshape(offsets.shape)
        return (offsets + moved / unit) @ across, back

    centre, back = returns(0 * across[:, :1])
    derivative = across @ back.derivative.end.swapaxes(1, 2) @ back.axes @ across
    # With a multiplier of 0, the normal's mode would blur with the strongly damped ones.
    modes = Modes.of(np.nan_to_num(derivative) + _NORMAL_MULTIPLIER * along)

    directions = _directions(modes, len(_LOOP_SHELLS) * _LOOP_PROBES * min(system.size, 4))
    offsets = _on_shells(modes, directions @ across, _LOOP_SHELLS)
    nonlinear = returns(offsets)[0] - centre - offsets @ derivative.swapaxes(1, 2)
    decay = 1 - abs(modes.values)
    radius = _last_shell(modes, offsets, nonlinear, decay, _LOOP_SHELLS)
    to_fixed_point = size((centre @ modes.left.swapaxes(1, 2))[:, 0] / decay)
    radius[~(to_fixed_point < _OFF_CENTRE * radius)] = 0
    # The gate is the largest ball that keeps every mode within the radius.
    return unit[:, 0, 0] * radius / row_max(np.linalg.norm(modes.left @ across, axis=2))


def _return_from(
    engine: Engine,
    problem: Problem,
    found: Attractors,
    normal: np.ndarray,
    extent: np.ndarray,
    offsets: np.ndarray,
) -> Return:
    """For each offset from the point of each cycle."""
    which = np.repeat(np.arange(len(found)), offsets.shape[1])
    cases, fates, offset = found.case[which], found.fate[which], offsets.reshape(len(which), -1)
    period = np.where(np.isnan(fates.period), cases.period, fates.period)
    guess = Guess(
        y=fates.y + offset,
        normal=normal[which],
        weight=np.ones_like(offset),
        magnification=np.ones_like(offset),
        dying=np.zeros(offset.shape, bool),
        extent=extent[which],
        unit=np.minimum(extent, 1)[which],
        miss=np.linalg.norm(offset, axis=1),
        period=period,
        # Halfway from the last return that may come earlier: a period of the forcing, or a lobe.
        after=1 - 0.4 * np.minimum(cases.period / period, 1),
        steps=3 * fates.turn_steps,  # at this precision
        precision=np.full(len(which), _PRECISION),
    )
    arguments = guess, cases.parameters(problem.system), np.full(len(which), np.inf)
    return integrate(engine, problem, return_map, fates.stiff, np.float64, *arguments)


def _directions(modes: Modes, count: int) -> np.ndarray:
    """Mixtures of the modes in opposite pairs, shaped (row, probe, state). Some mix only a few."""
    random, shape = np.random.default_rng(0), (count // 2, modes.values.shape[1])
    amounts = random.random(shape) ** random.choice([0, 1, 6], (count // 2, 1))
    mixtures = amounts * np.exp(2j * np.pi * random.random(shape))
    pairs = np.stack([mixtures, -mixtures], axis=1).reshape(count, -1)
    return (pairs @ modes.right.swapaxes(1, 2)).real


def _on_shells(modes: Modes, directions: np.ndarray, shells: np.ndarray) -> np.ndarray:
    """Scaled so that equal shares of them fill the space from each shell in to the one before."""
    outer = np.repeat(shells, directions.shape[1] // len(shells))
    radii = outer * (shells[0] / shells[1]) ** np.random.default_rng(1).random(len(outer))
    return directions * (radii / size(directions @ modes.left.swapaxes(1, 2)))[..., None]


def _last_shell(
    modes: Modes, offsets: np.ndarray, nonlinear: np.ndarray, decay: np.ndarray, shells: np.ndarray
) -> np.ndarray:
    """The radius of the region; 0 if there is none."""
    to_modes = modes.left.swapaxes(1, 2)
    pull = np.maximum(decay, 0)[:, None] * size(offsets @ to_modes)[..., None]
    worst = (abs(nonlinear @ to_modes) / pull).reshape(len(offsets), len(shells), -1).max(axis=2)
    inner, outer = (
        np.append(0, shells)[(worst < margin).cumprod(axis=1).sum(axis=1)]
        for margin in (_INNER_MARGIN, _OUTER_MARGIN)
    )
    return np.minimum(inner, outer * shells[0] / shells[1])
