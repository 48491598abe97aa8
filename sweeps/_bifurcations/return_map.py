"""Every cycle of a planar system that surrounds a given equilibrium.

Such a cycle crosses any ray from the equilibrium, at a fixed point of the map that follows an orbit
once round. Each cycle attracts either forward or backward in time, and is sought in that direction.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, pairwise

import numpy as np
from scipy.optimize import minimize_scalar

from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.locating import Jump, sign_change
from sweeps._bifurcations.roots import Equilibrium
from sweeps._bifurcations.system import Face, Path

_FEWEST_STEPS, _MOST_STEPS = 400, 20_000  # of an orbit, before it is given up
_NOISE = 2e-9  # smaller relative displacements may be those of neutral cycles


class ReturnMap:
    def __init__(self, centre: Equilibrium) -> None:
        self.face, self.theta, self.centre = centre.face, centre.theta, centre.w
        self.first_step = 0.01 / np.abs(self.face.jet(centre.w, self.theta).jacobian).max()
        self.patience = _FEWEST_STEPS
        self.came_round = self.ran_out = False
        self.laps: dict[tuple[int, float], tuple[float, float]] = {}

    @property
    def too_stiff(self) -> bool:
        return self.ran_out and (not self.came_round or self.patience == _MOST_STEPS)

    def fixed_points(self) -> Iterator[tuple[np.ndarray, float]]:
        """A point of each cycle, and its period: negative if it attracts backward in time."""
        distances = self._distances()
        for direction in (1, -1):
            # Most orbits that do not come round soon never do. A few are given longer, to see.
            longer = _MOST_STEPS if direction > 0 else 5 * _FEWEST_STEPS
            self._go(direction, distances[::16], longer)
            self._go(direction, distances, self.patience)
            shift = partial(self._shift, direction)
            for inner, outer in _brackets(shift, distances):
                try:
                    distance = sign_change(shift, inner, outer, 1e-9 * outer)
                except Jump as jump:
                    distance = jump.place
                    if not abs(shift(distance)) < _NOISE:  # else noise only looked like a jump
                        continue
                except Lost:
                    reason = "the return map has a fixed point that was not located"
                    self.face.system.ledger.doubt("cycle", self.theta, reason)
                    continue
                yield self.centre + np.array([distance, 0]), self.laps[direction, distance][1]

    def _distances(self) -> list[float]:
        """Close together near the equilibrium, even across the box, and sparse beyond it."""
        reach = np.log1p(np.exp(-self.centre[0])) if self.face.logged[0] else 1.0
        shares = np.geomspace(1e-4, 0.1, 11), np.linspace(0.14, 1, 19), [1.3, 2, 4]
        return list(reach * np.concatenate(shares))

    def _shift(self, direction: int, distance: float) -> float:
        """The relative displacement after one turn; NaN if there is no turn."""
        if (direction, distance) not in self.laps:
            self._go(direction, [distance], self.patience)
        return self.laps[direction, distance][0]

    def _go(self, direction: int, distances: list[float], budget: int) -> None:
        starts, h = self.centre + np.outer(distances, [1, 0]), direction * self.first_step
        laps = self.face.laps(starts, self.theta, self.centre, h, budget).tolist()
        for distance, (time, reached, steps) in zip(distances, laps):
            self.laps[direction, distance] = reached / distance - 1, time
            self.ran_out |= steps >= _MOST_STEPS
            if reached > 0:
                self.came_round |= direction > 0 and distance > 0.01
                self.patience = max(self.patience, min(2 * int(steps), _MOST_STEPS))


def _brackets(shift: Callable[[float], float], distances: list[float]) -> list[tuple[float, float]]:
    """Intervals at whose inner end orbits move out, and at whose outer end they move in."""
    samples = distances[:1]
    for distance in distances[1:]:
        # No cycle lies in the stretch that an orbit has just jumped.
        if not distance < samples[-1] * (1 + shift(samples[-1])):
            samples.append(distance)
    for a, b in pairwise(list(samples)):
        # A cycle can hide next to the separatrix beyond which orbits do not come back.
        if np.isnan(shift(a)) != np.isnan(shift(b)):
            back, gone = (b, a) if np.isnan(shift(a)) else (a, b)
            for _ in range(14):
                if shift(back) * (gone - back) < 0:
                    break
                samples.append(middle := (back + gone) / 2)
                back, gone = (back, middle) if np.isnan(shift(middle)) else (middle, gone)
    samples = sorted(s for s in samples if not abs(shift(s)) < _NOISE)
    for a, b, c in list(zip(samples, samples[1:], samples[2:])):
        # Two cycles close to their fold show only as a dip towards zero.
        sign = np.sign(shift(b))
        if sign * shift(a) > abs(shift(b)) < sign * shift(c):
            dip = minimize_scalar(
                lambda s, sign=sign: sign * shift(s), bounds=(a, c), options={"xatol": 1e-4 * c}
            )
            if dip.fun < -_NOISE:
                samples.append(dip.x)
    return [(a, b) for a, b in pairwise(sorted(samples)) if shift(a) > 0 > shift(b)]


def wander(
    face: Face, start: np.ndarray, theta: np.ndarray, direction: int, most: int
) -> Iterator[Path]:
    """At most so many pieces of a planar orbit, stopping once it has gone round a few times."""
    turned = 0.0
    for piece in islice(face.march(start, theta, direction), most):
        yield piece
        turned += turning(piece.velocity)[-1]
        if abs(turned) > 5 * np.pi:
            return


def turning(vectors: np.ndarray) -> np.ndarray:
    """The angle through which plane vectors have turned since the first."""
    z = vectors[:, 0] + 1j * vectors[:, 1]
    return np.append(0, np.cumsum(np.angle(z[1:] * z[:-1].conj())))


def crossing(
    face: Face, theta: np.ndarray, path: Path, k: int, through: np.ndarray, normal: np.ndarray
) -> tuple[float, np.ndarray]:
    """When and where a path crosses a line, between its points k and k + 1."""
    before, after = face.wrapped(path.w[k : k + 2] - through) @ normal
    span = path.t[k + 1] - path.t[k]
    low, high, share = 0.0, 1.0, np.clip(before / (before - after), 1e-9, 1)
    for _ in range(30):
        w, velocity = face.advance(path.w[k], share * span, theta)
        velocity = velocity * span
        miss = face.wrapped(w - through) @ normal
        step = -miss / (velocity @ normal)
        if abs(step) < 1e-6:
            return path.t[k] + (share + step) * span, w + step * velocity
        low, high = (share, high) if miss * before > 0 else (low, share)
        share = share + step if low < share + step < high else (low + high) / 2
    raise Lost
