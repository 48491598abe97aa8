"""A model seen from the host: its faces, and the coordinates and the flow on each.

States are measured in widths of the box, and populations by their logarithm, so that nothing
downstream depends on units and a dip to 1e-150 is an ordinary number. Angles count in turns.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from sweeps._bifurcations.field import ABSENT, LINEAR, LOGARITHMIC, NEGLIGIBLE, TRACE
from sweeps._bifurcations.kernels import Kernels
from sweeps._bifurcations.ledger import Ledger
from sweeps._bifurcations.levels import Level
from sweeps._bifurcations.newton import FAR, MARGIN
from sweeps._errors import InputError
from sweeps._model.field import box_bounds, rates, reads_time


class System:
    """A model with its kernels. A forced model gains the phase of the forcing as a last state."""

    def __init__(self, level: Level, theta: np.ndarray) -> None:
        self.level, self.model = level, (model := level.model)
        self.kernels, self.ledger = Kernels(model, level.fingerprint), Ledger()
        self.forced = model.forcing_period is not None
        self.angles = np.array(
            [name in model.angles for name in model.state] + [True] * self.forced
        )
        self.species = np.pad(model.is_population, (0, int(self.forced)))
        self.n, self.has_angles = len(self.angles), bool(self.angles.any())
        self.weights = np.pad(level.weights, ((0, 0), (0, int(self.forced))))
        self.planar = self.n == 2 and not (self.forced or model.discrete or len(self.weights))
        self.has_planes = self.planar or bool(self.species.any())
        scale, low, high = self.boxes(theta[None])
        self.edges = np.vstack([np.zeros(self.n), low * scale, high * scale])

    def derivatives(self, kernel: str, rows: np.ndarray) -> np.ndarray:
        """The columns [rate, Jacobian, ...], even a rounding error outside the field's domain.

        A domain such as that of x**2.7 is taken to end at 0 or at a side of the box.
        """
        columns = self.kernels(kernel, rows)
        if not math.isfinite(columns.sum()):
            n, first = self.n, self.kernels.field.cuts[1]
            bad = np.flatnonzero(~np.isfinite(columns[..., 0]).all(1))
            moved = rows[bad]
            scale, mode = moved[:, first : first + n], moved[:, first + n : first + 2 * n]
            for edge in self.edges[:, None] / scale:
                close = (mode == LINEAR) & (np.abs(rows[bad, :n] - edge) < MARGIN)
                moved[:, :n] = np.where(close, edge, moved[:, :n])
            columns[bad] = self.kernels(kernel, moved)
            beyond = (rows[bad] - moved)[:, None, :n]
            columns[bad, :, 0] += (columns[bad, :, 1 : n + 1] * beyond).sum(2)
        return columns

    def boxes(self, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each row of `thetas`: each state's scale, and the box's corners in that scale."""
        low, high = box_bounds(self.model, thetas)
        if not (np.isfinite(low) & np.isfinite(high) & (low <= high)).all():
            raise InputError("The box must be finite, with low <= high for each state: correct it.")
        if self.forced:
            low, high = (np.pad(a, ((0, 0), (0, 1)), constant_values=1) for a in (low, high))
        scale = np.where(self.species, high, np.where(high > low, high - low, np.abs(high)))
        scale = np.where(self.angles, 2 * np.pi, np.where(scale > 0, scale, 1))
        if self.forced:
            scale[:, -1] = 1
        return scale, low / scale, high / scale

    def require_autonomous(self, theta: np.ndarray) -> None:
        """Refuse a field that reads the time, unless the model declares how."""
        if self.forced or not reads_time(self.model):
            return
        scale, low, high = (rows[0] for rows in self.boxes(theta[None]))
        u = scale * (low + (high - low) * np.linspace(0.37, 0.61, self.n))
        first, *later = (
            rates(self.model, t, u, theta) for t in np.append(0, np.pi ** np.r_[-9:9:3])
        )
        if not all(np.array_equal(first, rate, equal_nan=True) for rate in later):
            remedy = "" if self.model.discrete else "give Model a forcing_period=, or "
            raise InputError(
                "The field depends on t, so it has no fixed equilibria or cycles: "
                f"{remedy}remove t from the field."
            )

    def face(self, scale: np.ndarray, absent: np.ndarray) -> "Face":
        return Face(self, scale, self.modes(absent))

    def modes(self, absent: np.ndarray) -> np.ndarray:
        return np.where(absent, ABSENT, np.where(self.species, LOGARITHMIC, LINEAR))

    def wrapped(self, difference: np.ndarray) -> np.ndarray:
        """A difference of states, with each angle taken the short way round."""
        return difference - self.angles * np.round(difference)


class Jet(NamedTuple):
    rate: np.ndarray
    jacobian: np.ndarray
    sensitivity: np.ndarray  # to each free parameter


class Path(NamedTuple):
    t: np.ndarray
    w: np.ndarray
    velocity: np.ndarray


@dataclass(frozen=True, eq=False)
class Face:
    """The invariant set on which some species are absent; the whole space if none is.

    `w` holds the coordinates of the states that are present. `x` holds every state, over its scale.
    """

    system: System
    scale: np.ndarray
    mode: np.ndarray

    @cached_property
    def present(self) -> np.ndarray:
        return np.flatnonzero(self.mode != ABSENT)

    @cached_property
    def absent(self) -> np.ndarray:
        return np.flatnonzero(self.mode == ABSENT)

    @cached_property
    def logged(self) -> np.ndarray:
        return self.mode[self.present] == LOGARITHMIC

    @cached_property
    def linear(self) -> "Face":
        """The same face without logarithms."""
        return Face(self.system, self.scale, np.where(self.mode == ABSENT, ABSENT, LINEAR))

    @cached_property
    def n(self) -> int:
        return len(self.present)

    @cached_property
    def held(self) -> np.ndarray:
        """The weights, in x, of the sums that a level holds fixed within the face."""
        weights = (self.system.weights * self.scale)[:, self.present]
        return weights[weights.any(1)]

    @cached_property
    def dimension(self) -> int:
        return self.n - len(self.held)

    def same_as(self, other: "Face") -> bool:
        return np.array_equal(self.present, other.present)

    def to_x(self, w: np.ndarray) -> np.ndarray:
        if not len(self.absent):
            return np.where(self.logged, np.exp(w), w)
        x = np.zeros((*w.shape[:-1], self.system.n))
        x[..., self.present] = np.where(self.logged, np.exp(w), w)
        return x

    def to_w(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.logged, np.log(x[..., self.present]), x[..., self.present])

    def wrapped(self, difference: np.ndarray) -> np.ndarray:
        if not self.system.has_angles:
            return difference
        return difference - self.system.angles[self.present] * np.round(difference)

    def escaped(self, w: np.ndarray, origin: np.ndarray) -> np.ndarray:
        away = np.abs(self.wrapped(w - origin))
        return np.where(self.logged, (w > np.log(FAR)) | (away > FAR**2), away > FAR).any(-1)

    def within(self, matrix: np.ndarray) -> np.ndarray:
        """The block of a matrix over all states that acts within the face."""
        return matrix[..., self.present[:, None], self.present] if len(self.absent) else matrix

    def guilds(self, jacobian: np.ndarray) -> list[np.ndarray]:
        """The groups of absent species that can only invade together, such as life stages."""
        feeds = np.abs(jacobian[np.ix_(self.absent, self.absent)]) > NEGLIGIBLE
        if len(feeds) < 2:
            return list(self.absent[:, None])
        count, labels = connected_components(feeds, connection="strong")
        return [self.absent[labels == label] for label in range(count)]

    def jet(self, w: np.ndarray, theta: np.ndarray, free: tuple[int, ...] = ()) -> Jet:
        """At each w: the rates and sensitivities in the face, and the Jacobian over all states."""
        columns = self.system.derivatives("jet", self._packed(w, theta, (*free, -1, -1)[:2]))
        columns = columns.reshape(*w.shape[:-1], *columns.shape[1:])
        inside = columns[..., self.present, :] if len(self.absent) else columns
        return Jet(inside[..., 0], columns[..., 1:-2], inside[..., -2:][..., : len(free)])

    def curvature(
        self, w: np.ndarray, theta: np.ndarray, a: np.ndarray, b: np.ndarray
    ) -> np.ndarray:
        """The second and third derivatives, as the matrices B(a, ·) and C(a, b, ·)."""
        directions = np.zeros((2, self.system.n))
        directions[:, self.present] = a, b
        rows = self._packed(w, theta, directions.ravel())
        return self.within(self.system.kernels("curvature", rows)[0])

    def advance(
        self, w: np.ndarray, duration: float, theta: np.ndarray, budget: int = 100
    ) -> np.ndarray:
        """The state and the velocity some time on; NaN if that takes too many steps."""
        rows = self._packed(w, theta, (duration, budget))
        return self.system.kernels("advance", rows)[0][:, self.present]

    def laps(
        self, starts: np.ndarray, theta: np.ndarray, centre: np.ndarray, h: float, budget: int
    ) -> np.ndarray:
        """For each start in a plane: the time, distance and steps of a turn round the centre."""
        whole = np.zeros(self.system.n)
        whole[self.present] = centre
        return self.system.kernels("lap", self._packed(starts, theta, (*whole, h, budget)))

    def march(
        self, start: np.ndarray, theta: np.ndarray, direction: int, until_rest: bool = True
    ) -> Iterator[Path]:
        """An orbit in pieces, each beginning where the last ended, until it rests or escapes."""
        jet = self.jet(start, theta)
        h = direction * 0.05 / (np.abs(self.within(jet.jacobian)).max() + np.abs(jet.rate).max())
        path = Path(np.zeros(1), start[None], jet.rate[None])
        while True:
            rows = self.system.kernels("march", self._packed(path.w[-1], theta, (h,)))[0]
            h, rows = rows[-1, 1], rows[np.abs(rows[:, 0]) > 0]
            path = Path(
                path.t[-1] + np.append(0, np.cumsum(rows[:, 0])),
                np.concatenate([path.w[-1:], rows[:, 2 + self.present]]),
                np.concatenate([path.velocity[-1:], rows[:, 2 + self.system.n + self.present]]),
            )
            yield path
            # However rare a species is, the orbit has not come to rest while it grows.
            still = np.ptp(self.to_x(path.w), axis=0).max() < 1e-8
            rests = until_rest and still and (path.w[-1] - path.w[0]).max() < 1e-8
            if rests or len(rows) == 0 or self.escaped(path.w[-1], start):
                return

    def _packed(self, w: np.ndarray, theta: np.ndarray, rest: tuple | np.ndarray) -> np.ndarray:
        row = np.concatenate([self._traces, theta, self.scale, self.mode, rest])
        if w.ndim == 1:
            row[self.present] = w
            return row[None]
        rows = np.empty((math.prod(w.shape[:-1]), len(row)))
        rows[:] = row
        rows[:, self.present] = w.reshape(len(rows), self.n)
        return rows

    @cached_property
    def _traces(self) -> np.ndarray:
        return np.full(self.system.n, TRACE)


def joined(pieces: list[Path]) -> Path:
    """The pieces from `Face.march` as one path."""
    return Path(*(np.concatenate([a[0][:1], *(piece[1:] for piece in a)]) for a in zip(*pieces)))
