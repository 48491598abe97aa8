"""First guesses at cycles: from an orbit, or from the bifurcation at which they are born.

A guess from a bifurcation comes with the direction in which its points move as the branch grows.
"""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from sweeps._bifurcations.collocation import DEGREE, ends
from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.cycle import Cycle, fewest_intervals, times_of
from sweeps._bifurcations.cyclic import solve_cyclic
from sweeps._bifurcations.integration import STEPS_PER_CALL
from sweeps._bifurcations.normal_forms import critical_pair
from sweeps._bifurcations.roots import Equilibrium
from sweeps._bifurcations.system import Face, Path, joined

_MOST_STEPS = 5_000_000  # in one period
_JUMP = 30  # times the mean speed
_ROUGH = 1e-4  # about the error of a cubic between the steps of an orbit


def from_orbit(face: Face, theta: np.ndarray, start: np.ndarray, period: float) -> Cycle:
    """From an orbit that nearly closes; backward in time if the period is negative."""
    t, w, velocity = _lap(face, theta, start, period)
    speed = np.abs(velocity).max(1)
    if speed[0] * abs(period) > _JUMP * np.abs(np.diff(w, axis=0)).max(1).sum():
        # Within a jump a slight error in the period leaves a wide gap, so begin on a slow stretch.
        t, w, velocity = _lap(face, theta, w[speed.argmin()], period)
    t, kept = np.unique(t - min(period, 0), return_index=True)
    orbit = CubicHermiteSpline(t, w[kept], velocity[kept])
    # Intervals with equal numbers of steps crowd where the orbit is hard.
    t = np.concatenate([[0], t[(t > 0) & (t < abs(period))], [abs(period)]])
    count = int(np.clip(len(t) / 4, fewest_intervals(face), 200))
    mesh = np.interp(np.linspace(0, len(t) - 1, count + 1), np.arange(len(t)), t)
    guess = Cycle(face, theta, orbit(times_of(mesh)), np.diff(mesh))
    for _ in range(16):
        # A jump can lie between the last point of an interval and its end.
        missed = np.abs(ends(guess.points) - orbit(guess.mesh[1:])) / (_ROUGH * guess.units)
        hidden = missed.max(1) ** (1 / DEGREE)
        if max(guess.strain(_ROUGH).max(), hidden.max()) < 1.5:
            break
        loads = np.maximum(guess.loads(_ROUGH), hidden)
        guess = guess.on(guess.equidistributed(loads), orbit)
    return guess


def _lap(face: Face, theta: np.ndarray, start: np.ndarray, period: float) -> Path:
    """The orbit as far as its first step beyond the period."""
    pieces = []
    for piece in face.march(start, theta, 1 if period > 0 else -1, until_rest=False):
        pieces.append(piece)
        if abs(piece.t[-1]) >= abs(period):
            path = joined(pieces)
            return Path(*(a[: np.searchsorted(abs(path.t), abs(period)) + 1] for a in path))
        if len(pieces) * STEPS_PER_CALL > _MOST_STEPS:
            break
    raise Lost


def from_hopf(hopf: Equilibrium, amplitude: float) -> tuple[Cycle, np.ndarray]:
    omega, _, q = critical_pair(hopf.face.within(hopf.face.jet(hopf.w, hopf.theta).jacobian))
    if not omega > 0:
        raise Lost
    mesh = np.linspace(0, 2 * np.pi / omega, max(fewest_intervals(hopf.face), 10) + 1)
    outward = (np.exp(1j * omega * times_of(mesh))[..., None] * q).real
    return Cycle(hopf.face, hopf.theta, hopf.w + amplitude * outward, np.diff(mesh)), outward


def from_doubling(parent: Cycle, amplitude: float) -> tuple[Cycle, np.ndarray]:
    """The cycle of twice the period, whose two loops part along the multiplier -1."""
    shift = _flipping_mode(parent)
    apart = np.concatenate([shift, -shift])
    points = np.concatenate([parent.points, parent.points + parent.winding]) + amplitude * apart
    return replace(parent, points=points, durations=np.tile(parent.durations, 2)), apart


def halved(doubled: Cycle) -> Cycle:
    """The mean of the two loops of a cycle that has only just doubled."""
    half = doubled.period / 2
    mesh = np.append(doubled.mesh[doubled.mesh < 0.999 * half], half)
    return doubled.on(
        mesh, lambda t: (doubled.at(t) + doubled.at(t + half) - doubled.winding / 2) / 2
    )


def _flipping_mode(cycle: Cycle) -> np.ndarray:
    """The perturbation that one period reverses, by inverse iteration on the whole mesh.

    Carrying it from one interval to the next would lose it on a strongly unstable cycle.
    """
    count, n = cycle.nodes.shape
    maps = np.zeros((count, n, n + 1))
    maps[..., :n] = cycle.transfers[..., :n]
    maps[-1] *= -1 - 1e-9
    starts = np.random.default_rng(0).normal(size=(count, n))
    for _ in range(2):
        maps[..., n] = np.roll(starts, -1, axis=0) / np.abs(starts).max()
        starts = solve_cyclic(maps)[:, :n, 0]
    mode = (cycle.responses[:, :-1, :, :n] @ starts[:, None, :, None])[..., 0]
    return mode / np.abs(mode / cycle.units[:, None]).max()
